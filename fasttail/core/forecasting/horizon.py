"""The periods to come: their times, and paths through them."""

from __future__ import annotations

import datetime
import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fasttail.core.distributions.base import Distribution, tail_indices
from fasttail.core.distributions.sampled import REACH, of_weighted_draws, oversampling, quantiles_at
from fasttail.core.volatility.filters import Filter
from fasttail.core.volatility.observations import Observations
from fasttail.times.durations import DAY_SECONDS, SECOND
from fasttail.times.sessions import Session
from fasttail.times.timekeeper import Timekeeper
from fasttail.times.timestamps import Timestamps, stamp_text
from fasttail.times.zones import to_local
from fasttail.util.arrays import Array, doubles, logit, numeric, whole_number
from fasttail.util.diagnostics import Diagnostic, warn

#: So many earlier days say when a day's bars come: of its own weekday, if there are a few.
_DAYS, _FEW = 5, 3
#: The numbers of Saturday and Sunday, counted from Thursday 1 January 1970.
_WEEKEND = (2, 3)
_LONG_WEEKEND, _FURTHEST = 5 * DAY_SECONDS, 100_000


def _times_of_day(seconds: Array, days: Array, like: Array, spacing: float) -> Array:
    """The slots that had a bar on more than half of these days, each at its latest time."""
    rows = np.isin(days, like)
    slots, which = np.unique(np.ceil(seconds[rows] / spacing), return_inverse=True)
    latest = np.zeros(slots.size)
    np.maximum.at(latest, which, seconds[rows])
    return np.asarray(latest[2 * np.bincount(which, minlength=slots.size) > like.size])


def _by_timetable(clock: Array, spacing: float) -> Iterator[float]:
    """Nothing, unless the data hold a whole day."""
    days, seconds = np.divmod(clock, DAY_SECONDS)
    whole = np.arange(days[0] + 1, days[-1])
    traded = whole[np.isin(whole, days)]
    week = []
    for weekday in range(7):
        same = whole[whole % 7 == weekday][-_DAYS:]
        if same.size < _FEW:  # it is like any other day, unless it has not been seen to trade
            closed = weekday in _WEEKEND and not (days % 7 == weekday).any()
            same = traded[:0] if closed else traded[-_DAYS:]
        week.append(_times_of_day(seconds, days, same, spacing))
    if not any(times.size for times in week):
        return
    last_slot = np.ceil(seconds[-1] / spacing)
    for day in itertools.count(int(days[-1])):
        times = week[day % 7]
        times = times[np.ceil(times / spacing) > last_slot] if day == days[-1] else times
        yield from (day * DAY_SECONDS + times).tolist()


def _timetable(recent: Observations, spacing: float) -> tuple[Iterator[float] | None, float]:
    """The local times of the coming bars, if they keep to one, and their usual step."""
    if not (spacing >= 1 and np.mean(np.abs(recent.elapsed / spacing - 1) < 0.25) > 0.5):
        return None, spacing
    # Bars that are stamped by their last tick come a little off their grid.
    spacing = 60 * round(spacing / 60) if spacing > 50 else round(spacing)
    times = _by_timetable(recent.clock, spacing)
    first = next(times, None)
    return None if first is None else itertools.chain([first], times), spacing


def _upcoming(recent: Observations, spacing: float, count: int) -> Array:
    """Local times, as in `clock`. Bars keep to their timetable, and ticks to their usual pace."""
    times, spacing = _timetable(recent, spacing)
    if times:
        return np.fromiter(times, float, count)
    return np.asarray(recent.clock[-1] + spacing * np.arange(1, count + 1))


def _checked_horizon(periods: float) -> int:
    if periods > _FURTHEST:
        raise ValueError(f"at= lies over {_FURTHEST:,} periods ahead; check it, or use longer ones")
    return max(round(periods), 1)


