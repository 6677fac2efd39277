"""Chooses the columns that hold the time, and finds how they are written."""

import contextlib
import itertools
import re
from collections.abc import Collection, Sequence

import numpy as np

from fasttail.edge.readers.cells import TextCells
from fasttail.edge.readers.header import Column, find_column
from fasttail.edge.readers.numbers import is_missing, parse_number
from fasttail.edge.readers.read_options import ReadOptions
from fasttail.edge.readers.rows import Need, Row
from fasttail.edge.readers.time_cells import TimeColumn, TimeLayout
from fasttail.times.durations import DAY_SECONDS, SECOND, YEAR
from fasttail.times.numeric_stamps import (
    EPOCH,
    calendar_form,
    clock_form,
    is_recent_epoch,
    likeliest_form,
    why_not_unix_time,
)
from fasttail.times.text_stamps import parse_texts
from fasttail.util.arrays import Array
from fasttail.util.diagnostics import Diagnostic, note
from fasttail.util.text import shown, tidy

#: Such a name makes any column the time. One that only hints at it needs the numbers to agree.
TIME_NAME = re.compile(
    r"(trade|observation|open|unix|epoch)?(date|datum|day|time|timestamp|datetime|ts|year|fecha)"
    r"(utc|ms|s)?"
)
_HINT = re.compile(
    r"date|datum|time|zeit|stamp|epoch|month|monat|period|yyyy|hhmm|midnight|hour|heure|hora"
    r"|^(dt|t|tm|ms|ns|hr|hh|sec|secs|seconds)$"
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

    def lies_in(self, low: float, high: float) -> bool:
        """Whether they are whole numbers in this range, but for a few."""
        fit = (self.numbers >= low) & (self.numbers <= high) & (self.numbers % 1 == 0)
        return bool(fit.size) and bool(fit.mean() > 0.95)

    def is_called(self, names: str, prefix: str = "") -> bool:
        return any(re.fullmatch(f"{prefix}({names})", key) for key in self.column.keys)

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
_YEAR, _MONTH, _DAY = (
    "year|yr|yyyy|yy|jahr",
    "month|mnth|mon|mo|mm|mn|m|monat",
    "day|dayofmonth|dy|dd|da|d|tag",
)
_DAY_OF_YEAR = "doy|dayofyear|yday|jday|julianday|julian|day"
#: The names of the parts of a time of day, and their forms.
_CLOCK_PARTS = {"hour|hr|hh|stunde": "hour", "minute|min|mm|mn|mi": "minute", "second|sec|ss": "s"}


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


def _finer(hour: TimeCandidate, others: Sequence[TimeCandidate]) -> list[TimeCandidate]:
    """The minutes and the seconds, if their columns follow that of whole hours."""
    found = [hour]
    for names, form in list(_CLOCK_PARTS.items())[1:] if hour.time_column.form == "hour" else []:
        after = (c for c in others if c.column.position == found[-1].column.position + 1)
        if not (
            (part := next(after, None)) and part.is_called(names, ".*?") and part.lies_in(0, 60)
        ):
            break
        found.append(part.settle(form))
    return found[1:]


def _parts_from(year: TimeCandidate, sampled: Sequence[TimeCandidate]) -> TimeLayout | None:
    """With the columns that are named as the year's is, such as "Start Month" for "Start Year"."""
    names = (re.fullmatch(f"(.*?)({_YEAR})", key) for key in sorted(year.column.keys, key=len))
    months = year.numbers.size and calendar_form(year.numbers) == "yyyymm"
    if months and (
        day := next((c for c in sampled if c.is_called(_DAY) and c.lies_in(1, 31)), None)
    ):
        return _layout_of([year.settle("yyyymm"), day.settle("doy")], 1)
    if not (name := next(filter(None, names), None)) or not year.lies_in(0, 9999):
        return None
    rest = [found for found in sampled if found is not year]
    # Its months may go without the prefix, unless it begins in another than January.
    prefix = (
        name[1] if re.search("water|hydro|fisc|financ|crop|season", name[1]) else f"({name[1]})?"
    )

    def part(names: str, last: int, first: int = 1) -> TimeCandidate | None:
        found = next(
            (c for c in rest if c.is_called(names, prefix) and c.lies_in(first, last)), None
        )
        return found and rest.pop(rest.index(found))

    if month := part(_MONTH, 12):
        date = [each.settle("s") for each in (year, month, part(_DAY, 31)) if each]
        later, whole = [], len(date) == 3
    elif day := part(_DAY_OF_YEAR, 366):
        date, later, whole = [year.settle("year")], [day.settle("doy")], True
    else:
        return None
    if whole and (clock := part("hour|hr|hh|stunde|hhmm|time", 240000, 0)):
        form = "hour" if clock.lies_in(0, 24) else clock_form(clock.numbers, "", clock.padded)
        later += [clock.settle(form), *_finer(clock, rest)]
    elif whole:
        later += [found for found in rest if found.column.kind == "clock"][:1]
    return _layout_of([*date, *later], len(date))


def _layout_of(used: Sequence[TimeCandidate], date_parts: int) -> TimeLayout:
    time_columns = tuple(found.time_column for found in used)
    layout = TimeLayout(
        time_columns, tuple(each.column for each in time_columns), "", (), date_parts
    )
    first = used[0]  # a model's years count from 1
    short = date_parts > 1 and first.lies_in(0, 99) and (first.padded or first.numbers[0] > 9)
    return layout._replace(short_years=bool(short))


def _as_named(used: list[TimeCandidate], head: Sequence[Row], options: ReadOptions) -> TimeLayout:
    """Several columns that the user has listed: from the year or the date down to the second."""
    first, second = used[:2]
    if first.lies_in(1000, 9999) or (first.lies_in(0, 99) and second.lies_in(1, 12)):
        count = (3 if len(used) > 2 else 2) if second.lies_in(1, 12) else 1
        for found in used[:count]:
            found.settle("s" if count > 1 else "year")
        later = used[count:] if count > 1 else used[2:]
        if count == 1 and not second.settle("doy").lies_in(1, 366):
            raise ValueError(_UNREAD_PARTS)
    else:
        form = calendar_form(first.numbers) if first.numbers.size else None
        if first.column.kind != "time" and not (form or first.lies_in(10_000, 99_999)):
            raise ValueError(_UNREAD_PARTS)
        first.settle(form or ("excel" if first.numbers.size else None))
        if row := _day_order(first, head, options.dates)[0]:
            raise ValueError(_day_or_month(row, first.column))
        count, later = 1, used[1:]
    if len(later) > len(_CLOCK_PARTS):
        raise ValueError(_UNREAD_PARTS)
    for found, form in zip(later, _CLOCK_PARTS.values(), strict=False):
        if found.numbers.size:
            packed = len(later) == 1 and not (found.lies_in(0, 24) and found.numbers.max() <= 24)
            guess = clock_form(found.numbers, found.key, found.padded) if packed else form
            found.settle((found is later[-1] and options.time_format) or guess)
    return _layout_of(used, count)


_UNREAD_PARTS = (
    "time_column= takes several columns from the year or the date down to the second; list them "
    'so, or say how they read with blanks between, as in time_format="%d %b %Y"'
)


def _day_or_month(row: Row, column: Column) -> str:
    return (
        f"line {row[0]}: {shown(row[1][column.position])} may have the day or the month first; "
        'say which, with dates="dmy" or dates="mdy"'
    )


_ORDINALS = [0.11, 0.12, *(k / 10 for k in range(1, 10))]


def _year_first(found: TimeCandidate) -> str:
    """The doubt, if dates such as 05-01-31 are in order only with their year first."""
    texts = [tidy(text) for text in found.cells.texts(slice(None))]
    if not (
        short := re.match(r"[0-9]{2}([-/.])[0-9]{2}\1[0-9]{2}(?![0-9])", texts[0] if texts else "")
    ):
        return ""
    form = short[1].join(["%y", "%m", "%d"])
    other = parse_texts([text[:8] for text in texts], False, form)
    if other.valid.mean() > 0.98 and 5 * disorder(other.seconds.astype(float)) < disorder(
        found.times
    ):
        return (
            f'{shown(texts[0])} may have its year first; if so, say it as in time_format="{form}"'
        )
    return ""


def _implausible(found: TimeCandidate) -> str:
    """Why numbers that were taken for a count from 1970 are hardly one, with the remedy."""
    form, why = found.time_column.form, ""
    if form == "excel" and found.numbers.max() <= 366 and disorder(found.numbers) > 0:
        return (
            f"column {shown(found.column.name)} holds days with no year; name all the columns of "
            'the time, as in time_column="year,month,day", or pass time_column="none"'
        )
    if form == "year" and np.isin(np.round(found.numbers % 1, 6), _ORDINALS).all():
        return (
            f"in column {shown(found.column.name)} the decimals may count months or quarters; say "
            'so with time_format="%Y.%m" or "%Y.%q", or else pass time_format="year"'
        )
    if form == EPOCH:
        why = why_not_unix_time(found.numbers)
    elif form in ("s", "ms", "us", "ns") and not (
        found.is_clock or re.search("unix|epoch|sec", found.key)
    ):
        early = np.nanmax(abs(found.times)) < YEAR * DAY_SECONDS and (found.numbers % 60).any()
        why = "they would all lie in 1970" if early else why_not_unix_time(found.numbers)
    return why and (
        f"the numbers in column {shown(found.column.name)} are hardly Unix time, as {why}; say how "
        'they read with time_format=, as in "%y%m%d%H" or "s", or pass time_column="none"'
    )


def _rival(date: TimeCandidate, candidates: Sequence[TimeCandidate]) -> str:
    """The doubt, if another column of dates would give another rate."""
    for other in candidates:
        form = other.time_column.form
        dated = other.column.kind == "time" or form == "year" or (other.hinted and form != "excel")
        if other is not date and dated and not other.is_clock and disorder(date.times) > 0.02:
            spans = [np.nanmax(found.times) - np.nanmin(found.times) for found in (date, other)]
            if max(spans) > 1.15 * min(spans) + (form == "year") * 2 * YEAR * DAY_SECONDS:
                names = f"{shown(date.column.name)} and {shown(other.column.name)}"
                return f"columns {names} may each be the time; choose one with time_column="
    return ""


def is_time_part(column: Column) -> bool:
    """By its name. It divides time, and so does not tell series apart."""
    names = "|".join([_MONTH, _DAY, _DAY_OF_YEAR, "week|quarter|hour|hr|hh|minute|ampm"])
    return any(re.fullmatch(names, key) for key in column.keys if len(key) > 1)


def _with_month_names(columns: Sequence[Column], head: Sequence[Row]) -> TimeLayout | None:
    """Columns of the year, the month in letters, and any day."""
    found = (
        next((c for c in columns if any(re.fullmatch(names, key) for key in c.keys)), None)
        for names in (_YEAR, _MONTH, _DAY)
    )
    parts = [*filter(None, itertools.takewhile(bool, found))]
    if len(parts) > 1 and parts[1].kind == "text":
        with contextlib.suppress(ValueError):
            return _by_format(parts, (), head, "%Y %b %d"[: 3 * len(parts) - 1])
    return None


def _named(columns: Sequence[Column], wanted: str | None) -> list[Column]:
    """A name may hold a comma itself."""
    if wanted is None:
        return []
    names = [wanted] if any(column.name == wanted for column in columns) else wanted.split(",")
    return [find_column(columns, name.strip(), "time_column=") for name in names]


def _by_format(
    named: list[Column], free: Sequence[Column], head: Sequence[Row], written: str
) -> TimeLayout:
    """The columns that were named, or else the first that are written so."""
    counts = range(1, len(written.split()) + 1)
    runs = [
        free[i : i + count] for i in range(min(len(free), _SAMPLED_COLUMNS)) for count in counts
    ]
    for columns in [named] if named else runs:
        layout = TimeLayout(tuple(map(TimeColumn, columns)), tuple(columns), written=written)
        cells = {c.position: TextCells([row[c.position] for _, row in head[:200]]) for c in columns}
        if layout.read(cells, ".").valid.mean() > 0.6:
            return layout
    example = f", but as {shown(' '.join(head[0][1][c.position] for c in named))}" if named else ""
    raise ValueError(
        f"the times are not written as {written!r}{example}; check time_format= and time_column="
    )


def _since(columns: Sequence[Column]) -> TimeLayout | None:
    """Numbers whose name or unit says what they count, as in "days since 1950-01-01"."""
    for column in columns:
        match = re.search(
            r"(?i)(day|hour|minute|s)(?:econd)?s since ([0-9][-0-9: T]*)", column.name
        )
        if match and column.numeric and (start := parse_texts([match[2].strip()], False)).valid[0]:
            found = TimeColumn(column, match[1].lower(), origin=int(start.seconds[0]))
            return TimeLayout((found,), (column,))
    return None


def _lenient(layout: TimeLayout, head: Sequence[Row]) -> TimeLayout:
    """An empty hour or day is taken as the first, if several are and that hardly moves a row."""
    positions = [each.column.position for each in layout.time_columns]
    if len(positions) < 2 or sum(any(is_missing(r[j]) for j in positions[1:]) for _, r in head) < 2:
        return layout
    dates = {tuple(row[j] for j in positions[: layout.date_parts]) for _, row in head}
    return layout._replace(lenient=len(dates) > len(head) / 2)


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
    listed, free = _named(columns, wanted), [column for column in columns if column not in taken]
    if options.strftime:
        return _by_format(listed, free, head, options.strftime)
    if len(listed) > 1:
        parts = [TimeCandidate(column, head, mark) for column in listed]
        return _lenient(_as_named(parts, head, options), head)
    if not options.time_format and (since := _since(listed or free)):
        return since
    named = listed[0] if listed else None
    sampled = _sample(free, head, mark, named)
    chosen = next((found for found in sampled if found.column == named), None)
    candidates = _candidates(sampled)
    whole = any(
        found.time_column.form not in ("year", "yyyymm", "excel", "s") for found in candidates
    )
    if not (whole or named) and (layout := _with_month_names(free, head)):
        return layout
    for year in [chosen] if chosen else [] if whole or named else sampled:
        if layout := _parts_from(year, sampled):
            return _lenient(layout, head)
    day_orders = {
        found: _day_order(found, head, options.dates) for found in {*candidates, chosen} if found
    }
    used, notes = _used(sampled, candidates, chosen, ordered)
    used += _finer(used[-1], sampled) if len(used) > 1 else []
    numeric = [found for found in used if found.column.numeric]
    if options.time_format and not numeric:
        raise ValueError(
            'that time_format= is for times that are numbers; give one such as "%d/%m/%Y", or see '
            "time_column="
        )
    if options.time_format:
        (chosen if chosen and chosen in numeric else numeric[-1]).settle(options.time_format)
    row, reorders = day_orders.get(used[0], (None, False)) if used else (None, False)
    ambiguity = _day_or_month(row, used[0].column) if row else ""
    if used and used[0] in numeric and not options.time_format:
        ambiguity = _implausible(used[0])
        reorders = used[0].time_column.form == "excel"
    elif used and not (options.time_format or options.dates) and (doubt := _year_first(used[0])):
        ambiguity, row, reorders = doubt, None, True
    if used and not (ambiguity or chosen or ordered):
        years = [c for c in sampled if c.is_called(_YEAR, ".*") and c.lies_in(1000, 2400)]
        ambiguity = _rival(
            used[0], [*candidates, *(c.settle("year") for c in years if c not in used)]
        )
    stops = bool(ambiguity) and (need is Need.TIMES or (ordered and reorders))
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
    time_columns = tuple(found.time_column for found in used)
    layout = TimeLayout(time_columns, tuple(sure), ambiguity, tuple(notes))
    return _lenient(layout._replace(stops=stops, day_or_month=bool(row)), head)
