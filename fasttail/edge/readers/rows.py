"""What every kind of file is read into."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fasttail.times.timestamps import Datetimes
from fasttail.util.arrays import Array, Codes, Integers, Mask
from fasttail.util.diagnostics import Diagnostic, note

#: A line number, and the cells there.
Row = tuple[int, list[str]]


class Need(IntEnum):
    """How much the caller needs to know of time."""

    NOTHING, ORDER, TIMES = range(3)


def _joined(parts: Sequence[Any]) -> Any:
    if any(part is None for part in parts):
        return None
    coarse = any(part.dtype == "M8[us]" for part in parts)  # for a year out of nanoseconds' reach
    return np.concatenate(parts, dtype="M8[us]" if coarse else None)


class FileRows(NamedTuple):
    """Arrays with an entry for each row."""

    lines: Integers
    #: NaN for a missing value.
    values: Array
    #: The time on the local clock, and how many seconds that clock is ahead of UTC.
    local: Datetimes | None = None
    offsets: Codes | None = None
    #: The further columns that the caller asked for.
    extras: tuple[Array, ...] = ()
    #: By position, columns of labels as a number for each distinct label.
    keys: Mapping[int, Codes] = {}

    @property
    def size(self) -> int:
        return self.values.size

    @property
    def shifted(self) -> bool:
        """Whether any local time differs from UTC."""
        offsets = self.offsets
        return offsets is not None and bool(offsets[: None if offsets.strides[0] else 1].any())

    @property
    def utc(self) -> Datetimes | None:
        if self.local is None or self.offsets is None or not self.shifted:
            return self.local
        return np.asarray(self.local - self.offsets.astype("m8[s]"))

    def take(self, which: Mask | NDArray[np.intp] | slice) -> "FileRows":
        return FileRows(
            self.lines[which],
            self.values[which],
            None if self.local is None else self.local[which],
            None if self.offsets is None else self.offsets[which],
            tuple(extra[which] for extra in self.extras),
            {position: codes[which] for position, codes in self.keys.items()},
        )

    def only(self, kept: Mask) -> "FileRows":
        return self if kept.all() else self.take(kept)

    @classmethod
    def joined(cls, parts: Sequence["FileRows"]) -> "FileRows":
        """One after another. What some of them lack is left out."""
        parts = [part for part in parts if part.size] or parts[:1]
        if len(parts) == 1:
            return parts[0]
        keys = {j: _joined([part.keys.get(j) for part in parts]) for j in parts[0].keys}
        return cls(
            _joined([part.lines for part in parts]),
            _joined([part.values for part in parts]),
            _joined([part.local for part in parts]),
            _joined([part.offsets for part in parts]),
            tuple(map(_joined, zip(*(part.extras for part in parts), strict=True))),
            {j: codes for j, codes in keys.items() if codes is not None},
        )


class _Growing:
    """One column. It takes its memory once, if it is told about how long it will be."""

    def __init__(self) -> None:
        self.array: NDArray[Any] = np.empty(0)

    def put(self, start: int, part: NDArray[Any], expected: int) -> None:
        stop, kind = start + part.size, self.array.dtype if self.array.size else part.dtype
        kind = part.dtype if part.dtype in ("M8[us]", np.int64) else kind
        if stop > self.array.size or kind != self.array.dtype:
            room = np.zeros(max(int(1.1 * expected), int(1.5 * stop)), kind)
            room[: min(start, self.array.size)] = self.array[:start]
            self.array = room
        self.array[start:stop] = part


class GatheredRows:
    """As `FileRows.joined`, for batches that need then not all be held."""

    def __init__(self) -> None:
        self.size, self._first = 0, FileRows(np.empty(0, np.int64), np.empty(0))
        self._columns: defaultdict[object, _Growing] = defaultdict(_Growing)
        self._keys: set[int] = set()

    def add(self, rows: FileRows, expected: int) -> None:
        if not self.size:
            self._first, self._keys = rows, set(rows.keys)
        self._keys &= rows.keys.keys()
        lines = rows.lines.astype(np.int32) if rows.lines[-1] < 2**30 else rows.lines
        parts: dict[object, Any] = {"lines": lines, "values": rows.values, "local": rows.local}
        parts |= {"offsets": rows.offsets if rows.shifted or "offsets" in self._columns else None}
        parts |= {("extra", i): extra for i, extra in enumerate(rows.extras)}
        for name, part in (parts | {j: rows.keys[j] for j in self._keys}).items():
            if part is not None:
                self._columns[name].put(self.size, part, expected)
        self.size += rows.size

    def rows(self) -> FileRows:
        found = {name: column.array[: self.size] for name, column in self._columns.items()}
        none = None if self._first.offsets is None else np.broadcast_to(np.int32(0), self.size)
        return FileRows(
            found["lines"],
            found["values"],
            found.get("local"),
            found.get("offsets", none),
            tuple(found["extra", i] for i in range(len(self._first.extras))),
            {j: found[j] for j in self._keys},
        )


class BadRow(NamedTuple):
    """A row that is not one of the table's, or may not be."""

    line: int
    cells: list[str]
    #: Why it cannot be read, with its line and the remedy. Empty for a repeated header.
    complaint: str
    #: Whether it is too much like data to pass for a footer.
    grave: bool = False


class Batch(NamedTuple):
    """Rows in the file's order."""

    rows: FileRows
    #: The cells on any line of the batch.
    cells: Callable[[int], list[str]]
    #: The fraction of the file that is then read.
    done: float
    #: By line, those of the rows that have a value but no time. They may be totals.
    undated: Mapping[int, BadRow] = {}


class ReadLog:
    """What a pass over a file has to say."""

    def __init__(self) -> None:
        #: By what happened to them, how many rows were left out or changed.
        self.counts: Counter[Diagnostic] = Counter()
        self.remarks: list[Diagnostic] = []
        #: Whether the time stamps say how far they are from UTC.
        self.zoned = False
        #: The zone that they name, in lower case.
        self.zone = ""

    @property
    def diagnostics(self) -> list[Diagnostic]:
        counted = [
            replace(n, text=f"{n.text}: {count:,}", rows=count if n in _OF_DATA else 0)
            for n, count in self.counts.items()
            if count
        ]
        return counted + self.remarks


#: What may happen to rows, as it is counted.
TITLES_SKIPPED = note("titles", "title lines skipped")
BLANK = note("blank-rows", "blank rows skipped")
COMMENTS = note("comments", "comments or repeated headers skipped")
FOOTER = note("footer", "footer lines skipped")
NO_VALUE = note("missing", "rows with no value skipped")
TOTALS = note("totals", "totals and subtotals left out", "totals")
SUMMARIES = note("summaries", "means, counts and the like at the foot left out", "totals")
REMARKS = note("remarks", "words after the last column passed over")
FOOTNOTED = note("footnotes", "numbers with a footnote's mark, which were kept")
_OF_DATA = (NO_VALUE, TOTALS, SUMMARIES)
PERCENTAGES = note("percentages", "percentages divided by 100")


def microseconds(rows: FileRows) -> Integers:
    """The local times of rows that have them."""
    counts = np.asarray(rows.local).view(np.int64)
    return counts // 1000 if np.asarray(rows.local).dtype == "M8[ns]" else counts
