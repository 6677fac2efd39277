"""Rolling and expanding fits, as one-step-ahead forecasts."""

from __future__ import annotations

import datetime
import functools
import itertools
from collections.abc import Callable
from typing import Any, Literal, Unpack

import numpy as np

from fasttail.api.forecast_input import ForecastInput, forecast_input, portfolio_input
from fasttail.api.result import count_statuses
from fasttail.core.backtesting.severity import ForecastRecord
from fasttail.core.distributions.base import Distribution, tail_info_of
from fasttail.core.distributions.piecewise import at_least
from fasttail.core.distributions.tail_info import Side
from fasttail.core.forecasting.horizon import refuse_compounding, totals_of
from fasttail.core.forecasting.rolled import ONE_PERIOD, Horizon, WindowResult, roll
from fasttail.core.forecasting.windows import RollingSpec, count_signs
from fasttail.core.models.options import DEFAULT_MODEL, Keywords
from fasttail.core.risk.figures import TailName, expected_shortfall, loss_side, value_at_risk
from fasttail.core.samples.sample import NanPolicy
from fasttail.core.volatility.garch import RISKMETRICS_DECAY
from fasttail.edge.assumptions import Assumed
from fasttail.edge.series import Series
from fasttail.edge.wide import is_wide
from fasttail.times.sessions import Session
from fasttail.times.timekeeper import Timekeeper
from fasttail.util.arrays import (
    Array,
    finite_number,
    flag,
    refuse_table,
)
from fasttail.util.diagnostics import Diagnostic, warn
from fasttail.util.display import Table, Text, as_html, format_number
from fasttail.util.system import progress_bar

#: A notebook shows this many forecasts, at this level.
_SHOWN, _LEVEL = 5, 0.01


