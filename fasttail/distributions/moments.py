"""Expectations under any distribution, however heavy its tails.

Gauss-Legendre panels run between quantiles and knots, out to a probability of 1e-300. Beyond the
last panel a power tail is integrated in closed form, which matters when a moment barely exists.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from fasttail_kernels.maths.elementary import TINY

from ..arrays import Array

if TYPE_CHECKING:
    from .base import Distribution

_LEVELS = np.concatenate(
    [
        np.linspace(0.5, 0.125, 16),
        10.0 ** -np.arange(1, 30, 0.25),
        10.0 ** -np.arange(30, 300.1, 0.5),
    ]
)
_NODES = 16


def _log_probabilities(dist: "Distribution", edges: Array) -> Array:
    """Of the intervals between edges, each from the tail that it lies in."""
    below, above = dist.logcdf(edges), dist.logsf(edges)
    left = below[1:] < above[:-1]
    high, low = np.where(left, below[1:], above[:-1]), np.where(left, below[:-1], above[1:])
    return np.asarray(high + np.log(-np.expm1(np.minimum(low - high, 0.0))))


class Quadrature:
    """Nodes and log weights for the part of a distribution between two limits."""

    def __init__(self, dist: "Distribution", low: float = -math.inf, high: float = math.inf):
        if not low <= high:
            raise ValueError(f"the lower limit {low} must not exceed the upper limit {high}")
        self._median = dist.median()
        edges = np.concatenate(
            [
                dist.ppf(_LEVELS[dist.cdf(low) <= _LEVELS]),
                dist.isf(_LEVELS[dist.sf(high) <= _LEVELS]),
                dist._knots(),
                dist.support(),
                [low, high],
            ]
        )
        edges = np.unique(edges[(edges >= low) & (edges <= high) & (np.abs(edges) < 1e300)])
        points, weights = np.polynomial.legendre.leggauss(_NODES)
        nodes = edges[:-1, None] + np.diff(edges)[:, None] * (0.5 + 0.5 * points)
        with np.errstate(all="ignore"):
            logpdf = dist.logpdf(nodes)
            logs = logpdf + np.log(weights)
            # Each panel gets its exact probability, which also tames a singular end of the support.
            logs += (_log_probabilities(dist, edges) - np.logaddexp.reduce(logs, axis=1))[:, None]
        keep = np.isfinite(logs)
        self._nodes, self._logs, self._logpdf = nodes[keep], logs[keep], logpdf[keep]
        left, right = dist._tail_indices()
        #: For each open power tail: its last edge, the log probability beyond, and its index.
        self._remainders = []
        if low == -math.inf and left < math.inf:
            self._remainders.append((edges[0], dist.logcdf(edges[0]), left))
        if high == math.inf and right < math.inf:
            self._remainders.append((edges[-1], dist.logsf(edges[-1]), right))

    def moment(self, order: int, about: float, unit: float = 1.0) -> float:
        """The integral of ((x - about) / unit) ** order."""

        def powers(x: Array, logs: Array) -> float:
            size = np.log(np.maximum(np.abs(x - about), TINY)) - math.log(unit)
            return float(np.sum(np.sign(x - about) ** order * np.exp(logs + order * size)))

        with np.errstate(all="ignore"):
            total = powers(self._nodes, self._logs)
            for edge, log_mass, index in self._remainders:
                if order >= index:
                    total += math.copysign(math.inf, edge - self._median) ** order
                else:
                    total += powers(edge, log_mass) * index / (index - order)
        return total

    def integrate(self, function: Callable[[float], float]) -> float:
        keep = self._logs > self._logs.max(initial=-math.inf) - 200
        values = [function(x) for x in self._nodes[keep].tolist()]
        return float(np.dot(values, np.exp(self._logs[keep])))

    def entropy(self) -> float:
        with np.errstate(under="ignore"):
            return -float(np.dot(self._logpdf, np.exp(self._logs)))
