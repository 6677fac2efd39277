"""Which tail a figure is of, minima in their own sign, and what every result says it assumed."""

import json
import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from scipy import signal, stats

import fasttail as ft

from ..helpers import main

pytestmark = pytest.mark.filterwarnings("error::fasttail.FitWarning")
rng, ci = np.random.default_rng, ft.confidence_interval
DAYS = pd.date_range("1960", "2019-12-31", name="day")
COLD = pd.Series(rng(0).normal(5, 6, len(DAYS)).round(4), DAYS, name="celsius")


@pytest.mark.parametrize(
    "figure",
    [
        lambda fit, **tail: ft.return_level(fit, "10Y", **tail),
        lambda fit, **tail: ft.return_period(fit, 10, **tail),
        lambda fit, **tail: ft.expected_layer_loss(fit, 5, 5, **tail),
        lambda fit, **tail: ft.limited_expected_value(fit, 5, **tail),
        lambda fit, **tail: ft.reports.risk(fit, [], period="10Y", **tail).diagnostics,
    ],
)
def test_data_of_both_signs_are_to_be_told_a_tail(figure, tmp_path):
    (fit := ft.fit(COLD, "normal")).save(tmp_path / "fit.json")
    for each in fit, ft.load(tmp_path / "fit.json"):
        with warnings.catch_warnings(record=True, action="always") as caught:
            found = figure(each)
        said = [w.message.diagnostic for w in caught] or found
        assert [d.code for d in said] == ["which-tail"]
        assert figure(each, tail="left") in (found, ())
    assert figure(ft.fit(COLD + 99, "normal")) is not None
    with pytest.warns(ft.FitWarning, match="negative values"):
        ft.return_level(ft.fit(COLD - 99, "normal"), "10Y")
    assert ft.value_at_risk(fit, 0.01) == pytest.approx(2.326 * 6 - 5, rel=0.02)


def test_low_is_the_left_tail_in_its_own_sign():
    dist, cold = ft.Normal(5, 6), stats.norm(5, 6)
    assert ft.value_at_risk(dist, 0.01, "low") == pytest.approx(cold.ppf(0.01))
    assert ft.return_level(dist, "10Y", "low", rate=10) == pytest.approx(cold.ppf(0.01))
    assert ft.exceedance_probability(dist, -10, "low") == pytest.approx(cold.cdf(-10))
    assert ft.return_period(dist, -10, "low", rate=1) == pytest.approx(1 / cold.cdf(-10))
    mean = cold.expect(ub=cold.ppf(0.01), conditional=True)
    assert ft.expected_shortfall(dist, 0.01, "low") == pytest.approx(mean)
    with pytest.raises(ValueError, match='"low" is for levels'):
        ft.expected_layer_loss(dist, 1, 1, "low")


@pytest.mark.parametrize("model", ["gev", "gpd", "auto"])
def test_minima_in_either_sign(model, tmp_path):
    def extremes(x, threshold, tail):
        if model == "gev":
            return ft.block_maxima(x, tail=tail)
        return ft.decluster(x, threshold, "3D", tail=tail)

    low, left, mirror = (
        extremes(COLD, -9, "low"),
        extremes(COLD, 9, "left"),
        extremes(-COLD, 9, "right"),
    )
    assert list(low.values) == list(COLD.iloc[low.rows]) == list(-left.values)
    assert low.threshold == (None if model == "gev" else -9) and low.name == "celsius"
    assert ("minima over" if model == "gev" else "below -9") in repr(low)
    own, losses, twin = (ft.fit(each, model) for each in (low, left, mirror))
    own.save(tmp_path / "fit.json")
    level, low_end, high_end = ci(twin, lambda d: ft.return_level(d, "100Y"))
    for tail in None, "left", "right":
        assert ft.return_level(losses, "100Y", tail) == pytest.approx(level)
    assert ft.return_level(losses, "100Y", "low") == pytest.approx(-level)
    for fit in own, ft.load(tmp_path / "fit.json"):
        found = ci(fit, lambda d: ft.return_level(d, "100Y"))
        assert found == pytest.approx((-level, -high_end, -low_end), rel=1e-3)
        assert ft.return_period(fit, -level) == pytest.approx(100)
        assert fit.assumptions["tail"] == "low" and "the losses, -x" in str(fit)
    with pytest.raises(ValueError, match="minima, so it has no figures for the right"):
        ft.return_level(own, "100Y", "right")
    with pytest.raises(ValueError, match='are of losses, here -x; pass tail="left"'):
        ft.expected_layer_loss(own, -20, 5)
    with pytest.raises(ValueError, match="these are minima"):
        ft.Summary(low)
    one, other = (ft.bootstrap(own, x, 20, random_state=0) for x in (low, low.values))
    assert one.dists[3].isf(0.01) == other.dists[3].isf(0.01)
    assert ft.plot.return_level(own, low.values).lines[0].get_ydata().min() == COLD.min()
    axes = ft.plot.return_level(own, low)
    assert axes.get_ylabel() == "celsius" and axes.lines[0].get_ydata().min() == COLD.min()
    assert axes.get_ylim()[0] < axes.lines[1].get_ydata().min() < -level


