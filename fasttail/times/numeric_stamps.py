"""Times that are plain numbers: what a column of them means, and their instants."""

import re
import time

import numpy as np

from fasttail.times.durations import DAY_SECONDS, SECOND
from fasttail.times.text_stamps import Instants, midnights
from fasttail.util.arrays import Array, Integers

#: Unix time in whichever unit each number's size shows, as vendors change it within a series.
EPOCH = "epoch"
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_CALENDAR = (
    "yyyymm",
    "yyyymmdd",
    "yyyymmddhh",
    "yyyymmddhhmm",
    "yyyymmddhhmmss",
    "yyyymmddhhmmssfff",
)
#: For counts of days or parts of one: the seconds in one, and how many had passed by 1970.
_COUNTS = {
    "excel": (DAY_SECONDS, 25569),
    "excel1904": (DAY_SECONDS, 24107),
    "day": (DAY_SECONDS, 0),
    "doy": (DAY_SECONDS, 1),
    "hour": (3600, 0),
    "minute": (60, 0),
    "year": (365 * DAY_SECONDS, 0),
}
#: In seconds this is the year 5138, and in milliseconds 1973.
_UNIT_BORDER = 10**11
_DATE_NAME = re.compile("date|datum|day|fecha")


def _counted(whole: Integers, part: Array | None, per_second: int | Integers) -> Instants:
    seconds = whole // per_second
    nanoseconds = np.asarray((whole - seconds * per_second) * (SECOND // per_second), np.int64)
    if part is not None:  # a double holds Unix time only to about a microsecond
        step = np.where(abs(seconds) > 10**6, 1000, 1)
        nanoseconds += np.rint(part * SECOND / per_second / step).astype(np.int64) * step
    return Instants(seconds, nanoseconds, None, abs(seconds) < 10**12)


def _packed(whole: Integers, part: Array | None, form: str) -> Instants:
    """Digits that run together, such as 93000 for half past nine."""
    nanoseconds = np.zeros_like(whole) if part is None else np.rint(part * SECOND).astype(np.int64)
    seconds, valid = np.zeros_like(whole), whole >= 0
    if form.endswith("fff"):
        whole, nanoseconds = whole // 1000, whole % 1000 * 10**6
    if "hh" in form:
        for length, limit in [(1, 60), (60, 59), (3600, 24)][
            0 if "ss" in form else 1 if "hhmm" in form else 2 :
        ]:
            whole, field = np.divmod(whole, 100)
            seconds, valid = seconds + length * field, valid & (field <= limit)
    if "yyyy" not in form:
        return Instants(seconds, nanoseconds, None, valid & (whole == 0))
    days, real = midnights(whole if "dd" in form else whole * 100 + 1)
    return Instants(seconds + days, nanoseconds, None, valid & real)


def instants_of(whole: Integers, part: Array | None, form: str) -> Instants:
    """From numbers split into a whole and a fraction."""
    if form == EPOCH:
        low, high = (_unit(int(end)) for end in (whole.min(initial=2**62), whole.max(initial=0)))
        larger = (np.where(whole >= _UNIT_BORDER * 1000**i, 1000, 1) for i in range(3))
        units = _PER_SECOND[low] if low == high else np.prod(list(larger), axis=0)
        return _counted(whole, part, units)
    if form in _PER_SECOND:
        return _counted(whole, part, _PER_SECOND[form])
    if form == "yyyy.mm":
        months = np.zeros_like(whole) if part is None else np.rint(100 * part).astype(np.int64)
        return _packed(100 * whole + months, None, "yyyymm")
    if form not in _COUNTS:
        return _packed(whole, part, form)
    fraction = np.zeros(whole.size) if part is None else part
    length, passed = _COUNTS[form]
    most = 10**12 // length
    valid, whole = abs(whole) < most, whole.clip(-most, most)
    start = (whole - passed) * length
    if form == "year":
        start, valid = midnights(whole * 10000 + 101)
    seconds, milliseconds = np.divmod(np.rint(fraction * length * 1000).astype(np.int64), 1000)
    return Instants(start + seconds, milliseconds * 10**6, None, valid)


def _unit(size: float) -> str:
    return list(_PER_SECOND)[len([i for i in range(3) if size >= _UNIT_BORDER * 1000**i])]


def _fits(numbers: Array, form: str) -> bool:
    """A few may be totals, or wrong."""
    whole = np.floor(numbers).astype(np.int64)
    if form.endswith("fff"):  # a double may have lost the last digits
        whole, form = (whole + 4) // 1000, form[:-3]
    return bool(np.count_nonzero(~instants_of(whole, None, form).valid) <= 0.02 * numbers.size)


def calendar_form(numbers: Array) -> str | None:
    """If they are dates with their digits run together."""
    digits = str(int(np.median(numbers)))
    form = next((form for form in _CALENDAR if len(form) == len(digits)), None)
    whole = len(digits) == 14 or not (numbers % 1).any()
    earliest = "18" if len(digits) == 10 else "1"  # Unix time has ten digits too
    return form if form and whole and earliest <= digits < "3" and _fits(numbers, form) else None


def is_recent_epoch(numbers: Array, latest: int = 2100) -> bool:
    """Whether they are Unix times from 1980 to that year."""
    low, high = np.quantile(numbers, [0.02, 0.98], method="nearest")
    first, last = (1970 + t / _PER_SECOND[_unit(t)] / DAY_SECONDS / 365.25 for t in (low, high))
    return bool(first >= 1980 and last < latest)


def why_not_unix_time(numbers: Array) -> str:
    """The reason to doubt it of numbers that have the size of Unix time, if there is one."""
    whole = np.floor(numbers).astype(np.int64)
    for pair in whole % 100, whole // 100 % 100, whole // 10**4 % 100:
        wraps = np.count_nonzero(np.diff(pair) * np.sign(whole[-1] - whole[0]) < 0)
        if np.unique(pair).size > 6 and pair.max() < 60 and wraps > 1:
            return "their digits roll over as those of a date or a clock do"
    first = whole.min() / _PER_SECOND[_unit(whole.min())]
    return "they would all lie in the future" if first > time.time() + 366 * DAY_SECONDS else ""


def _sexagesimal(numbers: Array, padded: bool) -> str | None:
    """Counts of seconds soon show a 60 or more in the last two digits, and clocks never do."""
    top = numbers.max()
    form = "hhmm" if top <= 2400 else "hhmmss" if top <= 240000 else "hhmmssfff"
    unit = 1000 if form == "hhmmssfff" else 1
    if not instants_of(np.floor(numbers).astype(np.int64), None, form).valid.all():
        return None
    rolls_over = np.ptp(numbers) > 100 * unit and np.unique(numbers // unit).size > 5
    return form if padded or rolls_over or top >= 60000 * unit else None


def clock_form(numbers: Array, name: str, padded: bool) -> str | None:
    """If they can be times of day. `padded` says that some begin with a needless zero."""
    top = numbers.max()
    if numbers.min() < 0 or top > DAY_SECONDS * SECOND:
        return None
    if 0 < top < 1:
        return "day"
    if top <= 25 and re.search("hour|hr|stunde|heure|hora|^(hh|time|zeit)$", name):
        return "hour"
    if form := _sexagesimal(numbers, padded):
        return form
    return next(unit for unit, count in _PER_SECOND.items() if top <= 1.2 * DAY_SECONDS * count)


def _counts_days(numbers: Array, name: str) -> bool:
    """Whether numbers that could be seconds after midnight are a spreadsheet's days."""
    if _DATE_NAME.search(name) or "sec" in name:
        return "sec" not in name
    steps = abs(np.diff(numbers))
    steps = steps[steps > 0]
    if not steps.size or not 10_000 < np.median(numbers) < 60_000:
        return False
    if (numbers % 1).any():  # days have fractions that are whole minutes, and that do not end
        minutes = np.median(steps) * 1440
        endless = (abs(numbers * 1000 - np.rint(numbers * 1000)) > 1e-3).any()
        seconds = abs(numbers * DAY_SECONDS - np.rint(numbers * DAY_SECONDS)) < 0.01
        regular = np.mean(abs(steps * 1440 - round(minutes)) < 0.02) > 0.8 and minutes > 0.9
        return bool(endless and (regular or seconds.all()))
    weekdays = np.mean(numbers % 7 > 1) > 0.98 and np.ptp(numbers) > 14 and steps.min() == 1
    monthly = ((steps >= 28) & (steps <= 31)).all() and np.ptp(steps) > 0
    return bool(weekdays or monthly or (steps == 7).all())


def likeliest_form(numbers: Array, name: str, padded: bool) -> str:
    """For a column that is known to hold times."""
    if form := calendar_form(numbers):
        return form
    low, middle, top = numbers.min(), np.median(numbers), abs(numbers).max()
    steps = abs(np.diff(numbers))
    step = np.median(steps[steps > 0]) if steps.any() else 0
    if 1600 <= low <= top < 2400 and (hundredths := np.round(numbers % 1 * 100, 6)).any():
        months = np.isin(hundredths, range(1, 13)).all() and np.unique(hundredths).size > 3
        if months or "sec" not in name:
            return "yyyy.mm" if months else "year"
    if ("year" in name and low >= 1 and top < 1e4) or (1000 <= low <= top < 3000 and step > 0.08):
        clock = padded or (step > 1 and _sexagesimal(numbers, padded) and "year" not in name)
        return "hhmm" if clock else "year"
    if middle < 1e5 and _counts_days(numbers, name):
        return "excel"
    if is_recent_epoch(numbers):
        return EPOCH
    form = clock_form(numbers, name, padded)
    if form in ("hhmm", "hhmmss", "hhmmssfff") and (top > 2400 or padded) and step < top / 20:
        return form
    if form in ("ms", "us", "ns") and low > 3600 * _PER_SECOND[form] and (numbers % 3600).any():
        return form
    return _unit(top)
