import pickle

import mpmath as mp
import numpy as np
import pytest
from scipy import optimize, special, stats

import fasttail as ft
from fasttail.core.models.nig import NIGModel, lay_out_nig
from fasttail_kernels.models.nig import NIG_ENGINE
from fasttail_kernels.models.nig_em import expectation_maximisation

from .. import generated
from ..helpers import DAILY, assert_near, check_distribution, daily_returns, reference

EUROPE = ft.NIG(alpha=78.3, beta=-12.6, delta=0.00678, mu=0.00134)
SHAPES = [(1, 0), (0.1, 0.09), (1e5, 500), (89.1127, 89.1122), (1e-6, -3e-7), (3, -2)]


def naive_logpdf(x, alpha, beta, delta, mu):
    r = np.hypot(delta, x - mu)
    exponent = delta * np.sqrt(alpha**2 - beta**2) + beta * (x - mu) - alpha * r
    return np.log(alpha * delta / np.pi * special.k1e(alpha * r) / r) + exponent


def log_sf_by_mixing(x, a, b):
    """A normal tail averaged over an inverse Gaussian variance: no Bessel function is involved."""
    g, low, high = np.sqrt((a - b) * (a + b)), -40, 45
    for _ in range(2):  # the second grid covers only what matters
        v, step = np.linspace(low, high, 10_001, retstep=True)
        root = np.exp(v / 2)
        logs = special.log_ndtr(b * root - x / root) - (g * root - 1 / root) ** 2 / 2 - v / 2
        low, high = v[logs > logs.max() - 50][[0, -1]] + [-step, step]
    return special.logsumexp(logs) + np.log(step / np.sqrt(2 * np.pi))


def test_reference_values():
    (case,) = (c for c in reference("models") if c["name"] == "nig_europe")
    for method in ("logpdf", "logcdf", "logsf"):
        assert_near(getattr(ft.NIG(**case["args"]), method)(case["x"]), case[method], 1e-10)


@pytest.mark.parametrize(("a", "b"), [*SHAPES, (1e12, 0), (1.9, 0)])
def test_density_against_mpmath(a, b):
    dist = ft.NIG(a, b)
    x = np.concatenate([dist.ppf([1e-200, 1e-3, 0.3]), dist.isf([0.4, 1e-3, 1e-200])])
    with mp.workdps(40):
        a, b = mp.mpf(a), mp.mpf(b)
        expected = [
            float(mp.log(a / mp.pi * mp.besselk(1, a * r) / r) + mp.sqrt(a * a - b * b) + b * y)
            for y, r in ((y, mp.hypot(1, y)) for y in x.tolist())
        ]
    assert_near(dist.logpdf(x), expected, 1e-12)


@pytest.mark.parametrize(("a", "b"), SHAPES)
def test_tails_are_relatively_accurate(a, b):
    dist, levels = ft.NIG(a, b), np.array([1e-250, 1e-19, 1e-12, 0.01, 0.5])
    assert_near([log_sf_by_mixing(x, a, b) for x in dist.isf(levels)], np.log(levels), 1e-10)
    assert_near([log_sf_by_mixing(-x, a, -b) for x in dist.ppf(levels)], np.log(levels), 1e-10)


@pytest.mark.parametrize(("a", "b"), SHAPES)
def test_is_a_monotone_distribution(a, b):
    dist = ft.NIG(a, b)
    check_distribution(dist)
    levels = np.geomspace(1e-300, 0.5, 5000)
    assert np.all(np.diff(dist.ppf(levels)) > 0)
    assert np.all(np.diff(dist.isf(levels)) < 0)
    far = np.geomspace(1e-3, 1e308, 3000)
    far = np.concatenate([-far[::-1], far])
    logcdf, logsf = dist.logcdf(far), dist.logsf(far)
    assert np.all(logcdf[1:] >= logcdf[:-1]) and np.all(logsf[1:] <= logsf[:-1])
    assert not np.isnan(dist.logpdf(far)).any()


def test_cases_where_quadrature_from_one_end_fails():
    assert ft.NIG(0.1, 0.09).cdf(1500) == pytest.approx(0.99999999994, abs=5e-12)
    assert ft.NIG(1, 0).sf(-100) == 1


