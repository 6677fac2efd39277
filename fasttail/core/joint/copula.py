"""A t copula, and its small probabilities to a small relative error."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from fasttail.core.samples.correlation import nearest_correlation
from fasttail.util.arrays import Array, private_generator

_NEWTON_STEPS = 12
_LEGENDRE = np.polynomial.legendre.leggauss(32)
#: The log odds at which a t distribution is tabulated.
ODDS = 0.5 * np.sinh(np.linspace(-1, 1, 601) * math.asinh(120))


def from_fisher(z: Array) -> Array:
    """The correlation matrices with about these Fisher transforms."""
    return nearest_correlation(np.where(np.eye(z.shape[-1], dtype=bool), 1.0, np.tanh(z)))


def fisher(correlation: Array) -> Array:
    return np.asarray(np.arctanh(correlation.clip(-0.9999, 0.9999)))


@functools.lru_cache(16)
def _even_points(count: int, size: int) -> Array:
    """Richtmyer's points in the unit cube, folded so that an integrand need not be periodic."""
    primes = (k for k in range(2, 1 << 30) if all(k % j for j in range(2, math.isqrt(k) + 1)))
    steps = np.append(1 / count, np.sqrt(np.fromiter(primes, float, size - 1)))
    points = steps[:, None] * (np.arange(count) + 0.5) % 1
    points[1:] = np.abs(2 * points[1:] - 1)
    return np.asarray(points.clip(1e-9, 1 - 1e-9))


def t_beyond(freedom: Any, p: Any) -> Array:
    """The t quantile that has p beyond it."""
    from scipy import special

    return np.asarray(-special.stdtrit(freedom, np.clip(p, 1e-100, 1 - 1e-16)))


def _saddle(lower: Array, limits: Array, freedom: Array) -> tuple[Array, Array]:
    """The shifts of the normals, and the scale, at which the orthant is likeliest."""
    from scipy import special

    unit = np.eye(lower.shape[-1])
    coupling = lower @ lower.mT - unit
    farthest = limits.max(axis=1, keepdims=True).clip(min=0)
    mills, scale = np.zeros_like(limits), np.sqrt(freedom / (freedom + farthest**2))
    for _ in range(_NEWTON_STEPS):
        at = (scale * limits - coupling @ mills).clip(-30, 1e4)
        ratio = math.sqrt(2 / math.pi) / special.erfcx(at / math.sqrt(2))
        slopes = (ratio * (ratio - at)).clip(0, 1)
        mills = mills + np.linalg.solve(unit + slopes * coupling, ratio - mills)
        pull = (limits.mT @ mills).clip(min=0)
        scale = scale * (freedom / (scale * (freedom * scale + pull))) ** 0.4
    return (lower - unit).mT @ mills, scale


def log_orthant(correlation: Array, freedom: Array, limits: Array, points: int) -> Array:
    """For each row of t variables, the log probability that all exceed their limits.

    Each variable is drawn beyond its limit, given those before it (Genz and Bretz 2002), under
    Botev and L'Ecuyer's (2015) tilt. The logarithm of the common scale is drawn from a logistic.
    """
    from scipy import special

    factor = np.linalg.cholesky(correlation)
    diagonal, size = np.diagonal(factor, axis1=-2, axis2=-1)[..., None], limits.shape[-1]
    lower, bounds, half = factor / diagonal, limits[..., None] / diagonal, freedom[:, None] / 2
    shifts, mode = _saddle(lower, bounds, freedom[:, None, None])
    u, spread = _even_points(points, size), 0.7 * np.sqrt(special.polygamma(1, half))
    y = 2 * np.log(mode[:, 0]) + spread * (special.logit(u[0]) - 0.3 / np.sqrt(half))
    logs = half * (np.log(half) + y - np.exp(y)) - special.gammaln(half)
    logs += np.log(spread / (u[0] * (1 - u[0])))
    scales, normals = np.exp(y / 2), np.zeros((len(limits), size, points))
    for k in range(size):
        known = (lower[:, k : k + 1, :k] @ normals[:, :k])[:, 0]
        beyond = special.log_ndtr(shifts[:, k] + known - scales * bounds[:, k])
        logs += beyond
        if k + 1 < size:
            normals[:, k] = shifts[:, k] - special.ndtri_exp(beyond + np.log(u[k + 1]))
            logs += shifts[:, k] * (shifts[:, k] / 2 - normals[:, k])
    top = logs.max(axis=1)
    return np.asarray(top + np.log(np.exp(logs - top[:, None]).mean(axis=1)))


def pair_beyond(correlation: Any, freedom: Any, p: Any) -> Array:
    """The probability that both of two pass the level that each passes with p, up to a half.

    Along each direction of the plane the radius has a closed form, which leaves one integral.
    """
    nodes, weights = _LEGENDRE
    level, nu = t_beyond(freedom, p)[..., None], np.asarray(freedom, float)[..., None]
    angle = np.arccos(-np.asarray(correlation))[..., None] / 2
    radii = level / np.sin(angle * (nodes + 1) / 2)
    each = angle * np.exp(-nu / 2 * np.log1p(radii**2 / nu))
    return np.asarray(each @ weights / (2 * math.pi))


class Copula(NamedTuple):
    correlation: Array
    freedom: float

    def among(self, columns: Any) -> "Copula":
        return Copula(self.correlation[np.ix_(columns, columns)], self.freedom)

    def all_beyond(self, p: Array, points: int) -> float:
        """The probability that each variable passes the level that it alone passes with its p."""
        order = np.argsort(p, kind="stable")[: np.count_nonzero(p < 1)]
        if order.size < 2 or not p.all():
            return float(p.min())
        limits, own = t_beyond(self.freedom, p[order]), self.among(order).correlation
        found = log_orthant(own[None], np.array([self.freedom]), limits[None], points)
        return min(math.exp(found[0]), float(p.min()))

    def any_beyond(self, p: Array, points: int) -> float:
        """That one or more do. Every point has one that does (Owen, Maximov and Chertkov 2019)."""
        if np.count_nonzero(p) < 2 or p.max() == 1:
            return float(p.max())
        places = (np.arange(points) + 0.5) / points * p.sum()
        which = np.cumsum(p).searchsorted(places)
        own = t_beyond(self.freedom, np.cumsum(p)[which] - places)
        values = self.given(self.correlation[which], own, private_generator(), which)
        others = values > np.where(p > 0, t_beyond(self.freedom, p), np.inf)
        others[np.arange(points), which] = True
        return float(np.clip(p.sum() * np.mean(1 / others.sum(axis=1)), p.max(), 1))

    def normals(self, count: int, rng: np.random.Generator) -> Array:
        factor = np.linalg.cholesky(self.correlation)
        return np.asarray(rng.standard_normal((count, len(factor))) @ factor.T)

    def given(self, slopes: Array, values: Array, rng: np.random.Generator, index: Any) -> Array:
        """Rows of t variables in which some standard index of them has these values.

        `slopes` are the variables' correlations with it. `index` is a column for each row, or the
        coefficients of one linear combination.
        """
        normals, nu = self.normals(values.size, rng), self.freedom
        own = normals @ index if index.dtype == float else normals[np.arange(values.size), index]
        spread = np.sqrt((nu + values**2) / rng.chisquare(nu + 1, values.size))
        return np.asarray(slopes * (values - spread * own)[:, None] + spread[:, None] * normals)

    def quantiles(self) -> Array:
        """Of one of its t variables, at `ODDS`."""
        return np.sign(ODDS) * t_beyond(self.freedom, 1 / (1 + np.exp(np.abs(ODDS))))
