"""The command, as a user runs it."""

import json
import subprocess
import sys

import numpy as np
import polars as pl
import pytest

import fasttail as ft
from fasttail.reports import data as source
from fasttail_kernels import precompile
from fasttail_kernels.fitting import maxima
from fasttail_kernels.models import gev

from .. import generated
from ..helpers import main, shared_column, shared_file

PRICES = pl.read_csv(source.EXAMPLE)["close"].to_numpy()
RETURNS = np.diff(np.log(PRICES))


@pytest.fixture
def run(capsys):
    def run(*arguments, status=0):
        assert main(list(map(str, arguments))) == status
        out, err = capsys.readouterr()
        return json.loads(out) if "--json" in arguments else out, err

    return run


def test_example(run):
    out, _ = run("fit", "--example")
    assert all(word in out for word in ("left_shape", "threshold", "empirical", "arch"))
    found, _ = run("fit", "--example", "--json")
    assert (found["model"], found["n"]) == ("gpd-normal-gpd", RETURNS.size)
    assert found["params"] == pytest.approx(ft.fit(RETURNS).params, rel=1e-5)
    assert found["quantiles"][2]["empirical"] == pytest.approx(np.quantile(RETURNS, 0.01), rel=0.01)


def test_standard_input_in_a_real_process():
    command = [sys.executable, "-m", "fasttail", "fit", "-", "--json"]
    done = subprocess.run(
        command, input="\n".join(map(str, PRICES)), capture_output=True, text=True
    )
    assert json.loads(done.stdout)["n"] == PRICES.size
    assert "look like price levels" in done.stderr


def test_streaming_gives_the_same_fit(run, monkeypatch):
    expected, _ = run("fit", source.EXAMPLE, "--prices", "--json")
    monkeypatch.setattr(source, "STREAM_FROM_ROWS", 0)
    assert run("fit", source.EXAMPLE, "--prices", "--json")[0] == expected


@pytest.mark.parametrize(
    ("trades", "minutes", "losses"),
    [
        ("trades.csv", "one_minute.csv", "danish_fire.csv"),
        (generated.TRADES, generated.MINUTES, generated.CLAIMS),
    ],
)
def test_high_frequency_flags(run, trades, minutes, losses):
    prices = shared_column(trades)
    assert "--tick" in run("fit", shared_file(trades), "--prices")[1]
    found, _ = run("fit", shared_file(trades), "--prices", "--tick", 0.005, "--json")
    assert found["loglik"] == pytest.approx(
        ft.fit(ft.returns(prices), resolution=0.005 / prices[1:]).loglik
    )
    flags = ["--column", "stock", "--prices", "--every", "5min", "--no-overnight", "--json"]
    assert run("fit", shared_file(minutes), *flags)[0]["n"] % 78 == 0  # bars in a day
    _, said = run("fit", shared_file(losses), "--model", "lognormal-gpd")
    assert all("sawtooth" in line for line in said.splitlines())


def test_risk_from_data_and_from_a_saved_fit(run, tmp_path):
    saved, flags = tmp_path / "fit.json", ["--loss", 0.05, "--period", 2520, "--json"]
    fitted, _ = run("fit", "--example", "--save", saved, "--json")
    assert run("show", saved, "--json")[0]["params"] == fitted["params"]
    found, _ = run("risk", "--fit", saved, *flags)
    assert found == run("risk", "--example", *flags)[0]
    assert found["figures"][0]["estimate"] == -fitted["quantiles"][2]["fitted"]
    assert all(row["low"] < row["estimate"] < row["high"] for row in found["figures"])
    assert "block bootstrap" in run("risk", "--example", "--bootstrap", 19, "--block", "auto")[0]


def test_an_infinite_shortfall_is_said(run, tmp_path):
    np.save(tmp_path / "x.npy", ft.GPD(1.5).rvs(2000, 0))
    out, err = run("risk", tmp_path / "x.npy", "--model", "gpd")
    assert "infinite" in out and "no mean" in err


def test_backtest(run, tmp_path):
    files = ["--forecasts", tmp_path / "f.csv", "--plot", tmp_path / "b.png"]
    found, _ = run("backtest", "--example", "--step", 100, "--volatility", "ewma", "--json", *files)
    frame = pl.read_csv(tmp_path / "f.csv")
    assert found["backtests"][0]["breaches"] == (-frame["observed"] > frame["value_at_risk"]).sum()
    assert frame["time"][-1].startswith("2018-12-31")
    assert (tmp_path / "b.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fit"], "FILE or --example"),
        (["fit", "no-such-file.csv"], "not a file"),
        (["fit", "--example", "--column", "open"], "no column"),
        (["fit", "--example", "--model", "cauchy"], "unknown model"),
        (["fit", source.EXAMPLE, "--every", "1w"], "add --prices"),
        (["fit", "--example", "--every", "often"], "such as"),
        (["show", source.EXAMPLE], "not a fit or summary"),
        (["risk", "--example", "--p", "0.99"], "tail's probability"),
        (["backtest", "--example", "--window", "9999"], "shorten it"),
    ],
)
def test_mistakes_get_a_message_and_a_status(run, arguments, message):
    out, err = run(*arguments, status=2)
    assert out == "" and message in err


def test_warm_compiles_every_kernel(monkeypatch, capsys):
    """Here only those of one file, as all would take minutes."""
    every = precompile.all_kernels()
    assert {gev.loglik, maxima.fit_maxima.parallel, *precompile.KERNELS} <= set(every)
    some = [kernel for kernel in every if kernel.function.__module__ == gev.__name__]
    monkeypatch.setattr("fasttail.api.warm.all_kernels", lambda: some)
    assert main(["warm"]) == 0 and capsys.readouterr().out == f"{len(some)} kernels are ready\n"
    assert all(kernel._address for kernel in some)


def test_the_table_does_not_wait_for_the_second_opinion(monkeypatch):
    monkeypatch.setattr("fasttail.reports.tables.disagreements", None)
    assert "right_shape" in ft.reports.fit(ft.fit(ft.StudentT(4).rvs(500, 0))).text
