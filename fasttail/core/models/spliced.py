"""GPD tails spliced onto a normal: peaks over threshold, Behrens et al., the hybrid Pareto."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fasttail.core.distributions.base import Distribution, compiled
from fasttail.core.distributions.compiled import Compiled, Layout, lay_out_blockwise
from fasttail.core.distributions.families import GPD, Normal
from fasttail.core.distributions.mixture_plan import parse_zones, per_zone
from fasttail.core.distributions.tail_info import BOTH, Side
from fasttail.core.models.model import CENTRE_SCALE, LOCATION, Model, Tail, describe_tails
from fasttail.core.models.options import Options
from fasttail.core.samples.passes import sharpen
from fasttail.core.samples.sample import Sample
from fasttail.core.search.problem import Problem
from fasttail.core.search.simplex import finish_if_stalled
from fasttail.core.search.solve import Job, Solution
from fasttail.core.search.space import Kind, Parameter, SearchSpace, StartingValues, Units
from fasttail.util.arrays import Array, finite_number
from fasttail.util.diagnostics import Diagnostic
from fasttail_kernels.excess import Far
from fasttail_kernels.fitting.search import RESCUE
from fasttail_kernels.model import VALID
from fasttail_kernels.models import splice as kernels
from fasttail_kernels.models.blockwise import VALUES
from fasttail_kernels.models.splice_loglik import SPLICE
from fasttail_kernels.models.splice_profile import ROOM_ROWS, move_threshold
from fasttail_kernels.optimise.problem import REASONS

#: A tail's threshold, shape, scale and mass; None if there is no tail on that side.
TailValues = Sequence[float] | None


def lay_out_splice(
    kind: int, loc: float, scale: float, left: TailValues, right: TailValues
) -> Layout:
    values = [loc, scale]
    for tail, end in ((left, -math.inf), (right, math.inf)):
        values += tail or (end, 0.0, 1.0, 0.0)
    shape = kernels.STATE_ROWS, kernels.PARAMETERS
    layout = lay_out_blockwise(SPLICE, kernels.density, values, shape, kernels.PLAN_ROWS)
    layout.plan[kernels.KIND] = kind
    return layout


class _Spliced(Distribution):
    def _layout(self) -> Layout:
        raise NotImplementedError

    def __post_init__(self) -> None:
        compiled(self)  # refuse invalid parameters now

    def _compile(self) -> Compiled:
        layout = self._layout()
        if kernels.prepare(layout.plan, layout.state, True) != VALID:
            raise ValueError(
                "the left tail must start below the right one, and their masses must be positive "
                "and sum to less than 1"
            )
        ends = []
        for side, first in ((-1, kernels.LEFT), (1, kernels.RIGHT)):
            u, shape, scale = layout.state[VALUES, first : first + 3].tolist()
            ends.append(u - side * scale / shape if shape < 0 else side * math.inf)
        return Compiled(*layout, (ends[0], ends[1]))

    @property
    def thresholds(self) -> tuple[float, ...]:
        """Where each tail starts."""
        both = compiled(self).state[VALUES, [kernels.LEFT, kernels.RIGHT]].tolist()
        return tuple(u for u in both if math.isfinite(u))

    def _knots(self) -> list[float]:
        return list(self.thresholds)

    def _tail_indices(self) -> tuple[float, float]:
        shapes = compiled(self).state[VALUES, kernels.LEFT + kernels.SHAPE : kernels.PARAMETERS : 4]
        left, right = (1 / shape if shape > 0 else math.inf for shape in shapes.tolist())
        return left, right

    def _far(self, side: int) -> Far:
        first = kernels.RIGHT if side > 0 else kernels.LEFT
        u, shape, scale = compiled(self).state[VALUES, first : first + 3].tolist()
        return Far(shape, side * u, scale)


def _spliced(
    kind: int, centre: Normal, tails: Sequence[GPD | None], masses: Sequence[float]
) -> Layout:
    if not isinstance(centre, Normal):
        raise ValueError(f"centre must be a ft.Normal, not {centre!r}")
    values: list[TailValues] = []
    for tail, mass in zip(tails, masses, strict=True):
        if tail is not None and not (isinstance(tail, GPD) and tail.loc is not None):
            raise ValueError("a tail must be None or ft.GPD(shape, scale, loc=threshold)")
        if tail is not None and not finite_number(mass, "a tail's mass") > 0:
            raise ValueError("a tail's mass must be positive; give left_mass or right_mass")
        values.append(None if tail is None else (tail.loc or 0.0, tail.shape, tail.scale, mass))
    return lay_out_splice(kind, centre.loc or 0.0, centre.scale, *values)


@dataclass(frozen=True)
class Behrens(_Spliced):
    """A normal whose mass beyond each threshold is spread as a GPD (Eq. 20).

    A tail is ``GPD(shape, scale, loc=threshold)``, or None. The density jumps at the thresholds.

    Examples:
        >>> import fasttail as ft
        >>> dist = ft.Behrens(ft.Normal(0, 1), right=ft.GPD(0.3, 0.5, loc=1.96))
        >>> print(f"{dist.sf(1.96):.3f}")
        0.025
    """

    centre: Normal
    left: GPD | None = None
    right: GPD | None = None

    def _layout(self) -> Layout:
        return _spliced(kernels.BEHRENS, self.centre, (self.left, self.right), (1.0, 1.0))


@dataclass(frozen=True)
class PeaksOverThreshold(_Spliced):
    """GPD tails with given masses, and the rest of the mass as a truncated normal between them.

    A tail is ``GPD(shape, scale, loc=threshold)``, or None.

    Examples:
        >>> import fasttail as ft
        >>> tail = ft.GPD(0.5, 2, loc=1)
        >>> dist = ft.PeaksOverThreshold(ft.Normal(0, 1), right=tail, right_mass=0.1)
        >>> print(f"{dist.isf(0.001):.1f}")
        37.0
    """

    centre: Normal
    left: GPD | None = None
    right: GPD | None = None
    left_mass: float = 0.1
    right_mass: float = 0.1

    def _layout(self) -> Layout:
        masses = self.left_mass, self.right_mass
        return _spliced(kernels.PEAKS, self.centre, (self.left, self.right), masses)


@dataclass(frozen=True)
class HybridPareto(_Spliced):
    """Carreau and Bengio's normal with a GPD right tail, joined with equal density and slope.

    Examples:
        >>> import fasttail as ft
        >>> print(f"{ft.HybridPareto(0.3).isf(0.001):.1f}")
        54.5
    """

    shape: float
    scale: float = 1.0
    loc: float = 0.0

    def _layout(self) -> Layout:
        centre = Normal(self.loc, self.scale)
        if finite_number(self.shape, "shape") <= -1:
            raise ValueError(f"shape must be above -1, not {self.shape}")
        tail = (0.0, self.shape, 1.0, 0.0)
        return lay_out_splice(kernels.HYBRID, centre.loc or 0.0, centre.scale, None, tail)


_ROUNDS, _LEAST_GAIN = 6, 1e-3


def profile_thresholds(problem: Problem, job: Job, solution: Solution, iterations: int) -> Solution:
    """Move each estimated threshold in turn, until none gains."""
    slots, data = [p.slot for p in problem.free if p.threshold], job.points.observed
    room = np.empty((ROOM_ROWS, 2 * data.x.size))

    def moved(slot: int, start: Solution) -> Solution:
        found = np.append(start.point, start.objective)
        status = move_threshold(problem.task, data, slot, job.local, iterations, room, found)
        return (
            start if status < 0 else Solution(found[:-1], found.item(-1), status, REASONS[status])
        )

    for slot in slots:
        solution = moved(slot, solution)
    for turn in range(_ROUNDS * len(slots) if job.local or len(slots) > 1 else 0):
        found = moved(slots[turn % len(slots)], solution)
        gain = (solution.objective - found.objective) * job.points.n
        solution = found if gain > 0 else solution
        if gain < _LEAST_GAIN and (turn or not job.local):
            break
    if job.points.widths.size:  # with rounding, the maximum may be anywhere in a gap
        return finish_if_stalled(problem, job.points, solution)
    return solution


_CENTRE = (
    Parameter("loc", kernels.LOC, Kind.LOCATION, *LOCATION),
    Parameter("scale", kernels.SCALE, Kind.SCALE, *CENTRE_SCALE),
)
_FIRST_SLOT = {"left": kernels.LEFT, "right": kernels.RIGHT}
_SHAPE_BOUNDS, _SCALE_BOUNDS = (-0.95, 10.0), (1e-3, 1e12)
_FEWEST_IN_TAIL = 10
#: A threshold with less probability than this between it and its limit has run up against it.
_NEAR_LIMIT = 0.02


@functools.cache
def _tail_parameters(side: str, kind: int) -> list[Parameter]:
    first = _FIRST_SLOT[side]
    mass = Parameter(f"{side}_mass", first + kernels.MASS, Kind.SHAPE, 1e-12, 1.0)
    return [
        Parameter(f"{side}_shape", first + kernels.SHAPE, Kind.SHAPE, *_SHAPE_BOUNDS),
        Parameter(f"{side}_scale", first + kernels.TAIL_SCALE, Kind.SCALE, *_SCALE_BOUNDS),
        *([mass] if kind == kernels.PEAKS else []),
    ]


def _between_values(values: Array, u: float, side: str) -> float:
    """The middle of the gap that holds u, or that lies just outside it if u is a value."""
    above = int(np.searchsorted(values, u, "left" if side == "left" else "right"))
    if above in (0, values.size):  # u is the extreme, so take the gap inside it
        above = int(np.searchsorted(values, u, "right" if side == "left" else "left"))
    return 0.5 * values.item(above - 1) + 0.5 * values.item(above)


def _irregular_shape(name: str, shape: float) -> list[Diagnostic]:
    return (
        [Diagnostic("irregular-shape", f"{name} is below -0.5, where standard errors do not hold")]
        if shape < -0.5
        else []
    )


class _GPDTails(Model):
    """`Options.candidates` holds, for each side, the fixed threshold or the ends of its range."""

    kind: int
    starts_warm = False

    def __init__(self, name: str, sides: tuple[Side, ...]) -> None:
        self.name, self.sides = name, sides

    def _shares(self, sample: Sample, options: Options) -> list[list[float]]:
        """For each side, the share of the data in its tail, or the least and the most."""
        raise NotImplementedError

    def _range(self, sample: Sample, side: str, shares: list[float]) -> list[float]:
        levels = sorted(share if side == "left" else 1 - share for share in shares)
        if len(levels) == 1:
            return sharpen(sample, levels).quantiles(levels)
        return [_between_values(sample.values, u, side) for u in sample.quantiles(levels)]

    def variants(self, sample: Sample, options: Options) -> list[tuple[Options, float]]:
        zones = parse_zones(
            len(self.sides),
            None,
            options.thresholds,
            (("free",) if self.kind == kernels.BEHRENS else ()),
        )
        placed = all(isinstance(zone.threshold, float) for zone in zones)
        if sample.hidden and self.kind == kernels.BEHRENS and not placed:
            raise ValueError(
                f"{self.name!r} cannot estimate a threshold from censored values; fix it with "
                'thresholds=, or use a mixture such as "normal-gpd"'
            )
        candidates: dict[str, list[float]] = {}
        least, greatest = sample.values.item(0), sample.values.item(-1)
        for side, zone, shares in zip(
            self.sides, zones, self._shares(sample, options), strict=True
        ):
            u = zone.threshold
            found = [u] if isinstance(u, float) else self._range(sample, side, shares)
            candidates[side] = sorted({u for u in found if least < u < greatest})
            if not candidates[side]:
                raise ValueError(
                    f"no {'uncensored ' if sample.hidden else ''}data lie on both sides of the "
                    f"{side} threshold, {found[0]:g}; move it with thresholds= or tail_fraction=, "
                    'or use model="auto", which allows for many equal values'
                )
        if len(candidates) == 2 and candidates["left"][0] >= candidates["right"][-1]:
            raise ValueError(
                f"the left threshold, {candidates['left'][0]:g}, is not below the right one; move "
                'them with thresholds=, or use model="auto", which allows for many equal values'
            )
        return [(replace(options, candidates=candidates), 0.0)]

    def space(self, options: Options, units: Units) -> SearchSpace:
        parameters, start = list(_CENTRE), {"loc": 0.0, "scale": 1.0}
        rescue: dict[str, float] = {"scale": 1e3}
        tails: dict[str, Any] = {}
        for side, given in options.candidates.items():
            ends, first = [units.to_standard(u, Kind.LOCATION) for u in given], _FIRST_SLOT[side]
            inner, outer = (ends[-1], ends[0]) if side == "left" else (ends[0], ends[-1])
            u = inner + math.copysign(min(0.5 * abs(outer - inner), 1.0), outer - inner)
            tails[side] = (u, 0.0, 1.0, 0.1)
            start |= {f"{side}_threshold": u, f"{side}_shape": 0.2, f"{side}_mass": 0.1}
            start[f"{side}_scale"] = 0.5 + 0.1 * abs(u)
            rescue |= {f"{side}_threshold": outer, f"{side}_scale": 1e6}
            if len(ends) > 1:
                bounds = ends[0], ends[-1]
                parameters.append(
                    Parameter(f"{side}_threshold", first, Kind.LOCATION, *bounds, threshold=True)
                )
            parameters += _tail_parameters(side, self.kind)
        layout = lay_out_splice(self.kind, 0.0, 1.0, tails.get("left"), tails.get("right"))
        jumps = any(p.threshold for p in parameters)
        return SearchSpace(
            *layout,
            kernels.PARAMETERS,
            tuple(parameters),
            (StartingValues(start), StartingValues(start | rescue, RESCUE)),
            smooth=not jumps,
            finish=profile_thresholds if jumps else None,
            unit=None,
        )

    def _components(self, values: Mapping[str, float], options: Options) -> dict[str, Any]:
        tails = {
            side: GPD(
                values[f"{side}_shape"],
                values[f"{side}_scale"],
                values.get(f"{side}_threshold", places[0]),
            )
            for side, places in options.candidates.items()
        }
        return {"centre": Normal(values["loc"], values["scale"]), **tails}

    def tails(self, dist: Any, options: Options, values: Mapping[str, float]) -> dict[str, Tail]:
        return describe_tails(dist, self.sides, dist.thresholds)

    def check(self, dist: Any, options: Options, n: float) -> list[Diagnostic]:
        shapes = {f"{side}_shape": getattr(dist, side).shape for side in self.sides}
        return [text for pair in shapes.items() for text in _irregular_shape(*pair)]


class PeaksModel(_GPDTails):
    """The likelihood factorises, so each tail gets its textbook estimate and its observed mass."""

    kind, accepts = kernels.PEAKS, frozenset({"thresholds", "tail_fraction"})

    def _shares(self, sample: Sample, options: Options) -> list[list[float]]:
        given = 0.1 if options.tail_fraction is None else options.tail_fraction
        shares = [
            finite_number(s, "tail_fraction")
            for s in per_zone(given, len(self.sides), "tail_fraction")
        ]
        if min(shares) <= 0 or sum(shares) >= 1:
            raise ValueError(
                "tail_fraction must be positive, and leave some data outside the tails"
            )
        return [[share] for share in shares]

    def distribution(self, values: Mapping[str, float], options: Options) -> PeaksOverThreshold:
        parts = self._components(values, options)
        parts |= {f"{side}_mass": values[f"{side}_mass"] for side in self.sides}
        return PeaksOverThreshold(**parts)


class BehrensModel(_GPDTails):
    """The likelihood jumps with a threshold, so it is profiled over the data."""

    kind, accepts = kernels.BEHRENS, frozenset({"thresholds"})

    def _shares(self, sample: Sample, options: Options) -> list[list[float]]:
        fewest = min(max(_FEWEST_IN_TAIL / max(sample.n, sample.values.size), 0.002), 0.3)
        most = 0.49 if len(self.sides) == 2 else 0.8
        return [[fewest, most]] * len(self.sides)

    def distribution(self, values: Mapping[str, float], options: Options) -> Behrens:
        return Behrens(**self._components(values, options))

    def check(self, dist: Any, options: Options, n: float) -> list[Diagnostic]:
        found = super().check(dist, options, n)
        for side, u in zip(self.sides, dist.thresholds, strict=True):
            ends, name = options.candidates[side], f"{side}_threshold"
            if len(ends) == 1 or name in options.fixed:
                continue
            # Among the jumps the best place is seldom the very last, so no bound is reached.
            inner = ends[-1] if side == "left" else ends[0]
            if ends[0] < u < ends[-1] and abs(dist.cdf(u) - dist.cdf(inner)) < _NEAR_LIMIT:
                found.append(
                    Diagnostic(
                        "threshold-at-limit",
                        f"{name} ended near its inner limit, {inner:.6g}, so the tail has taken "
                        "over the centre; fix it with thresholds=, or try another model",
                        "thresholds",
                    )
                )
        return found


class HybridModel(Model):
    name, sides = "hybrid-pareto", ("right",)

    def space(self, options: Options, units: Units) -> SearchSpace:
        shape = Parameter("shape", kernels.RIGHT + kernels.SHAPE, Kind.SHAPE, *_SHAPE_BOUNDS)
        starting_values = [
            StartingValues({"loc": -0.6, "scale": s, "shape": k})
            for s, k in ((0.2, 0.5), (0.7, 0.1))
        ]
        starting_values.append(StartingValues({"loc": 0, "scale": 1e3, "shape": 1}, RESCUE))
        layout = lay_out_splice(kernels.HYBRID, 0.0, 1.0, None, (0.0, 0.0, 1.0, 0.0))
        return SearchSpace(*layout, kernels.PARAMETERS, (shape, *_CENTRE), tuple(starting_values))

    def distribution(self, values: Mapping[str, float], options: Options) -> HybridPareto:
        return HybridPareto(values["shape"], values["scale"], values["loc"])

    def tails(self, dist: Any, options: Options, values: Mapping[str, float]) -> dict[str, Tail]:
        return describe_tails(dist, ["right"], dist.thresholds)


def spliced_model(name: str) -> Model | None:
    if name == "hybrid-pareto":
        return HybridModel()
    kind, _, ending = name.partition("-")
    sides = tuple(side for side in BOTH if ending in ("", side))
    make = {"pot": PeaksModel, "behrens": BehrensModel}.get(kind)
    return make(name, sides) if make and sides else None
