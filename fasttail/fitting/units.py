"""The standard units in which every fit is made, so that it does not depend on the data's own."""

import math
from dataclasses import dataclass
from enum import Enum

from ..arrays import Array

#: The interquartile range of the standard normal distribution.
NORMAL_IQR = 1.3489795


class Kind(Enum):
    """How a parameter changes with the units of the data."""

    LOCATION = "location"
    SCALE = "scale"
    RATE = "rate"
    SHAPE = "shape"


@dataclass(frozen=True)
class Units:
    """A value x is (x - origin) / scale in standard units."""

    origin: float
    scale: float
    #: For positive data, roughly the standard deviation of the logarithm of x - origin; else 0.
    log_width: float = 0.0

    def __post_init__(self) -> None:
        if not 1e-290 < self.scale < 1e290:
            raise ValueError(
                f"the data have a spread of {self.scale:g}, at the limit of double precision; "
                "multiply them by a constant that brings it nearer to 1"
            )

    def factor(self, kind: Kind) -> float:
        """What one standard unit of a parameter is in the data's units."""
        if kind is Kind.SHAPE:
            return 1.0
        return 1 / self.scale if kind is Kind.RATE else self.scale

    def to_standard(self, value: float, kind: Kind) -> float:
        return (value - self.origin if kind is Kind.LOCATION else value) / self.factor(kind)

    def to_data(self, value: float, kind: Kind) -> float:
        return value * self.factor(kind) + (self.origin if kind is Kind.LOCATION else 0.0)

    def standardise(self, ordered: Array) -> Array:
        for extreme in (ordered.item(0), ordered.item(-1)):
            if not math.isfinite(self.to_standard(extreme, Kind.LOCATION)):
                raise ValueError(
                    f"the value {extreme:g} is too far from the rest, whose spread is "
                    f"{self.scale:g}, for double precision; check whether it is an error"
                )
        return (ordered - self.origin) / self.scale
