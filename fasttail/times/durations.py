"""Lengths of time, as users write them."""

import datetime
import math
import re
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from fasttail.util.text import described

#: In nanoseconds.
SECOND = 10**9
MINUTE, HOUR, DAY = 60 * SECOND, 3600 * SECOND, 86400 * SECOND


DAY_SECONDS = 86400


Duration: TypeAlias = str | datetime.timedelta | np.timedelta64

#: The mean Gregorian year, in days.
YEAR = 365.2425


class Period(NamedTuple):
    """One of the two is zero, since months differ in length."""

    months: float = 0.0
    nanoseconds: float = 0.0

    @property
    def years(self) -> float:
        return self.months / 12 + self.nanoseconds / (DAY * YEAR)


_UNITS = {
    name: unit
    for names, unit in {
        "y yr yrs year years": Period(months=12),
        "M mo month months": Period(months=1),
        "w week weeks": Period(0, 7 * DAY),
        "d day days": Period(0, DAY),
        "h hour hours": Period(0, HOUR),
        "min minute minutes": Period(0, MINUTE),
        "s second seconds": Period(0, SECOND),
        "ms": Period(0, SECOND // 1000),
    }.items()
    for name in names.split()
}


def is_duration(value: object) -> bool:
    return isinstance(value, str | datetime.timedelta | np.timedelta64)


def _parsed(given: object, units: Mapping[str, Period]) -> Period:
    if isinstance(given, np.timedelta64):
        if np.datetime_data(given.dtype)[0] in ("Y", "M"):
            return Period(months=given / np.timedelta64(1, "M"))
        return Period(0, SECOND * (given / np.timedelta64(1, "s")))
    if isinstance(given, datetime.timedelta):
        return Period(0, SECOND * given.total_seconds())
    form = r"([0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]+)?)?[ -]*([A-Za-z]+)"
    match = re.fullmatch(form, given.strip()) if isinstance(given, str) else None
    if match and (unit := units.get(match[2]) or units.get(match[2].lower())):
        return Period(*(float(match[1] or 1) * part for part in unit))
    return Period()


def period_of(given: object, name: str) -> Period:
    period = _parsed(given, _UNITS)
    if not 0 < period.years < math.inf:
        raise ValueError(
            f'{name} must be a positive length of time, such as "100Y", not '
            f"{described(given)}; the units are Y, M (months), W, D, h, min and s"
        )
    return period


def interval_length(every: object) -> int:
    """In nanoseconds. Months have no fixed length, so here "m" can only mean minutes."""
    length = _parsed(every, _UNITS | {"m": _UNITS["min"]}).nanoseconds
    if not 1 <= length < 2**62:
        raise ValueError(
            'every must be a timedelta or a number of ms, s, m, min, h, d, w, such as "5min", '
            f"not {every!r}"
        )
    return round(length)
