"""Many short series end to end, and what the checks of any fit need to know of each.

They may hold NaN. A kernel that fits them fills a row of a table for each, and leaves the first
column NaN for a series that it hands back to Python.
"""

import math
from typing import NamedTuple

from ..dependence import SCORES, block_variances
from ..maths.elementary import log
from ..maths.simd import LANES, load, store
from ..runtime.jit import kernel
from ..runtime.memory import copy, scratch_matrix
from ..runtime.signatures import Floats, Ints, Matrix

#: The most values of a series, which must fit on the stack.
LONGEST = 4096
#: A GEV has its parameters in the first three columns, and other fits these.
MEDIAN, NEGATIVES, POSITIVES = range(3)
#: Then come the log-likelihood; a robust scale of the data; the evidence for dependence; the
#: longest run of ties; whether a check of goodness failed; how far the logarithms step over their
#: spread, or inf without logarithms; and the kernel's own columns.
LOGLIK, UNIT, EVIDENCE, TIES, MISFIT, STRIDE, OWN = range(3, 10)
#: Rows of the working space, which are a vector longer than the series.
VALUES, WEIGHTS, ORDERED, _LOGS, WORK_ROWS = range(5)
#: A mask that tells the compiler that an index is not negative.
_INDEX = 0xFFFFFF


class Stack(NamedTuple):
    """Series end to end, where each starts, and the shape's prior mean and precision."""

    values: Floats
    starts: Ints
    mean: float
    precision: float


@kernel
def gather(x: Floats, work: Matrix) -> int:
    """Copies what is not NaN, and pads it to whole vectors with values of no weight."""
    n = 0
    for value in x:
        work[VALUES, n], work[WEIGHTS, n] = value, 1.0
        n += value == value
    for i in range(n, n + LANES):
        work[VALUES, i], work[WEIGHTS, i] = work[VALUES, 0], 0.0
    return n


@kernel
def _merge(source: Floats, target: Floats, width: int) -> None:
    """Joins each two sorted runs of this width, with no branch on the values."""
    for start in range(0, source.size, 2 * width):
        middle, stop = min(start + width, source.size), min(start + 2 * width, source.size)
        i, j = start, middle
        while i < middle and j < stop:
            a, b = source[i & _INDEX], source[j & _INDEX]
            target[(i + j - middle) & _INDEX] = min(a, b)
            i, j = i + (a <= b), j + (a > b)
        for k in range(i + j - middle, stop):
            target[k] = source[k - j + middle if i < middle else k]


@kernel
def _sort(x: Floats, spare: Floats) -> None:
    """By merging, from runs of four."""
    for i in range(0, x.size - 3, 4):
        a, b, c, d = (
            min(x[i], x[i + 1]),
            max(x[i], x[i + 1]),
            min(x[i + 2], x[i + 3]),
            max(x[i + 2], x[i + 3]),
        )
        low, high = max(a, c), min(b, d)
        x[i], x[i + 1], x[i + 2], x[i + 3] = min(a, c), min(low, high), max(low, high), max(b, d)
    rest = x.size - x.size % 4
    _merge(x[rest:], spare[rest:], 1)
    _merge(spare[rest:], x[rest:], 2)
    width = 4
    while width < x.size:
        _merge(x, spare, width)
        _merge(spare, x, 2 * width)
        width *= 4


@kernel
def quantile(ordered: Floats, level: float) -> float:
    place = level * ordered.size
    low, high = math.ceil(place * (1 - 1e-13)) - 1, int(place * (1 + 1e-13))
    return float(0.5 * ordered[low] + 0.5 * ordered[min(high, ordered.size - 1)])


@kernel
def _evidence(x: Floats, ordered: Floats, scales: int) -> float:
    median = quantile(ordered, 0.5)
    reach = max(quantile(ordered, 0.99) - median, median - quantile(ordered, 0.01))
    means, ratios = scratch_matrix(SCORES, 1 << scales), scratch_matrix(SCORES, scales + 2)
    evidence, _ = block_variances(x, median, reach, -math.inf, math.inf, means, ratios)
    return evidence


@kernel
def _stride(work: Matrix, n: int, median: float) -> float:
    for i in range(0, n, LANES):
        store(work, _LOGS, i, log(load(work, VALUES, i) / median))
    steps, spread = 0.0, abs(work[_LOGS, 0])
    for i in range(1, n):
        steps, spread = (
            steps + abs(work[_LOGS, i] - work[_LOGS, i - 1]),
            spread + abs(work[_LOGS, i]),
        )
    return float(steps * n / (spread * (n - 1)))


@kernel
def screen(x: Floats, checks: Matrix, work: Matrix, out: Floats) -> int:
    """Gathers and sorts a series, and describes it. Returns its size, or 0 if it is degenerate.

    Row n of `checks` is for a series of n values, and starts with the number of scales at which
    dependence is looked for.
    """
    n = gather(x, work)
    ordered = work[ORDERED, :n]
    copy(work[VALUES, :n], ordered)
    _sort(ordered, work[_LOGS, :n])
    unit = (quantile(ordered, 0.75) - quantile(ordered, 0.25)) / 1.3489795
    if not (1e-100 < unit < 1e100 and max(abs(ordered[0]), abs(ordered[n - 1])) < 1e7 * unit):
        return 0
    scales, run = int(checks[n, 0]), 1
    out[EVIDENCE] = _evidence(work[VALUES, :n], ordered, scales) if scales else 0.0
    out[STRIDE] = _stride(work, n, quantile(ordered, 0.5)) if ordered[0] > 0.0 else math.inf
    out[UNIT], out[TIES], out[MISFIT] = unit, 1.0, 0.0
    for i in range(1, n):
        run = run + 1 if ordered[i] == ordered[i - 1] else 1
        out[TIES] = max(out[TIES], run)
    return n


@kernel
def count_signs(ordered: Floats, out: Floats) -> None:
    negatives = positives = 0
    for value in ordered:
        negatives, positives = negatives + (value < 0.0), positives + (value > 0.0)
    out[NEGATIVES], out[POSITIVES] = negatives, positives
