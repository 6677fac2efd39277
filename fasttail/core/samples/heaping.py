"""Recognises rounded data, atoms, and values heaped at a limit."""

import numpy as np

from fasttail.core.samples.sample import Sample
from fasttail.util.arrays import Array
from fasttail.util.batches import ArrayData
from fasttail.util.diagnostics import Diagnostic
from fasttail.util.text import counted

#: The least count of a heap at the maximum, and of one below it.
_FEWEST_AT_TOP, _FEWEST_BELOW = 5, 10
#: A heap is this many times as heavy as so many distinct values on each side, but for other heaps.
_STANDS_OUT, _NEIGHBOURS = 4.0, 8
#: A limit below the maximum stops at least this share of the values that reach it.
_LEAST_STOPPED = 0.1
_LISTED = 4


def distinct_values(sample: Sample) -> tuple[Array, Array]:
    """The uncensored values without repeats, and the weight of each."""
    starts = np.flatnonzero(np.append(True, sample.values[1:] != sample.values[:-1]))
    weights = sample.weights if sample.weights.size else np.ones(sample.values.size)
    return sample.values[starts], np.add.reduceat(weights, starts)


def _counts(actual: Sample, x: Array, w: Array) -> Array:
    """How many observations each distinct value is. One fractional weight is no heap."""
    if not actual.weights.size or not (actual.weights % 1).any():
        return w
    return np.diff(actual.values.searchsorted(x, "right"), prepend=0).astype(float)


