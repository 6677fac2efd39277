"""model="auto" with covariates, on data whose quantiles are known."""

import json
import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

import fasttail as ft

from ..helpers import ROOT, main

SAVED = ROOT / "tests" / "released" / "saved"
TRUTHS = {
    "centre and spread": lambda x, p: x.a + np.sin(3 * x.b) + np.exp(x.c / 2) * stats.t.isf(p, 4),
    "factors": lambda x, p: np.exp(x.a + 0.5 * (x.g == "p") + 0.5 * stats.norm.isf(p)),
    "adding": lambda x, p: 9 + 4 * x.a + 4 * x.b + 0.3 * stats.gamma.isf(p, 3),
    "a pair": lambda x, p: 3 * x.a * x.b + stats.gumbel_r.isf(p),
    "zeros": lambda x, p: np.exp(x.b / 2) * stats.gamma.isf(np.minimum(p * (3 + 2 * x.a), 1), 0.8),
}


def table(n, seed=0):
    rng = np.random.default_rng(seed)
    x = pd.DataFrame(rng.uniform(-1, 1, (n, 3)), columns=list("abc"))
    return x.assign(g=rng.choice(list("pqrs"), n)), rng.random(n)


NEW = table(200, 1)[0]


def fitted(name, n=8000, **options):
    x, u = table(n)
    return ft.fit(np.asarray(TRUTHS[name](x, u)), "auto", covariates=x, **options)


def error(fit, name, p):
    truth, spread = TRUTHS[name](NEW, p), TRUTHS[name](NEW, 0.01) - TRUTHS[name](NEW, 0.5)
    return np.sqrt(np.mean(((fit.at(NEW).isf(p) - truth) / spread) ** 2))


@pytest.mark.parametrize("name", TRUTHS)
def test_quantiles_and_intervals(name):
    with warnings.catch_warnings(action="error"):
        rows = (fit := fitted(name)).at(NEW)
    assert (
        error(fit, name, 0.5) < 0.04
        and error(fit, name, 0.01) < 0.13
        and error(fit, name, 0.95) < 0.06
    )
    _, low, high = ft.confidence_interval(rows, lambda d: d.isf(0.001))
    truth = TRUTHS[name](NEW, 0.001)
    assert np.mean((low < truth) & (truth < high)) > 0.9 and np.median((high - low) / truth) < 1.5
    levels = np.linspace(1e-9, 1 - 1e-9, 101).tolist()
    quantiles = rows.ppf(levels)
    assert (np.diff(quantiles) >= 0).all()
    np.testing.assert_allclose(rows.cdf(quantiles.iloc[:, 99]), levels[99])
    np.testing.assert_allclose(rows.sf(rows.isf(1e-12)), 1e-12)
    np.testing.assert_allclose(rows[7].isf(1e-4), rows.isf(1e-4)[7])
    beyond = rows.isf(((np.arange(4000) + 0.5) / 4e5).tolist()).mean(axis=1)
    np.testing.assert_allclose(ft.expected_shortfall(rows, 0.01, "right"), beyond, rtol=0.01)
    middle = rows.ppf(0.9)
    slopes = (rows.cdf(middle + 1e-6) - rows.cdf(middle - 1e-6)) / 2e-6
    np.testing.assert_allclose(rows.pdf(middle), slopes, rtol=0.02)


def test_the_table_names_what_matters():
    found = fitted("a pair").to_frame()
    chances = dict(zip(found["covariate"], found["probability"], strict=True))
    assert chances["a × b"] > 0.99 and max(chances["c"], chances["g"]) < 0.5
    assert "multiply" in repr(fitted("factors")) and "centre add" in repr(fitted("adding"))


def test_useless_covariates_cost_next_to_nothing():
    rng, gaps = np.random.default_rng(3), []
    for _ in range(15):
        y, x = rng.standard_t(4, 1000), rng.normal(size=(1000, 10))
        plain = ft.fit(y, "auto").dist.isf(0.01)
        gaps.append(np.abs(ft.fit(y, "auto", covariates=x).at(x).isf(0.01) / plain - 1).mean())
    assert np.median(gaps) < 0.005 and np.mean(gaps) < 0.02


def test_atoms_have_their_own_probabilities():
    x, u = table(8000)
    y = np.where(u < 0.5 + 0.3 * x.a, 0, np.where(u > 0.9 + 0.05 * x.b, 2.0, 5 * (u * 1e4 % 1)))
    rows = ft.fit(y, "auto", covariates=x).at(NEW)
    np.testing.assert_allclose(rows.cdf(0.0), 0.5 + 0.3 * NEW.a, atol=0.06)
    np.testing.assert_allclose(rows.pdf(2.0), 0.1 - 0.05 * NEW.b, atol=0.05)
    assert (rows.ppf(0.1) == 0).all() and (rows.ppf(rows.cdf(2.0) - 0.01) == 2).all()
    assert (rows.isf(rows.sf(2.0) + 0.01) == 2).all()
    assert rows[0].atoms == pytest.approx({0: rows.pdf(0.0)[0], 2: rows.pdf(2.0)[0]})


def test_a_rare_atom_does_not_upset_the_rest():
    x, u = table(8000)
    y = np.asarray(TRUTHS["factors"](x, u)).copy()
    y[np.argsort(x.c.to_numpy())[:4]] = 0
    fit = ft.fit(y, "auto", covariates=x)
    assert fit.converged and error(fit, "factors", 0.01) < 0.13


