"""Chooses the columns that hold the time, and reads them."""

import itertools
import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fasttail.edge.readers.cells import Cells, TextCells
from fasttail.edge.readers.header import Column, find_column
from fasttail.edge.readers.numbers import parse_number
from fasttail.edge.readers.read_options import ReadOptions
from fasttail.edge.readers.rows import Need, Row
from fasttail.times.durations import DAY_SECONDS, SECOND
from fasttail.times.numeric_stamps import (
    EPOCH,
    calendar_form,
    clock_form,
    instants_of,
    is_recent_epoch,
    likeliest_form,
)
from fasttail.times.text_stamps import Instants, midnights
from fasttail.util.arrays import Array
from fasttail.util.diagnostics import Diagnostic, note
from fasttail.util.text import shown, tidy


class TimeColumn(NamedTuple):
    """One column of dates or times."""

    column: Column
    #: What its numbers mean, or None if it is text.
    form: str | None = None
    day_first: bool = False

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
        return found._replace(valid=found.valid & plain)


def _of_parts(parts: list[Instants]) -> Instants:
    counts = [part.seconds for part in parts]
    counts += [np.full_like(counts[0], usual) for usual in (1, 1, 1, 0, 0, 0)[len(counts) :]]
    year, month, day, hour, minute, second = counts
    days, valid = midnights(year * 10000 + month * 100 + day)
    valid &= np.all([part.valid for part in parts], axis=0) & (month < 100) & (day < 100)
    return Instants(days + 3600 * hour + 60 * minute + second, parts[-1].nanoseconds, None, valid)


class TimeLayout(NamedTuple):
    #: The time stamp's, then that of the time of day if it stands apart.
    time_columns: tuple[TimeColumn, ...] = ()
    #: The columns that are surely times, used or not.
    columns: tuple[Column, ...] = ()
    #: If the day or the month may come first, so that only the order is known: the remedy.
    ambiguity: str = ""
    notes: tuple[Diagnostic, ...] = ()
    #: Whether the dials are instead the year, the month and so on, each a plain count.
    in_parts: bool = False

    def read(self, columns: Mapping[int, Cells], mark: str) -> Instants:
        date, *timestamps = (
            time_column.read(columns[time_column.column.position], mark)
            for time_column in self.time_columns
        )
        if self.in_parts:
            return _of_parts([date, *timestamps])
        for clock in timestamps:
            carry, nanoseconds = np.divmod(date.nanoseconds + clock.nanoseconds, SECOND)
            offsets = date.offsets if clock.offsets is None else clock.offsets
            seconds = date.seconds + clock.seconds + carry
            date = Instants(seconds, nanoseconds, offsets, date.valid & clock.valid)
        return date


#: Such a name makes any column the time. One that only hints at it needs the numbers to agree.
TIME_NAME = re.compile(
    r"(trade|observation|open|unix|epoch)?(date|datum|day|time|timestamp|datetime|ts|year|fecha)"
    r"(utc|ms|s)?"
)
_HINT = re.compile(
    r"date|datum|time|zeit|stamp|epoch|month|monat|period|yyyy|hhmm|midnight|hour|heure|hora"
    r"|^(dt|t|tm|ms|ns|hr|sec|secs|seconds)$"
)
_SAMPLED_ROWS = 1000


