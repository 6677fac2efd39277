"""Recognises values that have been capped: piles at the maximum, or at round limits near it."""

import numpy as np

from ..util.arrays import Array
from .data import ArrayData
from .sample import Sample

#: The least count of a pile at the maximum, and of one below it.
_FEWEST_AT_TOP, _FEWEST_BELOW = 5, 10
#: A pile is this many times as heavy as so many distinct values on each side, but for other piles.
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
    """How many observations each distinct value is. One fractional weight is no pile."""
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
    # One pile by itself, with much beyond it, is rather a fixed settlement.
    if len(found) == 1 and min(found.values())[1] > 0.1 * actual.uncensored:
        return {}
    return {value: weight for value, (weight, _) in found.items()}


def _atop_summary(summary: Sample) -> dict[float, float]:
    """A pile at the maximum that is too small for the probe still pulls the last point onto it."""
    x, w = summary.values[1:-1], summary.weights[1:-1]
    greatest, near = summary.values.item(-1), w[-1 - _NEIGHBOURS : -1]
    if near.size < _NEIGHBOURS or greatest <= 0 or greatest - x[-1] > 0.1 * (x[-1] - x[-2]):
        return {}
    enough = max(_STANDS_OUT * near.max(), _FEWEST_AT_TOP * np.median(near))
    if w[-1] < enough:
        return {}
    if isinstance(data := summary.data, ArrayData) and data.weights.size:
        own = data.weights[data.values == greatest]
        if own.size < _FEWEST_AT_TOP and (own % 1).any():
            return {}
    return {greatest: w.item(-1)}


def piles(sample: Sample) -> dict[float, float]:
    """The uncensored values that look like limits, in order, each with about its weight."""
    greatest = sample.values.item(-1)
    if sample.ranges:  # their middles were never seen
        exact = sample.part(sample.widths == 0)
        return _among_values(exact, greatest, 0.0) if exact.values.size else {}
    if sample.probe is None:
        return _among_values(sample, greatest, 0.0)
    one = sample.probe.n / sample.probe.values.size
    return _among_values(sample.probe, greatest, one) | _atop_summary(sample)


def about_piles(sample: Sample, found: dict[float, float]) -> list[str]:
    if not found:
        return []
    share, greatest = f"{100 * sum(found.values()) / sample.n:.2g}%", sample.values.item(-1)
    places = ", ".join([f"{value:.10g}" for value in found][-_LISTED:])
    if list(found) == [greatest] and not sample.censored:
        pile, mask = f"equal the maximum, {places}", f"x >= {places}"
    else:
        pile, mask = f"pile up at {'..., ' * (len(found) > _LISTED)}{places}", "x >= limit"
    return [
        f"{share} of the values {pile}; if they were capped there, as by a policy limit, the "
        f"fitted tail is too light: pass censored={mask} (--limit, --censored)"
    ]