def test_moments_repr_and_pickle():
    twin = stats.norminvgauss(78.3 * 0.00678, -12.6 * 0.00678, 0.00134, 0.00678)
    np.testing.assert_allclose(EUROPE.stats("mvsk"), twin.stats("mvsk"), rtol=1e-13)
    assert EUROPE.moment(2) == pytest.approx(twin.moment(2), rel=1e-10)
    for copy in (pickle.loads(pickle.dumps(EUROPE)), eval(repr(EUROPE), vars(ft))):
        assert copy.cdf(0.01) == EUROPE.cdf(0.01)


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ((0, 0), "alpha must be positive"),
        ((1, -1), "below alpha"),
        ((1, 0, 0), "delta must be positive"),
        ((1, 0, 1, np.nan), "mu must be a finite"),
        ((1e200, 0), "alpha . delta"),
    ],
)
def test_invalid_parameters(args, message):
    with pytest.raises(ValueError, match=message):
        ft.NIG(*args)


@pytest.mark.parametrize(
    ("stand_ins", "slots"), [(0, [0, 1, 2, 3]), (1, [0, 4, 2, 3]), (2, [0, 4, 2, 5])]
)
def test_gradient_equals_finite_differences(stand_ins, slots):
    rng = np.random.default_rng(0)
    x, w, point = rng.standard_t(3, 700), rng.random(700), np.array([1.3, -0.4, 0.8, 0.2])

    def natural(alpha, beta, delta, mu):
        beta = alpha * np.tanh(beta) if stand_ins else beta
        shift = delta**2 * beta / (1 + delta * np.sqrt(alpha**2 - beta**2))
        return alpha, beta, delta, mu - shift * (stand_ins > 1)

    plan, state = lay_out_nig(stand_ins)
    state[0, :4] = natural(*point)
    NIG_ENGINE.prepare(plan, state, True)
    found = type(EUROPE._compiled)(NIG_ENGINE, plan, state, EUROPE.support()).loglik(x, w, 6)[1:]
    expected = [
        w @ (naive_logpdf(x, *natural(*point + h)) - naive_logpdf(x, *natural(*point - h))) / 2e-6
        for h in 1e-6 * np.eye(4)
    ]
    np.testing.assert_allclose(found[slots], expected, rtol=1e-6)


def test_em_climbs_from_the_moments_to_the_maximum():
    x, found, logliks = ft.NIG(1.5, 0.5).rvs(2000, 1), np.empty(4), []
    for steps in (0, 1, 2, 10, 1000):
        expectation_maximisation(x, np.ones(x.size), steps, found)
        logliks.append(naive_logpdf(x, *found).sum())
        if not steps:
            moments = x.mean(), x.var(), stats.skew(x), stats.kurtosis(x)
            np.testing.assert_allclose(ft.NIG(*found).stats("mvsk"), moments)
    assert np.all(np.diff(logliks) > 0)
    np.testing.assert_allclose(found, list(ft.fit(x, "nig").params.values()), atol=1e-4)


@pytest.mark.parametrize("name", [*DAILY, generated.DAILY])
def test_no_worse_than_scipy(name):
    x = daily_returns(name)
    result = ft.fit(x, "nig")
    assert result.converged
    assert result.loglik >= stats.norminvgauss(*stats.norminvgauss.fit(x)).logpdf(x).sum() - 1e-6


def test_standard_errors_match_a_numerical_hessian():
    x = ft.NIG(1.5, 0.5).rvs(3000, 2)
    result, steps = ft.fit(x, "nig"), 1e-4 * np.eye(4)
    point = np.array(list(result.params.values()))

    def curvature(h, k):
        corners = ((s * t, point + s * h + t * k) for s in (-1, 1) for t in (-1, 1))
        return -sum(sign * naive_logpdf(x, *p).sum() for sign, p in corners) / 4e-8

    expected = np.linalg.inv([[curvature(h, k) for h in steps] for k in steps])
    np.testing.assert_allclose(result.cov, expected, rtol=2e-3)
    assert result.n_params == 4


