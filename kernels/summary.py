"""One threaded pass that reduces any number of values to a few thousand weighted points.

A value's cell is the leading bits of ``1 + |x - centre| / core``: 64 cells to an octave on each
side, and 4 to an octave once it is 2^24 cores away. A cell keeps its weight and three moments,
which add up across threads, and in the end becomes the two-point Gauss rule with those moments.
"""

import math

import numpy as np
from numba import prange

from .fitting.coarsen import gauss_pair
from .maths.blocks import BLOCK
from .maths.elementary import HUGE
from .maths.simd import (
    LANES,
    at_least,
    at_most,
    bits_add,
    bits_left,
    bits_or,
    bits_right,
    prefetch,
    read,
    splat,
    store,
    total,
    where,
)
from .runtime.jit import entry, inline, kernel
from .runtime.memory import scratch_matrix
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


@inline
def _add(table: Floats, at: int, weight: float, place: float) -> None:
    table[at] += weight
    table[at + 1] += weight * place
    table[at + 2] += weight * place * place
    table[at + 3] += weight * place * place * place


@kernel
def _add_one(value: float, weight: float, centre: float, factor: float, table: Floats) -> None:
    """Any value at all, slowly."""
    if weight == 0.0:
        return
    if not abs(value) <= HUGE:
        table[INFINITE if value == value else NANS] += 1.0
        return
    table[LEAST], table[GREATEST] = min(table[LEAST], value), max(table[GREATEST], value)
    bits = np.float64(min(1.0 + abs(value - centre) * factor, HUGE)).view(np.int64) - _ONE
    first, shift = 0, _NEAR_SHIFT
    if bits >= _FAR_START:
        first, shift, bits = _NEAR_CELLS, _FAR_SHIFT, bits - _FAR_START
    cell = first + (bits >> shift)
    table[_LAST_CELL] = max(table[_LAST_CELL], cell)
    place = (bits & (1 << shift) - 1) / (1 << shift)
    _add(table, int(_HEADER + 8 * cell + 4 * (value < centre)), weight, place)


@kernel
def _add_block(x: Data, w: Data, centre: float, factor: float, table: Floats) -> bool:
    """BLOCK values at once, unless one is far out, not finite, or without weight."""
    work = scratch_matrix(3, BLOCK)
    least, greatest, doubt = splat(math.inf), splat(-math.inf), splat(0.0)
    for i in range(0, BLOCK, LANES):
        value, weight = read(x, i), read(w, i) if w.size else splat(1.0)
        prefetch(x, i + 2 * BLOCK)
        least, greatest = at_most(least, value), at_least(greatest, value)
        reach = 1.0 + abs(value - centre) * factor
        doubt += where(where(weight > 0.0, reach, math.inf) < 2.0**24, 0.0, 1.0)
        bits = bits_add(reach, -_ONE)
        left = bits_right(value - centre, 63)
        # The first two rows hold integers: twice the cell, and 1 for the left side.
        store(work, 0, i, bits_left(bits_right(bits, _NEAR_SHIFT), 1))
        store(work, 1, i, left)
        store(work, 2, i, bits_or(bits_right(bits_left(bits, 64 - _NEAR_SHIFT), 12), _ONE) - 1.0)
    if total(doubt):
        return False
    for i in range(BLOCK):
        half_cell = np.float64(work[0, i]).view(np.int64) | np.float64(work[1, i]).view(np.int64)
        _add(table, int(_HEADER + 4 * half_cell) & 0xFFFF, w[i] if w.size else 1.0, work[2, i])
    store(work, 0, 0, least)
    store(work, 1, 0, greatest)
    for i in range(LANES):
        table[LEAST], table[GREATEST] = (
            min(table[LEAST], work[0, i]),
            max(table[GREATEST], work[1, i]),
        )
    return True


@kernel
def _fill_table(x: Data, w: Data, centre: float, core: float, table: Floats) -> None:
    table[LEAST], table[GREATEST], table[_LAST_CELL] = math.inf, -math.inf, _NEAR_CELLS
    for start in range(0, x.size, BLOCK):
        values, weights = x[start : start + BLOCK], w[start : start + BLOCK]
        if values.size < BLOCK or not _add_block(values, weights, centre, 1.0 / core, table):
            for i in range(values.size):
                _add_one(values[i], weights[i] if w.size else 1.0, centre, 1.0 / core, table)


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
