"""The generalised Pareto distribution: survival (1 + shape t)^(-1 / shape) for t >= 0."""

import math

from ..maths.elementary import HUGE, TINY, log1p
from ..maths.logspace import log_complement
from ..maths.plain_probabilities import from_hazard
from ..maths.simd import Vec, at_least, at_most, polynomial, splat, where
from ..runtime.jit import inline
from .family import ONE_SIGMA, family

# Below this the shape changes no digit, and dividing by it would overflow.
_EXPONENTIAL = 1e-150
# (log(1 + y) - y / (1 + y)) / y², where the direct form cancels
_SERIES = (1 / 2, -2 / 3, 3 / 4, -4 / 5, 5 / 6)
_SERIES_LIMIT = 1e-3


@inline
def terms(shape: float, c: float, t: Vec) -> tuple[Vec, Vec, Vec, Vec, Vec]:
    y = shape * t
    inside = at_most(t + TINY, 1.0 + y) > 0.0  # one comparison is much cheaper than two
    hazard = t if abs(shape) < _EXPONENTIAL else log1p(y) * (1.0 / shape)
    r = 1.0 / (1.0 + y)
    rise = where(
        abs(y) < _SERIES_LIMIT, t * t * polynomial(y, _SERIES), (hazard - t * r) * (1.0 / shape)
    )
    r = where(inside, r, 0.0)
    return (
        where(inside, -(1.0 + shape) * hazard, -math.inf),
        -(1.0 + shape) * r,
        where(inside, rise - t * r, 0.0),
        shape * (1.0 + shape) * r * r,
        (t - 1.0) * r * r,
    )


@inline
def _drift(shape: float, t: float, hazard: float) -> float:
    y = shape * t
    if abs(y) < _SERIES_LIMIT:
        return t * t * (1 / 2 - y * (1 / 6 - y * (1 / 12 - y * (1 / 20 - y / 30))))
    return (hazard * (1.0 + y) - t) / shape


@inline
def tails(shape: float, c: float, t: float) -> tuple[float, float, float]:
    hazard = t if abs(shape) < _EXPONENTIAL else math.log1p(max(shape * t, -1.0)) / shape
    return log_complement(-hazard), -hazard, _drift(shape, t, hazard)


@inline
def hazards(shape: Vec, t: Vec) -> Vec:
    """Minus the log survival at any t, where each lane has its own shape."""
    t = at_least(t, 0.0)
    y = shape * t
    hazard = where((y > -1.0) & (y <= HUGE), log1p(y) * (1.0 / shape), math.inf)
    return where(abs(shape) < _EXPONENTIAL, t, hazard)


@inline
def plain_probabilities(shape: float, c: float, t: Vec) -> tuple[Vec, Vec]:
    return from_hazard(hazards(splat(shape), t))


@inline
def quantile(shape: float, c: float, logp: float, upper: bool) -> float:
    hazard = -logp if upper else -log_complement(logp)
    return hazard if abs(shape) < _EXPONENTIAL else math.expm1(shape * hazard) / shape


@inline
def outline(shape: float) -> tuple[float, float, float, float]:
    far, near = -math.log(ONE_SIGMA), -math.log1p(-ONE_SIGMA)
    high, low = quantile(shape, 0.0, -far, True), quantile(shape, 0.0, -near, True)
    drift = _drift(shape, high, far) - _drift(shape, low, near)
    return 0.0, -1.0 / shape if shape < 0.0 else math.inf, 0.5 * (high - low), 0.5 * drift


GPD = family("gpd", terms, tails, quantile, outline, plain_probabilities=plain_probabilities)
