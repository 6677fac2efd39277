"""The search for the highest of a likelihood's local maxima. It has no random element.

Every start climbs on a coarse summary of the sample. Then *moves* replace part of the best point,
such as one tail, and climb again, until none helps. The best few finish on the sample itself.
"""

import math
from typing import NamedTuple

from ..optimise.minimise import pursue
from ..optimise.problem import INFEASIBLE_START
from ..runtime.jit import inline, kernel
from ..runtime.memory import copy, fill, flat, scratch, scratch_matrix
from ..runtime.signatures import Floats, Matrix
from .objective import (
    LOGGED,
    STRETCHES,
    Observed,
    Task,
    begin,
    likelihood_of,
    observations,
    pack,
    problem_of,
)

#: Kinds of starting values. A rescue is a start that is tried only if no other is feasible.
START, RESCUE, MOVE = range(3)
#: Added to START or MOVE. These come last, and replace the others on a near-normal sample.
NEAR_NORMAL = 3
#: Columns of `StartTable.conditions`. A start is skipped unless the sample's *reach* on each side,
#: its extreme over that of a normal sample, is within the limits. Large samples skip nothing, nor
#: do those with cuts, whose extremes mislead.
KIND, LEFT_FROM, LEFT_TO, RIGHT_FROM, RIGHT_TO = range(5)

_LARGE_SAMPLE = 3000
_ROUNDS = 3
_COARSE_ITERATIONS = 80
# A *regular* sample has at least this reach, and a cdf this close to the normal's. It is *plain*
# if it is small but has this many values, and then *near normal* if it reaches no further than the
# last.
_PLAIN_COUNT, _PLAIN_REACH, _PLAIN_MISS, _NEAR_NORMAL_REACH = 200, 0.65, 0.085, 1.5
# On those, a climb that trails is dropped after so many iterations with next to no headway.
# Elsewhere the best climb may be one that crawls along a ridge.
_PATIENCE, _PLAIN_PATIENCE = 10, 4


class StartTable(NamedTuple):
    #: One point a row. In a move, NaN keeps what the best point has.
    points: Matrix
    conditions: Matrix
    #: The variable that is the logarithm of the centre's scale, or -1.
    unit: int


class Job(NamedTuple):
    """One sample to search, sorted, and its coarse summary.

    Without the summary there is no search: only the warm starts climb, on the sample itself.
    """

    fine: Observed
    coarse: Observed
    #: Starts for this sample alone.
    warm: Matrix
    #: With good warm starts it is enough to make every `stride`-th start, beginning by `phase`.
    stride: int
    phase: int


@kernel
def climb(
    task: Task,
    data: Observed,
    point: Floats,
    tolerance: float,
    iterations: int,
    goal: float,
    patience: int,
) -> tuple[float, int]:
    """`pursue` on a likelihood."""
    state = scratch_matrix(task.state.shape[0], task.state.shape[1])
    problem = problem_of(task, pack(likelihood_of(task, state, data)))
    return pursue(
        problem, point[: begin(task, point, state)], tolerance, iterations, goal, patience
    )


@inline
def fine_tolerance(weight: float) -> float:
    return min(1e-12, max(1e-6 / weight, 2e-15))


@inline
def _rough_tolerance(weight: float) -> float:
    """On the coarse sample: a few thousandths of a unit of log-likelihood."""
    return min(4e-6, max(4e-3 / weight, 1e-13))


@inline
def _lowest(values: Floats) -> int:
    best = 0
    for i in range(values.size):
        if values[i] < values[best]:
            best = i
    return best


@inline
def _follows_normal(data: Observed, weight: float) -> bool:
    below = miss = 0.0
    for i in range(data.x.size):
        gap, share = 0.5 * math.erfc(-math.sqrt(0.5) * data.x[i]) - below, data.w[i] / weight
        below, miss = below + share, max(miss, gap, share - gap)
    return miss < _PLAIN_MISS


@kernel
def _move(task: Task, change: Floats, unit: int, base: Floats, point: Floats) -> None:
    log_unit = base[unit] if unit >= 0 else 0.0
    for j in range(point.size):
        value = change[j]
        if j < task.variables.shape[1] and task.variables[STRETCHES, j]:
            value = value + log_unit if task.variables[LOGGED, j] else value * math.exp(log_unit)
        point[j] = value if value == value else base[j]


