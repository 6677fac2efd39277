"""The log-likelihood of a splice and its gradient. Thresholds are jumps, and have no score.

Within a region every score is a fixed combination of four *local* ones: by the component's shape,
scale and position, and a constant. Only those are summed over the data.
"""

import math

from ..bulk import vectorised
from ..families.family import BY_SHAPE, FAMILY_ROWS, LOGPDF, SLOPE
from ..families.gpd import GPD
from ..families.normal import LOG_SQRT_2PI, NORMAL
from ..maths.blocks import (
    BLOCK,
    OUTER,
    VALUE,
    WIDTH,
    W,
    X,
    add_scores,
    count_below,
    select,
    take_positions,
    take_range,
    weighted_sum,
)
from ..maths.elementary import HUGE
from ..maths.simd import LANES, load, splat, store
from ..runtime.jit import inline, kernel
from ..runtime.memory import clear, fill, scratch, scratch_ints, scratch_matrix, scratch_positions
from ..runtime.signatures import Data, Floats, IntMatrix, Matrix
from .blockwise import VALUES, blockwise_engine
from .splice import (
    HYBRID,
    KIND,
    LEFT,
    LOC,
    LOG_MASS,
    MASS,
    PARAMETERS,
    PEAKS,
    RIGHT,
    SCALE,
    SHAPE,
    TAIL_SCALE,
    guess,
    log_middle,
    plain_probabilities,
    prepare,
    tails,
)

_BY_SHAPE, _BY_LOG_SCALE, _BY_T, _CONSTANT, _LOCAL = range(5)
_T = W + 1
_SCORES = _T + FAMILY_ROWS
# Unsorted values are divided among the regions this many at a time, so that the blocks are full.
_STRETCH = 16 * BLOCK

_gpd_density, _normal_density = GPD.density, NORMAL.density


@inline
def _frame(p: Floats, region: int) -> tuple[float, float]:
    """The origin and the signed scale that take a region's values to its component's t."""
    if region == LOC:
        return p[LOC], p[SCALE]
    return p[region], p[region + TAIL_SCALE] * (-1.0 if region == LEFT else 1.0)


@kernel
def _add_block(
    state: Matrix, region: int, work: Matrix, n: int, order: int, sums: Floats, products: Matrix
) -> float:
    p, slots = state[VALUES], scratch_ints(_LOCAL)
    origin, scale = _frame(p, region)
    for i in range(0, n, LANES):
        store(work, _T, i, (load(work, X, i) - origin) * (1.0 / scale))
    if region == LOC:
        _normal_density(0.0, work, _T, n, int(order != VALUE))
    else:
        _gpd_density(p[region + SHAPE], work, _T, n, int(order != VALUE))
    shift = state[LOG_MASS, region] - math.log(abs(scale))
    for i in range(0, n, LANES):
        store(work, _T + LOGPDF, i, load(work, _T + LOGPDF, i) + shift)
    if order != VALUE:
        for i in range(0, n, LANES):
            slope = load(work, _T + SLOPE, i)
            store(work, _SCORES + _BY_SHAPE, i, load(work, _T + BY_SHAPE, i))
            store(work, _SCORES + _BY_LOG_SCALE, i, -1.0 - slope * load(work, _T, i))
            store(work, _SCORES + _BY_T, i, slope)
            store(work, _SCORES + _CONSTANT, i, splat(1.0))
        for a in range(_LOCAL):
            slots[a] = a
        add_scores(work, _SCORES, slots, n, order, sums, products)
    return weighted_sum(work, _T + LOGPDF, n)


@kernel
def _add_normal_edge(p: Floats, tail: int, sign: float, log_mass: float, score: Floats) -> None:
    """Add `sign` times the score of the normal's cdf at a threshold, over a mass."""
    z = (p[tail] - p[LOC]) / p[SCALE]
    if abs(z) < math.inf:
        ratio = sign * math.exp(-0.5 * z * z - LOG_SQRT_2PI - log_mass) / p[SCALE]
        score[LOC] -= ratio
        score[SCALE] -= ratio * z


