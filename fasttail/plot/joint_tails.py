"""How the extremes of several variables come together."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fasttail.api.intervals import confidence_interval
from fasttail.api.joint import Joint, seen_together
from fasttail.core.distributions.base import tail_info_of
from fasttail.core.distributions.tail_info import BOTH, Side
from fasttail.plot.canvas import COLOURS, PLAIN_TEXT, Target, axes_for, label_axes, plain_text, save

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHARES = np.geomspace(0.001, 0.25, 15)
#: With more variables, cells have no room for their figures, or axes for their names.
_MOST_FIGURES, _MOST_NAMES = 10, 30


def _sides(joint: Joint) -> list[Side]:
    infos = [tail_info_of(each.dist) for each in joint.margins.values()]
    return [side for side in BOTH if all(side in info.modelled for info in infos)]


def _matrix(ax: Axes, joint: Joint, p: float) -> None:
    size = len(joint.names)
    cells = np.full((size, size), np.nan)
    for side in _sides(joint):
        half = np.tril_indices(size, -1) if side == "left" else np.triu_indices(size, 1)
        cells[half] = np.asarray(joint.tail_dependence(p, side))[half]
    image = ax.imshow(cells, cmap="Blues", vmin=0, vmax=1)
    ax.figure.colorbar(
        image, ax=ax, label=f"chance that both are in their extreme {100 * p:g}%, if one is"
    )
    ax.set_title("left tail below the diagonal, right tail above", fontsize="medium")
    if size <= _MOST_NAMES:
        names = [plain_text(name, 14) for name in joint.names]
        ax.set_xticks(range(size), names, rotation=90, fontsize="small", **PLAIN_TEXT)
        ax.set_yticks(range(size), names, fontsize="small", **PLAIN_TEXT)
    for i, j in np.argwhere(~np.isnan(cells) & (size <= _MOST_FIGURES)):
        colour = "white" if cells[i, j] > 0.6 else "black"
        ax.text(j, i, f"{cells[i, j]:.2f}", ha="center", va="center", color=colour, size="small")


def _curves(ax: Axes, joint: Joint, pair: Sequence[Hashable], level: float | None) -> None:
    (i, j), seen = seen_together(joint, pair)
    sides = _sides(joint)

    def curves(each: Joint) -> Any:
        return np.array(
            [[np.asarray(each.tail_dependence(p, s))[i, j] for p in _SHARES] for s in sides]
        )

    band = None if level is None else confidence_interval(joint, curves, level)
    for k, (side, curve) in enumerate(zip(sides, curves(joint), strict=True)):
        ax.semilogx(_SHARES, curve, color=COLOURS[k], label=f"{side} tail")
        ax.plot(*seen[BOTH.index(side)], "o", color=COLOURS[k], label=f"{side} tail, data")
        if band:
            ax.fill_between(_SHARES, band.low[k], band.high[k], color=COLOURS[k], alpha=0.15, lw=0)
    ax.plot(_SHARES, _SHARES, ":", color="0.4", label="independence")
    ax.set_ylim(0, 1)
    label_axes(ax, f"extreme share of {pair[0]} and {pair[1]}", "chance of both, if one", "best")


def tail_dependence(
    joint: Joint,
    pair: Sequence[Hashable] | None = None,
    *,
    p: float = 0.01,
    level: float | None = 0.95,
    ax: Axes | None = None,
    path: Target = None,
) -> Axes:
    """Every pair's tail dependence at p; or one `pair`'s at each p, with its band and its data.

    Returns:
        The axes.

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> x = np.random.default_rng(0).standard_t(4, (500, 3))
        >>> ax = ft.plot.tail_dependence(ft.fit_joint(x), path="together.png")
    """
    if not isinstance(joint, Joint):
        raise ValueError(f"expected a joint fit, not a {type(joint).__name__}; call fit_joint")
    if pair is not None and not (isinstance(pair, list | tuple) and len(pair) == 2):
        raise ValueError(f"pair must be the names of two variables, not {pair!r}")
    ax = axes_for(ax, path)
    if pair is None and len(joint.names) > 2:
        _matrix(ax, joint, p)
    else:
        _curves(ax, joint, pair or joint.names, level)
    save(ax.figure, path)
    return ax
