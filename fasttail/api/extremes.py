"""Block maxima, the peaks of clusters, and the extremal index."""

from __future__ import annotations

import importlib
import os
import textwrap
import uuid
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from fasttail.core.distributions.base import Distribution, tail_info_of
from fasttail.core.distributions.tail_info import NamedSide, TailInfo
from fasttail.core.extremes.clusters import find_peaks, intervals_estimate
from fasttail.core.extremes.losses import LossSeries, Selection
from fasttail.core.extremes.maxima import SharedBlocks, find_maxima
from fasttail.core.intervals.uncertainty import Interval, normal_score
from fasttail.core.risk.figures import TailName, signs_for
from fasttail.core.samples.sample import refuse_bad_values
from fasttail.edge.assumptions import Assumed, Origin
from fasttail.edge.frames import library_of
from fasttail.edge.grids import MAXIMA_A_YEAR, MAXIMA_COUNT, MAXIMA_OF, Cube, is_lazy
from fasttail.edge.labels import unlabelled
from fasttail.edge.series import Series
from fasttail.times.durations import Duration
from fasttail.times.rates import ObservationRate, about_repeats
from fasttail.util.arrays import (
    Array,
    Rows,
    doubles,
    finite_number,
    numeric,
    one_series,
    positive_number,
)
from fasttail.util.batches import Data
from fasttail.util.diagnostics import Diagnostic, warn


@dataclass(frozen=True, eq=False, kw_only=True)
class Extremes:
    """From `block_maxima` or `decluster`. Pass it to `fit`, or to whatever takes an array.

    Attributes:
        values: The extremes, oldest first. Those of the "left" tail are losses: -x.
        rows: Their positions in the series.
        threshold: What peaks exceed, and where their fit starts. None for maxima.
        name: That of the series.
        tail: The end of the series that they are from.

    Examples:
        >>> import fasttail as ft
        >>> maxima = ft.block_maxima([1, 4, 3, 2], 2)
        >>> maxima.values, maxima.rows
        (array([4., 3.]), array([1, 2]))
    """

    values: Array
    rows: Rows
    threshold: float | None = None
    name: str
    tail: NamedSide = "right"
    _about: str
    _series: Series
    _frequency: ObservationRate
    _origin: Origin

    @property
    def assumptions(self) -> dict[str, Any]:
        """What was assumed of the series. The rows and the rate are those of the extremes."""
        return assumed_of_extremes(self).to_dict()

    @property
    def rate(self) -> float | None:
        """How many there are in a year, if the series had dates or a rate."""
        return self._frequency.rate

    def to_frame(self) -> Any:
        """The extremes with their dates or other labels.

        Returns:
            A pandas frame or an xarray dataset for such a series, and otherwise a Polars frame.

        Examples:
            >>> import fasttail as ft
            >>> ft.block_maxima([1, 4, 3, 2], 2).to_frame()["value"].to_list()
            [4.0, 3.0]
        """
        return self._series.frame({self.name: self.values}, self.rows)

    def __len__(self) -> int:
        return self.values.size

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.values, dtype, copy=copy)

    def __repr__(self) -> str:
        often = f", {self.rate:.4g} a year" if self.rate else ""
        span = f"from {self.values.min():.5g} to {self.values.max():.5g}"
        return textwrap.fill(f"<Extremes: {len(self):,} {self._about}{often}, {span}>", 96)

    def __str__(self) -> str:
        return f"{self!r}\n{assumed_of_extremes(self)}"


def assumed_of_extremes(extremes: Extremes) -> Assumed:
    return Assumed(extremes._origin, len(extremes), extremes.tail, extremes._frequency)


def covariates_of(extremes: Extremes) -> dict[str, Any]:
    """Those that were read with their series, in their own rows."""
    return {name: column[extremes.rows] for name, column in extremes._series.covariates.items()}


def as_fitted(x: Any, dist: Distribution) -> Any:
    """The plain values of minima in their own sign become the losses that were fitted."""
    if tail_info_of(dist).extremes != "low" or x is None or isinstance(x, Extremes):
        return x
    return -doubles(one_series(unlabelled(x)))


def losses_of(extremes: Extremes) -> tuple[Array, float | None]:
    """What is fitted, and its threshold."""
    if extremes.tail != "low":
        return extremes.values, extremes.threshold
    return 0.0 - extremes.values, None if extremes.threshold is None else 0.0 - extremes.threshold


