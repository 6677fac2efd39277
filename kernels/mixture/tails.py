"""The cdf of Eq. 5 and its complement, summed in the log domain, and a first guess at quantiles."""

import math

from ..families.family import LOGPDF, LOWER_QUANTILE, UPPER_QUANTILE, family_probability
from ..maths.blocks import BLOCK, WIDTH, X, select, take_positions
from ..maths.logspace import log_add, log_between, log_subtract, reconcile
from ..maths.plain_probabilities import CANCELLED
from ..maths.simd import LANES, splat, store
from ..runtime.jit import kernel
from ..runtime.memory import scratch, scratch_matrix, scratch_positions
from ..runtime.signatures import Data, Floats, IntMatrix, Matrix
from .component import COMPONENT_ROWS, FIRST, component_density, component_tails
from .density import region_edges
from .layout import (
    ABOVE,
    BELOW,
    EPS,
    HIGH_CDF,
    HIGH_SF,
    LOC,
    LOG_SCALE,
    LOW_CDF,
    LOW_SF,
    PROBABILITY,
    SCALE,
    SHAPE,
    SIGN,
    THRESHOLD,
    components,
    log_kappa,
)
from .mixing import Q, lag, mix

# Rows of a block: the log mass below x and above it, of a region's left and right component.
_PARTS, _ROWS = COMPONENT_ROWS, COMPONENT_ROWS + 4
_LOG_CANCELLED = math.log(CANCELLED)
_GAUSS = 0.5 - math.sqrt(1 / 12)


@kernel
def _log_sliver(plan: IntMatrix, state: Matrix, c: int, upper: int, x: float) -> float:
    """Component c's log mass between x and a threshold so near that their tails would cancel."""
    u, eps, inwards = state[THRESHOLD, c + upper], state[EPS, c + upper], 1.0 - 2.0 * upper
    width = inwards * (x - (u - inwards * eps))
    width = lag(width, eps) if width < 2.0 * eps else width - eps
    work = scratch_matrix(COMPONENT_ROWS, LANES)
    store(work, X, 0, splat(u + inwards * width * _GAUSS))
    work[X, 1] = u + inwards * width * (1.0 - _GAUSS)
    component_density(plan, state, c, work, X, FIRST, 2, 0)
    both = log_add(work[FIRST + LOGPDF, 0], work[FIRST + LOGPDF, 1])
    return both + math.log(0.5 * width) - float(state[LOG_SCALE, c]) if width > 0.0 else -math.inf


@kernel
def _log_side(
    plan: IntMatrix, state: Matrix, region: int, upper: int, work: Matrix, i: int
) -> float:
    """The log probability above the block's value i, or below it."""
    c = (region + 1 - upper) // 2  # the component whose part can shrink to nothing
    rest = state[BELOW + upper, (region + 3 * upper) // 2]
    if region % 2:
        rest = log_add(rest, work[_PARTS + 3 * upper, i])
    total = log_add(rest, work[_PARTS + upper + 2 * (c - region // 2), i])
    terms = min(state[LOW_CDF + 2 * upper, c], state[LOW_SF + 2 * upper, c])
    if total < terms + _LOG_CANCELLED:
        total = log_add(rest, _log_sliver(plan, state, c, upper, work[X, i]))
    return total + log_kappa(state)


@kernel
def tails(plan: IntMatrix, state: Matrix, x: Data, logcdf: Floats, logsf: Floats) -> None:
    work, positions = scratch_matrix(_ROWS, WIDTH), scratch_positions(BLOCK + LANES)
    edges = scratch(2 * components(plan))
    region_edges(state, edges)
    for i in range(x.size):
        logcdf[i], logsf[i] = (-math.inf, 0.0) if x[i] < edges[0] else (0.0, -math.inf)
    for region in range(edges.size - 1):
        n = select(x, edges[region], edges[region + 1], positions)
        if n == 0:
            continue
        take_positions(x, x[:0], positions[:n], work)
        left, right = region // 2, (region + 1) // 2
        if left != right:
            mix(state[THRESHOLD, right], state[EPS, right], work, n)
        for c in range(left, right + 1):
            cdf, sf = component_tails(plan, state, c, work, X if left == right else Q + c - left, n)
            row = _PARTS + 2 * (c - left)
            for i in range(n):
                here_cdf, here_sf = work[cdf, i], work[sf, i]
                work[row, i] = log_between(state[LOW_CDF, c], state[LOW_SF, c], here_cdf, here_sf)
                work[row + 1, i] = log_between(
                    here_cdf, here_sf, state[HIGH_CDF, c], state[HIGH_SF, c]
                )
        for i in range(n):
            logcdf[positions[i]], logsf[positions[i]] = reconcile(
                _log_side(plan, state, region, 0, work, i),
                _log_side(plan, state, region, 1, work, i),
            )


@kernel
def guess(plan: IntMatrix, state: Matrix, logp: Data, upper: bool, out: Floats) -> None:
    """The quantiles of the hard splice, which differ from the mixture's only inside zones."""
    work, positions = scratch_matrix(1, WIDTH), scratch_positions(BLOCK + LANES)
    shift = log_kappa(state)
    for c in range(components(plan)):
        if upper:
            before, after, cut_off = state[ABOVE, c + 1], state[ABOVE, c], state[HIGH_SF, c]
        else:
            before, after, cut_off = state[BELOW, c], state[BELOW, c + 1], state[LOW_CDF, c]
        n = select(logp, before + shift, after + shift, positions)
        for i in range(n):
            work[0, i] = log_add(cut_off, log_subtract(logp[positions[i]] - shift, before))
        what = UPPER_QUANTILE if upper == (plan[SIGN, c] > 0) else LOWER_QUANTILE
        family_probability(plan[PROBABILITY, c], state[SHAPE, c], work, 0, n, what)
        for i in range(n):
            out[positions[i]] = state[LOC, c] + plan[SIGN, c] * state[SCALE, c] * work[0, i]
