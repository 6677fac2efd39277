"""The normal inverse Gaussian's tail probabilities, each summed inwards from its own end.

With y = sinh(t + atanh(b / a)), the density of t is a slowly varying factor times exp(-E), where
E = 2 g sinh²(t / 2). Gauss-Legendre panels cover E < 40, and Gauss-Laguerre's rule in E the rest.
Each call lays out the panels afresh, which costs less than a block of values and spares `prepare`.
"""

import math

import numpy as np

from ..maths.bessel import scaled_bessel
from ..maths.blocks import WIDTH, X, count_below, take_range
from ..maths.elementary import exp_moderate
from ..maths.logspace import log_complement
from ..maths.simd import LANES, Vec, load, polynomial, read, sqrt, store, total, where
from ..runtime.jit import inline, kernel
from ..runtime.memory import scratch_matrix
from ..runtime.signatures import Data, Floats, IntMatrix, Matrix
from .nig_density import DELTA, LEAN, LEFT_RATE, MU, RIGHT_RATE, A, G, geometry

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(LANES)
_FAR_NODES, _FAR_WEIGHTS = np.polynomial.laguerre.laggauss(LANES)
_SINH = tuple(1 / math.factorial(2 * k + 1) for k in range(8))
_FAR = 40.0

# Rows of the table: the panels' edges in t, and the probability on each side of them.
_EDGE, _BELOW, _ABOVE = range(3)


@inline
def _factor(p: Floats, growth: Vec) -> Vec:
    """The density of t without exp(-E), from exp(t)."""
    shifted = growth * math.sqrt(p[LEFT_RATE] / p[RIGHT_RATE])
    r = 0.5 * (shifted + 1.0 / shifted)
    return scaled_bessel(p[A] * r)[1] / (math.pi * r)


@inline
def _angle(p: Floats, root: float) -> float:
    """t, from the signed root of E."""
    return 2.0 * math.asinh(root / math.sqrt(2.0 * p[G]))


@kernel
def _mass(p: Floats, low: float, high: float) -> float:
    """The probability of a range of t within one panel."""
    half = 0.25 * (low + high) + 0.25 * (high - low) * read(_NODES, 0)
    growth = exp_moderate(half)
    series = half * polynomial(half * half, _SINH)
    sinh = where(abs(half) < 0.5, series, 0.5 * (growth - 1.0 / growth))
    density = _factor(p, growth * growth) * exp_moderate(-2.0 * p[G] * sinh * sinh)
    return 0.5 * (high - low) * float(total(density * read(_WEIGHTS, 0)))


@kernel
def _log_far_tail(p: Floats, root: float) -> float:
    """The log probability beyond a signed root of E, for E >= _FAR."""
    exponent = root * root
    if not exponent < 1e20:  # the factor is lost in rounding
        return -exponent
    e = exponent + read(_FAR_NODES, 0)
    slope = sqrt(e * (e + 2.0 * p[G]))
    growth = 1.0 + (e + slope) / p[G]
    factor = _factor(p, growth if root > 0.0 else 1.0 / growth)
    return math.log(total(factor / slope * read(_FAR_WEIGHTS, 0))) - exponent


@inline
def _next_edge(p: Floats, t: float) -> float:
    """A step short enough for the factor, and for the curvature and the slope of E."""
    g = float(p[G])
    return t + min(0.4, 0.7 / math.sqrt(g * math.cosh(t)), 1.8 / (g * math.sinh(t)))


@kernel
def _edge_count(p: Floats) -> int:
    t, end, count = 0.0, _angle(p, math.sqrt(_FAR)), 1
    while t < end:
        t, count = _next_edge(p, t), count + 2
    return count


