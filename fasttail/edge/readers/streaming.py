"""Files that are read a batch at a time, once for each pass."""

from __future__ import annotations

import copy
import functools
import os
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from fasttail.edge.prices.levels import PRICES_WARNING, about_prices
from fasttail.edge.prices.pairs import refuse_bad_prices
from fasttail.edge.prices.streamed import PriceBatch, StreamedReturns
from fasttail.edge.readers.layout import Request
from fasttail.edge.readers.missing_codes import MissingCodes
from fasttail.edge.readers.order import folds, in_order, steps_of
from fasttail.edge.readers.read_options import ReadOptions, description_of
from fasttail.edge.readers.reading import Reading
from fasttail.edge.readers.rows import Batch, FileRows, Need
from fasttail.edge.readers.several_series import find_several_series
from fasttail.times.durations import DAY
from fasttail.times.observed import (
    ENOUGH_STAMPS,
    UNDATED,
    LazyRate,
    ObservationRate,
    rate_of_days,
    unusable_dates,
)
from fasttail.util.arrays import NO_WEIGHTS, Array
from fasttail.util.batches import LocalData, with_widths
from fasttail.util.diagnostics import Diagnostic

#: So many rows of the batch before are looked at with each batch.
_OVERLAP = 2000


def _fingerprint(path: str | os.PathLike[str]) -> tuple[int, int]:
    status = os.stat(path)
    return status.st_size, status.st_mtime_ns


def _thinned(days: Array, stride: int) -> tuple[Array, int]:
    while days.size > 2 * ENOUGH_STAMPS:
        days, stride = days[::2], 2 * stride
    return days, stride


class Stream:
    """The batches of a file. The first pass makes the checks of a whole series."""

    def __init__(
        self, path: str | os.PathLike[str], options: ReadOptions, request: Request
    ) -> None:
        self.reading = Reading(path, options, request)
        #: Whether the rows are newest first, as far as is known by the latest batch.
        self.backwards = options.order == "newest-first"
        self._direction_known = options.order is not None
        #: From the first pass: what it had to say, the times of an even share of the rows in days,
        #: and why those cannot be used, if so.
        self.diagnostics: list[Diagnostic] = []
        self.days, self.undated = np.empty(0), ""
        self.checked = False

    def _check_order(self, rows: FileRows) -> list[Diagnostic]:
        reading, layout = self.reading, self.reading.layout
        ordered, against = rows, 0
        if rows.utc is not None and reading.options.order is None:
            rises, falls = steps_of(rows)
            if not self._direction_known and rises + falls:
                self.backwards, self._direction_known = falls > rises, True
            against = rises if self.backwards else falls
            if against and not reading.log.zoned:
                against -= len(folds(rows.utc[:: -1 if self.backwards else 1]))
            ordered = in_order(rows, reading.log.zoned).rows if against else rows
        if not (against or layout.labels):
            return []
        found = reading.judge(find_several_series(ordered, layout.labels, layout.value))
        if against:
            raise ValueError(
                "the rows are not in time order; sort the file, or pass order=, or pick one of "
                "several series with where="
            )
        return found

    def _first_pass(self) -> Iterator[Batch]:
        codes, several, before = MissingCodes(), list[Diagnostic](), list[FileRows]()
        days, last, stride, count = np.empty(0), np.empty(0), 1, 0
        for batch in self.reading.batches(watched=False):
            codes.add(batch.rows.values)
            if self.reading.request.need:
                rows = FileRows.joined([*before, batch.rows])
                several = self._check_order(rows) or several
                before = [rows.take(np.arange(rows.size)[-_OVERLAP:])]
            if (local := batch.rows.local) is not None:
                self.undated = self.undated or self.reading.why_undated(local, several)
                some = np.append(local[-count % stride :: stride], local[-1])
                some = some.astype("M8[us]").view(np.int64) / (DAY / 1000)
                (days, stride), last = _thinned(np.append(days, some[:-1]), stride), some[-1:]
                count += local.size
            yield batch
        self.days = np.append(days, last) if (count - 1) % stride else days
        self.diagnostics = [*self.reading.log.diagnostics, *codes.diagnostics(), *several]
        self.checked = True

    def batches(self) -> Iterator[Batch]:
        """In the file's order, without the rows that have no value."""
        return self.reading.again() if self.checked else self._first_pass()


class FileData(LocalData):
    """What `scan` returns. `columns` names those of the "weights" and the "resolution"."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        options: ReadOptions,
        returns: str | None,
        suspects: str,
        columns: Mapping[str, str],
        tick: float | None = None,
        file: str = "column {}",
    ) -> None:
        super().__init__(progress=None)
        if returns and columns:
            raise ValueError(
                f"a column of {min(columns)} cannot go with returns in batches; use ft.read "
                "and ft.returns"
            )
        self.path, self.returns, self.suspects, self.tick = path, returns, suspects, tick
        self.has_widths = "resolution" in columns
        request = Request(Need.ORDER if returns else Need.NOTHING, bool(returns), columns)
        self._stream, self._fingerprint = Stream(path, options, request), _fingerprint(path)
        self.name = self._stream.reading.layout.value.name
        self.description = description_of(file, self.name, returns, options.where)
        #: Shared with the copies that differ in `progress`.
        self._found: dict[str, Sequence[Diagnostic]] = {"prices": (), "suspects": ()}

    def with_progress(self, progress: bool | None) -> FileData:
        other = copy.copy(self)
        other.progress = progress
        return other

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        return *self._found["prices"], *self._stream.diagnostics, *self._found["suspects"]

    @property
    def notes(self) -> list[str]:
        """What a pass skipped, and what it warns of."""
        found = (each for each in self.diagnostics if each != PRICES_WARNING)
        return [f"warning: {each}" if each.severity == "warning" else each.text for each in found]

    def rate(self, count: float) -> LazyRate:
        """Of so many values, by the times that the first pass saw."""
        if reason := self._stream.undated:
            return LazyRate(ObservationRate(lacking=unusable_dates(reason)))
        days = self._stream.days
        return LazyRate(functools.partial(rate_of_days, days, count)) if days.size else UNDATED

    def _prices(self) -> Iterator[PriceBatch]:
        for rows, _, done, _ in self._stream.batches():
            refuse_bad_prices(rows.values)
            yield PriceBatch(rows.values, rows.lines, self._stream.backwards, done)

    def _returns(self, kind: str) -> Iterator[tuple[Array, Array, float]]:
        known = self._stream.checked and self.suspects == "warn"  # they are named already
        returns = StreamedReturns(kind, "keep" if known else self.suspects)
        for values, done in returns.of(self._prices()):
            yield values, NO_WEIGHTS, done
        if not known:
            self._found["suspects"] = returns.diagnostics()

    def _values(self) -> Iterator[tuple[Array, Array, float]]:
        for rows, _, done, _ in self._stream.batches():
            extras = dict(zip(self._stream.reading.request.extras, rows.extras, strict=True))
            values = with_widths(rows.values, extras["resolution"]) if self.widened else rows.values
            yield values, np.ascontiguousarray(extras.get("weights", NO_WEIGHTS)), done

    def batches(self) -> Iterator[tuple[Array, Array, float]]:
        found = self._returns(self.returns) if self.returns else self._values()
        for i, (values, weights, done) in enumerate(found):
            if i == 0:
                self._found["prices"] = about_prices(values.real)
            yield np.ascontiguousarray(values), weights, done
        if _fingerprint(self.path) != self._fingerprint:
            raise ValueError("the file changed while it was being fitted; fit a copy of it")
