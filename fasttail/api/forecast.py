"""`forecast`: from a series to the risk of its next period, or of the total of several."""

from __future__ import annotations

import datetime
import math
import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from fasttail.api.fit import fit
from fasttail.api.rolling import forecast_input
from fasttail.core.distributions.base import Distribution, tail_info_of, with_tail_info
from fasttail.core.distributions.scaled import scaled
from fasttail.core.forecasting.horizon import future_of, simulate_totals
from fasttail.core.forecasting.monitor_state import MonitorState
from fasttail.core.forecasting.windows import RollingSpec, VolatilityName
from fasttail.core.models.options import Keywords
from fasttail.core.risk.figures import (
    TailName,
    exceedance_probability,
    expected_shortfall,
    loss_side,
    signs_for,
    tail_probabilities,
    value_at_risk,
)
from fasttail.core.samples.sample import MIN_OBSERVATIONS, NanPolicy
from fasttail.core.volatility.garch import RISKMETRICS_DECAY
from fasttail.edge.assumptions import Assumed, Lazy, Origin, TimeAxis, axis_of
from fasttail.edge.frames import frame_of, wants_pandas
from fasttail.edge.series import stamps_of
from fasttail.times.sessions import Session
from fasttail.times.timekeeper import Timekeeper
from fasttail.util.arrays import Array, Seed, Values, flag, generator, numeric, whole_number
from fasttail.util.diagnostics import Diagnostic, warn
from fasttail.util.display import Page, Table, Text, as_html, as_text, format_number

PATHS = 200_000
#: A figure needs so many simulated paths beyond it.
_LEAST_BEYOND = 20
_SHORTEST_HISTORY = 100
#: A volatility takes about so many values to recover from a halt.
_AFTER_HALT = 20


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


def spec_of_forecast(forecast: Forecast) -> tuple[RollingSpec, Distribution, Assumed]:
    """How it was made, the distribution of a value over its volatility, and what was assumed."""
    return forecast._spec, forecast._shock, forecast._assumed


def assumed_of_window(state: MonitorState, keeper: Timekeeper, origin: Origin) -> Assumed:
    recent = state.held[
        state.spec.window_before(state.count) if state.count >= state.spec.window else slice(None)
    ]
    clock = recent.clock[~np.isnan(recent.clock)]

    def axis() -> TimeAxis | None:
        own, whole = axis_of(keeper.stamps_at(clock)), origin.axis()
        return own._replace(zone=own.zone or whole.zone) if own and whole else own or whole

    tail = "left" if (recent.values < 0).any() else "right"
    tail = tail_info_of(state.dist).default if state.dist else tail
    return Assumed(origin._replace(axis=Lazy(axis)), len(recent), tail)


def _about_window(spec: RollingSpec, values: Array, compound: bool) -> list[Diagnostic]:
    if compound and (least := values.min()) < -1:
        raise ValueError(
            f"a simple return cannot be {least:g}, so these do not compound; if they are "
            "percentages, divide them by 100"
        )
    text = (
        f"the forecast rests on only {values.size} values, too few to show a loss of one in a "
        "hundred, or how the volatility moves; use a longer history"
    )
    short = [Diagnostic("short-history", text, "window")] if values.size < _SHORTEST_HISTORY else []
    return short + spec.about_halts(values, values.size - _AFTER_HALT)


def _is_date(at: Any) -> bool:
    """Whether it is written with no time of day."""
    first = at[0] if isinstance(at, list | tuple) and at else at
    if isinstance(first, str):
        if re.fullmatch(r"\s*[0-9]{4}([-/ ]?[Qq][1-4]|[-/][0-9]{1,2})?\s*", first):
            raise ValueError(f"at= takes a time or a date, not {first!r}; give its last day")
        return not re.search("[0-9]:[0-9]|[0-9]T[0-9]|[0-9]{10}", first)
    return type(first) is datetime.date or str(getattr(first, "dtype", "")) == "datetime64[D]"


