"""The plots themselves."""

import os
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from fasttail_kernels.maths.blocks import X
from fasttail_kernels.mixture import layout
from fasttail_kernels.mixture.mixing import COSINE, P, Q, mix

from ..distributions.base import Distribution
from ..distributions.mixture import Mixture
from ..distributions.transformed import TransformedNormal
from ..fitting.intake import take_in
from ..fitting.result import FitResult
from ..fitting.sample import Sample
from ..risk.backtests import Backtest
from ..risk.figures import distribution_of
from .canvas import axes, literal, new_figure, order_statistics, save

Fitted = FitResult | Distribution
_DOTS: dict[str, Any] = {
    "linestyle": "none",
    "marker": "o",
    "markersize": 3,
    "color": "0.35",
    "fillstyle": "none",
}


def _sample(x: Any) -> Sample:
    return take_in(x, nan_policy="omit")


def _mark_zones(dist: Distribution, ax: Any) -> None:
    thresholds = getattr(dist, "thresholds", ())
    for i, (u, eps) in enumerate(
        zip(thresholds, getattr(dist, "eps", [0] * len(thresholds)), strict=True)
    ):
        ax.axvspan(
            u - eps,
            u + eps,
            color="C1",
            alpha=0.12,
            linewidth=0,
            label="zones" if eps and not i else None,
        )
        ax.axvline(u, color="C1", linewidth=0.8)


def _draw_components(dist: Mixture, grid: Any, ax: Any) -> None:
    """Each one times kappa, as far as its zones reach."""
    plan, state = dist._compiled.plan, dist._compiled.state
    cuts, widths = state[layout.THRESHOLD], state[layout.EPS]
    for i, component in enumerate(dist.components):
        x = grid[(grid >= cuts[i] - widths[i]) & (grid <= cuts[i + 1] + widths[i + 1])]
        own = dist._components[i]._part(i == dist._centre).loc or 0.0
        y = dist.kappa * component.pdf(own + plan[layout.SIGN, i] * (x - state[layout.LOC, i]))
        ax.plot(
            x, y, "--", color="C2", linewidth=1, label=None if i else "components", scaley=False
        )


def density(fit: Fitted, x: Any = None, *, ax: Any = None) -> Any:
    """The density with its components and zones, over a histogram of any data."""
    dist, ax = distribution_of(fit), axes(ax)
    low, a, b, high = dist.ppf([0.003, 0.25, 0.75, 0.997])
    low, high = max(low, a - 5 * (b - a)), min(high, b + 5 * (b - a))
    if x is not None:
        sample = _sample(x)
        edges = np.linspace(low, high, int(np.clip(1.3 * sample.n**0.45, 12, 100)))
        w = sample.weights if sample.weights.size else np.ones(sample.values.size)
        # Interpolating smooths a summary's points back into the cells that they stand for.
        running = np.interp(edges, sample.values, np.cumsum(w) - 0.5 * w)
        ax.stairs(
            np.diff(running) / (sample.n * np.diff(edges)),
            edges,
            fill=True,
            color="0.82",
            label="data",
        )
    grid = np.linspace(low, high, 600)
    ax.plot(grid, dist.pdf(grid), color="C0", label="density")
    ax.set(xlim=(low, high), ylim=(0, ax.get_ylim()[1]), xlabel="x", ylabel="density")
    if isinstance(dist, Mixture) and dist.thresholds:
        _draw_components(dist, grid, ax)
    _mark_zones(dist, ax)
    ax.legend(loc="upper right", fontsize="small")
    return ax


def qq(fit: Fitted, x: Any, *, ax: Any = None) -> Any:
    """The data's quantiles against the distribution's."""
    dist, ax, (values, levels) = distribution_of(fit), axes(ax), order_statistics(_sample(x))
    fitted = dist.ppf(levels)
    ax.plot(fitted, values, **_DOTS)
    ax.plot(fitted[[0, -1]], fitted[[0, -1]], color="C0")
    scale = "log" if min(values[0], fitted[0]) > 0 and values[-1] > 30 * values[0] else "linear"
    ax.set(xlabel="fitted quantile", ylabel="observed quantile", xscale=scale, yscale=scale)
    return ax


