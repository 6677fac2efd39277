"""The search's short cuts, beside the long ways."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

from fasttail.api.arguments import as_sample
from fasttail.core.estimators import checked_options, estimate_one
from fasttail.core.fitting.covariance import describe_maximum
from fasttail.core.fitting.setup import Setup
from fasttail.core.search.solve import measure, solve
from fasttail_kernels.fitting.search import KIND, NEAR_NORMAL, StartTable
from fasttail_kernels.fitting.simplex import nelder_mead


def begun(x, model="gpd-normal-gpd", **options):
    asked = checked_options(model, options)
    return Setup.of(asked, asked, as_sample(x), 0.0)


def gain_of_short_cuts(x):
    """In log-likelihood, over the same search with only the general starts."""
    estimate = begun(x)
    general, (points, conditions, unit) = (
        copy.copy(estimate.problem),
        estimate.problem.starting_values,
    )
    kept = conditions[:, KIND] < NEAR_NORMAL
    assert not kept.all()
    general.starting_values = StartTable(points[kept], conditions[kept], unit)
    (long,), (short,) = (
        solve(p, [estimate.whole_search()], 1000) for p in (general, estimate.problem)
    )
    return (long.objective - short.objective) * x.size


def test_near_normal_starts_reach_maxima_as_high_as_the_general_starts_do():
    rng = np.random.default_rng(11)
    gains = np.array([gain_of_short_cuts(rng.normal(size=n)) for n in (300, 1000, 2000) * 25])
    assert np.mean(gains < -0.1) < 0.05 and gains.min() > -1 and gains.sum() > 0


def test_heavy_tails_lose_nothing():
    rng = np.random.default_rng(12)
    assert min(gain_of_short_cuts(rng.standard_t(df, 1000)) for df in (2, 3, 4, 5) * 10) > -1e-6


def test_other_shapes_get_the_general_starts():
    rng = np.random.default_rng(13)
    humps = rng.normal(size=1000) * 0.2 + rng.choice([-1, 1], 1000)
    humps[:2] = -5.5, 5.5  # which reach as far as a normal sample
    for x in (rng.random(1000), rng.gamma(2, size=1000), rng.normal(size=100), humps):
        assert gain_of_short_cuts(x) == 0


@pytest.mark.parametrize("options", [{"fixed": {"left_shape": 0}}, {"bounds": {"scale": (1, 2)}}])
def test_restricted_fits_have_only_the_general_starts(options):
    starting_values = begun(
        np.random.default_rng(0).normal(size=500), **options
    ).problem.starting_values
    assert starting_values.conditions[:, KIND].max() < NEAR_NORMAL


@pytest.mark.parametrize("model", ["gpd-normal-gpd", "pot"])
def test_the_covariance_that_comes_with_the_search_is_that_found_later(model):
    x = np.random.default_rng(1).standard_t(4, 800)
    estimate = estimate_one(checked_options(model, {}), as_sample(x))
    assert estimate.solution.curvature is not None
    first = describe_maximum(estimate)
    later = replace(estimate.solution, curvature=None)
    second = describe_maximum(replace(estimate, solution=later))
    np.testing.assert_array_equal(first[2], second[2])
    np.testing.assert_array_equal(first[0].cov, second[0].cov)


@pytest.mark.parametrize("most", [10.0, 2.0], ids=["free", "on a bound"])
def test_the_simplex_is_scipys(most):
    estimate = begun(np.random.default_rng(2).standard_t(4, 400), "t", bounds={"shape": (1, most)})
    task, points, start = estimate.problem.task, estimate.points, np.array([0.2, 0.4, 0.3])
    expected = optimize.minimize(
        lambda point: measure(task, points, point.copy())[0],
        start,
        method="Nelder-Mead",
        bounds=optimize.Bounds(*task.variables[:2]),
        options={
            "initial_simplex": np.vstack([start, start + 0.1 * np.eye(3)]),
            "xatol": np.inf,
            "fatol": 1e-5,
        },
    )
    best = np.append(start, np.inf)
    nelder_mead(task, points.observed, np.arange(3), 0.1, 1e-5, best)
    np.testing.assert_allclose(best, [*expected.x, expected.fun], atol=1e-9)


@pytest.mark.parametrize(("inside", "reached"), [(0, True), (1e-11, True), (1e-6, False)])
def test_a_bound_is_reached_within_rounding(inside, reached):
    problem = begun(np.random.default_rng(2).standard_t(4, 400), "t").problem
    lower, upper = problem.task.variables[:2]
    for point, end in (lower + inside, "lower"), (upper - inside, "upper"):
        assert problem.bounds_reached(point).get("shape") == (end if reached else None)
