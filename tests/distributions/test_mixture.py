"""`Mixture` against reference values, a naive twin, and what must hold for any parameters."""

import itertools
import pickle

import numpy as np
import pytest
from scipy import integrate, stats

import fasttail as ft
from benchmarks.baseline import numpy_loglik
from fasttail.core.distributions.base import knots
from fasttail.core.distributions.families import FAMILIES

from .. import naive
from ..helpers import assert_near, check_distribution, gpd_simulation, reference

CASES = [case for case in reference("models") if case["model"] == "mixture"]


def build(case):
    specs = [dict(spec) for spec in case["args"]["specs"]]
    components = [FAMILIES[spec.pop("family")](**spec) for spec in specs]
    return ft.Mixture(components, case["args"]["eps"], case["args"].get("thresholds"))


def random_mixture(seed):
    rng = np.random.default_rng(seed)

    def tail():
        scale = rng.uniform(0.4, 1.6)
        return [
            ft.GPD(rng.choice([0.0, rng.uniform(-0.25, 0.9)]), scale),
            ft.Weibull(rng.uniform(0.4, 3), scale),
            ft.Lognormal(rng.uniform(0.4, 1.5), scale),
            ft.Gamma(rng.uniform(0.3, 3), scale),
        ][rng.choice(4, p=[0.5, 0.3, 0.1, 0.1])]

    centre = ft.Normal(0, 1) if seed % 4 else ft.StudentT(rng.uniform(3, 20))
    return ft.Mixture([tail(), centre, tail()], [None, rng.uniform(0.1, 1.2)])


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reference_values(case):
    dist = build(case)
    assert_near(dist.thresholds, case["derived"]["thresholds"], 1e-11)
    assert_near(dist.kappa, case["derived"]["kappa"], 1e-11)
    for name in ("logpdf", "logcdf", "logsf"):
        np.testing.assert_allclose(getattr(dist, name)(case["x"]), case[name], rtol=1e-11)
    check_distribution(dist, dist._knots())


def test_tails_with_their_own_location_give_evmix_itmgng():
    (case,) = (case for case in reference("evmix") if case["call"] == "itmgng")
    p = case["params"]
    left, right = (ft.GPD(*both) for both in zip(p["shape"], p["scale"], p["u"], strict=True))
    dist = ft.Mixture([left, ft.Normal(p["mean"], p["sd"]), right], p["eps"], p["u"])
    assert_near(dist.pdf(case["x"]), case["pdf"], 1e-9)
    assert_near(dist.cdf(case["x"]), case["cdf"], 1e-9)


@pytest.mark.parametrize("seed", range(30))
def test_random_mixtures(seed):
    dist = random_mixture(seed)
    check_distribution(dist, dist._knots())
    x = np.linspace(-9, 9, 301)
    pdf, cdf = naive.mixture(x, dist.components, 1, dist.thresholds, dist.eps)
    np.testing.assert_allclose(dist.pdf(x), pdf, rtol=1e-9, atol=1e-200)
    np.testing.assert_allclose(dist.cdf(x), cdf, atol=1e-13)

    edges, h = np.add(dist.thresholds, np.outer([-1, 1], dist.eps)).ravel(), 1e-6
    before, at, after = (dist.pdf(edges + step) for step in (-h, 0, h))
    np.testing.assert_allclose(before, after, atol=1e-5)
    np.testing.assert_allclose((at - before) / h, (after - at) / h, atol=1e-3)


@pytest.mark.parametrize("seed", range(40))
def test_threshold_rule_against_a_grid_search(seed):
    rng = np.random.default_rng(seed)
    shape = rng.uniform(0, 0.9) if seed % 2 else rng.uniform(0.3, 1.6)
    tail, eps = (
        (ft.GPD if seed % 2 else ft.Weibull)(shape, rng.uniform(0.2, 2)),
        rng.uniform(0.2, 1.5),
    )
    (found,) = ft.Mixture([ft.Normal(), tail], eps).thresholds
    assert found == pytest.approx(naive.threshold(ft.Normal(), tail, eps), rel=1e-5)


@pytest.mark.parametrize("scale", [0.4, 0.7, 1.0, 1.5])
def test_rule_is_continuous_from_light_to_heavy_tails(scale):
    def threshold(shape):
        return ft.Mixture([ft.Normal(), ft.GPD(shape, scale)]).thresholds[0]

    shapes = np.linspace(-0.3, 0.3, 121)
    worst = int(np.argmax(np.abs(np.diff([threshold(shape) for shape in shapes]))))
    low, high = shapes[worst : worst + 2]
    for _ in range(30):  # a jump would survive bisection
        middle = (low + high) / 2
        left, right = (abs(threshold(middle) - threshold(end)) for end in (low, high))
        low, high = (low, middle) if left > right else (middle, high)
    assert threshold(low) == pytest.approx(threshold(high), abs=1e-3)
    assert threshold(1e-12) == pytest.approx(threshold(0), abs=1e-9) == threshold(-1e-12)


