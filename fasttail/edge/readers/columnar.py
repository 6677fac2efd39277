"""The files that Polars reads as typed columns: Parquet, Arrow and JSON."""

from __future__ import annotations

import codecs
import contextlib
import io
import json
import os
import re
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import unquote

import numpy as np

from fasttail.edge.readers.cells import Block, Cells, FileTable, NumberCells, Places, cell_text
from fasttail.edge.readers.containers import Container
from fasttail.edge.readers.header import Column, TableHead, kind_of
from fasttail.edge.readers.polars_cells import FrameCells
from fasttail.edge.readers.read_options import MAX_COLUMNS, ReadOptions
from fasttail.edge.readers.rows import Row
from fasttail.times.durations import DAY_SECONDS
from fasttail.times.text_stamps import MONTHS, Instants
from fasttail.util.arrays import Codes, Integers
from fasttail.util.text import shown

if TYPE_CHECKING:  # it is slow to import
    import polars as pl


COLUMNAR = {
    "parquet": "Parquet",
    "arrow": "Arrow",
    "arrow stream": "Arrow",
    "json lines": "JSON",
    "json": "JSON",
}
_BATCH = 1 << 20
_HEAD_ROWS, _HEAD_CELLS = 1000, 20_000
_PER_SECOND = {"ms": 10**3, "us": 10**6, "ns": 10**9}
_OFFSET = re.compile(r"([-+])([0-9]{2}):?([0-9]{2})?")
#: For each of pandas's periods: a NumPy unit, how many make a period, and where the first starts.
_PERIODS = {
    **{unit: (unit, 1, 0) for unit in ("M", "D", "h", "s", "ms", "us", "ns")},
    **{
        "Y": ("M", 12, 0),
        "A": ("M", 12, 0),
        "Q": ("M", 3, 0),
        "W": ("D", 7, -10),
        "H": ("h", 1, 0),
    },
    **{"min": ("m", 1, 0), "T": ("m", 1, 0), "S": ("s", 1, 0), "B": ("B", 1, 0)},
}
#: For the month or day on which such a period ends: how many units later it starts than as usual.
_ANCHORS = {
    **{month.upper(): i - 11 for i, month in enumerate(MONTHS)},
    **{day: i for i, day in enumerate(["SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT"])},
}
_ANY_ZONE, _LOCK = "POLARS_IGNORE_TIMEZONE_PARSE_ERROR", threading.RLock()


@contextlib.contextmanager
def _reading(kind: str) -> Iterator[None]:
    """Without this setting, which is the only one there is, Polars panics at zones like +05:30."""
    import polars as pl

    with _LOCK:
        before, os.environ[_ANY_ZONE] = os.environ.get(_ANY_ZONE), "1"
        try:
            yield
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
            raise ValueError(
                f"the {COLUMNAR[kind]} file cannot be read ({shown(str(error))}); write it again"
            ) from None
        finally:
            os.environ.pop(_ANY_ZONE) if before is None else os.environ.update({_ANY_ZONE: before})


class _TimeCells(Cells):
    def __init__(self, times: Instants, unit: str) -> None:
        """`unit` is "D" for dates, "s" for dates with times, and "clock" for times alone."""
        self.times, self.unit = times, unit

    def instants(self, day_first: bool, written: str | None = None) -> Instants:
        return self.times

    def texts(self, rows: Places | slice) -> list[str]:
        seconds, nanoseconds, offsets, valid, _ = self.times
        whole = np.datetime_as_string(seconds[rows].view("M8[s]")).tolist()
        part = {"D": slice(-9), "clock": slice(-8, None)}.get(self.unit, slice(None))
        ahead = (np.zeros_like(seconds[rows]) if offsets is None else offsets[rows]) // 60
        zones = [f"{'-+'[m >= 0]}{abs(m) // 60:02}:{abs(m) % 60:02}" for m in ahead.tolist()]
        return [
            (text[part] + f".{n:09}".rstrip("0").rstrip(".") + zone * (offsets is not None)) * real
            for text, n, zone, real in zip(
                whole, nanoseconds[rows].tolist(), zones, valid[rows].tolist(), strict=True
            )
        ]

    def categories(self) -> tuple[Codes, list[str]]:
        _, first, codes = np.unique(self.times.times(), return_index=True, return_inverse=True)
        return codes.astype(np.int32), self.texts(first)


