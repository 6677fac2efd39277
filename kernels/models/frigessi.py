"""The dynamic mixture of Frigessi, Haug and Rue (Eq. 19), for x >= 0.

A Weibull density has weight 1 - p(x) and a GPD density weight p(x), where p is a Cauchy cdf.
`prepare` tabulates each component's mass by panel, which gives the normalising constant and its
gradient, and leaves the cdf only a part of one panel to integrate.
"""

import math

from ..families.family import BY_SHAPE, FAMILY_ROWS, LOGPDF, SLOPE
from ..families.gpd import GPD
from ..families.gpd import quantile as gpd_quantile
from ..families.weibull import WEIBULL
from ..families.weibull import quantile as weibull_quantile
from ..maths.blocks import BLOCK, VALUE, WIDTH, X, add_scores, count_below, take_range, weighted_sum
from ..maths.elementary import exp, log
from ..maths.logspace import log_add, log_subtract, reconcile
from ..maths.simd import LANES, at_least, at_most, load, store, where
from ..model import VALID
from ..runtime.jit import entry, kernel
from ..runtime.memory import fill, scratch_ints, scratch_matrix
from ..runtime.signatures import Data, Floats, IntMatrix, Matrix
from .blockwise import INVALID, RESULT, SPARE, VALUES, blockwise_engine
from .cauchy import cauchy_density, cauchy_tails
from .frigessi_mass import (
    BODY,
    CAUCHY_LOC,
    CAUCHY_SCALE,
    PARAMETERS,
    SCALE,
    SHAPE,
    TAIL,
    WEIBULL_SCALE,
    WEIBULL_SHAPE,
    log_hazard,
    log_mass,
    log_weight,
    panel_end,
    panel_mass,
)

#: Further rows of the state. The first has the gradient of the log of the total mass, and then that
#: log itself. Two each, by component, have the panels' edges and the log mass below and above them.
_TOTAL, _EDGES, _BELOW, _ABOVE, STATE_ROWS = 1, 2, 4, 6, 8
STATE_COLUMNS = 96

# An integral stops where the component's probability has fallen by exp(-_MARGIN). The table serves
# this range of the log hazard, and so reaches that much further.
_MARGIN, _SERVES_FROM, _SERVES_TO = 40.0, -8.0, 3.0
# A smaller total would make what lies beyond the margin count.
_LEAST_LOG_TOTAL = -18.0
# From this log hazard the weight is constant, as far as the log survival can tell.
_STEEP = 12.0

_WEIBULL_ROW, _GPD_ROW, _SCORES = SPARE, SPARE + FAMILY_ROWS, SPARE + 2 * FAMILY_ROWS
_weibull_density, _gpd_density = WEIBULL.density, GPD.density


@kernel
def _tabulate(state: Matrix, component: int) -> float:
    """Returns the component's log mass."""
    p, edges, gradient = state[VALUES], state[_EDGES + component], state[_TOTAL]
    below, above = state[_BELOW + component], state[_ABOVE + component]
    end, last = math.log(math.exp(_SERVES_TO) + _MARGIN), 0
    fill(edges, math.inf)
    edges[0], below[0] = _SERVES_FROM - _MARGIN, -math.inf
    while edges[last] < end:
        a = edges[last]
        if last < STATE_COLUMNS - 2:
            b = min(panel_end(p, component, a), end)
            above[last] = panel_mass(p, component, a, b, gradient)
        else:  # the table is full, so its last entry takes all the remaining panels
            b, above[last] = end, log_mass(p, component, a, end, gradient)
        edges[last + 1], below[last + 1] = b, log_add(below[last], above[last])
        last += 1
    above[last] = -math.inf
    for j in range(last - 1, -1, -1):
        above[j] = log_add(above[j], above[j + 1])
    return float(above[0])


@entry
def prepare(plan: IntMatrix, state: Matrix, settle: bool) -> int:
    p, row = state[VALUES], state[_TOTAL]
    for j in range(PARAMETERS):
        if not (abs(p[j]) < math.inf and (p[j] > 0.0 or j in (CAUCHY_LOC, SHAPE))):
            return INVALID
        row[j] = 0.0
    log_total = row[PARAMETERS] = log_add(_tabulate(state, BODY), _tabulate(state, TAIL))
    for j in range(PARAMETERS):
        row[j] *= math.exp(-log_total)
    return VALID if log_total > _LEAST_LOG_TOTAL else INVALID


