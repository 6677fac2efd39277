"""The three sources of an interval, behind one protocol."""

from __future__ import annotations

import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from fasttail.core.auto.posterior import Ensemble, LazyPool, SavedPool
from fasttail.core.distributions.base import Distribution, tail_info_of, with_varied_rates
from fasttail.core.fitting.covariance import Maximum
from fasttail.core.intervals.regions import Region, Statistic, delta_method, figure_range
from fasttail.core.samples.dependence import Dependence
from fasttail.util.arrays import Array, finite_number
from fasttail.util.diagnostics import Diagnostic
from fasttail.util.display import format_number

T = TypeVar("T")
#: Below this many values, 95% intervals by the delta method cover under 90%.
_SHORT = 50


class Interval(NamedTuple, Generic[T]):
    """Each field is a number, or an array if the figure is one.

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> x = np.random.default_rng(0).standard_t(4, 5000)
        >>> fit = ft.fit(x, "t")
        >>> estimate, low, high = ft.confidence_interval(fit)["shape"]
        >>> bool(low < estimate < high)
        True
        >>> print(ft.Interval(2.0, 1.5, 3.25))
        2 (1.5 to 3.25)
    """

    estimate: T
    low: T
    high: T

    def __str__(self) -> str:
        """A line for each figure."""
        columns = (np.ravel(np.asarray(field, dtype=float)).tolist() for field in self)
        rows = zip(*columns, strict=True)
        return "\n".join("{} ({} to {})".format(*map(format_number, row)) for row in rows)


def checked_level(level: float) -> float:
    if not 0 < finite_number(level, "level") < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level!r}")
    return float(level)


def normal_score(level: float) -> float:
    """How many standard errors a normal interval reaches each way."""
    return statistics.NormalDist().inv_cdf(0.5 + checked_level(level) / 2)


def rank_of_end(count: int, level: float) -> int:
    """From 0, of the lower end of an interval among so many draws."""
    return max(int((count + 1) * (1 - level) / 2 + 1e-9) - 1, 0)


def percentiles(draws: Any, level: float) -> tuple[Any, Any]:
    """Order statistics, which stay defined when some draws are infinite."""
    ordered = np.sort(np.asarray(draws, dtype=float), axis=0)
    k = rank_of_end(len(ordered), level)
    return ordered[k], ordered[-1 - k]


def too_few_draws(
    count: int, what: str, level: float, remedy: str, option: str
) -> list[Diagnostic]:
    if (count + 1) * (1 - level) >= 2 - 1e-9:
        return []
    text = f"{count} {what} are too few for a {100 * level:g}% interval, which will be too narrow"
    return [Diagnostic("few-draws", f"{text}; {remedy}", option)]


class Uncertainty(Protocol):
    @property
    def method(self) -> str:
        """Its name, as a report gives it."""

    def check(self, level: float, n: float) -> list[Diagnostic]:
        """Why intervals at this level, from so many values, may be wrong."""

    def of_parameters(
        self, dist: Distribution, params: Mapping[str, float], level: float
    ) -> dict[str, Interval[float]]:
        """For those of the fit's `params` that were estimated."""

    def of_statistic(
        self, dist: Distribution, statistic: Statistic, estimate: Any, level: float
    ) -> tuple[Any, Any]:
        """The ends around the `estimate`, which is the statistic of the fit's `dist`."""


