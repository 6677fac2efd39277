"""The threshold rule: where the outer component of a zone takes over from the inner one.

h is the inner log density less the outer one, followed outwards from the *floor*, the nearest
place that leaves room for the zone. For a heavier tail the threshold is the root beyond the
maximum of h, or the maximum itself if that is not positive. Two more cases keep this continuous
for tails along which h turns up again: if h stops falling before it reaches zero, the threshold
is that minimum, and if h only rises, it is where h is flattest. The rule for a lighter tail is
the same one applied to -h.

A geometric grid brackets these points for any pair of families, and Brent's method refines them.
"""

import math
from typing import NamedTuple

import numpy as np

from ..families.family import CURVATURE, LOGPDF, SLOPE
from ..maths.blocks import X
from ..maths.brent import brent
from ..maths.simd import LANES, load, read, splat, store
from ..runtime.jit import address_of, inline, kernel
from ..runtime.memory import context_type, scratch_matrix
from ..runtime.signatures import IntMatrix, Matrix
from .component import COMPONENT_ROWS, FIRST, SECOND, component_density
from .layout import (
    AT_FLAT,
    AT_FLOOR,
    AT_HORIZON,
    AT_ROOT,
    AT_TURN,
    BRANCH,
    CENTRE,
    END,
    EPS,
    LOC,
    LOG_SCALE,
    NOWHERE,
    SPREAD,
    START,
    THRESHOLD,
    rate,
    sides,
)

#: Rows of a block: h and its first two derivatives, outwards, negated for a lighter tail.
H, H1, H2 = 2, 3, 4

_POINTS = 48
# Distances from the floor in spreads of the inner component: from 0.04 to two million.
_GRID = 0.1 * (1.43 ** np.arange(_POINTS) - 1.0)
# Smaller values of h and its derivatives count as zero. Where the densities just touch, the root
# moves with the square root of h, and rounding alone would otherwise decide the case.
_ZERO = 1e-12


@kernel
def contrast(plan: IntMatrix, state: Matrix, zone: int, work: Matrix, n: int) -> None:
    """Fill rows H, H1 and H2 at the values in row X."""
    direction, inner, outer = sides(plan, zone)
    component_density(plan, state, inner, work, X, FIRST, n, 2)
    component_density(plan, state, outer, work, X, SECOND, n, 2)
    sign = state[BRANCH, zone]
    a, b = direction * rate(plan, state, inner), direction * rate(plan, state, outer)
    shift = state[LOG_SCALE, outer] - state[LOG_SCALE, inner]
    for i in range(0, n, LANES):
        value = load(work, FIRST + LOGPDF, i) - load(work, SECOND + LOGPDF, i) + shift
        slope = a * load(work, FIRST + SLOPE, i) - b * load(work, SECOND + SLOPE, i)
        # In inner spreads, as the square of a rate could overflow.
        unit = state[SPREAD, inner]
        curvature = (a * unit) ** 2 * load(work, FIRST + CURVATURE, i)
        curvature -= (b * unit) ** 2 * load(work, SECOND + CURVATURE, i)
        store(work, H, i, sign * value)
        store(work, H1, i, (sign * unit) * slope)
        store(work, H2, i, sign * curvature)


@kernel
def floor_of(plan: IntMatrix, state: Matrix, zone: int) -> tuple[float, int, int]:
    """The floor, and the row and column of the parameter that it rests on."""
    direction, inner, outer = sides(plan, zone)
    row, column = THRESHOLD, zone - direction
    base = state[THRESHOLD, column] + direction * state[EPS, column]
    if inner == plan[CENTRE, 0] and not (column == 0 and base > state[LOC, inner]):
        row, column, base = LOC, inner, state[LOC, inner]
    floor = base + direction * state[EPS, zone]
    opening = state[START, outer] if direction > 0 else state[END, outer]
    if direction * (opening - floor) > 0.0:  # the outer component has no density before this
        return opening, LOC, outer
    return floor, row, column


class _Equation(NamedTuple):
    plan: IntMatrix
    state: Matrix
    zone: int
    row: int


_pack, _unpack = context_type(_Equation)


@kernel
def _at(plan: IntMatrix, state: Matrix, zone: int, x: float) -> tuple[float, float, float]:
    work = scratch_matrix(COMPONENT_ROWS, LANES)
    store(work, X, 0, splat(x))
    contrast(plan, state, zone, work, 1)
    return work[H, 0], work[H1, 0], work[H2, 0]


@kernel
def _residual(context: int, x: float) -> float:
    equation = _unpack(context)
    return _at(equation.plan, equation.state, equation.zone, x)[equation.row - H]


