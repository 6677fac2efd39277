"""Words and numbers that stand for no value."""

import numpy as np
import polars as pl
import pytest

import fasttail as ft

from .conftest import notes
from .writing import DAYS, PAID, N, frame_bytes, lines

RETURNS = np.random.default_rng(2).standard_t(4, N).round(3).tolist()
GAPS = (0, 17, 18, 90, N - 1)


def with_gaps(code, values=RETURNS, labels=DAYS):
    cells = [code if i in GAPS else x for i, x in enumerate(values)]
    return lines("date,x", map("{},{}".format, labels, cells))


def present(values=RETURNS):
    return [x for i, x in enumerate(values) if i not in GAPS]


@pytest.mark.parametrize(
    "word",
    [
        *("#N/A N/A", "#N/A Field Not Applicable", "#N/A Requesting Data...", "#VALUE!", "#DIV/0!"),
        *(
            "#NAME?",
            "#NV",
            "#N/D",
            "#WERT!",
            "N.A.",
            "n/d",
            "-nan",
            "-1.#IND",
            "\\N",
            "..",
            ":",
            ".B",
        ),
    ],
)
def test_words(read_text, word):
    for content in (with_gaps(word), with_gaps(word, labels=[f"C{i}" for i in range(N)])):
        series = read_text(content, "values", column="x")
        assert (series.values.tolist(), series.name) == (present(), "x")
        assert notes(series) == ["rows with no value skipped: 5"]
    column = lines("x", (word if i in GAPS else str(x) for i, x in enumerate(RETURNS)))
    assert read_text(column, "values").values.tolist() == present()


@pytest.mark.parametrize(
    ("code", "values"),
    [
        *[(code, RETURNS) for code in ("-99.99", "-9999", "999.9", "-66", str(2**63 - 1), "1e+30")],
        *[(code, PAID) for code in ("-9999", "-1", "99999999", str(2**31 - 1))],
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_a_far_code_is_named_and_the_remedy_works(read_any, code, values):
    series = read_any(with_gaps(code, values), "values")
    assert series.values.size == N
    assert len(notes(series)) == 1 and notes(series)[0].endswith(f"missing={code}")
    series = read_any(with_gaps(code, values), "values", missing=code)
    assert series.values.tolist() == present(values)


def test_two_codes_and_other_ways_to_write_them(read_text, write):
    content = with_gaps("-99.990", [-999 if i % 50 == 7 else x for i, x in enumerate(RETURNS)])
    assert [n.split("=")[-1] for n in notes(read_text(content))] == ["-999", "-99.99"]
    german = content.replace(",", ";").replace(".", ",")
    for text, code in (content, -99.99), (german, "-99.99"), (german, "-99,99"):
        assert read_text(text, missing=[code, -999]).values.size == N - 8
    with pytest.warns(ft.FitWarning, match="pass missing=-999"):
        ft.fit(ft.scan(write(content)), "normal")


def test_a_code_in_single_precision(read):
    x = np.float32([-99.99 if i in GAPS else x for i, x in enumerate(RETURNS)])
    content = frame_bytes(pl.DataFrame({"x": x}))
    assert notes(read(content, "values"))[0].endswith("missing=-99.99")
    assert read(content, "values", missing="-99.99").values.size == N - 5


def test_letters(read_any):
    with pytest.raises(ValueError, match=r"(line|row) .*'C' is not a number.*missing="):
        read_any(with_gaps("C"))
    mostly = with_gaps("C", ["B" if i % 3 else x for i, x in enumerate(RETURNS)])
    right = [x for i, x in enumerate(RETURNS) if i % 3 == 0 and i not in GAPS]
    assert read_any(mostly, missing=["B", "C"]).values.tolist() == right


@pytest.mark.parametrize("pile", [0, 20_000, 999])
def test_zeros_limits_and_common_prices_are_no_codes(read, pile):
    values = np.minimum(PAID, 20_000).tolist()
    assert notes(read(with_gaps(pile, values), "values")) == []
