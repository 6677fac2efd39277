import json
import re
import shlex
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import fasttail as ft
from fasttail.cli.main import main

RNG = np.random.default_rng(0)
DAYS = pd.date_range("2000", periods=3000, name="date")
PRICES = pd.Series(100 * np.exp(0.01 * RNG.standard_t(4, 3000).cumsum()), DAYS, name="close")
SEA = pd.Series(RNG.gumbel(0, 0.2, 3000), DAYS, name="sea").rolling(2, min_periods=1).max()
CLAIMS = pd.Series(
    1e5 * ft.GPD(0.3).rvs(900, RNG), DAYS[np.sort(RNG.integers(3000, size=900))], name="size"
)


class Parsed(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.words = [], [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.words += f"{data}\n"


def report(series, tmp_path, capsys, *flags):
    series.to_csv(tmp_path / "in.csv")
    assert (
        main(
            [
                "report",
                str(tmp_path / "in.csv"),
                "--output",
                str(tmp_path / "out.html"),
                "--json",
                *flags,
            ]
        )
        == 0
    )
    page = Parsed((tmp_path / "out.html").read_text(encoding="utf-8"))
    assert all(link.startswith("data:") for link in page.links) and "script" not in page.tags
    assert "Left out" not in page.words and not re.search(r"\w=(True|\s)", page.words)
    return json.loads(capsys.readouterr().out), page


def test_prices(tmp_path, capsys):
    figures, page = report(PRICES, tmp_path, capsys, "--prices")
    assert figures["kind"] == "returns" and page.tags.count("img") == 4
    tomorrow = ft.forecast(ft.returns(PRICES)).value_at_risk(0.01)
    assert figures["forecast"]["figures"][0]["estimate"] == pytest.approx(tomorrow)
    assert f"{tomorrow:.4g}" in page.words and figures["backtest"]["backtests"][0]["n"] == 1999
    call = shlex.split(
        next(line for line in page.words.splitlines() if line.startswith("fasttail "))
    )
    assert main(call[1:]) == 0 and json.loads(capsys.readouterr().out) == figures


def test_levels_are_of_high_water_and_count_a_storm_once(tmp_path, capsys):
    figures, _ = report(SEA, tmp_path, capsys)
    assert (figures["kind"], figures["risk"]["tail"]) == ("levels", "right")
    row = figures["return_levels"]["figures"][0]
    assert row["low"] < 0.2 * np.log(3652) < row["high"]
    assert row["estimate"] == pytest.approx(
        ft.return_level(ft.fit(ft.decluster(SEA), "auto"), "10Y")
    )


def test_claims(tmp_path, capsys):
    figures, page = report(CLAIMS, tmp_path, capsys, "--layer", "2e5xs3e5", "--dispersion", "2")
    year = ft.total_loss(ft.fit(CLAIMS, "auto"), dispersion=2).isf(0.005)
    assert figures["kind"] == "claims" and "200000xs300000" in page.words
    assert figures["total"]["totals"][0]["figures"][2]["estimate"] == pytest.approx(year)
    assert f"{float(f'{year:.4g}'):,.0f}" in page.words


def test_a_users_text_stays_text(tmp_path, capsys):
    name = "<img src=x>$\\frac$ </title><script>"
    _, page = report(SEA.rename(name), tmp_path, capsys, "--title", "<b>A & B</b>")
    assert "<b>A & B</b>" in page.words and "<img src=x>" in page.words and "b" not in page.tags


def test_warnings_and_parts_that_the_data_do_not_allow(tmp_path):
    x = np.append(ft.GPD(0.1).rvs(300, random_state=0), 1e6)
    ft.reports.page(x, "levels").save(tmp_path / "out.html")
    words = Parsed((tmp_path / "out.html").read_text(encoding="utf-8")).words
    assert "far beyond" in words and "Left out: calendar time needs" in words


def test_returns_are_told_by_their_signs():
    assert ft.reports.page(ft.returns(PRICES)[:600]).to_dict()["kind"] == "returns"
    with pytest.raises(ValueError, match="kind must be"):
        ft.reports.page(SEA, "rain")


def test_risk_gives_totals(tmp_path, capsys):
    CLAIMS.to_csv(tmp_path / "in.csv")
    flags = [
        "--model",
        "gpd",
        "--p",
        "0.1",
        "--layer",
        "2e5xs3e5",
        "--aggregate",
        "5e6xs1e5",
        "--json",
    ]
    assert main(["risk", str(tmp_path / "in.csv"), *flags]) == 2
    assert main(["risk", str(tmp_path / "in.csv"), *flags, "--total"]) == 0
    row = json.loads(capsys.readouterr().out)["totals"][0]["figures"][1]
    terms = {"attachment": 3e5, "limit": 2e5, "aggregate_deductible": 1e5, "aggregate_limit": 5e6}
    assert row["low"] < row["estimate"] < row["high"]
    assert row["estimate"] == pytest.approx(ft.total_loss(ft.fit(CLAIMS, "gpd"), **terms).isf(0.1))


def test_a_pandas_series_brings_its_dates():
    assert "The level passed once in 100 years" in ft.reports.page(SEA).to_dict()["headlines"]


@pytest.mark.parametrize(
    "x, more, kind, tail, warned",
    [
        (pd.Series(RNG.normal(0.5, 1, 240), name="return"), {}, "returns", "left", False),
        (pd.Series(RNG.normal(0, 1, 240), name="loss"), {}, "returns", "right", False),
        (RNG.normal(0.3, 1, 240), {}, "returns", "left", True),
        (RNG.gumbel(30, 5, 80), {"rate": 1}, "levels", "right", False),
        (CLAIMS.mask(np.arange(900) % 90 == 0, -5.0).rename("loss"), {}, "claims", "right", False),
        (SEA.clip(lower=0).rename("rain_amount"), {}, "levels", "right", False),
        (ft.block_maxima(SEA, "3M", tail="low", min_coverage=0), {}, "levels", "low", False),
    ],
)
def test_the_kind_and_its_tail(x, more, kind, tail, warned):
    found = ft.reports.page(x, **more).to_dict()
    assert (found["kind"], found["risk"]["tail"]) == (kind, tail)
    assert any("may be returns" in text for text in found["warnings"]) == warned
    assert ("return_levels" in found) == (kind == "levels")


def test_heights_above_a_datum_keep_their_digits():
    headline = ft.reports.page(SEA + 1500).to_dict()["headlines"][
        "The level passed once in 10 years"
    ]
    assert len(set(re.findall(r"[0-9.]+", headline))) == 3


def test_capped_claims_are_said_to_be_whole(tmp_path, capsys):
    assert (
        "not what the insurer pays" in report(CLAIMS, tmp_path, capsys, "--limit", "5e5")[1].words
    )


@pytest.mark.parametrize(
    "given", [{"level": 95}, {"layer": (50, 20)}, {"kind": "levels", "layer": [(1, 1)]}]
)
def test_bad_arguments_stop_it(given):
    with pytest.raises(ValueError, match=r"level|layer"):
        ft.reports.page(SEA, **given)
