"""The forecast of what has not happened yet: the next period, or the total of several."""

from __future__ import annotations

import datetime
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from ..api.fit import fit
from ..distributions.base import Distribution
from ..distributions.scaled import Scaled
from ..distributions.sides import sides_of, with_sides
from ..labels.frames import frame_of
from ..risk import figures
from ..risk.figures import TailName
from ..util.arrays import Array, Seed, Values, flag, generator, numeric, whole_number
from ..util.display import Page, Table, Text, as_html, as_text
from ..util.tables import format_number
from .future import future_of
from .memory import Memory
from .observations import Observations
from .timekeeper import Timekeeper
from .volatility.protocol import Filter

PATHS = 200_000
#: A figure needs so many simulated paths beyond it.
_LEAST_BEYOND = 20


def _simulate(
    shock: Distribution,
    volatility: Filter,
    future: Observations,
    paths: int,
    rng: np.random.Generator,
    compound: bool,
) -> Array:
    """The total of each path, in increasing order. Each shock feeds its path's later volatility.

    Every period has the same shocks in another order, one from each of as many equally likely
    stretches of the distribution, so that no period has too many or too few in its tails.
    """
    shocks = shock.ppf((np.arange(paths) + 0.5) / paths)
    each: Iterator[Array] = (rng.permutation(shocks) for _ in range(len(future)))
    totals = np.zeros(paths)
    for values in volatility.paths(future, each):
        totals += (1 + totals) * np.maximum(values, -1) if compound else values
    if not np.isfinite(totals).all():
        raise ValueError(
            "the simulated volatility explodes; shorten the horizon, or check the data"
        )
    return np.sort(totals)


@dataclass(frozen=True, eq=False)
class Forecast:
    """The next period's value, or the total of the next few. Losses are positive.

    Attributes:
        horizon: How many periods.
        time: The end of the last of them, if that was given or the data are intraday.
        volatility: The scale of the first of them.
        status: That of the fit, as in `rolling`.
        simulated: Over several periods, the total of each path in increasing order; else None.

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> x = np.random.default_rng(0).standard_t(4, 5000)
        >>> tomorrow = ft.forecast(0.01 * x, model="t")
        >>> limit = tomorrow.value_at_risk(0.01)
        >>> print(f"{tomorrow.exceedance_probability(limit):.3f}", tomorrow.status)
        0.010 ok
    """

    horizon: int
    time: datetime.datetime | None
    volatility: float
    status: str
    simulated: Array | None
    #: That of a value over its volatility.
    _shock: Distribution = field(repr=False)
    _pandas: bool = False

    @cached_property
    def dist(self) -> Distribution:
        """In the data's units. Over several periods it is "auto" as fitted to `simulated`."""
        if self.simulated is None:
            return Scaled(self._shock, self.volatility)
        return with_sides(fit(self.simulated, "auto", independent=True).dist, sides_of(self._shock))

    def _worst_first(self, totals: Array, tail: TailName) -> Array:
        return totals[::-1] if figures.loss_side(self._shock, tail) == "right" else -totals

    def _counts(self, totals: Array, p: ArrayLike) -> Array:
        """How many paths lie beyond each level."""
        counts = figures.tail_probabilities(p) * totals.size
        if counts.size and counts.min() < _LEAST_BEYOND:
            needed = math.ceil(_LEAST_BEYOND * totals.size / counts.min())
            raise ValueError(
                f"{totals.size:,} simulated paths are too few for so small a p; ask for at least "
                f"{needed:,}, with paths="
            )
        return counts

    @overload
    def value_at_risk(self, p: float, tail: TailName = None) -> float: ...
    @overload
    def value_at_risk(self, p: ArrayLike, tail: TailName = None) -> Array: ...
    def value_at_risk(self, p: ArrayLike, tail: TailName = None) -> Values:
        """The loss that is exceeded with probability p."""
        if self.simulated is None:
            return self.volatility * figures.value_at_risk(self._shock, p, tail)
        losses, counts = self._worst_first(self.simulated, tail), self._counts(self.simulated, p)
        return np.interp(counts, np.arange(losses.size) + 0.5, losses)

    @overload
    def expected_shortfall(self, p: float, tail: TailName = None) -> float: ...
    @overload
    def expected_shortfall(self, p: ArrayLike, tail: TailName = None) -> Array: ...
    def expected_shortfall(self, p: ArrayLike, tail: TailName = None) -> Values:
        """The mean loss beyond that. It is infinite, with a warning, if the tail has no mean."""
        single = self.volatility * figures.expected_shortfall(self._shock, p, tail)
        if self.simulated is None or np.isinf(single).any():
            return single
        losses, counts = self._worst_first(self.simulated, tail), self._counts(self.simulated, p)
        return np.interp(counts, np.arange(losses.size) + 1, np.cumsum(losses)) / counts

    @overload
    def exceedance_probability(self, loss: float, tail: TailName = None) -> float: ...
    @overload
    def exceedance_probability(self, loss: ArrayLike, tail: TailName = None) -> Array: ...
    def exceedance_probability(self, loss: ArrayLike, tail: TailName = None) -> Values:
        """The probability of a greater loss than this."""
        limits = numeric(loss, "loss").astype(float)
        if self.simulated is None:
            shocks: ArrayLike = limits / self.volatility
            return figures.exceedance_probability(self._shock, shocks, tail)
        losses = self._worst_first(self.simulated, tail)
        beyond = np.searchsorted(-losses, -limits)
        if (beyond < _LEAST_BEYOND).any():
            raise ValueError(
                f"too few of the {losses.size:,} simulated paths have so large a loss; ask for "
                "more, with paths="
            )
        return np.where(np.isnan(limits), np.nan, beyond / losses.size)[()]

    def _usual_levels(self) -> list[float]:
        paths = math.inf if self.simulated is None else self.simulated.size
        return [p for p in (0.01, 0.001) if p * paths >= _LEAST_BEYOND]

    def to_frame(self, p: ArrayLike | None = None, tail: TailName = None) -> Any:
        """The value at risk and the expected shortfall at each p, by default at those printed.

        Returns:
            A pandas frame from `forecast` of pandas or xarray data, and otherwise a Polars one.

        Examples:
            >>> import fasttail as ft
            >>> x = ft.StudentT(5).rvs(1000, random_state=0)
            >>> ft.forecast(x, model="t").to_frame([0.05, 0.01]).columns
            ['p', 'value_at_risk', 'expected_shortfall']
        """
        levels = figures.tail_probabilities(self._usual_levels() if p is None else p).ravel()
        side = figures.loss_side(self._shock, tail)
        columns = {
            "p": levels,
            "value_at_risk": self.value_at_risk(levels, side),
            "expected_shortfall": self.expected_shortfall(levels, side),
        }
        return frame_of(columns, self._pandas)

    def _page(self) -> Page:
        side, both = sides_of(self._shock).default, (self.value_at_risk, self.expected_shortfall)
        rows = [
            [f"{p:g}", *(format_number(f(p, side), 4) for f in both)] for p in self._usual_levels()
        ]
        return [
            [Text(f"{heading(self)}; {side} tail, losses positive", "heading")],
            [Table(["p", "value at risk", "expected shortfall"], rows)],
        ]

    def __repr__(self) -> str:
        return as_text(self._page())

    def _repr_html_(self) -> str:
        return as_html(self._page())


