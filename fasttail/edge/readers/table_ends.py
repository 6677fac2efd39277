"""Where a table ends: at a footer, a new page, another table or a fault."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from fasttail.edge.readers.header import (
    TableHead,
    find_table,
    heads,
    holds_data,
    is_blank,
    is_datum,
)
from fasttail.edge.readers.read_options import ReadOptions
from fasttail.edge.readers.rows import COMMENTS, FOOTER, BadRow, Batch, ReadLog, Row
from fasttail.util.arrays import Integers
from fasttail.util.diagnostics import note
from fasttail.util.text import tidy

_HEAD_ROWS, _HEAD_LETTERS = 40, 1 << 15
#: Fewer rows than this above a table are facts about it, as is a short list of named values.
_SHORTEST_TABLE = 10
_LONGEST_GAP = 100


def _words(cells: Sequence[str]) -> str:
    text = " ".join(tidy(cell).lstrip("# ") for cell in cells).casefold()
    return " ".join(re.sub(r"(page|seite|p\.) *[0-9]+.*", "", text).split())


def repeats(cells: Sequence[str], known: Iterable[Sequence[str]]) -> bool:
    """Whether a row is one of the titles or header rows again, as on a new page."""
    return _words(cells) in map(_words, known)


def _opens_table(
    gap: Sequence[list[str]],
    above: list[str],
    below: list[str],
    top: Sequence[list[str]],
    first: str,
) -> bool:
    """Whether the rows between two rows of data begin another table.

    They do if they end in a header that is set off by a title or a blank line, unless it is only
    the `top` of the same table again, above rows that go on from those before. `first` is the
    first cell of the table.
    """
    written = [cells for cells in gap if not is_blank(cells)]
    headed = (heads(cells, below) or repeats(cells, top[-1:]) for cells in written[-2:])
    if len(gap) < 2 or not any(headed):
        return False
    if not all(repeats(cells, top) for cells in written):
        return True
    old, new = above[0].strip(), below[0].strip()
    if new == first.strip() != old and is_datum(new):
        return True
    # Months, say, and then years.
    return old.isdigit() and new.isdigit() and len(old) - len(new) > 1 and len(new) >= 4


def next_table(rows: Iterable[Row], table: TableHead | None, shortest: int = 1) -> list[Row]:
    """The rows of the next table, from its titles to its first data, or none if there is none.

    Args:
        table: The one that the rows begin in, unless its titles and header are among them.
        shortest: How many rows of data must come first.
    """
    gap, above, count = list[Row](), list[str](), 0
    top = table.titles + table.header if table else []
    first = table.head[0][1][0] if table and table.head else ""
    for row in rows:
        if not holds_data(row[1], len(above)) and not (gap and _heads_column(gap[-1][1], row[1])):
            gap = [*gap[-_LONGEST_GAP:], row]
            continue
        between = [cells for _, cells in gap]
        if count >= shortest and _opens_table(between, above, row[1], top, first):
            return [*gap, row]
        if not table and count < 2:
            top, first = top + between, first or row[1][0]
        gap, above, count = [], row[1], count + 1
    return []


def _heads_column(name: list[str], below: list[str]) -> bool:
    """Whether a number that stands alone begins a single column, rather than being a title."""
    alone = all(cells and cells[0].strip() and is_blank(cells[1:]) for cells in (name, below))
    return alone and heads(name[:1], below[:1])


def _head(rows: Iterator[Row], letters: int) -> list[Row]:
    head, size = [], 0
    for row in rows:
        head.append(row)
        size += len(row[1]) + 1 + sum(map(len, row[1]))
        if size > letters and len(head) > _HEAD_ROWS:
            break
    return head


def _length_of_first(head: list[Row]) -> int:
    """How many of the rows precede a second table. Most files lack even the gap before one."""
    later = (cells for _, cells in head[_SHORTEST_TABLE:])
    gaps = any(
        len(cells) < cells.count("") + 2 and not any(map(is_datum, cells)) for cells in later
    )
    following = next_table(head, None, _SHORTEST_TABLE) if gaps else []
    length = head.index(following[0]) if following else len(head)
    facts = sum(bool(cells) and not re.search("[0-9]", cells[0]) for _, cells in head[:length])
    return len(head) if length < _HEAD_ROWS and facts > 0.7 * length else length


def choose_table(
    rows: Iterator[Row], options: ReadOptions, letters: int = _HEAD_LETTERS
) -> TableHead:
    """The table that was asked for, as far as about so many letters of it show."""
    if options.names_lines:
        rows = (row for row in rows if options.wants(row[0]))
    for number in itertools.count(1):
        head = _head(rows, letters)
        length = len(head) if options.last_line and not options.table else _length_of_first(head)
        table = find_table(head[:length], options)
        if number == (options.table or 1):
            break
        rows = itertools.chain(table.head, head[length:], rows)
        if not (following := next_table(rows, table)):
            count = "only one table" if number == 1 else f"{number} tables"
            raise ValueError(f"the file holds {count}; see table=")
        rows = itertools.chain(following, rows)
    return table


LONGEST_FOOTER = 30


def _rows(batch: Batch, lines: Integers) -> list[Row]:
    return [(line, batch.cells(line)) for line in lines.tolist()]


class TableEnd:
    """It lasts for one pass over a file."""

    def __init__(self, table: TableHead, options: ReadOptions, unit: str, log: ReadLog) -> None:
        self.table, self.top = table, table.titles + table.header
        self.number, self.unit, self.log = options.table or 1, unit, log
        #: Whether the user has said where it ends.
        self._given = options.last_line is not None and not options.table
        #: It stands in for a row that is not worth fetching.
        self._model = table.head[0][1] if table.head else []
        #: Whether another table has begun.
        self.ended = False
        #: The last rows of data, and what has followed them.
        self._above: list[Row] = []
        self._gap: list[BadRow] = []

    def _next_table(self, batch: Batch) -> int | None:
        """The line at which the gap begins another table. Its rows may have been read, or not."""
        gap, lines = self._gap[: 10 * LONGEST_FOOTER], batch.rows.lines
        after = np.searchsorted(lines, [bad_row.line for bad_row in gap])
        known = dict(_rows(batch, lines[after[after < lines.size]]) + self._above)
        known |= {bad_row.line: bad_row.cells for bad_row in gap}
        blank = {line - 1: list[str]() for line in known if line > min(known)}
        following = next_table(sorted((blank | known).items()), self.table)
        return next((line for line, cells in following if not is_blank(cells)), None)

    def _faults(self, followed: bool) -> None:
        """Clears the gap, unless it is a fault."""
        faults = [s for s in self._gap if s.complaint and not repeats(s.cells, self.top)]
        if faults and (followed or self._given or len(faults) > LONGEST_FOOTER):
            raise ValueError(faults[0].complaint)
        if any(fault.grave for fault in faults):
            raise ValueError(f"{faults[0].complaint}; or end the table above it, with last_line=")
        self.log.counts[COMMENTS] += len(self._gap) - len(faults)
        self.log.counts[FOOTER] += len(faults)
        self._gap = []

    def _end_at(self, end: int, batch: Batch) -> Batch:
        self.ended, self._gap = True, [bad_row for bad_row in self._gap if bad_row.line < end]
        self.log.remarks.append(
            note(
                "another-table",
                f"another table begins at {self.unit} {end}, and only the one above it is read; "
                f"table={self.number + 1} reads that one",
                "table",
            )
        )
        undated = {line: bad_row for line, bad_row in batch.undated.items() if line < end}
        return Batch(batch.rows.only(batch.rows.lines < end), batch.cells, 1.0, undated)

    def review(self, batch: Batch, bad_rows: Sequence[BadRow]) -> Batch:
        """The batch, as far as it belongs to the table."""
        lines = batch.rows.lines
        data = lines[~np.isin(lines, list(batch.undated))] if batch.undated else lines
        gaps: dict[int, list[BadRow]] = {0: []} if self._gap else {}
        for bad_row in bad_rows:  # by how many rows of data come before them
            gaps.setdefault(int(data.searchsorted(bad_row.line)), []).append(bad_row)
        for place, gap in gaps.items():
            self._above = _rows(batch, data[:place][-2:]) or self._above
            self._gap += gap
            if not self._given and (end := self._next_table(batch)):
                return self._end_at(end, batch)
            if place < data.size or len(self._gap) > 10 * LONGEST_FOOTER:
                self._faults(followed=place < data.size)
        if data.size and not self._gap:
            self._above = [(int(data[-1]), self._model)]
        return batch

    def finish(self) -> None:
        self._faults(followed=False)