def _bars_until(recent: Observations, spacing: float, end: float, is_date: bool) -> Array:
    """The local times of the periods up to `end`, or to the end of that date."""
    (times, spacing), last = _timetable(recent, spacing), recent.clock[-1]
    if times is None:
        end += DAY_SECONDS * is_date
        count = _checked_horizon((end - last) / np.nanmean(recent.elapsed))
        return np.linspace(last, end, count + 1)[1:]
    near = itertools.takewhile(lambda time: time < end + DAY_SECONDS, times)
    bars = np.fromiter(itertools.islice(near, 2 * _FURTHEST), float)
    is_bar = not is_date and bool((abs(bars - end) <= spacing / 2).any())
    bars = bars if is_date else bars[bars < end - spacing / 2]
    _checked_horizon(bars.size)
    opens = (
        bars.size and end - bars[-1] > 2 * spacing and end // DAY_SECONDS > bars[-1] // DAY_SECONDS
    )
    if is_bar and opens and end - last < _LONG_WEEKEND:  # the timetable knows no holidays
        text = (
            "at= is taken as the next bar, after a holiday or an early close; pass horizon=1 to "
            f"confirm, or in its place horizon={bars.size + 1} for all the usual bars until then"
        )
        warn(Diagnostic("next-bar", text, "horizon"))
        return np.array([end])
    return np.append(bars, end) if is_bar or not bars.size else bars


