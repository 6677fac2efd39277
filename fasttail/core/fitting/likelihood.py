"""Maximum likelihood: each variant of a model is set up, searched, and finished on the data."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from fasttail.core.distributions.base import Distribution
from fasttail.core.fitting.large_samples import finish_on_data
from fasttail.core.fitting.setup import Setup, StartRule
from fasttail.core.models.options import Options
from fasttail.core.models.registry import find_model
from fasttail.core.samples.heaping import about_ties
from fasttail.core.samples.passes import exact_loglik, sharpen
from fasttail.core.samples.sample import UNIT_LEVELS, Sample
from fasttail.core.search.solve import Job, Solution, solve_each
from fasttail.core.search.space import Kind
from fasttail.util.diagnostics import Diagnostic


@dataclass(eq=False)
class Estimate(Setup):
    """The best point in standard units, and its values and distribution in the data's."""

    solution: Solution
    values: dict[str, float]
    dist: Distribution
    loglik: float
    diagnostics: list[Diagnostic]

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


class Variants(NamedTuple):
    """A model's variants, such as with a cut and without, and where each is to be searched."""

    setups: list[Setup]
    jobs: list[Job]
    start_rule: StartRule


class Searched(NamedTuple):
    variants: Variants
    solutions: list[Solution]


def set_up_variants(options: Options, sample: Sample, start_rule: StartRule) -> Variants:
    model, options = find_model(options.model), options.on(sample)
    if sample.censoring.lower is not None and "lower" not in model.accepts:
        raise ValueError(
            f"lower means nothing to the model {model.name!r}; leave it out, or use a mixture for "
            'positive data, such as "lognormal-gpd"'
        )
    variants = model.variants(sample, options)
    setups = [Setup.of(options, settled, sample, penalty) for settled, penalty in variants]
    return Variants(setups, [*map(start_rule, setups)], start_rule)


def search_variants(batch: Sequence[Variants], assessed: bool) -> list[Searched]:
    """Of fits that were asked the same. If they will be `assessed`, covariances come along."""
    problems, jobs = [], []
    for variants in batch:
        for setup, job in zip(variants.setups, variants.jobs, strict=True):
            problems.append(setup.problem)
            jobs.append(job._replace(curved=True) if assessed and setup.is_direct else job)
    found = iter(solve_each(problems, jobs, batch[0].setups[0].options.max_iterations))
    return [Searched(variants, [next(found) for _ in variants.jobs]) for variants in batch]


def _finished(setup: Setup, job: Job, solution: Solution) -> Estimate:
    found, loglik, data = [], None, setup.sample.binning.data
    if job.local and not solution.feasible:
        text = "the data are impossible under `start`, so it was not used"
        found.append(Diagnostic("start-unused", text, "start"))
    solution = setup.past_jumps(job, solution, data is not None)
    if data is not None or setup.points is not setup.all_points:
        setup, solution, loglik, settled = finish_on_data(setup, solution)
        if not settled:
            text = (
                "the likelihood is too rough here to find its exact maximum, so the estimate is "
                'only near it; try model="auto"'
            )
            found.append(Diagnostic("rough-likelihood", text, "model"))
    values = setup.values_at(solution.point)
    try:
        dist = setup.distribution(values)
    except ValueError:  # valid in standard units, but not in the data's
        raise setup.infeasible() from None
    loglik = exact_loglik(setup.sample, dist) if loglik is None else loglik
    if not math.isfinite(loglik):
        raise ValueError(
            "the fitted distribution loses some of the data to rounding; subtract their level, "
            'remove wild values, or try model="auto"'
        )
    return Estimate(
        **vars(setup), solution=solution, values=values, dist=dist, loglik=loglik, diagnostics=found
    )


def _has_centre_on_bound(setup: Setup, solution: Solution) -> bool:
    reached = setup.problem.bounds_reached(solution.point) if solution.feasible else {}
    central = [p for p in setup.problem.free if not p.name.startswith(("left", "right"))]
    return any(p.name in reached and p.kind is not Kind.SHAPE for p in central)


def finish_variants(searched: Searched) -> Estimate:
    """The best of them, on the data."""
    (setups, jobs, start_rule), solutions = searched
    sample = setups[0].sample
    # The centre's default bounds are in standard units, which must not depend on the summary.
    if sample.binning.data and any(map(_has_centre_on_bound, setups, solutions)):
        exact = sharpen(sample, UNIT_LEVELS)
        if exact is not sample:
            again = set_up_variants(setups[0].asked, exact, start_rule)
            return finish_variants(search_variants([again], False)[0])
    finished, errors = [], []
    for variant in zip(setups, jobs, solutions, strict=True):
        try:
            finished.append(_finished(*variant))
        except ValueError as error:
            errors.append(error)
    if not finished:
        raise errors[0]
    return max(finished, key=lambda estimate: estimate.loglik - estimate.penalty)
