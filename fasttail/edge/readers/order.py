"""Puts rows in time order."""

import zoneinfo
from typing import NamedTuple

import numpy as np

from fasttail.edge.readers.rows import FileRows
from fasttail.times.zones import folds
from fasttail.util.diagnostics import Diagnostic, note


def steps_of(rows: FileRows) -> tuple[int, int]:
    """How many go forwards, and how many back."""
    counts = np.asarray(rows.utc).view(np.int64)
    later, earlier = counts[1:] > counts[:-1], counts[1:] < counts[:-1]
    return int(np.count_nonzero(later)), int(np.count_nonzero(earlier))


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


def across_centuries(rows: FileRows) -> FileRows:
    """Where years of two digits leap a century against the rows' order, those before are older."""
    if rows.local is None or rows.size < 3 or np.isnat(rows.local).any():
        return rows
    way = -1 if np.less(*steps_of(rows)) else 1
    times = rows.local[::way].astype("M8[us]")
    months = times.astype("M8[M]")
    steps = np.diff(months).view(np.int64)
    leaps = steps < -97 * 12
    if not 0 < np.count_nonzero(leaps) <= 3 or (steps[~leaps] < 0).any():
        return rows
    older = np.append(leaps[::-1].cumsum()[::-1], 0) * np.timedelta64(1200, "M")
    moved = (months - older + (times - months))[::way]
    return rows._replace(
        local=moved if moved.min() < np.datetime64("1680") else moved.astype(rows.local.dtype)
    )
