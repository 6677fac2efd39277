"""A stretch of one column, however its file holds it. Every rule works on these."""

import datetime
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fasttail.edge.readers.header import TableHead
from fasttail.edge.readers.numbers import PLAIN_NUMBER, Typed
from fasttail.edge.readers.rows import Row
from fasttail.times.text_stamps import LONGEST_STAMP, Instants, parse_texts
from fasttail.util.arrays import Array, Codes, Integers, Mask, doubles
from fasttail.util.text import tidy

Places = NDArray[np.intp]


def cell_text(value: object) -> str:
    """A cell of a workbook or a Parquet file."""
    if isinstance(value, datetime.timedelta) and 0 <= value.days < 2:
        clock = (datetime.datetime.min + value).time()
        return f"{24 * value.days + clock.hour:02}{clock.isoformat()[2:]}"
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if value is None or isinstance(value, str | bool) or not hasattr(value, "__float__"):
        return "" if value is None else str(value)
    return Typed(str(value).removesuffix(".0"))


class Cells(ABC):
    """Each method reads what is quick to read, and leaves the rest to be taken as text."""

    @abstractmethod
    def texts(self, rows: Places | slice) -> list[str]: ...

    def numbers(self, mark: str) -> tuple[Array, Mask]:
        """The plain numbers with this decimal mark, and which cells are settled by that."""
        texts = self.texts(slice(None))
        if mark == ",":  # a point is then no part of a plain number
            texts = [text.replace(".", "x").replace(",", ".") for text in texts]
        values = np.array(
            [text if PLAIN_NUMBER.fullmatch(text) else "nan" for text in texts], float
        )
        return values, values == values

    def integers(self) -> tuple[Integers, Mask]:
        texts = self.texts(slice(None))
        whole = [int(text) if text.isdecimal() and len(text) < 20 else -1 for text in texts]
        values = np.array([number if number < 2**63 else -1 for number in whole], np.int64)
        return values, values >= 0

    def instants(self, day_first: bool, written: str | None = None) -> Instants:
        return parse_texts(
            [tidy(text[:LONGEST_STAMP]) for text in self.texts(slice(None))], day_first, written
        )

    def categories(self) -> tuple[Codes, list[str]]:
        """The distinct cells, and for each row the place of its own among them."""
        seen: dict[str, int] = {}
        codes = [seen.setdefault(text, len(seen)) for text in self.texts(slice(None))]
        return np.array(codes, np.int32), list(seen)

    def stored(self, number: float) -> float:
        """A number as this column would hold it."""
        return number


class TextCells(Cells):
    def __init__(self, cells: Sequence[str]) -> None:
        self.cells = cells

    def texts(self, rows: Places | slice) -> list[str]:
        return list(self.cells[rows]) if isinstance(rows, slice) else [self.cells[i] for i in rows]


class NumberCells(Cells):
    def __init__(self, array: NDArray[Any]) -> None:
        self.array = array

    def texts(self, rows: Places | slice) -> list[str]:
        return [cell_text(value) if value == value else "" for value in self.array[rows]]

    def numbers(self, mark: str) -> tuple[Array, Mask]:
        return doubles(self.array), np.ones(self.array.size, bool)

    def integers(self) -> tuple[Integers, Mask]:
        if self.array.dtype.kind in "iu":
            return self.array.astype(np.int64), np.ones(self.array.size, bool)
        return np.zeros(self.array.size, np.int64), np.zeros(self.array.size, bool)

    def categories(self) -> tuple[Codes, list[str]]:
        starts = np.flatnonzero(np.r_[True, self.array[1:] != self.array[:-1]][: self.array.size])
        distinct, codes = np.unique(self.array[starts], return_inverse=True)
        lengths = np.diff(np.r_[starts, self.array.size])
        return np.repeat(codes.astype(np.int32), lengths), NumberCells(distinct).texts(slice(None))

    def stored(self, number: float) -> float:
        with np.errstate(over="ignore"):
            return float(self.array.dtype.type(number)) if self.array.dtype.kind == "f" else number


class Block(NamedTuple):
    """A stretch of a file."""

    #: The fraction of the file that is then read.
    done: float
    #: The rows that come as lists of cells.
    loose: Sequence[Row] = ()
    #: The lines of those that come as columns, and by position the columns that were wanted.
    lines: Integers = np.empty(0, np.int64)
    columns: Mapping[int, Cells] = {}
    #: All the cells on one of those lines.
    cells: Callable[[int], list[str]] = lambda _: []
    #: How many blank lines are in neither.
    blank: int = 0


class FileTable(ABC):
    """A table in a file of any kind."""

    table: TableHead
    #: What a message calls the place of a row: "line" or "row".
    unit = "row"
    #: The decimal mark to assume where no cell shows one, if any.
    usual_mark: str | None = "."
    #: By position, the time zones that the file names.
    zones: Mapping[int, str] = {}
    #: The form of a spreadsheet's day numbers.
    day_numbers = "excel"

    @abstractmethod
    def blocks(self, wanted: Sequence[int]) -> Iterator[Block]:
        """From the first row of data to the end of the file."""
