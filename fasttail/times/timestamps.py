"""The one type that holds time stamps."""

import datetime
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fasttail.times.durations import DAY
from fasttail.times.zones import Nanoseconds, folds, to_local, to_utc_in_order
from fasttail.util.arrays import Array, Integers

_LIMITS = np.array(["1678", "2262"], "datetime64[s]")


_UNITS = {(name, 1): 1000**power for power, name in enumerate(("ns", "us", "ms", "s"))}


_OUT_OF_RANGE = "intervals and sessions need dates within 1678 to 2261; shift them"


class Timestamps:
    """Local time and UTC in nanoseconds, unless they are good for the order only.

    Both are worked out when first asked for, so that most of many ticks need never be converted.

    Args:
        local: None if it follows from the zone, or if there is none and the stamps are naive.
        counts: UTC, or naive stamps as they are written, in steps of `unit` nanoseconds.
        only_order: If they have no nanoseconds, and may only give the order: why, and the remedy.
        wall: If they are a wall clock's time in a zone that is not known for sure: its name in
            the stamps, which may be empty.
    """

    def __init__(
        self,
        local: Nanoseconds | None,
        counts: Nanoseconds,
        only_order: str = "",
        zone: datetime.tzinfo | None = None,
        unit: int = 1,
        wall: str | None = None,
    ) -> None:
        self._local, self.counts, self.unit = local, counts, unit
        self.only_order, self.zone, self.wall = only_order, zone, wall

    @cached_property
    def utc(self) -> Nanoseconds:
        return self.counts if self.unit == 1 else self.counts * self.unit

    @cached_property
    def local(self) -> Nanoseconds:
        if self._local is not None:
            return self._local
        return self.utc if self.zone is None else to_local(self.utc, self.zone)

    @property
    def naive(self) -> bool:
        """Whether the stamps name neither a zone nor an offset."""
        return self._local is None and self.zone is None

    @property
    def only_dates(self) -> bool:
        """Whether every stamp is a local midnight."""
        return not ((self.take(slice(16)).local % DAY).any() or (self.local % DAY).any())

    @property
    def dated(self) -> bool:
        """Whether they have a place in the calendar."""
        return not self.only_order

    @property
    def calendar(self) -> Integers:
        """Local time in microseconds, which reach every year."""
        return self.counts if self.exact().naive and self.unit == 1000 else self.local // 1000

    @property
    def elapsed(self) -> Integers:
        """Microseconds, for the time from one to another."""
        return self.exact().utc // 1000

    def exact(self) -> "Timestamps":
        """These, unless they give the order only."""
        if self.only_order:
            raise ValueError(self.only_order)
        return self

    def take(self, rows: NDArray[np.intp] | slice) -> "Timestamps":
        local = None if self._local is None else self._local[rows]
        return Timestamps(
            local, self.counts[rows], self.only_order, self.zone, self.unit, self.wall
        )


class DistantTimestamps(Timestamps):
    """Those of years that nanoseconds do not reach, or of a climate model's calendar.

    A model's month is stretched over the usual month of that name, so that years and seasons hold.

    Args:
        model: The name of such a calendar.
    """

    def __init__(self, calendar: Integers, elapsed: Integers, why: str, model: str = "") -> None:
        super().__init__(None, elapsed, why, unit=1000)
        self._calendar, self.model = calendar, model

    @property
    def dated(self) -> bool:
        return True

    @property
    def calendar(self) -> Integers:
        return self._calendar

    @property
    def elapsed(self) -> Integers:
        return self.counts

    def take(self, rows: NDArray[np.intp] | slice) -> "DistantTimestamps":
        return DistantTimestamps(
            self._calendar[rows], self.counts[rows], self.only_order, self.model
        )


