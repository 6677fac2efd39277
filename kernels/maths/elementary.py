"""exp, log, sin and cos on vectors, to a few units in the last place.

Numba's wheels have no vector maths library, and a call to libm works on one number at a time.
The coefficients are Chebyshev fits from `mpmath.chebyfit` on the stated intervals.
"""

import math

from ..runtime.jit import inline
from .simd import (
    Vec,
    at_least,
    at_most,
    bits_add,
    bits_and,
    bits_left,
    bits_or,
    bits_right,
    polynomial,
    where,
)

TINY = 2.2250738585072014e-308
HUGE = 1.7976931348623157e308

# log 2 in two parts; the first has so few bits that its product with an exponent is exact.
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
# Adding this leaves a rounded integer in the low bits of the mantissa.
_ROUND = 1.5 * 2.0**52
_ONE_BITS, _SQRT_HALF_BITS, _TWO_52_BITS = 0x3FF << 52, 0x3FE6A09E667F3BCD, 0x433 << 52
_MANTISSA = (1 << 52) - 1

# (exp(r) - 1 - r) / r² for |r| <= log(2) / 2
_EXP = (
    0.5000000000000001, 0.16666666666666669, 0.04166666666662413, 0.008333333333330062,
    0.0013888888917213717, 0.00019841269863053618, 2.4801521295954376e-05,
    2.7557268459997064e-06, 2.7620088445409746e-07, 2.510038549551032e-08,
)  # fmt: skip
# (2 atanh(s) / s - 2) / s² in powers of s², for |s| <= 3 - 2 sqrt(2)
_LOG = (
    0.666666666666667, 0.39999999999899444, 0.2857142862600327, 0.22222211130259878,
    0.18182889455674947, 0.15331710618210773, 0.14616585424888623,
)  # fmt: skip
# (sin(a) / a - 1) / a² and (cos(a) - 1) / a² in powers of a², for |a| <= pi / 4
_SIN = (
    -0.16666666666666666, 0.008333333333330936, -0.00019841269836740532,
    2.7557316093198404e-06, -2.5051129896450185e-08, 1.5917988979397435e-10,
)  # fmt: skip
_COS = (
    -0.5, 0.04166666666666664, -0.0013888888888880734, 2.480158729366189e-05,
    -2.7557315555381283e-07, 2.0875885001628906e-09, -1.136789634714201e-11,
)  # fmt: skip


@inline
def exp_moderate(x: Vec) -> Vec:
    """exp(x) for -708 <= x <= 709, with no check of that."""
    shifted = x * (1 / math.log(2.0)) + (_ROUND + 1023)
    k = shifted - (_ROUND + 1023)
    r = (x - k * _LN2_HIGH) - k * _LN2_LOW
    return (1.0 + (r + r * r * polynomial(r, _EXP))) * bits_left(shifted, 52)


@inline
def exp(x: Vec) -> Vec:
    """exp(x); zero below -708 and infinite above 709."""
    value = exp_moderate(at_most(at_least(x, -708.0), 709.0))
    return where(x < -708.0, 0.0, where(x > 709.0, math.inf, value))


@inline
def _split(x: Vec) -> tuple[Vec, Vec]:
    """k and m with x = m 2^k and sqrt(1/2) <= m < sqrt(2), for TINY <= x <= HUGE."""
    shifted = bits_add(x, _ONE_BITS - _SQRT_HALF_BITS)
    k = bits_or(bits_right(shifted, 52), _TWO_52_BITS) - (2.0**52 + 1023)
    return k, bits_add(bits_and(shifted, _MANTISSA), _SQRT_HALF_BITS)


@inline
def _join(k: Vec, f: Vec) -> Vec:
    """k log(2) + log(1 + f)"""
    s = f / (2.0 + f)
    z = s * s
    return k * _LN2_HIGH + (f - (s * (f - z * polynomial(z, _LOG)) - k * _LN2_LOW))


@inline
def log_moderate(x: Vec) -> Vec:
    """log(x) for TINY <= x <= HUGE, with no check of that."""
    k, m = _split(x)
    return _join(k, m - 1.0)


@inline
def log(x: Vec) -> Vec:
    denormal = x < TINY
    k, m = _split(where(denormal, x * 2.0**54, x))
    value = _join(where(denormal, k - 54.0, k), m - 1.0)
    special = where(x == 0.0, -math.inf, where(x > 0.0, x, math.nan))
    return where((x > 0.0) & (x <= HUGE), value, special)


@inline
def log1p(x: Vec) -> Vec:
    """log(1 + x) for -1 < x <= HUGE, with no check of that."""
    k, m = _split(1.0 + x)
    return _join(k, where(k == 0.0, x, m - 1.0))


@inline
def sincos(a: Vec) -> tuple[Vec, Vec]:
    """sin(a) and cos(a) for |a| <= pi / 4."""
    z = a * a
    return a + a * z * polynomial(z, _SIN), 1.0 + z * polynomial(z, _COS)
