"""`read` and `scan`: a column of a file, in memory or to be read in batches."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Literal, Unpack, overload

from fasttail.edge.dates import time_labels
from fasttail.edge.prices.pairs import Rules, check_kind
from fasttail.edge.readers.layout import Request
from fasttail.edge.readers.paths import Paths
from fasttail.edge.readers.read_options import ReadKeywords, ReadOptions
from fasttail.edge.readers.rows import Need
from fasttail.edge.readers.streaming import FileData
from fasttail.edge.readers.whole_file import NO_TIMES, read_groups, read_series
from fasttail.edge.series import Series
from fasttail.util.arrays import flag
from fasttail.util.diagnostics import Diagnostic, failure, prefixed, warn
from fasttail.util.text import described, shown

if TYPE_CHECKING:
    import polars as pl


def _warn(found: Iterable[Diagnostic], start: str = "") -> None:
    """A frame shows for itself that it has no times."""
    warn(*(prefixed(start, each) for each in found if each != NO_TIMES))


def _frame(series: Series, beside: Sequence[str]) -> pl.DataFrame:
    import polars as pl

    if series.missing is not None and series.missing.size > 0.1 * len(series):
        text = (
            f"the frame of {shown(series.name)} lacks the rows with no value, which are so many "
            "that they will pass for days with no event; for rates and blocks use ft.reports.read"
        )
        warn(Diagnostic("missing-dropped", text))
    columns = [pl.Series(series.name, series.values)]
    columns += map(pl.Series, beside, series.columns.values())
    if series.timestamps:
        name = "time_" if "time" in [column.name for column in columns] else "time"
        columns.insert(0, pl.Series(name, time_labels(series.timestamps)))
    return pl.DataFrame(columns)


@overload
def read(
    path: Paths,
    column: str | None = None,
    *,
    prices: bool = False,
    beside: str | Sequence[str] = (),
    by: None = None,
    **options: Unpack[ReadKeywords],
) -> pl.DataFrame: ...
@overload
def read(
    path: Paths,
    column: str | None = None,
    *,
    prices: bool = False,
    beside: str | Sequence[str] = (),
    by: str,
    **options: Unpack[ReadKeywords],
) -> dict[str, pl.DataFrame]: ...
def read(
    path: Paths,
    column: str | None = None,
    *,
    prices: bool = False,
    beside: str | Sequence[str] = (),
    by: str | None = None,
    **options: Unpack[ReadKeywords],
) -> pl.DataFrame | dict[str, pl.DataFrame]:
    """Read one series of a file, as the command does.

    Args:
        path: Delimited text, Parquet, Arrow, JSON lines, .npy or .xlsx, packed or not. A pattern, a
            folder or a list of them is read as one series.
        column: Its name, or its position from "1". Needed if several columns are numeric.
        prices: Whether to prefer a column with a name such as "close". It is read as it is.
        beside: Further columns of numbers, or of true and false (1 and 0), such as weights.
        by: The column whose labels tell several series apart.
        options: The command's flags, by their names: `where` (such as ``{"symbol": "AAA"}``),
            `missing` (a code or several), `totals`, `header_line`, `first_line`, `last_line`,
            `time_column` (one or several), `time_format`, `delimiter`, `decimal`, `dates`,
            `order`, `one_series`, `sheet`, `member`, `table` and `encoding`.

    Returns:
        A Polars frame, oldest first: "time" if the file has times, then the values under their own
        name, then any columns `beside`. Without those, `returns`, `fit` and `rolling` take it as
        it is. Times with offsets get a zone that has those offsets. With `by`, a frame for each
        label that can be read, as `fit_many` takes them.

    Warns:
        FitWarning: Of whatever was left out or turned round, and of anything suspect.

    Examples:
        >>> import pathlib, tempfile
        >>> import fasttail as ft
        >>> path = pathlib.Path(tempfile.mkdtemp(), "prices.csv")
        >>> _ = path.write_text("Datum;Kurs\\n02.01.2024;100,0\\n03.01.2024;102,5\\n")
        >>> ft.returns(ft.read(path), kind="simple")["Kurs"].round(3).to_list()
        [0.025]
    """
    names = [beside] if isinstance(beside, str) else list(dict.fromkeys(beside))
    for name in [*names, *([] if by is None else [by])]:
        if not isinstance(name, str):
            raise ValueError(
                f"by and beside take names of columns, not {described(name)}; give text"
            )
    extras = {f"beside[{i}]": name for i, name in enumerate(names)}
    request = Request(Need.TIMES, flag(prices, "prices"), extras, by)
    reading = ReadOptions.of("read", {"column": column, **options})
    if by is None:
        series = read_series(path, reading, request)
        _warn(series.diagnostics)
        return _frame(series, names)
    groups, frames, errors = read_groups(path, reading, request), {}, []
    _warn(groups.diagnostics)
    for label, load in groups.series.items():
        try:
            series = load()
        except ValueError as error:
            errors.append(error)
            warn(prefixed(f"{shown(label)} is left out: ", failure(error)))
        else:
            _warn(series.diagnostics, f"{shown(label)}: ")
            frames[label] = _frame(series, names)
    if errors and not frames:
        raise errors[0]
    return frames


def scan(
    path: Paths,
    column: str | None = None,
    *,
    returns: Literal["log", "simple", "difference"] | None = None,
    suspects: Literal["warn", "drop", "keep"] = "warn",
    weights: str | None = None,
    resolution: str | None = None,
    **options: Unpack[ReadKeywords],
) -> FileData:
    """A column of a file, for `fit` or `Summary` to read in batches. It may exceed memory.

    Args:
        path: Delimited text, Parquet, Arrow, JSON lines, .npy or .xlsx, packed or not. A pattern, a
            folder or a list of them is read as one series.
        column: Its name, or its position from "1". Needed if several columns are numeric.
        returns: If the column holds prices, which returns to take.
        suspects: With `returns`, what to do about likely splits and bad prints.
        weights: The column that says how many times each value counts.
        resolution: The column of the steps that the values are rounded to.
        options: As for `read`.

    Returns:
        The scan. After a fit, its `notes` say which rows were left out.

    Examples:
        >>> import pathlib, tempfile
        >>> import numpy as np
        >>> import fasttail as ft
        >>> path = pathlib.Path(tempfile.mkdtemp(), "claims.csv")
        >>> paid = np.random.default_rng(0).lognormal(8, 1, 500)
        >>> _ = path.write_text("paid,count\\n" + "".join(f"{x:.2f},2\\n" for x in paid))
        >>> ft.fit(ft.scan(path, "paid", weights="count"), "lognormal").n
        1000
    """
    columns = {"weights": weights, "resolution": resolution}
    for name, value in columns.items():
        if not isinstance(value, str | None):
            raise ValueError(f"{name} must be a column's name, not {described(value)}; give that")
    if returns is not None:
        check_kind(returns)
    reading = ReadOptions.of("scan", {"column": column, **options})
    named = {option: name for option, name in columns.items() if name is not None}
    return FileData(
        path, reading, returns, Rules.of(suspects=suspects, kind=returns or "log").suspects, named
    )