def of_model_calendar(dates: Sequence[Any]) -> Timestamps:
    """From the dates of cftime."""
    fields = [
        (d.year, d.month, d.day - 1, d.daysinmonth, d.toordinal(), d.hour, d.minute, d.second)
        for d in dates
    ]
    year, month, day, length, ordinal, hour, minute, second = np.array(fields, np.int64).T
    clock, whole_day = 10**6 * (3600 * hour + 60 * minute + second), DAY // 1000
    months = (12 * (year - 1970) + month - 1).view("M8[M]")
    start, stop = (each.astype("M8[D]").view(np.int64) for each in (months, months + 1))
    calendar = start * whole_day + (day * whole_day + clock) * (stop - start) // length
    why = "intervals and sessions need dates of the usual calendar; convert them"
    return DistantTimestamps(calendar, ordinal * whole_day + clock, why, dates[0].calendar)


def refuse_missing_times(missing: NDArray[np.bool_]) -> None:
    if count := np.count_nonzero(missing):
        raise ValueError(f"{count} time stamps are missing; drop those rows")


def _stamps(times: Any) -> NDArray[np.datetime64]:
    array = np.asarray(times)
    return array if array.dtype.kind == "M" else array.astype("datetime64[us]")


def needed(timestamps: Timestamps | None) -> Timestamps:
    if timestamps is None:
        raise ValueError("this needs time stamps; pass times=, or a series that has them")
    return timestamps.exact()


def from_datetimes(
    times: Any, local: Any = None, zone: datetime.tzinfo | None = None
) -> Timestamps:
    """`times` are naive, unless they come with their local times or their zone: then UTC."""
    stamps = _stamps(times)
    stamps = stamps.astype(stamps.dtype.newbyteorder("="), copy=False)
    counts = stamps.view(np.int64)
    if counts.size:
        ends = np.array([counts.min(), counts.max()]).view(stamps.dtype)
        if np.isnat(ends[0]):
            refuse_missing_times(np.isnat(stamps))
        ends = ends.astype(_LIMITS.dtype)
        if ends[0] < _LIMITS[0] or ends[1] > _LIMITS[1]:
            elapsed = stamps.astype("M8[us]").view(np.int64)
            shown = elapsed if local is None else _stamps(local).astype("M8[us]").view(np.int64)
            return DistantTimestamps(shown, elapsed, _OUT_OF_RANGE)
    if local is not None:
        local = _stamps(local).astype("datetime64[ns]", copy=False).view(np.int64)
    if unit := _UNITS.get(np.datetime_data(stamps.dtype)):
        return Timestamps(local, counts, zone=zone, unit=unit)
    return Timestamps(local, stamps.astype("datetime64[ns]").view(np.int64), zone=zone)


def stamp_text(calendar: int) -> str:
    """A date, and as much of the time of day as is not zero."""
    text = str(np.datetime64(int(calendar), "us")).replace("T", " ").rstrip("0").removesuffix(".")
    return text.removesuffix(":00").removesuffix(" 00:00")


def in_days(calendar: Integers) -> Array:
    return calendar / (DAY / 1000)


Datetimes = NDArray[np.datetime64]


def unfolded(stamps: Timestamps) -> Timestamps | None:
    """Naive stamps that repeat an hour as some zone's clocks do, with its two turns kept apart."""
    if not stamps.naive or stamps.only_order or stamps.counts.size < 2:
        return None
    way = -1 if stamps.counts[0] > stamps.counts[-1] else 1
    if not (found := folds(stamps.local[::way].view("M8[ns]"))):
        return None
    zone = next(iter(found.values()))
    utc = to_utc_in_order(stamps.local, zone)
    return Timestamps(stamps.local, utc, zone=zone, wall=stamps.wall or "")


def joined_timestamps(parts: Sequence[Timestamps]) -> Timestamps:
    """One after the other, in the zone of the first."""
    local = None if parts[0].naive else np.concatenate([part.local for part in parts])
    return Timestamps(local, np.concatenate([part.utc for part in parts]), zone=parts[0].zone)
