"""Arrays of any shape with time along one axis, and so a series in each cell of a grid."""

import importlib
import math
import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fasttail.edge.batch_labels import BatchLabels, laid_out_as, unset_grid
from fasttail.edge.dates import timestamps_of
from fasttail.edge.frames import library_of
from fasttail.edge.split import with_dates_as_index
from fasttail.times.rates import ObservationRate
from fasttail.util.arrays import Array, Mask, Rows, numeric

_TIME_DIMENSION = re.compile("(?i)time|date|year|season|month|week|day|hour|step")
#: The attributes by which an xarray or a frame of block maxima gives their tail, their rate, and
#: how many there were. Attributes outlive a reduction, so the rate holds only for that many.
MAXIMA_OF, MAXIMA_A_YEAR, MAXIMA_COUNT = "maxima_of_tail", "maxima_a_year", "maxima_count"


def _attributes(data: Any) -> Any:
    return getattr(data, "attrs", {}) if library_of(data) in ("xarray", "pandas") else {}


def tail_of_maxima(data: Any) -> Any:
    """That which a grid from `block_maxima` is of, and otherwise None."""
    tail = _attributes(data).get(MAXIMA_OF)
    known = tail in ("left", "right") or (tail == "low" and library_of(data) == "xarray")
    return tail if known else None


def rate_of_maxima(data: Any, count: int, dated: ObservationRate) -> ObservationRate:
    """Dates that are plainly years, quarters or months rule, as a season may have been selected."""
    attrs = _attributes(data)
    rate = attrs.get(MAXIMA_A_YEAR) if attrs.get(MAXIMA_COUNT) == count else None
    return ObservationRate(float(rate)) if rate and dated.rate not in range(1, 13) else dated


def as_losses(data: Any) -> Any:
    """An xarray of minima in their own sign is negated, as it is fitted. Others are unchanged."""
    if tail_of_maxima(data) != "low":
        return data
    losses = 0.0 - data
    losses.attrs, losses.name = {**data.attrs, MAXIMA_OF: "left"}, data.name
    return losses


def is_lazy(values: Any) -> bool:
    return library_of(values) == "dask"


def _time_dimension(array: Any) -> Hashable:
    """That with dates, or else with a name such as year. A table's time runs down its rows."""

    def likeness(dim: Hashable) -> int:
        dated = dim in array.indexes and timestamps_of(array.indexes[dim]) is not None
        return 2 * dated + bool(_TIME_DIMENSION.search(str(dim)))

    first, second, *others = sorted(array.dims, key=likeness, reverse=True)
    if others and likeness(first) == likeness(second):
        raise ValueError(f"it is not plain which of {array.dims} is the time; name it with dim=")
    found: Hashable = first
    return found


def _time_axis(data: Any, dim: Hashable | None, axis: int | None) -> int:
    named = library_of(data) == "xarray"
    if dim is not None and (axis is not None or not named):
        raise ValueError(
            "dim names the time of an xarray, and axis numbers that of any array; give one"
        )
    if named and axis is None:
        dim = _time_dimension(data) if dim is None else dim
        if dim not in data.dims:
            raise ValueError(f"dim must be one of the dimensions {data.dims}, not {dim!r}")
        return int(data.dims.index(dim))
    if axis is None and data.ndim > 2:
        raise ValueError(f"the array has {data.ndim} axes; say which is the time, as in axis=0")
    if not isinstance(axis := axis or 0, int | np.integer) or not -data.ndim <= axis < data.ndim:
        raise ValueError(f"axis must number one of the {data.ndim} axes from 0, not {axis!r}")
    return int(axis % data.ndim)


def _is_grid(data: Any) -> bool:
    if getattr(data, "ndim", 0) < 2:
        return False
    if library_of(data) == "pandas":
        plain = all(isinstance(t, np.dtype) and t.kind in "iuf" for t in set(data.dtypes))
        return plain and not data.empty
    numbers = hasattr(data, "dtype") and data.dtype.kind in "iuf"
    return library_of(data) == "xarray" or (
        numbers and (isinstance(data, np.ndarray) or is_lazy(data))
    )


def plain_values_of(values: Any) -> Array:
    """A copy in doubles, with NaN for what is masked."""
    return np.array(numeric(values, "data"), np.float64, order="C")


