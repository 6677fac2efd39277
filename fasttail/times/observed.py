"""For how long a series was observed, and how many values it has in a year.

Nights, weekends, dry spells and closed seasons belong to a series' calendar, and count as observed.
An *outage* is a break far longer than those, and does not. Times are days since 1970.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fasttail.times.durations import MINUTE, SECOND, YEAR
from fasttail.util.arrays import Array, Mask, ramp

_SHORTEST_OUTAGE, _SHORTEST_SEASON = 7.0, 30.0
#: The steps of a Poisson process pass for an outage in one of exp(this) records.
_RARITY = 7.0


class ObservedTime(NamedTuple):
    """The ends lie somewhat beyond the first and the last stamp, as the record's own do."""

    start: float
    stop: float
    #: A row for each: its start and its end.
    gaps: Array

    @property
    def missing(self) -> float:
        return float(np.diff(self.gaps).sum())

    @property
    def days(self) -> float:
        return self.stop - self.start - self.missing

    def until(self, times: Array) -> Array:
        """The days that were observed before each of these times."""
        edges = np.concatenate([[self.start], self.gaps.ravel(), [self.stop]])
        lengths = np.diff(edges)
        lengths[1::2] = 0
        return np.asarray(np.interp(times, edges, np.append(0, lengths.cumsum())))


def _closed_season(times: Array, steps: Array, years: int) -> float:
    """The length of a long break that comes at the same time in most years, or 0."""
    long = np.flatnonzero((steps > _SHORTEST_SEASON) & (steps < YEAR - _SHORTEST_SEASON / 2))
    if long.size < max(2, (years - 1) / 2):
        return 0.0
    middles = times[long] + steps[long] / 2
    alike = abs(np.exp(2j * math.pi / YEAR * middles).mean()) > 0.95
    return float(steps[long].mean()) if alike else 0.0


def observed_time(times: Array) -> ObservedTime:
    """`times` are in order, and not all equal."""
    steps, years = np.diff(times), 1 + int(np.count_nonzero(np.diff(times // YEAR)))
    if season := _closed_season(times, steps, years):
        ordinary, limit = season, season + YEAR / 2
    else:  # from a step that comes every other year, as if longer ones were exponential
        ranked = np.sort(steps[steps > 0])[::-1]
        k = max(min(max(years // 2, 5), ranked.size // 5), 1)
        ordinary, shorter = ranked.take([k, 4 * k], mode="clip").tolist()
        spread = (ordinary - shorter) / math.log(4)
        limit = max(ordinary + spread * (math.log(k) + _RARITY), 2.5 * ordinary, _SHORTEST_OUTAGE)
    is_outage = steps > limit
    gaps = np.column_stack(
        [times[:-1][is_outage] + ordinary / 2, times[1:][is_outage] - ordinary / 2]
    )
    usual = steps[~is_outage]
    margin = float(usual @ usual / usual.sum()) / 2  # of the step that an end falls in
    if season:  # the record may end within a season, so its years go by the time that was open
        breaks = steps > max(season / 2, _SHORTEST_SEASON)
        owed = steps[~breaks].sum() / (YEAR - season) - breaks.sum()
        margin = float(np.clip(owed, -1, 1)) * season / 2
    return ObservedTime(times.item(0) - margin, times.item(-1) + margin, gaps)


def blocks_a_year(times: Array) -> int | None:
    """1, 4 or 12 if there is one time in most years, quarters or months, and never a second.

    Maxima that are dated by their day come at uneven steps. Their years may begin in any month.
    """
    if times[-1] - times[0] < 25 * times.size:
        return None
    # A day's shift puts the first and the last of a month in it, whatever the zone was.
    for shift in 0, 1:
        months = np.floor(times + shift).astype("M8[D]").astype("M8[M]").astype(np.int64)
        for length, first in ((n, first) for n in (12, 3, 1) for first in range(n)):
            steps = np.diff((months - first) // length)
            if steps.all() and np.mean(steps == 1) >= 0.75:
                return 12 // length
    return None


def never_due(times: Array, missing: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Which missing values were never due, as no value has their time of the week, or month."""
    quarter_hours = np.floor(times % 7 * 96 + 1e-6).astype(np.intp)
    months = np.floor(times).astype("M8[D]").astype("M8[M]").astype(np.int64) % 12
    found = np.zeros_like(missing)
    for slots in quarter_hours, months:
        found |= np.bincount(slots, ~missing)[slots] == 0
    return found


class ObservationRate(NamedTuple):
    #: Recorded values a year, if that is known.
    rate: float | None = None
    #: If it comes from dates: the years that were observed, and those left out as gaps.
    years: float = 0.0
    gaps: float = 0.0
    #: The standard error of the rate's logarithm. It is 0 for values that come by the clock.
    error: float = 0.0
    #: If it is not known: why.
    lacking: str = "the data had no dates"

    def __str__(self) -> str:
        if not self.rate:
            return ""
        text = f"{self.rate:,.5g} {'observation' if self.rate == 1 else 'observations'} a year"
        if self.years > 0:
            text += f", from {self.years:.3g} years of dates"
        if self.gaps > 1e-3 * self.years:
            text += f" and {self.gaps:.3g} of gaps"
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


#: Of more stamps than this, so many show the ends and the gaps as well as all would.
ENOUGH_STAMPS = 1 << 14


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


def rate_of_days(
    days: Array, count: float, missing: Mask | None = None, steady: Mask | None = None
) -> ObservationRate:
    """Of `count` values, from the times of all or of an even share of them, in any order.

    A value that is `missing` is not among the `count`. It did happen, unless it was never due.
    If deductibles differ, only the `steady` values, which none would hide, show clusters.
    """
    seen, shown = 1.0, np.sort(days[steady]) if steady is not None else None
    if missing is not None and missing.any():
        days = days[~never_due(days, missing)]
        seen = np.count_nonzero(~missing) / days.size
    days = np.sort(days)
    if days[0] == days[-1]:
        return ObservationRate(lacking="the data all had the same date")
    if seen * days.size > count - 0.5 and (blocks := blocks_a_year(days)):
        return ObservationRate(float(blocks), count / blocks)
    observed = observed_time(days)
    years = seen * observed.days / YEAR
    if shown is None:
        dispersion = _dispersion(observed.until(days), count)
    elif shown.size > _PARTS and shown[0] < shown[-1]:
        dispersion = _dispersion(observed.until(shown), count * shown.size / days.size)
    else:
        dispersion = 1.0
    error = math.sqrt(dispersion / count)
    return ObservationRate(
        count / years, years, (observed.stop - observed.start) / YEAR - years, error
    )


def usual_step(steps: Array) -> float:
    """The median of those that are positive, or inf if none is."""
    steps = steps[steps > 0]
    return float(np.quantile(steps, 0.5, method="lower")) if steps.size else math.inf


def follows_gap(elapsed: Array, usual: float) -> Mask:
    """Whether the market had closed, for a night, a weekend or a break. Both are in seconds."""
    return elapsed >= usual + max(0.5 * usual, MINUTE * 30 / SECOND)
