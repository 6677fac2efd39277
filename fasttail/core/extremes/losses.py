"""A series as losses in time order, which is what blocks and clusters are found in."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fasttail.times.observed import ObservedTime, TimeCounts, observed_time
from fasttail.times.rates import ObservationRate, rate_of_times
from fasttail.times.timestamps import Timestamps, in_days, needed
from fasttail.util.arrays import Array, Integers, Mask, Rows


@dataclass(frozen=True)
class LossSeries:
    #: NaN is a time that was not observed.
    values: Array
    timestamps: Timestamps | None
    #: Values a year, if the user gave it.
    rate: float | None
    #: The local times of further rows with no value, in microseconds.
    more_missing: Integers | None = None

    @cached_property
    def missing(self) -> Mask:
        return np.isnan(self.values)

    @cached_property
    def losses(self) -> Array:
        return self.values[~self.missing]

    @property
    def dated(self) -> bool:
        return self.timestamps is not None and self.timestamps.dated

    @cached_property
    def times(self) -> Timestamps:
        """Those of the `losses`."""
        stamps = self.timestamps if self.timestamps and self.dated else needed(self.timestamps)
        return stamps.take(np.flatnonzero(~self.missing)) if self.missing.any() else stamps

    @cached_property
    def tally(self) -> TimeCounts:
        return TimeCounts(self.times.calendar, math.inf)

    @cached_property
    def observed(self) -> ObservedTime | None:
        """None unless there are several dates."""
        if not (self.timestamps and self.dated) or self.tally.counts.size < 2:
            return None
        missing = TimeCounts(self.timestamps.take(np.flatnonzero(self.missing)).calendar, math.inf)
        if self.more_missing is not None:
            missing.add(self.more_missing)
        return observed_time(self.tally, missing)

    @cached_property
    def positions(self) -> Integers:
        """Of each loss, among the values that there are or should have been."""
        if self.observed is None:
            return np.flatnonzero(~self.missing)
        missed = self.observed.missed_before(in_days(self.times.calendar))
        return np.arange(self.losses.size) + np.maximum.accumulate(missed)

    @cached_property
    def frequency(self) -> ObservationRate:
        if self.rate is None and self.dated:
            return rate_of_times(self.tally, self.losses.size, observed=self.observed)._replace(
                doubt=""
            )
        return ObservationRate(self.rate)


class Selection(NamedTuple):
    """Some of the `losses`: their places, what they are in words, and how often they come."""

    places: Rows
    about: str
    frequency: ObservationRate
    threshold: float | None = None


def largest_of_each(values: Array, starts: Rows) -> Rows:
    """Where the first maximum is in each of the stretches that begin at `starts`."""
    sizes = np.diff(starts, append=values.size)
    tops = np.flatnonzero(values == np.repeat(np.maximum.reduceat(values, starts), sizes))
    return tops[tops.searchsorted(starts)]
