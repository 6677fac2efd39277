"""Which library an object is from, and a result's table as a frame of that library."""

import importlib
import importlib.util
from collections.abc import Mapping, Sequence
from typing import Any

from fasttail.util.text import described


def library_of(value: object) -> str:
    return type(value).__module__.partition(".")[0]


def wants_pandas(data: object) -> bool:
    """Whether this is pandas or xarray data, or a dict or list that starts with such a series."""
    if isinstance(data, dict | list | tuple):
        data = next(iter(data.values() if isinstance(data, dict) else data), None)
    return library_of(data) in ("pandas", "xarray")


def frame_of(columns: Mapping[str, Sequence[Any] | Any], pandas: bool) -> Any:
    """A pandas frame with the first column as its index, or else a Polars frame."""
    if pandas:
        frame = importlib.import_module("pandas").DataFrame(columns)
        return frame.set_index(next(iter(columns)))
    import polars as pl

    return pl.DataFrame(dict(columns), strict=False)


def columns_of(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> dict[str, list[Any]]:
    return {name: [row[i] for row in rows] for i, name in enumerate(header)}


def check_table(table: object, *names: str) -> None:
    if not (isinstance(table, str) and table in names):
        choices = " or ".join(f'"{name}"' for name in names)
        raise ValueError(f"table must be {choices}, not {described(table)}")
