"""The transformation q of Eq. 16-18: its layout, its coefficients and its constraints.

k zones cut the line into 2k + 1 regions, numbered from the left; the odd ones are the zones. With z
the distance from the location in units of the scale, and s = (z - START) / SPAN, a region has

    |q| = OFFSET + exp(LEVEL) z^POWER + SPAN (SQUARE s³ / 3 + CUBE s⁴ / 4).

The last term exists only in a zone, where it bends the inner power law until its first and second
derivatives are those of the outer one. OFFSET keeps q continuous.

The plan has a column per zone. The state has 2k + 2 columns. Its first row holds loc, scale, and
each zone's threshold and power; then come the rows below, and then each coefficient's gradient.
"""

import math

from ..model import VALID
from ..runtime.jit import entry, inline, kernel
from ..runtime.memory import clear, copy
from ..runtime.signatures import Floats, IntMatrix, Matrix

#: Rows of the plan: -1 or 1; whether eps is half the scale; whether settling may move the zone.
SIDE, TIED, MOVABLE, PLAN_ROWS = range(4)
#: Slots. Those of zone j's threshold and power are 2j further on.
LOC, SCALE, THRESHOLD, EXPONENT = range(4)
#: Rows of the state: the parameters, each zone's eps, and where each region begins.
PARAMETERS, EPS, EDGE = range(3)
#: Rows of the state with a column per region.
OFFSET, LEVEL, POWER, START, SPAN, SQUARE, CUBE, _GRADIENTS = range(3, 11)

OVERLAP, NOT_INCREASING = 1, 2

# The room that a fit leaves inside a hard splice, since a threshold cannot be at the location.
_HARD_GAP = 1e-3


def state_shape(zones: int) -> tuple[int, int]:
    return _GRADIENTS + (2 * zones + 1) * (_GRADIENTS - OFFSET), 2 * zones + 2


@inline
def gradient_row(region: int, coefficient: int) -> int:
    return _GRADIENTS + region * (_GRADIENTS - OFFSET) + coefficient - OFFSET


@inline
def left_zones(plan: IntMatrix) -> int:
    count = 0
    for zone in range(plan.shape[1]):
        count += plan[SIDE, zone] < 0
    return count


@inline
def _eps(plan: IntMatrix, state: Matrix, zone: int) -> float:
    return float(0.5 * state[PARAMETERS, SCALE] if plan[TIED, zone] else state[EPS, zone])


@kernel
def _room(plan: IntMatrix, state: Matrix, zone: int) -> tuple[float, int, float]:
    """How far a zone is clear of what lies inside it, that one's slot, and the slope by scale."""
    side, p = plan[SIDE, zone], state[PARAMETERS]
    inner, slot = zone - side, LOC
    needed, by_scale = _eps(plan, state, zone), -0.5 * plan[TIED, zone]
    if 0 <= inner < plan.shape[1] and plan[SIDE, inner] == side:
        slot = THRESHOLD + 2 * inner
        needed, by_scale = needed + _eps(plan, state, inner), by_scale - 0.5 * plan[TIED, inner]
    return side * (p[THRESHOLD + 2 * zone] - p[slot]) - (needed or _HARD_GAP), slot, by_scale


@kernel
def limits(plan: IntMatrix, state: Matrix, values: Floats, jacobian: Matrix, signs: Floats) -> None:
    clear(jacobian)
    for zone in range(plan.shape[1]):
        values[zone], inner, jacobian[zone, SCALE] = _room(plan, state, zone)
        jacobian[zone, THRESHOLD + 2 * zone] = plan[SIDE, zone]
        jacobian[zone, inner] = -plan[SIDE, zone]
        signs[zone] = 1.0


@inline
def _zone_slope(state: Matrix, region: int, s: float) -> float:
    z, power = state[START, region] + s * state[SPAN, region], state[POWER, region]
    inner = power * math.exp(state[LEVEL, region]) * z ** (power - 1.0)
    return float(inner + s * s * (state[SQUARE, region] + s * state[CUBE, region]))


@kernel
def _increases(state: Matrix, region: int) -> bool:
    """Whether q' is positive across a zone: by a simple bound, or else by ever finer grids."""
    square, cube = state[SQUARE, region], state[CUBE, region]
    inner = min(_zone_slope(state, region, 0.0), _zone_slope(state, region, 1.0) - square - cube)
    if inner + min(0.0, square / 3.0, square + cube) > 0.0:  # the cubic's Bernstein coefficients
        return True
    low, step = 0.0, 1.0 / 16.0
    for _ in range(6):
        lowest, place = math.inf, low
        for i in range(17):
            slope = _zone_slope(state, region, low + i * step)
            if not slope > 0.0:
                return False
            if slope < lowest:
                lowest, place = slope, low + i * step
        low, step = min(max(place - step, 0.0), 1.0 - 2.0 * step), step / 8.0
    return True


