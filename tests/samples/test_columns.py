"""`read`, and the weights and resolutions of files and Dask collections."""

import subprocess
import sys

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest

import fasttail as ft

RNG = np.random.default_rng(0)
WIDTHS = RNG.choice([0.1, 0.5], 3000)
X, W = (np.round(RNG.standard_t(5, 3000) / WIDTHS) * WIDTHS).round(1), RNG.integers(0, 4, 3000)
TABLE = pd.DataFrame({"x": X, "w": W, "step": WIDTHS})
ARGUMENTS = [{"weights": "w"}, {"resolution": "step"}, {"weights": "w", "resolution": "step"}]


@pytest.mark.parametrize("names", ARGUMENTS, ids="+".join)
@pytest.mark.parametrize("kind", ["csv", "parquet", "array", "series"])
def test_as_in_memory(tmp_path, kind, names):
    rows = np.repeat(np.arange(X.size), W if "weights" in names else 1)
    right = ft.fit(X[rows], "normal", resolution=WIDTHS[rows] if "resolution" in names else None)
    if kind in ("csv", "parquet"):
        getattr(TABLE, f"to_{kind}")(tmp_path / "t")
        found = ft.fit(ft.scan(tmp_path / "t", "x", **names), "normal")
    else:
        lazy = dd.from_pandas(TABLE, npartitions=3)
        lazy = (
            lazy
            if kind == "series"
            else {k: da.from_array(c.to_numpy(), 700) for k, c in TABLE.items()}
        )
        found = ft.fit(lazy["x"], "normal", **{key: lazy[name] for key, name in names.items()})
    assert (found.n, found.loglik) == pytest.approx((right.n, right.loglik), rel=1e-9)
    assert found.params == pytest.approx(right.params, abs=1e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"weights": W}, "must be one too"),
        ({"resolution": WIDTHS}, "same partitions"),
        ({"weights": da.from_array(W, 500)}, "6 partitions, and x 3"),
        ({"resolution": da.from_array(WIDTHS, 1100)}, "entries for 1000 values"),
        ({"weights": da.from_array(-W, 1000)}, "negative"),
        ({"resolution": da.from_array(-WIDTHS, 1000)}, "positive"),
    ],
)
def test_what_does_not_match_a_dask_collection(arguments, message):
    with pytest.raises(ValueError, match=message):
        ft.fit(da.from_array(X, 1000), "normal", **arguments)


def test_a_value_with_no_weight_is_refused(tmp_path):
    TABLE.assign(w=TABLE.w.where(TABLE.index != 7)).to_csv(tmp_path / "t")
    with pytest.raises(ValueError, match="1 of the weights"):
        ft.fit(ft.scan(tmp_path / "t", "x", weights="w"), "normal")
    with pytest.raises(ValueError, match="cannot go with returns"):
        ft.scan(tmp_path / "t", "x", weights="w", returns="log")


def test_a_series_that_was_read_goes_on_with_its_times(tmp_path):
    prices = (100 * np.exp(RNG.normal(0, 0.01, 400).cumsum())).round(4)
    days = np.datetime64("2020-01-01") + np.arange(400)
    rows = [
        f"{d:%d.%m.%Y};{p};{i % 2}".replace(f"{p}", f"{p}".replace(".", ","))
        for i, (d, p) in enumerate(zip(days.tolist(), prices, strict=True))
    ]
    (path := tmp_path / "t.csv").write_text("\n".join(["Datum;Kurs;Art", *rows[::-1]]))
    with pytest.warns(ft.FitWarning, match="newest first"):
        frame = ft.read(path, "kurs")
    assert frame.columns == ["time", "Kurs"]
    assert frame["time"].cast(pl.Date).to_list() == days.tolist()
    returns = ft.returns(frame)
    assert ft.fit(returns, "normal").loglik == ft.fit(ft.returns(prices), "normal").loglik
    forecasts = ft.rolling(returns, 300, "normal", step=50).to_frame(0.01)
    assert forecasts["time"][-1] == frame["time"][-1]
    assert ft.read(path, beside="Art")["Art"].to_list() == [0, 1] * 200
    batch = ft.fit_many(ft.read(path, by="Art"), "normal")
    assert batch["1"].params["loc"] == pytest.approx(prices[1::2].mean())
    np.savetxt(path, prices)
    assert ft.fit(ft.returns(ft.read(path)), "normal").n == 399


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"wher": "a=b"}, TypeError),
        ({"table": "2"}, ValueError),
        ({"by": 1}, ValueError),
        ({"dates": "ymd"}, ValueError),
    ],
)
def test_wrong_options(tmp_path, options, error):
    TABLE.to_csv(tmp_path / "t")
    with pytest.raises(error):
        ft.read(tmp_path / "t", "x", **options)


def test_what_is_imported():
    code = """if True:
        import sys
        from fasttail import read, reports
        from fasttail.reports.data import EXAMPLE
        reports.read(EXAMPLE)
        assert "polars" not in sys.modules
        assert read(EXAMPLE).width == 2 and "pandas" not in sys.modules
    """
    subprocess.run([sys.executable, "-c", code], check=True)
