"""The Weibull distribution: survival exp(-t^shape) for t >= 0."""

import math

from ..maths.elementary import HUGE, exp, log
from ..maths.logspace import log_complement
from ..maths.plain_probabilities import from_hazard
from ..maths.simd import Vec, at_least, where
from ..runtime.jit import inline
from .family import ONE_SIGMA, family


@inline
def constants(shape: float) -> float:
    return math.log(shape)


@inline
def terms(shape: float, log_shape: float, t: Vec) -> tuple[Vec, Vec, Vec, Vec, Vec]:
    log_t = log(t)
    hazard = exp(shape * log_t)
    inside = (t >= 0.0) & (hazard <= HUGE)
    value = log_shape - hazard
    if shape != 1.0:  # at t = 0 this would be 0 times infinity
        value += (shape - 1.0) * log_t
    r = where(inside, 1.0 / at_least(t, 1e-150), 0.0)
    hazard, log_t = where(inside, hazard, 0.0), where(t > 0.0, log_t, 0.0)
    return (
        where(inside, value, -math.inf),
        (shape - 1.0 - shape * hazard) * r,
        where(inside, 1.0 / shape + log_t * (1.0 - hazard), 0.0),
        (1.0 - shape) * (1.0 + shape * hazard) * r * r,
        (1.0 - hazard * (1.0 + shape * log_t)) * r,
    )


@inline
def tails(shape: float, c: float, t: float) -> tuple[float, float, float]:
    hazard = t**shape
    logcdf = log_complement(-hazard) if hazard > 1e-20 else shape * math.log(t)
    return logcdf, -hazard, -t * math.log(t) / shape


@inline
def plain_probabilities(shape: float, c: float, t: Vec) -> tuple[Vec, Vec]:
    return from_hazard(exp(shape * log(at_least(t, 0.0))))


@inline
def quantile(shape: float, c: float, logp: float, upper: bool) -> float:
    return float((-logp if upper else -log_complement(logp)) ** (1.0 / shape))


@inline
def outline(shape: float) -> tuple[float, float, float, float]:
    log_high = math.log(-math.log(ONE_SIGMA)) / shape
    log_low = math.log(-math.log1p(-ONE_SIGMA)) / shape
    high, low = math.exp(log_high), math.exp(log_low)
    return 0.0, math.inf, 0.5 * (high - low), 0.5 * (low * log_low - high * log_high) / shape


WEIBULL = family("weibull", terms, tails, quantile, outline, constants, plain_probabilities)