class Forecasts:
    """For each observation after the first window, its distribution as fitted to earlier ones.

    Series come back as the data's own kind, with their index. A failed fit gives NaN.

    Attributes:
        dists: Each fit's distribution, before any volatility scaling, or None if it failed.
        params, loglik, status: Each fit's parameters, log-likelihood and status.
        horizon: How many periods each forecast adds up. It has the label of the first of them.
        volatility_params: Those of each fit's "garch" or "auto".

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> x = np.random.default_rng(0).standard_t(4, 5000)
        >>> forecasts = ft.rolling(x, 4000, "t", step=500)
        >>> len(forecasts), forecasts.status, forecasts.expected_shortfall(0.025).shape
        (1000, ['ok', 'ok'], (1000,))
    """

    def __init__(
        self,
        spec: RollingSpec,
        taken: ForecastInput,
        fits: list[WindowResult],
        horizon: Horizon = ONE_PERIOD,
    ) -> None:
        self._spec, self._session, self.horizon = spec, taken.timekeeper.session, horizon.periods
        self._scales = np.concatenate([fit.scales for fit in fits])
        self._ends = np.cumsum([fit.scales.size for fit in fits])
        first, values = max(spec.window, taken.first), taken.observations.values
        self._data, self._rows = taken.data, taken.rows[first:][: self._scales.size]
        self._origin, self._count = taken.origin(), taken.rows.size
        if taken.holdings:
            self._observed = taken.holdings.observed(first, horizon)
        else:
            each = np.lib.stride_tricks.sliding_window_view(values[first:], self.horizon)
            self._observed = totals_of(each, horizon.capital)
        self.dists, self.params = [fit.dist for fit in fits], [fit.params for fit in fits]
        self._error = next((fit.error for fit in fits if fit.error), "")
        self.volatility_params = [fit.volatility_params for fit in fits]
        self.loglik, self.status = np.array([fit.loglik for fit in fits]), [f.status for f in fits]

    @property
    def assumptions(self) -> dict[str, Any]:
        """What was assumed of the series: its column, rows, times and tail."""
        return assumed_of_forecasts(self).to_dict()

    def _each(self, function: Callable[[Distribution, slice], Any]) -> Array:
        out = np.full(self._rows.size, np.nan)
        for dist, ends in zip(self.dists, itertools.pairwise([0, *self._ends]), strict=True):
            if dist is not None:
                part = slice(*ends)
                out[part] = function(dist, part)
        return out

    def _tail(self, tail: TailName) -> Literal["left", "right"]:
        return loss_side(next(dist for dist in self.dists if dist is not None), tail)

    def _figure(self, figure: Callable[..., Any], p: float, tail: TailName) -> Array:
        level, side = finite_number(p, "p"), self._tail(tail)
        scaled: Array = self._scales * self._each(lambda dist, _: figure(dist, level, side))
        return scaled

    def _probability(self, tail: TailName) -> Array:
        scaled, right = self._observed / self._scales, self._tail(tail) == "right"
        return self._each(
            lambda dist, part: at_least(dist, scaled[part]) if right else dist.cdf(scaled[part])
        )

    def __len__(self) -> int:
        return int(self._rows.size)

    def value_at_risk(self, p: float, tail: TailName = None) -> Any:
        """The loss that each observation was forecast to exceed with probability p."""
        return self._data.series(self._figure(value_at_risk, p, tail), self._rows)

    def expected_shortfall(self, p: float, tail: TailName = None) -> Any:
        """The forecast mean loss beyond that."""
        return self._data.series(self._figure(expected_shortfall, p, tail), self._rows)

    def tail_probability(self, tail: TailName = None) -> Any:
        """The forecast probability of a loss as large as the one observed."""
        return self._data.series(self._probability(tail), self._rows)

    def to_frame(self, p: float = 0.01, tail: TailName = None, *, shortfall: bool = False) -> Any:
        """A row for each forecast.

        With `shortfall` it has the expected shortfall too, which takes an integral for each fit.

        Returns:
            A pandas frame or an xarray dataset for such data, and otherwise a Polars frame.

        Examples:
            >>> import numpy as np, fasttail as ft
            >>> x = np.random.default_rng(0).standard_t(4, 5000)
            >>> forecasts = ft.rolling(x, 4000, "t", step=500)
            >>> forecasts.to_frame(0.01).columns[:4]
            ['observed', 'volatility', 'value_at_risk', 'tail_probability']
        """
        fits = self._ends.searchsorted(np.arange(len(self)), "right")
        wanted = (value_at_risk, expected_shortfall)[: 2 if flag(shortfall, "shortfall") else 1]
        names = dict.fromkeys(itertools.chain.from_iterable(self.params))
        columns = {
            "observed": self._observed,
            "volatility": self._scales,
            **{figure.__name__: self._figure(figure, p, tail) for figure in wanted},
            "tail_probability": self._probability(tail),
            "status": np.array(self.status)[fits],
            **{n: np.array([row.get(n, np.nan) for row in self.params])[fits] for n in names},
        }
        return self._data.frame(columns, self._rows)

    def _heading(self) -> str:
        what = "observations" if self.horizon == 1 else f"totals of {self.horizon:,} periods"
        return f"Forecasts of {len(self):,} {what}; fits: {count_statuses(self.status)}"

    def _latest(self, side: Side) -> Table:
        places = np.arange(len(self))[-_SHOWN:]
        labels, rows = self._data.labels(self._rows[places]), []
        for i, label in zip(places, self._rows[places] if labels is None else labels, strict=True):
            dist, scale = self.dists[self._ends.searchsorted(i, "right")], self._scales[i]
            limit = None if dist is None else scale * value_at_risk(dist, _LEVEL, side)
            numbers = (format_number(value, 4) for value in (self._observed[i], scale, limit))
            rows.append([str(label).removesuffix(" 00:00:00"), *numbers])
        return Table(["latest", "observed", "volatility", f"{_LEVEL:.0%} value at risk"], rows)

    def _ranges(self) -> Table:
        rows = []
        for name in dict.fromkeys(itertools.chain.from_iterable(self.params)):
            values = [params[name] for params in self.params if name in params]
            found = min(values), float(np.median(values)), max(values), values[-1]
            rows.append([name, *(format_number(value, 4) for value in found)])
        return Table(["parameter", "lowest", "median", "highest", "latest"], rows)

    def __repr__(self) -> str:
        return f"<{self._heading()}>"

    def __str__(self) -> str:
        return f"{self!r}\n{assumed_of_forecasts(self)}"

    def _repr_html_(self) -> str:
        side = tail_info_of(next(dist for dist in self.dists if dist is not None)).default
        heading = [Text(self._heading(), "heading"), Text(f"{side} tail, losses positive")]
        return as_html(
            [heading, assumed_of_forecasts(self).section(), [self._latest(side)], [self._ranges()]]
        )


def forecast_each(
    spec: RollingSpec,
    taken: ForecastInput,
    report: Callable[[float], None],
    horizon: Horizon = ONE_PERIOD,
) -> Forecasts:
    """All that `rolling` does with a series, but warn."""
    count, values = len(taken.observations), taken.data.values
    if count - horizon.periods < taken.first > spec.window:
        raise ValueError(
            "the portfolio's weights start too late to forecast anything; check their dates"
        )
    if count < spec.window + horizon.periods:
        usable = "" if count == values.size else " usable"
        remedy = (
            ", or check the session and the time zone" if taken.timekeeper.session.parts else ""
        )
        raise ValueError(
            f"a window of {spec.window} leaves none of the {count}{usable} values to forecast; "
            f"shorten it{remedy}"
        )
    series, signs, first = taken.observations, count_signs(values), max(spec.window, taken.first)
    if horizon.capital:
        refuse_compounding((taken.holdings or series).values)
    if taken.holdings:
        fits = taken.holdings.roll(spec, series, first, signs, report, horizon)
    else:
        fits = roll(spec, series, signs, report, horizon)
    return Forecasts(spec, taken, fits, horizon)


