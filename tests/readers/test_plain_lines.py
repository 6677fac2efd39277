"""The kernels that read plain lines, against Python's own parsers."""

import datetime

import numpy as np
import pandas as pd
import pytest

from fasttail.edge.readers.byte_cells import ByteCells, PlainLines

from .conftest import times_of

rng = np.random.default_rng


def cells_of(texts):
    lines = PlainLines.of("".join(f"a;{text}\n" for text in texts).encode(), ";", 2)
    return ByteCells(lines, 1, otherwise=None)


@pytest.mark.parametrize("form", ["{!r}", "{:.2f}", "{:+.12f}", "{:.16e}", "{:.17E}", "{:.0f}."])
def test_numbers_are_correctly_rounded(form):
    x = rng(0).uniform(1, 10, 40_000) * 10.0 ** rng(1).integers(-3, 5, 40_000)
    texts = [form.format(v) for v in (x * rng(2).choice([-1, 1], x.size)).tolist()]
    for mark in ".,":
        values, read = cells_of([text.replace(".", mark) for text in texts]).numbers(mark)
        assert read.mean() > 0.999 and (values == np.array(texts, float))[read].all()


def test_what_is_not_plain_is_left():
    odd = ["", "-", ".", "1e", "1e+", "e5", "1.2.3", "1 ", "1,5", "0x1", "1e99", "1" * 20, "1:"]
    odd += ["9007199254740993.0", "1e5x", "--1"]  # the first is half way between two doubles
    values, read = cells_of([*odd, *["1e+05", ".5", "-7"] * 900]).numbers(".")
    assert not read[: len(odd)].any() and list(values[-3:]) == [1e5, 0.5, -7]
    whole = [0, 17, 1_700_000_000_123_456_789]
    assert list(cells_of(map(str, whole)).integers()[0]) == whole


@pytest.mark.parametrize("text", ["1;2\n3\n4;5;6\n", '1;"2"\n', "#1;2\n", "1;2\n\n", " ;\n"])
def test_irregular_lines_are_not_taken(text):
    assert PlainLines.of(text.encode(), ";", 2) is None


@pytest.mark.parametrize(
    ("form", "day_first"),
    [
        ("%Y-%m-%d", False),
        ("%Y-%m-%dT%H:%M:%S.%f", False),
        ("%d/%m/%Y %H:%M", True),
        ("%m/%d/%Y %H:%M:%S", False),
        ("%Y%m%d %H%M%S-0330", False),
        ("%Y-%m-%d %H:%M:%S.%f000+05:45", False),
    ],
)
def test_stamps(form, day_first):
    steps = rng(0).exponential(10.0 ** rng(1).integers(-1, 7, 3000))
    texts = list(pd.to_datetime(steps.cumsum() + 9e8, unit="s").strftime(form))
    texts[5], texts[6] = texts[5].replace("9", "x", 1), texts[6] + "0:"
    found = cells_of(texts).instants(day_first)
    local = [datetime.datetime.strptime(text, form) for text in texts[7:]]
    assert list(found.times()[7:].astype("M8[us]").tolist()) == local
    assert list(np.flatnonzero(~found.valid)) == [5, 6]
    ahead = {"0330": -12600, "5:45": 20700}.get(form[-4:])
    assert (found.offsets if ahead is None else found.offsets[-1]) == ahead


def test_a_file_with_a_few_odd_cells(read, kernels):
    times = pd.date_range("2020", periods=3000, freq="1500ms")
    x = rng(0).normal(size=times.size)
    texts = [f"{t},{v!r}" for t, v in zip(times.strftime("%F %T.%f"), x.tolist(), strict=True)]
    texts[2000] = f"{times[2000]:%F %T},{x[2000]:.25e}"
    found = read("time,x\n" + "\n".join(texts), "times")
    assert list(found.values) == list(x) and list(times_of(found)) == list(times.to_numpy())
