"""Expectations are right to 1e-6, or infinite, or come with a warning."""

import itertools
import math
import warnings

import mpmath
import numpy as np
import pytest
from scipy import special, stats

import fasttail as ft

pytestmark = pytest.mark.filterwarnings("error::fasttail.FitWarning")
INF = math.inf
NORMAL, CAUCHY, EXPONENTIAL = ft.Normal(0, 1), ft.StudentT(1), ft.GPD(0, 1)
POLE = ft.Gamma(0.1, 2, 5)


def close(value):
    return pytest.approx(value, rel=1e-6, abs=0 if value else 1e-9, nan_ok=True)


TWINS = [
    *[(ft.Gamma(a, 2, loc), stats.gamma(a, loc, 2)) for a in (0.01, 0.1, 900) for loc in (0, 5)],
    *[(ft.GPD(c, 2, 1), stats.genpareto(c, 1, 2)) for c in (-5, -2, -0.9, 0, 0.24, 0.49, 0.999)],
    *[(ft.Weibull(c, 3, -7), stats.weibull_min(c, -7, 3)) for c in (0.05, 0.3, 20)],
    *[(ft.Lognormal(s, 3), stats.lognorm(s, 0, 3)) for s in (0.1, 2, 6)],
    *[(ft.StudentT(df, 2, 1), stats.t(df, 1, 2)) for df in (2.001, 4.01, 300)],
    (ft.LogLogistic(4.1), stats.fisk(4.1)),
    (ft.Frechet(4.1), stats.invweibull(4.1)),
    (ft.InverseGamma(4.1), stats.invgamma(4.1)),
    (ft.Normal(1e12, 1), stats.norm(1e12, 1)),
    (ft.Normal(0, 1e-100), stats.norm(0, 1e-100)),
    (ft.Mixture([stats.t(4.5)]), stats.t(4.5)),
    (ft.Mixture([stats.beta(0.5, 0.5)]), stats.beta(0.5, 0.5)),
]


@pytest.mark.parametrize(("dist", "twin"), TWINS)
@pytest.mark.slow
def test_moments_and_entropy_match_scipy(dist, twin):
    for got, right in zip(dist.stats("mvsk"), twin.stats("mvsk"), strict=True):
        assert got == close(float(right)) if np.isfinite(right) else not np.isfinite(got)
    assert dist.moment(0) == close(1)
    assert dist.expect(lambda x: 1) == close(1)
    assert dist.expect(lambda x: x / twin.mean() if twin.mean() else 1) == close(1)
    assert dist.entropy() == close(float(twin.entropy()))


