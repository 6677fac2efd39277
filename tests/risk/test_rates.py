"""Annual figures: a rate counts recorded values, and is known only roughly."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import fasttail as ft

rng, ci = np.random.default_rng, ft.confidence_interval
LOSS = stats.lognorm(1.3, scale=1000)
PREMIUM = 400 * integrate.quad(LOSS.sf, 5000, 15_000)[0]


def claims(deductibles, shares, seed=0):
    """Ten years with 400 losses in each, of which those above their deductible are recorded."""
    x, lower = LOSS.rvs(4000, rng(seed)), rng(seed + 100).choice(deductibles, 4000, p=shares)
    return x[x > lower], lower[x > lower].astype(float)


def layer(dist, **rate):
    return ft.expected_layer_loss(dist, 5000, 10_000, period="1Y", **rate)


@pytest.mark.parametrize("model", ["lognormal", "auto"])
def test_a_rate_is_of_recorded_claims_wherever_it_is_given(model, tmp_path):
    x, lower = claims([100, 2000, 5000], [0.03, 0.47, 0.5])
    fit, bare = ft.fit(x, model, lower=lower, rate=x.size / 10), ft.fit(x, model, lower=lower)
    bare.save(tmp_path / "fit.json")
    assert fit.rate == x.size / 10 and layer(fit) == pytest.approx(PREMIUM, rel=0.1)
    for same in bare, bare.dist, ft.load(tmp_path / "fit.json"):
        assert layer(same, rate=fit.rate) == pytest.approx(layer(fit))
        assert ft.return_period(same, 3e4, rate=fit.rate) == pytest.approx(
            ft.return_period(fit, 3e4)
        )


@pytest.mark.parametrize("model", ["lognormal", "auto"])
@pytest.mark.parametrize("extra", [[1236.0], [9000.0], [300.0, 1500.0, 2500.0]], ids=str)
def test_a_few_claims_without_a_deductible_leave_a_high_layer_alone(model, extra):
    x, lower = claims([2000], [1.0])
    without = ci(ft.fit(x, model, lower=lower, rate=x.size / 10), layer)
    x, lower = np.append(x, extra), np.append(lower, np.zeros(len(extra)))
    fit = ft.fit(x, model, lower=lower, rate=x.size / 10, independent=True)
    assert ci(fit, layer) == pytest.approx(without, rel=0.12)
    assert not any("does not describe" in text for text in fit.warnings)


def test_a_wrong_model_is_still_blamed_beside_a_lone_deductible():
    x = 2000 + np.append(rng(0).gamma(9, 100, 700), rng(1).gamma(90, 100, 700))
    lower = np.append(0, np.full(x.size - 1, 2000))
    assert any("does not describe" in text for text in ft.fit(x, "lognormal", lower=lower).warnings)


@pytest.mark.parametrize("model", ["auto", "gamma", "bootstrap"])
def test_an_annual_total_has_the_doubt_of_a_compound_poisson_sum(model):
    x = rng(0).gamma(20, 1, 400)
    fit = ft.fit(x, "auto" if model == "auto" else "gamma", rate=40)
    basis = ft.bootstrap(fit, x) if model == "bootstrap" else fit
    _, low, high = ci(basis, lambda d: ft.expected_layer_loss(d, 0, 1e3, period="1Y"))
    assert high - low == pytest.approx(3.92 * np.sqrt(x @ x) / 10, rel=0.1)
    _, low, high = ci(basis, lambda d: ft.expected_layer_loss(d, 0, 1e3, period="1Y", rate=40))
    assert high - low == pytest.approx(3.92 * 40 * x.std() / 20, rel=0.2)


def test_only_dates_that_come_at_random_leave_a_doubt_about_the_rate():
    x = rng(0).gamma(20, 1, 900)
    at_random = pd.to_datetime(np.sort(rng(1).uniform(0, 3650, 900)), unit="D")

    def doubt(data, least=0.0):
        fit = ft.fit(data, "gamma")
        _, low, high = ci(fit, lambda d: ft.return_period(d, least))
        return np.log(high / low) / 3.92

    assert doubt(pd.Series(x, at_random)) == pytest.approx(1 / 30, rel=1e-3)
    for regular in pd.bdate_range("2000", periods=900), pd.date_range("2000", periods=900):
        assert doubt(pd.Series(x, regular)) == 0
    peaks = ft.decluster(pd.Series(x, regular), 26, 1)
    assert doubt(peaks, 26) == pytest.approx(len(peaks) ** -0.5, rel=1e-3)


def test_claims_that_come_in_storms_leave_more_doubt():
    r, errors, rates = rng(0), [], []
    for _ in range(60):
        storms = r.uniform(0, 20 * 365.25, r.poisson(100))
        days = np.sort(np.repeat(storms, r.geometric(0.1, storms.size)))
        fit = ft.fit(pd.Series(r.gamma(3, 1, days.size), pd.to_datetime(days, unit="D")), "gamma")
        _, low, high = ci(fit, lambda d: ft.return_period(d, 0.0))
        errors, rates = [*errors, np.log(high / low) / 3.92], [*rates, fit.rate]
    assert np.median(errors) == pytest.approx(np.log(rates).std(), rel=0.3)


@pytest.mark.parametrize("model", ["lognormal", "auto"])
def test_a_few_claims_with_a_high_deductible_bring_their_own_noise(model, tmp_path):
    def fit_of(seed):
        x, lower = claims([500, 25_000], [0.3, 0.7], seed)
        return ft.fit(x, model, lower=lower, rate=x.size / 10)

    spread = np.std([np.log(layer(fit_of(seed))) for seed in range(100)])
    fit_of(0).save(tmp_path / "fit.json")
    found = ci(ft.load(tmp_path / "fit.json"), layer)
    assert 0.85 < np.log(found.high / found.low) / 3.92 / spread < 1.6


def test_a_deductible_that_changes_is_no_cluster_of_dates():
    days = np.sort(rng(0).uniform(0, 3652, 4000))
    x = pd.Series(LOSS.rvs(4000, rng(1)), pd.Timestamp("2000") + pd.to_timedelta(days, "D"))
    lower = np.where(days < 1800, 2500.0, 100.0)
    fit = ft.fit(x[x > lower], "lognormal", lower=lower[x > lower])
    found = ci(fit, lambda dist: ft.return_period(dist, 3000))
    poisson = 3.92 / np.sqrt((x > 3000).sum())
    assert np.log(found.high / found.low) == pytest.approx(poisson, rel=0.35)


def test_annual_figures_under_the_deductible_warn():
    fit = ft.fit(claims([2000], [1.0])[0], "lognormal", lower=2000, rate=100)
    with pytest.warns(ft.FitWarning, match="only losses from 2000, so its figure for 1500"):
        ft.return_period(fit, [1500, 3000])
    with pytest.warns(ft.FitWarning, match="only losses from 2000"):
        ft.expected_layer_loss(fit, 1000, 500, period="1Y")
    assert ft.return_period(fit, 2000) == pytest.approx(0.01)
    assert ft.expected_layer_loss(fit, 1000, 500) == pytest.approx(500)
