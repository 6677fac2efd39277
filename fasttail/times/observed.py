"""For how long a series was observed. Rates, the coverage of blocks and clusters all go by this.

Nights, weekends, holidays, dry spells and closed seasons belong to a series' calendar, and count as
observed. A value that was due and is absent does not, whether its row is NaN or is not there.
"""

import math
from typing import NamedTuple

import numpy as np

from fasttail.times.durations import YEAR
from fasttail.times.timestamps import Timestamps, in_days
from fasttail.times.timetable import SHORTEST_SEASON, Timetable, local_steps
from fasttail.util.arrays import Array, Integers, Mask, ramp

_SHORTEST_OUTAGE = 7.0
#: The steps of a Poisson process pass for an outage in one of exp(this) records.
_RARITY = 7.0
#: With values at this share of the times on its grid, a record goes from a list of events, such as
#: wet days, to one that is kept by the clock.
_BY_THE_CLOCK = (0.8, 0.88)
#: NaN on this share of the working days go from being holidays to being missed.
_HOLIDAYS = (0.07, 0.1)
#: A season that is shorter by this share goes from being late or early to being incomplete.
_LATE_SEASON = (0.15, 0.25)
#: In microseconds: what the times of a long record are rounded down to, as far as is needed.
_CELLS = [1, *(10**6 * seconds for seconds in (1, 60, 900, 3600, 86400, 7 * 86400))]
_MOST_TIMES, _BATCH = 1 << 20, 1 << 18


def _distinct(times: Integers, counts: Integers | None = None) -> tuple[Integers, Integers]:
    if (times[1:] < times[:-1]).any():
        order = np.argsort(times, kind="stable")
        times, counts = times[order], None if counts is None else counts[order]
    if (times[1:] != times[:-1]).all():
        return times, np.ones(times.size, np.int64) if counts is None else counts
    starts = np.flatnonzero(np.append(True, times[1:] != times[:-1]))
    if counts is None:
        return times[starts], np.diff(starts, append=times.size)
    return times[starts], np.add.reduceat(counts, starts)


