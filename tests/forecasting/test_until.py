"""Forecasts up to a time, their warnings, and the returns that they are made from."""

import datetime
import warnings

import numpy as np
import pandas as pd
import pytest

import fasttail as ft

from ..helpers import main

pytestmark = pytest.mark.filterwarnings("error::fasttail.FitWarning")
rng = np.random.default_rng
QUICK = {"model": "normal", "volatility": None, "paths": 2000}
BARS = pd.date_range("2024-01-08", "2024-03-01 23:00", freq="30min", tz="America/New_York")
BARS = BARS[BARS.day_of_week < 5]
BARS = BARS[BARS.indexer_between_time("10:00", "16:00")]  # 13 a day, to a Friday
WORKING = pd.bdate_range(end="2024-03-01", periods=500)


def noise(times):
    return pd.Series(rng(0).normal(0, 0.01, len(times)), times)


@pytest.mark.parametrize(
    ("times", "at", "horizon"),
    [
        (WORKING, "2024-03-04", 1),
        (WORKING, "2024-03-02", 1),
        (WORKING, "2024-03-15", 10),
        (WORKING, datetime.date(2024, 3, 17), 10),
        ((WORKING + pd.Timedelta("16h")).tz_localize("Asia/Tokyo"), "2024-03-06", 3),
        (WORKING.tz_localize("Asia/Tokyo"), "2024-03-05T15:00Z", 3),
        (pd.date_range(end="2024-03-01", periods=500), "2024-03-15", 14),
        (pd.date_range(end="2024-03-01", periods=200, freq="W-FRI"), "2024-03-29", 4),
        (pd.date_range(end="2024-02-29", periods=200, freq="ME"), "2025-02-28", 12),
        (BARS, "2024-03-04T10:00-05:00", 1),
        (BARS, "2024-03-04 10:00", 1),
        (BARS, "2024-03-04 16:00", 13),
        (pd.period_range(end="2024-02", periods=200, freq="M"), "2024-03-31", 1),
        (pd.period_range(end="2024-02", periods=200, freq="Q"), "2024-12-31", 3),
        (pd.period_range(end="2024-03-08", periods=200, freq="W"), "2024-03-15", 1),
        (pd.date_range(end="2024-03-01 23:00", periods=900, freq="h"), "2024-03-02 00:00", 1),
        (BARS, "2024-03-04T11:00-05:00", 3),
        (BARS, "2024-03-04T20:00-05:00", 13),
        (BARS, "2024-03-11T10:00-04:00", 66),
        (BARS, "2024-03-05", 26),
        (BARS[:-4], "2024-03-01", 4),
        (BARS.tz_localize(None), "2024-03-08 16:00", 65),
        (pd.date_range(end="2024-03-01 23:00", periods=900, freq="h"), "2024-03-02", 24),
        (pd.date_range(end="2024-03-01 10:00", periods=200, freq="min"), "2024-03-01 10:30", 30),
    ],
)
def test_the_periods_up_to_a_time(times, at, horizon):
    assert ft.forecast(noise(times), at=at, **QUICK).horizon == horizon


def test_a_date_is_the_same_as_its_horizon():
    for times, at, count in (WORKING, "2024-03-15", 10), (BARS, "2024-03-05", 26):
        x = noise(times)
        one, other = (ft.forecast(x, model="normal", **k) for k in ({"at": at}, {"horizon": count}))
        assert one.value_at_risk(0.01) == other.value_at_risk(0.01)
    assert str(one.time) == "2024-03-05 16:00:00-05:00"
    assert ft.forecast(noise(WORKING), at="2024-03-15", horizon=1, **QUICK).horizon == 1


def test_ticks_go_by_their_mean_pace():
    times = pd.Timestamp("2024-03-01") + pd.to_timedelta(rng(0).exponential(2, 900).cumsum(), "s")
    found = ft.forecast(noise(times), at=times[-1] + pd.Timedelta("200s"), **QUICK)
    assert found.horizon == pytest.approx(100, abs=5)
    with pytest.raises(ValueError, match="100,000 periods ahead"):
        ft.forecast(noise(times), at="2025-01-01", **QUICK)


