"""Matches an argument that has one entry per value to the data, by their labels."""

import contextlib
import re
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fasttail.edge.dates import timestamps_of
from fasttail.edge.frames import library_of
from fasttail.util.arrays import (
    NO_WEIGHTS,
    Array,
    Rows,
    checked_resolution,
    checked_weights,
    doubles,
    numeric,
)
from fasttail.util.batches import T
from fasttail.util.claims import Censored, Claims, as_censored, is_censored, is_per_value
from fasttail.util.diagnostics import Diagnostic, warn


def is_dated(column: Any) -> bool:
    kind = str(column.dtype)
    if kind == "String":
        return (
            bool(re.search("[0-9]{2}", str(column.first()))) and timestamps_of(column) is not None
        )
    return bool(column.dtype.is_temporal())


def frame_parts(frame: Any) -> tuple[Any, Any, list[Any]] | None:
    """The values, times and symbols of a Polars frame that has just one numeric column."""
    values = [column for column in frame if column.dtype.is_numeric()]
    times = [column for column in frame if is_dated(column)]
    times = [
        column for column in times if str(column.dtype).startswith(("Date", "String"))
    ] or times
    if len(values) != 1 or len(times) > 1 or frame.width == 1:
        return None
    symbols = frame.drop(column.name for column in values + times).get_columns()
    return values[0], times[0] if times else None, symbols


def unlabelled(x: Any) -> Any:
    """The values of a Polars frame that also holds their labels. Anything else is unchanged."""
    if library_of(x) == "polars" and hasattr(x, "get_columns") and (parts := frame_parts(x)):
        return parts[0]
    return x


def labels_of(value: Any) -> Any:
    """The pandas index of a pandas or xarray object, the times of a Polars frame, or None."""
    if isinstance(value, Censored):
        return value.index
    library = library_of(value)
    if library == "pandas" and hasattr(value, "iloc"):
        return value.index
    if library == "xarray" and hasattr(value, "get_axis_num") and value.ndim:
        return value.indexes.get(value.dims[0])
    if library == "polars" and hasattr(value, "get_columns") and (parts := frame_parts(value)):
        return parts[1] if not parts[2] else value.drop(parts[0].name)
    return None


def _counts_rows(labels: Any) -> bool:
    """Whether they are 0, 1, 2 and so on, as pandas makes them up where none were given."""
    return library_of(labels) == "pandas" and labels.equals(
        sys.modules["pandas"].RangeIndex(len(labels))
    )


def levels_of(labels: Any) -> list[Any]:
    """The columns that make up the labels."""
    if hasattr(labels, "get_columns"):
        return list(labels.get_columns())
    count = getattr(labels, "nlevels", 1)
    return [labels.get_level_values(i) for i in range(count)] if count > 1 else [labels]


def _level_codes(first: Any, second: Any) -> Rows:
    """A number for each label of both. A date is the same date whichever type holds it."""
    with contextlib.suppress(ValueError):
        if (a := timestamps_of(first)) and (b := timestamps_of(second)):
            zoned = (a.local != a.utc).any() or (b.local != b.utc).any()
            ways = [np.r_[a.utc, b.utc], *([np.r_[a.local, b.local]] if zoned else [])]
            return min((np.unique(w, return_inverse=True)[1] for w in ways), key=np.max)
    if library_of(first) == library_of(second) == "pandas":
        return np.asarray(first.append(second).factorize(use_na_sentinel=False)[0])
    seen: dict[object, int] = {}
    return np.array([seen.setdefault(label, len(seen)) for label in [*first, *second]], np.intp)


def _codes(wanted: Any, given: Any) -> list[Rows]:
    """Numbers for both sets of labels, equal where the labels are."""
    first, second = levels_of(wanted), levels_of(given)
    codes = np.arange(len(wanted) + len(given))
    if len(first) == len(second):
        by_name = {level.name: level for level in second}
        if len(by_name) == len(second) and by_name.keys() == {level.name for level in first}:
            second = [by_name[level.name] for level in first]
        codes = np.zeros_like(codes)
        for a, b in zip(first, second, strict=True):
            codes = np.unique(codes * codes.size + _level_codes(a, b), return_inverse=True)[1]
    return np.split(codes, [len(wanted)])


def _rows_for(wanted: Any, given: Any, name: str, gaps: bool) -> Rows | None:
    """The row of `given` for each of `wanted`, -1 if it has none; None to go by position."""
    first, second = _codes(wanted, given)
    if np.array_equal(first, second):
        return None
    row_of = np.full(first.size + second.size, -1)
    row_of[second] = np.arange(second.size)
    rows = row_of[first]
    lacking, repeats = np.count_nonzero(rows < 0), np.count_nonzero(row_of >= 0) < second.size
    made_up = _counts_rows(wanted) or _counts_rows(given)
    if first.size != second.size:
        by_label = lacking < rows.size if gaps else not (lacking or _counts_rows(wanted))
    else:
        same = np.array_equal(np.sort(first), np.sort(second))
        by_label = same or (gaps and lacking < rows.size and not made_up)
    if by_label and repeats:
        raise ValueError(
            f"{name} has the labels of the data in another order, but some repeat, so they cannot "
            f"be matched; make the labels unique, or pass {name} as an array in the data's order"
        )
    if not by_label and first.size == second.size and not (made_up and lacking == rows.size):
        warn(
            Diagnostic(
                "matched-by-position",
                f"{name} and the data have different labels, and are matched by position; give "
                f"them the same labels, or pass {name} as an array if its order is right",
            )
        )
    return rows if by_label else None


