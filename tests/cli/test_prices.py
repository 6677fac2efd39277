"""The commands' sessions, zones and suspect prices."""

import json

import numpy as np
import pandas as pd
import pytest

import fasttail as ft

from ..helpers import main

NEW_YORK = "America/New_York"
TIMES = pd.date_range("2024-10-28", periods=1500, freq="10min", tz="UTC", name="time")
PRICES = pd.Series(
    50 * np.exp(np.cumsum(1e-3 * np.random.default_rng(0).standard_normal(1500))), TIMES, name="p"
)
ROLLING = ["--model", "normal", "--window", "60", "--step", "500"]


@pytest.fixture
def run(capsys, tmp_path):
    def run(command, series, *flags, status=0):
        series.to_csv(tmp_path / "in.csv")
        assert main([command, str(tmp_path / "in.csv"), "--json", *map(str, flags)]) == status
        out, err = capsys.readouterr()
        return json.loads(out or "{}"), err

    return run


def forecast_times(path):
    return pd.DatetimeIndex(
        pd.read_csv(path)["time"].map(pd.Timestamp).map(lambda t: t.isoformat()[:19])
    )


@pytest.mark.parametrize("written", [None, "UTC", "Asia/Tokyo"])
def test_session_zone_and_label(run, tmp_path, written):
    flags = ["--session", "18:00-17:00", "--timezone", NEW_YORK, "--every", "1h", "--label", "end"]
    out = tmp_path / "out.csv"
    flags += ["--prices", "--no-overnight", "--forecasts", out, *ROLLING]
    _, said = run("backtest", PRICES.tz_convert(written), *flags)
    options = {"every": "1h", "label": "end", "overnight": False}
    expected = ft.returns(PRICES, session="18:00-17:00", timezone=NEW_YORK, **options)[60:]
    np.testing.assert_allclose(pd.read_csv(out)["observed"], expected)
    assert forecast_times(out).equals(expected.index.tz_localize(None))
    assert "rows outside the session left out: 50" in said


def test_offsets_in_the_file_survive_the_repeated_hour(run, tmp_path):
    local = PRICES.tz_convert(NEW_YORK)
    run("backtest", local, "--prices", "--forecasts", tmp_path / "out.csv", *ROLLING)
    assert forecast_times(tmp_path / "out.csv").equals(local.index[61:].tz_localize(None))


def test_a_session_selects_returns_too(run):
    returns = ft.returns(PRICES)
    found, _ = run("fit", returns, "--model", "normal", "--session", "09:30-16:00")
    assert found["n"] == returns.between_time("09:30", "16:00").size


def test_suspects_are_named_by_date(run):
    prices = PRICES.copy()
    prices.iloc[100] /= 100
    prices.iloc[700:] /= 4
    for series in prices, prices[::-1]:
        found, said = run("fit", series, "--prices", "--model", "normal")
        assert found["n"] == 1499 and "--suspects drop" in said
        assert "bad print at 2024-10-28 16:40" in said and "split at 2024-11-01 20:40" in said
    found, said = run("fit", prices, "--prices", "--model", "normal", "--suspects", "drop")
    assert found["n"] == 1497 and "left out" in said


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--prices", "--label", "end"], "add --every"),
        (["--suspects", "drop"], "add --prices"),
        (["--prices", "--timezone", "Mars"], "is unknown"),
        (["--prices", "--session", "03:01-03:02"], "nothing lies in the session"),
    ],
)
def test_misuse(run, flags, message):
    assert message in run("fit", PRICES, *flags, status=2)[1]