def heading(forecast: Forecast) -> str:
    periods = "period" if forecast.horizon == 1 else f"{forecast.horizon:,} periods"
    until = f", to {forecast.time.isoformat(' ')}" if forecast.time else ""
    status = "" if forecast.status == "ok" else f"; the fit is {forecast.status}"
    return f"the next {periods}{until}: volatility {forecast.volatility:.4g}{status}"


def shock_of(forecast: Forecast) -> Distribution:
    return forecast._shock


def look_ahead(
    memory: Memory,
    keeper: Timekeeper,
    horizon: int | None,
    at: object,
    volatility: object,
    compound: bool,
    paths: int,
    random_state: Seed,
    pandas: bool = False,
) -> Forecast:
    """The arguments are those of `Monitor.forecast`."""
    paths, rng = whole_number(paths, "paths", 1000), generator(random_state)
    if memory.count < memory.scheme.window:
        raise ValueError(
            f"a window of {memory.scheme.window} needs more than the {memory.count} usable values; "
            "add more, or shorten it" + ", or check the session" * bool(keeper.session.parts)
        )
    recent = memory.held[memory.scheme.window_before(memory.count)]
    future, time = future_of(recent, keeper, horizon, at, volatility)
    memory.refuse_unlike(replace(future, widths=recent.widths))  # which are no matter here
    memory.refit_if_due()
    latest, scaling = memory.fit, memory.filter
    if latest is None or latest.dist is None or scaling is None:
        raise ValueError(f"the latest window could not be fitted: {latest and latest.found}")
    totals = None
    if len(future) > 1:
        totals = _simulate(latest.dist, scaling, future, paths, rng, flag(compound, "compound"))
    scale = float(scaling.run(future[:1])[0][0])
    return Forecast(len(future), time, scale, latest.status, totals, latest.dist, pandas)
