"""`--limit`, `--censored` and `--lower`."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest

import fasttail as ft

from ..helpers import main
from ..samples.test_product_limit import LOSSES, portfolio

X, CAPPED, LOWER = portfolio(1500, limits=(1e4, 2.5e4))
MODEL = ("--column", "loss", "--model", "lognormal")


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    limit = np.where(CAPPED, X, np.where(X < 5000, np.nan, 2.5e4))
    frame = pd.DataFrame({"loss": X, "limit": limit, "capped": CAPPED * 1, "deductible": LOWER})
    open_claim = pd.DataFrame({"limit": [1e4], "capped": [1], "deductible": [9.0]})
    file = tmp_path_factory.mktemp("claims") / "claims.csv"
    pd.concat([frame[:7], open_claim, frame[7:]]).to_csv(file, index=False)
    return file


@pytest.fixture
def run(capsys):
    def run(*arguments, status=0):
        assert main([*map(str, arguments), "--json"]) == status
        out, err = capsys.readouterr()
        return json.loads(out) if out else None, err

    return run


@pytest.mark.parametrize(
    "flags", [("--limit", "limit"), ("--censored", "capped", "--order", "newest-first")]
)
def test_columns_stay_with_their_rows(run, path, flags):
    found, err = run("fit", path, *MODEL, *flags, "--lower", "deductible")
    expected = ft.fit(X, "lognormal", censored=CAPPED, lower=LOWER)
    assert found["loglik"] == pytest.approx(expected.loglik, abs=1e-6)
    assert f"censored values: {CAPPED.sum()} of 1,500" in err
    empirical = {row["p"]: row["empirical"] for row in found["quantiles"]}
    seen = np.sort(X[~CAPPED])
    beyond = np.cumprod([1 - 1 / np.sum((t >= LOWER) & (t <= X)) for t in seen])
    assert empirical[0.5] == pytest.approx(seen[beyond < 0.5][0])
    assert empirical[0.99] is None


@pytest.mark.parametrize("name", ["words.csv", "booleans.parquet"])
def test_flags_may_be_words(run, tmp_path, name):
    frame = pd.DataFrame({"loss": X, "capped": CAPPED})
    if name.endswith("csv"):
        frame.to_csv(tmp_path / name, index=False, sep=";")
    else:
        frame.to_parquet(tmp_path / name)
    with warnings.catch_warnings(action="ignore"):
        expected = ft.fit(X, "lognormal", censored=CAPPED, lower=250)
    found, _ = run("fit", tmp_path / name, *MODEL, "--censored", "capped", "--lower", 250)
    assert found["loglik"] == pytest.approx(expected.loglik)


def test_numbers(run, path):
    found, err = run("compare", path, "--column", "loss", "--limit", 1e4, "--lower", 250)
    expected = ft.fit(np.minimum(X, 1e4), "gamma", censored=X >= 1e4, lower=250).loglik
    assert {m["name"]: m["loglik"] for m in found["models"]}["gamma"] == pytest.approx(expected)
    assert f"cut down to it: {np.sum(X > 1e4)}" in err


def test_risk_resamples_with_them(run, path):
    flags = "--limit", "limit", "--lower", "deductible", "--bootstrap", 39, "--p", 0.01
    figure = run("risk", path, *MODEL, *flags)[0]["figures"][0]
    assert figure["low"] < LOSSES.isf(0.01 * LOSSES.sf(250)) < figure["high"]


def test_a_forecast_does_not_ignore_them(run, path):
    assert "nor a forecast" in run("risk", path, *MODEL, "--limit", 9, "--horizon", 2, status=2)[1]


def test_the_plot(run, path, tmp_path):
    run(
        "fit",
        path,
        *MODEL,
        "--limit",
        "limit",
        "--lower",
        "deductible",
        "--plot",
        tmp_path / "a.png",
    )
    assert (tmp_path / "a.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--limit", "nothing"), "give --limit one of"),
        (("--censored", "deductible"), "True or False, or 1 or 0"),
        (("--lower", "limit"), "lower is missing"),
        (("--lower", "deductible", "--prices"), "cannot go with returns"),
    ],
)
def test_refusals(run, path, flags, message):
    assert message in run("fit", path, *MODEL, *flags, status=2)[1]
