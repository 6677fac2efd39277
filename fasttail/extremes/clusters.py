"""Clusters of extremes, after Ferro and Segers (2003), from the steps between exceedances."""

from __future__ import annotations

import math
import statistics
from typing import Any

import numpy as np

from ..distributions.sides import Side
from ..labels.matching import Rows
from ..risk.intervals import Interval, checked_level
from ..samples.extremes import Extremes, extremes_in
from ..util.arrays import Array, finite_number, whole_number
from ..util.durations import DAY
from ..util.periods import YEAR, Duration, is_duration, period_of
from ..util.warning import warn_caller
from .record import Record, largest_of_each

_FEWEST, _FEW_CLUSTERS = 10, 20


def _exceedances(record: Record, threshold: float | None) -> tuple[float, Rows]:
    """By default a tenth of the values, and a falling share of more than 8,000."""
    losses = record.losses
    if threshold is None:
        rank = losses.size - 1 - int(min(losses.size / 10, 2 * losses.size ** (2 / 3)))
        threshold = np.partition(losses, rank).item(rank)
    threshold = finite_number(threshold, "threshold")
    places = np.flatnonzero(losses > threshold)
    if not places.size:
        raise ValueError(
            f"no loss exceeds the threshold {threshold:g}: the greatest is {losses.max():g}; lower "
            "it, and mind that in the left tail the loss is -x"
        )
    return threshold, places


def _terms(places: Rows) -> tuple[Array, Array]:
    """For each step, a and b: the extremal index is 2 mean(a)² / mean(b)."""
    if places.size < _FEWEST:
        raise ValueError(
            f"only {places.size} values exceed the threshold, and their clustering needs at least "
            f"{_FEWEST}; lower it, or use more data"
        )
    steps = np.diff(places).astype(float)
    return (steps, steps**2) if steps.max() <= 2 else (steps - 1, (steps - 1) * (steps - 2))


def _ratio(a: Array, b: Array) -> float:
    return float(2 * a.mean() ** 2 / b.mean())


def _automatic_run(places: Rows) -> int:
    """The shortest that leaves no more clusters than the extremal index implies."""
    clusters = int(min(_ratio(*_terms(places)), 1) * places.size) + 1
    return 0 if clusters >= places.size else int(np.sort(np.diff(places))[-clusters])


def _refuse_unbroken(places: Rows, size: int) -> None:
    if places.size > size / 2:
        raise ValueError("most of the values exceed the threshold, so it is no extreme; raise it")


def extremal_index(
    x: Any, threshold: float | None = None, *, tail: Side = "right", level: float = 0.95
) -> Interval[float]:
    """How much extremes cluster: 1 if they come singly, and 1/m if in clusters of m on average.

    This is the intervals estimator of Ferro and Segers, which needs no definition of a cluster.

    Args:
        x: A series, with dates or in time order. NaN are skipped.
        threshold: The loss above which a value is extreme. By default a tenth of the values
            exceed it, or 2 n^(2/3) if that is fewer.
        tail: In the "left" one the loss is -x.
        level: The probability that the interval covers the index at this threshold.

    Returns:
        An `Interval`, which `return_level` takes as `extremal_index`.

    Examples:
        >>> import numpy as np
        >>> import fasttail as ft
        >>> pairs = np.random.default_rng(0).exponential(size=50_000).repeat(2)
        >>> round(ft.extremal_index(pairs).estimate, 1)
        0.5
    """
    z = statistics.NormalDist().inv_cdf(0.5 + checked_level(level) / 2)
    record = Record.of(x, tail)
    places = _exceedances(record, threshold)[1]
    _refuse_unbroken(places, record.losses.size)
    a, b = _terms(places)
    index = _ratio(a, b)
    if (clusters := min(index, 1) * places.size) < _FEW_CLUSTERS:
        warn_caller(
            f"the extremal index rests on about {clusters:.0f} clusters, and is rough; lower the "
            "threshold, and check that the series has no trend"
        )
    # The delta method in logarithms. Clusters are independent, each with the step that ends it.
    starts = np.append(0, np.flatnonzero(np.diff(places)[:-1] > _automatic_run(places)) + 1)
    influence = np.add.reduceat(2 * a / a.sum() - b / b.sum() - 1 / a.size, starts)
    # Few long steps decide the variance, so it is not let fall below that of exponential ones.
    spread = math.exp(
        z * math.sqrt(max(float(influence @ influence), (2 - min(index, 1.0)) / clusters))
    )
    return Interval(min(index, 1.0), min(min(index, 1.0) / spread, 1.0), min(index * spread, 1.0))


def _breaks(record: Record, places: Rows, run: int | Duration) -> Any:
    """For each exceedance but the first, whether it begins a cluster."""
    if not is_duration(run):
        steps = np.diff(np.flatnonzero(~record.missing[record.due])[places])
        return steps > whole_number(run, 'run, unless it is a time such as "3D",', 0)
    length = period_of(run, "run")
    if not record.dated and record.rate:
        return _breaks(record, places, round(length.years * record.rate))
    clocks = record.clocks.take(np.flatnonzero(~record.missing)[places])
    # Between dates, a day is a day even when the clocks change.
    steps = np.diff(clocks.local if clocks.only_dates else clocks.utc)
    return steps > round(length.nanoseconds or length.years * YEAR * DAY)


def decluster(
    x: Any,
    threshold: float | None = None,
    run: int | Duration | None = None,
    *,
    tail: Side = "right",
    times: Any = None,
    rate: float | None = None,
) -> Extremes:
    """The peak of each cluster of values above a threshold, for the models "gpd" and "auto".

    Peaks are nearly independent, so the return levels and intervals of their fit hold for a series
    whose extremes cluster.

    Args:
        x: A series, with dates or in time order. NaN are times that were not observed.
        threshold: The loss that extremes exceed. By default as for `extremal_index`.
        run: Extremes that are at most this far apart are of one cluster: a time, such as "3D", or
            a number of values. By default what leaves as many clusters as the extremal index says.
        tail: In the "left" one the loss is -x, and the peaks are such losses.
        times: The values' time stamps, if x has none.
        rate: Values of x a year, for a series without dates.

    Returns:
        `Extremes`, whose fit starts at the threshold and knows the peaks' rate.

    Examples:
        >>> import fasttail as ft
        >>> ft.decluster([0, 7, 9, 0, 8, 0, 0, 6], threshold=5, run=2).values
        array([9., 6.])
    """
    record = Record.of(x, tail, times, rate)
    threshold, places = _exceedances(record, threshold)
    if run is None:
        _refuse_unbroken(places, record.losses.size)
        run = _automatic_run(places)
        breaks = np.diff(places) > run
    else:
        breaks = _breaks(record, places, run)
    starts = np.append(0, np.flatnonzero(breaks) + 1)
    peaks = places[largest_of_each(record.losses[places], starts)]
    rate = record.pace.rate and record.pace.rate * peaks.size / record.losses.size
    pace = record.pace._replace(rate=rate, error=peaks.size**-0.5)
    about = f"peaks (run {run}) among {places.size:,} values above {threshold:.5g}"
    return extremes_in(record.series, record.rows[peaks], record.sign, about, pace, threshold)
