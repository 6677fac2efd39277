"""`fasttail risk` for the next period, and `fasttail backtest` with a volatility."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pytest

import fasttail as ft

from ..forecasting.markets import ZONE, intraday
from ..helpers import main

PRICES = 50 * np.exp(intraday(200)[0].cumsum())
RETURNS = ft.returns(PRICES)


@pytest.fixture
def run(capsys, tmp_path):
    """On a file of the bars, stamped in UTC."""
    path = tmp_path / "bars.csv"
    PRICES.tz_convert(None).rename("close").rename_axis("time").to_csv(path)

    def run(command, *arguments, status=0):
        line = [command, path, "--prices", "--model", "t", *arguments]
        assert main(list(map(str, line))) == status
        out, err = capsys.readouterr()
        return json.loads(out) if "--json" in arguments else out, err

    return run


@pytest.mark.parametrize("horizon", [1, 3])
def test_the_next_bars(run, horizon):
    found, _ = run("risk", "--timezone", ZONE, "--horizon", horizon, "--loss", 0.004, "--json")
    right = ft.forecast(RETURNS, model="t", horizon=horizon)
    assert pd.Timestamp(found["time"]) == right.time
    assert len(found["figures"]) == 5
    for row in found["figures"]:
        assert row["estimate"] == pytest.approx(getattr(right, row["figure"])(row["at"]), 1e-3)


def test_the_table_says_what_it_is_of(run):
    out, err = run("risk", "--volatility", "auto", "--at", "2024-10-08 14:00")
    assert "the next period, to 2024-10-08 14:00" in out and "expected shortfall" in out
    assert "--timezone" in err


def test_options_of_an_average_period_are_refused(run):
    assert "--bootstrap is for" in run("risk", "--horizon", 1, "--bootstrap", 99, status=2)[1]


@pytest.mark.parametrize("volatility", ["auto", "garch"])
def test_backtest_in_local_time(run, tmp_path, volatility):
    options = "--volatility", volatility, "--step", 500, "--forecasts", tmp_path / "out.csv"
    run("backtest", "--timezone", ZONE, *options)
    right = ft.rolling(RETURNS, 1000, "t", step=500, volatility=volatility).value_at_risk(0.01)
    np.testing.assert_allclose(pl.read_csv(tmp_path / "out.csv")["value_at_risk"], right, 1e-3)


def test_a_saved_monitor_is_not_taken_for_a_fit(tmp_path, capsys):
    ft.Monitor(100).save(tmp_path / "m.json")
    assert main(["show", str(tmp_path / "m.json")]) == 2
    assert "is a saved monitor" in capsys.readouterr().err


def test_backtest_by_symbol_writes_one_tidy_file(tmp_path, capsys):
    prices = {"a": PRICES, "b": PRICES[300:] ** 2, "short": PRICES[:50]}
    long = pd.concat(prices, names=["symbol", "time"]).rename("close")
    long.sort_index(level="time").to_csv(tmp_path / "all.csv")
    line = "--prices --by symbol --model t --step 500 --volatility auto --json --forecasts"
    assert (
        main(["backtest", str(tmp_path / "all.csv"), *line.split(), str(tmp_path / "f.csv")]) == 1
    )
    found, frame = json.loads(capsys.readouterr().out), pl.read_csv(tmp_path / "f.csv")
    assert "shorten it" in found["errors"]["short"] and frame.columns[:2] == ["symbol", "time"]
    for key in "ab":
        right = ft.rolling(ft.returns(prices[key]), 1000, "t", step=500, volatility="auto")
        limits = frame.filter(symbol=key)["value_at_risk"]
        np.testing.assert_allclose(limits, right.value_at_risk(0.01), 1e-3)
        assert found["series"][key]["backtests"][0]["breaches"] == ft.backtest(right).breaches