@pytest.mark.parametrize("tail", [ft.Weibull(3, 2), ft.GPD(-0.3, 1.2), ft.Normal(0, 0.5)])
def test_lighter_branch_is_where_the_tail_drops_below_the_centre(tail):
    dist = ft.Mixture([ft.Normal(), tail], 0.3, "lighter")
    (u,) = dist.thresholds
    assert naive.frozen(tail).pdf(u) == pytest.approx(stats.norm.pdf(u), rel=1e-9)
    assert naive.frozen(tail).pdf(u + 0.01) < stats.norm.pdf(u + 0.01)
    assert dist.kappa > 1


def test_the_rule_goes_outwards_through_five_components():
    side = [ft.Weibull(0.9, 0.4), ft.GPD(0.4, 0.1)]
    dist = ft.Mixture([*side[::-1], ft.Normal(), *side], eps=0.3)
    inner, outer = dist.thresholds[2:]
    assert dist.thresholds[:2] == pytest.approx((-outer, -inner))
    assert stats.norm.pdf(inner) == pytest.approx(side[0].pdf(inner))
    assert side[0].pdf(outer) == pytest.approx(side[1].pdf(outer))


def test_hard_splice_and_cut_off():
    dist = ft.Mixture([ft.Lognormal(0.6, 1.5), ft.GPD(0.5, 1)], 0, 3.0, lower=1)
    centre, tail = stats.lognorm(0.6, scale=1.5), stats.genpareto(0.5)
    kappa = 1 / (centre.cdf(3) - centre.cdf(1) + tail.sf(3))
    expected = [0, kappa * centre.pdf(2.999), kappa * tail.pdf(3)]
    np.testing.assert_allclose(dist.pdf([0.99, 2.999, 3]), expected)
    assert dist.support() == (1, np.inf)
    check_distribution(dist, [3])


@pytest.mark.parametrize("size", [0, 1, 7, 257, 5000, 100_001])
def test_loglik_matches_numpy(size):
    dist = gpd_simulation()
    x = dist.rvs(size, random_state=size)
    assert dist.loglik(x) == pytest.approx(numpy_loglik(x), rel=1e-12)
    assert dist.loglik(np.sort(x)) == pytest.approx(numpy_loglik(x), rel=1e-12)
    w = np.random.default_rng(1).integers(0, 4, size)
    assert dist.loglik(x, w) == pytest.approx(numpy_loglik(np.repeat(x, w)), rel=1e-12)


def test_values_that_are_not_ordinary():
    dist = ft.Mixture([ft.GPD(0.3, 0.4), ft.Normal(), ft.GPD(-0.25, 1.5)])
    assert dist.support() == (-np.inf, 6)
    assert np.isnan(
        [dist.loglik([0, np.nan]), dist.cdf(np.nan), *dist.ppf([-0.1, 2, np.nan])]
    ).all()
    assert dist.loglik([0, 7]) == dist.loglik([0, -np.inf]) == -np.inf
    assert dist.loglik([0, 7], weights=[1, 0]) == dist.logpdf(0)
    expected = np.log(dist.kappa) + stats.genpareto.logsf(1e300, 0.3, scale=0.4)
    assert dist.logcdf(-1e300) == pytest.approx(expected, rel=1e-14)
    assert dist.cdf(dist.ppf(1e-300)) == pytest.approx(1e-300, rel=1e-11, abs=0)
    assert dist.pdf(np.ones((2, 3), dtype=np.float32)).shape == (2, 3)
    assert isinstance(dist.pdf(1), float)


def test_moments():
    dist = gpd_simulation()
    edges = [-np.inf, *sorted(filter(np.isfinite, dist._knots())), np.inf]

    def expectation(f):
        parts = itertools.pairwise(edges)
        return sum(integrate.quad(lambda x: f(x) * dist.pdf(x), *ends)[0] for ends in parts)

    mean = expectation(lambda x: x)
    assert dist.stats() == pytest.approx((mean, expectation(lambda x: (x - mean) ** 2)))
    assert dist.entropy() == pytest.approx(-expectation(dist.logpdf))
    assert dist.expect(np.tanh) == pytest.approx(expectation(np.tanh))
    assert ft.GPD(0.499).var() == pytest.approx(stats.genpareto(0.499).var(), rel=1e-9)
    assert ft.Mixture([ft.GPD(1.2), ft.Normal(), ft.GPD(0.2)]).stats() == (-np.inf, np.inf)


