"""Carries an estimate from a summary over to the data, in one pass or a few.

A pass gives the exact gradient. The summary's likelihood is then tilted by a linear term so that
its gradient is the exact one, and maximised again. That is Newton's method with the summary for
curvature, and it keeps to bounds and kinks as the search does.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fasttail_kernels.fitting.objective import PRIOR_MEAN, PRIOR_PRECISION, TILT

from ..arrays import Array
from .formulation import Formulation
from .solve import Points, Solution, climb_from, measure

_PASSES = 8
#: The log-likelihood that may be left unclaimed.
_NEGLIGIBLE = 2e-5


def polish(
    formulation: Formulation,
    summary: Points,
    solution: Solution,
    exact: Callable[[Array], tuple[float, Array]],
    iterations: int,
) -> tuple[Solution, float]:
    """`exact` gives a point's log-likelihood and its gradient by the variables."""
    task, weight = formulation.task, float(summary.w.sum())
    mean, precision = task.variables[PRIOR_MEAN], task.variables[PRIOR_PRECISION]
    best, best_loglik, best_score = solution, -math.inf, -math.inf
    for _ in range(_PASSES):
        loglik, gradient = exact(solution.point)
        offset = solution.point[: mean.size] - mean
        score = loglik - 0.5 * float(precision @ offset**2)
        if not score > best_score:
            break
        best, best_loglik, best_score = solution, loglik, score
        if not formulation.design.smooth or solution.reason == "simplex convergence":
            break
        value, approximate, _ = measure(task, summary, solution.point.copy())
        variables = task.variables.copy()
        variables[TILT] = precision * offset - gradient - weight * approximate
        value += float(variables[TILT] @ offset) / weight
        moved = climb_from(task._replace(variables=variables), solution.point, summary, iterations)
        if not np.isfinite(moved.objective) or (value - moved.objective) * weight < _NEGLIGIBLE:
            break
        solution = moved if moved.converged else replace(solution, point=moved.point)
    return best, best_loglik
