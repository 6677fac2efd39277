"""The cdf of Eq. 5 and its complement, summed in the log domain, and a first guess at quantiles."""

import math

from ..families.family import LOWER_QUANTILE, UPPER_QUANTILE, family_probability
from ..maths.blocks import BLOCK, WIDTH, X, select, take_positions
from ..maths.logspace import log_add, log_between, log_subtract, reconcile
from ..maths.simd import LANES
from ..runtime.jit import kernel
from ..runtime.memory import scratch, scratch_matrix, scratch_positions
from ..runtime.signatures import Data, Floats, IntMatrix, Matrix
from .component import COMPONENT_ROWS, component_tails
from .density import region_edges
from .layout import (
    ABOVE,
    BELOW,
    EPS,
    HIGH_CDF,
    HIGH_SF,
    LOC,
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
from .mixing import Q, mix


@kernel
def tails(plan: IntMatrix, state: Matrix, x: Data, logcdf: Floats, logsf: Floats) -> None:
    work, positions = scratch_matrix(COMPONENT_ROWS, WIDTH), scratch_positions(BLOCK + LANES)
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
            for i in range(n):
                place = positions[i]
                below = state[BELOW, left] if c == left else logcdf[place]
                above = state[ABOVE, right + 1] if c == left else logsf[place]
                part = log_between(state[LOW_CDF, c], state[LOW_SF, c], work[cdf, i], work[sf, i])
                below = log_add(below, part)
                part = log_between(work[cdf, i], work[sf, i], state[HIGH_CDF, c], state[HIGH_SF, c])
                above = log_add(above, part)
                if c == right:
                    below, above = reconcile(below + log_kappa(state), above + log_kappa(state))
                logcdf[place], logsf[place] = below, above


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
