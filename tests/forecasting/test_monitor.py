import datetime
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import fasttail as ft

from .markets import ZONE, clustered, intraday

BARS, TRUTH = intraday(45, start="2024-01-22")  # the clocks change after the first window
X, SCALES = clustered(400, 0)
SAVED = Path(__file__).parent / "saved"


def reloaded(monitor, folder):
    monitor.save(folder / "monitor.json")
    return ft.load(folder / "monitor.json")


@pytest.mark.parametrize(
    ("volatility", "model", "options"),
    [
        ("auto", "gpd-normal-gpd", {"step": 2}),
        ("auto", "auto", {"step": 60}),
        ("auto", "t", {"step": 25, "resolution": 1e-4, "session": "10:00-15:00"}),
        ("garch", "gpd-normal-gpd", {"step": 3, "expanding": True}),
        ("ewma", "t", {"step": 2, "decay": 0.9, "loc": 0}),
        ("own", "t", {"step": 7}),
        (None, "t", {"step": 7}),
    ],
)
def test_it_gives_the_forecasts_of_rolling_across_saves(volatility, model, options, tmp_path):
    x = BARS.tz_convert("UTC").tz_localize(None)
    own = pd.Series(TRUTH.to_numpy(), x.index) if volatility == "own" else None
    name = None if volatility == "own" else volatility
    forecasts = ft.rolling(x, 400, model, volatility=name or own, timezone=ZONE, **options)
    known = name if own is None else own[:150]
    monitor = ft.Monitor(400, model, volatility=known, history=x[:150], timezone=ZONE, **options)
    found = []
    for start, stop in (150, 405), (405, 420), (420, 530), (530, 545), (545, x.size):
        monitor, part = reloaded(monitor, tmp_path), x[start:stop]
        if stop - start > 20:
            found += monitor.update_many(part, own).left.tolist()
        else:
            for time, value in part.items():
                found.append(
                    monitor.update(value, None if own is None else own[time], time=time).left
                )
    right = forecasts.tail_probability().reindex(x.index[150:])
    assert right.notna().sum() > 80
    np.testing.assert_array_equal(found, right)


def test_a_pickle_and_a_look_ahead_change_nothing():
    monitor, untouched = (ft.Monitor(300, volatility="garch", history=X[:300]) for _ in range(2))
    found = []
    for value in X[300:306]:
        forecast = monitor.forecast()
        monitor = pickle.loads(pickle.dumps(monitor))
        found.append(monitor.update(value).left)
        assert forecast.dist.cdf(value) == pytest.approx(found[-1], 1e-12)
    assert found == untouched.update_many(X[300:306]).left.tolist()


def test_it_holds_a_bounded_past(tmp_path):
    monitor = ft.Monitor(20, "normal", step=2, history=X[:200])
    monitor.update_many(np.tile(X, 2))
    monitor.save(tmp_path / "m.json")
    assert len(json.loads((tmp_path / "m.json").read_text())["content"]["memory"]["values"]) <= 120


@pytest.mark.parametrize("version", [1, 2])
def test_a_file_of_each_version_goes_on(version):
    """It was saved after 430 of these bars, with a step of 20."""
    monitor = ft.load(SAVED / f"monitor-v{version}.json")
    right = ft.rolling(BARS, 400, "t", step=20, volatility="auto").tail_probability()
    np.testing.assert_allclose(monitor.update_many(BARS[430:]).left, right[30:], 1e-3)


def test_units_are_never_mixed():
    plain = ft.Monitor(300, "t", history=0.01 * X[:300])
    with pytest.raises(ValueError, match=r"Monitor\(history=x, volatility=...\)"):
        plain.update(0.01, 0.01)
    scaled = ft.Monitor(300, "t", history=X[:300], volatility=SCALES[:300])
    with pytest.raises(ValueError, match="each had a volatility"):
        scaled.update(1.0)
    right = ft.fit((X / SCALES)[:300], "t").dist.cdf(-1.5)
    assert scaled.update(-3.0, 2.0).left == pytest.approx(right, 1e-4)
    with pytest.raises(ValueError, match="do not pass a volatility as well"):
        ft.Monitor(300, volatility="garch").update(1.0, 1.0)
    with pytest.raises(ValueError, match="each had a resolution"):
        ft.Monitor(300, history=X[:9], resolution=np.ones(9)).update(1.0)


