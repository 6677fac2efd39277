"""The normal inverse Gaussian distribution.

With x = mu + delta sinh(s), a = alpha delta and g = delta sqrt(alpha² - beta²), the density of s
is ``scaled_k1(a cosh s) / (pi cosh s) * exp(-g (cosh(s - s0) - 1))``, where tanh(s0) = beta /
alpha. That is smooth and has one peak, so each tail is integrated outwards from where it starts,
which keeps its relative accuracy however small it is.
"""

import math

from ..families.normal import quantile as normal_quantile
from ..maths.bessel import scaled_k1
from ..maths.blocks import BLOCK, WIDTH, W, X, take_range, total_weight
from ..maths.elementary import HUGE, exp, log_moderate
from ..maths.logspace import log_complement
from ..maths.simd import LANES, Vec, at_most, load, polynomial, read, sqrt, store, total, where
from ..model import VALID
from ..runtime.jit import entry, inline, kernel
from ..runtime.memory import scratch_matrix
from ..runtime.signatures import Data, Floats, IntMatrix, Matrix
from .blockwise import INVALID, RESULT, ROWS, SIZES, VALUES, blockwise_engine
from .gauss import NODES, WEIGHTS

ALPHA, BETA, DELTA, MU = range(4)
#: Row 2 of the state holds g and s0.
_DERIVED, STATE_ROWS = 2, 3
_SINH = tuple(1 / math.factorial(2 * k + 1) for k in range(8))


@entry
def prepare(plan: IntMatrix, state: Matrix, settle: bool) -> int:
    alpha, beta, delta = state[VALUES, ALPHA], state[VALUES, BETA], state[VALUES, DELTA]
    if not abs(beta) < alpha:
        return INVALID
    below, above = (alpha - beta) * delta, (alpha + beta) * delta
    g = math.sqrt(below) * math.sqrt(above)
    state[_DERIVED, 0], state[_DERIVED, 1] = g, 0.5 * math.log(above / below)
    state[SIZES, ALPHA] = alpha - abs(beta)
    state[SIZES, BETA] = (alpha - abs(beta)) / math.sqrt(1.0 + g)
    state[SIZES, DELTA], state[SIZES, MU] = delta, delta / math.sqrt(1.0 + g)
    return VALID if 0.0 < g < math.inf else INVALID


@inline
def _hypot(t: Vec) -> Vec:
    return where(abs(t) < 1e100, sqrt(1.0 + t * t), abs(t))


@kernel
def density(plan: IntMatrix, state: Matrix, work: Matrix, n: int) -> None:
    alpha, beta, delta = state[VALUES, ALPHA], state[VALUES, BETA], state[VALUES, DELTA]
    a, g, mu = alpha * delta, state[_DERIVED, 0], state[VALUES, MU]
    shift = math.log(math.pi * delta)
    for i in range(0, n, LANES):
        t = (load(work, X, i) - mu) * (1.0 / delta)
        c = _hypot(t)
        # g sinh(s - s0) and g cosh(s - s0), written so that nothing cancels as beta nears alpha
        outward, small = where(t < 0.0, -beta, beta), 1.0 / (c + abs(t))
        main = (alpha - outward) * delta * abs(t)
        sinh, cosh = main - outward * delta * small, main + a * small
        factor = log_moderate(scaled_k1(at_most(a * c, HUGE)) / c) - log_moderate(c)
        store(work, RESULT, i, factor - sinh * (sinh / (cosh + g)) - shift)


@inline
def _sinh(x: Vec) -> Vec:
    e = exp(x)
    return where(abs(x) < 0.5, x * polynomial(x * x, _SINH), 0.5 * (e - 1.0 / e))


