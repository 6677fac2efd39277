"""`fit_many`: thousands of series, or every cell of a grid, in one call."""

from __future__ import annotations

import importlib
import uuid
from collections.abc import Hashable, Mapping
from typing import Any, Unpack

import numpy as np

from fasttail.api.arguments import SharedTimes, check_independent
from fasttail.api.batch import BatchResult, LazyParts
from fasttail.api.batch_parts import BatchPart, BatchRequest, Lookup, fit_part
from fasttail.core.batch.gev_fits import GEVFits
from fasttail.core.batch.stack_fits import stack_of
from fasttail.core.batch.whole_fits import kernel_for
from fasttail.core.estimators import checked_options
from fasttail.core.models.options import DEFAULT_MODEL, Keywords, Options
from fasttail.core.samples.sample import NanPolicy, check_nan_policy
from fasttail.edge.batch_labels import BatchLabels
from fasttail.edge.frames import library_of, wants_pandas
from fasttail.edge.grids import (
    Cube,
    as_losses,
    empty_cells,
    is_lazy,
    places_in_chunk,
    plain_values_of,
    rate_of_maxima,
    series_in,
    tail_of_maxima,
)
from fasttail.edge.labels import labels_of
from fasttail.edge.sources import opened
from fasttail.edge.split import Split, split_dated, split_groups
from fasttail.util.arrays import Rows, positive_number
from fasttail.util.claims import is_per_value
from fasttail.util.diagnostics import Diagnostic, warn
from fasttail_kernels.fitting.stack import LONGEST, Stack


def fit_many(
    data: Any,
    model: str = DEFAULT_MODEL,
    *,
    groups: Any = None,
    dim: Hashable | None = None,
    axis: int | None = None,
    weights: Any = None,
    resolution: Any = None,
    censored: Any = None,
    rate: float | Mapping[Hashable, float] | None = None,
    independent: bool = False,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
    **options: Unpack[Keywords],
) -> BatchResult:
    """Fit each of many series as `fit` would, on all threads. One that fails loses no other.

    Args:
        data: A matrix, frame or dataset with a series in each column, or a list or dict of series
            of any lengths; or a NumPy, xarray or Dask array of any shape, with a series in each
            cell. With `groups`, one series. A frame's column of dates is the time of all its
            series.
        dim, axis: The name or the number of an array's time. By default a matrix has it down its
            rows, and an xarray in the dimension that has dates or a name such as year.
        groups: For each value, the key of the series that it belongs to. Missing keys make one
            series, whose key is None.
        weights, resolution, censored: As for `fit`, laid out as `data` is, or a dict by key.
        rate: As for `fit`: one for all, or a dict by key.
        independent: As for `fit`.
        options: As for `fit`, except `start`. `lower` is one number, or deductibles
            laid out as `data` is; each fit then starts at the smallest of its own series.

    Returns:
        A `BatchResult`: the fits by key, with each one's `status`. Risk figures and intervals take
        it whole. That of a Dask array is lazy, as are its figures.

    Warns:
        FitWarning: Once, if any status is not "ok", and once if any series looks like prices.

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> x = np.random.default_rng(0).normal(0, [1, 10], (5000, 2))
        >>> [round(fit.params["scale"]) for fit in ft.fit_many(x, "normal").values()]
        [1, 10]
    """
    given = {"weights": weights, "resolution": resolution, "censored": censored}
    columns = {name: column for name, column in given.items() if column is not None}
    if is_per_value(options.get("lower")):
        checked_options(model, options | {"lower": 0.0})
        columns["lower"] = options.pop("lower")  # each series has its own
    asked = checked_options(model, options)
    check_nan_policy(nan_policy)
    check_independent(independent)
    if groups is not None and (dim is not None or axis is not None):
        raise ValueError("groups split one series, and dim or axis a grid; give only one of them")
    maxima_of, data = tail_of_maxima(data), as_losses(data)
    grid = Cube.of(data, dim, axis) if groups is None else None
    if grid is None:
        split = split_dated(data) if groups is None else split_groups(data, groups)
        labels = BatchLabels((list(split.series),), wants_pandas(data))
    else:
        labels = grid.labels
    if hasattr(data, "columns"):
        warn(*(_about_years(key) for key in labels if str(key).lower() == "year"))
    rate = dict(rate.items()) if hasattr(rate, "items") else rate  # type: ignore[union-attr]
    columns = {name: _as_dict(column, labels, data) for name, column in columns.items()}
    rates = _rates(rate, labels)
    common = None if rate is None or isinstance(rate, Mapping) else float(rate)
    times = SharedTimes.of(None, model, common)
    request = BatchRequest(asked, nan_policy, independent, labels, maxima_of, times)
    kind = None if columns or isinstance(rate, Mapping) else kernel_for(asked)
    compiled = kind is GEVFits or (kind is not None and not maxima_of)
    if grid is not None:
        return _of_grid(grid, request, columns, rates, compiled, progress)
    series = [opened(x) for x in split.series.values()]
    beside = {name: _by_place(split.beside(c, name), labels) for name, c in columns.items()}
    stack = _stack_of_arrays(series, asked) if compiled else None
    places = np.arange(len(series))
    return BatchResult(
        request, [fit_part(request, places, series.__getitem__, beside, rates, stack, progress)]
    )