def test_every_kind_of_time_stamp_is_the_same_instant():
    time, value = BARS.index[450], BARS.iloc[450]
    utc = time.tz_convert("UTC")
    forms = time, utc, utc.to_pydatetime(), time.isoformat(), utc.isoformat()
    forms += (datetime.datetime.fromisoformat(time.isoformat()),)
    monitors = [ft.Monitor(400, "normal", volatility="auto", history=BARS[:450]) for _ in forms]
    found = {
        monitor.update(value, time=form) for monitor, form in zip(monitors, forms, strict=True)
    }
    frame = pl.from_pandas(BARS.rename("r").reset_index())
    batch = ft.Monitor(400, "normal", volatility="auto", history=frame[:450]).update_many(
        frame[450:]
    )
    assert found == {(batch.left["r"][0], batch.right["r"][0])}


def test_what_is_refused_changes_nothing():
    monitor, untouched = (ft.Monitor(400, "t", volatility="auto", history=BARS[:450]) for _ in "ab")
    time = BARS.index[450]
    refused = {
        "pass time=": lambda: monitor.update(0.0),
        "earlier than one before it": lambda: monitor.update(0.0, time=BARS.index[400]),
        "have a time zone and some do not": lambda: monitor.update(
            0.0, time=time.tz_localize(None)
        ),
        "missing": lambda: monitor.update(0.0, time=pd.NaT),
        "NaN": lambda: monitor.update_many(BARS[450:].mask(BARS > 0.002)),
        "time order": lambda: monitor.update_many(BARS[450:][::-1]),
        "none twice": lambda: monitor.update_many(BARS[448:]),
    }
    for message, call in refused.items():
        with pytest.raises(ValueError, match=message):
            call()
    assert monitor.update(0.001, time=time) == untouched.update(0.001, time=time)


def test_a_bar_that_comes_twice_is_named():
    monitor = ft.Monitor(400, "normal", history=BARS[:450])
    with pytest.warns(ft.FitWarning, match="taken twice"):
        monitor.update_many(BARS[449:])


def test_daily_values_need_no_dates():
    dated = pd.Series(X, pd.bdate_range("2020", periods=X.size))
    found, right = (ft.Monitor(400, "t", volatility="auto", history=x) for x in (dated, X))
    assert found.update(1.0) == right.update(1.0)


def test_a_damaged_file_is_refused(tmp_path):
    text = (SAVED / "monitor-v1.json").read_text()
    (tmp_path / "m.json").write_text(text.replace('"step": 20', '"step": 21'))
    with pytest.raises(ValueError, match="changed or damaged"):
        ft.load(tmp_path / "m.json")


@pytest.mark.parametrize("volatility", ["garch", "ewma"])
def test_a_value_that_would_overflow_the_variance_is_refused(volatility):
    monitor = ft.Monitor(400, "t", volatility=volatility, history=X)
    for call in (
        lambda: monitor.update(1e300),
        lambda: ft.rolling(np.r_[X, 1e300, 1.0], 400, volatility=volatility),
    ):
        with pytest.raises(ValueError, match="too large to square"):
            call()
    assert 0.01 < monitor.update(-1.0).left < 0.5


def test_an_atom_counts_in_both_tails():
    x = np.r_[np.where(np.arange(X.size) % 2, X, 0), 0]
    left, right = ft.Monitor(400, "auto", volatility="auto", history=x[:-1]).update(0.0)
    assert left + right == pytest.approx(1.5, abs=0.01)
    assert ft.rolling(x, 400, "auto", volatility="auto").tail_probability("right") == [right]
