"""The transformed normal as a model to fit."""

import functools
import itertools
from collections.abc import Mapping

from fasttail_kernels.fitting.search import MOVE, RESCUE, START
from fasttail_kernels.models.transformed import LOC, POWER, SCALE
from fasttail_kernels.optimise.problem import NO_GROUP

from ..distributions.layout import Zone, parse_zones
from ..distributions.transformed import TransformedNormal, lay_out_transformed, zone_columns
from ..fitting.design import Attempt, Design, Model, Parameter, Settings
from ..fitting.result import Tail
from ..fitting.units import Kind, Units
from .common import CENTRE_SCALE, LOCATION, describe_tails, standard_zones
from .structure import side_label

# The scale, then each side's threshold in scales and its power.
_STARTS = [(0.7, 0.5, 0.65), (0.9, 1.0, 0.6), (1.0, 1.7, 0.5), (1.1, 1.0, 1.4)]
_MOVES = [(0.5, 0.7), (1.1, 0.6), (1.7, 0.5), (2.4, 0.4)]


def _labels(sides: tuple[int, ...]) -> list[str]:
    left = sides.count(-1)
    return [
        side_label(side, left - j if side < 0 else j - left + 1) for j, side in enumerate(sides)
    ]


@functools.lru_cache(maxsize=64)
def _design(sides: tuple[int, ...], zones: tuple[Zone, ...]) -> Design:
    parameters = [
        Parameter("loc", LOC, Kind.LOCATION, *LOCATION),
        Parameter("scale", SCALE, Kind.SCALE, *CENTRE_SCALE),
    ]
    members = list(zip(_labels(sides), sides, zone_columns(sides), zones, strict=True))
    for label, _, column, zone in members:
        if zone.threshold == "free":
            parameters.append(
                Parameter(f"{label}_threshold", column, Kind.LOCATION, threshold=True)
            )
        parameters.append(Parameter(f"{label}_power", column + POWER, Kind.SHAPE, 0.01, 8.0))

    def tails(wanted: set[int], distance: float, power: float) -> dict[str, float]:
        values = {}
        for label, side, _, _ in members:
            depth = int(label.lstrip("leftrigh") or 1)
            if side in wanted:
                values |= {
                    f"{label}_threshold": side * distance * 2.5 ** (depth - 1),
                    f"{label}_power": power,
                }
        return values

    rescues = [(scale, 0.5, 0.02) for scale in (0.03, 0.2, 1.0)]
    attempts = [
        Attempt({"loc": 0.0, "scale": scale} | tails({-1, 1}, distance * scale, power), kind)
        for kind, starts in ((START, _STARTS), (RESCUE, rescues))
        for scale, distance, power in starts
    ]
    attempts += [
        Attempt(tails({s}, *move), MOVE)
        for s, move in itertools.product(sorted(set(sides)), _MOVES)
    ]
    layout = lay_out_transformed(0.0, 1.0, sides, zones, [1.0] * len(zones))
    smooth = not any(zone.eps == 0 and zone.threshold == "free" for zone in zones)
    groups = (NO_GROUP,) * len(zones)
    return Design(
        *layout, layout.plan.shape[1], tuple(parameters), tuple(attempts), groups, smooth=smooth
    )


class TransformedModel(Model):
    accepts = frozenset({"eps", "thresholds"})

    def __init__(self, name: str, sides: tuple[int, ...]) -> None:
        self.name, self.sides = name, sides

    def _zones(self, settings: Settings) -> tuple[Zone, ...]:
        zones = parse_zones(len(self.sides), settings.eps, settings.thresholds, ("free",))
        return tuple(z._replace(threshold="free") if z.threshold == "rule" else z for z in zones)

    def design(self, settings: Settings, units: Units) -> Design:
        return _design(self.sides, standard_zones(self._zones(settings), units))

    def distribution(self, values: Mapping[str, float], settings: Settings) -> TransformedNormal:
        zones, labels = self._zones(settings), _labels(self.sides)
        thresholds = [
            values[f"{label}_threshold"] if isinstance(zone.threshold, str) else zone.threshold
            for label, zone in zip(labels, zones, strict=True)
        ]
        powers = [values[f"{label}_power"] for label in labels]
        return TransformedNormal(
            values["scale"], thresholds, powers, [z.eps for z in zones], loc=values["loc"]
        )

    def tails(
        self, dist: TransformedNormal, settings: Settings, values: Mapping[str, float]
    ) -> dict[str, Tail]:
        return describe_tails(dist, _labels(self.sides), dist.thresholds)


def model(name: str) -> Model:
    """The name may end in "-left", "-right", or the numbers of zones on each side, as in "-2-1"."""
    ending = name.removeprefix("transformed-normal")
    counts = {"": "11", "-left": "10", "-right": "01"}.get(ending) or ending.split("-")[1:]
    if len(counts) != 2 or not set(counts) <= set("012345") or set(counts) == {"0"}:
        raise ValueError(
            f"unknown model {name!r}; 'transformed-normal' may end in -left, -right, or the numbers "
            "of zones on each side, up to 5, as in -2-1"
        )
    return TransformedModel(name, (-1,) * int(counts[0]) + (1,) * int(counts[1]))
