"""Finds estimates in standard units, on sorted and weighted sets of points."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from math import isnan
from typing import NamedTuple

import numpy as np

from fasttail.core.samples.sample import COARSE_CELLS, Sample, read_only
from fasttail.core.search.problem import Problem
from fasttail.util.arrays import NO_WEIGHTS, Array
from fasttail_kernels.fitting.batch import OUTCOMES, Jobs, search_all
from fasttail_kernels.fitting.objective import Observed, Task, assess
from fasttail_kernels.fitting.search import StartTable
from fasttail_kernels.optimise.problem import INFEASIBLE_START, REASONS, SINGULAR_CONVERGENCE

#: How many of the best maxima a search remembers for the next one.
REMEMBERED = 3
_NO_POINTS, _NO_NUMBERS = Sample(NO_WEIGHTS, NO_WEIGHTS).observed, np.empty((0, 0))


class Job(NamedTuple):
    """One sample to maximise a likelihood on; see `fasttail_kernels.fitting.search.Job`."""

    points: Sample
    warm: Sequence[Array] = ()
    #: Whether to climb only from the warm starts.
    local: bool = False
    stride: int = 1
    phase: int = 0
    #: Whether to find the `Curvature` at the maximum too.
    curved: bool = False


class Curvature(NamedTuple):
    """What `fasttail_kernels.fitting.information.covariance` gives at this point."""

    point: Array
    cov: Array
    robust: Array
    method: int
    kink: bool


@dataclass(frozen=True)
class Solution:
    point: Array
    #: The mean negative log-likelihood, with any prior.
    objective: float
    status: int
    reason: str
    #: The best few distinct maxima, roughly.
    rivals: Sequence[Array] = ()
    curvature: Curvature | None = None

    @property
    def converged(self) -> bool:
        return self.status <= SINGULAR_CONVERGENCE

    @property
    def feasible(self) -> bool:
        return self.status != INFEASIBLE_START


def _joined(samples: Sequence[Sample]) -> Observed:
    """Several samples end to end."""
    if len(samples) < 2:
        return samples[0].observed if samples else _NO_POINTS
    weighted = any(s.weights.size for s in samples)
    weights = [
        s.weights if s.weights.size or not weighted else np.ones(s.values.size) for s in samples
    ]
    incomplete = [s.observed for s in samples if not s.complete]
    columns = (
        [s.values for s in samples],
        weights,
        [s.widths for s in samples],
        [NO_WEIGHTS, *(part.cuts for part in incomplete)],
        [NO_WEIGHTS, *(part.counts for part in incomplete)],
    )
    x, w, widths, cuts, counts = (read_only(np.concatenate(arrays)) for arrays in columns)
    return Observed(x, w, widths, cuts, counts, 0)


def _packed(jobs: Sequence[Job], size: int, smooth: bool, numbers: Array) -> Jobs:
    table: list[tuple[int, ...]] = []
    coarse: list[Sample] = []
    warm: list[Array] = []
    fine_end = fine_cuts = coarse_end = coarse_cuts = 0
    for points, starts, local, stride, phase, curved in jobs:
        plain = points.complete and not (points.widths.size or points.log_width)
        cells = int(COARSE_CELLS) if smooth and plain and not local else 0
        rough = None
        if not (cells or local):  # a coarse cell that spans a jump would misjudge it
            coarse.append(rough := points.coarsened() if smooth else points)
        below = [
            s.censoring.left.values.size if s and s.censoring.left else 0 for s in (points, rough)
        ]
        ends = fine_end, fine_cuts, below[0], coarse_end, coarse_cuts, below[1], len(warm)
        table.append((*ends, stride, phase, cells, curved))
        fine_end += points.values.size
        fine_cuts += 0 if plain else points.cuts
        warm += starts
        if rough:
            coarse_end, coarse_cuts = coarse_end + rough.values.size, coarse_cuts + rough.cuts
    table.append((fine_end, fine_cuts, 0, coarse_end, coarse_cuts, 0, len(warm), 1, 0, 0, 0))
    return Jobs(
        _joined([job.points for job in jobs]),
        _joined(coarse),
        np.array(warm, dtype=np.float64).reshape(len(warm), size),
        np.array(table, dtype=np.int64),
        numbers,
    )


def _search(
    task: Task,
    starting_values: StartTable,
    jobs: Sequence[Job],
    iterations: int,
    smooth: bool = True,
    numbers: Array = _NO_NUMBERS,
) -> list[Solution]:
    count, rows, size, n = len(jobs), 1 + REMEMBERED, task.free.size, task.variables.shape[1]
    room = np.empty((2, max(job.points.values.size for job in jobs)))
    optima, covariances = np.empty((count * rows, size)), np.empty((count * 2 * n, n))
    packed, outcomes = _packed(jobs, size, smooth, numbers), np.empty((count, OUTCOMES))
    search_all(task, starting_values, packed, iterations, room, optima, covariances, outcomes)
    solutions, firsts = [], optima[:, 0].tolist() if size else [np.nan] * len(optima)
    for i, (value, status, method, kink) in enumerate(outcomes.tolist()):
        point, curvature = optima[i * rows], None
        rivals = [optima[j] for j in range(i * rows + 1, (i + 1) * rows) if not isnan(firsts[j])]
        if method >= 0:
            both = covariances[2 * n * i : 2 * n * (i + 1)]
            curvature = Curvature(point, both[:n], both[n:], int(method), bool(kink))
        solutions.append(
            Solution(point, value, int(status), REASONS[int(status)], rivals, curvature)
        )
    return solutions


def climb_from(task: Task, point: Array, points: Sample, iterations: int) -> Solution:
    """The local maximum uphill of one point."""
    no_starts = StartTable(np.empty((0, point.size)), np.empty((0, 5)), -1)
    return _search(task, no_starts, [Job(points, [point], local=True)], iterations)[0]


def measure(task: Task, points: Sample, point: Array) -> tuple[float, Array, Array]:
    """The objective, its gradient and the model's state at a point, which is settled in place."""
    gradient, state = np.empty(task.variables.shape[1]), np.empty_like(task.state)
    return assess(task, points.observed, point, gradient, state), gradient, state


