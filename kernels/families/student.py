"""Student's t distribution; the shape is its degrees of freedom."""

import math

from ..maths.elementary import HUGE, log1p
from ..maths.logspace import LOG_HALF, log_complement
from ..maths.simd import Vec, where
from ..maths.special import beta_fraction, log_half_step
from ..runtime.jit import inline
from .family import family
from .normal import quantile as normal_quantile

#: The log density at zero, its derivative by the shape, and the shape's logarithm.
Constants = tuple[float, float, float]

_SQUARE_OVERFLOWS = 1e100


@inline
def constants(shape: float) -> Constants:
    value, slope = log_half_step(0.5 * shape)
    return value - 0.5 * math.log(math.pi * shape), 0.5 * (slope - 1.0 / shape), math.log(shape)


@inline
def terms(shape: float, c: Constants, t: Vec) -> tuple[Vec, Vec, Vec, Vec, Vec]:
    far = abs(t) > _SQUARE_OVERFLOWS
    spread = log1p(where(far, abs(t), t * t * (1.0 / shape)))
    spread = where(far, 2.0 * spread - c[2], spread)
    r = 1.0 / (shape + t * t)
    pull = where(far, 1.0 / t, t * r)
    return (
        where(abs(t) <= HUGE, c[0] - 0.5 * (shape + 1.0) * spread, -math.inf),
        -(shape + 1.0) * pull,
        c[1] - 0.5 * spread + (0.5 + 0.5 / shape) * t * pull,
        (shape + 1.0) * (pull * pull - shape * r * r),
        pull * (r - t * pull),
    )


@inline
def tails(shape: float, c: Constants, t: float) -> tuple[float, float, float]:
    z = abs(t)
    spread = math.log1p(z * z / shape) if z < _SQUARE_OVERFLOWS else 2.0 * math.log(z) - c[2]
    logpdf = c[0] - 0.5 * (shape + 1.0) * spread
    if z * z * (shape + 2.0) > 3.0 * shape:
        fraction = beta_fraction(0.5 * shape, 0.5, shape / (shape + z * z))
        small = logpdf + math.log(z) - c[2] - math.log(fraction)
    else:
        fraction = beta_fraction(0.5, 0.5 * shape, z * z / (shape + z * z))
        small = math.log(0.5 - z * math.exp(logpdf) / fraction)
    large = log_complement(small)
    return (small, large, math.nan) if t < 0.0 else (large, small, math.nan)


@inline
def quantile(shape: float, c: Constants, logp: float, upper: bool) -> float:
    """The normal's with one correction, or the power tail's where that has taken over."""
    z = normal_quantile(0.0, 0.0, logp, upper)
    small = logp if logp < LOG_HALF else log_complement(logp)
    power = math.exp((c[0] + 0.5 * (shape - 1.0) * c[2] - small) / shape)
    return math.copysign(power, z) if power * power > 3.0 * shape else z + (z**3 + z) / (4 * shape)


@inline
def outline(shape: float) -> tuple[float, float, float, float]:
    return -math.inf, math.inf, 1.0, 0.0


STUDENT = family("student", terms, tails, quantile, outline, constants)
