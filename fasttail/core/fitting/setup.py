"""One variant of a model on one sample, in the standard units that it is searched in."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from fasttail.core.distributions.base import Distribution, with_tail_info
from fasttail.core.distributions.tail_info import TailInfo
from fasttail.core.models.model import Model
from fasttail.core.models.options import Options, as_mapping
from fasttail.core.models.registry import find_model
from fasttail.core.samples.sample import FINE_CELLS, Sample
from fasttail.core.search.problem import Problem
from fasttail.core.search.restrictions import restricted, standard_values
from fasttail.core.search.simplex import finish_if_stalled
from fasttail.core.search.solve import Job, Solution, solve
from fasttail.core.search.space import SearchSpace, Units
from fasttail.util.arrays import Array

# More distinct intervals than this, or censored values and deductibles, are searched in summary.
_MANY = 1000


def to_search(points: Sample) -> Sample:
    """Scores that are differences take long, so the search gets few points that need them."""
    if points.widths.size > _MANY:
        return points.coarsened(FINE_CELLS / 2)
    if points.cuts > _MANY:
        return points.with_cuts(points, lambda part: part.coarsened(FINE_CELLS))
    return points


@dataclass(eq=False)
class Setup:
    """It is never changed."""

    #: `options` are those `asked`, with whatever depends on the data filled in.
    asked: Options
    options: Options
    sample: Sample
    #: What its log-likelihood must gain over another variant's.
    penalty: float
    model: Model
    units: Units
    space: SearchSpace
    problem: Problem
    #: The sample in standard units, and those of its points that are searched.
    all_points: Sample
    points: Sample
    tail_info: TailInfo

    @staticmethod
    def of(asked: Options, options: Options, sample: Sample, penalty: float) -> "Setup":
        model = find_model(options.model)
        units = model.units(sample, options)
        space, bounds = model.space(options, units), as_mapping(options.bounds, "bounds")
        priors, cut = (options.threshold_prior, options.shape_prior), not sample.complete
        problem = restricted(space, units, options.fixed, bounds, *priors, sample.rounded, cut)
        info = TailInfo.of_data(*sample.weight_by_sign(), model.sides, model.positive)
        info = info._replace(deductibles=sample.deductibles) if cut else info
        points = units.standardise(sample)
        found = model, units, space, problem, points, to_search(points), info
        return Setup(asked, options, sample, penalty, *found)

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
        values = self.problem.values_in(self.units, point)
        return {**values, **self.options.fixed, **self.options.estimated}

    def distribution_at(self, point: Array) -> Distribution:
        return self.distribution(self.values_at(point))

    def distribution(self, values: Mapping[str, float]) -> Distribution:
        return with_tail_info(self.model.distribution(values, self.options), self.tail_info)

    @property
    def is_direct(self) -> bool:
        """Whether the search is smooth and of the data themselves, so that nothing follows it."""
        whole = self.sample.binning.data is None and self.points is self.all_points
        return whole and self.space.smooth and not self.sample.censoring.truncation

    def infeasible(self) -> ValueError:
        asked = self.asked
        restrictive = asked.fixed or asked.bounds or asked.thresholds or asked.eps
        loosen = "loosen the fixed parameters, bounds, thresholds or eps (zones must not overlap), "
        return ValueError(
            f"no valid {self.model.name} distribution was found that allows all the data; "
            f'{loosen if restrictive else ""}look for wild values, or try model="auto"'
        )

    def past_jumps(self, job: Job, solution: Solution, rough: bool = False) -> Solution:
        """A feasible solution, carried on without derivatives if a jump has stalled it.

        A climb from an infeasible start gives way to the whole search. Nothing is carried on if the
        points are `rough`, as they may be what stalled it, or if the space has its own `finish`.
        """
        if job.local and not solution.feasible:
            (solution,) = solve(self.problem, [self.whole_search()], self.options.max_iterations)
        if not solution.feasible:
            raise self.infeasible()
        if self.space.finish or (rough and self.space.smooth):
            return solution
        return finish_if_stalled(self.problem, self.points, solution)


#: Where to search.
StartRule = Callable[[Setup], Job]
