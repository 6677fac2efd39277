"""A backtest through time, and where its breaches fall."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fasttail.api.backtest import Backtest, findings_of, labels_tested
from fasttail.core.backtesting.verdict import TITLES, Findings, verdict
from fasttail.plot.canvas import COLOURS, Target, axes_for, check_target, new_figure, save

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BAND: dict[str, Any] = {"color": "0.85", "linewidth": 0, "label": "95% if right"}


def _checked(result: Backtest) -> Findings:
    if not isinstance(result, Backtest):
        raise ValueError(f"expected a Backtest, not a {type(result).__name__}; call backtest first")
    return findings_of(result)


def _places(result: Backtest) -> NDArray[Any]:
    """Where to draw each value: at its date or number, and failing that in turn."""
    record = findings_of(result).record
    if record.timestamps:
        return record.timestamps.local.view("datetime64[ns]")
    places = np.asarray(labels_tested(result))
    return places if places.dtype.kind in "iufM" else np.arange(record.rows.size)


def breaches(result: Backtest, *, ax: Axes | None = None, path: Target = None) -> Axes:
    """Losses through time, their value at risk, and the breaches.

    Returns:
        The axes.

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> x = np.random.default_rng(0).standard_normal(5000)
        >>> ax = ft.plot.breaches(ft.backtest(x, 0.01, value_at_risk=2.33))
    """
    record = _checked(result).record
    ax, times, hit = axes_for(ax, path), _places(result), record.breached
    ax.plot(times, record.losses, color="0.7", linewidth=0.5, label="loss")
    ax.plot(
        times, record.limits, color=COLOURS[0], lw=1, label=f"{100 * result.p:g}% value at risk"
    )
    label = f"{result.breaches} breaches, {result.expected:.1f} expected"
    ax.plot(times[hit], record.losses[hit], ".", color=COLOURS[1], label=label)
    ax.set_ylabel("loss")
    ax.legend(loc="lower left", fontsize="small", ncols=3)
    save(ax.figure, path)
    return ax


def _binomial_band(n: NDArray[Any], p: Any) -> NDArray[np.float64]:
    from scipy import stats

    return np.asarray(stats.binom.ppf([[0.025], [0.975]], n, p))


def _draw_excess(ax: Axes, times: NDArray[Any], found: Findings) -> None:
    n, times = np.cumsum(found.apart.valid), times[:: found.record.horizon]
    some = np.unique(np.linspace(0, n.size - 1, 300).astype(int))
    ax.fill_between(times[some], *(_binomial_band(n[some], found.p) - n[some] * found.p), **_BAND)
    ax.plot(times, np.cumsum(found.apart.breached) - n * found.p, color=COLOURS[1], lw=1)
    ax.set(title="Breaches so far, less those expected")
    ax.legend(loc="upper left", fontsize="small")


def _groups(found: Findings) -> tuple[str, list[tuple[str, int, int]]]:
    """A title; and the name, size and breaches of each group."""
    if len(found.slots) > 1:
        title = "By local time of day"
        groups = [(slot.name, slot.n, slot.breaches) for slot in found.slots]
    else:
        title, order = "By size of the value at risk", np.argsort(found.limits, kind="stable")
        parts = np.array_split(order, min(5, order.size)) if np.ptp(found.limits) else [order]
        groups = [
            (f"{np.median(found.limits[rows]):.3g}", rows.size, int(found.hits_apart[rows].sum()))
            for rows in parts
        ]
    if found.gaps.any():
        groups.append(("after a gap", int(found.gaps.sum()), int(found.hits[found.gaps].sum())))
    return title, groups


def _draw_rates(ax: Axes, found: Findings) -> None:
    title, groups = _groups(found)
    names, sizes, counts = map(np.array, zip(*groups, strict=True))
    places, regular = np.arange(names.size, dtype=float), names.size - found.gaps.any()
    stride = regular // 14 + 1
    places[regular:] += stride - 0.5
    low, high = 100 * _binomial_band(sizes, found.p) / sizes
    ax.bar(places, high - low, 0.9, low, **_BAND)
    ax.axhline(100 * found.p, color=COLOURS[0], lw=1)
    ax.plot(places, 100 * counts / sizes, "o", color=COLOURS[1], markersize=4, clip_on=False)
    shown = [*range(0, regular, stride), *range(regular, names.size)]
    ax.set_xticks(places[shown], names[shown], rotation=45, ha="right", rotation_mode="anchor")
    ax.set(title=title, ylabel="breached, %", ylim=(0, None))


def _draw_levels(ax: Axes, found: Findings) -> None:
    probabilities, n = np.sort(found.probabilities), found.probabilities.size
    levels = np.geomspace(min(1 / n, found.p), 0.5, 200)
    low, high = _binomial_band(np.array(n), levels) / (n * levels)
    ax.fill_between(levels, low, high, **_BAND)
    ax.axhline(1, color=COLOURS[0], lw=1)
    ax.axvline(found.p, color="0.4", lw=0.8, linestyle=":")
    ax.plot(levels, np.searchsorted(probabilities, levels) / (n * levels), color=COLOURS[1], lw=1.2)
    ax.set(title="At every level", xscale="log", ylim=(0, None))
    ax.set(xlabel="tail probability p", ylabel="breaches / expected")


def backtest(result: Backtest, *, path: Target = None) -> Figure:
    """The verdict, the breaches through time, and their rate by time of day and at every level.

    Data with no time of day are grouped by the size of their value at risk.

    Returns:
        The figure.

    Examples:
        >>> import numpy as np
        >>> import fasttail as ft
        >>> x = np.random.default_rng(0).standard_normal(1000)
        >>> figure = ft.plot.backtest(ft.backtest(x, 0.01, value_at_risk=2.33))
    """
    found = _checked(result)
    if path is not None:
        check_target(path)
    figure, spare = new_figure(on_screen=path is None, size=(11, 8.5))
    spare.remove()
    bottom = "RRRLL" if found.probabilities.size else "RRRRR"
    axes = figure.subplot_mosaic(f"BBBBB;EEEEE;{bottom}", height_ratios=[3, 2, 3])
    axes["E"].sharex(axes["B"])
    breaches(result, ax=axes["B"])
    _draw_excess(axes["E"], _places(result), found)
    _draw_rates(axes["R"], found)
    if "L" in axes:
        _draw_levels(axes["L"], found)
    for ax in axes.values():
        ax.set_title(ax.get_title(), loc="left", fontsize="medium")
        ax.set_title("")
    failed = ", ".join(TITLES[name] for name in found.failed)
    figure.suptitle(verdict(found) + (f"\nfailed: {failed}" if failed else ""))
    save(figure, path)
    return figure
