"""The log-tail plot of Section 5.2.2."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fasttail.api.arguments import as_empirical
from fasttail.core.risk.figures import TailName, loss_sign
from fasttail.core.samples.empirical import Empirical
from fasttail.plot.canvas import (
    COLOURS,
    DATA_COLOUR,
    SHADE,
    Fits,
    Plottable,
    Target,
    axes_for,
    band_of,
    label_axes,
    label_of,
    named,
    plotted,
    save,
)
from fasttail.plot.scales import Scale

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DASHES = ("-", "--", "-.", ":")


def draw_tail(
    ax: Axes,
    fits: Sequence[tuple[str, Plottable]],
    data: Empirical,
    sign: int,
    label: str,
    level: float | None,
) -> None:
    """`sign` is -1 for the left tail and 1 for the right. Each starts at the median.

    The band is that of the first fit.
    """
    ranks = data.thinned(1000)
    p = data.positions(ranks)
    p = 1 - p if sign > 0 else p
    kept = p <= max(0.5, p.min())
    observed, p = data.plotted(ranks[kept]), p[kept]
    ax.plot(observed, p, "o", color=DATA_COLOUR, markersize=3, mfc="none", mew=0.7, label="data")
    low, high = float(observed[0]), float(observed[-1])
    scale = Scale.suiting(plotted(fits[0][1]), low, high)
    x = scale.grid(low, high, 400)
    for i, (name, fit) in enumerate(fits):
        dist = plotted(fit)
        ax.plot(
            x,
            dist.sf(x) if sign > 0 else dist.cdf(x),
            color=COLOURS[i % len(COLOURS)],
            linestyle=_DASHES[i // len(COLOURS) % len(_DASHES)],
            linewidth=1.3,
            label=name,
            zorder=3 + 1 / (1 + i),  # the first on top
        )
    scale.apply(ax, "x")
    levels = np.geomspace(0.5, p.min() / 10, 24)
    if band := band_of(fits[0][1], lambda d: d.isf(levels) if sign > 0 else d.ppf(levels), level):
        ax.set_xlim(ax.get_xlim())  # its far end is well beyond the data
        reach = 10 * (high - low)
        near, far = (end.clip(low - reach, high + reach) for end in band[:2])
        ax.fill_betweenx(levels, near, far, label=band.label, **SHADE)
    ax.set_ylim(p.min() / 10, 1)  # a light tail would run off by hundreds of decades
    ax.set_yscale("log")
    ax.set_yticks([], minor=True)  # they would take most of the time to draw
    # The legend goes above a tail that sags, and below one that plunges to an end of the support.
    plunges = np.interp(x[x.size // 2], observed, np.log(p)) > 0.3 * np.log(p.min() / 10)
    corners = ("upper right", "lower left") if sign > 0 else ("upper left", "lower right")
    label_axes(ax, label, f"probability {'above' if sign > 0 else 'below'}", corners[bool(plunges)])


def tails(
    fit: Fits,
    x: Any,
    tail: TailName = None,
    *,
    level: float | None = 0.95,
    weights: ArrayLike | None = None,
    censored: ArrayLike | None = None,
    lower: ArrayLike | None = None,
    label: str | None = None,
    ax: Axes | None = None,
    path: Target = None,
) -> Axes:
    """The probability beyond each value, on a logarithmic axis, for the data and for each fit.

    Args:
        fit: One fit, a list of them, a dict of them by name, or a `Comparison`.
        tail: "left" or "right". None is "right" for a distribution on positive values, and "left"
            otherwise.

    Returns:
        The axes.

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> x = np.random.default_rng(0).standard_t(4, 5000)
        >>> fit = ft.fit(x, "t")
        >>> ax = ft.plot.tails(fit, x, "right")
        >>> ax.get_yscale()
        'log'
    """
    fits, data = named(fit), as_empirical(x, weights, censored, lower)
    sign = loss_sign(plotted(fits[0][1]), tail)
    ax = axes_for(ax, path)
    draw_tail(ax, fits, data, sign, label_of(x, label), level)
    save(ax.figure, path)
    return ax
