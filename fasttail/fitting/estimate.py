"""One model on one validated sample, from standard units to the result."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fasttail_kernels.fitting.information import SINGULAR, covariance
from fasttail_kernels.fitting.objective import LOWER, UPPER

from ..arrays import Array
from . import doubts
from .design import Model, Settings
from .formulation import formulate
from .polish import polish
from .restrictions import as_mapping, restrict, standard_values
from .result import FitResult
from .sample import Sample
from .solve import Points, Solution, measure, solve

#: Larger samples are searched through a summary with this many cells to an octave.
SUMMARISE_FROM, FINE_CELLS = 20_000, 64.0


@dataclass(frozen=True)
class Controls:
    """The arguments of `fit` that steer the optimiser, in the data's units."""

    start: Any = None
    bounds: Any = None
    threshold_prior: Any = None
    max_iterations: int = 300


class _Estimation:
    def __init__(self, model: Model, sample: Sample, settings: Settings, controls: Controls):
        self.model, self.sample, self.settings, self.controls = model, sample, settings, controls
        self.units = model.units(sample, settings)
        self.design = model.design(settings, self.units)
        restrictions = restrict(
            self.design, self.units, settings.fixed, controls.bounds, controls.threshold_prior
        )
        self.formulation = formulate(self.design, restrictions)
        self.factors = np.array([self.units.factor(p.kind) for p in self.formulation.free])
        self.points = Points(
            self.units.standardise(sample.values), sample.weights, self.units.log_width
        )
        self.summarised = sample.values.size > SUMMARISE_FROM and self.design.smooth
        if self.summarised:
            self.points = self.points.coarsened(FINE_CELLS)
        self.warnings: list[str] = []

    def _starts(self) -> list[Mapping[str, float]]:
        start, design = self.controls.start, self.design
        if isinstance(start, FitResult):
            known = start._values
            values = {
                p.name: self.units.to_standard(known[p.name], p.kind)
                for p in design.parameters
                if p.name in known
            }
            return [values | {name: known[name] for name in design.choices if name in known}]
        given = standard_values(design, self.units, as_mapping(start, "start"), "start")
        return [given] if given else []

    def _solve(self) -> Solution:
        starts, limit = self._starts(), self.controls.max_iterations
        guesses = [] if starts else self.model.first_guesses(self.points.x, self.points.w)
        solution = solve(self.formulation, self.points, limit, starts, guesses)
        if starts and not solution.feasible:
            self.warnings.append("the data are impossible under `start`, so it was not used")
            solution = solve(self.formulation, self.points, limit)
        if not solution.feasible:
            raise ValueError(
                f"no valid {self.model.name} distribution was found that allows all the data; "
                "loosen any fixed parameters, bounds, thresholds or eps (zones must not overlap), "
                "look for wild values, or try another model"
            )
        return solution

    def _values(self, point: Array) -> dict[str, float]:
        values = self.formulation.values(point)
        for p in self.formulation.free:
            values[p.name] = self.units.to_data(values[p.name], p.kind)
        return {**values, **self.settings.fixed, **self.settings.estimated}

    def _exact(self, point: Array) -> tuple[float, Array]:
        compiled = self.model.distribution(self._values(point), self.settings)._compiled
        sums = compiled.loglik(self.sample.values, self.sample.weights, self.design.slots)
        by_slot = sums[1:][[p.slot for p in self.formulation.free]]
        return float(sums[0]), by_slot * self.factors * self.formulation.stretch(point)

    def _on_bound(self, point: Array) -> dict[str, str]:
        table = self.formulation.task.variables
        found = zip(
            self.formulation.free, point.tolist(), *table[[LOWER, UPPER]].tolist(), strict=False
        )
        return {
            p.name: "lower" if v <= lower else "upper"
            for p, v, lower, upper in found
            if not lower < v < upper
        }

    def _uncertainty(
        self, solution: Solution, names: list[str], on_bound: Mapping[str, str]
    ) -> tuple[dict[str, float], Array]:
        free, point = self.formulation.free, solution.point
        standard = np.empty((len(free), len(free)))
        smooth = self.design.smooth and solution.reason != "simplex convergence"
        task, points = self.formulation.task, self.points
        if covariance(task, points.x, points.w, point, smooth, standard) == SINGULAR:
            self.warnings.append(
                "the data do not determine all the parameters, and the standard errors are "
                "unreliable; fix some parameters, or try a simpler model"
            )
        stretch = self.factors * self.formulation.stretch(point)
        chain = np.zeros((len(names), len(free)))
        stderr = {name: math.nan if name in self.settings.estimated else 0.0 for name in names}
        for j, p in enumerate(free):
            if not p.derived:
                chain[names.index(p.name), j] = stretch[j]
                error = float(stretch[j]) * math.sqrt(standard[j, j])
                stderr[p.name] = math.nan if p.name in on_bound else error
        with np.errstate(over="ignore", under="ignore", invalid="ignore"):
            return stderr, chain @ standard @ chain.T

    def run(self) -> FitResult:
        model, sample, solution = self.model, self.sample, self._solve()
        loglik = None
        if self.summarised:
            limit = self.controls.max_iterations
            solution, loglik = polish(self.formulation, self.points, solution, self._exact, limit)
        values = self._values(solution.point)
        dist = model.distribution(values, self.settings)
        if loglik is None:
            loglik = float(dist._compiled.loglik(sample.values, sample.weights)[0])
        if not math.isfinite(loglik):
            raise ValueError(
                "the fitted distribution loses some of the data to rounding; subtract their level, "
                "or remove wild values"
            )
        names = [p.name for p in self.design.parameters if not p.derived]
        names += self.settings.estimated
        on_bound = self._on_bound(solution.point)
        stderr, cov = self._uncertainty(solution, names, on_bound)
        state = measure(self.formulation.task, Points(self.points.x[:1]), solution.point.copy())[2]
        tails = model.tails(dist, self.settings, state)
        return FitResult(
            model=model.name,
            dist=dist,
            params={name: values[name] for name in names},
            stderr=stderr,
            cov=cov,
            n=sample.n,
            n_params=sum(not p.derived for p in self.formulation.free)
            + len(self.settings.estimated),
            loglik=loglik,
            converged=solution.converged,
            reason=solution.reason,
            tails=tails,
            warnings=[
                *doubts.about_convergence(solution.converged, solution.reason),
                *doubts.about_data(sample, dist),
                *doubts.about_bounds(on_bound, values),
                *doubts.about_tails(tails, max(sample.n, sample.values.size)),
                *model.doubts(dist, self.settings),
                *self.warnings,
            ],
            _values=values,
        )


def estimate(model: Model, sample: Sample, settings: Settings, controls: Controls) -> FitResult:
    for name, value in vars(settings).items():
        if value is not None and name not in model.accepts | {"fixed", "estimated"}:
            raise ValueError(f"{name} means nothing to the model {model.name!r}; leave it out")
    fits = [
        (_Estimation(model, sample, variant, controls).run(), handicap)
        for variant, handicap in model.variants(sample, settings)
    ]
    return max(fits, key=lambda pair: pair[0].loglik - pair[1])[0]
