"""Profiles the likelihood of Behrens's model over one of its thresholds.

It jumps whenever a threshold passes a value, and is all but linear in between, so its maxima lie
beside values. The values are cut into windows. In each, a climb fits the smooth parameters, and a
scan with those held tries every place. The best windows are then cut again.

A *solution* here is a point followed by its objective.
"""

import math
from typing import NamedTuple

from ..fitting.coarsen import add_pair
from ..fitting.objective import (
    LOWER,
    PRIOR_MEAN,
    PRIOR_PRECISION,
    UPPER,
    Observed,
    Task,
    begin,
    evaluate,
    likelihood_of,
    observations,
    set_parameters,
)
from ..fitting.search import climb, fine_tolerance
from ..maths.blocks import VALUE, count_below
from ..runtime.jit import entry, inline, kernel
from ..runtime.memory import copy, flat, scratch, scratch_ints, scratch_matrix
from ..runtime.signatures import Data, Floats, Ints, Matrix
from .splice import LEFT, RIGHT, SHAPE, TAIL_SCALE
from .splice_scan import scan

#: Rows of the working space, each twice as long as the sample. From the outside inwards: the
#: distinct values, their weights and its running sum, and two thresholds in each gap. Gap i
#: follows value i. The rest are for a scan's result, and for a few points in the sample's place.
_X, _W, _BEYOND, _PLACES, _SCANNED, _NODES, _WEIGHTS, ROOM_ROWS = range(8)

_WINDOWS, _KEPT, _PARTS, _LEVELS = 32, 4, 4, 3
#: How close a threshold comes to a value, as a share of the gap to the next one.
_INSET = 1e-4
#: In units of log-likelihood, how closely each window's maximum is found.
_ROUGH = 1e-4


class _Profile(NamedTuple):
    #: Its variables are the profile's own copy, in which each climb holds the thresholds.
    task: Task
    data: Observed
    room: Matrix
    distinct: int
    #: The threshold's slot in the state.
    slot: int
    iterations: int


@kernel
def _variable(task: Task, slot: int) -> int:
    """Which variable sets this slot, or -1."""
    for j in range(task.variables.shape[1]):
        if task.free[j] == slot:
            return j
    return -1


@kernel
def _lay_out(
    data: Observed, slot: int, lower: float, upper: float, room: Matrix
) -> tuple[int, int, int]:
    """Fill in the rows up to the places. Returns how many values are distinct, and the range of
    gaps that the bounds allow.

    A value of weight above one stands for a rounding interval or for a summary's cell. A threshold
    right beside it would put all of that on one side, so there it stays in the middle of the gap.
    """
    x, w, count, total = room[_X], room[_W], 0, 0.0
    for k in range(data.x.size):
        i = k if slot == LEFT else data.x.size - 1 - k
        if count == 0 or data.x[i] != x[count - 1]:
            x[count], w[count] = data.x[i], 0.0
            count += 1
        weight = data.w[i] if data.w.size else 1.0
        w[count - 1] += weight
        total += weight
        room[_BEYOND, count - 1] = total
    first = stop = 0
    for i in range(count - 1):
        gap = x[i + 1] - x[i]
        outer = x[i] + (0.5 if w[i] > 1.0 else _INSET) * gap
        inner = x[i + 1] - (0.5 if w[i + 1] > 1.0 else _INSET) * gap
        room[_PLACES, 2 * i] = min(max(outer, lower), upper)
        room[_PLACES, 2 * i + 1] = min(max(inner, lower), upper)
        if max(x[i], x[i + 1]) > lower and min(x[i], x[i + 1]) < upper:
            first, stop = first if stop else i, i + 1
    return count, first, stop


