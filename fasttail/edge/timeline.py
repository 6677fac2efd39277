"""Which series each row belongs to, and when: what labels say about order."""

import calendar
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fasttail.edge.dates import timestamps_of
from fasttail.edge.frames import library_of
from fasttail.edge.labels import key_codes
from fasttail.times.durations import DAY, SECOND
from fasttail.times.sessions import Session
from fasttail.times.text_stamps import parse_texts, stamp_kind
from fasttail.times.timestamps import Timestamps, needed, stamp_text, unfolded
from fasttail.times.zones import to_utc
from fasttail.util.arrays import Rows

#: The names of levels that divide time or count rows, and so do not tell series apart.
_COUNTERS = re.compile(
    r"(year|quarter|month|week|weekday|day|date|hour|minute|second|time|period|session|season"
    r"|seq|sequence|step|row|bar|tick|trade)s?([ _]?(id|no|number))?",
    re.IGNORECASE,
)
_CALENDAR_WORDS = {
    *calendar.day_abbr,
    *calendar.day_name,
    *calendar.month_abbr,
    *calendar.month_name,
}


def _is_numeric(column: Any) -> bool:
    return library_of(column) == "pandas" and column.dtype.kind in "iuf"


def _time_of_day(column: Any) -> NDArray[np.int64] | None:
    """In nanoseconds, if that is what the column holds."""
    is_length = hasattr(column[0], "total_seconds")
    if not (is_length or stamp_kind(str(column[0])) == "clock"):
        return None
    codes, distinct = key_codes(column)
    if is_length and None not in distinct:
        return np.array([round(length.total_seconds() * SECOND) for length in distinct])[codes]
    found = parse_texts([str(label) for label in distinct], False)
    if not found.valid.all():
        raise ValueError("some times of day are missing or unreadable; drop those rows")
    return np.asarray(found.seconds * SECOND + found.nanoseconds)[codes]


def _names_series(column: Any, alone: bool) -> bool:
    """Whether a column of labels that are not dates holds symbols."""
    if library_of(column) not in ("pandas", "polars") or (alone and _is_numeric(column)):
        return False
    if _COUNTERS.fullmatch(str(column.name)) or _time_of_day(column) is not None:
        return False
    codes, distinct = key_codes(column)
    if all(label in _CALENDAR_WORDS for label in distinct):
        return False
    return len(distinct) <= codes.size / 2 if alone else len(distinct) < codes.size


def _part(columns: Sequence[Any], name: str) -> NDArray[np.int64] | None:
    """The whole numbers in the column that has this name, such as "hour"."""
    for column in columns:
        if _is_numeric(column) and str(column.name).lower() == name and not column.hasnans:
            return np.asarray(column, np.int64)
    return None


def _of_parts(columns: Sequence[Any]) -> Timestamps | None:
    """From levels such as year and month; or times with no date, if they plainly run backwards."""
    if (years := _part(columns, "year")) is not None:
        months, days = _part(columns, "month"), _part(columns, "day")
        if months is None and (quarters := _part(columns, "quarter")) is not None:
            months = 3 * quarters - 2
        starts = (12 * (years - 1970) + (0 if months is None else months - 1)).astype("M8[M]")
        return timestamps_of(starts.astype("M8[D]") + (0 if days is None else days - 1))
    times = _time_of_day(columns[0]) if len(columns) == 1 else None
    if times is not None and (np.diff(times) <= 0).all():
        return Timestamps(None, times, "this needs dates as well as times; pass times=")
    return None


def _with_time_of_day(timestamps: Timestamps, others: Sequence[Any]) -> Timestamps:
    if not others or timestamps.only_order or not timestamps.only_dates:
        return timestamps
    later = next((times for c in others if (times := _time_of_day(c)) is not None), None)
    if later is None:
        later = np.zeros_like(timestamps.utc)
        for name, seconds in ("hour", 3600), ("minute", 60), ("second", 1):
            later += 0 if (part := _part(others, name)) is None else part * seconds * SECOND
    if timestamps.zone is not None:
        return Timestamps(
            None, to_utc(timestamps.local + later, timestamps.zone), zone=timestamps.zone
        )
    return Timestamps(
        None if timestamps.naive else timestamps.local + later, timestamps.utc + later
    )


def _is_year(column: Any, timestamps: Timestamps | None) -> bool:
    """Whether a level holds years, though its name does not say so."""
    if not _is_numeric(column) or column.hasnans or not 1700 < column.min() <= column.max() < 2200:
        return False
    return timestamps is None or np.array_equal(
        column, timestamps.local.view("M8[ns]").astype("M8[Y]").astype(int) + 1970
    )


