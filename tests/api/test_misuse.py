"""Prices where returns belong, and arguments of the wrong kind."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from scipy import signal

import fasttail as ft
from fasttail.edge.prices.levels import looks_like_prices

RNG = np.random.default_rng(0)
X = RNG.normal(size=300)
PRICES = 50 * np.exp(0.01 * X.cumsum())
POPULATIONS = Path(__file__).parents[3] / "shared" / "data" / "populations"

CALLS = {
    "fit": lambda x: ft.fit(x, "normal"),
    "compare": lambda x: ft.compare(x, ["normal", "t"]),
    "fit_many": lambda x: ft.fit_many([X, x], "normal"),
    "rolling": lambda x: ft.rolling(x, 200, "normal", step=50),
    "Monitor": lambda x: ft.Monitor(200, "normal", history=x),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_prices_are_named_once(call):
    for x, count in (PRICES, 1), (ft.returns(PRICES), 0):
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            call(x)
        named = [(w.category, w.filename) for w in said if "ft.returns" in str(w.message)]
        assert named == [(ft.FitWarning, __file__)] * count


def test_results_keep_the_warning(tmp_path):
    path = tmp_path / "prices.csv"
    pd.DataFrame({"close": PRICES}).to_csv(path, index=False)
    batch, ranking = CALLS["fit_many"](PRICES), CALLS["compare"](PRICES)
    for fit in CALLS["fit"](PRICES), CALLS["fit"](path), batch[1], *ranking.values():
        assert "ft.returns" in fit.warnings[0]
    assert not batch[0].warnings and not CALLS["fit"](ft.scan(path, returns="log")).warnings
    assert repr(ranking).count("ft.returns") == 1


@pytest.mark.parametrize("n", [1000, 100_000])
def test_prices_are_told_from_other_positive_data(n):
    rng = np.random.default_rng(n)
    walk = 100 * np.exp(np.cumsum(0.2 * rng.standard_t(3, n) / np.sqrt(n)))
    bounce = np.round(walk, 1) + 0.05 * rng.choice([-1, 1], n)
    for prices in walk, bounce, np.where(rng.random(n) < 0.05, np.nan, walk), walk.astype("f4"):
        assert looks_like_prices(prices)
    claims, weather = rng.lognormal(7, 1.4, n), signal.lfilter([1], [1, -0.8], rng.normal(size=n))
    by_year = np.sort(claims.reshape(5, -1)).ravel()
    portfolios = claims * np.repeat([1, 1000], n // 2)
    ordered = np.sort(claims), np.sort(claims)[::-1], np.sort(np.round(claims, -3) + 1)
    for other in claims, by_year, portfolios, *ordered, 288 + 3 * weather, np.exp(weather / 3):
        assert not looks_like_prices(other)


def test_long_walks_are_all_noticed():
    steps = 0.01 * np.random.default_rng(1).standard_t(4, (500, 2000))
    assert all(map(looks_like_prices, np.exp(steps.cumsum(axis=1))))


@pytest.mark.skipif(not POPULATIONS.is_dir(), reason="the real populations are absent")
def test_real_populations_are_not_prices():
    for path in POPULATIONS.iterdir():
        x = pl.read_csv(path, infer_schema_length=None)["value"].to_numpy()
        drawn = np.random.default_rng(0).choice(x, 500)
        assert not any(map(looks_like_prices, (x, x[x > 0], drawn, np.sort(drawn)))), path.name


@pytest.mark.parametrize("call", [ft.fit, ft.compare, ft.Summary, CALLS["rolling"]])
@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame, xr.Dataset, dict])
def test_a_table_is_told_to_pick_a_column(call, kind):
    columns = {"open": PRICES, "close": PRICES}
    table = kind({k: ("t", v) for k, v in columns.items()} if kind is xr.Dataset else columns)
    with pytest.raises(ValueError, match=r"'open', 'close'; pick one column, as in \w+\['close'\]"):
        call(table)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ft.scan("a.csv", 2), 'position in quotes, such as "2"'),
        (lambda: ft.scan(X), "path must be"),
        (lambda: ft.scan("a.csv", sheet=1), "sheet must be text"),
        (lambda: ft.compare(X, 3), "list of names"),
        (lambda: ft.fit(pl.LazyFrame({"x": X})), "collect"),
        (lambda: ft.fit_many(X, groups="symbol"), "column of keys"),
        (lambda: ft.fit_many(X, groups=np.ones((300, 2))), "one column"),
        (lambda: ft.fit_many([X], nan_policy="drop"), "nan_policy"),
        (lambda: ft.returns(PRICES, "log"), "times must be one sequence"),
        (lambda: ft.returns(PRICES, X), "not numbers"),
        (lambda: ft.returns(PRICES, overnight="no"), "True or False"),
        (lambda: ft.rolling(X, 200, expanding="no"), "True or False"),
        (lambda: ft.Summary(X).quantile({}), "real numbers"),
        (lambda: ft.Summary(X).save(None), "path must be"),
        (lambda: ft.plot.mixing(ft.Normal(), path=1), "path must be"),
        (lambda: ft.plot.mixing(ft.Normal(), ax=pd.Series(X)), "Matplotlib Axes"),
    ],
)
def test_wrong_kinds_of_argument(call, message):
    with pytest.raises(ValueError, match=message):
        call()
