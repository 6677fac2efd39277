"""Carries an estimate from a summary over to the data, in one pass or a few.

A pass gives the exact gradient. The summary's likelihood is then tilted by a linear term so that
its gradient is the exact one, and maximised again. That is Newton's method with the summary for
curvature, and it keeps to bounds and kinks as the search does.
"""

import math
from collections.abc import Callable
from dataclasses import replace

from fasttail_kernels.fitting.objective import PRIOR_MEAN, PRIOR_PRECISION, TILT
from fasttail_kernels.optimise.problem import ITERATION_LIMIT

from ..arrays import Array
from .formulation import Formulation
from .points import Points
from .simplex import SIMPLEX
from .solve import Solution, climb_from, measure

_PASSES = 12
#: The last step gains less than this. What it leaves is smaller by orders of magnitude.
_LAST_GAIN = 0.05


def polish(
    formulation: Formulation,
    summary: Points,
    solution: Solution,
    exact: Callable[[Array, bool], tuple[float, Array]],
    iterations: int,
) -> tuple[Solution, float]:
    """``exact(point, wanted)`` gives the log-likelihood and, if wanted, its gradient."""
    if solution.reason == SIMPLEX:
        return solution, exact(solution.point, False)[0]
    task, weight = formulation.task, summary.weight
    mean, precision = task.variables[PRIOR_MEAN], task.variables[PRIOR_PRECISION]
    negligible = min(1e-12 * weight, 1e-5)  # a two-hundredth of a standard error at most
    best, best_loglik, best_score, gain = solution, -math.inf, -math.inf, math.inf
    for _ in range(_PASSES):
        loglik, gradient = exact(solution.point, gain > _LAST_GAIN)
        offset = solution.point[: mean.size] - mean
        score = loglik - 0.5 * float(precision @ offset**2)
        if gain <= _LAST_GAIN and score > best_score + 0.5 * gain - 1e-4:
            return solution, loglik
        if not score > best_score:  # the summary's curvature is too low here: go half as far
            solution = replace(solution, point=0.5 * (best.point + solution.point))
            measure(task, summary, solution.point)
            gain /= 2
            continue
        best, best_loglik, best_score = solution, loglik, score
        if gain <= _LAST_GAIN:
            return best, best_loglik
        value, approximate, _ = measure(task, summary, solution.point.copy())
        variables = task.variables.copy()
        variables[TILT] = precision * offset - gradient - weight * approximate
        value += float(variables[TILT] @ offset) / weight
        moved = climb_from(task._replace(variables=variables), solution.point, summary, iterations)
        gain = (value - moved.objective) * weight
        if not gain > negligible:
            return best, best_loglik
        solution = moved if moved.converged else replace(solution, point=moved.point)
    return replace(best, status=ITERATION_LIMIT, reason="pass limit"), best_loglik