class TimeCandidate:
    """A column's first cells, as a time if they can be one."""

    def __init__(self, column: Column, head: Sequence[Row], mark: str) -> None:
        self.column, self.mark, self.key = column, mark, " ".join(sorted(column.keys))
        self.cells = TextCells([cells[column.position] for _, cells in head])
        self.named = any(TIME_NAME.fullmatch(key) for key in column.keys)
        self.hinted = self.named or any(_HINT.search(key) for key in column.keys)
        texts = self.cells.texts(slice(_SAMPLED_ROWS if column.numeric else 0))
        self.padded = any(re.match("0[0-9]", tidy(text)) for text in texts)
        self.every: Array = np.array([parse_number(text, mark) for text in texts], float)
        self.numbers = self.every[abs(self.every) < 9e18]
        self.settle(None)

    def settle(self, form: str | None, day_first: bool = False) -> "TimeCandidate":
        self.time_column = TimeColumn(self.column, form, day_first)
        self.times: Array = np.empty(0)
        if form or not self.column.numeric:
            found = self.time_column.read(self.cells, self.mark)
            self.times = np.where(found.valid, found.seconds + found.nanoseconds / SECOND, np.nan)
        return self

    @property
    def is_clock(self) -> bool:
        known = self.times[self.times == self.times]
        return bool(known.size) and bool(((known >= 0) & (known <= 1.2 * DAY_SECONDS)).all())

    @property
    def is_date(self) -> bool:
        """With no time of day."""
        return not np.nansum(self.times % DAY_SECONDS)

    def by_evidence(self) -> str | None:
        """The form of a numeric column that may be anything."""
        numbers, distinct = self.numbers, np.unique(self.numbers).size
        if self.named:
            return likeliest_form(numbers, self.key, self.padded)
        if numbers.size < 8:
            return None
        if (form := calendar_form(numbers)) and (self.hinted or distinct > 5 or "dd" in form):
            year = int(str(int(np.median(numbers)))[:4])
            return form if self.hinted or 1600 <= year <= 2400 else None
        steady = distinct > 1 and disorder(numbers) < 0.1
        latest = 2100 if self.hinted else 2050
        return EPOCH if (self.hinted or steady) and is_recent_epoch(numbers, latest) else None


def disorder(times: Array) -> float:
    """The share of the steps that go against the others."""
    steps = np.diff(times[times == times])
    rises, falls = int(np.count_nonzero(steps > 0)), int(np.count_nonzero(steps < 0))
    return min(rises, falls) / max(rises + falls, 1)


_SAMPLED_COLUMNS = 60
_PARTS = [
    {"year", "yr", "yyyy", "jahr"},
    {"month", "mon", "mo", "mm", "monat"},
    {"day", "dy", "dd", "tag"},
    {"hour", "hr", "hh", "stunde"},
    {"minute"},
    {"second"},
]


def _disagree(first: Array, second: Array) -> bool:
    both = np.flatnonzero(np.isfinite(first[: second.size] + second[: first.size]))
    signs = np.sign(np.diff(first[both])) * np.sign(np.diff(second[both]))
    return bool(np.count_nonzero(signs < 0) > max(0.05 * np.count_nonzero(signs), 1))


def _day_order(
    found: TimeCandidate, head: Sequence[Row], dates: str | None
) -> tuple[Row | None, bool]:
    """Settles whether the day comes first. Returns a row that leaves it open, and if that changes
    the order."""
    if found.time_column.form or found.column.numeric:
        return None, False
    months, days = found.times, found.settle(None, True).times
    telling = np.flatnonzero(np.isnan(months) != np.isnan(days))
    found.settle(
        None, dates == "dmy" if dates or not telling.size else np.isnan(months[telling[0]])
    )
    open_rows = np.flatnonzero(abs(months - days) > 0)
    if dates or telling.size or not open_rows.size:
        return None, False
    steps = [np.sign(np.diff(times[months == months])) for times in (months, days)]
    return head[open_rows[0]], not np.array_equal(*steps)


