"""Summaries of many values: tallies of ties, and weighted points in the cells of a grid."""

import math
from typing import Any, NamedTuple

import numpy as np

from fasttail.core.samples.sample import Sample
from fasttail.util.arrays import Array
from fasttail_kernels import summary as kernels
from fasttail_kernels.selection import count_pairs

Tally = tuple[Any, Array]

# Values to a hash table, and its rows, of which half may be used.
_PART, _ROWS = 5 << 19, 1 << 17


def tally(keys: Any, w: Array) -> Tally:
    if not w.size:
        distinct, counts = np.unique(keys, return_counts=True)
        return distinct, counts.astype(float)
    distinct, inverse = np.unique(keys[w > 0], return_inverse=True)
    return distinct, np.bincount(inverse, w[w > 0], distinct.size).astype(float)


def merge_tallies(a: Tally, b: Tally) -> Tally:
    return tally(np.concatenate([a[0], b[0]]), np.concatenate([a[1], b[1]]))


def tally_repeats(x: Array, widths: Array, w: Array) -> Tally | None:
    """Of values with one width or a width each, as complex keys; None if too many are distinct."""
    parts = min(-(-x.size // _PART), 64)
    tables, entries = np.zeros((parts * _ROWS, 3)), np.empty(parts, np.int64)
    count_pairs(parts > 1, x, w, widths, tables, entries)
    if entries.min() < 0:
        return None
    found = tables[tables[:, 2] > 0]
    return tally(found[:, :2].copy().view(complex).ravel(), found[:, 2])


#: A `Summary` has 2^BITS cells to an octave, and the one that a fit finishes on 2^FINE_BITS.
BITS, FINE_BITS = 6, 9
_VALUES_PER_CELL, _MAX_TABLES = 1 << 12, 32


class Binned(NamedTuple):
    x: Array
    w: Array
    least: float
    greatest: float
    nans: int
    infinite: int


class Grid(NamedTuple):
    """Cells are finest at the increasing anchors, never span one, and widen from a `core` on."""

    anchors: tuple[float, ...]
    core: float

    @classmethod
    def suiting(cls, sample: Sample) -> "Grid":
        """Rounded to powers of two, so that like samples get the same grid and merge losslessly."""
        least, low, lower, median, upper = sample.quantiles([0, 0.001, 0.25, 0.5, 0.75])
        if least > 0 and lower < 0.5 * upper:  # skewed positive data need fine cells near zero
            return cls((0.0,), _power_of_two(max(low, median * 2.0**-16)))
        scale = sample.robust_scale() or abs(median) * 2.0**-20 or 2.0**-20
        core = _power_of_two(scale / 4)
        return cls((median - math.remainder(median, core),), core)

    def bin(self, x: Array, w: Array, bits: int = BITS) -> Binned:
        anchors = np.array(self.anchors)
        count = min(max(x.size // (_VALUES_PER_CELL * anchors.size << bits), 1), _MAX_TABLES)
        count = max(count - count % 2, 1 + (x.size > 1 << 19))
        tables = np.zeros((count, kernels.HEADER + anchors.size * kernels.stride(bits)))
        kernels.fill_tables(count > 1, x, w, anchors, self.core, bits, tables)
        out = np.empty((2, min(2 * x.size, tables.shape[1] // 2)))
        points, weights = out[
            :, : kernels.gauss_points(tables, anchors, self.core, bits, out)
        ].copy()
        least, greatest = tables[:, kernels.LEAST].min(), tables[:, kernels.GREATEST].max()
        nans, infinite = tables[:, [kernels.NANS, kernels.INFINITE]].sum(axis=0)
        return Binned(points, weights, float(least), float(greatest), int(nans), int(infinite))


def _power_of_two(value: float) -> float:
    return 2.0 ** round(math.log2(min(max(value, 1e-300), 1e300)))
