"""Intervals of time, and the prices that close them."""

import math
import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fasttail.times.durations import DAY, HOUR, MINUTE, SECOND, interval_length
from fasttail.times.sessions import Session
from fasttail.times.timestamps import Timestamps
from fasttail.times.zones import Nanoseconds, to_utc
from fasttail.util.arrays import Array, Rows
from fasttail_kernels.ticks import last_ticks

_FIRST_MONDAY = 4 * DAY
#: Fewer ticks than this are not worth loading a kernel for.
THIN_FROM = 500_000


def are_cut_ticks(timestamps: Timestamps) -> bool:
    """Whether the stamps are those of trades, cut to whole seconds, rather than those of bars.

    A trade that is stamped 09:31:00 then came after the minute began.
    """
    stamps = timestamps.take(slice(THIN_FROM)).utc
    steps = np.diff(stamps)
    if not steps.size or (stamps % SECOND).any():
        return False
    if (stamps % MINUTE).any():
        return bool(np.mean(steps == max(np.median(steps), 1)) < 0.6)
    return bool(np.mean(steps == 0) > 0.2)


class Bars(NamedTuple):
    """Intervals of one length.

    Within a day an interval includes its end, as a bar's close does. Such intervals are counted
    from the session's opening, or with no hours from midnight in UTC. Longer ones follow the
    calendar of trading days.
    """

    length: int
    session: Session
    #: Whether an interval also ends where the session does.
    cut: bool
    #: "left" if an interval within a day includes its start instead.
    closed: str = "right"
    #: Whether the length counts only the days that have a price.
    trading_days: bool = False

    @classmethod
    def of(cls, every: object, session: Session, cut: bool, closed: str) -> "Bars":
        length = interval_length(every)
        in_days = isinstance(every, str) and bool(re.search("(?i)[^a-z]d(ays?)? *$", every))
        return cls(length, session, cut, closed, in_days and length > DAY and not length % DAY)

    def _closing_days(self, timestamps: Timestamps, joined: NDArray[np.bool_]) -> Rows:
        """Each series counts on from its first date, so with no day off these are calendar days."""
        rows = self._replace(length=DAY, trading_days=False).closing(timestamps, joined)
        days = self.session.days(timestamps.take(rows).local) - _FIRST_MONDAY // DAY
        last, places = np.append(~joined, True)[rows], np.arange(rows.size)
        first = np.maximum.accumulate(np.where(np.roll(last, 1), places, 0))
        count = days[first] + places - first + 1
        return np.asarray(rows[last | (count % (self.length // DAY) == 0)])

    def _local_ends(self, local: Nanoseconds) -> Nanoseconds:
        opens, closes = self.session.bounds(local)
        local = local + 1 if self.closed == "left" else local
        return np.minimum(local + (opens - local) % self.length, closes)

    def _numbers(self, timestamps: Timestamps) -> Nanoseconds:
        """A number for each stamp's interval, which grows with time."""
        if self.length >= DAY:
            hours = self.session.parts
            local = self.session.days(timestamps.local) * DAY if hours else timestamps.local
            return (local - _FIRST_MONDAY) // self.length
        if not self.session.parts and self.closed == "left":
            return timestamps.utc // self.length + 1
        if not self.session.parts:
            return -(-timestamps.utc // self.length)
        ends = self._local_ends(timestamps.local)
        # Intervals that divide an hour tell the two turns of a repeated hour apart.
        return ends if HOUR % self.length else ends - timestamps.local + timestamps.utc

    def closing(self, timestamps: Timestamps, joined: NDArray[np.bool_]) -> Rows:
        """Of stamps in order, the last of each interval. `joined` is False between series."""
        if self.trading_days:
            return self._closing_days(timestamps, joined)
        numbers = self._numbers(timestamps)
        last = (numbers[1:] != numbers[:-1]) | ~joined
        if self.length < DAY and self.cut:
            last |= np.diff(self.session.stretches(timestamps.local)) != 0
        rows = np.flatnonzero(np.append(last, numbers.size > 0))
        # When the clocks go back, an interval that seemed to be over may go on.
        for again in np.flatnonzero((numbers[1:] < numbers[:-1]) & joined) + 1:
            first = np.flatnonzero(np.r_[True, ~joined[:again]])[-1]
            rows = rows[(rows < first) | (rows >= again) | (numbers[rows] < numbers[again])]
        return rows

    def ends(self, timestamps: Timestamps) -> Timestamps:
        """When the interval of each stamp ends."""
        if self.trading_days:
            return self._replace(length=DAY, trading_days=False).ends(timestamps)
        local, offsets = timestamps.local, timestamps.local - timestamps.utc
        if self.length >= DAY:
            ends = (self._numbers(timestamps) + 1) * self.length + _FIRST_MONDAY
            ends = self.session.close_of((ends - 1) // DAY) if self.session.parts else ends
        elif self.session.parts:
            ends = self._local_ends(local)
        else:
            ends = self._numbers(timestamps) * self.length + offsets
            ends = np.minimum(ends, self.session.bounds(local)[1]) if self.cut else ends
        if timestamps.zone is None:
            return Timestamps(None if timestamps.naive else ends, ends - offsets)
        by_wall = self.length >= DAY or (self.session.parts and HOUR % self.length)
        return Timestamps(
            None, to_utc(ends, timestamps.zone) if by_wall else ends - offsets, zone=timestamps.zone
        )

    def thinned(self, prices: Array, timestamps: Timestamps) -> tuple[Rows, int] | None:
        """Of many ticks those that may close an interval, and how many prices are missing.

        None if they are few, or need sorting or refusing.
        """
        cell = math.gcd(self.length, MINUTE, *sum(self.session.parts, ()))
        if prices.size < THIN_FROM or cell % timestamps.unit or self.closed == "left":
            return None
        rows = np.empty(prices.size, np.int64)
        times = np.require(timestamps.counts, requirements=["C", "A"])
        count, missing = last_ticks(times, prices, cell // timestamps.unit, rows)
        return None if count < 0 else (rows[:count].copy(), missing)
