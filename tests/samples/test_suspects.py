"""Splits and bad prints are named; crashes and heavy tails are not."""

import warnings

import numpy as np
import pandas as pd
import pytest

import fasttail as ft
from fasttail.edge.prices import streamed
from fasttail.edge.prices.suspects import find_suspects

from .. import generated
from ..helpers import DAILY, shared_column, shared_file


def walk(n=500, seed=0, scale=0.01):
    moves = scale * np.random.default_rng(seed).standard_normal(n)
    return pd.Series(80 * np.exp(np.cumsum(moves)), pd.bdate_range("2020-01-01", periods=n))


@pytest.mark.parametrize(
    ("factor", "name"),
    [
        (1 / 2, "a 2-for-1 split"),
        (2 / 3, "a 3-for-2 split"),
        (1 / 8, "an 8-for-1 split"),
        (10, "a 1-for-10 reverse split"),
        (1 / 100, "a 100-for-1 split or a change of units"),
    ],
)
@pytest.mark.parametrize("row", [1, 200, 499])
def test_a_split_is_named_and_left_out_only_if_asked(factor, name, row):
    clean = walk()
    prices = clean * np.where(np.arange(500) >= row, factor, 1)
    day = prices.index[row]
    with pytest.warns(ft.FitWarning, match=f'{name} at {day.date()} .*suspects="drop"'):
        np.testing.assert_allclose(ft.returns(prices), np.diff(np.log(prices)))
    with pytest.warns(ft.FitWarning, match=f"left out what looks like {name}"):
        found = ft.returns(prices, suspects="drop")
    pd.testing.assert_series_equal(found, ft.returns(clean).drop(day), check_freq=False)
    assert ft.tick_resolution(prices, 0.01, suspects="drop").size == found.size
    with warnings.catch_warnings(action="error"):
        assert ft.returns(prices, suspects="keep").size == 499


@pytest.mark.parametrize("factor", [0.01, 0.5, 1.3, 10])
def test_a_bad_print_is_bridged(factor):
    prices = walk().to_numpy().copy()
    prices[[100, 104]] *= factor
    with pytest.warns(ft.FitWarning, match="bad print at position 100 .*print at position 104"):
        found = ft.returns(prices, suspects="drop")
    np.testing.assert_allclose(found, np.diff(np.log(np.delete(prices, [100, 104]))))


def test_many_ticks():
    moves = 8e-5 * np.random.default_rng(0).standard_t(3, 1_000_000)
    prices = np.round(60 * np.exp(np.cumsum(moves)), 2)
    assert find_suspects(prices) == []
    rows = [32_768, *range(100_000, 900_000, 20_000)]  # the first is on the edge of a block
    prices[rows] *= 1.02
    prices[950_000:] /= 2
    assert [s.row for s in find_suspects(prices)] == [*rows, 950_000]
    with pytest.warns(ft.FitWarning, match="2-for-1 split.*and 37 more"):
        ft.returns(prices)


def test_a_tick_among_unchanged_prices_is_no_jump():
    rng = np.random.default_rng(0)
    assert find_suspects(np.where(rng.random(5000) < 0.003, 0.01, 0.02)) == []
    assert find_suspects(np.repeat([0.04, 0.03, 0.02, 0.01, 0.02, 0.03, 0.02], 300)) == []
    assert find_suspects(np.ones(100)) == find_suspects(np.ones(100_000)) == []


def test_each_symbol_is_judged_alone():
    a, b = walk(), walk(seed=1)
    b *= a.iloc[-1] / b.iloc[0] / 2  # the step from one symbol to the next is no split
    b.iloc[300:] /= 3
    with pytest.warns(ft.FitWarning, match=r"like a 3-for-1 split at 2021-02-24 of 'B' \([^;]*$"):
        assert ft.returns(pd.concat({"A": a, "B": b}), suspects="drop").size == 997


