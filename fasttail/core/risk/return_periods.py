"""Return levels and return periods, in observations or in calendar time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from datetime import timedelta
from typing import Any, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fasttail.core.distributions.base import Distribution, tail_info_of
from fasttail.core.distributions.many import AnyBatch, over_batches
from fasttail.core.intervals.uncertainty import Interval
from fasttail.core.risk.figures import (
    Fit,
    TailName,
    distribution_of,
    loss_exceeded,
    probability_beyond,
    refuse_below_threshold,
    signs_for,
)
from fasttail.times.durations import YEAR, Duration, is_duration, period_of
from fasttail.util.arrays import Array, Values, finite_number, numeric, positive_number
from fasttail.util.diagnostics import Diagnostic, warn

#: A shorter record, in years, has not seen enough nights and weekends.
_SHORT = 25 / YEAR


def annual_rate(dist: Distribution, rate: float | None, years: float) -> float:
    """The distribution's values a year, to be used over about so many years.

    A rate counts what was recorded, and the distribution has the losses under deductibles too.
    """
    sides, recorded = tail_info_of(dist), _recorded(dist, rate, years)
    if not sides.deductibles:
        return recorded
    error = sides.frequency().error if rate is None else 0.0
    return recorded * sides.deductibles.losses_per_claim(dist.logsf, error)


def warn_if_unrecorded(dist: Distribution, losses: Array, sign: int) -> None:
    """A count a year of losses under the threshold or deductible would miss most of them."""
    least = sign * dist.support()[sign < 0]
    if (under := losses[(losses > 0) & (losses < least * (1 - 1e-9))]).size:
        warn(
            Diagnostic(
                "below-threshold",
                f"the fit knows only losses from {least:.6g}, so its figure for {under.min():.6g} "
                "leaves out any between the two; ask for a higher loss, or fit with a lower "
                "threshold",
            )
        )


def _recorded(dist: Distribution, rate: float | None, years: float) -> float:
    if rate is not None:
        return positive_number(rate, "rate")
    frequency = tail_info_of(dist).frequency()
    if frequency.rate is None:
        raise ValueError(
            f"calendar time needs the number of observations a year, but {frequency.lacking}; give "
            "it, as in rate=252 (1 for annual maxima), or fit a series with dates"
        )
    if frequency.doubt:
        warn(Diagnostic("repeated-times", frequency.doubt, "rate"))
    if 0 < frequency.years < min(_SHORT, years):
        warn(
            Diagnostic(
                "short-record",
                f"the rate of {frequency.rate:.4g} observations a year comes from only "
                f"{frequency.years * YEAR:.2g} days, and may miss nights and weekends; give it "
                "with rate=",
                "rate",
            )
        )
    return frequency.rate


def in_calendar_time(period: object) -> bool:
    if isinstance(period, list | tuple):
        return any(map(in_calendar_time, period))
    if is_duration(period):
        return True
    array = np.asarray(period)
    kind = array.dtype.kind
    return kind in "UTm" or (kind == "O" and any(map(is_duration, array.flat)))


def observations_in(dist: Distribution, period: object, rate: float | None) -> Array:
    """A number is a count already."""
    if not in_calendar_time(period):
        if rate is not None:
            raise ValueError(
                "a period that is a number counts observations, and takes no rate; for years "
                'write it as in "100Y"'
            )
        return numeric(period, "period").astype(float)
    periods = np.asarray(period, object if isinstance(period, list | tuple) else None)
    if not all(map(is_duration, periods.flat)):
        raise ValueError("period mixes numbers with lengths of time; give a unit to each")
    years = np.reshape([period_of(each, "period").years for each in periods.flat], periods.shape)
    return np.asarray(years * annual_rate(dist, rate, float(years.max(initial=0))))


Index: TypeAlias = float | Interval[float]
Periods: TypeAlias = (
    Sequence[float] | list[str] | Sequence[timedelta] | tuple[str, ...] | NDArray[np.generic]
)


def checked_index(given: Index, dist: Distribution) -> float:
    index = finite_number(
        given.estimate if isinstance(given, Interval) else given, "extremal_index"
    )
    if not 0 < index <= 1:
        raise ValueError(f"extremal_index must be above 0 and at most 1, not {index!r}")
    if index < 1 and tail_info_of(dist).extremes:
        text = "maxima and peaks count each cluster once already; leave out extremal_index"
        warn(Diagnostic("declustered", text, "extremal_index"))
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
@overload
def return_level(fit: AnyBatch, *args: Any, **kwargs: Any) -> Any: ...
@over_batches("period")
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
        tail: As for `value_at_risk`, but data with negative values get a warning if it is not
            given.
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
    counts = counts * checked_index(extremal_index, dist)
    if not (counts > 1 + 1e-9).all():
        raise ValueError(
            f"a period must hold more than one value, or cluster of them, but this holds "
            f"{counts.min():.3g}; ask for a longer one, or use shorter blocks or a lower threshold"
        )
    sign, shown = signs_for(tail_info_of(dist), tail, confirm=True)
    return shown * loss_exceeded(dist, 1 / counts, sign)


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
@overload
def return_period(fit: AnyBatch, *args: Any, **kwargs: Any) -> Any: ...
@over_batches("loss", in_units=False)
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
        1.0 if unit is None else period_of(unit, "unit").years * annual_rate(dist, rate, math.inf)
    )
    sign, shown = signs_for(sides := tail_info_of(dist), tail, confirm=True)
    losses = np.asarray(shown * numeric(loss, "loss").astype(float))
    refuse_below_threshold(sides, losses, shown)
    often = per_unit * checked_index(extremal_index, dist) * probability_beyond(dist, losses, sign)
    if unit is not None:
        warn_if_unrecorded(dist, losses, sign)
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray(np.divide(1.0, often))[()]
