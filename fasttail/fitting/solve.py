"""Finds the estimate in standard units, on a sorted and weighted set of points."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fasttail_kernels.fitting.coarsen import coarsen
from fasttail_kernels.fitting.objective import LOWER, UPPER, Task, assess
from fasttail_kernels.fitting.search import START, Attempts, search
from fasttail_kernels.optimise.problem import (
    FALSE_CONVERGENCE,
    INFEASIBLE_START,
    ITERATION_LIMIT,
    REASONS,
    SINGULAR_CONVERGENCE,
)

from ..arrays import NO_WEIGHTS, Array
from .design import Attempt
from .formulation import Formulation, formulate

COARSE_CELLS = 5.0  # to an octave


@dataclass(frozen=True)
class Points:
    """A sample in standard units, or a summary that stands in for it."""

    x: Array
    w: Array = field(default_factory=lambda: NO_WEIGHTS)
    #: As in `Units`. Positive data are coarsened in their logarithms.
    log_width: float = 0.0

    def coarsened(self, cells_per_octave: float) -> "Points":
        x, w, width = *np.empty((2, self.x.size)), self.log_width
        count = coarsen(np.log(self.x) / width if width else self.x, self.w, cells_per_octave, x, w)
        x, w = x[:count], w[:count]
        return Points(np.clip(np.exp(x * width), self.x[0], self.x[-1]) if width else x, w, width)


_NO_POINTS = Points(np.empty(0))


@dataclass(frozen=True)
class Solution:
    point: Array
    #: The mean negative log-likelihood, with any prior.
    objective: float
    status: int
    reason: str

    @property
    def converged(self) -> bool:
        return self.status <= SINGULAR_CONVERGENCE

    @property
    def feasible(self) -> bool:
        return self.status != INFEASIBLE_START


def _search(task: Task, attempts: Attempts, coarse: Points, fine: Points, limit: int) -> Solution:
    point = np.empty(task.free.size)
    value, status, _ = search(task, attempts, coarse.x, coarse.w, fine.x, fine.w, limit, point)
    return Solution(point, value, status, REASONS[status])


def climb_from(task: Task, point: Array, points: Points, iterations: int) -> Solution:
    """The local maximum uphill of one point."""
    attempts = Attempts(point[None, :], np.zeros((1, 5)), -1)
    return _search(task, attempts, _NO_POINTS, points, iterations)


def measure(task: Task, points: Points, point: Array) -> tuple[float, Array, Array]:
    """The objective, its gradient and the model's state at a point, which is settled in place."""
    gradient, state = np.empty(task.variables.shape[1]), np.empty_like(task.state)
    return assess(task, points.x, points.w, point, gradient, state), gradient, state


def _simplex(formulation: Formulation, points: Points, start: Solution) -> Solution:
    """Finish without derivatives, where the likelihood jumps and so has stalled the optimiser."""
    from scipy.optimize import Bounds, minimize  # slow to import, and seldom needed

    task = formulation.task
    moved = [j for j, parameter in enumerate(formulation.free) if not parameter.derived]
    bounds = Bounds(task.variables[LOWER, moved], task.variables[UPPER, moved])
    best, lowest = start.point, start.objective

    def objective(variables: Array) -> float:
        nonlocal best, lowest
        point = best.copy()
        point[moved] = variables
        value = measure(task, points, point)[0]
        if value < lowest:
            best, lowest = point, value
        return min(value, 1e300) if value == value else 1e300

    weight = float(points.w.sum()) if points.w.size else points.x.size
    for restart in range(8):
        before, corner = lowest, best[moved]
        steps = np.eye(len(moved)) * (-1) ** restart / math.sqrt(max(weight, 100))
        simplex = np.clip(np.vstack([corner, corner + steps]), bounds.lb, bounds.ub)
        options = {"initial_simplex": simplex, "xatol": math.inf, "fatol": 1e-4 / weight}
        minimize(objective, corner, method="Nelder-Mead", bounds=bounds, options=options)
        if restart and (before - lowest) * weight < 0.01:
            return Solution(best, lowest, SINGULAR_CONVERGENCE, "simplex convergence")
    return replace(start, point=best, objective=lowest)


def _seeded(formulation: Formulation, coarse: Points, points: Points, limit: int) -> Attempts:
    design = formulation.design
    if design.seed is None:
        return formulation.attempts
    simpler = formulate(design.seed, formulation.restrictions)
    found = _search(simpler.task, _seeded(simpler, coarse, points, limit), coarse, points, limit)
    if not found.feasible:
        return formulation.attempts
    seed = Attempt({**design.attempts[0].values, **simpler.values(found.point)})
    return formulation.tabulate([seed, *design.attempts] if design.smooth else [seed])


def _from_starts(formulation: Formulation, starts: Sequence[Mapping[str, float]]) -> Attempts:
    """What the starts leave out comes from each of the design's own starts in turn."""
    usual = [attempt for attempt in formulation.design.attempts if attempt.kind == START]
    return formulation.tabulate(Attempt({**a.values, **start}) for start in starts for a in usual)


def solve(
    formulation: Formulation,
    points: Points,
    iterations: int,
    starts: Sequence[Mapping[str, float]] = (),
    guesses: Sequence[Mapping[str, float]] = (),
) -> Solution:
    """The best maximum from the starts alone, or else from the design's search and the guesses."""
    task, smooth = formulation.task, formulation.design.smooth
    if starts:
        solution = _search(task, _from_starts(formulation, starts), _NO_POINTS, points, iterations)
    else:
        coarse = points.coarsened(COARSE_CELLS)
        attempts = _seeded(formulation, coarse, points, iterations)
        if guesses:
            attempts = formulation.tabulate([*map(Attempt, guesses), *formulation.design.attempts])
        solution = _search(task, attempts, coarse if smooth else _NO_POINTS, points, iterations)
    stalled = solution.status == FALSE_CONVERGENCE
    if solution.feasible and not smooth:
        solution, stalled = (
            replace(solution, status=ITERATION_LIMIT, reason=REASONS[ITERATION_LIMIT]),
            True,
        )
    return _simplex(formulation, points, solution) if stalled else solution
