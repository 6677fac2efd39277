"""One threaded pass that reduces any number of values to a few thousand weighted points.

A value's cell is the leading bits of ``1 + |x - centre| / core``: 64 cells to an octave on each
side, and 4 to an octave once it is 2^24 cores away. A cell keeps its weight and three moments,
which add up across threads, and in the end becomes the two-point Gauss rule with those moments.
"""

import math

import numpy as np
from numba import prange

from .fitting.coarsen import gauss_pair
from .maths.elementary import HUGE
from .runtime.jit import entry, inline, kernel
from .runtime.signatures import Data, Floats, Matrix
from .runtime.threads import threaded

_ONE = 0x3FF << 52
_NEAR_SHIFT, _FAR_SHIFT = 46, 50
_NEAR_CELLS = 24 << (52 - _NEAR_SHIFT)
_FAR_START = _NEAR_CELLS << _NEAR_SHIFT
_CELLS = _NEAR_CELLS + (1000 << (52 - _FAR_SHIFT))

#: A table is this header, then four sums for each cell: cell 0 right, cell 0 left, cell 1 right...
LEAST, GREATEST, NANS, INFINITE, _LAST_CELL = range(5)
_HEADER = 8
TABLE_SIZE = _HEADER + 8 * _CELLS


@kernel
def _fill_table(x: Data, w: Data, centre: float, core: float, table: Floats) -> None:
    least, greatest, last, factor = math.inf, -math.inf, _NEAR_CELLS, 1.0 / core
    for i in range(x.size):
        value, weight = x[i], w[i] if w.size else 1.0
        if weight == 0.0:
            continue
        offset = value - centre
        reach = 1.0 + abs(offset) * factor
        if reach < 2.0**24:
            bits = np.float64(reach).view(np.int64) - _ONE
            cell, place = bits >> _NEAR_SHIFT, (bits & (1 << _NEAR_SHIFT) - 1) * 2.0**-_NEAR_SHIFT
        elif abs(value) <= HUGE:
            bits = np.float64(min(reach, HUGE)).view(np.int64) - _ONE - _FAR_START
            cell = _NEAR_CELLS + (bits >> _FAR_SHIFT)
            place, last = (bits & (1 << _FAR_SHIFT) - 1) * 2.0**-_FAR_SHIFT, max(last, cell)
        else:
            table[INFINITE if value == value else NANS] += 1.0
            continue
        least = value if value < least else least
        greatest = value if value > greatest else greatest
        at = (_HEADER + 8 * cell + 4 * (offset < 0.0)) & 0xFFFF
        table[at] += weight
        table[at + 1] += weight * place
        table[at + 2] += weight * place * place
        table[at + 3] += weight * place * place * place
    table[LEAST], table[GREATEST], table[_LAST_CELL] = least, greatest, last


@threaded
def fill_tables(x: Data, w: Data, centre: float, core: float, tables: Matrix) -> None:
    """Summarise an equal stretch of x into each row of `tables`, which must hold zeros."""
    size = (x.size + tables.shape[0] - 1) // tables.shape[0]
    for row in prange(tables.shape[0]):
        start, stop = row * size, (row + 1) * size
        _fill_table(x[start:stop], w[start:stop], centre, core, tables[row])


@inline
def _cell_start(cell: int) -> float:
    near = min(cell, _NEAR_CELLS)
    bits = _ONE + (near << _NEAR_SHIFT) + ((cell - near) << _FAR_SHIFT)
    return min(float(np.int64(bits).view(np.float64)), HUGE) - 1.0


@entry
def gauss_points(tables: Matrix, centre: float, core: float, x: Floats, w: Floats) -> int:
    """Add up the tables, and write their points in increasing order. Returns how many."""
    last = 0
    for row in range(tables.shape[0]):
        last = max(last, int(tables[row, _LAST_CELL]))
    count = 0
    for position in range(-last - 1, last + 1):
        left = position < 0
        cell = -position - 1 if left else position
        at = _HEADER + 8 * cell + 4 * left
        m0 = m1 = m2 = m3 = 0.0
        for row in range(tables.shape[0]):
            m0, m1 = m0 + tables[row, at], m1 + tables[row, at + 1]
            m2, m3 = m2 + tables[row, at + 2], m3 + tables[row, at + 3]
        if m0 == 0.0:
            continue
        near, far, share = gauss_pair(m0, m1, m2, m3)
        start, width = _cell_start(cell), _cell_start(cell + 1) - _cell_start(cell)
        for k in range(2):
            place, weight = (far, 1.0 - share) if (k == 0) == left else (near, share)
            if weight > 0.0:
                distance = core * (start + width * min(max(place, 0.0), 1.0))
                x[count], w[count] = centre - distance if left else centre + distance, m0 * weight
                count += 1
    return count
