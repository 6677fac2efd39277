"""What the splices and Frigessi's mixture share: a log density that works on a block.

Row 0 of the state holds the parameters, and the plan starts with that density's address.
"""

import math

from ..maths.blocks import WIDTH, W, take_range
from ..model import Engine
from ..runtime.jit import Kernel, interface, kernel
from ..runtime.memory import scratch_matrix
from ..runtime.signatures import Data, Floats, IntMatrix, Matrix

VALUES = 0
INVALID = 1

#: A model's density reads row X, writes row RESULT, and may use the rows from SPARE up to ROWS.
RESULT, SPARE, ROWS = W + 1, W + 2, W + 20


@interface
def _block_density(plan: IntMatrix, state: Matrix, work: Matrix, n: int) -> None:
    raise NotImplementedError


@kernel
def logpdf(plan: IntMatrix, state: Matrix, x: Data, out: Floats) -> None:
    work = scratch_matrix(ROWS, WIDTH)
    take_range(x, x[:0], 0, x.size, work)
    _block_density(plan[0, 0], plan, state, work, x.size)
    for i in range(x.size):
        out[i] = (
            work[RESULT, i]
            if work[RESULT, i] == work[RESULT, i] and abs(x[i]) < math.inf
            else -math.inf
        )


@kernel
def no_limits(
    plan: IntMatrix, state: Matrix, values: Floats, jacobian: Matrix, signs: Floats
) -> None:
    pass


def blockwise_engine(
    prepare: Kernel[..., int],
    loglik: Kernel[..., float],
    tails: Kernel[..., None],
    guess: Kernel[..., None],
) -> Engine:
    return Engine(prepare, no_limits, loglik, logpdf, tails, guess)
