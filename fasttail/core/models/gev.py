"""The generalised extreme value distribution, and its model."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fasttail.core.distributions.base import Distribution
from fasttail.core.distributions.compiled import Compiled
from fasttail.core.models.model import IRREGULAR_SHAPE, Model
from fasttail.core.models.options import Options
from fasttail.core.samples.sample import Sample
from fasttail.core.search.space import Kind, Parameter, SearchSpace, StartingValues, Units
from fasttail.util.arrays import finite_number, positive_number, store_checked
from fasttail.util.diagnostics import Diagnostic
from fasttail_kernels.fitting.search import RESCUE
from fasttail_kernels.models import gev as slots
from fasttail_kernels.models.gev import GEV_ENGINE, GREATEST_SHAPE, LEAST_SHAPE

#: The kernels need no plan.
PLAN = np.zeros((1, 1), dtype=np.int64)


@dataclass(frozen=True)
class GEV(Distribution):
    """The generalised extreme value distribution, which is that of maxima.

    Its cdf is ``exp(-(1 + shape (x - loc) / scale) ** (-1 / shape))``. The shape has the sign of
    the `GPD`'s: positive for a heavy tail, 0 for Gumbel's, and negative for a finite end. So it is
    ``scipy.stats.genextreme(-shape, loc, scale)``.

    Examples:
        >>> import fasttail as ft
        >>> print(f"{ft.GEV(0.1, scale=6, loc=20).isf(0.01):.2f}")
        55.05
    """

    shape: float
    scale: float = 1.0
    loc: float = 0.0

    def __post_init__(self) -> None:
        store_checked(
            self,
            shape=finite_number(self.shape, "the shape of a GEV"),
            scale=positive_number(self.scale, "the scale of a GEV"),
            loc=finite_number(self.loc, "the loc of a GEV"),
        )

    def _compile(self) -> Compiled:
        end = self.loc - self.scale / self.shape if self.shape else -math.inf
        support = (-math.inf, end) if self.shape < 0 else (end, math.inf)
        return Compiled(GEV_ENGINE, PLAN, np.array([[self.shape, self.scale, self.loc]]), support)

    def _tail_indices(self) -> tuple[float, float]:
        return math.inf, 1 / self.shape if self.shape > 0 else math.inf


#: Below a shape of -1 the likelihood has no bound.
_PARAMETERS = (
    Parameter("shape", slots.SHAPE, Kind.SHAPE, LEAST_SHAPE, GREATEST_SHAPE),
    Parameter("scale", slots.SCALE, Kind.SCALE, 1e-3, 1e12),
    Parameter("loc", slots.LOC, Kind.LOCATION),
)
_STARTING_VALUES = (
    StartingValues({"shape": 0.0, "scale": 0.86, "loc": -0.31}),  # Gumbel's with these quartiles
    *(
        StartingValues({"shape": 0.0, "scale": scale, "loc": 0.0}, RESCUE)
        for scale in (10, 1e3, 1e9)
    ),
)
_SPACE = SearchSpace(
    slots.GEV_ENGINE,
    PLAN,
    np.zeros((1, slots.PARAMETERS)),
    slots.PARAMETERS,
    _PARAMETERS,
    _STARTING_VALUES,
    unit=None,
)
#: The probabilities below -1, 0 and 1 on Gumbel's scale.
_LEVELS = [math.exp(-math.exp(-h)) for h in (-1, 0, 1)]


class GEVModel(Model):
    name, sides, profiled = "gev", ("right",), True

    def space(self, options: Options, units: Units) -> SearchSpace:
        return _SPACE

    def first_guesses(self, points: Sample) -> list[Mapping[str, float]]:
        """Through three quantiles, and widened until the support holds all the data."""
        low, loc, high = points.quantiles(_LEVELS)
        if not low < loc < high:
            return []
        shape = min(max(math.log((high - loc) / (loc - low)), -0.9), 5.0)
        scale = (high - loc) * (shape / math.expm1(shape) if shape else 1.0)
        reach = shape * (loc - points.values.item(0 if shape > 0 else -1))
        return [{"shape": shape, "scale": max(scale, 1.05 * reach), "loc": loc}]

    def distribution(self, values: Mapping[str, float], options: Options) -> GEV:
        return GEV(values["shape"], values["scale"], values["loc"])

    def check(self, dist: GEV, options: Options, n: float) -> list[Diagnostic]:
        text = Diagnostic(
            "irregular-shape",
            "shape is below -0.5, where standard errors do not hold; use a bootstrap",
        )
        return [text] if dist.shape < IRREGULAR_SHAPE and "shape" not in options.fixed else []


def gev_model(name: str) -> Model | None:
    return GEVModel() if name == GEVModel.name else None