def _about_years(column: Hashable) -> Diagnostic:
    text = f"the column {column!r} is fitted as a series"
    return Diagnostic("year-column", f"{text}; if it is the time, make it the index or drop it")


def _by_place(by_key: Mapping[Hashable, Any], labels: BatchLabels) -> Lookup:
    return lambda place: by_key.get(labels.key(place))


def _or_else(rates: Lookup, rate: float) -> Lookup:
    return lambda place: rates(place) or rate


def _as_dict(argument: Any, labels: BatchLabels, data: Any) -> Any:
    """A pandas series whose labels are the keys, and not the data's own, is by key."""
    if library_of(argument) != "pandas" or not hasattr(argument, "iloc") or argument.ndim != 1:
        return argument
    by_key = len(argument) == len(labels) and set(argument.index) == set(labels)
    return argument.to_dict() if by_key and not argument.index.equals(labels_of(data)) else argument


def _rates(rate: float | Mapping[Hashable, float] | None, labels: BatchLabels) -> Lookup:
    if not isinstance(rate, Mapping):
        common = None if rate is None else positive_number(rate, "rate")
        return lambda _: common
    if unknown := rate.keys() - set(labels):
        raise ValueError(f"rate has the key {unknown.pop()!r}, which no series has; check it")
    return _by_place(
        {k: positive_number(r, "rate") for k, r in rate.items() if r is not None}, labels
    )


def _stack_of_arrays(series: list[Any], asked: Options) -> Stack | None:
    """None unless they are plain, with no dates or thresholds of their own."""
    if not series or any(
        type(x) is not np.ndarray or x.ndim != 1 or x.dtype.kind not in "iuf" or x.size > LONGEST
        for x in series
    ):
        return None
    starts = np.cumsum([0, *map(len, series)], dtype=np.int64)
    return stack_of(np.concatenate(series, dtype=np.float64), starts, asked)


def _of_grid(
    grid: Cube,
    request: BatchRequest,
    columns: dict[str, Any],
    rates: Lookup,
    compiled: bool,
    progress: bool | None,
) -> BatchResult:
    labels, index, rows = grid.labels, grid.index, grid.values.shape[-1]
    times = SharedTimes.of(index, request.asked.model, request.times.frequency.rate)
    if request.times.frequency.rate is None:
        times = times._replace(frequency=rate_of_maxima(grid.source, rows, times.frequency))
        if request.maxima_of and times.frequency.rate and not times.frequency.years:
            rates = _or_else(rates, times.frequency.rate)
    request = request._replace(times=times, dim=grid.dim, rows=rows)
    if request.maxima_of:  # NaN is a block that was left out
        request = request._replace(nan_policy="omit")
    # The kernel knows neither a rate that is in doubt, nor an order that goes by several levels.
    compiled &= (
        0 < rows <= LONGEST and not times.frequency.error and getattr(index, "nlevels", 1) == 1
    )
    arrays = {name: a for name, c in columns.items() if (a := grid.alike(c, name)) is not None}
    split = Split(dict.fromkeys(labels if len(arrays) < len(columns) else ()))
    others = {name: c for name, c in columns.items() if name not in arrays}
    for name, column in others.items():  # a series along the time, which is matched by label
        if library_of(column) == "pandas" and column.ndim == 1 and index is not None:
            others[name] = dict.fromkeys(labels, column)
    by_key = {name: _by_place(split.beside(c, name), labels) for name, c in others.items()}
    names = list(arrays)

    def fit_cells(places: Rows, values: Any, alike: Any, progress: bool | None) -> BatchPart:
        def at(lookup: Lookup) -> Lookup:
            return lambda i: lookup(places.item(i))

        stack = None
        if compiled:
            values = plain_values_of(values)
            stack = stack_of(values.reshape(-1), rows * np.arange(places.size + 1), request.asked)
        series = series_in(values, index, at(labels.key) if labels.pandas else None)
        beside = {name: series_in(a) for name, a in zip(names, alike, strict=True)}
        beside |= {name: at(lookup) for name, lookup in by_key.items()}
        empty = empty_cells(values) if len(labels.axes) > 1 or grid.dim else None
        return fit_part(request, places, series, beside, at(rates), stack, progress, empty)

    if not is_lazy(grid.values):
        return BatchResult(
            request, [fit_cells(np.arange(len(labels)), grid.values, arrays.values(), progress)]
        )
    chunks = grid.values.chunks[:-1]

    def fit_chunk(values: Any, *alike: Any, block_id: Any = None) -> Any:
        part = fit_cells(places_in_chunk(chunks, block_id), values, alike, False)
        return np.full((1,) * len(chunks), part, object)

    blocks = importlib.import_module("dask.array").map_blocks(
        fit_chunk,
        grid.values,
        *arrays.values(),
        drop_axis=len(chunks),
        chunks=(1,) * len(chunks),
        meta=np.empty((0,) * len(chunks), object),
        name=f"fasttail-fit-{uuid.uuid4().hex}",
    )
    return BatchResult(request, LazyParts(blocks, chunks))