@kernel
def _log_tail(a: float, g: float, s: float, v: float) -> float:
    """The log probability above s, where v = s - s0, by Gauss-Legendre panels."""
    mass, done, unit = 0.0, 0.0, math.cosh(s)
    for _ in range(2000):
        slope, bend = g * math.sinh(v + done), g * math.cosh(v + done)
        width = min(1.0, 2.5 / abs(slope), 1.0 / math.sqrt(bend))
        d = done + width * read(NODES, 0)
        c = _hypot(_sinh(s + d))
        fall = (2.0 * g) * _sinh(0.5 * d) * _sinh(v + 0.5 * d)
        values = scaled_k1(at_most(a * c, HUGE)) * (unit / c) * exp(-fall)
        part = width * total(read(WEIGHTS, 0) * values)
        mass, done = mass + part, done + width
        if not part > 1e-17 * mass:
            break
    return math.log(mass / math.pi) - math.log(unit) - 2.0 * g * math.sinh(0.5 * v) ** 2


@kernel
def _peak(g: float, s0: float) -> float:
    """Roughly where the density of s peaks, which is between 0 and s0."""
    low, high = min(s0, 0.0), max(s0, 0.0)
    for _ in range(40):
        s = 0.5 * (low + high)
        low, high = (low, s) if g * math.sinh(s - s0) + 0.7 * math.tanh(s) > 0.0 else (s, high)
    return low


@kernel
def tails(plan: IntMatrix, state: Matrix, x: Data, logcdf: Floats, logsf: Floats) -> None:
    g, s0, delta = state[_DERIVED, 0], state[_DERIVED, 1], state[VALUES, DELTA]
    peak = _peak(g, s0)
    for i in range(x.size):
        s = math.asinh((x[i] - state[VALUES, MU]) / delta)
        side = 1.0 if s > peak else -1.0
        small = _log_tail(state[VALUES, ALPHA] * delta, g, side * s, side * (s - s0))
        small = min(small, 0.0) if small == small else -math.inf
        large = log_complement(small)
        logcdf[i], logsf[i] = (large, small) if side > 0.0 else (small, large)


@kernel
def guess(plan: IntMatrix, state: Matrix, logp: Data, upper: bool, out: Floats) -> None:
    """From the exponential factor alone, but no further out than a Cauchy's quantile."""
    g, s0 = state[_DERIVED, 0], state[_DERIVED, 1]
    middle = math.sinh(_peak(g, s0))
    for i in range(logp.size):
        z = normal_quantile(0.0, 0.0, logp[i], upper)
        t = math.sinh(s0 + 2.0 * math.asinh(0.5 * z / math.sqrt(g))) - math.sinh(s0)
        limit = (1.0 + abs(middle)) / math.tan(math.pi * math.exp(logp[i]))
        out[i] = state[VALUES, MU] + state[VALUES, DELTA] * (middle + min(max(t, -limit), limit))


@entry
def expectation_maximisation(x: Data, w: Data, p: Floats, steps: int) -> None:
    """Karlis's EM steps on p = (alpha, beta, delta, mu); the mixing variance is what is missing."""
    work, weight = scratch_matrix(ROWS, WIDTH), total_weight(x, w)
    for _ in range(steps):
        mean = variance = precision = weighted = 0.0
        for start in range(0, x.size, BLOCK):
            n = min(BLOCK, x.size - start)
            take_range(x, w, start, n, work)
            for i in range(0, n, LANES):
                value, share = load(work, X, i), load(work, W, i) * (1.0 / weight)
                r = p[DELTA] * _hypot((value - p[MU]) * (1.0 / p[DELTA]))
                y = p[ALPHA] * r
                rise = log_moderate(scaled_k1(y * (1 + 1e-5)) / scaled_k1(y * (1 - 1e-5)))
                ratio = 1.0 - rise / (2e-5 * y)  # K0 / K1
                inverse = p[ALPHA] / r * (ratio + 2.0 / y)
                mean, variance = (
                    mean + total(share * value),
                    variance + total(share * r * ratio) / p[ALPHA],
                )
                precision, weighted = (
                    precision + total(share * inverse),
                    weighted + total(share * inverse * value),
                )
        delta = math.sqrt(1.0 / (precision - 1.0 / variance))
        beta = (weighted - mean * precision) / (1.0 - variance * precision)
        alpha = math.sqrt((delta / variance) ** 2 + beta * beta)
        if not abs(beta) < alpha < math.inf:
            return
        p[ALPHA], p[BETA], p[DELTA], p[MU] = alpha, beta, delta, mean - beta * variance


NIG = blockwise_engine(prepare, tails, guess)
