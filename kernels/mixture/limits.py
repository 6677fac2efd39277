"""The threshold rule as constraints, which is how the optimiser sees it.

The likelihood is smooth in the parameters and the thresholds together. The rule confines the
thresholds to a surface of smooth faces, on each of which one of four quantities is zero: the
distance from the floor, h, h' or h''. Where two faces meet, the likelihood has a kink, or even a
cusp, and optima often lie there.
"""

import math

from ..families.family import BY_SHAPE, CROSS, CURVATURE, SLOPE
from ..maths.blocks import X
from ..maths.simd import LANES, splat, store
from ..optimise.problem import ON_EDGE
from ..runtime.jit import inline, kernel
from ..runtime.memory import clear, fill, scratch_matrix
from ..runtime.signatures import Floats, IntMatrix, Matrix
from .component import COMPONENT_ROWS, FIRST, SECOND, fold_ties, tie
from .layout import (
    BRANCH,
    CENTRE,
    END,
    EPS,
    FIXED,
    LOC,
    MODE,
    RULE,
    SCALE,
    SHAPE,
    SPREAD,
    START,
    THRESHOLD,
    ZONE_LIMITS,
    components,
    rate,
    sides,
    slot,
)
from .rule import H1, H2, H, contrast, floor_of


@inline
def _room(
    plan: IntMatrix, state: Matrix, zone: int, row: int, column: int, gradient: Floats
) -> float:
    """How far a zone is clear of the parameter at (row, column), with that distance's gradient."""
    direction, _, outer = sides(plan, zone)
    room = direction * (state[THRESHOLD, zone] - state[row, column])
    gradient[slot(plan, THRESHOLD, zone)] = direction
    gradient[slot(plan, row, column)] = -direction
    if not (row == LOC and column == outer):  # only the threshold need clear that one
        room -= state[EPS, zone]
        gradient[slot(plan, EPS, zone)] = -1.0
    if row == THRESHOLD:
        room -= state[EPS, column]
        gradient[slot(plan, EPS, column)] = -1.0
    return float(room)


@inline
def _orient(values: Floats, signs: Floats) -> None:
    """The side on which each of h, h' and h'' must stay, on the faces that meet at this point."""
    h, slope, curvature = values[1], values[2], values[3]
    at_floor, at_root = abs(values[0]) <= ON_EDGE, abs(h) <= ON_EDGE
    at_turn, at_flat = abs(slope) <= ON_EDGE, abs(curvature) <= ON_EDGE
    signs[2] = -1.0
    if at_turn:  # a minimum of h is positive there, and a maximum negative
        signs[1] = signs[3] = math.copysign(1.0, h if at_flat else curvature)
    elif slope < 0.0:
        signs[1] = -1.0
    else:
        signs[3] = 1.0
    if at_flat and (at_turn or slope > 0.0):
        signs[2] = 1.0
    elif at_floor and curvature > 0.0 and not at_root:
        signs[2] = 1.0 if h > 0.0 else 0.0
    for i in range(1, ZONE_LIMITS):
        if signs[i] * values[i] < -ON_EDGE:
            signs[i] = 0.0


@kernel
def _rule_limits(
    plan: IntMatrix, state: Matrix, zone: int, values: Floats, jacobian: Matrix, signs: Floats
) -> None:
    """h, h' and h'' at the threshold, in the data's units, with their gradients."""
    direction, inner, outer = sides(plan, zone)
    work = scratch_matrix(COMPONENT_ROWS, LANES)
    u, unit = state[THRESHOLD, zone], state[SPREAD, inner]
    store(work, X, 0, splat(u))
    work[X, 1] = u + direction * 1e-7 * unit  # third derivatives are differences; they only steer
    contrast(plan, state, zone, work, 2)
    values[1], values[2], values[3] = work[H, 0], work[H1, 0] / unit, work[H2, 0] / unit**2
    _orient(values, signs)
    for outside in range(2):
        i, row = (outer, SECOND) if outside else (inner, FIRST)
        r, t, dt = rate(plan, state, i), work[row, 0], work[row, 1] - work[row, 0]
        slope, curvature = work[row + SLOPE, 0], work[row + CURVATURE, 0]
        by_t = (slope, curvature, (work[row + CURVATURE, 1] - curvature) / dt)
        cross = work[row + CROSS, 0]
        by_shape = (work[row + BY_SHAPE, 0], cross, (work[row + CROSS, 1] - cross) / dt)
        by_stretch = (1.0, slope, 2.0 * curvature)
        factor = -state[BRANCH, zone] if outside else state[BRANCH, zone]
        for order in range(3):
            gradient = jacobian[1 + order]
            gradient[slot(plan, THRESHOLD, zone)] += factor * r * by_t[order]
            gradient[slot(plan, LOC, i)] = -factor * r * by_t[order]
            gradient[slot(plan, SHAPE, i)] = factor * by_shape[order]
            by_log_scale = -factor * (by_stretch[order] + t * by_t[order])
            gradient[slot(plan, SCALE, i)] = by_log_scale / state[SCALE, i]
            factor *= direction * r


@kernel
def limits(plan: IntMatrix, state: Matrix, values: Floats, jacobian: Matrix, signs: Floats) -> None:
    tie(plan, state)
    clear(jacobian)
    fill(values, 1.0)
    fill(signs, 0.0)
    k = components(plan)
    for zone in range(1, k):
        first, last = ZONE_LIMITS * (zone - 1), ZONE_LIMITS * zone
        direction, _, outer = sides(plan, zone)
        row, column = THRESHOLD, zone - direction
        if plan[MODE, zone] != FIXED:
            _, row, column = floor_of(plan, state, zone)
        # Two fixed zones around the centre need only one constraint to keep them apart.
        twice = zone == plan[CENTRE, 0] and row == THRESHOLD and plan[MODE, column] == FIXED
        if abs(state[row, column]) < math.inf and not twice:
            values[first], signs[first] = (
                _room(plan, state, zone, row, column, jacobian[first]),
                1.0,
            )
        if plan[MODE, zone] == FIXED:
            opening = state[START, outer] if direction > 0 else state[END, outer]
            if abs(opening) < math.inf:
                values[first + 1] = _room(plan, state, zone, LOC, outer, jacobian[first + 1])
                signs[first + 1] = 1.0
        elif plan[MODE, zone] == RULE:
            _rule_limits(
                plan, state, zone, values[first:last], jacobian[first:last], signs[first:last]
            )
    fold_ties(plan, state, jacobian)