def look_ahead(
    state: MonitorState,
    keeper: Timekeeper,
    horizon: int | None,
    at: object,
    volatility: object,
    compound: bool,
    paths: int,
    random_state: Seed,
    pandas: bool = False,
    origin: Origin | None = None,
) -> Forecast:
    """The arguments are those of `Monitor.forecast`."""
    paths, rng = whole_number(paths, "paths", 1000), generator(random_state)
    if state.count < state.spec.window:
        raise ValueError(
            f"a window of {state.spec.window} needs more than the {state.count} usable values; "
            "add more, or shorten it" + (", or check the session" if keeper.session.parts else "")
        )
    recent = state.held[state.spec.window_before(state.count)]
    future, time = future_of(
        recent, keeper, horizon, None if at is None else stamps_of(at), _is_date(at), volatility
    )
    state.refuse_unlike(replace(future, widths=recent.widths))  # which are no matter here
    state.refit_if_due()
    latest, scaling = state.fit, state.filter
    if latest is None or state.dist is None or scaling is None:
        raise ValueError(f"the latest window could not be fitted: {latest and latest.found}")
    totals, compound = None, flag(compound, "compound") and len(future) > 1
    warn(*_about_window(state.spec, recent.values, compound))
    if len(future) > 1:
        totals = simulate_totals(state.dist, scaling, future, paths, rng, compound)
    assumed = assumed_of_window(state, keeper, origin or Origin())
    scale = float(scaling.run(future[:1])[0][0])
    return Forecast(
        len(future), time, scale, latest.status, totals, state.dist, state.spec, pandas, assumed
    )


LONGEST_DEFAULT_WINDOW = 5000
_REASONS = {
    "doubtful": "a parameter is on its bound, or many values are tied; give rounded data their "
    'resolution, or try a longer window or the model "auto"',
    "not converged": "look for wild values, or try a longer window",
}


def forecast(
    x: Any,
    window: int | None = None,
    model: str = "auto",
    *,
    volatility: VolatilityName | None = "auto",
    horizon: int | None = None,
    at: object = None,
    compound: bool = False,
    paths: int = PATHS,
    random_state: Seed = 0,
    decay: float = RISKMETRICS_DECAY,
    times: Any = None,
    timezone: str | datetime.tzinfo | None = None,
    session: str | None = None,
    resolution: Any = None,
    nan_policy: NanPolicy = "raise",
    **options: Unpack[Keywords],
) -> Forecast:
    """The risk of the period after the last of x: tomorrow's, or the next bar's.

    Args:
        x: A series, oldest first.
        window: How many of the latest values to fit; by default all, up to 5,000.
        horizon: Forecast the total of so many periods, by simulating paths along which each value
            feeds the volatility. By default one, or as many as `at` implies.
        at: The time or date to forecast up to, or the time stamp of each coming period. By default
            intraday bars keep to the timetable
            of the latest weeks, which knows no holidays.
        compound: Whether x holds simple returns, which compound; by default the values add up.
        paths, random_state: The number of simulated paths, and their seed.
        volatility, decay, times, timezone, session, resolution, options: As for `rolling`. For a
            volatility of your own, use a `Monitor`.

    Returns:
        A `Forecast`, with `dist`, `value_at_risk` and `expected_shortfall`.

    Warns:
        FitWarning: If the fit's status is not "ok".

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> x = 0.01 * np.random.default_rng(0).standard_t(5, 1000)
        >>> day, week = (ft.forecast(x, model="t", horizon=h) for h in (1, 5))
        >>> bool(0.02 < day.value_at_risk(0.01) < week.value_at_risk(0.01))
        True
    """
    if not (volatility is None or isinstance(volatility, str)):
        raise ValueError(
            "a volatility of your own needs its next value too; use Monitor(window, history=x, "
            "volatility=past).forecast(volatility=coming)"
        )
    taken = forecast_input(
        x, times, None, resolution, nan_policy, Timekeeper(Session.of(session, timezone))
    )
    if window is None:
        window = max(min(len(taken.observations), LONGEST_DEFAULT_WINDOW), MIN_OBSERVATIONS)
    spec = RollingSpec.of(model, options, window, 1, False, volatility, decay)
    spec.refuse_overflow(taken.observations)
    warn(*taken.diagnostics(spec))
    from_utc = any(each.code == "taken-as-utc" for each in taken.data.diagnostics)
    zoned = timezone is not None and not (taken.timekeeper.naive or from_utc)
    if zoned and at is not None and stamps_of(at).naive and not _is_date(at):
        text = "at= has no zone, so it is taken as UTC; give it an offset, or leave out timezone="
        warn(Diagnostic("taken-as-utc", text, "at"))
    state = MonitorState(spec)
    state.add(taken.observations)
    found = look_ahead(
        state,
        taken.timekeeper,
        horizon,
        at,
        None,
        compound,
        paths,
        random_state,
        wants_pandas(x),
        taken.origin(),
    )
    if found.status != "ok":
        warn(
            Diagnostic(
                "unsound-fit", f"the forecast's fit is {found.status}: {_REASONS[found.status]}"
            )
        )
    return found
