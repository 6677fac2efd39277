"""Finds where the data have more structure than the pool's smooth curves."""

import math

from ..maths.blocks import BLOCK, count_below
from ..models.piecewise import COUNT_COLUMNS, STATE_ROWS, tabulate
from ..models.piecewise_values import tails
from ..runtime.jit import entry, inline, kernel
from ..runtime.memory import clear, copy, scratch, scratch_ints, scratch_matrix
from ..runtime.signatures import Data, Floats, IntMatrix, Matrix

#: Rows of the checks, and of the bends among them: the place, the fitted cdf, and the count seen.
#: The bends have the cdf that is wanted in the place of the count.
PLACE, FITTED, SEEN, CHECK_ROWS = range(4)
MOST_BENDS = 60

#: The tails, which are left alone, hold at least this many values and this share.
_TAIL_COUNT, _TAIL_SHARE = 100, 0.005
#: A stretch is split where its cdf misses the data's by more than Kolmogorov's 1% limit, and by
#: more than this probability.
_KOLMOGOROV, _NEGLIGIBLE = 1.63, 2e-4
_MOST_CHECKS = 4000
#: A whole tail's probability may miss its count by this many standard deviations.
_SIGMAS = 2.5
#: A stretch without data keeps this share of its probability.
_KEPT = 1e-3


@kernel
def _worst(fitted: Floats, seen: Floats, a: int, b: int, n: float) -> tuple[float, int]:
    """The greatest miss of the straight line between two checks, if it matters, and its place."""
    count = seen[b] - seen[a]
    slope, worst, at = count / (fitted[b] - fitted[a]), 0.0, a
    for i in range(a + 1, b):
        miss = abs(seen[i] - seen[a] - (fitted[i] - fitted[a]) * slope)
        if miss > worst and fitted[a] + 1e-12 < fitted[i] < fitted[b] - 1e-12:
            worst, at = miss, i
    return (worst if worst > max(_KOLMOGOROV * math.sqrt(count), _NEGLIGIBLE * n) else 0.0), at


@kernel
def _bend(checks: Matrix, size: int, n: float, out: Matrix) -> int:
    """Split the stretch with the greatest miss, until none has any. Returns how many there are."""
    edges, splits = scratch_ints(MOST_BENDS + 2), scratch_ints(MOST_BENDS + 2)
    misses, fitted, seen, count = scratch(MOST_BENDS + 2), checks[FITTED], checks[SEEN], 1
    edges[0], edges[1], splits[1], misses[1] = 0, size - 1, 0, 0.0
    misses[0], splits[0] = _worst(fitted, seen, 0, size - 1, n)
    while count <= MOST_BENDS:
        top = 0
        for k in range(count):
            top = k if misses[k] > misses[top] else top
        if not misses[top]:
            break
        for k in range(count, top, -1):
            edges[k + 1], splits[k + 1], misses[k + 1] = edges[k], splits[k], misses[k]
        edges[top + 1], count = splits[top], count + 1
        for k in range(top, top + 2):
            misses[k], splits[k] = _worst(fitted, seen, edges[k], edges[k + 1], n)
    for k in range(count + 1):
        for row in range(CHECK_ROWS):
            out[row, k] = checks[row, edges[k]]
    return count


@inline
def _plausible(fitted: float, seen: float, n: float) -> float:
    """The nearest cdf to the fitted one that a count allows."""
    slack = max(_SIGMAS * math.sqrt(seen * (1.0 - seen / n) + 1.0), _NEGLIGIBLE * n)
    return min(max(fitted, (seen - slack) / n), (seen + slack) / n)


@entry
def find_bends(
    low: Data,
    high: Data,
    masses: Data,
    under: float,
    n: float,
    odds: Data,
    joint: int,
    curve: Floats,
    ends: Matrix,
    plan: IntMatrix,
    checks: Matrix,
    out: Matrix,
) -> int:
    """Where a broken line from the fitted cdf to the counts seen has to bend, with its two ends.

    The cells reach from `low` to `high`, above a mass `under` them.
    `curve` is the quantiles at these log odds, then the two shapes.
    `checks` has two columns per cell to work in. Returns the number of columns of `out`, or 0.
    """
    running, total = checks[FITTED][: masses.size], under
    for i in range(masses.size):
        total = running[i] = total + masses[i]
    margin = min(max(_TAIL_COUNT, _TAIL_SHARE * n), 0.1 * (total - under))
    first, stop = count_below(running, under + margin), count_below(running, total - margin)
    step, size = max(stop - first, 0) // _MOST_CHECKS + 1, 0
    for i in range(first, stop, step):
        checks[PLACE, size], checks[SEEN, size] = high[i], running[i]
        size += 1
        if i + 1 < masses.size and low[i + 1] - high[i] > 0.01 * (high[i] - low[i]):  # a gap
            checks[PLACE, size], checks[SEEN, size] = low[i + 1], running[i]
            size += 1
    if size < 2 or checks[SEEN, 0] == checks[SEEN, size - 1]:
        return 0
    quantiles, shapes, none = (
        scratch_matrix(1, odds.size),
        scratch_matrix(1, 2),
        scratch_matrix(1, 0),
    )
    state, unused = scratch_matrix(STATE_ROWS, odds.size + COUNT_COLUMNS), scratch(BLOCK)
    copy(curve[: odds.size], quantiles[0])
    copy(curve[odds.size :], shapes[0])
    clear(state)
    tabulate(odds, joint, quantiles, shapes, ends, none[0], none, state)
    x, fitted = checks[PLACE][:size], checks[FITTED][:size]
    for start in range(0, size, BLOCK):
        block = x[start : start + BLOCK]
        tails(plan, state, block, fitted[start : start + BLOCK], unused[: block.size])
    for i in range(size):
        fitted[i] = math.exp(fitted[i])
    if not 0.0 < fitted[0] < fitted[size - 1] < 1.0:
        return 0
    count = _bend(checks, size, n, out)
    least, most = out[SEEN, 0], out[SEEN, count]
    bottom, top = _plausible(fitted[0], least, n), _plausible(fitted[size - 1], most, n)
    if count == 1 and bottom == fitted[0] and top == fitted[size - 1]:
        return 0
    for k in range(count + 1):
        wanted = bottom + (top - bottom) * (out[SEEN, k] - least) / (most - least)
        out[SEEN, k] = wanted + _KEPT * (out[FITTED, k] - wanted)
    return count + 1
