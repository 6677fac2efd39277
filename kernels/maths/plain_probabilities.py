"""Probabilities on vectors, held as they are rather than as logarithms.

They come in pairs, a cdf and a survival, each with full relative accuracy until it underflows.
"""

import math

from ..runtime.jit import inline
from .elementary import exp_moderate
from .simd import Vec, at_most, polynomial, where

#: Below this a probability may have lost digits to underflow.
SMALLEST = 1e-280
#: A difference that is below this share of its terms has lost too many digits.
CANCELLED = 1e-4

# (1 - exp(-h)) / h for h < 1/4
_RISE = tuple((-1.0) ** k / math.factorial(k + 1) for k in range(12))


@inline
def decay(h: Vec) -> Vec:
    """exp(-h) for h >= 0."""
    return where(h < 708.0, exp_moderate(-at_most(h, 708.0)), 0.0)


@inline
def from_hazard(h: Vec) -> tuple[Vec, Vec]:
    """The cdf and the survival exp(-h), for h >= 0."""
    sf = decay(h)
    return where(h < 0.25, h * polynomial(h, _RISE), 1.0 - sf), sf


@inline
def between(cdf_a: Vec, sf_a: Vec, cdf_b: Vec, sf_b: Vec) -> Vec:
    """The probability of (a, b), from whichever tail loses fewer digits."""
    return where(cdf_b < sf_a, cdf_b - cdf_a, sf_a - sf_b)
