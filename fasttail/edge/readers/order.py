"""Puts rows in time order."""

import datetime
import zoneinfo
from typing import NamedTuple

import numpy as np

from fasttail.edge.readers.rows import FileRows
from fasttail.times.timestamps import Datetimes
from fasttail.times.zones import zone_going_back
from fasttail.util.diagnostics import Diagnostic, note

_HOUR = np.timedelta64(1, "h")
#: More steps back in time than this are not the clocks' doing.
_MOST_FOLDS = 300


def steps_of(rows: FileRows) -> tuple[int, int]:
    """How many go forwards, and how many back."""
    counts = np.asarray(rows.utc).view(np.int64)
    later, earlier = counts[1:] > counts[:-1], counts[1:] < counts[:-1]
    return int(np.count_nonzero(later)), int(np.count_nonzero(earlier))


def folds(local: Datetimes) -> dict[int, zoneinfo.ZoneInfo]:
    """In rows that run forwards, where an hour begins again, and a zone whose clocks did that."""
    back, found = np.flatnonzero(local[1:] < local[:-1]) + 1, {}
    for i in back.tolist() if back.size <= _MOST_FOLDS else []:
        alone = np.count_nonzero(abs(local[back] - local[i]) < 12 * _HOUR) == 1
        before, after = local[i - 1 : i + 1].astype("M8[s]").tolist()
        same_hour = local[i - 1].astype("M8[h]") == local[i].astype("M8[h]")
        near = same_hour or local[i - 1] - local[i] < _HOUR
        at_night = isinstance(after, datetime.datetime) and not 3 < after.hour < 22
        slack = datetime.timedelta(seconds=not same_hour)  # for a bar that is timed by its end
        if alone and near and at_night and (zone := zone_going_back(after, before - slack)):
            found[i] = zone
    return found


def _unfolded(rows: FileRows) -> tuple[FileRows, zoneinfo.ZoneInfo | None]:
    """With offsets that keep the hour apart which the clocks repeat."""
    assert rows.local is not None
    found = folds(rows.local)
    if not found:
        return rows, None
    zone, offsets = next(iter(found.values())), np.zeros(rows.size, np.int32)
    for i in found:
        offsets[i:] -= 3600
    return rows._replace(offsets=offsets), zone


class Ordered(NamedTuple):
    rows: FileRows
    #: What was done.
    notes: list[Diagnostic]
    #: Whether it took more than turning them round.
    shuffled: bool = False
    #: A zone that explains a repeated hour.
    zone: zoneinfo.ZoneInfo | None = None


def in_order(rows: FileRows, zoned: bool) -> Ordered:
    """Oldest first. Rows with the same time keep their order, or turn round with the others."""
    rises, falls = steps_of(rows)
    notes, zone = [], None
    if turned := falls > rises:
        rows, falls = rows.take(slice(None, None, -1)), rises
    if falls and not zoned:
        rows, zone = _unfolded(rows)
    if zone:
        falls = steps_of(rows)[1]
        notes.append(
            note(
                "repeated-hour",
                "the clocks go back, and the repeated hour is kept in the file's order",
                "order",
            )
        )
    if falls:
        rows = rows.take(np.argsort(np.asarray(rows.utc), kind="stable"))
        notes.append(note("sorted", f"rows out of time order, now sorted: {falls:,}", "order"))
    elif turned:
        notes.append(note("reversed", "the rows are newest first, and were turned round", "order"))
    return Ordered(rows, notes, bool(falls), zone)
