"""Value at risk and its relatives.

One sign convention holds throughout: **losses are positive**. In the left tail the loss is -x, and
in the right tail it is x. So a daily return's 1% value at risk is a number like 0.03.
"""

from __future__ import annotations

import math
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from fasttail.core.distributions.base import (
    Distribution,
    expected_excess,
    tail_indices,
    tail_info_of,
)
from fasttail.core.distributions.many import AnyBatch, Multivariate, over_batches
from fasttail.core.distributions.piecewise import has_atoms
from fasttail.core.distributions.tail_info import BOTH, NamedSide, Side, TailInfo
from fasttail.core.fitted import Fitted
from fasttail.util.arrays import Array, Values, numeric
from fasttail.util.diagnostics import Diagnostic, warn

#: None is "right" if no value of the data was negative and "left" otherwise, or a fit's only tail.
TailName = NamedSide | None
Fit = Fitted | Distribution


def distribution_of(fit: Fit) -> Distribution:
    dist = fit.dist if isinstance(fit, Fitted) else fit
    if isinstance(dist, Multivariate):
        raise ValueError(
            "this figure is of one variable; pass one of the joint fit's margins or its "
            "weighted_sum(), or see its common_level"
        )
    if not isinstance(dist, Distribution):
        raise ValueError(
            f"expected a fit or a distribution, not a {type(fit).__name__}; call fit first"
        )
    return dist


def chosen_side(sides: TailInfo, tail: TailName, confirm: bool = False) -> Side:
    """The side of the distribution. With `confirm`, negative data are to be told one."""
    if tail not in ("left", "right", None):
        only = (
            '; "low" is for levels, their probabilities and their periods' if tail == "low" else ""
        )
        raise ValueError(f'tail must be "left" or "right", not {tail!r}{only}')
    if sides.extremes == "low" and tail == "right":
        raise ValueError("this is a fit of minima, so it has no figures for the right tail")
    if sides.negated:  # the left tail of the series is the right one of its losses
        return "right"
    if tail is None and (sides.doubtful or (confirm and sides.either)):
        why = "nearly all the data are positive, but as a few are not"
        text = (
            f"{why if sides.doubtful else 'as the data have negative values'}, this is a figure of "
            "the "
            'left tail; pass tail="right" for large values, or tail="left" to confirm'
        )
        warn(Diagnostic("which-tail", text, "tail"))
    if tail is not None and tail not in sides.modelled:
        raise ValueError(
            f"this fit models only the {sides.default} tail, so it has no figures for the {tail} "
            'one; fit all the values with a model that has both, such as model="auto"'
        )
    return tail or sides.default


def signs_for(sides: TailInfo, tail: TailName, confirm: bool = False) -> tuple[int, int]:
    """The factors from a value of the distribution to its loss, and from that to what is shown."""
    side = chosen_side(sides, "left" if tail == "low" else tail, confirm)
    return 1 if side == "right" else -1, -1 if (tail or sides.extremes) == "low" else 1


def refuse_below_threshold(sides: TailInfo, losses: Array, shown: int) -> None:
    if sides.threshold is not None and (losses < sides.threshold).any():
        asked, least = shown * float(np.nanmin(losses)), shown * sides.threshold
        raise ValueError(
            f"the fit is of the peaks beyond the threshold {least:g}, and knows nothing of "
            f"{asked:g}; ask beyond it, or decluster with a less extreme threshold"
        )


def loss_side(dist: Distribution, tail: TailName) -> Side:
    return chosen_side(tail_info_of(dist), tail)


def loss_sign(dist: Distribution, tail: TailName, confirm: bool = False) -> int:
    """With `confirm`, for amounts that are losses whatever the fit shows its levels as."""
    if confirm and tail is None and tail_info_of(dist).extremes == "low":
        raise ValueError('limits and layers are of losses, here -x; pass tail="left" to confirm')
    return 1 if chosen_side(tail_info_of(dist), tail, confirm) == "right" else -1


def probability_beyond(dist: Distribution, losses: Array, sign: int) -> Array:
    if sign > 0:
        return dist.sf(losses)
    return dist.cdf(np.nextafter(-losses, -np.inf) if has_atoms(dist) else -losses)


def loss_exceeded(dist: Distribution, p: ArrayLike, sign: int) -> Array:
    return dist.isf(p) if sign > 0 else -dist.ppf(p)


def tail_probabilities(p: ArrayLike) -> Array:
    levels = numeric(p, "p")
    if not ((levels > 0) & (levels <= 0.5)).all():
        raise ValueError(
            "p is the tail's probability, above 0 and at most 0.5; for a 99% level pass 0.01"
        )
    return levels


