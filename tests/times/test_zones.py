"""Zones and offsets in every spelling, and the hour that comes twice."""

import numpy as np
import pandas as pd
import pytest

import fasttail as ft

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
HOURS = {"session": "09:30-16:00", "overnight": False}


def prices(zone="America/New_York", start="2024-10-31"):
    times = pd.date_range(start, periods=144 * 6, freq="10min", tz=zone)
    moves = 1e-3 * np.random.default_rng(0).standard_normal(times.size)
    return pd.Series(100 * np.exp(moves.cumsum()), times, name="price")


def as_text(x, form, path):
    text = x.set_axis(x.index.strftime(form).rename("time"))
    text.to_csv(path)
    return text


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d %H:%M:%S %Z",
        "%Y%m%d %H:%M:%S US/Eastern",
        "%Y-%m-%dT%H:%M:%S[America/New_York]",
        "%Y-%m-%dT%H:%M:%S%z[America/New_York]",
        "%m/%d/%Y %I:%M %p ET",
        "%a %b %d %Y %H:%M:%S GMT%z (Eastern Time)",
        "%d-%b-%Y %H:%M:%S %z %Z",
    ],
)
@pytest.mark.parametrize("way", [1, -1])
def test_the_instants_and_the_local_times_are_kept(form, way, tmp_path):
    x, path = prices(), tmp_path / "x.csv"
    text = as_text(x[::way], form, path)
    for keywords in {}, HOURS, HOURS | {"timezone": "Europe/London"}, {"every": "1h"}:
        expected = ft.returns(x, **keywords).to_numpy()
        assert ft.returns(text, **keywords).to_numpy() == pytest.approx(expected)
        assert ft.reports.read(path, prices=True, **keywords).values == pytest.approx(expected)
        assert ft.returns(ft.read(path), **keywords)["price"].to_numpy() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("zone", "start"),
    [
        ("America/Los_Angeles", "2024-11-01"),
        ("America/Denver", "2024-03-08"),
        ("America/Anchorage", "2024-03-08"),
        ("Pacific/Honolulu", "2024-03-08"),
        ("Europe/Berlin", "2024-10-25"),
        ("Europe/London", "2024-10-25"),
        ("Europe/Lisbon", "2024-03-29"),
        ("Europe/Athens", "2024-03-29"),
        ("Australia/Sydney", "2024-04-04"),
        ("Australia/Adelaide", "2024-04-04"),
        ("Pacific/Auckland", "2024-04-04"),
        *((zone, "2024") for zone in ["Asia/Tokyo", "Asia/Seoul", "Asia/Hong_Kong"]),
        *((zone, "2024") for zone in ["Europe/Moscow", "Australia/Perth", "Africa/Johannesburg"]),
    ],
)
def test_abbreviations_against_the_zone_database(zone, start, tmp_path):
    as_text(x := prices(zone, start), "%Y-%m-%d %H:%M %Z", tmp_path / "x.csv")
    found = ft.read(tmp_path / "x.csv")["time"].dt.epoch("s").to_numpy()
    assert list(found) == list(x.index.as_unit("s").asi8)


@pytest.mark.parametrize("zone", ["America/Chicago", "Asia/Shanghai", "Asia/Kolkata"])
def test_a_name_of_several_zones_is_never_utc(zone, tmp_path):
    x, path = prices(zone, "2024-01-08"), tmp_path / "x.csv"
    text, expected = as_text(x, "%Y-%m-%d %H:%M %Z", path), ft.returns(x, **HOURS).to_numpy()
    for hours in HOURS, HOURS | {"timezone": zone}:
        assert ft.returns(text, **hours).to_numpy() == pytest.approx(expected)
        assert ft.reports.read(path, prices=True, **hours).values == pytest.approx(expected)
    with pytest.raises(ValueError, match="ST, which may mean several zones"):
        ft.returns(text, timezone="Europe/Berlin")
    with pytest.warns(ft.FitWarning, match="ST may mean several zones"):
        ft.read(path)


@pytest.mark.parametrize("zone", ["America/Chicago", "Europe/Berlin"])
@pytest.mark.parametrize("way", [1, -1])
def test_naive_stamps_that_repeat_an_hour(zone, way, tmp_path):
    x = prices(zone, "2024-10-24" if "Berlin" in zone else "2024-10-31")
    naive, expected = x.tz_localize(None).rename_axis("time")[::way], ft.returns(x)
    assert ft.returns(naive).to_numpy() == pytest.approx(expected.to_numpy())
    naive.to_csv(path := tmp_path / "x.csv")
    found = ft.reports.read(path, prices=True, timezone=zone, **HOURS).values
    assert found == pytest.approx(ft.returns(x, **HOURS).to_numpy())
    one, other = (
        ft.rolling(r, 400, "normal", step=200) for r in (expected, expected.tz_localize(None))
    )
    assert one.value_at_risk(0.01).to_numpy() == pytest.approx(other.value_at_risk(0.01).to_numpy())


@pytest.mark.parametrize("freq", ["W-WED", "Q-JAN", "Q-DEC", "Y-MAR", "Y-DEC", "M"])
def test_periods_start_where_pandas_says(freq, tmp_path):
    periods = pd.period_range("2020-06-15", periods=30, freq=freq)
    x = pd.DataFrame({"x": np.random.default_rng(0).standard_normal(30)}, periods)
    x.to_parquet(tmp_path / "x.parquet")
    assert ft.read(tmp_path / "x.parquet")["time"].to_list() == list(periods.start_time)
    assert ft.fit(x["x"], "normal").assumptions["first"] == str(periods[0].start_time.date())
