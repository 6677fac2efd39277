"""Where the search for a mixture's maximum begins.

Each tail has two basins, a threshold at its floor and one where the densities cross, and the
centre's width goes with them. The attempts are in standard units, so they suit any data, and
symmetric, so that mirrored data give the mirrored fit.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from fasttail_kernels.fitting.search import MOVE, RESCUE, START

from ..distributions.layout import Zone
from ..fitting.design import ANY_REACH, Attempt
from .structure import Member, Structure

LIGHT, MODERATE, HEAVY, WILD = range(4)  # positions in `ShapeRange.typical`


class _TailGuess(NamedTuple):
    heaviness: int
    #: The threshold, as the normal score of its place in the centre.
    score: float
    #: The tail's own probability beyond the threshold.
    mass: float
    branch: float = 1.0


_FLOOR = _TailGuess(MODERATE, 1.0, 0.42)
_NEAR = _TailGuess(HEAVY, 1.6, 0.13)
_CROSSING = _TailGuess(HEAVY, 2.3, 0.035)
_FAR = _TailGuess(HEAVY, 3.0, 0.005)
_TOUCHING = _TailGuess(MODERATE, 1.5, 0.17)
_WILD_FLOOR, _WILD_NEAR = _TailGuess(WILD, 1.0, 0.5), _TailGuess(WILD, 1.5, 0.24)
_WILD_CROSSING = _TailGuess(WILD, 2.3, 0.1)
_SHORT = [_TailGuess(LIGHT, 1.0, mass) for mass in (0.25, 0.45, 0.7)]
_LIGHTER = [_TailGuess(LIGHT, 1.0, mass, branch=-1.0) for mass in (0.25, 0.45, 0.7)]

# How far a sample reaches, beside a normal one, if an attempt is to be worth its time.
_SHORT_REACH, _LONG_REACH = (-math.inf, 1.25), (8.0, math.inf)

# The centre's scale, both tails, and the reach.
_STARTS = [
    (0.5, _FLOOR, ANY_REACH),
    (0.75, _NEAR, ANY_REACH),
    (1.0, _CROSSING, ANY_REACH),
    (0.7, _WILD_NEAR, _LONG_REACH),
    (0.85, _WILD_CROSSING, _LONG_REACH),
    (0.85, _TOUCHING, _SHORT_REACH),
    *((scale, guess, _SHORT_REACH) for scale in (0.8, 1.3) for guess in _SHORT + _LIGHTER),
]
_MOVES = [
    (_FLOOR, ANY_REACH),
    (_CROSSING, ANY_REACH),
    *((guess, _LONG_REACH) for guess in (_WILD_FLOOR, _WILD_NEAR, _WILD_CROSSING)),
    *((guess, _SHORT_REACH) for guess in (_FAR, _TOUCHING, *_SHORT, *_LIGHTER)),
]


def _shape(member: Member, heaviness: int) -> dict[str, float]:
    shapes = member.family._shapes
    return {member.key("shape"): shapes.typical[heaviness]} if shapes else {}


class _Planner:
    def __init__(self, structure: Structure, zones: Sequence[Zone]) -> None:
        self.structure = structure
        self.zones = dict(zip(structure.tails, zones, strict=True))
        self.centre = structure.members[structure.centre]
        self.widest = math.inf  # the centre's scale at which fixed zones would touch
        fixed = [zone for zone in zones if isinstance(zone.threshold, float)]
        for a, b in itertools.pairwise(fixed):
            room = float(b.threshold) - float(a.threshold) - (a.eps or 0) - (b.eps or 0)
            if tied := (a.eps is None) + (b.eps is None):
                self.widest = min(self.widest, max(0.98 * room / tied, 1e-6))

    def side(self, side: int, scale: float, guess: _TailGuess) -> dict[str, float]:
        """The tails of one side, outwards from a centre with this scale."""
        values: dict[str, float] = {}
        distance, mass, floor = guess.score * scale, guess.mass, 0.0
        members = [member for member in self.structure.members if member.side == side]
        for depth, member in enumerate(members[::side]):
            zone = self.zones[member]
            eps = scale if zone.eps is None else zone.eps
            distance = max(distance, floor + eps)
            if isinstance(zone.threshold, float):
                distance = max(side * zone.threshold, 0.1 * scale)
            values |= _shape(member, min(guess.heaviness + depth, max(guess.heaviness, HEAVY)))
            standard = member.build(values | {member.key("scale"): 1.0})
            beyond = mass if member.family._one_sided else 0.5 * mass
            values[member.key("scale")] = distance / float(standard.isf(beyond))
            if zone.threshold == "free":
                values[member.key("threshold")] = side * distance
            values[member.key("branch")] = guess.branch
            floor, distance = distance + eps, distance + max(2.5 * eps, distance)
            mass = min(max(1.2 * float(member.build(values).sf(distance)), 1e-6), mass)
        return values

    def start(self, scale: float, guess: _TailGuess) -> dict[str, float]:
        scale = min(scale, self.widest)
        centre = {"loc": 0.0, "scale": scale} | _shape(self.centre, MODERATE)
        return centre | self.side(-1, scale, guess) | self.side(1, scale, guess)

    def attempts(self) -> Iterator[Attempt]:
        ruled = all(zone.threshold == "rule" for zone in self.zones.values())
        for scale, guess, reach in _STARTS:
            if guess.branch > 0 or any(
                z.threshold in ("rule", "lighter") for z in self.zones.values()
            ):
                reach = reach if ruled else ANY_REACH
                yield Attempt(self.start(scale, guess), START, reach, reach)
        for scale in (0.03, 0.2, 5.0, 100.0):
            for mass in (0.5, 0.9, 0.999):
                yield Attempt(self.start(scale, _TailGuess(WILD, 1.0, mass)), RESCUE)
                yield Attempt(self.start(scale, _TailGuess(LIGHT, 1.0, mass)), RESCUE)
        for side in sorted({member.side for member in self.structure.tails}):
            for guess, reach in _MOVES:
                reaches = (reach, ANY_REACH) if side < 0 else (ANY_REACH, reach)
                yield Attempt(self.side(side, 1.0, guess), MOVE, *reaches)


def plan_attempts(structure: Structure, zones: Sequence[Zone]) -> tuple[Attempt, ...]:
    return tuple(_Planner(structure, zones).attempts())
