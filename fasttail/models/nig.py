"""The normal inverse Gaussian as a model: moment estimates, then EM, then the shared optimiser.

EM is sure to climb but converges only linearly, so it supplies a start and no more.
"""

import functools
import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fasttail_kernels.fitting.search import RESCUE
from fasttail_kernels.models.nig import expectation_maximisation

from ..arrays import Array
from ..distributions.nig import NIG, lay_out_nig
from ..fitting.design import Attempt, Design, Model, Parameter, Settings
from ..fitting.points import Points
from ..fitting.sample import Sample
from ..fitting.units import Kind, Units
from .common import CENTRE_SCALE, LOCATION

_NAMES = ("alpha", "beta", "delta", "mu")
_EM_STEPS = 50


def _named(*values: float) -> dict[str, float]:
    return dict(zip(_NAMES, values, strict=True))


@functools.cache
def _design() -> Design:
    parameters = (
        Parameter("alpha", 0, Kind.RATE, 1e-12, 300.0),
        Parameter("beta", 1, Kind.RATE),
        Parameter("delta", 2, Kind.SCALE, *CENTRE_SCALE),
        Parameter("mu", 3, Kind.LOCATION, *LOCATION),
    )
    attempts = Attempt(_named(0.7, 0, 1, 0)), Attempt(_named(1e-12, 0, 1, 0), RESCUE)
    return Design(*lay_out_nig([1.0, 0.0, 1.0, 0.0]), 4, parameters, attempts, unit=None)


def moment_estimate(x: Array, w: Array) -> Array:
    """alpha, beta, delta and mu. Moments that no NIG has are moved to ones that some NIG has."""
    mean = np.average(x, weights=w)
    variance, third, fourth = (np.average((x - mean) ** k, weights=w) for k in (2, 3, 4))
    skew = third / variance**1.5
    room = max(fourth / variance**2 - 3 - 5 / 3 * skew**2, 0.05 + 0.1 * skew**2)
    g = 3 / (room + skew**2 / 3)  # delta gamma
    slant = skew * math.sqrt(g) / 3  # beta / alpha
    gamma = np.sqrt(g / (variance * (1 - slant**2)))
    alpha = gamma / np.sqrt(1 - slant**2)
    return np.array([alpha, slant * alpha, g / gamma, mean - g / gamma * slant * alpha / gamma])


class NIGModel(Model):
    name = "nig"

    def variants(self, sample: Sample, settings: Settings) -> list[tuple[Settings, float]]:
        fixed = {"mu" if name == "loc" else name: value for name, value in settings.fixed.items()}
        return [(replace(settings, fixed=fixed), 0.0)]

    def first_guesses(self, x: Array, w: Array) -> list[Mapping[str, float]]:
        rough = Points(x, w).coarsened()
        with np.errstate(all="ignore"):
            estimate = moment_estimate(rough.x, rough.w)
        if not np.isfinite(estimate).all():
            return []
        expectation_maximisation(rough.x, rough.w, estimate, _EM_STEPS)
        return [_named(*estimate.tolist())]

    def design(self, settings: Settings, units: Units) -> Design:
        return _design()

    def distribution(self, values: Mapping[str, float], settings: Settings) -> NIG:
        return NIG(*(values[name] for name in _NAMES))


def model(name: str) -> Model | None:
    return NIGModel() if name == "nig" else None
