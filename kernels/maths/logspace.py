"""Sums and differences of probabilities that are held as logarithms."""

import math

from ..runtime.jit import inline

LOG_HALF = math.log(0.5)


@inline
def log_complement(a: float) -> float:
    """log(1 - exp(a))"""
    if a >= 0.0:
        return -math.inf
    return math.log(-math.expm1(a)) if a > LOG_HALF else math.log1p(-math.exp(a))


@inline
def log_add(a: float, b: float) -> float:
    """log(exp(a) + exp(b))"""
    high, low = (a, b) if a > b else (b, a)
    return high if low == -math.inf else high + math.log1p(math.exp(low - high))


@inline
def log_subtract(a: float, b: float) -> float:
    """log(exp(a) - exp(b)), or -inf if that difference is not positive."""
    return a if b == -math.inf else a + log_complement(b - a)


@inline
def log_between(logcdf_a: float, logsf_a: float, logcdf_b: float, logsf_b: float) -> float:
    """The log probability of (a, b), from whichever tail loses fewer digits."""
    if logcdf_b < logsf_a:
        return log_subtract(logcdf_b, logcdf_a)
    return log_subtract(logsf_a, logsf_b)


@inline
def reconcile(logcdf: float, logsf: float) -> tuple[float, float]:
    """Keep the smaller tail, which has full relative accuracy, and derive the other from it."""
    if logcdf < logsf:
        return logcdf, log_complement(logcdf)
    return log_complement(logsf), logsf
