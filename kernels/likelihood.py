"""The log-likelihood of any model, threaded over observations."""

from numba import prange

from .maths.blocks import VALUE
from .model import model_loglik
from .runtime.jit import kernel
from .runtime.memory import fill, scratch_matrix
from .runtime.signatures import Data, Floats, IntMatrix, Matrix
from .runtime.threads import threaded

#: Observations per task. Fixed, so that sums do not depend on the number of threads.
CHUNK = 1 << 15


@kernel
def _one_chunk(
    loglik: int, plan: IntMatrix, state: Matrix, x: Data, w: Data, chunk: int, sums: Matrix
) -> None:
    start, stop = chunk * CHUNK, (chunk + 1) * CHUNK
    row: Floats = sums[chunk]
    unused = scratch_matrix(1, 1)
    fill(row, 0.0)
    order = VALUE + (row.size > 1)
    row[0] = model_loglik(
        loglik, plan, state, x[start:stop], w[start:stop], False, order, row[1:], unused
    )


@threaded
def chunk_logliks(
    loglik: int, plan: IntMatrix, state: Matrix, x: Data, w: Data, sums: Matrix
) -> None:
    """One row of `sums` per chunk: its log-likelihood and, if there is room, its gradient."""
    for chunk in prange(sums.shape[0]):
        _one_chunk(loglik, plan, state, x, w, chunk, sums)
