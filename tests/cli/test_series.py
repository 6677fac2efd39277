"""`--by`, `--where` and `--weights`, and large files."""

import gzip
import json

import numpy as np
import pytest

import fasttail as ft
from fasttail.reports import data as source

from ..helpers import main

RNG = np.random.default_rng(0)
PRICES = {
    k: (p * np.exp(RNG.normal(0, 0.01, 300).cumsum())).round(4)
    for k, p in [("A/1", 50), ("B", 300)]
}
DAYS = np.datetime64("2020-01-01") + np.arange(300)


@pytest.fixture
def run(capsys):
    def run(*arguments, status=0):
        assert main(list(map(str, arguments))) == status
        out, err = capsys.readouterr()
        return json.loads(out) if "--json" in arguments else out, err

    return run


@pytest.fixture
def panel(tmp_path):
    rows = [f"{day},{key},{PRICES[key][i]}\n" for i, day in enumerate(DAYS) for key in PRICES]
    rows += [f"{day},flat,5.5\n" for day in DAYS]
    (tmp_path / "panel.csv").write_text("date,sym,close\n" + "".join(rows))
    return tmp_path / "panel.csv"


@pytest.mark.parametrize(
    "command",
    [
        ["fit", "--model", "normal"],
        ["compare", "--models", "normal,nig"],
        ["risk", "--model", "normal"],
    ],
    ids=lambda command: command[0],
)
def test_by_gives_what_where_gives_and_loses_no_series(run, panel, command):
    flags = [*command, panel, "--prices"]
    assert "--by 'sym'" in run(*flags, status=2)[1]
    found, said = run(*flags, "--by", "sym", "--json", status=1)
    assert (found["by"], list(found["series"]), list(found["errors"])) == (
        "sym",
        [*PRICES],
        ["flat"],
    )
    assert "sym 'flat': error" in said
    text, _ = run(*flags, "--by", "sym", status=1)
    assert "== sym 'flat' ==\nfailed: " in text
    for key in PRICES:
        assert found["series"][key] == run(*flags, "--where", f"sym={key}", "--json")[0]
        assert f"== sym '{key}' ==\n" + run(*flags, "--where", f"sym={key}")[0] in text


def test_each_series_saves_its_own_file(run, panel, tmp_path):
    flags = ["fit", panel, "--prices", "--model", "normal", "--by", "sym"]
    run(*flags, "--where", "sym=A/1", "--where", "sym=B", "--save", tmp_path / "fit.json")
    for name, prices in zip(["fit-A_1.json", "fit-B.json"], PRICES.values(), strict=True):
        scale = ft.load(tmp_path / name).params["scale"]
        assert scale == pytest.approx(np.diff(np.log(prices)).std(), rel=1e-4)
    run(*flags, "--where", "sym=flat", status=2)


def test_weights_whole_and_in_batches(run, tmp_path, monkeypatch):
    x, w = RNG.normal(size=400).round(4), RNG.integers(0, 5, 400)
    path = tmp_path / "counts.csv.gz"
    path.write_bytes(gzip.compress("\n".join(["x,n", *map("{},{}".format, x, w), "NA,7"]).encode()))
    flags = [path, "--weights", "n", "--model", "normal", "--json"]
    whole = run("fit", *flags)[0]
    assert (whole["n"], whole["params"]["scale"]) == pytest.approx(
        (w.sum(), x.repeat(w).std()), rel=1e-4
    )
    row = run("risk", *flags, "--bootstrap", 39)[0]["figures"][0]
    assert row["low"] < -whole["quantiles"][2]["fitted"] < row["high"]
    monkeypatch.setattr(source, "STREAM_FROM_ROWS", 0)
    monkeypatch.setattr(source.Preparation, "apply", None)  # which only a whole series needs
    streamed, said = run("fit", *flags)
    assert streamed["loglik"] == pytest.approx(whole["loglik"])
    assert said.count("rows with no value skipped: 1") == 1


def test_trades_in_whole_seconds_belong_to_the_minute_that_they_begin(run, tmp_path):
    seconds = np.sort(RNG.choice(np.arange(0, 6000, 5), 300, replace=False))
    times, prices = np.datetime64("2024-03-04T10:00:00") + seconds, PRICES["B"]
    (tmp_path / "t.csv").write_text("\n".join(["time,price", *map("{},{}".format, times, prices)]))
    flags = [
        "fit",
        tmp_path / "t.csv",
        "--prices",
        "--every",
        "1min",
        "--model",
        "normal",
        "--json",
    ]
    for closed, minutes, more in [
        ("left", seconds // 60, []),
        ("right", -(-seconds // 60), ["--closed", "right"]),
    ]:
        right = np.diff(np.log(prices[np.append(np.diff(minutes) > 0, True)]))
        assert run(*flags, *more)[0]["params"]["scale"] == pytest.approx(right.std(), rel=1e-4)
        for session in (None, "10:00-16:00"):
            found = ft.returns(prices, times, every="1min", closed=closed, session=session)
            assert found == pytest.approx(right)
