"""Splits the regular lines of a chunk of text: by kernels if they are plain, or else by Polars."""

from __future__ import annotations

import functools
import io
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fasttail.edge.readers.byte_cells import ByteCells, PlainLines
from fasttail.edge.readers.cells import Block, Cells, Places, TextCells
from fasttail.edge.readers.dialect import NO_DELIMITER, decode, split_rows
from fasttail.edge.readers.header import TableHead
from fasttail.edge.readers.read_options import MAX_LINE_BYTES
from fasttail.edge.readers.rows import Row
from fasttail.times.text_stamps import LONGEST_STAMP, Instants, parse_stamps
from fasttail.util.arrays import Array, Codes, Integers, Mask

if TYPE_CHECKING:  # it is slow to import
    import polars as pl


#: Below this many cells, Python is as quick as another look by Polars.
_FEW = 50


def _doubles(series: pl.Series, mark: str) -> Array:
    import polars as pl

    if mark == ",":
        pointed = series.str.contains(".", literal=True)
        series = series.set(pointed, "x") if pointed.any() else series
        series = series.str.replace(",", ".", literal=True)
    return series.cast(pl.Float64, strict=False).to_numpy(writable=True)


def _bare(series: pl.Series, mark: str) -> pl.Series:
    """Without blanks, a currency sign or thousands separators, where nothing else is in the way."""
    group, point = (",", r"\.") if mark == "." else (r"\.", ",")
    dressed = rf"^ *-?[$€£]?([1-9][0-9]{{0,2}}({group}[0-9]{{3}})+|[0-9]+)({point}[0-9]+)? *€? *$"
    bare = series.str.replace_many([" ", "$", "€", "£", group[-1]], [""] * 5)
    return bare.zip_with(series.str.contains(dressed), series.str.strip_chars())


class FrameCells(Cells):
    def __init__(self, series: pl.Series) -> None:
        self.blank = series.is_null().to_numpy() if series.has_nulls() else False
        self.series = series.fill_null("")

    def texts(self, rows: Places | slice) -> list[str]:
        return self.series[rows].to_list()

    def numbers(self, mark: str) -> tuple[Array, Mask]:
        values = _doubles(self.series, mark)
        rest = np.flatnonzero(np.isnan(values) ^ self.blank)
        if rest.size > _FEW:
            values[rest] = _doubles(_bare(self.series[rest], mark), mark)
        return values, (values == values) | self.blank

    def integers(self) -> tuple[Integers, Mask]:
        import polars as pl

        whole = self.series.cast(pl.Int64, strict=False)
        return whole.fill_null(0).to_numpy(writable=True), whole.is_not_null().to_numpy()

    def instants(self, day_first: bool, written: str | None = None) -> Instants:
        import polars as pl

        series, lengths = self.series, self.series.str.len_bytes().to_numpy()
        width = min(int(lengths.max(initial=1)), LONGEST_STAMP)
        if (lengths != width).any():
            unfit = (series.str.len_chars().to_numpy() != lengths) | (lengths > width)
            series = series.set(pl.Series(unfit), "") if unfit.any() else series
            series = series.str.pad_end(width)
        joined = series.str.join("").cast(pl.Binary)[0]
        letters = np.frombuffer(joined, np.uint8).reshape(-1, width).T.copy()
        found = parse_stamps(letters, day_first, written)
        rest = np.flatnonzero(~found.valid & (lengths > 0))
        if not rest.size:
            return found
        return found.with_rows(rest, TextCells(self.texts(rest)).instants(day_first, written))

    def categories(self) -> tuple[Codes, list[str]]:
        import polars as pl

        series = self.series
        if (series == series[0]).all():
            return np.zeros(len(series), np.int32), [series[0]]
        distinct = series.unique(maintain_order=True)
        codes = series.cast(pl.Enum(distinct)).to_physical().to_numpy()
        return codes.astype(np.int32), distinct.to_list()


#: So many last lines are set aside too, as a footer may look like data.
_FOOTER = 30
#: A smaller file is not worth compiling kernels for.
_KERNELS_FROM_BYTES = 1 << 21
_NEWLINE, _QUOTE, _HASH = b'\n"#'


class _Chunk:
    def __init__(self, text: bytes, first_line: int, delimiter: str) -> None:
        self.text, self.first_line, self.delimiter = text, first_line, delimiter
        self.bytes = np.frombuffer(text, np.uint8)

    @functools.cached_property
    def bounds(self) -> Integers:
        """Where each line starts, and where the last one ends."""
        return np.append(0, np.flatnonzero(self.bytes == _NEWLINE) + 1)

    def rows(self, start: int, stop: int) -> list[Row]:
        text = self.text[self.bounds[start] : self.bounds[stop]].decode()
        lines = io.StringIO(text, newline="\n")
        return list(split_rows(lines, self.delimiter, self.first_line + start))

    def cells(self, line: int) -> list[str]:
        return self.rows(line - self.first_line, line - self.first_line + 1)[0][1]


def _runs(mask: Mask) -> list[list[int]]:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    runs: list[list[int]] = edges.reshape(-1, 2).tolist()
    return runs