def test_the_next_open_after_an_early_close_is_asked_about():
    with pytest.warns(ft.FitWarning, match=r"horizon=1 to confirm.*horizon=7 "):
        assert ft.forecast(noise(BARS[:-6]), at="2024-03-04T10:00-05:00", **QUICK).horizon == 1
    with pytest.warns(ft.FitWarning, match=r"after a holiday.*horizon=14 "):
        assert ft.forecast(noise(BARS), at="2024-03-05T10:00-05:00", **QUICK).horizon == 1


def test_a_time_that_the_data_cannot_place():
    with pytest.raises(ValueError, match="give its last day"):
        ft.forecast(noise(WORKING), at="2024-07", **QUICK)
    with pytest.warns(ft.FitWarning, match="no dates"):
        ft.forecast(noise(WORKING).to_numpy(), at="2025-01-01", **QUICK)
    with pytest.warns(ft.FitWarning, match="taken as UTC"):
        found = ft.forecast(noise(BARS), at="2024-03-04 16:00", timezone=BARS.tz, **QUICK)
    assert found.horizon == 3


@pytest.mark.parametrize("horizon", [1, 3])
def test_the_low_tail(horizon):
    found = ft.forecast(noise(WORKING), horizon=horizon, **QUICK)
    for figure in found.value_at_risk, found.expected_shortfall:
        assert figure(0.05, "low") == -figure(0.05, "left") < 0
    assert found.exceedance_probability(-0.02, "low") == found.exceedance_probability(0.02, "left")
    assert "low tail, in the data's own sign" in ft.reports.forecast(found, 0.05, "low").text


@pytest.mark.parametrize("column", [{"weights": "n"}, {"limit": 0.01}, {"censored": "n"}])
def test_weights_and_limits_are_not_passed_over(column, tmp_path):
    noise(WORKING).to_frame("r").assign(n=1).to_csv(path := tmp_path / "x.csv")
    with warnings.catch_warnings(action="ignore"):
        series = ft.reports.read(path, "r", **column)
    for call in ft.forecast, ft.block_maxima, ft.decluster:
        with pytest.raises(ValueError, match=r"cannot allow for the series' (weights|limits)"):
            call(series)


@pytest.mark.parametrize(
    ("times", "at"),
    [
        (WORKING, "2024-03-01"),
        (WORKING, "2024-03-01 18:00"),
        (WORKING, ["2024-02-29", "2024-03-04"]),
        (BARS, "2024-02-29"),
        (BARS, "2024-03-01T12:00-05:00"),
    ],
)
def test_a_past_time_is_refused(times, at):
    with pytest.raises(ValueError, match="earlier than"):
        ft.forecast(noise(times), at=at, **QUICK)


def test_a_short_history():
    x = noise(WORKING)
    with pytest.warns(ft.FitWarning, match="only 99 values"):
        ft.Monitor(99, "normal", history=x).forecast()
    assert ft.forecast(x[:100], **QUICK).status == "ok"


def test_halts():
    warnings.filterwarnings("ignore", ".*(fit is|is sound)")
    x = noise(WORKING).to_numpy().copy()
    x[470:485] = 1e-17
    with pytest.warns(ft.FitWarning, match="15 values in a row"):
        ft.forecast(x, model="normal")
    with pytest.warns(ft.FitWarning, match="15 values in a row"):
        ft.rolling(x, 400, "normal", step=50, volatility="ewma")
    assert ft.forecast(np.roll(x, -6), model="normal").volatility > 0.005
    assert len(ft.rolling(np.roll(x, -86), 400, "normal", step=50, volatility="ewma")) == 100
    stale = np.where(rng(1).random(x.size) < 0.6, 0, x)  # whose runs of zeros are ordinary
    assert ft.forecast(stale, model="normal").volatility > 0.003


