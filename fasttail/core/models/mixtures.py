"""The cdf mixture as a model to fit, such as "gpd-normal-gpd", or "lognormal-gpd" for losses."""

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from fasttail.core.distributions.base import compiled
from fasttail.core.distributions.families import GPD, Normal, traits_of
from fasttail.core.distributions.mixture import Mixture
from fasttail.core.distributions.mixture_plan import Part, Zone, lay_out, parse_zones
from fasttail.core.distributions.tail_info import BOTH
from fasttail.core.models.mixture_starts import mixture_starts
from fasttail.core.models.model import (
    CENTRE_SCALE,
    IRREGULAR_SHAPE,
    LOCATION,
    TAIL_SCALE,
    Model,
    Tail,
    describe_tails,
    positive_units,
    refuse_values_up_to,
    standard_zones,
)
from fasttail.core.models.options import Options
from fasttail.core.models.structure import Structure
from fasttail.core.samples.sample import Sample
from fasttail.core.search.space import Kind, Parameter, SearchSpace, Units
from fasttail.util.arrays import finite_number
from fasttail.util.diagnostics import Diagnostic
from fasttail_kernels.mixture import layout as rows
from fasttail_kernels.mixture.engine import MIXTURE
from fasttail_kernels.optimise.problem import NO_GROUP

FEW_IN_ZONE = 10


def _parameters(structure: Structure, zones: tuple[Zone, ...]) -> Iterator[Parameter]:
    width = len(structure.members) + 1
    for i, member in enumerate(structure.members):
        if member.own_loc or not member.side:
            yield Parameter(member.key("loc"), rows.LOC * width + i, Kind.LOCATION, *LOCATION)
        if shapes := traits_of(member.family).shapes:
            yield Parameter(member.key("shape"), rows.SHAPE * width + i, Kind.SHAPE, *shapes[:2])
        limits = TAIL_SCALE if member.side or structure.positive else CENTRE_SCALE
        yield Parameter(member.key("scale"), rows.SCALE * width + i, Kind.SCALE, *limits)
    for j, (member, zone) in enumerate(zip(structure.tails, zones, strict=True), start=1):
        if isinstance(zone.threshold, str):
            slot, derived = rows.THRESHOLD * width + j, zone.threshold != "free"
            yield Parameter(
                member.key("threshold"), slot, Kind.LOCATION, derived=derived, threshold=True
            )


def _simpler(zones: tuple[Zone, ...]) -> tuple[Zone, ...]:
    """Zones for a space to seed from: a moving hard splice is softened, a free threshold ruled."""
    softened = tuple(
        z._replace(eps=0.05) if z.eps == 0 and isinstance(z.threshold, str) else z for z in zones
    )
    if softened != zones:
        return softened
    return tuple(z._replace(threshold="rule") if z.threshold == "free" else z for z in zones)


@functools.lru_cache(maxsize=64)
def _space(
    structure: Structure, zones: tuple[Zone, ...], lower: float, log_width: float
) -> SearchSpace:
    parts = [
        Part(
            traits_of(member.family).kernels,
            traits_of(member.family).one_sided,
            0.0,
            1.0,
            0.0 if member.own_loc else None,
        )
        for member in structure.members
    ]
    plan, state = lay_out(parts, zones, structure.centre, lower)
    width, groups, choices = plan.shape[1], [], {}
    for j, (member, zone) in enumerate(zip(structure.tails, zones, strict=True), start=1):
        groups += [j if plan[rows.MODE, j] == rows.RULE else NO_GROUP] * rows.ZONE_LIMITS
        if zone.threshold == "rule":
            choices[member.key("branch")] = rows.BRANCH * width + j
    simpler = (structure, _simpler(zones))
    if simpler == (structure, zones):
        simpler = (structure.anchored(), zones)
    return SearchSpace(
        MIXTURE,
        plan,
        state,
        rows.PARAMETER_ROWS * width,
        tuple(_parameters(structure, zones)),
        mixture_starts(structure, zones, log_width),
        tuple(groups),
        choices,
        smooth=not any(zone.eps == 0 and isinstance(zone.threshold, str) for zone in zones),
        unit=None if structure.positive else "scale",
        seed_ties={m.key("loc"): "loc" for m in structure.tails if m not in simpler[0].members},
        seed=None if simpler == (structure, zones) else _space(*simpler, lower, log_width),
    )