@kernel
def _evaluate(state: Matrix, work: Matrix, n: int, scores: bool) -> None:
    p, total = state[VALUES], state[_TOTAL]
    for i in range(0, n, LANES):
        store(work, _WEIBULL_ROW, i, load(work, X, i) * (1.0 / p[WEIBULL_SCALE]))
        store(work, _GPD_ROW, i, load(work, X, i) * (1.0 / p[SCALE]))
    _weibull_density(p[WEIBULL_SHAPE], work, _WEIBULL_ROW, n, int(scores))
    _gpd_density(p[SHAPE], work, _GPD_ROW, n, int(scores))
    body_shift = math.log(p[WEIBULL_SCALE]) + total[PARAMETERS]
    tail_shift = math.log(p[SCALE]) + total[PARAMETERS]
    rate = 1.0 / p[CAUCHY_SCALE]
    for i in range(0, n, LANES):
        a = load(work, _WEIBULL_ROW + LOGPDF, i) - body_shift
        b = load(work, _GPD_ROW + LOGPDF, i) - tail_shift
        z = at_most((load(work, X, i) - p[CAUCHY_LOC]) * rate, 1e300)
        rising, falling = cauchy_tails(z)
        ratio = exp(-abs(a - b))
        f, g = where(a < b, ratio, 1.0), where(a < b, 1.0, ratio)
        blend = falling * f + rising * g
        store(work, RESULT, i, at_least(a, b) + log(blend))
        if not scores:
            continue
        inverse = 1.0 / blend
        for row, first, share in (
            (_WEIBULL_ROW, WEIBULL_SHAPE, falling * f * inverse),
            (_GPD_ROW, SHAPE, rising * g * inverse),
        ):
            by_shape = where(share > 0.0, share * load(work, row + BY_SHAPE, i), 0.0)
            stretch = 1.0 + load(work, row + SLOPE, i) * load(work, row, i)
            by_scale = where(share > 0.0, share * stretch * (-1.0 / p[first + 1]), 0.0)
            store(work, _SCORES + first, i, by_shape - total[first])
            store(work, _SCORES + first + 1, i, by_scale - total[first + 1])
        by_loc = (f - g) * inverse * cauchy_density(z) * rate
        store(work, _SCORES + CAUCHY_LOC, i, by_loc - total[CAUCHY_LOC])
        store(work, _SCORES + CAUCHY_SCALE, i, by_loc * z - total[CAUCHY_SCALE])


@kernel
def density(plan: IntMatrix, state: Matrix, work: Matrix, n: int) -> None:
    _evaluate(state, work, n, False)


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
    for j in range(PARAMETERS):
        slots[j] = j
    value = 0.0
    for start in range(0, x.size, BLOCK):
        n = min(BLOCK, x.size - start)
        take_range(x, w, start, n, work)
        _evaluate(state, work, n, order != VALUE)
        value += weighted_sum(work, RESULT, n)
        if order != VALUE:
            add_scores(work, _SCORES, slots, n, order, gradient, outer)
    return value if value == value else -math.inf


@kernel
def _either_side(state: Matrix, component: int, x: float) -> tuple[float, float]:
    """A component's log mass below x and above it, before normalising."""
    p, edges, whole = state[VALUES], state[_EDGES + component], state[_ABOVE + component, 0]
    s, none = log_hazard(p, component, math.log(x)), p[:0]
    if s < _SERVES_FROM:
        below = log_mass(p, component, s - _MARGIN, s, none)
        return below, log_subtract(whole, below)
    if s > _STEEP:
        return whole, log_weight(p, component, x) - math.exp(s)
    if s > _SERVES_TO:
        above = log_mass(p, component, s, math.log(math.exp(s) + _MARGIN), none)
        return log_subtract(whole, above), above
    j = count_below(edges, s)
    if j < STATE_COLUMNS - 1:
        below = panel_mass(p, component, edges[j - 1], s, none)
        above = panel_mass(p, component, s, edges[j], none)
    else:
        below = log_mass(p, component, edges[j - 1], s, none)
        above = log_mass(p, component, s, edges[j], none)
    return (
        log_add(state[_BELOW + component, j - 1], below),
        log_add(state[_ABOVE + component, j], above),
    )


@kernel
def tails(plan: IntMatrix, state: Matrix, x: Data, logcdf: Floats, logsf: Floats) -> None:
    log_total = state[_TOTAL, PARAMETERS]
    for i in range(x.size):
        if not 0.0 < x[i] < math.inf:
            logcdf[i], logsf[i] = (0.0, -math.inf) if x[i] > 0.0 else (-math.inf, 0.0)
            continue
        body, tail = _either_side(state, BODY, x[i]), _either_side(state, TAIL, x[i])
        logcdf[i], logsf[i] = reconcile(
            log_add(body[0], tail[0]) - log_total, log_add(body[1], tail[1]) - log_total
        )


@kernel
def guess(plan: IntMatrix, state: Matrix, logp: Data, upper: bool, out: Floats) -> None:
    p = state[VALUES]
    for i in range(logp.size):
        body = p[WEIBULL_SCALE] * weibull_quantile(p[WEIBULL_SHAPE], 0.0, logp[i], upper)
        tail = p[SCALE] * gpd_quantile(p[SHAPE], 0.0, logp[i], upper)
        out[i] = max(body, tail) if upper else min(body, tail)


FRIGESSI = blockwise_engine(prepare, loglik, tails, guess)
