"""The transformed normal distribution of Holden and Haug, and its model.

A zone may touch the location, lie in the shoulder or lie far out, with a heavier or a lighter tail
beyond it. The attempts are in standard units, so they suit any data, and symmetric, so that
mirrored data give the mirrored fit.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fasttail.core.distributions.base import Distribution, compiled
from fasttail.core.distributions.compiled import Compiled
from fasttail.core.distributions.tail_info import BOTH
from fasttail.core.models.model import CENTRE_SCALE, LOCATION, Model, Tail, describe_tails
from fasttail.core.models.options import Options
from fasttail.core.samples.sample import Sample
from fasttail.core.search.space import Kind, Parameter, SearchSpace, StartingValues, Units
from fasttail.util.arrays import Array, finite_number, positive_number
from fasttail.util.diagnostics import Diagnostic
from fasttail.util.text import counted
from fasttail_kernels.fitting.search import MOVE, RESCUE, START
from fasttail_kernels.model import VALID
from fasttail_kernels.models import transformed_shape as rows
from fasttail_kernels.models.transformed import TRANSFORMED
from fasttail_kernels.optimise.problem import NO_GROUP


def per_threshold(value: Any, count: int, name: str) -> list[Any]:
    """One entry per threshold, from a sequence of them or from one entry for all."""
    entries = [value] * count if isinstance(value, str) or not np.iterable(value) else list(value)
    if len(entries) != count:
        raise ValueError(
            f"{name} has {len(entries)} entries for {counted(count, 'threshold')}; give "
            "one for each, from left to right"
        )
    return entries


def parse_eps(eps: Any, count: int) -> tuple[float | None, ...]:
    widths = [e if e is None else finite_number(e, "eps") for e in per_threshold(eps, count, "eps")]
    if any(width is not None and width < 0 for width in widths):
        raise ValueError(f"eps must not be negative, and is {eps}; 0 gives a hard splice")
    return tuple(widths)


def lay_out_transformed(
    sides: Sequence[int], eps: Sequence[float | None]
) -> tuple[NDArray[np.int64], Array]:
    """The plan, and a state that still lacks the parameters."""
    plan = np.zeros((rows.PLAN_ROWS, len(sides)), dtype=np.int64)
    plan[rows.SIDE], plan[rows.TIED] = sides, [width is None for width in eps]
    state = np.zeros(rows.state_shape(len(sides)))
    state[rows.EPS, : len(sides)] = [width or 0.0 for width in eps]
    return plan, state


class TransformedNormal(Distribution):
    """A variable that is normal once its tails are bent by a power law.

    Args:
        scale: The standard deviation of the normal centre.
        thresholds: Where each power takes over, from left to right, in the units of the data.
            Any number of them may lie on either side of `loc`.
        powers: One per threshold. Below 1 makes the tail heavier than normal, above 1 lighter.
        eps: The half-width of the zone around each threshold, as one number or one per zone. None
            is half the scale; 0 is a hard splice.
        loc: The centre's location, which is the median.

    Examples:
        >>> import fasttail as ft
        >>> dist = ft.TransformedNormal(1, thresholds=(-2, 2), powers=0.5)
        >>> dist.ppf([0.8, 0.9999]).round(2)  # the normal's are 0.84 and 3.72
        array([0.84, 6.93])
    """

    def __init__(
        self,
        scale: float,
        thresholds: float | Sequence[float],
        powers: float | Sequence[float],
        eps: float | Sequence[float | None] | None = None,
        *,
        loc: float = 0.0,
    ) -> None:
        self._scale, self._loc = positive_number(scale, "scale"), finite_number(loc, "loc")
        given = thresholds if np.iterable(thresholds) else [thresholds]
        self._thresholds = tuple(finite_number(u, "a threshold") for u in given)
        count = len(self._thresholds)
        if not count:
            raise ValueError("thresholds is empty; give at least one, or use ft.Normal")
        self._powers = tuple(
            positive_number(power, "a power") for power in per_threshold(powers, count, "powers")
        )
        self._eps = parse_eps(eps, count)
        self._refuse_overlap()
        compiled(self)  # refuse invalid parameters now

    def _refuse_overlap(self) -> None:
        if list(self._thresholds) != sorted(set(self._thresholds)):
            raise ValueError(
                f"thresholds must increase from left to right, but are {self._thresholds}"
            )
        if self._loc in self._thresholds:
            raise ValueError(f"a threshold equals loc, {self._loc}; move it to one side")
        marks = sorted([*zip(self._thresholds, self.eps, strict=True), (self._loc, 0.0)])
        for (low, low_eps), (high, high_eps) in itertools.pairwise(marks):
            rounding = 1e-8 * (low_eps + high_eps) + 1e-15 * (abs(low) + abs(high))
            if high - low < low_eps + high_eps - rounding:
                fault = "a zone covers loc" if self._loc in (low, high) else "two zones overlap"
                raise ValueError(
                    f"{fault}: {low:g} and {high:g} must be at least {low_eps + high_eps:g} apart; "
                    "pass a smaller eps, or move them apart"
                )

    def _compile(self) -> Compiled:
        plan, state = lay_out_transformed(
            [1 if u > self._loc else -1 for u in self._thresholds], self._eps
        )
        state[rows.PARAMETERS, [rows.LOC, rows.SCALE]] = self._loc, self._scale
        state[rows.PARAMETERS, rows.THRESHOLD :: 2] = self._thresholds
        state[rows.PARAMETERS, rows.EXPONENT :: 2] = self._powers
        if TRANSFORMED.prepare(plan, state, False) != VALID:
            raise ValueError(
                f"with powers {self._powers} the transformation does not keep increasing across a "
                "zone; pass a smaller eps, or powers nearer to 1"
            )
        return Compiled(TRANSFORMED, plan, state, (-math.inf, math.inf))

    @property
    def loc(self) -> float:
        """The centre's location, which is the median."""
        return self._loc

    @property
    def scale(self) -> float:
        """The standard deviation of the normal centre."""
        return self._scale

    @property
    def thresholds(self) -> tuple[float, ...]:
        """The middle of each zone."""
        return self._thresholds

    @property
    def powers(self) -> tuple[float, ...]:
        """The power beyond each threshold."""
        return self._powers

    @property
    def eps(self) -> tuple[float, ...]:
        """The half-width of each zone."""
        return tuple(0.5 * self._scale if width is None else width for width in self._eps)

    def _knots(self) -> list[float]:
        zones = zip(self._thresholds, self.eps, strict=True)
        return [u + part * eps for u, eps in zones for part in (-1, -0.5, 0, 0.5, 1)]

    def _tail_indices(self) -> tuple[float, float]:
        return math.inf, math.inf

    def __repr__(self) -> str:
        return (
            f"TransformedNormal(scale={self._scale}, thresholds={self._thresholds}, "
            f"powers={self._powers}, eps={self.eps}, loc={self._loc})"
        )