def test_thresholds_of_the_low_tail():
    assert ft.extremal_index(COLD, -5, tail="low") == ft.extremal_index(-COLD, 5)
    for plot in ft.plot.mean_excess, ft.plot.tail_shape:
        low, left = (plot(COLD[:3000], tail) for tail in ("low", "left"))
        assert list(low.lines[0].get_xdata()) == list(-left.lines[0].get_xdata())
        assert low.get_xlabel() == "threshold: celsius"
    with pytest.warns(ft.FitWarning, match=r'most of the values exceed.*tail="low"'):
        ft.decluster(COLD, -9, "1D", tail="left")
    assert len(ft.decluster(COLD[COLD > 15], 15, "3D")) > 500  # a list of events


def test_the_command_gives_minima_in_their_own_sign(tmp_path, capsys):
    COLD.to_csv(path := tmp_path / "x.csv")
    flags = "--tail low --peaks -9 --run 3D --model gpd --period 100Y --loss -15 --json"
    assert main(["risk", str(path), *flags.split()]) == 0
    found = json.loads(capsys.readouterr().out)
    figures = {row["figure"]: row["estimate"] for row in found["figures"]}
    fit = ft.fit(ft.decluster(COLD, -9, "3D", tail="low"), "gpd")
    assert figures["return_level"] == pytest.approx(ft.return_level(fit, "100Y"))
    assert figures["return_period_in_years"] == pytest.approx(ft.return_period(fit, -15))
    assert found["tail"] == "low" and figures["value_at_risk"] < -15


@pytest.mark.parametrize(("threshold", "tail", "inside"), [(18, "right", 10), (-9, "low", -5)])
def test_figures_below_the_threshold_are_refused(threshold, tail, inside, tmp_path):
    ft.fit(ft.decluster(COLD, threshold, 1, tail=tail), "gpd").save(tmp_path / "fit.json")
    fit = ft.load(tmp_path / "fit.json")
    for figure in ft.return_period, ft.exceedance_probability:
        with pytest.raises(
            ValueError, match=f"threshold {threshold}, and knows nothing of {inside}"
        ):
            figure(fit, [threshold, inside])
    with pytest.raises(ValueError, match="knows nothing"):
        ft.expected_layer_loss(fit, abs(inside), 20, tail.replace("low", "left"))
    assert ft.return_period(fit, threshold) == pytest.approx(1 / fit.rate)


def test_maxima_are_warned_of_only_at_their_extreme_end():
    x = COLD.where(DAYS.year != 1990, -900.0)
    with pytest.warns(ft.FitWarning, match="left tail"):
        ft.fit(ft.block_maxima(x).values, "auto")
    assert ft.fit(ft.block_maxima(x), "auto").warnings == []
    with pytest.warns(ft.FitWarning, match="only the largest loss of each block"):
        ft.expected_layer_loss(ft.fit(ft.block_maxima(COLD), "gev"), 20, 5, period="1Y")
    with pytest.raises(ValueError, match="only the right tail"):
        ft.return_level(ft.fit(ft.decluster(COLD, 18, 1), "gpd"), "10Y", "left")


def test_weather_and_rivers_are_no_prices():
    r, t = rng(0), np.arange(9000)
    weather = signal.lfilter([1], [1, -0.99], r.normal(0, 0.4, t.size))
    hourly = 283 + 9 * np.sin(t * 7.17e-4) + 4 * np.sin(t * 0.2618) + weather
    river = 5 + signal.lfilter([1], [1, -0.97], r.exponential(10, 600) * (r.random(600) < 0.2))
    walk = np.exp(r.normal(0, 0.01, 600).cumsum())
    with warnings.catch_warnings(action="ignore"):
        fits = [ft.fit(x, "normal") for x in (hourly, river, walk)]
    assert [any(d.code == "prices" for d in f.diagnostics) for f in fits] == [False, False, True]


@pytest.mark.parametrize("sigma", [3, 6, 12])
def test_normal_reaches_the_mean_of_very_skewed_data(sigma):
    warnings.simplefilter("ignore")  # of the misfit
    x, w = rng(0).lognormal(0, sigma, 5000), rng(1).integers(1, 5, 5000)
    assert list(ft.fit(x, "normal").params.values()) == pytest.approx([x.mean(), x.std()], rel=1e-4)
    found = ft.fit(-x, "normal", weights=w).params["loc"]
    assert found == pytest.approx(-np.average(x, weights=w), rel=1e-4)