def _sawteeth(dist: Mixture, zones: Sequence[Zone], n: float) -> Iterator[bool]:
    """By zone, whether it moves, is too narrow for the data to fill, and can hold a step."""
    edges = [(u - eps, u + eps) for u, eps in zip(dist.thresholds, dist.eps, strict=True)]
    for zone, pair, (start, end) in zip(zones, edges, dist.cdf(edges).tolist(), strict=True):
        narrow = n * (end - start) < FEW_IN_ZONE and n * min(start, 1 - end) >= 10 * FEW_IN_ZONE
        if not (narrow and isinstance(zone.threshold, str) and pair[0] < pair[1]):
            yield False
        else:  # a free threshold may have stopped on the one smooth spot among the teeth
            yield zone.threshold == "free" or abs(np.diff(dist.logpdf(pair)).item()) > 0.05


#: A mean square, in robust units, from which those no longer suit a normal.
SKEWED = 100.0


class MixtureModel(Model):
    accepts = frozenset({"eps", "thresholds"})

    def __init__(self, name: str, structure: Structure) -> None:
        self.name, self.structure, self.positive = name, structure, structure.positive
        self.profiled = name == "gpd"
        if structure.tails and not structure.positive:
            self.sides = tuple(s for s in BOTH if any(m.label == s for m in structure.tails))

    def units(self, sample: Sample, options: Options) -> Units:
        """A normal alone goes to the mean and the deviation, however far skew takes those."""
        robust, members = super().units(sample, options), self.structure.members
        if len(members) > 1 or members[0].family is not Normal:
            return robust
        with np.errstate(over="ignore", invalid="ignore"):
            points = (sample.values - robust.origin) / robust.scale
            w = sample.weights if sample.weights.size else np.ones(points.size)
            mean, square = float(points @ w) / sample.n, float(points**2 @ w) / sample.n
        if not SKEWED < square < math.inf:
            return robust
        origin = options.fixed.get("loc", robust.origin + robust.scale * mean)
        return Units(origin, robust.scale * math.sqrt(square))

    def _zones(self, options: Options) -> tuple[Zone, ...]:
        count = len(self.structure.tails)
        return parse_zones(count, options.eps, options.thresholds, ("rule", "lighter", "free"))

    def space(self, options: Options, units: Units) -> SearchSpace:
        zones = standard_zones(self._zones(options), units)
        lower = -math.inf
        if options.lower is not None:
            lower = units.to_standard(options.lower, Kind.LOCATION)
        return _space(self.structure, zones, lower, units.log_width)

    def distribution(self, values: Mapping[str, float], options: Options) -> Mixture:
        zones, structure = self._zones(options), self.structure
        thresholds = [
            values.get(
                member.key("threshold"),
                "lighter" if values.get(member.key("branch"), 1) < 0 else zone.threshold,
            )
            for member, zone in zip(structure.tails, zones, strict=True)
        ]
        components = [member.build(values) for member in structure.members]
        return Mixture(components, [zone.eps for zone in zones], thresholds, lower=options.lower)

    def tails(
        self, dist: Mixture, options: Options, values: Mapping[str, float]
    ) -> dict[str, Tail]:
        # Whether densities cross is a matter for the rule, whatever placed the thresholds.
        ready = compiled(dist)
        plan, state = ready.plan.copy(), ready.state.copy()
        for j, (member, zone) in enumerate(
            zip(self.structure.tails, self._zones(options), strict=True), 1
        ):
            plan[rows.MODE, j] = rows.RULE
            state[rows.BRANCH, j] = (
                -1 if zone.threshold == "lighter" else values.get(member.key("branch"), 1)
            )
        MIXTURE.prepare(plan, state, True)
        crosses = [case == rows.AT_ROOT for case in state[rows.CASE, 1:-1].tolist()]
        return describe_tails(
            dist, [m.label for m in self.structure.tails], dist.thresholds, crosses
        )

    def check(self, dist: Mixture, options: Options, n: float) -> list[Diagnostic]:
        members = self.structure.members
        found = [  # only the outermost components reach their ends
            Diagnostic(
                "irregular-shape",
                f"{member.key('shape')} is below -0.5, where standard errors do not hold",
            )
            for member, component in zip(members, dist.components, strict=True)
            if isinstance(component, GPD)
            and component.shape < IRREGULAR_SHAPE
            and (member == members[-1] or (member == members[0] and member.side))
        ]
        zones, u, eps = self._zones(options), dist.thresholds, dist.eps
        teeth = _sawteeth(dist, zones, n) if zones else ()
        for member, place, sawtooth in zip(self.structure.tails, u, teeth, strict=True):
            if sawtooth:
                found.append(
                    Diagnostic(
                        "sawtooth",
                        f"few values lie in the zone of the {member.label} threshold, {place:.4g}, "
                        "so the likelihood is a sawtooth: this is one of many maxima, and its "
                        "standard "
                        'errors are too small; pass a wider eps, or try model="auto"',
                        "eps",
                    )
                )
        for j in range(len(zones) - 1):
            pair = zones[j : j + 2]
            limited = any(isinstance(z.threshold, float) for z in pair) and any(
                z.eps is None for z in pair
            )
            if limited and u[j + 1] - u[j] <= (eps[j] + eps[j + 1]) * (1 + 1e-7):
                found.append(
                    Diagnostic(
                        "zones-touch",
                        "the centre's scale ended on the bound at which two zones touch, because "
                        "eps follows it; pass a smaller eps, or move the thresholds apart",
                        "eps",
                    )
                )
        return found


