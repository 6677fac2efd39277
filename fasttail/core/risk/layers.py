"""The expected loss up to a limit, and to a layer. Both are finite even if the mean is not."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from fasttail.core.distributions.base import (
    Distribution,
    expected_excess,
    quadrature,
    tail_indices,
    tail_info_of,
)
from fasttail.core.distributions.many import AnyBatch, over_batches
from fasttail.core.distributions.piecewise import Piecewise
from fasttail.core.risk.figures import (
    Fit,
    TailName,
    distribution_of,
    loss_sign,
    probability_beyond,
    refuse_below_threshold,
)
from fasttail.core.risk.return_periods import in_calendar_time, observations_in, warn_if_unrecorded
from fasttail.times.durations import Duration
from fasttail.util.arrays import Array, Values, numeric
from fasttail.util.diagnostics import Diagnostic, warn

#: A difference of two closed forms is used while it keeps this share of them.
_LEAST_SHARE = 1e-5


def _amounts(given: ArrayLike, name: str) -> Array:
    amounts = numeric(given, name).astype(float)
    if not (amounts > -math.inf).all():
        raise ValueError(f"{name} must be an amount, not NaN or -inf; math.inf is no limit")
    return amounts


def _unlimited(dist: Distribution, sign: int, start: float) -> float:
    if (index := tail_indices(dist)[sign > 0]) > 1:
        return expected_excess(dist, sign * start, sign)
    warn(
        Diagnostic(
            "no-mean",
            f"the expected loss is infinite: a tail's shape is {1 / index:.3g}, and from 1 it has "
            "no mean; only a limit on that side makes it finite",
        )
    )
    return math.inf


def _layer(dist: Distribution, sign: int, start: float, width: float) -> float:
    """The integral of the probability of a greater loss, from `start` on."""
    if width == math.inf:
        return _unlimited(dist, sign, start)
    stop = start + width
    if isinstance(dist, Piecewise) and tail_indices(dist)[sign > 0] > 1:
        whole, rest = (expected_excess(dist, sign * end, sign) for end in (start, stop))
        if whole - rest > _LEAST_SHARE * whole:
            return whole - rest
    exhausted = width * float(probability_beyond(dist, np.array(stop), sign))
    if stop == start:
        return exhausted
    low, high = sorted((sign * start, sign * stop))
    return exhausted + sign * quadrature(dist, low, high).moment(1, about=sign * start)


def check_layers(dist: Distribution, starts: Array, sign: int, period: object) -> None:
    """Whether the fit knows all the losses that reach these attachments in the period."""
    refuse_below_threshold(tail_info_of(dist), starts, 1)
    if in_calendar_time(period):
        warn_if_unrecorded(dist, starts, sign)
        if (sides := tail_info_of(dist)).extremes and sides.threshold is None:
            text = (
                "a fit of maxima knows only the largest loss of each block, so this leaves out "
                "what the others cost; fit all the losses, or their peaks"
            )
            warn(Diagnostic("maxima-only", text))


def _each(figure: Callable[..., float], *arrays: Array) -> Array:
    together = np.broadcast(*arrays)
    return np.reshape([figure(*map(float, row)) for row in together], together.shape)


@overload
def limited_expected_value(fit: Fit, limit: float, tail: TailName = None) -> float: ...
@overload
def limited_expected_value(fit: Fit, limit: ArrayLike, tail: TailName = None) -> Array: ...
@overload
def limited_expected_value(fit: AnyBatch, *args: Any, **kwargs: Any) -> Any: ...
@over_batches("limit", on_arrays=False)
def limited_expected_value(fit: Fit, limit: ArrayLike, tail: TailName = None) -> Values:
    """The mean of one loss that is capped at `limit`.

    Returns:
        E[min(loss, limit)] for each limit. A gain counts as a negative loss.

    Examples:
        >>> import fasttail as ft
        >>> print(f"{ft.limited_expected_value(ft.GPD(1.0), 99):.4f}")  # log(100), with no mean
        4.6052
    """
    dist, limits = distribution_of(fit), _amounts(limit, "limit")
    sign = loss_sign(dist, tail, confirm=True)
    median = sign * dist.median()

    def capped(cap: float) -> float:
        pivot = min(cap, median)  # from which neither part cancels the other
        return pivot - _unlimited(dist, -sign, -pivot) + _layer(dist, sign, pivot, cap - pivot)

    return _each(capped, limits)[()]


@overload
def expected_layer_loss(
    fit: Fit,
    attachment: float,
    limit: float = math.inf,
    tail: TailName = None,
    *,
    period: float | Duration = 1,
    rate: float | None = None,
) -> float: ...
@overload
def expected_layer_loss(
    fit: Fit,
    attachment: ArrayLike,
    limit: ArrayLike = math.inf,
    tail: TailName = None,
    *,
    period: float | Duration = 1,
    rate: float | None = None,
) -> Array: ...
@overload
def expected_layer_loss(fit: AnyBatch, *args: Any, **kwargs: Any) -> Any: ...
@over_batches("attachment", "limit", on_arrays=False)
def expected_layer_loss(
    fit: Fit,
    attachment: ArrayLike,
    limit: ArrayLike = math.inf,
    tail: TailName = None,
    *,
    period: float | Duration = 1,
    rate: float | None = None,
) -> Values:
    """The pure premium of a layer that pays up to `limit` of each loss above `attachment`.

    Args:
        attachment: Where the layer starts to pay.
        limit: The layer's width, and not its top.
        period: Over how many losses, or over how long, such as "1Y".
        rate: Losses a year, in place of the fit's own.

    Returns:
        E[min(max(loss - attachment, 0), limit)] times the number of losses in the period. Without
        a limit it is infinite, with a warning, if the tail has no mean.

    Examples:
        >>> import fasttail as ft
        >>> claims = ft.GPD(0.5, scale=2)
        >>> print(f"{ft.expected_layer_loss(claims, 16, 20, period='1Y', rate=300):.1f}")
        120.0
    """
    dist = distribution_of(fit)
    sign, count = loss_sign(dist, tail, confirm=True), observations_in(dist, period, rate)
    starts, widths = _amounts(attachment, "attachment"), _amounts(limit, "limit")
    if (widths < 0).any() or np.isinf(starts).any():
        raise ValueError("a layer needs a finite attachment, and as limit its width, from 0")
    if not ((count > 0) & (count < math.inf)).all():
        raise ValueError('period must be a positive number of losses, or a time such as "1Y"')
    check_layers(dist, starts, sign, period)
    return (count * _each(lambda start, width: _layer(dist, sign, start, width), starts, widths))[
        ()
    ]
