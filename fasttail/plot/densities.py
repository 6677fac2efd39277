"""The density, with its components and zones, over a histogram."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fasttail.api.arguments import as_empirical
from fasttail.core.distributions.base import Distribution
from fasttail.core.distributions.mixture import Mixture, component_densities
from fasttail.core.distributions.piecewise import Piecewise
from fasttail.core.samples.empirical import Empirical
from fasttail.plot.canvas import (
    COLOURS,
    Plottable,
    Target,
    axes_for,
    draw_zones,
    fit_name,
    label_axes,
    label_of,
    plotted,
    save,
    zones_of,
)
from fasttail.plot.scales import Scale
from fasttail.util.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The probability that is left out of the picture on each side, by whether the density is logged.
_LEFT_OUT = {False: 0.003, True: 0.0002}
_NAMED_ATOMS = 3


def _extent(dist: Distribution, data: Empirical | None, log: bool) -> tuple[float, float]:
    p = _LEFT_OUT[log]
    low, high = data.sample.quantiles([p, 1 - p]) if data else (dist.ppf(p), dist.isf(p))
    if data and low == high:
        low, high = data.values[[0, -1]]
    if not log and dist.support()[0] < 0:  # very heavy tails would leave only a spike to see
        reach = 8 * (dist.isf(0.25) - dist.ppf(0.25))
        near = max(low, dist.median() - reach), min(high, dist.median() + reach)
        low, high = near if near[0] < near[1] else (low, high)
    return float(low), float(high)


def _step(data: Empirical, low: float, high: float) -> float:
    """The spacing of rounded values, or of the clusters that the returns of ticks fall in."""
    gaps = np.diff(data.sample.quantiles(np.linspace(0.05, 0.95, 37).tolist()))
    wide = gaps[gaps > 0.7 * gaps.max()]
    if 2 <= wide.size <= gaps.size / 3 and wide.sum() > 0.9 * gaps.sum():
        return float(np.median(wide))
    some = np.unique(data.values[data.thinned(2000)])
    return float(np.diff(some[(some >= low) & (some <= high)]).min(initial=np.inf))


def _histogram(
    data: Empirical, scale: Scale, low: float, high: float, atoms: list[float]
) -> tuple[Array, Array]:
    """Heights and edges. Heights are shares of all the data, even atoms and those out of view."""
    edges = scale.grid(low, high, int(np.clip(2 * data.count**0.42, 12, 150)))
    if scale.kind == "linear":
        # Rounded values would show as a comb, unless each bin holds as many steps as the next.
        step, width = _step(data, low, high), edges[1] - edges[0]
        if width / 8 < step < high - low:
            width = step * np.ceil(width / step)
            first = data.values[data.values.size // 2] - step / 2
            first -= width * np.ceil((first - low) / width)
            edges = np.arange(first, high + width, width)
    edges = np.unique(edges)
    ranks = np.searchsorted(data.values, edges)
    ranks[-1] = np.searchsorted(data.values, edges[-1], "right")
    starts, stops = (np.searchsorted(data.values, atoms, side) for side in ("left", "right"))
    in_atoms = np.histogram(
        atoms, edges, weights=data.weight_below(stops) - data.weight_below(starts)
    )
    below = data.weight_below(ranks)
    if data.binned:  # each is spread evenly over its range
        cells, half = np.arange(data.values.size)[:, None], data.sample.widths[:, None] / 2
        ends = np.maximum.accumulate((data.values[:, None] + half * [-1, 1]).ravel())
        below = np.interp(edges, ends, data.weight_below(cells + np.arange(2)).ravel())
    return (np.diff(below) - in_atoms[0]) / data.n / np.diff(edges), edges


def draw_density(
    ax: Axes, name: str, dist: Distribution, data: Empirical | None, label: str, log: bool
) -> None:
    low, high = _extent(dist, data, log)
    scale = Scale.suiting(dist, low, high)
    jumps = [u + side * 1e-9 * (high - low) for u, _ in zones_of(dist) for side in (-1, 1)]
    x = np.sort(np.concatenate([scale.grid(low, high, 800), np.clip(jumps, low, high)]))
    # On a logarithmic axis, areas are probabilities only for the density of the logarithm.
    stretch = x * np.log(10) if scale.kind == "log" else 1.0
    atoms = dist.atoms if isinstance(dist, Piecewise) else {}
    curve = np.where(np.isin(x, list(atoms)), 0.0, dist.pdf(x)) * stretch
    shown = curve
    if data:
        heights, edges = _histogram(data, scale, low, high, list(atoms))
        if scale.kind == "log":
            heights = heights * np.diff(edges) / np.diff(np.log10(edges))
        ax.stairs(heights, edges, fill=True, color="0.78", label="data")
        shown = np.concatenate([curve, heights])
    ax.plot(x, curve, color="black", linewidth=1.5, label=name, zorder=3)
    if isinstance(dist, Mixture) and len(dist.components) > 1:
        for i, (part, values) in enumerate(component_densities(dist, x)):
            colour = COLOURS[i % len(COLOURS)]
            ax.plot(x, values * stretch, "--", color=colour, linewidth=1.1, label=part)
    for i, (place, mass) in enumerate(sorted(atoms.items(), key=lambda atom: -atom[1])):
        text = f"atom: {100 * mass:.3g}% at {place + 0.0:.4g}" if i < _NAMED_ATOMS else None
        ax.axvline(place, color=COLOURS[1], linewidth=2.5 if i == 0 else 1, label=text, zorder=4)
    draw_zones(ax, dist)
    scale.apply(ax, "x")
    ax.set_xlim(low, high)
    shown = shown[np.isfinite(shown) & (shown > 0)]
    if log:
        ax.set_yscale("log")
    if shown.size:  # a tail's component may soar where it is not used
        top = float(shown.max())
        bottom = max(float(shown.min()) / 2, top * 1e-9)
        ax.set_ylim((bottom, 3 * top) if log else (0, 1.12 * top))
    ylabel = "density per decade" if scale.kind == "log" else "density"
    label_axes(ax, label, ylabel, "upper right" if x[curve.argmax()] < x[480] else "upper left")


def density(
    fit: Plottable,
    x: Any = None,
    *,
    weights: ArrayLike | None = None,
    censored: ArrayLike | None = None,
    lower: ArrayLike | None = None,
    log: bool = False,
    label: str | None = None,
    ax: Axes | None = None,
    path: Target = None,
) -> Axes:
    """The density with its components, thresholds and zones, over a histogram of `x` if given.

    With `log` the density's axis is logarithmic, and the plot reaches further into the tails.

    Returns:
        The axes.

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> x = np.random.default_rng(0).standard_t(4, 5000)
        >>> fit = ft.fit(x, "t")
        >>> ax = ft.plot.density(fit, x, log=True)
        >>> ax.get_yscale()
        'log'
    """
    dist = plotted(fit)
    data = None if x is None else as_empirical(x, weights, censored, lower)
    ax = axes_for(ax, path)
    draw_density(ax, fit_name(fit), dist, data, label_of(x, label), bool(log))
    save(ax.figure, path)
    return ax
