"""Results in a notebook: HTML that says what the text says, and tables as frames."""

import dataclasses
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import polars as pl
import pytest

import fasttail as ft

X = np.random.default_rng(0).standard_t(4, 1200)
SERIES = pd.Series(X, pd.bdate_range("2020", periods=X.size))
HOSTILE = "<script>alert('$1 & $2')</script>"


def parsed(result):
    """It is strict about tags and entities."""
    return ElementTree.fromstring(result._repr_html_())


def shown(result):
    return " ".join(parsed(result).itertext())


def tables(result):
    return [
        [[cell.text for cell in row] for row in table.iter("tr")]
        for table in parsed(result).iter("table")
    ]


def words(text):
    return [word for word in text.split() if word.strip("-")]


@pytest.mark.parametrize(
    "make",
    [
        lambda: ft.fit(SERIES),
        lambda: ft.fit(X, "normal"),  # with warnings
        lambda: ft.fit(np.maximum(X, 0), "auto"),
        lambda: ft.compare(X, ["t", "normal", "lognormal"], loc=0),
        lambda: ft.forecast(SERIES, model="t"),
        lambda: ft.backtest(X, 0.01, value_at_risk=1.5),
    ],
)
def test_html_has_the_words_and_figures_of_the_text(make):
    result = make()
    unbroken = re.sub(r"(?<=[a-z]-)\n *", "", repr(result))
    assert words(shown(result)) == words(unbroken)
    assert len(tables(result)) == len(re.findall(r"^-+( +-+)+$", repr(result), re.M)) > 0


def test_auto_leads_with_its_tails():
    headers = [table[0][0] for table in tables(ft.fit(X, "auto"))]
    assert headers == ["probability beyond", "probability beyond", "parameter"]


@pytest.mark.parametrize(
    "make",
    [lambda data: ft.fit_many(data, "t"), lambda data: ft.rolling_many(data, 1000, "t", step=100)],
)
def test_keys_and_errors_are_escaped(make):
    result = make({HOSTILE: X, f"{HOSTILE} short": X[:3]})
    assert "<script" not in result._repr_html_()
    assert tables(result)[0][1][0] == HOSTILE
    assert f"{HOSTILE} short: {result.errors[f'{HOSTILE} short']}" in shown(result)


def test_labels_and_the_text_of_a_saved_fit_are_escaped(tmp_path):
    named = pd.Series(X, [f"{HOSTILE}{i}" for i in range(X.size)])
    assert tables(ft.rolling(named, 1000, "t", step=200))[0][-1][0] == f"{HOSTILE}1199"
    fit = ft.fit(X, "t")
    fit = dataclasses.replace(fit, diagnostics=(ft.Diagnostic("any", HOSTILE),))
    fit.save(tmp_path / "fit.json")
    assert HOSTILE in shown(ft.load(tmp_path / "fit.json"))


def test_a_long_batch_is_abridged():
    batch = ft.fit_many([*X.reshape(30, 40), *[[1.0]] * 8], "normal")
    keys = [row[0] for row in tables(batch)[0][1:]]
    assert keys == [*"01234", "…", "33", "34", "35", "36", "37"]
    assert "and 3 more; see errors" in shown(batch)


@pytest.mark.parametrize("x", [X, SERIES, pl.from_pandas(SERIES.rename("x").reset_index())])
def test_forecasts_show_the_latest_ones_and_the_range_of_their_parameters(x):
    forecasts = ft.rolling(x, 1000, "t", step=99, volatility="ewma")
    (latest, ranges), frame = tables(forecasts), forecasts.to_frame(0.01)
    expected = np.array(frame[["observed", "volatility", "value_at_risk"]])[-5:]
    np.testing.assert_allclose(np.array(latest)[1:, 1:].astype(float), expected, rtol=1e-3)
    assert latest[-1][0] == ("1199" if x is X else "2024-08-06")
    a, b, c = (params["shape"] for params in forecasts.params)
    row = next(row for row in ranges if row[0] == "shape")
    np.testing.assert_allclose(np.array(row[1:], float), [*sorted([a, b, c]), c], rtol=1e-3)


def test_frames_of_a_fit():
    fit = ft.fit(X)
    assert fit.to_frame().rows() == [(k, v, fit.stderr[k]) for k, v in fit.params.items()]
    assert fit.to_frame("tails").rows() == [(k, *vars(t).values()) for k, t in fit.tails.items()]
    assert ft.fit(X, "t").to_frame("tails").shape == (0, 4)
    with pytest.raises(ValueError, match='only model="auto"'):
        fit.to_frame("quantiles")
    with pytest.raises(ValueError, match='table must be "parameters" or'):
        fit.to_frame(0.01)


def test_the_quantiles_of_auto_are_those_of_its_distribution():
    fit = ft.fit(np.abs(X), "auto")
    frame = fit.to_frame("quantiles")
    interval = ft.confidence_interval(fit, lambda dist: dist.isf(frame["p"].to_numpy()))
    assert set(frame["tail"]) == {"right"}
    np.testing.assert_allclose(frame["estimate", "low", "high"].to_numpy().T, interval)
    assert frame["empirical"].is_nan().to_list() == [False, False, True]


def test_frames_of_a_comparison():
    result = ft.compare(SERIES, ["normal", "lognormal", "t"], loc=0)
    ranking, quantiles = result.to_frame(), result.to_frame("quantiles")
    assert list(ranking.index) == ["t", "normal", "lognormal"]
    assert list(ranking["status"]) == ["ok", "doubtful", "failed"]
    np.testing.assert_allclose(
        ranking["vs_best"], [0, result["normal"].aic - result["t"].aic, np.nan]
    )
    assert quantiles.loc["t", "0.999"] == result["t"].dist.ppf(0.999)
    assert quantiles.loc["empirical", "0.99"] == pytest.approx(np.quantile(X, 0.99), rel=0.03)


@pytest.mark.parametrize("keys", [("a", "b"), (1, "b"), (None, 2), (("a", 1), ("b", 2))], ids=str)
@pytest.mark.parametrize("x", [X, SERIES], ids=["polars", "pandas"])
def test_the_frame_of_a_batch_takes_any_keys(x, keys):
    batch = ft.fit_many(dict(zip(keys, [x, x[:3]], strict=True)), "t")
    frame = batch.to_frame()
    assert list(frame["status"]) == ["ok", "failed"]
    np.testing.assert_array_equal(frame["shape"], [batch[keys[0]].params["shape"], np.nan])


def test_the_frame_of_a_forecast():
    found = ft.forecast(X, model="t")
    expected = 0.05, found.value_at_risk(0.05, "right"), found.expected_shortfall(0.05, "right")
    assert found.to_frame(0.05, "right").rows() == [pytest.approx(expected)]
    assert found.to_frame()["p"].to_list() == [0.01, 0.001]


@pytest.mark.parametrize(
    ("x", "kind"),
    [(X, pl.DataFrame), (SERIES, pd.DataFrame), (SERIES.to_xarray(), pd.DataFrame)],
    ids=["numpy", "pandas", "xarray"],
)
def test_frames_follow_the_data(x, kind):
    comparison, batch = ft.compare(x, ["t"]), ft.fit_many([x], "t")
    results = [ft.fit(x, "t"), comparison, comparison.best, batch, batch[0]]
    results += [ft.forecast(x, model="t"), ft.backtest(x, value_at_risk=3)]
    assert [type(result.to_frame()) for result in results] == [kind] * 7
