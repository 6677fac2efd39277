"""Many searches in one call, so that a thread can make them all without Python's lock."""

from typing import NamedTuple

from ..optimise.problem import INFEASIBLE_START
from ..runtime.jit import entry, inline, kernel
from ..runtime.memory import as_data, copy, flat, scratch_matrix
from ..runtime.signatures import IntMatrix, Ints, Matrix
from .coarsen import coarsen
from .information import covariance
from .objective import Observed, Task
from .search import Job, StartTable, search

#: Columns of `Jobs.table`. A job's part of an array ends where the next job's starts. With CELLS
#: to an octave, the coarse sample is made here. CURVED asks for the covariances at the maximum.
#: The columns of a sample are its start, that of its cuts, and how many of those are `below`.
FINE, COARSE, WARM, STRIDE, PHASE, CELLS, CURVED = 0, 3, 6, 7, 8, 9, 10
#: Columns of the outcomes. The last two are what `covariance` returns, if it was called.
OBJECTIVE, STATUS, METHOD, KINK, OUTCOMES = range(5)


class Jobs(NamedTuple):
    """The arrays of several `Job`s, end to end."""

    fine: Observed
    coarse: Observed
    warm: Matrix
    #: A row per job, and one more.
    table: IntMatrix
    #: If the jobs' problems differ: for each, its state, variables and starting values in a row.
    numbers: Matrix


@inline
def _part(data: Observed, row: Ints, after: Ints, column: int) -> Observed:
    start, stop, first_cut, last_cut = (
        row[column],
        after[column],
        row[column + 1],
        after[column + 1],
    )
    return Observed(
        data.x[start:stop],
        data.w[start:stop],
        data.widths[start:stop],
        data.cuts[first_cut:last_cut],
        data.counts[first_cut:last_cut],
        row[column + 2],
    )


@kernel
def _own(shared: Matrix, numbers: Matrix, i: int, start: int, out: Matrix) -> int:
    """Job i's version of an array. Returns where the next one starts in its row of numbers."""
    stop = start + shared.size
    copy(numbers[i][start:stop] if numbers.size else flat(shared), flat(out))
    return stop


@entry
def search_all(
    task: Task,
    starting_values: StartTable,
    jobs: Jobs,
    iterations: int,
    room: Matrix,
    optima: Matrix,
    covariances: Matrix,
    out: Matrix,
) -> None:
    """Each job has the same number of rows in `optima`, two squares in `covariances`, and a row
    in `out`. `room` has two rows as long as any sample.
    """
    kernels, plan, shared_state, parameters, free, shared_variables, groups = task
    state = scratch_matrix(shared_state.shape[0], shared_state.shape[1])
    variables = scratch_matrix(shared_variables.shape[0], shared_variables.shape[1])
    points = scratch_matrix(starting_values.points.shape[0], starting_values.points.shape[1])
    own_task = Task(kernels, plan, state, parameters, free, variables, groups)
    own_starts = StartTable(points, starting_values.conditions, starting_values.unit)
    kept, n = optima.shape[0] // out.shape[0], variables.shape[1]
    for i in range(out.shape[0]):
        start = _own(shared_state, jobs.numbers, i, 0, state)
        start = _own(shared_variables, jobs.numbers, i, start, variables)
        _own(starting_values.points, jobs.numbers, i, start, points)
        row, after = jobs.table[i], jobs.table[i + 1]
        fine, coarse = _part(jobs.fine, row, after, FINE), _part(jobs.coarse, row, after, COARSE)
        if row[CELLS]:
            count = coarsen(fine.x, fine.w, float(row[CELLS]), room[0], room[1])
            nodes, weights = as_data(room[0][:count]), as_data(room[1][:count])
            coarse = Observed(nodes, weights, fine.widths, fine.cuts, fine.counts, 0)
        job = Job(fine, coarse, jobs.warm[row[WARM] : after[WARM]], row[STRIDE], row[PHASE])
        found = optima[i * kept : (i + 1) * kept]
        value, status = search(own_task, own_starts, job, iterations, found)
        out[i, OBJECTIVE], out[i, STATUS], out[i, METHOD], out[i, KINK] = value, status, -1.0, 0.0
        if row[CURVED] and status != INFEASIBLE_START:
            both = covariances[2 * n * i : 2 * n * (i + 1)]
            method, kink = covariance(own_task, fine, found[0], True, both[:n], both[n:])
            out[i, METHOD], out[i, KINK] = method, kink
