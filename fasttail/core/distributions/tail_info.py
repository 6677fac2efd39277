"""What a fitted distribution knows of its data: its default tail, and how often values come.

These are facts about the data and the model, not about the parameters. A fit's distribution
carries them, so that they reach every function that is given the distribution alone.
"""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from fasttail.times.rates import UNDATED, LazyRate
from fasttail.util.arrays import Array


class Deductibles(NamedTuple):
    """Those above the smallest, each with its share of the recorded claims."""

    amounts: Array
    shares: Array
    #: How many claims the shares rest on, and by how many standard errors they are moved.
    claims: float
    errors: float = 0.0

    def losses_per_claim(self, logsf: Callable[[Array], Array], rate_error: float) -> float:
        """Of losses above the smallest deductible, recorded or not, by Horvitz and Thompson.

        A few claims with high deductibles may stand for most of them. Their noise joins that of
        the rate, which has been moved by its own `rate_error` already.
        """
        with np.errstate(over="ignore", invalid="ignore"):
            more = np.expm1(-logsf(self.amounts))
            mean = float(self.shares @ more)
            spread = (self.shares @ (more / (1 + mean)) ** 2).item() - (mean / (1 + mean)) ** 2
        if not (self.errors and spread > 0):
            return 1 + mean
        added = math.sqrt(rate_error**2 + spread / self.claims) - rate_error
        return (1 + mean) * math.exp(self.errors * added)


Side = Literal["left", "right"]
#: "low" is the left side too, with levels in the data's own sign in place of losses.
NamedSide = Literal["left", "right", "low"]
BOTH: tuple[Side, ...] = ("left", "right")

#: With fewer negative values than this for each positive one, the left tail is an odd default.
_FEW_NEGATIVE = 0.05


class TailInfo(NamedTuple):
    #: The tail that a risk figure is of, unless it is told another.
    default: Side
    #: The tails that the fit can answer for.
    modelled: tuple[Side, ...] = BOTH
    #: Whether the default rests on a few negative values among many positive ones.
    doubtful: bool = False
    frequency: LazyRate = UNDATED
    deductibles: Deductibles | None = None
    #: Whether the default rests on negative values, which need not be losses.
    either: bool = False
    #: For block maxima and peaks, the tail of their series. Unless it is "right" they are negated.
    extremes: NamedSide | None = None
    #: For peaks, the loss that they exceed.
    threshold: float | None = None

    @classmethod
    def of_data(
        cls, negative: float, positive: float, modelled: tuple[Side, ...], losses: bool = False
    ) -> "TailInfo":
        """From the weight of the values below zero, and above. `losses` have one tail anyway."""
        if len(modelled) == 1:
            return cls(modelled[0], modelled)
        if losses or not negative:
            return cls("right")
        return cls("left", doubtful=negative < _FEW_NEGATIVE * positive, either=True)

    @property
    def negated(self) -> bool:
        return self.extremes in ("left", "low")

    @property
    def name(self) -> NamedSide:
        """The default tail, as that of the user's series."""
        return self.extremes or self.default

    @property
    def has_rate(self) -> bool:
        return self.frequency is not UNDATED or self.deductibles is not None

    def varied(self, errors: float) -> "TailInfo":
        """With losses that come so many standard errors more often."""
        deductibles = self.deductibles and self.deductibles._replace(errors=errors)
        return self._replace(frequency=self.frequency.varied(errors), deductibles=deductibles)
