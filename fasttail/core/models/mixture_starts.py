"""Where the search for a mixture's maximum begins.

Each tail has two basins, a threshold at its floor and one where the densities cross, and the
centre's width goes with them. The attempts are in standard units, so they suit any data, and
symmetric, so that mirrored data give the mirrored fit.

On a sample that is close to normal the likelihood has many maxima of like height, which the general
starts take long to reach. Its own starts lie near them. They were picked from a hundred candidates,
greedily by gain over cost, on simulated samples.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fasttail.core.distributions.base import compiled
from fasttail.core.distributions.families import traits_of
from fasttail.core.distributions.mixture_plan import Zone
from fasttail.core.models.options import DEFAULT_MODEL
from fasttail.core.models.structure import Member, Structure
from fasttail.core.samples.sample import NORMAL_IQR
from fasttail.core.search.space import ANY_REACH, StartingValues
from fasttail_kernels.fitting.search import MOVE, NEAR_NORMAL, RESCUE, START
from fasttail_kernels.mixture.layout import SPREAD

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
_WILD = [_TailGuess(WILD, *place) for place in ((1.0, 0.5), (1.5, 0.24), (2.3, 0.1))]
_SHORT = [_TailGuess(LIGHT, 1.0, mass) for mass in (0.25, 0.45, 0.7)]
_LIGHTER = [guess._replace(branch=-1.0) for guess in _SHORT]
# A positive centre has all its mass on the tail's side, and so meets it sooner.
_EARLY = [_TailGuess(HEAVY, *place) for place in ((0.0, 0.6), (0.5, 0.3), (1.0, 0.15), (1.5, 0.05))]

# How far a sample reaches, beside a normal one, if an attempt is to be worth its time.
_SHORT_REACH, _LONG_REACH = (-math.inf, 1.25), (8.0, math.inf)
_NORMAL_REACH, _VERY_SHORT_REACH = (-math.inf, 1.1), (-math.inf, 0.85)

# The centre's width, both tails, and the reach.
_STARTS = [
    (0.5, _FLOOR, ANY_REACH),
    (0.75, _NEAR, ANY_REACH),
    (1.0, _CROSSING, ANY_REACH),
    (0.7, _WILD[1], _LONG_REACH),
    (0.85, _WILD[2], _LONG_REACH),
    (0.85, _TOUCHING, _SHORT_REACH),
    *((width, guess, _NORMAL_REACH) for width in (0.8, 1.3) for guess in _SHORT + _LIGHTER),
]
# For a sample with one short side: the centre's shift that way, its width, that tail, the other.
# Either the mode is near the short end, or the short tail is a hump that holds much of the mass.
_LOPSIDED = [
    *(
        (0.4, width, guess, _FLOOR._replace(mass=0.55))
        for width in (0.7, 1.05)
        for guess in _SHORT[:2]
    ),
    *((-0.6, 0.6, _SHORT[2]._replace(mass=0.9), other) for other in (_TOUCHING, _CROSSING)),
]
_MOVES = [
    (_FLOOR, ANY_REACH),
    (_CROSSING, ANY_REACH),
    *((guess, _LONG_REACH) for guess in _WILD),
    *((guess, _SHORT_REACH) for guess in (_FAR, _TOUCHING)),
    *((guess, _NORMAL_REACH) for guess in _SHORT + _LIGHTER),
]


def _shape(member: Member, heaviness: int) -> dict[str, float]:
    shapes = traits_of(member.family).shapes
    return {member.key("shape"): shapes.typical[heaviness]} if shapes else {}


class _Planner:
    """`log_width` is the robust standard deviation of the logarithm of positive data."""

    def __init__(self, structure: Structure, zones: Sequence[Zone], log_width: float) -> None:
        self.structure, self.log_width = structure, log_width
        self.zones = dict(zip(structure.tails, zones, strict=True))
        self.middle = structure.members[structure.centre]
        self.widest = math.inf  # the centre's scale at which fixed zones would touch
        fixed = [zone for zone in zones if isinstance(zone.threshold, float)]
        for a, b in itertools.pairwise(fixed):
            room = float(b.threshold) - float(a.threshold) - (a.eps or 0) - (b.eps or 0)
            if tied := (a.eps is None) + (b.eps is None):
                self.widest = min(self.widest, max(0.98 * room / tied, 1e-6))
        self._candidates = self._positive_centres() if structure.positive else []

    def _positive_centres(self) -> list[tuple[float, dict[str, float]]]:
        """Centres with a median of one, each with the width of its logarithm."""
        shapes, found = traits_of(self.middle.family).shapes, []
        assert shapes is not None
        for shape in np.geomspace(max(shapes.lower, 0.02), shapes.upper, 48).tolist():
            quartiles = self.middle.build({"shape": shape, "scale": 1.0}).ppf([0.25, 0.5, 0.75])
            low, median, high = quartiles.tolist()
            found.append((math.log(high / low) / NORMAL_IQR, {"shape": shape, "scale": 1 / median}))
        return found

    def centre(self, width: float, heaviness: int = MODERATE) -> dict[str, float]:
        if not self.structure.positive:
            return {"loc": 0.0, "scale": min(width, self.widest)} | _shape(self.middle, heaviness)
        target = width * self.log_width
        return min(self._candidates, key=lambda pair: abs(math.log(pair[0] / target)))[1]

    def side(self, side: int, centre: dict[str, float], guess: _TailGuess) -> dict[str, float]:
        """The tails of one side, outwards from this centre."""
        values: dict[str, float] = {}
        spread, distance = centre["scale"], guess.score * centre["scale"]
        if self.structure.positive:
            middle = self.middle.build(centre)
            spread = float(compiled(middle).state[SPREAD, 0])
            distance = float(middle.isf(0.5 * math.erfc(guess.score / math.sqrt(2))))
        mass, floor = guess.mass, 0.0
        members = [member for member in self.structure.members if member.side == side]
        for depth, member in enumerate(members[::side]):
            zone = self.zones[member]
            eps = spread if zone.eps is None else zone.eps
            distance = max(distance, floor + eps)
            if isinstance(zone.threshold, float):
                distance = max(side * zone.threshold, 0.1 * spread)
            values |= _shape(member, min(guess.heaviness + depth, max(guess.heaviness, HEAVY)))
            standard = member.build(values | {member.key("scale"): 1.0})
            beyond = mass if traits_of(member.family).one_sided else 0.5 * mass
            values[member.key("scale")] = distance / float(standard.isf(beyond))
            if zone.threshold == "free":
                values[member.key("threshold")] = side * distance
            if member.own_loc:
                values[member.key("loc")] = 0.0
            values[member.key("branch")] = guess.branch
            floor, distance = distance + eps, distance + max(2.5 * eps, distance)
            mass = min(max(1.2 * float(member.build(values).sf(distance)), 1e-6), mass)
        return values

    def start(self, width: float, guess: _TailGuess) -> dict[str, float]:
        alone = not self.structure.tails
        centre = self.centre(width, guess.heaviness if alone else MODERATE)
        return centre | self.side(-1, centre, guess) | self.side(1, centre, guess)

    def starting_values(self) -> Iterator[StartingValues]:
        structure = self.structure
        # The reach only saves time, and is tuned for ruled tails on both sides of the centre.
        ruled = all(zone.threshold == "rule" for zone in self.zones.values())
        gated = ruled and len(structure.members) == 3 and structure.centre == 1
        starts, moves = _STARTS, _MOVES
        if structure.positive:
            starts = starts + [
                (width, guess, ANY_REACH) for width in (0.5, 1.0) for guess in _EARLY
            ]
        if not structure.tails:
            starts = [(1.0, _FLOOR, ANY_REACH), (0.5, _WILD[0], ANY_REACH)]
        for width, guess, reach in starts:
            reach = reach if gated else ANY_REACH
            yield StartingValues(self.start(width, guess), START, reach, reach)
        for side, (shift, width, short, other) in itertools.product((-1, 1), _LOPSIDED):
            if structure.tails and not structure.positive:
                centre = self.centre(width) | {"loc": shift * side}
                tails = self.side(side, centre, short) | self.side(-side, centre, other)
                reaches = (_VERY_SHORT_REACH if gated else ANY_REACH, ANY_REACH)
                yield StartingValues(centre | tails, START, *reaches[::-side])
        for width, mass in itertools.product((0.03, 0.2, 5.0, 100.0), (0.5, 0.9, 0.999)):
            for heaviness in (WILD, LIGHT):
                yield StartingValues(self.start(width, _TailGuess(heaviness, 1.0, mass)), RESCUE)
        for side in sorted({member.side for member in structure.tails}):
            for guess, reach in moves:
                reach = reach if gated else ANY_REACH
                reaches = (reach, ANY_REACH) if side < 0 else (ANY_REACH, reach)
                centre = self.centre(1.0) if structure.positive else {"scale": 1.0}
                yield StartingValues(self.side(side, centre, guess), MOVE, *reaches)


@functools.lru_cache(maxsize=128)
def mixture_starts(
    structure: Structure, zones: Sequence[Zone], log_width: float
) -> tuple[StartingValues, ...]:
    default = structure == Structure.parse(DEFAULT_MODEL) and set(zones) == {Zone()}
    planner = _Planner(structure, zones, log_width)
    return *planner.starting_values(), *(near_normal_starts(planner) if default else ())


#: A GPD's shape and scale, and the branch of the threshold rule.
_Tail = tuple[float, float, float]

# The centre's scale, and both tails.
_NEAR_NORMAL_STARTS: list[tuple[float, _Tail]] = [
    (0.75, (-0.1, 0.7, 1)),
    (0.9, (-0.1, 0.65, 1)),
    (0.6, (-0.15, 0.8, 1)),
    (0.95, (0.0, 0.55, 1)),
    (1.0, (-0.25, 0.8, -1)),
    (1.0, (-0.15, 0.68, -1)),
    (0.5, (0.1, 0.55, 1)),
]
# General starts without which about one normal sample in a hundred loses a unit of log-likelihood.
_NEAR_NORMAL_TOO = [
    (1.0, _CROSSING, ANY_REACH),
    (0.85, _TOUCHING, _SHORT_REACH),
    (1.3, _SHORT[0], _NORMAL_REACH),
]
_NEAR_NORMAL_MOVES: list[_Tail] = [
    (-0.2, 0.8, 1),
    (-0.25, 0.8, -1),
    (0.3, 0.4, 1),
    (-0.5, 0.95, -1),
    (-0.1, 0.85, 1),
    (-0.4, 1.3, -1),
]


def _tail(side: str, tail: _Tail) -> dict[str, float]:
    return dict(zip((f"{side}_shape", f"{side}_scale", f"{side}_branch"), tail, strict=True))


def near_normal_starts(planner: _Planner) -> Iterator[StartingValues]:
    for scale, tail in _NEAR_NORMAL_STARTS:
        values = {"loc": 0.0, "scale": scale} | _tail("left", tail) | _tail("right", tail)
        yield StartingValues(values, NEAR_NORMAL + START)
    for width, guess, reach in _NEAR_NORMAL_TOO:
        yield StartingValues(planner.start(width, guess), NEAR_NORMAL + START, reach, reach)
    for side, name in (-1, "left"), (1, "right"):
        for tail in _NEAR_NORMAL_MOVES:
            yield StartingValues(_tail(name, tail), NEAR_NORMAL + MOVE)
        yield StartingValues(planner.side(side, {"scale": 1.0}, _FLOOR), NEAR_NORMAL + MOVE)
