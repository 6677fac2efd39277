"""Confidence intervals for a fit's parameters, or for any figure computed from it."""

from __future__ import annotations

import statistics
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar, overload

import numpy as np

from ..distributions.base import Distribution
from ..distributions.sides import sides_of, with_varied_rates
from ..fitting.ensemble import Ensemble
from ..fitting.maximum import Maximum
from ..fitting.result import FitResult, dependence_of, ensemble_of, maximum_of
from ..util.arrays import Array, described, finite_number
from ..util.tables import format_number
from ..util.warning import FitWarning, warn_caller
from .regions import Region, Statistic, delta_method, extremes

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


@dataclass(frozen=True)
class Bootstrap:
    """Fits of resampled data, from `bootstrap`. Pass it to `confidence_interval`.

    Attributes:
        fit: The fit of the data themselves.
        dists, params: The distribution and the parameters for each resample that could be fitted.
        failed: How many could not.
        block: The length of the blocks, or None if single values were resampled.

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> x = np.random.default_rng(0).standard_t(4, 5000)
        >>> resamples = ft.bootstrap(ft.fit(x, "t"), x, 39)
        >>> len(resamples.dists), resamples.failed
        (39, 0)
    """

    fit: FitResult
    dists: list[Distribution]
    params: list[dict[str, float]]
    failed: int
    block: int | None = None

    def __repr__(self) -> str:
        return f"<Bootstrap of {self.fit.model}: {len(self.dists)} fits, {self.failed} failed>"


def checked_level(level: float) -> float:
    if not 0 < finite_number(level, "level") < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level!r}")
    return float(level)


def _percentiles(draws: Any, level: float) -> Any:
    """Order statistics, which stay defined when some draws are infinite."""
    ordered = np.sort(np.asarray(draws, dtype=float), axis=0)
    k = max(int((len(ordered) + 1) * (1 - level) / 2 + 1e-9) - 1, 0)
    return ordered[k], ordered[-1 - k]


def _warn_of_few(count: int, what: str, level: float, remedy: str) -> None:
    if (count + 1) * (1 - level) < 2 - 1e-9:
        warn_caller(
            f"{count} {what} are too few for a {100 * level:g}% interval, which will be too "
            f"narrow; {remedy}"
        )


def _resampled_parameters(resamples: Bootstrap, level: float) -> dict[str, Interval[float]]:
    fit, maximum = resamples.fit, maximum_of(resamples.fit)
    names = maximum.names if maximum else list(fit.params)
    if not all(params.keys() >= {*names} for params in resamples.params):
        raise ValueError(
            'resamples under model="auto" differ in their parameters; pass a statistic'
        )
    return {
        name: Interval(fit.params[name], *_percentiles([p[name] for p in resamples.params], level))
        for name in names
    }


def _pooled(
    fit: FitResult, ensemble: Ensemble, statistic: Statistic | None, estimate: Any, level: float
) -> Any:
    if statistic is None:
        return {
            name: Interval(value, *_percentiles(draws, level))
            for name, (value, draws) in ensemble.parameters().items()
        }
    draws = with_varied_rates(list(ensemble.draws()), sides_of(fit.dist))
    low, high = _percentiles([statistic(dist) for dist in draws], level)
    return Interval(estimate, np.minimum(low, estimate)[()], np.maximum(high, estimate)[()])


def _of_named_model(
    fit: FitResult, maximum: Maximum, statistic: Statistic | None, estimate: Any, level: float
) -> Any:
    region = Region(fit.dist, maximum, dependence_of(fit))
    z, names = statistics.NormalDist().inv_cdf(0.5 + level / 2), maximum.names
    if statistic is None:
        ends = extremes(region, lambda v: np.array([*map(region.values(v).get, names)], float), z)
        rows = zip(names, *(end.tolist() for end in ends), strict=True)
        return {name: Interval(fit.params[name], low, high) for name, low, high in rows}

    def figures(point: Array) -> Array:
        found = statistic(region.distribution(point)) if point.any() else estimate
        return np.asarray(found, dtype=float).ravel()

    ends = (
        delta_method(region, figures, z)
        if maximum.delta
        else extremes(region, figures, z, statistic)
    )
    return Interval(estimate, *(end.reshape(np.shape(estimate))[()] for end in ends))


