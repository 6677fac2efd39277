"""The search for the highest of a likelihood's local maxima. It has no random element.

Every start climbs on a coarse summary of the sample. Then *moves* replace part of the best point,
such as one tail, and climb again, until none helps. The best few finish on the sample itself.
"""

import math
from typing import NamedTuple

from ..maths.blocks import total_weight
from ..optimise.minimise import minimise
from ..optimise.problem import INFEASIBLE_START
from ..runtime.jit import entry, inline, kernel
from ..runtime.memory import copy, fill, scratch, scratch_matrix
from ..runtime.signatures import Data, Floats, Matrix
from .objective import LOGGED, STRETCHES, Likelihood, Task, begin, pack, problem_of

#: Kinds of attempt. A rescue is a start that is tried only if no other is feasible.
START, RESCUE, MOVE = range(3)
#: Columns of `Attempts.conditions`. An attempt is skipped unless the sample's *reach* on each side,
#: its extreme over that of a normal sample, is within the limits. Large samples skip nothing.
KIND, LEFT_FROM, LEFT_TO, RIGHT_FROM, RIGHT_TO = range(5)

_LARGE_SAMPLE = 3000
_ROUNDS = 3
_COARSE_TOLERANCE, _COARSE_ITERATIONS = 1e-6, 80


class Attempts(NamedTuple):
    #: One point a row. In a move, NaN keeps what the best point has.
    points: Matrix
    conditions: Matrix
    #: The variable that is the logarithm of the centre's scale, or -1.
    unit: int


@kernel
def _climb(
    task: Task, x: Data, w: Data, point: Floats, tolerance: float, iterations: int
) -> tuple[float, int, int]:
    state = scratch_matrix(task.state.shape[0], task.state.shape[1])
    problem = problem_of(task, pack(Likelihood(task, state, x, w, total_weight(x, w))))
    return minimise(problem, point[: begin(task, point, state)], tolerance, iterations)


@inline
def _lowest(values: Floats) -> int:
    best = 0
    for i in range(values.size):
        if values[i] < values[best]:
            best = i
    return best


@kernel
def _move(task: Task, change: Floats, unit: int, base: Floats, point: Floats) -> None:
    log_unit = base[unit] if unit >= 0 else 0.0
    for j in range(point.size):
        value = change[j]
        if j < task.variables.shape[1] and task.variables[STRETCHES, j]:
            value = value + log_unit if task.variables[LOGGED, j] else value * math.exp(log_unit)
        point[j] = value if value == value else base[j]


@kernel
def _explore(task: Task, attempts: Attempts, x: Data, w: Data, pool: Matrix, values: Floats) -> int:
    """Fill the pool with local optima on the coarse sample. Returns the evaluations used."""
    weight = total_weight(x, w)
    normal_extreme = math.sqrt(2.0 * math.log(max(weight, 2.0)))
    left, right = -x[0] / normal_extreme, x[x.size - 1] / normal_extreme
    count = evaluations = 0
    previous = math.inf
    for stage in range(MOVE + _ROUNDS):
        best = _lowest(values)
        if stage == RESCUE and values[best] < math.inf:
            continue
        if stage >= MOVE:
            if not values[best] < previous - 20.0 * _COARSE_TOLERANCE:
                break
            previous = values[best]
        for i in range(attempts.points.shape[0]):
            limits = attempts.conditions[i]
            wanted = (limits[LEFT_FROM] <= left <= limits[LEFT_TO]) & (
                limits[RIGHT_FROM] <= right <= limits[RIGHT_TO]
            )
            if limits[KIND] != min(stage, MOVE) or not (wanted or weight >= _LARGE_SAMPLE):
                continue
            copy(attempts.points[i], pool[count])
            if stage >= MOVE:
                _move(task, attempts.points[i], attempts.unit, pool[best], pool[count])
            values[count], _, used = _climb(
                task, x, w, pool[count], _COARSE_TOLERANCE, _COARSE_ITERATIONS
            )
            count, evaluations = count + 1, evaluations + used
    return evaluations


@entry
def search(
    task: Task,
    attempts: Attempts,
    coarse_x: Data,
    coarse_w: Data,
    x: Data,
    w: Data,
    iterations: int,
    best: Floats,
) -> tuple[float, int, int]:
    """Put the best point in `best`, and return its objective, its status and all evaluations.

    Both samples are sorted. With no coarse sample the starts climb on x directly.
    """
    size = _ROUNDS * attempts.points.shape[0]
    pool, values = scratch_matrix(size, best.size), scratch(size)
    weight = total_weight(x, w)
    fill(values, math.inf)
    evaluations = 0
    if coarse_x.size:
        evaluations = _explore(task, attempts, coarse_x, coarse_w, pool, values)
    else:
        for i in range(attempts.points.shape[0]):
            copy(attempts.points[i], pool[i])
            values[i] = 0.0
    tolerance = min(1e-12, max(1e-6 / weight, 2e-15))
    limit = values[_lowest(values)] + 0.3 / weight + 5e-5  # what the coarse sample may be out by
    value, status, previous = math.inf, INFEASIBLE_START, -math.inf
    while True:
        i = _lowest(values)
        if values[i] == math.inf or (values[i] > limit and value < math.inf):
            return value, status, evaluations
        if values[i] > previous + 10.0 * _COARSE_TOLERANCE or not coarse_x.size:
            found, stopped, used = _climb(task, x, w, pool[i], tolerance, iterations)
            evaluations += used
            if found < math.inf:
                previous = values[i]
            if found < value:
                value, status = found, stopped
                copy(pool[i], best)
        values[i] = math.inf