def tail(
    fits: Fitted | Mapping[str, Fitted],
    x: Any,
    side: Literal["left", "right"] = "right",
    *,
    ax: Any = None,
) -> Any:
    """Tail probabilities on a log scale, observed and fitted. `fits` may be a dict by label."""
    if side not in ("left", "right"):
        raise ValueError(f'side must be "left" or "right", not {side!r}')
    ax, (values, levels) = axes(ax), order_statistics(_sample(x))
    beyond = levels if side == "left" else 1 - levels
    values, beyond = values[beyond <= 0.5], beyond[beyond <= 0.5]
    logged = side == "right" and 0 < 30 * values[0] < values[-1]
    grid = (np.geomspace if logged else np.linspace)(values[0], values[-1], 300)
    ax.plot(values, beyond, label="data", **_DOTS)
    for label, fit in (fits if isinstance(fits, Mapping) else {"fitted": fits}).items():
        dist = distribution_of(fit)
        ax.plot(
            grid,
            (dist.cdf if side == "left" else dist.sf)(grid),
            label=literal(label),
            linewidth=1.3,
        )
    ax.set(
        xscale="log" if logged else "linear", yscale="log", ylim=(beyond.min() / 30, 1), xlabel="x"
    )
    ax.set_ylabel("P(X ≤ x)" if side == "left" else "P(X > x)")
    ax.legend(loc="upper left" if side == "left" else "upper right", fontsize="small")
    return ax


def _mixing_function(dist: Mixture, i: int, grid: Any) -> Any:
    """Eq. 13 for component i."""
    cuts, widths = dist._compiled.state[[layout.THRESHOLD, layout.EPS]]
    q = np.where(
        grid < cuts[i], grid + widths[i], np.where(grid > cuts[i + 1], grid - widths[i + 1], grid)
    )
    for zone, row in ((i, P), (i + 1, Q)):
        work = np.zeros((COSINE + 1, grid.size))
        work[X] = grid
        mix(cuts[zone], widths[zone], work, grid.size)
        q = np.where(np.abs(grid - cuts[zone]) < widths[zone], work[row], q)
    return q


def mixing(fit: Fitted, *, ax: Any = None) -> Any:
    """A mixture's mixing functions, or a transformed normal's transform."""
    dist = distribution_of(fit)
    if not isinstance(dist, Mixture | TransformedNormal) or not dist.thresholds:
        raise ValueError(
            "only a mixture or a transformed normal has mixing functions; plot its density"
        )
    ax, margin = axes(ax), 2.5 * max(dist.eps) or float(dist.isf(0.25) - dist.ppf(0.25))
    grid = np.linspace(dist.thresholds[0] - margin, dist.thresholds[-1] + margin, 400)
    if isinstance(dist, Mixture):
        for i in range(len(dist.components)):
            ax.plot(
                grid, _mixing_function(dist, i, grid), label=f"component {i + 1}", color=f"C{2 * i}"
            )
    else:
        from scipy.special import ndtri_exp

        ax.plot(grid, dist.scale * ndtri_exp(dist.logcdf(grid)), label="transform")
    _mark_zones(dist, ax)
    ax.set(xlabel="x", ylabel="q(x)")
    ax.legend(fontsize="small")
    return ax


def breaches(result: Backtest, *, ax: Any = None) -> Any:
    """Losses through time, their value at risk, and the breaches."""
    ax, (labels, losses, limits) = axes(ax), result._path
    times = np.arange(losses.size) if labels is None else np.asarray(labels)
    ax.plot(times, losses, color="0.7", linewidth=0.5, label="loss")
    ax.plot(times, limits, color="C0", linewidth=1, label=f"{100 * result.p:g}% value at risk")
    label = f"{result.breaches} breaches, {result.expected:.1f} expected"
    ax.plot(times[losses > limits], losses[losses > limits], ".", color="C3", label=label)
    ax.set_ylabel("loss")
    ax.legend(loc="lower left", fontsize="small", ncols=3)
    return ax


def diagnostics(
    fit: Fitted, x: Any, path: str | os.PathLike[str] | None = None, *, title: str = ""
) -> Any:
    """Density, QQ plot and both tails in one figure, which is returned, and saved to any path."""
    sample, (figure, grid) = _sample(x), new_figure(2, 2, on_screen=path is None)
    density(fit, sample, ax=grid[0, 0])
    qq(fit, sample, ax=grid[0, 1])
    tail(fit, sample, "left", ax=grid[1, 0])
    tail(fit, sample, "right", ax=grid[1, 1])
    figure.suptitle(literal(title or getattr(fit, "model", "")))
    if path is not None:
        save(figure, path)
    return figure
