"""Recognises what kind of data a function was given: in memory, in Dask or in a file."""

import functools
import os
from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fasttail.edge.frames import library_of
from fasttail.edge.labels import aligned, unlabelled
from fasttail.edge.readers.read_options import ReadOptions
from fasttail.edge.readers.streaming import FileData
from fasttail.edge.series import Series
from fasttail.util.arrays import NO_WEIGHTS, Array, doubles, one_series, refuse_table
from fasttail.util.batches import ArrayData, Data, T, with_widths

_FAN_IN = 16
_REMEDY = "give it the partitions of x, by rechunk or repartition"


def _beside(partition: Any, count: int, other: Any, name: str) -> Array:
    values = doubles(one_series(aligned(other, partition, name), name))
    if values.size != count:
        raise ValueError(
            f"a partition of {name} has {values.size} entries for {count} values; {_REMEDY}"
        )
    return values


def _on_partition(
    function: Callable[[Array, Array], T], partition: Any, weights: Any, resolution: Any
) -> T:
    x = doubles(one_series(partition))
    w = NO_WEIGHTS if weights is None else _beside(partition, x.size, weights, "weights")
    if resolution is not None:
        x = with_widths(x, _beside(partition, x.size, resolution, "resolution"))
    return function(x, w)


def _combine_all(
    function: Callable[[Array, Array], T], combine: Callable[[T, T], T], *parts: T
) -> T:
    # Starting from an empty result keeps `combine` from changing a part that Dask may use again.
    return functools.reduce(combine, parts, function(NO_WEIGHTS, NO_WEIGHTS))


def _partitions(collection: Any, name: str) -> list[Any]:
    one_column = (
        collection.ndim == 2
        and (len(collection.columns) if hasattr(collection, "columns") else collection.shape[1])
        == 1
    )
    if not (collection.ndim == 1 or one_column):
        refuse_table(collection, name)
        raise ValueError(f"{name} must be one-dimensional; pass one column of the Dask collection")
    partitions = collection.to_delayed()
    return partitions if isinstance(partitions, list) else list(partitions.flat)


class DaskData(Data):
    def __init__(self, collection: Any, weights: Any = None, resolution: Any = None) -> None:
        self.has_widths = resolution is not None
        columns = [_partitions(collection, "x")]
        for name, other in ("weights", weights), ("resolution", resolution):
            count = len(columns[0])
            columns.append([None] * count if other is None else _partitions(other, name))
            if len(columns[-1]) != count:
                raise ValueError(
                    f"{name} has {len(columns[-1])} partitions, and x {count}; {_REMEDY}"
                )
        self.partitions = list(zip(*columns, strict=True))

    def reduce(
        self, function: Callable[[Array, Array], T], combine: Callable[[T, T], T], label: str
    ) -> T:
        from dask.delayed import delayed

        on_partition = delayed(functools.partial(_on_partition, function), pure=False)
        combine_all = delayed(functools.partial(_combine_all, function, combine), pure=False)
        level = [
            on_partition(x, w, widths if self.widened else None) for x, w, widths in self.partitions
        ]
        while len(level) > 1:
            level = [combine_all(*level[i : i + _FAN_IN]) for i in range(0, len(level), _FAN_IN)]
        result: T = level[0].compute()
        return result


class DaskCollection(Protocol):
    def __dask_graph__(self) -> object: ...


#: An array (memory-mapped or not), list, pandas, Polars or xarray series, Dask array or series, or
#: the path or `scan` of a file.
Source: TypeAlias = ArrayLike | os.PathLike[str] | Data | Series | DaskCollection


def _in_dask(x: Any) -> Any:
    """The Dask collection that x is or wraps, or None."""
    x = x.data if library_of(x) == "xarray" and hasattr(x, "get_axis_num") else x
    return x if library_of(x) != "xarray" and hasattr(x, "__dask_graph__") else None


def as_data(x: Any, weights: Any, progress: bool | None, resolution: Any = None) -> Data:
    """The result holds the resolution only if that is a Dask collection; see `has_widths`."""
    lazy = _in_dask(x)
    if (
        lazy is not None
        and library_of(x) == "xarray"
        and (weights is not None or np.ndim(resolution))
    ):
        lazy = None  # so that they are matched by label
    if lazy is not None:
        if weights is not None and _in_dask(weights) is None:
            raise ValueError(
                "weights for a Dask collection must be one too; give them the same partitions"
            )
        return DaskData(lazy, _in_dask(weights), _in_dask(resolution))
    if not isinstance(x, Data | str | os.PathLike):
        return ArrayData(one_series(unlabelled(x)), aligned(weights, x, "weights"), progress)
    if weights is not None:
        raise ValueError(
            "weights for a file must be in it; name their column, as in "
            "ft.scan(path, weights='count')"
        )
    source: Data = opened(x)
    if source.has_widths and resolution is not None:
        raise ValueError("the scan has a column of resolutions already; leave out resolution")
    return source.with_progress(progress) if isinstance(source, FileData) else source


def opened(x: Any) -> Any:
    """A path becomes a scan, which keeps what its passes find."""
    return FileData(x, ReadOptions(), None, "warn", {}) if isinstance(x, str | os.PathLike) else x