def test_only_fractions_compound():
    x = noise(WORKING).to_numpy().copy()
    with pytest.raises(ValueError, match="divide them by 100"):
        ft.forecast(100 * x, horizon=2, compound=True, **QUICK)
    assert ft.forecast(100 * x, compound=True, **QUICK).horizon == 1


@pytest.mark.parametrize("first", ["left", "right"])
def test_a_monitor_keeps_its_side(first, tmp_path):
    r = rng(0)
    both, positive = r.normal(size=150), r.normal(9, 1, 150)
    history, later = (both, positive) if first == "left" else (positive, both)
    monitor = ft.Monitor(100, "normal", step=2, history=history)
    monitor.update_many(np.tile(later, 2))
    monitor.save(tmp_path / "monitor.json")
    for each in monitor, ft.load(tmp_path / "monitor.json"):
        found = each.forecast()
        assert found.value_at_risk(0.01) == found.value_at_risk(0.01, first)
        assert ft.value_at_risk(each.dist, 0.01) == ft.value_at_risk(each.dist, 0.01, first)


def test_days_are_trading_days():
    x = np.exp(noise(WORKING).cumsum()).drop(WORKING[[40, 41, 300]])
    found = ft.returns(x, every="10d")
    assert set(np.diff(x.index.get_indexer(found.index))[:-1]) == {10}
    assert found.to_numpy()[1:] == pytest.approx(np.diff(np.log(x[found.index])))
    ends = ft.returns(x, every="10 days", label="end").index
    assert list(ends) == list(found.index + pd.Timedelta("1D"))
    pair = ft.returns(pd.concat({"a": x, "b": x[7:]}), every="10d")
    assert list(pair["b"]) == list(ft.returns(x[7:], every="10d")) and list(pair["a"]) == list(
        found
    )
    weeks = ft.returns(x, every="1w")
    assert list(ft.returns(x, every=datetime.timedelta(days=7))) == list(weeks)
    daily = np.exp(noise(pd.date_range("2020-01-03", periods=99)).cumsum())
    assert list(ft.returns(daily, every="7d")) == list(ft.returns(daily, every="1w"))


def test_prices_that_can_be_negative(tmp_path, capsys):
    x = (noise(WORKING).cumsum() * 100).round(2).rename("power").rename_axis("day")
    with pytest.raises(ValueError, match='"difference"'):
        ft.returns(x)
    with pytest.raises(ValueError, match="cannot drop"):
        ft.returns(x, kind="difference", suspects="drop")
    assert list(ft.returns(x, kind="difference")) == list(x.diff()[1:])
    weekly = x.resample("W").last().diff()[1:]
    assert list(ft.returns(x, kind="difference", every="1w")) == list(weekly)
    assert set(ft.tick_resolution(x, 0.01, kind="difference")) == {0.01}
    x[::-1].to_csv(path := tmp_path / "x.csv")
    assert ft.Summary(ft.scan(path, returns="difference")).max == x.diff().max()
    assert main(["fit", str(path), "--prices", "--returns", "difference", "--model", "normal"]) == 0
    assert "data: differences of column 'power'" in capsys.readouterr().out


def test_symbols_stay_text_in_a_written_csv(tmp_path):
    symbols = ["@SUM(A1)", "==1+2", "+cmd", "-x", "-5", "A=1"]
    frames = [noise(WORKING[:60]).to_frame("r").assign(**{"@sym": s}) for s in symbols]
    pd.concat(frames).rename_axis("day").to_csv(path := tmp_path / "x.csv")
    flags = f"--by @sym --column r --model normal --window 50 --forecasts {tmp_path}/out.csv"
    assert main(["backtest", str(path), *flags.split()]) == 0
    found = pd.read_csv(tmp_path / "out.csv", dtype=str)
    assert list(found["'@sym"].unique()) == ["'@SUM(A1)", "'==1+2", "'+cmd", "'-x", "-5", "A=1"]
    assert found["observed"].astype(float).min() < 0
