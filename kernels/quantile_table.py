"""Quantiles from a table of polynomials, for arrays large enough to repay making it.

The smaller tail probability picks a cell by its leading bits, so that cells shrink with it and a
low degree reaches full accuracy in any tail. NaN marks a cell that the table cannot serve.
"""

import math

import numpy as np
from numba import prange

from .runtime.jit import kernel
from .runtime.signatures import Data, Floats, Matrix
from .runtime.threads import threaded

#: The table covers tail probabilities from 2^-(OCTAVES + 1) to 1/2.
OCTAVES, CELLS_PER_OCTAVE, COEFFICIENTS = 15, 128, 6
_SHIFT = 45
_CELLS = OCTAVES * CELLS_PER_OCTAVE
_FIRST = (0x3FF - OCTAVES - 1) << 52
_CHUNK = 1 << 15


@kernel
def _look_up_chunk(table: Matrix, p: Data, from_top: bool, out: Floats) -> None:
    for i in range(p.size):
        other = 1.0 - p[i]
        bits = np.float64(other if other < p[i] else p[i]).view(np.int64) - _FIRST
        cell = bits >> _SHIFT
        if not 0 <= cell < _CELLS:
            out[i] = math.nan
            continue
        row = (cell + _CELLS * ((p[i] > 0.5) != from_top)) & 0xFFFF
        s = (bits & (1 << _SHIFT) - 1) * 2.0**-_SHIFT - 0.5
        value = 0.0
        for k in range(COEFFICIENTS - 1, -1, -1):
            value = value * s + table[row, k]
        out[i] = value


@threaded
def look_up(table: Matrix, p: Data, from_top: bool, out: Floats) -> None:
    """`table` has a row per cell, the lower tail's first, in powers of the place less 1/2."""
    for chunk in prange((p.size + _CHUNK - 1) // _CHUNK):
        start, stop = chunk * _CHUNK, (chunk + 1) * _CHUNK
        _look_up_chunk(table, p[start:stop], from_top, out[start:stop])
