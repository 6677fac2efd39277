"""Values that have a probability of their own."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fasttail as ft
from fasttail.core.distributions.base import knots

from ..helpers import shared_file, tanhsinh


def zero_inflated(zeros, n, seed=4):
    rng = np.random.default_rng(seed)
    return rng.gamma(0.8, 20, n) * (rng.random(n) > zeros)


@pytest.mark.parametrize("zeros", [0.02, 0.3, 0.7, 0.95])
@pytest.mark.parametrize("route", ["sorted", "large", "summary", "rounded"])
def test_mostly_zero_losses(zeros, route):
    x = zero_inflated(zeros, 20_000 if route == "sorted" else 150_000)
    if route == "rounded":
        dist = ft.fit(x.round(2), "auto", resolution=0.01).dist
    else:
        dist = ft.fit(ft.Summary(x) if route == "summary" else x, "auto").dist
    truth = stats.gamma.isf(0.001 / (1 - zeros), 0.8, 0, 20)
    assert ft.value_at_risk(dist, 0.001) == pytest.approx(truth, rel=0.12)
    slack = 1e-12 if route in ("sorted", "large") else 0.002
    assert dist.atoms == {0: pytest.approx(np.mean(x == 0), abs=slack)}
    assert dist.cdf(-1e-9) == 0 == dist.support()[0] == dist.ppf(0.9 * zeros)


@pytest.fixture(scope="module")
def mixed():
    """Two-sided, with atoms in the middle and in a tail."""
    rng = np.random.default_rng(0)
    kind = rng.random(10_000)
    x = np.select([kind < 0.3, kind < 0.34], [0.0, 2.5], rng.standard_t(6, 10_000))
    return x, ft.fit(x, "auto")


def test_cdf_and_quantiles_step_at_atoms(mixed):
    x, fit = mixed
    dist = fit.dist
    assert dist.atoms == {a: pytest.approx(np.mean(x == a)) for a in (0, 2.5)}
    for atom, mass in dist.atoms.items():
        before, after = dist.cdf([np.nextafter(atom, -9), atom])
        assert after - before == pytest.approx(mass) == dist.pdf(atom)
        inside = np.linspace(before + 1e-9, after, 5)
        assert dist.ppf(inside).tolist() == [atom] * 5 == dist.isf(1 - inside + 1e-12).tolist()
        assert dist.ppf(before - 1e-6) < atom < dist.ppf(after + 1e-6)
    grid = np.linspace(-8, 8, 301) + 1e-3
    np.testing.assert_allclose(dist.ppf(dist.cdf(grid)), grid, atol=1e-8)
    np.testing.assert_allclose(dist.isf(dist.sf(grid)), grid, atol=1e-8)
    np.testing.assert_allclose(dist.cdf(grid) + dist.sf(grid), 1, rtol=1e-14)
    assert np.abs(dist.cdf(grid) - np.mean(x[:, None] <= grid, axis=0)).max() < 0.01
    assert (dist.ppf(0), dist.ppf(1)) == dist.support() == (dist.isf(1), dist.isf(0))
    assert np.isnan(dist.ppf([-0.1, 1.1, np.nan])).all() and np.isnan(dist.cdf(np.nan))
    assert np.mean(dist.rvs(200_000, 0) == 2.5) == pytest.approx(dist.atoms[2.5], rel=0.05)
    assert fit.loglik == pytest.approx(dist.logpdf(x).sum())


def naive_expectation(dist, function, low=-np.inf, high=np.inf):
    edges = np.unique(np.clip([*dist.support(), *knots(dist)], low, high))
    parts = tanhsinh(
        lambda v: function(v) * np.where(np.isin(v, list(dist.atoms)), 0, dist.pdf(v)),
        edges[:-1],
        edges[1:],
    )
    atoms = sum(mass * function(a) for a, mass in dist.atoms.items() if low <= a <= high)
    return parts.integral.sum() + atoms


def test_moments_and_expectations_count_atoms(mixed):
    dist = mixed[1].dist
    mean = naive_expectation(dist, lambda v: v)
    assert naive_expectation(dist, np.ones_like) == pytest.approx(1, rel=1e-8)
    assert [dist.mean(), dist.moment(1), dist.expect()] == pytest.approx([mean] * 3, rel=1e-6)
    assert dist.var() == pytest.approx(naive_expectation(dist, lambda v: (v - mean) ** 2), rel=1e-6)
    inside = naive_expectation(dist, np.cos, 0, 2.5) / naive_expectation(dist, np.ones_like, 0, 2.5)
    assert dist.expect(np.cos, 0, 2.5, conditional=True) == pytest.approx(inside, rel=1e-6)
    entropy = naive_expectation(dist, lambda v: -dist.logpdf(v), -1e3, 1e3)
    assert dist.entropy() == pytest.approx(entropy, rel=1e-6)


@pytest.mark.parametrize("p", [0.001, 0.03, 0.2, 0.45])
@pytest.mark.parametrize("tail", ["left", "right"])
def test_expected_shortfall_is_the_mean_of_the_quantiles_beyond(mixed, p, tail):
    dist, u = mixed[1].dist, (np.arange(100_000) + 0.5) / 100_000
    expected = np.mean(ft.value_at_risk(dist, p * u**3, tail) * 3 * u**2)
    assert ft.expected_shortfall(dist, p, tail) == pytest.approx(expected, rel=1e-4)


def test_an_atoms_mass_has_a_binomial_interval(mixed):
    mass, low, high = ft.confidence_interval(mixed[1], lambda dist: dist.atoms[0])
    half = 1.96 * np.sqrt(mass * (1 - mass) / 10_000)
    assert (mass - low, high - mass) == pytest.approx((half, half), rel=0.2)


def test_the_points_of_a_fine_lattice_and_of_a_resample_are_no_atoms():
    rng = np.random.default_rng(0)
    x = rng.standard_t(4, 5000)
    for values in (x.round(1), rng.choice(x, x.size), rng.standard_t(4, 100_000).round(1)):
        assert ft.fit(values, "auto").dist.atoms == {}


def test_a_few_values_give_their_empirical_distribution():
    x = np.repeat([-1.0, 0, 2, 5], [30, 65, 4, 1])
    with pytest.warns(ft.FitWarning, match="few different values"):
        fit = ft.fit(x, "auto")
    assert fit.dist.atoms == pytest.approx({-1: 0.3, 0: 0.65, 2: 0.04, 5: 0.01})
    assert fit.dist.ppf([0, 0.3, 0.31, 0.995, 1]).tolist() == [-1, -1, 0, 5, 5]
    assert (fit.dist.mean(), fit.dist.var()) == pytest.approx((x.mean(), x.var()))
    assert "atom" in str(fit) and ft.confidence_interval(fit, lambda d: d.mean()).low < x.mean()


def ticks(n, scale, seed=0):
    steps = scale * np.random.default_rng(seed).standard_t(4, n)
    return np.round(60 * np.exp(np.cumsum(steps)), 2)


def trades(symbol):
    table = pd.read_csv(shared_file("intraday/three_symbols.csv.gz"))
    return table.PRICE[symbol == table.SYMBOL].to_numpy()


@pytest.mark.parametrize(
    "source",
    [(8000, 8e-5), (8000, 3e-5), (300_000, 8e-5), (300_000, 3e-4), "ETF", "AAA", "BBB"],
    ids=str,
)
@pytest.mark.parametrize("rounded", [False, True])
def test_returns_from_trade_to_trade(source, rounded):
    prices = trades(source) if isinstance(source, str) else ticks(*source)
    x, tick = np.diff(np.log(prices)), 0.01 / np.median(prices)
    fit = ft.fit(x, "auto", resolution=0.01 / prices[1:] if rounded else None)
    for tail, losses in (("left", -x), ("right", x)):
        found = ft.value_at_risk(fit, [0.01, 0.001], tail)
        np.testing.assert_allclose(
            found, np.quantile(losses, [0.99, 0.999]), 0.15, 0.55 * tick * rounded
        )
        assert found[1] < ft.expected_shortfall(fit, 0.001, tail) < 2.5 * found[1]
    if not rounded:
        assert fit.dist.atoms[0] == pytest.approx(np.mean(x == 0))


def test_an_atom_is_not_exceeded_but_is_as_large_as_itself(mixed):
    x, fit = mixed
    assert ft.exceedance_probability(fit, 0, "left") == pytest.approx(np.mean(x < 0), abs=0.01)
    assert ft.exceedance_probability(fit, 0, "right") == pytest.approx(np.mean(x > 0), abs=0.01)
    both = ft.Monitor(x.size, "auto", history=x).update(0.0)
    assert both == pytest.approx((np.mean(x <= 0), np.mean(x >= 0)), abs=0.01)