@kernel
def _explore(
    task: Task, starting_values: StartTable, job: Job, pool: Matrix, values: Floats
) -> float:
    """Climb on the coarse sample: from the warm starts in the pool, then from the table.

    Returns how far that sample may misjudge the difference between two maxima.
    """
    x, weight = job.coarse.x, observations(job.coarse)
    skips = weight < _LARGE_SAMPLE and not job.coarse.cuts.size
    rough = _rough_tolerance(weight)
    normal_extreme = math.sqrt(2.0 * math.log(max(weight, 2.0)))
    left, right = -x[0] / normal_extreme, x[x.size - 1] / normal_extreme
    total = starting_values.points.shape[0]
    # Only a model that has starts for near-normal samples is known to behave on a regular sample.
    regular = total > 0 and job.coarse.w.size > 0 and min(left, right) >= _PLAIN_REACH
    if regular:
        regular = starting_values.conditions[total - 1, KIND] >= NEAR_NORMAL
        regular &= _follows_normal(job.coarse, weight)
    plain = regular & skips & (weight >= _PLAIN_COUNT)
    near_normal = plain & (max(left, right) <= _NEAR_NORMAL_REACH)
    patience = _PLAIN_PATIENCE if plain else _PATIENCE if regular else 0
    error = (0.15 if near_normal else 0.3) / weight + 5e-5
    margin = error if plain else error + 1.0 / weight
    count, turn, stride, previous = job.warm.shape[0], job.phase, job.stride, math.inf
    for i in range(count):
        values[i], _ = climb(task, job.coarse, pool[i], rough, _COARSE_ITERATIONS, math.inf, 0)
    if values[_lowest(values)] == math.inf:
        stride = 1
    for stage in range(MOVE + _ROUNDS):
        best = _lowest(values)
        if stage == RESCUE and values[best] < math.inf:
            continue
        if stage >= MOVE:
            if not values[best] < previous - 20.0 * rough:
                break
            previous = values[best]
        kind = min(stage, MOVE) + (NEAR_NORMAL if near_normal and stage != RESCUE else 0)
        for i in range(total):
            limits = starting_values.conditions[i]
            wanted = (limits[LEFT_FROM] <= left <= limits[LEFT_TO]) & (
                limits[RIGHT_FROM] <= right <= limits[RIGHT_TO]
            )
            if limits[KIND] != kind or (skips and not wanted):
                continue
            turn += 1
            if stage <= MOVE and turn % stride:
                continue
            copy(starting_values.points[i], pool[count])
            if stage >= MOVE:
                _move(
                    task, starting_values.points[i], starting_values.unit, pool[best], pool[count]
                )
            goal = values[_lowest(values)] + margin
            values[count], _ = climb(
                task, job.coarse, pool[count], rough, _COARSE_ITERATIONS, goal, patience
            )
            count += 1
    return error


@kernel
def search(
    task: Task, starting_values: StartTable, job: Job, iterations: int, optima: Matrix
) -> tuple[float, int]:
    """Returns the best objective and its status.

    The first row of `optima` gets the best point. Any others get the best of the distinct maxima
    in order, or NaN, for a later search of like data to start from.
    """
    size = job.warm.shape[0] + _ROUNDS * starting_values.points.shape[0]
    pool, values = scratch_matrix(size, optima.shape[1]), scratch(size)
    fill(flat(optima), math.nan)
    if size == 0:
        return math.inf, INFEASIBLE_START
    fill(values, math.inf)
    copy(flat(job.warm), flat(pool))
    error = 0.0
    if job.coarse.x.size:
        error = _explore(task, starting_values, job, pool, values)
    else:
        fill(values[: job.warm.shape[0]], 0.0)
    weight = observations(job.fine)
    tolerance = fine_tolerance(weight)
    rough = _rough_tolerance(weight)
    limit = values[_lowest(values)] + error
    value, status, previous, kept = math.inf, INFEASIBLE_START, -math.inf, 1
    for _ in range(size):
        i = _lowest(values)
        if values[i] == math.inf:
            break
        if values[i] > previous + 5.0 * rough or not job.coarse.x.size:
            previous = values[i]
            if kept < optima.shape[0]:
                copy(pool[i], optima[kept])
                kept += 1
            if values[i] <= limit or value == math.inf:
                goal = value + 5.0 * rough if job.coarse.x.size else math.inf
                found, stopped = climb(task, job.fine, pool[i], tolerance, iterations, goal, 0)
                if found < value:
                    value, status = found, stopped
                    copy(pool[i], optima[0])
        values[i] = math.inf
    return value, status