def _among_values(actual: Sample, greatest: float, least_weight: float) -> dict[float, float]:
    x, upper = actual.values, actual.values[actual.values.size // 3 :]
    if (
        not actual.weights.size
        and not (upper[_FEWEST_AT_TOP - 1 :] == upper[: 1 - _FEWEST_AT_TOP]).any()
    ):
        return {}
    x, w = distinct_values(actual)
    beyond, top = np.cumsum(w[::-1])[::-1] - w, x == greatest
    likely = (w >= _LEAST_STOPPED * (w + beyond)) & (beyond < 0.5 * actual.uncensored) & (x > 0)
    counts = np.minimum(_counts(actual, x, w), w / least_weight if least_weight else np.inf)
    likely &= counts >= np.where(top, _FEWEST_AT_TOP, _FEWEST_BELOW)
    found = {}
    for i in np.flatnonzero(likely).tolist():
        near = np.delete(w[max(i - _NEIGHBOURS, 0) : i + _NEIGHBOURS + 1], min(i, _NEIGHBOURS))
        is_round = float(f"{x[i]:.3g}") == x[i]
        if near.size >= 4 and w[i] >= _STANDS_OUT * np.sort(near)[-2] and (top[i] or is_round):
            found[x.item(i)] = w.item(i), beyond.item(i)
    # One heap by itself, with much beyond it, is rather a fixed settlement.
    if len(found) == 1 and min(found.values())[1] > 0.1 * actual.uncensored:
        return {}
    return {value: weight for value, (weight, _) in found.items()}


def _atop_summary(summary: Sample) -> dict[float, float]:
    """A heap at the maximum that is too small for the probe still pulls the last point onto it."""
    x, w = summary.values[1:-1], summary.weights[1:-1]
    greatest, near = summary.values.item(-1), w[-1 - _NEIGHBOURS : -1]
    if near.size < _NEIGHBOURS or greatest <= 0 or greatest - x[-1] > 0.1 * (x[-1] - x[-2]):
        return {}
    enough = max(_STANDS_OUT * near.max(), _FEWEST_AT_TOP * np.median(near))
    if w[-1] < enough:
        return {}
    if isinstance(data := summary.binning.data, ArrayData) and data.weights.size:
        own = data.weights[data.values == greatest]
        if own.size < _FEWEST_AT_TOP and (own % 1).any():
            return {}
    return {greatest: w.item(-1)}


def find_heaps(sample: Sample) -> dict[float, float]:
    """The uncensored values that look like limits, in order, each with about its weight."""
    greatest = sample.values.item(-1)
    if sample.censoring.ranges:  # their middles were never seen
        exact = sample.part(sample.widths == 0)
        return _among_values(exact, greatest, 0.0) if exact.values.size else {}
    if sample.binning.probe is None:
        return _among_values(sample, greatest, 0.0)
    one = sample.binning.probe.n / sample.binning.probe.values.size
    return _among_values(sample.binning.probe, greatest, one) | _atop_summary(sample)


def about_heaps(sample: Sample, found: dict[float, float]) -> list[Diagnostic]:
    if not found:
        return []
    share, greatest = f"{100 * sum(found.values()) / sample.n:.2g}%", sample.values.item(-1)
    places = ", ".join([f"{value:.10g}" for value in found][-_LISTED:])
    if list(found) == [greatest] and not sample.censoring.right:
        heap, mask = f"equal the maximum, {places}", f"x >= {places}"
    else:
        heap, mask = f"pile up at {'..., ' if len(found) > _LISTED else ''}{places}", "x >= limit"
    return [
        Diagnostic(
            "capped",
            f"{share} of the values {heap}; if they were capped there, as by a policy limit, the "
            f"fitted tail is too light: pass censored={mask} (--limit, --censored)",
            "censored",
        )
    ]


_ATOM_SHARE, _ATOM_COUNT = 0.05, 5
#: Fewer equal values than this draw no warning.
FEWEST_TIES = min(_FEWEST_AT_TOP, _ATOM_COUNT)
#: Finer rounding than this many robust standard deviations does no harm.
_HARMLESS_STEP = 0.05


@np.errstate(all="ignore")
def lattice_step(distinct: Array, shares: Array, top: int, scale: float) -> float | None:
    """The step of the lattice that most values lie near, if there is one.

    The lattice may be blurred, as one price tick is a slightly varying step in log returns.
    It must then have a cluster on each side of the `top` value.
    """
    distance = np.abs(distinct - distinct[top])
    others = np.flatnonzero(distance > 1e-9 * scale)
    others = others[np.argsort(distance[others])]
    if others.size < 2:
        return None
    offsets, shares = distinct[others] - distinct[top], shares / shares[others].sum()
    own, shares = shares[top], shares[others]
    running = np.cumsum(shares)
    for level in (0.15, 0.02):  # a few values may lie between, as half ticks do
        step = abs(offsets[np.searchsorted(running, level)])
        near = np.abs(offsets) < 4.5 * step
        steps, weights = offsets[near] / step, shares[near]
        points = np.copysign(np.abs(steps).round().clip(min=1), steps)
        misses = np.abs(steps - points)
        held = np.bincount(points.astype(np.intp) + 5, weights * (misses < 0.15), 11)
        # Any tight group lies one step from a distant value. It takes more to make a lattice.
        exact = weights @ (misses < 1e-3) > 0.95 * weights.sum() and np.count_nonzero(held) > 1
        loose = weights.clip(max=0.01)  # so that heaps on a continuous spread are no clusters
        blurred = (
            min(held[4], held[6]) > 0.1 * held.max() and loose @ (misses < 0.15) > 0.8 * loose.sum()
        )
        if (exact or blurred) and own > 0.1 * held.max() and weights.sum() > 0.15:
            return float(step)
    return None


def _about_other_ties(sample: Sample, limits: list[float]) -> list[Diagnostic]:
    actual = sample.binning.probe or sample
    changes = actual.values[1:] != actual.values[:-1]
    if not actual.weights.size and np.count_nonzero(changes) > (1 - _ATOM_SHARE) * changes.size + 1:
        return []
    distinct, weights = distinct_values(actual)
    kept = ~np.isin(distinct, limits) if limits else slice(None)
    distinct, shares = distinct[kept], weights[kept] / sample.n
    top, scale = int(shares.argmax()), sample.robust_scale()
    if shares[top] * sample.n < _ATOM_COUNT or shares[top] < _HARMLESS_STEP / 3:
        return []
    step = lattice_step(distinct, shares, top, scale)
    tie = f"{shares[top]:.0%} of the values equal {distinct[top] + 0.0:.6g}"
    if step is not None and step >= _HARMLESS_STEP * scale:
        return [
            Diagnostic(
                "rounded",
                f"the data look rounded to steps of about {step:.3g} ({tie}), which distorts a "
                f"fit; pass resolution={step:.3g} or, for prices, their tick (tick_resolution, "
                "--tick)",
                "resolution",
            )
        ]
    if shares[top] >= _ATOM_SHARE:
        return [
            Diagnostic(
                "atom",
                f"{tie}, an atom that no continuous distribution describes; if prices are stale or "
                "filled forward, drop those values or use a longer interval, and if they are "
                "rounded, pass resolution=",
                "resolution",
            )
        ]
    return []


def about_zeros(sample: Sample) -> list[Diagnostic]:
    """Among maxima. A GEV can stretch to take them in, at the cost of its right tail."""
    x = sample.values
    if x[0] != 0 or x[-1] == 0 or x[zeros := x.searchsorted(0.0, "right")] < sample.robust_scale():
        return []
    text = (
        f"{counted(int(zeros), 'value')} of exactly 0, far below the others, may make the right "
        "tail too light; if those are gaps or dry years, leave them out"
    )
    return [Diagnostic("zeros", text)]


def about_ties(sample: Sample) -> list[Diagnostic]:
    """A heap at a limit is neither an atom nor a sign of rounding."""
    found = find_heaps(sample)
    others = [] if sample.rounded else _about_other_ties(sample, list(found))
    return about_heaps(sample, found) + others
