"""Carries the maximum on a summary over to the data, in as few passes as will do.

The estimate is finished on a much finer summary, and one pass gives its exact log-likelihood. If
the two disagree, the density changes within a cell, and the data are summarised again around its
knots.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fasttail.core.distributions.base import Distribution, knots
from fasttail.core.fitting.setup import Setup, to_search
from fasttail.core.samples.passes import exact_loglik, refine
from fasttail.core.samples.sample import FINE_CELLS, SORT_UP_TO, Sample
from fasttail.core.search.polish import polish
from fasttail.core.search.solve import Job, Solution, solve
from fasttail.util.arrays import Array
from fasttail_kernels.optimise.problem import FALSE_CONVERGENCE

_RESTARTS, _TRIAL_ITERATIONS, _LAST_ITERATIONS = 40, 20, 40
#: By how much the fine summary's log-likelihood may miss the exact one.
_AGREEMENT = 0.02
#: The second difference of the log density over a cell, from which a knot needs finer ones.
_SHARP = 0.01


def _on_fine_points(sample: Sample) -> Sample:
    if sample.binning.fine is None:
        return sample
    return replace(
        sample.with_binning(data=None),
        values=sample.binning.fine.values,
        weights=sample.binning.fine.weights,
    )


def _to_finish(setup: Setup, sample: Sample) -> Sample:
    if sample.binning.fine is not None:
        return setup.units.standardise(_on_fine_points(sample))
    points = setup.all_points
    return points.coarsened(4 * FINE_CELLS) if points.widths.size > SORT_UP_TO else points


def _distribution(setup: Setup, solution: Solution) -> Distribution | None:
    try:
        return setup.distribution_at(solution.point)
    except ValueError:
        return None


def _delicate_places(setup: Setup, dist: Distribution, at_knots: bool) -> list[float]:
    """Where a summary's cells are too wide: at ends that many values come near, and at knots.

    Unless `at_knots`, only sharp ones count.
    """
    sample, finest = setup.sample, setup.sample.binning.fine or setup.sample
    least, median, greatest = sample.quantiles([0, 0.5, 1])
    inside = np.array([k for k in knots(dist) if least < k < greatest])
    step = np.maximum(np.abs(inside - median), 0.25 * setup.sample.robust_scale()) / 64
    before, here, after = np.nan_to_num(dist.logpdf(inside + step * [[-1], [0], [1]]), neginf=-1e9)
    sharp = np.abs(before + after - 2 * here) > _SHARP
    below = np.append(0.0, np.cumsum(finest.weights))
    sharp &= np.diff(below[finest.values.searchsorted(inside + step * [[-1], [1]])], axis=0)[0] > 2
    inside = inside[sharp] if sharp.any() or not at_knots else inside
    places: list[float] = inside.tolist()
    ends = zip((least, greatest), dist.support(), finest.weights[[1, -2]], strict=True)
    for extreme, limit, crowd in ends:
        near = abs(limit - extreme) < 0.1 * abs(extreme - median)
        if near and limit != setup.options.lower and (crowd > 2 or at_knots):
            places.append(extreme)
    return places


def _climbed(setup: Setup, start: Solution, rivals: Sequence[Array]) -> Solution:
    """On the estimate's present points, where a maximum that had lost may be the highest.

    A climb that stalls against the end of the support gets further each time it starts afresh.
    """
    problem, points, iterations = setup.problem, setup.points, setup.options.max_iterations
    job = Job(points, [start.point], local=True)
    if rivals and setup.space.smooth:
        trial = Job(points, [start.point, *rivals], local=True)
        (best,) = solve(problem, [trial], min(iterations, _TRIAL_ITERATIONS))
        job = Job(points, [best.point], local=True) if best.feasible else job
    (solution,) = solve(problem, [job], iterations)
    for _ in range(_RESTARTS if setup.space.smooth else 0):
        if solution.status != FALSE_CONVERGENCE:
            break
        job, before = Job(points, [solution.point], local=True), solution.objective
        (solution,) = solve(problem, [job], iterations)
        if (before - solution.objective) * points.n < _AGREEMENT:
            break
    return setup.past_jumps(job, solution)


def _polished(setup: Setup, sample: Sample, start: Solution) -> tuple[Solution, float, bool]:
    """Also the exact log-likelihood, and whether the sample's fine points can be trusted there."""
    many, iterations = _to_finish(setup, sample), setup.options.max_iterations
    solution, settled = polish(setup.problem, setup.points, many, start, iterations)
    if (dist := _distribution(setup, solution)) is None:
        return solution, -math.inf, False
    loglik = exact_loglik(setup.sample, dist)
    if settled and sample.binning.fine is not None:
        agrees = abs(exact_loglik(_on_fine_points(sample), dist) - loglik) < _AGREEMENT
        settled = agrees or not _delicate_places(setup, dist, at_knots=True)
    return solution, loglik, settled


def _refined(setup: Setup, solution: Solution, at_knots: bool) -> Sample | None:
    dist = _distribution(setup, solution) if setup.sample.binning.data else None
    places = _delicate_places(setup, dist, at_knots) if dist else []
    return refine(setup.sample, places) if places else None


def _searching(setup: Setup, refined: Sample) -> Setup:
    return replace(setup, points=to_search(setup.units.standardise(refined)))


def finish_on_data(setup: Setup, solution: Solution) -> tuple[Setup, Solution, float, bool]:
    """From the maximum on a summary to that on the data.

    Returns the setup with its latest points, that maximum, its log-likelihood, and whether it is
    exact.
    """
    problem = setup.problem
    if refined := _refined(setup, solution, at_knots=False):
        setup = _searching(setup, refined)
    if refined or solution.status == FALSE_CONVERGENCE:
        solution = _climbed(setup, solution, solution.rivals if refined else ())
    if refined and not setup.space.smooth:
        # A jump has moved out of the finest cells, and its best place is beside a single value.
        refined = _refined(setup, solution, at_knots=False) or refined
        setup = _searching(setup, refined)
        moved = _climbed(setup, solution, ())
        solution = moved if moved.converged else replace(solution, point=moved.point)
    solution, loglik, settled = _polished(setup, refined or setup.sample, solution)
    if not settled and (refined := _refined(setup, solution, at_knots=True)):
        # A climb on rough points has made use of their cells, so this one is on the fine ones.
        setup = _searching(setup, refined)
        if setup.space.smooth:
            job = Job(_to_finish(setup, refined), [solution.point], local=True)
            (other,) = solve(problem, [job], min(setup.options.max_iterations, _LAST_ITERATIONS))
            other = replace(other, status=solution.status, reason=solution.reason)
        else:
            other = _climbed(setup, solution, ())
        other, better, settled = _polished(setup, refined, other)
        if better + problem.log_prior(other.point) > loglik + problem.log_prior(solution.point):
            solution, loglik = other, better
    return setup, solution, loglik, settled
