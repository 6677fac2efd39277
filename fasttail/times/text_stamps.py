"""Dates and times as people write them.

The form of a stamp is found once for each shape, which is its text with every digit as 0. All the
stamps of that shape are then read together.
"""

import datetime
import functools
import re
import zoneinfo
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fasttail.times.durations import DAY_SECONDS, HOUR, MINUTE, SECOND
from fasttail.times.timestamps import Datetimes, Timestamps, from_datetimes
from fasttail.times.zones import to_utc_in_order, zone_in_stamp
from fasttail.util.arrays import Codes, Integers, Mask
from fasttail.util.text import tidy

#: Bytes, with a row for each place in the text and a column for each stamp. Blanks fill it up.
Letters = NDArray[np.uint8]
LONGEST_STAMP = 64
#: The seconds from 1970 that nanoseconds reach.
_REACH = 2**63 // SECOND - 3 * DAY_SECONDS

MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_NAME = f"(?:{'|'.join(MONTHS)})[a-z]{{0,6}}"
_TH, _GAP, _YEAR = "(?:st|nd|rd|th)?", "[-/., ]+", "(?P<year>0000|00)"
_START = re.compile(r" *(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?")
_NUMBER = re.compile(r"[-+]?0*[.,]?0*|[^0]*")
_DATES = (
    rf"(?P<year>0000){_GAP}(?P<month>00?|{_NAME}){_GAP}(?P<day>00?)",
    rf"(?P<a>00?){_TH}(?P<gap>[-/. ]+|, +)(?P<b>00?){_TH}{_GAP}{_YEAR}",
    rf"(?P<day>00?){_TH}[-/., ]*(?P<month>{_NAME})[-/., ]*{_YEAR}",
    rf"(?P<month>{_NAME}){_GAP}(?P<day>00?){_TH}{_GAP}{_YEAR}",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)(?=[-t ,_]+0|00:00)",
    rf"(?P<year>0000)(?:[-/m](?P<month>00)|[- ]?q(?P<quarter>0)|[- ](?P<name>{_NAME}))",
    rf"(?P<month>{_NAME}|00(?=/0000))[-/ ]{_YEAR}",
    "",
)
_ZONE_NAME = "(?:[a-z]+(?:/[a-z_]+(?:-[a-z]+)*){1,2}|[a-z]{2,4})(?![a-z])"
_OFFSET = r"(?P<sign>[-+])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?"
_ZONE = (
    rf" ?(?:(?P<utc>z|utc|gmt)|\[?(?P<zone>{_ZONE_NAME})\]?)?(?: ?{_OFFSET})?"
    rf"(?: ?[\[(]?(?P<later_zone>{_ZONE_NAME}|(?<=\()[a-z ]+)[\])]?)? *"
)
_CLOCKS = (
    " *",
    r"(?:(?<!0)|(?<=0{8})|[-td ,:_]+)(?P<hour>00?):(?P<minute>00)"
    r"(?::(?P<second>00)(?:[.,:](?P<fraction>0+))?)? ?(?P<half>[ap]m)?" + _ZONE,
    r"[t _]+(?P<hour>00|0(?=0000(?!0)))(?P<minute>00)"
    r"(?:(?P<second>00)(?:[.,]?(?P<fraction>0+))?)?" + _ZONE,
    r"(?<=[-/.]00)[t _](?P<hour>00?)(?:h| ?(?P<half>[ap]m))?(?P<utc>z)? *",
)
#: For each code of strftime, its shape. Where digits run together, the first may lack its zero.
_CODES = {
    **{"Y": "(?P<year>0000)", "y": "(?P<year>00)", "j": "(?P<day_of_year>0{1,3}?)"},
    **{"m": "(?P<month>00??)", "d": "(?P<day>00??)", "e": "(?P<day>00??)"},
    **{"b": f"(?P<month>{_NAME})", "B": f"(?P<month>{_NAME})", "a": "[a-z]+", "A": "[a-z]+"},
    **{"H": "(?P<hour>00??)", "I": "(?P<hour>00??)", "p": "(?P<half>[ap]m)", "%": "%"},
    "q": "(?P<quarter>0)",
    **{"M": "(?P<minute>00??)", "S": "(?P<second>00??)", "f": "(?P<fraction>0+)"},
    **{"z": f"(?:(?P<utc>z)|{_OFFSET})", "Z": f"(?P<zone>{_ZONE_NAME})"},
}
_ZEROS = str.maketrans("123456789", "0" * 9)


