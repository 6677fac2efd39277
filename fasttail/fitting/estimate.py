"""One model on one sample: into standard units, searched, and finished on the data."""

import math
from collections.abc import Callable, Mapping, Sequence

from ..distributions.base import Distribution
from ..distributions.sides import Sides, with_sides
from ..models.names import find_model
from ..models.options import Options, as_mapping
from ..samples.passes import exact_loglik, sharpen
from ..samples.sample import UNIT_LEVELS, Sample
from ..samples.ties import about_ties
from ..search.restrictions import restricted, standard_values
from ..search.simplex import finish_if_stalled
from ..search.solve import Job, Solution, solve, solve_each
from ..search.space import Kind
from ..util.arrays import Array
from .on_data import finish_on_data, to_search


class Estimate:
    """One variant of a model on one sample. Each step of a fit fills in more of it."""

    #: From `begin`: where to search.
    job: Job
    #: From `search`: the best point, in standard units.
    solution: Solution
    #: From `finish`: the values and the distribution there, and the log-likelihood of the data.
    values: dict[str, float]
    dist: Distribution
    loglik: float

    def __init__(self, asked: Options, options: Options, sample: Sample, handicap: float) -> None:
        """`options` are those `asked`, with whatever depends on the data filled in."""
        self.asked, self.options, self.sample, self.handicap = asked, options, sample, handicap
        self.model = model = find_model(options.model)
        self.units = units = model.units(sample, options)
        self.space = model.space(options, units)
        self.problem = restricted(
            self.space,
            units,
            options.fixed,
            as_mapping(options.bounds, "bounds"),
            options.threshold_prior,
            options.shape_prior,
            sample.rounded,
            not sample.complete,
        )
        self.all_points = units.standardise(sample)
        self.points = to_search(self.all_points)
        sides = Sides.of_data(*sample.weight_by_sign(), model.sides, model.positive)
        self.sides = sides._replace(deductibles=sample.deductibles) if sample.entries else sides
        self.warnings: list[str] = []

    def whole_search(self) -> Job:
        guesses = self.model.first_guesses(self.points)
        return Job(self.points, [self.problem.completed(guess)[0] for guess in guesses])

    def climb_from_user(self, start: Mapping[str, float]) -> Job:
        named = {name: v for name, v in start.items() if name not in self.options.estimated}
        if given := standard_values(self.space, self.units, named, "start"):
            return Job(self.points, self.problem.completed(given), local=True)
        return self.whole_search()

    def climb_from_fit(self, values: Mapping[str, float]) -> Job:
        """From those of another fit's values that this model knows."""
        known = {name: values[name] for name in self.space.choices if name in values}
        for p in self.space.parameters:
            if p.name in values:
                known[p.name] = self.units.to_standard(values[p.name], p.kind)
        return Job(self.points, self.problem.completed(known), local=True)

    def values_at(self, point: Array) -> dict[str, float]:
        """Every parameter and choice at a point, in the data's units."""
        values = self.problem.values(point)
        for p in self.problem.free:
            values[p.name] = self.units.to_data(values[p.name], p.kind)
        return {**values, **self.options.fixed, **self.options.estimated}

    def distribution_at(self, point: Array) -> Distribution:
        return self._distribution(self.values_at(point))

    def _distribution(self, values: Mapping[str, float]) -> Distribution:
        return with_sides(self.model.distribution(values, self.options), self.sides)

    @property
    def is_direct(self) -> bool:
        """Whether the search is smooth and of the data themselves, so that nothing follows it."""
        whole = self.sample.data is None and self.points is self.all_points
        return whole and self.space.smooth and not self.sample.entries

    @property
    def params(self) -> dict[str, float]:
        """The values that are reported."""
        values, names = self.values, [p.name for p in self.space.parameters if not p.derived]
        return {name: values[name] for name in (*names, *self.options.estimated)}

    @property
    def n_params(self) -> int:
        return sum(not p.derived for p in self.problem.free) + len(self.options.estimated)

    @property
    def on_bound(self) -> dict[str, str]:
        return self.problem.bounds_reached(self.solution.point)

    @property
    def converged(self) -> bool:
        return self.solution.converged

    @property
    def doubtful(self) -> bool:
        """By the checks that are cheap: bounds and ties."""
        return bool(self.on_bound or (not self.sample.rounded and about_ties(self.sample)))

    def _refusal(self) -> ValueError:
        asked = self.asked
        restrictive = asked.fixed or asked.bounds or asked.thresholds or asked.eps
        loosen = "loosen the fixed parameters, bounds, thresholds or eps (zones must not overlap), "
        return ValueError(
            f"no valid {self.model.name} distribution was found that allows all the data; "
            f'{loosen if restrictive else ""}look for wild values, or try model="auto"'
        )

    def past_jumps(self, job: Job, solution: Solution, rough: bool = False) -> Solution:
        """A feasible solution, carried on without derivatives if a jump has stalled it.

        That is left for later if the points are `rough`, as they may be what stalled it.
        """
        iterations = self.options.max_iterations
        if job.local and not solution.feasible:
            self.warnings.append("the data are impossible under `start`, so it was not used")
            job = self.whole_search()
            (solution,) = solve(self.problem, [job], iterations)
        if not solution.feasible:
            raise self._refusal()
        if self.space.finish:  # `solve` has seen to it
            return solution
        if rough and self.space.smooth:
            return solution
        return finish_if_stalled(self.problem, self.points, solution)

    def finish(self) -> "Estimate":
        self.solution, loglik = (
            self.past_jumps(self.job, self.solution, bool(self.sample.data)),
            None,
        )
        summarised = self.sample.data is not None or self.points is not self.all_points
        if summarised:
            self.solution, loglik = finish_on_data(self)
        self.values = self.values_at(self.solution.point)
        try:
            self.dist = self._distribution(self.values)
        except ValueError:  # valid in standard units, but not in the data's
            raise self._refusal() from None
        self.loglik = exact_loglik(self.sample, self.dist) if loglik is None else loglik
        if not math.isfinite(self.loglik):
            raise ValueError(
                "the fitted distribution loses some of the data to rounding; subtract their level, "
                'remove wild values, or try model="auto"'
            )
        return self


