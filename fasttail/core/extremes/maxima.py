"""The maxima of blocks of a series, without those of blocks that were too little observed."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fasttail.core.extremes.losses import LossSeries, Selection, largest_of_each
from fasttail.times.durations import DAY, HOUR, YEAR, Period, is_duration, period_of
from fasttail.times.rates import ObservationRate
from fasttail.times.timestamps import DistantTimestamps, in_days
from fasttail.times.timetable import usual_step
from fasttail.util.arrays import Array, Mask, Rows, finite_number, whole_number
from fasttail.util.diagnostics import Diagnostic, warn

_MONDAY, _MOST_BLOCKS = np.datetime64("1970-01-05", "us"), 50_000_000


class _Blocks(NamedTuple):
    #: For each value, the number of its block, from 0.
    numbers: NDArray[np.int64]
    #: For each block, the share of it that was observed, and where it starts.
    coverage: Array
    starts: NDArray[Any]
    #: The length of one, if that is known.
    years: float | None
    #: If some are of a closed time: how long each counts, over that length.
    weights: Array | None = None
    #: For those of the calendar: where each starts, and the last ends.
    edges: NDArray[np.datetime64] | None = None


def _by_count(record: LossSeries, size: int) -> _Blocks:
    numbers = record.positions // size
    coverage, rate = np.bincount(numbers) / size, record.frequency.rate
    return _Blocks(numbers, coverage, size * np.arange(coverage.size), rate and size / rate)


def _origin(start: Any) -> np.datetime64:
    try:
        local = start.replace(tzinfo=None) if getattr(start, "tzinfo", None) else start
        origin = np.datetime64("NaT" if isinstance(start, int) else local, "us")
    except (TypeError, ValueError):
        origin = np.datetime64("NaT", "us")
    if np.isnat(origin):
        raise ValueError(
            f'start must be a date on which a block begins, such as "2000-10-01", not {start!r}'
        )
    return origin


def _edges(stamps: NDArray[np.datetime64], length: Period, start: Any) -> NDArray[np.datetime64]:
    """Of the blocks from the first stamp's to the last one's, or one more at either end."""
    ends = np.array([stamps.min(), stamps.max()])
    if length.months:
        if length.months % 1:
            raise ValueError('a block must be whole months or years, or else days, as in "45D"')
        origin = _origin("1970-01-01" if start is None else start)
        month, step = origin.astype("M8[M]"), np.timedelta64(int(length.months), "M")
        first, last = (ends.astype("M8[M]") - month) // step
        months = month + step * np.arange(first - 1, last + 2)
        return np.asarray(np.minimum(months + (origin - month), months + np.timedelta64(1, "M")))
    span = np.timedelta64(max(round(length.nanoseconds / 1000), 1), "us")
    weeks = length.nanoseconds % (7 * DAY) == 0
    origin = _origin((_MONDAY if weeks else ends[0].astype("M8[D]")) if start is None else start)
    first, last = (ends - origin) // span
    if last - first > _MOST_BLOCKS:
        raise ValueError(f"that makes {last - first:.1e} blocks; choose a longer one")
    return np.asarray(origin + span * np.arange(first, last + 2))


def _coverage(record: LossSeries, edges: NDArray[np.datetime64]) -> Array:
    changes = np.ptp(record.times.calendar - record.times.elapsed) == HOUR // 1000  # of the clocks
    assert record.observed
    return record.observed.coverage(in_days(edges.view(np.int64)), 1 / 24 if changes else 0.0)


def _by_calendar(record: LossSeries, length: Period, start: Any) -> _Blocks:
    stamps = record.times.calendar.view("M8[us]")
    if (observed := record.observed) is None:
        raise ValueError("the values all have the same date; give block as a number of values")
    edges = _edges(stamps, length, start)
    bounds, numbers = in_days(edges.view(np.int64)), edges.searchsorted(stamps, "right") - 1
    due = np.diff(observed.timetable(bounds)) / (length.years * YEAR)
    return _Blocks(
        numbers,
        _coverage(record, edges),
        edges[:-1],
        length.years,
        None if due.all() else due,
        edges,
    )


def _listing(blocks: _Blocks, left_out: NDArray[np.bool_]) -> str:
    names = [
        f"{f'position {start}' if isinstance(start, np.integer) else start.astype('M8[D]')} "
        f"({share:.0%})"
        for start, share in zip(
            blocks.starts[left_out][:5], blocks.coverage[left_out][:5], strict=True
        )
    ]
    return ", ".join(names) + (", ..." if left_out.sum() > 5 else "")


def _blocks_of(
    record: LossSeries, block: Any, min_coverage: float, start: Any
) -> tuple[_Blocks, str]:
    """Also what their maxima are, in words."""
    if not 0 <= finite_number(min_coverage, "min_coverage") <= 1:
        raise ValueError(f"min_coverage is a share from 0 to 1, such as 0.8, not {min_coverage!r}")
    length = period_of(block, "block") if is_duration(block) else None
    model = isinstance(record.timestamps, DistantTimestamps) and record.timestamps.model
    if length and not length.months and model and start is None:  # whose days are not the usual
        size = round(length.nanoseconds / 1000 / usual_step(np.diff(record.times.elapsed) * 1.0))
        blocks, about = _by_count(record, max(size, 1)), f"maxima over {block}"
    elif length and record.rate is None:
        if record.timestamps is None:
            raise ValueError(
                f"blocks of {block} need dates; pass a dated series or times=, or the values a "
                "year as rate=, or a number of values as block"
            )
        blocks, about = _by_calendar(record, length, start), f"maxima over {block}"
    elif start is not None:
        raise ValueError("start is for blocks of calendar time; drop it, or else rate or block")
    else:
        size = round(length.years * record.rate) if length and record.rate else block
        blocks = _by_count(record, whole_number(size, 'block, unless it is a time such as "1Y",'))
        about = f"maxima over {size} values"
    return blocks, about


def find_maxima(record: LossSeries, block: Any, min_coverage: float, start: Any) -> Selection:
    """The arguments are those of `block_maxima`."""
    return _maxima_of(record, *_blocks_of(record, block, min_coverage, start), block, min_coverage)


def _maxima_of(
    record: LossSeries, blocks: _Blocks, about: str, block: Any, min_coverage: float
) -> Selection:
    by_block = blocks.numbers.argsort(kind="stable")  # local time goes back once a year
    numbers = blocks.numbers[by_block]
    starts = np.flatnonzero(np.diff(numbers, prepend=-1))
    filled = np.bincount(numbers, minlength=blocks.coverage.size) > 0
    complete = blocks.coverage >= min_coverage - 1e-9
    kept = by_block[largest_of_each(record.losses[by_block], starts)][complete[filled]]
    if not kept.size:
        raise ValueError("no block is complete; shorten block, or lower min_coverage")
    if (left_out := filled & ~complete).any():
        warn(
            Diagnostic(
                "incomplete-blocks",
                f"{np.count_nonzero(left_out):,} of {starts.size:,} blocks are incomplete, and "
                f"left out: from {_listing(blocks, left_out)}; min_coverage=0 keeps them",
                "min_coverage",
            )
        )
    if (
        is_duration(block)
        and record.observed
        and record.observed.clocked > 0.5
        and blocks.weights is None
    ):
        sizes = np.bincount(numbers, minlength=filled.size)[complete & filled]
        if 12 * sizes.min() < np.quantile(sizes, 0.75):
            text = (
                f"a block has as few as {sizes.min():,} values, where others have {sizes.max():,}, "
                "so its maximum is too low; leave out the years of the longer step"
            )
            warn(Diagnostic("uneven-blocks", text))
    # A block that was observed and has no value, such as a dry month, still takes its time.
    timed = complete & (filled | (blocks.coverage >= 0.5))
    count = timed.sum() if blocks.weights is None else blocks.weights[timed].sum()
    years = blocks.years and blocks.years * float(count)
    frequency = (
        ObservationRate(kept.size / years, 0.0 if record.rate else years)
        if years
        else ObservationRate()
    )
    return Selection(kept, about, frequency)


def _as_slice(rows: Rows) -> Rows | slice:
    """If they follow each other, so that taking them copies nothing."""
    return slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] < rows.size else rows


class SharedBlocks:
    """The blocks of a time axis that is whole, for many series that may each lack some of it."""

    def __init__(self, axis: LossSeries, block: Any, min_coverage: float, start: Any) -> None:
        self._axis, self._least = axis, min_coverage - 1e-9
        blocks, about = _blocks_of(axis, block, min_coverage, start)
        self._blocks, own = blocks, _maxima_of(axis, blocks, about, block, min_coverage)
        #: The first time of each block that the axis itself covers, and how many a year has.
        self.firsts, self.rate = own.places, own.frequency.rate
        self._numbers = blocks.numbers[self.firsts]
        order = blocks.numbers.argsort(kind="stable")
        ends = blocks.numbers[order].searchsorted(self._numbers[:, None] + [0, 1])
        self._rows = [_as_slice(order[first:stop]) for first, stop in ends.tolist()]
        self._sizes = np.bincount(blocks.numbers)[self._numbers]

    def _coverage_without(self, missing: Mask) -> Array:
        """As the series would have alone, where a time that never has a value was never due."""
        record = replace(self._axis, values=np.where(missing, np.nan, 0.0))
        assert self._blocks.edges is not None
        if record.observed is None:
            return np.zeros(self._numbers.size)
        return _coverage(record, self._blocks.edges)[self._numbers]

    def maxima(self, losses: NDArray[Any]) -> tuple[NDArray[Any], int]:
        """Along the last axis, with NaN for a block that is incomplete, and how many those are."""
        found = np.stack(
            [np.fmax.reduce(losses[..., rows], axis=-1) for rows in self._rows], axis=-1
        )
        counts = np.stack(
            [(~np.isnan(losses[..., rows])).sum(axis=-1) for rows in self._rows], axis=-1
        )
        coverage = counts / self._sizes * self._blocks.coverage[self._numbers]
        unsure = (counts > 0) & (counts < self._sizes) & (coverage < self._least + 0.05)
        known: dict[bytes, Array] = {}
        unsure &= self._blocks.edges is not None and self._least > 0
        for cell in map(tuple, np.argwhere(unsure.any(axis=-1))):
            if (pattern := np.packbits(missing := np.isnan(losses[cell])).tobytes()) not in known:
                known[pattern] = self._coverage_without(missing)
            coverage[cell] = known[pattern]
        left_out = (coverage < self._least) & (counts > 0)
        return np.where(left_out, np.nan, found), int(left_out.sum())