@pytest.mark.parametrize("seed", [0, 1, 2, 5])
def test_large_arrays_of_quantiles_keep_full_accuracy(seed):
    dist, rng = random_mixture(seed), np.random.default_rng(seed)
    p = np.concatenate([[0, 1, 0.5, 2], 10 ** rng.uniform(-12, 0, 3000), rng.random(140_000)])
    for function in (dist.ppf, dist.isf):
        scalar = np.concatenate([function(p[:3000]), function(p[3000:6000])])
        np.testing.assert_allclose(function(p)[:6000], scalar, rtol=1e-13, atol=1e-14)
        np.testing.assert_allclose(function(p)[:6000], function(p[:6000]), rtol=1e-12, atol=1e-14)


def test_draws():
    dist = gpd_simulation()
    assert stats.kstest(dist.rvs(200_000, 3), dist.cdf).pvalue > 0.01
    assert dist.rvs((2, 3), 1).tolist() == dist.rvs((2, 3), np.random.default_rng(1)).tolist()
    assert isinstance(dist.rvs(random_state=np.random.RandomState(1)), float)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_scipy_components(case):
    native = build(case)
    foreign = [naive.frozen(component) for component in native.components]
    dist = pickle.loads(
        pickle.dumps(ft.Mixture(foreign, native.eps, case["args"].get("thresholds")))
    )
    for name in ("logpdf", "logcdf", "logsf"):
        np.testing.assert_allclose(getattr(dist, name)(case["x"]), case[name], rtol=1e-9)
    np.testing.assert_allclose(dist.ppf([1e-6, 0.3, 0.99]), native.ppf([1e-6, 0.3, 0.99]))


@pytest.mark.parametrize(
    "dist",
    [
        ft.Normal(1, 2),
        *(ft.GPD(shape, 2) for shape in (-1.5, -0.3, 0, 1e-9, 0.2)),
        *(ft.Weibull(shape, 2, loc=0) for shape in (0.4, 1, 3)),
        ft.Lognormal(0.7, 2),
        *(ft.Gamma(shape, 2) for shape in (0.3, 1, 300)),
        *(ft.LogLogistic(shape, 2) for shape in (2.5, 30)),
        *(ft.Frechet(shape, 2, 1) for shape in (2.5, 30)),
        *(ft.InverseGamma(shape, 2) for shape in (2.5, 300)),
        *(ft.StudentT(shape, 2, 1) for shape in (2.5, 700)),
    ],
    ids=repr,
)
def test_families_match_scipy(dist):
    twin, levels = naive.frozen(dist), np.array([1e-4, 0.01, 0.3, 0.6, 0.99])
    x = np.concatenate([twin.ppf(levels), twin.isf(levels), [-1e3]])
    for name in ("pdf", "cdf", "sf"):
        np.testing.assert_allclose(getattr(dist, name)(x), getattr(twin, name)(x), rtol=1e-9)
    np.testing.assert_allclose(dist.isf(levels), twin.isf(levels), rtol=1e-11)
    assert dist.stats() == pytest.approx(twin.stats(), rel=1e-7)
    assert dist.interval(0.9) == pytest.approx(twin.interval(0.9))
    assert dist.support() == pytest.approx(twin.support())


PAIR = [ft.Normal(), ft.GPD(0.2)]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ft.GPD(0.2, 0), "must be positive"),
        (lambda: ft.Weibull(-1), "must be positive"),
        (lambda: ft.Normal(np.nan), "finite"),
        (lambda: ft.Mixture([]), "one or more"),
        (lambda: ft.Mixture([stats.poisson(3), ft.GPD(0.1)]), "continuous"),
        (lambda: ft.Mixture([stats.norm, ft.GPD(0.1)]), "frozen"),
        (lambda: ft.Mixture(PAIR, eps=-1), "negative"),
        (lambda: ft.Mixture(PAIR, thresholds=(1, 2)), "one per zone"),
        (lambda: ft.Mixture(PAIR, thresholds="lighter"), "does not end below"),
        (lambda: ft.Mixture(PAIR, thresholds=-1), "no density"),
        (lambda: ft.Mixture([ft.GPD(0.2), *PAIR], thresholds=(1, -1)), "increase"),
        (lambda: ft.Mixture([ft.GPD(0.2), *PAIR], thresholds=(-0.5, 1)), "overlap"),
        (lambda: ft.Mixture([ft.Normal(), ft.GPD(-0.5, 0.2)]), "no density"),
    ],
)
def test_invalid_parameters(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize("side", [-1, 1])
def test_a_tail_that_ends_in_its_zone_has_a_knot_where_its_density_does(side):
    dist = ft.Mixture([ft.Normal(0, 1), ft.GPD(-0.95, 1.5)][::side], eps=1, thresholds=side * 1.2)
    grid = side * np.linspace(0.3, 2.1, 20_001)
    steepest = grid[np.diff(dist.pdf(grid)).argmin()]
    assert np.abs(np.array(knots(dist)) - steepest).min() < 2e-4
