"""The one type that holds time stamps."""

import datetime
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fasttail.times.durations import DAY
from fasttail.times.zones import Nanoseconds, to_local
from fasttail.util.arrays import Array

_LIMITS = np.array(["1678", "2262"], "datetime64[s]")


_UNITS = {(name, 1): 1000**power for power, name in enumerate(("ns", "us", "ms", "s"))}


OUT_OF_RANGE = "the dates are not all within 1678 to 2261; shift them"


class Timestamps:
    """Local time and UTC in nanoseconds, unless they are good for the order only.

    Both are worked out when first asked for, so that most of many ticks need never be converted.

    Args:
        local: None if it follows from the zone, or if there is none and the stamps are naive.
        counts: UTC, or naive stamps as they are written, in steps of `unit` nanoseconds.
        only_order: If they only give the order: why, and the remedy.
    """

    def __init__(
        self,
        local: Nanoseconds | None,
        counts: Nanoseconds,
        only_order: str = "",
        zone: datetime.tzinfo | None = None,
        unit: int = 1,
    ) -> None:
        self._local, self.counts, self.unit = local, counts, unit
        self.only_order, self.zone = only_order, zone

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
    def days(self) -> Array:
        """Local time, in days since 1970."""
        return self.local / DAY

    def exact(self) -> "Timestamps":
        """These, unless they give the order only."""
        if self.only_order:
            raise ValueError(self.only_order)
        return self

    def take(self, rows: NDArray[np.intp] | slice) -> "Timestamps":
        local = None if self._local is None else self._local[rows]
        return Timestamps(local, self.counts[rows], self.only_order, self.zone, self.unit)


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
            return Timestamps(None, counts, OUT_OF_RANGE)
    if local is not None:
        local = _stamps(local).astype("datetime64[ns]", copy=False).view(np.int64)
    if unit := _UNITS.get(np.datetime_data(stamps.dtype)):
        return Timestamps(local, counts, zone=zone, unit=unit)
    return Timestamps(local, stamps.astype("datetime64[ns]").view(np.int64), zone=zone)


def stamp_text(local: int) -> str:
    """A date, and as much of the time of day as is not zero."""
    text = str(np.datetime64(int(local), "ns")).replace("T", " ").rstrip("0").removesuffix(".")
    return text.removesuffix(":00").removesuffix(" 00:00")


Datetimes = NDArray[np.datetime64]
