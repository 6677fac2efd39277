"""Figures 1 to 7."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

import fasttail as ft
from fasttail.plot.canvas import PLAIN_TEXT, new_figure

from .markets import Market

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _grid(rows: int, columns: int, size: tuple[float, float]) -> "tuple[Figure, list[Axes]]":
    figure, _ = new_figure(rows, columns, on_screen=False, size=size)
    return figure, figure.axes


def _illustrations() -> "Iterator[Figure]":
    normal = ft.Normal()
    figure, (ax,) = _grid(1, 1, (5.5, 3.8))
    ft.plot.mixing(ft.Mixture([normal, normal], 0.5, [-1.0]), ax=ax)
    yield figure

    figure, (ax,) = _grid(1, 1, (5.5, 3.8))
    ft.plot.density(ft.Mixture([normal, ft.Normal(0, 2)], 1.0, [1.4]), label="x", ax=ax)
    yield figure

    figure, (ax,) = _grid(1, 1, (5.5, 3.8))
    ft.plot.mixing(ft.Mixture([normal] * 3, 0.5, [-1.0, 1.0]), ax=ax)
    yield figure

    figure, (left, right) = _grid(1, 2, (9.5, 3.8))
    transformed = ft.TransformedNormal(1.0, 0.8, 0.5, eps=0.5)
    ft.plot.density(transformed, label="x", ax=left)
    ft.plot.mixing(transformed, ax=right)
    yield figure


def _returns(markets: Sequence[Market]) -> "Figure":
    figure, axes = _grid(len(markets), 1, (9, 6.5))
    for market, ax in zip(markets, axes, strict=True):
        times = np.arange(market.returns.size) if market.times is None else market.times
        ax.plot(times, market.returns, color="0.25", linewidth=0.4)
        ax.set_title(market.name, loc="left", **PLAIN_TEXT)
        ax.set_ylabel("log return")
    return figure


def _normal_qq(markets: Sequence[Market]) -> "Figure":
    figure, axes = _grid(1, len(markets), (10, 3.6))
    for market, ax in zip(markets, axes, strict=True):
        standardised = market.returns / market.returns.std()
        ft.plot.qq(ft.Normal(), standardised, label="standardised return", ax=ax)
        ax.set_title(market.name, loc="left", **PLAIN_TEXT)
    return figure


def _tails(markets: Sequence[Market]) -> "Figure":
    figure, axes = _grid(len(markets), 2, (9.5, 9))
    for market, left, right in zip(markets, axes[::2], axes[1::2], strict=True):
        ft.plot.tails(market.fits, market.returns, "left", label=market.name, ax=left)
        ft.plot.tails(market.fits, market.returns, "right", label=market.name, ax=right)
    for ax in axes[1:]:  # one legend serves all
        if legend := ax.get_legend():
            legend.remove()
    return figure


def figures(markets: Sequence[Market]) -> "Iterator[Figure]":
    """In the paper's order."""
    yield from _illustrations()
    for draw in (_returns, _normal_qq, _tails):
        yield draw(markets)
