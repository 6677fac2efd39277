"""The density of Eq. 6 and its scores, a region at a time, so that no loop has a branch."""

import math

from ..families.family import BY_SHAPE, LOGPDF, SLOPE
from ..maths.blocks import BLOCK, WIDTH, X, select, take_positions
from ..maths.elementary import HUGE, TINY, exp_moderate, log_moderate
from ..maths.simd import LANES, Vec, at_least, load, store, where
from ..runtime.jit import inline, kernel
from ..runtime.memory import fill, scratch, scratch_matrix, scratch_positions
from ..runtime.signatures import Data, Floats, IntMatrix, Matrix
from .component import COMPONENT_ROWS, FIRST, SECOND, component_density
from .layout import EPS, LOG_SCALE, SCALE, THRESHOLD, components, log_kappa, rate, region_edge
from .mixing import COSINE, P_SLOPE, Q_SLOPE, P, Q, angle, mix

#: Rows of a block: the log density, then up to eight scores. These are by the shape, scale and
#: location of each component involved, and in a zone by its threshold and half-width.
RESULT, SCORES = COMPONENT_ROWS, COMPONENT_ROWS + 1
ROWS = SCORES + 8


@inline
def _store_scores(
    work: Matrix, row: int, first: int, i: int, share: Vec, scale: float, rate: float
) -> Vec:
    """Store the scores of a component with this share of the density. Returns that by x."""
    slope = share * load(work, row + SLOPE, i)
    store(work, first, i, share * load(work, row + BY_SHAPE, i))
    store(work, first + 1, i, (share + slope * load(work, row, i)) * (-1.0 / scale))
    store(work, first + 2, i, slope * -rate)
    return slope * rate


@kernel
def _alone(plan: IntMatrix, state: Matrix, c: int, work: Matrix, n: int, scores: bool) -> None:
    component_density(plan, state, c, work, X, FIRST, n, int(scores))
    shift, scale, factor = (
        log_kappa(state) - state[LOG_SCALE, c],
        state[SCALE, c],
        rate(plan, state, c),
    )
    for i in range(0, n, LANES):
        store(work, RESULT, i, load(work, FIRST + LOGPDF, i) + shift)
        if scores:
            _store_scores(work, FIRST, SCORES, i, 1.0, scale, factor)


@kernel
def _zone(plan: IntMatrix, state: Matrix, zone: int, work: Matrix, n: int, scores: bool) -> None:
    u, eps = state[THRESHOLD, zone], state[EPS, zone]
    mix(u, eps, work, n)
    component_density(plan, state, zone - 1, work, Q, FIRST, n, int(scores))
    component_density(plan, state, zone, work, P, SECOND, n, int(scores))
    shift_a = log_kappa(state) - state[LOG_SCALE, zone - 1]
    shift_b = log_kappa(state) - state[LOG_SCALE, zone]
    # Rows Q and P now take the two densities relative to the larger, and RESULT its logarithm.
    # Short loops let the processor overlap one vector's polynomial with the next one's.
    for i in range(0, n, LANES):
        a = load(work, FIRST + LOGPDF, i) + shift_a
        b = load(work, SECOND + LOGPDF, i) + shift_b
        gap = abs(a - b)
        ratio = exp_moderate(-where(gap < 600.0, gap, 600.0))
        store(work, Q, i, where(a < b, ratio, 1.0))
        store(work, P, i, where(a < b, 1.0, ratio))
        store(work, RESULT, i, at_least(a, b))
    for i in range(0, n, LANES):
        blend = load(work, Q_SLOPE, i) * load(work, Q, i) + load(work, P_SLOPE, i) * load(
            work, P, i
        )
        store(work, RESULT, i, load(work, RESULT, i) + log_moderate(at_least(blend, TINY)))
    scale_a, rate_a = state[SCALE, zone - 1], rate(plan, state, zone - 1)
    scale_b, rate_b = state[SCALE, zone], rate(plan, state, zone)
    for i in range(0, n if scores else 0, LANES):
        dq, dp, cosine = load(work, Q_SLOPE, i), load(work, P_SLOPE, i), load(work, COSINE, i)
        a, b = load(work, Q, i), load(work, P, i)
        inverse = 1.0 / (dq * a + dp * b)
        by_q = _store_scores(work, FIRST, SCORES, i, dq * a * inverse, scale_a, rate_a)
        by_p = _store_scores(work, SECOND, SCORES + 3, i, dp * b * inverse, scale_b, rate_b)
        turn = (a - b) * inverse * cosine * (0.5 / eps)  # from the change in q' and p'
        phi = angle(load(work, X, i), u, eps)
        q_by_eps = (cosine + phi * (dp - dq)) * (1 / math.pi) - 0.5
        store(work, SCORES + 6, i, by_q * dp + by_p * dq + turn * (0.5 * math.pi))
        store(work, SCORES + 7, i, (by_q - by_p) * q_by_eps + turn * phi)


@inline
def region_density(
    plan: IntMatrix, state: Matrix, region: int, work: Matrix, n: int, scores: bool
) -> None:
    """The log density of a block that lies in one region. The scores leave out kappa's."""
    if region % 2:
        _zone(plan, state, (region + 1) // 2, work, n, scores)
    else:
        _alone(plan, state, region // 2, work, n, scores)


@kernel
def region_edges(state: Matrix, edges: Floats) -> None:
    """Region r is edges[r] <= x < edges[r + 1]. Rounding never makes two of them overlap."""
    edge = -HUGE
    for region in range(edges.size):
        edge = max(edge, region_edge(state, region))
        edges[region] = edge


@kernel
def logpdf(plan: IntMatrix, state: Matrix, x: Data, out: Floats) -> None:
    work, positions = scratch_matrix(ROWS, WIDTH), scratch_positions(BLOCK + LANES)
    edges = scratch(2 * components(plan))
    region_edges(state, edges)
    fill(out, -math.inf)
    for region in range(edges.size - 1):
        n = select(x, edges[region], edges[region + 1], positions)
        if n:
            take_positions(x, x[:0], positions[:n], work)
            region_density(plan, state, region, work, n, False)
            for i in range(n):
                out[positions[i]] = work[RESULT, i]
