"""The dynamic mixture of Frigessi, Haug and Rue (Eq. 19), for x >= 0.

A Weibull density has weight 1 - p(x) and a GPD density weight p(x), where p is a Cauchy cdf. The
half-line is cut into panels on which p is smooth. A panel's mass is each component's exact
probability times its mean weight there, so that only those means need quadrature.
"""

import math

from ..families.family import FAMILY_ROWS, LOGPDF
from ..families.gpd import GPD
from ..families.gpd import quantile as gpd_quantile
from ..families.gpd import tails as gpd_tails
from ..families.weibull import WEIBULL
from ..families.weibull import quantile as weibull_quantile
from ..families.weibull import tails as weibull_tails
from ..maths.blocks import X, count_below
from ..maths.elementary import exp, log
from ..maths.logspace import log_add, log_between, reconcile
from ..maths.simd import LANES, at_least, load, read, store, total, where
from ..model import VALID
from ..runtime.jit import entry, inline, kernel
from ..runtime.memory import scratch_matrix
from ..runtime.signatures import Data, Floats, IntMatrix, Matrix
from .blockwise import INVALID, RESULT, ROWS, SIZES, SPARE, VALUES, blockwise_engine
from .gauss import NODES, WEIGHTS

WEIBULL_SHAPE, WEIBULL_SCALE, CAUCHY_LOC, CAUCHY_SCALE, SHAPE, SCALE, PARAMETERS = range(7)
#: Further rows of the state: the panels' edges, and the log mass below and above each.
_EDGES, _BELOW, _ABOVE, STATE_ROWS = 2, 3, 4, 5
STATE_COLUMNS = 200

_BODY, _TAIL = SPARE, SPARE + FAMILY_ROWS  # the family rows of each; the first then holds weights
_weibull_density, _gpd_density = WEIBULL.density, GPD.density


@kernel
def _components(p: Floats, work: Matrix, n: int) -> None:
    for i in range(0, n, LANES):
        store(work, _BODY, i, load(work, X, i) * (1.0 / p[WEIBULL_SCALE]))
        store(work, _TAIL, i, load(work, X, i) * (1.0 / p[SCALE]))
    _weibull_density(p[WEIBULL_SHAPE], work, _BODY, n, 0)
    _gpd_density(p[SHAPE], work, _TAIL, n, 0)
    for i in range(n + -n % LANES):
        offset = work[X, i] - p[CAUCHY_LOC]
        small = math.atan(p[CAUCHY_SCALE] / abs(offset)) / math.pi
        work[_BODY, i], work[_TAIL, i] = (
            (small, 1.0 - small) if offset > 0.0 else (1.0 - small, small)
        )


@inline
def _tails_at(p: Floats, row: int, x: float) -> tuple[float, float]:
    if not 0.0 < x < math.inf:
        return (0.0, -math.inf) if x > 0.0 else (-math.inf, 0.0)
    if row == _BODY:
        cdf, sf, _ = weibull_tails(p[WEIBULL_SHAPE], 0.0, x / p[WEIBULL_SCALE])
    else:
        cdf, sf, _ = gpd_tails(p[SHAPE], 0.0, x / p[SCALE])
    return cdf, sf


@kernel
def _log_mass(p: Floats, a: float, b: float) -> float:
    """Of (a, b) within one panel, before normalising."""
    work = scratch_matrix(ROWS, LANES)
    store(work, X, 0, a + (b - a if b < math.inf else 0.0) * read(NODES, 0))
    _components(p, work, LANES)
    mass = -math.inf
    for row in (_BODY, _TAIL):
        cdf_a, sf_a = _tails_at(p, row, a)
        cdf_b, sf_b = _tails_at(p, row, b)
        top = max(work[row + LOGPDF, 0], work[row + LOGPDF, LANES - 1])
        shares = read(WEIGHTS, 0) * exp(load(work, row + LOGPDF, 0) - top)
        mean = total(shares * load(work, row, 0)) / total(shares)
        weight = mean if mean > 0.0 else work[row, 0]
        mass = log_add(mass, log_between(cdf_a, sf_a, cdf_b, sf_b) + math.log(weight))
    return mass