RIGHT = {
    "heavy mean": (ft.GPD(0.99, 1), lambda x: x, 100),
    "heavy square": (ft.GPD(0.499), lambda x: x**2, 2 / (0.501 * 0.002)),
    "very heavy root": (ft.GPD(8), lambda x: (1 + 8 * x) ** 0.12, 25),
    "very heavy log": (ft.GPD(10), lambda x: math.log1p(10 * x), 10),
    "log at a pole": (ft.Gamma(0.01), math.log, special.digamma(0.01)),
    "log at a shifted pole": (POLE, lambda x: math.log((x - 5) / 2), special.digamma(0.1)),
    "power at a pole": (ft.Gamma(1.01), lambda x: 1 / x, 100),
    "power at the upper end": (ft.GPD(-2), lambda x: (1 - 2 * x) ** -0.25, 2),
    "inner pole": (NORMAL, lambda x: math.log(abs(x)), -(np.euler_gamma + math.log(2)) / 2),
    "kink": (NORMAL, lambda x: max(x - 0.3, 0), stats.norm.pdf(0.3) - 0.3 * stats.norm.sf(0.3)),
    "far kink": (ft.GPD(0.5), lambda x: max(x - 1e6, 0), 2 / (1 + 5e5)),
    "jump": (NORMAL, lambda x: x > 1.2345, stats.norm.sf(1.2345)),
    "far jump": (NORMAL, lambda x: x < -30, stats.norm.sf(30)),
    "far jump far from 0": (ft.Normal(1e8, 1), lambda x: x > 1e8 + 7, stats.norm.sf(7)),
    "window": (NORMAL, lambda x: 1 < x < 1.01, stats.norm.sf(1) - stats.norm.sf(1.01)),
    "stairs": (EXPONENTIAL, math.floor, 1 / (math.e - 1)),
    "waves": (NORMAL, lambda x: math.cos(3 * x), math.exp(-4.5)),
    "odd": (NORMAL, lambda x: x**3, 0),
    "exp": (NORMAL, lambda x: math.exp(15 * x), math.exp(112.5)),
    "exp near its limit": (EXPONENTIAL, lambda x: math.exp(0.999 * x), 1000),
    "exp under a pole": (ft.Gamma(0.1), lambda x: np.exp(x / 2), 2**0.1),
    "exp under NIG": (ft.NIG(2, 0.5), math.exp, math.exp(3.75**0.5 - 1.75**0.5)),
    "no mean": (ft.GPD(1), lambda x: x, INF),
    "no variance": (ft.StudentT(2), lambda x: x * x, INF),
    "negative": (ft.GPD(1.5), lambda x: -x, -INF),
    "both ways": (CAUCHY, lambda x: x, math.nan),
    "exp of a power tail": (ft.StudentT(5), math.exp, INF),
    "exp of a lognormal": (ft.Lognormal(1), np.exp, INF),
    "exp at its limit": (EXPONENTIAL, math.exp, INF),
    "reciprocal": (EXPONENTIAL, lambda x: 1 / x, INF),
    "reciprocal square": (ft.Gamma(0.5), lambda x: x**-2, INF),
    "reciprocal at a shifted pole": (POLE, lambda x: 1 / (x - 5), INF),
    "infinite in part": (NORMAL, lambda x: INF if x > 3 else 0, INF),
}


@pytest.mark.parametrize("name", RIGHT)
def test_closed_forms(name):
    dist, function, right = RIGHT[name]
    assert dist.expect(function) == close(right)


HARD = {
    "inner divergence": (NORMAL, lambda x: (x - 0.3) ** -2, INF),
    "principal value": (NORMAL, lambda x: 1 / x, INF),
    "strong inner pole": (
        EXPONENTIAL,
        lambda x: abs(x - 1) ** -0.9 * (x < 2) * math.exp(min(x, 2)),
        20,
    ),
    "slow divergence": (ft.GPD(1), lambda x: x / math.log(2 + x), INF),
    "late divergence": (ft.Weibull(0.9), lambda x: math.exp(x / 10), INF),
    "very late divergence": (ft.Lognormal(0.1), math.exp, INF),
    "overflow": (NORMAL, lambda x: math.exp(30 * x), math.exp(450)),
    "endless waves": (CAUCHY, math.cos, 1 / math.e),
    "undefined": (NORMAL, np.sqrt, INF),
    "power times log": (ft.GPD(0.999), lambda x: (z := 1 + 0.999 * x) * math.log(z), 0.999e6),
    "unresolved pole": (ft.Gamma(0.01, 1, 5), lambda x: math.log(x - 5), special.digamma(0.01)),
    "bent pole": (ft.Weibull(0.1, 1, 5), lambda x: math.log(x - 5), -10 * np.euler_gamma),
}


@pytest.mark.parametrize("name", HARD)
def test_hard_integrals_are_right_or_warn(name):
    dist, function, right = HARD[name]
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        got = dist.expect(function)
    assert any(w.category is ft.FitWarning for w in said) or got == close(right)


def test_high_moments():
    assert ft.Lognormal(12).moment(3) == close(math.exp(648))
    assert ft.InverseGamma(100.5).moment(100) == close(special.gamma(0.5) / special.gamma(100.5))
    assert ft.GPD(0.5).moment(2) == INF
    assert math.isnan(CAUCHY.mean())