def assumed_of_forecasts(forecasts: Forecasts) -> Assumed:
    dist = next(dist for dist in forecasts.dists if dist is not None)
    return Assumed(forecasts._origin, forecasts._count, tail_info_of(dist).default)


def about_statuses(forecasts: Forecasts) -> list[Diagnostic]:
    text = f"not every window's fit is sound ({count_statuses(forecasts.status)}); see status"
    text += f". The first failed as {forecasts._error}" if forecasts._error else ""
    return [] if set(forecasts.status) == {"ok"} else [Diagnostic("unsound-fit", text)]


def spec_of_forecasts(forecasts: Forecasts) -> RollingSpec:
    return forecasts._spec


def record_of_fits(
    forecasts: Forecasts, p: float, tail: TailName, session: Session
) -> tuple[ForecastRecord, Series]:
    """For a backtest. Their own session serves, unless this one has a zone."""
    side, data, rows = forecasts._tail(tail), forecasts._data, forecasts._rows
    record = ForecastRecord(
        p,
        side,
        forecasts._observed * (1 if side == "right" else -1),
        forecasts._figure(value_at_risk, p, side),
        rows,
        data.timeline.local_times(session if session.zone else forecasts._session, rows),
        functools.partial(forecasts._figure, expected_shortfall, p, side),
        functools.partial(forecasts._probability, side),
        forecasts.horizon,
    )
    return record, data


def rolling(
    x: Any,
    window: int,
    model: str = DEFAULT_MODEL,
    *,
    step: int = 1,
    expanding: bool = False,
    volatility: Any = None,
    portfolio: Any = None,
    horizon: int = 1,
    compound: bool = False,
    decay: float = RISKMETRICS_DECAY,
    times: Any = None,
    timezone: str | datetime.tzinfo | None = None,
    session: str | None = None,
    resolution: Any = None,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
    **options: Unpack[Keywords],
) -> Forecasts:
    """Forecast each observation from a fit of those before it.

    Args:
        x: A series, oldest first; or with `portfolio`, a frame with a column for each asset.
        window: How many observations each fit has; if `expanding`, how many the first has.
        step: Fit again after this many observations. The volatility moves with every one.
        volatility: Fit x divided by its volatility: "auto", which also knows the time of day,
            "garch", "ewma", or a series whose entry for each observation was known before it.
            Such a series may start with missing values, and the first window then starts later.
        portfolio: The assets' weights, in order or by name. For weights that change, a frame whose
            rows hold from their dates on. The forecasts are of the weighted sum of the values.
        horizon: Forecast the total of so many periods, from each observation on.
        compound: Whether x holds simple returns, which compound; by default the values add up.
        decay: For "ewma", the weight on the past.
        times: The time stamps, if x has none.
        timezone: The exchange's, if the stamps are not in it. Those with no zone are then UTC.
        session: Local hours, such as "09:30-16:00". Values outside them are passed over.
        resolution: The step that x is rounded to: one number, or one for each value.
        options: As for `fit`, except `weights` and `start`.

    Returns:
        The `Forecasts` of the observations after the first window.

    Warns:
        FitWarning: Once, if any fit's status is not "ok".

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> x = np.random.default_rng(0).standard_t(5, 700)
        >>> forecasts = ft.rolling(x, 500, "t", step=50, volatility="garch")
        >>> forecasts.value_at_risk(0.01).shape
        (200,)
    """
    spec = RollingSpec.of(model, options, window, step, expanding, volatility, decay)
    ahead = Horizon.of(horizon, compound)
    own, keeper = None if spec.volatility else volatility, Timekeeper(Session.of(session, timezone))
    if portfolio is not None:
        taken, _ = portfolio_input(
            x, portfolio, times, (own, resolution), nan_policy, keeper, spec.window
        )
    else:
        if is_wide(x):
            refuse_table(x, "x", "; or pass their weights as portfolio=, or see rolling_many")
        taken = forecast_input(x, times, own, resolution, nan_policy, keeper)
    warn(*taken.diagnostics(spec))
    if spec.volatility in ("garch", "ewma"):
        warn(*spec.about_halts(taken.observations.values, spec.window - 1))
    with progress_bar("fitting windows", progress) as report:
        forecasts = forecast_each(spec, taken, report, ahead)
    warn(*about_statuses(forecasts))
    return forecasts
