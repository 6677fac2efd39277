"""The transformed normal of Eq. 14-18: cdf Phi(q(x) / scale).

With z the distance from the location, q is z in the middle and a constant plus a power of z beyond
each zone. Across a zone q' is the cubic that joins the two branches with their slopes.
"""

import math

from ..families.normal import LOG_SQRT_2PI
from ..families.normal import quantile as normal_quantile
from ..families.normal import tails as normal_tails
from ..maths.blocks import WIDTH, X, take_range
from ..maths.elementary import exp, log, log_moderate
from ..maths.simd import LANES, at_least, load, splat, store, where
from ..model import VALID
from ..runtime.jit import entry, inline, kernel
from ..runtime.memory import clear, fill, scratch_matrix
from ..runtime.signatures import Data, Floats, IntMatrix, Matrix
from .blockwise import RESULT, ROWS, SIZES, SPARE, VALUES, blockwise_engine

#: Parameters: these two, then three for each zone. A zone's *column* is that of its threshold.
#: On each side the zones come in order outwards.
LOC, SCALE = 0, 1
THRESHOLD, POWER, EPS = 0, 1, 2
#: Further rows of the plan, by zone: -1 or 1, whether eps is half the scale, whether the threshold
#: is estimated, and the column of the zone next inside, or 0.
SIDE, TIED, FREE, INNER, PLAN_ROWS = range(2, 7)
#: Further rows of the state, by zone: q across it, in five powers of the fraction crossed, and
#: the two constants in ``offset + height * (z / u) ** power`` beyond.
POLYNOMIAL, OFFSET, HEIGHT, STATE_ROWS = 2, 7, 8, 9

OVERLAP, NOT_INCREASING = 1, 2
_Q, _SLOPE = SPARE, SPARE + 1


@inline
def _distance(plan: IntMatrix, state: Matrix, zone: int) -> float:
    return float(plan[SIDE, zone] * (state[VALUES, zone] - state[VALUES, LOC]))


@inline
def _room(plan: IntMatrix, state: Matrix, zone: int) -> float:
    """How far a zone is clear of the location or of the zone inside it."""
    room, inner = _distance(plan, state, zone) - state[VALUES, zone + EPS], plan[INNER, zone]
    return float(
        room - _distance(plan, state, inner) - state[VALUES, inner + EPS] if inner else room
    )


@kernel
def _branch(plan: IntMatrix, state: Matrix, zone: int, z: float) -> tuple[float, float, float]:
    """Beyond a zone, or in the middle for zone 0: q less its offset, q' and q''."""
    if zone == 0:
        return z, 1.0, 0.0
    power = state[VALUES, zone + POWER]
    value = state[HEIGHT, zone] * (z / _distance(plan, state, zone)) ** power
    return value, power * (value / z), power * (power - 1.0) * (value / z) / z


@inline
def _stays_positive(a: float, b: float, c: float, d: float) -> bool:
    """Whether a + b s + c s² + d s³, positive at 0 and 1, is so at its minimum between them."""
    root = c * c - 3.0 * b * d
    s = -b / (c + math.sqrt(root)) if root >= 0.0 and b != 0.0 else -2.0 * c / (3.0 * d)
    return not (0.0 < s < 1.0 and a + s * (b + s * (c + s * d)) <= 0.0)


@inline
def _tie(plan: IntMatrix, state: Matrix) -> None:
    for zone in range(2, plan.shape[1], 3):
        if plan[TIED, zone]:
            state[VALUES, zone + EPS] = 0.5 * state[VALUES, SCALE]


@entry
def prepare(plan: IntMatrix, state: Matrix, settle: bool) -> int:
    fill(state[SIZES], state[VALUES, SCALE])
    _tie(plan, state)
    for zone in range(2, plan.shape[1], 3):
        eps, inner, room = state[VALUES, zone + EPS], plan[INNER, zone], _room(plan, state, zone)
        if settle and room < 0.0 and plan[FREE, zone]:
            state[VALUES, zone] -= plan[SIDE, zone] * room
        elif settle and room < -1e-10 * eps - 1e-15 * abs(state[VALUES, zone]):
            return OVERLAP
        u, width = _distance(plan, state, zone), 2.0 * eps
        if not u > 0.0:
            return OVERLAP
        state[SIZES, zone + POWER] = state[VALUES, zone + POWER]
        state[HEIGHT, zone] = _branch(plan, state, inner, u)[0]
        start, a, b = _branch(plan, state, inner, u - eps)
        end, slope, bend = _branch(plan, state, zone, u + eps)
        start, b, bend = start + (state[OFFSET, inner] if inner else 0.0), b * width, bend * width
        c, d = 3.0 * (slope - a) - 2.0 * b - bend, 2.0 * (a - slope) + b + bend
        if not (0.0 < slope < math.inf and (eps == 0.0 or _stays_positive(a, b, c, d))):
            return NOT_INCREASING
        state[POLYNOMIAL, zone], state[OFFSET, zone] = start, start - end
        for k, term in enumerate((a, b, c, d)):
            state[POLYNOMIAL + 1 + k, zone] = width * term / (k + 1)
            state[OFFSET, zone] += width * term / (k + 1)
    return VALID


