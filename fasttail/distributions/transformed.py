"""The transformed normal distribution."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fasttail_kernels.models import transformed as kernels
from fasttail_kernels.models.blockwise import VALUES

from ..arrays import finite_number, positive_number
from .base import Distribution
from .blockwise import Layout, lay_out_blockwise
from .compiled import Compiled
from .layout import Zone, parse_zones


def zone_columns(sides: Sequence[int]) -> list[int]:
    """Where the kernels keep each zone, given from left to right: they go outwards on each side."""
    left = sum(side < 0 for side in sides)
    return [2 + 3 * (left - 1 - j if j < left else j) for j in range(len(sides))]


def lay_out_transformed(
    loc: float, scale: float, sides: Sequence[int], zones: Sequence[Zone], powers: Sequence[float]
) -> Layout:
    columns, values, varied = zone_columns(sides), [loc, scale] + [0.0] * 3 * len(zones), [0, 1]
    for column, zone, power in zip(columns, zones, powers, strict=True):
        free = isinstance(zone.threshold, str)
        values[column : column + 3] = (
            math.nan if free else float(zone.threshold),
            power,
            zone.eps or 0,
        )
        varied += [column + kernels.POWER] + [column] * (zone.eps != 0)  # a jump has no score
    shape = kernels.STATE_ROWS, len(values)
    layout = lay_out_blockwise(
        kernels.TRANSFORMED, kernels.density, values, varied, shape, kernels.PLAN_ROWS
    )
    for column, zone, side in zip(columns, zones, sides, strict=True):
        inner = column - 3 if (column - 3, side) in zip(columns, sides, strict=True) else 0
        facts = side, zone.eps is None, isinstance(zone.threshold, str), inner
        layout.plan[kernels.SIDE :, column] = facts
    return layout


def _listed(value: Any) -> list[Any]:
    return list(value) if np.iterable(value) else [value]


class TransformedNormal(Distribution):
    """A normal distribution whose argument grows as a power of x beyond each threshold.

    Args:
        scale: The standard deviation of the normal in the middle.
        thresholds: In increasing order, any number on each side of `loc`.
        powers: One per threshold. Below 1 gives a heavier tail than the normal's, above a lighter.
        eps: Each zone's half-width, as one number or one per zone. None is half the scale.
        loc: The median.
    """

    def __init__(
        self,
        scale: float,
        thresholds: float | Sequence[float],
        powers: float | Sequence[float],
        eps: float | Sequence[float | None] | None = None,
        *,
        loc: float = 0.0,
    ) -> None:
        self._loc, self._scale = finite_number(loc, "loc"), positive_number(scale, "scale")
        self._thresholds = tuple(finite_number(u, "a threshold") for u in _listed(thresholds))
        self._powers = tuple(positive_number(power, "a power") for power in _listed(powers))
        if len(self._powers) != len(self._thresholds):
            raise ValueError("thresholds and powers differ in length; give one power per threshold")
        self._zones = parse_zones(len(self._powers), eps, self._thresholds, ())
        self._sides = [1 if u > self._loc else -1 for u in self._thresholds]
        _ = self._compiled  # refuse invalid parameters now

    def _compile(self) -> Compiled:
        layout = lay_out_transformed(self._loc, self._scale, self._sides, self._zones, self._powers)
        status = kernels.prepare(layout.plan, layout.state, True)
        if status == kernels.OVERLAP:
            raise ValueError(
                "a zone reaches past loc or overlaps another; move it out, or lower eps"
            )
        if status == kernels.NOT_INCREASING:
            raise ValueError(
                "the transform does not increase across a zone; lower eps or the power"
            )
        return Compiled(*layout, (-math.inf, math.inf))

    loc = property(lambda self: self._loc, doc="The median.")
    scale = property(lambda self: self._scale, doc="The normal's standard deviation.")
    thresholds = property(lambda self: self._thresholds, doc="The middle of each zone.")
    powers = property(lambda self: self._powers, doc="The power beyond each zone.")

    @property
    def eps(self) -> tuple[float, ...]:
        """The half-width of each zone."""
        values = self._compiled.state[VALUES].tolist()
        return tuple(values[column + kernels.EPS] for column in zone_columns(self._sides))

    def _knots(self) -> list[float]:
        return [
            u + s * eps for u, eps in zip(self.thresholds, self.eps, strict=True) for s in (-1, 1)
        ]

    def __repr__(self) -> str:
        return (
            f"TransformedNormal(scale={self.scale}, thresholds={self.thresholds}, "
            f"powers={self.powers}, eps={self.eps}, loc={self.loc})"
        )
