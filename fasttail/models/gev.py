"""The generalised extreme value distribution as a model to fit."""

import math
from collections.abc import Mapping

import numpy as np

from fasttail_kernels.fitting.search import RESCUE
from fasttail_kernels.models import gev as slots

from ..distributions.gev import GEV, PLAN
from ..samples.sample import Sample
from ..search.space import Attempt, Kind, Parameter, SearchSpace, Units
from .base import Model
from .options import Options

#: Below a shape of -1 the likelihood has no bound.
_PARAMETERS = (
    Parameter("shape", slots.SHAPE, Kind.SHAPE, -0.99, 10.0),
    Parameter("scale", slots.SCALE, Kind.SCALE, 1e-3, 1e12),
    Parameter("loc", slots.LOC, Kind.LOCATION),
)
_ATTEMPTS = (
    Attempt({"shape": 0.0, "scale": 0.86, "loc": -0.31}),  # Gumbel's with these quartiles
    *(Attempt({"shape": 0.0, "scale": scale, "loc": 0.0}, RESCUE) for scale in (10, 1e3, 1e9)),
)
_SPACE = SearchSpace(
    slots.GEV_ENGINE,
    PLAN,
    np.zeros((1, slots.PARAMETERS)),
    slots.PARAMETERS,
    _PARAMETERS,
    _ATTEMPTS,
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

    def doubts(self, dist: GEV, options: Options, n: float) -> list[str]:
        text = "shape is below -0.5, where standard errors do not hold; use a bootstrap"
        return [text] if dist.shape < -0.5 and "shape" not in options.fixed else []


def model(name: str) -> Model | None:
    return GEVModel() if name == GEVModel.name else None