@kernel
def _chain(kind: int, state: Matrix, region: int, chain: Matrix) -> None:
    """How much of each local score goes to each parameter."""
    p, constant = state[VALUES], chain[_CONSTANT]
    clear(chain)
    if region == LOC:
        chain[_BY_T, LOC], chain[_BY_LOG_SCALE, SCALE] = -1.0 / p[SCALE], 1.0 / p[SCALE]
    else:
        chain[_BY_SHAPE, region + SHAPE] = 1.0
        chain[_BY_LOG_SCALE, region + TAIL_SCALE] = 1.0 / p[region + TAIL_SCALE]
    if kind == HYBRID:
        z, growth = (p[RIGHT] - p[LOC]) / p[SCALE], 1.0 / (1.0 + p[RIGHT + SHAPE])
        z_by_shape = growth * z / (1.0 + z * z)
        constant[RIGHT + SHAPE] = -z_by_shape * math.exp(
            state[LOG_MASS, LOC] - 0.5 * z * z - LOG_SQRT_2PI
        )
        if region == RIGHT:
            by_t, by_log_scale, rate = chain[_BY_T], chain[_BY_LOG_SCALE], p[RIGHT + TAIL_SCALE]
            by_t[LOC], by_t[SCALE] = -1.0 / rate, -z / rate
            by_t[RIGHT + SHAPE] = -p[SCALE] * z_by_shape / rate
            by_log_scale[SCALE], by_log_scale[RIGHT + TAIL_SCALE] = 1.0 / p[SCALE], 0.0
            by_log_scale[RIGHT + SHAPE] = growth - z_by_shape / z
    elif kind == PEAKS and region == LOC:
        middle = log_middle(state)
        _add_normal_edge(p, LEFT, 1.0, middle, constant)
        _add_normal_edge(p, RIGHT, -1.0, middle, constant)
        constant[LEFT + MASS] = constant[RIGHT + MASS] = -math.exp(-state[LOG_MASS, LOC] - middle)
    elif kind == PEAKS:
        constant[region + MASS] = 1.0 / p[region + MASS]
    elif region != LOC:
        sign = 1.0 if region == LEFT else -1.0
        _add_normal_edge(p, region, sign, state[LOG_MASS, region], constant)


@kernel
def _spread(
    chain: Matrix, sums: Floats, products: Matrix, order: int, gradient: Floats, outer: Matrix
) -> None:
    for a in range(_LOCAL):
        for j in range(PARAMETERS):
            if chain[a, j] == 0.0:
                continue
            gradient[j] += chain[a, j] * sums[a]
            for b in range(_LOCAL if order == OUTER else 0):
                for k in range(PARAMETERS):
                    outer[j, k] += chain[a, j] * products[a, b] * chain[b, k]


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
    work, positions = scratch_matrix(_SCORES + _LOCAL, WIDTH), scratch_positions(_STRETCH + LANES)
    sums, products = scratch(_LOCAL), scratch_matrix(_LOCAL, _LOCAL)
    chain, p = scratch_matrix(_LOCAL, PARAMETERS), state[VALUES]
    value, seen, high = 0.0, 0, -HUGE
    for region in (LEFT, LOC, RIGHT):
        # A value on a threshold belongs to the centre.
        end = p[LEFT] if region == LEFT else math.nextafter(p[RIGHT], math.inf)
        low, high, before = high, math.inf if region == RIGHT else max(high, end), seen
        if low == high:
            continue
        fill(sums, 0.0)
        clear(products)
        if ordered:
            first, stop = count_below(x, low), count_below(x, high)
            seen += stop - first
            for start in range(first, stop, BLOCK):
                n = min(BLOCK, stop - start)
                take_range(x, w, start, n, work)
                value += _add_block(state, region, work, n, order, sums, products)
        for first in range(0, 0 if ordered else x.size, _STRETCH):
            part, weights = x[first : first + _STRETCH], w[first : first + _STRETCH]
            count = select(part, low, high, positions)
            seen += count
            for start in range(0, count, BLOCK):
                n = min(BLOCK, count - start)
                take_positions(part, weights, positions[start : start + n], work)
                value += _add_block(state, region, work, n, order, sums, products)
        if order != VALUE and seen > before:
            _chain(plan[KIND, 0], state, region, chain)
            _spread(chain, sums, products, order, gradient, outer)
    # Padding has no weight, and turns an impossible value's -inf into NaN.
    return value if seen == x.size and value == value else -math.inf


SPLICE = vectorised("splice", blockwise_engine(prepare, loglik, tails, guess), plain_probabilities)
