"""The effects of covariates, and the residuals of their fit."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from fasttail.api.conditional_fit import ConditionalFit, Effect, insides_of
from fasttail.api.intervals import confidence_interval
from fasttail.core.distributions.families import Normal
from fasttail.core.risk.figures import TailName, loss_exceeded, signs_for, tail_probabilities
from fasttail.plot.canvas import (
    COLOURS,
    DATA_COLOUR,
    PLAIN_TEXT,
    Target,
    check_target,
    label_axes,
    loss_label,
    new_figure,
    plain_text,
    save,
)
from fasttail.util.diagnostics import collected

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CYCLES = {"season": (12, "month"), "time of day": (24, "hour")}
_THIRDS = "lowest third", "middle third", "highest third"


def _draw_effect(
    ax: Axes, effect: Effect, p: float, signs: tuple[int, int], level: float | None
) -> None:
    (name, x, kind, levels), rows = effect

    def figures(dists: Any) -> Any:
        return signs[1] * loss_exceeded(dists, [p, 0.5], signs[0])

    estimate = figures(rows)
    with collected():
        _, low, high = (
            (estimate,) * 3 if level is None else confidence_interval(rows, figures, level)
        )
    if kind == "cycle":
        length, unit = _CYCLES[name.rpartition(": ")[2]]
        x, name = x * length + (unit == "month"), f"{name} ({unit})"
    for j, (label, colour) in enumerate(
        zip((f"{100 * p:g}% level", "median"), COLOURS[1::-1], strict=True)
    ):
        if kind == "category":
            ax.vlines(range(x.size), low[:, j], high[:, j], color=colour, alpha=0.35, linewidth=5)
            ax.plot(estimate[:, j], "o", color=colour, label=label, markersize=4)
        else:
            ax.fill_between(x, low[:, j], high[:, j], color=colour, alpha=0.18, linewidth=0)
            ax.plot(x, estimate[:, j], color=colour, label=label)
    if kind == "category":
        names = [plain_text(levels[int(i)][:14], 14) for i in x]
        ax.set_xticks(
            range(x.size), names, rotation=60 if x.size > 4 else 0, fontsize="small", **PLAIN_TEXT
        )
        ax.set_xlim(-0.5, x.size - 0.5)
    ax.set_xlabel(plain_text(name, 36), **PLAIN_TEXT)
    ax.grid(True, linewidth=0.4, alpha=0.5)


def draw_residuals(ax: Axes, fit: ConditionalFit) -> None:
    """On the normal's scale, for each third of the rows by the height of their fitted tail."""
    (beyond, weights, thirds), normal = insides_of(fit)[1], Normal()
    for third, (name, colour) in enumerate(
        zip(_THIRDS, (COLOURS[0], COLOURS[2], COLOURS[1]), strict=True)
    ):
        if (rows := np.flatnonzero(thirds == third)).size:
            rows = rows[np.argsort(beyond[rows])]
            w = weights[rows] if weights.size else np.ones(rows.size)
            outer = np.geomspace(1, max(rows.size / 2, 1), 150).astype(np.intp) - 1
            kept = np.union1d(outer, rows.size - 1 - outer)
            expected = ((np.cumsum(w) - w / 2) / w.sum())[kept]
            seen = beyond[rows[kept]].clip(1e-16, 1 - 1e-16)
            ax.plot(
                normal.isf(expected),
                normal.isf(seen),
                "o",
                markersize=3,
                mfc="none",
                color=colour,
                label=name,
            )
    ax.axline((0, 0), slope=1, color=DATA_COLOUR, linewidth=0.8)
    label_axes(ax, "normal quantile", "residual, as a normal score", "upper left")


def effects(
    fit: ConditionalFit,
    p: float = 0.01,
    tail: TailName = None,
    *,
    level: float | None = 0.95,
    label: str | None = None,
    path: Target = None,
) -> Figure:
    """A panel for each covariate, and the QQ plot of the residuals.

    A panel has the median and the level with the probability p beyond it, each with its band. The
    other covariates are at their medians or their most common levels.

    Returns:
        The figure.

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> a, noise = np.random.default_rng(0).normal(size=(2, 500))
        >>> len(ft.plot.effects(ft.fit(a + noise, "auto", covariates={"a": a}), level=None).axes)
        2
    """
    if not isinstance(fit, ConditionalFit):
        raise ValueError("effects are those of a fit with covariates; pass covariates= to fit")
    if path is not None:
        check_target(path)
    found, _, info = insides_of(fit)
    signs, p = signs_for(info, tail), tail_probabilities(p).item()
    columns = min(len(found) + 1, 3)
    rows = math.ceil((len(found) + 1) / columns)
    figure, axes = new_figure(
        rows, columns, on_screen=path is None, size=(3.8 * columns, 3.1 * rows)
    )
    first, *_ = panels = list(axes.flat)
    name = label or fit.assumptions["column"] or "value"
    name = (
        loss_label(name, -1)
        if info.extremes == "left"
        else name
        if signs[1] < 0
        else loss_label(name, signs[0])
    )
    for i, (ax, effect) in enumerate(zip(panels, found, strict=False)):
        if i:
            ax.sharey(first)
        _draw_effect(ax, effect, p, signs, level)
        if not i % columns:
            ax.set_ylabel(plain_text(name, 32), **PLAIN_TEXT)
    first.legend(fontsize="small", framealpha=0.8)
    draw_residuals(panels[len(found)], fit)
    for ax in panels[len(found) + 1 :]:
        ax.remove()
    save(figure, path)
    return figure
