"""The normal inverse Gaussian distribution, and its model."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fasttail.core.distributions.base import Distribution, compiled
from fasttail.core.distributions.compiled import Compiled
from fasttail.core.models.model import Model
from fasttail.core.models.options import Options
from fasttail.core.samples.sample import Sample
from fasttail.core.search.space import Kind, Parameter, SearchSpace, StartingValues, Units
from fasttail.util.arrays import Array, finite_number, positive_number
from fasttail_kernels.model import VALID
from fasttail_kernels.models import nig_density as slots
from fasttail_kernels.models.nig import NIG_ENGINE
from fasttail_kernels.models.nig_em import expectation_maximisation


def lay_out_nig(stand_ins: int = 0) -> tuple[NDArray[np.int64], Array]:
    """The plan and a blank state."""
    return np.full((1, 1), stand_ins, dtype=np.int64), np.zeros((1, slots.SLOTS))


class NIG(Distribution):
    """The normal inverse Gaussian distribution.

    It is ``scipy.stats.norminvgauss(alpha * delta, beta * delta, loc=mu, scale=delta)``.

    Args:
        alpha: The tails fall at the exponential rates alpha + beta (left) and alpha - beta (right).
        beta: The asymmetry, with ``|beta| < alpha``.
        delta: The scale.
        mu: The location.

    Examples:
        >>> import fasttail as ft
        >>> print(f"{ft.NIG(alpha=5, beta=-3, delta=2).mean():.2f}")
        -1.50
    """

    def __init__(
        self, alpha: float, beta: float = 0.0, delta: float = 1.0, mu: float = 0.0
    ) -> None:
        self._alpha, self._beta = positive_number(alpha, "alpha"), finite_number(beta, "beta")
        self._delta, self._mu = positive_number(delta, "delta"), finite_number(mu, "mu")
        if abs(self._beta) >= self._alpha:
            raise ValueError(f"|beta| must be below alpha, but beta is {beta} and alpha is {alpha}")
        compiled(self)  # refuse invalid parameters now

    def _compile(self) -> Compiled:
        plan, state = lay_out_nig()
        state[0, : slots.MU + 1] = self._alpha, self._beta, self._delta, self._mu
        if NIG_ENGINE.prepare(plan, state, False) != VALID:
            raise ValueError(
                f"alpha * delta must lie between {slots.SMALLEST:g} and {slots.LARGEST:g}; beyond "
                "these the distribution is in effect a Cauchy or a normal, so use one of those"
            )
        return Compiled(NIG_ENGINE, plan, state, (-math.inf, math.inf))

    @property
    def alpha(self) -> float:
        """The mean of the two tails' exponential rates."""
        return self._alpha

    @property
    def beta(self) -> float:
        """The asymmetry; negative if the left tail is the heavier."""
        return self._beta

    @property
    def delta(self) -> float:
        """The scale."""
        return self._delta

    @property
    def mu(self) -> float:
        """The location."""
        return self._mu

    def _shape(self) -> list[float]:
        """alpha, beta and sqrt(alpha² - beta²), each times delta."""
        return [compiled(self).state.item(slot) for slot in (slots.A, slots.B, slots.G)]

    def _tail_indices(self) -> tuple[float, float]:
        return math.inf, math.inf

    def mean(self) -> float:
        """The expectation."""
        _, b, g = self._shape()
        return self._mu + self._delta * (b / g)

    def std(self) -> float:
        """The standard deviation."""
        a, _, g = self._shape()
        return self._delta * (a / g) / math.sqrt(g)

    def stats(self, moments: str = "mv") -> Any:
        """Any of mean, variance, skewness and excess kurtosis, chosen by the letters "mvsk"."""
        if not (isinstance(moments, str) and moments) or set(moments) - set("mvsk"):
            raise ValueError(f"moments must be letters from 'mvsk', not {moments!r}")
        a, b, g = self._shape()
        found = self.mean(), self.var(), 3 * (b / a) / math.sqrt(g), 3 * (1 + 4 * (b / a) ** 2) / g
        chosen = tuple(v for letter, v in zip("mvsk", found, strict=True) if letter in moments)
        return chosen if len(chosen) > 1 else chosen[0]

    def __repr__(self) -> str:
        return f"NIG(alpha={self._alpha}, beta={self._beta}, delta={self._delta}, mu={self._mu})"


