"""Messages name flags in the command, and keywords in Python."""

import re

import numpy as np
import pytest

import fasttail as ft
from fasttail.cli.main import main
from fasttail.cli.output import as_flags

from .helpers import ROOT


@pytest.mark.parametrize(
    ("keywords", "flags"),
    [
        ('try model="auto", or tail="left"', "try --model auto, or --tail left"),
        (
            "as in rate=252 (1 for maxima), with paths=",
            "as in --rate 252 (1 for maxima), with --paths",
        ),
        ("pass dates=, time_column= or order=", "pass --dates, --time-column or --order"),
        ('with decimal="." or decimal=","', "with --decimal . or --decimal ,"),
        ("table=2 reads it; or missing=-999", "--table 2 reads it; or --missing=-999"),
        ("where='a=b', or one_series=True", "--where 'a=b', or --one-series"),
        ("such as shape_prior=(0.1, 0.15) for", "such as --shape-prior 0.1,0.15 for"),
        ("pass censored=x >= 5", "pass censored=x >= 5"),
        ("pass resolution=0.5 or", "pass --tick 0.5 or"),
        ("--where 'model=A4'; min_rate=3", "--where 'model=A4'; min_rate=3"),
    ],
)
def test_keywords_become_flags(keywords, flags):
    assert as_flags(keywords) == flags


def test_only_the_command_speaks_of_flags():
    own = [p for p in (ROOT / "fasttail" / "edge").rglob("*.py") if "--" in p.read_text("utf-8")]
    assert [p.name for p in own if re.search(r"--[a-z]", p.read_text("utf-8"))] == []


def test_one_mistake_in_both_places(tmp_path, capsys):
    path, x = tmp_path / "x.csv", np.random.default_rng(0).standard_t(4, (30_000, 2)).round(4)
    path.write_text("a,b\n" + "".join(f"{a},{b}\n" for a, b in x) + "oops,1\n1,1\n")
    for call in ft.read, ft.scan, ft.fit:
        with pytest.raises(ValueError, match=r"choose one with column=$"):
            call(path)
    with pytest.raises(ValueError, match="or missing= if"):  # in a later batch
        ft.fit(ft.scan(path, "a"))
    assert main(["fit", str(path)]) == 2
    assert capsys.readouterr().err.endswith("choose one with --column\n")

    with pytest.raises(ValueError, match="as in rate=252 "):
        ft.return_level(ft.fit(x[:, 1], "t"), "1Y")
    assert main(["risk", str(path), "--column", "b", "--model", "t", "--period", "1Y"]) == 2
    assert "as in --rate 252 " in capsys.readouterr().err
