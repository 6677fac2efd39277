"""The inverse gamma distribution: 1 / t is gamma."""

import math

from ..maths.elementary import HUGE, log
from ..maths.simd import Vec, at_most, where
from ..maths.special import log_incomplete_gamma
from ..runtime.jit import inline
from .family import family
from .gamma import Constants, constants
from .gamma import quantile as gamma_quantile


@inline
def terms(shape: float, c: Constants, t: Vec) -> tuple[Vec, Vec, Vec, Vec, Vec]:
    inside = (t > 0.0) & (t <= HUGE)
    log_t, r = log(where(inside, t, 1.0)), where(inside, 1.0 / t, 0.0)
    value = -c[0] - (shape + 1.0) * log_t - r
    r = at_most(r, 1e100)
    return (
        where(inside, value, -math.inf),
        (r - shape - 1.0) * r,
        where(inside, -c[1] - log_t, 0.0),
        (shape + 1.0 - 2.0 * r) * r * r,
        -r,
    )


@inline
def tails(shape: float, c: Constants, t: float) -> tuple[float, float, float]:
    logsf, logcdf = log_incomplete_gamma(shape, min(1.0 / t, HUGE))
    return logcdf, logsf, math.nan


@inline
def quantile(shape: float, c: Constants, logp: float, upper: bool) -> float:
    return 1.0 / gamma_quantile(shape, c, logp, not upper)


@inline
def outline(shape: float) -> tuple[float, float, float, float]:
    spread = 1.0 / (shape * math.sqrt(shape))
    return 0.0, math.inf, spread, -1.5 * spread / shape


INVERSE_GAMMA = family("invgamma", terms, tails, quantile, outline, constants)
