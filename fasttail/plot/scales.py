"""Chooses the axis on which values stay readable, however heavy their tails."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from fasttail.core.distributions.base import Distribution
from fasttail.util.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

# Beyond this ratio between the ends of positive values, or this many interquartile ranges in all,
# a linear axis would squeeze most of the data into a few pixels.
_WIDEST_RATIO, _WIDEST_SPAN = 15.0, 100.0


@dataclass(frozen=True)
class Scale:
    kind: Literal["linear", "log", "asinh"] = "linear"
    #: For "asinh", about how far from zero the axis is linear.
    core: float = 1.0

    @classmethod
    def suiting(cls, dist: Distribution, low: float, high: float) -> "Scale":
        """For values from `low` to `high` that are spread roughly as `dist`."""
        if low > 0 and dist.support()[0] >= 0 and high > _WIDEST_RATIO * low:
            return cls("log")
        spread = float(dist.isf(0.25) - dist.ppf(0.25))
        if high - low > _WIDEST_SPAN * spread > 0:
            return cls("asinh", max(spread, (high - low) * 1e-6))
        return cls()

    def grid(self, low: float, high: float, size: int) -> Array:
        """Points that look evenly spaced."""
        if self.kind == "log":
            return np.asarray(np.geomspace(low, high, size), dtype=np.float64)
        if self.kind == "asinh":
            ends = np.arcsinh([low / self.core, high / self.core])
            return np.asarray(self.core * np.sinh(np.linspace(ends[0], ends[1], size)))
        return np.linspace(low, high, size)

    def apply(self, ax: "Axes", axis: Literal["x", "y"]) -> None:
        set_scale: Callable[..., Any] = getattr(ax, f"set_{axis}scale")
        set_scale(self.kind, **({"linear_width": self.core} if self.kind == "asinh" else {}))
        if self.kind == "asinh":
            from matplotlib.ticker import NullLocator, SymmetricalLogLocator

            # The scale's own ticks crowd around zero.
            ticks = SymmetricalLogLocator(linthresh=10 ** np.ceil(np.log10(3 * self.core)), base=10)
            ticks.set_params(numticks=9)
            getattr(ax, f"{axis}axis").set(major_locator=ticks, minor_locator=NullLocator())
        elif self.kind == "linear":
            ax.locator_params(axis, nbins=6)
        else:
            label_plainly(getattr(ax, f"{axis}axis"))


def label_plainly(axis: "Axis") -> None:
    """Short labels for a logarithmic axis. Matplotlib's own collide where it spans few decades."""
    from matplotlib.ticker import FuncFormatter

    def minor(value: float, _: int) -> str:
        decades = float(np.ptp(np.log10(axis.get_view_interval())))
        digit = round(value / 10 ** math.floor(math.log10(value) + 1e-9))
        wanted = decades < 0.5 or (decades < 2 and digit in ((2, 3, 5) if decades < 1.2 else (3,)))
        return _short(value) if wanted else ""

    axis.set_major_formatter(FuncFormatter(lambda value, _: _short(value)))
    axis.set_minor_formatter(FuncFormatter(minor))


def _short(value: float) -> str:
    if 1e-4 <= value < 99_999.5:
        return f"{value:,.5g}"
    mantissa, exponent = f"{value:.3e}".split("e")
    return f"{float(mantissa):g}e{int(exponent)}"
