import pickle

import numpy as np
import pytest
from scipy import stats

import fasttail as ft
from fasttail.core.models.options import Options
from fasttail.core.models.registry import find_model
from fasttail.core.samples.sample import Sample
from fasttail.core.search.problem import Problem
from fasttail.core.search.space import Units
from fasttail_kernels.fitting.information import covariance

from .. import generated
from ..helpers import DAILY, assert_near, check_distribution, daily_returns, reference

MODEL = "transformed-normal"
TRUTH = ft.TransformedNormal(scale=1, thresholds=(-1.5, 1.5), powers=(0.45, 0.6), eps=0.5)
# scale, thresholds, powers, eps and loc
CASES = [
    (1.0, (-1.5, 1.5), (0.45, 0.6), None, 0.0),
    (0.7, (1.4,), (2.5,), 0.3, 0.2),
    (2.0, (-1.0,), (0.3,), None, 0.5),
    (1.1, (-4.0, -1.2, 1.0, 2.5, 5.0), (0.3, 0.7, 1.4, 0.5, 0.8), (1, None, 0.4, None, 0.2), 0.1),
    (1.0, (-1.0, 2.0), (0.5, 1.5), 0.0, 0.0),
]


def build(scale, thresholds, powers, eps, loc):
    return ft.TransformedNormal(scale, thresholds, powers, eps, loc=loc)


def naive_q(dist, x):
    """q and q' from Eq. 16-18 as printed, with the inner power law in place of x."""
    side = 1 if x > dist.loc else -1
    zones = zip(dist.thresholds, dist.powers, dist.eps, strict=True)
    zones = sorted((side * (u - dist.loc), power, eps) for u, power, eps in zones)
    z, offset, inner = abs(x - dist.loc), 0.0, (1.0, 1.0)

    def f(law, z):
        k, p = law
        return np.array([k * z**p, k * p * z ** (p - 1), k * p * (p - 1) * z ** (p - 2)])

    for u, power, eps in zones:
        if u < 0 or z < u - eps:
            continue
        outer, h, t = (inner[0] * u ** (inner[1] - power), power), 2 * eps, z - (u - eps)
        if eps:
            gap, first, second = f(outer, u + eps) - f(inner, u + eps)
            d = (first - h / 3 * second) / (h**2 / 6)
            c = (second - d * h) / h**2
            if t < h:
                q, slope, _ = f(inner, z)
                q += offset + c * t**4 / 12 + d * t**3 / 6
                return side * q, slope + c * t**3 / 3 + d * t**2 / 2
            offset += c * h**4 / 12 + d * h**3 / 6 - gap
        inner = outer
    return side * (offset + f(inner, z)[0]), f(inner, z)[1]


def test_reference_values_and_quantiles():
    (case,) = (c for c in reference("models") if c["name"] == "transformed_simulation")
    dist = ft.TransformedNormal(**case["args"])
    for method in ("logpdf", "logcdf", "logsf"):
        assert_near(getattr(dist, method)(case["x"]), case[method], 1e-10)
    expected = [-7.510, -4.002, 3.131, 5.020]
    np.testing.assert_allclose(dist.ppf([0.001, 0.01, 0.99, 0.999]), expected, atol=5e-4)


@pytest.mark.parametrize(
    ("table_9", "table_11"),
    [
        ((0.00674, (-0.007, 0.0085), (0.550, 0.583)), (-0.0306, 0.0244, -0.0512, 0.0397)),
        ((0.00659, (-0.006, 0.005), (0.565, 0.665)), (-0.0325, 0.0273, -0.0535, 0.0418)),
        ((0.00778, (-0.005, 0.005), (0.665, 0.655)), (-0.0350, 0.0360, -0.0535, 0.0553)),
    ],
)
def test_the_papers_market_quantiles(table_9, table_11):
    found = ft.TransformedNormal(*table_9, eps=0.005).ppf([0.01, 0.99, 0.001, 0.999])
    np.testing.assert_allclose(found, table_11, atol=0.001)


@pytest.mark.parametrize("case", CASES)
def test_against_the_printed_equations(case):
    dist, x = build(*case), np.random.default_rng(0).uniform(-7, 7, 400)
    q, slope = np.transpose([naive_q(dist, value) for value in x])
    normal = stats.norm(0, dist.scale)
    assert_near(dist.logpdf(x), normal.logpdf(q) + np.log(slope), 1e-12)
    assert_near(dist.logcdf(x), normal.logcdf(q), 1e-12)
    assert_near(dist.logsf(x), normal.logsf(q), 1e-12)
    check_distribution(dist, dist._knots())
    assert dist.logsf(dist.isf(1e-300)) == pytest.approx(np.log(1e-300), rel=1e-11)
    for copy in (pickle.loads(pickle.dumps(dist)), eval(repr(dist), vars(ft))):
        np.testing.assert_array_equal(copy.logpdf(x), dist.logpdf(x))


