"""What `forecast` returns: the risk of the next period, for one series or for several."""

from __future__ import annotations

import datetime
import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from fasttail.api.fit import fit
from fasttail.api.result import count_statuses
from fasttail.core.distributions.base import Distribution, tail_info_of, with_tail_info
from fasttail.core.distributions.scaled import scaled
from fasttail.core.forecasting.portfolio import Parts
from fasttail.core.forecasting.windows import RollingSpec
from fasttail.core.risk.figures import (
    TailName,
    exceedance_probability,
    expected_shortfall,
    loss_side,
    signs_for,
    tail_probabilities,
    value_at_risk,
)
from fasttail.edge.assumptions import Assumed
from fasttail.edge.frames import frame_of
from fasttail.edge.wide import Columns
from fasttail.util.arrays import (
    Array,
    Values,
    finite_number,
    numeric,
)
from fasttail.util.display import Page, Table, Text, as_html, as_text, format_number

#: A figure needs so many simulated paths beyond it.
_LEAST_BEYOND = 20


def _shown(tail: TailName) -> int:
    return -1 if tail == "low" else 1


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
    _spec: RollingSpec = field(repr=False)
    _pandas: bool
    _assumed: Assumed = field(repr=False)
    _assets: tuple[Columns, Parts] | None = field(default=None, repr=False)

    @property
    def assumptions(self) -> dict[str, Any]:
        """What was assumed of the window: its column, rows, times and tail."""
        return self._assumed.to_dict()

    @cached_property
    def dist(self) -> Distribution:
        """In the data's units. Over several periods it is "auto" as fitted to `simulated`."""
        if self.simulated is None:
            return scaled(self._shock, self.volatility)
        return with_tail_info(
            fit(self.simulated, "auto", independent=True).dist, tail_info_of(self._shock)
        )

    def _worst_first(self, totals: Array, tail: TailName) -> Array:
        return totals[::-1] if signs_for(tail_info_of(self._shock), tail)[0] > 0 else -totals

    def _counts(self, totals: Array, p: ArrayLike) -> Array:
        """How many paths lie beyond each level."""
        counts = tail_probabilities(p) * totals.size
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
            return self.volatility * value_at_risk(self._shock, p, tail)
        losses, counts = self._worst_first(self.simulated, tail), self._counts(self.simulated, p)
        return _shown(tail) * np.interp(counts, np.arange(losses.size) + 0.5, losses)

    @overload
    def expected_shortfall(self, p: float, tail: TailName = None) -> float: ...
    @overload
    def expected_shortfall(self, p: ArrayLike, tail: TailName = None) -> Array: ...
    def expected_shortfall(self, p: ArrayLike, tail: TailName = None) -> Values:
        """The mean loss beyond that. It is infinite, with a warning, if the tail has no mean."""
        single = self.volatility * expected_shortfall(self._shock, p, tail)
        if self.simulated is None or np.isinf(single).any():
            return single
        losses, counts = self._worst_first(self.simulated, tail), self._counts(self.simulated, p)
        return (
            _shown(tail) * np.interp(counts, np.arange(losses.size) + 1, np.cumsum(losses)) / counts
        )

    @overload
    def exceedance_probability(self, loss: float, tail: TailName = None) -> float: ...
    @overload
    def exceedance_probability(self, loss: ArrayLike, tail: TailName = None) -> Array: ...
    def exceedance_probability(self, loss: ArrayLike, tail: TailName = None) -> Values:
        """The probability of a greater loss than this."""
        limits = numeric(loss, "loss").astype(float)
        if self.simulated is None:
            shocks: ArrayLike = limits / self.volatility
            return exceedance_probability(self._shock, shocks, tail)
        losses = self._worst_first(self.simulated, tail)
        beyond = np.searchsorted(-losses, -_shown(tail) * limits)
        if (beyond < _LEAST_BEYOND).any():
            raise ValueError(
                f"too few of the {losses.size:,} simulated paths have so large a loss; ask for "
                "more, with paths="
            )
        return np.where(np.isnan(limits), np.nan, beyond / losses.size)[()]

    def contributions(self, p: float = 0.025, tail: TailName = None) -> Any:
        """Each asset's part of a portfolio's expected shortfall. They add up to it.

        Returns:
            A pandas series for pandas data, and otherwise an array in the order of the columns.

        Examples:
            >>> import numpy as np, fasttail as ft
            >>> x = 0.01 * np.random.default_rng(0).standard_t(5, (2000, 2))
            >>> tomorrow = ft.forecast(x, portfolio=[0.8, 0.2])
            >>> bool(np.isclose(tomorrow.contributions().sum(), tomorrow.expected_shortfall(0.025)))
            True
        """
        if self._assets is None:
            raise ValueError("only a portfolio has contributions; forecast a frame with portfolio=")
        (columns, parts), level = self._assets, finite_number(p, "p")
        whole = self.expected_shortfall(level, tail)
        return columns.labelled(
            whole * parts.shares(level, signs_for(tail_info_of(self._shock), tail)[0])
        )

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
        levels = tail_probabilities(self._usual_levels() if p is None else p).ravel()
        side = tail if tail == "low" else loss_side(self._shock, tail)
        columns = {
            "p": levels,
            "value_at_risk": self.value_at_risk(levels, side),
            "expected_shortfall": self.expected_shortfall(levels, side),
        }
        return frame_of(columns, self._pandas)

    def _page(self) -> Page:
        side, both = (
            tail_info_of(self._shock).default,
            (self.value_at_risk, self.expected_shortfall),
        )
        rows = [
            [f"{p:g}", *(format_number(f(p, side), 4) for f in both)] for p in self._usual_levels()
        ]
        return [
            [Text(f"{forecast_heading(self)}; {side} tail, losses positive", "heading")],
            self._assumed.section(),
            [Table(["p", "value at risk", "expected shortfall"], rows)],
        ]

    def __repr__(self) -> str:
        return as_text(self._page())

    def _repr_html_(self) -> str:
        return as_html(self._page())