class PowerZone(NamedTuple):
    """In standard units. With no threshold it is estimated; with no eps that is half the scale."""

    label: str
    side: int
    threshold: float | None
    eps: float | None


# The scale; then the threshold, in units of that, and the power.
_STARTS = [(0.1, 0.5, 0.6), (0.6, 0.5, 0.6), (0.9, 1.2, 0.5), (1.0, 2.2, 0.5), (1.2, 0.8, 1.5)]
_RESCUES = [(scale, 1.0, power) for scale in (0.02, 1.0, 30.0) for power in (0.01, 0.1, 1.0)]
_MOVES = [(0.5, 0.7), (1.0, 0.6), (1.6, 0.5), (2.3, 0.5), (3.2, 0.4), (1.0, 1.5), (2.0, 2.0)]
_OUTER_MOVES = list(itertools.product((1.5, 2.2, 3.2, 4.3, 5.6, 7.5, 11.0), (0.3, 1.0)))


def _centre(zones: Sequence[PowerZone], loc_is_fixed: bool) -> tuple[float, float]:
    """A location between the fixed thresholds, and the largest scale that they leave room for."""
    held = [(z.side, z.threshold, z.eps or 0.0) for z in zones if z.threshold is not None]
    low = max((u + eps for side, u, eps in held if side < 0), default=-math.inf)
    high = min((u - eps for side, u, eps in held if side > 0), default=math.inf)
    margin = min(0.5, 0.5 * (high - low))
    loc = 0.0 if loc_is_fixed else min(max(0.0, low + margin), high - margin)
    widest = math.inf
    for side in (-1, 1):
        inner, widths = loc, []  # the last fixed place, and the half-widths that follow it
        for zone in [z for z in zones if z.side == side][::side]:
            widths.append(zone.eps)
            if zone.threshold is not None:
                if tied := widths.count(None):
                    room = side * (zone.threshold - inner) - sum(w or 0 for w in widths)
                    widest = min(widest, max(1.96 * room / tied, 1e-6))
                inner, widths = zone.threshold, []
            widths.append(zone.eps)
    return loc, widest