def test_powers_of_one_give_the_normal():
    dist = ft.TransformedNormal(2, (-1, 3, 6), 1, loc=0.5)
    np.testing.assert_allclose(dist.stats("mvsk"), (0.5, 4, 0, 0), atol=1e-10)


@pytest.mark.parametrize("case", CASES[:-1])
def test_gradient_equals_finite_differences(case):
    scale, thresholds, powers, eps, loc = case
    rng = np.random.default_rng(1)
    x, w = rng.uniform(-7, 7, 3000), rng.random(3000)
    point = np.array([loc, scale, *np.column_stack([thresholds, powers]).ravel()])

    def loglik(p):
        return build(p[1], p[2::2], p[3::2], eps, p[0]).loglik(x, w)

    expected = [(loglik(point + h) - loglik(point - h)) / 2e-6 for h in 1e-6 * np.eye(point.size)]
    found = build(*case)._compiled.loglik(x, w, point.size)[1:]
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-4)


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ((0, 1, 0.5), "scale must be positive"),
        ((1, (), ()), "empty"),
        ((1, (1, -1), 0.5), "must increase"),
        ((1, (-1, 1), (0.5,)), "1 entries for 2"),
        ((1, 1, 0), "power must be positive"),
        ((1, 1, 0.5, -1), "negative"),
        ((1, 0, 0.5, 0), "equals loc"),
        ((1, 0.4, 0.5), "covers loc"),
        ((1, (1, 1.9), 0.5), "overlap"),
        ((1, 0.5, 8), "keep increasing"),
    ],
)
def test_invalid_parameters(args, message):
    with pytest.raises(ValueError, match=message):
        ft.TransformedNormal(*args)


@pytest.mark.parametrize("name", [*DAILY, generated.DAILY, "simulated"])
def test_no_random_start_beats_the_search(name):
    x = TRUTH.rvs(1000, 2) if name == "simulated" else daily_returns(name)
    result, rng = ft.fit(x, MODEL), np.random.default_rng(3)
    assert result.converged
    for _ in range(12):
        start = {"loc": 0.0, "scale": x.std() * rng.uniform(0.1, 1.2)}
        for label, side in (("left", -1), ("right", 1)):
            start[f"{label}_threshold"] = side * x.std() * rng.uniform(0, 3)
            start[f"{label}_power"] = rng.uniform(0.3, 1.5)
        assert ft.fit(x, MODEL, start=start).loglik < result.loglik + 1e-3


@pytest.mark.parametrize(
    ("model", "options", "truth"),
    [
        (MODEL, {}, TRUTH),
        (MODEL + "-left", {"eps": 0.3}, ft.TransformedNormal(1, -1, 0.5, 0.3)),
        (MODEL + "-right", {"loc": 3}, ft.TransformedNormal(1, 4, 1.8, loc=3)),
        (MODEL + "-left-right-right", {}, ft.TransformedNormal(1, (-1, 1, 2.5), (0.6, 0.8, 0.3))),
        (MODEL, {"thresholds": (-1.5, None)}, TRUTH),
        (MODEL, {"thresholds": (-4, -1, 1, 3)}, ft.TransformedNormal(1, (-4, -1, 1, 3), 0.5)),
        (
            MODEL,
            {"thresholds": (-0.5, 0.5), "eps": 0.5, "loc": 0},
            build(1, (-0.5, 0.5), 0.6, 0.5, 0),
        ),
    ],
)
def test_recovers_the_truth_through_a_summary(model, options, truth):
    x = truth.rvs(30_000, 4)
    result = ft.fit(x, model, **options)
    assert result.converged and not result.warnings
    assert 0 <= result.loglik - truth.loglik(x) < 12
    np.testing.assert_allclose(result.dist.powers, truth.powers, rtol=0.15)
    for tail, u in zip(result.tails.values(), result.dist.thresholds, strict=True):
        assert (tail.threshold, tail.crosses) == (u, None)
        assert tail.mass == pytest.approx(min(np.mean(x < u), np.mean(x > u)), abs=0.01)


def test_standard_errors_match_the_information_bound():
    x = TRUTH.ppf((np.arange(10_000) + 0.5) / 10_000)
    errors = list(ft.fit(x, MODEL, loc=0).stderr.values())
    np.testing.assert_allclose(errors, [0, 0.0088, 0.0157, 0.0359, 0.0221, 0.0537], rtol=0.03)


