"""Skewed and cut-off data, as claims are."""

import numpy as np
import pytest
from scipy import stats

import fasttail as ft

from .. import ordinary
from ..helpers import shared_column


@pytest.mark.parametrize("seed", [3, 4, 5, 10, 13])
def test_skewed_samples_fit_or_are_refused_in_the_users_terms(seed):
    outcomes, failures = ordinary.run(
        [ordinary.generated(seed)], ["gpd-normal-gpd", "gpd-t-gpd", "lognormal-gpd", "pot"]
    )
    assert failures == []
    assert outcomes["fitted"] >= 3


def test_the_default_fit_of_many_lognormal_values():
    x = np.random.default_rng(0).lognormal(7, 1.4, 60_000)
    fit = ft.fit(x)
    assert fit.loglik == pytest.approx(fit.dist.logpdf(x).sum(), rel=1e-12)
    assert any('model="auto"' in text for text in fit.warnings)


@pytest.mark.parametrize("name", ["medical_claims", "diamond_prices"])
def test_the_default_fit_of_real_positive_data(name):
    assert ordinary.check(shared_column(f"populations/{name}.csv.gz", 0), "gpd-normal-gpd")


@pytest.mark.parametrize("lower", [100, None])
def test_a_gpd_that_starts_at_its_cut(lower):
    x = stats.genpareto.rvs(0.4, 100, 10, 2000, random_state=3)
    shape, _, scale = stats.genpareto.fit(x, floc=lower or x.min())
    fit = ft.fit(x, "gpd", lower=lower)
    assert (fit.params["shape"], fit.params["scale"]) == pytest.approx((shape, scale), rel=1e-3)
    assert fit.dist.support()[0] == (lower or x.min())
    assert ft.fit(x, "gpd", lower=lower, loc=0).params["loc"] == 0


@pytest.mark.parametrize("model", ["lognormal-gpd", "gamma-gpd", "weibull-gpd"])
def test_a_gpd_tail_can_be_steep_above_a_distant_cut(model):
    x = stats.genpareto.rvs(0.4, 1000, 10, 20_000, random_state=3)
    truth = stats.genpareto.isf(0.001, 0.4, 0, 10)
    assert ft.fit(x, model, lower=1000).dist.isf(0.001) - 1000 == pytest.approx(truth, rel=0.2)


@pytest.mark.parametrize("model", ["gpd", "lognormal-gpd", "auto"])
def test_an_inferred_cut_allows_for_rounding(model):
    x = np.round(stats.pareto.rvs(1.5, scale=4.5, size=50_000, random_state=2))
    dist = ft.fit(x, model, resolution=1).dist
    assert dist.support()[0] == 4.5
    assert dist.isf(0.001) == pytest.approx(450, rel=0.2)


def test_a_known_cut_may_lie_inside_the_lowest_interval():
    x = np.round(stats.pareto.rvs(1.5, scale=5.2, size=20_000, random_state=2))
    assert ft.fit(x, "gpd", lower=5.2, resolution=1).dist.isf(0.001) == pytest.approx(520, rel=0.2)
    with pytest.raises(ValueError, match="smallest value"):
        ft.fit(x, "gpd", lower=5.6, resolution=1)


def test_a_sawtooth_likelihood_is_named():
    x = ft.Mixture([ft.Normal(0, 1), ft.GPD(0.3, 3)], eps=0, thresholds=1.0).rvs(3000, 0)
    assert any(
        "sawtooth" in w for w in ft.fit(x, "normal-gpd", eps=1e-3, thresholds="free").warnings
    )
    assert not any("sawtooth" in w for w in ft.fit(x, "normal-gpd").warnings)


def test_the_danish_losses_have_one():
    x = shared_column("danish_fire.csv")
    assert any("sawtooth" in text for text in ft.fit(x, "lognormal-gpd").warnings)
