"""`forecast`: from a series to the risk of its next period, or of the total of several."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Unpack, cast

import numpy as np

from fasttail.api.forecast_input import forecast_input, portfolio_input
from fasttail.api.next_period import Forecast, ForecastsByColumn
from fasttail.core.distributions.base import tail_info_of
from fasttail.core.forecasting.horizon import future_of, refuse_compounding, simulate_totals
from fasttail.core.forecasting.monitor_state import MonitorState
from fasttail.core.forecasting.portfolio import Holdings
from fasttail.core.forecasting.rolled import Horizon
from fasttail.core.forecasting.windows import RollingSpec, VolatilityName, count_signs
from fasttail.core.models.options import Keywords
from fasttail.core.samples.sample import MIN_OBSERVATIONS, NanPolicy
from fasttail.core.volatility.filters import Filter, Scaling
from fasttail.core.volatility.garch import RISKMETRICS_DECAY
from fasttail.edge.assumptions import Assumed, Lazy, Origin, TimeAxis, axis_of
from fasttail.edge.frames import wants_pandas
from fasttail.edge.series import stamps_of
from fasttail.edge.wide import Columns, Wide, is_wide
from fasttail.times.sessions import Session
from fasttail.times.timekeeper import Timekeeper
from fasttail.util.arrays import (
    Array,
    Seed,
    generator,
    whole_number,
)
from fasttail.util.diagnostics import Diagnostic, first_of_each, prefixed, warn

PATHS = 200_000
_SHORTEST_HISTORY = 100
#: A volatility takes about so many values to recover from a halt.
_AFTER_HALT = 20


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


def _about_window(spec: RollingSpec, values: Array) -> list[Diagnostic]:
    text = (
        f"the forecast rests on only {values.size} values, too few to show a loss of one in a "
        "hundred, or how the volatility moves; use a longer history"
    )
    short = [Diagnostic("short-history", text, "window")] if values.size < _SHORTEST_HISTORY else []
    return short + spec.about_halts(values, values.size - _AFTER_HALT)


def _about_assets(spec: RollingSpec, held: Holdings, size: int) -> Iterator[Diagnostic]:
    for name, values, weight in zip(
        held.names, held.values[-size:].T, held.weights[-1], strict=True
    ):
        if weight and (own := values[~np.isnan(values)]).any():
            halts = spec.about_halts(own, own.size - _AFTER_HALT)
            yield from (prefixed(f"in {name!r}, ", each) for each in halts)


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
    portfolio: tuple[Columns, Holdings] | None = None,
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
    assets = None
    if portfolio:
        latest, parts = portfolio[1].next_period(state.spec, recent, future)
        assets, scaling = (portfolio[0], parts), cast(Scaling, latest.scaling).filter
        shock = latest.dist and state.spec.with_default_tail(
            latest.dist, count_signs(state.held.values)
        )
    else:
        state.refit_if_due()
        assert state.fit is not None
        latest, shock, scaling = state.fit, state.dist, cast(Filter, state.filter)
    if shock is None:
        raise ValueError(f"the latest window could not be fitted: {latest.found}")
    totals, capital = None, Horizon.of(len(future), compound).capital
    if capital:
        refuse_compounding(portfolio[1].values[-len(recent) :] if portfolio else recent.values)
        capital *= np.abs(portfolio[1].weights[-1]).sum() if portfolio else 1
    warn(*_about_window(state.spec, recent.values))
    warn(*first_of_each(_about_assets(state.spec, portfolio[1], len(recent)) if portfolio else ()))
    if len(future) > 1:
        totals = simulate_totals(shock, scaling, future, paths, rng, capital)
    assumed = assumed_of_window(state, keeper, origin or Origin())
    scale = float(scaling.run(future[:1])[0][0])
    return Forecast(
        len(future), time, scale, latest.status, totals, shock, state.spec, pandas, assumed, assets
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
    portfolio: Any = None,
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
) -> Any:
    """The risk of the period after the last of x: tomorrow's, or the next bar's.

    Args:
        x: A series, oldest first, or a frame with one in each column.
        window: How many of the latest values to fit; by default all, up to 5,000.
        portfolio: The columns' weights, as for `rolling`. Of several rows the last one counts.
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
        A `Forecast`, with `dist`, `value_at_risk` and `expected_shortfall`. For a frame without
        a `portfolio`, the `ForecastsByColumn`.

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
    keeper, assets = Timekeeper(Session.of(session, timezone)), None
    if portfolio is not None:
        others = None, resolution
        taken, columns = portfolio_input(x, portfolio, times, others, nan_policy, keeper, None)
        assets = taken.holdings and (columns, taken.holdings)
    elif is_wide(x):
        given: dict[str, Any] = {"horizon": horizon, "at": at, "compound": compound, "paths": paths}
        given |= {"volatility": volatility, "decay": decay, "random_state": random_state}
        given |= {"timezone": timezone, "session": session, "resolution": resolution}
        given |= {"nan_policy": nan_policy, **options}
        wide = Wide.of(x, times)
        each, said = wide.for_each(lambda one: forecast(one, window, model, **given))
        warn(*first_of_each(said))
        return ForecastsByColumn(wide.columns, [replace(f, _pandas=wants_pandas(x)) for f in each])
    else:
        taken = forecast_input(x, times, None, resolution, nan_policy, keeper)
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
        assets,
    )
    if found.status != "ok":
        warn(
            Diagnostic(
                "unsound-fit", f"the forecast's fit is {found.status}: {_REASONS[found.status]}"
            )
        )
    return found
