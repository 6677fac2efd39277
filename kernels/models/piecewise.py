"""A distribution made of GPD pieces and atoms, from a table of its quantiles.

On each side of a joint, the cumulative hazard t = -log(the probability beyond x) rises through the
pieces. In a piece, x moves by scale (exp(shape t) - 1) / shape. The outermost piece has no end of
its own. The pieces describe the continuous part alone, which the atoms then share the probability
with.
"""

import math

from ..runtime.jit import entry, inline, kernel
from ..runtime.memory import scratch, scratch_matrix
from ..runtime.signatures import Data, Floats, Matrix

# Rows of the state. Pieces run from left to right, and so do atoms.
(
    COUNTS,
    EDGE,  # where the piece starts; one more entry is where the last one ends
    ANCHOR,  # its inner end
    HAZARD,  # t there
    SHAPE,
    RATE,  # 1 / scale, negative on the left
    LEVEL,  # the log density at the anchor
    ATOM,
    MASS,
    BEFORE,  # the mass of the atoms before this one; one more entry has them all
    AFTER,  # of this one and those after it
    STATE_ROWS,
) = range(12)
# Entries of COUNTS. SHARE is the probability of the continuous part.
PIECES, LEFT_PIECES, ATOMS, SHARE, COUNT_COLUMNS = range(5)

# Columns of `ends`, which has a row per side.
(
    EXTREME,  # the last of the data
    REACHED_BY,  # a cumulative hazard by which the tail must have passed it
    BOUND,  # what the tail cannot pass, which may be infinite
    IS_CUT,  # 1 if the density goes right up to that
) = range(4)

_STEEPEST = 4.0


@inline
def stretch(shape: float, hazard: float) -> float:
    """How far a GPD of scale 1 goes to this cumulative hazard."""
    return hazard if abs(shape) < 1e-150 else math.expm1(shape * hazard) / shape


@kernel
def _reach(end: Floats, side: float, t: Floats, x: Floats) -> int:
    """Bend outward nodes so that they pass the extreme in time. Returns how many are of use."""
    extreme, bound, size = side * end[EXTREME], side * end[BOUND], x.size
    last = size - 1
    while last > 1 and t[last - 1] >= end[REACHED_BY]:
        last -= 1
    if x[last] < extreme < bound:
        first = last - 1
        while first > 0 and t[first] > t[last] - 5.0:
            first -= 1
        lack = extreme - x[last]
        for j in range(first + 1, size):
            x[j] += lack * min((t[j] - t[first]) / (t[last] - t[first]), 1.0) ** 3
    for j in range(1, size):
        x[j] = max(x[j], x[j - 1] + max(1e-15 * abs(x[j - 1]), 1e-305))
        if not x[j] < bound - 1e-12 * min(bound - x[0], 1e300) - 1e-14 * abs(x[j]):
            return j
    return size


@kernel
def _one_side(
    side: float, t: Floats, x: Floats, shape: float, end: Floats, pieces: Matrix
) -> tuple[int, float]:
    """Fill in the pieces outwards, from nodes that rise. Returns how many, and their end."""
    count = _reach(end, side, t, x)
    slopes, last, scale = pieces[LEVEL], count - 1, 1.0
    for j in range(last):
        slopes[j] = math.log((x[j + 1] - x[j]) / (t[j + 1] - t[j]))
    for j in range(last):
        inner = (slopes[j] - slopes[j - 1]) / (t[j + 1] - t[j - 1]) if j else math.nan
        outer = (slopes[j + 1] - slopes[j]) / (t[j + 2] - t[j]) if j + 1 < last else math.nan
        inner = inner if j else outer if j + 1 < last else 0.0
        outer = outer if j + 1 < last else 0.5 * shape
        # Their mean keeps the density nearly continuous, unless one of them is that of a jump.
        limit = min(2.0 * min(abs(inner), abs(outer)) + 1.0, _STEEPEST / (t[j + 1] - t[j]))
        pieces[SHAPE, j] = min(max(inner + outer, -limit), limit)
        width = stretch(pieces[SHAPE, j], t[j + 1] - t[j])
        pieces[RATE, j] = width / (x[j + 1] - x[j])
        scale = (1.0 + pieces[SHAPE, j] * width) / pieces[RATE, j]
    room = side * end[BOUND] - x[last]
    stop = x[last] - scale / shape if shape < 0.0 else math.inf
    if room < math.inf and (end[IS_CUT] or last == 0 or stop - x[last] > room):
        scale = room if end[IS_CUT] or last == 0 else min(scale, room)
        shape, stop = -scale / room, side * end[BOUND]
    pieces[SHAPE, last], pieces[RATE, last] = shape, 1.0 / scale
    return count, stop


@kernel
def _tabulate_pieces(
    hazards: Data, joint: int, quantiles: Data, shapes: Data, ends: Matrix, state: Matrix
) -> None:
    nodes, pieces = scratch_matrix(2, hazards.size), scratch_matrix(LEVEL + 1, hazards.size)
    done = 0
    for right in range(2):
        step = 2 * right - 1
        size = quantiles.size - joint if right else joint + 1
        for j in range(size):
            nodes[0, j] = hazards[joint + right + step * j]
            nodes[1, j] = step * quantiles[joint + step * j]
        t, x = nodes[0][:size], nodes[1][:size]
        count, stop = _one_side(float(step), t, x, shapes[right], ends[right], pieces)
        for j in range(count):
            i = done + j if right else count - 1 - j
            state[EDGE, i + 1 - right] = state[ANCHOR, i] = step * x[j]
            state[HAZARD, i], state[SHAPE, i] = t[j], pieces[SHAPE, j]
            state[RATE, i] = step * pieces[RATE, j]
            state[LEVEL, i] = math.log(state[COUNTS, SHARE] * pieces[RATE, j]) - t[j]
        done += count
        state[EDGE, done * right] = step * stop
        state[COUNTS, PIECES if right else LEFT_PIECES] = done


@kernel
def _tabulate_atoms(atoms: Data, masses: Data, state: Matrix) -> None:
    for k in range(atoms.size):
        back = atoms.size - 1 - k
        state[ATOM, k], state[MASS, k] = atoms[k], masses[k]
        state[BEFORE, k + 1] = state[BEFORE, k] + masses[k]
        state[AFTER, back] = state[AFTER, back + 1] + masses[back]
    state[COUNTS, ATOMS] = atoms.size


@entry
def tabulate(
    odds: Data,
    joint: int,
    quantiles: Matrix,
    shapes: Matrix,
    ends: Matrix,
    atoms: Data,
    masses: Matrix,
    states: Matrix,
) -> None:
    """Fill states of zeros, one below the other, from a row each of `quantiles` at these log odds,
    of the two outermost `shapes`, and of the atoms' `masses`. Without odds there are only atoms.
    """
    hazards = scratch(odds.size + 1)
    for j in range(odds.size + 1 if odds.size else 0):  # the joint has one on each side
        away = -odds[j] if j <= joint else odds[j - 1]
        hazards[j] = max(away, 0.0) + math.log1p(math.exp(-abs(away)))
    for row in range(shapes.shape[0]):
        state = states[row * STATE_ROWS : (row + 1) * STATE_ROWS]
        _tabulate_atoms(atoms, masses[row], state)
        if odds.size:
            state[COUNTS, SHARE] = 1.0 - state[AFTER, 0]
            _tabulate_pieces(hazards, joint, quantiles[row], shapes[row], ends, state)