class TimeCounts:
    """How many rows a record has at each of its times, in a bounded space.

    The order in which they are added makes no difference to the counts.
    """

    def __init__(self, times: Integers | None = None, most: float = _MOST_TIMES) -> None:
        self._most, self._level = most, 0
        self._parts = [_distinct(np.empty(0, np.int64))]
        #: One in so many, in the order that they came.
        self._some = [np.empty(0, np.int64)]
        if times is not None:
            self.add(times)

    @classmethod
    def of(cls, stamps: Timestamps) -> "TimeCounts":
        found = cls()
        found.add(
            *(stamps.calendar, 1)
            if stamps.only_order or stamps.unit == 1000
            else (stamps.local, 1000)
        )
        return found

    def add(self, times: Integers, parts: int = 1) -> None:
        """Local times since 1970, in microseconds or so many parts of one."""
        self._some.append(times[::4096] // parts)
        if times.size > 2 * self._most and not self.counts.size:
            # A part of them may show at once how far they must be rounded.
            some = times[:: int(times.size / (1.1 * self._most))].copy()
            if (some[1:] >= some[:-1]).all():
                changes = (np.count_nonzero(np.diff(some // (cell * parts))) for cell in _CELLS)
                self._level = next(i for i, count in enumerate(changes) if count < self._most)
        for start in range(0, times.size, _BATCH):
            cell = _CELLS[self._level] * parts
            self._parts.append(_distinct(times[start : start + _BATCH] // cell))
            if sum(cells.size for cells, _ in self._parts[1:]) > self._most:
                self._merged()

    def _merged(self) -> tuple[Integers, Integers]:
        if len(self._parts) > 1:
            cells, counts = _distinct(*map(np.concatenate, zip(*self._parts, strict=True)))
            while cells.size > self._most:
                self._level += 1
                ratio = _CELLS[self._level] // _CELLS[self._level - 1]
                cells, counts = _distinct(cells // ratio, counts)
            self._parts = [(cells, counts)]
        return self._parts[0]

    @property
    def days(self) -> Array:
        """The distinct times in order, in days since 1970."""
        return in_days(self._merged()[0] * _CELLS[self._level])

    @property
    def counts(self) -> Integers:
        return self._merged()[1]

    @property
    def restarts(self) -> bool:
        """Whether the times ran one way, and more than once over the same stretch."""
        steps = np.diff(some := np.concatenate(self._some))
        ahead = steps * np.sign(np.median(steps)) if steps.size else steps
        return bool(
            steps.size and np.mean(ahead < 0) < 0.1 and ahead.clip(0).sum() > 1.1 * np.ptp(some)
        )

    @property
    def exact(self) -> bool:
        """Whether the times have not been rounded."""
        self._merged()
        return self._level == 0


class ObservedTime(NamedTuple):
    """Times are days since 1970, and lengths are days on the timetable's clock."""

    timetable: Timetable
    #: On that clock: where the record and each loss of time start and stop, and the days observed
    #: until then.
    edges: Array
    observed: Array
    #: The distinct times, and how many values were missed before each.
    times: Array
    missed: Integers
    #: From 0 for a list of events to 1 for values that come by the clock, whose first step is this.
    clocked: float
    first_step: float

    @property
    def days(self) -> float:
        return self.observed.item(-1)

    @property
    def lost(self) -> float:
        return self.edges.item(-1) - self.edges.item(0) - self.days

    def until(self, times: Array) -> Array:
        """The days that were observed before each of these times."""
        return np.asarray(np.interp(self.timetable(times), self.edges, self.observed))

    def coverage(self, edges: Array, slack: float = 0.0) -> Array:
        """The share that was observed from each time to the next: 1 if no value was due.

        So many days may be lacking unnoticed, as may a twentieth of a step.
        """
        step, edges = self.clocked * self.first_step, edges.copy()
        edges[(edges < self.times[0]) & (edges > self.times[0] - 0.999 * step)] = self.times[0]
        due, seen = np.diff(self.timetable(edges)), np.diff(self.until(edges))
        whole = due - seen <= np.minimum(max(slack, step / 20), due / 20) + 1e-9
        return np.where(whole, 1.0, seen / np.maximum(due, 1e-300)).clip(0, 1)

    def missed_before(self, times: Array) -> Integers:
        """For some of the record's times."""
        return np.asarray(self.missed[self.times.searchsorted(times)])


def _outages(times: Array, timetable: Timetable) -> tuple[Mask, float]:
    """Which steps are far longer than the long ones that come every other year, and one of those.

    Longer steps are taken to fall off exponentially. No market closes for a month.
    """
    steps = np.diff(timetable.in_season(times))
    years = 1 + int(np.count_nonzero(np.diff(np.floor(times / YEAR))))
    k = max(min(max(years // 2, 5), steps.size // 5), 1)
    ordinary, shorter = np.sort(steps)[::-1].take([k, 4 * k], mode="clip").tolist()
    spread = (ordinary - shorter) / math.log(4)
    limit = max(ordinary + spread * (math.log(k) + _RARITY), 2.5 * ordinary, _SHORTEST_OUTAGE)
    if timetable.hours and limit > SHORTEST_SEASON * timetable.speed:
        limit, ordinary = SHORTEST_SEASON * timetable.speed, min(ordinary, _SHORTEST_OUTAGE)
    return steps > limit, ordinary


def _nan_in_steps(times: Array, missing: TimeCounts | None, timetable: Timetable) -> Array:
    """How many rows without a value each step holds, at times when one was due."""
    if missing is None:
        return np.zeros(times.size - 1)
    days = missing.days
    due = timetable(days + 2e-4) > timetable(days + 1e-4)
    due &= (days >= times[0]) & (days <= times[-1])
    steps = np.minimum(times.searchsorted(days[due], "right") - 1, times.size - 2)
    return np.bincount(steps, missing.counts[due], times.size - 1).astype(float)


def in_stretches(counts: Integers) -> bool:
    """Whether times repeat as often as their neighbours do, and not as those of events would."""
    if counts.size >= 20 and np.median(counts) > 1 and counts.var() < 0.35 * counts.mean():
        return True
    repeated = counts[1:] > 1
    return bool(repeated.sum() >= 7 and np.mean((counts[1:] == counts[:-1])[repeated]) > 0.85)


def _occupancy(times: Array, regular: Mask, empty: Array) -> float:
    """The share of the times on the grid that have a value: in all, or in most of the record."""
    parts = ((times[:-1] - times[0]) * (9 / np.ptp(times))).astype(np.intp)
    kept, due = (np.bincount(parts, each, 9) for each in (regular, regular + empty))
    shares = kept[due > 0] / due[due > 0]
    usual = np.median(shares) if shares.size and kept.sum() > 900 else 0.0
    return max(float(kept.sum() / max(due.sum(), 1)), float(usual))


def observed_time(values: TimeCounts, missing: TimeCounts | None = None) -> ObservedTime:
    """From the times of the values, which are not all equal, and those of the rows without one."""
    times, counts = values.days, values.counts
    usual, regular = local_steps(steps := np.diff(times))
    timetable = Timetable.of(times, np.append(usual, usual[-1]))
    clock, step = timetable(times), usual * timetable.speed
    lengths, (outage, ordinary) = np.diff(clock), _outages(times, timetable)
    # What the step holds beyond its one value, if values are due on a grid.
    absent = (clock[1:] - timetable(times[:-1] + usual)) * (regular & (steps >= 1.5 * usual))
    holiday = np.zeros_like(outage)
    if timetable.hours:
        holiday = (np.diff(np.floor(times)) > 1) & ~outage

    # One long break says no more against the clock than a few days or steps do.
    empty = np.minimum(absent / step, np.maximum(4, 2 / usual)) * ~holiday
    alike = float(np.mean(counts[1:] == counts[:-1]))
    clocked = float(ramp(_occupancy(times, regular, empty), *_BY_THE_CLOCK) * ramp(alike, 0.5, 0.7))
    clocked *= float(ramp(regular.mean(), 0.1, 0.3))

    nan, single = _nan_in_steps(times, missing, timetable), np.mean(counts == 1) > 0.8
    each = lengths[~outage].sum() / (counts[:-1] + nan)[~outage].sum()
    # So many events would share a time, unless they are the wet days of a grid, or the like.
    shortest = float(steps.min())
    if counts.max() == 1 and steps.size * shortest / steps.mean() > 2 * _RARITY:
        each = min(each, shortest * timetable.speed)
    each = np.where(regular & single, step, each)
    marked = np.where(regular & single, np.minimum(nan * each, absent), nan * each)
    marked[holiday] *= ramp(marked[holiday].sum() / max(lengths[~outage].sum(), 1e-9), *_HOLIDAYS)
    losses = np.maximum(clocked * absent * ~holiday, marked)

    # A value of the clock stands for the step after it, and an event for the time around it.
    before, after = np.minimum(step, lengths / 2), np.zeros(steps.size)
    on_grid = clocked * regular[outage]
    after[outage] = (1 - on_grid) * np.minimum(ordinary, lengths[outage]) / 2
    before[outage] = after[outage] + on_grid * (lengths - absent)[outage]
    losses[outage] = (lengths - before - after)[outage]
    if timetable.season:
        off_season = steps - np.diff(timetable.season(times)) * timetable.season.share > 15
        losses[off_season] *= ramp(losses[off_season] / YEAR, *_LATE_SEASON)
    plain = lengths[~outage]
    margin = (1 - clocked) * float(plain @ plain) / max(2 * plain.sum(), 1e-300)
    last = timetable(times[-1:] + usual[-1]).item() - clock.item(-1)

    at = np.flatnonzero(losses > 1e-9)
    inner = np.column_stack([(clock[:-1] + before)[at], (clock[1:] - after)[at]]).ravel()
    edges = np.r_[clock[0] - margin, inner, clock[-1] + margin + clocked * last]
    lost = np.append(0, losses[at].cumsum()).repeat(2)
    missed = np.append(0, np.rint(losses / np.maximum(each, 1e-300)).astype(np.int64).cumsum())
    return ObservedTime(
        timetable, edges, edges - edges[0] - lost, times, missed, clocked, usual.item(0)
    )
