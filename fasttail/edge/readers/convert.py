"""Turns cells into numbers, times and labels. It decides what is valid, for every kind of file."""

import fnmatch
import functools
import glob
import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fasttail.edge.readers.cells import Block, Cells, FileTable, TextCells
from fasttail.edge.readers.dialect import AlignedCells, column_spans, in_columns
from fasttail.edge.readers.header import Column, cell_shape, holds_data, is_blank, is_datum
from fasttail.edge.readers.layout import FileLayout, has_label
from fasttail.edge.readers.numbers import (
    FOOTNOTES,
    decimal_mark,
    is_missing,
    is_number,
    parse_number,
    parse_truth,
)
from fasttail.edge.readers.read_options import ReadOptions
from fasttail.edge.readers.rows import (
    BLANK,
    COMMENTS,
    FOOTNOTED,
    PERCENTAGES,
    REMARKS,
    BadRow,
    Batch,
    FileRows,
    ReadLog,
    Row,
)
from fasttail.times.text_stamps import Instants
from fasttail.util.arrays import Array, Codes, Integers, Mask
from fasttail.util.text import shown, tidy


def _pattern(code: str) -> str:
    """A * before a flag stands for the number, as in *M. Any other is itself."""
    flagged = re.fullmatch(r"\*[a-z]+", code)
    return code if flagged else glob.escape(code)


class NumberReader:
    """It lasts for one pass over a file, and learns the decimal mark if that is still unknown."""

    def __init__(
        self, mark: str | None, usual_mark: str | None, missing: Sequence[str], log: ReadLog
    ) -> None:
        self.mark, self.usual_mark, self.log = mark, usual_mark, log
        self.codes = {_pattern(tidy(code).casefold()) for code in missing}
        numbers = (parse_number(code, point) for code in missing for point in {".", mark or "."})
        self.numeric_codes = {n for n in numbers if n is not None and n == n}

    def _number(self, line: int, cell: str, truths: bool) -> float | None:
        if self.codes and any(fnmatch.fnmatchcase(tidy(cell).casefold(), c) for c in self.codes):
            return math.nan
        if not self.mark and not cell.isdigit():  # the first rows gave no sign of it
            self.mark = decimal_mark([(line, cell)], (), self.usual_mark)
        number = parse_number(cell, self.mark or ".")
        return parse_truth(cell) if number is None and truths else number

    def read(self, cells: Cells, lines: Integers, truths: bool) -> tuple[Array, Mask]:
        """The values, and which cells are unreadable. `truths` allows words such as yes."""
        if mark := self.mark or self.usual_mark:
            values, settled = cells.numbers(mark)
        else:
            whole, settled = cells.integers()
            values = whole.astype(float)
        bad = np.zeros(lines.size, bool)
        if not settled.all():
            rest, known = np.flatnonzero(~settled), dict[str, float | None]()
            texts = cells.texts(rest)
            for line, text in zip(lines[rest].tolist(), texts, strict=True):
                if text not in known:
                    known[text] = self._number(line, text, truths)
            values[rest] = [known[text] for text in texts]
            bad[rest] = [known[text] is None for text in texts]
            percentages = sum("%" in text for text in texts if known[text] is not None)
            self.log.counts[PERCENTAGES] += percentages
            marked = sum(text.rstrip()[-1:] in FOOTNOTES for text in texts if is_number(text))
            self.log.counts[FOOTNOTED] += marked
        if self.numeric_codes:
            coded = np.isin(values, [cells.stored(code) for code in self.numeric_codes])
            values = np.where(coded, np.nan, values)
        return values, bad


#: A column with more labels than this is no longer watched for several series.
_MOST_LABELS = 50_000


class _Part(NamedTuple):
    rows: FileRows
    #: What was left out of them, and those among them that have a value but no time.
    bad_rows: list[BadRow]
    undated: list[BadRow]