class _Input(NamedTuple):
    series: Series
    tail: NamedSide
    #: The rows that have a value, oldest first.
    rows: Rows
    record: LossSeries

    @classmethod
    def of(cls, x: Any, tail: TailName, times: Any = None, rate: float | None = None) -> _Input:
        if isinstance(x, str | os.PathLike | Data):
            raise ValueError("x must be a series in memory; read a file with ft.read")
        series = Series.of(x, times)
        series.refuse_columns("maxima and clusters")
        timeline, values = series.timeline.unfolded(), series.values
        timeline.refuse_several("x")
        refuse_bad_values(values.size, 0, int(np.count_nonzero(np.isinf(values))), "omit")
        side: NamedSide = tail or ("left" if (values < 0).any() else "right")
        signs_for(TailInfo("right"), side)
        if tail is None and side == "left":
            text = (
                "some values are negative, so these are the extremes of the left tail; pass "
                'tail="right" for large values, or tail="left" to confirm'
            )
            warn(Diagnostic("which-tail", text, "tail"))
        order = timeline.in_order(np.arange(values.size))[0]
        record = LossSeries(
            values[order] if side == "right" else -values[order],
            timeline.timestamps and timeline.timestamps.take(order),
            None if rate is None else positive_number(rate, "rate"),
            series.missing,
        )
        if record.missing.all():
            raise ValueError("x is empty or all NaN, so it has no extremes")
        if record.dated and not record.rate and (doubt := about_repeats(record.tally)):
            warn(Diagnostic("repeated-times", doubt, "rate"))
        return cls(series, side, order[~record.missing], record)

    def loss(self, threshold: float | None) -> float | None:
        if threshold is None or self.tail != "low":
            return threshold
        return -finite_number(threshold, "threshold")

    def extremes(self, found: Selection) -> Extremes:
        name, left = self.series.name, self.tail == "left"
        sign, about = -1 if self.tail == "low" else 1, found.about
        threshold = None if found.threshold is None else sign * found.threshold + 0.0
        if threshold is not None:
            about += f" {'above' if sign > 0 else 'below'} {threshold:.5g}"
        stamps = self.series.timeline.timestamps
        origin = self.series.origin(
            int(self.record.missing.sum()), stamps and stamps.take(self.rows)
        )
        name = name if isinstance(name, str) and name else "value"
        return Extremes(
            values=sign * self.record.losses[found.places] + 0.0,
            rows=self.rows[found.places],
            threshold=threshold,
            name=f"-{name}" if left else name,
            tail=self.tail,
            _about=f"{about} of the left tail's losses"
            if left
            else about
            if sign > 0
            else about.replace("maxima", "minima"),
            _series=self.series,
            _frequency=found.frequency,
            _origin=origin,
        )


def _maxima_of_grid(
    grid: Cube,
    block: Any,
    tail: TailName,
    min_coverage: float,
    start: Any,
    times: Any,
    rate: float | None,
) -> Any:
    if tail not in ("left", "right") and (tail != "low" or grid.dim is None):
        raise ValueError(
            'for a grid, tail must be "right", or "left" for the minima negated; only an xarray '
            'can carry "low", for minima in their own sign'
        )
    zeros = np.zeros(grid.values.shape[-1])
    if grid.index is not None:
        zeros = importlib.import_module("pandas").Series(zeros, grid.index)
    axis = _Input.of(zeros, "right", times, rate)
    blocks = SharedBlocks(axis.record, block, min_coverage, start)
    rows = slice(None) if (np.diff(axis.rows) == 1).all() else axis.rows
    dtype = grid.values.dtype if grid.values.dtype.kind == "f" else np.dtype(float)

    def maxima(values: Any) -> Any:
        values = numeric(values, "x")[..., rows].astype(dtype, copy=False)
        found, left_out = blocks.maxima(values if tail == "right" else -values)
        if left_out:
            text = f"{left_out:,} blocks of single cells are incomplete, and NaN"
            warn(
                Diagnostic(
                    "incomplete-blocks", f"{text}; min_coverage=0 keeps them", "min_coverage"
                )
            )
        return 0.0 - found if tail == "low" else found

    if is_lazy(grid.values):
        chunks, meta = (
            (*grid.values.chunks[:-1], blocks.firsts.size),
            np.empty((0,) * grid.values.ndim, dtype),
        )
        name = f"fasttail-maxima-{uuid.uuid4().hex}"
        found = grid.values.map_blocks(maxima, chunks=chunks, meta=meta, name=name)
    else:
        found = maxima(grid.values)
    title = grid.source.name if grid.dim is not None else None
    title = f"-{title}" if title and tail == "left" else title
    attrs = {MAXIMA_OF: tail, MAXIMA_A_YEAR: blocks.rate or 0.0, MAXIMA_COUNT: blocks.firsts.size}
    return grid.along_rows(found, axis.rows[blocks.firsts], title, attrs)


