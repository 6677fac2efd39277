"""`total_loss`: what all the losses of a period add up to."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fasttail.core.distributions.base import Distribution, tail_info_of, with_tail_info
from fasttail.core.distributions.many import Distributions
from fasttail.core.distributions.piecewise import Piecewise, QuantileTable
from fasttail.core.distributions.tail_info import TailInfo
from fasttail.core.risk.compound import FINE, ROUGH, Count, Payment, Precision, total_table
from fasttail.core.risk.figures import (
    Fit,
    TailName,
    distribution_of,
    loss_sign,
    probability_beyond,
)
from fasttail.core.risk.layers import check_layers
from fasttail.core.risk.return_periods import in_calendar_time, observations_in
from fasttail.times.durations import Duration, period_of
from fasttail.times.rates import UNDATED, LazyRate, ObservationRate
from fasttail.util.arrays import finite_number, numeric
from fasttail.util.diagnostics import Diagnostic, warn
from fasttail.util.display import fill

_MOST_LOSSES = 1e7


class Terms(NamedTuple):
    """The checked arguments of `total_loss`."""

    period: float | Duration
    rate: float | None
    sign: int
    dispersion: float
    #: Each an attachment and a limit: of one loss, and of the total.
    layer: tuple[float, float]
    aggregate: tuple[float, float]

    def losses(self, dist: Distribution) -> Count:
        mean = observations_in(dist, self.period, self.rate)
        if mean.ndim or not 0 < mean <= _MOST_LOSSES:
            raise ValueError(
                'period must be one length of time, such as "1Y", or one number of losses; and it '
                "must hold more than 0 and at most ten million"
            )
        return Count(
            float(mean) if self.dispersion else max(round(float(mean)), 1), self.dispersion
        )

    def table(self, dist: Distribution, precision: Precision) -> QuantileTable:
        count = self.losses(dist) if self.layer[1] else Count(0, 1)
        return total_table(Payment(dist, self.sign, *self.layer), count, *self.aggregate, precision)


class Total(Piecewise):
    """It keeps the fit that it is from, for intervals. Its `repr` says what was added up."""

    def __init__(self, fit: Fit, terms: Terms, description: str) -> None:
        super().__init__(terms.table(distribution_of(fit), FINE))
        self.fit, self._terms, self.description = fit, terms, description

    def roughly(self, dist: Distribution) -> Distribution:
        """The same total of losses from another distribution."""
        return with_tail_info(Piecewise(self._terms.table(dist, ROUGH)), tail_info_of(self))

    def __repr__(self) -> str:
        return fill(f"<Total of {self.description}>")


def _from_zero(value: float, name: str) -> float:
    amount = numeric(value, name)
    if amount.ndim or not amount >= 0:
        raise ValueError(f"{name} must be one amount, from 0, not {value!r}")
    return float(amount)


def seen_dispersion(dist: Distribution) -> float | None:
    """As far as the record's dates show it beyond doubt; 0 for values that come by the clock."""
    if isinstance(dist, Total):
        return 0.0
    found = tail_info_of(dist).frequency()
    return found.error**2 * found.rate * found.years if found.rate and found.years else None


def _checked_dispersion(dispersion: float | None, seen: float | None) -> float:
    ratio = 1.0 if dispersion is None else finite_number(dispersion, "dispersion")
    if ratio < 1 and ratio:
        raise ValueError(
            "dispersion is the count's variance over its mean: 1 for a Poisson count, more for a "
            f"negative binomial one, or 0 for a fixed one; not {dispersion!r}"
        )
    if seen is not None and seen < 0.25:
        text = (
            "the values come by the clock, so a Poisson count overstates how their total varies; "
            "pass dispersion=0 for a fixed count. Either way they are taken as independent"
        )
        warn(Diagnostic("regular-count", text, "dispersion"))
    return ratio


def _about_count(count: Count, seen: float | None) -> str:
    mean, ratio = count
    if not ratio:
        return f"exactly {mean:,.0f} losses"
    kind = "a Poisson count" if ratio == 1 else f"a negative binomial count, dispersion {ratio:g}"
    if seen and seen > 1.5:
        kind += f", though the record's counts have a dispersion of at least {seen:.2g}"
    return f"{mean:,.5g} losses on average ({kind})"


def _layer(what: str, limit: float, attachment: float) -> str:
    if limit == math.inf:
        return f"; {what} above {attachment:g}" if attachment else ""
    return f"; {what} up to {limit:g}" + (f" above {attachment:g}" if attachment else "")


def total_loss(
    fit: Fit,
    period: float | Duration = "1Y",
    tail: TailName = None,
    *,
    rate: float | None = None,
    dispersion: float | None = None,
    attachment: float | None = None,
    limit: float = math.inf,
    aggregate_deductible: float = 0.0,
    aggregate_limit: float = math.inf,
) -> Distribution:
    """The distribution of the total of a period's losses, which are taken as independent.

    Args:
        fit: A fit or a distribution of one loss.
        period: A length of time, or the number of losses that are expected.
        rate: Losses a year, in place of the fit's own.
        dispersion: The variance of their number over its mean. By default 1, a Poisson count; more
            gives a negative binomial one, and 0 a fixed one.
        attachment, limit: Of each loss only the layer of width `limit` above `attachment` counts.
        aggregate_deductible, aggregate_limit: The same for the total of those payments.

    Returns:
        A distribution, which every risk figure takes. So does `confidence_interval`, if it is
        from a fit.

    Examples:
        >>> import fasttail as ft
        >>> year = ft.total_loss(ft.Gamma(2, scale=5), "1Y", rate=40)
        >>> print(f"{year.mean():.0f}, {ft.value_at_risk(year, 0.005):.0f}")
        400, 618
    """
    if isinstance(getattr(fit, "dist", fit), Distributions):
        raise ValueError("total_loss is of one series at a time; pass batch[key]")
    dist = distribution_of(fit)
    sign = loss_sign(dist, tail, confirm=True)
    start = 0.0 if attachment is None else finite_number(attachment, "attachment")
    width, retained = _from_zero(limit, "limit"), _from_zero(aggregate_deductible, "the deductible")
    most = _from_zero(aggregate_limit, "aggregate_limit")
    threshold = tail_info_of(dist).threshold
    least = threshold if attachment is None and threshold is not None else start
    check_layers(dist, np.array([least]), sign, period)
    gains = float(probability_beyond(dist, np.zeros(()), -sign))
    if attachment is None and gains > 1e-3:
        text = (
            f"{gains:.1%} of the values are gains in the {'right' if sign > 0 else 'left'} tail, "
            "which add nothing to this total; check tail=, and pass attachment=0 to confirm"
        )
        warn(Diagnostic("gains", text, "attachment"))
    seen = seen_dispersion(dist) if rate is None and dispersion is None else None
    terms = Terms(
        period, rate, sign, _checked_dispersion(dispersion, seen), (start, width), (retained, most)
    )
    if (
        not terms.dispersion
        and abs(observations_in(dist, period, rate) / terms.losses(dist).mean - 1) > 0.02
    ):
        raise ValueError(
            "a fixed count must be a whole number of losses; change the period or the rate"
        )
    words, frequency = _about_count(terms.losses(dist), seen), UNDATED
    if (first := sign * dist.support()[sign < 0]) > 0:
        words += f", each from {first:.6g}"
    words += _layer("of each", width, start) + _layer("of their sum", most, retained)
    if in_calendar_time(period):
        words = f"{period}: {words}"
        frequency = LazyRate(ObservationRate(1 / period_of(period, "period").years))
    return with_tail_info(Total(fit, terms, words), TailInfo("right", frequency=frequency))
