"""The one type that input becomes, from a file, a frame or an array. It labels results too."""

import datetime
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol, TypeVar

import numpy as np

from fasttail.edge.assumptions import Lazy, Origin, TimeAxis, axis_of, left_out_by
from fasttail.edge.dates import pandas_times, polars_times, time_labels
from fasttail.edge.frames import library_of
from fasttail.edge.labels import aligned, frame_parts, labels_of, levels_of
from fasttail.edge.timeline import Timeline
from fasttail.times.timekeeper import utc_of
from fasttail.times.timestamps import Timestamps
from fasttail.util.arrays import (
    Array,
    Integers,
    Rows,
    doubles,
    one_series,
    refuse_table,
    refuse_unequal_lengths,
)
from fasttail.util.diagnostics import Diagnostic

#: What the name of a covariate starts with, among the columns of a series.
COVARIATE = "covariate "


class _CarriesLabels(Protocol):
    def to_numpy(self) -> object: ...


#: A pandas, Polars or xarray object. A result that is labelled like it is of the same kind.
AnySeries = TypeVar("AnySeries", bound=_CarriesLabels)


def _checked_times(times: Any, x: Any, count: int) -> Any:
    if isinstance(times, str) or not hasattr(times, "__len__") or getattr(times, "ndim", 1) != 1:
        raise ValueError("times must be one sequence, with a time stamp for each value")
    times = aligned(times, x, "times")
    refuse_unequal_lengths(len(times), count, "times")
    if library_of(times) == "pyarrow":
        return sys.modules["pandas"].Index(times.to_pandas()) if "pandas" in sys.modules else times
    return times.to_series().array if library_of(times) == "xarray" else times


def _as_index(times: Any) -> Any:
    if library_of(times) != "polars":
        return sys.modules["pandas"].Index(times)
    index, zone = (
        sys.modules["pandas"].Index(times.to_numpy()),
        getattr(times.dtype, "time_zone", None),
    )
    return index.tz_localize("UTC").tz_convert(zone) if zone else index


def _coordinates(x: Any) -> list[Any]:
    """An xarray's index; with the other coordinates along it, unless it gives a date to each."""
    index = labels_of(x)
    levels = [] if index is None else levels_of(index)
    along = [c for name, c in x.coords.items() if c.dims == x.dims[:1] and name not in x.indexes]
    if along and not (levels and index.is_unique and Timeline.of(levels).timestamps):
        levels += [coordinate.variable.to_index().rename(coordinate.name) for coordinate in along]
    return levels


