"""From lengths of time to numbers of observations, at the pace of a fit's data."""

import numpy as np

from ..distributions.base import Distribution
from ..distributions.sides import sides_of
from ..util.arrays import Array, numeric, positive_number
from ..util.periods import YEAR, is_duration, period_of
from ..util.warning import warn_caller

#: A shorter record, in years, has not seen enough nights and weekends.
_SHORT = 25 / YEAR


def rate_of(dist: Distribution, rate: float | None, years: float) -> float:
    """The distribution's values a year, to be used over about so many years.

    A rate counts what was recorded, and the distribution has the losses under deductibles too.
    """
    sides, recorded = sides_of(dist), _recorded(dist, rate, years)
    if not sides.deductibles:
        return recorded
    error = sides.pace().error if rate is None else 0.0
    return recorded * sides.deductibles.losses_per_claim(dist, error)


def warn_if_unrecorded(dist: Distribution, losses: Array, sign: int) -> None:
    """A count a year of losses under the threshold or deductible would miss most of them."""
    least = sign * dist.support()[sign < 0]
    if (under := losses[(losses > 0) & (losses < least * (1 - 1e-9))]).size:
        warn_caller(
            f"the fit knows only losses from {least:.6g}, so its figure for {under.min():.6g} "
            "leaves out any between the two; ask for a higher loss, or fit with a lower threshold"
        )


def _recorded(dist: Distribution, rate: float | None, years: float) -> float:
    if rate is not None:
        return positive_number(rate, "rate")
    pace = sides_of(dist).pace()
    if pace.rate is None:
        raise ValueError(
            f"calendar time needs the number of observations a year, but {pace.lacking}; give it, "
            "as in rate=252 (1 for annual maxima), or fit a series with dates"
        )
    if 0 < pace.years < min(_SHORT, years):
        warn_caller(
            f"the rate of {pace.rate:.4g} observations a year comes from only "
            f"{pace.years * YEAR:.2g} days, and may miss nights and weekends; give it with rate="
        )
    return pace.rate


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
    return np.asarray(years * rate_of(dist, rate, float(years.max(initial=0))))