def aligned(other: Any, x: Any, name: str, *, gaps: bool = False) -> Any:
    """`other`, which has an entry for each value of `x`, in the order of `x`.

    Entries go by label if `other` has all the labels of `x`. Otherwise they stay in their places,
    with a warning if that is doubtful. The caller checks their number and type.

    Args:
        name: That of the argument, for messages.
        gaps: Whether some labels may be absent. Their entries are then NaN.
    """
    if other is None or (given := labels_of(other)) is None:
        return other
    other, wanted = unlabelled(other), labels_of(x)
    if wanted is None or not (len(wanted) and len(given)):
        return other
    if type(wanted) is type(given) and wanted.equals(given):
        return other
    rows = _rows_for(wanted, given, name, gaps)
    if rows is None:
        return other
    taken = other.iloc[rows] if library_of(other) == "pandas" else other[rows.clip(0)]
    return np.where(rows < 0, np.nan, numeric(taken, name).ravel()) if rows.min() < 0 else taken


def _plain_keys(column: Any) -> list[Any]:
    for method in ("to_pylist", "to_list"):
        if hasattr(column, method):
            return list(getattr(column, method)())
    if library_of(column) == "xarray" and getattr(column, "ndim", 0) == 1:
        return list(column.to_series())
    if isinstance(column, list | tuple):
        return [key.item() if isinstance(key, np.generic) else key for key in column]
    array = np.asarray(column)
    return list((array[:, 0] if array.shape[1:] == (1,) else array).tolist())


def key_codes(column: Any) -> tuple[Rows, list[Any]]:
    """The distinct keys in the order of their first rows, and each row's place among them.

    All that are missing are one key, None.
    """
    if library_of(column) == "pandas" and column.ndim == 1 and hasattr(column, "factorize"):
        codes, distinct = column.factorize(use_na_sentinel=False)
        keys = _plain_keys(distinct.tolist())
    elif library_of(column) == "polars" and str(getattr(column, "dtype", "Object")) != "Object":
        ranks = column.to_physical().rank("dense").fill_null(0).to_numpy()
        _, first, codes = np.unique(ranks, return_index=True, return_inverse=True)
        codes, keys = first.argsort().argsort()[codes], column[np.sort(first)].to_list()
    else:
        seen: dict[Any, int] = {}
        codes = np.array([seen.setdefault(key, len(seen)) for key in _plain_keys(column)], np.intp)
        keys = list(seen)
    places: dict[Any, int] = {}
    keys = [None if type(key).__name__ == "NAType" or key != key else key for key in keys]
    merged = np.array([places.setdefault(key, len(places)) for key in keys], np.intp)
    return codes if len(places) == len(keys) else merged[codes], list(places)


def rows_by_key(codes: NDArray[np.integer], keys: Sequence[T]) -> dict[T, Rows]:
    """The rows of each key, in their order. A code is a place among the keys."""
    ends = np.cumsum(np.bincount(codes, minlength=len(keys)))
    return dict(zip(keys, np.split(np.argsort(codes, kind="stable"), ends[:-1]), strict=False))


def claims_of(x: Any, weights: Any, resolution: Any, censored: Any, lower: Any) -> Claims:
    """`x` may be censored itself. The others are matched to it by their labels."""
    weights = aligned(weights, x, "weights")
    if not is_censored(x):
        columns = {"resolution": resolution, "censored": censored, "lower": lower}
        values = doubles(numeric(unlabelled(x), "x"))
        return Claims.of(values, weights, *(aligned(c, x, name) for name, c in columns.items()))
    if resolution is not None or censored is not None:
        raise ValueError(
            "x says how well each value is known already; drop resolution and censored, and give "
            "a rounded value as the range that it stands for"
        )
    ranges = as_censored(x, ordered=weights is not None or is_per_value(lower))
    return Claims.between(ranges.low, ranges.high, weights, aligned(lower, x, "lower"))


def plain_values(x: Any, weights: Any, resolution: Any) -> tuple[Array, Array, Array | None]:
    """The values that have any weight, with their weights and widths, matched by label."""
    values, w = doubles(numeric(unlabelled(x), "x")), NO_WEIGHTS
    resolution = aligned(resolution, x, "resolution")
    widths = None if resolution is None else checked_resolution(resolution, values)
    if weights is not None:
        w = checked_weights(aligned(weights, x, "weights"), values.size)
    used: Any = slice(None) if w.all() else w > 0
    return values[used], w[used], None if widths is None else widths[used]
