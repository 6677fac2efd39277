"""Reads the time from the cells of one column or of several."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fasttail.edge.readers.cells import Cells, TextCells
from fasttail.edge.readers.header import Column
from fasttail.edge.readers.numbers import is_missing, parse_number
from fasttail.times.durations import SECOND
from fasttail.times.numeric_stamps import EPOCH, instants_of
from fasttail.times.text_stamps import Instants, full_years, midnights, offsets_in
from fasttail.times.zones import zone_in_stamp
from fasttail.util.diagnostics import Diagnostic
from fasttail.util.text import shown, tidy


class TimeColumn(NamedTuple):
    """One column of dates or times."""

    column: Column
    #: What its numbers mean, or None if it is text.
    form: str | None = None
    day_first: bool = False
    #: The seconds from 1970 to what its numbers count from.
    origin: int = 0

    def read(self, cells: Cells, mark: str) -> Instants:
        if self.form is None:
            return cells.instants(self.day_first)
        whole, plain = cells.integers()
        part = None
        if not plain.all():
            numbers, settled = cells.numbers(mark)
            if (rest := np.flatnonzero(~settled & ~plain)).size:
                numbers[rest] = [parse_number(text, mark) for text in cells.texts(rest)]
            usable = ~plain & (abs(numbers) < 9e18)
            numbers = np.where(usable, numbers, 0.0)
            whole = np.where(plain, whole, np.floor(numbers).astype(np.int64))
            part, plain = numbers - np.floor(numbers), plain | usable
        found = instants_of(whole, part, self.form)
        return found._replace(seconds=found.seconds + self.origin, valid=found.valid & plain)


def _or_blank(found: Instants, cells: Cells, seconds: int) -> Instants:
    """With this count for each cell that is empty."""
    rows = np.flatnonzero(~found.valid)
    blank = rows[np.array([is_missing(text) for text in cells.texts(rows)], bool)]
    found.seconds[blank], found.nanoseconds[blank], found.valid[blank] = seconds, 0, True
    return found


def _of_parts(parts: list[Instants], short_years: bool) -> Instants:
    """From the year, the month and any day, each a plain count."""
    year, month, day = [*(part.seconds for part in parts), np.ones_like(parts[0].seconds)][:3]
    year = np.where(year < 100, full_years(year), year) if short_years else year
    days, valid = midnights(year * 10000 + month * 100 + day)
    valid &= np.all([part.valid for part in parts], axis=0) & (month < 100) & (day < 100)
    return Instants(days, np.zeros_like(days), None, valid)


class TimeLayout(NamedTuple):
    #: Those of the date, and then any whose times are added to it.
    time_columns: tuple[TimeColumn, ...] = ()
    #: The columns that are surely times, used or not.
    columns: tuple[Column, ...] = ()
    #: If only their order is sure, as where the day or the month may come first: the remedy.
    ambiguity: str = ""
    notes: tuple[Diagnostic, ...] = ()
    #: How many make the date. Several are the year, the month and the day.
    date_parts: int = 1
    #: The strftime format of all of them, with blanks between, if it was given.
    written: str | None = None
    #: Whether a part after the first may be empty, as the hour or the day of an old flood is.
    lenient: bool = False
    #: Whether the `ambiguity` stops the work, and if it is that of the day and the month.
    stops: bool = False
    day_or_month: bool = False
    #: Whether a column of years has only their last two digits.
    short_years: bool = False

    def read(self, columns: Mapping[int, Cells], mark: str) -> Instants:
        cells = [columns[each.column.position] for each in self.time_columns]
        if self.written:
            if len(cells) > 1:
                rows = zip(*(each.texts(slice(None)) for each in cells), strict=True)
                cells = [TextCells([" ".join(map(tidy, row)) for row in rows])]
            return cells[0].instants(False, self.written)
        parts = [each.read(own, mark) for each, own in zip(self.time_columns, cells, strict=True)]
        for i in range(1, len(parts) if self.lenient else 0):
            parts[i] = _or_blank(parts[i], cells[i], int(i < self.date_parts))
        date = (
            _of_parts(parts[: self.date_parts], self.short_years)
            if self.date_parts > 1
            else parts[0]
        )
        for clock in parts[self.date_parts :]:
            carry, nanoseconds = np.divmod(date.nanoseconds + clock.nanoseconds, SECOND)
            offsets = date.offsets if clock.offsets is None else clock.offsets
            seconds = date.seconds + clock.seconds + carry
            valid, zone = date.valid & clock.valid, clock.zone or date.zone
            if named := zone_in_stamp(clock.zone):  # whose offset depends on the date
                offsets = offsets_in(named, seconds, valid)
            date = Instants(seconds, nanoseconds, offsets, valid, zone)
        return date

    def described(self) -> str:
        names = " + ".join(shown(each.column.name) for each in self.time_columns)
        form = self.written or (len(self.time_columns) == 1 and self.time_columns[0].form)
        return f"{names} as {'Unix time' if form == EPOCH else form}" if form else names
