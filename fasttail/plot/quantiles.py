"""The QQ plot."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fasttail.api.arguments import as_empirical
from fasttail.api.conditional_fit import ConditionalFit
from fasttail.core.distributions.base import Distribution
from fasttail.core.samples.empirical import Empirical
from fasttail.plot.canvas import (
    COLOURS,
    DATA_COLOUR,
    Plottable,
    Target,
    axes_for,
    fit_name,
    label_axes,
    label_of,
    plotted,
    save,
)
from fasttail.plot.conditional_effects import draw_residuals
from fasttail.plot.scales import Scale
from fasttail.util.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _band(dist: Distribution, n: int) -> list[Array]:
    """Where order statistics are plotted, and the limits that hold 95% of each one's values."""
    from scipy.special import betaincinv

    outer = np.geomspace(1, (n + 1) / 2, 60).round()
    t = np.unique(np.concatenate([outer, n + 1 - outer]))
    levels = t / (n + 1), betaincinv(t, n + 1 - t, 0.025), betaincinv(t, n + 1 - t, 0.975)
    return [dist.ppf(p) for p in levels]


def draw_qq(ax: Axes, name: str, dist: Distribution, data: Empirical, label: str) -> None:
    ranks = data.thinned(1000)
    fitted, observed = dist.ppf(data.positions(ranks)), data.plotted(ranks)
    ax.plot(fitted, observed, "o", color=DATA_COLOUR, markersize=2.5, label="data", zorder=3)
    ends = fitted[[0, -1]]
    ax.plot(ends, ends, color=COLOURS[0], linewidth=1.2, label=name)
    scale = Scale.suiting(dist, min(ends[0], observed[0]), max(ends[1], observed[-1]))
    scale.apply(ax, "x")
    scale.apply(ax, "y")
    if not data.sample.weights.size:
        ax.set_ylim(ax.get_ylim())  # the band's ends are far wider than the data
        at, low, high = _band(dist, data.values.size)
        ax.fill_between(at, low, high, color=COLOURS[0], alpha=0.15, lw=0, label="95% pointwise")
    label_axes(ax, "fitted quantile", label, "upper left")


def qq(
    fit: Plottable | ConditionalFit,
    x: Any = None,
    *,
    weights: ArrayLike | None = None,
    censored: ArrayLike | None = None,
    lower: ArrayLike | None = None,
    label: str | None = None,
    ax: Axes | None = None,
    path: Target = None,
) -> Axes:
    """The ordered data against the fitted quantiles. A good fit follows the diagonal.

    A fit with covariates shows its own residuals, and needs no x.

    Returns:
        The axes.

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> x = np.random.default_rng(0).standard_t(4, 5000)
        >>> fit = ft.fit(x, "t")
        >>> ax = ft.plot.qq(fit, x)
    """
    if isinstance(fit, ConditionalFit):
        draw_residuals(ax := axes_for(ax, path), fit)
        save(ax.figure, path)
        return ax
    if x is None:
        raise ValueError("a QQ plot needs the data; pass them as x")
    dist, data = plotted(fit), as_empirical(x, weights, censored, lower)
    ax = axes_for(ax, path)
    draw_qq(ax, fit_name(fit), dist, data, label_of(x, label))
    save(ax.figure, path)
    return ax