@inline
def _panel_width(p: Floats, x: float) -> float:
    """Narrow beside zero, beside the step in p, and where the Weibull changes fast."""
    width = min(x, 0.6 * math.hypot(x - p[CAUCHY_LOC], p[CAUCHY_SCALE]))
    shape, scale = p[WEIBULL_SHAPE], p[WEIBULL_SCALE]
    start, end = scale * math.exp(-20.0 / shape), scale * math.exp(3.5 / shape)
    return float(min(width, max(start - x, 1.2 * x / shape)) if x < end else width)


@entry
def prepare(plan: IntMatrix, state: Matrix, settle: bool) -> int:
    p, edges, below, above = state[VALUES], state[_EDGES], state[_BELOW], state[_ABOVE]
    for j in range(PARAMETERS):
        state[SIZES, j] = p[j]
    reach = math.hypot(p[CAUCHY_LOC], p[CAUCHY_SCALE])
    state[SIZES, SHAPE], state[SIZES, CAUCHY_LOC] = 0.1, max(p[CAUCHY_SCALE], 1e-3 * reach)
    edges[0], edges[1], below[0], last = 0.0, 1e-7 * reach, -math.inf, 1
    while edges[last] < 1e9 * reach and last < STATE_COLUMNS - 2:
        edges[last + 1] = edges[last] + _panel_width(p, edges[last])
        last += 1
    for j in range(last + 1, STATE_COLUMNS):
        edges[j], above[j] = math.inf, -math.inf
    for j in range(last + 1):
        above[j] = _log_mass(p, edges[j], edges[j + 1])
        below[j + 1] = log_add(below[j], above[j])
    for j in range(last, -1, -1):
        above[j] = log_add(above[j], above[j + 1])
    return VALID if abs(above[0]) < math.inf and edges[last] >= 1e9 * reach else INVALID


@kernel
def density(plan: IntMatrix, state: Matrix, work: Matrix, n: int) -> None:
    p = state[VALUES]
    _components(p, work, n)
    body_shift, tail_shift = math.log(p[WEIBULL_SCALE]), math.log(p[SCALE])
    for i in range(0, n, LANES):
        a, b = (
            load(work, _BODY + LOGPDF, i) - body_shift,
            load(work, _TAIL + LOGPDF, i) - tail_shift,
        )
        ratio, body, tail = exp(-abs(a - b)), load(work, _BODY, i), load(work, _TAIL, i)
        blend = where(a < b, body * ratio + tail, body + tail * ratio)
        store(work, RESULT, i, at_least(a, b) + log(blend) - state[_ABOVE, 0])


@kernel
def tails(plan: IntMatrix, state: Matrix, x: Data, logcdf: Floats, logsf: Floats) -> None:
    p, edges, log_total = state[VALUES], state[_EDGES], state[_ABOVE, 0]
    for i in range(x.size):
        if not 0.0 < x[i] < math.inf:
            logcdf[i], logsf[i] = _tails_at(p, _BODY, x[i])
            continue
        j = count_below(edges, x[i])
        below = log_add(state[_BELOW, j - 1], _log_mass(p, edges[j - 1], x[i]))
        above = log_add(state[_ABOVE, j], _log_mass(p, x[i], edges[j]))
        logcdf[i], logsf[i] = reconcile(below - log_total, above - log_total)


@kernel
def guess(plan: IntMatrix, state: Matrix, logp: Data, upper: bool, out: Floats) -> None:
    p = state[VALUES]
    for i in range(logp.size):
        body = p[WEIBULL_SCALE] * weibull_quantile(p[WEIBULL_SHAPE], 0.0, logp[i], upper)
        tail = p[SCALE] * gpd_quantile(p[SHAPE], 0.0, logp[i], upper)
        out[i] = max(body, tail) if upper else min(body, tail)


FRIGESSI = blockwise_engine(prepare, tails, guess)
