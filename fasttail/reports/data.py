"""The data of a command: a column of a file, with all that the flags say of it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Unpack

from fasttail.edge.prepare import Preparation
from fasttail.edge.prices.pairs import Rules
from fasttail.edge.readers.layout import Request
from fasttail.edge.readers.paths import Paths, files_of, name_of_files
from fasttail.edge.readers.read_options import ReadKeywords, ReadOptions, description_of
from fasttail.edge.readers.rows import Need
from fasttail.edge.readers.streaming import FileData
from fasttail.edge.readers.whole_file import TooLargeError, read_groups, read_series
from fasttail.edge.series import Series
from fasttail.util.diagnostics import warn
from fasttail.util.text import described

EXAMPLE = Path(__file__).parents[1] / "data" / "sp500.csv"
#: With `stream`, a file with more rows is read in batches, once for each pass.
STREAM_FROM_ROWS = 50_000_000
_NEEDS = {"values": Need.NOTHING, "order": Need.ORDER, "times": Need.TIMES}


class Groups(Mapping[str, Series]):
    """The series of a file by their labels. Asking for one that cannot be read raises its error.

    Attributes:
        by: The name of the column of labels.

    Examples:
        >>> import pathlib, fasttail as ft
        >>> _ = pathlib.Path("claims.csv").write_text("line,paid\\nfire,3\\ntheft,1\\nfire,8\\n")
        >>> groups = ft.reports.read("claims.csv", by="line", needs="values")
        >>> {line: series.values.tolist() for line, series in groups.items()}
        {'fire': [3.0, 8.0], 'theft': [1.0]}
    """

    def __init__(self, by: str, labels: Iterable[str], load: Callable[[str], Series]) -> None:
        self.by, self._labels, self._load = by, dict.fromkeys(labels), load

    def __getitem__(self, label: str) -> Series:
        return self._load(label)

    def __iter__(self) -> Iterator[str]:
        return iter(self._labels)

    def __len__(self) -> int:
        return len(self._labels)


def read(
    path: Paths,
    column: str | None = None,
    *,
    prices: bool = False,
    returns: Literal["log", "simple", "difference"] | None = None,
    every: str | None = None,
    label: Literal["last", "end"] | None = None,
    closed: Literal["left", "right"] | None = None,
    overnight: bool = True,
    session: str | None = None,
    timezone: str | None = None,
    suspects: Literal["warn", "drop", "keep"] | None = None,
    tick: float | None = None,
    weights: str | None = None,
    limit: float | str | None = None,
    censored: str | None = None,
    below: str | None = None,
    up_to: str | None = None,
    lower: str | None = None,
    by: str | None = None,
    covariates: Sequence[str] = (),
    needs: Literal["values", "order", "times"] = "times",
    stream: bool = False,
    name: str | None = None,
    **options: Unpack[ReadKeywords],
) -> Any:
    """Read and prepare a column as the commands do. The arguments are named as their flags.

    Args:
        weights, censored, below, up_to, lower: The names of further columns.
        limit: One policy limit, or the name of a column of them.
        covariates: The names of columns for the series' `covariates`, which `fit` takes.
        needs: With "times" the rows are put in time order, and a stamp that cannot be read is an
            error. "order" allows dates that only give the order, and "values" keeps the file's.
        stream: Whether a file of over 50 million rows may stay on disk, as from `scan`.
        name: What to call the file.
        options: As for `fasttail.read`.

    Returns:
        A series with `values` and a `description`. It takes the place of x in any function, and
        brings its times, weights, resolution, limits and deductibles. With `by`, its `Groups`.

    Warns:
        FitWarning: Of whatever was left out, assumed or suspected.

    Examples:
        >>> import pathlib, fasttail as ft
        >>> _ = pathlib.Path("prices.csv").write_text("day,close\\n2024-01,100\\n2024-02,102\\n")
        >>> series = ft.reports.read("prices.csv", prices=True, returns="simple")
        >>> series.values.round(2), series.description
        (array([0.02]), "simple returns of column 'close' of 'prices.csv'")
    """
    if not prices and (every or not overnight or returns):
        raise ValueError("returns=, every= and overnight=False are for prices; add prices=True")
    if not prices and suspects:
        raise ValueError("suspects= is for prices; add prices=True")
    if (label or closed) and not every:
        raise ValueError(f"{'label=' if label else 'closed='} is for intervals; add every=")
    if needs not in _NEEDS:
        raise ValueError(f'needs must be "values", "order" or "times", not {described(needs)}')
    claims = {"limit": limit, "censored": censored, "below": below, "up_to": up_to, "lower": lower}
    columns = {option: text for option, text in claims.items() if isinstance(text, str)}
    if covariates and prices:
        raise ValueError(
            "with prices it is not plain which day's covariates= are known in advance; put the "
            "returns in the file, beside the covariates of the day before"
        )
    if columns and prices:
        raise ValueError(f"{min(columns)}= names a column, which cannot go with returns of prices")
    if unnamed := [k for k, given in claims.items() if k != "limit" and k not in columns and given]:
        raise ValueError(f"{unnamed[0]} must be a column's name; give anything else to fit")
    columns |= {} if weights is None else {"weights": weights}
    choices = label or "last", suspects or "warn", closed or "right", returns or "log"
    rules = Rules.of(every or None, overnight, session, timezone, *choices)
    kind = (returns or "log") if prices else None
    steps = Preparation(kind, rules, tick, closed, None if isinstance(limit, str) else limit)
    need = max(_NEEDS[needs], Need.TIMES if rules.timed else Need.ORDER if kind else Need.NOTHING)
    reading = ReadOptions.of("read", {"column": column, **options})
    files_of(path)
    request, file = (
        Request(
            need, prices, columns, by, [covariates] if isinstance(covariates, str) else covariates
        ),
        f"column {{}} of {name or name_of_files(path)}",
    )
    file = "the S&P 500, 1999-2018 (from the package arch)" if path == EXAMPLE else file

    def prepared(series: Series, *where: str) -> Series:
        warn(*series.diagnostics)  # first, as one may explain an error that follows
        about = description_of(file, series.name, kind, [*reading.where, *where])
        return steps.apply(replace(series, description=about), need)

    if by is not None:
        found = read_groups(path, reading, request)
        warn(*found.diagnostics)
        return Groups(
            found.by, found.series, lambda key: prepared(found.series[key](), f"{by}={key}")
        )
    in_batches = not (
        rules.timed or covariates or limit is not None or (kind and (tick or weights))
    )
    stream = stream and in_batches and columns.keys() <= {"weights"}
    try:
        return prepared(read_series(path, reading, request, STREAM_FROM_ROWS if stream else None))
    except (TooLargeError, MemoryError):
        if not stream:
            raise
    return FileData(path, reading, kind, rules.suspects, columns, tick, file)