def _side(
    zones: Sequence[PowerZone], side: int, loc: float, distance: float, power: float
) -> dict[str, float]:
    """The zones of one side. One inside a fixed zone starts at loc, and is pushed clear of it."""
    values, outwards = {}, [zone for zone in zones if zone.side == side][::side]
    for depth, zone in enumerate(outwards):
        hemmed = any(other.threshold is not None for other in outwards[depth:])
        values[f"{zone.label}_threshold"] = loc + (0.0 if hemmed else side * distance * (1 + depth))
        values[f"{zone.label}_power"] = power
    return values


def _starting_values(zones: Sequence[PowerZone], loc_is_fixed: bool) -> Iterator[StartingValues]:
    loc, widest = _centre(zones, loc_is_fixed)
    for kind, table in ((START, _STARTS), (RESCUE, _RESCUES)):
        for wanted, distance, power in table:
            values = {"loc": loc, "scale": (scale := min(wanted, widest))}
            for side in (-1, 1):
                values |= _side(zones, side, loc, distance * scale, power)
            yield StartingValues(values, kind)
    for zone in zones:
        if zone.threshold is None:
            innermost = zone.label in ("left", "right")
            for distance, power in _MOVES if innermost else _OUTER_MOVES:
                threshold = {f"{zone.label}_threshold": zone.side * distance}
                yield StartingValues(threshold | {f"{zone.label}_power": power}, MOVE)


def transformed_starts(
    zones: Sequence[PowerZone], loc_is_fixed: bool
) -> tuple[StartingValues, ...]:
    return tuple(_starting_values(zones, loc_is_fixed))


#: Up to 4, the transformation increases across an innermost zone of any width.
POWER = (0.01, 4.0)

_NAME = "transformed-normal"
_SOFT_EPS = 0.05  # stands in for a hard splice while the search needs gradients


def _labels(left: int, right: int) -> list[str]:
    """The names of the zones, from left to right."""
    depths = [("left", j) for j in range(left, 0, -1)] + [("right", j + 1) for j in range(right)]
    return [side + (str(depth) if depth > 1 else "") for side, depth in depths]


@functools.lru_cache(maxsize=64)
def _space(zones: tuple[PowerZone, ...], loc_is_fixed: bool) -> SearchSpace:
    plan, state = lay_out_transformed([zone.side for zone in zones], [zone.eps for zone in zones])
    plan[rows.MOVABLE] = [zone.threshold is None for zone in zones]
    parameters = [
        Parameter("loc", rows.LOC, Kind.LOCATION, *LOCATION),
        Parameter("scale", rows.SCALE, Kind.SCALE, *CENTRE_SCALE),
    ]
    for j, zone in enumerate(zones):
        name, free = f"{zone.label}_threshold", zone.threshold is None
        parameters += [
            Parameter(f"{zone.label}_power", rows.EXPONENT + 2 * j, Kind.SHAPE, *POWER),
            Parameter(name, rows.THRESHOLD + 2 * j, Kind.LOCATION, threshold=free),
        ]
    softened = tuple(
        z._replace(eps=_SOFT_EPS) if z.eps == 0 and z.threshold is None else z for z in zones
    )
    return SearchSpace(
        TRANSFORMED,
        plan,
        state,
        state.shape[1],
        tuple(parameters),
        transformed_starts(zones, loc_is_fixed),
        (NO_GROUP,) * len(zones),
        smooth=softened == zones,
        seed=None if softened == zones else _space(softened, loc_is_fixed),
    )