def test_limits_and_conditions():
    for limit in (-3, 0, 2, 30, 50, 1000):
        mills = float(mpmath.npdf(limit) / mpmath.ncdf(-limit))
        assert NORMAL.expect(lb=limit, conditional=True) == close(mills)
        assert NORMAL.expect(lambda x: x, ub=-limit, conditional=True) == close(-mills)
    assert ft.Normal(-100, 1).expect(lb=-50, conditional=True) == close(-49.98001597)
    assert ft.GPD(0.99).expect(lambda x: x - 1e9, lb=1e9, conditional=True) == close(99e9 + 100)
    assert CAUCHY.expect(lb=0, ub=1e200) == close(200 * math.log(10) / math.pi)
    assert CAUCHY.expect(ub=0) == -INF
    assert NORMAL.expect(lambda x: x * x, -1e9, 1e9) == close(1)
    assert NORMAL.expect(lambda x: 1, 1, 1 + 2**-40) == close(2**-40 * stats.norm.pdf(1))
    assert NORMAL.expect(lb=1, ub=1 + 1e-13, conditional=True) == close(1)
    assert POLE.expect(lambda x: 1, 0, 5.001) == close(stats.gamma.cdf(0.0005, 0.1))
    assert POLE.expect(lb=0, ub=4) == NORMAL.expect(lb=1, ub=1) == 0
    with pytest.raises(ValueError, match="no probability"):
        POLE.expect(ub=4, conditional=True)
    with pytest.raises(ValueError, match="must not exceed"):
        NORMAL.expect(lb=1, ub=0)


def test_a_scipy_tail_that_is_one_minus_the_cdf():
    assert ft.Mixture([stats.fisk(2.2)]).mean() == close(stats.fisk(2.2).mean())


def test_jumps_anywhere():
    for dist, p in itertools.product((POLE, CAUCHY), np.random.default_rng(0).uniform(0, 0.8, 15)):
        assert dist.expect(lambda x, u=float(dist.isf(p)): x > u) == close(p)  # noqa: B008


@pytest.mark.parametrize(
    "dist",
    [
        ft.Mixture([ft.GPD(0.3, 0.4), ft.Normal(), ft.GPD(0.2, 0.4)]),
        ft.Mixture([ft.Lognormal(0.7, 1.2), ft.GPD(0.3, 0.9)], lower=1),
        ft.Frigessi(2, 1, cauchy_loc=1, cauchy_scale=0.5, shape=0.3, scale=1),
        ft.TransformedNormal(1, [-1.5, 1], [0.6, 0.8]),
        ft.NIG(0.5, 0.4),
    ],
    ids=lambda dist: type(dist).__name__,
)
def test_models_match_mpmath(dist):
    low = dist.support()[0]
    edges = sorted({low, 0.7, 30, 1e3, INF, *dist._knots()[:16], *dist.ppf([0.01, 0.5])})
    edges = [edge for edge in edges if edge >= low]

    def integral(f):
        def term(x):
            return f(x) * p if (p := float(dist.pdf(x))) else 0.0

        return mpmath.fp.quad(term, edges)

    mean = integral(lambda x: x)
    assert dist.stats() == (close(mean), close(integral(lambda x: (x - mean) ** 2)))
    assert dist.entropy() == close(-integral(dist.logpdf))
    assert dist.expect(lambda x: abs(x - 0.7)) == close(integral(lambda x: abs(x - 0.7)))


def test_draws_follow_numpys_seed_unless_given_their_own():
    np.random.seed(3)
    uniform = stats.uniform.rvs(size=4)
    np.random.seed(3)
    seeded = NORMAL.rvs(3, 0)
    np.testing.assert_allclose([*NORMAL.rvs(3), NORMAL.rvs()], stats.norm.ppf(uniform))
    np.testing.assert_allclose(seeded, stats.norm.ppf(np.random.default_rng(0).random(3)))
