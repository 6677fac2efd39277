"""Several series side by side, with their rows matched by label."""

import functools
import sys
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fasttail.edge.frames import library_of
from fasttail.edge.series import Series
from fasttail.edge.split import split_table
from fasttail.times.timestamps import joined_timestamps
from fasttail.util.arrays import Array, Rows, numeric
from fasttail.util.diagnostics import Diagnostic, collected, prefixed
from fasttail.util.text import listing


def is_wide(data: Any) -> bool:
    """Whether it is a frame, a matrix or a dict with several columns of numbers."""
    library = library_of(data)
    if isinstance(data, Mapping):
        return len(data) > 1
    if library == "pandas" and getattr(data, "ndim", 1) == 2:
        return sum(kind.kind in "iuf" for kind in data.dtypes) > 1
    if library == "polars" and hasattr(data, "get_columns"):
        return sum(kind.is_numeric() for kind in data.dtypes) > 1
    return library in ("numpy", "xarray") and getattr(data, "ndim", 0) == 2 and min(data.shape) > 1


def _plain(data: Any) -> Any:
    """An xarray as a pandas frame, with its time along the rows."""
    if library_of(data) != "xarray":
        return data
    if isinstance(data, Mapping):
        return {name: _plain(part) for name, part in data.items()}
    found = data.to_pandas()
    return found.T if found.ndim == 2 and found.columns.dtype.kind == "M" else found


def _labelled(series: Series) -> bool:
    return series.index is not None or series.timestamps is not None or bool(series.keys)


def _counts(name: Hashable, series: Series) -> bool:
    """Whether a named column holds whole numbers that only rise, or only fall."""
    steps = np.diff(series.values)
    steady = steps.size >= 20 and abs(np.sign(steps).sum()) == steps.size
    return isinstance(name, str) and bool(steady) and not (steps % 1).any()


def _same_labels(a: Series, b: Series) -> bool:
    if len(a) != len(b) or not (_labelled(a) and _labelled(b)):
        return len(a) == len(b)
    if type(a.index) is type(b.index) and hasattr(a.index, "equals"):
        return bool(a.index.equals(b.index))
    mine, theirs = a.timeline.timestamps, b.timeline.timestamps
    return bool(mine and theirs and np.array_equal(mine.utc, theirs.utc))


def _joined(parts: Sequence[Series]) -> tuple[Series, list[Rows]]:
    """A series with all their labels, and the rows of each in it."""
    stamps = [found for part in parts if (found := part.timeline.timestamps)]
    if len({found.naive for found in stamps}) > 1:
        raise ValueError("some of the series have a time zone and some none; give them all one")
    if all(part.library == "pandas" for part in parts):
        if all(part.index.is_unique for part in parts):
            index = functools.reduce(lambda a, b: a.union(b), (part.index for part in parts))
            whole = Series(np.zeros(len(index)), "pandas", index=index)
            return whole, [index.get_indexer(part.index) for part in parts]
    elif len(stamps) < len(parts):
        raise ValueError(
            "the series differ in length and have no dates to match their rows by; give them "
            "dates, or fill the gaps with NaN"
        )
    elif all(np.unique(found.exact().utc).size == found.utc.size for found in stamps):
        every = joined_timestamps(stamps)
        utc, first = np.unique(every.utc, return_index=True)
        whole = Series(np.zeros(utc.size), timestamps=every.take(first))
        return whole, [utc.searchsorted(each.utc) for each in stamps]
    raise ValueError(
        "the series have different labels, and some repeat, so their rows cannot be matched; "
        "bring them to the same times, as returns(every=...) of a wide frame does"
    )


class Wide(NamedTuple):
    names: list[Hashable]
    #: A column for each name, with NaN for gaps.
    values: Array
    #: A series that has the labels of the rows.
    labels: Series

    @classmethod
    def of(cls, data: Any, times: Any = None) -> "Wide":
        given = split_table(_plain(data)).series
        parts = [Series.of(_plain(x), times, f"the column {name!r}") for name, x in given.items()]
        if not parts:
            raise ValueError("the data have no column of numbers; convert them first")
        for part in parts:
            part.refuse_columns("several series together")
        if counters := [
            name for name, part in zip(given, parts, strict=True) if _counts(name, part)
        ]:
            raise ValueError(
                f"the column {counters[0]!r} looks like dates or row numbers; make it the index or "
                "a column of dates, or drop it. If it is a variable, pass a matrix"
            )
        if any(not _labelled(p) and any(found.rows for found in p.diagnostics) for p in parts):
            raise ValueError(
                "some rows were left out, and without dates the others cannot be matched"
            )
        whole = next(filter(_labelled, parts), parts[0])
        rows: Sequence[Rows | slice] = [slice(None)] * len(parts)
        if not all(_same_labels(whole, part) for part in parts):
            whole, rows = _joined(parts)
        values = np.full((len(whole), len(parts)), np.nan, order="F")
        for column, own, part in zip(values.T, rows, parts, strict=True):
            column[own] = part.values
        return cls(list(given), values, whole)

    def series(self, values: Array, name: Hashable) -> Series:
        """A value for each row, with the rows' labels."""
        return replace(self.labels, values=values, name=name, columns={}, description="")

    def frame(self, values: Array, rows: Rows | slice) -> Any:
        """A column for each name, with the labels of these rows. A matrix stays one."""
        if self.labels.library == "pandas":
            return self.labels.frame(dict(zip(self.names, values.T, strict=True)), rows)
        if self.names == [*range(len(self.names))]:
            return values
        return self.labels.frame(dict(zip(map(str, self.names), values.T, strict=True)), rows)

    def for_each(self, make: Callable[[Series], Any]) -> tuple[list[Any], list[Diagnostic]]:
        """What `make` gives for each column, and what it says, with the column's name."""
        results, said = [], list[Diagnostic]()
        for name, column in zip(self.names, self.values.T, strict=True):
            try:
                with collected() as found:
                    results.append(make(self.series(column, name)))
            except ValueError as error:
                raise ValueError(f"column {name!r}: {error}") from None
            said += [prefixed(f"column {name!r}: ", each) for each in found]
        return results, said

    @property
    def columns(self) -> "Columns":
        return Columns(self.names, self.labels.library == "pandas")