def _best(dated: list[TimeCandidate], ordered: bool) -> tuple[TimeCandidate, list[Diagnostic]]:
    """Of several dates the first, unless another is far finer or has a better claim to order."""
    first, notes = dated[0], []
    for other in dated[1:]:
        distinct = [np.unique(found.times).size for found in (first, other)]
        if not _disagree(first.times, other.times):
            finer = distinct[1] > max(2 * distinct[0], other.times.size / 10)
            if not other.hinted and other.time_column.form == EPOCH:  # it may as well be an id
                finer = finer and bool((abs(other.times - first.times) < DAY_SECONDS).any())
            first = other if finer and disorder(other.times) < 0.1 else first
        elif ordered and (other.hinted or other.time_column.form != EPOCH):
            names = f"{shown(first.column.name)} and {shown(other.column.name)}"
            if disorder(first.times) > 0.02 or disorder(other.times) <= disorder(first.times):
                raise ValueError(
                    f"columns {names} disagree on the order of the rows; choose one with "
                    "time_column=, or pass order="
                )
            notes = [
                note(
                    "time-column",
                    f"columns {names} disagree on the order; the first is used (time_column=)",
                    "time_column",
                )
            ]
    return first, notes


def _clock_beside(date: TimeCandidate, others: Sequence[TimeCandidate]) -> TimeCandidate | None:
    """A time of day runs one way within each date."""
    if not date.is_date:
        return None
    if timestamps := [found for found in others if found.column.kind == "clock"]:
        return timestamps[0]
    for found in sorted(others, key=lambda found: not found.hinted):
        if not found.numbers.size or re.search("^day|month|year|period", found.key):
            continue
        if not (form := clock_form(found.numbers, found.key, found.padded)):
            continue
        dates = date.times[: found.every.size]
        known = np.isfinite(found.every + dates)
        steps, same_day = np.diff(found.every[known]), np.diff(dates[known]) == 0
        within, across = steps[same_day], steps[~same_day]
        rises, falls = np.count_nonzero(within > 0), np.count_nonzero(within < 0)
        steady = min(rises, falls) <= 0.05 * (rises + falls) and rises + falls >= 10
        restarts = (across * (rises - falls) < 0).all() and found.column.kind != "counter"
        beside = abs(found.column.position - date.column.position) == 1
        timelike = "time" in found.key or found.named
        if (timelike and not re.search("da[yt]|year", found.key)) or (
            steady and (found.hinted or (beside and restarts and found.numbers.max() > 600))
        ):
            return found.settle(form)
    return None


def _lone_clock(others: Sequence[TimeCandidate]) -> list[TimeCandidate]:
    """Times of day, in a file with no dates."""
    for found in sorted(others, key=lambda found: found.column.kind != "clock"):
        if found.column.kind == "clock":
            return [found]
        numbers = found.numbers
        first_or_seconds = found.column.position == 0 or numbers.max(initial=0) < DAY_SECONDS
        likely = found.hinted or (first_or_seconds and found.column.kind == "number")
        if likely and numbers.size > 20 and numbers.min() > 3600 and disorder(numbers) < 0.01:
            form = likeliest_form(numbers, found.key, found.padded)
            if found.hinted or (numbers[-1] > numbers[0] and found.settle(form).is_clock):
                return [found.settle(form)]
    return []


def _candidates(sampled: Sequence[TimeCandidate]) -> list[TimeCandidate]:
    """The columns that are times on their own evidence or by their name, the likeliest first."""
    found = [one for one in sampled if one.column.kind == "time"]
    numeric = [
        one.settle(form) for one in sampled if one.numbers.size and (form := one.by_evidence())
    ]
    found += sorted(
        numeric,
        key=lambda one: (
            not one.hinted,
            one.time_column.form == EPOCH and not one.hinted and -one.numbers[0],
        ),
    )
    return found or [one for one in sampled if one.named and one.column.kind == "text"][:1]


def _sample(
    columns: Sequence[Column], head: Sequence[Row], mark: str, named: Column | None
) -> list[TimeCandidate]:
    """The columns that are worth a look."""

    def may_be_time(column: Column) -> bool:
        if column == named or any(map(TIME_NAME.fullmatch, column.keys)):
            return True
        return column.position < _SAMPLED_COLUMNS if column.numeric else column.kind != "text"

    return [TimeCandidate(column, head, mark) for column in columns if may_be_time(column)]