class Timeline(NamedTuple):
    timestamps: Timestamps | None = None
    #: The columns of labels that tell series apart.
    symbols: tuple[Any, ...] = ()
    #: For each row the number of its series, if there are several.
    series: Rows | None = None

    @classmethod
    def of(cls, columns: Sequence[Any]) -> "Timeline":
        """From the levels of an index, or the like. Of several with dates, the finest is time."""
        if not columns or not len(columns[0]):
            return cls()
        found = [timestamps_of(column) for column in columns]
        dated = [(c, column) for c, column in zip(found, columns, strict=True) if c is not None]
        others = [column for c, column in zip(found, columns, strict=True) if c is None]
        if len(dated) > 1:
            dated.sort(key=lambda pair: np.unique(pair[0].utc).size)
        timestamps = dated.pop()[0] if dated else _of_parts(others)
        timestamps = _with_time_of_day(timestamps, others) if timestamps else None
        if timestamps is None and len(others) > 1:  # then one of the levels counts the steps
            steps = [i for i, c in enumerate(others) if _is_numeric(c) and not _is_year(c, None)]
            if steps and not any(_COUNTERS.fullmatch(str(column.name)) for column in others):
                del others[max(steps, key=lambda i: (others[i].nunique(), i))]
        alone = len(columns) == 1 and library_of(columns[0]) != "polars"
        symbols = [
            column
            for column in others
            if _names_series(column, alone) and not _is_year(column, timestamps)
        ]
        if timestamps and dated and np.unique(timestamps.utc).size < timestamps.utc.size:
            # A second date, such as an expiry, names a series unless it is the day of the first.
            symbols += [column for c, column in dated if (abs(c.utc - timestamps.utc) > DAY).any()]
        series = np.zeros(len(columns[0]) if symbols else 0, np.intp)
        for column in symbols:
            series = np.unique(series * series.size + key_codes(column)[0], return_inverse=True)[1]
        return cls(timestamps, tuple(symbols), series if series.any() else None)

    def exact_timestamps(self) -> Timestamps:
        return needed(self.timestamps)

    def unfolded(self) -> "Timeline":
        """With the hour that the clocks repeat kept apart, if the stamps are naive."""
        found = self.timestamps and self.series is None and unfolded(self.timestamps)
        return self._replace(timestamps=found) if found else self

    def local_times(self, session: Session, rows: Rows) -> Timestamps | None:
        """Those of these rows in the session's zone, if there are any."""
        if self.timestamps is None or self.timestamps.only_order:
            return None
        return session.timestamps(self.timestamps).take(rows)

    def joined(self, rows: Rows) -> NDArray[np.bool_]:
        """For each of these rows but the last, whether the next is of the same series."""
        if self.series is None:
            return np.ones(max(rows.size - 1, 0), bool)
        return np.asarray(np.diff(self.series[rows]) == 0)

    def in_order(self, rows: Rows) -> tuple[Rows, bool]:
        """The rows series by series, each oldest first, and whether any was out of time order."""
        if self.series is not None:
            rows = rows[np.argsort(self.series[rows], kind="stable")]
        if self.timestamps is None:
            return rows, False
        steps = np.diff(self.timestamps.counts[rows]) * self.joined(rows)
        if not (steps < 0).any():
            return rows, False
        series = np.zeros_like(rows) if self.series is None else self.series[rows]
        # In a series that runs backwards, so do the rows that share a time stamp.
        backwards = np.bincount(series[1:], np.sign(steps), series[-1] + 1) < 0
        places = np.where(backwards[series], -rows, rows)
        return rows[np.lexsort((places, self.timestamps.counts[rows], series))], True

    def place(self, row: int) -> str:
        """For a message: the row's time or position, and its symbol."""
        if self.timestamps is None or not self.timestamps.dated:
            where = f"position {row}"
        else:
            where = stamp_text(self.timestamps.take(slice(row, row + 1)).calendar[0])
        symbols = () if self.series is None else self.symbols
        return where + "".join(f" of {str(column[row])[:40]!r}" for column in symbols)

    def refuse_several(self, name: str) -> None:
        if self.series is not None:
            raise ValueError(
                f"the labels of {name} show {self.series.max() + 1:,} series, such as one for each "
                "symbol; pass one at a time, or an array if they are really one series"
            )