@kernel
def _join(plan: IntMatrix, state: Matrix, zone: int) -> None:
    """Derive a zone and the region outside it from the region inside, with their gradients."""
    side, p, region = plan[SIDE, zone], state[PARAMETERS], 2 * zone + 1
    inner, outer, scale = region - side, region + side, p[SCALE]
    u, eps = side * (p[THRESHOLD + 2 * zone] - p[LOC]) / scale, state[EPS, zone] / scale
    end, span, log_u, log_end = u + eps, 2.0 * eps, math.log(u), math.log(u + eps)
    drop = state[POWER, inner] - p[EXPONENT + 2 * zone]
    for row in range(OFFSET, START):
        state[row, region] = state[row, inner]
        copy(state[gradient_row(inner, row)], state[gradient_row(region, row)])
    state[START, region], state[SPAN, region] = u - eps, span
    state[POWER, outer] = p[EXPONENT + 2 * zone]
    state[LEVEL, outer] = state[LEVEL, inner] + drop * log_u
    inside = math.exp(state[LEVEL, inner] + state[POWER, inner] * log_end)
    outside = math.exp(state[LEVEL, outer] + state[POWER, outer] * log_end)
    for slot in range(p.size):  # a leading d is the derivative by this slot
        du = (side * ((slot == THRESHOLD + 2 * zone) - (slot == LOC)) - u * (slot == SCALE)) / scale
        deps = -eps / scale if slot == SCALE and not plan[TIED, zone] else 0.0
        dend, dspan, dpower = du + deps, 2.0 * deps, 1.0 * (slot == EXPONENT + 2 * zone)
        ddrop = state[gradient_row(inner, POWER), slot] - dpower
        dlevel = state[gradient_row(inner, LEVEL), slot] + ddrop * log_u + drop * du / u
        state[gradient_row(outer, POWER), slot] = dpower
        state[gradient_row(outer, LEVEL), slot] = dlevel
        # The outer power law less the inner at the zone's end: value, slope, span times curvature.
        gap = slope = bend = dgap = dslope = dbend = 0.0
        for piece, f in ((outer, outside), (inner, -inside)):
            power, dpower = state[POWER, piece], state[gradient_row(piece, POWER), slot]
            dlevel = state[gradient_row(piece, LEVEL), slot]
            df = f * (dlevel + dpower * log_end + power * dend / end)
            f1 = power * f / end
            df1 = (dpower * f + power * df - f1 * dend) / end
            f2 = (power - 1.0) * f1 / end
            df2 = (dpower * f1 + (power - 1.0) * df1 - f2 * dend) / end
            gap, slope, bend = gap + f, slope + f1, bend + span * f2
            dgap, dslope, dbend = dgap + df, dslope + df1, dbend + span * df2 + dspan * f2
        rise, drise = slope / 2.0 - bend / 12.0, dslope / 2.0 - dbend / 12.0
        state[SQUARE, region], state[CUBE, region] = 3.0 * slope - bend, bend - 2.0 * slope
        state[OFFSET, outer] = state[OFFSET, inner] - gap + span * rise
        state[gradient_row(region, START), slot] = du - deps
        state[gradient_row(region, SPAN), slot] = dspan
        state[gradient_row(region, SQUARE), slot] = 3.0 * dslope - dbend
        state[gradient_row(region, CUBE), slot] = dbend - 2.0 * dslope
        doffset = state[gradient_row(inner, OFFSET), slot] - dgap + span * drise + dspan * rise
        state[gradient_row(outer, OFFSET), slot] = doffset


@entry
def prepare(plan: IntMatrix, state: Matrix, settle: bool) -> int:
    """Settling pushes a movable zone out until it is clear. Only then is overlap looked for."""
    zones, left, p, edges = plan.shape[1], left_zones(plan), state[PARAMETERS], state[EDGE]
    clear(state[OFFSET:])
    state[POWER, 2 * left] = 1.0
    edges[0], edges[2 * zones + 1] = -math.inf, math.inf
    for step in range(zones):
        zone = left - 1 - step if step < left else step  # outwards, first left and then right
        slot = THRESHOLD + 2 * zone
        state[EPS, zone] = eps = _eps(plan, state, zone)
        room = _room(plan, state, zone)[0] if settle else 0.0
        if room < 0.0 and plan[MOVABLE, zone]:
            p[slot] -= plan[SIDE, zone] * room
        elif not room >= -1e-10 * eps:
            return OVERLAP
        _join(plan, state, zone)
        if not (abs(state[OFFSET, 2 * zone + 1 + plan[SIDE, zone]]) < math.inf):
            return NOT_INCREASING
        if eps and not _increases(state, 2 * zone + 1):
            return NOT_INCREASING
        edges[2 * zone + 1], edges[2 * zone + 2] = p[slot] - eps, p[slot] + eps
    for j in range(1, edges.size):  # zones that touch may overlap by a rounding error
        edges[j] = max(edges[j], edges[j - 1])
    return VALID
