"""Reads the plain numbers and time stamps of regular lines in kernels, from their bytes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fasttail.edge.readers.cells import Cells, Places, TextCells
from fasttail.times.text_stamps import DigitWeights, Instants
from fasttail.util.arrays import Array, Codes, Integers, Mask
from fasttail_kernels import text as kernels

#: With a greater share of cells that are not plain, the whole column is read the other way.
_ODD = 0.01


class PlainLines(NamedTuple):
    text: bytes
    #: Where each cell ends, line by line.
    ends: Integers
    width: int

    @classmethod
    def of(cls, text: bytes, separator: str, width: int) -> "PlainLines | None":
        """None unless every line is a row of the table, with no quotes."""
        if b'"' in text or b"#" in text:
            return None
        letters, mark, newline = np.frombuffer(text, np.uint8), ord(separator), ord("\n")
        ends = np.flatnonzero((letters == mark) | (letters == newline))
        is_last = letters[ends] == newline
        if np.count_nonzero(is_last) * width != ends.size or not is_last[width - 1 :: width].all():
            return None
        firsts = letters[np.append(0, ends[width - 1 : -1 : width] + 1)]
        may_be_blank = firsts.min() <= ord(" ") or (firsts == mark).any()
        return None if may_be_blank else cls(text, ends, width)

    def __len__(self) -> int:
        return self.ends.size // self.width

    def cell(self, row: int, column: int) -> bytes:
        at = row * self.width + column
        return self.text[self.ends[at - 1] + 1 if at else 0 : self.ends[at]]


class ByteCells(Cells):
    """`otherwise` gives the same cells to a reader that is slower, and knows more."""

    def __init__(self, lines: PlainLines, column: int, otherwise: Callable[[], Cells]) -> None:
        self._lines, self._column, self._otherwise = lines, column, otherwise
        self._place = np.frombuffer(lines.text, np.uint8), lines.ends, column, lines.width
        #: Whether the kernels were of no use.
        self.odd = False

    def _too_odd(self, read: Mask) -> bool:
        self.odd |= bool(np.count_nonzero(read) < (1 - _ODD) * read.size)
        return self.odd

    def texts(self, rows: Places | slice) -> list[str]:
        wanted = range(len(self._lines))[rows] if isinstance(rows, slice) else rows.tolist()
        return [self._lines.cell(row, self._column).decode() for row in wanted]

    def numbers(self, mark: str) -> tuple[Array, Mask]:
        values = np.empty(len(self._lines))
        kernels.read_numbers(*self._place, ord(mark), kernels.POWERS_OF_TEN, values)
        read = values == values
        return self._otherwise().numbers(mark) if self._too_odd(read) else (values, read)

    def integers(self) -> tuple[Integers, Mask]:
        values = np.empty(len(self._lines), np.int64)
        kernels.read_whole_numbers(*self._place, values)
        read = values != kernels.UNREAD
        self.odd |= not read.all()
        return (values, read) if read.all() else self._otherwise().integers()

    def instants(self, day_first: bool, written: str | None = None) -> Instants:
        count = len(self._lines)
        model = self._lines.cell(count // 2, self._column)
        sums, found = np.empty((2, count), np.int64), None
        if len(model) >= 8 and (weights := DigitWeights.of(model, day_first, written)):
            text, ends, column, width = self._place
            words = np.ndarray(text.size - 7, np.uint64, text, strides=(1,))
            kernels.weigh_digits(text, words, ends, column, width, weights.shape, sums)
            found = weights.instants(sums)
        if found is None or self._too_odd(found.valid):
            self.odd = True
            return self._otherwise().instants(day_first, written)
        if not (rest := np.flatnonzero(~found.valid)).size:
            return found
        return found.with_rows(rest, TextCells(self.texts(rest)).instants(day_first, written))

    def categories(self) -> tuple[Codes, list[str]]:
        self.odd = True
        return self._otherwise().categories()
