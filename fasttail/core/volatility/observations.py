"""A series as the forecasts hold it: in time order, with all that is known of each value."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fasttail.times.timetable import usual_step
from fasttail.util.arrays import Array

#: Data that usually come sooner than this are intraday.
_DAILY_FROM = 20 * 3600
ABSENT: Array = np.empty(0)


@dataclass(frozen=True, eq=False)
class Observations:
    values: Array
    #: The seconds since the value before, and the local time in seconds since 1970; or NaN.
    elapsed: Array
    clock: Array
    #: Volatilities that are known already, and what each value was rounded to; or `ABSENT`.
    scales: Array
    widths: Array

    @classmethod
    def undated(cls, values: Array) -> "Observations":
        unknown = np.full(values.size, np.nan)
        return cls(values, unknown, unknown, ABSENT, ABSENT)

    @classmethod
    def joined(cls, parts: Sequence["Observations"]) -> "Observations":
        return cls(*map(np.concatenate, zip(*(part.columns for part in parts), strict=True)))

    @property
    def columns(self) -> tuple[Array, ...]:
        return self.values, self.elapsed, self.clock, self.scales, self.widths

    def __len__(self) -> int:
        return self.values.size

    def __getitem__(self, rows: slice | NDArray[np.bool_]) -> "Observations":
        return Observations(*(column[rows] if column.size else column for column in self.columns))

    def intraday_spacing(self) -> float | None:
        """The usual seconds from one value to the next, if they all have times within the day."""
        spacing = usual_step(self.elapsed)
        return spacing if spacing < _DAILY_FROM and not np.isnan(self.clock).any() else None