#: Bounds in robust standard deviations. Light tails send alpha to infinity, where the limit is a
#: normal or an inverse Gaussian, and tied values send delta to zero.
ALPHA, DELTA, MU = (1e-12, 100.0), (1e-4, 1e4), (-1e3, 1e3)

_NAMES = ("alpha", "beta", "delta", "mu")
_EM_STEPS = 30


def _standard(alpha: float, beta: float) -> dict[str, float]:
    """The parameters with mean 0 and variance 1."""
    gamma = math.sqrt((alpha - beta) * (alpha + beta))
    delta = gamma * (gamma / alpha) ** 2
    return {"alpha": alpha, "beta": beta, "delta": delta, "mu": -delta * beta / gamma}


def _starting_values(
    alpha: float | None, beta: float | None, highest: float
) -> Iterator[StartingValues]:
    """Starts that stay valid whichever of alpha and beta is fixed."""

    def shape(size: float, lean: float) -> tuple[float, float]:
        if beta is None:
            return alpha or size, lean * (alpha or size)
        return alpha or min(math.hypot(size, 1.01 * beta), highest), beta

    for size, lean in ((1.0, 0.0), (highest, 0.0), (highest, -0.99), (highest, 0.99)):
        yield StartingValues(_standard(*shape(size, lean)))
    for size in (1e-2, 1e-5, 1e-10):  # nearly Cauchy
        values = _standard(*shape(size, 0.0))
        yield StartingValues(values | {"delta": 0.7, "mu": 0.0})


@functools.lru_cache(maxsize=64)
def _space(alpha: float | None, beta: float | None, mu_is_fixed: bool) -> SearchSpace:
    highest = max(ALPHA[1], 10 * abs(beta or 0.0))
    parameters = (
        Parameter("alpha", slots.ALPHA, Kind.RATE, ALPHA[0], highest),
        Parameter("beta", slots.BETA, Kind.RATE),
        Parameter("delta", slots.DELTA, Kind.SCALE, *DELTA),
        Parameter("mu", slots.MU, Kind.LOCATION, *MU),
    )
    stand_ins = (
        Parameter("lean", slots.LEAN, Kind.SHAPE, derived=True),
        Parameter("middle", slots.MIDDLE, Kind.LOCATION, derived=True),
    )[: 0 if beta is not None else 1 if mu_is_fixed else 2]
    return SearchSpace(
        NIG_ENGINE,
        *lay_out_nig(len(stand_ins)),
        slots.PARAMETERS,
        parameters + stand_ins,
        tuple(_starting_values(alpha, beta, highest)),
        groups=tuple(range(len(stand_ins))),
    )


class NIGModel(Model):
    name = "nig"

    def variants(self, sample: Sample, options: Options) -> list[tuple[Options, float]]:
        fixed = dict(options.fixed)
        if "loc" in fixed and fixed.setdefault("mu", fixed["loc"]) != fixed.pop("loc"):
            raise ValueError("loc and fixed['mu'] differ; give only one of them")
        return [(replace(options, fixed=fixed), 0.0)]

    def units(self, sample: Sample, options: Options) -> Units:
        origin = {"loc": options.fixed["mu"]} if "mu" in options.fixed else {}
        return super().units(sample, Options(self.name, fixed=origin))

    def first_guesses(self, points: Sample) -> list[Mapping[str, float]]:
        points, found = points.coarsened(), np.empty(len(_NAMES))
        expectation_maximisation(points.values, points.weights, _EM_STEPS, found)
        return [dict(zip(_NAMES, found.tolist(), strict=True))] if np.isfinite(found).all() else []

    def space(self, options: Options, units: Units) -> SearchSpace:
        alpha, beta = options.fixed.get("alpha"), options.fixed.get("beta")
        if alpha is not None and not abs(beta or 0.0) < alpha:
            raise ValueError(f"fixed['alpha'] must be positive and above |beta|, but is {alpha}")
        alpha, beta = (v and units.to_standard(v, Kind.RATE) for v in (alpha, beta))
        return _space(alpha, beta, "mu" in options.fixed)

    def distribution(self, values: Mapping[str, float], options: Options) -> NIG:
        return NIG(*(values[name] for name in _NAMES))


def nig_model(name: str) -> Model:
    if name != NIGModel.name:
        raise ValueError(f'unknown model {name!r}; the normal inverse Gaussian is just "nig"')
    return NIGModel()