@kernel
def _tabulate(p: Floats, table: Matrix) -> None:
    last = table.shape[1] - 1
    edges, middle = table[_EDGE], last // 2
    edges[middle] = 0.0
    for j in range(middle, last):
        edges[j + 1] = _next_edge(p, edges[j]) if j + 1 < last else _angle(p, math.sqrt(_FAR))
        edges[last - j - 1] = -edges[j + 1]
    table[_BELOW, 0] = math.exp(_log_far_tail(p, -math.sqrt(_FAR)))
    table[_ABOVE, last] = math.exp(_log_far_tail(p, math.sqrt(_FAR)))
    for j in range(last):
        table[_ABOVE, j] = _mass(p, edges[j], edges[j + 1])
        table[_BELOW, j + 1] = table[_BELOW, j] + table[_ABOVE, j]
    for j in range(last - 1, -1, -1):
        table[_ABOVE, j] += table[_ABOVE, j + 1]


@kernel
def tails(plan: IntMatrix, state: Matrix, x: Data, logcdf: Floats, logsf: Floats) -> None:
    p = state[0]
    table, work = scratch_matrix(3, _edge_count(p)), scratch_matrix(2, WIDTH)
    edges = table[_EDGE]
    _tabulate(p, table)
    take_range(x, x[:0], 0, x.size, work)
    for i in range(0, x.size, LANES):
        y, r, roots = geometry(p, load(work, X, i))
        store(work, X, i, where(r < math.inf, roots, y))
    for i in range(x.size):
        root = work[X, i]
        if root * root < _FAR:
            t = _angle(p, root)
            j = count_below(edges[1:-1], t)
            upper = table[_BELOW, j] > table[_ABOVE, j + 1]
            if upper:
                tail = math.log(table[_ABOVE, j + 1] + _mass(p, t, edges[j + 1]))
            else:
                tail = math.log(table[_BELOW, j] + _mass(p, edges[j], t))
        else:
            upper, tail = root > 0.0, _log_far_tail(p, root)
        other = log_complement(tail)
        logcdf[i], logsf[i] = (other, tail) if upper else (tail, other)


@kernel
def guess(plan: IntMatrix, state: Matrix, logp: Data, upper: bool, out: Floats) -> None:
    """Quintic interpolation in the table. Beyond it, the log probability falls as E grows."""
    p, side = state[0], -1.0 if upper else 1.0
    table = scratch_matrix(6, _edge_count(p))
    _tabulate(p, table)
    edges, last = table[_EDGE], table.shape[1] - 1
    logs, slopes, bends = table[3], table[4], table[5]  # the last two are of t by the first
    for j in range(last + 1):  # the edges are symmetric, so they serve the mirrored upper tail
        t, nodes = edges[j], read(_NODES, 0)
        nearby = _factor(p, exp_moderate(side * (t + 1e-4 * nodes))) * read(_WEIGHTS, 0)
        growth = 3e4 * total(nearby * nodes) / total(nearby) - p[G] * math.sinh(t)
        logs[j] = math.log(table[_ABOVE, last - j] if upper else table[_BELOW, j])
        slopes[j] = 2.0 * math.exp(logs[j] + 2.0 * p[G] * math.sinh(0.5 * t) ** 2) / total(nearby)
        bends[j] = slopes[j] * (1.0 - slopes[j] * growth)
    for i in range(logp.size):
        j = count_below(logs[:last], logp[i])
        if j == 0:
            t = _angle(p, -math.sqrt(_FAR + logs[0] - logp[i]))
        else:
            rise, width = logs[j] - logs[j - 1], edges[j] - edges[j - 1]
            s, rest = (logp[i] - logs[j - 1]) / rise, (logs[j] - logp[i]) / rise
            t = edges[j - 1] + s * width
            t += (rise * slopes[j - 1] - width) * s * rest**3 * (1.0 + 3.0 * s)
            t -= (rise * slopes[j] - width) * rest * s**3 * (1.0 + 3.0 * rest)
            t += 0.5 * (rise * s * rest) ** 2 * (bends[j - 1] * rest + bends[j] * s)
        out[i] = p[MU] + p[DELTA] * math.sinh(p[LEAN] + side * t)