@pytest.mark.parametrize("em", [True, False])
@pytest.mark.parametrize("kind", ["norm", "uniform", "expon", "cauchy", "levy"])
def test_hard_samples_end_on_a_maximum_or_a_reported_bound(kind, em, monkeypatch):
    if not em:
        monkeypatch.setattr(NIGModel, "first_guesses", lambda *_: [])
    x = getattr(stats, kind).rvs(size=1000, random_state=3)
    result = ft.fit(x, "nig")
    alpha, beta, delta, mu = result.params.values()
    bounded = any("alpha ended on its upper bound" in text for text in result.warnings)

    def loss(v):
        a = alpha * np.exp(min(v[0], 0) if bounded else v[0])
        b = a * np.tanh(np.arctanh(beta / alpha) + v[1])
        return -naive_logpdf(x, a, b, delta * np.exp(v[2]), mu + v[3]).sum()

    options = {"initial_simplex": -0.05 * np.eye(5, 4), "maxfev": 300}
    best = optimize.minimize(loss, np.zeros(4), method="Nelder-Mead", options=options)
    assert result.converged
    assert result.loglik > -best.fun - 1e-3


@pytest.mark.parametrize(("factor", "shift"), [(1e-8, 0), (1e8, 0), (1, 1e3), (-1, 0)])
def test_fit_follows_the_units(factor, shift):
    x = EUROPE.rvs(1000, 4)
    alpha, beta, delta, mu = ft.fit(x, "nig").params.values()
    found = ft.fit(factor * x + shift, "nig").params
    found["mu"] -= shift
    expected = alpha / abs(factor), beta / factor, delta * abs(factor), mu * factor
    np.testing.assert_allclose(list(found.values()), expected, rtol=1e-4)


@pytest.mark.parametrize(
    "fixed", [{"mu": 0.0}, {"beta": 0.0}, {"beta": -150.0}, {"alpha": 30.0}, {"delta": 0.01}]
)
def test_fixed_parameters(fixed):
    x = EUROPE.rvs(1000, 5)
    result = ft.fit(x, "nig", fixed=fixed)
    assert result.converged and result.n_params == 3
    assert fixed.items() <= result.params.items()
    for name in result.params.keys() - fixed.keys():
        for step in (-0.01, 0.01):
            moved = result.params | {name: result.params[name] + step * result.stderr[name]}
            assert naive_logpdf(x, **moved).sum() < result.loglik


def test_loc_bounds_start_and_weights():
    x, counts = EUROPE.rvs(1000, 6), np.arange(1000) % 3
    best = ft.fit(x, "nig")
    assert ft.fit(x, "nig", loc=0.001).params == ft.fit(x, "nig", fixed={"mu": 0.001}).params
    with pytest.raises(ValueError, match="differ"):
        ft.fit(x, "nig", loc=0, fixed={"mu": 1})
    bounded = ft.fit(x, "nig", bounds={"beta": (5, None)})
    assert bounded.loglik == pytest.approx(ft.fit(x, "nig", fixed={"beta": 5}).loglik, abs=1e-6)
    assert "beta ended on its lower bound" in bounded.warnings[0]
    for start in (best, {"beta": 200.0}, {"alpha": 50.0, "delta": 0.01}):
        assert ft.fit(x, "nig", start=start).loglik == pytest.approx(best.loglik, abs=1e-6)
    repeated = ft.fit(np.repeat(x, counts), "nig")
    assert ft.fit(x, "nig", weights=counts).loglik == pytest.approx(repeated.loglik, abs=1e-6)


def test_large_sample_ends_on_the_exact_maximum():
    x = EUROPE.rvs(50_000, 7)
    result = ft.fit(x, "nig")
    gradient = result.dist._compiled.loglik(x, np.empty(0), 4)[1:]
    assert gradient @ result.cov @ gradient < 1e-4
    assert result.loglik == pytest.approx(naive_logpdf(x, **result.params).sum(), rel=1e-12)


@pytest.mark.parametrize("kind", ["tiny", "two-valued", "mostly zeros"])
def test_hostile_samples_give_a_distribution_and_a_warning(kind):
    rng = np.random.default_rng(8)
    x = {
        "tiny": np.arange(10.0),
        "two-valued": 1.0 * (rng.random(200) < 0.4),
        "mostly zeros": rng.normal(size=200) * (rng.random(200) < 0.2),
    }[kind]
    result = ft.fit(x, "nig")
    assert np.isfinite(result.loglik) and result.warnings
    assert np.all(np.diff(result.dist.ppf([0.001, 0.5, 0.999])) > 0)


def test_a_wild_value_is_refused():
    with pytest.raises(ValueError, match="wild values"):
        ft.fit(np.append(EUROPE.rvs(200, 9), 1e300), "nig")