def test_every_result_says_what_it_assumed(tmp_path):
    times = pd.date_range("2024-01-01", periods=1200, freq="h", tz="Asia/Tokyo")
    x = pd.Series(rng(0).normal(size=1200), times, name="r").mask(np.arange(1200) == 600)
    omit = {"nan_policy": "omit"}
    fit, rolled = ft.fit(x, "normal", **omit), ft.rolling(x, 900, "normal", step=300, **omit)
    fit.save(tmp_path / "fit.json")
    results = [fit, ft.load(tmp_path / "fit.json"), ft.compare(x, ["normal"], **omit), rolled]
    results += [ft.backtest(rolled), ft.forecast(x, model="normal", **omit)]
    results += [ft.fit_many({"a": x}, "normal", **omit)["a"], ft.backtest(x, value_at_risk=2.3)]
    expected = {"column": "r", "rows": 1199, "left_out": {"missing": 1}, "tail": "left"}
    expected |= {"first": "2024-01-01", "last": "2024-02-19 23:00", "step": "1 hour"}
    lines = (
        "assumed: column 'r', 1,199 rows (left out: 1 with no value), left tail\n"
        "  times: 2024-01-01 to 2024-02-19 23:00, usually 1 hour apart, in Asia/Tokyo"
    )
    for result in results:
        found = pickle.loads(pickle.dumps(result)).assumptions
        assert found.items() >= expected.items() and lines in str(result)
    assert fit.assumptions["rate"] == pytest.approx(24 * 365.2425)
    maxima = ft.block_maxima(x, "1D")
    assert "50 rows (left out: 1 with no value), right tail" in str(maxima)
    assert ft.fit(maxima, "gev").assumptions == maxima.assumptions
    monitor = ft.Monitor(24, "normal", history=x, **omit)
    assert monitor.assumptions["first"] == "2024-02-19" and "24 rows" in str(monitor)


@pytest.mark.parametrize("command", ["fit", "compare", "risk", "risk --horizon 1", "backtest"])
def test_every_command_does(command, tmp_path, capsys):
    COLD[:1300].tz_localize("UTC").to_csv(path := tmp_path / "x.csv")
    model = ["--models" if command == "compare" else "--model", "normal"]
    for form in [], ["--json"]:
        assert main([*command.split(), str(path), *model, *form]) == 0
    text, _, document = capsys.readouterr().out.partition("{")
    assert "1960-01-01 to 1963-07-23, usually 1 day apart, in UTC, from 'day'" in text
    assert json.loads("{" + document)["assumptions"]["column"] == "celsius"


def test_fit_many_gives_what_fit_gives():
    wide = pd.DataFrame({"a": COLD[:900] + 50, "b": COLD[:900].to_numpy()[::-1] + 60})
    counts = pd.DataFrame(rng(1).integers(1, 4, wide.shape), wide.index, wide.columns)
    expected = [ft.fit(wide[k], "normal", weights=counts[k]) for k in wide]

    def polars(frame):
        return pl.from_pandas(frame.reset_index())

    cube, long = xr.DataArray(wide.T, dims=["site", "day"]), wide.stack().droplevel(1)
    for data, keywords in [
        (wide, {"weights": counts}),
        (wide.reset_index(), {"weights": counts.reset_index()}),
        (polars(wide), {"weights": polars(counts)}),
        (cube, {"weights": xr.DataArray(counts)}),
        (dict(wide), {"weights": dict(counts)}),
        (long, {"weights": counts.to_numpy().ravel(), "groups": np.tile(["a", "b"], 900)}),
    ]:
        batch = ft.fit_many(data, "normal", **keywords)
        assert list(batch) == ["a", "b"] and batch["a"].assumptions["rows"] == 900
        for found, one in zip(batch.values(), expected, strict=True):
            assert (found.params, found.rate) == (
                pytest.approx(one.params),
                pytest.approx(one.rate),
            )
    assert [f.rate for f in ft.fit_many(wide, "normal", rate={"b": 7}).values()] == [
        pytest.approx(365.2425),
        7,
    ]
    peaks = [ft.decluster(COLD, 18, 1), ft.decluster(COLD, -9, 1, tail="low")]
    for model in "gpd", "auto":
        levels = [ft.return_level(fit, "50Y") for fit in ft.fit_many(peaks, model).values()]
        assert levels == pytest.approx([ft.return_level(ft.fit(p, model), "50Y") for p in peaks])