class TransformedModel(Model):
    accepts = frozenset({"eps", "thresholds"})

    def __init__(self, name: str, left: int, right: int) -> None:
        self.name, self.left, self.right = name, left, right
        self.sides = tuple(side for side, count in zip(BOTH, (left, right), strict=True) if count)

    def _zone_labels(self, options: Options) -> list[str]:
        """A list of thresholds sets their number, unless the name counts them."""
        given, left, right = options.thresholds, self.left, self.right
        if isinstance(given, str) or not np.iterable(given) or max(left, right) > 1:
            return _labels(left, right)
        each, odd = divmod(len(list(given)), left + right)
        if odd or not each:
            raise ValueError(
                f"thresholds has {len(list(given))} entries, which do not divide among the tails "
                f'of {self.name!r}; name each zone, as in "{_NAME}-left-right-right"'
            )
        return _labels(left * each, right * each)

    def variants(self, sample: Sample, options: Options) -> list[tuple[Options, float]]:
        """A threshold that is given as a number becomes a fixed parameter."""
        labels, fixed = self._zone_labels(options), dict(options.fixed)
        given = per_threshold(options.thresholds, len(labels), "thresholds")
        for label, entry in zip(labels, given, strict=True):
            if entry is None or (isinstance(entry, str) and entry == "free"):
                continue
            u = finite_number(entry, 'a threshold, unless it is None or "free",')
            if fixed.setdefault(f"{label}_threshold", u) != u:
                raise ValueError(f"thresholds and fixed['{label}_threshold'] differ; give only one")
        held = [fixed[key] for label in labels if (key := f"{label}_threshold") in fixed]
        if held != sorted(set(held)):
            raise ValueError(f"thresholds must increase from left to right, but are {held}")
        return [(replace(options, fixed=fixed), 0.0)]

    def space(self, options: Options, units: Units) -> SearchSpace:
        labels, zones = self._zone_labels(options), []
        for label, eps in zip(labels, parse_eps(options.eps, len(labels)), strict=True):
            u = options.fixed.get(f"{label}_threshold")
            u = None if u is None else units.to_standard(u, Kind.LOCATION)
            side = -1 if label.startswith("left") else 1
            zones.append(PowerZone(label, side, u, eps and eps / units.scale))
        return _space(tuple(zones), "loc" in options.fixed)

    def distribution(self, values: Mapping[str, float], options: Options) -> TransformedNormal:
        labels = self._zone_labels(options)
        return TransformedNormal(
            values["scale"],
            [values[f"{label}_threshold"] for label in labels],
            [values[f"{label}_power"] for label in labels],
            options.eps,
            loc=values["loc"],
        )

    def tails(
        self, dist: TransformedNormal, options: Options, values: Mapping[str, float]
    ) -> dict[str, Tail]:
        return describe_tails(dist, self._zone_labels(options), dist.thresholds)

    def check(self, dist: TransformedNormal, options: Options, n: float) -> list[Diagnostic]:
        """Warns if zones that widen with the scale have filled the room between fixed places."""
        labels = self._zone_labels(options)
        widths = parse_eps(options.eps, len(labels))
        marks = [(dist.loc, 0.0, "loc" in options.fixed, False)]
        for label, u, eps, given in zip(labels, dist.thresholds, dist.eps, widths, strict=True):
            marks.append((u, eps, f"{label}_threshold" in options.fixed, given is None))
        marks.sort()
        held = [j for j, mark in enumerate(marks) if mark[2]]
        for first, last in itertools.pairwise([] if "scale" in options.fixed else held):
            places, halves, _, tied = zip(*marks[first : last + 1], strict=True)
            needed = 2 * sum(halves) - halves[0] - halves[-1]
            if any(tied) and places[-1] - places[0] <= needed * (1 + 1e-7):
                return [
                    Diagnostic(
                        "zones-touch",
                        "scale ended on the bound at which the zones fill the room between the "
                        "fixed thresholds, because eps follows it; pass a smaller eps, or move "
                        "them outwards",
                        "eps",
                    )
                ]
        return []


def transformed_model(name: str) -> Model:
    words = name.removeprefix(_NAME).split("-")[1:] or ["left", "right"]
    left, right = words.count("left"), words.count("right")
    if words != ["left"] * left + ["right"] * right:
        raise ValueError(
            f'unknown model {name!r}; follow "{_NAME}" with nothing, or with "-left" and then '
            f'"-right" once for each zone, as in "{_NAME}-left-left-right"'
        )
    return TransformedModel(name, left, right)
