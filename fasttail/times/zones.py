"""Time zones, for whole arrays of nanoseconds since 1970."""

import datetime
import functools
import re
import zoneinfo
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from fasttail.times.durations import DAY, HOUR, SECOND
from fasttail.util.text import described

Nanoseconds: TypeAlias = NDArray[np.int64]

_FIXED = re.compile(r"(?:UTC|GMT)?([+-])([01]?[0-9])(?::?([0-5][0-9]))?")
_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
#: Tried first where several zones have the same offsets.
_EXCHANGES = ("America/New_York", "America/Chicago", "Europe/London", "Europe/Berlin")


def zone_of(timezone: object) -> datetime.tzinfo:
    """From a name such as "Asia/Tokyo", an offset such as "+05:30", or a `tzinfo`."""
    if isinstance(timezone, datetime.tzinfo):
        return timezone
    advice = "give a name such as America/New_York, Europe/London or UTC"
    if isinstance(timezone, str):
        if fixed := _FIXED.fullmatch(timezone):
            offset = datetime.timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
            return datetime.timezone(offset if fixed[1] == "+" else -offset)
        try:
            return zoneinfo.ZoneInfo(timezone)
        except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
            city = timezone.lower().replace(" ", "_").rpartition("/")[2]
            names = sorted(zoneinfo.available_timezones())
            if near := [name for name in names if name.lower().rpartition("/")[2] == city]:
                advice = f"did you mean {near[0]}?"
    raise ValueError(f"the time zone {described(timezone)} is unknown; {advice}")


