"""The normal inverse Gaussian distribution."""

import math
from dataclasses import dataclass

from fasttail_kernels.model import VALID
from fasttail_kernels.models import nig as kernels

from ..arrays import finite_number, positive_number
from .base import Distribution
from .blockwise import Layout, lay_out_blockwise
from .compiled import Compiled


def lay_out_nig(values: list[float]) -> Layout:
    return lay_out_blockwise(
        kernels.NIG, kernels.density, values, range(4), (kernels.STATE_ROWS, 4)
    )


@dataclass(frozen=True)
class NIG(Distribution):
    """Steepness `alpha`, asymmetry `beta` with |beta| < alpha, scale `delta` and location `mu`.

    It is SciPy's ``norminvgauss(alpha * delta, beta * delta, loc=mu, scale=delta)``.
    """

    alpha: float
    beta: float = 0.0
    delta: float = 1.0
    mu: float = 0.0

    def __post_init__(self) -> None:
        for name in ("alpha", "beta", "delta", "mu"):
            check = positive_number if name in ("alpha", "delta") else finite_number
            vars(self)[name] = check(vars(self)[name], name)
        _ = self._compiled

    def _compile(self) -> Compiled:
        layout = lay_out_nig([self.alpha, self.beta, self.delta, self.mu])
        if kernels.prepare(layout.plan, layout.state, True) != VALID:
            raise ValueError(f"beta must lie between -alpha and alpha, and is {self.beta}")
        return Compiled(*layout, (-math.inf, math.inf))

    def _slant(self) -> float:
        """gamma / alpha, in the usual notation."""
        return math.sqrt((1 - self.beta / self.alpha) * (1 + self.beta / self.alpha))

    def mean(self) -> float:
        return self.mu + self.delta * (self.beta / self.alpha) / self._slant()

    def std(self) -> float:
        return math.sqrt(self.delta) / math.sqrt(self.alpha * self._slant() ** 3)