class Splitter:
    def __init__(self, delimiter: str, table: TableHead, wanted: Sequence[int]) -> None:
        self.delimiter, self.width, self.hashed = delimiter, len(table.columns), table.hashed
        self.separator, self.wanted = delimiter or "\x1f", sorted(wanted)
        mark = re.escape(self.separator)
        #: The latest cells that went to the kernels. If those were of no use, no more do.
        self._tried: list[ByteCells] = []
        self._opens_quote = re.compile(f'(?:^|{mark}) *"(?:[^"]|"")*$'.encode())

    def _frame(self, text: bytes, wanted: Sequence[int], height: int) -> pl.DataFrame | None:
        import polars as pl

        try:
            frame = pl.read_csv(
                text,
                has_header=False,
                separator=self.separator,
                quote_char=None if self.delimiter == NO_DELIMITER else '"',
                schema={str(j): pl.String for j in range(self.width)},
                columns=list(wanted),
            )
        except pl.exceptions.PolarsError:
            return None
        return frame if frame.height == height else None

    def _if_regular(self, chunk: _Chunk, count: int) -> pl.DataFrame | None:
        """With the right number of delimiters in all, and no line short, every line is right."""
        if b'"' in chunk.text or (b"#" in chunk.text and not self.hashed):
            return None
        if np.count_nonzero(chunk.bytes == ord(self.separator)) != count * (self.width - 1):
            return None
        frame = self._frame(chunk.text, sorted({*self.wanted, self.width - 1}), count)
        return None if frame is None or frame[str(self.width - 1)].has_nulls() else frame

    def _classify(self, chunk: _Chunk) -> tuple[Mask, Mask]:
        """Which lines are irregular, and which blank."""
        bounds, separators = chunk.bounds, chunk.bytes == ord(self.separator)
        starts, marks = bounds[:-1], np.flatnonzero(separators)
        firsts = chunk.bytes[starts]
        odd = (firsts == _HASH) & (not self.hashed)
        blank = (firsts <= ord(" ")) | separators[starts]
        if blank.any():
            blank &= ~np.logical_or.reduceat((chunk.bytes > ord(" ")) & ~separators, starts)
        if self.delimiter != NO_DELIMITER and b'"' in chunk.text:
            quotes = np.flatnonzero(chunk.bytes == _QUOTE)
            counts = np.diff(np.searchsorted(quotes, bounds))
            uneven, closed = np.flatnonzero(counts & 1), 0
            for i, line in enumerate(uneven.tolist()):  # a cell with line breaks, or an inch
                last = line
                text = chunk.text[bounds[line] : bounds[line + 1]]
                if line >= closed and self._opens_quote.search(text):
                    reach = np.searchsorted(bounds, bounds[line] + MAX_LINE_BYTES)
                    last = uneven[i + 1] if i + 1 < uneven.size else reach
                    blank[line : last + 1], closed = False, last + 1
                odd[line : last + 1] = True
            quotes = quotes[np.repeat(counts & 1 == 0, counts)]
            marks = marks[np.searchsorted(quotes, marks) & 1 == 0]
        odd |= np.diff(np.searchsorted(marks, bounds)) != self.width - 1
        return odd & ~blank, blank

    def _by_kernels(self, chunk: _Chunk, done: float) -> Block | None:
        if any(cells.odd for cells in self._tried):
            return None
        if not (lines := PlainLines.of(chunk.text, self.separator, self.width)):
            return None

        @functools.cache
        def otherwise(j: int) -> Cells:
            frame = self._frame(chunk.text, [j], len(lines))
            if frame is None:
                return TextCells([lines.cell(row, j).decode() for row in range(len(lines))])
            return FrameCells(frame[str(j)])

        def cells(line: int) -> list[str]:
            row = line - chunk.first_line
            return [lines.cell(row, j).decode().lstrip(" ") for j in range(lines.width)]

        columns = {j: ByteCells(lines, j, functools.partial(otherwise, j)) for j in self.wanted}
        self._tried = [*self._tried[-2 * len(columns) :], *columns.values()]
        numbers = np.arange(chunk.first_line, chunk.first_line + len(lines))
        return Block(done, (), numbers, columns, cells)

    def split(self, text: bytes, first_line: int, done: float) -> tuple[Block, int] | None:
        """The block and its number of lines, or None if Polars cannot read it."""
        if b'"' in text and self.separator.encode() + b' "' in text:
            return None  # Polars would not take that for a quote
        chunk = _Chunk(
            text if text.isascii() else decode(text).encode(), first_line, self.delimiter
        )
        if (
            done < 1
            and len(text) >= _KERNELS_FROM_BYTES
            and (plain := self._by_kernels(chunk, done))
        ):
            return plain, plain.lines.size
        count = int(np.count_nonzero(chunk.bytes == _NEWLINE))
        lines, block = np.arange(first_line, first_line + count), Block(done)
        frame = self._if_regular(chunk, count) if done < 1 else None
        if frame is None:
            odd, blank = self._classify(chunk)
            if done >= 1:
                last = np.flatnonzero(~blank)[-_FOOTER:]
                odd[last] = True
            loose = [row for start, stop in _runs(odd) for row in chunk.rows(start, stop)]
            block, regular = Block(done, loose, blank=int(blank.sum())), ~(odd | blank)
            if not regular.any():
                return block, count
            view, edges = memoryview(chunk.text), chunk.bounds[_runs(regular)].tolist()
            lines = lines[regular]
            frame = self._frame(b"".join(view[a:b] for a, b in edges), self.wanted, lines.size)
        if frame is None:
            return None
        columns = {j: FrameCells(frame[str(j)]) for j in self.wanted}
        return block._replace(lines=lines, columns=columns, cells=chunk.cells), count
