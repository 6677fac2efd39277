"""Splits data into one series for each key."""

import contextlib
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from fasttail.edge.dates import timestamps_of
from fasttail.edge.frames import library_of
from fasttail.edge.labels import (
    aligned,
    frame_parts,
    is_dated,
    key_codes,
    labels_of,
    levels_of,
    rows_by_key,
    unlabelled,
)
from fasttail.edge.series import Series
from fasttail.util.arrays import Rows, one_series, refuse_table, refuse_unequal_lengths
from fasttail.util.claims import flags_of, is_per_value
from fasttail.util.text import described


class Split(NamedTuple):
    """The series by key, each with its labels."""

    series: Mapping[Hashable, Any]
    #: What the keys are called.
    name: str = "symbol"
    #: For long data: all of them as one series, and each key's rows in it.
    whole: Any = None
    rows: Mapping[Hashable, Rows] | None = None

    def beside(self, argument: Any, what: str, gaps: bool = False) -> Mapping[Hashable, Any]:
        """Each key's part of an argument that is shared, by key, or laid out as the data are.

        `gaps` is as for `aligned`.
        """
        if not (isinstance(argument, Mapping) or is_per_value(argument)):
            return dict.fromkeys(self.series, argument)
        if self.rows is not None and not isinstance(argument, Mapping):
            matched = aligned(argument, self.whole, what, gaps=gaps)
            column = flags_of(matched) if what == "censored" else one_series(matched, what)
            refuse_unequal_lengths(column.size, len(self.whole), what)
            return {key: column[rows] for key, rows in self.rows.items()}
        parts: Mapping[Hashable, Any] = {}
        with contextlib.suppress(ValueError):
            parts = (split_table(argument) if gaps else split_dated(argument)).series
        if lacking := [key for key in self.series if key not in parts]:
            raise ValueError(
                f"{what} has nothing for the series {lacking[0]!r}; give one for all, a dict by "
                "key, or lay it out as the data are, with the same columns"
            )
        return parts


def _by_keys(whole: Any, keys: Any, rest: Any, name: str = "symbol") -> Split:
    """`keys` has one for each row, and `rest` is the series without them."""
    rows = rows_by_key(*key_codes(keys))
    taken = rest.iloc if library_of(rest) == "pandas" else rest
    return Split({key: taken[own] for key, own in rows.items()}, name, whole, rows)


def split_groups(data: Any, groups: Any) -> Split:
    """One series with a key for each value."""
    refuse_table(groups, "groups")
    if not is_per_value(groups):
        raise ValueError(
            f"groups must hold a key for each value, not be {described(groups)}; pass the column "
            "of keys itself"
        )
    values, keys = one_series(unlabelled(data), "data"), aligned(groups, data, "groups")
    refuse_unequal_lengths(len(keys), values.size, "groups")
    try:
        return _by_keys(data, keys, values if labels_of(data) is None else data)
    except TypeError:
        raise ValueError("groups must hold one name or number per value; pass one column") from None


def split_columns(data: Any) -> Split:
    """A matrix or frame with a series in each column, or a list or dict of series."""
    if isinstance(data, Mapping):
        return Split(data)
    if type(data).__name__ == "LazyFrame":
        raise ValueError("data is a LazyFrame; collect it first")
    if hasattr(data, "columns"):
        names = data.column_names if library_of(data) == "pyarrow" else data.columns
        if len(set(names)) < len(names):
            raise ValueError("two columns have the same name; rename one")
        return Split({name: data[name] for name in names})
    if isinstance(data, np.ndarray) and data.ndim == 2:
        return Split(dict(enumerate(data.T)))
    if isinstance(data, list | tuple) and not any(np.isscalar(series) for series in data):
        return Split(dict(enumerate(data)))
    raise ValueError(
        "data must be a matrix or frame with a series in each column, a list or dict of series, "
        "or one series with groups="
    )


def split_dated(data: Any) -> Split:
    """As `split_columns`, but a frame's one column of dates labels the others."""
    if hasattr(data, "get_columns") and len(dates := [c.name for c in data if is_dated(c)]) == 1:
        return Split({c.name: data.select(*dates, c.name) for c in data if c.name not in dates})
    return split_columns(with_dates_as_index(data))


def with_dates_as_index(data: Any) -> Any:
    """If it is a pandas frame with one column of dates."""
    if library_of(data) != "pandas" or data.ndim != 2 or not data.columns.is_unique:
        return data
    others = (name for name, kind in data.dtypes.items() if kind.kind not in "iufb")
    dates = [name for name in others if timestamps_of(data[name])]
    return data.set_index(dates) if len(dates) == 1 else data


