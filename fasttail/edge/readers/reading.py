"""A column of one file or of several as batches of clean rows, whatever kind the files are."""

import bisect
import contextlib
import datetime
import functools
import re
import zoneinfo
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fasttail.edge.readers.cells import FileTable, TextCells
from fasttail.edge.readers.columnar import ColumnarTable
from fasttail.edge.readers.containers import Container
from fasttail.edge.readers.convert import Converter
from fasttail.edge.readers.delimited import TextTable
from fasttail.edge.readers.footers import SummaryRows
from fasttail.edge.readers.header import Column, NoRowsError
from fasttail.edge.readers.layout import Request, find_layout, has_label
from fasttail.edge.readers.npy import NpyTable
from fasttail.edge.readers.numbers import is_missing
from fasttail.edge.readers.paths import Paths, files_of
from fasttail.edge.readers.read_options import MAX_FILLER_ROWS, ReadOptions
from fasttail.edge.readers.rows import (
    BLANK,
    COMMENTS,
    FOOTER,
    NO_VALUE,
    TITLES_SKIPPED,
    Batch,
    FileRows,
    Need,
    ReadLog,
)
from fasttail.edge.readers.several_series import Overlaps, find_several_series
from fasttail.edge.readers.table_ends import TableEnd
from fasttail.edge.readers.totals import RowAnomaly
from fasttail.edge.readers.workbook import WorkbookTable
from fasttail.times.numeric_stamps import EPOCH
from fasttail.times.timestamps import Datetimes, Timestamps, from_datetimes
from fasttail.times.zones import to_utc_in_order, zone_in_stamp, zone_of
from fasttail.util.diagnostics import Diagnostic, note
from fasttail.util.text import listing, shown

#: The code of the warning that a file surely holds several series.
SEVERAL = "several-series"


def _open_table(container: Container, kind: str, options: ReadOptions) -> FileTable:
    if kind in ("text", "xlsx"):
        return (TextTable if kind == "text" else WorkbookTable)(container, options)
    if (options.table or 1) > 1:
        raise ValueError("the file holds only one table; see table=")
    if options.names_lines:
        raise ValueError("header_line=, first_line= and last_line= are for text and workbooks")
    return NpyTable(container) if kind == "npy" else ColumnarTable(container, kind, options)


class _File:
    """One file, and how its rows are to be read."""

    def __init__(self, path: Path, options: ReadOptions, request: Request) -> None:
        container = Container(path, options.member)
        with container.open() as opened:
            self.kind, self.member = opened.kind, opened.member
        self.options, self.grid = options, _open_table(container, self.kind, options)
        if options.first_line and options.header_line is None and not self.grid.table.header:
            self._name_from_top(container)
        self.layout = find_layout(self.grid, options, request)
        if self.layout.timing.day_or_month and (dates := self._day_order()):
            self.layout = find_layout(self.grid, replace(options, dates=dates), request)
        if self.layout.timing.stops:
            raise ValueError(self.layout.timing.ambiguity)

    def _name_from_top(self, container: Container) -> None:
        """The data may be asked for from far below their header."""
        table = self.grid.table
        with contextlib.suppress(ValueError):
            top = _open_table(container, self.kind, replace(self.options, first_line=None)).table
            if [c.numeric for c in top.columns] == [c.numeric for c in table.columns]:
                self.grid.table = table._replace(columns=top.columns, header=top.header, titles=[])

    def _day_order(self) -> str | None:
        """From the first date in the whole file that can be read only one way."""
        j = self.layout.timing.time_columns[0].column.position
        for block in self.grid.blocks([j]):
            loose = TextCells([cells[j] for _, cells in block.loose if len(cells) > j])
            for cells in [*block.columns.values(), *([loose] if loose.cells else [])]:
                months, days = (cells.instants(day_first).valid for day_first in (False, True))
                if (telling := np.flatnonzero(months != days)).size:
                    return "dmy" if days[telling[0]] else "mdy"
        return None

    def in_table(self, converter: Converter) -> Iterator[Batch]:
        log, count = converter.log, 0
        borders = TableEnd(self.grid.table, self.options, self.grid.unit, log)
        filler = log.counts[BLANK] + log.counts[COMMENTS] + MAX_FILLER_ROWS
        for block in self.grid.blocks(converter.wanted):
            batch = borders.review(*converter.convert(block))
            count += batch.rows.size
            if log.counts[BLANK] + log.counts[COMMENTS] > filler + 10 * count:
                raise ValueError("the file holds millions of blank lines or comments; remove them")
            yield batch
            if borders.ended:
                break
        borders.finish()

    def chosen(self, converter: Converter, rows: FileRows) -> FileRows:
        """Without those that where= leaves out."""
        for column, wanted in self.layout.where.items():
            labels = converter.labels[column]
            fits = np.array([any(has_label(x, w) for w in wanted) for x in labels], bool)
            rows = rows.only(fits[rows.keys[column.position]])
        return rows


