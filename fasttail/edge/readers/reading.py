"""A file's column as batches of clean rows: the way that every kind of file takes."""

import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from fasttail.edge.readers.cells import FileTable
from fasttail.edge.readers.containers import Container
from fasttail.edge.readers.convert import Converter
from fasttail.edge.readers.delimited import TextTable
from fasttail.edge.readers.footers import SummaryRows
from fasttail.edge.readers.layout import Request, find_layout, has_label
from fasttail.edge.readers.npy import NpyTable
from fasttail.edge.readers.parquet import ParquetTable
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
from fasttail.edge.readers.several_series import SeveralSeries
from fasttail.edge.readers.table_ends import TableEnd
from fasttail.edge.readers.totals import RowAnomaly
from fasttail.edge.readers.workbook import WorkbookTable
from fasttail.times.timestamps import Datetimes
from fasttail.util.diagnostics import Diagnostic, note
from fasttail.util.text import listing, shown

#: The code of the warning that a file surely holds several series.
SEVERAL = "several-series"


def _open_table(container: Container, kind: str, options: ReadOptions) -> FileTable:
    if kind in ("parquet", "npy") and (options.table or 1) > 1:
        raise ValueError("the file holds only one table; see table=")
    if kind == "parquet":
        return ParquetTable(container, options)
    if kind == "xlsx":
        return WorkbookTable(container, options)
    return NpyTable(container) if kind == "npy" else TextTable(container, options)


class Reading:
    def __init__(
        self, path: str | os.PathLike[str], options: ReadOptions, request: Request
    ) -> None:
        container = Container(Path(path), options.member)
        if not container.path.is_file():
            raise ValueError(f"{os.fspath(path)!r} is not a file; check the path")
        with container.open() as opened:
            self.kind, self._member = opened.kind, opened.member
        self.options, self.request = options, request
        self.grid = _open_table(container, self.kind, options)
        self.layout = find_layout(self.grid, options, request)
        #: Of the latest thorough pass.
        self.log = ReadLog()
        self.converter = Converter(self.grid, self.layout, options, self.log, timed=False)
        #: The lines that it found to be summaries.
        self._summaries: list[int] = []

    def _in_table(self, converter: Converter) -> Iterator[Batch]:
        log, count = converter.log, 0
        borders = TableEnd(self.grid.table, self.options.table or 1, self.grid.unit, log)
        for block in self.grid.blocks(converter.wanted):
            batch = borders.review(*converter.convert(block))
            count += batch.rows.size
            if log.counts[BLANK] + log.counts[COMMENTS] > MAX_FILLER_ROWS + 10 * count:
                raise ValueError("the file holds millions of blank lines or comments; remove them")
            yield batch
            if borders.ended:
                break
        borders.finish()

    def _wanted(self, converter: Converter, batches: Iterable[Batch]) -> Iterator[Batch]:
        """Without the rows that where= leaves out, and those with no value."""
        met = False
        for batch in batches:
            rows = batch.rows
            for column, wanted in self.layout.where.items():
                labels = converter.labels[column]
                fits = np.array([any(has_label(x, w) for w in wanted) for x in labels], bool)
                rows = rows.only(fits[rows.keys[column.position]])
            present = rows.only(rows.values == rows.values)
            converter.log.counts[NO_VALUE] += rows.size - present.size
            met |= bool(rows.size)
            if present.size:
                yield batch._replace(rows=present)
        if self.layout.where and not met:
            held = (
                f"{shown(c.name)} holds {listing([*converter.labels[c]])}"
                for c in self.layout.where
            )
            raise ValueError(f"no row meets where=; {', and '.join(held)}")

    def batches(self, watched: bool = True) -> Iterator[Batch]:
        """A thorough pass. `watched` looks for several series even if there is no `Need` to."""
        layout, log = self.layout, ReadLog()
        log.counts[TITLES_SKIPPED] = len(self.grid.table.titles)
        log.counts.update(dict.fromkeys([BLANK, COMMENTS, FOOTER], 0))  # to be said in this order
        if self._member and not self.options.member:
            log.remarks.append(
                note("member", f"the table in the zip file is {shown(self._member)}", "member")
            )
        log.remarks += layout.timing.notes
        if not (watched or self.request.need):
            layout = layout._replace(labels=())
        self.log, self.converter = log, Converter(self.grid, layout, self.options, log, timed=True)
        batches = self._wanted(self.converter, self._in_table(self.converter))
        if self.kind != "npy":  # which no report is saved as
            summaries = SummaryRows(
                RowAnomaly(self.grid.table, layout.value.position), self.grid.unit, log
            )
            batches, self._summaries = summaries.left_out_of(batches), summaries.lines
        return (batch for batch in batches if batch.rows.size)

    def again(self) -> Iterator[Batch]:
        """The values of the latest thorough pass once more, with nothing checked twice."""
        layout = self.layout._replace(need=Need.NOTHING)
        converter = Converter(self.grid, layout, self.options, ReadLog(), timed=False)
        for batch in self._wanted(converter, self._in_table(converter)):
            rows: FileRows = batch.rows
            if self._summaries:
                rows = rows.only(~np.isin(rows.lines, self._summaries))
            if rows.size:
                yield batch._replace(rows=rows)

    def why_undated(self, local: Datetimes, found: Sequence[Diagnostic]) -> str:
        """Why times that were not needed give no rate, if they do not. `found` is from `judge`."""
        if unread := np.count_nonzero(np.isnat(local)):
            return f"{unread:,} time stamps cannot be read; see time_column="
        several = (each.text for each in found if each.code == SEVERAL)
        return self.layout.timing.ambiguity or next(several, "")

    def judge(self, several: SeveralSeries | None) -> list[Diagnostic]:
        """Stops at several series if their order matters, and otherwise returns the warning."""
        if several is None or self.options.one_series:
            return []
        labels = list(self.converter.labels[several.columns[0]]) if several.columns else [""]
        message = several.message(labels[several.example])
        if several.certain and self.request.need:
            raise ValueError(message)
        return [Diagnostic(SEVERAL if several.certain else "maybe-several-series", message, "by")]
