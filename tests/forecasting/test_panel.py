import numpy as np
import pandas as pd
import polars as pl
import pytest

import fasttail as ft

from .markets import ZONE, intraday

OPTIONS = {"model": "t", "step": 40, "volatility": "auto"}
SERIES = {"a": intraday(40, 1)[0], "b": intraday(40, 2)[0][60:]}
WIDE = pd.DataFrame(SERIES).rename_axis("time")
LONG = WIDE.reset_index().melt("time", var_name="symbol", value_name="r").dropna()
LONG = LONG.sort_values("time", kind="stable")
FORMS = {
    "dict": (SERIES, {}),
    "wide": (WIDE, {}),
    "wide with a column of times": (WIDE.reset_index(), {}),
    "long": (LONG, {}),
    "long with more columns": (LONG.assign(size=1, venue="x"), {"by": "symbol", "column": "r"}),
    "long by time": (LONG.set_index("time"), {"by": "symbol"}),
    "levels": (LONG.set_index(["symbol", "time"]), {}),
    "levels by name": (LONG.set_index(["time", "symbol"])["r"], {"by": "symbol"}),
    "polars wide": (pl.from_pandas(WIDE.reset_index()), {}),
    "polars long": (pl.from_pandas(LONG), {}),
    "polars by": (pl.from_pandas(LONG.assign(size=1)), {"by": "symbol", "column": "r"}),
}


@pytest.fixture(scope="module")
def alone():
    return {key: ft.rolling(x, 400, **OPTIONS) for key, x in SERIES.items()}


@pytest.mark.parametrize(("data", "layout"), FORMS.values(), ids=FORMS)
def test_every_layout_gives_each_symbol_its_own_forecasts(data, layout, alone):
    panel = ft.rolling_many(data, 400, **layout, **OPTIONS)
    frame, tests = panel.to_frame(0.05), panel.backtests([0.05, 0.1])
    if isinstance(data, pl.DataFrame):
        frame, tests = frame.to_pandas(), tests.to_pandas()
    assert list(frame.columns[:3]) == ["symbol", "time", "observed"] and len(tests) == 4
    for key, forecasts in alone.items():
        right, part = forecasts.value_at_risk(0.05), frame[frame["symbol"] == key]
        assert part["time"].tolist() == right.index.tolist()
        assert part["value_at_risk"].tolist() == right.tolist()
        row, test = tests.set_index(["symbol", "p"]).loc[key, 0.1], ft.backtest(forecasts, 0.1)
        assert (row["breaches"], row["kupiec_pvalue"]) == (test.breaches, test.kupiec.pvalue)


def test_symbols_that_are_numbers():
    data = LONG.assign(symbol=LONG["symbol"].map({"a": 7203, "b": 6758}))
    for frame in data, pl.from_pandas(data):
        assert list(ft.rolling_many(frame, 400, "normal", step=99, by="symbol")) == [7203, 6758]


def test_arguments_by_symbol_or_laid_out_as_the_data():
    scales = WIDE.abs().rolling(5).mean().shift()
    right = ft.rolling(SERIES["b"], 400, "t", step=99, volatility=scales["b"], resolution=1e-4)
    long = scales.stack().loc[list(zip(LONG["time"], LONG["symbol"], strict=True))].to_numpy()
    for data, volatility in (WIDE, scales), (LONG, long), (LONG, dict(scales.items())):
        steps = {"a": 1e-3, "b": 1e-4}
        panel = ft.rolling_many(data, 400, "t", step=99, volatility=volatility, resolution=steps)
        assert panel["b"].value_at_risk(0.01).tolist() == right.value_at_risk(0.01).tolist()
    with pytest.raises(ValueError, match="nothing for the series 'b'"):
        ft.rolling_many(WIDE, 400, timezone={"a": ZONE})


def test_exchanges_in_different_zones_share_a_frame():
    data = {"a": SERIES["a"], "b": SERIES["b"].tz_convert("Asia/Tokyo")}
    as_polars = {
        k: pl.from_pandas(x.rename("r").rename_axis("time").reset_index()) for k, x in data.items()
    }
    for each in data, as_polars:
        times = ft.rolling_many(each, 400, "normal", step=99).to_frame()["time"].to_list()
        assert times[-1] == SERIES["b"].index[-1] and str(times[-1].tzinfo) == "UTC"


def test_a_symbol_that_fails_loses_no_other():
    data = WIDE.assign(short=WIDE["a"][:50], wild=np.inf)
    with pytest.warns(ft.FitWarning, match="no forecasts for 'short' and 1 more"):
        panel = ft.rolling_many(data, 400, "normal", step=99)
    assert list(panel) == ["a", "b"] and "infinite" in panel.errors["wild"]
    with pytest.raises(ValueError, match="shorten it"):
        panel["short"]
    with pytest.raises(ValueError, match="no forecasts for 'a' and 1 more"):
        ft.rolling_many(WIDE, 4000)


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas])
@pytest.mark.parametrize(
    ("layout", "message"),
    [({}, "pass column="), ({"by": "ticker"}, "by must be"), ({"column": "x"}, "column must be")],
)
def test_an_unclear_layout_is_refused(library, layout, message):
    with pytest.raises(ValueError, match=message):
        ft.rolling_many(library(LONG.assign(size=1)), 400, **layout)
