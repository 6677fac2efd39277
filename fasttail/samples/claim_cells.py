"""A summary of many claims that keeps each value with its deductible."""

import numpy as np
from numpy.typing import NDArray

from ..util.arrays import Array
from ..util.claims import Claims
from .sample import SORT_UP_TO, Sample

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
    claims, floor = sample.claims, sample.lower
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