def _refuse_absent(name: Hashable, names: list[Hashable], argument: str) -> None:
    if not isinstance(name, Hashable) or name not in names:
        listed = ", ".join(repr(n) for n in names[:8] if n is not None)
        raise ValueError(f"{argument} must be the name of a column; there are {listed}")


def _pick(numeric: list[Hashable], column: Hashable | None) -> Hashable:
    if column is not None:
        _refuse_absent(column, numeric, "column")
    elif len(numeric) != 1:
        listed = ", ".join(map(repr, numeric[:8])) or "none"
        raise ValueError(
            f"pass column= to say which holds the values; of numbers there are {listed}"
        )
    return numeric[0] if column is None else column


def _long(whole: Any, columns: list[Any], rest: Any) -> Split:
    if len(columns) > 1:
        return _by_keys(whole, list(zip(*(c.to_list() for c in columns), strict=True)), rest)
    name = columns[0].name
    return _by_keys(whole, columns[0], rest, "symbol" if name is None else str(name))


def _of_pandas(data: Any, by: Hashable | None, column: Hashable | None) -> Split:
    if data.ndim == 2:
        if not data.columns.is_unique:
            raise ValueError("two columns have the same name; rename one")
        if by is not None:
            _refuse_absent(by, [*data.columns, *data.index.names], "by")
        numeric = [name for name in data if data[name].dtype.kind in "iuf" and name != by]
        others = [name for name in data if name not in numeric]
        dated = [name for name in others if name != by and timestamps_of(data[name])]
        named = [name for name in others if name == by or (by is None and name not in dated)]
        if labels := dated + named:
            own = (
                any(timestamps_of(level) for level in levels_of(data.index))
                or data.index.nlevels > 1
            )
            data = data.set_index(labels, append=own or (by is not None and by in data.index.names))
        timeline = Series(np.empty(0), "pandas", index=data.index).timeline
        if by is None and not timeline.symbols:
            wanted = numeric if column is None else [_pick(numeric, column)]
            return Split({name: data[name] for name in wanted})
        data = data[_pick(numeric, column)]
    levels = levels_of(data.index)
    if by is not None:
        _refuse_absent(by, list(data.index.names), "by")
    keys = Series.of(data).timeline.symbols if by is None else [data.index.get_level_values(by)]
    if not keys:
        raise ValueError("the series has no symbols in its index; for one series use rolling")
    places = [i for i, level in enumerate(levels) if any(level.equals(key) for key in keys)]
    alone = len(places) == len(levels)
    return _long(data, list(keys), data.reset_index(drop=True) if alone else data.droplevel(places))


def _of_polars(data: Any, by: Hashable | None, column: Hashable | None) -> Split:
    if by is not None:
        _refuse_absent(by, data.columns, "by")
    numeric = [c.name for c in data if c.dtype.is_numeric() and c.name != by]
    others = [name for name in data.columns if name not in numeric and name != by]
    parts = frame_parts(data.select(*others, *numeric[:1])) if numeric else None
    if parts is None and others and numeric:
        raise ValueError("the frame has several columns of times; keep one")
    times = [parts[1].name] if parts and parts[1] is not None else []
    keys = [data[by]] if by is not None else [c for c in data.select(others) if c.name not in times]
    if not keys:
        wanted = numeric if column is None else [_pick(numeric, column)]
        return Split({name: data.select(*times, name) if times else data[name] for name in wanted})
    name = _pick(numeric, column)
    whole = data.select(*times, *(key.name for key in keys), name)
    return _long(whole, keys, data.select(*times, name) if times else data[name])


def split_table(data: Any, by: Hashable | None = None, column: Hashable | None = None) -> Split:
    """A wide or a long frame with its times, or whatever else has a series in each column."""
    library = library_of(data)
    if library == "pandas" and hasattr(data, "iloc"):
        return _of_pandas(data, by, column)
    if library == "polars" and hasattr(data, "get_columns"):
        return _of_polars(data, by, column)
    plain = isinstance(data, Mapping) or (isinstance(data, np.ndarray) and data.ndim == 2)
    if library == "polars" or (plain and by is None and column is None):
        return split_columns(data)
    raise ValueError(
        "data must be a pandas or Polars frame, wide or long; or, without by= and column=, a dict "
        "of series or a matrix with one in each column"
    )