@kernel
def _condense(data: Observed, p: Floats, nodes: Floats, weights: Floats) -> int:
    """As `coarsen`, but no cell spans a threshold, and cells shrink towards the ends, near which
    a tail may stop.
    """
    x, count, start = data.x, 0, 0
    left, right = count_below(x, p[LEFT]), count_below(x, math.nextafter(p[RIGHT], math.inf))
    while start < x.size:
        last = start + 1 + min(start, x.size - 1 - start) // 5
        last = min(last, left if start < left else right if start < right else x.size)
        end = x[start] + 0.15 * (0.5 + abs(x[start]))
        stop = start + 1 + count_below(x[start + 1 : last], end)
        count, start = add_pair(x, data.w, start, stop, nodes, weights, count), stop
    return count


@kernel
def _hold_thresholds(task: Task, point: Floats) -> None:
    """Only a prior, or rounding, gives thresholds a gradient; hold them against it."""
    for slot in (LEFT, RIGHT):
        j = _variable(task, slot)
        if j >= 0:
            task.variables[LOWER, j] = task.variables[UPPER, j] = point[j]


@kernel
def _parameters(task: Task, solution: Floats, state: Matrix) -> None:
    n = begin(task, solution[: solution.size - 1], state)
    set_parameters(task, solution[:n], state, scratch(n))


@kernel
def _climb_on(profile: _Profile, x: Data, w: Data, point: Floats) -> float:
    data = profile.data
    points = Observed(x, w, data.widths, data.cuts, data.counts, data.below)
    tolerance = max(0.5 * _ROUGH / observations(data), 1e-14)
    value, _ = climb(profile.task, points, point, tolerance, profile.iterations, math.inf, 0)
    return value


@kernel
def _climb_at(profile: _Profile, u: float, shape: float, scale: float, solution: Floats) -> None:
    """Give the tail these parameters and climb, on a few points. The objective is the sample's."""
    task, data, last = profile.task, profile.data, solution.size - 1
    state, point = scratch_matrix(task.state.shape[0], task.state.shape[1]), solution[:last]
    for offset, value in ((0, u), (SHAPE, shape), (TAIL_SCALE, math.log(max(scale, 1e-12)))):
        j = _variable(task, profile.slot + offset)
        if j >= 0:
            point[j] = value
    _hold_thresholds(task, point)
    if data.widths.size:
        solution[last] = _climb_on(profile, data.x, data.w, point)
        return
    _parameters(task, solution, state)
    nodes, weights = profile.room[_NODES], profile.room[_WEIGHTS]
    count = _condense(data, flat(state), nodes, weights)
    solution[last] = _climb_on(profile, nodes[:count], weights[:count], point)
    if solution[last] < math.inf:
        solution[last] = evaluate(
            likelihood_of(task, state, data), point, True, VALUE, nodes, state
        )


@kernel
def _scan_window(profile: _Profile, first: int, stop: int, solution: Floats) -> None:
    """Climb from the window's best place, as judged with the solution's parameters, if it gains."""
    task, room, slot, last = profile.task, profile.room, profile.slot, solution.size - 1
    state, moved = scratch_matrix(task.state.shape[0], task.state.shape[1]), scratch(last + 1)
    _parameters(task, solution, state)
    p, places, values = flat(state), room[_PLACES][2 * first : 2 * stop], room[_SCANNED]
    x, w = room[_X][first + 1 : stop], room[_W][first + 1 : stop]
    scan(p, slot, x, w, room[_BEYOND, first], places, values)
    j, best = _variable(task, slot), 0
    mean, precision = task.variables[PRIOR_MEAN, j], task.variables[PRIOR_PRECISION, j]
    for i in range(places.size):
        if precision:
            values[i] -= 0.5 * precision * (places[i] - mean) ** 2
        best = i if values[i] > values[best] else best
    if places[best] == p[slot]:
        return
    outwards, shape = (places[best] - p[slot]) * (-1.0 if slot == LEFT else 1.0), p[slot + SHAPE]
    copy(solution, moved)
    _climb_at(profile, places[best], shape, p[slot + TAIL_SCALE] + shape * outwards, moved)
    if moved[last] < solution[last]:
        copy(moved, solution)


