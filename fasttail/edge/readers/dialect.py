"""Finds how the lines of a text file divide into cells, and divides them."""

import csv
import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from fasttail.edge.readers.header import hashes_are_data, is_datum
from fasttail.edge.readers.numbers import is_missing, is_number
from fasttail.edge.readers.read_options import MAX_LINE_BYTES, ReadOptions
from fasttail.edge.readers.rows import Row
from fasttail.util.text import shown

#: In place of a delimiter: runs of blanks, and a single column.
BLANKS, NO_DELIMITER = " ", ""

_LIKE_ROWS = 40
_DATE_THEN_TIME = re.compile(r"(?<=[0-9][-/.][0-9]{2}) (?=[0-9]{1,2}:[0-9]{2})")


def _swallows_rows(cell: str, delimiter: str) -> bool:
    """Whether a cell with line breaks is really rows of the table."""
    *inner, last = cell.split("\n")[1:] or [""]
    inner = [line for line in inner if line]
    rows = [line for line in inner if delimiter in line and re.search("[0-9]", line)]
    alike = len(rows) > 1 and len({line.count(delimiter) for line in rows}) == 1
    if len(rows) <= 0.6 * len(inner) and inner:
        return False
    return alike or is_number(last.split(delimiter)[-1]) or bool(rows and not last)


def _next_cells(reader: Iterator[list[str]]) -> list[str] | None:
    limit = csv.field_size_limit(8 * MAX_LINE_BYTES)  # the setting is the whole program's
    try:
        return next(reader, None)
    finally:
        csv.field_size_limit(limit)


class AlignedCells(list[str]):
    """Those of a line that blanks divide. An empty cell shows only in where the others stand."""

    def __init__(self, cells: list[str], line: str) -> None:
        super().__init__(cells)
        self.line = line

    @property
    def spans(self) -> list[tuple[int, int]]:
        line = _DATE_THEN_TIME.sub("T", self.line.expandtabs())
        return [match.span() for match in re.finditer(r'"[^"]*"|\S+', line)]


def column_spans(rows: Iterable[Row], width: int) -> list[tuple[int, int]] | None:
    """Where each column stands, if the whole rows among these keep their columns apart."""
    whole = (c.spans for _, c in rows if isinstance(c, AlignedCells) and len(c) == width)
    spans = np.array([each for each in whole if len(each) == width]).reshape(-1, width, 2)
    if len(spans) < 3:
        return None
    starts, stops = np.quantile(spans, [0.02, 0.98], axis=0, method="nearest")[[0, 1], :, [0, 1]]
    apart = (starts[1:] >= stops[:-1]).all()
    return list(zip(starts.tolist(), stops.tolist(), strict=True)) if apart else None


def in_columns(cells: AlignedCells, columns: Sequence[tuple[int, int]]) -> list[str] | None:
    """A short row with its empty cells, or None unless each of the others is under one column."""
    under = [[j for j, (a, b) in enumerate(columns) if a < y and x < b] for x, y in cells.spans]
    if len(under) != len(cells) or any(len(j) != 1 for j in under):
        return None
    placed = {j: cell for (j,), cell in zip(under, cells, strict=True)}
    return [placed.get(j, "") for j in range(len(columns))] if len(placed) == len(cells) else None


def _squeezed(line: str, written: deque[str]) -> str:
    written.append(line)
    return _DATE_THEN_TIME.sub("T", " ".join(line.split()))


