"""A normal centre with a GPD that starts at each threshold, and no zones between them.

Three models differ only in how much mass a tail gets. Behrens et al. give it the normal's. Peaks
over threshold make it a parameter. The hybrid Pareto places its one tail, and scales it, so that
density and slope are continuous.
"""

import math

from ..families.family import LOGPDF
from ..families.gpd import GPD
from ..families.gpd import hazards as gpd_hazards
from ..families.gpd import quantile as gpd_quantile
from ..families.gpd import tails as gpd_tails
from ..families.normal import LOG_SQRT_2PI
from ..families.normal import plain_probabilities as normal_probabilities
from ..families.normal import quantile as normal_quantile
from ..families.normal import tails as normal_tails
from ..maths.blocks import WIDTH, X, take_range
from ..maths.logspace import log_add, log_between, log_complement, log_subtract, reconcile
from ..maths.plain_probabilities import CANCELLED, SMALLEST, between, decay
from ..maths.simd import LANES, load, splat, store, where
from ..model import CDF_ROW, SF_ROW, VALID
from ..runtime.jit import entry, inline, kernel
from ..runtime.memory import scratch_matrix
from ..runtime.signatures import Data, Floats, IntMatrix, Matrix
from .blockwise import INVALID, RESULT, SPARE, VALUES

#: Parameters: these two, then four for each tail. A missing tail has an infinite threshold.
LOC, SCALE, LEFT, RIGHT, PARAMETERS = 0, 1, 2, 6, 10
THRESHOLD, SHAPE, TAIL_SCALE, MASS = range(4)
#: plan[KIND, 0] is one of these.
KIND, PLAN_ROWS = 2, 3
BEHRENS, PEAKS, HYBRID = range(3)
#: Further rows of the state. By tail, its log mass and the normal's log cdf and log survival at
#: its threshold; and in column LOC the log of the factor on the normal.
LOG_MASS, _CDF, _SF, STATE_ROWS = range(1, 5)

_gpd_density = GPD.density


@inline
def _hybrid_junction(shape: float) -> float:
    """The z > 0 with z² exp(z²) = (1 + shape)² / (2 pi), by Newton's method on log z²."""
    target = 2.0 * (math.log1p(shape) - LOG_SQRT_2PI)
    y = min(target, 2.0)
    for _ in range(12):
        y -= (y + math.exp(y) - target) / (1.0 + math.exp(y))
    return math.exp(0.5 * y)


@inline
def log_middle(state: Matrix) -> float:
    """The normal's log probability between the thresholds."""
    return log_between(state[_CDF, LEFT], state[_SF, LEFT], state[_CDF, RIGHT], state[_SF, RIGHT])


@entry
def prepare(plan: IntMatrix, state: Matrix, settle: bool) -> int:
    p, kind = state[VALUES], plan[KIND, 0]
    if kind == HYBRID:
        z = _hybrid_junction(p[RIGHT + SHAPE])
        p[RIGHT], p[RIGHT + TAIL_SCALE] = (
            p[LOC] + p[SCALE] * z,
            p[SCALE] * (1.0 + p[RIGHT + SHAPE]) / z,
        )
    for tail in (LEFT, RIGHT):
        state[_CDF, tail], state[_SF, tail], _ = normal_tails(
            0.0, 0.0, (p[tail] - p[LOC]) / p[SCALE]
        )
        state[LOG_MASS, tail] = state[_CDF if tail == LEFT else _SF, tail]
        if kind == PEAKS and abs(p[tail]) < math.inf:
            state[LOG_MASS, tail] = math.log(p[tail + MASS])
    factor = 0.0
    if kind == PEAKS:
        middle = log_middle(state)
        factor = log_complement(log_add(state[LOG_MASS, LEFT], state[LOG_MASS, RIGHT])) - middle
    elif kind == HYBRID:
        factor = state[LOG_MASS, RIGHT] = -log_add(0.0, state[_CDF, RIGHT])
    state[LOG_MASS, LOC] = factor
    return VALID if p[LEFT] < p[RIGHT] and abs(factor) < math.inf else INVALID


@kernel
def density(plan: IntMatrix, state: Matrix, work: Matrix, n: int) -> None:
    p = state[VALUES]
    loc, rate, shift = (
        p[LOC],
        1.0 / p[SCALE],
        state[LOG_MASS, LOC] - LOG_SQRT_2PI - math.log(p[SCALE]),
    )
    for i in range(0, n, LANES):
        t = (load(work, X, i) - loc) * rate
        store(work, RESULT, i, shift - 0.5 * t * t)
    for tail in (LEFT, RIGHT):
        u, rate = p[tail], (-1.0 if tail == LEFT else 1.0) / p[tail + TAIL_SCALE]
        if abs(u) == math.inf:
            continue
        for i in range(0, n, LANES):
            store(work, SPARE, i, (load(work, X, i) - u) * rate)
        _gpd_density(p[tail + SHAPE], work, SPARE, n, 0)
        shift = state[LOG_MASS, tail] - math.log(p[tail + TAIL_SCALE])
        for i in range(0, n, LANES):
            beyond = load(work, SPARE, i) > 0.0
            store(
                work,
                RESULT,
                i,
                where(beyond, load(work, SPARE + LOGPDF, i) + shift, load(work, RESULT, i)),
            )


