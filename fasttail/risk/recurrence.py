"""Return levels and return periods, in observations or in calendar time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from datetime import timedelta
from typing import TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..util.arrays import Array, Values, finite_number, numeric
from ..util.periods import Duration, period_of
from .figures import (
    Fit,
    TailName,
    distribution_of,
    exceedance_probability,
    loss_exceeded,
    loss_sign,
)
from .intervals import Interval
from .periods import in_calendar_time, observations_in, rate_of, warn_if_unrecorded

Index: TypeAlias = float | Interval[float]
Periods: TypeAlias = (
    Sequence[float] | list[str] | Sequence[timedelta] | tuple[str, ...] | NDArray[np.generic]
)


def checked_index(given: Index) -> float:
    index = finite_number(
        given.estimate if isinstance(given, Interval) else given, "extremal_index"
    )
    if not 0 < index <= 1:
        raise ValueError(f"extremal_index must be above 0 and at most 1, not {index!r}")
    return index


@overload
def return_level(
    fit: Fit,
    period: float | Duration,
    tail: TailName = None,
    *,
    rate: float | None = None,
    extremal_index: Index = 1.0,
) -> float: ...
@overload
def return_level(
    fit: Fit,
    period: Periods,
    tail: TailName = None,
    *,
    rate: float | None = None,
    extremal_index: Index = 1.0,
) -> Array: ...
def return_level(
    fit: Fit,
    period: float | Duration | Periods,
    tail: TailName = None,
    *,
    rate: float | None = None,
    extremal_index: Index = 1.0,
) -> Values:
    """The loss that is exceeded once in a period, on average.

    Args:
        period: A length of time, such as "100Y", "6M" or a timedelta; or a number of the values
            that were fitted; or several of either.
        rate: Observations a year, in place of the fit's own.
        extremal_index: For a fit of all the values of a series whose extremes cluster. Each
            cluster then counts as one exceedance. Maxima and declustered peaks need none.

    Returns:
        The loss for each period.

    Examples:
        >>> import fasttail as ft
        >>> daily = ft.GPD(0.1, scale=3)
        >>> ft.return_level(daily, ["10Y", "100Y"], rate=365).round(1)
        array([38.1, 55.8])
    """
    dist = distribution_of(fit)
    counts = observations_in(dist, period, rate)
    if not (in_calendar_time(period) or ((counts >= 2) & (counts < math.inf)).all()):
        raise ValueError(
            'period counts observations, and must be at least 2; for years write it as in "100Y"'
        )
    counts = counts * checked_index(extremal_index)
    if not (counts > 1 + 1e-9).all():
        raise ValueError(
            f"a period must hold more than one value, or cluster of them, but this holds "
            f"{counts.min():.3g}; ask for a longer one, or use shorter blocks or a lower threshold"
        )
    return loss_exceeded(dist, 1 / counts, loss_sign(dist, tail))


@overload
def return_period(
    fit: Fit,
    loss: float,
    tail: TailName = None,
    *,
    unit: Duration | None = "Y",
    rate: float | None = None,
    extremal_index: Index = 1.0,
) -> float: ...
@overload
def return_period(
    fit: Fit,
    loss: ArrayLike,
    tail: TailName = None,
    *,
    unit: Duration | None = "Y",
    rate: float | None = None,
    extremal_index: Index = 1.0,
) -> Array: ...
def return_period(
    fit: Fit,
    loss: ArrayLike,
    tail: TailName = None,
    *,
    unit: Duration | None = "Y",
    rate: float | None = None,
    extremal_index: Index = 1.0,
) -> Values:
    """The mean time between losses greater than this: the inverse of `return_level`.

    Args:
        unit: Such as "Y", "M" or "D". None counts observations, and needs no dates.
        rate, extremal_index: As for `return_level`.

    Returns:
        The period for each loss, in years by default. It is infinite beyond the support.

    Examples:
        >>> import fasttail as ft
        >>> print(f"{ft.return_period(ft.GPD(0.1, scale=3), 55.8, rate=365):.0f} years")
        100 years
    """
    dist = distribution_of(fit)
    if unit is None and rate is not None:
        raise ValueError("unit=None counts observations, and takes no rate; drop one of the two")
    per_unit = (
        1.0 if unit is None else period_of(unit, "unit").years * rate_of(dist, rate, math.inf)
    )
    often = per_unit * checked_index(extremal_index) * exceedance_probability(dist, loss, tail)
    if unit is not None:
        warn_if_unrecorded(dist, numeric(loss, "loss"), loss_sign(dist, tail))
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray(np.divide(1.0, often))[()]