def split_rows(lines: Iterable[str], delimiter: str, first_line: int) -> Iterator[Row]:
    if delimiter == NO_DELIMITER:
        yield from enumerate(([line.rstrip("\n")] for line in lines), first_line)
        return
    written: deque[str] = deque(maxlen=1)
    if delimiter == BLANKS:
        lines = (_squeezed(line, written) for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = first_line
    try:
        while (cells := _next_cells(reader)) is not None:
            following = first_line + reader.line_num
            if following > line + 1 and any(_swallows_rows(cell, delimiter) for cell in cells):
                raise csv.Error("a quotation mark is not closed")
            yield line, AlignedCells(cells, written[0]) if written else cells
            line = following
    except csv.Error as error:
        raise ValueError(
            f"line {line} cannot be split into cells ({error}); mend that line"
        ) from None


def _has_decimal_commas(line: str) -> bool:
    """Whether blanks divide it. In "2024-01-31 09:30:00,80" the 80 is a price."""
    cells = line.split()
    ends_in_clock = len(cells) == 2 and re.match(r"\S+ +[0-9]{1,2}:|[0-9]{8} [0-9]{6},", line)
    data = all(is_datum(cell) and not cell.endswith(",") for cell in cells)
    return len(cells) > 1 and data and not ends_in_clock


def _first_table(lines: Sequence[str]) -> Sequence[str]:
    """Up to a blank line that follows many like rows, as a narrower table may come after it."""
    for end in range(_LIKE_ROWS, len(lines)):
        if not lines[end].strip():
            rows = lines[end - _LIKE_ROWS : end]
            counts = ({row.count(mark) for row in rows} for mark in "\t;|,")
            if any(len(found) == 1 and 0 not in found for found in counts) and all(
                re.match(r"[^#]{0,20}[0-9]", row) for row in rows
            ):
                return lines[:end]
    return lines


def _tabs_are_blanks(lines: Sequence[str], body: Sequence[str]) -> bool:
    """Whether blanks divide the rows into more data than tabs do, and a header into as many."""
    row = body[len(body) // 2]
    cells = row.split()
    if len(cells) <= row.count("\t") + 1 or not all(map(is_number, cells)):
        return False
    headers = (line.lstrip("# ").split() for line in lines if not is_datum(line.split()[0]))
    return any(len(names) == len(cells) for names in headers)


def find_delimiter(lines: Sequence[str], options: ReadOptions) -> str:
    if options.delimiter is not None:
        delimiter = {"tab": "\t", "\\t": "\t", "space": BLANKS, "none": NO_DELIMITER}.get(
            options.delimiter, options.delimiter
        )
        if len(delimiter) > 1 or delimiter in ('"', "\n", "\r") or not delimiter.isascii():
            raise ValueError("delimiter= takes one plain character, or tab, space or none")
        return delimiter
    filled = [line for line in _first_table(lines) if line.strip()]
    if not hashes_are_data(filled):
        filled = [line for line in filled if not line.startswith("#") or is_missing(line)]
    body = filled[len(filled) // 4 :][:200]
    for delimiter in "\t;|":
        if sum(delimiter in line for line in body) > 0.6 * len(body):
            return BLANKS if delimiter == "\t" and _tabs_are_blanks(filled, body) else delimiter
    if sum(is_number(line) or is_missing(line) for line in body) > 0.6 * len(body):
        pairs = [line.strip() for line in body if "," in line and '"' not in line]
        header = [line for line in filled[: len(filled) // 4 + 1] if not is_number(line)][-1:]
        alone = len(pairs) < 0.9 * len(body) or any(re.search(",0[0-9]", pair) for pair in pairs)
        if header and pairs and not alone:
            return "," if len(next(csv.reader(header))) > 1 else NO_DELIMITER
        if alone or options.decimal or not pairs:
            return NO_DELIMITER
        raise ValueError(
            f"line {lines.index(body[0]) + 1}: {shown(body[0].strip())} may be one number or "
            'two; pass delimiter="," for two, or decimal= with the decimal mark for one'
        )
    with_comma = [line for line in body if "," in line]
    blank_separated = all(map(_has_decimal_commas, with_comma))
    return "," if len(with_comma) > 0.6 * len(body) and not blank_separated else BLANKS


def decode(chunk: bytes) -> str:
    """UTF-8, or else the Western Windows code page. Only names and currency signs depend on it."""
    try:
        return chunk.decode()
    except UnicodeDecodeError:
        return chunk.decode("cp1252", errors="replace")
