"""Marks a distribution's thresholds and mixing zones, if it has any."""

from typing import TYPE_CHECKING

from ..distributions.base import Distribution

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
