"""The edges of blocks and clusters, and the extremal index against its formulas."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fasttail as ft

rng = np.random.default_rng


def codes(call, *arguments, **keywords):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call(*arguments, **keywords)
    return [w.message.diagnostic.code for w in caught]


def exceeding_at(steps):
    x = np.zeros(3 * sum(steps) + 9)
    x[np.cumsum([0, *steps])] = 1 + np.arange(len(steps) + 1) % 7
    return x


@pytest.mark.filterwarnings("ignore::fasttail.FitWarning")
@pytest.mark.parametrize("seed", range(60))
def test_the_intervals_estimator(seed):
    """Ferro and Segers (2003), equations 3 and 4, and their runs in section 4."""
    r = rng(seed)
    count, longest = r.integers(9, 90), r.choice([2, 3, 4, 30, 300])
    steps = np.where(r.random(count) < r.random(), 1, r.integers(2, longest + 1, count))
    steps = (steps * np.where(r.random(count) < 0.04 * (longest > 9), 9, 1)).tolist()
    a, b = zip(
        *((s, s * s) if max(steps) <= 2 else (s - 1, (s - 1) * (s - 2)) for s in steps), strict=True
    )
    index = 2 * sum(a) ** 2 / count / sum(b)
    theta = min(index, 1)
    wanted = int(theta * (count + 1)) + 1
    run = 0 if wanted > count else sorted(steps)[-wanted]
    sums = [0.0]
    for step, one, other in zip(steps, a, b, strict=True):
        sums[-1] += 2 * one / sum(a) - other / sum(b) - 1 / count
        sums += [0.0] * (step > run)
    spread = math.exp(
        1.959964 * max(sum(s * s for s in sums), (2 - theta) / theta / (count + 1)) ** 0.5
    )
    x = exceeding_at(steps)
    assert ft.extremal_index(x, 0.5) == pytest.approx(
        (theta, theta / spread, min(index * spread, 1))
    )
    assert len(ft.decluster(x, 0.5)) == 1 + sum(step > run for step in steps)
    assert codes(ft.extremal_index, x, 0.5) == ["few-clusters"] * bool(theta * (count + 1) < 20)


@pytest.mark.parametrize(("size", "above"), [(105, 10), (7000, 700), (27_001, 1800)])
def test_the_default_threshold(size, above):
    assert len(ft.decluster(rng(0).permutation(size), run=0)) == above


def test_too_few_and_too_many_exceedances():
    with pytest.raises(ValueError, match="only 9 values"):
        ft.extremal_index(exceeding_at([3] * 8), 0.5)
    x = np.arange(60) % 2 * 1.0
    assert len(ft.decluster(x, 0.5)) == 30 and codes(ft.decluster, x, 0.5, 1) == []
    x[0] = 1
    with pytest.raises(ValueError, match="most of the values"):
        ft.decluster(x, 0.5)
    assert codes(ft.decluster, x, 0.5, 1) == ["low-threshold"]
    found = [codes(ft.decluster, np.ones(size), 0.5, 0) for size in (10, 11, 20, 21)]
    assert found == [[], ["low-threshold"], ["low-threshold"], []]


def test_the_slack_of_a_run_is_a_twentieth_of_a_step_or_of_itself():
    def clusters(step, apart, run):
        times = pd.Timestamp("2020") + pd.to_timedelta(np.cumsum([0, step, step, apart, step]), "h")
        return len(ft.decluster(pd.Series([0.0, 0, 9, 8, 0], times), 5, run))

    assert [clusters(20, apart, "100h") for apart in (101, 101.02)] == [1, 2]
    assert [clusters(900, apart, "100h") for apart in (105, 105.1)] == [1, 2]
    x = exceeding_at([3, 4])
    assert len(ft.decluster(x, 0.5, "3D", rate=365.25)) == 2


def test_runs_of_months_in_a_model_calendar():
    days = xr.date_range("2001", periods=720, calendar="360_day", use_cftime=True)
    x = xr.DataArray(np.isin(np.arange(720), [30, 62, 400, 432]) * 9.0, {"time": days})
    assert [len(ft.decluster(x, 5, run)) for run in ("1M", "31D", "32D")] == [3, 4, 2]
    assert len(ft.block_maxima(x[::2], "1D", min_coverage=0)) == 360


@pytest.mark.filterwarnings("ignore::fasttail.FitWarning")
@pytest.mark.parametrize(
    ("block", "start", "first"),
    [
        ("1W", None, "2020-01-06"),
        ("2W", None, "2020-01-13"),
        ("5D", None, "2020-01-08"),
        ("5D", "2020-01-01", "2020-01-06"),
        ("1M", "1999-05-31", "2020-01-31"),
        ("1M", pd.Timestamp("1999-05-10", tz="Asia/Tokyo"), "2020-01-10"),
        ("5M", None, "2020-06-01"),
    ],
)
def test_where_blocks_begin(block, start, first):
    days = pd.date_range("2020-01-03", "2020-12-20")
    found = ft.block_maxima(
        pd.Series(-np.arange(len(days)), days), block, start=start, min_coverage=0
    )
    assert str(days[found.rows[1]].date()) == first
    if start == "1999-05-31":  # a short month has no such day
        assert [day.day for day in days[found.rows[2:6]]] == [1, 31, 1, 31]


def test_the_warning_lists_five_blocks():
    for count, ending in (5, r"position 8 \(50%\); min"), (6, r"position 8 \(50%\), \.\.\.; min"):
        x = [1, np.nan] * count + [1, 2]
        with pytest.warns(ft.FitWarning, match=f"{count} of {count + 1} .*position 0 .*{ending}"):
            ft.block_maxima(x, 2)
    assert len(ft.block_maxima([1, np.nan, 1, 2], 2, min_coverage=0.5)) == 2
    for share in -0.01, 1.01:
        with pytest.raises(ValueError, match="min_coverage"):
            ft.block_maxima([1, 2], 2, min_coverage=share)


@pytest.mark.parametrize(("seconds", "warned"), [(7200, False), (7800, True)])
def test_blocks_with_a_twelfth_of_the_values(seconds, warned):
    early = pd.date_range("2000", "2002", freq=f"{seconds}s", inclusive="left")
    times = early.append(pd.date_range("2002", "2003-03", freq="10min", inclusive="left"))
    x = pd.Series(np.arange(len(times)) % 97.0, times)
    assert ("uneven-blocks" in codes(ft.block_maxima, x, "1D", min_coverage=0.99)) == warned


def test_only_a_change_of_the_clocks_excuses_an_hour():
    times = pd.date_range("2021", "2021-05", freq="10min", tz="Europe/Oslo", inclusive="left")
    x = pd.Series(np.arange(len(times)) % 97.0, times)
    for data, lost, warned in (x, 6, False), (x, 7, True), (x[:"2021-02"], 1, True):
        said = codes(ft.block_maxima, data.drop(times[900 : 900 + lost]), "1M", min_coverage=1)
        assert said == ["incomplete-blocks"] * warned


def test_the_rate_of_maxima():
    x = np.arange(1000.0)
    assert ft.block_maxima(x, "1Y", rate=100).assumptions["rate"] == 1
    assert "years of dates" not in str(ft.block_maxima(x, 50, rate=100))
    assert ft.block_maxima(x, 50).rate is None
    x[200:300] = np.nan
    found = ft.block_maxima(x, 50, rate=100, min_coverage=0)
    assert (len(found), found.rate) == (18, 2)
