"""Several files as one series, and the kinds of file that Polars reads."""

import bz2
import gzip
import lzma
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pytest

import fasttail as ft

from ..helpers import main

pytestmark = pytest.mark.filterwarnings("ignore::fasttail.FitWarning")
DAYS = pd.date_range("2001", "2012-12-31")
X = (100 * np.exp(np.random.default_rng(0).normal(0, 0.01, len(DAYS)).cumsum())).round(4)
FRAME = pl.DataFrame({"day": DAYS.to_numpy().astype("M8[D]"), "x": X})
YEARS = [FRAME.filter(pl.col("day").dt.year() == year) for year in range(2001, 2013)]


@pytest.fixture
def folder(tmp_path):
    """Each year is written in its own way."""
    for i, part in enumerate(YEARS, 1):
        path = tmp_path / f"part-{i}.dat"
        if i % 4 == 0:
            part.write_parquet(path)
        elif i % 4 == 1:
            path.write_text(part.write_csv() + f"Total,{part['x'].sum():.4f}\n")
        elif i % 4 == 2:
            text = part.select("x", "day").write_csv(separator=";", decimal_comma=True)
            path.write_bytes(gzip.compress(f"A title\n{text}Source: none\n".encode()))
        else:
            part.with_columns(other=1.5).write_ndjson(path)
    (tmp_path / "_SUCCESS").touch()
    return tmp_path


def test_a_folder_a_pattern_and_a_list(folder, capsys):
    files = sorted(folder.glob("part*"), key=lambda path: int(path.stem[5:]))
    for paths in (
        folder,
        str(folder / "part-*.dat"),
        files,
        [*files, files[0]],
        files[4:] + files[:4],
    ):
        found = ft.read(paths)
        assert list(found["x"]) == list(X) and list(found["time"]) == list(DAYS)
    scanned, whole = ft.fit(ft.scan(folder, returns="log"), "t"), ft.fit(ft.returns(FRAME), "t")
    assert scanned.params == pytest.approx(whole.params, rel=1e-6)
    assert scanned.assumptions | {"time_column": None, "left_out": {}} == whole.assumptions
    assert main(["fit", *map(str, files), "--prices", "--model", "t"]) == 0
    out, err = capsys.readouterr()
    assert "'part-1.dat' and 11 other files" in out and "left out: 3" in err


def test_a_fault_names_its_file(folder):
    (folder / "part-13.dat").write_text("day,x\n2013-01-01,100\n2013-01-02,oops\n2013-01-03,9\n")
    with pytest.raises(ValueError, match=r"part-13.dat': line 3: 'oops'"):
        ft.read(folder)
    (folder / "part-13.dat").write_text("x\n100\n101\n")
    with pytest.raises(ValueError, match="only one has time stamps"):
        ft.read(folder)
    (folder / "part-13.dat").write_text("day,x\n")
    with pytest.warns(ft.FitWarning, match="no table passed over: 'part-13.dat'"):
        assert ft.read(folder).height == len(DAYS)
    with pytest.raises(ValueError, match="names none"):
        ft.read(folder / "*.csv")


def test_a_suspect_price_is_placed_in_its_file(tmp_path):
    YEARS[0].write_csv(tmp_path / "a.csv")
    YEARS[1].with_columns(YEARS[1]["x"].clone().scatter(9, 5000)).write_csv(tmp_path / "b.csv")
    with pytest.warns(ft.FitWarning, match="line 11 of 'b.csv'"):
        ft.reports.read(tmp_path, prices=True)


def test_files_that_overlap(tmp_path):
    FRAME[:900].write_csv(tmp_path / "a.csv")
    FRAME[800:].write_csv(tmp_path / "b.csv")
    with pytest.warns(ft.FitWarning, match="overlap"):
        ft.fit(tmp_path, "normal")
    assert not any(
        "overlap" in d.text for d in ft.reports.read(tmp_path, one_series=True).diagnostics
    )


def test_partitions_are_columns(tmp_path):
    both = pl.concat(
        [
            FRAME.with_columns(sym=pl.lit("A B")),
            FRAME.with_columns(pl.col("x") * 3, sym=pl.lit("C")),
        ]
    )
    both.with_columns(year=pl.col("day").dt.year()).write_parquet(
        tmp_path, partition_by=["year", "sym"]
    )
    found = ft.read(tmp_path, by="sym")
    assert list(found["A B"]["x"]) == list(X) and list(found["C"]["x"]) == list(3 * X)
    assert list(ft.read(tmp_path, where={"sym": "C", "year": 2005})["x"]) == list(3 * YEARS[4]["x"])
    with pytest.raises(ValueError, match="several series, told apart by 'sym'"):
        ft.read(tmp_path, prices=True)
    with pytest.raises(ValueError, match="'sym' holds 'A B', 'C'"):
        ft.read(tmp_path, where="sym=D")


@pytest.mark.parametrize("kind", ["ipc", "ipc_stream", "ndjson", "json"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_arrow_and_json(tmp_path, kind, pack):
    getattr(FRAME, f"write_{kind}")(path := tmp_path / "x")
    content = path.read_bytes()
    path.write_bytes(pack(content))
    found = ft.read(path)
    assert list(found["x"]) == list(X) and list(found["time"]) == list(DAYS)
    path.write_bytes(pack(content[: len(content) // 2 + 3]))
    with pytest.raises(ValueError, match=r"(Arrow|JSON) file cannot be read"):
        ft.read(path)


@pytest.mark.parametrize(
    ("start", "name"),
    [
        (b"CDF\x01\0\0\0", "NetCDF"),
        (b"GRIB\0\0\0\x02", "GRIB"),
        (b"SQLite format 3\0", "SQLite"),
        (b"\x80\x05\x95", "pickle"),
        (b"<html><table><tr><td>1", "HTML"),
        (b"%PDF-1.7\n", "PDF"),
        (b'{"chart": {"close": [1, 2]}}', "JSON"),
    ],
)
def test_other_formats_are_named(write, start, name):
    with pytest.raises(ValueError, match=name):
        ft.read(write(start))


@pytest.mark.parametrize("module", [bz2, lzma])
def test_later_streams(write, module):
    parts = [
        module.compress(p.write_csv(include_header=not i).encode()) for i, p in enumerate(YEARS)
    ]
    assert list(ft.read(write(bytes(70_000).join(parts) + bytes(8)))["x"]) == list(X)
    for bad in b"".join(parts)[:-20], b"".join([parts[0], b"junk", parts[1]]):
        with pytest.raises(ValueError, match="damaged"):
            ft.read(write(bad))
    with zipfile.ZipFile(path := write(b""), "w") as archive:
        archive.writestr("x.csv", FRAME.write_csv())
    assert list(ft.read(write(module.compress(path.read_bytes())))["x"]) == list(X)


def test_nan_as_python_writes_it_in_json(write):
    assert list(ft.read(write('{"x": 1.5}\n{"x": NaN}\n{"x":2.5}\n'))["x"]) == [1.5, 2.5]
