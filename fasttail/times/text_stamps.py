"""Dates and times as people write them.

The form of a stamp is found once for each shape, which is its text with every digit as 0. All the
stamps of that shape are then read together.
"""

import datetime
import functools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fasttail.times.durations import DAY_SECONDS, SECOND
from fasttail.times.timestamps import Datetimes, Timestamps, from_datetimes
from fasttail.util.arrays import Codes, Integers, Mask
from fasttail.util.text import tidy

#: Bytes, with a row for each place in the text and a column for each stamp. Blanks fill it up.
Letters = NDArray[np.uint8]
LONGEST_STAMP = 64

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_NAME = f"(?:{'|'.join(_MONTHS)})[a-z]{{0,6}}"
_TH, _GAP, _YEAR = "(?:st|nd|rd|th)?", "[-/., ]+", "(?P<year>0000|00)"
_START = re.compile(r" *(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?")
_NUMBER = re.compile(r"[-+]?0*[.,]?0*|[^0]*")
_DATES = (
    rf"(?P<year>0000){_GAP}(?P<month>00?|{_NAME}){_GAP}(?P<day>00?)",
    rf"(?P<a>00?){_TH}(?P<gap>[-/. ]+|, +)(?P<b>00?){_TH}{_GAP}{_YEAR}",
    rf"(?P<day>00?){_TH}[-/., ]*(?P<month>{_NAME})[-/., ]*{_YEAR}",
    rf"(?P<month>{_NAME}){_GAP}(?P<day>00?){_TH}{_GAP}{_YEAR}",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)(?=[-t ,_]+0)",
    rf"(?P<year>0000)(?:[-/m](?P<month>00)|[- ]?q(?P<quarter>0)|[- ](?P<name>{_NAME}))",
    rf"(?P<month>{_NAME}|00(?=/0000))[-/ ]{_YEAR}",
    "",
)
_ZONE = (
    r" ?(?:(?P<utc>z|utc|gmt)|[a-z]{2,4})?"
    r"(?: ?(?P<sign>[-+])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?)?"
    r"(?: [a-z]{2,4}| ?\[[\w/]+\])? *"
)
_CLOCKS = (
    " *",
    r"(?:(?<!0)|[-td ,:_]+)(?P<hour>00?):(?P<minute>00)"
    r"(?::(?P<second>00)(?:[.,:](?P<fraction>0+))?)? ?(?P<half>[ap]m)?" + _ZONE,
    r"[t _]+(?P<hour>00|0(?=0000(?!0)))(?P<minute>00)"
    r"(?:(?P<second>00)(?:[.,]?(?P<fraction>0+))?)?" + _ZONE,
)
_ZEROS = str.maketrans("123456789", "0" * 9)


