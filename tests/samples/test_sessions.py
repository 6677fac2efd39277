"""Sessions, zones and intervals, against a twin that takes one tick at a time."""

import datetime as dt
import itertools
import warnings
import zoneinfo

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr

import fasttail as ft
from fasttail.edge.prices import bars
from fasttail.times import zones

NEW_YORK = "America/New_York"
HOURS = {
    "09:30-16:00": [(9.5, 16)],
    "18:00-17:00": [(-6, 17)],
    "17:00-17:00": [(-7, 17)],
    "09:00-11:30,12:30-15:15": [(9, 11.5), (12.5, 15.25)],
    "21:00-02:30,09:00-15:00": [(-3, 2.5), (9, 15)],
}
pytestmark = pytest.mark.filterwarnings("ignore:repeated time stamps")


def ticks(start="2024-03-06", days=8, n=1500, seed=0, step="5min"):
    """In UTC. Many lie exactly on a boundary, and some share a stamp."""
    rng = np.random.default_rng(seed)
    grid = pd.date_range(start, periods=pd.Timedelta(days=days) // pd.Timedelta(step), freq=step)
    index = pd.DatetimeIndex(np.sort(rng.choice(grid, n)), name="t").tz_localize("UTC")
    return pd.Series(100 * np.exp(np.cumsum(1e-3 * rng.standard_normal(n))), index, name="p")


def twin(prices, parts, minutes, overnight):
    """The return and local end of each interval."""
    closes, ends = {}, {}
    for stamp, price in prices.tz_convert(NEW_YORK).items():
        wall = stamp.tz_localize(None).to_pydatetime()
        today = dt.datetime.combine(wall.date(), dt.time())
        spans = [
            (day + dt.timedelta(hours=a), day + dt.timedelta(hours=b))
            for day in (today, today + dt.timedelta(1))
            for a, b in parts
        ]
        if inside := [span for span in spans if span[0] <= wall <= span[1]]:
            end, close = inside[0]
            while end < wall:
                end = min(end + dt.timedelta(minutes=minutes), close)
            # Short intervals are lengths of real time, and long ones follow the wall clock.
            key = end if 60 % minutes else stamp + (end - wall)
            closes[close, key], ends[close, key] = price, end
    return [
        (np.log(closes[b] / closes[a]), ends[b])
        for a, b in itertools.pairwise(closes)
        if overnight or a[0] == b[0]
    ]


@pytest.mark.parametrize("overnight", [True, False])
@pytest.mark.parametrize("minutes", [15, 60, 120])
@pytest.mark.parametrize("session", HOURS)
@pytest.mark.parametrize("start", ["2024-03-08", "2024-11-01"])
def test_intervals_follow_the_session_through_daylight_saving(start, session, minutes, overnight):
    prices = ticks(start, days=4, n=500)
    options = {"session": session, "timezone": NEW_YORK, "overnight": overnight}
    found = ft.returns(prices, every=f"{minutes}min", label="end", **options)
    values, ends = zip(*twin(prices, HOURS[session], minutes, overnight), strict=True)
    np.testing.assert_allclose(found, values)
    assert found.index.is_monotonic_increasing and str(found.index.tz) == NEW_YORK
    usual = np.array([end.hour > 3 for end in ends])  # the others may be skipped or repeated
    assert list(found.index.tz_localize(None)[usual]) == list(np.array(ends)[usual])
    assert ft.tick_resolution(prices, 0.01, every=f"{minutes}min", **options).size == found.size


def test_labels_at_the_end_match_pandas():
    prices = ticks(step="7s")
    closes = prices.resample("5min", closed="right", label="right").last().dropna()
    found = ft.returns(prices, every="5min", label="end")
    pd.testing.assert_series_equal(found, np.log(closes).diff().dropna(), check_freq=False)
    assert ft.returns(prices, every="5min").index.isin(prices.index).all()


def test_a_day_is_the_trading_day():
    prices = ticks("2024-10-30").tz_convert(NEW_YORK)
    found = ft.returns(prices, every="1d", session="18:00-17:00", label="end")
    closes = prices.between_time("00:00", "17:00")
    closes = closes.groupby(closes.index.date).last()
    np.testing.assert_allclose(found[: closes.size - 1], np.diff(np.log(closes)))
    assert set(found.index.time) == {dt.time(17)}
    assert list(found.index.date[: closes.size - 1]) == list(closes.index[1:])
    assert set(ft.returns(prices, every="1d", label="end").index.time) == {dt.time(0)}


def test_midnight_is_no_night_in_a_session_over_it():
    times = np.array(["2024-01-02T23", "2024-01-03T01", "2024-01-03T17", "2024-01-03T18"], "M8[h]")
    options = {"kind": "simple", "overnight": False}
    assert ft.returns([1, 2, 6, 24], times, session="18:00-17:00", **options).tolist() == [1, 2]
    assert ft.returns([1, 2, 6, 24], times, **options).tolist() == [2, 3]


def test_every_kind_of_input_gives_the_same_times():
    prices = ticks(step="7s")
    options = {"session": (dt.time(9, 30), dt.time(16)), "every": "30min", "label": "end"}
    expected = ft.returns(prices.tz_convert(NEW_YORK), **options)
    naive, zoned = prices.tz_localize(None), options | {"timezone": NEW_YORK}
    for given in prices, naive, prices.tz_convert("Asia/Tokyo"), prices[::-1].iloc[::-1]:
        pd.testing.assert_series_equal(ft.returns(given, **zoned), expected)
    text = prices.set_axis([t.isoformat() for t in prices.index.tz_convert(NEW_YORK)])
    assert ft.returns(text, **options).index.equals(expected.index)
    frame = ft.returns(pl.from_pandas(naive.reset_index()), **zoned)
    assert frame["t"].dtype.time_zone == NEW_YORK and frame["t"].to_list() == list(expected.index)
    array = ft.returns(xr.DataArray(naive), **zoned)
    assert array.indexes["t"].equals(expected.index)
    plain = ft.returns(prices.to_numpy(), naive.index.to_numpy(), **zoned)
    for values in frame["p"], array, plain:
        np.testing.assert_array_equal(values, expected)


def test_symbols_keep_their_labels():
    a, b = ticks(step="7s"), ticks(seed=1, step="7s")
    options = {"session": "09:30-16:00", "timezone": NEW_YORK, "every": "1h", "label": "end"}
    panel = pd.concat({"A": a, "B": b}, names=["symbol"])
    expected = ft.returns(b, **options)
    pd.testing.assert_series_equal(ft.returns(panel, **options)["B"], expected)
    frame = ft.returns(pl.from_pandas(panel.reset_index()), **options).filter(symbol="B")
    assert frame["t"].to_list() == list(expected.index)
    array = ft.returns(xr.DataArray(panel), **options).sel(symbol="B")
    np.testing.assert_array_equal(array, expected)


def test_bare_dates_stay_those_dates():
    prices = pd.Series([1.0, 2, 3], pd.date_range("2024-03-09", periods=3))
    found = ft.returns(prices, timezone=NEW_YORK)
    assert found.index.tz_localize(None).equals(prices.index[1:])
    with pytest.raises(ValueError, match="bare dates"):
        ft.returns(prices, session="18:00-17:00")


@pytest.mark.parametrize("session", [None, "09:30-16:00"])
def test_local_stamps_taken_as_utc_are_noticed(session):
    zoned = ticks("2024-02-20", 40, 6000).tz_convert(NEW_YORK).between_time("09:30", "16:00")
    with pytest.warns(UserWarning, match="look like local time"):
        ft.returns(zoned.tz_localize(None), timezone=NEW_YORK, session=session, every="1h")
    with warnings.catch_warnings(action="error"):
        ft.returns(zoned.tz_convert(None), timezone=NEW_YORK, session=session, every="1h")


@pytest.mark.parametrize("name", [NEW_YORK, "Australia/Lord_Howe", "Asia/Kolkata", "Europe/Dublin"])
def test_zones_match_pandas(name):
    zone, utc = zoneinfo.ZoneInfo(name), pd.date_range("2021", "2023", freq="30min", unit="ns")
    local = utc.tz_localize("UTC").tz_convert(zone).tz_localize(None)
    np.testing.assert_array_equal(zones.to_local(utc.asi8, zone), local.asi8)
    last = ~local.duplicated(keep="last")
    np.testing.assert_array_equal(zones.to_utc(local.asi8, zone)[last], utc.asi8[last])
    found = zones.zone_showing(local.asi8, utc.asi8)
    assert utc.tz_localize("UTC").tz_convert(found).tz_localize(None).equals(local)


@pytest.mark.parametrize("unit", ["s", "us", "ns"])
@pytest.mark.parametrize(
    "options",
    [
        {"every": "1min"},
        {"every": "45s", "overnight": False},
        {"every": "1d", "timezone": NEW_YORK},
        {"every": "7min", "session": "09:30:10-16:00", "timezone": "Asia/Kolkata"},
        {"every": "1h", "session": "17:00-17:00", "overnight": False, "label": "end"},
    ],
    ids=str,
)
def test_thinning_changes_nothing(options, unit, monkeypatch):
    prices = ticks("1969-12-30", 3, 60_000, step="5s")
    prices.index = prices.index.as_unit(unit)
    prices.iloc[::11] = np.nan
    with pytest.warns(UserWarning, match="missing prices skipped: 5,455"):
        expected = ft.returns(prices, **options)
    monkeypatch.setattr(bars, "THIN_FROM", 1)
    with pytest.warns(UserWarning, match="missing prices skipped: 5,455"):
        pd.testing.assert_series_equal(ft.returns(prices, **options), expected)
    with pytest.warns(UserWarning, match="sorted"):
        pd.testing.assert_series_equal(ft.returns(prices.dropna()[::-1], **options), expected)
    prices.iloc[1] = -1
    with pytest.raises(ValueError, match="not positive"):
        ft.returns(prices, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"session": "9-16"}, "session must be local hours"),
        ({"session": "09:30-25:00"}, "session must be local hours"),
        ({"session": 930}, "session must be local hours"),
        ({"session": "09:00-12:00,11:00-15:00"}, "overlap"),
        ({"session": "03:01-03:02"}, "nothing lies in the session"),
        ({"timezone": "new york"}, "did you mean America/New_York"),
        ({"timezone": "../x"}, "is unknown"),
        ({"timezone": 5}, "is unknown"),
        ({"label": "end"}, "needs intervals"),
        ({"label": "right", "every": "1h"}, "label must be one of"),
        ({"suspects": True}, "suspects must be one of"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        ft.returns(ticks(), **options)


@pytest.mark.parametrize("options", [{"session": "09:30-16:00"}, {"timezone": "UTC"}])
def test_sessions_need_times(options):
    with pytest.raises(ValueError, match="needs time stamps"):
        ft.returns([1, 2, 3], **options)


@pytest.mark.parametrize("column", [list, np.array], ids=["typed", "objects"])
def test_a_date_and_a_time_column_become_one(column):
    prices = ticks(n=200, step="7s").tz_localize(None)
    parts = {"day": list(prices.index.date), "clock": column(prices.index.time)}
    options = {"every": "1h", "label": "end"}
    found = ft.returns(pl.DataFrame(parts | {"p": prices.to_numpy()}), **options)
    assert found.rows() == list(ft.returns(prices, **options).items())


@pytest.mark.parametrize("count", [0, 1])
def test_too_few_prices_give_no_returns(count):
    assert ft.returns(ticks()[:count], every="1h", timezone=NEW_YORK, label="end").empty