def _days_until(clock: Array, end: float) -> int:
    """How many periods of a day or more: those of the weekdays that have had values."""
    days, day = (clock // DAY_SECONDS).astype(np.int64), int(end // DAY_SECONDS)
    steps = np.diff(days)
    if steps.min() >= 25:  # a month's label may be any of its days
        months = np.append(days, day).astype("M8[D]").astype("M8[M]").astype(np.int64)
        return _checked_horizon(
            (months[-1] - months[-2]) // max(np.median(np.diff(months[:-1])), 1)
        )
    if np.mean(steps == 1) < 0.5:
        return _checked_horizon((day - days[-1]) / max(steps.mean(), 1e-9) - 0.4)
    counts = np.bincount((days + 3) % 7, minlength=7)  # from Monday
    week = (counts > 0.1 * counts.max()).tolist()
    start, stop = np.array([days[-1] + 1, day + 1], "M8[D]")
    return _checked_horizon(int(np.busday_count(start, stop, week)))


def _local(stamps: Timestamps, is_date: bool, keeper: Timekeeper) -> Array:
    """As in `clock`. Bare dates are those dates."""
    zone, written = (
        keeper.local_zone,
        stamps.naive and (is_date or not keeper.session.zone),
    )
    return (stamps.local if written or zone is None else to_local(stamps.utc, zone)) / SECOND


def future_of(
    recent: Observations,
    keeper: Timekeeper,
    horizon: int | None,
    stamps: Timestamps | None,
    is_date: bool,
    volatility: object,
) -> tuple[Observations, datetime.datetime | None]:
    """The coming periods, with zeros for their values, and the time of the last if it is known.

    `is_date` says that a stamp stands for its whole day.
    """
    given = 1 if stamps is None else stamps.counts.size
    count = given if horizon is None else whole_number(horizon, "horizon")
    if stamps is not None and given != count:
        raise ValueError(f"at has {given} time stamps for {count} periods; give one for each")
    spacing, dated = recent.intraday_spacing(), not np.isnan(recent.clock[-2:]).any()
    if stamps is not None and dated:
        end, last = _local(stamps, is_date, keeper).item(0), recent.clock.item(-1)
        if spacing and stamps.naive and not (keeper.naive or keeper.session.zone):
            stamps = keeper.stamps_at(stamps.local / SECOND)  # in the data's own time
        # Within a day the timekeeper judges, which knows of the hour that comes twice.
        if end // DAY_SECONDS < last // DAY_SECONDS + (not spacing):
            raise ValueError(
                f"at= is {stamp_text(round(1e6 * end))}, earlier than the end of the data, "
                f"{stamp_text(round(1e6 * last))}; give a later time, or see rolling for the past"
            )
        if horizon is None and given == 1 and not spacing:
            count = _days_until(recent.clock[~np.isnan(recent.clock)], end)
        elif horizon is None and given == 1 and spacing:
            times = _bars_until(recent, spacing, end, is_date)
            if (count := times.size) > 1 or is_date:
                stamps = keeper.stamps_at(times)
                keeper = replace(keeper, session=replace(keeper.session, parts=()))
    elif stamps is not None and horizon is None and given == 1:
        text = (
            "the data have no dates, so at= only names the next period; say how many periods it "
            "is with horizon=, or pass the data's times"
        )
        warn(Diagnostic("undated", text, "horizon"))
    if stamps is None and spacing:
        stamps = keeper.stamps_at(_upcoming(recent, spacing, count))
        keeper = replace(keeper, session=replace(keeper.session, parts=()))  # a guess may leave it
    future, time = Observations.undated(np.zeros(count)), None
    if stamps is not None and not spacing:  # the times only name the periods
        time = Timekeeper(Session()).read(stamps)[-1].datetime_of(int(stamps.utc[-1]))
    elif stamps is not None:
        inside, elapsed, clock, keeper = keeper.read(stamps)
        if not inside.all():
            raise ValueError("at lies outside the session; check its time zone")
        future = replace(future, elapsed=elapsed, clock=clock)
        time = keeper.datetime_of(int(stamps.utc[-1]))
    if volatility is not None:
        scales = doubles(numeric(volatility, "volatility"))
        if scales.size not in (1, count) or not np.all((scales > 0) & (scales < np.inf)):
            raise ValueError("volatility must be a positive number, or one for each coming period")
        future = replace(future, scales=np.resize(scales, count))
    return future, time


def _added_up(paths: Iterator[Array], capital: float) -> Array:
    """With any `capital`, gains and losses are reinvested."""
    totals: Any = 0.0
    for values in paths:
        totals += (1 + totals / capital) * np.maximum(values, -capital) if capital else values
    if not np.isfinite(totals).all():
        raise ValueError(
            "the simulated volatility explodes; shorten the horizon, or check the data"
        )
    return np.asarray(totals)


def simulate_totals(
    shock: Distribution,
    volatility: Filter,
    future: Observations,
    paths: int,
    rng: np.random.Generator,
    capital: float,
) -> Array:
    """The total of each path, in increasing order. Each shock feeds its path's later volatility.

    Every period has the same shocks in another order, one from each of as many equally likely
    stretches of the distribution, so that no period has too many or too few in its tails.
    """
    shocks = shock.ppf((np.arange(paths) + 0.5) / paths)
    each: Iterator[Array] = (rng.permutation(shocks) for _ in range(len(future)))
    return np.sort(_added_up(volatility.paths(future, each), capital))


def distribution_of_total(
    shock: Distribution,
    volatility: Filter,
    future: Observations,
    paths: int,
    rng: np.random.Generator,
    capital: float,
) -> Distribution:
    """Far totals come of one far shock. So a quarter of the paths have one, and weigh less."""
    periods, far = len(future), paths // 4
    own = logit((np.arange(paths) + 0.5) / paths)
    odds = np.append(own, REACH * (2 * (np.arange(far) + 0.5) / far - 1))
    shocks, excess, density = quantiles_at(shock, odds), oversampling(odds), np.zeros(paths)

    def each() -> Iterator[Array]:
        for k in range(periods):
            rows, chosen = rng.permutation(paths), np.arange(k, far, periods)
            rows[chosen] = paths + chosen
            density[:] += excess[rows]
            yield shocks[rows]

    totals = _added_up(volatility.paths(future, each()), capital)
    bounds = np.array([-capital if capital else -np.inf, np.inf])
    bounds[0] = 0 if shock.support()[0] >= 0 else bounds[0]
    shapes = 1 / np.array(tail_indices(shock))
    return of_weighted_draws(totals, 1 / (3 + density / periods), shapes, bounds)


def totals_of(values: Array, capital: Any) -> Array:
    """Of each row, which may have its own capital."""
    if not np.any(capital):
        return np.asarray(values.sum(axis=1))
    return np.asarray(capital * ((1 + values.T / np.maximum(capital, 1e-300)).prod(axis=0) - 1))


def refuse_compounding(values: Array) -> None:
    if (least := np.nanmin(values)) < -1:
        raise ValueError(
            f"a simple return cannot be {least:g}, so these do not compound; if they are "
            "percentages, divide them by 100"
        )
