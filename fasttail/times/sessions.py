"""An exchange's local time and trading hours."""

import datetime
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fasttail.times.durations import DAY, HOUR, SECOND
from fasttail.times.timestamps import Timestamps, stamp_text
from fasttail.times.zones import Nanoseconds, to_local, to_utc, to_utc_in_order, zone_of
from fasttail.util.diagnostics import Diagnostic
from fasttail.util.text import described

_TIME = r" *([0-9]{1,2}):?([0-5][0-9])(?::([0-5][0-9]))? *"
_HOURS = re.compile(f"{_TIME}[-–]{_TIME}")


def _parts(session: object) -> list[tuple[int, int]]:
    """Each opening and close, counted from the midnight before the first."""
    if isinstance(session, tuple | list) and len(session) == 2 and "-" not in str(session[0]):
        session = f"{session[0]}-{session[1]}"
    unreadable = ValueError(
        'session must be local hours such as "09:30-16:00", "18:00-17:00" over midnight, or '
        f'"09:00-11:30,12:30-15:30" with a break, not {described(session)}'
    )
    if not isinstance(session, str):
        raise unreadable
    parts: list[tuple[int, int]] = []
    for text in session.split(","):
        if not (match := _HOURS.fullmatch(text)):
            raise unreadable
        opens, closes = (np.array(match.groups("0"), int).reshape(2, 3) @ [3600, 60, 1]) * SECOND
        if max(opens, closes) > DAY:
            raise unreadable
        opens = parts[-1][1] + (opens - parts[-1][1]) % DAY if parts else opens % DAY
        parts.append((int(opens), int(opens + ((closes - opens) % DAY or DAY))))
    if parts[-1][1] - parts[0][0] > DAY:
        raise ValueError(f"the parts of the session {session!r} overlap; list them in their order")
    return parts


@dataclass(frozen=True)
class Session:
    """Where and when a market trades. With no hours, a session is a local date.

    A session includes its opening and its close. Where one closes as the next opens, that instant
    belongs to the one that closes. The methods take nanoseconds of local time, as `timestamps`
    gives.
    """

    #: Each opening and close, in nanoseconds from the midnight before the first.
    parts: tuple[tuple[int, int], ...] = ()
    zone: datetime.tzinfo | None = None

    @classmethod
    def of(cls, session: object = None, timezone: object = None) -> "Session":
        """From the arguments `session` and `timezone`."""
        parts = () if session is None else tuple(_parts(session))
        return cls(parts, None if timezone is None else zone_of(timezone))

    def timestamps(self, stamps: Timestamps) -> Timestamps:
        """The stamps in the session's zone. Naive ones are UTC, but bare dates stay those dates."""
        if self.zone is None:
            return stamps
        if stamps.wall is not None:
            return self._from_wall(stamps, self.zone)
        if stamps.naive and stamps.only_dates:
            return Timestamps(None, to_utc(stamps.utc, self.zone), zone=self.zone)
        return Timestamps(None, stamps.counts, zone=self.zone, unit=stamps.unit)

    @staticmethod
    def _from_wall(stamps: Timestamps, zone: datetime.tzinfo) -> Timestamps:
        """Stamps that are surely not UTC can only be taken as the zone's own time."""
        year = int(stamp_text(stamps.calendar[0])[:4]) if stamps.counts.size else 2000
        names = {zone.tzname(datetime.datetime(year, month, 1)) for month in (1, 7)}
        if stamps.wall and stamps.wall not in names:
            raise ValueError(
                f"the time stamps are in {stamps.wall}, which may mean several zones, and not "
                f"{zone}; leave out timezone=, or name the zone that they are in"
            )
        return Timestamps(None, to_utc_in_order(stamps.local, zone), zone=zone)

    def _place(self, local: Nanoseconds) -> tuple[Nanoseconds, Nanoseconds]:
        """The date on which the latest session opened, and the time from that date's start."""
        first = self.parts[0][0] if self.parts else 0
        unbroken = bool(self.parts) and self.parts[-1][1] - first == DAY
        date = (local - (first + unbroken)) // DAY
        return date, local - date * DAY

    def _part(self, clock: Nanoseconds) -> NDArray[np.intp]:
        return np.searchsorted([closes for _, closes in self.parts[:-1]], clock)

    def contains(self, local: Nanoseconds) -> NDArray[np.bool_]:
        if not self.parts:
            return np.ones(local.size, bool)
        clock = self._place(local)[1]
        return np.asarray(np.any([(a <= clock) & (clock <= b) for a, b in self.parts], axis=0))

    def holds(self, local: int) -> bool:
        """`contains`, for one time."""
        if not self.parts:
            return True
        clock = self._place(local)[1]  # type: ignore[arg-type]
        return any(opens <= clock <= closes for opens, closes in self.parts)

    def days(self, local: Nanoseconds) -> Nanoseconds:
        """The trading day, counted from 1970: the date on which the session closes."""
        return self._place(local)[0] + (bool(self.parts) and self.parts[-1][1] > DAY)

    def stretches(self, local: Nanoseconds) -> Nanoseconds:
        """A number that changes wherever the market has closed, for the night or for a break."""
        date, clock = self._place(local)
        return date * len(self.parts) + self._part(clock) if len(self.parts) > 1 else date

    def bounds(self, local: Nanoseconds) -> tuple[Nanoseconds, Nanoseconds]:
        """The local times at which each stamp's stretch opens and closes."""
        date, clock = self._place(local)
        opens, closes = np.array(self.parts or [(0, DAY)])[self._part(clock)].T
        return date * DAY + opens, date * DAY + closes

    def close_of(self, days: Nanoseconds) -> Nanoseconds:
        """The local time at which each trading day ends."""
        return days * DAY + ((self.parts[-1][1] % DAY or DAY) if self.parts else DAY)

    def check_zone(self, stamps: Timestamps) -> list[Diagnostic]:
        """A warning if naive stamps, taken as UTC, behave as the zone's local time would."""
        if self.zone is None or not stamps.naive or stamps.wall or stamps.only_dates:
            return []
        written = stamps.take(slice(None, None, stamps.counts.size // 2_000_000 + 1)).utc
        moved = to_local(written, self.zone)
        if self.parts and self.contains(written).mean() > 0.9 > 0.7 > self.contains(moved).mean():
            evidence = "they lie in the session as they are written, and not once converted"
        elif _ignores_summer_time(written, moved):
            evidence = "the day's trading does not shift with daylight saving as it would in UTC"
        else:
            return []
        return [
            Diagnostic(
                "looks-local",
                f"time stamps without a zone are taken as UTC, but these look like local time: "
                f"{evidence}. If they are local, leave out the time zone",
                "timezone",
            )
        ]


def _ignores_summer_time(written: Nanoseconds, moved: Nanoseconds) -> bool:
    """Whether summer and winter have data in the same hours as written, and not as moved."""
    offsets = moved - written
    summer = offsets == offsets.max()
    if min(np.count_nonzero(summer), np.count_nonzero(~summer)) < 100:
        return False

    def mismatch(stamps: Nanoseconds) -> int:
        counts = (np.bincount(stamps[s] % DAY // HOUR, minlength=24) for s in (summer, ~summer))
        first, second = (count > 0.1 * count.max() for count in counts)
        return int(np.count_nonzero(first != second))

    return mismatch(written) == 0 and mismatch(moved) > 0
