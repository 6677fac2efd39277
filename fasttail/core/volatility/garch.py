"""GJR-GARCH(1, 1), and RiskMetrics' EWMA, which is a case of it."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from fasttail.core.volatility.filters import Scaling
from fasttail.core.volatility.observations import Observations
from fasttail.util.arrays import Array, finite_number
from fasttail_kernels.optimise.problem import SINGULAR_CONVERGENCE
from fasttail_kernels.volatility import garch as kernels

RISKMETRICS_DECAY = 0.94
#: For data whose mean square is 1. A crash can give a second maximum, with a short memory.
_STARTS = np.array([[0.03, 0.03, 0.13, 0.89], [0.4, 0.15, 0.25, 0.4]])


class Garch(NamedTuple):
    #: As the kernels order them.
    coefficients: Array
    #: Of the next value.
    variance: float
    floor: float = 0.0

    def scales(self, y: Array) -> tuple[Array, "Garch"]:
        out = np.empty(y.size)
        variance = kernels.garch_scales(self.coefficients, self.variance, self.floor, y, out)
        return out, Garch(self.coefficients, variance, self.floor)

    def run(self, new: Observations) -> tuple[Array, "Garch"]:
        return self.scales(new.values)

    def paths(self, future: Observations, shocks: Iterable[Array]) -> Iterator[Array]:
        variances = np.empty(0)
        for z in shocks:
            variances = variances if variances.size else np.full(z.size, self.variance)
            out = np.empty(z.size)
            kernels.garch_paths(self.coefficients, self.floor, variances, z, out)
            yield out

    @property
    def params(self) -> dict[str, float]:
        """As the package arch names them."""
        constant, rise, fall, memory = self.coefficients.tolist()
        return {"omega": constant, "alpha": rise, "gamma": fall - rise, "beta": memory}


def _mean_square(y: Array, what: str) -> float:
    with np.errstate(over="ignore"):
        mean = float(np.add.reduce(y * y)) / y.size
    if not 0 < mean < math.inf:
        raise ValueError(f"{what} is all zeros, or too large to square; check the data")
    return mean


def check_decay(decay: float) -> float:
    if not 0 < finite_number(decay, "decay") < 1:
        raise ValueError(f"decay must lie between 0 and 1, such as 0.94, not {decay!r}")
    return float(decay)


def ewma(decay: float, variance: float, floor: float) -> Garch:
    return Garch(np.array([0.0, 1 - decay, 1 - decay, decay]), variance, floor)


def start_ewma(decay: float, first_window: Array) -> Garch:
    """At the start of the window, from its mean square. It is never estimated again."""
    variance = _mean_square(first_window, "the first window")
    return ewma(decay, variance, kernels.FLOOR * variance)


def start_garch(y: Array) -> tuple[Garch, bool]:
    """At the start of y, by the normal likelihood, and whether that search converged."""
    square, found = _mean_square(y, "the window"), np.empty(4)
    status = kernels.estimate_garch(y / math.sqrt(square), _STARTS, found)
    found[kernels.CONSTANT] *= square
    first = kernels.first_variance(found, kernels.backcast_of(y))
    return Garch(found, first), status <= SINGULAR_CONVERGENCE


def fit_garch(window: Observations) -> Scaling:
    start, converged = start_garch(window.values)
    return Scaling(*start.run(window), start.params, converged)