@overload
def value_at_risk(fit: Fit, p: float, tail: TailName = None) -> float: ...
@overload
def value_at_risk(fit: Fit, p: ArrayLike, tail: TailName = None) -> Array: ...
@overload
def value_at_risk(fit: AnyBatch, *args: Any, **kwargs: Any) -> Any: ...
@over_batches("p")
def value_at_risk(fit: Fit, p: ArrayLike, tail: TailName = None) -> Values:
    """The loss that is exceeded with probability p.

    Args:
        fit: A `FitResult` or a `Distribution`; or a batch, for a figure of each of its series.
        p: The tail's probability, such as 0.01; one or several.
        tail: "left" or "right". By default right if no value of the data was negative and
            otherwise left, or the fit's only tail. "low" is the left one in the sign of x.

    Returns:
        A positive loss for each p: -x in the left tail, and x in the right.

    Examples:
        >>> import fasttail as ft
        >>> ft.value_at_risk(ft.Normal(0, 0.01), [0.05, 0.01]).round(4)
        array([0.0164, 0.0233])
    """
    dist = distribution_of(fit)
    levels = p if isinstance(p, float) and 0 < p <= 0.5 else tail_probabilities(p)
    sign, shown = signs_for(tail_info_of(dist), tail)
    return shown * loss_exceeded(dist, levels, sign)


@overload
def expected_shortfall(fit: Fit, p: float, tail: TailName = None) -> float: ...
@overload
def expected_shortfall(fit: Fit, p: ArrayLike, tail: TailName = None) -> Array: ...
@overload
def expected_shortfall(fit: AnyBatch, *args: Any, **kwargs: Any) -> Any: ...
@over_batches("p", on_arrays=False)
def expected_shortfall(fit: Fit, p: ArrayLike, tail: TailName = None) -> Values:
    """The mean loss beyond the value at risk. The arguments are those of `value_at_risk`.

    Returns:
        A positive loss for each p. It is infinite, with a warning, if the tail has no mean.

    Examples:
        >>> import fasttail as ft
        >>> print(f"{ft.expected_shortfall(ft.Normal(0, 0.01), 0.025):.4f}")
        0.0234
    """
    dist = distribution_of(fit)
    sign, shown = signs_for(tail_info_of(dist), tail)
    limits = np.asarray(loss_exceeded(dist, tail_probabilities(p), sign))
    if (index := tail_indices(dist)[sign > 0]) <= 1:
        text = Diagnostic(
            "no-mean",
            f"the expected shortfall is infinite: the tail's shape is {1 / index:.3g}, and "
            f"from 1 it has no mean",
        )
        warn(text)
        return np.full(limits.shape, shown * math.inf)[()]
    excesses = []
    for limit, level in zip(limits.flat, np.asarray(p, float).flat, strict=True):
        excesses.append(expected_excess(dist, sign * limit, sign) / level)
    shortfalls: Array = np.asarray(shown * (limits + np.array(excesses).reshape(limits.shape)))
    return shortfalls[()]


@overload
def exceedance_probability(fit: Fit, loss: float, tail: TailName = None) -> float: ...
@overload
def exceedance_probability(fit: Fit, loss: ArrayLike, tail: TailName = None) -> Array: ...
@overload
def exceedance_probability(fit: AnyBatch | Multivariate, *args: Any, **kwargs: Any) -> Any: ...
@over_batches("loss", in_units=False)
def exceedance_probability(fit: Fit | Multivariate, loss: ArrayLike, tail: TailName = None) -> Any:
    """The probability that one observation's loss is greater than this.

    For a `Joint`, it is that all its variables pass their levels together.

    Returns:
        A probability for each loss, in the tail that `value_at_risk` takes.

    Examples:
        >>> import fasttail as ft
        >>> print(f"{ft.exceedance_probability(ft.Normal(0, 0.01), 0.0233):.3f}")
        0.010
    """
    if isinstance(fit, Multivariate):
        return fit.exceedance_probability(loss, tail)
    dist = distribution_of(fit)
    sign, shown = signs_for(sides := tail_info_of(dist), tail)
    losses = np.asarray(shown * numeric(loss, "loss").astype(float))
    refuse_below_threshold(sides, losses, shown)
    return probability_beyond(dist, losses, sign)


def side_of_values(values: Array, tail: TailName) -> Side:
    """The tail that a fit of these values would take."""
    return chosen_side(
        TailInfo.of_data(int((values < 0).sum()), int((values > 0).sum()), BOTH), tail
    )
