"""The diagnostic panel."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from fasttail.api.arguments import as_empirical
from fasttail.plot.canvas import (
    PLAIN_TEXT,
    Fits,
    Target,
    check_target,
    label_of,
    named,
    new_figure,
    plain_text,
    plotted,
    save,
)
from fasttail.plot.densities import draw_density
from fasttail.plot.log_tails import draw_tail
from fasttail.plot.quantiles import draw_qq

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def diagnostics(
    fit: Fits,
    x: Any,
    *,
    level: float | None = 0.95,
    weights: ArrayLike | None = None,
    censored: ArrayLike | None = None,
    lower: ArrayLike | None = None,
    label: str | None = None,
    title: str | None = None,
    path: Target = None,
) -> Figure:
    """The density, the QQ plot and both tails in one figure.

    Of several fits, such as a `Comparison`, the tails show all and the other plots the first.

    Returns:
        The figure.

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> x = np.random.default_rng(0).standard_t(4, 5000)
        >>> fit = ft.fit(x, "t")
        >>> len(ft.plot.diagnostics(fit, x, title="Returns").axes)
        4
    """
    if path is not None:
        check_target(path)
    fits, data, label = (
        named(fit),
        as_empirical(x, weights, censored, lower),
        label_of(x, label),
    )
    figure, ((density, qq), (left, right)) = new_figure(2, 2, on_screen=path is None, size=(10, 7))
    (name, first), titles = fits[0], ["Density", "QQ", "Left tail", "Right tail"]
    draw_density(density, name, plotted(first), data, label, log=False)
    draw_qq(qq, name, plotted(first), data, label)
    if data.sample.quantiles([0.25])[0] > data.values[0]:
        draw_tail(left, fits, data, -1, label, level)
    else:  # as when most claims are zero
        draw_density(left, name, plotted(first), data, label, log=True)
        titles[2] = "Log density (there is no left tail)"
    draw_tail(right, fits, data, 1, label, level)
    for ax, text in zip(figure.axes, titles, strict=True):
        ax.set_title(text, loc="left", fontsize="medium")
    if title:
        figure.suptitle(plain_text(title, 100), **PLAIN_TEXT)
    save(figure, path)
    return figure