def _whole(series: pl.Series) -> Integers:
    import polars as pl

    return series.to_physical().cast(pl.Int64).fill_null(0).to_numpy()


def _time_cells(series: pl.Series) -> Cells:
    import polars as pl

    kind, counts, offsets = series.dtype, _whole(series), None
    valid = series.is_not_null().to_numpy(writable=True)
    if kind == pl.Date:
        return _TimeCells(Instants(counts * DAY_SECONDS, np.zeros_like(counts), None, valid), "D")
    per_second = _PER_SECOND[getattr(kind, "time_unit", "ns")]
    if zone := getattr(kind, "time_zone", None):
        if fixed := _OFFSET.fullmatch(zone):
            ahead = int(fixed[1] + "1") * (int(fixed[2]) * 3600 + int(fixed[3] or 0) * 60)
            offsets = np.full(counts.size, ahead, np.int32)
        else:
            local = _whole(series.dt.replace_time_zone(None))
            offsets = ((local - counts) // per_second).astype(np.int32)
    seconds = counts // per_second
    nanoseconds = (counts - seconds * per_second) * (10**9 // per_second)
    seconds += 0 if offsets is None else offsets
    times = Instants(seconds, nanoseconds, offsets, valid & (abs(seconds) < 10**12))
    return _TimeCells(times, "s" if kind == pl.Datetime else "clock")


def _period_cells(series: pl.Series, frequency: str) -> Cells:
    name, _, anchor = frequency.partition("-")
    counts, (unit, length, first) = _whole(series), _PERIODS[name]
    first += _ANCHORS.get(anchor, 0)
    valid = series.is_not_null().to_numpy() & (counts > -(2**63))
    counts = np.where(valid, counts, 0) * length + first
    starts = (
        np.busday_offset(np.datetime64(0, "D"), counts)
        if unit == "B"
        else counts.view(f"M8[{unit}]")
    )
    seconds = starts.astype("M8[s]")
    nanoseconds = (starts - seconds).astype("m8[ns]").view(np.int64)
    times = Instants(seconds.view(np.int64), nanoseconds, None, valid)
    return _TimeCells(times, "D" if unit in "YMDB" else "s")


def _periods(notes: dict[str, str]) -> dict[str, str]:
    """By name, the columns that pandas says are periods."""
    with contextlib.suppress(ValueError, KeyError, TypeError):
        kinds = {c["field_name"]: c["numpy_type"] for c in json.loads(notes["pandas"])["columns"]}
        found = {
            name: re.match(r"period\[[0-9]*((\w+)(-\w+)?)", kind) for name, kind in kinds.items()
        }
        return {name: match[1] for name, match in found.items() if match and match[2] in _PERIODS}
    return {}


def _scanned(content: Path | io.BytesIO, kind: str) -> pl.LazyFrame:
    import polars as pl

    if kind == "parquet":
        return pl.scan_parquet(content, glob=False, hive_partitioning=False, low_memory=True)
    with content.open("rb") if isinstance(content, Path) else content as file:
        if kind in ("arrow", "arrow stream"):
            return (pl.read_ipc if kind == "arrow" else pl.read_ipc_stream)(file).lazy()
        text = file.read().removeprefix(codecs.BOM_UTF8)
    whole = io.BytesIO(re.sub(rb'(?<=":) ?NaN(?=\s*[,}])', b"null", text))  # as Python writes it
    frame = (pl.read_json if kind == "json" else pl.read_ndjson)(whole, infer_schema_length=None)
    if frame.height == 1 and any(dtype.is_nested() for dtype in frame.dtypes):
        raise ValueError("this JSON is one nested object; save it with one record on each line")
    return frame.lazy()


def _partitions(path: Path) -> dict[str, str | None]:
    """The columns that folders with names such as year=2024 stand for."""
    pairs = (part.split("=", 1) for part in path.parent.parts if re.match(r"\w+=.", part))
    return {k: None if v == "__HIVE_DEFAULT_PARTITION__" else unquote(v) for k, v in pairs}


class ColumnarTable(FileTable):
    def __init__(self, container: Container, kind: str, options: ReadOptions) -> None:
        import polars as pl

        content, self.kind, self.periods = container.whole(), kind, {}
        file = content.resolve() if isinstance(content, Path) else content
        with _reading(kind):
            if kind == "parquet":
                with (
                    file.open("rb") if isinstance(file, Path) else contextlib.nullcontext(file) as f
                ):
                    self.periods = _periods(pl.read_parquet_metadata(f))
                    f.seek(0)
            own = _scanned(file, kind)
            self.height: int = own.select(pl.len()).collect().item()
            self.frame = own.with_columns(
                pl.lit(label, pl.String).alias(name)
                for name, label in _partitions(container.path).items()
                if name not in own.collect_schema()
            )
            schema = self.frame.collect_schema()
        if not 0 < len(schema) <= MAX_COLUMNS:
            raise ValueError(f"the file has {len(schema):,} columns; put the series in rows")
        zones = {j: getattr(kind, "time_zone", None) for j, kind in enumerate(schema.values())}
        self.zones = {j: zone for j, zone in zones.items() if zone and not _OFFSET.fullmatch(zone)}
        head = self._rows(0, max(min(_HEAD_CELLS // len(schema), _HEAD_ROWS), 20))
        self._near = dict(head)
        columns = []
        for j, (name, stored) in enumerate(schema.items()):
            cells = [row[j] for _, row in head if row[j].strip() not in options.missing]
            kind = "number" if stored.is_numeric() and name not in self.periods else kind_of(cells)
            if stored.is_integer() and name not in self.periods:
                kind = "counter" if name[:7] == "__index" or kind_of(cells) == "counter" else kind
            in_folder = name in _partitions(container.path) and not stored.is_numeric()
            columns.append(
                Column(j, (name,), "counter" if in_folder and kind == "number" else kind)
            )
        self.table = TableHead(columns, head, [], [])

    def _cells(self, series: pl.Series) -> Cells:
        import polars as pl

        if type(series.dtype).__name__ == "Extension":
            series = series.ext.storage()
        kind = series.dtype
        if series.name in self.periods and kind.is_integer():
            return _period_cells(series, self.periods[series.name])
        if kind.is_temporal():
            return _time_cells(series)
        if kind.is_numeric():
            exact = kind in (pl.Float32, pl.Float64) or (kind.is_integer() and kind != pl.Int128)
            return NumberCells((series if exact else series.cast(pl.Float64)).to_numpy())
        if kind.is_nested() or kind in (pl.Binary, pl.Object):
            return FrameCells(
                pl.Series([cell_text(cell)[:99] for cell in series.to_list()], dtype=pl.String)
            )
        return FrameCells(series.cast(pl.String))

    def _rows(self, start: int, count: int) -> list[Row]:
        with _reading(self.kind):
            columns = [
                self._cells(c).texts(slice(None)) for c in self.frame.slice(start, count).collect()
            ]
        return list(enumerate(map(list, zip(*columns, strict=True)), start + 1))

    def _row(self, line: int) -> list[str]:
        if line not in self._near:
            self._near = dict(self._rows(max(line - 50, 0), 500))
        return self._near[line]

    def blocks(self, wanted: Sequence[int]) -> Iterator[Block]:
        import polars as pl

        for start in range(0, self.height, 8 * _BATCH):
            with _reading(self.kind):
                frame = self.frame.slice(start, 8 * _BATCH).select(map(pl.nth, wanted)).collect()
            for first in range(0, frame.height, _BATCH):
                with _reading(self.kind):
                    part = frame.slice(first, _BATCH)
                    columns = dict(zip(wanted, map(self._cells, part), strict=True))
                lines = np.arange(part.height) + (start + first + 1)
                yield Block(lines[-1] / self.height, (), lines, columns, self._row)
