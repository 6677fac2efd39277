"""Karlis's EM algorithm for the normal inverse Gaussian, started from the moment estimates.

An observation is normal with mean mu + beta v and variance v, and v is the missing datum.
"""

import math

from ..maths.bessel import scaled_bessel
from ..maths.blocks import BLOCK, WIDTH, W, X, take_range, total_weight
from ..maths.simd import LANES, load, sqrt, total
from ..runtime.jit import entry, inline
from ..runtime.memory import scratch_matrix
from ..runtime.signatures import Data, Floats
from .nig_density import ALPHA, BETA, DELTA, MU


@inline
def _match_moments(x: Data, w: Data, weight: float, p: Floats) -> float:
    """Returns the mean. A kurtosis too low for any NIG is raised until one has it."""
    mean = m2 = m3 = m4 = 0.0
    for i in range(x.size):
        mean += w[i] / weight * x[i]
    for i in range(x.size):
        d, share = x[i] - mean, w[i] / weight
        m2, m3, m4 = m2 + share * d**2, m3 + share * d**3, m4 + share * d**4
    deviation = math.sqrt(m2)
    skewness, kurtosis = m3 / (m2 * deviation), m4 / (m2 * m2) - 3.0
    room = max(3.0 * kurtosis - 5.0 * skewness**2, 0.1 + 0.1 * skewness**2)
    gamma = 3.0 / (deviation * math.sqrt(room))
    p[BETA] = skewness * deviation * gamma**2 / 3.0
    p[ALPHA] = math.hypot(gamma, p[BETA])
    p[DELTA] = m2 * gamma**3 / p[ALPHA] ** 2
    p[MU] = mean - p[BETA] * p[DELTA] / gamma
    return mean


@entry
def expectation_maximisation(x: Data, w: Data, steps: int, p: Floats) -> None:
    """Fill p with the parameters after that many steps, or NaN on overflow. Needs weights."""
    work, weight = scratch_matrix(2, WIDTH), total_weight(x, w)
    mean = _match_moments(x, w, weight, p)
    for _ in range(steps):
        variance = precision = cross = 0.0  # the expected means of v, 1 / v and (x - mean) / v
        for start in range(0, x.size, BLOCK):
            n = min(BLOCK, x.size - start)
            take_range(x, w, start, n, work)
            for i in range(0, n, LANES):
                value, share = load(work, X, i), load(work, W, i) / weight
                r = sqrt(p[DELTA] ** 2 + (value - p[MU]) * (value - p[MU]))
                k0, k1 = scaled_bessel(p[ALPHA] * r)
                inverse = share * (p[ALPHA] * k0 / k1 + 2.0 / r) / r
                variance += total(share * r * k0 / k1) / p[ALPHA]
                precision += total(inverse)
                cross += total(inverse * (value - mean))
        p[DELTA] = 1.0 / math.sqrt(precision - 1.0 / variance)
        p[BETA] = cross / (1.0 - variance * precision)
        p[MU] = mean - p[BETA] * variance
        p[ALPHA] = math.hypot(p[DELTA] / variance, p[BETA])
