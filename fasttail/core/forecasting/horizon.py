"""The periods to come: their times, and paths through them."""

from __future__ import annotations

import datetime
import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fasttail.core.distributions.base import Distribution
from fasttail.core.volatility.filters import Filter
from fasttail.core.volatility.observations import Observations
from fasttail.times.durations import DAY_SECONDS
from fasttail.times.sessions import Session
from fasttail.times.timekeeper import Timekeeper
from fasttail.times.timestamps import Timestamps
from fasttail.util.arrays import Array, doubles, numeric, whole_number

#: So many earlier days say when a day's bars come: of its own weekday, if there are a few.
_DAYS, _FEW = 5, 3
#: The numbers of Saturday and Sunday, counted from Thursday 1 January 1970.
_WEEKEND = (2, 3)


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


def _upcoming(recent: Observations, spacing: float, count: int) -> Array:
    """Local times, as in `clock`. Bars keep to their timetable, and ticks to their usual pace."""
    regular = spacing >= 1 and np.mean(np.abs(recent.elapsed / spacing - 1) < 0.25) > 0.5
    if regular:
        # Bars that are stamped by their last tick come a little off their grid.
        spacing = 60 * round(spacing / 60) if spacing > 50 else round(spacing)
        if found := list(itertools.islice(_by_timetable(recent.clock, spacing), count)):
            return np.array(found)
    return np.asarray(recent.clock[-1] + spacing * np.arange(1, count + 1))


def future_of(
    recent: Observations,
    keeper: Timekeeper,
    horizon: int | None,
    stamps: Timestamps | None,
    volatility: object,
) -> tuple[Observations, datetime.datetime | None]:
    """The coming periods, with zeros for their values, and the time of the last if it is known."""
    given = 1 if stamps is None else stamps.counts.size
    count = given if horizon is None else whole_number(horizon, "horizon")
    if stamps is not None and given != count:
        raise ValueError(f"at has {given} time stamps for {count} periods; give one for each")
    spacing = recent.intraday_spacing()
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


def simulate_totals(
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
