"""Special functions in the log domain, where SciPy's would underflow."""

import math

from ..runtime.jit import inline, kernel
from .logspace import log_complement

_ACCURACY, _MAX_TERMS = 1e-16, 100_000
_ASYMPTOTIC_FROM = 20.0


@kernel
def digamma(x: float) -> float:
    value = 0.0
    while x < _ASYMPTOTIC_FROM:
        value, x = value - 1.0 / x, x + 1.0
    r = 1.0 / (x * x)
    series = r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r * (1 / 240 - r / 132))))
    return value + math.log(x) - 0.5 / x - series


@kernel
def log_half_step(x: float) -> tuple[float, float]:
    """log(Gamma(x + 1/2) / Gamma(x)) and its derivative, without the cancellation of two
    lgammas.
    """
    ratio, slope = 1.0, 0.0
    while x < _ASYMPTOTIC_FROM:
        ratio, slope, x = ratio * x / (x + 0.5), slope + 0.5 / (x * (x + 0.5)), x + 1.0
    r = 1.0 / (x * x)
    series = (1 / 8 - r * (1 / 192 - r * (1 / 640 - r * (17 / 14336 - r * 31 / 18432)))) / x
    slope += 0.5 / x + r * (1 / 8 - r * (1 / 64 - r * (1 / 128 - r * (17 / 2048 - r * 31 / 2048))))
    return math.log(ratio * math.sqrt(x)) - series, slope


@inline
def _lentz(a: float, b: float, c: float, d: float) -> tuple[float, float]:
    """One more term a / (b + ...) of a continued fraction, whose value gains the factor c d."""
    c, d = b + a / c, b + a * d
    return c if abs(c) > 1e-300 else 1e-300, 1.0 / (d if abs(d) > 1e-300 else 1e-300)


@kernel
def log_incomplete_gamma(a: float, x: float) -> tuple[float, float]:
    """The logarithms of the regularised lower and upper incomplete gamma functions."""
    front = a * math.log(x) - x - math.lgamma(a)
    if x < a + 1.0:
        term = total = 1.0 / a
        for k in range(1, _MAX_TERMS):
            term *= x / (a + k)
            total += term
            if term < _ACCURACY * total:
                break
        lower = front + math.log(total)
        return lower, log_complement(lower)
    fraction = c = x + 1.0 - a
    d = 0.0
    for k in range(1, _MAX_TERMS):
        c, d = _lentz(k * (a - k), x + 2 * k + 1.0 - a, c, d)
        fraction *= c * d
        if abs(c * d - 1.0) < 4 * _ACCURACY:
            break
    upper = front - math.log(fraction)
    return log_complement(upper), upper


@kernel
def beta_fraction(a: float, b: float, x: float) -> float:
    """x^a (1 - x)^b / (a B(a, b) I_x(a, b)). It converges fast for x < (a + 1) / (a + b + 2)."""
    fraction, c, d = 1.0, 1.0, 0.0
    for m in range(_MAX_TERMS):
        c, d = _lentz(-(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1)), 1.0, c, d)
        change = c * d
        c, d = _lentz((m + 1) * (b - m - 1) * x / ((a + 2 * m + 1) * (a + 2 * m + 2)), 1.0, c, d)
        fraction *= change * c * d
        if abs(change - 1.0) + abs(c * d - 1.0) < 8 * _ACCURACY:
            break
    return fraction
