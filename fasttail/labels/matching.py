"""Matches an argument that has one entry per value to the data, by their labels."""

import contextlib
import re
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..util.arrays import numeric
from ..util.censored import Censored
from ..util.warning import warn_caller
from .clocks import clocks_of, library_of

Rows = NDArray[np.intp]


def _is_dated(column: Any) -> bool:
    kind = str(column.dtype)
    if kind == "String":
        return bool(re.search("[0-9]{2}", str(column.first()))) and clocks_of(column) is not None
    return bool(column.dtype.is_temporal())


def split_frame(frame: Any) -> tuple[Any, Any, list[Any]] | None:
    """The values, times and symbols of a Polars frame that has just one numeric column."""
    values = [column for column in frame if column.dtype.is_numeric()]
    times = [column for column in frame if _is_dated(column)]
    times = [
        column for column in times if str(column.dtype).startswith(("Date", "String"))
    ] or times
    if len(values) != 1 or len(times) > 1 or frame.width == 1:
        return None
    symbols = frame.drop(column.name for column in values + times).get_columns()
    return values[0], times[0] if times else None, symbols


def unlabelled(x: Any) -> Any:
    """The values of a Polars frame that also holds their labels. Anything else is unchanged."""
    if library_of(x) == "polars" and hasattr(x, "get_columns") and (parts := split_frame(x)):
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
    if library == "polars" and hasattr(value, "get_columns") and (parts := split_frame(value)):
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
        if (a := clocks_of(first)) and (b := clocks_of(second)):
            zoned = (a.local != a.utc).any() or (b.local != b.utc).any()
            ways = [np.r_[a.utc, b.utc], *[np.r_[a.local, b.local]] * bool(zoned)]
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
        warn_caller(
            f"{name} and the data have different labels, and are matched by position; give them "
            f"the same labels, or pass {name} as an array if its order is right"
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