def _seeded(problem: Problem, jobs: Sequence[Job], iterations: int) -> Sequence[Job]:
    """Give each full search one more start: the estimate under the space's simpler seed."""
    space, jobs = problem.space, list(jobs)
    if space.seed is None:
        return jobs
    if not (cold := [i for i, job in enumerate(jobs) if not job.local and job.stride == 1]):
        return jobs
    simpler = problem.on(space.seed)
    for i, seed in zip(
        cold, solve(simpler, [Job(jobs[i].points) for i in cold], iterations), strict=True
    ):
        if seed.feasible:
            values = simpler.values(seed.point)
            values |= {name: values[other] for name, other in space.seed_ties.items()}
            warm = [*jobs[i].warm, problem.completed(values)[0]]
            # Where the likelihood jumps, gradients cannot search it: only the seed is of use.
            jobs[i] = jobs[i]._replace(warm=warm, local=not space.smooth)
    return jobs


def _solve_alike(
    problems: Sequence[Problem], jobs: Sequence[Job], iterations: int
) -> list[Solution]:
    """In one call to the kernel. The problems have the same `form`."""
    first, numbers = problems[0], _NO_NUMBERS
    if any(problem is not first for problem in problems):
        numbers = np.array([problem.numbers for problem in problems])
    jobs, finish = _seeded(first, jobs, iterations), first.space.finish
    found = _search(
        first.task, first.starting_values, jobs, iterations, first.space.smooth, numbers
    )
    return [
        finish(problem, job, solution, iterations) if finish and solution.feasible else solution
        for problem, job, solution in zip(problems, jobs, found, strict=True)
    ]


def solve(problem: Problem, jobs: Sequence[Job], iterations: int) -> list[Solution]:
    """The best maximum for each job."""
    return _solve_alike([problem] * len(jobs), jobs, iterations)


def solve_each(problems: Sequence[Problem], jobs: Sequence[Job], iterations: int) -> list[Solution]:
    """The same with a problem for each job, in as few calls to the kernel as will do."""
    if len(jobs) == 1:
        return _solve_alike(problems, jobs, iterations)
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for i, problem in enumerate(problems):
        groups[problem.form].append(i)
    found: dict[int, Solution] = {}
    for rows in groups.values():
        solutions = _solve_alike([problems[i] for i in rows], [jobs[i] for i in rows], iterations)
        found.update(zip(rows, solutions, strict=True))
    return [found[i] for i in range(len(jobs))]
