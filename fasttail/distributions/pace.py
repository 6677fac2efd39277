"""How often the values of a fitted distribution come, which turns their counts into years."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..util.arrays import Array
from .base import Distribution


class Deductibles(NamedTuple):
    """Those above the smallest, each with its share of the recorded claims."""

    amounts: Array
    shares: Array
    #: How many claims the shares rest on, and by how many standard errors they are moved.
    claims: float
    errors: float = 0.0

    def losses_per_claim(self, dist: Distribution, rate_error: float) -> float:
        """Of losses above the smallest deductible, recorded or not, by Horvitz and Thompson.

        A few claims with high deductibles may stand for most of them. Their noise joins that of
        the rate, which has been moved by its own `rate_error` already.
        """
        with np.errstate(over="ignore", invalid="ignore"):
            more = np.expm1(-dist.logsf(self.amounts))
            mean = float(self.shares @ more)
            spread = (self.shares @ (more / (1 + mean)) ** 2).item() - (mean / (1 + mean)) ** 2
        if not (self.errors and spread > 0):
            return 1 + mean
        added = math.sqrt(rate_error**2 + spread / self.claims) - rate_error
        return (1 + mean) * math.exp(self.errors * added)


class Pace(NamedTuple):
    #: Recorded values a year, if that is known.
    rate: float | None = None
    #: If it comes from dates: the years that were observed, and those left out as gaps.
    years: float = 0.0
    gaps: float = 0.0
    #: The standard error of the rate's logarithm. It is 0 for values that come by the clock.
    error: float = 0.0
    #: If it is not known: why.
    lacking: str = "the data had no dates"


class LazyPace:
    """Dates are read when a period first needs them, so that they cost a fit nothing."""

    def __init__(self, source: Pace | Callable[[], Pace], rereads: bool = False) -> None:
        self._source = source
        #: Whether finding it takes another pass over a file.
        self.rereads = rereads

    def __call__(self) -> Pace:
        if not isinstance(source := self._source, Pace):
            try:
                source = source()
            except (ValueError, OSError) as error:
                source = Pace(lacking=f"the data's dates could not be used ({error})")
            self._source, self.rereads = source, False
        return source

    def _moved(self, errors: float) -> Pace:
        pace = self()
        return pace._replace(rate=pace.rate and pace.rate * math.exp(errors * pace.error))

    def varied(self, errors: float) -> "LazyPace":
        """With the rate so many standard errors higher."""
        return LazyPace(functools.partial(self._moved, errors))

    def __getstate__(self) -> dict[str, object]:
        return {"_source": self(), "rereads": False}


UNDATED = LazyPace(Pace())
