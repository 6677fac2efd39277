"""What a tail looks like from each threshold: Hill's plot, the mean excess and the GPD's shape."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fasttail.api.arguments import as_empirical, as_sample
from fasttail.api.extremes import Extremes, losses_of
from fasttail.api.fit import fit
from fasttail.core.auto.pooled import PooledEstimate, draw_pool, set_up_pool
from fasttail.core.distributions.tail_info import BOTH, TailInfo
from fasttail.core.intervals.uncertainty import normal_score
from fasttail.core.models.options import AUTO, Options
from fasttail.core.risk.figures import TailName, signs_for
from fasttail.plot.canvas import (
    COLOURS,
    DATA_COLOUR,
    SHADE,
    Target,
    axes_for,
    label_axes,
    label_of,
    loss_label,
    save,
)
from fasttail.plot.scales import Scale
from fasttail.util.arrays import Array
from fasttail.util.diagnostics import collected

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The fewest values beyond a threshold, for a mean and for a GPD.
_FEWEST, _FEWEST_FITTED = 5, 15
_POINTS = 600


class _Losses(NamedTuple):
    """From the largest down."""

    values: Array
    weights: Array
    sign: int
    #: -1 if thresholds are shown in the sign of x.
    shown: int

    @classmethod
    def of(cls, x: Any, weights: ArrayLike | None, tail: TailName) -> _Losses:
        data = as_empirical(x, weights)
        sides = TailInfo.of_data(*data.sample.weight_by_sign(), BOTH, isinstance(x, Extremes))
        sides = sides._replace(extremes=x.tail) if isinstance(x, Extremes) else sides
        sign, shown = signs_for(sides, tail)
        w = data.sample.weights * (data.count / data.n)
        w = w if w.size else np.ones(data.values.size)
        return cls(sign * data.values[::-sign], w[::-sign], sign, shown)

    def excesses(self, values: Array) -> tuple[Array, Array, Array, Array]:
        """For the losses, or a rising function of the first of them, as thresholds: each one, the
        number of values strictly beyond it, and the mean and standard error of their excesses.
        """
        w, steps = self.weights[: values.size - 1], -np.diff(values)
        count = w.cumsum()
        usable = np.flatnonzero((steps > 0) & (count >= _FEWEST))
        if usable.size < 2:
            raise ValueError(
                "this tail has too few different losses to plot (Hill's plot takes only positive "
                "ones); use more data, or the other tail"
            )
        if usable.size > 2 * _POINTS:
            spread = np.r_[np.geomspace(1, usable.size, _POINTS), np.linspace(1, usable.size, 200)]
            usable = usable[np.unique(spread.round().astype(np.intp)) - 1]
        # Each step down adds to every excess so far, so nothing cancels.
        unit = values[0] - values[-1]
        steps = steps / unit
        sums = (count * steps).cumsum()
        squares = (steps * (2 * sums - count * steps)).cumsum()[usable]
        count, mean = count[usable], sums[usable] / count[usable]
        error = np.sqrt((squares / count - mean**2).clip(min=0) / (count - 1))
        return values[usable + 1], count, unit * mean, unit * error


def _normal(level: float | None) -> float:
    return 0.0 if level is None else normal_score(level)


def _draw(
    ax: Axes, x: Array, y: Array, ends: tuple[Array, Array], name: str, level: float | None
) -> None:
    ax.plot(x, y, color=COLOURS[0], linewidth=1.3, label=name)
    if level is not None:
        ax.fill_between(x, *ends, label=f"{100 * level:g}% interval", **SHADE)


def hill(
    x: Any,
    tail: TailName = None,
    *,
    level: float | None = 0.95,
    weights: ArrayLike | None = None,
    label: str | None = None,
    ax: Axes | None = None,
    path: Target = None,
) -> Axes:
    """Hill's estimate of the shape, against the number of losses that it uses.

    It is level where the tail is a power law, whose exponent is 1 / shape. It cannot show a shape
    of 0 or less.

    Returns:
        The axes.

    Examples:
        >>> import numpy as np
        >>> import fasttail as ft
        >>> ax = ft.plot.hill(1 + np.random.default_rng(0).pareto(2, 5000))
        >>> print(f"{ax.lines[0].get_ydata()[-1]:.1f}")
        0.5
    """
    losses, z = _Losses.of(x, weights, tail), _normal(level)
    _, count, shape, _ = losses.excesses(np.log(losses.values[losses.values > 0]))
    ax, spread = axes_for(ax, path), np.exp(z / np.sqrt(count))
    _draw(ax, count, shape, (shape / spread, shape * spread), "Hill's estimate", level)
    Scale("log").apply(ax, "x")
    # It soars as the threshold nears zero, which says nothing of the tail.
    ax.set_ylim(0, 2 * float(shape[count <= max(count[-1] / 4, count[0])].max()))
    what = loss_label(label_of(x, label), losses.sign)
    label_axes(ax, f"number of the largest used: {what}", "shape", "upper left")
    save(ax.figure, path)
    return ax


def mean_excess(
    x: Any,
    tail: TailName = None,
    *,
    level: float | None = 0.95,
    weights: ArrayLike | None = None,
    label: str | None = None,
    ax: Axes | None = None,
    path: Target = None,
) -> Axes:
    """The mean excess of the losses over each threshold.

    It is a straight line where the tail is a GPD, with the slope shape / (1 - shape).

    Returns:
        The axes.

    Examples:
        >>> import numpy as np
        >>> import fasttail as ft
        >>> ax = ft.plot.mean_excess(np.random.default_rng(0).exponential(3, 5000))
        >>> print(f"{ax.lines[0].get_ydata()[-1]:.0f}")
        3
    """
    losses, z = _Losses.of(x, weights, tail), _normal(level)
    values = losses.values
    if values[-1] < 0 and not isinstance(x, Extremes):  # the other half is the other tail
        values = values[
            : 2 * _FEWEST + losses.weights.cumsum().searchsorted(losses.weights.sum() / 2)
        ]
    thresholds, _, mean, error = losses.excesses(values)
    ax, ends = axes_for(ax, path), ((mean - z * error).clip(min=0), mean + z * error)
    _draw(ax, losses.shown * thresholds, mean, ends, "mean excess", level)
    what = loss_label(label_of(x, label), losses.sign, losses.shown)
    label_axes(ax, f"threshold: {what}", "mean excess", "upper left")
    save(ax.figure, path)
    return ax


def _shape_beyond(losses: _Losses, threshold: float) -> tuple[float, float]:
    """With its standard error. Between tied values the GPD starts half way to the next one."""
    k = int(np.count_nonzero(losses.values > threshold))
    values, w = losses.values[:k], losses.weights[:k]
    if k == 0 or w.sum() < _FEWEST_FITTED:
        return np.nan, np.nan
    if k + 1 < losses.values.size and losses.values[k] == losses.values[k + 1]:
        threshold = 0.5 * (losses.values.item(k) + values.item(-1))
    try:
        with collected():  # a poor fit is what the plot is to show
            found = fit(
                values - threshold,
                "gpd",
                lower=0,
                weights=None if (w == 1).all() else w,
                independent=True,
            )
    except ValueError:
        return np.nan, np.nan
    return found.params["shape"], found.stderr["shape"]


def tail_shape(
    x: Any,
    tail: TailName = None,
    *,
    level: float | None = 0.95,
    weights: ArrayLike | None = None,
    label: str | None = None,
    ax: Axes | None = None,
    path: Target = None,
) -> Axes:
    """The shape of a GPD fitted beyond each threshold, with the weights that "auto" gives them.

    The bars, which have an axis of their own, are the weights of the pool's members that hold
    down to each threshold. The dashed line is the pooled shape of the far tail.

    Returns:
        The axes of the shapes.

    Examples:
        >>> import numpy as np
        >>> import fasttail as ft
        >>> ft.plot.tail_shape(np.random.default_rng(0).pareto(3, 2000)).get_ylabel()
        'shape'
    """
    losses, z = _Losses.of(x, weights, tail), _normal(level)
    start = losses_of(x)[1] if isinstance(x, Extremes) else None
    setup = set_up_pool(Options(AUTO, lower=start), as_sample(x, weights, None, "omit"))
    estimate = PooledEstimate.of(draw_pool(setup))
    if not estimate.pooled.reaches:
        raise ValueError("the data have too few different values for a tail; use more data")
    reach = estimate.pooled.reaches[losses.sign > 0]
    thresholds = losses.sign * reach.thresholds
    shapes, errors = np.transpose([_shape_beyond(losses, u) for u in thresholds.tolist()])
    shown = np.isfinite(shapes) | (reach.weights > 0.01)
    if not np.isfinite(shapes).any():
        raise ValueError("no threshold has enough values beyond it for a GPD; use more data")
    thresholds, shapes, errors = losses.shown * thresholds[shown], shapes[shown], errors[shown]

    ax = axes_for(ax, path)
    bars = ax.twinx()
    bars.vlines(thresholds, 0, reach.weights[shown], color=COLOURS[4], linewidth=4)
    bars.set_ylim(0, 4 * reach.weights.max())
    bars.set_yticks([0, round(float(reach.weights.max()), 2)])
    bars.set_ylabel('weight in "auto"', loc="bottom")
    ax.plot(thresholds, shapes, "o-", color=COLOURS[0], markersize=3.5, label="GPD beyond it")
    if level is not None:
        ends = shapes - z * errors, shapes + z * errors
        ax.fill_between(thresholds, *ends, label=f"{100 * level:g}% interval", **SHADE)
    name = f"{BOTH[losses.sign > 0]}_shape"
    if name in estimate.params:
        ax.axhline(estimate.params[name], color=DATA_COLOUR, linestyle="--", label='"auto"')
    ax.plot([], [], color=COLOURS[4], linewidth=4, label="weight")
    low, high = ax.get_ylim()
    room = 0.5 * max(high - low, 0.3)  # for the bars below, and the legend above
    ax.set_ylim(low - room, high + room)
    wide = thresholds.min() > 0 and thresholds.max() > 15 * thresholds.min()
    (Scale("log") if wide else Scale()).apply(ax, "x")
    label_axes(
        ax,
        f"threshold: {loss_label(label_of(x, label), losses.sign, losses.shown)}",
        "shape",
        "upper left",
    )
    save(ax.figure, path)
    return ax
