"""All that the pool uses of a tail: some twenty order statistics, from the extreme inwards.

The cumulative hazard t = -log(survival) of each is Nelson and Aalen's, which allows for censoring
and for deductibles, and has a known variance.
"""

import math

from ..maths.special import digamma
from ..runtime.jit import inline, kernel
from ..runtime.memory import scratch
from ..runtime.signatures import Floats, Matrix

#: Rows of the cells, which have a column for each distinct value, from the extreme inwards.
(
    VALUE,
    OUTER,  # the ends of the stretch that its ties are spread over
    INNER,
    EVENTS,  # how often it was seen
    AT_RISK,  # how many observations could have been it, or beyond it
    BELOW,  # working space: the cumulative hazard and its variance just inside the cell
    BELOW_VARIANCE,
    CELL_ROWS,
) = range(8)
#: Rows of the table of knots, which has a column for each.
#: SPLIT is 1 for the knot just outside a gap between two modes.
PLACE, HAZARD, VARIANCE, RANK, TIED, SPLIT, KNOT_ROWS = range(7)
MOST_KNOTS = 64

#: From knot to knot in log odds, and the share of what is seen that lies inside the innermost.
_STEP, _INSIDE = 0.6, 0.01
#: A cell is wide if it holds this many values, and this share of those on its emptier side.
_FULL, _WIDE = 10.0, 0.8
#: A gap between modes is sought among these cells. Its spacing is so many times that of so many
#: neighbours on each side, and it is twice as wide as the inner half of the mode beyond it.
_FIRST_GAP, _LAST_GAP, _GAPING, _NEIGHBOURS = 7, 400, 5.0, 8
#: Minus the log of the chance that an exponential tail has so wide a gap there.
_UNLIKELY = 10.0


@kernel
def trigamma(z: float) -> float:
    w = 1.0 / (z + 3.0)
    series = w * (1.0 + w * (0.5 + w * (1 / 6 - w * w / 30)))
    return 1.0 / z**2 + 1.0 / (z + 1.0) ** 2 + 1.0 / (z + 2.0) ** 2 + series


@kernel
def _hazard_sums(at_risk: float, left: float) -> tuple[float, float]:
    """The sums of 1 / r and of its square, as the number at risk r falls to `left`."""
    if at_risk - left == 1.0:
        return 1.0 / at_risk, 1.0 / (at_risk * at_risk)
    mean = digamma(at_risk + 1.0) - digamma(left + 1.0)
    return mean, trigamma(left + 1.0) - trigamma(at_risk + 1.0)


@inline
def _next_rank(cells: Matrix, i: int, seen: float, hazard: float) -> float:
    """The rank that is a step inside this cumulative hazard. `seen` values lie beyond cell i."""
    target = math.log1p(math.expm1(hazard) * math.exp(-_STEP))
    while i < cells.shape[1] - 1 and cells[BELOW, i] > target:
        seen, i = seen + cells[EVENTS, i], i + 1
    beyond = (cells[AT_RISK, i] + 0.5) * math.exp(cells[BELOW, i] - target) - 0.5
    inside = beyond - (cells[AT_RISK, i] - cells[EVENTS, i])
    return float(math.floor(seen + 1.5 + max(inside, -0.49)))


@kernel
def _add_knot(
    knots: Matrix,
    count: int,
    place: float,
    hazard: float,
    variance: float,
    rank: float,
    tied: float,
) -> int:
    """Unless it is no further in than the last. Returns the new count."""
    if count and not (place < knots[PLACE, count - 1] and hazard < knots[HAZARD, count - 1] - 1e-9):
        return count
    knots[PLACE, count], knots[HAZARD, count], knots[VARIANCE, count] = place, hazard, variance
    knots[RANK, count], knots[TIED, count], knots[SPLIT, count] = rank, tied, 0.0
    return count + 1


