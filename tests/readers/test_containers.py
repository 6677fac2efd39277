"""Packed files, several tables, long cells and limits."""

import bz2
import gzip
import io
import lzma
import sys
import tarfile
import zipfile

import numpy as np
import pytest

from fasttail.edge.readers import containers, reading, whole_file

from .conftest import notes
from .writing import DAYS, PAID, PRICES, N, as_parquet, as_workbook, lines, zipped

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

ROWS = [f"{d},{p}" for d, p in zip(DAYS, PRICES, strict=True)]
TEXT = lines("date,close", ROWS)
CELLS = [line.split(",") for line in TEXT.split()]
PACKINGS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zstd": zstd.compress,
    "zip": lambda data: zipped({"a/prices.csv": data}),
    "zip by lzma": lambda data: zipped({"p": data}, zipfile.ZIP_LZMA),
    "gzip in zip": lambda data: zipped({"p.gz": gzip.compress(data)}),
}


@pytest.mark.parametrize("packing", PACKINGS)
def test_packings(read, packing):
    array = io.BytesIO()
    np.save(array, PRICES)
    kinds = TEXT.encode(), TEXT.encode("utf-16"), as_parquet(CELLS), as_workbook(CELLS)
    for content in (*kinds, array.getvalue()):
        assert read(PACKINGS[packing](content)).values.tolist() == PRICES
    with pytest.raises(ValueError, match="cut short"):
        read(PACKINGS[packing](TEXT.encode())[:-30])


@pytest.mark.parametrize("packing", ["gzip", "bzip2", "xz", "zstd"])
def test_streams_one_after_another(read, packing):
    halves = TEXT.encode()[:999], TEXT.encode()[999:]
    assert read(b"".join(map(PACKINGS[packing], halves))).values.tolist() == PRICES


def test_members(read):
    around = {
        "README.txt": "Prices of 2023.\nVersion 2, see page 3.\n",
        "__MACOSX/._p": "\0",
        "d/": "",
    }
    series = read(zipped(around | {"d/p.csv": TEXT}))
    assert series.values.tolist() == PRICES and "'d/p.csv'" in notes(series)[0]
    two = zipped({"d/p.csv": TEXT, "q.txt": lines("paid", map(str, PAID))})
    with pytest.raises(ValueError, match=r"member= one of 'd/p.csv', 'q.txt'"):
        read(two)
    assert read(two, member="p.csv").values.tolist() == PRICES
    for content, message in (two, "no single 'r'"), (TEXT, "drop member="):
        with pytest.raises(ValueError, match=message):
            read(content, member="r")


def test_a_tar_archive_is_refused(read):
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("p.csv"))
    with pytest.raises(ValueError, match="unpack it"):
        read(file.getvalue())


LONGER = [f"C{i},north,{x}" for i, x in enumerate(PAID * 8)]
SECOND_TABLES = {
    "titled": ("\nWeekly\ndate,close\n" + lines("", ROWS[::5]), PRICES[::5]),
    "padded title": (",\nWeekly,\ndate,close\n" + lines("", ROWS[::5]), PRICES[::5]),
    "title only": ("Weekly\ndate,close\n" + lines("", ROWS[::5]), PRICES[::5]),
    "the same dates again": ("\ndate,close\n" + lines("", ROWS[::5]), PRICES[::5]),
    "another header": ("\n" + lines("week,close", ROWS[::5]), PRICES[::5]),
    "longer and wider": ("\n\nClaims of 2023\n" + lines("id,region,paid", LONGER), PAID * 8),
    "narrower": ("\n" + lines("paid", map(str, PAID)), PAID),
    "years": (
        "\nAnnual\n" + lines(",close", (f"{1870 + i},{x}" for i, x in enumerate(PAID))),
        PAID,
    ),
}


@pytest.mark.parametrize("kind", SECOND_TABLES)
def test_several_tables(read_text, kind):
    more, values = SECOND_TABLES[kind]
    content = f"Daily\n{TEXT}{more}\nCopyright\n"
    for file in (content, as_workbook([line.split(",") for line in content.splitlines()])):
        series = read_text(file)
        assert series.values.tolist() == PRICES and "table=2" in notes(series)[-1]
        assert read_text(file, "values", table=2).values.tolist() == values
    with pytest.raises(ValueError, match="holds 2 tables"):
        read_text(content, table=3)


@pytest.mark.parametrize(
    "between", [["", "date,close"], ["", "Prices, page 2", "date,close"], [""]]
)
def test_a_new_page_is_no_new_table(read_text, between):
    content = lines("Prices, page 1\n\ndate,close", ROWS[:80] + between + ROWS[80:])
    assert read_text(content).values.tolist() == PRICES


def test_facts_above_a_table_are_no_table(read_text):
    facts = lines("Field,Value", (f"Fact {chr(65 + i)},{i}.5" for i in range(14)))
    assert read_text(f"{facts}\n{TEXT}").values.tolist() == PRICES


@pytest.mark.parametrize("quotes", [(N - 20,), (60, 70)])
def test_a_stray_quotation_mark_swallows_no_rows(read_text, quotes):
    rows = [row + (',"ok' if i in quotes else ",ok") for i, row in enumerate(ROWS)]
    with pytest.raises(ValueError, match=f"line {quotes[0] + 2}.*not closed"):
        read_text(lines("date,close,note", rows))


def test_text_among_the_rows_is_a_fault(read_text):
    with pytest.raises(ValueError, match="line 83"):
        read_text(lines("date,close", [*ROWS[:80], "", "see below", *ROWS[80:]]))


@pytest.mark.parametrize("at", [0, 70, N - 1])
@pytest.mark.parametrize(
    "note", ["x" * 140_000, '"' + "a, b\nc 5\n" * 16_000 + '"', '5" pipe'], ids=len
)
def test_long_and_odd_cells(read_text, note, at):
    rows = [
        f"{d},{note if i == at else 'ok'},{p}"
        for i, (d, p) in enumerate(zip(DAYS, PRICES, strict=True))
    ]
    assert read_text(lines("date,note,close", rows)).values.tolist() == PRICES


@pytest.mark.parametrize("filler", ["\n", " \r\n", ",\n", "# no\n"])
def test_endless_filler_is_refused(read_text, monkeypatch, filler):
    monkeypatch.setattr(reading, "MAX_FILLER_ROWS", 1000)
    assert read_text(TEXT + filler * 2000).values.tolist() == PRICES
    with pytest.raises(ValueError, match="blank lines"):
        read_text(gzip.compress((TEXT + filler * 5000).encode()))


def test_limits_go_by_the_unpacked_size(read, monkeypatch):
    monkeypatch.setattr(whole_file, "free_memory", lambda: 1 << 22)
    with pytest.raises(ValueError, match=r"rows, and memory about.*ft.scan"):
        read(gzip.compress(b"1.5\n2.5\n" * 200_000))
    monkeypatch.setattr(containers, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(ValueError, match="unpacks to more"):
        read(gzip.compress(as_parquet(CELLS)))
