"""The transformed normal's density (Eq. 15), likelihood and tail probabilities (Eq. 14)."""

import math

from ..families.normal import LOG_SQRT_2PI
from ..families.normal import plain_probabilities as normal_probabilities
from ..families.normal import quantile as normal_quantile
from ..families.normal import tails as normal_tails
from ..maths.blocks import (
    BLOCK,
    VALUE,
    WIDTH,
    X,
    add_scores,
    count_below,
    select,
    take_positions,
    take_range,
    weighted_sum,
)
from ..maths.elementary import exp, log
from ..maths.simd import LANES, load, splat, store, where
from ..model import CDF_ROW, SF_ROW
from ..runtime.jit import kernel
from ..runtime.memory import fill, scratch, scratch_ints, scratch_matrix, scratch_positions
from ..runtime.signatures import Data, Floats, IntMatrix, Matrix
from .transformed_shape import (
    CUBE,
    EDGE,
    LEVEL,
    LOC,
    OFFSET,
    PARAMETERS,
    POWER,
    SCALE,
    SPAN,
    SQUARE,
    START,
    gradient_row,
    left_zones,
)

# Rows of a block. Those from OFFSET to CUBE hold the log density's derivatives by the coefficients.
_RESULT, _Q, _SCORES = 2, CUBE + 1, CUBE + 2


@kernel
def _region(
    plan: IntMatrix, state: Matrix, region: int, work: Matrix, n: int, scores: bool
) -> None:
    """The log density and q of a block within one region, and what its scores are made of."""
    loc, scale = state[PARAMETERS, LOC], state[PARAMETERS, SCALE]
    depth = region - 2 * left_zones(plan)
    side, constant = -1.0 if depth < 0 else 1.0, math.log(scale) + LOG_SQRT_2PI
    power, span = state[POWER, region], state[SPAN, region]
    square, cube, log_power = state[SQUARE, region], state[CUBE, region], math.log(power)
    for i in range(0, n, LANES):
        z = (load(work, X, i) - loc) * (side / scale)
        f, f1, log_z, log_slope, by_z = z, splat(1.0), splat(0.0), splat(0.0), splat(0.0)
        if abs(depth) > 1:
            log_z = log(z)
            log_f = state[LEVEL, region] + power * log_z
            f, log_slope = exp(log_f), log_f - log_z + log_power
            f1, by_z = power * f / z, (power - 1.0) / z
        q, slope, share = state[OFFSET, region] + f, f1, splat(1.0)
        if region % 2:
            s = (z - state[START, region]) / span
            bend, rise = s * s * (square + s * cube), s * s * s * (square / 3.0 + s * (cube / 4.0))
            q, slope = q + span * rise, f1 + bend
            log_slope = log(slope)
            if scores:
                inverse = 1.0 / slope
                turn = s * (2.0 * square + 3.0 * cube * s) * inverse * (1.0 / span)
                share = f1 * inverse
                by_z = by_z * share + turn
                store(work, START, i, q * bend - turn)
                store(work, SPAN, i, s * (q * bend - turn) - q * rise)
                store(work, SQUARE, i, s * s * (inverse - q * s * (span / 3.0)))
                store(work, CUBE, i, s * s * s * (inverse - q * s * (span / 4.0)))
        store(work, _Q, i, side * q)
        value = log_slope - 0.5 * q * q - constant
        store(work, _RESULT, i, where(abs(q) < math.inf, value, -math.inf))
        if scores:
            by_z -= q * slope
            store(work, OFFSET, i, -q)
            store(work, LEVEL, i, share - q * f)
            store(work, POWER, i, (share - q * f) * log_z + share * (1.0 / power))
            store(work, _SCORES + LOC, i, by_z * (-side / scale))
            store(work, _SCORES + SCALE, i, (z * by_z + 1.0) * (-1.0 / scale))


