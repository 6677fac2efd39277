"""From prices to returns."""

from __future__ import annotations

import datetime
from dataclasses import replace
from typing import Any, Literal, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike

from fasttail.edge.prices.pairs import Pairs, Rules, pair_up, relative_changes, tick_widths
from fasttail.edge.prices.suspects import suspects_note
from fasttail.edge.series import AnySeries, Series
from fasttail.edge.wide import Wide, is_wide
from fasttail.times.timestamps import joined_timestamps
from fasttail.util.arrays import Array
from fasttail.util.diagnostics import first_of_each, warn

ReturnKind: TypeAlias = Literal["log", "simple", "difference"]
Every: TypeAlias = str | datetime.timedelta | None
Hours: TypeAlias = str | tuple[datetime.time | str, datetime.time | str] | None
TimeZone: TypeAlias = str | datetime.tzinfo | None
Label: TypeAlias = Literal["last", "end"]
Suspects: TypeAlias = Literal["warn", "drop", "keep"]


@overload
def returns(
    prices: AnySeries,
    times: ArrayLike | None = None,
    *,
    kind: ReturnKind = "log",
    every: Every = None,
    overnight: bool = True,
    session: Hours = None,
    timezone: TimeZone = None,
    label: Label = "last",
    closed: Literal["left", "right"] = "right",
    suspects: Suspects = "warn",
) -> AnySeries: ...
@overload
def returns(
    prices: ArrayLike,
    times: ArrayLike | None = None,
    *,
    kind: ReturnKind = "log",
    every: Every = None,
    overnight: bool = True,
    session: Hours = None,
    timezone: TimeZone = None,
    label: Label = "last",
    closed: Literal["left", "right"] = "right",
    suspects: Suspects = "warn",
) -> Array: ...
def returns(
    prices: Any,
    times: Any = None,
    *,
    kind: ReturnKind = "log",
    every: Every = None,
    overnight: bool = True,
    session: Hours = None,
    timezone: TimeZone = None,
    label: Label = "last",
    closed: Literal["left", "right"] = "right",
    suspects: Suspects = "warn",
) -> Any:
    """The returns of a price series, oldest first.

    Args:
        prices: An array or list, a pandas, xarray or Polars series, or a Polars frame of a time
            column, a price column and any columns of symbols. If the labels hold symbols, each
            has its own returns. So has each column of a wide frame or a matrix, with NaN where it
            has no price; its next return then spans that gap.
        times: The time stamps, if `prices` does not carry them.
        kind: "log" for log(p1 / p0), "simple" for p1 / p0 - 1, or "difference" for p1 - p0, which
            suits prices that can be zero or negative.
        every: Use only the last price of each interval, such as "5min", "1h", "1d" or "1w".
            Days are trading days, and "10d" is ten of them. An interval with no price is passed
            over, and gives no zero return.
        overnight: False leaves out returns from one session to another, or with no `session`
            from one local date to another.
        session: Use only the prices in these local hours, both ends included: "09:30-16:00",
            "18:00-17:00" over midnight, or "09:00-11:30,12:30-15:30" with a break.
        timezone: The exchange's, such as "America/New_York". The stamps are converted to it, and
            those with no zone are taken as UTC. Leave it out if they are local time already.
        label: Each return has the label of its "last" price, or the time of its interval's "end".
        closed: The end that an interval within a day includes: "right", as a bar's close does, or
            "left" for trades whose stamps are cut to whole seconds.
        suspects: What to do about jumps that look like a share split or a single bad print:
            "warn", "drop" them and say so, or "keep" them without looking.

    Returns:
        The returns, as the kind of object that `prices` is, with their labels.

    Warns:
        UserWarning: If prices were missing, suspect or out of order, or time stamps repeated.

    Examples:
        >>> import numpy as np
        >>> import fasttail as ft
        >>> times = np.array(["2024-07-01T13:00", "2024-07-01T13:30", "2024-07-01T20:00"], "M8[m]")
        >>> hours = {"session": "09:30-16:00", "timezone": "America/New_York"}
        >>> ft.returns([99, 100, 102], times, kind="simple", **hours)
        array([0.02])
    """
    rules = Rules.of(every, overnight, session, timezone, label, suspects, closed, kind)
    if is_wide(prices):
        return _of_columns(Wide.of(prices, times), rules, kind)
    labelled = Series.of(prices, times, "prices")
    pairs, changes = _changes(labelled, rules, kind)
    if pairs.times is None:
        return labelled.series(changes, pairs.end)
    return labelled.retimed(pairs.end, pairs.times).series(changes, slice(None))


def _changes(prices: Series, rules: Rules, kind: ReturnKind) -> tuple[Pairs, Array]:
    values, timeline = prices.values, prices.timeline
    pairs = pair_up(values, timeline, rules)
    warn(*pairs.notes, category=UserWarning)
    if pairs.suspects:
        if rules.session.zone is not None:
            stamps = rules.session.timestamps(timeline.exact_timestamps())
            timeline = timeline._replace(timestamps=stamps)
        warn(suspects_note(pairs.suspects, timeline.place, rules.suspects == "drop"))
    return pairs, relative_changes(values[pairs.start], values[pairs.end], kind)


def _of_columns(prices: Wide, rules: Rules, kind: ReturnKind) -> Any:
    """A row for each price, or interval, at which any column has a return."""
    if rules.bars and rules.bars.trading_days and np.isnan(prices.values).any():
        raise ValueError(
            "with missing prices each column would count its own trading days; drop or fill those "
            'rows, or use calendar intervals such as every="1w"'
        )
    by_end = replace(rules, label="end") if rules.bars else rules
    each, said = prices.for_each(lambda column: _changes(column, by_end, kind))
    warn(*first_of_each(said), category=UserWarning)
    ends = [np.arange(len(prices.values))[pairs.end] for pairs, _ in each]
    stamps = joined_timestamps([pairs.times for pairs, _ in each]) if rules.bars else None
    order = prices.labels.timeline.in_order(np.arange(len(prices.values)))[0]
    places = order.argsort()[np.concatenate(ends)]
    _, first, rows = np.unique(stamps.utc if stamps else places, True, True)
    values, last = np.full((first.size, len(each)), np.nan), np.zeros_like(first)
    columns = np.repeat(np.arange(len(each)), [own.size for own in ends])
    values[rows, columns] = np.concatenate([changes for _, changes in each])
    np.maximum.at(last, rows, places)
    if stamps and rules.label == "end":
        labels = prices.labels.retimed(order[last], stamps.take(first))
        return prices._replace(labels=labels).frame(values, slice(None))
    return prices.frame(values, order[last])


def tick_resolution(
    prices: Any,
    tick: float,
    times: Any = None,
    *,
    kind: ReturnKind = "log",
    every: Every = None,
    overnight: bool = True,
    session: Hours = None,
    timezone: TimeZone = None,
    label: Label = "last",
    closed: Literal["left", "right"] = "right",
    suspects: Suspects = "warn",
) -> Array:
    """What one price tick is in each of the `returns` for the same arguments.

    Returns:
        An array with a width for each return, to pass as `resolution`.

    Examples:
        >>> import fasttail as ft
        >>> ft.tick_resolution([10.0, 20.0, 25.0], 0.01)
        array([0.0005, 0.0004])
    """
    quiet = "keep" if suspects == "warn" else suspects
    rules = Rules.of(every, overnight, session, timezone, label, quiet, closed, kind)
    labelled = Series.of(prices, times, "prices")
    pairs = pair_up(labelled.values, labelled.timeline, rules)
    return tick_widths(labelled.values, pairs, kind, tick)
