"""What every model declares, and what several of them share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from fasttail.core.distributions.base import Distribution
from fasttail.core.distributions.mixture_plan import Zone
from fasttail.core.distributions.tail_info import BOTH, Side
from fasttail.core.models.options import Options
from fasttail.core.samples.sample import Sample
from fasttail.core.search.space import Kind, SearchSpace, Units
from fasttail.util.diagnostics import Diagnostic

#: Bounds in robust standard deviations. The likelihood is unbounded as the centre's scale goes
#: to zero on an observation, and tied values would take it there at once.
CENTRE_SCALE, TAIL_SCALE, LOCATION = (0.02, 1e3), (1e-12, 1e12), (-100.0, 100.0)

#: Below this the estimate is not asymptotically normal (Smith, 1985).
IRREGULAR_SHAPE = -0.5


@dataclass(frozen=True)
class Tail:
    """Where a tail begins.

    Attributes:
        threshold: The middle of its mixing zone.
        crosses: Whether its density crosses that of its inner neighbour. If not, the rule puts the
            threshold where they come closest, which is usual for daily returns. None for a model
            with no such densities.
        mass: The probability beyond the threshold.

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> tail = ft.fit(np.random.default_rng(0).standard_t(4, 5000), "pot").tails["right"]
        >>> print(f"{tail.mass:.0%} lie beyond {tail.threshold:.1f}")
        10% lie beyond 1.5
    """

    threshold: float
    crosses: bool | None
    mass: float


class Model(ABC):
    """A family of distributions that `fit` knows by name."""

    name: str
    #: The fields of `Options`, besides `fixed`, that mean something to this model.
    accepts: frozenset[str] = frozenset()
    #: The tails that it describes. A bounded end counts; the far side of a bare centre does not.
    sides: tuple[Side, ...] = BOTH
    #: Whether it is for positive data, whatever their location is.
    positive = False
    #: Whether samples share its search space, so that one's maxima can be another's starts.
    starts_warm = True
    #: Whether its intervals are those of the profile likelihood.
    profiled = False

    def variants(self, sample: Sample, options: Options) -> list[tuple[Options, float]]:
        """The options to fit, with whatever depends on the data filled in, each with a penalty.

        The variant with the highest log-likelihood less its penalty is the fit.
        """
        return [(options, 0.0)]

    def first_guesses(self, points: Sample) -> list[Mapping[str, float]]:
        """Starts that depend on the data, which are in standard units."""
        return []

    def units(self, sample: Sample, options: Options) -> Units:
        (median,) = sample.quantiles([0.5])
        origin = options.fixed.get("loc", median)
        return Units(origin, max(sample.robust_scale(), abs(median - origin)))

    @abstractmethod
    def space(self, options: Options, units: Units) -> SearchSpace:
        """The likelihood to maximise. Return the same object for the same space, if possible."""

    @abstractmethod
    def distribution(self, values: Mapping[str, float], options: Options) -> Distribution:
        """The distribution for every parameter and choice of the space, in the data's units.

        Its compiled state must have the parameters in the space's slots.
        """

    def tails(self, dist: Any, options: Options, values: Mapping[str, float]) -> dict[str, Tail]:
        """A description of each tail."""
        return {}

    def check(self, dist: Any, options: Options, n: float) -> list[Diagnostic]:
        """Warnings that are particular to this model."""
        return []


def standard_zones(zones: Sequence[Zone], units: Units) -> tuple[Zone, ...]:
    return tuple(
        Zone(
            u if isinstance(u, str) else units.to_standard(u, Kind.LOCATION),
            None if eps is None else eps / units.scale,
        )
        for u, eps in zones
    )


def describe_tails(
    dist: Distribution,
    labels: Sequence[str],
    thresholds: Sequence[float],
    crosses: Sequence[bool] | None = None,
) -> dict[str, Tail]:
    logs = dist.logcdf(thresholds).tolist()
    return {
        label: Tail(
            thresholds[j],
            crosses[j] if crosses else None,
            math.exp(logs[j]) if label.startswith("left") else -math.expm1(logs[j]),
        )
        for j, label in enumerate(labels)
    }


def refuse_values_up_to(origin: float, sample: Sample, model: str) -> None:
    least = min(part.values.item(0) for part in (sample, sample.censoring.left) if part)
    if least <= origin:
        raise ValueError(
            f"{model!r} is for values above {origin:g}, but the smallest is {least:g}; drop such "
            'values, negate losses that are negative, or use model="auto", which takes any sign'
        )


def positive_units(sample: Sample, origin: float) -> Units:
    """The median is one, and the width of the logarithm is rounded so that like samples agree."""
    first, third, normal_range = sample.quartile_levels()
    low, median, high = (q - origin for q in sample.quantiles([first, 0.5, third]))
    median = median or sample.values.item(-1) - origin  # most values may sit on a cut
    ratio = high / low if low else 10.0
    width = min(max(math.log(min(ratio, 1e300)) / normal_range, 0.002), 16.0)
    return Units(origin, median, 2 ** (round(2 * math.log2(width)) / 2))