@kernel
def _add_block(
    plan: IntMatrix,
    state: Matrix,
    region: int,
    work: Matrix,
    n: int,
    order: int,
    gradient: Floats,
    outer: Matrix,
) -> float:
    slots, count = scratch_ints(state.shape[1]), 0
    _region(plan, state, region, work, n, order != VALUE)
    if order != VALUE:
        for slot in range(slots.size):  # the chain rule, for the slots that this region depends on
            row, used = _SCORES + count, slot <= SCALE
            for coefficient in range(OFFSET, CUBE + 1):
                factor = state[gradient_row(region, coefficient), slot]
                if factor:
                    for i in range(0, n, LANES):
                        before = load(work, row, i) if used else splat(0.0)
                        store(work, row, i, before + factor * load(work, coefficient, i))
                    used = True
            slots[count] = slot
            count += used
        add_scores(work, _SCORES, slots[:count], n, order, gradient, outer)
    return weighted_sum(work, _RESULT, n)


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
    edges, stretch = state[EDGE], max(x.size, 1) if ordered else 8 * BLOCK
    work, positions = scratch_matrix(_SCORES + edges.size, WIDTH), scratch_positions(9 * BLOCK)
    value, seen = 0.0, 0
    for begin in range(0, x.size, stretch):
        part, weights = x[begin : begin + stretch], w[begin : begin + stretch]
        for region in range(edges.size - 1):
            if ordered:
                first, stop = count_below(part, edges[region]), count_below(part, edges[region + 1])
            else:
                first, stop = 0, select(part, edges[region], edges[region + 1], positions)
            for start in range(first, stop, BLOCK):
                n = min(BLOCK, stop - start)
                if ordered:
                    take_range(part, weights, start, n, work)
                else:
                    take_positions(part, weights, positions[start : start + n], work)
                value += _add_block(plan, state, region, work, n, order, gradient, outer)
                seen += n
    return value if value == value and seen == x.size else -math.inf


@kernel
def _pointwise(plan: IntMatrix, state: Matrix, x: Data, row: int, out: Floats) -> None:
    """One row of `_region` for values in any order. It leaves `out` alone at +inf and NaN."""
    work, positions = scratch_matrix(_SCORES, WIDTH), scratch_positions(WIDTH)
    for region in range(state.shape[1] - 1):
        n = select(x, state[EDGE, region], state[EDGE, region + 1], positions)
        if n:
            take_positions(x, x[:0], positions[:n], work)
            _region(plan, state, region, work, n, False)
            for i in range(n):
                out[positions[i]] = work[row, i]


@kernel
def logpdf(plan: IntMatrix, state: Matrix, x: Data, out: Floats) -> None:
    fill(out, -math.inf)
    _pointwise(plan, state, x, _RESULT, out)


@kernel
def tails(plan: IntMatrix, state: Matrix, x: Data, logcdf: Floats, logsf: Floats) -> None:
    fill(logcdf, math.inf)
    _pointwise(plan, state, x, _Q, logcdf)
    for i in range(x.size):
        logcdf[i], logsf[i], _ = normal_tails(0.0, 0.0, logcdf[i])


@kernel
def plain_probabilities(plan: IntMatrix, state: Matrix, x: Data, out: Matrix) -> None:
    fill(out[CDF_ROW][: x.size + LANES], math.inf)
    _pointwise(plan, state, x, _Q, out[CDF_ROW])
    for i in range(0, x.size, LANES):
        cdf, sf = normal_probabilities(0.0, 0.0, load(out, CDF_ROW, i))
        store(out, CDF_ROW, i, cdf)
        store(out, SF_ROW, i, sf)


@kernel
def guess(plan: IntMatrix, state: Matrix, logp: Data, upper: bool, out: Floats) -> None:
    """Inverts q: exactly outside the zones, and by a straight line across each."""
    edges, centre, p = state[EDGE], 2 * left_zones(plan), state[PARAMETERS]
    images = scratch(edges.size - 2)
    _pointwise(plan, state, edges[1:-1], _Q, images)
    for i in range(logp.size):
        q = normal_quantile(0.0, 0.0, logp[i], upper)
        region = count_below(images, q)
        if region % 2:
            share = (q - images[region - 1]) / (images[region] - images[region - 1])
            out[i] = edges[region] + share * (edges[region + 1] - edges[region])
        elif region == centre:
            out[i] = p[LOC] + p[SCALE] * q
        else:
            log_f = math.log(abs(q) - state[OFFSET, region])
            z = math.exp((log_f - state[LEVEL, region]) / state[POWER, region])
            out[i] = p[LOC] + p[SCALE] * math.copysign(z, q)