@kernel
def _gap(cells: Matrix, size: int) -> int:
    """The cell after which the data leave a gap in the tail, or -1."""
    count = min(size - 1, _LAST_GAP)
    spacings, best, found = scratch(max(count, 1)), _GAPING, -1
    for i in range(count):
        step = cells[BELOW, i] - cells[BELOW, i + 1]
        spacings[i] = (cells[VALUE, i] - cells[VALUE, i + 1]) / step
    for i in range(_FIRST_GAP, count - _NEIGHBOURS):
        outer, inner, first = 0.0, 0.0, max(i - _NEIGHBOURS, 0)
        for j in range(first, i):
            outer += spacings[j] / (i - first)
        for j in range(i + 1, i + 1 + _NEIGHBOURS):
            inner += spacings[j] / _NEIGHBOURS
        width = (cells[VALUE, i] - cells[VALUE, i + 1]) / (cells[VALUE, i // 2] - cells[VALUE, i])
        wide = width > 2.0 and 0.5 * i * math.log1p(1.4 * width) > _UNLIKELY
        if wide and spacings[i] > best * max(outer, inner):
            best, found = spacings[i] / max(outer, inner), i
    return found


@kernel
def choose_knots(cells: Matrix, binned: bool, knots: Matrix) -> int:
    """Fill in the knots, and return how many there are.

    Nothing is known of the inside of a wide cell of `binned` data, so its knots are its edges.
    """
    size, total, hazard, variance, first = cells.shape[1], 0.0, 0.0, 0.0, 0.0
    for i in range(size - 1, -1, -1):
        cells[BELOW, i], cells[BELOW_VARIANCE, i] = hazard, variance
        more = _hazard_sums(cells[AT_RISK, i], max(cells[AT_RISK, i] - cells[EVENTS, i], 0.0))
        hazard, variance = hazard + more[0], variance + more[1]
        if math.isnan(cells[VALUE, i]):  # the unseen mass, where no knot can lie
            size, first = i, hazard
        else:
            total += cells[EVENTS, i]
    shallowest = first - math.log1p(_INSIDE * math.expm1(first - hazard))
    fewest = min(max(total // 8.0, 1.0), 3.0)  # values from one knot to the next
    i, count, seen, rank, gap = 0, 0, 0.0, 1.0, -1 if binned else _gap(cells, size)
    beyond_gap = 0.0 if gap >= 0 else math.inf
    for j in range(gap + 1):
        beyond_gap += cells[EVENTS, j]
    beyond_gap = beyond_gap if beyond_gap > 2.0 * fewest else math.inf
    while rank <= total - fewest - 1.0 and count < MOST_KNOTS - 1:
        while seen + cells[EVENTS, i] < rank - 0.5 and i < size - 1:
            seen, i = seen + cells[EVENTS, i], i + 1
        events, at_risk = cells[EVENTS, i], cells[AT_RISK, i]
        inner, inner_variance, beyond = cells[BELOW, i], cells[BELOW_VARIANCE, i], at_risk - events
        wide = binned and events >= _FULL and events > _WIDE * min(beyond, total - seen - events)
        edged = wide and beyond >= 1.0
        above = 0.0 if edged else rank - 1.0 - seen
        more = _hazard_sums(at_risk, max(beyond + above, 0.0))
        hazard, variance = inner + more[0], inner_variance + more[1]
        if hazard < shallowest:
            break
        if edged:
            count = _add_knot(knots, count, cells[OUTER, i], hazard, variance, seen + 0.25, 0.0)
        else:
            out = min(max(1.0 - (2.0 * above + 1.0) / events, -1.0), 1.0)
            edge = cells[OUTER, i] if out > 0.0 else cells[INNER, i]
            place = cells[VALUE, i] + abs(out) * (edge - cells[VALUE, i])
            count = _add_knot(knots, count, place, hazard, variance, rank, max(events - 1.0, 0.0))
        if wide:
            if inner < shallowest:
                break
            rank, hazard = seen + events, inner
            count = _add_knot(knots, count, cells[INNER, i], hazard, inner_variance, rank, 0.0)
        last, rank = rank, max(rank + fewest, _next_rank(cells, i, seen, hazard))
        if last < beyond_gap - 0.5 and rank > beyond_gap - fewest:  # a knot on each side of the gap
            rank = beyond_gap
        elif last == beyond_gap:
            knots[SPLIT, count - 1], rank = 1.0, last + 1.0
        elif last > beyond_gap:  # the inner mode has a tail of its own
            rank = min(rank, beyond_gap + 3.0 * (last - beyond_gap) + 1.0)
    return count


@kernel
def hazard_to_place(knots: Matrix, count: int, hazard: float) -> float:
    """By straight lines between the knots."""
    t: Floats = knots[HAZARD]
    j = 0
    while j < count - 2 and t[j + 1] > hazard:
        j += 1
    share = min(max((hazard - t[j + 1]) / (t[j] - t[j + 1]), 0.0), 1.0)
    return float(knots[PLACE, j + 1] + share * (knots[PLACE, j] - knots[PLACE, j + 1]))
