"""Figures, text, bands and files: what every plot needs of Matplotlib."""

import os
import sys
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from fasttail.api.extremes import Extremes
from fasttail.api.intervals import Bootstrap, confidence_interval
from fasttail.api.result import FitResult
from fasttail.core.distributions.base import Distribution
from fasttail.core.intervals.regions import Statistic
from fasttail.core.intervals.uncertainty import checked_level
from fasttail.core.risk.figures import distribution_of
from fasttail.edge.labels import unlabelled
from fasttail.util.arrays import Array, check_path
from fasttail.util.diagnostics import collected
from fasttail.util.system import replacing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
if TYPE_CHECKING:
    from matplotlib.axes import Axes


Plottable: TypeAlias = FitResult | Distribution | Bootstrap
Fits: TypeAlias = Plottable | Sequence[Plottable] | Mapping[str, Plottable]
Target: TypeAlias = str | os.PathLike[str] | None

#: Okabe and Ito's palette, which survives colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
DATA_COLOUR = "0.3"
PLAIN_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}


class _NoMatplotlibError(ImportError, ValueError):
    """Also a ValueError, which the commands report without a traceback."""


def _figure_class() -> "type[Figure]":
    try:
        from matplotlib.figure import Figure
    except ImportError as error:
        raise _NoMatplotlibError(
            f"plots need Matplotlib, which could not be imported ({error}); "
            "install it, or fasttail's extra `plot`"
        ) from error
    return Figure


def check_target(path: str | os.PathLike[str]) -> None:
    check_path(path)
    formats = _figure_class()().canvas.get_supported_filetypes()
    name, target = os.fspath(path), Path(path)
    if target.suffix[1:].lower() not in formats:
        raise ValueError(f"cannot tell the format of {name!r}; end it in .png, .svg or .pdf")
    if not target.parent.is_dir():
        raise ValueError(f"cannot write {name}: its folder does not exist; create it")


def new_figure(
    rows: int = 1, columns: int = 1, *, on_screen: bool, size: tuple[float, float] = (6.4, 4.4)
) -> "tuple[Figure, Any]":
    """A figure and its axes.

    pyplot picks a backend and keeps figures alive, so it is only for those who have imported it.
    """
    bare = _figure_class()
    pyplot = sys.modules.get("matplotlib.pyplot") if on_screen else None
    figure = (pyplot.figure if pyplot else bare)(figsize=size, layout="constrained")
    return figure, figure.subplots(rows, columns)


def axes_for(ax: "Axes | None", path: Target) -> "Axes":
    if path is not None:
        check_target(path)
    if ax is None:
        made: Axes = new_figure(on_screen=path is None)[1]
        return made
    if not hasattr(ax, "set_xlabel"):
        raise ValueError(f"ax must be one Matplotlib Axes, not a {type(ax).__name__}")
    return ax


def save(figure: Any, path: Target, dpi: int = 110) -> None:
    """`figure` may be a subfigure, whose whole figure is then written."""
    if path is not None:
        while figure.figure is not figure:
            figure = figure.figure
        with replacing(path) as temporary:
            figure.savefig(temporary, dpi=dpi)


def plain_text(text: Any, width: int) -> str:
    """Printable, and wrapped to at most two lines."""
    printable = "".join(c if c.isprintable() else " " for c in str(text))
    return textwrap.fill(printable, width, max_lines=2, placeholder="...", break_on_hyphens=False)


def label_axes(ax: "Axes", xlabel: str, ylabel: str, legend_at: str) -> None:
    ax.set_xlabel(plain_text(xlabel, 60), **PLAIN_TEXT)
    ax.set_ylabel(plain_text(ylabel, 45), **PLAIN_TEXT)
    ax.grid(True, linewidth=0.4, alpha=0.5)
    place: Any = legend_at
    for text in ax.legend(loc=place, fontsize="small", framealpha=0.8).get_texts():
        text.set(**PLAIN_TEXT)


def plotted(fit: Plottable) -> Distribution:
    return distribution_of(fit.fit if isinstance(fit, Bootstrap) else fit)


def fit_name(fit: Plottable) -> str:
    fit = fit.fit if isinstance(fit, Bootstrap) else fit
    name = fit.model if isinstance(fit, FitResult) else type(distribution_of(fit)).__name__
    return plain_text(name, 32)


def named(fits: Fits) -> list[tuple[str, Plottable]]:
    if isinstance(fits, Mapping):
        found = [(plain_text(name, 32), fit) for name, fit in fits.items()]
    else:
        listed = fits if isinstance(fits, Sequence) else [fits]
        found = [(fit_name(fit), fit) for fit in listed]
    if not found:
        raise ValueError("there is no fit to plot; pass at least one")
    for _, fit in found:
        plotted(fit)  # refuses what is no fit
    return found


def label_of(x: Any, label: str | None) -> str:
    if label is not None:
        return label
    if isinstance(x, Extremes) and x.tail == "low":  # its fit is of the losses
        return f"-{x.name}"
    name = None if isinstance(x, os.PathLike) else getattr(unlabelled(x), "name", None)
    return name if isinstance(name, str) and name and not hasattr(x, "dask") else "value"


def loss_label(label: str, sign: int, shown: int = 1) -> str:
    """`shown` is -1 for the left tail in the data's own sign."""
    if shown < 0:
        return label.removeprefix("-") if sign > 0 else label
    return label if sign > 0 else f"loss (-{label})"


SHADE: dict[str, Any] = {"color": COLOURS[0], "alpha": 0.15, "linewidth": 0}


class Band(NamedTuple):
    low: Array
    high: Array
    label: str


def band_of(fit: Plottable, statistic: Statistic, level: float | None) -> Band | None:
    """None for a distribution, or a fit that has no intervals. The label says if it is rough."""
    if level is None:
        return None
    label = f"{100 * checked_level(level):g}% interval"
    if not isinstance(fit, FitResult | Bootstrap):
        return None
    with collected() as found, np.errstate(all="ignore"):
        try:
            _, low, high = confidence_interval(fit, statistic, level)
        except ValueError:
            return None
    return Band(np.asarray(low), np.asarray(high), f"{label} (rough)" if found else label)


def zones_of(dist: Distribution) -> list[tuple[float, float]]:
    """Each threshold with its zone's half-width, which is 0 for a hard splice."""
    thresholds = getattr(dist, "thresholds", ())
    return list(zip(thresholds, getattr(dist, "eps", [0.0] * len(thresholds)), strict=True))


def draw_zones(ax: "Axes", dist: Distribution) -> None:
    for j, (u, eps) in enumerate(zones_of(dist)):
        ax.axvline(u, color="0.45", linewidth=0.8, linestyle=":", label=None if j else "threshold")
        if eps > 0:
            label = None if j else "mixing zone"
            ax.axvspan(u - eps, u + eps, color="#F0E442", alpha=0.22, lw=0, zorder=0, label=label)
