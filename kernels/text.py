"""The numbers and digits in the plain cells of delimited text. `ends` says where each cell ends.

Whatever is not plain is only marked, and left to slower readers.
"""

import math
from typing import Annotated

import numpy as np
from numba.core import types
from numpy.typing import NDArray

from .runtime.jit import entry, inline
from .runtime.signatures import Data, Floats, IntMatrix, Ints

Bytes = Annotated[NDArray[np.uint8], types.Array(types.uint8, 1, "C", readonly=True)]
Words = Annotated[
    NDArray[np.uint64], types.Array(types.uint64, 1, "A", readonly=True, aligned=False)
]

#: Those that a double holds exactly.
POWERS_OF_TEN = np.array([float(10**k) for k in range(23)])
#: In place of a whole number that cannot be read.
UNREAD = -(2**63)
_PLUS, _MINUS, _ZERO, _E = b"+-0e"


@inline
def _start(ends: Ints, cell: int) -> int:
    return int(ends[cell - 1]) + 1 if cell else 0


@inline
def _digits(text: Bytes, i: int, stop: int, whole: int) -> tuple[int, int]:
    """Append digits to a number, until one is none or would overflow it."""
    while i < stop and whole < 922337203685477579:
        digit = np.uint64(text[np.uint64(i)]) - np.uint64(_ZERO)
        if digit > np.uint64(9):
            break
        whole, i = 10 * whole + int(digit), i + 1
    return i, whole


@inline
def _quotient(whole: int, power: float) -> float:
    """Correctly rounded, or NaN if it lies too near the middle of two doubles to tell."""
    high = float(whole)
    q = high / power
    if whole < 2**53:  # then both are exact (Clinger, 1990)
        return q
    # The remainder, from products of halves that are exact or tiny (after Dekker, 1971).
    q1, p1 = float(np.float64(np.float32(q))), float(np.float64(np.float32(power)))
    q2, p2 = q - q1, power - p1
    rest = (high - q1 * p1 - q1 * p2 - q2 * p1 - q2 * p2 + float(whole - int(high))) / power
    return q + rest if q + (rest + 1e-21 * q) == q + (rest - 1e-21 * q) else math.nan


@inline
def _number(text: Bytes, i: int, stop: int, point: int, powers: Data) -> float:
    negative = text[i] == _MINUS
    first = i + (negative or text[i] == _PLUS)
    i, whole = _digits(text, first, stop, 0)
    exponent, count = 0, i - first
    if i < stop and text[i] == point:
        first = i + 1
        i, whole = _digits(text, first, stop, whole)
        exponent, count = first - i, count + i - first
    if i + 2 < stop and text[i] | 32 == _E and stop - i < 6:
        sign = text[i + 1]
        i, power = _digits(text, i + 1 + (sign in (_MINUS, _PLUS)), stop, 0)
        exponent += -power if sign == _MINUS else power
    if i < stop or not count or abs(exponent) >= powers.size or whole > 9 * 10**18:
        return math.nan
    if exponent > 0:
        value = whole * powers[exponent] if whole < 2**53 else math.nan
    else:
        value = _quotient(whole, powers[-exponent])
    return -value if negative else value


@entry
def read_numbers(
    text: Bytes, ends: Ints, column: int, width: int, point: int, powers: Data, out: Floats
) -> None:
    """NaN for a cell that is not a plain number, or whose rounding is in doubt."""
    for row in range(out.size):
        cell = row * width + column
        out[row] = _number(text, _start(ends, cell), ends[cell], point, powers)


@entry
def read_whole_numbers(text: Bytes, ends: Ints, column: int, width: int, out: Ints) -> None:
    """`UNREAD` for a cell that is not digits alone."""
    for row in range(out.size):
        cell = row * width + column
        start, stop = _start(ends, cell), ends[cell]
        i, whole = _digits(text, start, stop, 0)
        out[row] = whole if start < i == stop else UNREAD


@inline
def _weighed(text: Bytes, start: int, first: int, stop: int, shape: IntMatrix) -> tuple[int, int]:
    one, other = 0, 0
    for j in range(first, stop):
        k = np.uint64(j)
        digit = text[np.uint64(start + j)] - shape[0, k]
        if np.uint64(digit) > np.uint64(shape[1, k]):
            return -1, 0
        one, other = one + digit * shape[2, k], other + digit * shape[3, k]
    return one, other


@entry
def weigh_digits(
    text: Bytes,
    words: Words,
    ends: Ints,
    column: int,
    width: int,
    shape: IntMatrix,
    out: IntMatrix,
) -> None:
    """Two weighted sums of each cell's digits; the first is `UNREAD` if it has another shape.

    `shape` has four rows, and a column for each letter: its lowest byte, how many above that are
    allowed, and its two weights. `words` are the eight bytes from each place in the text on.
    """
    length = shape.shape[1]
    split = 16 if length > 16 else 8  # time stamps often begin as the one before does
    before, date, clock = -1, 0, 0
    for row in range(out.shape[1]):
        cell = row * width + column
        start = _start(ends, cell)
        if ends[cell] - start != length:
            out[0, row], out[1, row] = UNREAD, 0
            continue
        later = split - 8
        if (
            before < 0
            or words[start] != words[before]
            or words[start + later] != words[before + later]
        ):
            before = start
            date, clock = _weighed(text, start, 0, split, shape)
        first, second = _weighed(text, start, split, length, shape)
        out[0, row] = UNREAD if min(first, date) < 0 else first + date
        out[1, row] = second + clock
