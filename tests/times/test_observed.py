"""Observed time: the rate, the blocks and the clusters of records with known holes."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr

import fasttail as ft
from fasttail.times.observed import TimeCounts

pytestmark = pytest.mark.filterwarnings("ignore::fasttail.FitWarning")
YEAR = 365.2425
DAYS = pd.date_range("1980", "2019-12-31")
rng = np.random.default_rng


def gumbel(times, seed=0):
    return pd.Series(rng(seed).gumbel(10, 2, len(times)).round(6), times, name="x")


def fitted(x, model="normal", **keywords):
    return ft.fit(x, model, nan_policy="omit", **keywords)


def years_kept(x, *arguments, **keywords):
    return list(ft.block_maxima(x, *arguments, **keywords).to_frame().index.year)


def record(seed):
    """A whole grid with NaN for what was lost, its values a year, and its complete years."""
    r, start = rng(100 + seed), f"{1950 + seed}"
    grid = pd.date_range(start, f"{1979 + seed}-12-31 23:00", freq=("D", "6h", "D", "D")[seed % 4])
    due = [True, True, grid.day_of_week < 5, grid.month.isin([5, 6, 7, 8, 9])][seed % 4]
    due = np.broadcast_to(due, len(grid))
    lost = r.random(len(grid)) < (0.04 if seed % 4 != 2 else 0)
    for year in r.choice(np.arange(1, 29), 8, False):  # all of a summer, or most of it
        first = pd.Timestamp(1950 + seed + year, 1, 1) + pd.Timedelta(days=int(r.integers(60, 170)))
        lost |= (grid >= first) & (grid < first + pd.Timedelta(days=int(r.integers(110, 180))))
    shares = pd.Series(~lost[due]).groupby(grid.year[due]).mean()
    return gumbel(grid, seed).where(due & ~lost), due.sum() / 30, list(shares.index[shares > 0.8])


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_a_record_gives_the_same_figures_in_every_form(seed, tmp_path):
    x, rate, complete = record(seed)
    x = x.rename_axis("time")
    forms = []
    for i, rows in enumerate([x, x.dropna(), x[::-1], x.dropna()[::-1]]):
        rows.to_csv(path := tmp_path / f"{i}.csv")
        frame = pl.DataFrame({"time": rows.index.to_numpy(), "x": rows.to_numpy()})
        forms += [(rows, rows), (frame, frame), (rows.to_xarray(),) * 2, (path, ft.read(path))]

    def figures(whole, in_memory):
        fit, maxima = fitted(whole), ft.block_maxima(in_memory)
        peaks = ft.decluster(in_memory, 20, 3)
        fits = fit, ft.fit(maxima, "gev"), ft.fit(peaks, "gpd")
        return [fit.rate, peaks.rate, *(ft.return_level(f, "100Y") for f in fits), *maxima.values]

    first = figures(*forms[0])
    assert first[0] == pytest.approx(rate, rel=0.005) and years_kept(x) == complete
    assert first[1] == pytest.approx(rate * len(ft.decluster(x, 20, 3)) / x.count(), rel=0.005)
    for form in forms[1:]:
        assert figures(*form) == pytest.approx(first, rel=1e-6)


def test_what_is_printed_of_a_record_with_a_lost_year():
    x = gumbel(DAYS).mask(DAYS.year == 2001)
    assert "rate: 365.24 observations a year, from 39 years of dates and 0.999 of gaps\n" in str(
        fitted(x)
    )
    assert "rate: 1 observation a year, from 39 years of dates\n" in str(
        ft.fit(ft.block_maxima(x), "gev")
    )


@pytest.mark.parametrize(
    ("share", "low", "high"), [(0.1, 1, 1), (0.17, 0.86, 0.97), (0.3, 0.7, 0.7)]
)
def test_absent_rows_go_gradually_from_lost_values_to_dry_days(share, low, high):
    x = gumbel(DAYS).mask(rng(1).random(len(DAYS)) < share)
    fit = fitted(x.dropna())
    assert low - 0.006 < fit.rate / YEAR < high + 0.006
    assert ("as a list of events" in str(fit)) == (share > 0.15)
    assert fitted(x).rate == pytest.approx(YEAR, rel=1e-3)


def test_empty_cells_of_a_file_are_lost_values(tmp_path):
    x = gumbel(DAYS[:4000]).mask(rng(1).random(4000) < 0.4).rename_axis("day")
    frame = pd.concat([x.to_frame().assign(site="a"), x.dropna().to_frame().assign(site="b")])
    frame.to_csv(path := tmp_path / "x.csv")
    for data in ft.scan(path, where="site=a"), ft.reports.read(path, where="site=a"):
        assert fitted(data).rate == pytest.approx(YEAR, rel=2e-3)
    with pytest.warns(ft.FitWarning, match="pass for days with no event"):
        ft.read(path, where="site=a")
    sites = ft.reports.read(path, by="site")
    assert [fitted(s).rate / YEAR for s in sites.values()] == pytest.approx([1, 0.6], abs=0.01)
    peaks = [ft.decluster(data, 16, "2D") for data in (sites["a"], x)]
    assert peaks[0].rate == pytest.approx(peaks[1].rate)


@pytest.mark.parametrize(("share", "expected"), [(0.04, 0.96), (0.2, 1)])
def test_a_few_missing_working_days_are_holidays(share, expected):
    days = pd.bdate_range("1990", "2009-12-31")
    x = gumbel(days).mask(rng(1).random(len(days)) < share)
    assert fitted(x).rate == pytest.approx(expected * YEAR * 5 / 7, rel=0.006)


def test_missing_amounts_of_events_happened():
    times = pd.to_datetime(np.sort(rng(0).uniform(0, 20 * YEAR, 2000)) + 11_000, unit="D")
    x = gumbel(times).mask(rng(1).random(2000) < 0.3)
    assert fitted(x).rate == pytest.approx(100, rel=0.005)
    daily = x.set_axis(times.floor("30D"))
    assert fitted(daily).rate == pytest.approx(100, rel=0.01)


@pytest.mark.parametrize("order", [("6h", "1h"), ("1h", "3h"), ("1h", "6h", "1h")])
def test_a_step_that_changes_loses_no_time(order):
    parts = [
        pd.date_range(f"{1990 + 4 * i}", f"{1994 + 4 * i}", freq=step, inclusive="left")
        for i, step in enumerate(order)
    ]
    x = gumbel(parts[0].append(parts[1:]))
    assert fitted(x).rate == pytest.approx(len(x) / 4 / len(order), rel=2e-3)
    assert len(years_kept(x, min_coverage=0.99)) == 4 * len(order)


def test_a_gauge_that_reads_more_often_in_floods_is_complete():
    floods = [pd.date_range(f"{y}-04-01", periods=960, freq="15min") for y in range(1980, 2020)]
    assert len(years_kept(gumbel(DAYS.append(floods).unique().sort_values()))) == 40


def test_half_a_season_is_incomplete():
    winters = DAYS[DAYS.month.isin([12, 1, 2, 3])][91:-31]
    x = gumbel(winters[~((winters.year == 2000) & winters.month.isin([1, 2]))])
    with pytest.warns(ft.FitWarning, match=r"1 of 39 .* 1999-07-01 \(5[01]%\)"):
        ft.block_maxima(x, start="2000-07-01")
    assert fitted(x).rate == pytest.approx(121.25, rel=0.003)
    assert ft.block_maxima(x, "1M").rate == pytest.approx(4, rel=0.02)


def test_long_outages_of_a_market_in_most_years():
    days = pd.bdate_range("1990", "2009-12-31")
    lost = (days.year % 5 > 0) & (abs(days.month - (days.year * 5) % 11 - 1) <= 1)
    assert fitted(gumbel(days[~lost])).rate == pytest.approx(YEAR * 5 / 7, rel=0.003)


@pytest.mark.parametrize(
    "times",
    [
        pd.date_range("2001-01-01 12:00", "2004-12-31 12:00"),
        pd.date_range("2001", "2004-12-31 23:00", freq="h", tz="Europe/Oslo"),
        pd.date_range("2001-01-01 00:30", "2004-12-31 23:30", freq="h"),
        pd.bdate_range("2001", "2004-12-31"),
    ],
)
def test_a_whole_record_has_whole_months(times):
    assert len(ft.block_maxima(gumbel(times), "1M", min_coverage=1)) == 48


def test_one_absent_day_shows():
    x = gumbel(DAYS[:731].delete([0, 31 + 28, 730]))
    with pytest.warns(ft.FitWarning, match=r"01-01 \(97%\), 1980-02-01 \(97%\), 1981-12-01 \(97"):
        assert len(ft.block_maxima(x, "1M", min_coverage=1)) == 21


def test_half_a_trading_day_is_incomplete():
    bars = pd.date_range("2024-01-08", "2024-03-01 23:00", freq="5min")
    bars = bars[(bars.day_of_week < 5) & (bars.hour >= 10) & (bars.hour < 16)]
    x = gumbel(bars[~((bars.day_of_year == 45) & (bars.hour >= 13)) & (bars.day_of_year != 50)])
    with pytest.warns(ft.FitWarning, match=r"1 of 39 .* 2024-02-14 \(50%\)"):
        ft.block_maxima(x, "1D")
    assert len(ft.block_maxima(x[: 3 * 72], "1D", min_coverage=1)) == 3


@pytest.mark.parametrize("absent", [False, True])
def test_a_run_and_a_block_count_the_values_that_were_lost(absent):
    x = pd.Series(0.0, DAYS[:200])
    x.iloc[[50, 55]], x.iloc[51:55] = (9, 8), np.nan
    x = x.dropna() if absent else x
    assert [len(ft.decluster(x, 5, run)) for run in (4, 5)] == [2, 1]
    assert ft.block_maxima(x, 5, min_coverage=0).values[10:12].tolist() == [9, 8]


@pytest.mark.parametrize(("run", "count"), [("47h", 1), ("45h", 2), ("2D", 1), ("1D", 2)])
def test_a_run_has_little_slack(run, count):
    assert len(ft.decluster(pd.Series([0.0, 9, 0, 8, 0, 0], DAYS[:6]), 5, run)) == count


@pytest.mark.parametrize("count", [400, 7000, 14_000])
def test_rows_that_are_there_twice_leave_the_rate_alone(count):
    x = gumbel(DAYS.append(DAYS[:count]))
    assert fitted(x).rate == pytest.approx(YEAR)
    with pytest.warns(ft.FitWarning, match=f"{count:,} time stamps come more than once"):
        ft.extremal_index(x)


def test_dates_that_all_repeat_may_be_several_series():
    x = gumbel(DAYS[:3000].append([DAYS[:3000]] * 2))
    with pytest.warns(ft.FitWarning, match="comes 3 times"):
        ft.return_level(fitted(x), "10Y")
    with pytest.warns(ft.FitWarning, match="comes 3 times"):
        ft.decluster(x, 18, "1D")
    claims = gumbel(DAYS[:3000].repeat(rng(0).poisson(3, 3000)))
    assert fitted(claims).rate == pytest.approx(len(claims) / 3000 * YEAR, rel=1e-3)


@pytest.mark.parametrize(("freq", "rate"), [("YS-OCT", 1), ("QE", 4), ("MS", 12)])
def test_maxima_with_lost_blocks(freq, rate):
    times = pd.date_range("1900", periods=100, freq=freq)[rng(0).random(100) < 0.55]
    assert ft.fit(gumbel(times), "gev").rate == rate


def test_rare_events_in_different_years_are_no_maxima():
    years = np.cumsum([1900, *[1, 4, 1, 5, 3] * 4])
    x = gumbel(pd.to_datetime([f"{year}-{6 + year % 2}-01" for year in years]))
    assert fitted(x).rate == pytest.approx(21 / 59.7, rel=0.01)


@pytest.mark.parametrize("unit", ["s", "ms", "us"])
def test_numbers_that_became_times_give_no_rate(unit):
    fit = fitted(gumbel(pd.to_datetime(np.arange(2019_01_01, 2019_01_31), unit=unit)))
    assert "rate: none, as the data's dates could not be used (they count from" in str(fit)
    assert fitted(gumbel(pd.date_range("1970", periods=900, freq="h"))).rate


@pytest.mark.parametrize(
    ("calendar", "days"), [("360_day", 360), ("noleap", 365), ("all_leap", 366), ("julian", 365.25)]
)
@pytest.mark.parametrize("start", ["0001", "2300"])
def test_model_calendars(calendar, days, start):
    times = xr.date_range(start, periods=int(12 * days), calendar=calendar, use_cftime=True)
    x = xr.DataArray(rng(0).gumbel(size=times.size), {"time": times}, name="x")
    for data in x, x.to_series():
        assert fitted(data).rate == pytest.approx(days, rel=5e-4)
        assert ft.block_maxima(data).values == pytest.approx(x.groupby("time.year").max().values)
    assert ft.block_maxima(x, "1M").values == pytest.approx(x.resample(time="MS").max().values)
    assert ft.block_maxima(x, "5D").values[:9] == pytest.approx(x.values[:45].reshape(9, 5).max(1))
    assert list(ft.decluster(x, 2, "3D").rows) == list(ft.decluster(x.values, 2, 3).rows)
    assert fitted(x).assumptions["zone"] == f"the calendar {calendar}"


@pytest.mark.parametrize("year", [1, 1500, 2255, 9980])
def test_years_from_1_to_9999(year, tmp_path):
    days = np.arange(f"{year:04}", f"{year + 19:04}", dtype="M8[D]")
    x, path = rng(0).gumbel(size=days.size), tmp_path / "x.csv"
    path.write_text("date,x\n" + "".join(f"{d},{v}\n" for d, v in zip(days, x, strict=True)))
    frame, expected = (
        pl.DataFrame({"date": days, "x": x}),
        pd.Series(x).groupby(days.astype("M8[Y]").view(int)).max(),
    )
    for data in frame, pd.Series(x, days.astype("M8[s]")), ft.read(path), ft.reports.read(path):
        assert ft.block_maxima(data).values == pytest.approx(expected.to_numpy())
        assert list(ft.decluster(data, 2, "3D").rows) == list(ft.decluster(x, 2, 3).rows)
    for data in frame, path:
        found = fitted(data).assumptions
        assert (found["first"], found["last"]) == (str(days[0]), str(days[-1]))
        assert found["rate"] == pytest.approx(YEAR) and found["step"] == "1 day"


@pytest.mark.parametrize("most", [50, 400, 3000, 30_000])
def test_counts_do_not_depend_on_the_order_or_the_batches(most):
    times = np.sort(rng(0).integers(0, 20 * 3600 * 10**6, 20_000))
    whole, parts = TimeCounts(times, most), TimeCounts(most=most)
    for part in np.array_split(rng(1).permutation(times), 13):
        parts.add(part)
    cell = {50: 3600e6, 400: 900e6, 3000: 60e6, 30_000: 1}[most]
    cells, counts = np.unique(times // cell * cell, return_counts=True)
    for found in whole, parts:
        assert found.days == pytest.approx(cells / 86400e6) and list(found.counts) == list(counts)
        assert found.exact == (cell == 1)


def test_millions_of_times():
    times = pd.date_range("2010", "2015-12-31 23:59", freq="min")
    times = times[(times.year != 2012) | (times.month > 6)]
    x = pd.Series(np.resize(rng(0).normal(size=9973), len(times)), times)
    assert fitted(x).rate == pytest.approx(YEAR * 1440, rel=1e-5)


def test_seasons_that_begin_and_end_as_the_weather_does():
    starts, ends = rng(0).integers(-15, 16, (2, 40))[:, DAYS.year - 1980]
    x = gumbel(DAYS[(DAYS.day_of_year >= 120 + starts) & (DAYS.day_of_year <= 260 + ends)])
    assert fitted(x).rate == pytest.approx(len(x) / 40, rel=0.01) and len(years_kept(x)) == 40


@pytest.mark.parametrize("share", [0.3, 0.5, 0.7, 0.9])
def test_years_that_lost_most_rows_are_incomplete(share):
    x = gumbel(DAYS).mask((DAYS.year < 1990) & (rng(1).random(len(DAYS)) < share))
    for data in x, x.dropna():
        assert years_kept(data) == list(range(1990, 2020))
        assert fitted(data).rate == pytest.approx(YEAR, rel=1e-3)


def test_blocks_of_a_far_longer_step_are_warned_of():
    with pytest.warns(ft.FitWarning, match="as few as 12 values, where others have 366"):
        ft.block_maxima(gumbel(DAYS[(DAYS.year > 1989) | (DAYS.day == 1)]))


def test_stations_that_are_pooled():
    stations = [gumbel(DAYS, i)[rng(9 + i).random(len(DAYS)) > 0.1] for i in range(5)]
    with pytest.warns(ft.FitWarning, match="comes 5 times"):
        ft.block_maxima(pd.concat(stations))
    maxima = pd.concat([ft.block_maxima(x).to_frame()["x"] for x in stations])
    with pytest.warns(ft.FitWarning, match="maxima come 5 times a year"):
        ft.return_level(ft.fit(maxima, "gev"), "100Y")
    minutes = pd.date_range("2020", periods=1_100_000, freq="min")
    times = minutes.append(minutes[:400_000])
    with pytest.warns(ft.FitWarning, match="start again"):
        ft.return_level(fitted(pd.Series(np.resize(stations[0], len(times)), times)), "1Y")


def test_nan_in_a_list_of_wet_days_is_a_lost_day():
    wet, lost = rng(1).random((2, len(DAYS))) < [[0.3], [0.1]]
    x = gumbel(DAYS).mask(lost)[wet | lost]
    assert fitted(x).rate == pytest.approx(0.3 * YEAR, rel=0.02) and len(years_kept(x)) == 40


@pytest.mark.parametrize("hours", [[9, 15], [8, 16], [6, 12, 18], [7, 14, 21]])
def test_a_few_readings_a_day_before_hourly_ones(hours):
    times = pd.date_range("2000", "2011-12-31 23:00", freq="h")
    x = gumbel(times[(times.year > 2005) | times.hour.isin(hours)])
    assert fitted(x).rate == pytest.approx(len(x) / 12, rel=2e-3) and len(years_kept(x)) == 12


def test_a_step_that_changes_with_the_season():
    times = pd.date_range("2000", "2011-12-31 23:00", freq="h")
    x = gumbel(times[times.quarter.isin([2, 3]) | (times.hour == 0)])
    assert fitted(x).rate == pytest.approx(len(x) / 12, rel=0.01) and len(years_kept(x)) == 12
