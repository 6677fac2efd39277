"""What censored values and deductibles add to a log-likelihood, for any model.

Both are a count times the log of a tail at a point, and a deductible's count is negative. As for
rounded data the points are few, so the scores are central differences.
"""

import math

from ..maths.blocks import (
    BLOCK,
    GRADIENT,
    OUTER,
    VALUE,
    WIDTH,
    W,
    add_scores,
    take_range,
    weighted_sum,
)
from ..model import model_tails
from ..runtime.jit import kernel
from ..runtime.memory import clear, copy, fill, scratch, scratch_ints, scratch_matrix
from ..runtime.signatures import Floats, Matrix
from .differences import STEP, shift_state
from .objective import TAILS, Likelihood, unpack

_RESULT, _OTHER, _SCORES = W + 1, W + 2, W + 3


@kernel
def _shifted(
    likelihood: Likelihood, v: Floats, j: int, shift: float, start: int, out: Floats
) -> bool:
    """A block's log tails with variable j shifted. Returns whether all of it is finite."""
    task, x = likelihood.task, likelihood.data.cuts[start : start + out.size]
    state = scratch_matrix(task.state.shape[0], task.state.shape[1])
    if not shift_state(likelihood, v, j, shift, state):
        return False
    logcdf, finite = scratch(x.size), True
    model_tails(task.kernels[TAILS], task.plan, state, x, logcdf, out)
    for i in range(out.size):
        out[i] = logcdf[i] if start + i < likelihood.data.below else out[i]
        finite &= out[i] > -math.inf
    return finite


@kernel
def add_survival(context: int, v: Floats, order: int, gradient: Floats, outer: Matrix) -> float:
    """Adds to the derivatives, and returns what to add to the value.

    Deductibles are left out of `outer`, which must stay positive definite.
    """
    likelihood = unpack(context)
    data, n = likelihood.data, v.size if order != VALUE else 0
    work, slots, unused = scratch_matrix(_SCORES + n, WIDTH), scratch_ints(n), scratch(n)
    clear(work)
    fill(unused, 0.0)
    for j in range(n):
        slots[j] = j
    value = 0.0
    for start in range(0, data.cuts.size, BLOCK):
        size = min(BLOCK, data.cuts.size - start)
        take_range(data.cuts, data.counts, start, size, work)
        here, other = work[_RESULT][:size], work[_OTHER][:size]
        if not _shifted(likelihood, v, -1, 0.0, start, here):
            return -math.inf
        value += weighted_sum(work, _RESULT, size)
        for j in range(n):
            scores, span = work[_SCORES + j][:size], 2.0 * STEP
            if not _shifted(likelihood, v, j, STEP, start, scores):  # at the edge of what is valid
                copy(here, scores)
                span = STEP
            if not _shifted(likelihood, v, j, -STEP, start, other):
                copy(here, other)
                span = STEP
            for i in range(size):
                scores[i] = (scores[i] - other[i]) / span
        add_scores(work, _SCORES, slots, size, GRADIENT, gradient, outer)
        if order == OUTER:
            for i in range(size):
                work[W, i] = max(work[W, i], 0.0)
            add_scores(work, _SCORES, slots, size, OUTER, unused, outer)
    return value
