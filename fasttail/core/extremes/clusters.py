"""Clusters of extremes, after Ferro and Segers (2003), from the steps between exceedances."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from fasttail.core.extremes.losses import LossSeries, Selection, largest_of_each
from fasttail.core.intervals.uncertainty import Interval
from fasttail.times.durations import DAY, YEAR, Duration, is_duration, period_of
from fasttail.times.timestamps import DistantTimestamps
from fasttail.times.timetable import usual_step
from fasttail.util.arrays import Array, Rows, finite_number, whole_number
from fasttail.util.diagnostics import Diagnostic, warn

_FEWEST, _FEW_CLUSTERS = 10, 20
_UNBROKEN = (
    "most of the values exceed the threshold, so it is no extreme; raise it. In the left tail it "
    "is "
    'a loss, -x, and with tail="low" it is in the sign of x'
)


def _exceedances(record: LossSeries, threshold: float | None) -> tuple[float, Rows]:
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
        raise ValueError(_UNBROKEN)


def _breaks(record: LossSeries, places: Rows, run: int | Duration) -> Any:
    """For each exceedance but the first, whether it begins a cluster."""
    if not is_duration(run):
        steps = np.diff(record.positions[places])
        return steps > whole_number(run, 'run, unless it is a time such as "3D",', 0)
    length = period_of(run, "run")
    if not record.dated and record.rate:
        return _breaks(record, places, round(length.years * record.rate))
    # A little slack lets a day be a day when the clocks change, and a month be a long one.
    elapsed, span = record.times.elapsed, length.years * YEAR * DAY / 1000
    slack = min(usual_step(np.diff(elapsed).astype(float)), span) / 20
    if isinstance(record.times, DistantTimestamps) and length.months:
        elapsed = record.times.calendar
    return np.diff(elapsed[places]) > span + slack


def intervals_estimate(record: LossSeries, threshold: float | None, z: float) -> Interval[float]:
    """The extremal index, with an interval of z standard errors."""
    places = _exceedances(record, threshold)[1]
    _refuse_unbroken(places, record.losses.size)
    a, b = _terms(places)
    index = _ratio(a, b)
    if (clusters := min(index, 1) * places.size) < _FEW_CLUSTERS:
        warn(
            Diagnostic(
                "few-clusters",
                f"the extremal index rests on about {clusters:.0f} clusters, and is rough; lower "
                "the threshold, and check that the series has no trend",
                "threshold",
            )
        )
    # The delta method in logarithms. Clusters are independent, each with the step that ends it.
    starts = np.append(0, np.flatnonzero(np.diff(places)[:-1] > _automatic_run(places)) + 1)
    influence = np.add.reduceat(2 * a / a.sum() - b / b.sum() - 1 / a.size, starts)
    # Few long steps decide the variance, so it is not let fall below that of exponential ones.
    spread = math.exp(
        z * math.sqrt(max(float(influence @ influence), (2 - min(index, 1.0)) / clusters))
    )
    return Interval(min(index, 1.0), min(min(index, 1.0) / spread, 1.0), min(index * spread, 1.0))


def find_peaks(
    record: LossSeries, threshold: float | None, run: int | Duration | None
) -> Selection:
    """The arguments are those of `decluster`."""
    threshold, places = _exceedances(record, threshold)
    if run is None:
        _refuse_unbroken(places, record.losses.size)
        run = _automatic_run(places)
    starts = np.append(0, np.flatnonzero(_breaks(record, places, run)) + 1)
    # A list of events may lie wholly beyond its threshold, and still have clusters of its own.
    listed = places.size == record.losses.size and starts.size > _FEW_CLUSTERS
    if places.size > max(record.losses.size / 2, _FEWEST) and not listed:
        warn(Diagnostic("low-threshold", _UNBROKEN, "threshold"))
    peaks = places[largest_of_each(record.losses[places], starts)]
    rate = record.frequency.rate and record.frequency.rate * peaks.size / record.losses.size
    frequency = record.frequency._replace(rate=rate, error=peaks.size**-0.5, listed=False)
    about = f"peaks (run {run}) among {places.size:,} values"
    return Selection(peaks, about, frequency, threshold)
