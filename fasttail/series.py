"""Takes the index off a pandas or Polars input, and puts it back on results."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import Array, doubles, one_series, refuse_unequal_lengths


def _library(value: Any) -> str:
    return type(value).__module__.partition(".")[0]


def _nanoseconds(times: Any) -> NDArray[np.int64]:
    array = np.asarray(times)
    if array.dtype.kind not in "MOU":
        raise ValueError("times must be dates or time stamps, not numbers; convert them first")
    try:
        stamps = array.astype("datetime64[ns]")
    except (TypeError, ValueError):
        raise ValueError("times must be dates or time stamps; convert them first") from None
    if missing := np.count_nonzero(np.isnat(stamps)):
        raise ValueError(f"{missing} time stamps are missing; drop those rows")
    return stamps.view(np.int64)


@dataclass(frozen=True)
class Labelled:
    """Values with whatever labelled them: a pandas index, a Polars time column, or nothing."""

    values: Array
    library: str = "numpy"
    name: Any = None
    index: Any = None

    @classmethod
    def of(cls, x: Any, times: Any = None, what: str = "x") -> "Labelled":
        library, index = _library(x), times
        if library == "polars" and hasattr(x, "columns"):
            stamps = [name for name, kind in x.schema.items() if kind.is_temporal()]
            if len(stamps) == 1 and x.width == 2:
                x, index = x.drop(stamps).to_series(), x[stamps[0]]
        elif library == "pandas":
            index = x.index if times is None else sys.modules["pandas"].Index(times)
        values = doubles(one_series(x, what))
        if index is not None:
            refuse_unequal_lengths(len(index), values.size, "times")
        return cls(values, library, getattr(x, "name", None), index)

    def clocks(self, required: bool) -> tuple[NDArray[np.int64], NDArray[np.int64]] | None:
        """Local time and UTC in nanoseconds, if the labels are times."""
        index = self.index
        if _library(index) == "pandas":
            index = sys.modules["pandas"].Index(index)
            index = index.to_timestamp() if hasattr(index, "to_timestamp") else index
            if getattr(index, "tz", None) is not None:
                return _nanoseconds(index.tz_localize(None)), _nanoseconds(index.tz_convert(None))
            if index.inferred_type not in ("datetime64", "datetime", "date") and not required:
                return None
        elif _library(index) == "polars" and getattr(index.dtype, "time_zone", None):
            return _nanoseconds(index.dt.replace_time_zone(None)), _nanoseconds(index)
        if index is None:
            if required:
                raise ValueError("this needs time stamps; pass times=, or a series that has them")
            return None
        stamps = _nanoseconds(index)
        return stamps, stamps

    def labels(self, rows: Any) -> Any:
        if self.index is None:
            return None
        return (
            self.index
            if self.library == "pandas" or _library(self.index) == "polars"
            else np.asarray(self.index)
        )[rows]

    def series(self, values: Any, rows: Any) -> Any:
        """Values that belong to these rows of the input, as the input's own kind of object."""
        if self.library == "pandas":
            return sys.modules["pandas"].Series(values, self.labels(rows), name=self.name)
        if self.library == "polars" and self.index is None:
            return sys.modules["polars"].Series(self.name or "", values)
        return (
            self.frame({self.name or "value": values}, rows) if self.library == "polars" else values
        )

    def frame(self, columns: dict[str, Any], rows: Any) -> Any:
        """A pandas frame for pandas input, and otherwise a Polars one with any times first."""
        if self.library == "pandas":
            return sys.modules["pandas"].DataFrame(columns, self.labels(rows))
        import polars as pl

        times = (
            {}
            if self.index is None
            else {getattr(self.index, "name", "") or "time": self.labels(rows)}
        )
        return pl.DataFrame(times | columns)
