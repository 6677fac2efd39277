"""Fits of one mixture to many series in one call: the search, the covariance and the checks.

A fit that any check might warn of is handed back, so that only Python has to word warnings.
"""

import math
from typing import NamedTuple

from numba import prange

from ..maths.simd import LANES
from ..mixture.layout import EPS, SHAPE, THRESHOLD, components
from ..model import model_prepare, model_tails
from ..optimise.problem import SINGULAR_CONVERGENCE
from ..runtime.jit import kernel
from ..runtime.memory import as_data, copy, scratch, scratch_matrix
from ..runtime.signatures import Floats, Ints, Matrix
from ..runtime.threads import threaded
from .coarsen import coarsen
from .information import SINGULAR, covariance
from .objective import LOWER, PREPARE, UPPER, Observed, Task, begin, set_parameters
from .search import Job, StartTable, search
from .stack import (
    LOGLIK,
    MEDIAN,
    ORDERED,
    OWN,
    UNIT,
    VALUES,
    WEIGHTS,
    WORK_ROWS,
    Stack,
    count_signs,
    quantile,
    screen,
)


class Limits(NamedTuple):
    """Those of the single fit and its checks, which Python defines."""

    #: The address of the model's `tails`.
    tails: int
    iterations: int
    #: To an octave of the coarse sample.
    cells: float
    #: The greatest mean square in standard units, the least distance from a bound, the least
    #: regular shape, and the fewest values in a tail and in a zone.
    square: float
    bound: float
    shape: float
    tail: float
    zone: float


@kernel
def _passes(task: Task, limits: Limits, point: Floats, x: Floats, checks: Floats) -> bool:
    """`checks` are triples of a rank and the limits of the cdf there."""
    state = scratch_matrix(task.state.shape[0], task.state.shape[1])
    size, count, zones = begin(task, point, state), checks.size // 3, components(task.plan) - 1
    set_parameters(task, point[:size], state, scratch(size))
    model_prepare(task.kernels[PREPARE], task.plan, state, False)
    places, below, above = (
        scratch(count + 3 * zones),
        scratch(count + 3 * zones),
        scratch(count + 3 * zones),
    )
    for k in range(count):
        places[k] = x[int(checks[3 * k])]
    for k in range(3 * zones):
        places[count + k] = state[THRESHOLD, 1 + k // 3] + (k % 3 - 1) * state[EPS, 1 + k // 3]
    model_tails(limits.tails, task.plan, state, places, below, above)
    sound, n = True, x.size
    for k in range(count):
        sound &= checks[3 * k + 1] <= math.exp(below[k]) <= checks[3 * k + 2]
    for k in range(count, places.size, 3):
        start, middle, end = math.exp(below[k]), math.exp(below[k + 1]), math.exp(below[k + 2])
        sound &= n * min(middle, 1.0 - middle) >= limits.tail
        sound &= n * (end - start) >= limits.zone or n * min(start, 1 - end) < 10 * limits.zone
    for j in range(size):
        low, high = task.variables[LOWER, j], task.variables[UPPER, j]
        sound &= low + limits.bound < point[j] < high - limits.bound
    for i in range(zones + 1):
        sound &= not state[SHAPE, i] < limits.shape
    return sound


@kernel
def _fit_one(
    task: Task,
    starts: StartTable,
    limits: Limits,
    stack: Stack,
    row: int,
    checks: Matrix,
    out: Floats,
) -> None:
    series = stack.values[stack.starts[row] : stack.starts[row + 1]]
    work, size = scratch_matrix(WORK_ROWS, series.size + LANES), task.variables.shape[1]
    optimum, both = scratch_matrix(1, task.free.size), scratch_matrix(2 * size, size)
    n = screen(series, checks, work, out)
    if n == 0:
        return
    x, none, square = work[ORDERED, :n], as_data(work[0, :0]), 0.0
    median = quantile(x, 0.5)
    count_signs(x, out)
    for i in range(n):
        x[i] = (x[i] - median) / out[UNIT]
        square += x[i] * x[i] / n
    if not square < limits.square:
        return
    count = coarsen(x, none, limits.cells, work[VALUES], work[WEIGHTS])
    nodes, weights = as_data(work[VALUES, :count]), as_data(work[WEIGHTS, :count])
    fine = Observed(as_data(x), none, none, none, none, 0)
    job = Job(fine, Observed(nodes, weights, none, none, none, 0), optimum[:0], 1, 0)
    value, status = search(task, starts, job, limits.iterations, optimum)
    if status > SINGULAR_CONVERGENCE or not _passes(task, limits, optimum[0], x, checks[n][1:]):
        return
    method, _ = covariance(task, fine, optimum[0], True, both[:size], both[size:])
    if method != SINGULAR:
        out[MEDIAN], out[LOGLIK] = median, -n * (value + math.log(out[UNIT]))
        copy(optimum[0], out[OWN:])
        for j in range(size):
            out[OWN + task.free.size + j] = both[j, j]


@threaded
def fit_mixtures(
    task: Task,
    starts: StartTable,
    limits: Limits,
    stack: Stack,
    rows: Ints,
    checks: Matrix,
    out: Matrix,
) -> None:
    """Its own columns are the point in standard units, and then the variances of its variables."""
    for i in prange(rows.size):
        _fit_one(task, starts, limits, stack, rows[i], checks, out[rows[i]])
