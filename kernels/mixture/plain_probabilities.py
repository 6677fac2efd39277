"""The cdf of Eq. 5 and its complement on vectors. `tails.py` has them in the log domain."""

import math

from ..families.family import (
    CDF,
    LOGCDF,
    LOGSF,
    SF,
    TAILS,
    family_plain_probabilities,
    family_probability,
)
from ..maths.blocks import WIDTH, X, select, take_positions
from ..maths.elementary import exp
from ..maths.plain_probabilities import CANCELLED, SMALLEST, between
from ..maths.simd import LANES, load, read, splat, store, where
from ..model import CDF_ROW, SF_ROW
from ..runtime.jit import kernel
from ..runtime.memory import as_row, flat, scratch, scratch_matrix, scratch_positions
from ..runtime.signatures import Data, IntMatrix, Matrix
from .component import COMPONENT_ROWS, FIRST, standardise
from .density import region_edges
from .layout import (
    ABOVE,
    BELOW,
    EPS,
    HIGH_CDF,
    HIGH_SF,
    LOW_CDF,
    LOW_SF,
    PLAIN_PROBABILITIES,
    PROBABILITY,
    SHAPE,
    SIGN,
    THRESHOLD,
    components,
)
from .mixing import Q, mix

_BELOW, _ABOVE, _ROWS = range(COMPONENT_ROWS, COMPONENT_ROWS + 3)


@kernel
def _add_component(
    plan: IntMatrix, state: Matrix, cuts: Matrix, c: int, work: Matrix, source: int, n: int
) -> None:
    """Add component c's mass on each side of the values in row `source`."""
    standardise(plan, state, c, work, source, FIRST, n)
    if plan[PLAIN_PROBABILITIES, c]:
        family_plain_probabilities(plan[PLAIN_PROBABILITIES, c], state[SHAPE, c], work, FIRST, n)
    else:
        family_probability(plan[PROBABILITY, c], state[SHAPE, c], work, FIRST, n, TAILS)
        for i in range(0, n, LANES):
            store(work, FIRST + CDF, i, exp(load(work, FIRST + LOGCDF, i)))
            store(work, FIRST + SF, i, exp(load(work, FIRST + LOGSF, i)))
    cdf_row, sf_row = (FIRST + CDF, FIRST + SF) if plan[SIGN, c] > 0 else (FIRST + SF, FIRST + CDF)
    low_cdf, low_sf = splat(cuts[LOW_CDF, c]), splat(cuts[LOW_SF, c])
    high_cdf, high_sf = splat(cuts[HIGH_CDF, c]), splat(cuts[HIGH_SF, c])
    for i in range(0, n, LANES):
        cdf, sf = load(work, cdf_row, i), load(work, sf_row, i)
        store(work, _BELOW, i, load(work, _BELOW, i) + between(low_cdf, low_sf, cdf, sf))
        store(work, _ABOVE, i, load(work, _ABOVE, i) + between(cdf, sf, high_cdf, high_sf))


@kernel
def plain_probabilities(plan: IntMatrix, state: Matrix, x: Data, out: Matrix) -> None:
    work, positions = scratch_matrix(_ROWS, WIDTH), scratch_positions(WIDTH)
    edges, cuts = scratch(2 * components(plan)), scratch_matrix(state.shape[0], state.shape[1])
    region_edges(state, edges)
    # These rows of the state without their logarithms. The rows after them take the overhang.
    for i in range(LOW_CDF * state.shape[1], (ABOVE + 1) * state.shape[1], LANES):
        store(as_row(flat(cuts)), 0, i, exp(read(flat(state), i)))
    for i in range(0, x.size, LANES):
        store(out, CDF_ROW, i, splat(math.nan))
        store(out, SF_ROW, i, splat(math.nan))
    kappa = 1.0 / cuts[ABOVE, 0]
    for region in range(edges.size - 1):
        n = select(x, edges[region], edges[region + 1], positions)
        if n == 0:
            continue
        take_positions(x, x[:0], positions[:n], work)
        left, right = region // 2, (region + 1) // 2
        for i in range(0, n, LANES):
            store(work, _BELOW, i, splat(cuts[BELOW, left]))
            store(work, _ABOVE, i, splat(cuts[ABOVE, right + 1]))
        if left != right:
            mix(state[THRESHOLD, right], state[EPS, right], work, n)
        for c in range(left, right + 1):
            _add_component(plan, state, cuts, c, work, X if left == right else Q + c - left, n)
        least_below = SMALLEST + CANCELLED * min(cuts[LOW_CDF, right], cuts[LOW_SF, right])
        least_above = SMALLEST + CANCELLED * min(cuts[HIGH_CDF, left], cuts[HIGH_SF, left])
        for i in range(0, n, LANES):
            below, above = load(work, _BELOW, i), load(work, _ABOVE, i)
            store(work, _BELOW, i, where(below > least_below, kappa * below, math.nan))
            store(work, _ABOVE, i, where(above > least_above, kappa * above, math.nan))
        for i in range(n):
            place = positions[i] & 0xFFFF
            out[CDF_ROW, place], out[SF_ROW, place] = work[_BELOW, i], work[_ABOVE, i]
