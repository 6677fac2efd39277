"""The probability of the interval that a rounded value stands for, under any model."""

import math

from numba import prange

from .maths.blocks import BLOCK
from .maths.logspace import log_between
from .model import model_logpdf, model_tails
from .runtime.jit import kernel
from .runtime.memory import scratch_ints, scratch_matrix
from .runtime.signatures import Data, Floats, IntMatrix, Matrix
from .runtime.threads import threaded


@kernel
def log_intervals(
    logpdf: int, tails: int, plan: IntMatrix, state: Matrix, x: Data, widths: Data, out: Floats
) -> None:
    """log(P(x - width / 2 < X < x + width / 2) / width), for at most BLOCK values.

    Dividing by the width makes it comparable with a log density, which it tends to.
    """
    n = x.size
    ends, logs, wide = scratch_matrix(2, n), scratch_matrix(4, n), scratch_ints(n)
    for i in range(n):
        ends[0, i], ends[1, i] = x[i] - 0.5 * widths[i], x[i] + 0.5 * widths[i]
    model_logpdf(logpdf, plan, state, ends[0], logs[0])
    model_logpdf(logpdf, plan, state, ends[1], logs[1])
    model_logpdf(logpdf, plan, state, x, out)
    count = 0
    for i in range(n):
        a, b = logs[0, i] - out[i], logs[1, i] - out[i]
        # On a narrow interval the cdfs would cancel, and Simpson's rule is as good as exact.
        if abs(a - b) < 0.01 and abs(a + b) < 1e-5:
            out[i] += math.log1p((math.expm1(a) + math.expm1(b)) / 6.0)
        else:
            wide[count], ends[0, count], ends[1, count] = i, ends[0, i], ends[1, i]
            count += 1
    for end in range(2 if count else 0):
        cdf, sf = logs[2 * end][:count], logs[2 * end + 1][:count]
        model_tails(tails, plan, state, ends[end][:count], cdf, sf)
    for j in range(count):
        mass = log_between(logs[0, j], logs[1, j], logs[2, j], logs[3, j])
        out[wide[j]] = mass - math.log(widths[wide[j]])


@threaded
def all_log_intervals(
    logpdf: int, tails: int, plan: IntMatrix, state: Matrix, x: Data, widths: Data, out: Floats
) -> None:
    for block in prange((x.size + BLOCK - 1) // BLOCK):
        a, b = block * BLOCK, (block + 1) * BLOCK
        log_intervals(logpdf, tails, plan, state, x[a:b], widths[a:b], out[a:b])
