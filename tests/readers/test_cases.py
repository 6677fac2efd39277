"""Files in the forms of real vendors, each with its flags and the right result."""

import json
import re
from pathlib import Path

import pytest

import fasttail as ft

from ..helpers import main

HERE = Path(__file__).parent
RIGHT = {
    f"{folder}/{name}": right
    for folder in ("cases", "stations")
    for name, right in json.loads((HERE / folder / "right.json").read_text()).items()
}


@pytest.mark.parametrize("name", RIGHT)
def test_case(name, capsys, monkeypatch):
    right, fit, fitted = RIGHT[name], ft.fit, []
    monkeypatch.setattr(ft, "fit", lambda x, *a, **k: fitted.append(x) or fit(x, *a, **k))
    status = main(["fit", str(HERE / name), "--model", "normal", *right["flags"]])
    said = capsys.readouterr().err
    assert (status == 2) == bool(right.get("stops"))
    if "says" in right:
        assert re.search(right["says"], said)
    else:
        values = fitted[0].values
        found = values.size, values.mean(), values.std()
        assert found == pytest.approx((right["n"], right["mean"], right["std"]), rel=1e-9)
        assert {each.severity for each in fitted[0].diagnostics} <= {"note"}
