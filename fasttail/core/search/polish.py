"""Carries an estimate from a summary over to many more points, in one evaluation or a few.

Those points give the right gradient. The summary's likelihood is then tilted by a linear term so
that its gradient is that one, and maximised again. That is Newton's method with the summary for
curvature, and it keeps to bounds and kinks as the search does.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from fasttail.core.samples.sample import Sample
from fasttail.core.search.problem import Problem
from fasttail.core.search.simplex import SIMPLEX
from fasttail.core.search.solve import Solution, climb_from, measure
from fasttail_kernels.fitting.objective import PRIOR_MEAN, TILT

_STEPS = 8
#: A gain in log-likelihood that moves the estimate by a two-hundredth of a standard error, and one
#: that is not worth a finer summary.
_NEGLIGIBLE, _SMALL_GAIN = 1e-5, 0.05
#: A tilt that promises more has not corrected the summary, but overturned it.
_WILD_GAIN = 100.0


class Polished(NamedTuple):
    solution: Solution
    #: False if the summary is too coarse to steer by. The solution is then the best one seen.
    settled: bool


def polish(
    problem: Problem, summary: Sample, many: Sample, solution: Solution, iterations: int
) -> Polished:
    """Both samples are in standard units."""
    task, n = problem.task, summary.n
    if solution.reason == SIMPLEX:
        return Polished(solution, True)
    best, lowest, gain = solution, math.inf, math.inf
    for _ in range(_STEPS):
        objective, gradient, _ = measure(task, many, solution.point.copy())
        if not objective < lowest:
            return Polished(best, gain <= _SMALL_GAIN)
        best, lowest = solution, objective
        value, approximate, _ = measure(task, summary, solution.point.copy())
        variables = task.variables.copy()
        variables[TILT] = n * (gradient - approximate)
        offset = solution.point[: gradient.size] - variables[PRIOR_MEAN]
        value += float(variables[TILT] @ offset) / n
        moved = climb_from(task._replace(variables=variables), solution.point, summary, iterations)
        gain = (value - moved.objective) * n
        if not min(1e-12 * n, _NEGLIGIBLE) < gain < _WILD_GAIN:
            return Polished(best, not gain > _NEGLIGIBLE)
        solution = moved if moved.converged else replace(solution, point=moved.point)
    return Polished(best, gain <= _SMALL_GAIN)