@dataclass(frozen=True, eq=False, repr=False)
class Series:
    """Values with their times, keys and further columns, and what was assumed of them."""

    values: Array
    library: str = "numpy"
    name: Any = None
    #: The labels of a pandas series, and otherwise the times.
    index: Any = None
    #: Other columns of labels: those of a Polars frame, or all those of an xarray.
    keys: tuple[Any, ...] = ()
    #: For xarray input, an array whose coordinates the results take.
    template: Any = None
    #: By the argument of `fit` that each stands for, such as "weights". With "high" the values are
    #: the lower ends of ranges.
    columns: Mapping[str, Any] = field(default_factory=dict)
    #: What was left out, changed or suspected on the way here.
    diagnostics: tuple[Diagnostic, ...] = ()
    #: A file has its times already, and says where its values are from and on which lines.
    timestamps: Timestamps | None = None
    description: str = ""
    lines: Integers | None = None
    line_name: Callable[[int], str] = str
    #: Also of a file: the columns of its time, and the times of its rows that had no value.
    time_name: str = ""
    missing: Integers | None = None
    #: Whether its naive stamps are known to be UTC.
    in_utc: bool = False

    def __len__(self) -> int:
        return self.values.size

    def __repr__(self) -> str:
        return f"<Series of {len(self):,} values: {self.description or self.name}>"

    @classmethod
    def of(cls, x: Any, times: Any = None, what: str = "x") -> "Series":
        if isinstance(x, Series):
            if times is None:
                return x
            x = x.values
        library, column, index = library_of(x), x, None
        keys: list[Any] = []
        if library == "polars" and hasattr(x, "get_columns") and (parts := frame_parts(x)):
            column, index, keys = parts
        refuse_table(column, what, "; keep any dates and symbols with it, as its labels")
        values, name = doubles(one_series(column, what)), getattr(column, "name", None)
        if times is not None:
            index = _checked_times(times, x, values.size)
        if library == "pandas" and (own := labels_of(x)) is not None:
            index = own if times is None else _as_index(index)
            if times is not None and (timeline := Timeline.of(levels_of(own))).series is not None:
                index = sys.modules["pandas"].MultiIndex.from_arrays([*timeline.symbols, index])
        elif library == "pandas":  # an index or an array
            library = "numpy"
        elif library == "xarray" and hasattr(x, "coords"):
            x = x.squeeze(x.dims[1:])
            if times is not None:
                x = x.assign_coords(time=(x.dims[0], _as_index(index)))
            keys = _coordinates(x)
            if times is not None:
                keys = [*Timeline.of(keys).symbols, _as_index(index).rename("time")]
            return cls(values, library, name, None, tuple(keys), x.copy(False, values))
        labelled = cls(values, library, name, index, tuple(keys))
        if times is not None and library_of(index) != "pandas" and not labelled.timeline.timestamps:
            raise ValueError(
                "times must be dates or time stamps, not numbers or names; convert them"
            )
        return labelled

    @cached_property
    def timeline(self) -> Timeline:
        if self.timestamps:
            return Timeline(self.timestamps)
        index = self.index
        if library_of(index) == "pandas" and not hasattr(index, "nlevels"):
            index = _as_index(index)
        return Timeline.of([*self.keys, *([] if index is None else levels_of(index))])

    @property
    def covariates(self) -> dict[str, Any]:
        """Those that were read from its file."""
        found = self.columns.items()
        return {k.removeprefix(COVARIATE): v for k, v in found if k.startswith(COVARIATE)}

    def place(self, row: int) -> str:
        """For a message: where a value is."""
        if self.lines is None:
            return self.timeline.place(row)
        line = self.line_name(int(self.lines[row]))
        if not (self.timestamps and self.timestamps.dated):
            return line
        return f"{self.timeline.place(row).removeprefix('1970-01-01 ')} ({line})"

    def refuse_columns(self, use: str) -> None:
        """For work that takes each value once, and as it is."""
        if names := sorted(
            k for k in self.columns if k != "resolution" and not k.startswith(COVARIATE)
        ):
            what = "weights" if "weights" in names else "limits, flags or deductibles"
            raise ValueError(f"{use} cannot allow for the series' {what}; read it without them")

    def origin(self, missing: int = 0, stamps: Timestamps | None = None) -> Origin:
        """So many of its values are NaN. `stamps` are the times that were used, if not its own."""
        name = self.name if isinstance(self.name, str) and self.name else None

        def axis() -> TimeAxis | None:
            found = axis_of(stamps or self.timeline.timestamps)
            return found._replace(zone=found.zone or "UTC") if found and self.in_utc else found

        return Origin(name, self.time_name, left_out_by(self.diagnostics, missing), Lazy(axis))

    def labels(self, rows: Any) -> Any:
        if self.timestamps:
            return time_labels(self.timestamps.take(rows))
        if self.template is not None:
            index = labels_of(self.template)
            return None if index is None else index[rows]
        if self.index is None:
            return None
        own_kind = self.library == "pandas" or library_of(self.index) == "polars"
        return (self.index if own_kind else np.asarray(self.index))[rows]

    def retimed(self, rows: Rows | slice, times: Timestamps) -> "Series":
        """These rows, labelled by their symbols and these times in place of their own."""
        values, symbols = self.values[rows], self.timeline.symbols
        if self.library == "polars":
            keys = tuple(key[rows] for key in symbols)
            return Series(values, "polars", self.name, polars_times(times, self.index), keys)
        if self.library != "pandas" and self.template is None:
            return Series(values)
        levels = list(self.keys) if self.template is not None else levels_of(self.index)
        rest = [i for i, c in enumerate(levels) if not any(c.equals(s) for s in symbols)]
        at = next((i for i in rest if levels[i].dtype.kind == "M"), rest[0])
        stamps = pandas_times(times, levels[at])
        kept = [
            stamps if i == at else c[rows] for i, c in enumerate(levels) if i == at or i not in rest
        ]
        pandas = sys.modules["pandas"]
        index = pandas.MultiIndex.from_arrays(kept) if symbols else stamps
        if self.template is None:
            return Series(values, "pandas", self.name, index)
        part, dim = self.template[rows], self.template.dims[0]
        part = part.drop_vars([name for name, c in part.coords.items() if dim in c.dims])
        if symbols and getattr(labels_of(self.template), "nlevels", 1) > 1:
            part = part.assign_coords(
                sys.modules["xarray"].Coordinates.from_pandas_multiindex(index, dim)
            )
        else:
            part = part.assign_coords({level.name: (dim, level) for level in kept})
        return Series(values, self.library, self.name, None, tuple(kept), part)

    def series(self, values: Any, rows: Any) -> Any:
        """Values that belong to these rows of the input, as the input's own kind of object."""
        if self.library == "pandas":
            return sys.modules["pandas"].Series(values, self.labels(rows), name=self.name)
        if self.template is not None:
            part = self.template[rows]
            return type(part)(values, part.coords, part.dims, self.name)
        if self.library != "polars":
            return values
        if self.index is None and not self.keys:
            return sys.modules["polars"].Series(self.name or "", values)
        return self.frame({self.name or "value": values}, rows)

    def frame(self, columns: dict[Any, Any], rows: Any) -> Any:
        """A pandas frame or xarray dataset for such input; otherwise Polars, with labels first."""
        if self.library == "pandas":
            return sys.modules["pandas"].DataFrame(columns, self.labels(rows))
        if self.template is not None:
            named = {name: self.series(values, rows) for name, values in columns.items()}
            return sys.modules["xarray"].Dataset(named)
        import polars as pl

        labels = {key.name: key[rows] for key in self.keys}
        if self.index is not None or self.timestamps:
            labels = {getattr(self.index, "name", "") or "time": self.labels(rows)} | labels
        return pl.DataFrame(labels | columns)


def stamps_of(times: object) -> Timestamps:
    """From one time stamp, or a sequence of them."""
    if isinstance(times, datetime.datetime) and times == times:  # the usual case, quickly
        return Timestamps(None, np.array([utc_of(times)]), zone=times.tzinfo)
    several = hasattr(times, "__len__") and not isinstance(times, str)
    given = times if several else [times]
    return Series.of(np.zeros(len(given)), given).timeline.exact_timestamps()  # type: ignore[arg-type]