@kernel
def _best_in(profile: _Profile, base: Floats, first: int, stop: int, solution: Floats) -> None:
    room, middle, last = profile.room, (first + stop - 1) // 2, base.size - 1
    u, beyond = room[_PLACES, 2 * middle], room[_BEYOND][: profile.distinct]
    typical = abs(room[_X, count_below(beyond, 0.4 * beyond[middle])] - u)
    # A shape that is held below zero needs a scale that reaches the extreme.
    for scale in (typical, 2.0 * abs(room[_X, 0] - u)):
        copy(base, solution)
        _climb_at(profile, u, 0.1, scale, solution)
        if solution[last] < math.inf:
            _scan_window(profile, first, stop, solution)
            return


@inline
def _add_window(starts: Ints, stops: Ints, count: int, first: int, stop: int) -> int:
    if stop <= first:
        return count
    starts[count], stops[count] = first, stop
    return count + 1


@kernel
def _search(profile: _Profile, first: int, stop: int, best: Floats) -> None:
    """Replace a solution by the best over these gaps, unless none of them is feasible."""
    last, beyond = best.size - 1, profile.room[_BEYOND][: profile.distinct]
    starts, stops, tried = (
        scratch_ints(_WINDOWS),
        scratch_ints(_WINDOWS),
        scratch_matrix(_WINDOWS, last + 1),
    )
    kept_starts, kept_stops = scratch_ints(_KEPT), scratch_ints(_KEPT)
    # The fewer values a tail has, the faster its parameters change with the threshold.
    fewest, most = math.sqrt(beyond[first]), math.sqrt(beyond[stop - 1])
    count, start, lowest = 0, first, math.inf
    for k in range(1, _WINDOWS + 1):
        cut = count_below(beyond, (fewest + (most - fewest) / _WINDOWS * k) ** 2)
        cut = stop if k == _WINDOWS else min(max(cut, start), stop)
        count, start = _add_window(starts, stops, count, start, cut), cut
    for _ in range(_LEVELS):
        for i in range(count):
            _best_in(profile, best, starts[i], stops[i], tried[i])
        kept = min(_KEPT, count)
        for k in range(kept):
            top = -1
            for i in range(count):
                if stops[i] and (top < 0 or tried[i, last] < tried[top, last]):
                    top = i
            if tried[top, last] < lowest:
                lowest = tried[top, last]
                copy(tried[top], best)
            kept_starts[k], kept_stops[k], stops[top] = starts[top], stops[top], 0
        count = 0
        for k in range(kept):
            a, size = kept_starts[k], kept_stops[k] - kept_starts[k]
            for part in range(_PARTS if size > 1 else 0):
                start, cut = a + size * part // _PARTS, a + size * (part + 1) // _PARTS
                count = _add_window(starts, stops, count, start, cut)


@entry
def move_threshold(
    task: Task,
    data: Observed,
    slot: int,
    local: bool,
    iterations: int,
    room: Matrix,
    solution: Floats,
) -> int:
    """Move a solution to the best of all places, or if `local`, to the best as judged with its own
    parameters. Returns the status of the last climb, or -1 if the threshold has not moved.
    """
    kernels, plan, state, parameters, free, variables, groups = task
    held = scratch_matrix(variables.shape[0], variables.shape[1])
    copy(flat(variables), flat(held))
    own = Task(kernels, plan, state, parameters, free, held, groups)
    j, last = _variable(task, slot), solution.size - 1
    distinct, first, stop = _lay_out(data, slot, variables[LOWER, j], variables[UPPER, j], room)
    if not stop:
        return -1
    profile, before = _Profile(own, data, room, distinct, slot, iterations), solution[last]
    if local:
        _scan_window(profile, first, stop, solution)
    else:
        _search(profile, first, stop, solution)
    if solution[last] == before:
        return -1
    _hold_thresholds(own, solution)
    tolerance = fine_tolerance(observations(data))
    solution[last], status = climb(own, data, solution[:last], tolerance, iterations, math.inf, 0)
    return status
