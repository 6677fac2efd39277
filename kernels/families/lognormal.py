"""The lognormal distribution: log(t) is normal with standard deviation `shape`."""

import math

from ..maths.elementary import HUGE, log
from ..maths.simd import Vec, at_least, where
from ..runtime.jit import inline
from .family import family
from .normal import LOG_SQRT_2PI
from .normal import plain_probabilities as normal_probabilities
from .normal import quantile as normal_quantile
from .normal import tails as normal_tails


@inline
def constants(shape: float) -> float:
    return -math.log(shape) - LOG_SQRT_2PI


@inline
def terms(shape: float, c: float, t: Vec) -> tuple[Vec, Vec, Vec, Vec, Vec]:
    inside = (t > 0.0) & (t <= HUGE)
    log_t = log(where(inside, t, 1.0))
    z, r = log_t * (1.0 / shape), where(inside, 1.0 / at_least(t, 1e-150), 0.0)
    pull = 1.0 + z * (1.0 / shape)
    return (
        where(inside, c - log_t - 0.5 * z * z, -math.inf),
        -pull * r,
        (z * z - 1.0) * (1.0 / shape),
        (pull - 1.0 / (shape * shape)) * r * r,
        z * r * (2.0 / (shape * shape)),
    )


@inline
def tails(shape: float, c: float, t: float) -> tuple[float, float, float]:
    z = math.log(t) / shape
    logcdf, logsf, _ = normal_tails(0.0, 0.0, z)
    return logcdf, logsf, t * z


@inline
def plain_probabilities(shape: float, c: float, t: Vec) -> tuple[Vec, Vec]:
    return normal_probabilities(0.0, 0.0, log(at_least(t, 0.0)) * (1.0 / shape))


@inline
def quantile(shape: float, c: float, logp: float, upper: bool) -> float:
    return math.exp(shape * normal_quantile(0.0, 0.0, logp, upper))


@inline
def outline(shape: float) -> tuple[float, float, float, float]:
    return 0.0, math.inf, math.sinh(shape), math.cosh(shape)


LOGNORMAL = family("lognormal", terms, tails, quantile, outline, constants, plain_probabilities)
