"""Python gives what each command gives: the same figures, text and warnings."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest

import fasttail as ft

from ..helpers import main

RNG = np.random.default_rng(0)
DAYS = pd.date_range("2000", periods=4000, name="day")
LOSSES = 10 * RNG.pareto(2.5, 4000) + 5
PRICES = 50 * np.exp(np.cumsum(0.01 * RNG.standard_t(4, 4000))) / np.where(DAYS.year > 2005, 10, 1)
TABLE = pd.DataFrame(
    {"line": RNG.choice(["a", "b"], 4000), "paid": LOSSES, "cap": 60.0, "close": PRICES}, DAYS
)
reports = ft.reports


def claims(path, **options):
    return reports.read(path, "paid", **options)


def prices(path):
    return reports.read(path, "close", prices=True, suspects="drop")


#: The flags, and the same in Python.
CALLS = {
    "fit --column paid --limit cap --model gpd": lambda path: reports.fit(
        ft.fit(claims(path, limit="cap"), "gpd")
    ),
    "fit --column close --prices --model t": lambda path: reports.fit(
        ft.fit(reports.read(path, "close", prices=True), "t")
    ),
    "compare --column paid --models gpd,gamma --where line=a": lambda path: reports.compare(
        ft.compare(claims(path, where={"line": "a"}), ["gpd", "gamma"])
    ),
    "risk --column paid --model auto --period 10Y --layer 20xs30": lambda path: reports.risk(
        ft.fit(claims(path), "auto"), period="10Y", layer=[(20, 30)]
    ),
    "risk --column paid --maxima 3M --loss 99 --period 10Y": lambda path: reports.risk(
        ft.fit(ft.block_maxima(claims(path), "3M"), "gev"), loss=99, period="10Y"
    ),
    "risk --column close --prices --suspects drop --model t --horizon 1": lambda path: (
        reports.forecast(ft.forecast(prices(path), model="t"))
    ),
    "backtest --column close --prices --suspects drop --model t --step 999": lambda path: (
        reports.backtest(ft.rolling(prices(path), 1000, "t", step=999))
    ),
}


@pytest.fixture
def path(tmp_path):
    TABLE.to_csv(tmp_path / "x.csv")
    return tmp_path / "x.csv"


@pytest.mark.parametrize("line", CALLS)
def test_the_same_figures_and_warnings(line, path, capsys):
    with warnings.catch_warnings(record=True, action="always") as caught:
        report = CALLS[line](path)
    found = {*report.diagnostics, *(each.message.diagnostic for each in caught)}
    command, *flags = line.split()
    assert main([command, str(path), *flags, "--json"]) == 0
    printed, said = capsys.readouterr()
    printed, figures = json.loads(printed), json.loads(json.dumps(report.to_dict()))
    assert printed | {"warnings": []} == figures | {"warnings": []}
    assert len([line for line in said.splitlines() if "maxima over" not in line]) == len(found)
    assert all(each.text[:25] in said for each in found)
    assert main([command, str(path), *flags]) == 0
    assert report.text.splitlines()[0] in capsys.readouterr().out


def test_a_series_stands_for_its_columns(path):
    fit = ft.fit(claims(path, limit="cap", tick=0.01), "gpd")
    x = pd.Series(LOSSES.clip(max=60), DAYS)
    plain = ft.fit(x, "gpd", censored=LOSSES >= 60, resolution=0.01)
    assert fit.params == pytest.approx(plain.params, rel=1e-7)
    assert fit.rate == plain.rate == pytest.approx(365.2425)
    assert [(d.code, d.severity) for d in fit.diagnostics[:2]] == [
        ("above-limit", "warning"),
        ("censored", "note"),
    ]


def test_each_split_by_key_keeps_the_dates(path):
    counts = TABLE.groupby("line").size()
    batch = ft.fit_many(TABLE["paid"], "gpd", groups=TABLE["line"])
    for line, series in claims(path, by="line").items():
        assert ft.fit(series, "gpd").rate == batch[line].rate
        assert batch[line].rate == pytest.approx(counts[line] / 4000 * 365.2425, rel=2e-3)


def test_codes_survive_saving(path, tmp_path):
    fit = ft.fit(claims(path, limit="cap"), "gamma")
    fit.save(tmp_path / "fit.json")
    assert ft.load(tmp_path / "fit.json").diagnostics == fit.diagnostics != ()


def test_a_new_rate_leaves_the_fit_as_it_was():
    fit = ft.fit(LOSSES, "gpd", rate=10)
    assert (fit.with_rate(20).rate, fit.rate) == (20, 10)
    assert ft.return_level(fit.with_rate(20), "5Y") == ft.return_level(fit, "10Y")
