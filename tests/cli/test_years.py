"""Calendar time, extremes and layers on the command line."""

import json

import numpy as np
import pandas as pd
import pytest

import fasttail as ft
from fasttail.reports import data as source

from ..helpers import main

DAYS = pd.bdate_range("1990", "2019-12-31", name="date")
X = pd.Series(np.random.default_rng(0).gamma(2, size=len(DAYS)), DAYS, name="x")


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    X.to_csv(file := tmp_path_factory.mktemp("years") / "x.csv")
    return file


@pytest.fixture
def risk(capsys):
    def run(*arguments):
        capsys.readouterr()
        assert main(["risk", *map(str, arguments), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def estimates(document):
    return {(row["figure"], row["at"]): row["estimate"] for row in document["figures"]}


@pytest.mark.parametrize("streamed", [False, True])
def test_years_from_a_file_and_from_its_saved_fit(path, risk, tmp_path, streamed, monkeypatch):
    if streamed:
        monkeypatch.setattr(source, "STREAM_FROM_ROWS", 100)
    fit, saved = ft.fit(X, "gamma"), tmp_path / "fit.json"
    assert main(["fit", str(path), "--model", "gamma", "--save", str(saved)]) == 0
    for data in [path, "--model", "gamma"], ["--fit", saved]:
        found = estimates(risk(*data, "--period", "100Y,500", "--loss", 12, "--layer", "3xs8"))
        for key, expected in {
            ("return_level", "100Y"): ft.return_level(fit, "100Y"),
            ("return_level", 500): ft.return_level(fit, 500),
            ("return_period_in_years", 12): ft.return_period(fit, 12),
            ("expected_layer_loss_a_year", "3xs8"): fit.rate * ft.expected_layer_loss(fit, 8, 3),
        }.items():
            assert found[key] == pytest.approx(expected, rel=1e-3)
    assert risk("--fit", saved, "--rate", 7, "--period", "9Y")["rate"] == 7


def test_each_series_has_its_own_rate(risk, tmp_path):
    parts = {"a": X[:900], "b": X[:1800:5]}
    pd.concat(parts, names=["site"]).to_csv(file := tmp_path / "sites.csv")
    found = risk(file, "--by", "site", "--model", "gamma", "--period", "9Y")["series"]
    assert [found[site]["rate"] for site in parts] == pytest.approx([260.9, 52.18], rel=0.01)


def test_maxima_and_peaks(path, risk):
    for flags, fit in (
        (["--maxima", "6M"], ft.fit(ft.block_maxima(X, "6M"), "gev")),
        (["--peaks", 6, "--run", "3D"], ft.fit(ft.decluster(X, 6, "3D"), "auto")),
        (["--peaks", "auto", "--model", "gpd"], ft.fit(ft.decluster(X), "gpd")),
    ):
        found = estimates(risk(path, *flags, "--period", "50Y"))
        assert found["return_level", "50Y"] == pytest.approx(ft.return_level(fit, "50Y"))
    crashes = risk("--example", "--maxima", "1M", "--period", "10Y")
    assert crashes["tail"] == "left" and 0.06 < estimates(crashes)["return_level", "10Y"] < 0.12


def test_mistakes(tmp_path, capsys):
    X[:300].to_csv(file := tmp_path / "plain.csv", index=False)
    for flags, message in (["--period", "9Y"], "--rate 252"), (["--run", "3"], "add --peaks"):
        assert main(["risk", str(file), "--model", "gamma", *flags]) == 2
        assert message in capsys.readouterr().err
    for flags, message in (["--period", "9x"], "the units are"), (["--layer", "9"], "50xs20"):
        with pytest.raises(SystemExit):
            main(["risk", str(file), *flags])
        assert message in capsys.readouterr().err
