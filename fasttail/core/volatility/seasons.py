"""The part of an intraday scale that the time stamp alone decides."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fasttail.core.volatility.observations import Observations
from fasttail.times.durations import DAY_SECONDS
from fasttail.times.timetable import follows_gap
from fasttail.util.arrays import Array, Integers, doubles
from fasttail.util.diagnostics import Diagnostic
from fasttail_kernels.volatility.seasons import (
    CLASSES,
    SLOPE,
    Design,
    fill_design,
    improve_effects,
    season_scales,
)

_MINUTE, _HOUR = 60, 3600
#: The day is cut into slots of each of these lengths, down to the bars' own.
_SLOTS = (4 * _HOUR, _HOUR, 15 * _MINUTE, 5 * _MINUTE)


class Calendar(NamedTuple):
    """Sorts time stamps into classes, for data that usually come `spacing` seconds apart."""

    spacing: float

    def after_gap(self, stamps: Observations) -> NDArray[np.bool_]:
        return follows_gap(stamps.elapsed, self.spacing)

    @property
    def slots(self) -> Integers:
        own = _MINUTE * max(round(self.spacing / _MINUTE), 1)
        return np.array([*(length for length in _SLOTS if length > own), own], np.int64)

    def design(self, stamps: Observations) -> Design:
        slots, size = self.slots, len(stamps)
        starts = np.cumsum([0, *CLASSES, *(DAY_SECONDS // slots + 1)], dtype=np.int64)
        design = Design(np.empty((starts.size - 1, size), np.int64), starts, np.empty(size))
        fill_design(self.spacing, slots, doubles(stamps.elapsed), doubles(stamps.clock), design)
        return design


def no_effects(design: Design) -> Array:
    return np.append(np.zeros(design.starts[-1]), SLOPE)


def seasons(design: Design, effects: Array) -> Array:
    out = np.empty(design.stretch.size)
    season_scales(design, effects, out)
    return out


def improved(design: Design, effects: Array, residuals: Array) -> Array:
    """Better effects, from what these leave of the values. The residuals are about 1 in size."""
    effects = effects.copy()
    improve_effects(design, residuals * residuals, effects)
    return effects


def about_zone(series: Observations) -> list[Diagnostic]:
    """A warning if the market seems to open an hour earlier in summer, or later, as in UTC."""
    if (spacing := series.intraday_spacing()) is None:
        return []
    opens = series.clock[Calendar(spacing).after_gap(series)]
    month = opens.astype(np.int64).astype("M8[s]").astype("M8[M]").astype(np.int64) % 12 + 1
    hours = opens % DAY_SECONDS / _HOUR
    summer, winter = hours[(month >= 5) & (month <= 9)], hours[(month <= 2) | (month == 12)]
    if min(summer.size, winter.size) < 10:
        return []
    if not 0.9 < abs(np.median(summer) - np.median(winter)) < 1.1:
        return []
    return [
        Diagnostic(
            "looks-utc",
            "the market opens an hour apart in summer and in winter, so the time stamps seem to be "
            "UTC, which blurs the time of day; give the exchange's time zone as timezone=",
            "timezone",
        )
    ]
