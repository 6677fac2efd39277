import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import fasttail as ft


def simulated(dist, mean, years=400_000, attachment=0, limit=np.inf, deductible=0, most=np.inf):
    rng = np.random.default_rng(0)
    counts = rng.poisson(mean, years)
    paid = np.clip(dist.rvs(counts.sum(), rng) - attachment, 0, limit)
    return np.clip(
        np.bincount(np.repeat(np.arange(years), counts), paid, years) - deductible, 0, most
    )


@pytest.mark.parametrize(
    "mean, shape, dispersion", [(0.02, 2, 1), (0.5, 0.3, 1), (40, 2, 1), (40, 2, 5), (3000, 2, 1)]
)
def test_compound_gammas(mean, shape, dispersion):
    k = np.arange(1, 5000)
    law = (
        stats.poisson(mean)
        if dispersion == 1
        else stats.nbinom(mean / (dispersion - 1), 1 / dispersion)
    )
    total = ft.total_loss(ft.Gamma(shape), "1Y", rate=mean, dispersion=dispersion)
    for p in 0.005, 1e-6:
        exact = optimize.brentq(
            lambda x, p=p: law.pmf(k) @ stats.gamma.sf(x, k * shape) - p, 0, 1e5
        )
        assert ft.value_at_risk(total, p) == pytest.approx(exact, rel=1e-4)
    assert total.mean() == pytest.approx(mean * shape, rel=1e-4)
    assert total.cdf(0) == pytest.approx(law.pmf(0), abs=1e-12)


def test_a_fixed_count_of_losses_without_a_mean():
    """Sums of Lévy's distribution, an inverse gamma, are of that distribution."""
    total, p = (
        ft.total_loss(ft.InverseGamma(0.5, 0.5), 30, dispersion=0),
        np.array([0.9, 0.005, 1e-7]),
    )
    assert total.isf(p) == pytest.approx(900 * stats.levy.isf(p), rel=2e-4)
    with pytest.warns(ft.FitWarning, match="infinite"):
        assert ft.expected_shortfall(total, 0.01) == np.inf


def test_a_tail_without_a_variance_keeps_its_mean():
    assert ft.total_loss(ft.GPD(0.8), 40).mean() == pytest.approx(40 / 0.2, rel=1e-3)


def test_layers_and_their_atoms():
    claims, terms = ft.GPD(0.5, 2), {"attachment": 10, "limit": 10}
    total = ft.total_loss(claims, 20, aggregate_deductible=5, aggregate_limit=25, **terms)
    seen = simulated(claims, 20, deductible=5, most=25, **terms)
    assert list(total.atoms) == [0, 5, 15, 25]
    at = np.array([0, 2, 4.999, 5, 11, 15, 24.999])
    assert total.cdf(at) == pytest.approx(np.mean(seen[:, None] <= at, axis=0), abs=0.003)
    whole = ft.total_loss(claims, 20, **terms).mean()
    assert whole == pytest.approx(ft.expected_layer_loss(claims, 10, 10, period=20), rel=1e-4)


def test_losses_with_atoms():
    rng = np.random.default_rng(0)
    x = np.where(rng.random(3000) < 0.4, rng.choice([0, 500], 3000), rng.lognormal(6, 1, 3000))
    fit = ft.fit(x, "auto")
    total, seen, at = (
        ft.total_loss(fit, 2),
        simulated(fit.dist, 2),
        np.array([0, 499, 500, 1000, 4e3]),
    )
    assert total.cdf(at) == pytest.approx(np.mean(seen[:, None] <= at, axis=0), abs=0.003)


@pytest.mark.parametrize("model", ["auto", "gamma"])
def test_intervals_carry_the_doubt_about_the_rate(model):
    x = ft.Gamma(30).rvs(400, random_state=0)
    fit = ft.fit(x, model, rate=40)
    unsure = ft.confidence_interval(ft.total_loss(fit, "1Y"), lambda total: total.mean())
    sure = ft.confidence_interval(fit, lambda dist: ft.total_loss(dist, 40).mean())
    assert np.log(unsure.high / unsure.low) == pytest.approx(
        2 * 1.96 * np.hypot(0.05, 0.009), rel=0.1
    )
    assert sure.low < 40 * x.mean() < sure.high < 1.06 * sure.low


def test_it_is_one_value_a_period_and_pickles():
    total = pickle.loads(pickle.dumps(ft.total_loss(ft.GPD(0.2), "6M", rate=10)))
    assert ft.return_level(total, "100Y") == pytest.approx(total.isf(0.005))
    assert "6M: 5 losses" in repr(total)


def test_the_left_tail_and_nothing_to_pay():
    found = ft.total_loss(ft.Normal(-10, 1), 7, "left", dispersion=0)
    assert found.isf(0.01) == pytest.approx(stats.norm.isf(0.01, 70, 7**0.5), rel=1e-4)
    assert ft.total_loss(ft.GPD(-0.5), 7, attachment=3).support() == (0, 0)


def test_doubtful_readings_are_warned_of():
    daily = pd.Series(ft.Gamma(2).rvs(1500, random_state=0), pd.date_range("2000", periods=1500))
    with pytest.warns(ft.FitWarning, match="dispersion=0"):
        ft.total_loss(ft.fit(daily, "gamma"))
    with pytest.warns(ft.FitWarning, match="gains"):
        ft.total_loss(ft.Normal(10, 1), 5)


@pytest.mark.parametrize(
    "given, words",
    [
        ({}, "rate="),
        ({"period": 0}, "more than 0"),
        ({"period": [1, 2]}, "one length"),
        ({"period": 3, "dispersion": 0.5}, "variance over its mean"),
        ({"period": 3, "limit": -1}, "from 0"),
        ({"period": 3, "aggregate_limit": np.nan}, "from 0"),
    ],
)
def test_errors(given, words):
    with pytest.raises(ValueError, match=words):
        ft.total_loss(ft.GPD(0.2), **given)


@pytest.mark.slow
def test_a_great_many_losses_are_resolved_or_refused():
    total = ft.total_loss(ft.Gamma(2), 5e5, dispersion=0)
    assert total.isf(0.005) - 1e6 == pytest.approx(stats.gamma.isf(0.005, 1e6) - 1e6, rel=0.02)
    with pytest.raises(ValueError, match="too narrow"):
        ft.total_loss(ft.Gamma(2), 1e7)


def test_counts_that_are_not_random():
    with pytest.warns(ft.FitWarning, match="dispersion=0"):
        ft.total_loss(ft.total_loss(ft.Gamma(2), rate=4), "5Y")
    with pytest.raises(ValueError, match="whole number"):
        ft.total_loss(ft.Gamma(2), rate=0.3, dispersion=0)


def test_a_batch_is_told_to_pick_a_series():
    batch = ft.fit_many(ft.GPD(0.2).rvs((100, 2), random_state=0), "gpd", rate=10)
    with pytest.raises(ValueError, match=r"batch\[key\]"):
        ft.total_loss(batch)
    with pytest.raises(ValueError, match=r"batch\[key\]"):
        ft.confidence_interval(batch, lambda dist: ft.total_loss(dist).mean())
