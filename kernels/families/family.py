"""Turns a family's formulas into the kernels that a mixture calls.

A family has a location, a scale and at most one shape. Its file describes only the standard form,
in t = (x - loc) / scale, with five `inline` functions:

``constants(shape)``
    Whatever is worth computing once per block; passed on as ``c``.
``terms(shape, c, t)``
    On vectors: the log density, then its derivatives by t, by shape, twice by t, and by t and
    shape. Outside the support, -inf and zeros. What a loop does not store is compiled away.
``tails(shape, c, t)``
    For one t inside the support: log cdf, log survival, and the drift, which is how fast the
    quantile at t moves with the shape. NaN for the drift leaves it to a central difference.
``quantile(shape, c, logp, upper)``
    The t with this log probability below it, or above it. An approximation will do.
``outline(shape)``
    The ends of the support, the spread, and the spread's derivative by the shape. The spread is
    what sigma is to a normal: the default half-width of a zone.

A sixth is optional, and makes the tails of large arrays several times as fast:

``plain_probabilities(shape, c, t)``
    On vectors, for any t: the cdf and the survival, each with full relative accuracy or else 0.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from ..maths.simd import LANES, load, store
from ..runtime.jit import Kernel, inline, interface, kernel, renamed
from ..runtime.memory import scratch_matrix
from ..runtime.signatures import Matrix

#: The rows of a block, counted from the row of t, that `density` fills.
LOGPDF, SLOPE, BY_SHAPE, CURVATURE, CROSS = 1, 2, 3, 4, 5
#: The rows that `probability` fills when asked for TAILS. A quantile replaces its log probability.
LOGCDF, LOGSF, DRIFT = 6, 7, 8
#: The rows that `plain_probabilities` fills.
CDF, SF = LOGCDF, LOGSF
FAMILY_ROWS = 9

TAILS, LOWER_QUANTILE, UPPER_QUANTILE = range(3)

#: Half the mass outside one standard deviation of a normal.
ONE_SIGMA = 0.5 * math.erfc(math.sqrt(0.5))


@interface
def family_density(shape: float, work: Matrix, row: int, n: int, derivatives: int) -> None:
    raise NotImplementedError


@interface
def family_probability(shape: float, work: Matrix, row: int, n: int, what: int) -> None:
    raise NotImplementedError


@interface
def family_plain_probabilities(shape: float, work: Matrix, row: int, n: int) -> None:
    raise NotImplementedError


@interface
def family_outline(shape: float) -> tuple[float, float, float, float]:
    raise NotImplementedError


class Family(NamedTuple):
    density: Kernel[..., None]
    probability: Kernel[..., None]
    outline: Kernel[..., tuple[float, float, float, float]]
    plain_probabilities: Kernel[..., None] | None = None


@inline
def no_constants(shape: float) -> float:
    return 0.0


@kernel
def complete_drift(probability: int, shape: float, work: Matrix, row: int, n: int) -> None:
    """Fill in the drifts that a family has no formula for. The block needs its LOGPDF and TAILS."""
    nearby = scratch_matrix(2 * FAMILY_ROWS, 1)
    step = 1e-5 * shape
    for i in range(n):
        if work[row + DRIFT, i] == work[row + DRIFT, i]:
            continue
        nearby[0, 0] = nearby[FAMILY_ROWS, 0] = work[row, i]
        family_probability(probability, shape + step, nearby, 0, 1, TAILS)
        family_probability(probability, shape - step, nearby, FAMILY_ROWS, 1, TAILS)
        tail = LOGSF if work[row + LOGSF, i] < work[row + LOGCDF, i] else LOGCDF
        slope = (nearby[tail, 0] - nearby[FAMILY_ROWS + tail, 0]) / (2.0 * step)
        ratio = math.exp(work[row + tail, i] - work[row + LOGPDF, i])
        work[row + DRIFT, i] = slope * (ratio if tail == LOGSF else -ratio)


def _plain_kernel(
    name: str, formula: Callable[..., Any], constants: Callable[..., Any]
) -> Kernel[..., None]:
    def plain_probabilities(shape: float, work: Matrix, row: int, n: int) -> None:
        c = constants(shape)
        for i in range(0, n, LANES):
            cdf, sf = formula(shape, c, load(work, row, i))
            store(work, row + CDF, i, cdf)
            store(work, row + SF, i, sf)

    return Kernel(renamed(plain_probabilities, name))


def family(
    name: str,
    terms: Callable[..., Any],
    tails: Callable[..., Any],
    quantile: Callable[..., Any],
    outline: Callable[..., Any],
    constants: Callable[..., Any] = no_constants,
    plain_probabilities: Callable[..., Any] | None = None,
) -> Family:
    def density(shape: float, work: Matrix, row: int, n: int, derivatives: int) -> None:
        c = constants(shape)
        if derivatives == 0:
            for i in range(0, n, LANES):
                store(work, row + LOGPDF, i, terms(shape, c, load(work, row, i))[0])
            return
        for i in range(0, n, LANES):
            value, slope, by_shape, curvature, cross = terms(shape, c, load(work, row, i))
            store(work, row + LOGPDF, i, value)
            store(work, row + SLOPE, i, slope)
            store(work, row + BY_SHAPE, i, by_shape)
            if derivatives == 2:
                store(work, row + CURVATURE, i, curvature)
                store(work, row + CROSS, i, cross)

    def probability(shape: float, work: Matrix, row: int, n: int, what: int) -> None:
        c = constants(shape)
        start, end, _, _ = outline(shape)
        for i in range(n):
            t = work[row, i]
            if what != TAILS:
                work[row, i] = quantile(shape, c, t, what == UPPER_QUANTILE)
                continue
            if t <= start:
                logcdf, logsf, drift = -math.inf, 0.0, 0.0
            elif t >= end:
                logcdf, logsf, drift = 0.0, -math.inf, 0.0
            else:
                logcdf, logsf, drift = tails(shape, c, t)
            work[row + LOGCDF, i] = logcdf
            work[row + LOGSF, i] = logsf
            work[row + DRIFT, i] = drift

    return Family(
        Kernel(renamed(density, name)),
        Kernel(renamed(probability, name)),
        Kernel(renamed(outline, name)),
        _plain_kernel(name, plain_probabilities, constants) if plain_probabilities else None,
    )