@dataclass(frozen=True)
class Likelihood:
    """That of a named model: its profile, or else its curvature."""

    maximum: Maximum
    dependence: Dependence | None

    @property
    def method(self) -> str:
        return "profile likelihood" if self.maximum.points else "delta method"

    def check(self, level: float, n: float) -> list[Diagnostic]:
        if where := self.maximum.irregular:
            text = f"the estimate is {where}, where the {self.method} is rough; use a bootstrap"
            return [Diagnostic("irregular", text)]
        if self.maximum.points or n >= _SHORT:
            return []
        text = (
            f"on only {n:g} values the delta method gives intervals that are too narrow; use more "
            'data, or model="auto"'
        )
        return [Diagnostic("few-values", text, "model")]

    def of_parameters(
        self, dist: Distribution, params: Mapping[str, float], level: float
    ) -> dict[str, Interval[float]]:
        region, names = Region(dist, self.maximum, self.dependence), self.maximum.names

        def values(point: Array) -> Array:
            return np.array([*map(region.values(point).get, names)], float)

        low, high = figure_range(region, values, normal_score(level))
        rows = zip(names, low.tolist(), high.tolist(), strict=True)
        return {name: Interval(params[name], *ends) for name, *ends in rows}

    def of_statistic(
        self, dist: Distribution, statistic: Statistic, estimate: Any, level: float
    ) -> tuple[Any, Any]:
        region, z = Region(dist, self.maximum, self.dependence), normal_score(level)

        def figures(point: Array) -> Array:
            found = statistic(region.distribution(point)) if point.any() else estimate
            return np.asarray(found, dtype=float).ravel()

        if self.maximum.delta:
            low, high = delta_method(region, figures, z)
        else:
            low, high = figure_range(region, figures, z, statistic)
        return low.reshape(np.shape(estimate)), high.reshape(np.shape(estimate))

    def draws(self, dist: Distribution, count: int, rng: np.random.Generator) -> list[Distribution]:
        region = Region(dist, self.maximum, self.dependence)
        points = rng.standard_normal((count // 2 + 1, region.size))
        with np.errstate(all="ignore"):
            return [end for point in points for end in region.ends_of_line(point)][:count]


@dataclass(frozen=True)
class Posterior:
    """The draws of a pooled fit."""

    pool: LazyPool | SavedPool
    method = "pool of tail models"

    @property
    def ensemble(self) -> Ensemble:
        assert self.pool.ensemble is not None
        return self.pool.ensemble

    def check(self, level: float, n: float) -> list[Diagnostic]:
        count = len(self.ensemble.shapes)
        return too_few_draws(count, "draws from the pool", level, "use a lower level", "level")

    def of_parameters(
        self, dist: Distribution, params: Mapping[str, float], level: float
    ) -> dict[str, Interval[float]]:
        found = self.ensemble.parameters().items()
        return {name: Interval(at, *percentiles(draws, level)) for name, (at, draws) in found}

    def of_statistic(
        self, dist: Distribution, statistic: Statistic, estimate: Any, level: float
    ) -> tuple[Any, Any]:
        draws = with_varied_rates(list(self.ensemble.draws()), tail_info_of(dist))
        low, high = percentiles([statistic(each) for each in draws], level)
        return np.minimum(low, estimate), np.maximum(high, estimate)

    def draws(self, dist: Distribution, count: int, rng: np.random.Generator) -> list[Distribution]:
        every = with_varied_rates(list(self.ensemble.draws()), tail_info_of(dist))
        return [every[k] for k in np.resize(rng.permutation(len(every)), count)]


@dataclass(frozen=True)
class Resamples:
    """The fits of a bootstrap, and the names of the parameters that they estimate."""

    dists: Sequence[Distribution]
    params: Sequence[Mapping[str, float]]
    names: Sequence[str]
    method: str

    def check(self, level: float, n: float) -> list[Diagnostic]:
        remedy = f"use {round(10 / (1 - level)) - 1:,} or more"
        return too_few_draws(len(self.dists), "resamples", level, remedy, "repetitions")

    def of_parameters(
        self, dist: Distribution, params: Mapping[str, float], level: float
    ) -> dict[str, Interval[float]]:
        if not all(each.keys() >= {*self.names} for each in self.params):
            raise ValueError(
                'resamples under model="auto" differ in their parameters; pass a statistic'
            )
        draws = {name: [each[name] for each in self.params] for name in self.names}
        return {name: Interval(params[name], *percentiles(draws[name], level)) for name in draws}

    def of_statistic(
        self, dist: Distribution, statistic: Statistic, estimate: Any, level: float
    ) -> tuple[Any, Any]:
        return percentiles([statistic(each) for each in self.dists], level)
