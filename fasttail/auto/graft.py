"""A mixture whose far tails are the GPDs of chosen rungs, joined smoothly to a body."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..models.structure import side_label
from .ladder import Ladder, Rung

_ZONE = 0.15  # of the GPD's scale at its threshold


class Graft(NamedTuple):
    model: str
    thresholds: list[float]
    eps: list[float]
    start: dict[str, float]


def _from_further_in(rung: Rung) -> tuple[float, float]:
    """The scale and location of the GPD whose own survival function is the rung's tail."""
    shape, log_share = rung.gpd.shape, math.log(rung.share)
    depth = -math.expm1(shape * log_share) / shape if shape else -log_share
    return rung.gpd.scale * math.exp(shape * log_share), rung.threshold - rung.gpd.scale * depth


def graft(
    ladders: Sequence[Ladder], median: float, centre: str, start: Mapping[str, float]
) -> Graft:
    """A tail has its own location, which frees its mass, so that the body cannot pull on it."""
    names, zones, values = {-1: [], 0: [centre], 1: []}, [], dict(start)
    for ladder in ladders:
        side, chosen = ladder.side, ladder.chosen()
        # A second GPD carries the body out to a high threshold.
        rungs = [ladder.rungs[i] for i in ([0, chosen] if chosen > 1 else [chosen])]
        previous = side * median
        for depth, rung in enumerate(rungs, 1):
            eps = min(_ZONE * rung.gpd.scale, 0.2 * (rung.threshold - previous))
            zones.append((side * (rung.threshold - eps), eps))
            scale, loc = _from_further_in(rung)
            label, previous = side_label(side, depth), rung.threshold
            values |= {
                f"{label}_shape": rung.gpd.shape,
                f"{label}_scale": scale,
                f"{label}_loc": side * loc,
            }
            names[side].append("gpd+loc")
    zones.sort()
    model = "-".join(names[-1] + names[0] + names[1])
    return Graft(model, [u for u, _ in zones], [eps for _, eps in zones], values)
