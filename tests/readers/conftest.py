import csv
import io

import pytest

from fasttail.edge.readers import columnar, delimited, polars_cells
from fasttail.edge.readers.layout import Request
from fasttail.edge.readers.read_options import ReadOptions
from fasttail.edge.readers.rows import Need
from fasttail.edge.readers.whole_file import read_series

from .writing import as_parquet, as_workbook

NEEDS = ["values", "order", "times"]


def notes(series):
    return [("" if d.severity == "note" else "warning: ") + d.text for d in series.diagnostics]


def times_of(series):
    if (stamps := series.timestamps) is None:
        return None
    return stamps.counts.view("M8[us]") if stamps.only_order else stamps.local.view("M8[ns]")


@pytest.fixture
def write(tmp_path):
    def write(content, name="data"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def read(write):
    def read(content, need="order", extras=None, **options):
        request = Request(Need(NEEDS.index(need)), need != "values", extras or {})
        return read_series(write(content), ReadOptions.of("", options), request)

    return read


@pytest.fixture
def small_chunks(monkeypatch):
    """Even a small file is read in several batches, and by Polars."""
    monkeypatch.setattr(delimited, "_FIRST_CHUNK", 1 << 9)
    monkeypatch.setattr(delimited, "_CHUNK", 1 << 11)
    monkeypatch.setattr(delimited, "_SHORTEST", 1 << 9)
    monkeypatch.setattr(delimited, "_POLARS_FROM_BYTES", 0)
    monkeypatch.setattr(columnar, "_BATCH", 70)


@pytest.fixture
def kernels(small_chunks, monkeypatch):
    """Those batches go to the kernels, if they are plain."""
    monkeypatch.setattr(polars_cells, "_KERNELS_FROM_BYTES", 0)


@pytest.fixture(params=["python", "polars", "kernels"])
def read_text(request, read):
    if request.param != "python":
        request.getfixturevalue("small_chunks" if request.param == "polars" else "kernels")
    return read


@pytest.fixture(params=["python", "polars", "kernels", "parquet", "workbook"])
def read_any(request, read):
    """Reads a comma-separated table as it is, and as other kinds of file would hold it."""
    if request.param in ("polars", "parquet"):
        request.getfixturevalue("small_chunks")
    if request.param == "kernels":
        request.getfixturevalue("kernels")
    convert = {"parquet": as_parquet, "workbook": as_workbook}.get(request.param)

    def read_any(content, *arguments, **options):
        content = convert(list(csv.reader(io.StringIO(content)))) if convert else content
        return read(content, *arguments, **options)

    return read_any
