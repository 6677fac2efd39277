"""From a sample's cells to draws of the whole quantile curve, and to the middle of those."""

import math
from typing import NamedTuple

from ..models.piecewise import BOUND
from ..runtime.jit import entry, kernel
from ..runtime.memory import fill, scratch, scratch_ints, scratch_matrix
from ..runtime.signatures import Data, Floats, IntMatrix, Ints, Matrix
from .body import find_bends
from .draws import FEWEST_KNOTS, draw_tail, join_tails
from .order_statistics import (
    AT_RISK,
    EVENTS,
    HAZARD,
    INNER,
    KNOT_ROWS,
    MOST_KNOTS,
    OUTER,
    PLACE,
    SPLIT,
    VALUE,
)


class Seen(NamedTuple):
    """As `fasttail.core.auto.pool_cells.PoolCells`."""

    x: Data
    low: Data
    high: Data
    events: Data
    masses: Data
    #: By side: the mass that censoring leaves beyond the cells, and what an observation is worth.
    unseen: Data
    worth: Data
    ties: float
    binned: bool
    #: Whether the events say how well the left tail is known too.
    weighted: bool
    ends: Matrix


class Room(NamedTuple):
    """Working space that is too large for the stack."""

    #: Each tail's cells, as `order_statistics` has them, and one more for what is unseen at the
    #: other end.
    left: Matrix
    right: Matrix
    #: Two rows per draw, with a column per node of one tail.
    tails: Matrix
    #: The same memory, as one row per draw.
    ordered: Matrix
    #: For `find_bends`.
    checks: Matrix


@kernel
def _turn_outwards(seen: Seen, side: int, cells: Matrix) -> None:
    """The cells of one tail, turned to be a right one."""
    size, right = seen.x.size, int(side > 0)
    total, worth = seen.unseen[right], seen.worth[right]
    for k in range(size):
        i = size - 1 - k if right else k
        cells[VALUE, k] = side * seen.x[i]
        cells[OUTER, k] = seen.high[i] if right else -seen.low[i]
        cells[INNER, k] = seen.low[i] if right else -seen.high[i]
        total += seen.masses[i]
        share = worth * (seen.events[i] / seen.masses[i] if right or seen.weighted else 1.0)
        cells[EVENTS, k], cells[AT_RISK, k] = share * seen.masses[i], share * total
    if cells.shape[1] > size:  # it only needs to be counted, as the innermost cell
        cells[VALUE, size] = cells[OUTER, size] = cells[INNER, size] = math.nan
        cells[EVENTS, size] = worth * seen.unseen[1 - right]
        cells[AT_RISK, size] = worth * total + cells[EVENTS, size]


@kernel
def _rank(curves: Matrix, sign: float, order: Ints) -> None:
    """Sort draws by their place at the joint."""
    for i in range(order.size):
        j, place = i, sign * curves[i, 0]
        while j > 0 and sign * curves[order[j - 1], 0] > place:
            order[j], j = order[j - 1], j - 1
        order[j] = i


@entry
def draw_curves(
    seen: Seen,
    odds: Data,
    normals: Matrix,
    room: Room,
    reaches: Matrix,
    quantiles: Matrix,
    shapes: Matrix,
) -> bool:
    """A row of quantiles and of shapes per draw, unless a tail has too few knots.

    `reaches` arrives as zeros, and gets three rows per side: the knots from the extreme inwards,
    the share beyond each, and the weight of the members that stop there. A last row gets, by side,
    the share beyond any gap between two modes.
    """
    count, joint = quantiles.shape[0], odds.size // 2
    knots, hazards = scratch_matrix(KNOT_ROWS, MOST_KNOTS), scratch(joint + 1)
    for right in range(2):
        side, cells = 2 * right - 1, room.right if right else room.left
        for j in range(joint + 1):
            away = side * odds[joint + side * j]
            hazards[j] = max(away, 0.0) + math.log1p(math.exp(-abs(away)))
        _turn_outwards(seen, side, cells)
        bound, weights = side * seen.ends[right, BOUND], reaches[3 * right + 2]
        curves = room.tails[right * count : (right + 1) * count]
        used = draw_tail(
            cells, seen.ties, seen.binned, bound, normals, hazards, knots, weights, curves
        )
        if used < FEWEST_KNOTS:
            return False
        for j in range(used):
            reaches[3 * right, j] = side * knots[PLACE, j]
            reaches[3 * right + 1, j] = math.exp(-knots[HAZARD, j])
            if knots[SPLIT, j] and j + 1 < used:
                reaches[6, right] = math.exp(-0.5 * (knots[HAZARD, j] + knots[HAZARD, j + 1]))
    left, other = room.tails[:count], room.tails[count:]
    left_order, right_order = scratch_ints(count), scratch_ints(count)
    _rank(left, -1.0, left_order)
    _rank(other, 1.0, right_order)
    join_tails(left, other, left_order, right_order, odds, quantiles, shapes)
    return True


@kernel
def _order_rows(first: Floats, second: Floats) -> None:
    for j in range(first.size):
        a, b = first[j], second[j]
        first[j], second[j] = b if b < a else a, a if b < a else b


@kernel
def _middle(draws: Matrix, ordered: Matrix, out: Floats) -> None:
    """The mean of each column's middle fifth, which is smoother than its median.

    Batcher's merge exchange sorts all the columns at once, with no branch on the values.
    """
    count, size = draws.shape
    for i in range(count):
        for j in range(size):
            ordered[i, j] = draws[i, j]
    top = 1
    while 2 * top < count:
        top *= 2
    p = top
    while p:
        q, r, d = top, 0, p
        while d:
            for i in range(count - d):
                if i & p == r:
                    _order_rows(ordered[i][:size], ordered[i + d][:size])
            q, r, d = q >> 1, p, q - p
        p >>= 1
    first, stop = 2 * count // 5, 3 * count // 5
    fill(out, 0.0)
    for i in range(first, stop):
        for j in range(size):
            out[j] += ordered[i, j] - ordered[first, j]
    for j in range(size):
        out[j] = ordered[first, j] + out[j] / (stop - first)


@entry
def pool_curves(
    seen: Seen,
    n: float,
    odds: Data,
    normals: Matrix,
    plan: IntMatrix,
    room: Room,
    reaches: Matrix,
    quantiles: Matrix,
    shapes: Matrix,
    middle: Floats,
    bends: Matrix,
) -> int:
    """`draw_curves`, their `middle`, and what `find_bends` says of that; -1 if none were drawn."""
    if not draw_curves(seen, odds, normals, room, reaches, quantiles, shapes):
        return -1
    ordered, joint = room.ordered, odds.size // 2
    _middle(quantiles, ordered, middle[: odds.size])
    _middle(shapes, ordered, middle[odds.size :])
    return find_bends(
        seen.low,
        seen.high,
        seen.masses,
        seen.unseen[0],
        n,
        odds,
        joint,
        middle,
        seen.ends,
        plan,
        room.checks,
        bends,
    )
