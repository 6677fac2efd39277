"""The modified Bessel functions K0 and K1 on vectors, to about 1e-15.

Up to 2 they are power series with a logarithm. Beyond, they are fits from `mpmath.chebyfit`.
"""

from math import factorial

from ..runtime.jit import inline
from .elementary import exp_moderate, log_moderate
from .simd import LANES, Vec, at_least, at_most, polynomial, sqrt, total, where

_EULER = 0.5772156649015329
_DIGAMMA = [sum(1 / j for j in range(1, k + 1)) - _EULER for k in range(14)]  # at k + 1

# Abramowitz and Stegun's 9.6.10 and 9.6.11, in powers of z² / 4
_I0 = tuple(1 / factorial(k) ** 2 for k in range(13))
_I1 = tuple(c / (k + 1) for k, c in enumerate(_I0))
_NEAR0 = tuple(c * _DIGAMMA[k] for k, c in enumerate(_I0))
_NEAR1 = tuple(c * (_DIGAMMA[k] + _DIGAMMA[k + 1]) for k, c in enumerate(_I1))
# sqrt(z) exp(z) K(z) in powers of 4 / z - 1, for z >= 2
_FAR0 = (
    1.2185953385133905, -0.031071461824889554, 0.0030328918102751935, -0.0004797690567629981,
    9.956054742546008e-05, -2.473520464665274e-05, 7.002245564109627e-06, -2.1911767539401716e-06,
    7.427807838466459e-07, -2.689135887009184e-07, 1.0295120376495239e-07, -4.131061283701578e-08,
    1.7056674605334674e-08, -7.3618275080282515e-09, 3.791192703615846e-09, -1.8006773523392004e-09,
    6.837018659348517e-11, 3.233433692180319e-11, 7.977983533091815e-10, -4.506683106759898e-10,
    -3.0539020868001565e-10, 1.7977981899954878e-10, 1.0806290149518295e-10, -6.183509185741941e-11,
)  # fmt: skip
_FAR1 = (
    1.363151890371342, 0.10334973775386527, -0.005566729880074451, 0.0007357241549046456,
    -0.00013959021956830856, 3.284386565057862e-05, -8.961207299463647e-06, 2.730040312895642e-06,
    -9.067094776630646e-07, 3.2298873862640425e-07, -1.220284967173793e-07, 4.843094038201199e-08,
    -1.9827457966367164e-08, 8.49114322410236e-09, -4.313336112817399e-09, 2.0346220468711174e-09,
    -1.0584430289297026e-10, -2.104015257574649e-11, -8.740019154894709e-10, 4.921710202548386e-10,
    3.3153918291421876e-10, -1.948680720152238e-10, -1.1801191034535537e-10, 6.73716173849808e-11,
)  # fmt: skip


@inline
def scaled_bessel(z: Vec) -> tuple[Vec, Vec]:
    """z exp(z) K0(z) and z exp(z) K1(z) for 1e-300 <= z <= HUGE. One that is unused is free."""
    count, k0, k1 = total(where(z < 2.0, 1.0, 0.0)), z, z
    if count < LANES:
        t, root = 4.0 / at_least(z, 2.0) - 1.0, sqrt(z)
        k0, k1 = root * polynomial(t, _FAR0), root * polynomial(t, _FAR1)
    if count > 0:
        small = at_most(z, 2.0)
        square, log, growth = 0.25 * small * small, log_moderate(0.5 * small), exp_moderate(small)
        near0 = small * (polynomial(square, _NEAR0) - log * polynomial(square, _I0))
        near1 = 1.0 + square * (2.0 * log * polynomial(square, _I1) - polynomial(square, _NEAR1))
        k0, k1 = where(z < 2.0, growth * near0, k0), where(z < 2.0, growth * near1, k1)
    return k0, k1
