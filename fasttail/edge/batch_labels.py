"""The keys of a batch's series, and how an array with an entry for each is labelled."""

import contextlib
import datetime
import importlib
import itertools
import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fasttail.edge.frames import library_of
from fasttail.stored.envelope import STORED_KINDS
from fasttail.stored.schema import BatchLabelsRecord
from fasttail.times.durations import is_duration
from fasttail.util.arrays import Array, doubles, numeric, refuse_unequal_lengths

_EACH = "an argument with a value for each series"


def unset_grid(dims: Sequence[Hashable], shape: Sequence[int], coords: Any, attrs: Any) -> Any:
    """An xarray that holds only its labels and its units."""
    units = {"units": attrs["units"]} if "units" in attrs else {}
    values = np.broadcast_to(np.nan, shape)
    return importlib.import_module("xarray").DataArray(values, coords, dims, attrs=units)


def laid_out_as(template: Any, given: Any, what: str) -> Any:
    """An xarray matched to the template by its labels, with all the template's dimensions."""
    if extra := [dim for dim in given.dims if dim not in template.dims]:
        raise ValueError(f"{what} has the dimension {extra[0]!r}, which does not fit; drop it")
    for dim in given.dims:
        own, wanted = given.indexes.get(dim), template.indexes.get(dim)
        if own is not None and wanted is not None and not own.equals(wanted):
            if not own.is_unique or ((places := own.get_indexer(wanted)) < 0).any():
                raise ValueError(f"{what} lacks some labels of {dim!r}, or repeats some; align it")
            given = given.isel({dim: places})
        refuse_unequal_lengths(given.sizes[dim], template.sizes[dim], f"{what}, along {dim!r},")
    return given.variable.set_dims(dict(template.sizes)).transpose(*template.dims).data