def forecast_heading(forecast: Forecast) -> str:
    periods = "period" if forecast.horizon == 1 else f"{forecast.horizon:,} periods"
    until = f", to {forecast.time.isoformat(' ')}" if forecast.time else ""
    status = "" if forecast.status == "ok" else f"; the fit is {forecast.status}"
    return f"the next {periods}{until}: volatility {forecast.volatility:.4g}{status}"


def assets_of(forecast: Forecast) -> list[Hashable]:
    """None, unless it is of a portfolio."""
    return forecast._assets[0].names if forecast._assets else []


def spec_of_forecast(forecast: Forecast) -> tuple[RollingSpec, Distribution, Assumed]:
    """How it was made, the distribution of a value over its volatility, and what was assumed."""
    return forecast._spec, forecast._shock, forecast._assumed


class ForecastsByColumn(Mapping[Hashable, Forecast]):
    """A `Forecast` for each column of a frame, by name. Figures come for all at once.

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> each = ft.forecast(np.random.default_rng(0).standard_t(5, (1000, 3)))
        >>> each.value_at_risk(0.01).shape, each[0].status
        ((3,), 'ok')
    """

    def __init__(self, columns: Columns, forecasts: Sequence[Forecast]) -> None:
        self._columns, self._each = columns, dict(zip(columns.names, forecasts, strict=True))

    def __getitem__(self, name: Hashable) -> Forecast:
        return self._each[name]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._each)

    def __len__(self) -> int:
        return len(self._each)

    def _figures(self, figure: Callable[..., Any], p: float, tail: TailName) -> Array:
        if tail is None and len({loss_side(each._shock, None) for each in self.values()}) > 1:
            raise ValueError(
                'some columns have no negative value; pass tail="left" or tail="right"'
            )
        return np.array([figure(each, finite_number(p, "p"), tail) for each in self.values()])

    def value_at_risk(self, p: float, tail: TailName = None) -> Any:
        """Each column's: a pandas series for pandas data, and otherwise an array."""
        return self._columns.labelled(self._figures(Forecast.value_at_risk, p, tail))

    def expected_shortfall(self, p: float, tail: TailName = None) -> Any:
        """Each column's, likewise."""
        return self._columns.labelled(self._figures(Forecast.expected_shortfall, p, tail))

    def to_frame(self, p: float = 0.01, tail: TailName = None) -> Any:
        """A row for each column, with its volatility, both figures and its status."""
        both = Forecast.value_at_risk, Forecast.expected_shortfall
        columns = {
            "series": list(self),
            "volatility": [each.volatility for each in self.values()],
            **{figure.__name__: self._figures(figure, p, tail) for figure in both},
            "status": [each.status for each in self.values()],
        }
        return frame_of(columns, self._columns.pandas)

    def __repr__(self) -> str:
        statuses = count_statuses(each.status for each in self.values())
        return f"<Forecasts of {len(self):,} series: {statuses}; see to_frame()>"