def method_of(fit: FitResult | Bootstrap) -> str:
    """The name of what gives its intervals."""
    if isinstance(fit, Bootstrap):
        return "block bootstrap" if fit.block else "bootstrap"
    if (maximum := maximum_of(fit)) is None:
        return "pool of tail models"
    return "profile likelihood" if maximum.points else "delta method"


@overload
def confidence_interval(
    fit: FitResult | Bootstrap, statistic: None = None, level: float = 0.95
) -> dict[str, Interval[float]]: ...
@overload
def confidence_interval(
    fit: FitResult | Bootstrap, statistic: Callable[[Distribution], T], level: float = 0.95
) -> Interval[T]: ...
def confidence_interval(
    fit: FitResult | Bootstrap, statistic: Statistic | None = None, level: float = 0.95
) -> Any:
    """How far a figure of a fit, or each of its parameters, may be from the truth.

    Args:
        fit: A fit under "auto", whose pool of tails carries the doubt about model and threshold;
            a fit of "gev" or "gpd", for the profile likelihood; that of another model, for the
            delta method with a sandwich covariance; or a `bootstrap`, for its percentiles. A named
            model's interval leaves out its bias. A fit's allows for dependence in its data's order.
        statistic: A function of a distribution, such as ``lambda d: ft.value_at_risk(d, 0.01)``.
            It may return an array.
        level: The probability that the interval covers.

    Returns:
        An `Interval` for the statistic, or without one a dict of them for the estimated parameters.

    Warns:
        FitWarning: If the delta method is doubtful here, as on a bound or a kink.

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> x = np.random.default_rng(0).standard_t(4, 5000)
        >>> interval = ft.confidence_interval(ft.fit(x, "auto"), lambda d: d.isf(0.001))
        >>> bool(interval.low < 7.17 < interval.high)  # the truth
        True
    """
    checked_level(level)
    base = fit.fit if isinstance(fit, Bootstrap) else fit
    if not isinstance(base, FitResult):
        raise ValueError(
            "an interval needs a fit or a bootstrap; a distribution alone has no uncertainty"
        )
    if statistic is not None and not callable(statistic):
        raise ValueError(
            "the statistic must be a function of a distribution, such as lambda d: "
            f"ft.value_at_risk(d, 0.01), not {statistic!r}; pass a confidence level as level="
        )
    estimate = None if statistic is None else statistic(base.dist)
    if statistic is not None and np.asarray(estimate).dtype.kind not in "fiub":
        raise ValueError(f"the statistic must return numbers, not {described(estimate)}")
    ensemble, maximum = None if isinstance(fit, Bootstrap) else ensemble_of(base), maximum_of(base)
    if isinstance(fit, Bootstrap):
        _warn_of_few(
            len(fit.dists), "resamples", level, f"use {round(10 / (1 - level)) - 1:,} or more"
        )
    elif ensemble:
        _warn_of_few(len(ensemble.shapes), "draws from the pool", level, "use a lower level")
    elif maximum and maximum.irregular:
        warn_caller(
            f"the estimate is {maximum.irregular}, where the {method_of(fit)} is rough; use a "
            "bootstrap"
        )
    elif maximum and not maximum.points and base.n < _SHORT:
        warn_caller(
            f"on only {base.n:g} values the delta method gives intervals that are too narrow; use "
            'more data, or model="auto"'
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)  # an infinite end speaks for itself
        if isinstance(fit, Bootstrap):
            if statistic is None:
                return _resampled_parameters(fit, level)
            low, high = _percentiles([statistic(dist) for dist in fit.dists], level)
            return Interval(estimate, low[()], high[()])
        if ensemble:
            return _pooled(base, ensemble, statistic, estimate, level)
        assert maximum is not None
        return _of_named_model(base, maximum, statistic, estimate, level)
