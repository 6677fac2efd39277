"""How many values a series has in a year, and how sure that is."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fasttail.times.durations import YEAR
from fasttail.times.observed import ObservedTime, TimeCounts, in_stretches, observed_time
from fasttail.util.arrays import Array, Integers, Mask, ramp


class ObservationRate(NamedTuple):
    #: Recorded values a year, if that is known.
    rate: float | None = None
    #: If it comes from dates: the years that were observed, and those left out as gaps.
    years: float = 0.0
    gaps: float = 0.0
    #: The standard error of the rate's logarithm. It is 0 for values that come by the clock.
    error: float = 0.0
    #: Whether the dates are taken as a list of events, between which nothing was missed.
    listed: bool = False
    #: A warning for any figure that rests on the rate.
    doubt: str = ""
    #: If it is not known: why.
    lacking: str = "the data had no dates"

    def __str__(self) -> str:
        if not self.rate:
            return ""
        often = f"{self.rate:,.5g}" if self.rate < 1e4 else f"{self.rate:,.0f}"
        text = f"{often} {'observation' if self.rate == 1 else 'observations'} a year"
        if self.years > 0:
            text += f", from {self.years:.3g} years of dates"
        if self.gaps > 1e-3 * self.years:
            text += f" and {self.gaps:.3g} of gaps"
        if self.listed:
            text += ", as a list of events"
        return f"{text}; standard error {100 * self.error:.2g}%" if self.error > 0.005 else text


def unusable_dates(reason: str) -> str:
    return f"the data's dates could not be used ({reason})"


class LazyRate:
    """Labels are parsed when a period first needs them, so that they cost a fit nothing."""

    def __init__(self, source: ObservationRate | Callable[[], ObservationRate]) -> None:
        self._source = source

    def __call__(self) -> ObservationRate:
        if not isinstance(source := self._source, ObservationRate):
            try:
                source = source()
            except ValueError as error:
                source = ObservationRate(lacking=unusable_dates(str(error)))
            self._source = source
        return source

    def _moved(self, errors: float) -> ObservationRate:
        found = self()
        return found._replace(rate=found.rate and found.rate * math.exp(errors * found.error))

    def varied(self, errors: float) -> "LazyRate":
        """With the rate so many standard errors higher."""
        return LazyRate(functools.partial(self._moved, errors))

    def __getstate__(self) -> dict[str, object]:
        return {"_source": self()}


UNDATED = LazyRate(ObservationRate())


#: So many times show the clusters of a record as well as all would.
_ENOUGH = 1 << 14


#: A count is random as the dispersion of so many parts of it goes from the first to the second.
_PARTS, _RANDOM = 16, (0.08, 0.25)


def _dispersion(times: Array, count: float) -> float:
    """A count's variance over its mean: 0 by the clock, 1 at random, and more in clusters.

    Whole years show clusters, if there are some, since seasons do not add to their dispersion.
    """
    parts = min(_PARTS, times.size - 1)
    ranks = np.linspace(0, times.size - 1, parts + 1).round().astype(np.intp)
    lengths = np.diff(times[ranks]) / np.diff(ranks)
    found = float(lengths.var() / lengths.mean() ** 2 * count / parts)
    at_random = float(ramp(found, *_RANDOM))
    if (years := int(times[-1] / YEAR + 0.01)) >= 3:
        counts = np.diff(times.searchsorted(YEAR * np.arange(years + 1))) * (count / times.size)
        found, parts = float(counts.var(ddof=1) / counts.mean()), years
    return at_random**2 * max(found - 2 * math.sqrt(2 / max(parts - 1, 1)), 1.0)


def _open_parts(blocks: Integers, a_year: int) -> int:
    """How many of a year's blocks have values, if the others' having none is no chance."""
    parts, years = np.unique(blocks % a_year).size, int(np.ptp(blocks)) // a_year + 1
    empty = max(1 - blocks.size / (parts * years), 0.0)
    return parts if years >= 3 and empty**years < 1e-3 else a_year


def blocks_a_year(times: Array, maxima: bool, valued: Mask | slice = slice(None)) -> int | None:
    """1, 4 or 12 if most years, quarters or months have one of these times, and none has two.

    Maxima that are dated by their day come at uneven steps. Their years may begin in any month.
    A season in which no time is `valued` is closed, and does not count.
    """
    if times[-1] - times[0] < 25 * times.size:
        return None
    # Blocks of another length, such as five months, also leave at most one in each quarter.
    step = np.median(apart := np.diff(times))
    if (
        np.mean(np.abs(apart - step) < 4) > 0.75
        and times.size > 4
        and not any(abs(step - YEAR / n) < 2.5 for n in (1, 4, 12))
    ):
        return None
    # A day's shift puts the first and the last of a month in it, whatever the zone was.
    for shift in 0, 1:
        months = np.floor(times + shift).astype("M8[D]").astype("M8[M]").astype(np.int64)
        for length, first in ((n, first) for n in (12, 3, 1) for first in range(n)):
            steps = np.diff(blocks := (months - first) // length)
            labels = length == 12 and np.ptp(months % 12) == 0  # events keep to no month
            if steps.all() and np.mean(steps == 1) >= (0.3 if maxima or labels else 0.75):
                return _open_parts(blocks[valued], 12 // length)
    return None


def _partly_twice(values: TimeCounts) -> bool:
    return bool(values.exact and np.mean(values.counts == 1) > 0.02)


_SEVERAL = (
    "If they are several, such as stations or members of an ensemble, pass one at a time, or give "
    "the values a year of one as rate="
)


def about_repeats(values: TimeCounts) -> str:
    """The doubt, if whole stretches of times repeat. They may be of several series."""
    counts = values.counts
    if not (in_stretches(counts) if values.exact else values.restarts):
        return ""
    if _partly_twice(values) and np.mean(counts[1:] == counts[:-1]) > 0.98:
        return (
            f"{np.count_nonzero(counts > 1):,} time stamps come more than once, in stretches, as "
            "if a part of the record were there twice; remove it, or give the values a year as "
            "rate="
        )
    found = (
        f"each time stamp comes {int(np.median(counts)):,} times"
        if values.exact
        else "the time stamps start again"
    )
    return f"{found}, and all those values are taken as one series. {_SEVERAL}"


def _unusable(days: Array) -> str:
    if days.size < 2:
        return "the data all had the same date"
    if days[0] >= 0 and (days[-1] < 1.2 or (days[-1] < 365 and np.diff(days).min() < 5e-4)):
        return unusable_dates("they count from the start of 1970, as plain numbers or hours do")
    return ""


def _spread(values: TimeCounts) -> Array:
    """The times of an even share of the values."""
    total = values.counts.cumsum()
    ranks = np.linspace(1, total[-1], min(total[-1], _ENOUGH)).round()
    return np.asarray(values.days[total.searchsorted(ranks)])


def rate_of_times(
    values: TimeCounts,
    count: float,
    missing: TimeCounts | None = None,
    *,
    maxima: bool = False,
    steady: TimeCounts | None = None,
    observed: ObservedTime | None = None,
) -> ObservationRate:
    """Of `count` values, which weights may make more than their rows.

    Args:
        missing: The times of the rows without a value.
        maxima: Whether each value is that of a block, so that several at one time are of as many
            series.
        steady: If deductibles differ, the values that none would hide. Only they show clusters.
        observed: That of these times, if it is known.
    """
    days, rows = values.days, int(values.counts.sum())
    if reason := _unusable(days):
        return ObservationRate(lacking=reason)
    blocks = blocks_a_year(days, maxima) if maxima or days.size > count - 0.5 else None
    if maxima and missing and not blocks:  # however few are left, the others' rows show the blocks
        every = np.union1d(days, missing.days)
        blocks = blocks_a_year(every, maxima, np.isin(every, days))
    if blocks:
        return ObservationRate(float(blocks), count / blocks)
    observed = observed or observed_time(values, missing)
    years, doubt = observed.days / YEAR, about_repeats(values)
    if observed.clocked > 0.5 and _partly_twice(values):
        years *= rows / days.size
    if maxima and not doubt and observed.clocked < 0.5 and 1.5 < count / years < 11:
        doubt = f"the maxima come {count / years:.2g} times a year, as one series. {_SEVERAL}"
    shown, dispersion = steady or values, 1.0
    if shown is values or (shown.counts.sum() > _PARTS and shown.counts.size > 1):
        share = shown.counts.sum() / rows
        dispersion = _dispersion(np.sort(observed.until(_spread(shown))), count * share)
    error = (1 - observed.clocked) * math.sqrt(dispersion / count)
    listed = observed.clocked < 0.5 and not observed.timetable.hours
    return ObservationRate(count / years, years, observed.lost / YEAR, error, listed, doubt)
