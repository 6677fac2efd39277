"""What every kind of file is read into."""

from collections import Counter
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