class Columns(NamedTuple):
    """The names of some series, for the arguments and results that have an entry for each."""

    names: list[Hashable]
    pandas: bool

    def places(self, wanted: Sequence[Hashable], what: str) -> list[int]:
        where = {name: j for j, name in enumerate(self.names)}
        if unknown := [name for name in wanted if name not in where]:
            raise ValueError(
                f"{what} names {unknown[0]!r}, which is none of the columns; those are "
                f"{listing([*map(str, self.names)])}"
            )
        if len({*wanted}) < len(wanted):
            raise ValueError(f"{what} names a column twice; give each one number")
        return [where[name] for name in wanted]

    def matched(self, given: Any, what: str) -> tuple[list[int], Array]:
        """The columns that an argument speaks of, and its numbers, with those along the last axis.

        A dict, a pandas series or a frame goes by name, and anything else by position.
        """
        if library_of(given) == "xarray":
            given = _plain(given)
        keys = list(given.keys() if hasattr(given, "keys") else getattr(given, "columns", ()))
        counts_up = library_of(given) == "pandas" and keys == [*range(len(self.names))]
        if keys and not (counts_up and {*keys} != {*self.names}):
            columns = self.places(keys, what)
            values = np.stack(np.broadcast_arrays(*(numeric(given[k], what) for k in keys)), -1)
        else:
            columns, values = [*range(len(self.names))], numeric(given, what)
            if values.shape[-1:] != (len(columns),):
                raise ValueError(
                    f"{what} must have a number for each of the {len(columns)} columns, in their "
                    "order, or be a dict by their names"
                )
        return columns, values.astype(float)

    def weights(self, given: Any, what: str) -> Array:
        """A column that is not named has none."""
        columns, values = self.matched(given, what)
        if not (np.isfinite(values).all() and values.any()):
            raise ValueError(f"{what} must be finite numbers, not all zero; use 0 for none")
        found = np.zeros((*values.shape[:-1], len(self.names)))
        found[..., columns] = values
        return found

    def labelled(self, values: Array, square: bool = False) -> Any:
        """With the columns along the last axis: a pandas series or frame, or else the array."""
        if not self.pandas:
            return values
        pandas = sys.modules["pandas"]
        if values.ndim == 1:
            return pandas.Series(values, self.names)
        return pandas.DataFrame(values, self.names if square else None, self.names)


def weights_by_row(assets: Wide, given: Any, last: bool) -> tuple[Array, int]:
    """A portfolio's weights in each row, and the first row that has any. Earlier ones get those.

    With `last`, all have the last weights that are given.

    A dated row of weights holds from its date, that day's return included, until the next.
    """
    count = len(assets.values)
    if not (hasattr(given, "columns") and len(given)):
        weights = assets.columns.weights(given, "portfolio")
        if weights.shape[:-1] not in ((), (1,), (count,)):
            raise ValueError(
                f"portfolio has {len(weights):,} rows for {count:,} of returns; give one row, one "
                "for each, or a frame with dates"
            )
        return np.broadcast_to(
            np.atleast_2d(weights)[-1] if last else weights, assets.values.shape
        ), 0
    table = Wide.of(given)
    mine, theirs = table.labels.timeline.timestamps, assets.labels.timeline.timestamps
    rows = np.flatnonzero(~np.isnan(table.values).all(axis=1))
    named = dict(
        zip(table.names, np.where(np.isnan(table.values), 0, table.values)[rows].T, strict=True)
    )
    weights = assets.columns.weights(named, "portfolio")
    if mine and theirs:
        starts, wanted = (s.local if mine.naive or theirs.naive else s.utc for s in (mine, theirs))
    elif len(table.values) in (1, count) and not mine:
        starts, wanted = np.arange(len(table.values)), np.arange(count)
    else:
        raise ValueError(
            "the rows of portfolio cannot be matched to the returns; give both dates, or a row of "
            "weights for each row of returns"
        )
    if np.unique(starts[rows]).size < rows.size:
        raise ValueError("portfolio has two rows of weights for one date; keep one")
    order = np.argsort(starts[rows])
    if last:
        return np.broadcast_to(weights[order[-1]], assets.values.shape), 0
    latest = starts[rows][order].searchsorted(wanted, "right") - 1
    return weights[order][latest.clip(min=0)], int(np.count_nonzero(latest < 0))
