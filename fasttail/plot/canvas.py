"""Figures, files, and the few hundred points that stand for a sample."""

import os
from typing import Any

import numpy as np

from ..arrays import Array
from ..fitting.sample import Sample
from ..io.atomic import replacing


def new_figure(rows: int = 1, columns: int = 1, on_screen: bool = True) -> tuple[Any, Any]:
    """A figure that is only to be saved stays out of pyplot, and so needs no display."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise ValueError("plots need Matplotlib; install fasttail's extra `plot`") from None
    make: Any = Figure
    if on_screen:
        from matplotlib import pyplot

        make = pyplot.figure
    figure = make(figsize=(5.2 * columns + 1, 3.5 * rows + 0.3), layout="constrained")
    return figure, figure.subplots(rows, columns)


def axes(ax: Any) -> Any:
    return new_figure()[1] if ax is None else ax


def save(figure: Any, path: str | os.PathLike[str]) -> None:
    with replacing(path) as temporary:
        figure.savefig(temporary, format=temporary.suffix[1:] or "png", dpi=90)


def literal(text: str) -> str:
    """Keeps Matplotlib from reading a name as mathematics."""
    return text.replace("$", r"\$")


def order_statistics(sample: Sample) -> tuple[Array, Array]:
    """Values at ranks that thin out towards the middle, and each one's rank / (n + 1)."""
    n = max(sample.n, sample.values.size)
    ranks = np.unique(
        np.concatenate([np.geomspace(1, n / 2, 250), np.linspace(1, n / 2, 60)]).round()
    )
    ranks = np.concatenate([ranks, n + 1 - ranks[::-1]])
    return np.array(sample.quantiles(((ranks - 0.5) / n).tolist())), ranks / (n + 1)
