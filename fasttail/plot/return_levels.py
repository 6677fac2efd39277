"""The return level against its period."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fasttail.api.arguments import as_empirical
from fasttail.api.extremes import Extremes, as_fitted
from fasttail.api.intervals import Bootstrap
from fasttail.core.distributions.base import Distribution, tail_info_of
from fasttail.core.models.gev import GEV
from fasttail.core.risk.figures import TailName, loss_exceeded, signs_for
from fasttail.core.risk.return_periods import Index, annual_rate, checked_index
from fasttail.plot.canvas import (
    COLOURS,
    DATA_COLOUR,
    SHADE,
    Plottable,
    Target,
    axes_for,
    band_of,
    fit_name,
    label_axes,
    label_of,
    loss_label,
    plotted,
    save,
)
from fasttail.plot.scales import Scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The plot reaches this many times as far as the data.
_BEYOND = 10


def return_level(
    fit: Plottable,
    x: Any = None,
    tail: TailName = None,
    *,
    level: float | None = 0.95,
    rate: float | None = None,
    extremal_index: Index = 1.0,
    weights: ArrayLike | None = None,
    censored: ArrayLike | None = None,
    lower: ArrayLike | None = None,
    label: str | None = None,
    ax: Axes | None = None,
    path: Target = None,
) -> Axes:
    """The return level against its period, with its band and the data that were fitted.

    Periods are in years if the fit has a rate or is given one, and otherwise in observations.

    Args:
        rate, extremal_index: As for `fasttail.return_level`. If extremes cluster, only a
            bootstrap in blocks gives a band.

    Returns:
        The axes.

    Examples:
        >>> import fasttail as ft
        >>> maxima = ft.GEV(0.1, 6, 20).rvs(80, random_state=0)
        >>> ft.plot.return_level(ft.fit(maxima, "gev", rate=1), maxima).get_xlabel()
        'return period (years)'
    """
    index = checked_index(extremal_index, dist := plotted(fit))
    count = getattr(fit.fit if isinstance(fit, Bootstrap) else fit, "n", 1e3)
    sign, own = signs_for(info := tail_info_of(dist), tail, confirm=True)
    data = None if x is None else as_empirical(as_fitted(x, dist), weights, censored, lower)
    if info.extremes and not isinstance(x, Extremes) and data and data.count > 1.5 * count:
        raise ValueError("the fit is of maxima or peaks; pass those as x, and not their series")
    dated = rate is not None or tail_info_of(dist).frequency().rate is not None
    often = index * (annual_rate(dist, rate, np.inf) if dated else 1.0)
    n = data.count if data else count
    all_extreme = isinstance(x, Extremes) or isinstance(dist, GEV)
    likeliest = 0.99 if all_extreme else min(max(500 / n, 0.01), 0.5)
    p = np.geomspace(likeliest, 1 / (_BEYOND * max(n, 10)), 200)
    curve, coarse = loss_exceeded(dist, p, sign), p[np.r_[:199:6, 199]]
    level = level if index == 1 or (isinstance(fit, Bootstrap) and fit.block) else None

    def levels(each: Distribution) -> Any:
        """At the same periods, although its rate may differ."""
        its = index * annual_rate(each, rate, np.inf) if dated else often
        return loss_exceeded(each, (coarse * (often / its)).clip(max=0.999), sign)

    band = band_of(fit, levels, level)

    ax, shown = axes_for(ax, path), curve
    if data:
        ranks = data.thinned(1000)
        beyond = 1 - data.positions(ranks) if sign > 0 else data.positions(ranks)
        kept = beyond <= likeliest
        if data.sample.binning.probe:  # a summary holds its extremes twice
            kept &= beyond > 0.75 / n
        losses, beyond = sign * data.plotted(ranks[kept]), beyond[kept]
        style: dict[str, Any] = {"color": DATA_COLOUR, "markersize": 3.5, "mfc": "none", "mew": 0.8}
        ax.plot(1 / (often * beyond), own * losses, "o", label="data", zorder=3, **style)
        shown = np.concatenate([curve, losses])
    ax.plot(1 / (often * p), own * curve, color=COLOURS[0], linewidth=1.5, label=fit_name(fit))
    low, high = float(shown.min()), float(shown.max())
    scale = Scale("log") if own > 0 and low > 0 and high > 30 * low else Scale()
    scale.apply(ax, "y")
    Scale("log").apply(ax, "x")
    if band:  # whose far end may be huge, or infinite
        top = high * 5 if scale.kind == "log" else high + (high - low)
        ax.update_datalim([(1 / (often * p[-1]), own * np.fmin(band.high[-1], top))])
        ax.autoscale_view()
        ax.set_ylim(ax.get_ylim())
        far = own * ax.get_ylim()[own > 0] + 10 * (high - low)
        ends = own * band.low, own * np.minimum(band.high, far)
        ax.fill_between(1 / (often * coarse), *ends, label=band.label, **SHADE)
    ax.set_xlim(1 / (often * p[0]), 1 / (often * p[-1]))
    unit = "years" if dated else "observations"
    what, corner = loss_label(label_of(x, label), sign, own), "upper" if own > 0 else "lower"
    label_axes(ax, f"return period ({unit})", what, f"{corner} left")
    save(ax.figure, path)
    return ax
