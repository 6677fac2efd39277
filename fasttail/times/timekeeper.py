"""Reads time stamps as they arrive, in one call or over months, in one local time."""

import datetime
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fasttail.stored.schema import TimekeeperRecord
from fasttail.times.durations import DAY, HOUR, SECOND
from fasttail.times.sessions import Session
from fasttail.times.timestamps import Timestamps
from fasttail.times.zones import to_utc, zone_name, zone_of
from fasttail.util.arrays import Array

_EPOCH = datetime.datetime(1970, 1, 1)
_UTC_EPOCH = _EPOCH.replace(tzinfo=datetime.UTC)
_MICROSECOND = datetime.timedelta(microseconds=1)
_LENGTHS = {"D": DAY, "h": HOUR, "m": 60 * SECOND, "s": SECOND, "ms": 10**6, "us": 1000, "ns": 1}
_NANOSECONDS = {np.dtype(f"M8[{unit}]"): length for unit, length in _LENGTHS.items()}
_REACH = 9 * 10**18


def utc_of(time: datetime.datetime) -> int:
    """In nanoseconds since 1970. A naive time is taken as it is written."""
    utc: int | None = getattr(time, "value", None)  # pandas has it already
    if utc is None:
        return 1000 * ((time - (_EPOCH if time.tzinfo is None else _UTC_EPOCH)) // _MICROSECOND)
    return utc


@dataclass(frozen=True)
class Timekeeper:
    session: Session
    #: The zone that the first stamps named, which later ones are converted to.
    zone: datetime.tzinfo | None = None
    #: Of the latest stamp: whether it was naive, its UTC, and local time less that, in nanoseconds.
    naive: bool = True
    latest: int | None = None
    offset: int = 0

    @property
    def local_zone(self) -> datetime.tzinfo | None:
        return self.session.zone or self.zone

    def read(self, stamps: Timestamps) -> tuple[NDArray[np.bool_], Array, Array, "Timekeeper"]:
        """Which are in the session, their `elapsed` and `clock`, and the timekeeper after them."""
        stamps = stamps if stamps.wall is None else self.session.timestamps(stamps)
        if self.latest is not None and stamps.naive != self.naive and self.session.zone is None:
            raise ValueError(
                "some time stamps have a time zone and some do not; give them all one, or pass "
                "timezone= to take those without as UTC"
            )
        zone = self.local_zone or (stamps.zone if stamps.zone and zone_name(stamps.zone) else None)
        local = Timestamps(None, stamps.utc, zone=zone).local if zone else stamps.local
        inside = self.session.contains(local)
        utc, local = stamps.utc[inside], local[inside]
        if not utc.size:
            return inside, np.empty(0), np.empty(0), self
        elapsed = np.diff(utc, prepend=utc[0] if self.latest is None else self.latest) / SECOND
        if elapsed.min() < 0:
            raise ValueError(
                f"a time stamp is earlier than one before it, of {self._shown(utc, elapsed)}; "
                "pass the values in time order, and none twice"
            )
        if self.latest is None:
            elapsed[0] = np.nan
        latest, offset = int(utc[-1]), int(local[-1] - utc[-1])
        after = replace(self, zone=zone, naive=stamps.naive, latest=latest, offset=offset)
        return inside, elapsed, local / SECOND, after

    def place_of(self, time: Any) -> tuple[int, int] | None:
        """The UTC and the local time of one stamp, if it is plain and like those read so far."""
        if isinstance(time, datetime.datetime):
            own, utc = time.tzinfo, utc_of(time)
        elif isinstance(time, np.datetime64) and time.dtype in _NANOSECONDS and not self.local_zone:
            own, utc = None, int(time.view(np.int64)) * _NANOSECONDS[time.dtype]
        else:
            return None
        if (own is None) != self.naive or not abs(utc) < _REACH:
            return None
        if zone := self.local_zone:
            offset = datetime.datetime.fromtimestamp(utc // SECOND, zone).utcoffset()
        elif own is not None and zone_name(own):
            return None
        else:
            offset = None if own is None else time.utcoffset()
        return utc, utc + 1000 * (offset // _MICROSECOND) if offset else utc

    def _shown(self, utc: NDArray[np.int64], elapsed: Array) -> datetime.datetime:
        """The stamp before the first that runs backwards."""
        return self.datetime_of(int(np.r_[self.latest or 0, utc][np.argmax(elapsed < 0)]))

    def stamps_at(self, clock: Array) -> Timestamps:
        """Stamps like those read so far, for these local times."""
        local, zone = np.rint(clock * 1e6).astype(np.int64) * 1000, self.local_zone
        if zone:
            return Timestamps(None, to_utc(local, zone), zone=zone)
        return Timestamps(None if self.naive else local, local - self.offset)

    def datetime_of(self, utc: int) -> datetime.datetime:
        time = _EPOCH + utc // 1000 * _MICROSECOND
        if self.naive and not self.local_zone:
            return time
        fixed = datetime.timezone(self.offset // 1000 * _MICROSECOND)
        return time.replace(tzinfo=datetime.UTC).astimezone(self.local_zone or fixed)

    def record(self) -> TimekeeperRecord:
        return {
            "session": [list(part) for part in self.session.parts],
            "timezone": _name_of(self.session.zone),
            "zone": _name_of(self.zone),
            "naive": self.naive,
            "latest": self.latest,
            "offset": self.offset,
        }

    @classmethod
    def from_record(cls, record: TimekeeperRecord) -> "Timekeeper":
        asked, seen = (zone_of(z) if z else None for z in (record["timezone"], record["zone"]))
        session = Session(tuple((opens, closes) for opens, closes in record["session"]), asked)
        return cls(session, seen, record["naive"], record["latest"], record["offset"])


def _name_of(zone: datetime.tzinfo | None) -> str | None:
    if zone is None:
        return None
    if name := zone_name(zone):
        return name
    if isinstance(zone, datetime.timezone):
        return _EPOCH.replace(tzinfo=zone).strftime("%z")
    raise ValueError(
        f'the time zone {zone!r} has no name to save; give it as one, such as "America/New_York"'
    )
