"""What `fit_many` returns: fits by key, and their figures as labelled arrays."""

from __future__ import annotations

import functools
import importlib
import math
import os
import uuid
from collections.abc import Callable, Hashable, ItemsView, Iterator, Mapping, ValuesView
from typing import Any, NamedTuple

import numpy as np

from fasttail.api.arguments import SharedTimes
from fasttail.api.batch_parts import (
    FAILED,
    OK,
    STATUSES,
    BatchPart,
    BatchRequest,
    Heard,
    count_codes,
)
from fasttail.api.result import FitResult
from fasttail.core.batch.gev_fits import GEV_PARAMETERS
from fasttail.core.batch.statistic import BatchStatistic, Evaluator, Outline
from fasttail.core.distributions.base import tail_info_of
from fasttail.core.distributions.many import Distributions
from fasttail.core.distributions.tail_info import BOTH
from fasttail.core.intervals.uncertainty import Interval
from fasttail.core.models.gev import GEV
from fasttail.core.models.options import AUTO, Options
from fasttail.core.models.registry import find_model
from fasttail.edge.assumptions import Assumed, Lazy, Origin, TimeAxis
from fasttail.edge.batch_labels import BatchLabels
from fasttail.edge.frames import frame_of
from fasttail.stored.envelope import write_archive
from fasttail.stored.schema import BatchRecord
from fasttail.times.rates import ObservationRate
from fasttail.util.diagnostics import Diagnostic
from fasttail.util.display import Table, Text, as_html, first_few, format_number

#: From a part, to a row of figures for each of its series.
Task = Callable[[BatchPart, Heard], Any]


class LazyParts(NamedTuple):
    #: A Dask array that holds the `BatchPart` of each chunk, and the sizes of those.
    blocks: Any
    chunks: tuple[tuple[int, ...], ...]


def _run_on_chunk(
    task: Task, chunks: Any, more: tuple[int, ...], block: Any, block_id: Any = None
) -> Any:
    part, heard = block.item(), Heard()
    found = task(part, heard)
    heard.tell(part.request.labels, part.fitted)
    return found.reshape(*(sizes[i] for sizes, i in zip(chunks, block_id, strict=False)), *more)