def test_outer_product_of_sorted_data():
    model, x = find_model(MODEL), np.sort(TRUTH.rvs(1500, 11))
    form = Problem(model.space(Options(MODEL), Units(0.0, 1.0)))
    point, found = np.array([0.1, 0.05, -0.7, -1.4, -0.5, 1.6]), np.empty((6, 6))

    def logpdf(v):
        return model.distribution(form.values(v), Options(MODEL)).logpdf(x)

    scores = np.array([(logpdf(point + h) - logpdf(point - h)) / 2e-6 for h in 1e-6 * np.eye(6)])
    covariance(form.task, Sample(x, np.empty(0)).observed, point, False, found, np.empty((6, 6)))
    np.testing.assert_allclose(np.linalg.inv(found), scores @ scores.T, rtol=1e-5, atol=1e-4)


def test_hard_splice():
    truth = ft.TransformedNormal(1, (-1.5, 1.5), (0.45, 0.6), eps=0)
    x = truth.rvs(2000, 5)
    for thresholds in (None, (-1.5, 1.5)):
        assert ft.fit(x, MODEL, eps=0, thresholds=thresholds).loglik > truth.loglik(x)


@pytest.mark.parametrize(("factor", "shift"), [(1e-8, 0), (1e8, 0), (1, 1e6), (-1, 0)])
def test_fit_follows_the_units(factor, shift):
    x = np.random.default_rng(6).laplace(size=1000)  # its zones end up touching the location
    base, moved = ft.fit(x, MODEL).dist, ft.fit(factor * x + shift, MODEL).dist
    assert_near(moved.logpdf(factor * x + shift) + np.log(abs(factor)), base.logpdf(x), 1e-4)


def test_fixed_bounds_priors_and_weights():
    x, counts = TRUTH.rvs(1000, 7), np.arange(1000) % 3
    held = ft.fit(x, MODEL, fixed={"left_power": 0.7, "right_threshold": 1.0})
    bounds = {"left_power": (0.7, None), "right_threshold": (0.9, 1.0)}
    bounded = ft.fit(x, MODEL, bounds=bounds)
    assert held.n_params == 4 and len(bounded.warnings) == 2
    assert bounded.loglik == pytest.approx(held.loglik, abs=1e-6)
    steered = ft.fit(x, MODEL, thresholds=(-1.5, "free"), threshold_prior=[(2.5, 1e-3)])
    assert steered.dist.thresholds == pytest.approx((-1.5, 2.5), abs=1e-3)
    repeated = ft.fit(np.repeat(x, counts), MODEL)
    assert ft.fit(x, MODEL, weights=counts).loglik == pytest.approx(repeated.loglik, abs=1e-6)


def test_says_when_fixed_thresholds_limit_the_scale():
    result = ft.fit(TRUTH.rvs(1000, 8), MODEL, loc=0, thresholds=(-0.2, 0.2))
    assert result.params["scale"] == pytest.approx(0.4)
    assert any("smaller eps" in text for text in result.warnings)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (MODEL + "-right-left", {}, "unknown model"),
        (MODEL, {"thresholds": (-1, 1, 2)}, "name each zone"),
        (MODEL, {"thresholds": (1, -1)}, "must increase"),
        (MODEL, {"thresholds": "rule"}, "finite number"),
        (MODEL, {"thresholds": (-1, 1), "eps": 2}, "must not overlap"),
        (MODEL, {"thresholds": (1, 2), "loc": 0}, "no valid"),
    ],
)
def test_invalid_settings(model, options, message):
    with pytest.raises(ValueError, match=message):
        ft.fit(TRUTH.rvs(100, 9), model, **options)


@pytest.mark.parametrize("kind", ["tiny", "cauchy", "uniform", "two-valued", "zeros", "wild"])
def test_hostile_samples(kind):
    rng = np.random.default_rng(10)
    x = {
        "tiny": rng.normal(size=10),
        "cauchy": rng.standard_cauchy(500),
        "uniform": rng.random(500),
        "two-valued": 1.0 * (rng.random(200) < 0.4),
        "zeros": rng.normal(size=200) * (rng.random(200) < 0.2),
        "wild": np.append(rng.normal(size=200), 1e300),
    }[kind]
    result = ft.fit(x, MODEL)
    assert np.isfinite(result.loglik)
    assert np.all(np.diff(result.dist.ppf([0.01, 0.5, 0.99])) > 0)
    assert result.warnings or kind == "cauchy"
