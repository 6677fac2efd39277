"""Cache-sized blocks of observations: choosing them, padding them and summing over them.

A block is a few rows of a scratch matrix, `WIDTH` wide, of which the first n entries count. The
entries up to the next multiple of `LANES` hold a harmless value and a weight of zero.
"""

from ..runtime.jit import inline, kernel
from ..runtime.signatures import Data, Floats, Ints, Matrix, Positions
from .simd import LANES, append_positions, load, read, splat, total

BLOCK = 256
WIDTH = BLOCK + LANES

#: The rows that hold the observations and their weights.
X, W = 0, 1

#: How much a likelihood kernel computes: the value, also the gradient, or also the sum of the
#: scores' outer products.
VALUE, GRADIENT, OUTER = 0, 1, 2


@kernel
def select(x: Data, low: float, high: float, positions: Positions) -> int:
    """List where low <= x < high, and return how many. `positions` needs LANES to spare."""
    count = 0
    whole = x.size - x.size % LANES
    for i in range(0, whole, LANES):
        value = read(x, i)
        count = append_positions(positions, count, (value >= low) & (value < high), i)
    for i in range(whole, x.size):
        positions[count] = i
        count += (x[i] >= low) & (x[i] < high)
    return count


@inline
def count_below(ordered: Data, limit: float) -> int:
    low, high = 0, ordered.size
    while low < high:
        middle = (low + high) >> 1
        if ordered[middle] < limit:
            low = middle + 1
        else:
            high = middle
    return low


@inline
def pad(work: Matrix, n: int) -> None:
    for i in range(n, n + LANES):
        work[X, i] = work[X, 0]
        work[W, i] = 0.0


@kernel
def take_range(x: Data, w: Data, start: int, n: int, work: Matrix) -> None:
    """Make a block of n consecutive observations. Empty weights stand for ones."""
    values, weights = x[start:], w[start:]
    for i in range(n):
        work[X, i] = values[i]
        work[W, i] = weights[i] if w.size else 1.0
    pad(work, n)


@kernel
def take_positions(x: Data, w: Data, positions: Positions, work: Matrix) -> None:
    """Make a block of the observations at these positions."""
    for i in range(positions.size):
        position = positions[i] & 0x7FFFFFFF  # tells the compiler that it is not negative
        work[X, i] = x[position]
        work[W, i] = w[position] if w.size else 1.0
    pad(work, positions.size)


@inline
def weighted_sum(work: Matrix, row: int, n: int) -> float:
    sums = splat(0.0)
    for i in range(0, n, LANES):
        sums += load(work, W, i) * load(work, row, i)
    return float(total(sums))


@kernel
def add_scores(
    work: Matrix, first: int, slots: Ints, n: int, order: int, gradient: Floats, outer: Matrix
) -> None:
    """Add up scores. Row ``first + a`` is the derivative by the parameter in ``slots[a]``."""
    for a in range(slots.size):
        gradient[slots[a]] += weighted_sum(work, first + a, n)
        for b in range(a + 1 if order == OUTER else 0):
            sums = splat(0.0)
            for i in range(0, n, LANES):
                sums += load(work, W, i) * load(work, first + a, i) * load(work, first + b, i)
            outer[slots[a], slots[b]] += total(sums)
            if a != b:
                outer[slots[b], slots[a]] += total(sums)


@kernel
def add_shared_score(
    score: Floats, weight: float, order: int, gradient: Floats, outer: Matrix
) -> None:
    """Add a score that every observation has, such as that of a normalising constant."""
    for a in range(gradient.size if order == OUTER else 0):
        own, total_score = score[a], gradient[a] + weight * score[a]
        for b in range(gradient.size if own or total_score else 0):
            outer[a, b] += own * gradient[b] + total_score * score[b]
    for a in range(gradient.size):
        gradient[a] += weight * score[a]


@kernel
def total_weight(x: Data, w: Data) -> float:
    if w.size == 0:
        return float(x.size)
    sums = splat(0.0)
    whole = w.size - w.size % LANES
    for i in range(0, whole, LANES):
        sums += read(w, i)
    weight: float = total(sums)
    for i in range(whole, w.size):
        weight += w[i]
    return weight
