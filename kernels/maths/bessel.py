"""The modified Bessel function K1 on vectors."""

import math

from ..runtime.jit import inline
from .elementary import exp_moderate, log_moderate
from .simd import Vec, at_least, at_most, polynomial, sqrt, where

_EULER = 0.5772156649015329
# Up to 2, the ascending series in y = x² / 4: x K1(x) = 1 + y (log(y) A(y) - B(y)).
_A = tuple(1 / (math.factorial(k) * math.factorial(k + 1)) for k in range(12))
_B = tuple(
    a * (2 * sum(1 / j for j in range(1, k + 1)) + 1 / (k + 1) - 2 * _EULER)
    for k, a in enumerate(_A)
)
# Beyond 2, sqrt(x) exp(x) K1(x) in powers of 4 / x - 1, from `mpmath.chebyfit`.
_FAR = (
    1.363151890371342, 0.10334973775386527, -0.005566729880074451,
    0.0007357241549046456, -0.00013959021956830856, 3.284386565057862e-05,
    -8.961207299463647e-06, 2.730040312895642e-06, -9.067094776630646e-07,
    3.2298873862640425e-07, -1.220284967173793e-07, 4.843094038201199e-08,
    -1.9827457966367164e-08, 8.49114322410236e-09, -4.313336112817399e-09,
    2.0346220468711174e-09, -1.0584430289297026e-10, -2.104015257574649e-11,
    -8.740019154894709e-10, 4.921710202548386e-10, 3.3153918291421876e-10,
    -1.948680720152238e-10, -1.1801191034535537e-10, 6.73716173849808e-11,
)  # fmt: skip


@inline
def scaled_k1(x: Vec) -> Vec:
    """x exp(x) K1(x) for x > 0, which is 1 at zero and grows as sqrt(x)."""
    near, far = at_least(at_most(x, 2.0), 1e-150), at_least(x, 2.0)
    y = 0.25 * near * near
    series = 1.0 + y * (log_moderate(y) * polynomial(y, _A) - polynomial(y, _B))
    return where(
        x < 2.0, exp_moderate(near) * series, sqrt(far) * polynomial(4.0 / far - 1.0, _FAR)
    )
