"""What a model tells the search: its units, its parameters and where to start."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fasttail.core.samples.sample import Sample
from fasttail.util.arrays import Array
from fasttail_kernels.fitting.search import START
from fasttail_kernels.model import Engine

ANY_REACH = (-math.inf, math.inf)


class Kind(Enum):
    """How a parameter changes with the units of the data."""

    LOCATION = "location"
    SCALE = "scale"
    RATE = "rate"
    SHAPE = "shape"


@dataclass(frozen=True)
class Units:
    """Standard units, (x - origin) / scale, which keep a fit from depending on the data's own."""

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

    def refuse_extremes(self, sample: Sample) -> None:
        for extreme in (sample.values.item(0), sample.values.item(-1)):
            if not math.isfinite(self.to_standard(extreme, Kind.LOCATION)):
                raise ValueError(
                    f"the value {extreme:g} is too far from the rest, whose spread is "
                    f"{self.scale:g}, for double precision; check whether it is an error"
                )

    def standardise(self, sample: Sample) -> Sample:
        self.refuse_extremes(sample)
        values = (sample.values - self.origin) / self.scale
        widths = sample.widths / self.scale if sample.rounded else sample.widths
        points = Sample(values, sample.weights, widths=widths, log_width=self.log_width)
        return points if sample.complete else points.with_cuts(sample, self.standardise)


@dataclass(frozen=True)
class Parameter:
    """A number that the optimiser moves. The bounds are in standard units."""

    name: str
    slot: int
    kind: Kind
    lower: float = -math.inf
    upper: float = math.inf
    #: It follows from the others by a rule, so it is neither reported nor counted.
    derived: bool = False
    #: It is a threshold, and so may have a prior.
    threshold: bool = False

    @cached_property
    def logged(self) -> bool:
        """Whether it must be positive, and is optimised as its logarithm."""
        return self.kind is not Kind.LOCATION and self.lower > 0


@dataclass(frozen=True)
class StartingValues:
    """A start, a rescue or a move of `fasttail_kernels.fitting.search`, in standard units.

    A move gives scales and locations as multiples of the space's `unit`.
    """

    values: Mapping[str, float]
    kind: int = START
    left_reach: tuple[float, float] = ANY_REACH
    right_reach: tuple[float, float] = ANY_REACH


@dataclass(frozen=True, eq=False)
class SearchSpace:
    """A model's kernels, parameters and starts in standard units, before any user's say."""

    engine: Engine
    plan: NDArray[np.int64]
    state: Array
    #: How many leading slots of the state are parameters.
    slots: int
    parameters: tuple[Parameter, ...]
    starting_values: tuple[StartingValues, ...]
    #: The group of each constraint; see `fasttail_kernels.optimise.problem.Problem`.
    groups: tuple[int, ...] = ()
    #: The slots of discrete choices, which only attempts change.
    choices: Mapping[str, int] = field(default_factory=dict)
    #: False if the likelihood jumps as the parameters move, so that gradients mislead.
    smooth: bool = True
    #: ``finish(problem, job, solution, iterations)`` gives the final solution of a space that
    #: knows where its likelihood jumps. It takes the place of the simplex.
    finish: Callable[..., Any] | None = field(default=None, kw_only=True)
    #: The parameter that is the centre's width, if any.
    unit: str | None = "scale"
    #: A simpler or smoother space whose estimate is one more start.
    seed: "SearchSpace | None" = None
    #: Parameters that the seed lacks, each with the one that it equals there.
    seed_ties: Mapping[str, str] = field(default_factory=dict)
