"""Runs one recipe on any number of samples, with their searches on all threads."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

from ..auto.choose import AUTO, choose
from ..distributions.base import Distribution
from ..large.passes import sharpen
from ..models import find_model
from .estimation import Estimation
from .formulation import Formulation
from .recipe import SHAPING, Recipe
from .result import FitResult
from .sample import UNIT_LEVELS, Sample
from .solve import Job, Solution, solve
from .uncertainty import find_bounds

T = TypeVar("T")
# Series searched in one call, and groups kept ready so that the threads do not wait for Python.
_GROUP, _AHEAD = 64, 3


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

    def values(self) -> dict[str, float]:
        return self.estimation.moved(self.estimation.values(self.solution.point))

    def result(self) -> FitResult:
        return self.estimation.result(self.solution, self.dist, self.loglik)


def check_model(recipe: Recipe) -> None:
    if recipe.model != AUTO:
        model = find_model(recipe.model)
        for name in SHAPING:
            if getattr(recipe.settings, name) is not None and name not in model.accepts:
                raise ValueError(f"{name} means nothing to the model {model.name!r}; leave it out")


class PendingFit:
    """One sample's fit in three steps: this constructor, `search_together`, and `finish`."""

    def __init__(
        self, recipe: Recipe, sample: Sample, make_job: Callable[[Estimation], Job] = Estimation.job
    ) -> None:
        self.variants: list[_Variant] = []
        if recipe.model == AUTO:
            choice = choose(recipe, sample, estimate)
            model = find_model(choice.recipe.model)
            estimation = Estimation(
                model, sample, choice.recipe.settings, recipe, choice.reason, choice.bends
            )
            self.variants.append(_Variant(estimation, 0.0, estimation.job_from(choice.values)))
            return
        model = find_model(recipe.model)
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


def search_together(fits: Sequence[PendingFit | str]) -> None:
    """Variants that share a formulation, as they do unless it depends on the data, run at once."""
    groups: dict[Formulation, list[_Variant]] = defaultdict(list)
    for fit in fits:
        for variant in [] if isinstance(fit, str) else fit.variants:
            groups[variant.estimation.formulation].append(variant)
    for formulation, variants in groups.items():
        solutions = solve(formulation, [v.job for v in variants], variants[0].estimation.iterations)
        for variant, solution in zip(variants, solutions, strict=True):
            variant.solution = solution


def estimate(
    recipe: Recipe, sample: Sample, start: Any = None, values: Mapping[str, float] | None = None
) -> Estimate:
    """`start` is the user's; `values` are a start that needs no checking."""
    pending = PendingFit(recipe, sample, lambda e: e.job_from(values) if values else e.job(start))
    search_together([pending])
    found = pending.finish()
    on_bound = find_bounds(found.estimation.formulation, found.solution.point)
    if on_bound and recipe.model != AUTO and (exact := sharpen(sample, UNIT_LEVELS)) is not sample:
        return estimate(
            recipe, exact, start, values
        )  # default bounds must not depend on the summary
    return found


def attempt(step: Callable[[Any], T], subject: Any) -> T | str:
    """The step's result, or the text of its refusal. An earlier refusal passes through."""
    try:
        return subject if isinstance(subject, str) else step(subject)
    except ValueError as error:
        return str(error)


def fit_each(
    recipe: Recipe, subjects: Sequence[Any], make_sample: Callable[[Any], Sample]
) -> Iterator[Estimate | str]:
    """While the threads search one group, this one prepares the next and finishes the last."""

    def begin(index: int) -> PendingFit:
        sample = make_sample(subjects[index])
        sample.refuse_degenerate()
        return PendingFit(recipe, sample)

    searcher, waiting = ThreadPoolExecutor(1), []
    try:
        for start in range(0, len(subjects), _GROUP):
            group = [attempt(begin, i) for i in range(len(subjects))[start : start + _GROUP]]
            waiting.append((group, searcher.submit(search_together, group)))
            while len(waiting) > (_AHEAD if start + _GROUP < len(subjects) else 0):
                group, searched = waiting.pop(0)
                searched.result()
                yield from (attempt(PendingFit.finish, fit) for fit in group)
    finally:
        searcher.shutdown(cancel_futures=True)
