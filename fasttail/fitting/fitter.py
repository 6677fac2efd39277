"""Runs one recipe on any number of samples, with their searches on all threads."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ..distributions.base import Distribution
from ..large.passes import sharpen
from ..models import find_model
from .estimation import Estimation
from .formulation import Formulation
from .recipe import Recipe
from .result import FitResult
from .sample import UNIT_LEVELS, Sample
from .solve import Job, Solution, solve
from .uncertainty import find_bounds


@dataclass
class _Variant:
    estimation: Estimation
    handicap: float
    job: Job
    solution: Solution | None = None


@dataclass(frozen=True)
class Estimate:
    """A finished estimate, without the standard errors and checks of a `FitResult`."""

    estimation: Estimation
    solution: Solution
    dist: Distribution
    loglik: float

    def result(self) -> FitResult:
        return self.estimation.result(self.solution, self.dist, self.loglik)


class PendingFit:
    """One sample's fit in three steps: this constructor, `search_together`, and `finish`."""

    def __init__(self, recipe: Recipe, sample: Sample, make_job: Callable[[Estimation], Job]):
        model = find_model(recipe.model)
        for name, value in vars(recipe.settings).items():
            if value is not None and name not in model.accepts | {
                "fixed",
                "estimated",
                "candidates",
            }:
                raise ValueError(f"{name} means nothing to the model {model.name!r}; leave it out")
        self.variants = []
        for settings, handicap in model.variants(sample, recipe.settings):
            estimation = Estimation(model, sample, settings, recipe)
            self.variants.append(_Variant(estimation, handicap, make_job(estimation)))

    def finish(self) -> Estimate:
        found, failure = [], None
        for variant in self.variants:
            assert variant.solution is not None
            try:
                settled = variant.estimation.settle(variant.job, variant.solution)
            except ValueError as error:
                failure = failure or error
            else:
                found.append(
                    (settled[2] - variant.handicap, Estimate(variant.estimation, *settled))
                )
        if failure and not found:
            raise failure
        return max(found, key=lambda pair: pair[0])[1]


def search_together(fits: Sequence[PendingFit]) -> None:
    """Variants that share a formulation, as they do unless it depends on the data, run at once."""
    groups: dict[Formulation, list[_Variant]] = defaultdict(list)
    for fit in fits:
        for variant in fit.variants:
            groups[variant.estimation.formulation].append(variant)
    for formulation, variants in groups.items():
        solutions = solve(formulation, [v.job for v in variants], variants[0].estimation.iterations)
        for variant, solution in zip(variants, solutions, strict=True):
            variant.solution = solution


def estimate(recipe: Recipe, sample: Sample, start: Any = None) -> Estimate:
    pending = PendingFit(recipe, sample, lambda estimation: estimation.job(start))
    search_together([pending])
    found = pending.finish()
    on_bound = find_bounds(found.estimation.formulation, found.solution.point)
    if on_bound and (exact := sharpen(sample, UNIT_LEVELS)) is not sample:
        return estimate(recipe, exact, start)  # default bounds must not depend on the summary
    return found
