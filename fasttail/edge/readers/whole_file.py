"""Reads a whole series into memory, or one for each label."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fasttail.edge.labels import rows_by_key
from fasttail.edge.readers.footers import without_totals
from fasttail.edge.readers.layout import Request
from fasttail.edge.readers.missing_codes import MissingCodes
from fasttail.edge.readers.numbers import is_missing
from fasttail.edge.readers.order import Ordered, across_centuries, in_order
from fasttail.edge.readers.paths import Paths
from fasttail.edge.readers.read_options import ReadOptions
from fasttail.edge.readers.reading import Reading, timestamps_in
from fasttail.edge.readers.rows import FileRows, GatheredRows, ReadLog, microseconds
from fasttail.edge.series import COVARIATE, Series
from fasttail.times.timestamps import Timestamps
from fasttail.util.diagnostics import Diagnostic, note
from fasttail.util.system import free_memory

NO_TIMES = note(
    "no-times", "no time stamps, so the rows are taken as oldest first; see order=", "order"
)
#: What a row takes while it is read, sorted and fitted: without its time, and with it.
_ROW_BYTES = (64, 112)
#: Totals above their rows, or among those of other series, are looked for in listings up to this.
_LONGEST_LISTING = 10**6


class TooLargeError(ValueError):
    """The file has more rows than were allowed, or than memory holds."""


def _gather(reading: Reading, most: int | None) -> FileRows:
    timed = bool(reading.layout.timing.time_columns)
    width = _ROW_BYTES[timed] + 16 * len(reading.layout.extras) + 8 * len(reading.layout.labels)
    limit = free_memory() // width
    limit, gathered = limit if most is None else min(limit, most), GatheredRows()
    for batch in reading.batches():
        count = gathered.size + batch.rows.size
        expected = (
            count / max(batch.done, 1e-3)
            if count > limit / 8 and not reading.layout.where
            else count
        )
        if expected > max(limit, 10**5 * (most is None)):
            raise TooLargeError(
                f"the file holds {'about' if expected > count else 'over'} {expected:.1e} rows, "
                f"and memory about {limit:.1e}; read a part of it (see where=), or fit it in "
                "batches: ft.scan does that, and so do the commands fit, compare and risk unless "
                "they resample or divide the rows"
            )
        gathered.add(batch.rows, min(int(count / max(batch.done, 1e-3)), limit))
    if not gathered.size:
        raise ValueError("the column holds no numbers; choose another with column=")
    return gathered.rows()


def _cleaned(reading: Reading, rows: FileRows) -> tuple[FileRows, list[Diagnostic]]:
    """Without the totals that only a whole series shows, and with any warnings of its values."""
    log, codes = ReadLog(), MissingCodes()
    if reading.kind != "npy" and reading.options.totals != "keep" and rows.size <= _LONGEST_LISTING:
        rows = without_totals(rows, False, log) if reading.layout.by else rows
        rows = without_totals(rows, True, log)
    codes.add(rows.values)
    return rows, log.diagnostics + codes.diagnostics()


def _arranged(
    reading: Reading, rows: FileRows
) -> tuple[FileRows, list[Diagnostic], datetime.tzinfo | None]:
    """Oldest first if that is needed, and checked to be one series."""
    layout, order, need = reading.layout, reading.options.order, reading.request.need
    rows = rows.take(slice(None, None, -1)) if order == "newest-first" else rows
    sorts = bool(need) and order is None
    found = Ordered(rows, [NO_TIMES])
    if rows.local is not None and (sorts or (layout.labels and not need)):
        found = in_order(rows.only(~np.isnat(rows.local)), reading.log.zoned)
    remarks = []
    if found.rows.size and (need or layout.labels):
        remarks = reading.several_series(found.rows)
    if not sorts:
        return rows, remarks, None
    if (
        found.shuffled
        and rows.local is not None
        and not rows.local.astype("M8[D]").view(np.int64).any()
    ):
        raise ValueError(
            "the times are out of order and have no dates; add the dates, or pass order="
        )
    return found.rows, found.notes + remarks, found.zone


def _covariates(reading: Reading, rows: FileRows) -> dict[str, Any]:
    """Numbers, text, or for the column of the time what was read there."""
    found: dict[str, Any] = {}
    numbers, times = iter(rows.extras[len(reading.request.extras) :]), reading.layout.timing.columns
    for name, column in reading.layout.covariates.items():
        if column.numeric:
            found[COVARIATE + name] = next(numbers)
        elif [column] == list(times) and rows.local is not None:
            found[COVARIATE + name] = rows.local
        else:
            texts = [
                None if is_missing(text) or text in reading.options.missing else text
                for text in reading.labels[column]
            ]
            found[COVARIATE + name] = np.array(texts, object)[rows.keys[column.position]]
    return found


def _series(
    reading: Reading, rows: FileRows, missing: FileRows | None, notes: Sequence[Diagnostic]
) -> Series:
    rows, of_values = _cleaned(reading, rows)
    rows, of_order, zone = _arranged(
        reading, across_centuries(rows) if reading.short_years else rows
    )
    if rows.local is not None and (reason := reading.why_undated(rows.local, of_order)):
        timestamps: Timestamps | None = Timestamps(None, rows.local.view(np.int64), reason)
    else:
        timestamps = None if rows.local is None else timestamps_in(rows, reading, zone)
    return Series(
        rows.values,
        name=reading.layout.value.name,
        columns=dict(zip(reading.request.extras, rows.extras, strict=False))
        | _covariates(reading, rows),
        diagnostics=(*notes, *of_values, *of_order),
        timestamps=timestamps,
        lines=rows.lines,
        line_name=reading.line_names,
        time_name=reading.layout.timing.described(),
        missing=None if missing is None else microseconds(missing),
    )


def read_series(
    path: Paths, options: ReadOptions, request: Request, most: int | None = None
) -> Series:
    """A whole column, oldest first if time is needed.

    Raises `TooLargeError` as soon as there appear to be more than `most` rows.
    """
    reading = Reading(path, options, request)
    rows = _gather(reading, most)
    missing = FileRows.joined(reading.missing) if reading.missing else None
    return _series(reading, rows, missing, reading.log.diagnostics)


class FileGroups(NamedTuple):
    #: The name of the column of labels.
    by: str
    #: By label, in the order of the file, what gives its series or raises its `ValueError`.
    series: Mapping[str, Callable[[], Series]]
    #: What is to be said of the file as a whole.
    diagnostics: list[Diagnostic]


def read_groups(path: Paths, options: ReadOptions, request: Request) -> FileGroups:
    """One series for each label in the column `request.by`, from one pass over the file."""
    reading = Reading(path, options, request)
    by = reading.layout.by
    assert by is not None
    rows, faults = _gather(reading, None), reading.faults
    places = rows_by_key(rows.keys[by.position], labels := list(reading.labels[by]))
    missing = FileRows.joined(reading.missing or [rows.take(slice(0))])
    empty = rows_by_key(missing.keys[by.position], labels)

    def one(label: str) -> Series:
        if label in faults:
            raise ValueError(faults[label])
        return _series(
            reading,
            rows.take(places[label]),
            missing.take(empty[label]) if empty[label].size else None,
            [],
        )

    found = [label for label, own in places.items() if own.size or label in faults]
    found.sort(key=lambda label: places[label][0] if places[label].size else rows.size)
    series = {label: partial(one, label) for label in found}
    return FileGroups(by.name, series, reading.log.diagnostics)
