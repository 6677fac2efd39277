"""The standard Cauchy distribution on vectors."""

import math

from ..maths.simd import Vec, polynomial, where
from ..runtime.jit import inline

# (atan(r) / r - 1) / r² in powers of r², for |r| <= tan(pi / 8), from `mpmath.chebyfit`
_ATAN = (
    -0.3333333333333333, 0.19999999999995516, -0.14285714284665682, 0.11111111015187018,
    -0.0909090457530649, 0.07692183125376892, -0.06664510525508936, 0.05858140904866328,
    -0.050854078345894844, 0.03923044778479309, -0.019175404711104935,
)  # fmt: skip
_NEAR, _FAR = math.tan(math.pi / 8), math.tan(3 * math.pi / 8)


@inline
def cauchy_tails(z: Vec) -> tuple[Vec, Vec]:
    """The cdf and the survival, each with full relative accuracy."""
    a = abs(z)
    near, far = a < _NEAR, a > _FAR
    r = where(far, 1.0, where(near, -a, 1.0 - a)) / where(far, a, where(near, 1.0, 1.0 + a))
    angle = r + r * r * r * polynomial(r * r, _ATAN)
    small = where(far, 0.0, where(near, 0.5, 0.25)) + angle * (1 / math.pi)
    return where(z < 0.0, small, 1.0 - small), where(z < 0.0, 1.0 - small, small)


@inline
def cauchy_density(z: Vec) -> Vec:
    return (1 / math.pi) / (1.0 + z * z)