class BatchResult(Mapping[Hashable, FitResult]):
    """The fits by the series' keys, in their order. Asking for a failed one raises its error.

    Attributes:
        status: By key: "ok", "doubtful" if the fit has warnings, "not converged" or "failed".
        errors: By key, why a series could not be fitted.
        dist: All the fitted `Distributions`. Risk figures and intervals take the batch itself.
        params, stderr: By name, an array that is labelled as the data were, with NaN for a failure.
        ok: Such an array of whether the status is "ok".
        assumptions: What was assumed of all the series, with the `dim` of their time.

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> x = np.random.default_rng(0).standard_t(4, 5000)
        >>> batch = ft.fit_many({"first": x[:3000], "second": x[3000:]}, "t")
        >>> batch.status, batch["second"].n
        ({'first': 'ok', 'second': 'ok'}, 2000)
    """

    def __init__(self, request: BatchRequest, parts: list[BatchPart] | LazyParts) -> None:
        self._request, self._labels, self._held = request, request.labels, parts

    @functools.cached_property
    def _parts(self) -> list[BatchPart]:
        return (
            self._held if isinstance(self._held, list) else list(self._held.blocks.compute().flat)
        )

    @property
    def _lazy(self) -> LazyParts | None:
        return None if isinstance(self._held, list) else self._held

    def compute(self) -> BatchResult:
        """The same batch with all its fits in memory, if it is that of a Dask array."""
        return BatchResult(self._request, self._parts)

    def _outcome(self, place: int) -> FitResult | Diagnostic:
        if (lazy := self._lazy) and "_parts" not in vars(self):
            at = zip(lazy.chunks, np.unravel_index(place, self._labels.shape), strict=True)
            block = tuple(int(np.cumsum(sizes).searchsorted(i, "right")) for sizes, i in at)
            parts: list[BatchPart] = [lazy.blocks.blocks[block].compute().item()]
        else:
            parts = self._parts
        found = ((part, int(part.places[:-1].searchsorted(place))) for part in parts)
        part, i = next((part, i) for part, i in found if part.places[i] == place)
        return part.outcome(i)

    def __getitem__(self, key: Hashable) -> FitResult:
        outcome = self._outcome(self._labels.place(key))
        if isinstance(outcome, Diagnostic):
            raise ValueError(f"series {key!r} could not be fitted: {outcome}")
        return outcome

    def _complete(self) -> None:
        for part in () if self._lazy else self._parts:
            part.outcomes_of_all()

    def values(self) -> ValuesView[FitResult]:
        self._complete()
        return super().values()

    def items(self) -> ItemsView[Hashable, FitResult]:
        self._complete()
        return super().items()

    def __contains__(self, key: object) -> bool:
        try:
            return self._labels.place(key) >= 0
        except KeyError:
            return False

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._labels)

    def __len__(self) -> int:
        return len(self._labels)

    def _gathered(self, task: Task, more: tuple[int, ...] = (), dtype: Any = float) -> Any:
        """An array of the batch's shape, with `more` axes. It is lazy if the batch is."""
        shape = self._labels.shape
        if lazy := self._lazy:
            return importlib.import_module("dask.array").map_blocks(
                _run_on_chunk,
                task,
                lazy.chunks,
                more,
                lazy.blocks,
                chunks=(*lazy.chunks, *more),
                new_axis=list(range(len(shape), len(shape) + len(more))),
                meta=np.empty((0,) * (len(shape) + len(more)), dtype),
                name=f"fasttail-figures-{uuid.uuid4().hex}",
            )
        out, heard = np.empty((len(self), math.prod(more)), dtype), Heard()
        for part in self._parts:
            out[part.places] = task(part, heard).reshape(part.places.size, out.shape[1])
        heard.tell(self._labels, sum(part.fitted for part in self._parts))
        return out.reshape(*shape, *more)

    @functools.cached_property
    def _codes(self) -> Any:
        return self.compute()._gathered(lambda part, _: part.statuses, dtype=np.int8).ravel()

    @functools.cached_property
    def status(self) -> dict[Hashable, str]:
        return dict(zip(self, map(STATUSES.__getitem__, self._codes.tolist()), strict=True))

    @functools.cached_property
    def errors(self) -> dict[Hashable, str]:
        found = {
            part.places.item(i): str(part.outcome(i))
            for part in self._parts
            for i in np.flatnonzero(part.statuses == FAILED).tolist()
        }
        return {self._labels.key(place): found[place] for place in sorted(found)}

    @property
    def ok(self) -> Any:
        found = self._gathered(lambda part, _: part.statuses == OK, dtype=bool)
        return self._labels.labelled(found, "ok")

    @property
    def _names(self) -> list[str]:
        """Those of the parameters."""
        if self._request.asked.model == "gev":
            return list(GEV_PARAMETERS)
        return list(dict.fromkeys(name for part in self._parts for name in part.names()))

    def _column(self, name: str, stderr: bool = False) -> Any:
        return self._gathered(lambda part, _: part.column(name, stderr))

    def _parameter(self, name: str, values: Any) -> Any:
        return self._labels.labelled(values, name, name.endswith(("loc", "scale")))

    @property
    def params(self) -> dict[str, Any]:
        return {name: self._parameter(name, self._column(name)) for name in self._names}

    @property
    def stderr(self) -> dict[str, Any]:
        return {name: self._parameter(name, self._column(name, True)) for name in self._names}

    def _default_tails(self) -> list[str]:
        """Those that the series have, or for a lazy batch may have."""
        model, maxima_of = self._request.asked.model, self._request.maxima_of
        if maxima_of or model == "gev":
            return [maxima_of or "right"]
        if not self._lazy:
            return sorted(
                {tail_info_of(d).name for part in self._parts for d in part.dists.values()}
            )
        found = None if model == AUTO else find_model(model)
        return ["right"] if found and found.positive else list(found.sides if found else BOTH)

    def _assumed(self) -> Assumed:
        frequency, axis, _ = self._request.times
        rows = self._request.rows or sum(np.nansum(part.column("n")).item() for part in self._parts)
        tails = " or ".join(self._default_tails()) or "no"
        return Assumed(Origin(axis=Lazy.of(axis)), rows, tails, frequency)

    @property
    def assumptions(self) -> dict[str, Any]:
        return {"dim": self._request.dim} | self._assumed().to_dict()

    def _outline(self, statistic: Evaluator) -> Outline:
        """A figure never takes the left tail of some series and the right tail of others."""
        fits = (
            ()
            if self._lazy
            else ((p.places.item(i), d) for p in self._parts for i, d in p.dists.items())
        )
        place, dist = next(iter(fits), (0, GEV(0.1)))
        outline = statistic.outline(dist, place)
        if outline.by_default and len(self._default_tails()) > 1:
            raise ValueError(
                'the series may differ in their default tail; pass tail="right" for large values, '
                'or tail="left"'
            )
        return outline

    def _figures(self, function: BatchStatistic) -> Any:
        outline = self._outline(statistic := Evaluator(function, self._labels.per_series))
        size = math.prod(outline.shape)
        found = self._gathered(
            lambda part, heard: part.figures(statistic, size, heard), outline.shape
        )
        return self._labels.labelled(found, outline.name, outline.in_units, outline.along)

    @property
    def dist(self) -> Distributions:
        return Distributions(lambda figure: self._figures(figure.of))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a versioned ZIP file, atomically. `fasttail.load` reads it.

        Examples:
            >>> import fasttail as ft, tempfile
            >>> batch = ft.fit_many(ft.GEV(0.1).rvs((60, 5), random_state=0), "gev")
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     batch.save(f"{folder}/batch.zip")
            ...     ft.load(f"{folder}/batch.zip")[4].params == batch[4].params
            True
        """
        asked, nan_policy, independent, labels, maxima_of, times, dim, rows = self._request
        record: BatchRecord = {
            "labels": labels.record(),
            "asked": asked.record(),
            "nan_policy": nan_policy,
            "independent": bool(independent),
            "maxima_of": maxima_of,
            "frequency": list(times.frequency),
            "axis": times.axis and list(times.axis),
            "calendar": times.calendar,
            "dim": None if dim is None else str(dim),
            "rows": rows,
            "parts": [part.record() for part in self._parts],
        }
        write_archive(path, "batch", record)

    def to_dict(self) -> dict[str, Any]:
        """Columns for a data frame: key, status, n, loglik and the parameters; NaN if it failed.

        Returns:
            A list or an array for each column.

        Examples:
            >>> import numpy as np, fasttail as ft
            >>> x = np.random.default_rng(0).standard_t(4, 5000)
            >>> ft.fit_many([x[:3000], x[3000:]], "t").to_dict()["n"]
            array([3000, 2000])
        """
        whole = self.compute()
        columns = {name: whole._column(name).ravel() for name in ("n", "loglik", *self._names)}
        if not (columns["n"] % 1).any():
            columns["n"] = columns["n"].astype(np.int64)
        return {"key": list(self), "status": list(self.status.values()), **columns}

    def to_frame(self) -> Any:
        """A row for each series, with the columns of `to_dict`.

        Returns:
            A pandas frame for pandas or xarray data, and otherwise a Polars one.

        Examples:
            >>> import fasttail as ft
            >>> x = ft.Normal().rvs((500, 3), random_state=0)
            >>> ft.fit_many(x, "normal").to_frame().columns
            ['key', 'status', 'n', 'loglik', 'loc', 'scale']
        """
        return frame_of(self.to_dict(), self._labels.pandas)

    def _heading(self) -> str:
        state = "lazy" if self._lazy else count_codes(self._codes)
        return f"BatchResult of {len(self):,} series: {state}"

    def __repr__(self) -> str:
        return f"<{self._heading()}>"

    def __str__(self) -> str:
        if not self._request.rows:
            return repr(self)
        along = f" along {self._request.dim!r}" if self._request.dim else ""
        lines = str(self._assumed()).replace(" rows", f" rows{along}", 1)
        return f"{self!r}\n{lines}"

    def _repr_html_(self) -> str:
        if self._lazy:
            return as_html([[Text(self._heading(), "heading")]])
        columns = self.to_dict()
        keys, statuses, counts, *figures = columns.values()

        def row(i: int) -> list[str]:
            count = "-" if np.isnan(counts[i]) else f"{counts[i]:,.10g}"
            return [str(keys[i]), statuses[i], count, *(format_number(c[i]) for c in figures)]

        failed = np.flatnonzero(self._codes == FAILED).tolist()
        errors = (f"{self._labels.key(place)}: {self._outcome(place)}" for place in failed)
        table = Table.abridged(list(columns), range(len(self)), row)
        return as_html(
            [[Text(self._heading(), "heading"), table], first_few(errors, "errors", len(failed))]
        )


def intervals_of_batch(
    batch: BatchResult, function: BatchStatistic | None, level: float, of_fit: Callable[..., Any]
) -> Any:
    """What `confidence_interval` gives for a batch. `of_fit` is that function, for one fit."""
    labels = batch._labels
    if function is None:
        names = batch._names
        statistic = Evaluator(
            lambda dist: [getattr(dist, name) for name in names], labels.per_series
        )
        outline = Outline((len(names),))

        def ends(place: int, fit: FitResult) -> Any:
            found = of_fit(fit, None, level)
            return np.transpose(
                [found.get(name, [fit.params.get(name, np.nan)] * 3) for name in names]
            )

    else:
        statistic = Evaluator(function, functools.partial(labels.per_series, in_statistic=True))
        outline = batch._outline(statistic)

        def ends(place: int, fit: FitResult) -> Any:
            return of_fit(fit, functools.partial(statistic.of_one, place), level)

    size = math.prod(outline.shape)
    found = batch._gathered(
        lambda part, heard: part.intervals(ends, statistic, level, size, heard), (3, *outline.shape)
    )
    each = np.moveaxis(found, len(labels.shape), 0)
    if function is None:
        return {
            name: Interval(*(batch._parameter(name, each[k][..., j]) for k in range(3)))
            for j, name in enumerate(names)
        }
    return Interval(
        *(labels.labelled(each[k], outline.name, outline.in_units, outline.along) for k in range(3))
    )


def restored_batch(record: BatchRecord) -> BatchResult:
    axis = TimeAxis(*record["axis"]) if record["axis"] else None
    request = BatchRequest(
        Options.from_record(record["asked"]),
        record["nan_policy"],
        record["independent"],
        BatchLabels.from_record(record["labels"]),
        record["maxima_of"],
        SharedTimes(ObservationRate(*record["frequency"]), axis, record["calendar"]),
        record["dim"],
        record["rows"],
    )
    return BatchResult(request, [BatchPart.from_record(request, part) for part in record["parts"]])