class Instants(NamedTuple):
    """Times on a local clock, since 1970. A time of day alone counts from its first day."""

    seconds: Integers
    nanoseconds: Integers
    #: Seconds ahead of UTC, or None if the stamps do not say.
    offsets: Codes | None
    valid: Mask

    def times(self) -> Datetimes:
        """In nanoseconds, or in microseconds if a year is out of their reach."""
        seconds = self.seconds if self.valid.all() else np.where(self.valid, self.seconds, 0)
        if seconds.size and max(-seconds.min(), seconds.max()) > 2**63 // SECOND - DAY_SECONDS:
            times = (seconds * 10**6 + self.nanoseconds // 1000).view("M8[us]")
        else:
            times = (seconds * SECOND + self.nanoseconds).view("M8[ns]")
        times[~self.valid] = np.datetime64("NaT")
        return times

    def timestamps(self) -> Timestamps:
        """They must all be valid."""
        local = self.times()
        if self.offsets is None:
            return from_datetimes(local)
        return from_datetimes(local - self.offsets.astype("m8[s]"), local)

    def with_rows(self, rows: NDArray[np.intp], other: "Instants") -> "Instants":
        """Overwrites these rows."""
        self.seconds[rows], self.nanoseconds[rows] = other.seconds, other.nanoseconds
        self.valid[rows] = other.valid
        if other.offsets is None:
            return self
        offsets = np.zeros(self.valid.size, np.int32) if self.offsets is None else self.offsets
        offsets[rows] = other.offsets
        return self._replace(offsets=offsets)

    @classmethod
    def unknown(cls, count: int) -> "Instants":
        return cls(
            np.zeros(count, np.int64), np.zeros(count, np.int64), None, np.zeros(count, bool)
        )


def midnights(dates: NDArray[np.signedinteger]) -> tuple[Integers, Mask]:
    """Seconds since 1970 from numbers such as 20240131, and which of them are dates."""
    starts = np.flatnonzero(np.r_[True, dates[1:] != dates[:-1]][: dates.size])
    distinct = dates[starts].astype(np.int64).clip(0, 10**8)
    year, month, day = distinct // 10000, distinct // 100 % 100, distinct % 100
    months = (12 * (year - 1970) + month - 1).view("M8[M]")
    days = months.astype("M8[D]") + (day - 1)
    valid = (year > 0) & (year < 10000) & (month > 0) & (month <= 12) & (day > 0)
    valid &= days < (months + 1).astype("M8[D]")
    counts = np.diff(np.r_[starts, dates.size])
    return np.repeat(days.view(np.int64) * DAY_SECONDS, counts), np.repeat(valid, counts)


@functools.lru_cache(4096)
def _fields(shape: str) -> dict[str, slice] | None:
    """Where the year, the hour and so on stand."""
    if _NUMBER.fullmatch(shape.strip()) or not (start := _START.match(shape)):
        return None
    for form in _DATES:
        if date := re.compile(form).match(shape, start.end()):
            for clock_form in _CLOCKS if form else _CLOCKS[1:2]:
                if clock := re.compile(clock_form).fullmatch(shape, date.end()):
                    found = [(k, m) for m in (date, clock) for k, v in m.groupdict().items() if v]
                    return {name: slice(*match.span(name)) for name, match in found}
    return None


def stamp_kind(cell: str) -> str | None:
    """From its shape alone: "time", "clock" for a time of day with no date, or None."""
    fields = _fields(tidy(cell[:LONGEST_STAMP]).lower().translate(_ZEROS))
    return None if fields is None else "time" if "year" in fields else "clock"


def _of_one_shape(shape: str, digits: Letters, day_first: bool) -> Instants:
    count, found = digits.shape[1], _fields(shape)
    if found is None:
        return Instants.unknown(count)
    fields = dict(found)
    if "a" in fields:
        day_first = day_first or shape[fields["gap"]] == "."
        fields["day"], fields["month"] = (fields[k] for k in ("ab" if day_first else "ba"))
    text = {name: shape[place] for name, place in fields.items()}

    def number(name: str, default: int = 0) -> Codes:
        if not text.get(name, "").isdigit():
            return np.full(count, default, np.int32)
        first, *others = digits[fields[name]][:9]
        total: Codes = first.astype(np.int32)
        for digit in others:
            total *= 10
            total += digit
        return total

    hour, minute, second = number("hour"), number("minute"), number("second")
    if "half" in text:
        hour = hour % 12 + 12 * (text["half"] == "pm")
    seconds = (hour * 3600 + minute * 60 + second).astype(np.int64)
    valid = (minute < 60) & (second <= 60)
    if "year" in text:
        year, name = number("year"), (text.get("name") or text.get("month", ""))[:3]
        if len(text["year"]) == 2:  # the latest such year that is not in the future
            latest = datetime.date.today().year + 1
            year = latest - (latest - year) % 100
        month = number("month", _MONTHS.index(name) + 1 if name in _MONTHS else 1)
        month = 3 * number("quarter") - 2 if "quarter" in text else month
        days, real = midnights(year * 10000 + month * 100 + number("day", 1))
        seconds, valid = seconds + days, valid & real
    offsets = None
    if "utc" in text or "sign" in text:
        sign = -1 if text.get("sign") == "-" else 1
        offsets = sign * (number("zone_hour") * 3600 + number("zone_minute") * 60)
    scale = 10 ** max(9 - len(text.get("fraction", "")), 0)
    return Instants(seconds, number("fraction").astype(np.int64) * scale, offsets, valid)


def parse_stamps(letters: Letters, day_first: bool) -> Instants:
    digits = letters - np.uint8(ord("0"))
    shapes = letters - digits * (digits < 10)
    result, rows = Instants.unknown(letters.shape[1]), np.arange(letters.shape[1])
    while rows.size:
        model = shapes[:, rows.size // 2, None]  # a common shape, as a rule
        alike = (shapes == model).all(axis=0)
        shape = model.tobytes().decode("ascii", "replace").lower()
        if rows.size == result.valid.size and alike.all():
            return _of_one_shape(shape, digits, day_first)
        if _fields(shape):
            found = _of_one_shape(shape, digits.compress(alike, axis=1), day_first)
            result = result.with_rows(rows[alike], found)
        elif alike.sum() * 200 < rows.size:  # free text, which has no end of shapes
            dated = [stamp_kind(c.tobytes().decode("latin-1")) for c in shapes.T]
            alike |= np.array([kind is None for kind in dated])
        rows = rows[~alike]
        shapes, digits = shapes.compress(~alike, axis=1), digits.compress(~alike, axis=1)
    return result


def parse_texts(texts: Sequence[str] | NDArray[np.str_], day_first: bool) -> Instants:
    array = np.asarray(texts, np.str_)
    points = array.view(np.uint32).reshape(array.size, array.itemsize // 4)[:, :LONGEST_STAMP]
    letters = np.where(points == 0, ord(" "), np.minimum(points, 127)).astype(np.uint8)
    return parse_stamps(letters.T.copy(), day_first)