def empty_cells(values: Any) -> Mask:
    """Those with no value at all. The others mostly show it by their first."""
    empty = np.isnan(numeric(values[..., :1], "data")).all(axis=-1)
    for cells in np.array_split(np.argwhere(empty), values.size // (1 << 22) + 1):
        empty[tuple(cells.T)] = np.isnan(numeric(values[tuple(cells.T)], "data")).all(axis=-1)
    return np.ravel(empty)


@dataclass(frozen=True, eq=False)
class Cube:
    #: A NumPy or Dask array, with the time last. A Dask chunk holds whole series.
    values: Any
    labels: BatchLabels
    #: The pandas index of the times, if there is one.
    index: Any
    #: What was given, and the axis of its time.
    source: Any
    axis: int

    @classmethod
    def of(cls, data: Any, dim: Hashable | None, axis: int | None) -> "Cube | None":
        """None for other data, such as a list of series or a frame that also holds text."""
        library = library_of(data)
        if library == "xarray" and hasattr(data, "data_vars"):
            if dim is None and axis is None and all(v.ndim < 2 for v in data.values()):
                return None
            names = ", ".join(map(repr, data.data_vars))
            raise ValueError(f"this is a Dataset; pass one of its variables, which are {names}")
        data = with_dates_as_index(data)
        if not _is_grid(data):
            if dim is not None or axis is not None:
                raise ValueError(
                    "dim and axis are for an array or a pandas frame of numbers, with several "
                    "axes; convert the data, or drop them"
                )
            return None
        axis = _time_axis(data, dim, axis)
        if library == "xarray":
            dim = data.dims[axis]
            coords = data.drop_vars(
                [name for name, c in data.coords.items() if dim in c.dims]
            ).coords
            sizes = {name: size for name, size in data.sizes.items() if name != dim}
            labels = BatchLabels.of_grid(
                unset_grid(list(sizes), list(sizes.values()), coords, data.attrs)
            )
            values, index = data.data, data.indexes.get(dim)
        elif library == "pandas":
            if not data.axes[1 - axis].is_unique:
                raise ValueError("two columns have the same name; rename one")
            values, index, labels = (
                data.to_numpy(),
                data.axes[axis],
                BatchLabels((data.axes[1 - axis],), True),
            )
        else:
            values, index = np.asarray(data) if isinstance(data, np.matrix) else data, None
            labels = BatchLabels(tuple(range(n) for i, n in enumerate(data.shape) if i != axis))
        values = np.moveaxis(values, axis, -1)
        if is_lazy(values) and not all(map(math.isfinite, values.shape)):
            raise ValueError("the Dask array's shape is unknown; call its compute_chunk_sizes()")
        if is_lazy(values) and values.numblocks[-1] > 1:
            values = values.rechunk(("auto",) * (values.ndim - 1) + (-1,))
        return cls(values, labels, index, data, axis)

    @property
    def dim(self) -> Hashable | None:
        return None if self.labels.template is None else self.source.dims[self.axis]

    def alike(self, argument: Any, what: str) -> Any:
        """Like `values`, if it is an xarray beside one, or an array of the data's shape.

        One with an entry for each time serves all the cells.
        """
        if library_of(argument) == "xarray" and self.labels.template is not None:
            if argument.ndim == self.source.ndim == 2 and {*argument.dims} - {*self.source.dims}:
                table = argument.transpose(..., _time_dimension(argument))  # it goes by its labels
                names = *self.labels.template.dims, self.dim
                argument = table.rename(dict(zip(table.dims, names, strict=True)))
            argument = laid_out_as(self.source, argument, what)
        elif not (isinstance(argument, np.ndarray) or is_lazy(argument)):
            return None
        elif argument.shape == self.values.shape[-1:] and argument.dtype != object:
            argument = np.moveaxis(np.broadcast_to(argument, self.values.shape), -1, self.axis)
        elif argument.shape != self.source.shape:
            return None
        argument = np.moveaxis(argument, self.axis, -1)
        if not is_lazy(self.values):
            return np.asanyarray(argument)
        return (
            importlib.import_module("dask.array").asanyarray(argument).rechunk(self.values.chunks)
        )

    def along_rows(self, values: Any, rows: Rows, name: Any, attrs: dict[str, Any]) -> Any:
        """Values with a last axis for these times, laid out and labelled as the source is."""
        values, source = np.moveaxis(values, -1, self.axis), self.source
        if self.labels.template is not None:
            along = {name for name, c in source.coords.items() if self.dim in c.dims}
            coords = source.drop_vars(along - {self.dim}).coords.to_dataset()
            coords = coords.isel({self.dim: rows}, missing_dims="ignore").coords
            return type(source)(
                values, coords, source.dims, name, self.labels.template.attrs | attrs
            )
        if not self.labels.pandas:
            return values
        frame = type(source)(
            values, *(a[rows] if i == self.axis else a for i, a in enumerate(source.axes))
        )
        frame.attrs = attrs
        return frame


def series_in(
    values: Any, index: Any = None, name_of: Callable[[int], Hashable] | None = None
) -> Callable[[int], Any]:
    """A function from a cell's number to its series, which is a pandas one if it has a name."""

    def series(cell: int) -> Any:
        x = values[np.unravel_index(cell, values.shape[:-1])]
        return (
            importlib.import_module("pandas").Series(x, index, name=name_of(cell)) if name_of else x
        )

    return series


def places_in_chunk(chunks: Sequence[Sequence[int]], block: Sequence[int]) -> Rows:
    """Those of the cells of one Dask chunk, in the whole grid."""
    spans = [sum(sizes[:i]) + np.arange(sizes[i]) for sizes, i in zip(chunks, block, strict=False)]
    return np.ravel_multi_index(np.ix_(*spans), [sum(sizes) for sizes in chunks]).ravel()
