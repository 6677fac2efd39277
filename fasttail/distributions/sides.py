"""Which tail of a fitted distribution holds the losses, and how often they come.

These are facts about the data and the model, not about the parameters. A fit writes them on its
distribution, so that they reach every function that is given the distribution alone.
"""

import statistics
from typing import Literal, NamedTuple

import numpy as np

from .base import D, Distribution
from .pace import UNDATED, Deductibles, LazyPace

Side = Literal["left", "right"]
BOTH: tuple[Side, ...] = ("left", "right")

#: With fewer negative values than this for each positive one, the left tail is an odd default.
_FEW_NEGATIVE = 0.05


class Sides(NamedTuple):
    #: The tail that a risk figure is of, unless it is told another.
    default: Side
    #: The tails that the fit can answer for.
    modelled: tuple[Side, ...] = BOTH
    #: Whether the default rests on a few negative values among many positive ones.
    doubtful: bool = False
    pace: LazyPace = UNDATED
    deductibles: Deductibles | None = None

    @classmethod
    def of_data(
        cls, negative: float, positive: float, modelled: tuple[Side, ...], losses: bool = False
    ) -> "Sides":
        """From the weight of the values below zero, and above. `losses` have one tail anyway."""
        if len(modelled) == 1:
            return cls(modelled[0], modelled)
        if losses or not negative:
            return cls("right")
        return cls("left", doubtful=negative < _FEW_NEGATIVE * positive)

    @property
    def has_rate(self) -> bool:
        return self.pace is not UNDATED or self.deductibles is not None

    def varied(self, errors: float) -> "Sides":
        """With losses that come so many standard errors more often."""
        deductibles = self.deductibles and self.deductibles._replace(errors=errors)
        return self._replace(pace=self.pace.varied(errors), deductibles=deductibles)


def with_sides(dist: D, sides: Sides) -> D:
    vars(dist)["_sides"] = sides
    return dist


def with_varied_rates(draws: list[D], sides: Sides) -> list[D]:
    """These sides for each draw of a distribution, with a draw of the rate, the same every time."""
    if not sides.has_rate:
        return [with_sides(dist, sides) for dist in draws]
    levels = (np.random.RandomState(0).permutation(len(draws)) + 0.5) / len(draws)
    errors = map(statistics.NormalDist().inv_cdf, levels.tolist())
    return [with_sides(*pair) for pair in zip(draws, map(sides.varied, errors), strict=True)]


def sides_of(dist: Distribution) -> Sides:
    """A distribution that was built by hand has no data, and goes by its support."""
    return vars(dist).get("_sides") or Sides("right" if dist.support()[0] >= 0 else "left")