class Converter:
    """It lasts for one pass over a file.

    Args:
        timed: Whether rows are to have their times, and the labels that might tell series apart.
    """

    def __init__(
        self, grid: FileTable, layout: FileLayout, options: ReadOptions, log: ReadLog, timed: bool
    ) -> None:
        self.grid, self.layout, self.log = grid, layout, log
        self.timed, self.width = timed and bool(layout.timing.time_columns), len(grid.table.columns)
        self.number_reader = NumberReader(layout.mark, grid.usual_mark, options.missing, log)
        texts = (column for column in layout.covariates.values() if not column.numeric)
        self.needed = [*layout.where, *filter(None, [layout.by]), *texts]
        #: By column, a number for each label that was met.
        self.labels: dict[Column, dict[str, int]] = {
            column: {} for column in (*self.needed, *(layout.labels if timed else ()))
        }
        #: With by=, the first complaint about each series that has one.
        self.faults: dict[str, str] = {}
        time_columns = [time_column.column for time_column in layout.timing.time_columns]
        self._shortest = max(c.position for c in (layout.value, *time_columns)) + 1
        used = {layout.value, *layout.extras, *self.labels}
        self.wanted = sorted({c.position for c in (*used, *(time_columns if self.timed else ()))})
        self._all_wanted = {c.position for c in (*used, *time_columns)}

    def _keys(self, columns: Mapping[int, Cells]) -> dict[int, Codes]:
        keys = {}
        for column, seen in list(self.labels.items()):
            codes, texts = columns[column.position].categories()
            if len(seen) > _MOST_LABELS and column not in self.needed:
                del self.labels[column]
                continue
            numbers = [seen.setdefault(tidy(text), len(seen)) for text in texts]
            keys[column.position] = np.array(numbers, np.int32)[codes]
        return keys

    def _bad_row(self, line: int, cells: list[str], why: str, grave: bool = False) -> BadRow:
        return BadRow(line, cells, f"{self.grid.unit} {line}: {why}", grave)

    def _time_complaint(self, texts: Sequence[str], has_value: bool) -> str:
        if self.layout.need and has_value:
            return (
                f"{shown(' '.join(texts))} is not a time stamp; mend it, or pass dates=, "
                "time_column=, time_format= or order="
            )
        if self.layout.timing.time_columns[0].column.kind != "text" and not re.search(
            "[0-9]|^ *$", texts[0]
        ):
            return f"{shown(texts[0])} is not a time stamp; remove that {self.grid.unit}"
        return ""

    def _times(self, columns: Mapping[int, Cells], filled: Mask) -> tuple[Instants, dict[int, str]]:
        """With the complaints about them, by row. `filled` says which rows have a value."""
        timing = self.layout.timing
        times = timing.read(columns, self.number_reader.mark or ".")
        self.log.zoned |= times.offsets is not None
        self.log.zone = self.log.zone or times.zone
        rows = np.flatnonzero(~times.valid)
        texts = [
            columns[time_column.column.position].texts(rows) for time_column in timing.time_columns
        ]
        whys = map(self._time_complaint, zip(*texts, strict=True), filled[rows].tolist())
        return times, {i: why for i, why in zip(rows.tolist(), whys, strict=True) if why}

    def _unreadable(self, line: int, row: list[str], column: Column, dated: bool) -> BadRow:
        cell = row[column.position]
        garbled = bool(re.match(r"\W*[0-9]", cell)) and len(cell.split()) == 1
        why = (
            f"{shown(cell)} is not a number; mend it, or pass decimal= or column=, or missing= "
            "if it stands for no value"
        )
        return self._bad_row(
            line, row, why, garbled or dated or (self.width > 1 and self._like_data(row, 1))
        )

    def _convert(
        self, lines: Integers, columns: Mapping[int, Cells], cells: Callable[[int], list[str]]
    ) -> _Part:
        numeric, time_columns = (
            (self.layout.value, *self.layout.extras),
            self.layout.timing.time_columns,
        )
        found = [
            self.number_reader.read(columns[c.position], lines, i > 0)
            for i, c in enumerate(numeric)
        ]
        (values, *extras), bad = [numbers for numbers, _ in found], np.array([b for _, b in found])
        unread, times, complaints = np.asarray(bad.any(axis=0)), None, dict[int, str]()
        if time_columns and all(
            time_column.column.position in columns for time_column in time_columns
        ):
            times, complaints = self._times(columns, (values == values) | unread)
        bad_rows, undated, emptied, kept = [], [], [], np.ones(lines.size, bool)
        for i in sorted({*complaints, *np.flatnonzero(unread).tolist()}):
            row, stamp = cells(line := int(lines[i])), ""
            if i in complaints:
                stamp = row[time_columns[0].column.position]
                grave = bool(re.search("[0-9]", stamp) or is_missing(stamp)) and not np.isnan(
                    values[i]
                )
                bad_row = self._bad_row(line, row, complaints[i], grave)
            else:
                column = numeric[bad[:, i].argmax()]
                bad_row = self._unreadable(line, row, column, bool(times and times.valid[i]))
            # A total has a word in place of its time, or nothing.
            labelled = i in complaints and (re.search(r"[^\W\d]{4}", stamp) or is_missing(stamp))
            if not labelled and self._concerns_no_other(bad_row):
                emptied.append(i)
            elif unread[i] or np.isnan(values[i]):
                bad_rows.append(bad_row)
                kept[i] = False
            else:
                undated.append(bad_row)
        if emptied:
            values = values.copy()
            values[emptied] = np.nan
        rows = FileRows(lines, values, extras=tuple(extras), keys=self._keys(columns))
        if times and self.timed:
            none = np.broadcast_to(np.int32(0), lines.shape)
            rows = rows._replace(
                local=times.times(), offsets=none if times.offsets is None else times.offsets
            )
        return _Part(rows.only(kept), bad_rows, undated)

    def _concerns_no_other(self, bad_row: BadRow) -> bool:
        """Whether a bad row is of a series that is not wanted, or of just one among several."""
        if not (bad_row.grave and holds_data(bad_row.cells, self.width)):
            return False
        for column, wanted in self.layout.where.items():
            if not any(has_label(tidy(bad_row.cells[column.position]), one) for one in wanted):
                return True
        if self.layout.by:
            self.faults.setdefault(tidy(bad_row.cells[self.layout.by.position]), bad_row.complaint)
        return bool(self.layout.by)

    def _like_data(self, cells: Sequence[str], least: int) -> bool:
        """Whether a row begins as the table's first does, and has so many numbers or ids."""
        first = self.grid.table.head[0][1][0] if self.grid.table.head else ""
        filled = sum(bool(is_datum(cell) or re.fullmatch(r"\S*[0-9]\S*", cell)) for cell in cells)
        return filled >= least and cell_shape(tidy(cells[0])) == cell_shape(tidy(first))

    def _lacks_a_cell(self, cells: Sequence[str]) -> bool:
        """Whether a row that begins as the others do is too short to hold all their numbers."""
        columns = self.grid.table.columns
        return any(c.kind != "text" for c in columns[len(cells) :]) and self._like_data(cells, 1)

    @functools.cached_property
    def _spans(self) -> list[tuple[int, int]] | None:
        return column_spans(self.grid.table.head, self.width)

    def _ends_in_remark(self, cells: Sequence[str]) -> bool:
        """Whether text follows a whole row: after an empty cell, or without delimiters, words."""
        words, row = cells[self.width :], cells[: self.width]
        set_off = len(words) > 1 and not words[0].strip() and any(map(str.strip, words))
        bare = isinstance(cells, AlignedCells) and words and not re.search("[0-9]", "".join(words))
        if not (bare or (set_off and not any(map(is_number, words)))):
            return False
        pairs = zip(row, self.grid.table.columns, strict=True)
        return self.width > 1 and all(
            is_datum(c) or is_missing(c) for c, k in pairs if k.kind != "text"
        )

    def _sort_out(self, loose: Sequence[Row]) -> tuple[dict[int, list[str]], list[BadRow]]:
        """By line the rows that have their cells, and the others that are not blank or comments."""
        regular, bad_rows, width, counts = {}, [], self.width, self.log.counts
        at, table = self.layout.value.position, self.grid.table
        hashed, header = table.hashed, table.header
        for line, cells in loose:
            plain = len(cells) == width and cells[at][-1:].isdigit() and cells[0][:1] != "#"
            if plain and cells not in header:
                regular[line] = cells
            elif is_blank(cells):
                counts[BLANK] += 1
            elif cells[0].startswith(("# ", "##")) and not (hashed and holds_data(cells[1:], 1)):
                counts[COMMENTS] += 1
            elif list(map(tidy, cells)) in header and not (width == 1 and is_missing(cells[0])):
                bad_rows.append(BadRow(line, cells, ""))
            elif isinstance(cells, AlignedCells) and self._lacks_a_cell(cells):
                if placed := self._spans and in_columns(cells, self._spans):
                    regular[line] = placed
                else:
                    why = f"it has {len(cells)} cells, not {width}; write NA in each empty one"
                    bad_rows.append(self._bad_row(line, cells, why, self._like_data(cells, 2)))
            elif len(cells) < self._shortest:
                why = f"it has {len(cells)} cells, not {width}; mend that {self.grid.unit}"
                bad_rows.append(self._bad_row(line, cells, why, self._like_data(cells, 2)))
            elif self._ends_in_remark(cells):
                counts[REMARKS] += 1
                regular[line] = cells[:width]
            elif any(map(str.strip, cells[width:])):
                why = f"it has {len(cells)} cells, not {width}; quote any that holds the delimiter"
                bad_rows.append(self._bad_row(line, cells, why, self._like_data(cells, 2)))
            else:
                regular[line] = cells + [""] * (width - len(cells))
        return regular, bad_rows

    def convert(self, block: Block) -> tuple[Batch, list[BadRow]]:
        """The rows, with NaN for a missing value, and in order what is no row of the table."""
        self.log.counts[BLANK] += block.blank
        regular, bad_rows = self._sort_out(block.loose)
        found = []
        if block.lines.size:
            found.append(self._convert(block.lines, block.columns, block.cells))
        if regular or not found:
            columns = {
                j: TextCells([cells[j] for cells in regular.values()]) for j in self._all_wanted
            }
            found.append(
                self._convert(np.array(list(regular), np.int64), columns, regular.__getitem__)
            )
        rows = FileRows.joined([part.rows for part in found])
        if len(found) > 1 and next(iter(regular)) < block.lines[-1]:
            rows = rows.take(np.argsort(rows.lines, kind="stable"))
        undated = {bad_row.line: bad_row for part in found for bad_row in part.undated}
        batch = Batch(
            rows, lambda line: regular.get(line) or block.cells(line), block.done, undated
        )
        return batch, sorted([*bad_rows, *(bad_row for part in found for bad_row in part.bad_rows)])