def test_only_jumps_that_reach_the_returns_are_named():
    prices = walk(480, scale=0.002).set_axis(pd.date_range("2024-01-01", periods=480, freq="h"))
    prices.iloc[240:] /= 2
    with warnings.catch_warnings(action="error"):
        clean = ft.returns(prices, overnight=False)
    prices.iloc[48] *= 10
    with pytest.warns(ft.FitWarning, match="bad print at 2024-01-03 "):
        found = ft.returns(prices, overnight=False, suspects="drop")
    pd.testing.assert_series_equal(found, clean.drop(prices.index[49]))


def test_a_crash_that_shakes_the_market_is_no_split():
    moves = np.diff(np.log(walk().to_numpy()))
    moves[300], moves[301:330] = np.log(0.5), 8 * moves[301:330]
    assert find_suspects(np.exp(np.cumsum(moves))) == []


def test_few_false_alarms_on_heavy_tails():
    rng = np.random.default_rng(2024)
    moves = (0.01 * rng.standard_t(3 + i % 2, (250, 1000, 2500)[i % 3]) for i in range(1000))
    assert sum(bool(find_suspects(np.exp(np.cumsum(r)))) for r in moves) <= 5


@pytest.mark.parametrize(
    "name",
    [
        *DAILY,
        *("one_minute.csv", "trades.csv"),
        *("intraday/dax_hourly.csv.gz", "intraday/bitcoin_30min.csv.gz"),
        *(generated.DAILY, generated.TRADES, generated.MINUTES),
    ],
)
def test_no_false_alarm_on_markets_or_their_years(name):
    prices = shared_column(name)
    assert find_suspects(prices) == []
    assert not any(find_suspects(prices[i : i + 250]) for i in range(0, prices.size, 125))


@pytest.mark.parametrize(
    ("name", "splits"),
    [
        ("apple", ["4-for-1 split at 2020-08-31 09:30"]),
        ("tesla", ["5-for-1 split at 2020-08-31 09:30", "3-for-1 split at 2022-08-25 09:30"]),
    ],
)
def test_real_splits(name, splits):
    path = shared_file(f"intraday/{name}_15min.csv.gz")
    prices = pd.read_csv(path, index_col=0, parse_dates=True)["close"]
    with pytest.warns(ft.FitWarning, match=".*".join(splits)):
        found = ft.returns(prices, timezone="America/New_York", suspects="drop")
    assert found.size == prices.size - 1 - len(splits) and found.abs().max() < 0.25


@pytest.mark.parametrize("backwards", [False, True])
@pytest.mark.parametrize("policy", ["warn", "drop"])
def test_batches_give_the_same_wherever_they_are_cut(backwards, policy, monkeypatch):
    monkeypatch.setattr(streamed, "WINDOW", 1000)
    way = -1 if backwards else 1
    for row in [*range(740, 748), *range(997, 1003), 2998]:
        for lasting in (False, True):
            prices = walk(3000).to_numpy().copy()
            prices[row : None if lasting else row + 1] /= 4
            stream = streamed.StreamedReturns("simple", policy)
            parts = stream.of(
                streamed.PriceBatch(prices[rows], rows, backwards, 0.0)
                for rows in np.split(np.arange(3000), 30)
            )
            found = np.concatenate([values for values, _ in parts])
            expected = ft.returns(prices[::way], kind="simple", suspects=policy)[::way]
            np.testing.assert_array_equal(found, expected)
            assert [s.row for s in stream.suspects] == [row - (backwards and lasting)]


def test_a_scan_names_the_line(tmp_path):
    prices = walk()
    prices.iloc[10], prices.iloc[99] = np.nan, prices.iloc[99] / 100
    prices.rename("close").to_csv(tmp_path / "x.csv", index_label="date")
    scan = ft.scan(tmp_path / "x.csv", "close", returns="log", suspects="drop")
    assert ft.Summary(scan).n == 497
    assert "bad print at line 101 " in scan.notes[-1]
