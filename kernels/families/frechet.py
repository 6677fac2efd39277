"""The Fréchet distribution: 1 / t is Weibull."""

import math

from ..maths.elementary import HUGE, exp, log
from ..maths.logspace import log_complement
from ..maths.simd import Vec, at_least, at_most, where
from ..runtime.jit import inline
from .family import family
from .weibull import constants
from .weibull import outline as weibull_outline
from .weibull import plain_probabilities as weibull_probabilities
from .weibull import quantile as weibull_quantile


@inline
def terms(shape: float, log_shape: float, t: Vec) -> tuple[Vec, Vec, Vec, Vec, Vec]:
    inside = (t > 0.0) & (t <= HUGE)
    log_t = log(where(inside, t, 1.0))
    power = exp(-shape * log_t)
    value = log_shape - (shape + 1.0) * log_t - power
    r, power = where(inside, 1.0 / at_least(t, 1e-100), 0.0), at_most(power, 1e100)
    return (
        where(inside, value, -math.inf),
        (shape * (power - 1.0) - 1.0) * r,
        where(inside, 1.0 / shape + log_t * (power - 1.0), 0.0),
        (shape + 1.0) * (1.0 - shape * power) * r * r,
        (power * (1.0 - shape * log_t) - 1.0) * r,
    )


@inline
def tails(shape: float, c: float, t: float) -> tuple[float, float, float]:
    power = t**-shape
    logsf = log_complement(-power) if power > 1e-20 else -shape * math.log(t)
    return -power, logsf, -t * math.log(t) / shape


@inline
def plain_probabilities(shape: float, c: float, t: Vec) -> tuple[Vec, Vec]:
    sf, cdf = weibull_probabilities(-shape, c, t)
    return cdf, sf


@inline
def quantile(shape: float, c: float, logp: float, upper: bool) -> float:
    return weibull_quantile(-shape, c, logp, not upper)


@inline
def outline(shape: float) -> tuple[float, float, float, float]:
    start, end, spread, slope = weibull_outline(-shape)
    return start, end, -spread, slope


FRECHET = family("frechet", terms, tails, quantile, outline, constants, plain_probabilities)
