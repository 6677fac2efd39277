"""Gives a sample of uncensored values its censored ones and its deductibles."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fasttail_kernels.fitting.cells import gauss_cells

from ..util.arrays import NO_WEIGHTS, Array
from ..util.claims import Claims
from .data import ArrayData
from .sample import SORT_UP_TO, Sample, refuse_bad_values
from .tally import tally

# Cells of equal steps in the logarithm of the rank, from each end of a summarised part.
_CELLS_BY_RANK = 600
# How many of a part's heaviest ties no cell of the uncensored values may span.
_PILES = 200


def usable(claims: Claims, nan_policy: str) -> tuple[Claims, int]:
    """Those that have a value and a weight, and how many NaN were skipped."""
    claims = claims.weighty()
    x, omitted = claims.values, 0
    if not (finite := np.isfinite(x)).all():
        omitted = int(np.count_nonzero(np.isnan(x)))
        refuse_bad_values(x.size, omitted, int(np.count_nonzero(np.isinf(x))), nan_policy)
        claims = claims.take(finite)
    if (below := np.flatnonzero(claims.impossible())).size:
        raise ValueError(
            f"{below.size} of the values are below their own lower, such as "
            f"{claims.values[below[0]]:g} below {claims.lower[below[0]]:g}; x must be whole "
            "losses, so if it holds payments, add the deductibles back"
        )
    return claims, omitted


def _tallied(x: Array, w: Array, above: float = -np.inf) -> Sample | None:
    distinct, weights = tally(x, w)
    first = distinct.searchsorted(above, "right")
    return Sample(distinct[first:], weights[first:]) if first < distinct.size else None


def _in_cells(part: Sample, stops: NDArray[np.intp]) -> tuple[Array, Array]:
    """Points for the runs of values that end before these ranks."""
    ends = np.unique(np.append(stops[stops > 0], part.values.size)).astype(np.int64)
    x, w = np.empty((2, 2 * ends.size))
    gauss_cells(part.values, part.weights, ends, x, w)
    return x[w > 0], w[w > 0]


def _condensed(part: Sample | None, seen: Array) -> Sample | None:
    """A summary of many, with no cell across an uncensored value, so that risk sets stay exact."""
    if part is None or (size := part.values.size) <= SORT_UP_TO:
        return part
    ranks = np.geomspace(1, size / 2, _CELLS_BY_RANK).round().astype(np.intp)
    places = seen[:: seen.size // SORT_UP_TO + 1]
    stops = np.concatenate([ranks, size - ranks, part.values.searchsorted(places)])
    data = ArrayData(part.values, part.weights, progress=False)
    return Sample(*_in_cells(part, stops), data=data, total=part.n)


def _piles(part: Sample | None) -> Array:
    if part is None or part.values.size <= _PILES:
        return part.values if part else NO_WEIGHTS
    least = np.partition(part.weights, -_PILES)[-_PILES]
    return np.asarray(part.values[part.weights > least])


def _split_at(summary: Sample, x: Array, w: Array, piles: Array) -> Sample:
    """The summary of x again, with no cell across a place where many claims start or stop."""
    piles = piles[(piles > summary.values[0]) & (piles < summary.values[-1])]
    if summary.probe is None or not piles.size:
        return summary
    ordered = Sample.of(x, w, "raise")
    points = _in_cells(ordered, ordered.values.searchsorted(np.append(summary.values[::2], piles)))
    extremes = summary.values.item(0), summary.values.item(-1)
    split = Sample.summarised(*points, extremes, summary.n, 0, summary.probe, summary.data)
    return replace(split, fine=summary.fine)


def completed(seen: Sample, claims: Claims, floor: float, exact: bool) -> Sample:
    """`seen` is the sample of ``claims.uncensored(floor)``."""
    seen = replace(seen, lower=floor if claims.lower.size else None)
    censored = _tallied(claims.limits(), claims.weight(claims.censoring > 0))
    below = _tallied(claims.values[claims.censoring < 0], claims.weight(claims.censoring < 0))
    entries = _tallied(claims.lower, claims.weights, floor) if claims.lower.size else None
    ranges = claims.widths.size > 0 and not claims.rounded
    if not (censored or below or entries or ranges):
        return seen
    if isinstance(seen.data, ArrayData):
        x, w = seen.data.values, np.asarray(seen.data.weights)
        split = _split_at(seen, x, w, np.concatenate([*map(_piles, (censored, below, entries))]))
        seen = replace(split, lower=seen.lower)
    if not exact:
        censored, below, entries = (_condensed(p, seen.values) for p in (censored, below, entries))
    offset = 0.0
    if claims.widths.size:
        logs, w = claims.log_widths(floor), claims.weight(~claims.censored)
        offset = float(logs @ w if w.size else logs.sum())
    seen = replace(seen, censored=censored, below=below, entries=entries)
    return replace(seen, claims=claims, offset=offset, ranges=ranges)
