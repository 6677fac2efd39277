"""Recognises rounded data and atoms, wherever on the line they lie."""

import numpy as np

from ..util.arrays import Array
from .piles import about_piles, distinct_values, piles
from .sample import Sample

_ATOM_SHARE, _ATOM_COUNT = 0.05, 5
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


def _about_other_ties(sample: Sample, limits: list[float]) -> list[str]:
    actual = sample.probe or sample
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
            f"the data look rounded to steps of about {step:.3g} ({tie}), which distorts a fit; "
            f"pass resolution={step:.3g} or, for prices, their tick (tick_resolution, --tick)"
        ]
    if shares[top] >= _ATOM_SHARE:
        return [
            f"{tie}, an atom that no continuous distribution describes; if prices are stale or "
            "filled forward, drop those values or use a longer interval, and if they are rounded, "
            "pass resolution="
        ]
    return []


def about_ties(sample: Sample) -> list[str]:
    """A pile at a limit is neither an atom nor a sign of rounding."""
    found = piles(sample)
    others = [] if sample.rounded else _about_other_ties(sample, list(found))
    return about_piles(sample, found) + others