def _used(
    sampled: list[TimeCandidate],
    candidates: list[TimeCandidate],
    chosen: TimeCandidate | None,
    ordered: bool,
) -> tuple[list[TimeCandidate], list[Diagnostic]]:
    """The date and the time of day, or either, and what is to be said of the choice."""
    dated = [found for found in candidates if not found.is_clock]
    if chosen and chosen.numbers.size:
        chosen.settle(likeliest_form(chosen.numbers, chosen.key, chosen.padded))
    if chosen and chosen.is_clock:
        days = [found for found in dated if found is not chosen and found.is_date]
        return [*days[:1], chosen], []
    if not (chosen or dated):
        return candidates[:1] or _lone_clock(sampled), []
    date, notes = (chosen, []) if chosen else _best(dated, ordered)
    # By size alone, seconds after midnight pass for a spreadsheet's days, and 1030 for a year.
    others = [f for f in sampled if f not in dated or f.time_column.form in ("excel", "year", "s")]
    clock = _clock_beside(date, [found for found in others if found is not date])
    return [date, *filter(None, [clock])], notes


def _in_parts(columns: Sequence[Column]) -> TimeLayout | None:
    """Columns of the year and the month, and as many finer ones as there are."""
    found = (next((c for c in columns if c.numeric and c.keys & names), None) for names in _PARTS)
    parts = tuple(filter(None, itertools.takewhile(bool, found)))
    time_columns = tuple(TimeColumn(column, "s") for column in parts)
    return TimeLayout(time_columns, parts, in_parts=True) if len(parts) > 1 else None


def find_timing(
    columns: Sequence[Column],
    head: Sequence[Row],
    taken: Collection[Column],
    mark: str,
    options: ReadOptions,
    need: Need,
) -> TimeLayout:
    """`head` has only full rows, and the `taken` columns are something else."""
    wanted, ordered = options.time_column, bool(need) and options.order is None
    if wanted == "none" and all(column.name != wanted for column in columns):
        return TimeLayout()
    named = None if wanted is None else find_column(columns, wanted, "time_column=")
    sampled = _sample([column for column in columns if column not in taken], head, mark, named)
    chosen = next((found for found in sampled if found.column == named), None)
    candidates = _candidates(sampled)
    whole = named or any(
        found.time_column.form not in ("year", "excel", "s") for found in candidates
    )
    if not whole and (parts := _in_parts([column for column in columns if column not in taken])):
        return parts
    day_orders = {
        found: _day_order(found, head, options.dates) for found in {*candidates, chosen} if found
    }
    used, notes = _used(sampled, candidates, chosen, ordered)
    numeric = [found for found in used if found.column.numeric]
    if options.time_format and not numeric:
        raise ValueError("time_format= is for times that are numbers; see time_column=")
    if options.time_format:
        (chosen if chosen and chosen in numeric else numeric[-1]).settle(options.time_format)
    row, reorders = day_orders.get(used[0], (None, False)) if used else (None, False)
    ambiguity = ""
    if row:
        ambiguity = (
            f"line {row[0]}: {shown(row[1][used[0].column.position])} may have the day or the "
            'month first; say which, with dates="dmy" or dates="mdy"'
        )
        if need is Need.TIMES or (ordered and reorders):
            raise ValueError(ambiguity)
    guessed = [found for found in numeric if not found.hinted and found is not chosen]
    notes += [
        note(
            "time-column",
            f"column {shown(found.column.name)} is taken as the time ({found.time_column.form})",
            "time_column",
        )
        for found in guessed
        if need and "yyyy" not in str(found.time_column.form)
    ]
    unsure = [f for f in guessed if f not in candidates and "hh" not in str(f.time_column.form)]
    sure = [f.column for f in used if f not in unsure] + [f.column for f in candidates if f.hinted]
    return TimeLayout(
        tuple(found.time_column for found in used), tuple(sure), ambiguity, tuple(notes)
    )