#: Hours ahead of UTC. CST, CDT, IST and AST are absent, as each names several zones.
_HOURS_AHEAD = {
    **{"est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "akst": -9, "akdt": -8},
    **{"hst": -10, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2},
    **{"eet": 2, "eest": 3, "sast": 2, "msk": 3, "hkt": 8, "sgt": 8, "awst": 8, "jst": 9},
    **{"kst": 9, "acst": 9.5, "acdt": 10.5, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13},
}
_SHORT_NAMES = {"et": "america/new_york", "ct": "america/chicago", "pt": "america/los_angeles"}


@functools.lru_cache(64)
def zone_in_stamp(name: str) -> datetime.tzinfo | None:
    """What a time stamp means by this name in lower case, if that is sure."""
    if name in _HOURS_AHEAD:
        return datetime.timezone(datetime.timedelta(hours=_HOURS_AHEAD[name]))
    name = _SHORT_NAMES.get(name, name)
    known = zoneinfo.available_timezones() if "/" in name else ()
    return next((zoneinfo.ZoneInfo(key) for key in known if key.lower() == name), None)


def _offset(zone: datetime.tzinfo, second: int) -> int:
    offset = (_EPOCH + datetime.timedelta(seconds=second)).astimezone(zone).utcoffset()
    return int(offset.total_seconds()) * SECOND if offset else 0


def _changes(zone: datetime.tzinfo, stamps: Nanoseconds) -> tuple[Nanoseconds, Nanoseconds]:
    """When the clocks change in the span of the stamps, and the offsets before and after each."""
    first, last = (int(end) // SECOND for end in (stamps.min(), stamps.max()))
    changes, offsets = [], [_offset(zone, first - 86400)]
    for day in range(first, last + 2 * 86400, 86400):
        if (offset := _offset(zone, day)) != offsets[-1]:
            before, after = day - 86400, day
            while after - before > 1:
                middle = (before + after) // 2
                before, after = (
                    (before, middle) if _offset(zone, middle) == offset else (middle, after)
                )
            changes.append(after * SECOND)
            offsets.append(offset)
    return np.array(changes, np.int64), np.array(offsets, np.int64)


def to_local(utc: Nanoseconds, zone: datetime.tzinfo) -> Nanoseconds:
    if not utc.size:
        return utc
    changes, offsets = _changes(zone, utc)
    return utc + (offsets[np.searchsorted(changes, utc, "right")] if changes.size else offsets)


def to_utc(local: Nanoseconds, zone: datetime.tzinfo) -> Nanoseconds:
    """A time that the clocks repeat is its second turn, and one they skip is when they do so."""
    if not local.size:
        return local
    changes, offsets = _changes(zone, local)
    part = np.searchsorted(changes + offsets[1:], local, "right")
    return np.asarray(np.minimum(local - offsets[part], np.r_[changes, 2**63 - 1][part]))


def to_utc_in_order(local: Nanoseconds, zone: datetime.tzinfo) -> Nanoseconds:
    """As `to_utc`, but the order of the stamps tells the two turns of a repeated hour apart."""
    utc = to_utc(local, zone)
    twice = np.flatnonzero(to_local(utc - HOUR, zone) == local)
    twice = twice[::-1] if twice.size and local[0] > local[-1] else twice
    for night in np.split(twice, np.flatnonzero(abs(np.diff(local[twice])) > HOUR) + 1):
        if (again := np.flatnonzero(np.diff(local[night]) < 0)).size or (
            again := np.flatnonzero(np.diff(local[night]) == 0)[: int(night.size == 2)]
        ).size:
            utc[night[: again[0] + 1]] -= HOUR
    return utc


def zone_name(zone: datetime.tzinfo) -> str | None:
    """Its name in the IANA database, if it has one."""
    if zone == datetime.UTC:
        return "UTC"
    return getattr(zone, "key", None) or getattr(zone, "zone", None)


def zone_showing(local: Nanoseconds, utc: Nanoseconds) -> zoneinfo.ZoneInfo | None:
    """A zone in which these instants have these local times, for stamps that give only offsets."""
    offsets = local - utc
    turns = np.flatnonzero(np.diff(offsets))[:8]
    probes = [(int(utc[i]) // SECOND, offsets[i]) for i in np.r_[0, -1, turns, turns + 1]]
    if not turns.size and offsets[0] % (DAY // 24) == 0 and -DAY // 2 <= offsets[0] <= DAY // 2:
        hours = int(offsets[0]) // (DAY // 24)
        return zoneinfo.ZoneInfo(f"Etc/GMT{-hours:+d}" if hours else "UTC")
    for name in (*_EXCHANGES, *sorted(zoneinfo.available_timezones())):
        zone = zoneinfo.ZoneInfo(name)
        if all(_offset(zone, second) == offset for second, offset in probes) and np.array_equal(
            to_local(utc, zone), local
        ):
            return zone
    return None


def _zone_going_back(*times: datetime.datetime) -> zoneinfo.ZoneInfo | None:
    """A zone whose clocks show each of these local times twice."""
    for name in (*_EXCHANGES, *sorted(zoneinfo.available_timezones())):
        zone = zoneinfo.ZoneInfo(name)
        turns = [[zone.utcoffset(time.replace(fold=fold)) for fold in (0, 1)] for time in times]
        if all(a is not None and b is not None and a > b for a, b in turns):
            return zone
    return None


_HOUR = np.timedelta64(1, "h")


#: More steps back in time than this are not the clocks' doing.
_MOST_FOLDS = 300


def folds(local: NDArray[np.datetime64]) -> dict[int, zoneinfo.ZoneInfo]:
    """In rows that run forwards, where an hour begins again, and a zone whose clocks did that."""
    back, found = np.flatnonzero(local[1:] < local[:-1]) + 1, {}
    for i in back.tolist() if back.size <= _MOST_FOLDS else []:
        alone = np.count_nonzero(abs(local[back] - local[i]) < 12 * _HOUR) == 1
        before, after = local[i - 1 : i + 1].astype("M8[s]").tolist()
        same_hour = local[i - 1].astype("M8[h]") == local[i].astype("M8[h]")
        near = same_hour or local[i - 1] - local[i] < _HOUR
        at_night = isinstance(after, datetime.datetime) and not 3 < after.hour < 22
        slack = datetime.timedelta(seconds=not same_hour)  # for a bar that is timed by its end
        if alone and near and at_night and (zone := _zone_going_back(after, before - slack)):
            found[i] = zone
    return found
