"""From parameters to a distribution: thresholds, the mass of each component, and kappa."""

import math

from ..families.family import DRIFT, LOGPDF, complete_drift
from ..maths.blocks import X
from ..maths.logspace import log_add, log_between
from ..maths.simd import LANES, splat, store
from ..model import VALID
from ..runtime.jit import entry, kernel
from ..runtime.memory import clear, scratch, scratch_matrix
from ..runtime.signatures import IntMatrix, Matrix
from .component import COMPONENT_ROWS, FIRST, component_density, component_tails, tie
from .layout import (
    ABOVE,
    BELOW,
    CASE,
    CENTRE,
    END,
    EPS,
    FREE,
    HIGH_CDF,
    HIGH_SF,
    KAPPA_SCORE,
    LOC,
    LOW_CDF,
    LOW_SF,
    MODE,
    NO_MASS,
    NOT_LIGHTER,
    NOWHERE,
    OVERLAP,
    PROBABILITY,
    RULE,
    SCALE,
    SHAPE,
    SIGN,
    START,
    THRESHOLD,
    components,
    log_kappa,
    sides,
)
from .rule import apply_rule, floor_of


@kernel
def _settle_thresholds(plan: IntMatrix, state: Matrix) -> int:
    k, centre = components(plan), plan[CENTRE, 0]
    for step in range(k - 1):
        zone = centre - step if step < centre else step + 1  # outwards, first left and then right
        if plan[MODE, zone] == FREE:
            floor = floor_of(plan, state, zone)[0]
            if sides(plan, zone)[0] * (state[THRESHOLD, zone] - floor) < 0.0:
                state[THRESHOLD, zone] = floor
        elif plan[MODE, zone] == RULE:
            state[THRESHOLD, zone], state[CASE, zone] = apply_rule(plan, state, zone)
            if state[CASE, zone] == NOWHERE:
                return NOT_LIGHTER
    for i in range(k):
        low, high = state[THRESHOLD, i], state[THRESHOLD, i + 1]
        width = state[EPS, i] + state[EPS, i + 1]
        rounding = 1e-10 * width + 1e-15 * min(abs(low), abs(high))
        if not high - low >= width - rounding:
            return OVERLAP
    return VALID


@kernel
def _normalise(plan: IntMatrix, state: Matrix) -> int:
    """The masses, and the derivatives of log kappa, which come from the densities at the cuts."""
    k = components(plan)
    work = scratch_matrix(COMPONENT_ROWS, LANES)
    log_mass, cuts = scratch(k), scratch_matrix(2 * k, 3)
    state[BELOW, 0] = state[ABOVE, k] = -math.inf
    for i in range(k):
        store(work, X, 0, splat(state[THRESHOLD, i]))
        work[X, 1] = state[THRESHOLD, i + 1]
        cdf, sf = component_tails(plan, state, i, work, X, 2)
        component_density(plan, state, i, work, X, FIRST, 2, 0)
        complete_drift(plan[PROBABILITY, i], state[SHAPE, i], work, FIRST, 2)
        state[LOW_CDF, i], state[LOW_SF, i] = work[cdf, 0], work[sf, 0]
        state[HIGH_CDF, i], state[HIGH_SF, i] = work[cdf, 1], work[sf, 1]
        log_mass[i] = log_between(work[cdf, 0], work[sf, 0], work[cdf, 1], work[sf, 1])
        state[BELOW, i + 1] = log_add(state[BELOW, i], log_mass[i])
        rounding = 1e-8 * state[SCALE, i] + 1e-15 * abs(state[LOC, i])
        gap_before = i > 0 and state[START, i] > state[THRESHOLD, i] + rounding
        gap_after = i < k - 1 and state[END, i] < state[THRESHOLD, i + 1] - rounding
        if gap_before or gap_after or not log_mass[i] > -math.inf:
            return NO_MASS
        for end in range(2):
            cuts[2 * i + end, 0] = work[FIRST + LOGPDF, end]
            cuts[2 * i + end, 1] = work[FIRST, end]
            cuts[2 * i + end, 2] = work[FIRST + DRIFT, end]
    for i in range(k - 1, -1, -1):
        state[ABOVE, i] = log_add(state[ABOVE, i + 1], log_mass[i])
    score = state[KAPPA_SCORE:]
    clear(score)
    for cut in range(2 * k):
        i, end = cut // 2, cut % 2
        density = math.exp(cuts[cut, 0] + log_kappa(state)) / state[SCALE, i]
        if 0.0 < density < math.inf and abs(cuts[cut, 1]) < math.inf:
            by_cut = -density if end else density
            score[THRESHOLD, i + end] += by_cut
            score[LOC, i] -= by_cut
            score[SCALE, i] -= by_cut * plan[SIGN, i] * cuts[cut, 1]
            score[SHAPE, i] -= by_cut * plan[SIGN, i] * state[SCALE, i] * cuts[cut, 2]
    return VALID


@entry
def prepare(plan: IntMatrix, state: Matrix, settle: bool) -> int:
    tie(plan, state)
    status = _settle_thresholds(plan, state) if settle else VALID
    return _normalise(plan, state) if status == VALID else status
