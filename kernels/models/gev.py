"""The generalised extreme value distribution: cdf exp(-exp(-h)), h = log(1 + shape t) / shape.

h is the value on Gumbel's scale, and t = (x - loc) / scale. The state is one row.
"""

import math

from ..maths.blocks import BLOCK, VALUE, WIDTH, X, add_scores, take_range, weighted_sum
from ..maths.elementary import HUGE, exp, log1p
from ..maths.logspace import log_complement
from ..maths.simd import LANES, at_most, load, polynomial, store, where
from ..model import VALID, Engine
from ..runtime.jit import entry, inline, kernel
from ..runtime.memory import scratch_ints, scratch_matrix
from ..runtime.signatures import Data, Floats, IntMatrix, Matrix
from .blockwise import INVALID, no_limits

SHAPE, SCALE, LOC, PARAMETERS = range(4)
LEAST_SHAPE, GREATEST_SHAPE = -0.99, 10.0

_RESULT, _SCORES = 2, 3
# Below this the shape changes no digit, and dividing by it would overflow.
GUMBEL = 1e-150
# (log(1 + y) - y / (1 + y)) / y², where the direct form cancels
FALL_SERIES, SERIES_LIMIT = (1 / 2, -2 / 3, 3 / 4, -4 / 5, 5 / 6), 1e-3
# From here on 1 - exp(-exp(-h)) is exp(-h) to the last digit.
_FAR = 40.0


@entry
def prepare(plan: IntMatrix, state: Matrix, settle: bool) -> int:
    return VALID if 0.0 < state[0, SCALE] < math.inf else INVALID


@kernel
def _density(p: Floats, work: Matrix, n: int, scores: bool) -> None:
    shape, scale, log_scale = p[SHAPE], p[SCALE], math.log(p[SCALE])
    for i in range(0, n, LANES):
        t = (load(work, X, i) - p[LOC]) / scale
        y = shape * t
        inside = (y > -1.0) & (y <= HUGE)
        h = t if abs(shape) < GUMBEL else log1p(where(inside, y, 0.0)) * (1.0 / shape)
        rate = exp(-h)
        value = -(1.0 + shape) * h - at_most(rate, HUGE) - log_scale
        store(work, _RESULT, i, where(inside & (rate <= HUGE), value, -math.inf))
        if scores:
            r, pull = 1.0 / (1.0 + y), 1.0 + shape - rate
            fall = where(  # of h, as the shape rises
                abs(y) < SERIES_LIMIT,
                t * t * polynomial(y, FALL_SERIES),
                (h - t * r) * (1.0 / shape),
            )
            by_loc = pull * r * (1.0 / scale)
            store(work, _SCORES + SHAPE, i, pull * fall - h)
            store(work, _SCORES + SCALE, i, t * by_loc - 1.0 / scale)
            store(work, _SCORES + LOC, i, by_loc)


@kernel
def logpdf(plan: IntMatrix, state: Matrix, x: Data, out: Floats) -> None:
    work = scratch_matrix(_SCORES, WIDTH)
    take_range(x, x[:0], 0, x.size, work)
    _density(state[0], work, x.size, False)
    for i in range(x.size):
        out[i] = work[_RESULT, i]


@kernel
def loglik(
    plan: IntMatrix,
    state: Matrix,
    x: Data,
    w: Data,
    ordered: bool,
    order: int,
    gradient: Floats,
    outer: Matrix,
) -> float:
    work, slots = scratch_matrix(_SCORES + PARAMETERS, WIDTH), scratch_ints(PARAMETERS)
    slots[SHAPE], slots[SCALE], slots[LOC] = SHAPE, SCALE, LOC
    value = 0.0
    for start in range(0, x.size, BLOCK):
        n = min(BLOCK, x.size - start)
        take_range(x, w, start, n, work)
        _density(state[0], work, n, order != VALUE)
        if order != VALUE:
            add_scores(work, _SCORES, slots, n, order, gradient, outer)
        value += weighted_sum(work, _RESULT, n)
    return value if value == value else -math.inf


@inline
def reduced(shape: float, t: float) -> float:
    if abs(shape) < GUMBEL:
        return t
    return math.log1p(shape * t) / shape if shape * t > -1.0 else math.copysign(math.inf, t)


@kernel
def tails(plan: IntMatrix, state: Matrix, x: Data, logcdf: Floats, logsf: Floats) -> None:
    p = state[0]
    for i in range(x.size):
        h = reduced(p[SHAPE], (x[i] - p[LOC]) / p[SCALE])
        logcdf[i] = -math.exp(-h)
        logsf[i] = -h if h > _FAR else log_complement(logcdf[i])


@kernel
def quantiles(plan: IntMatrix, state: Matrix, logp: Data, upper: bool, out: Floats) -> None:
    p = state[0]
    for i in range(logp.size):
        if upper and logp[i] < -_FAR:
            h = -logp[i]
        else:
            h = -math.log(-(log_complement(logp[i]) if upper else logp[i]))
        t = h if abs(p[SHAPE]) < GUMBEL else math.expm1(p[SHAPE] * h) / p[SHAPE]
        out[i] = p[LOC] + p[SCALE] * t


GEV_ENGINE = Engine(prepare, no_limits, loglik, logpdf, tails, quantiles)
