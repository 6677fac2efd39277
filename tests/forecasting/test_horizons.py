"""Rolling forecasts of totals, and their backtests."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fasttail as ft

DAYS = pd.bdate_range("2015", periods=800)
X = pd.Series(0.01 * np.random.default_rng(0).standard_t(5, 800), DAYS)


def test_totals_of_normal_values_have_the_label_of_their_first():
    found = ft.rolling(X, 600, "normal", step=200, horizon=10)
    frame, fit = found.to_frame(0.01), ft.fit(X[:600], "normal").params
    assert frame.observed.to_numpy() == pytest.approx(X.rolling(10).sum()[609:].to_numpy())
    assert frame.index[0] == DAYS[600] and found.horizon == 10
    exact = stats.norm.isf(0.01, -10 * fit["loc"], 10**0.5 * fit["scale"])
    assert frame.value_at_risk.to_numpy() == pytest.approx(exact, rel=0.02)


@pytest.mark.parametrize("volatility", ["auto", "garch", "ewma"])
def test_each_forecast_is_that_of_its_day_and_sees_only_the_past(volatility):
    x = X.copy()
    x.iloc[620:640] *= 3
    how = {"model": "t", "step": 200, "volatility": volatility, "horizon": 10, "compound": True}
    calm, wild = (ft.rolling(each, 600, **how).to_frame(0.01) for each in (X, x))
    assert calm.value_at_risk[:21].equals(wild.value_at_risk[:21])
    assert calm.observed.iloc[0] == pytest.approx((1 + X[600:610]).prod() - 1)
    monitor = ft.Monitor(600, "t", step=200, volatility=volatility, history=x[:600])
    monitor.update_many(x[600:640])
    exact = monitor.forecast(horizon=10, compound=True, paths=50_000).value_at_risk(0.01)
    assert wild.value_at_risk.iloc[40] == pytest.approx(exact, rel=0.08)


def test_a_volatility_of_ones_own_is_not_read_ahead():
    own = pd.Series(0.01, DAYS).mask(DAYS[700] < DAYS, 0.02)
    limits = ft.rolling(X, 600, "t", step=200, volatility=own, horizon=5).value_at_risk(0.01)
    assert (limits / own[limits.index]).to_numpy() == pytest.approx(limits.iloc[0] / 0.01)


def totals(seed):
    return (
        np.convolve(np.random.default_rng(seed).normal(size=2009), np.ones(10), "valid") / 10**0.5
    )


def test_size_and_power():
    def rate(limit, seeds, **more):
        return np.mean(
            [
                ft.backtest(totals(k), 0.025, value_at_risk=limit, **more).rejected
                for k in range(seeds)
            ]
        )

    assert 0.02 <= rate(1.96, 200, horizon=10) <= 0.08
    assert rate(1.96 * 2 / 3, 20, horizon=10) == 1 == rate(1.96, 10)


def test_the_report_speaks_of_overlap():
    right, low = (ft.backtest(totals(0), value_at_risk=v, horizon=10) for v in (2.33, 1.5))
    assert "overlap" in repr(right) and right.n == 2000 and right.traffic_light.n == 200
    assert "pass horizon=" in repr(ft.backtest(totals(0), value_at_risk=2.33))
    naive = ft.diebold_mariano(*(ft.backtest(totals(0), value_at_risk=v) for v in (2.33, 1.5)))
    assert abs(ft.diebold_mariano(right, low).statistic) < abs(naive.statistic)
    assert len(ft.plot.backtest(right).axes) > 2


def test_far_totals_keep_the_heavy_tail():
    found = ft.rolling(
        X, 700, "t", step=100, horizon=10, fixed={"shape": 3, "scale": 0.01}, loc=0.0
    )
    sums = np.abs(0.01 * np.random.default_rng(0).standard_t(3, (10**6, 10)).sum(axis=1))
    assert found.value_at_risk(1e-3).iloc[0] == pytest.approx(np.quantile(sums, 1 - 2e-3), rel=0.04)
    one_jump = 0.01 * stats.t.isf(1e-7, 3)
    assert found.value_at_risk(1e-6).iloc[0] == pytest.approx(one_jump, rel=0.06)


def test_many_symbols():
    how = {"model": "normal", "step": 200, "horizon": 5}
    panel = ft.rolling_many({"a": X, "b": -X}, 600, **how)
    assert panel["a"].value_at_risk(0.01).equals(ft.rolling(X, 600, **how).value_at_risk(0.01))
