"""The constraints and the box as one list of linear inequalities, and the way back onto them.

Row i says ``slack[i] + normals[i] @ step >= 0``. The problem's own constraints come first, then
the lower and the upper bound of each variable.
"""

import math

from ..maths.linalg import add_multiple, extend_basis, solve_lower
from ..runtime.jit import inline, kernel
from ..runtime.memory import clear, copy, fill, scratch, scratch_matrix
from ..runtime.signatures import Floats, Ints, Matrix
from .problem import NO_GROUP, ON_EDGE, Problem, constraints


@inline
def row_count(problem: Problem) -> int:
    return problem.groups.size + 2 * problem.lower.size


@inline
def group_of(problem: Problem, row: int) -> int:
    return int(problem.groups[row]) if row < problem.groups.size else NO_GROUP


@kernel
def unsigned_rows(
    problem: Problem, x: Floats, slack: Floats, normals: Matrix, signs: Floats
) -> None:
    """The rows before their signs are applied."""
    m = problem.groups.size
    clear(normals)
    fill(signs, 1.0)
    if m:
        constraints(problem.constraints, problem.context, x, slack[:m], normals[:m], signs[:m])
    for j in range(x.size):
        slack[m + 2 * j], normals[m + 2 * j, j] = x[j] - problem.lower[j], 1.0
        slack[m + 2 * j + 1], normals[m + 2 * j + 1, j] = problem.upper[j] - x[j], -1.0


@kernel
def linearise(problem: Problem, x: Floats, slack: Floats, normals: Matrix, signs: Floats) -> bool:
    """Fill in the rows at x, and say whether x is feasible."""
    unsigned_rows(problem, x, slack, normals, signs)
    for i in range(slack.size):
        slack[i] = signs[i] * slack[i] if signs[i] else math.inf
        if not slack[i] >= -ON_EDGE:
            return False
        for j in range(x.size if signs[i] < 0.0 else 0):
            normals[i, j] = -normals[i, j]
    for group in problem.groups:
        on_surface = group == NO_GROUP
        for i in range(problem.groups.size):
            on_surface |= problem.groups[i] == group and slack[i] <= ON_EDGE
        if not on_surface:
            return False
    return True


@inline
def clip(problem: Problem, x: Floats) -> None:
    for j in range(x.size):
        if x[j] <= problem.lower[j] + 1e-13:
            x[j] = problem.lower[j]
        elif x[j] >= problem.upper[j] - 1e-13:
            x[j] = problem.upper[j]


@kernel
def project(problem: Problem, active: Ints, signs: Floats, x: Floats) -> None:
    """Newton's method for a nearby point where the active rows are zero and none is negative.

    x stays as it is if that fails, as it may after a long step.
    """
    n, rows = x.size, row_count(problem)
    slack, normals, unused = scratch(rows), scratch_matrix(rows, n), scratch(rows)
    basis, lower, shortfall = scratch_matrix(n + 1, n), scratch_matrix(n + 1, n + 1), scratch(n)
    point, move, held = scratch(n), scratch(n), scratch(rows)
    copy(x, point)
    fill(held, 0.0)
    for i in active:
        held[i] = 1.0
    limit = math.inf
    for _ in range(12):
        unsigned_rows(problem, point, slack, normals, unused)
        k, error = 0, 0.0
        for i in range(rows):
            if signs[i] * slack[i] < -ON_EDGE and not held[i]:
                held[i], limit = 1.0, math.inf
            if held[i]:
                error += abs(slack[i])
                for j in range(n):
                    basis[k, j] = normals[i, j] / problem.scale[j]
                if k < n and extend_basis(basis, lower, k):
                    shortfall[k] = -slack[i]
                    k += 1
        if not error < limit:
            return
        limit = error
        solve_lower(lower, shortfall[:k])
        fill(move, 0.0)
        for i in range(k):
            add_multiple(shortfall[i], basis[i], move)
        for j in range(n):
            point[j] += move[j] / problem.scale[j]
        if error < 1e-7:  # so the step just taken leaves about its square
            copy(point, x)
            return