@dataclass(frozen=True, eq=False)
class BatchLabels:
    """A series has a place, which counts through the last dimension first, and a key."""

    #: The labels along each dimension. With several, a key is a tuple of them.
    axes: tuple[Any, ...]
    #: Whether the data were of pandas or xarray. For the latter, an `unset_grid`.
    pandas: bool = False
    template: Any = None

    @classmethod
    def of_grid(cls, template: Any) -> "BatchLabels":
        axes = tuple(template.get_index(dim) for dim in template.dims)
        if repeated := [dim for dim in template.dims if not template.get_index(dim).is_unique]:
            raise ValueError(f"two series have the same label in {repeated[0]!r}; rename one")
        return cls(axes, True, template)

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    def __len__(self) -> int:
        return math.prod(self.shape)

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self.axes[0]) if len(self.axes) == 1 else itertools.product(*self.axes)

    @cached_property
    def _lists(self) -> list[Sequence[Hashable]]:
        return [axis if isinstance(axis, range) else list(axis) for axis in self.axes]

    @cached_property
    def _positions(self) -> list[dict[Hashable, int]]:
        return [{label: i for i, label in enumerate(axis)} for axis in self.axes]

    def key(self, place: int) -> Hashable:
        if len(self.axes) == 1:
            return self._lists[0][place]
        return tuple(
            a[int(i)] for a, i in zip(self._lists, np.unravel_index(place, self.shape), strict=True)
        )

    def _position(self, dim: int, label: Hashable) -> int:
        """An index also finds 10.1 among single-precision numbers."""
        found = self._positions[dim].get(label)
        if found is None and isinstance(label, float) and hasattr(self.axes[dim], "get_loc"):
            found = self.axes[dim].get_loc(label)
        if not isinstance(found, int):
            raise KeyError(label)
        return found

    def place(self, key: Any) -> int:
        labels = (key,) if len(self.axes) == 1 else key
        if isinstance(labels, tuple) and len(labels) == len(self.axes):
            with contextlib.suppress(KeyError):
                at = tuple(itertools.starmap(self._position, enumerate(labels)))
                return int(np.ravel_multi_index(at, self.shape))
        raise KeyError(key)

    def _by_key(self, by_key: Mapping[Hashable, Any]) -> Array:
        if lacking := [key for key in self if key not in by_key]:
            raise ValueError(f"{_EACH} has none for {lacking[0]!r}; or pass a list for them all")
        if all(map(is_duration, values := [by_key[key] for key in self])):
            return np.array(values, object)
        return numeric([numeric(value, _EACH) for value in values], _EACH).astype(float)

    def _of_xarray(self, given: Any) -> Array:
        extra = [dim for dim in given.dims if dim not in self.template.dims][:1]
        template = self.template.expand_dims(
            {dim: given.sizes[dim] for dim in extra}, -1 if extra else None
        )
        values = numeric(laid_out_as(template, given, _EACH), _EACH).astype(float)
        return values.reshape(len(self), *(given.sizes[dim] for dim in extra))

    def per_series(self, argument: Any, in_statistic: bool = False) -> Array | None:
        """An argument by place, if it has the batch's labels, or is an array of its shape.

        The rows of a frame, or a further dimension of an array, make a second axis.
        """
        if library_of(argument) == "xarray" and self.template is not None:
            return (
                self._of_xarray(argument) if set(argument.dims) & set(self.template.dims) else None
            )
        if library_of(argument) == "xarray" and argument.indexes and len(self.axes) == 1:
            argument = argument.to_pandas()
        if (
            hasattr(argument, "iloc")
            and argument.ndim == 1
            and argument.dtype.kind in "iuf"
            and argument.index.equals(self.axes[0])
        ):
            return doubles(numeric(argument, _EACH))
        if hasattr(argument, "columns"):
            return self._by_key({name: argument[name] for name in argument.columns})
        if isinstance(argument, Mapping) or hasattr(argument, "iloc"):
            return self._by_key(dict(argument.items()))
        if isinstance(argument, list | tuple):
            return None
        shape = np.shape(argument)
        if extra := [i for i in range(len(shape)) if shape[:i] + shape[i + 1 :] == self.shape]:
            if len(extra) > 1:
                raise ValueError(f"in {_EACH}, the axis of the series is not plain; pass one row")
            values = np.moveaxis(numeric(argument, _EACH), extra[0], -1)
            return values.reshape(len(self), shape[extra[0]]).astype(float)
        if shape != self.shape:
            return None
        if in_statistic and len(self.shape) == 1:
            raise ValueError(
                f"an array in the statistic has {len(self):,} values, as the batch has series; if "
                "they are for every series pass a list, and if one is for each, dict(zip(batch, "
                "values))"
            )
        return doubles(numeric(argument, _EACH))

    def _further_axis(self, name: str, argument: Any) -> tuple[Hashable, Any]:
        """The name and the labels of the axis that an argument adds."""
        if library_of(argument) == "xarray":
            own = () if self.template is None else self.template.dims
            dim = next(dim for dim in argument.dims if dim not in own)
            return dim, argument.indexes.get(
                dim
            ) if argument.ndim > 1 or dim in argument.indexes else argument.to_numpy()
        if hasattr(argument, "columns") or isinstance(argument, Mapping) or np.ndim(argument) > 1:
            index = getattr(argument, "index", None)
            return getattr(index, "name", None) or "row", index
        return name, list(argument)

    def labelled(
        self,
        values: Any,
        name: str | None,
        in_units: bool = False,
        along: tuple[str, Any] | None = None,
    ) -> Any:
        """The values have the batch's shape, and then any axes of the argument `along`."""
        more = values.ndim - len(self.axes)
        title, labels = self._further_axis(*along) if along and more == 1 else ("figure", None)
        if self.template is None:
            if not self.pandas or more > 1:
                return values
            pandas = importlib.import_module("pandas")
            index = pandas.Index(self.axes[0])
            if not more:
                return pandas.Series(values, index, name=name)
            return pandas.DataFrame(
                values, index, None if labels is None else pandas.Index(labels, name=title)
            )
        if title in self.template.dims or title in self.template.coords:
            title = f"{title}_"
        dims = [title] if more == 1 else [f"{title}_{i}" for i in range(more)]
        attrs = self.template.attrs if in_units else {}
        found = type(self.template)(
            values, self.template.coords, [*self.template.dims, *dims], name, attrs
        )
        return found if labels is None else found.assign_coords({title: (title, labels)})

    def record(self) -> BatchLabelsRecord:
        if (grid := self.template) is None:
            names = [_stored(name) for name in getattr(self.axes[0], "names", ())]
            axes = [len(a) if isinstance(a, range) else [*map(_stored, a)] for a in self.axes]
            return {"axes": axes, "names": names, "pandas": self.pandas, "grid": None}
        stacked = {
            dim: list(a.names) for dim, a in zip(grid.dims, self.axes, strict=True) if a.nlevels > 1
        }
        coords = {
            str(name): [list(c.dims), _stored_array(c.to_numpy()), _stored_attributes(c.attrs)]
            for name, c in grid.coords.items()
            if name not in stacked
        }
        attrs = _stored_attributes(grid.attrs)
        return {
            "axes": list(self.shape),
            "names": list(grid.dims),
            "pandas": True,
            "grid": {"coords": coords, "stacked": stacked, "attrs": attrs},
        }

    @classmethod
    def from_record(cls, record: BatchLabelsRecord) -> "BatchLabels":
        if grid := record["grid"]:
            coords = {
                k: (dims, _restored_array(v), attrs)
                for k, (dims, v, attrs) in grid["coords"].items()
            }
            template = unset_grid(record["names"], record["axes"], coords, grid["attrs"])
            return cls.of_grid(template.set_index(grid["stacked"]) if grid["stacked"] else template)
        axes: list[Any] = [
            range(a) if isinstance(a, int) else [*map(_restored, a)] for a in record["axes"]
        ]
        if record["names"]:
            index = importlib.import_module("pandas").Index(axes[0])
            axes = [index.set_names([*map(_restored, record["names"])])]
        return cls(tuple(axes), record["pandas"])


def _stored(label: Any) -> Any:
    label = label.astype("M8[us]") if isinstance(label, np.datetime64) else label
    label = label.item() if isinstance(label, np.generic) else label
    if isinstance(label, tuple):
        return {"tuple": [*map(_stored, label)]}
    if isinstance(label, datetime.date):
        return {"datetime" if isinstance(label, datetime.datetime) else "date": label.isoformat()}
    if label is None or type(label) in (str, int, float, bool):
        return label
    raise ValueError(
        f"the label {label!r} is a {type(label).__name__}, which cannot be saved; label the series "
        "with text, numbers or dates"
    )


def _restored(label: Any) -> Any:
    if not isinstance(label, dict):
        return label
    ((kind, held),) = label.items()
    if kind == "tuple":
        return tuple(map(_restored, held))
    return (datetime.datetime if kind == "datetime" else datetime.date).fromisoformat(held)


def _stored_array(values: Any) -> Any:
    if values.dtype.kind in STORED_KINDS:
        return values
    return {"shape": list(values.shape), "labels": [*map(_stored, values.flat)]}


def _restored_array(stored: Any) -> Any:
    if not isinstance(stored, dict):
        return stored
    return np.fromiter(map(_restored, stored["labels"]), object).reshape(stored["shape"])


def _stored_attributes(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    return {
        str(name): held.tolist()
        if (held := np.asarray(value)).dtype.kind in "biufU"
        else str(value)
        for name, value in attrs.items()
    }
