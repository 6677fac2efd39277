"""The part of an intraday scale that the time stamp alone decides."""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fasttail.core.volatility.observations import Observations
from fasttail.times.durations import DAY_SECONDS
from fasttail.times.timetable import follows_gap
from fasttail.util.arrays import Array
from fasttail.util.diagnostics import Diagnostic
from fasttail_kernels.volatility.seasons import SLOPE, Design, improve_effects, season_scales

_MINUTE, _HOUR = 60, 3600
#: The day is cut into slots of each of these lengths, down to the bars' own.
_SLOTS = (4 * _HOUR, _HOUR, 15 * _MINUTE, 5 * _MINUTE)
#: The time since the last value is classed by doublings of the usual time, in this range.
_SHORTEST, _LONGEST = -7, 16


class Calendar(NamedTuple):
    """Sorts time stamps into classes, for data that usually come `spacing` seconds apart."""

    spacing: float

    def after_gap(self, stamps: Observations) -> NDArray[np.bool_]:
        return follows_gap(stamps.elapsed, self.spacing)

    def design(self, stamps: Observations) -> Design:
        elapsed = np.where(np.isnan(stamps.elapsed), self.spacing, stamps.elapsed)
        stretch = np.log(np.maximum(elapsed / self.spacing, 2.0**_SHORTEST))
        doublings = np.minimum(np.rint(stretch / np.log(2)), _LONGEST).astype(np.int64)
        # A slot includes its end, as a bar does its last tick.
        days, second = np.divmod(np.ceil(stamps.clock).astype(np.int64) - 1, DAY_SECONDS)
        weekday, own = days % 7, _MINUTE * max(round(self.spacing / _MINUTE), 1)
        lengths = [*(length for length in _SLOTS if length > own), own]
        factors = [
            (doublings - _SHORTEST, _LONGEST - _SHORTEST + 1),
            (weekday + 7 * self.after_gap(stamps), 14),
            (6 * weekday + second // (4 * _HOUR), 42),
            *((second // s, DAY_SECONDS // s + 1) for s in lengths),
        ]
        starts = np.array([0, *itertools.accumulate(count for _, count in factors)])
        classes = np.array([codes for codes, _ in factors]) + starts[:-1, None]
        # A weekend holds little more news than a night.
        return Design(classes, starts, np.minimum(stretch, np.log(DAY_SECONDS / self.spacing)))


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
