"""What `ConditionalFit.at` returns: a distribution for each row of covariates."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from fasttail.core.batch.statistic import BatchStatistic, Evaluator, Outline
from fasttail.core.distributions.base import Distribution
from fasttail.core.distributions.many import Distributions, Figure
from fasttail.core.distributions.tail_info import TailInfo
from fasttail.core.intervals.uncertainty import Interval, checked_level, rank_of_end, too_few_draws
from fasttail.core.regression.layered import LayeredModel
from fasttail.core.regression.linear import LinearModel
from fasttail.core.risk.figures import (
    TailName,
    loss_exceeded,
    probability_beyond,
    refuse_below_threshold,
    signs_for,
)
from fasttail.core.risk.return_periods import observations_in
from fasttail.edge.batch_labels import BatchLabels
from fasttail.times.durations import Duration
from fasttail.util.arrays import Array, finite_number, numeric
from fasttail.util.covariate import Covariate
from fasttail.util.diagnostics import collected, once_each, warn
from fasttail.util.text import counted

_AT_ONCE = 40


def _ends(draws: Iterable[Array], count: int, level: float) -> tuple[Array, Array]:
    """Order statistics of so many draws, of which only the outermost are kept."""
    k, kept = rank_of_end(count, level) + 1, list[Array]()
    for draw in draws:
        kept.append(draw)
        if len(kept) >= 2 * k + _AT_ONCE:
            ordered = np.sort(kept, axis=0)
            kept = [*ordered[:k], *ordered[-k:]]
    ordered = np.sort(kept, axis=0)
    return ordered[k - 1], ordered[-k]


class Conditional(Distributions):
    """The distributions at some rows of covariates. It takes the same calls as a batch.

    Every risk figure and `confidence_interval` answers for all the rows, labelled as they were.
    ``rows[key]`` is the `Distribution` of one.

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> year = np.arange(1925, 2025)
        >>> maxima = ft.GEV(0.0, 0.1).rvs(100, random_state=0) + 0.003 * (year - 1925)
        >>> rows = ft.fit(maxima, "gev", covariates={"year": year}).at({"year": [1925, 2024]})
        >>> ft.return_level(rows, 100).round(1)
        array([0.5, 0.9])
    """

    def __init__(
        self,
        model: LayeredModel | LinearModel,
        covariates: Sequence[Covariate],
        info: TailInfo,
        labels: BatchLabels,
    ) -> None:
        self._model, self._covariates, self._info, self._labels = model, covariates, info, labels
        self._dists: Any = model.at(covariates, info)
        self._places = np.arange(len(labels))

    @property
    def dist(self) -> Conditional:
        """Itself, as a batch has its distributions here."""
        return self

    def __len__(self) -> int:
        return len(self._labels)

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._labels)

    def __getitem__(self, key: Hashable) -> Distribution:
        found: Distribution = self._dists[self._labels.place(key)]
        return found

    def __repr__(self) -> str:
        return f"<Conditional distributions of {counted(len(self), 'row')}>"

    def _labelled(self, values: Array, outline: Outline) -> Any:
        values = np.moveaxis(values.reshape(*outline.shape, len(self)), -1, 0)
        return self._labels.labelled(values, outline.name, outline.in_units, outline.along)

    def _evaluate(self, figure: Figure) -> Any:
        statistic = Evaluator(figure.of, self._labels.per_series)
        outline = statistic.outline(self._dists[0], 0)
        with once_each():
            return self._labelled(statistic.together(self._dists, self._places), outline)

    def _interval(self, figures: Callable[[Any], Array], level: float) -> Interval[Array]:
        with once_each():
            estimate, count = figures(self._dists), self._model.count
        warn(*too_few_draws(count, "draws", level, "use a lower level", "level"))
        with collected():  # an infinite end speaks for itself
            low, high = _ends(
                map(figures, self._model.draws(self._covariates, self._info)), count, level
            )
        return Interval(estimate, np.minimum(low, estimate), np.maximum(high, estimate))

    def _counts(self, dists: Any, period: float | Duration | None) -> Array:
        rate = self._info.frequency().rate
        if period is None and rate and abs(rate - 1) > 0.05:
            raise ValueError(
                f"the fit has {rate:.4g} values a year; say how long each row lasts, as in "
                'period="1Y", or pass period=1 if each is one value'
            )
        return observations_in(dists, 1 if period is None else period, None)

    def _passed(
        self, dists: Any, losses: Array, sign: int, period: float | Duration | None
    ) -> Array:
        with np.errstate(divide="ignore"):
            staying = np.log1p(-probability_beyond(dists, losses[..., None], sign)).sum(axis=-1)
        return np.asarray(-np.expm1(self._counts(dists, period) * staying))

    def design_life_probability(
        self,
        loss: Any,
        tail: TailName = None,
        *,
        period: float | Duration | None = None,
        level: float = 0.95,
    ) -> Interval[Any]:
        """The chance that this level is passed at least once, if the rows follow one another.

        Args:
            tail: As for `return_level`.
            period: How long each row lasts, such as "1Y", or how many values it stands for. By
                default one, as for the years of a fit of annual maxima.
            level: That of the interval.

        Returns:
            An `Interval`. It takes the values as independent, so fit maxima or declustered peaks.

        Examples:
            >>> import numpy as np, fasttail as ft
            >>> year = np.arange(1925, 2025)
            >>> maxima = ft.GEV(0.0, 0.1).rvs(100, random_state=0) + 0.003 * (year - 1925)
            >>> life = ft.fit(maxima, "gev", covariates={"year": year}).at(range(1995, 2025))
            >>> print(f"{life.design_life_probability(0.7, 'right').estimate:.1f}")
            0.6
        """
        sign, shown = signs_for(self._info, tail, confirm=True)
        losses = shown * numeric(loss, "loss").astype(float)
        refuse_below_threshold(self._info, np.asarray(losses), shown)
        found = self._interval(
            lambda d: self._passed(d, np.asarray(losses), sign, period), checked_level(level)
        )
        return Interval(*(end[()] for end in found))

    def design_life_level(
        self,
        p: float,
        tail: TailName = None,
        *,
        period: float | Duration | None = None,
        level: float = 0.95,
    ) -> Interval[float]:
        """The level that is passed with the chance p in that time (Rootzén and Katz, 2013).

        Returns:
            An `Interval`. The other arguments are as for `design_life_probability`.

        Examples:
            >>> import numpy as np, fasttail as ft
            >>> year = np.arange(1925, 2025)
            >>> maxima = ft.GEV(0.0, 0.1).rvs(100, random_state=0) + 0.003 * (year - 1925)
            >>> life = ft.fit(maxima, "gev", covariates={"year": year}).at(range(1995, 2025))
            >>> print(f"{life.design_life_level(0.6, 'right').estimate:.1f}")
            0.7
        """
        sign, shown = signs_for(self._info, tail, confirm=True)
        if not 0 < finite_number(p, "p") < 1:
            raise ValueError(f"p is the chance of passing the level, between 0 and 1, not {p!r}")

        def solved(dists: Any) -> Array:
            each = -math.expm1(math.log1p(-p) / (len(self) * self._counts(dists, period).item()))
            own = loss_exceeded(dists, each, sign)
            losses = np.array([own.min(), own.max()])
            for _ in range(3):
                grid = np.linspace(losses[0], losses[1], 33)
                above = np.count_nonzero(self._passed(dists, grid[1:-1], sign, period) > p)
                losses = grid[above : above + 2]
            return np.asarray(losses.mean())

        estimate, *ends = (
            shown * end.item() for end in self._interval(solved, checked_level(level))
        )
        return Interval(estimate, *sorted(ends))


def intervals_of_rows(
    rows: Conditional, function: BatchStatistic | None, level: float
) -> Interval[Any]:
    """What `confidence_interval` gives for them."""
    if function is None:
        raise ValueError("the rows need a statistic, such as lambda d: d.isf(0.01)")
    statistic = Evaluator(function, functools.partial(rows._labels.per_series, in_statistic=True))
    outline, few = statistic.outline(rows._dists[0], 0), rows._places[:3]
    evaluate = statistic.for_arrays(
        rows._model.at([c.take(few) for c in rows._covariates], rows._info), few
    )
    found = rows._interval(lambda dists: evaluate(dists, rows._places), level)
    return Interval(*(rows._labelled(end, outline) for end in found))
