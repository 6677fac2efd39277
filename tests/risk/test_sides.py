"""The default tail follows the data, by every route."""

import json

import numpy as np
import pytest
from scipy import stats

import fasttail as ft

from ..helpers import main

CLAIMS = np.random.default_rng(1).gamma(8, 100, 1000)
RETURNS = np.random.default_rng(2).standard_t(4, 1000)
TRUTH = stats.gamma.isf(0.01, 8, 0, 100)


def var(dist):
    return ft.value_at_risk(dist, 0.01)


@pytest.mark.parametrize("model", ["gpd-normal-gpd", "nig", "pot", "transformed-normal", "auto"])
def test_positive_data_take_the_right_tail(model, tmp_path):
    fit = ft.fit(CLAIMS, model)
    fit.save(tmp_path / "fit.json")
    for route in (fit, fit.dist, ft.load(tmp_path / "fit.json")):
        assert var(route) == pytest.approx(TRUTH, rel=0.1)
        assert ft.return_level(route, 100) == var(route) < ft.expected_shortfall(route, 0.01)
        assert ft.exceedance_probability(route, var(route)) == pytest.approx(0.01)
    for basis in (fit, ft.load(tmp_path / "fit.json"), ft.bootstrap(fit, CLAIMS, 39)):
        _, low, high = ft.confidence_interval(basis, var)
        assert 0.8 * TRUTH < low < var(fit) < high < 1.25 * TRUTH


def test_return_level_of_temperatures_in_kelvin():
    x = np.random.default_rng(1).normal(288, 5, 2000)
    assert ft.return_level(ft.fit(x, "auto"), 1000) == pytest.approx(303.5, abs=2)


def test_zeros_count_as_positive_and_summaries_keep_the_sign():
    x = np.append(np.random.default_rng(0).gamma(8, 100, 30_000), 0.0)
    for data in (x, ft.Summary(x)):
        assert var(ft.fit(data, "t")) > 1000
    assert var(ft.fit(-x, "t")) > 1000


def test_one_negative_value_gives_a_warning_and_every_resample_the_same_tail():
    x = np.append(CLAIMS, -1.0)
    fit = ft.fit(x, "normal")
    with pytest.warns(ft.FitWarning, match='tail="right"'):
        assert var(fit) == -fit.dist.ppf(0.01)
    assert all(var(dist) == -dist.ppf(0.01) for dist in ft.bootstrap(fit, x, 39).dists)


@pytest.mark.parametrize(
    ("model", "side"),
    [
        *((m, "right") for m in ("pot-right", "behrens-right", "hybrid-pareto", "normal-gpd")),
        *((m, "left") for m in ("pot-left", "transformed-normal-left", "gpd-normal")),
    ],
)
@pytest.mark.parametrize("shift", [0, 50])
def test_a_one_tailed_fit_answers_for_that_tail_alone(model, side, shift):
    fit = ft.fit(RETURNS + shift, model)
    assert var(fit) == (fit.dist.isf(0.01) if side == "right" else -fit.dist.ppf(0.01))
    for figure in (ft.value_at_risk, ft.expected_shortfall, ft.exceedance_probability):
        with pytest.raises(ValueError, match=f"only the {side} tail"):
            figure(fit, 0.01, "left" if side == "right" else "right")


def test_the_command_takes_the_right_tail(tmp_path, capsys):
    np.savetxt(tmp_path / "claims.csv", CLAIMS)
    assert main(["risk", str(tmp_path / "claims.csv"), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["tail"] == "right"
    assert found["figures"][0]["estimate"] == pytest.approx(TRUTH, rel=0.1)


def test_rolling_fits_take_the_tail_of_the_whole_series():
    forecasts = ft.rolling(CLAIMS, 500, step=250)
    np.testing.assert_allclose(forecasts.value_at_risk(0.01), TRUTH, rtol=0.1)
    assert ft.backtest(forecasts).tail == "right"
    turning = np.r_[CLAIMS, CLAIMS - 1500]
    forecasts = ft.rolling(turning, 500, "normal", step=500)
    assert ft.backtest(forecasts).tail == "left"
    assert [var(dist) for dist in forecasts.dists] == [-d.ppf(0.01) for d in forecasts.dists]


def test_one_tailed_forecasts_keep_to_their_tail():
    forecasts = ft.rolling(RETURNS, 500, "pot-right", step=250)
    assert ft.backtest(forecasts).tail == "right"
    with pytest.raises(ValueError, match="only the right tail"):
        forecasts.tail_probability("left")
    left, right = ft.Monitor(500, "pot-right", history=RETURNS).update(3.0)
    assert np.isnan(left) and right == pytest.approx(stats.t.sf(3, 4), rel=0.6)