@kernel
def tails(plan: IntMatrix, state: Matrix, x: Data, logcdf: Floats, logsf: Floats) -> None:
    p, masses = state[VALUES], state[LOG_MASS]
    for i in range(x.size):
        if p[LEFT] <= x[i] <= p[RIGHT]:
            cdf, sf, _ = normal_tails(0.0, 0.0, (x[i] - p[LOC]) / p[SCALE])
            below = masses[LOC] + log_between(state[_CDF, LEFT], state[_SF, LEFT], cdf, sf)
            above = masses[LOC] + log_between(cdf, sf, state[_CDF, RIGHT], state[_SF, RIGHT])
            logcdf[i], logsf[i] = reconcile(
                log_add(masses[LEFT], below), log_add(masses[RIGHT], above)
            )
            continue
        tail = LEFT if x[i] < p[LEFT] else RIGHT
        t = abs(x[i] - p[tail]) / p[tail + TAIL_SCALE]
        small = masses[tail] + gpd_tails(p[tail + SHAPE], 0.0, t)[1] if t < math.inf else -math.inf
        large = log_complement(small)
        logcdf[i], logsf[i] = (small, large) if tail == LEFT else (large, small)


@kernel
def plain_probabilities(plan: IntMatrix, state: Matrix, x: Data, out: Matrix) -> None:
    p, work = state[VALUES], scratch_matrix(RESULT, WIDTH)
    take_range(x, x[:0], 0, x.size, work)
    factor, left, right = (
        math.exp(state[LOG_MASS, LOC]),
        math.exp(state[LOG_MASS, LEFT]),
        math.exp(state[LOG_MASS, RIGHT]),
    )
    factor = factor if factor < 1.0 / SMALLEST else math.nan
    low_cdf, low_sf = splat(math.exp(state[_CDF, LEFT])), splat(math.exp(state[_SF, LEFT]))
    high_cdf, high_sf = splat(math.exp(state[_CDF, RIGHT])), splat(math.exp(state[_SF, RIGHT]))
    loc, rate, low, high = p[LOC], 1.0 / p[SCALE], p[LEFT], p[RIGHT]
    for i in range(0, x.size, LANES):
        cdf, sf = normal_probabilities(0.0, 0.0, (load(work, X, i) - loc) * rate)
        store(out, CDF_ROW, i, left + factor * between(low_cdf, low_sf, cdf, sf))
        store(out, SF_ROW, i, right + factor * between(cdf, sf, high_cdf, high_sf))
    low_rate, high_rate = 1.0 / p[LEFT + TAIL_SCALE], 1.0 / p[RIGHT + TAIL_SCALE]
    for i in range(0, x.size, LANES):
        value = load(work, X, i)
        before, after = value < low, value > high
        t = where(before, (low - value) * low_rate, (value - high) * high_rate)
        beyond = decay(gpd_hazards(where(before, p[LEFT + SHAPE], p[RIGHT + SHAPE]), t))
        beyond *= where(before, left, right)
        within = where(beyond < 1.0 - CANCELLED, 1.0 - beyond, math.nan)
        cdf = where(before, beyond, where(after, within, load(out, CDF_ROW, i)))
        store(out, SF_ROW, i, where(after, beyond, where(before, within, load(out, SF_ROW, i))))
        store(out, CDF_ROW, i, where(value == value, cdf, math.nan))


@kernel
def guess(plan: IntMatrix, state: Matrix, logp: Data, upper: bool, out: Floats) -> None:
    p, masses, tail = state[VALUES], state[LOG_MASS], RIGHT if upper else LEFT
    for i in range(logp.size):
        if logp[i] < masses[tail]:
            t = gpd_quantile(p[tail + SHAPE], 0.0, logp[i] - masses[tail], True)
            out[i] = p[tail] + (t if upper else -t) * p[tail + TAIL_SCALE]
        else:
            rest = log_subtract(logp[i], masses[tail]) - masses[LOC]
            level = log_add(state[_SF if upper else _CDF, tail], rest)
            out[i] = p[LOC] + p[SCALE] * normal_quantile(0.0, 0.0, level, upper)