def block_maxima(
    x: Any,
    block: int | Duration = "1Y",
    *,
    tail: TailName = "right",
    min_coverage: float = 0.8,
    start: Any = None,
    times: Any = None,
    rate: float | None = None,
    dim: Hashable | None = None,
    axis: int | None = None,
) -> Any:
    """The largest value of each year, or other block, for the model "gev".

    Args:
        x: A series, with dates or in time order. NaN are times that were not observed. Or a grid
            of series: an xarray, or with `axis` a NumPy or Dask array or a pandas frame.
        block: A length of time, such as "1Y", "3M" or "1W", or a number of values.
        tail: "left" gives the greatest losses: the minima, negated. "low" gives them in their
            own sign, as are the levels of their fit. None is "left" if any value is negative.
        min_coverage: The share of a block that must have been observed. The maximum of a part
            is too low.
        start: A date on which a block begins, such as "2000-10-01" for water years. By default
            blocks follow the calendar, in local time.
        times: The values' time stamps, if x has none.
        rate: Values of x a year, for a series without dates.
        dim, axis: The name or the number of a grid's time.

    Returns:
        `Extremes`, whose fit knows the length of a block. For a grid, an array like x for
        `fit_many`, with each block's first time, and NaN where a cell's block is incomplete.

    Warns:
        FitWarning: Of the blocks that were left out.

    Examples:
        >>> import numpy as np
        >>> import fasttail as ft
        >>> x = np.random.default_rng(0).exponential(5, 50 * 365)
        >>> maxima = ft.block_maxima(x, "1Y", rate=365)
        >>> len(maxima), round(ft.return_level(ft.fit(maxima, "gev"), "10Y"), -1).item()
        (50, 40.0)
    """
    several = library_of(x) == "xarray" and getattr(x, "size", 0) > max(
        getattr(x, "shape", ()), default=0
    )
    if (several or dim is not None or axis is not None) and (grid := Cube.of(x, dim, axis)):
        return _maxima_of_grid(grid, block, tail, min_coverage, start, times, rate)
    given = _Input.of(x, tail, times, rate)
    return given.extremes(find_maxima(given.record, block, min_coverage, start))


def extremal_index(
    x: Any, threshold: float | None = None, *, tail: TailName = "right", level: float = 0.95
) -> Interval[float]:
    """How much extremes cluster: 1 if they come singly, and 1/m if in clusters of m on average.

    This is the intervals estimator of Ferro and Segers, which needs no definition of a cluster.

    Args:
        x: A series, with dates or in time order. NaN are skipped.
        threshold: The loss above which a value is extreme. By default a tenth of the values
            exceed it, or 2 n^(2/3) if that is fewer.
        tail: In the "left" one the loss is -x. With "low" the threshold is in the sign of x.
        level: The probability that the interval covers the index at this threshold.

    Returns:
        An `Interval`, which `return_level` takes as `extremal_index`.

    Examples:
        >>> import numpy as np
        >>> import fasttail as ft
        >>> pairs = np.random.default_rng(0).exponential(size=50_000).repeat(2)
        >>> round(ft.extremal_index(pairs).estimate, 1)
        0.5
    """
    given = _Input.of(x, tail)
    return intervals_estimate(given.record, given.loss(threshold), normal_score(level))


def decluster(
    x: Any,
    threshold: float | None = None,
    run: int | Duration | None = None,
    *,
    tail: TailName = "right",
    times: Any = None,
    rate: float | None = None,
) -> Extremes:
    """The peak of each cluster of values above a threshold, for the models "gpd" and "auto".

    Peaks are nearly independent, so the return levels and intervals of their fit hold for a series
    whose extremes cluster.

    Args:
        x: A series, with dates or in time order. NaN are times that were not observed.
        threshold: The loss that extremes exceed. By default as for `extremal_index`.
        run: Extremes that are at most this far apart are of one cluster: a time, such as "3D", or
            a number of values. By default what leaves as many clusters as the extremal index says.
        tail: In the "left" one the loss is -x, and the peaks are such losses. With "low" the
            threshold and the peaks, which lie below it, are in the sign of x.
        times: The values' time stamps, if x has none.
        rate: Values of x a year, for a series without dates.

    Returns:
        `Extremes`, whose fit starts at the threshold and knows the peaks' rate.

    Examples:
        >>> import fasttail as ft
        >>> ft.decluster([0, 7, 9, 0, 8, 0, 0, 6], threshold=5, run=2).values
        array([9., 6.])
    """
    given = _Input.of(x, tail, times, rate)
    return given.extremes(find_peaks(given.record, given.loss(threshold), run))
