"""Pooled estimates of many series in one call, for those with no atom and a smooth body.

Any other, and any that a check might warn of, is handed back to Python.
"""

import math
from typing import NamedTuple

from numba import prange

from ..fitting.stack import (
    LOGLIK,
    MEDIAN,
    ORDERED,
    OWN,
    TIES,
    WORK_ROWS,
    Stack,
    count_signs,
    quantile,
    screen,
)
from ..maths.simd import LANES
from ..models.piecewise import BOUND, COUNT_COLUMNS, EXTREME, REACHED_BY, STATE_ROWS, tabulate
from ..models.piecewise_values import loglik, tails
from ..runtime.jit import kernel
from ..runtime.memory import (
    as_data,
    as_matrix,
    as_row,
    clear,
    copy,
    fill,
    flat,
    scratch,
    scratch_matrix,
)
from ..runtime.signatures import Data, Floats, IntMatrix, Ints, Matrix
from ..runtime.threads import threaded
from .body import CHECK_ROWS, MOST_BENDS
from .curves import Room, Seen, pool_curves
from .order_statistics import CELL_ROWS, MOST_KNOTS

#: Its own columns: the table's ends; the centre, the spread and both shapes; their standard errors;
#: and the table's quantiles, followed by its shapes.
ENDS, PARAMETERS, ERRORS, CURVE = OWN, OWN + 8, OWN + 12, OWN + 16
_STRETCHES = 100


class Settings(NamedTuple):
    """Those of the single fit and its checks, which Python defines."""

    #: The nodes of the longest series. Shorter ones have those in the middle.
    odds: Data
    normals: Matrix
    plan: IntMatrix
    #: The most ties that make no atom, what a tail must reach beyond log n, the fewest values to
    #: be expected beyond an extreme, and how many nodes from the median the spread is read.
    ties: float
    reach: float
    wild: float
    sigma: float


@kernel
def _cells(ordered: Floats, ends: Matrix, cells: Matrix) -> int:
    """Rows of the distinct values, where each starts and stops, and their counts."""
    size = 0
    for value in ordered:
        if size == 0 or value != cells[0, size - 1]:
            cells[0, size], cells[3, size] = value, 0.0
            size += 1
        cells[3, size - 1] += 1.0
    x = cells[0]
    for i in range(size):
        below = x[max(i, 1)] - x[max(i, 1) - 1]
        above = x[min(i + 1, size - 1)] - x[min(i + 1, size - 1) - 1]
        cells[1, i] = max(x[i] - 0.5 * min(below, 4.0 * above), ends[0, BOUND])
        cells[2, i] = min(x[i] + 0.5 * min(above, 4.0 * below), ends[1, BOUND])
    return size


@kernel
def _parameters(curve: Floats, shapes: Floats, sigma: float, out: Floats) -> None:
    joint, whole = curve.size // 2, int(sigma)
    low, high, part = curve[joint - whole], curve[joint + whole], sigma - whole
    low += part * (curve[joint - whole - 1] - low)
    high += part * (curve[joint + whole + 1] - high)
    out[0], out[1], out[2], out[3] = curve[joint], 0.5 * high - 0.5 * low, shapes[0], shapes[1]


@kernel
def _errors(curves: Matrix, shapes: Matrix, sigma: float, out: Floats) -> None:
    count, each = curves.shape[0], scratch_matrix(curves.shape[0], 4)
    for i in range(count):
        _parameters(curves[i], shapes[i], sigma, each[i])
    for j in range(4):
        mean = square = 0.0
        for i in range(count):
            mean += each[i, j] / count
        for i in range(count):
            square += (each[i, j] - mean) ** 2 / count
        out[j] = math.sqrt(square)


