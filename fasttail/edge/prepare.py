"""The steps from a column of a file to the values that are fitted: times, returns and limits."""

import datetime
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fasttail.edge.prices.bars import are_cut_ticks
from fasttail.edge.prices.pairs import Rules, in_session, pair_up, relative_changes, tick_widths
from fasttail.edge.prices.suspects import suspects_note
from fasttail.edge.readers.rows import Need
from fasttail.edge.series import Series
from fasttail.edge.timeline import Timeline
from fasttail.times.timestamps import Timestamps
from fasttail.util.arrays import Array
from fasttail.util.claims import checked_mask
from fasttail.util.diagnostics import Diagnostic, note, warn


def _given(timestamps: Timestamps | None, rules: Rules, need: Need) -> Timestamps | None:
    """Stamps in UTC are shown as they are written, with no zone."""
    if timestamps is None and rules.timed:
        raise ValueError(
            "every= and overnight=False need time stamps, as does session=; see time_column="
        )
    if timestamps and (rules.timed or (rules.session.zone and need is Need.TIMES)):
        timestamps.exact()
    if timestamps and timestamps.zone == datetime.UTC:
        return Timestamps(None, timestamps.counts)
    return timestamps


def _taken(series: Series, rows: Any, values: Array, timestamps: Timestamps | None) -> Series:
    columns = {name: column[rows] for name, column in series.columns.items()}
    lines = None if series.lines is None else series.lines[rows]
    return replace(series, values=values, columns=columns, timestamps=timestamps, lines=lines)


def _said(series: Series, *found: Diagnostic) -> Series:
    warn(*found)
    return replace(series, diagnostics=(*series.diagnostics, *found))


@dataclass(frozen=True)
class Preparation:
    """What is left out or assumed is warned of at once, and kept with the series."""

    #: That of the returns, if the column holds prices.
    kind: str | None
    rules: Rules
    tick: float | None = None
    #: None leaves it to the time stamps.
    closed: str | None = None
    #: One policy limit for all the values. The series may have a column of them instead.
    limit: float | None = None

    def apply(self, series: Series, need: Need) -> Series:
        session, stamps = self.rules.session, _given(series.timestamps, self.rules, need)
        series = replace(series, in_utc=stamps is not series.timestamps)
        if stamps and session.zone is not None and not stamps.only_order:
            series = _said(series, *session.check_zone(stamps))
            if stamps.naive and not (stamps.wall or stamps.only_dates):
                text = f"the time stamps are taken as UTC, and converted to {session.zone}"
                series = _said(series, note("taken-as-utc", text, "timezone"))
            stamps, series = session.timestamps(stamps), replace(series, lines=None)
        own_rows = not (self.kind or session.zone or session.parts)
        series = replace(series, timestamps=stamps, missing=series.missing if own_rows else None)
        inside: Any = slice(None)
        if stamps and session.parts:
            inside = np.flatnonzero(in_session(session, stamps))
            if outside := len(series) - inside.size:
                text = f"rows outside the session left out: {outside:,}"
                series = _said(
                    series, replace(note("outside-session", text, "session"), rows=outside)
                )
        if self.kind:
            return self._limited(self._returns(self.kind, series))
        series = _taken(series, inside, series.values[inside], stamps and stamps.take(inside))
        return self._limited(replace(series, columns={**series.columns, "resolution": self.tick}))

    def _returns(self, kind: str, series: Series) -> Series:
        prices, stamps = series.values, series.timestamps
        # Unless time picks the prices, their order is the reader's, which order= may have set.
        rules = self.rules if self.rules.timed else Rules(suspects=self.rules.suspects, kind=kind)
        if rules.bars and stamps:
            closed = self.closed or ("left" if are_cut_ticks(stamps) else "right")
            rules = replace(rules, bars=rules.bars._replace(closed=closed))
        pairs = pair_up(prices, Timeline(stamps if rules.timed else None), rules)
        series = _said(series, *pairs.notes)
        if pairs.suspects:
            dropped = rules.suspects == "drop"
            series = _said(series, suspects_note(pairs.suspects, series.place, dropped))
        changes = relative_changes(prices[pairs.start], prices[pairs.end], kind)
        widths = None if self.tick is None else tick_widths(prices, pairs, kind, self.tick)
        series = _taken(
            series, pairs.end, changes, pairs.times or (stamps and stamps.take(pairs.end))
        )
        return replace(series, columns={**series.columns, "resolution": widths})

    def _limited(self, series: Series) -> Series:
        """With its limits and flags as `fit` takes them: as "censored", or as ranges."""
        given, x = dict(series.columns), series.values
        if self.limit is None and not given.keys() & {"limit", "censored", "below", "up_to"}:
            return series
        limit = given.pop("limit", math.inf if self.limit is None else self.limit)
        censored = x >= limit  # an empty cell is no limit
        if "censored" in given:
            censored |= checked_mask(given.pop("censored"), x, ~censored)
        if above := np.count_nonzero(x > limit):
            text = f"values above their limit, which were cut down to it: {above:,}"
            series = _said(series, Diagnostic("above-limit", text, "limit"))
        x, ranges = np.fmin(x, limit), given.keys() & {"below", "up_to"}
        below = checked_mask(given.pop("below", np.zeros(x.size, bool)), x, True)
        tops = np.nan_to_num(given.pop("up_to", x), nan=np.inf, posinf=np.inf)
        high = np.where(censored, np.inf, tops)
        text = f"censored values: {np.count_nonzero(below | (high > x)):,} of {x.size:,}"
        given |= {"high": high} if ranges else {"censored": censored}
        series = _said(series, note("censored", text))
        return replace(series, values=np.where(below, -np.inf, x), columns=given)
