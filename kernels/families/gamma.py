"""The gamma distribution: density t^(shape - 1) exp(-t) / Gamma(shape)."""

import math

from ..maths.elementary import HUGE, log
from ..maths.logspace import log_complement
from ..maths.simd import Vec, at_least, where
from ..maths.special import digamma, log_incomplete_gamma
from ..runtime.jit import inline
from .family import family
from .normal import quantile as normal_quantile

Constants = tuple[float, float]


@inline
def constants(shape: float) -> Constants:
    return math.lgamma(shape), digamma(shape)


@inline
def terms(shape: float, c: Constants, t: Vec) -> tuple[Vec, Vec, Vec, Vec, Vec]:
    inside = (t >= 0.0) & (t <= HUGE)
    log_t = log(t)
    value = -t - c[0]
    if shape != 1.0:  # at t = 0 this would be 0 times infinity
        value += (shape - 1.0) * log_t
    r = where(inside, 1.0 / at_least(t, 1e-150), 0.0)
    return (
        where(inside, value, -math.inf),
        where(inside, (shape - 1.0) * r - 1.0, 0.0),
        where(inside & (t > 0.0), log_t - c[1], 0.0),
        (1.0 - shape) * r * r,
        r,
    )


@inline
def tails(shape: float, c: Constants, t: float) -> tuple[float, float, float]:
    logcdf, logsf = log_incomplete_gamma(shape, t)
    return logcdf, logsf, math.nan


@inline
def quantile(shape: float, c: Constants, logp: float, upper: bool) -> float:
    """Wilson and Hilferty's cube, or the first term of the series where that is larger."""
    z = normal_quantile(0.0, 0.0, logp, upper)
    cube = shape * (1.0 - 1.0 / (9.0 * shape) + z / (3.0 * math.sqrt(shape))) ** 3
    logcdf = log_complement(logp) if upper else logp
    return max(cube, math.exp((logcdf + c[0] + math.log(shape)) / shape))


@inline
def outline(shape: float) -> tuple[float, float, float, float]:
    return 0.0, math.inf, math.sqrt(shape), 0.5 / math.sqrt(shape)


GAMMA = family("gamma", terms, tails, quantile, outline, constants)
