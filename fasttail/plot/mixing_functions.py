"""The mixing functions of Figures 1 and 3, and the transform of Figure 4."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fasttail.core.distributions.base import Distribution
from fasttail.core.distributions.families import Normal
from fasttail.core.distributions.mixture import Mixture
from fasttail.core.models.transformed import TransformedNormal
from fasttail.plot.canvas import (
    COLOURS,
    Plottable,
    Target,
    axes_for,
    draw_zones,
    label_axes,
    plotted,
    save,
    zones_of,
)
from fasttail.util.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _lag(x: Array, u: float, eps: float) -> Array:
    """x - q(x) of Eq. 3: none before the zone, and eps after it."""
    if eps == 0:
        return np.zeros_like(x)
    t = np.clip((x - u) / eps, -1, 1)
    return np.asarray(eps * (0.5 * (t + 1) - np.cos(0.5 * np.pi * t) / np.pi))


def _mixing_function(zones: list[tuple[float, float]], i: int, x: Array) -> Array:
    """Eq. 13, for the component between zones i - 1 and i."""
    if i > 0:
        u, eps = zones[i - 1]
        return np.asarray(_lag(-x, -u, eps) + _mixing_function(zones[i:], 0, x))
    return np.asarray(x - _lag(x, *zones[0])) if zones else x


def _normal_scores(dist: Distribution, normal: Normal, x: Array) -> Array:
    below = dist.cdf(x)
    return np.asarray(np.where(below < 0.5, normal.ppf(below), normal.isf(dist.sf(x))))


def mixing(fit: Plottable, *, ax: Axes | None = None, path: Target = None) -> Axes:
    """The argument that each component of a mixture sees, or a transformed normal's transform.

    For any other distribution it is the transform that makes it standard normal.

    Returns:
        The axes.

    Examples:
        >>> import fasttail as ft
        >>> ax = ft.plot.mixing(ft.Mixture([ft.Normal(0, 1), ft.GPD(0.2, 0.4)]))
    """
    dist = plotted(fit)
    ax, zones = axes_for(ax, path), zones_of(dist)
    mixed = isinstance(dist, Mixture) and bool(zones)
    low, high = dist.interval(0.98)
    if zones:
        (first, left), (last, right) = zones[0], zones[-1]
        margin = 2 * max(left, right) or 0.25 * (high - low)
        near = first - left - margin, last + right + margin
        low, high = near if mixed else (min(low, near[0]), max(high, near[1]))
    x = np.linspace(low, high, 601)
    if mixed:
        for i in range(len(zones) + 1):
            q = _mixing_function(zones, i, x)
            ax.plot(x, q, color=COLOURS[i % len(COLOURS)], label=f"component {i + 1}")
    elif isinstance(dist, TransformedNormal):
        q = _normal_scores(dist, Normal(dist.loc, dist.scale), x)
        ax.plot(x, q, color=COLOURS[0], label="transform")
    else:
        ax.plot(x, _normal_scores(dist, Normal(), x), color=COLOURS[0], label="normal score")
    if mixed or isinstance(dist, TransformedNormal):
        ax.plot(x, x, "--", color="0.6", linewidth=0.8, zorder=1, label="identity")
    draw_zones(ax, dist)
    ax.set_xlim(low, high)
    label_axes(ax, "x", "q(x)", "upper left")
    save(ax.figure, path)
    return ax
