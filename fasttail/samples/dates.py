"""Finds the pace of a sample from the dates that its data came with."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..distributions.pace import UNDATED, LazyPace, Pace
from ..labels.clocks import Clocks, library_of
from ..labels.exposure import blocks_a_year, closed, exposure_of
from ..labels.matching import labels_of, levels_of, unlabelled
from ..labels.timeline import Timeline
from ..util.arrays import Array, one_series, ramp
from ..util.censored import Censored
from ..util.durations import DAY
from ..util.periods import YEAR
from .sample import Sample

Mask = NDArray[np.bool_] | None

#: Of more stamps than this, so many show the ends and the gaps as well as all would.
ENOUGH_STAMPS = 1 << 14
#: A count is random as the dispersion of so many parts of it goes from the first to the second.
_PARTS, _RANDOM = 16, (0.08, 0.25)


def days_of(clocks: Clocks) -> Array:
    """Local time, in days since 1970."""
    return clocks.local / DAY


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


def pace_of_days(days: Array, count: float, missing: Mask = None, steady: Mask = None) -> Pace:
    """Of `count` values, from the times of all or of an even share of them, in any order.

    A value that is `missing` is not among the `count`. It did happen, unless it was never due.
    If deductibles differ, only the `steady` values, which none would hide, show clusters.
    """
    seen, shown = 1.0, np.sort(days[steady]) if steady is not None else None
    if missing is not None and missing.any():
        days = days[~closed(days, missing)]
        seen = np.count_nonzero(~missing) / days.size
    days = np.sort(days)
    if days[0] == days[-1]:
        return Pace(lacking="the data all had the same date")
    if seen * days.size > count - 0.5 and (blocks := blocks_a_year(days)):
        return Pace(float(blocks), count / blocks)
    exposure = exposure_of(days)
    years = seen * exposure.days / YEAR
    if shown is None:
        dispersion = _dispersion(exposure.until(days), count)
    elif shown.size > _PARTS and shown[0] < shown[-1]:
        dispersion = _dispersion(exposure.until(shown), count * shown.size / days.size)
    else:
        dispersion = 1.0
    error = math.sqrt(dispersion / count)
    return Pace(count / years, years, (exposure.stop - exposure.start) / YEAR - years, error)


def _are_years(labels: Any) -> bool:
    """Whether they are what is left of dates after grouping by the year."""
    if library_of(labels) != "pandas" or labels.dtype.kind not in "iu":
        return False
    return bool(labels.is_unique and 1700 < labels.min() <= labels.max() < 2200)


def pace_of_labels(
    labels: Any, count: float, missing: Mask = None, maxima: bool = False, steady: Mask = None
) -> Pace:
    """Only for `maxima` do bare numbers such as 1995 pass for years."""
    timeline = Timeline.of(levels_of(labels))
    if timeline.clocks is None:
        return Pace(1.0, count) if maxima and _are_years(labels) else Pace()
    timeline.refuse_several("the data")
    return pace_of_days(days_of(timeline.exact_clocks()), count, missing, steady)


def steady_rows(sample: Sample, rows: int) -> Mask:
    """Which values would have been recorded under any of the usual deductibles, if those differ."""
    if not (sample.entries and sample.claims and sample.claims.values.size == rows):
        return None
    return np.asarray(~np.isnan(sample.claims.comparable()))


def pace_of_series(x: Any, weights: Any, sample: Sample, maxima: bool) -> LazyPace:
    """Weights that are whole numbers count values, and add up to `n`. Others only weigh."""
    if (labels := labels_of(x)) is None:
        return UNDATED
    missing, size, count = None, len(labels), sample.n
    steady = steady_rows(sample, size)
    if sample.omitted:
        missing = np.isnan(x.high - x.low if isinstance(x, Censored) else one_series(unlabelled(x)))
    if weights is not None and (one_series(unlabelled(weights)) % 1).any():
        count = size if missing is None else size - int(missing.sum())
    if missing is None and size > 2 * ENOUGH_STAMPS:
        rows = np.linspace(0, size - 1, ENOUGH_STAMPS).astype(np.intp)
        labels, steady = labels[rows], None if steady is None else steady[rows]
    return LazyPace(functools.partial(pace_of_labels, labels, count, missing, maxima, steady))