class Instants(NamedTuple):
    """Times on a local clock, since 1970. A time of day alone counts from its first day."""

    seconds: Integers
    nanoseconds: Integers
    #: Seconds ahead of UTC, or None if the stamps do not say.
    offsets: Codes | None
    valid: Mask
    #: The zone that they name, in lower case.
    zone: str = ""

    def times(self) -> Datetimes:
        """In nanoseconds, or in microseconds if a year is out of their reach."""
        seconds = self.seconds if self.valid.all() else np.where(self.valid, self.seconds, 0)
        if seconds.size and max(-seconds.min(), seconds.max()) > _REACH:
            times = (seconds * 10**6 + self.nanoseconds // 1000).view("M8[us]")
        else:
            times = (seconds * SECOND + self.nanoseconds).view("M8[ns]")
        times[~self.valid] = np.datetime64("NaT")
        return times

    def timestamps(self) -> Timestamps:
        """They must all be valid."""
        local = self.times()
        if self.offsets is None or (
            self.zone and not zone_in_stamp(self.zone) and not self.offsets.any()
        ):
            found = from_datetimes(local)
            wall = self.zone.upper()
            return (
                Timestamps(None, found.utc, wall=wall) if wall and not found.only_order else found
            )
        zone = zone_in_stamp(self.zone)
        named = zone if isinstance(zone, zoneinfo.ZoneInfo) else None
        return from_datetimes(local - self.offsets.astype("m8[s]"), local, named)

    def with_rows(self, rows: NDArray[np.intp], other: "Instants") -> "Instants":
        """Overwrites these rows."""
        self.seconds[rows], self.nanoseconds[rows] = other.seconds, other.nanoseconds
        self.valid[rows] = other.valid
        zone = self.zone or other.zone
        if other.offsets is None:
            return self._replace(zone=zone)
        offsets = np.zeros(self.valid.size, np.int32) if self.offsets is None else self.offsets
        offsets[rows] = other.offsets
        return self._replace(offsets=offsets, zone=zone)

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


@functools.lru_cache(64)
def strftime_shape(form: str) -> re.Pattern[str]:
    """The shape of the stamps that are written in this format."""

    def shape_of(part: re.Match[str]) -> str:
        if not part[0].startswith("%"):
            return " +" if part[0].isspace() else re.escape(part[0].lower().translate(_ZEROS))
        if part[0][-1] not in _CODES or part[0] == "%":
            codes = " ".join(f"%{code}" for code in _CODES)
            raise ValueError(f"time_format= does not know {part[0]!r}; it has {codes}")
        return _CODES[part[0][-1]]

    spelt = form.strip().replace("%F", "%Y-%m-%d").replace("%T", "%H:%M:%S")
    shape = re.sub(r"%-?.?|\s+|.", shape_of, spelt.replace("%R", "%H:%M"))
    try:
        return re.compile(f" *{shape} *")
    except re.error:
        raise ValueError(f"time_format= has a part of the time twice: {form!r}") from None


@functools.lru_cache(4096)
def _fields(shape: str, written: str | None = None) -> dict[str, slice] | None:
    """Where the year, the hour and so on stand. `written` is the format, if that is given."""
    if written:
        match = strftime_shape(written).fullmatch(shape)
        return match and {k: slice(*match.span(k)) for k, v in match.groupdict().items() if v}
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


def offsets_in(zone: datetime.tzinfo, seconds: Integers, valid: Mask) -> Codes:
    """How far these local times of a zone are ahead of UTC."""
    usable = valid & (abs(seconds) < _REACH)
    local, offsets = seconds[usable] * SECOND, np.zeros(seconds.size, np.int32)
    offsets[usable] = (local - to_utc_in_order(local, zone)) // SECOND
    return offsets


def full_years(years: Any) -> Any:
    """From two digits: the latest such year that is not in the future."""
    latest = datetime.date.today().year + 1
    return latest - (latest - years) % 100


def _in_order(found: dict[str, slice], shape: str, day_first: bool) -> dict[str, slice]:
    """With the day and the month named, where either may come first."""
    fields = dict(found)
    if "a" in fields:
        day_first = shape[fields.pop("gap")] == "." or day_first
        fields["day"], fields["month"] = (fields.pop(k) for k in ("ab" if day_first else "ba"))
    return fields


def _of_one_shape(shape: str, digits: Letters, day_first: bool, written: str | None) -> Instants:
    count, found = digits.shape[1], _fields(shape, written)
    if found is None:
        return Instants.unknown(count)
    fields = _in_order(found, shape, day_first)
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
        year = full_years(year) if len(text["year"]) == 2 else year
        month = number("month", MONTHS.index(name) + 1 if name in MONTHS else 1)
        month = 3 * number("quarter") - 2 if "quarter" in text else month
        dates = year * 10000 + month * 100 + number("day", 1)
        days, real = midnights(dates)
        if not real.all() and fields["year"].start < fields.get("day", fields["year"]).start:
            # Archives of floods write 00 for a day, or a month and a day, that is not known.
            days, real = midnights(dates + (dates % 100 == 0) + 100 * (dates % 10000 == 0))
        if "day_of_year" in text:
            later = number("day_of_year") - 1
            days, real = days + DAY_SECONDS * later, real & (later >= 0) & (later < 366)
        seconds, valid = seconds + days, valid & real
    offsets, name = None, text.get("zone") or text.get("later_zone", "")
    if "utc" in text or "sign" in text or name in ("utc", "gmt"):
        sign = -1 if text.get("sign") == "-" else 1
        offsets = sign * (number("zone_hour") * 3600 + number("zone_minute") * 60)
        name = name if "/" in name else ""
    elif zone := zone_in_stamp(name):
        offsets = offsets_in(zone, seconds, valid)
    scale = 10 ** max(9 - len(text.get("fraction", "")), 0)
    return Instants(seconds, number("fraction").astype(np.int64) * scale, offsets, valid, name)


def parse_stamps(letters: Letters, day_first: bool, written: str | None = None) -> Instants:
    digits = letters - np.uint8(ord("0"))
    shapes = letters - digits * (digits < 10)
    result, rows = Instants.unknown(letters.shape[1]), np.arange(letters.shape[1])
    while rows.size:
        model = shapes[:, rows.size // 2, None]  # a common shape, as a rule
        alike = (shapes == model).all(axis=0)
        shape = model.tobytes().decode("ascii", "replace").lower()
        if rows.size == result.valid.size and alike.all():
            return _of_one_shape(shape, digits, day_first, written)
        if _fields(shape, written):
            found = _of_one_shape(shape, digits.compress(alike, axis=1), day_first, written)
            result = result.with_rows(rows[alike], found)
        elif not written and alike.sum() * 200 < rows.size:  # free text, which has no end of shapes
            dated = [stamp_kind(c.tobytes().decode("latin-1")) for c in shapes.T]
            alike |= np.array([kind is None for kind in dated])
        rows = rows[~alike]
        shapes, digits = shapes.compress(~alike, axis=1), digits.compress(~alike, axis=1)
    return result


def parse_texts(
    texts: Sequence[str] | NDArray[np.str_], day_first: bool, written: str | None = None
) -> Instants:
    array = np.asarray(texts, np.str_)
    points = array.view(np.uint32).reshape(array.size, array.itemsize // 4)[:, :LONGEST_STAMP]
    letters = np.where(points == 0, ord(" "), np.minimum(points, 127)).astype(np.uint8)
    return parse_stamps(letters.T.copy(), day_first, written)


class DigitWeights(NamedTuple):
    """How the digits of stamps of one shape add up, for the kernel `weigh_digits`.

    The first sum is the date as in 20240131, above 17 bits for the zone's offset in seconds. The
    second is the nanoseconds of the day.
    """

    shape: NDArray[np.int64]
    #: That of the offset, or None if there is none.
    sign: int | None

    @classmethod
    def of(cls, stamp: bytes, day_first: bool, written: str | None) -> "DigitWeights | None":
        """None unless it is all in numbers, with a year of four digits."""
        text = stamp.decode("ascii", "replace").lower().translate(_ZEROS)
        fields = _in_order(_fields(text, written) or {}, text, day_first)
        plain = fields.keys() <= {*_WEIGHTS, "utc", "sign"} and {"year", "day"} <= fields.keys()
        if (
            not plain
            or text[fields["year"]] != "0000"
            or "0" not in text[fields.get("month", slice(0))]
        ):
            return None
        shape = np.zeros((4, len(stamp)), np.int64)
        shape[0] = list(stamp.translate(bytes.maketrans(b"123456789", b"0" * 9)))
        for name, (row, unit, tens) in _WEIGHTS.items():
            places = range(len(stamp))[fields.get(name, slice(0))]
            for i, place in enumerate(places):
                power = 8 - i if name == "fraction" else len(places) - 1 - i
                shape[1, place] = tens if power == 1 else 9
                shape[row, place] = unit * 10**power if power >= 0 else 0
        sign = -1 if text[fields.get("sign", slice(0))] == "-" else 1
        return cls(shape, sign if fields.keys() & {"utc", "sign"} else None)

    def instants(self, sums: Integers) -> Instants:
        days, valid = midnights(sums[0] >> 17)
        seconds = sums[1] // SECOND
        offsets = None if self.sign is None else (self.sign * (sums[0] & 0x1FFFF)).astype(np.int32)
        return Instants(days + seconds, sums[1] - seconds * SECOND, offsets, valid)


#: For each field: the row of its weights, what one is worth, and the highest digit of its tens.
_WEIGHTS = {
    **{"year": (2, 10_000 << 17, 9), "month": (2, 100 << 17, 9), "day": (2, 1 << 17, 9)},
    **{"zone_hour": (2, 3600, 1), "zone_minute": (2, 60, 5)},
    **{"hour": (3, HOUR, 9), "minute": (3, MINUTE, 5), "second": (3, SECOND, 5)},
    "fraction": (3, 1, 9),
}
