"""Peaks over threshold, Behrens et al. and the hybrid Pareto as models to fit."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fasttail_kernels.fitting.search import MOVE, RESCUE
from fasttail_kernels.models import splice as kernels

from ..arrays import finite_number
from ..distributions.families import GPD, Normal
from ..distributions.layout import parse_zones, per_zone
from ..distributions.spliced import Behrens, HybridPareto, PeaksOverThreshold, lay_out_splice
from ..fitting.design import Attempt, Design, Model, Parameter, Settings
from ..fitting.result import Tail
from ..fitting.sample import Sample
from ..fitting.units import Kind, Units
from ..large.passes import sharpen
from .common import CENTRE_SCALE, LOCATION, describe_tails

_CENTRE = (
    Parameter("loc", kernels.LOC, Kind.LOCATION, *LOCATION),
    Parameter("scale", kernels.SCALE, Kind.SCALE, *CENTRE_SCALE),
)
_FIRST_SLOT = {"left": kernels.LEFT, "right": kernels.RIGHT}
_SHAPE_BOUNDS, _SCALE_BOUNDS = (-0.95, 10.0), (1e-3, 1e12)
_FEWEST_IN_TAIL, _PROFILE_POINTS = 10, 48


class _GPDTails(Model):
    """`Settings.candidates` holds, for each side, the thresholds to try: one if it is fixed."""

    kind: int

    def __init__(self, name: str, sides: tuple[str, ...]) -> None:
        self.name, self.sides = name, sides

    def _shares(self, sample: Sample, settings: Settings) -> list[list[float]]:
        """For each side, the shares of the data that its tail may hold."""
        raise NotImplementedError

    def variants(self, sample: Sample, settings: Settings) -> list[tuple[Settings, float]]:
        zones = parse_zones(
            len(self.sides), None, settings.thresholds, ("free",) * (self.kind == kernels.BEHRENS)
        )
        candidates, (least, greatest) = {}, sample.quantiles([0, 1])
        for side, zone, shares in zip(
            self.sides, zones, self._shares(sample, settings), strict=True
        ):
            levels = [share if side == "left" else 1 - share for share in shares]
            if isinstance(zone.threshold, float):
                found = [zone.threshold]
            else:
                found = (sharpen(sample, levels) if len(levels) == 1 else sample).quantiles(levels)
            candidates[side] = sorted({u for u in found if least < u < greatest})
            if not candidates[side]:
                raise ValueError(
                    f"no data lie on both sides of the {side} threshold, {found[0]:g}; move it "
                    "with thresholds= or tail_fraction=, or use more data"
                )
        return [(replace(settings, candidates=candidates), 0.0)]

    def design(self, settings: Settings, units: Units) -> Design:
        parameters, start, moves = list(_CENTRE), {"loc": 0.0, "scale": 1.0}, []
        tails: dict[str, Any] = {}
        for side, given in settings.candidates.items():
            places, first = [units.to_standard(u, Kind.LOCATION) for u in given], _FIRST_SLOT[side]
            guesses = [
                {f"{side}_threshold": u, f"{side}_shape": 0.2, f"{side}_scale": 0.5 + 0.1 * abs(u)}
                for u in places
            ]
            tails[side] = (places[0], 0.0, 1.0, 0.1)
            start |= guesses[len(guesses) // 2] | {f"{side}_mass": 0.1}
            if len(places) > 1:
                bounds = places[0], places[-1]
                parameters.append(
                    Parameter(f"{side}_threshold", first, Kind.LOCATION, *bounds, threshold=True)
                )
                moves += [Attempt(guess, MOVE) for guess in guesses]
            parameters.append(
                Parameter(f"{side}_shape", first + kernels.SHAPE, Kind.SHAPE, *_SHAPE_BOUNDS)
            )
            parameters.append(
                Parameter(f"{side}_scale", first + kernels.TAIL_SCALE, Kind.SCALE, *_SCALE_BOUNDS)
            )
            if self.kind == kernels.PEAKS:
                parameters.append(
                    Parameter(f"{side}_mass", first + kernels.MASS, Kind.SHAPE, 1e-12, 1.0)
                )
        layout = lay_out_splice(self.kind, 0.0, 1.0, tails.get("left"), tails.get("right"))
        attempts = (Attempt(start), Attempt(start | {"scale": 1e3}, RESCUE), *moves)
        return Design(
            *layout, kernels.PARAMETERS, tuple(parameters), attempts, smooth=not moves, unit=None
        )

    def _components(self, values: Mapping[str, float], settings: Settings) -> dict[str, Any]:
        tails = {
            side: GPD(
                values[f"{side}_shape"],
                values[f"{side}_scale"],
                values.get(f"{side}_threshold", places[0]),
            )
            for side, places in settings.candidates.items()
        }
        return {"centre": Normal(values["loc"], values["scale"]), **tails}

    def tails(self, dist: Any, settings: Settings, values: Mapping[str, float]) -> dict[str, Tail]:
        return describe_tails(dist, self.sides, dist.thresholds)


class PeaksModel(_GPDTails):
    """The likelihood factorises, so each tail gets its textbook estimate and its observed mass."""

    kind, accepts = kernels.PEAKS, frozenset({"thresholds", "tail_fraction"})

    def _shares(self, sample: Sample, settings: Settings) -> list[list[float]]:
        given = 0.1 if settings.tail_fraction is None else settings.tail_fraction
        shares = [
            finite_number(s, "tail_fraction")
            for s in per_zone(given, len(self.sides), "tail_fraction")
        ]
        if min(shares) <= 0 or sum(shares) >= 1:
            raise ValueError(
                "tail_fraction must be positive, and leave some data outside the tails"
            )
        return [[share] for share in shares]

    def distribution(self, values: Mapping[str, float], settings: Settings) -> PeaksOverThreshold:
        masses = {f"{side}_mass": values[f"{side}_mass"] for side in self.sides}
        return PeaksOverThreshold(**self._components(values, settings), **masses)


class BehrensModel(_GPDTails):
    """The likelihood jumps with a threshold, so it is profiled on a grid, then on a simplex."""

    kind, accepts = kernels.BEHRENS, frozenset({"thresholds"})

    def _shares(self, sample: Sample, settings: Settings) -> list[list[float]]:
        fewest = min(max(_FEWEST_IN_TAIL / max(sample.n, sample.values.size), 0.002), 0.3)
        most = 0.49 if len(self.sides) == 2 else 0.8
        shares = np.linspace(math.sqrt(fewest), math.sqrt(most), _PROFILE_POINTS) ** 2
        return [shares.tolist()] * len(self.sides)

    def distribution(self, values: Mapping[str, float], settings: Settings) -> Behrens:
        return Behrens(**self._components(values, settings))


class HybridModel(Model):
    name = "hybrid-pareto"

    def design(self, settings: Settings, units: Units) -> Design:
        shape = Parameter("shape", kernels.RIGHT + kernels.SHAPE, Kind.SHAPE, *_SHAPE_BOUNDS)
        attempts = [
            Attempt({"loc": -0.6, "scale": s, "shape": k}) for s, k in ((0.2, 0.5), (0.7, 0.1))
        ]
        attempts.append(Attempt({"loc": 0, "scale": 1e3, "shape": 1}, RESCUE))
        layout = lay_out_splice(kernels.HYBRID, 0.0, 1.0, None, (0.0, 0.0, 1.0, 0.0))
        return Design(*layout, kernels.PARAMETERS, (shape, *_CENTRE), tuple(attempts))

    def distribution(self, values: Mapping[str, float], settings: Settings) -> HybridPareto:
        return HybridPareto(values["shape"], values["scale"], values["loc"])

    def tails(self, dist: Any, settings: Settings, values: Mapping[str, float]) -> dict[str, Tail]:
        return describe_tails(dist, ["right"], dist.thresholds)


def model(name: str) -> Model | None:
    if name == "hybrid-pareto":
        return HybridModel()
    kind, _, ending = name.partition("-")
    sides = {"": ("left", "right"), "left": ("left",), "right": ("right",)}.get(ending)
    make = {"pot": PeaksModel, "behrens": BehrensModel}.get(kind)
    return make(name, sides) if make and sides else None