@kernel
def limits(plan: IntMatrix, state: Matrix, values: Floats, jacobian: Matrix, signs: Floats) -> None:
    _tie(plan, state)
    clear(jacobian)
    fill(signs, 1.0)
    for i in range(values.size):
        zone = 2 + 3 * i
        inner = plan[INNER, zone]
        values[i] = _room(plan, state, zone)
        jacobian[i, zone], jacobian[i, inner] = plan[SIDE, zone], -plan[SIDE, zone]  # LOC is 0
        jacobian[i, SCALE] = -0.5 * (plan[TIED, zone] + plan[TIED, inner])


@kernel
def _transform(plan: IntMatrix, state: Matrix, work: Matrix, n: int) -> None:
    loc = state[VALUES, LOC]
    for i in range(0, n, LANES):
        store(work, _Q, i, load(work, X, i) - loc)
        store(work, _SLOPE, i, splat(1.0))
    for zone in range(2, plan.shape[1], 3):
        side, u = float(plan[SIDE, zone]), _distance(plan, state, zone)
        power, eps = state[VALUES, zone + POWER], state[VALUES, zone + EPS]
        q0, q1, q2 = (
            state[POLYNOMIAL, zone],
            state[POLYNOMIAL + 1, zone],
            state[POLYNOMIAL + 2, zone],
        )
        q3, q4, per_width = state[POLYNOMIAL + 3, zone], state[POLYNOMIAL + 4, zone], 0.5 / eps
        offset, height = state[OFFSET, zone], state[HEIGHT, zone]
        for i in range(0, n, LANES):
            z = side * (load(work, X, i) - loc)
            s = (z - (u - eps)) * per_width
            outer = height * exp(power * log_moderate(at_least(z * (1.0 / u), 0.5)))
            q = where(z < u + eps, q0 + s * (q1 + s * (q2 + s * (q3 + s * q4))), offset + outer)
            slope = (q1 + s * (2.0 * q2 + s * (3.0 * q3 + s * 4.0 * q4))) * per_width
            slope = where(z < u + eps, slope, power * (outer / z))
            store(work, _Q, i, where(z < u - eps, load(work, _Q, i), side * q))
            store(work, _SLOPE, i, where(z < u - eps, load(work, _SLOPE, i), slope))


@kernel
def density(plan: IntMatrix, state: Matrix, work: Matrix, n: int) -> None:
    _transform(plan, state, work, n)
    scale = state[VALUES, SCALE]
    shift = LOG_SQRT_2PI + math.log(scale)
    for i in range(0, n, LANES):
        t = load(work, _Q, i) * (1.0 / scale)
        store(work, RESULT, i, log(load(work, _SLOPE, i)) - 0.5 * t * t - shift)


@kernel
def tails(plan: IntMatrix, state: Matrix, x: Data, logcdf: Floats, logsf: Floats) -> None:
    work = scratch_matrix(ROWS, WIDTH)
    take_range(x, x[:0], 0, x.size, work)
    _transform(plan, state, work, x.size)
    for i in range(x.size):
        t = work[_Q, i] / state[VALUES, SCALE] if abs(x[i]) < math.inf else x[i]
        logcdf[i], logsf[i], _ = normal_tails(0.0, 0.0, t)


@kernel
def guess(plan: IntMatrix, state: Matrix, logp: Data, upper: bool, out: Floats) -> None:
    side = 1 if upper else -1
    for i in range(logp.size):
        z = q = state[VALUES, SCALE] * normal_quantile(0.0, 0.0, logp[i], True)
        for zone in range(2, plan.shape[1], 3):
            ratio = (q - state[OFFSET, zone]) / state[HEIGHT, zone]
            if plan[SIDE, zone] == side and ratio > 1.0:
                z = _distance(plan, state, zone) * ratio ** (1.0 / state[VALUES, zone + POWER])
        out[i] = state[VALUES, LOC] + side * z


TRANSFORMED = blockwise_engine(prepare, tails, guess, limits)
