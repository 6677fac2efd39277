"""A mixture whose far tails are the GPDs of chosen rungs, joined smoothly to a body."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..models.structure import side_label
from .ladder import Ladder

_ZONE = 0.15  # of the GPD's scale at its threshold


class Graft(NamedTuple):
    model: str
    thresholds: list[float]
    eps: list[float]
    start: dict[str, float]
    #: For each ladder, what its far tail's parameters start with.
    outermost: list[str]


def from_further_in(shape: float, scale: float, log_share: float) -> tuple[float, float]:
    """The scale of the GPD that has this share and scale at a point, and how far in it starts."""
    depth = -math.expm1(shape * log_share) / shape if shape else -log_share
    return scale * math.exp(shape * log_share), scale * depth


def graft(ladders: Sequence[Ladder], centre: str, start: Mapping[str, float]) -> Graft:
    """A tail has its own location, which frees its mass, so that the body cannot pull on it."""
    names, zones, outermost = {-1: [], 0: [centre], 1: []}, [], []
    values = {name: start[name] for name in ("loc", "shape", "scale") if name in start}
    for ladder in ladders:
        side, previous = ladder.side, ladder.median
        for depth, rung in enumerate(ladder.joints(), 1):
            eps = min(_ZONE * rung.gpd.scale, 0.2 * (rung.threshold - previous))
            zones.append((side * (rung.threshold - eps), eps))
            scale, inwards = from_further_in(rung.gpd.shape, rung.gpd.scale, math.log(rung.share))
            label, previous = side_label(side, depth), rung.threshold
            values |= {
                f"{label}_shape": rung.gpd.shape,
                f"{label}_scale": scale,
                f"{label}_loc": side * (rung.threshold - inwards),
            }
            names[side].append("gpd+loc")
        outermost.append(label)
    values |= {name: start[name] for name in values if name in start}
    zones.sort()
    model = "-".join(names[-1] + names[0] + names[1])
    return Graft(model, [u for u, _ in zones], [eps for _, eps in zones], values, outermost)