#: Where to search for an estimate.
Aim = Callable[[Estimate], Job]


def begin(options: Options, sample: Sample, aim: Aim = Estimate.whole_search) -> list[Estimate]:
    """Each variant of the model, such as with a cut and without, ready to be searched."""
    model, options = find_model(options.model), options.on(sample)
    if sample.lower is not None and "lower" not in model.accepts:
        raise ValueError(
            f"lower means nothing to the model {model.name!r}; leave it out, or use a mixture for "
            'positive data, such as "lognormal-gpd"'
        )
    variants = model.variants(sample, options)
    estimates = [Estimate(options, settled, sample, handicap) for settled, handicap in variants]
    for estimate in estimates:
        estimate.job = aim(estimate)
    return estimates


def search(estimates: Sequence[Estimate], reported: bool = False) -> None:
    """Of one request's estimates. If they will be `reported`, their covariances come along."""
    if estimates:
        jobs = [
            e.job._replace(curved=True) if reported and e.is_direct else e.job for e in estimates
        ]
        problems = [estimate.problem for estimate in estimates]
        solutions = solve_each(problems, jobs, estimates[0].options.max_iterations)
        for estimate, solution in zip(estimates, solutions, strict=True):
            estimate.solution = solution


def _has_centre_on_bound(estimate: Estimate) -> bool:
    reached = estimate.on_bound if estimate.solution.feasible else {}
    central = [p for p in estimate.problem.free if not p.name.startswith(("left", "right"))]
    return any(p.name in reached and p.kind is not Kind.SHAPE for p in central)


def finish(variants: Sequence[Estimate], aim: Aim = Estimate.whole_search) -> Estimate:
    """The best of the searched variants, on the data."""
    sample = variants[0].sample
    # The centre's default bounds are in standard units, which must not depend on the summary.
    if sample.data and any(map(_has_centre_on_bound, variants)):
        exact = sharpen(sample, UNIT_LEVELS)
        if exact is not sample:
            return estimate_alone(variants[0].asked, exact, aim)
    finished, refusals = [], []
    for variant in variants:
        try:
            finished.append(variant.finish())
        except ValueError as error:
            refusals.append(error)
    if not finished:
        raise refusals[0]
    return max(finished, key=lambda estimate: estimate.loglik - estimate.handicap)


def estimate_alone(options: Options, sample: Sample, aim: Aim = Estimate.whole_search) -> Estimate:
    variants = begin(options, sample, aim)
    search(variants)
    return finish(variants, aim)