@kernel
def _refine(plan: IntMatrix, state: Matrix, zone: int, work: Matrix, row: int, k: int) -> float:
    """The zero of a row between grid points k and k + 1."""
    context = _pack(_Equation(plan, state, zone, row))
    a, b, present = work[X, k], work[X, k + 1], state[THRESHOLD, zone]
    tolerance = 1e-15 * state[SPREAD, sides(plan, zone)[1]]
    fa, fb = work[row, k], work[row, k + 1]
    if min(a, b) <= present <= max(a, b):  # the optimiser's proposal is the zero, or close to it
        value = _residual(context, present)
        if abs(value) <= _ZERO:
            return float(present)
        if (value > 0.0) != (fb > 0.0):
            a, fa = b, fb
        b, fb = present, value
    return brent(address_of(_residual), context, a, b, fa, fb, tolerance)


@kernel
def _move_to_zero(
    plan: IntMatrix, state: Matrix, zone: int, work: Matrix, row: int, k: int, point: int
) -> None:
    """Move a grid point, k or k + 1, onto the zero of a row that lies between those two."""
    x = _refine(plan, state, zone, work, row, k)
    work[X, point] = x
    work[H, point], work[H1, point], work[H2, point] = _at(plan, state, zone, x)


@inline
def _first_change(work: Matrix, row: int, sign: float, n: int) -> int:
    """The first k where the row goes from having this sign to not having it, or -1."""
    for k in range(n - 1):
        if sign * work[row, k] > 0.0 >= sign * work[row, k + 1]:
            return k
    return -1


@kernel
def _descend(
    plan: IntMatrix, state: Matrix, zone: int, work: Matrix, top: int, n: int
) -> tuple[float, int]:
    """Follow h down from a positive grid point, to a root or else to a minimum."""
    for k in range(top, n - 1):
        if work[H, k + 1] > 0.0 and work[H1, k + 1] > 0.0:
            _move_to_zero(plan, state, zone, work, H1, k, k + 1)
            if work[H, k + 1] >= -_ZERO:
                return work[X, k + 1], AT_TURN
        if work[H, k + 1] <= 0.0:
            return _refine(plan, state, zone, work, H, k), AT_ROOT
    return work[X, n - 1], AT_HORIZON


@kernel
def _scan(plan: IntMatrix, state: Matrix, zone: int, floor: float, work: Matrix) -> int:
    """Evaluate h on the grid. Returns how many points have a finite value."""
    direction, inner, outer = sides(plan, zone)
    if direction > 0:
        room = min(state[END, inner], state[END, outer]) - floor
    else:
        room = floor - max(state[START, inner], state[START, outer])
    if not room > 0.0:
        return 0
    for n in (_POINTS // 2, _POINTS):
        for i in range(0, n, LANES):
            distance = state[SPREAD, inner] * read(_GRID, i)
            store(work, X, i, floor + direction * distance / (1.0 + distance * (1.0 / room)))
        contrast(plan, state, zone, work, n)
        for k in range(1, n):
            if not abs(work[H, k]) + abs(work[H1, k]) < math.inf:
                return k
        if max(work[H, n - 1], work[H1, n - 1], work[H2, n - 1]) < 0.0 and room == math.inf:
            return n  # hundreds of spreads out, h is negative and falling ever faster
    return _POINTS


@kernel
def apply_rule(plan: IntMatrix, state: Matrix, zone: int) -> tuple[float, int]:
    """The threshold of a zone and the case that held. Zones further in must be settled."""
    work = scratch_matrix(COMPONENT_ROWS, _POINTS)
    floor = floor_of(plan, state, zone)[0]
    n = _scan(plan, state, zone, floor, work)
    if n == 0:
        return floor, AT_FLOOR
    if state[BRANCH, zone] < 0.0 and work[H, n - 1] > 0.0:
        return floor, NOWHERE
    falls_at_first, at_floor = work[H1, 0] <= 0.0, work[H, 0]
    peak = _first_change(work, H1, 1.0, n)
    if peak < 0 and not falls_at_first:
        peak = _first_change(work, H2, -1.0, n) if work[H2, 0] < 0.0 else -1
        if peak < 0:
            return floor, AT_FLOOR
        # A maximum and a minimum may hide between two grid points, around the flattest point.
        _move_to_zero(plan, state, zone, work, H2, peak, peak + 1)
        if work[H1, peak + 1] >= -_ZERO:
            return work[X, peak + 1], AT_FLAT
    if peak >= 0:
        if work[H, peak + 1] > _ZERO:
            return _descend(plan, state, zone, work, peak + 1, n)
        if work[H, peak] <= _ZERO:
            _move_to_zero(plan, state, zone, work, H1, peak, peak)
        if work[H, peak] > _ZERO:
            return _descend(plan, state, zone, work, peak, n)
    if falls_at_first and at_floor > _ZERO:
        return _descend(plan, state, zone, work, 0, n)
    if peak < 0 or (falls_at_first and at_floor >= work[H, peak]):
        return floor, AT_FLOOR
    return work[X, peak], AT_TURN
