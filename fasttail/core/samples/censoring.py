"""Gives a sample its censored values and its deductibles, and summarises many of those."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fasttail.core.samples.bins import tally
from fasttail.core.samples.sample import SORT_UP_TO, Binning, Censoring, Sample, refuse_bad_values
from fasttail.util.arrays import NO_WEIGHTS, Array
from fasttail.util.batches import ArrayData
from fasttail.util.claims import Claims
from fasttail_kernels.fitting.cells import gauss_cells

# Cells of equal steps in the logarithm of the rank, from each end of a summarised part.
_CELLS_BY_RANK = 600
# How many of a part's heaviest ties no cell of the uncensored values may span.
_HEAPS = 200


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
    return Sample(*_in_cells(part, stops), total=part.n, binning=Binning(data=data))


def _heaps(part: Sample | None) -> Array:
    if part is None or part.values.size <= _HEAPS:
        return part.values if part else NO_WEIGHTS
    least = np.partition(part.weights, -_HEAPS)[-_HEAPS]
    return np.asarray(part.values[part.weights > least])


def _split_at(summary: Sample, x: Array, w: Array, heaps: Array) -> Sample:
    """The summary of x again, with no cell across a place where many claims start or stop."""
    heaps = heaps[(heaps > summary.values[0]) & (heaps < summary.values[-1])]
    if summary.binning.probe is None or not heaps.size:
        return summary
    ordered = Sample.of(x, w, "raise")
    points = _in_cells(ordered, ordered.values.searchsorted(np.append(summary.values[::2], heaps)))
    extremes = summary.values.item(0), summary.values.item(-1)
    split = Sample.summarised(
        *points, extremes, summary.n, 0, summary.binning.probe, summary.binning.data
    )
    return replace(split, binning=summary.binning)


def completed(seen: Sample, claims: Claims, floor: float, exact: bool) -> Sample:
    """`seen` is the sample of ``claims.uncensored(floor)``."""
    lower = floor if claims.lower.size else None
    censored = _tallied(claims.limits(), claims.weight(claims.censoring > 0))
    below = _tallied(claims.values[claims.censoring < 0], claims.weight(claims.censoring < 0))
    entries = _tallied(claims.lower, claims.weights, floor) if claims.lower.size else None
    ranges = claims.widths.size > 0 and not claims.rounded
    if not (censored or below or entries or ranges):
        return seen.with_censoring(lower=lower)
    if isinstance(seen.binning.data, ArrayData):
        x, w = seen.binning.data.values, np.asarray(seen.binning.data.weights)
        seen = _split_at(seen, x, w, np.concatenate([*map(_heaps, (censored, below, entries))]))
    if not exact:
        censored, below, entries = (_condensed(p, seen.values) for p in (censored, below, entries))
    offset = 0.0
    if claims.widths.size:
        logs, w = claims.log_widths(floor), claims.weight(~claims.censored)
        offset = float(logs @ w if w.size else logs.sum())
    return replace(
        seen, censoring=Censoring(censored, below, entries, lower, claims, ranges, offset)
    )


# There are 2 to this power cells to an octave of the excess over the smallest deductible.
_VALUE_BITS, _DEDUCTIBLE_BITS = 6, 4
_LARGEST_TABLE = 1 << 23


def _cells(excess: Array, core: float, bits: int) -> NDArray[np.int64]:
    """The leading bits of a positive double are a logarithmic scale."""
    cells = (np.abs(excess) + core).view(np.int64)
    cells >>= 52 - bits
    cells -= cells.min()
    return cells


def paired(sample: Sample) -> Claims:
    """The claims of a sample with deductibles or, of many, the weighted mean claim of each cell."""
    claims, floor = sample.censoring.claims, sample.censoring.lower
    assert claims is not None and floor is not None
    if claims.values.size <= SORT_UP_TO:
        return claims
    low, median = (abs(q - floor) for q in sample.quantiles([0.001, 0.5]))
    core = max(low, median * 2.0**-16, 1e-300)
    x, lower, w = claims.values - floor, claims.lower - floor, claims.weights
    cells, by_lower = _cells(x, core, _VALUE_BITS), _cells(lower, core, _DEDUCTIBLE_BITS)
    cells *= by_lower.max() + 1
    cells += by_lower
    cells *= 2
    cells += claims.censored  # with a deductible, nothing is censored on the left
    if cells.max() > _LARGEST_TABLE:
        cells = np.unique(cells, return_inverse=True)[1] * 2 + claims.censored
    totals = np.bincount(cells, w if w.size else None).astype(float)
    used = np.flatnonzero(totals)

    def mean(column: Array) -> Array:
        sums = np.bincount(cells, column * w if w.size else column)
        return np.asarray(sums[used] / totals[used])

    widths = mean(claims.widths) if claims.widths.size else claims.widths
    censoring = (used % 2).astype(np.int8)
    return Claims(
        floor + mean(x), censoring, floor + mean(lower), totals[used], widths, claims.rounded
    )