@kernel
def _passes(settings: Settings, state: Matrix, ends: Matrix, x: Floats, limit: float) -> bool:
    """Whether neither extreme is wild, and the cdf is everywhere within the limit of the data's."""
    n, places = x.size, scratch(_STRETCHES + 1)
    below, above = scratch(_STRETCHES + 1), scratch(_STRETCHES + 1)
    for k in range(_STRETCHES + 1):
        places[k] = x[k * (n - 1) // _STRETCHES]
    tails(settings.plan, state, places, below, above)
    sound = ends[0, BOUND] == 0.0 or n * math.exp(below[0]) >= settings.wild
    sound &= ends[1, BOUND] == 0.0 or n * math.exp(above[_STRETCHES]) >= settings.wild
    for k in range(_STRETCHES):
        first, last = k * (n - 1) // _STRETCHES + 1, (k + 1) * (n - 1) // _STRETCHES
        sound &= max(math.exp(below[k + 1]) - first / n, last / n - math.exp(below[k])) < limit
    return sound


@kernel
def _pool_one(settings: Settings, stack: Stack, row: int, checks: Matrix, out: Floats) -> None:
    series = stack.values[stack.starts[row] : stack.starts[row + 1]]
    work = scratch_matrix(WORK_ROWS, series.size + LANES)
    n = screen(series, checks, work, out)
    x, ends = scratch(n), as_matrix(out[ENDS:], 2, 4)
    copy(work[ORDERED, :n], x)
    if n == 0 or out[TIES] > settings.ties or x[0] == 0.0 or x[n - 1] == 0.0:
        return
    clear(ends)
    ends[0, EXTREME], ends[0, BOUND] = x[0], 0.0 if x[0] > 0.0 else -math.inf
    ends[1, EXTREME], ends[1, BOUND] = x[n - 1], 0.0 if x[n - 1] < 0.0 else math.inf
    ends[0, REACHED_BY] = ends[1, REACHED_BY] = math.log(n) + settings.reach
    size, sides, nodes = _cells(x, ends, work), scratch(4), int(checks[n, 1])
    fill(sides[:2], 0.0)
    fill(sides[2:], 1.0)
    low, high, counts = as_data(work[1, :size]), as_data(work[2, :size]), as_data(work[3, :size])
    distinct, unseen, worth = as_data(work[0, :size]), as_data(sides[:2]), as_data(sides[2:])
    seen = Seen(distinct, low, high, counts, counts, unseen, worth, 1.0, False, False, ends)
    left, right = scratch_matrix(CELL_ROWS, size), scratch_matrix(CELL_ROWS, size)
    draws, first = 2 * settings.normals.shape[0], (settings.odds.size - nodes) // 2
    odds, halves = settings.odds[first : first + nodes], scratch(draws * (nodes + 1))
    halved, ordered = (
        as_matrix(halves, 2 * draws, nodes // 2 + 1),
        as_matrix(halves, draws, nodes + 1),
    )
    room = Room(left, right, halved, ordered, as_matrix(flat(left), CHECK_ROWS, 2 * size))
    curves, shapes = scratch_matrix(draws, nodes), scratch_matrix(draws, 2)
    reaches, bends = scratch_matrix(7, MOST_KNOTS), scratch_matrix(CHECK_ROWS, MOST_BENDS + 2)
    curve, plan, normals = out[CURVE : CURVE + nodes + 2], settings.plan, settings.normals
    clear(reaches)
    if pool_curves(
        seen, float(n), odds, normals, plan, room, reaches, curves, shapes, curve, bends
    ):
        return
    state, none = scratch_matrix(STATE_ROWS, nodes + COUNT_COLUMNS), scratch_matrix(1, 0)
    clear(state)
    tabulate(
        odds, nodes // 2, as_row(curve[:nodes]), as_row(curve[nodes:]), ends, none[0], none, state
    )
    out[LOGLIK] = loglik(plan, state, x, none[0], True, 0, none[0], none)
    plain = reaches[6, 0] == reaches[6, 1] == 0.0 and abs(out[LOGLIK]) < math.inf
    if plain and _passes(settings, state, ends, x, checks[n, 2]):
        out[MEDIAN] = quantile(x, 0.5)
        count_signs(x, out)
        _parameters(curve[:nodes], curve[nodes:], settings.sigma, out[PARAMETERS:])
        _errors(curves, shapes, settings.sigma, out[ERRORS:])


@threaded
def pool_all(settings: Settings, stack: Stack, rows: Ints, checks: Matrix, out: Matrix) -> None:
    """After what `screen` needs, `checks` has the number of nodes and the limit of misfit."""
    for i in prange(rows.size):
        _pool_one(settings, stack, rows[i], checks, out[rows[i]])
