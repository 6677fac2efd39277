"""The log-logistic distribution: survival 1 / (1 + t^shape) for t >= 0."""

import math

from ..maths.elementary import HUGE, exp, log, log1p
from ..maths.logspace import log_add, log_complement
from ..maths.plain_probabilities import decay
from ..maths.simd import Vec, at_least, where
from ..runtime.jit import inline
from .family import ONE_SIGMA, family
from .weibull import constants

_LOG_ODDS = math.log(1.0 / ONE_SIGMA - 1.0)


@inline
def terms(shape: float, log_shape: float, t: Vec) -> tuple[Vec, Vec, Vec, Vec, Vec]:
    inside = (t >= 0.0) & (t <= HUGE)
    log_t = log(where(inside, t, 1.0))
    odds = exp(-shape * abs(log_t))
    value = log_shape - 2.0 * (log1p(odds) + shape * at_least(log_t, 0.0))
    if shape != 1.0:  # at t = 0 this would be 0 times infinity
        value += (shape - 1.0) * log_t
    r, log_t = where(inside, 1.0 / at_least(t, 1e-150), 0.0), where(t > 0.0, log_t, 0.0)
    tanh = where(t < 1.0, odds - 1.0, 1.0 - odds) / (1.0 + odds)
    bend = 0.5 * shape * (1.0 - tanh * tanh)
    return (
        where(inside, value, -math.inf),
        -(1.0 + shape * tanh) * r,
        where(inside, 1.0 / shape - tanh * log_t, 0.0),
        (1.0 + shape * (tanh - bend)) * r * r,
        -(tanh + bend * log_t) * r,
    )


@inline
def tails(shape: float, c: float, t: float) -> tuple[float, float, float]:
    y = shape * math.log(t)
    return -log_add(0.0, -y), -log_add(0.0, y), -t * y / (shape * shape)


@inline
def plain_probabilities(shape: float, c: float, t: Vec) -> tuple[Vec, Vec]:
    odds = decay(shape * abs(log(at_least(t, 0.0))))
    large = 1.0 / (1.0 + odds)
    return where(t < 1.0, odds * large, large), where(t < 1.0, large, odds * large)


@inline
def quantile(shape: float, c: float, logp: float, upper: bool) -> float:
    log_odds = logp - log_complement(logp)
    return math.exp((-log_odds if upper else log_odds) / shape)


@inline
def outline(shape: float) -> tuple[float, float, float, float]:
    width = _LOG_ODDS / shape
    return 0.0, math.inf, math.sinh(width), -math.cosh(width) * width / shape


LOGLOGISTIC = family("loglogistic", terms, tails, quantile, outline, constants, plain_probabilities)