@dataclass(frozen=True)
class LineNames:
    """Lines are counted on from one file to the next. This says where one is."""

    unit: str
    #: For each of several files, its name and how many lines came before it.
    names: Sequence[str] = ()
    before: Sequence[int] = ()

    def __call__(self, line: int) -> str:
        if len(self.names) < 2:
            return f"{self.unit} {line}"
        i = bisect.bisect_left(self.before, line) - 1
        return f"{self.unit} {line - self.before[i]} of {shown(self.names[i])}"


class Reading:
    """The first file with any rows says what the columns are. The others must have those too."""

    def __init__(self, paths: Paths, options: ReadOptions, request: Request) -> None:
        self.files, self.options, self.request = files_of(paths), options, request
        self._empty: list[Path] = []
        first = next(filter(None, map(self._open, self.files)), None)
        if first is None:
            raise ValueError("none of the files holds a table; check that they are the right ones")
        self._first, self.files = first, [f for f in self.files if f not in self._empty]
        self.kind, self.layout = first.kind, first.layout
        #: Of the latest thorough pass: what it has to say; by column, a number for each label;
        #: with by=, the first complaint about each series; and the rows that had no value.
        self.log, self.labels = ReadLog(), dict[Column, dict[str, int]]()
        self.faults: dict[str, str] = {}
        self.missing: list[FileRows] = []
        self.line_names = LineNames(first.grid.unit)
        #: The lines that it found to be summaries.
        self._summaries: dict[Path, list[int]] = {}

    @property
    def zone(self) -> str | None:
        """That of the time's column, if the file's type names one."""
        return self._first.grid.zones.get(self.layout.timing.time_columns[0].column.position)

    @property
    def short_years(self) -> bool:
        """Whether the years have two digits."""
        timing, head = self.layout.timing, self._first.grid.table.head
        if not (head and timing.time_columns) or timing.time_columns[0].column.kind != "time":
            return timing.short_years or "%y" in (timing.written or "")
        return not re.search("[0-9]{4}", head[0][1][timing.time_columns[0].column.position][:12])

    @contextlib.contextmanager
    def _naming(self, path: Path) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            if len(self.files) == 1 and not self._empty:
                raise
            raise ValueError(f"{str(path)!r}: {error}") from None

    def _open(self, path: Path, options: ReadOptions | None = None) -> _File | None:
        with self._naming(path):
            try:
                return _File(path, options or self.options, self.request)
            except NoRowsError:
                if len(self.files) == 1:
                    raise
        self._empty += [] if path in self._empty else [path]
        return None

    def _each(self) -> Iterator[tuple[Path, _File]]:
        yield self.files[0], self._first
        options = replace(self.options, column=self.layout.value.name)
        for path in self.files[1:]:
            if file := self._open(path, options):
                named = {column.name: column for column in file.grid.table.columns}
                labels = tuple(named[c.name] for c in self.layout.labels if c.name in named)
                file.layout = file.layout._replace(labels=labels)
                if bool(file.layout.timing.time_columns) != bool(self.layout.timing.time_columns):
                    raise ValueError(
                        f"of {str(self.files[0])!r} and {str(path)!r} only one has time stamps; "
                        'name their column with time_column=, or pass time_column="none"'
                    )
                if doubt := file.layout.timing.ambiguity:
                    timing = self.layout.timing._replace(ambiguity=f"{str(path)!r}: {doubt}")
                    self.layout = self.layout._replace(timing=timing)
                yield path, file

    def _as_first(self, converter: Converter, rows: FileRows, before: int) -> FileRows:
        """With the first file's columns and numbers for its labels, and its lines counted on."""
        if len(self.files) == 1:
            self.labels = converter.labels
            return rows
        known = {column.name: column for column in self._first.grid.table.columns}
        keys = {}
        for column, labels in converter.labels.items():
            if (same := known.get(column.name)) and column.position in rows.keys:
                seen = self.labels.setdefault(same, {})
                numbers = [seen.setdefault(label, len(seen)) for label in labels]
                keys[same.position] = np.array(numbers, np.int32)[rows.keys[column.position]]
        return rows._replace(lines=rows.lines + before, keys=keys)

    def _of_file(self, path: Path, file: _File, watched: bool, before: int) -> Iterator[Batch]:
        log, layout = self.log, file.layout if watched else file.layout._replace(labels=())
        log.counts[TITLES_SKIPPED] += len(file.grid.table.titles)
        if file.member and not self.options.member:
            text = f"the table in the zip file is {shown(file.member)}"
            log.remarks.append(note("member", text, "member"))
        log.remarks += [each for each in layout.timing.notes if each not in log.remarks]
        converter = Converter(file.grid, layout, self.options, log, timed=True)

        def with_values() -> Iterator[Batch]:
            for batch in file.in_table(converter):
                rows = file.chosen(converter, batch.rows)
                present = rows.only(known := rows.values == rows.values)
                empty = self._as_first(
                    converter, rows.take(~known if present is not rows else slice(0)), before
                )
                log.counts[NO_VALUE] += empty.size
                if empty.size and empty.local is not None and not self.request.prices:
                    self.missing.append(empty.only(~np.isnat(empty.local)))
                if batch.undated and layout.need and self.options.totals == "keep":
                    raise ValueError(next(iter(batch.undated.values())).complaint)
                if present.size:
                    yield batch._replace(rows=present)

        batches = with_values()
        if file.kind != "npy" and self.options.totals != "keep":  # no report is saved as .npy
            anomaly = RowAnomaly(file.grid.table, layout.value.position)
            summaries = SummaryRows(anomaly, file.grid.unit, log)
            batches, self._summaries[path] = summaries.left_out_of(batches), summaries.lines
        for batch in batches:
            if batch.rows.size:
                yield batch._replace(rows=self._as_first(converter, batch.rows, before))
        self.faults = converter.faults | self.faults

    def _overall(self, batch: Batch, path: Path) -> Batch:
        return batch._replace(done=(self._order[path] + batch.done) / len(self.files))

    @functools.cached_property
    def _order(self) -> dict[Path, int]:
        return {path: i for i, path in enumerate(self.files)}

    def batches(self, watched: bool = True) -> Iterator[Batch]:
        """A thorough pass. `watched` looks for several series even if there is no `Need` to."""
        self.log, self.labels, self.faults, self.missing = ReadLog(), {}, {}, []
        self.log.counts.update(dict.fromkeys([TITLES_SKIPPED, BLANK, COMMENTS, FOOTER], 0))
        names, before, last, overlaps = list[str](), list[int](), 0, Overlaps()
        self.line_names, kinds = LineNames(self.line_names.unit, names, before), set[bool]()
        for path, file in self._each():
            names.append(path.name)
            before.append(last)
            zoned, self.log.zoned = self.log.zoned, False
            with self._naming(path):
                for batch in self._of_file(path, file, watched or bool(self.request.need), last):
                    last = int(batch.rows.lines[-1])
                    if len(self.files) > 1:
                        overlaps.add(path, batch.rows)
                    yield self._overall(batch, path)
            kinds |= {self.log.zoned} if last > before[-1] else set()
            self.log.zoned |= zoned
        if len(kinds) > 1:
            raise ValueError("some files' times have a zone, and others' do not; read them apart")
        if self.layout.where and not (last or self.log.counts[NO_VALUE]):
            held = (
                f"{shown(c.name)} holds {listing([*self.labels.get(c, ())])}"
                for c in self.layout.where
            )
            raise ValueError(f"no row meets where=; {', and '.join(held)}")
        self.log.remarks += self._about_files(overlaps)

    def _about_files(self, overlaps: Overlaps) -> list[Diagnostic]:
        found = [] if self.options.one_series or self.layout.by else overlaps.diagnostics()
        if self._empty:
            names = listing([path.name for path in self._empty])
            found.append(Diagnostic("empty-files", f"files with no table passed over: {names}"))
        if self.log.zone and not zone_in_stamp(self.log.zone) and self.request.need is Need.TIMES:
            text = (
                f"{self.log.zone.upper()} may mean several zones, so the times are kept as written"
            )
            found.append(note("unknown-zone", text, "timezone"))
        return found

    def again(self) -> Iterator[Batch]:
        """The values of the latest thorough pass once more, with nothing checked twice."""
        for (path, file), before in zip(self._each(), self.line_names.before, strict=True):
            layout = file.layout._replace(need=Need.NOTHING)
            converter = Converter(file.grid, layout, self.options, ReadLog(), timed=False)
            for batch in file.in_table(converter):
                rows = file.chosen(converter, batch.rows)
                rows = rows.only(rows.values == rows.values)
                if summaries := self._summaries.get(path):
                    rows = rows.only(~np.isin(rows.lines, summaries))
                if rows.size:
                    rows = rows._replace(lines=rows.lines + before) if before else rows
                    yield self._overall(batch._replace(rows=rows), path)

    def several_series(self, rows: FileRows) -> list[Diagnostic]:
        """Stops at several series if their order matters, and otherwise returns the warning.

        A column of numbers that has gaps is another series of values, and tells none apart.
        """
        labels = [
            column
            for column in self.layout.labels
            if column.kind == "text" or not any(map(is_missing, self.labels.get(column, ())))
        ]
        several = find_several_series(rows, labels, self.layout.value)
        if several is None or self.options.one_series:
            return []
        names = list(self.labels[several.columns[0]]) if several.columns else [""]
        message = several.message(names[several.example])
        if several.certain and self.request.need:
            raise ValueError(message)
        return [Diagnostic(SEVERAL if several.certain else "maybe-several-series", message, "by")]

    def why_undated(self, local: Datetimes, found: Sequence[Diagnostic]) -> str:
        """Why times that were not needed give no rate, if they do not."""
        if unread := np.count_nonzero(np.isnat(local)):
            return f"{unread:,} time stamps cannot be read; see time_column="
        several = (each.text for each in found if each.code == SEVERAL)
        return self.layout.timing.ambiguity or next(several, "")


def timestamps_in(rows: FileRows, reading: Reading, folded: datetime.tzinfo | None) -> Timestamps:
    assert rows.local is not None and rows.utc is not None and rows.offsets is not None
    local, utc = rows.local.view(np.int64), rows.utc.view(np.int64)
    named, written = reading.zone, zone_in_stamp(reading.log.zone)
    if rows.local.dtype == "M8[us]":
        return from_datetimes(rows.utc, rows.local if rows.shifted else None)
    if folded:  # any zone that goes back at that hour gives the right local times and order
        wall = reading.log.zone.upper()
        return Timestamps(local, to_utc_in_order(local, folded), zone=folded, wall=wall)
    if named or isinstance(written, zoneinfo.ZoneInfo):
        return Timestamps(local, utc, zone=zone_of(named or written))
    if rows.shifted:
        return Timestamps(local, utc)
    if reading.log.zone and not written:
        return Timestamps(None, utc, wall=reading.log.zone.upper())
    if reading.log.zoned or reading.layout.timing.time_columns[0].form == EPOCH:
        return Timestamps(None, utc, zone=datetime.UTC)
    return Timestamps(None, utc)
