"""The standard normal distribution. It has no shape."""

import math

from ..maths.logspace import LOG_HALF, log_complement
from ..maths.plain_probabilities import decay
from ..maths.simd import Vec, at_most, polynomial, splat, where
from ..runtime.jit import inline
from .family import family

LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)

# (z + 5) exp(z² / 2) P(Z > z) in powers of (z - 5) / (z + 5): a Chebyshev fit for 0 <= z <= 38.
_MILLS = (
    0.7691930497500629, -0.6653825028900532, 0.49530561596999295, -0.3135331566716364,
    0.16502036616955415, -0.06911863869716635, 0.020795066816961354, -0.002993376884345942,
    -0.0007978695842476976, 0.0005448998258667859, -5.937453609019726e-05, -4.976575625953848e-05,
    1.6676486496801158e-05, 3.987545056461503e-06, -2.7575663163181518e-06, -3.447775441946986e-07,
    4.1554580413384043e-07, 4.611904420356677e-08, -5.117957739250474e-08, -7.704481505344423e-09,
    2.2358398094131114e-09,
)  # fmt: skip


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
def plain_probabilities(shape: float, c: float, t: Vec) -> tuple[Vec, Vec]:
    z = at_most(abs(t), 38.0)
    r = 1.0 / (z + 5.0)
    small = decay(0.5 * z * z) * (r * polynomial((z - 5.0) * r, _MILLS))
    return where(t < 0.0, small, 1.0 - small), where(t < 0.0, 1.0 - small, small)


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


NORMAL = family("normal", terms, tails, quantile, outline, plain_probabilities=plain_probabilities)
