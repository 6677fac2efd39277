"""Any distribution times a positive number."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from fasttail.core.distributions.base import (
    Distribution,
    compiled,
    expected_excess,
    knots,
    quadrature,
    tail_indices,
    tail_info_of,
    with_tail_info,
)
from fasttail.core.distributions.compiled import Compiled
from fasttail.core.distributions.integrals import Integrals
from fasttail.core.distributions.piecewise import Piecewise
from fasttail.util.arrays import Array
from fasttail_kernels.pointwise import LOGPDF, PDF


@dataclass(frozen=True)
class _Stretched(Compiled):
    inner: Compiled = field(kw_only=True)
    factor: float = field(kw_only=True)
    atoms: list[float] = field(kw_only=True)

    def _log_stretch(self, x: Array) -> Array:
        """What a log density loses. An atom keeps its probability."""
        return np.where(np.isin(x / self.factor, self.atoms), 0.0, math.log(self.factor))

    def evaluate(self, what: int, x: Array) -> Array:
        if what not in (LOGPDF, PDF):
            return self.inner.evaluate(what, x / self.factor)
        logs = self.inner.evaluate(LOGPDF, x / self.factor) - self._log_stretch(x)
        return logs if what == LOGPDF else np.exp(logs)

    def log_intervals(self, x: Array, widths: Array) -> Array:
        logs = self.inner.log_intervals(x / self.factor, widths / self.factor)
        return logs - math.log(self.factor)

    def quantiles(self, p: Array, from_top: bool) -> Array:
        return self.factor * self.inner.quantiles(p, from_top)

    def loglik(self, x: Array, w: Array, parameters: int = 0) -> Array:
        """With no gradient: this is never fitted."""
        lost = np.sum(self._log_stretch(x) * (w if w.size else 1))
        return np.asarray(self.inner.loglik(x / self.factor, w) - lost)


@dataclass(frozen=True)
class _StretchedIntegrals:
    inner: Integrals
    factor: float
    #: The probability that is not in atoms.
    continuous: float

    def moment(self, order: int, about: float, unit: float = 1.0) -> float:
        return self.inner.moment(order, about / self.factor, unit / self.factor)

    def integrate(self, function: Callable[[float], float]) -> float:
        return self.inner.integrate(lambda x: function(self.factor * x))

    def entropy(self) -> float:
        return self.inner.entropy() + self.continuous * math.log(self.factor)


@dataclass(frozen=True)
class Scaled(Distribution):
    """The distribution of `factor` times a value from `base`."""

    base: Distribution
    factor: float

    def _compile(self) -> Compiled:
        inner = compiled(self.base)
        support = self.factor * inner.support[0], self.factor * inner.support[1]
        shared = inner.engine, inner.plan, inner.state, support
        return _Stretched(*shared, inner=inner, factor=self.factor, atoms=list(self._atoms))

    @property
    def _atoms(self) -> dict[float, float]:
        return self.base.atoms if isinstance(self.base, Piecewise) else {}

    def _integrals(self, low: float, high: float, conditional: bool) -> Integrals:
        inner = quadrature(self.base, low / self.factor, high / self.factor, conditional)
        return _StretchedIntegrals(inner, self.factor, 1 - sum(self._atoms.values()))

    def _excess(self, limit: float, side: int) -> float:
        return self.factor * expected_excess(self.base, limit / self.factor, side)

    def _tail_indices(self) -> tuple[float, float]:
        return tail_indices(self.base)

    def _knots(self) -> list[float]:
        return [self.factor * knot for knot in knots(self.base)]


def scaled(base: Distribution, factor: float) -> Scaled:
    return with_tail_info(Scaled(base, factor), tail_info_of(base))
