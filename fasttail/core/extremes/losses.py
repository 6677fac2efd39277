"""A series as losses in time order, which is what blocks and clusters are found in."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fasttail.times.observed import ObservationRate, never_due, rate_of_days
from fasttail.times.timestamps import Timestamps, needed
from fasttail.util.arrays import Array, Mask, Rows


@dataclass(frozen=True)
class LossSeries:
    #: NaN is a time that was not observed.
    values: Array
    timestamps: Timestamps | None
    #: Values a year, if the user gave it.
    rate: float | None

    @cached_property
    def missing(self) -> Mask:
        return np.isnan(self.values)

    @cached_property
    def losses(self) -> Array:
        return self.values[~self.missing]

    @property
    def dated(self) -> bool:
        return self.timestamps is not None and not self.timestamps.only_order

    @property
    def times(self) -> Timestamps:
        return needed(self.timestamps)

    @cached_property
    def due(self) -> Mask:
        """Which have a value or should have had one."""
        if self.dated and self.missing.any():
            return ~never_due(self.times.days, self.missing)
        return np.ones(self.values.size, bool)

    @cached_property
    def frequency(self) -> ObservationRate:
        if self.rate is None and self.dated:
            return rate_of_days(self.times.days, self.losses.size, self.missing)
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
