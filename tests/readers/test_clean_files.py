"""Nothing is left out of a clean file, and hardly ever is anything said of it."""

import numpy as np
import polars as pl
import pytest

import fasttail as ft

from ..helpers import SHARED_DATA, shared_file
from .conftest import notes

KINDS = {
    "returns": lambda r, n: r.standard_t(r.uniform(1, 5), n).round(r.integers(1, 7)),
    "small returns": lambda r, n: (r.standard_t(2.5, n) / 100).round(r.integers(3, 7)),
    "pareto": lambda r, n: (1000 * (1 + r.pareto(r.uniform(0.6, 2), n))).round(r.integers(-2, 3)),
    "lognormal": lambda r, n: r.lognormal(7, r.uniform(1, 3), n).round(r.integers(0, 3)),
    "sorted": lambda r, n: np.sort(r.pareto(0.8, n) * 1e4).round()[:: r.choice([1, -1])],
    "counts": lambda r, n: np.floor(r.pareto(1.2, n)),
    "many zeros": lambda r, n: (r.lognormal(7, 2, n) * (r.random(n) < 0.2)).round(2),
    "capped": lambda r, n: np.minimum(r.pareto(1.1, n) * 1e4, 2e5).round(-2),
    "prices": lambda r, n: (80 * np.exp((r.standard_t(3, n) / 100).cumsum())).round(4),
    "ticks": lambda r, n: (30 * np.exp((r.standard_t(3, n) / 3000).cumsum())).round(2),
}


def clean_file(seed):
    rng, kind = np.random.default_rng(seed), list(KINDS)[seed % len(KINDS)]
    n = int(np.exp(rng.uniform(np.log(30), np.log(600))))
    prices, values = kind in ("prices", "ticks"), KINDS[kind](rng, n)
    beside = {
        "date": np.datetime64("2015-01-01") + rng.integers(kind == "prices", 3, n).cumsum(),
        "id": [f"C{i}" for i in range(n)],
        "kind": rng.choice(["Fire", "Total loss", "Theft", ""], n, p=[0.7, 0.2, 0.08, 0.02]),
        "size": 100 * rng.integers(1, 4, n),
    }
    columns = {name: cells for name, cells in beside.items() if rng.random() < 0.5}
    return pl.DataFrame(columns | {"x": values}).write_csv(), values, prices


def alarms(series):
    return [each for each in series.diagnostics if each.severity == "warning"]


@pytest.mark.slow
def test_a_thousand_heavy_tailed_files(read, write):
    warned = []
    for seed in range(1000):
        content, values, prices = clean_file(seed)
        series = read(content, "order" if prices else "values", column="x")
        assert series.values.tolist() == values.tolist(), seed
        series = ft.reports.read(write(content), "x", prices=prices, needs="values")
        warned += [(seed, said) for said in [alarms(series)] if said]
    assert len(warned) <= 5, warned


REAL = sorted(str(path.relative_to(SHARED_DATA)) for path in SHARED_DATA.rglob("*.csv*"))


@pytest.mark.parametrize("name", REAL or ["trades.csv"])
@pytest.mark.slow
def test_real_files(name):
    frame = pl.read_csv(path := shared_file(name), infer_schema_length=None)
    if "three_symbols" in name:
        with pytest.raises(ValueError, match="told apart by 'SYMBOL'"):
            ft.reports.read(path, "PRICE")
        returns = ft.reports.read(path, "PRICE", by="SYMBOL", prices=True)
        for symbol, series in ft.reports.read(path, "PRICE", by="SYMBOL").items():
            assert series.values.tolist() == frame.filter(SYMBOL=symbol)["PRICE"].to_list()
            assert not alarms(returns[symbol])
        return
    for column in frame.select(pl.selectors.numeric()):
        prices = column.name in ("close", "price", "stock", "market")
        series = ft.reports.read(path, column.name, needs="order" if frame.width > 1 else "values")
        assert (series.values.tolist(), notes(series)) == (column.to_list(), [])
        splits = "apple_15min." in name or "tesla" in name
        assert (
            len(alarms(ft.reports.read(path, column.name, prices=prices, needs="values"))) == splits
        )
