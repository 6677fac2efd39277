"""The standard normal distribution. It has no shape."""

import math

from ..maths.logspace import LOG_HALF, log_complement
from ..maths.simd import Vec, splat
from ..runtime.jit import inline
from .family import family

LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)


@inline
def terms(shape: float, c: float, t: Vec) -> tuple[Vec, Vec, Vec, Vec, Vec]:
    return -0.5 * t * t - LOG_SQRT_2PI, -t, splat(0.0), splat(-1.0), splat(0.0)


@inline
def tails(shape: float, c: float, t: float) -> tuple[float, float, float]:
    z = abs(t)
    if z < 36.0:
        outside = 0.5 * math.erfc(z * math.sqrt(0.5))
        small, large = math.log(outside), math.log1p(-outside)
    else:  # erfc underflows: use the asymptotic series of Mills' ratio
        r = 1.0 / (z * z)
        series = r * (-1.0 + r * (3.0 + r * (-15.0 + r * (105.0 - r * 945.0))))
        small = -0.5 * z * z - LOG_SQRT_2PI - math.log(z) + math.log1p(series)
        large = -math.exp(small)
    return (small, large, 0.0) if t < 0.0 else (large, small, 0.0)


@inline
def quantile(shape: float, c: float, logp: float, upper: bool) -> float:
    """Abramowitz and Stegun's 26.2.23, good to 5e-4."""
    beyond_median = logp > LOG_HALF
    r = math.sqrt(-2.0 * (log_complement(logp) if beyond_median else logp))
    z = r - (2.515517 + r * (0.802853 + r * 0.010328)) / (
        1.0 + r * (1.432788 + r * (0.189269 + r * 0.001308))
    )
    return z if upper != beyond_median else -z


@inline
def outline(shape: float) -> tuple[float, float, float, float]:
    return -math.inf, math.inf, 1.0, 0.0


NORMAL = family("normal", terms, tails, quantile, outline)
