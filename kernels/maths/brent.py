"""Brent's root finder: inverse quadratic interpolation, with bisection as the safeguard."""

import math

from ..runtime.jit import interface, kernel

_EPSILON = 2.220446049250313e-16


@interface
def scalar_function(context: int, x: float) -> float:
    raise NotImplementedError


@kernel
def brent(
    function: int, context: int, a: float, b: float, fa: float, fb: float, tolerance: float
) -> float:
    """A root between a and b, where the values fa and fb have opposite signs or are zero.

    Either value may be infinite. The error is at most `tolerance` plus a few units of rounding.
    """
    c, fc = a, fa  # b is the best estimate, a the one before, and c brackets the root with b
    step = earlier_step = b - a
    for _ in range(300):
        if (fb > 0.0) == (fc > 0.0):
            c, fc = a, fa
            step = earlier_step = b - a
        if abs(fc) < abs(fb):
            a, b, c = b, c, b
            fa, fb, fc = fb, fc, fb
        slack = 2.0 * _EPSILON * abs(b) + 0.5 * tolerance
        half = 0.5 * (c - b)
        if fb == 0.0 or abs(half) <= slack:
            break
        guess = math.nan
        if abs(earlier_step) >= slack and abs(fb) < abs(fa) < math.inf:
            guess = fb * (a - b) / (fb - fa)
            if a != c:
                guess = (guess * fc - fb * (c - b) / (fb - fc) * fa) / (fc - fa)
        if 0.0 < guess / half < 1.5 and abs(guess) < 0.5 * abs(earlier_step):
            step, earlier_step = guess, step
        else:
            step = earlier_step = half
        a, fa = b, fb
        b += step if abs(step) > slack else math.copysign(slack, half)
        fb = scalar_function(function, context, b)
    return b
