"""A distribution from importance sampling, in which some draws are spread evenly over log odds."""

import numpy as np

from fasttail.core.distributions.base import Distribution
from fasttail.core.distributions.piecewise import Piecewise, table_from
from fasttail.util.arrays import Array

#: The even draws reach these log odds each way. The result is tabulated at the nodes.
REACH, _NODES = 22.0, 2 * np.sinh(0.06 * np.arange(-44, 45))


def quantiles_at(dist: Distribution, odds: Array) -> Array:
    p, high, out = 1 / (1 + np.exp(np.abs(odds))), odds > 0, np.empty(odds.size)
    out[high], out[~high] = dist.isf(p[high]), dist.ppf(p[~high])
    return out


def oversampling(odds: Array) -> Array:
    """The density of even log odds over that of a variable's own."""
    return np.where(np.abs(odds) < REACH, (1 + np.cosh(odds)) / REACH, 0.0)


def of_weighted_draws(draws: Array, importance: Array, shapes: Array, bounds: Array) -> Piecewise:
    """Values that repeat are atoms. Beyond the draws, each tail is a GPD of its shape."""
    x, which, repeats = np.unique(draws, return_inverse=True, return_counts=True)
    masses = np.asarray(np.bincount(which, importance / importance.sum()), float)
    atom, odds, quantiles = (repeats > 8) & (masses > 1e-4), np.empty(0), np.empty(0)
    if (rest := masses[~atom]).size > 2:
        own = np.log((rest.cumsum() - rest / 2) / (rest[::-1].cumsum()[::-1] - rest / 2))
        odds = _NODES[(min(own[0], -0.2) < _NODES) & (max(own[-1], 0.2) > _NODES)]
        quantiles = np.interp(odds, own, x[~atom])
    masses = masses[atom] / (1 if odds.size else masses[atom].sum())
    ends = (shapes[0], shapes[1]), (bounds[0], bounds[1])
    return Piecewise(table_from(odds, quantiles, *ends, x[atom], masses))