def test_censoring_weights_and_rounding():
    x, u = table(8000)
    y = np.asarray(TRUTHS["factors"](x, u))
    limit = np.random.default_rng(0).choice([1.5, 3, 30], y.size)
    capped = ft.fit(np.minimum(y, limit), "auto", covariates=x, censored=y >= limit)
    assert error(capped, "factors", 0.01) < 0.15
    kept = (y > 2) | (np.arange(y.size) % 3 == 0)
    for unit in 1, 0.37:
        weighted = ft.fit(
            y[kept], "auto", covariates=x[kept], weights=unit * np.where(y > 2, 1, 3)[kept]
        )
        assert error(weighted, "factors", 0.01) < 0.15 and error(weighted, "factors", 0.5) < 0.05
    assert (
        error(ft.fit(np.round(4 * y) / 4, "auto", covariates=x, resolution=0.25), "factors", 0.01)
        < 0.15
    )


def test_dates_and_missing_values():
    rng, days = np.random.default_rng(0), pd.date_range("1990", "2019-12-31")
    gauge = np.where(rng.random(days.size) < 0.2, np.nan, rng.normal(size=days.size))
    centre = (
        0.1 * (days.year - 1990)
        + 2 * np.cos(days.day_of_year / 58.13)
        + np.nan_to_num(gauge, nan=-3)
    )
    fit = ft.fit(
        centre.to_numpy() + rng.normal(size=days.size),
        "auto",
        covariates={"day": days, "gauge": gauge},
    )
    new = {
        "day": ["1995-01-01", "1995-07-02", "2015-07-02", "2015-07-02"],
        "gauge": [0, 0, 1, None],
    }
    np.testing.assert_allclose(fit.at(new).median(), [2.45, -1.5, 1.5, -2.5], atol=0.2)
    assert fit.assumptions["covariates"] == {"day": "date + season + weekday", "gauge": "number"}


def test_new_rows_that_are_unlike_the_data_are_warned_of():
    fit = fitted("factors")
    for new, text in (
        ({"a": 1.5}, "beyond"),
        ({"g": "z"}, "has not seen 'z'"),
        ({"b": np.nan}, "missing"),
    ):
        with pytest.warns(ft.FitWarning, match=text):
            median = fit.at({"a": 0, "b": 0, "c": 0, "g": "q"} | new).median()
        assert median == pytest.approx({"a": 4.5, "g": 1.13, "b": 1}[next(iter(new))], rel=0.1)
    with pytest.raises(ValueError, match="lack 'c'"):
        fit.at(NEW.drop(columns="c"))
    with pytest.raises(ValueError, match=r"fit\.at\(new\)"):
        ft.value_at_risk(fit, 0.01)


def test_labels_libraries_units_and_threads_change_nothing(one_thread):
    x, u = table(20_000)
    y = TRUTHS["centre and spread"](x, u)
    expected = ft.fit(y, "auto", covariates=x).at(NEW).isf(0.01)
    one_thread()
    shuffled = ft.fit(y, "auto", covariates=x.sample(frac=1, random_state=0))
    pd.testing.assert_series_equal(shuffled.at(NEW[::-1]).isf(0.01)[::-1], expected)
    other = ft.fit(
        1e6 * y.to_numpy(), "auto", covariates=pl.from_pandas(x.assign(a=x.a * 1e3 + 2e3))
    )
    np.testing.assert_allclose(
        other.at(NEW.assign(a=NEW.a * 1e3 + 2e3)).isf(0.01), 1e6 * expected, rtol=1e-3
    )


def saved_fits():
    x, u = table(300)
    y = np.asarray(TRUTHS["zeros"](x, u))
    return {
        "auto": ft.fit(y, "auto", covariates=x, rate=50),
        "gev": ft.fit(x.a + stats.gumbel_r.isf(u), "gev", covariates=x, rate=1),
    }


def century(fit):
    return np.array(
        ft.confidence_interval(fit.at(NEW[:2]), lambda d: ft.return_level(d, "100Y", "right"))
    )


@pytest.mark.parametrize("model", ["auto", "gev"])
def test_saving(model, tmp_path):
    fit = saved_fits()[model]
    fit.save(tmp_path / "fit.zip")
    for other in ft.load(tmp_path / "fit.zip"), pickle.loads(pickle.dumps(fit)):
        np.testing.assert_array_equal(century(other), century(fit))
        assert repr(other) == repr(fit)
    then = json.loads((SAVED / "conditional-v1.json").read_text())[model]
    np.testing.assert_allclose(
        century(ft.load(SAVED / f"conditional-{model}-v1.zip")), then, rtol=1e-9
    )


def test_commands(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    x, u = table(2000)
    x.assign(y=TRUTHS["factors"](x, u)).to_csv("book.csv", index=False)
    (tmp_path / "new.csv").write_text("g;a\np;0,5\nq;-0,5\n")
    data = ["book.csv", "--column", "y", "--covariates", "a,g"]
    assert main(["fit", *data, "--save", "fit.zip", "--plot", "effects.png"]) == 0
    assert "g (category)" in capsys.readouterr().out and (tmp_path / "effects.png").exists()
    expected = ft.fit(TRUTHS["factors"](x, u), "auto", covariates=x[["a", "g"]])
    expected = expected.at({"a": [0.5, -0.5], "g": ["p", "q"]}).isf(0.01)
    for source in data, ["--fit", "fit.zip"]:
        assert main(["risk", *source, "--new", "new.csv", "--p", "0.01", "--json"]) == 0
        figures = json.loads(capsys.readouterr().out)["figures"]
        assert [row["estimate"] for row in figures[::2]] == pytest.approx(expected)
    assert main(["compare", *data, "--models", "gev", "--moving", "loc,scale"]) == 0
    assert "loc + scale" in capsys.readouterr().out
    assert main(["risk", *data]) == 2 and "--new FILE" in capsys.readouterr().err