# Cutting an uncut sample at its minimum gains an exponentially distributed log-likelihood with
# mean one, so this much mistakes about one sample in a thousand.
EVIDENCE_OF_A_CUT = 7.0


def _thins_out(sample: Sample) -> bool:
    """Whether the lowest values are so sparse that a second fit, with a cut, is a waste of time."""
    if sample.weights.size or sample.values.size < 400:
        return False
    least, near, further = sample.values[[0, 20, 80]].tolist()
    return bool(near - least > 1.2 * (further - near))


class PositiveMixtureModel(MixtureModel):
    accepts = MixtureModel.accepts | {"lower"}

    def _cut_at(self, lower: float, sample: Sample, options: Options) -> Options:
        """A GPD from zero has a shape below its scale at the cut, over the cut. So that it can
        have any, its origin moves up: to the cut if it is alone, and otherwise near enough.
        """
        origin, members = options.fixed.get("loc", 0.0), self.structure.members
        held = any(name.endswith(("loc", "scale")) for name in options.fixed)
        if members[-1].family is GPD and not held:
            room = 2 * (sample.quantiles([0.5])[0] - lower)
            origin = lower if len(members) == 1 else max(lower - room, 0.0) if room else 0.0
        return replace(options, fixed={**options.fixed, "loc": origin}, lower=lower)

    def variants(self, sample: Sample, options: Options) -> list[tuple[Options, float]]:
        origin, (start, _) = options.fixed.get("loc", 0.0), sample.lowest_interval()
        uncut = replace(options, fixed={**options.fixed, "loc": origin})
        if options.lower is None or finite_number(options.lower, "lower") <= origin:
            refuse_values_up_to(origin, sample, self.name)
            if (
                options.lower is not None
                or start <= origin
                or sample.censoring.left
                or _thins_out(sample)
            ):
                return [(replace(uncut, lower=None), 0.0)]
            cut = replace(self._cut_at(start, sample, options), estimated={"lower": start})
            return [(uncut, 0.0), (cut, EVIDENCE_OF_A_CUT)]
        sample.refuse_below(lower := float(options.lower))
        return [(self._cut_at(lower, sample, options), 0.0)]

    def units(self, sample: Sample, options: Options) -> Units:
        return positive_units(sample, options.fixed["loc"])
