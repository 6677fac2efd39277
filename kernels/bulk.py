"""Tail probabilities of many values: on vectors, and one by one only where that would lose digits.

A model's `plain_probabilities` need no logarithm, which makes them several times as fast as its
`log_tails`. They give up where a probability underflows or cancels, and `log_tails` then fills the
gaps.
"""

import math

from numba import prange

from .maths.blocks import BLOCK, WIDTH
from .maths.elementary import log_moderate
from .maths.plain_probabilities import SMALLEST
from .maths.simd import LANES, append_positions, load, splat, store, where
from .model import CDF_ROW, SF_ROW, Engine, model_plain_probabilities, model_tails
from .pointwise import CDF, LOGCDF, LOGSF
from .runtime.jit import Kernel, address_of, kernel, renamed
from .runtime.memory import scratch_matrix, scratch_positions
from .runtime.signatures import Data, Floats, IntMatrix, Matrix, Positions
from .runtime.threads import threaded

# Further rows of a block. The last three have a column for each gap.
_RESULT, _GAP, _GAP_LOGCDF, _GAP_LOGSF, _ROWS = range(SF_ROW + 1, SF_ROW + 6)
_TASK = 32 * BLOCK


@kernel
def _fill(
    plain_probabilities: int,
    tails: int,
    plan: IntMatrix,
    state: Matrix,
    x: Data,
    work: Matrix,
    gaps: Positions,
) -> int:
    """Fill in a block's plain probabilities, and logarithms for its gaps, which it counts."""
    n, count = x.size, 0
    model_plain_probabilities(plain_probabilities, plan, state, x, work)
    store(work, CDF_ROW, n, splat(0.5))
    store(work, SF_ROW, n, splat(0.5))
    for i in range(0, n, LANES):
        is_good = (load(work, CDF_ROW, i) > SMALLEST) & (load(work, SF_ROW, i) > SMALLEST)
        count = append_positions(gaps, count, ~is_good, i)
    for j in range(count):
        work[_GAP, j] = x[gaps[j]]
    if count:
        logcdf, logsf = work[_GAP_LOGCDF][:count], work[_GAP_LOGSF][:count]
        model_tails(tails, plan, state, work[_GAP][:count], logcdf, logsf)
    return count


@kernel
def _finish(what: int, work: Matrix, gaps: Positions, out: Floats) -> None:
    """The smaller tail has full relative accuracy, so the other is taken as its complement."""
    own, other = (CDF_ROW, SF_ROW) if what in (CDF, LOGCDF) else (SF_ROW, CDF_ROW)
    logged = what <= LOGSF
    for i in range(0, out.size, LANES):
        p, q = load(work, own, i), load(work, other, i)
        value = where(p < q, p, 1.0 - q)
        if logged:  # with what was lost in rounding 1 - q
            value = log_moderate(value) + where(p < q, 0.0, (1.0 - value) - q)
        store(work, _RESULT, i, value)
    for i in range(out.size):
        out[i] = work[_RESULT, i]
    logs = work[_GAP_LOGCDF if own == CDF_ROW else _GAP_LOGSF]
    for j in range(gaps.size):
        value = logs[j] if work[_GAP, j] == work[_GAP, j] else math.nan
        out[gaps[j]] = value if logged else math.exp(value)


@kernel
def _one_task(
    plain_probabilities: int,
    tails: int,
    what: int,
    plan: IntMatrix,
    state: Matrix,
    x: Data,
    out: Floats,
) -> None:
    work, gaps = scratch_matrix(_ROWS, WIDTH), scratch_positions(WIDTH)
    for start in range(0, x.size, BLOCK):
        count = _fill(plain_probabilities, tails, plan, state, x[start : start + BLOCK], work, gaps)
        _finish(what, work, gaps[:count], out[start : start + BLOCK])


@threaded
def probabilities(
    plain_probabilities: int,
    tails: int,
    what: int,
    plan: IntMatrix,
    state: Matrix,
    x: Data,
    out: Floats,
) -> None:
    """`what` is CDF, SF or the logarithm of one."""
    for task in prange((x.size + _TASK - 1) // _TASK):
        a, b = task * _TASK, (task + 1) * _TASK
        _one_task(plain_probabilities, tails, what, plan, state, x[a:b], out[a:b])


def vectorised(name: str, engine: Engine, plain_probabilities: Kernel[..., None]) -> Engine:
    """The engine with `tails` that use these plain probabilities. Its own become `log_tails`."""
    log_tails = engine.tails

    def tails(plan: IntMatrix, state: Matrix, x: Data, logcdf: Floats, logsf: Floats) -> None:
        work, gaps = scratch_matrix(_ROWS, WIDTH), scratch_positions(WIDTH)
        if x.size:
            count = _fill(
                address_of(plain_probabilities), address_of(log_tails), plan, state, x, work, gaps
            )
            _finish(LOGCDF, work, gaps[:count], logcdf)
            _finish(LOGSF, work, gaps[:count], logsf)

    return engine._replace(
        tails=Kernel(renamed(tails, name)),
        plain_probabilities=plain_probabilities,
        log_tails=log_tails,
    )
