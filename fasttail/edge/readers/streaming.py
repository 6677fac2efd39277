"""Files that are read a batch at a time, once for each pass."""

from __future__ import annotations

import copy
import functools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from fasttail.edge.assumptions import Lazy, Origin, TimeAxis, left_out_by
from fasttail.edge.prices.levels import PRICES_WARNING, about_prices
from fasttail.edge.prices.pairs import refuse_bad_prices
from fasttail.edge.prices.streamed import PriceBatch, StreamedReturns
from fasttail.edge.readers.layout import Request
from fasttail.edge.readers.missing_codes import MissingCodes
from fasttail.edge.readers.order import in_order, steps_of
from fasttail.edge.readers.paths import Paths, fingerprint
from fasttail.edge.readers.read_options import ReadOptions, description_of
from fasttail.edge.readers.reading import Reading, timestamps_in
from fasttail.edge.readers.rows import Batch, FileRows, Need, microseconds
from fasttail.times.observed import TimeCounts
from fasttail.times.rates import UNDATED, LazyRate, ObservationRate, rate_of_times, unusable_dates
from fasttail.times.zones import folds
from fasttail.util.arrays import NO_WEIGHTS, Array
from fasttail.util.batches import LocalData, with_widths
from fasttail.util.diagnostics import Diagnostic

#: So many rows of the batch before are looked at with each batch.
_OVERLAP = 2000


class Stream:
    """The batches of a file. The first pass makes the checks of a whole series."""

    def __init__(self, path: Paths, options: ReadOptions, request: Request) -> None:
        self.reading = Reading(path, options, request)
        #: Whether the rows are newest first, as far as is known by the latest batch.
        self.backwards = options.order == "newest-first"
        self._direction_known = options.order is not None
        #: From the first pass: what it had to say, the times of the rows with a value and of those
        #: without, the first and last few times, and why they cannot be used, if so.
        self.diagnostics: list[Diagnostic] = []
        self.times, self.missing, self.undated = TimeCounts(), TimeCounts(), ""
        self.axis: TimeAxis | None = None
        self._oldest: list[FileRows] = []
        self.checked, self.rows = False, 0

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
        found = reading.several_series(ordered)
        if against:
            raise ValueError(
                "the rows are not in time order; sort the file, or pass order=, or pick one of "
                "several series with where="
            )
        return found

    def _note_times(self, rows: FileRows | None) -> None:
        while self.reading.missing:
            self.missing.add(microseconds(self.reading.missing.pop()))
        if rows is not None and self.reading.request.prices:  # the oldest ends no return
            held = self._oldest
            if self.backwards:
                rows = FileRows.joined([*held, rows])
                rows, self._oldest = rows.take(slice(-1)), [rows.take(slice(-1, None))]
            elif not held:
                rows, self._oldest = rows.take(slice(1, None)), [rows.take(slice(1))]
        if rows is not None and rows.size and not self.undated:
            self.times.add(microseconds(rows))
            found = TimeAxis.of(timestamps_in(rows, self.reading, None))
            self.axis = found.joined(self.axis) if self.axis else found

    def _first_pass(self) -> Iterator[Batch]:
        codes, several, before = MissingCodes(), list[Diagnostic](), list[FileRows]()
        self.times, self.missing, self.axis = TimeCounts(), TimeCounts(), None
        self._oldest, self.rows = [], 0
        for batch in self.reading.batches(watched=False):
            codes.add(batch.rows.values)
            self.rows += batch.rows.size
            if self.reading.request.need:
                rows = FileRows.joined([*before, batch.rows])
                several = self._check_order(rows) or several
                before = [rows.take(np.arange(rows.size)[-_OVERLAP:])]
            if (local := batch.rows.local) is not None:
                self.undated = self.undated or self.reading.why_undated(local, several)
                self._note_times(batch.rows)
            yield batch
        self._note_times(None)
        self.diagnostics = [*self.reading.log.diagnostics, *codes.diagnostics(), *several]
        self.checked = True

    def batches(self) -> Iterator[Batch]:
        """In the file's order, without the rows that have no value."""
        return self.reading.again() if self.checked else self._first_pass()


class FileData(LocalData):
    """What `scan` returns. `columns` names those of the "weights" and the "resolution"."""

    def __init__(
        self,
        path: Paths,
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
        self._stream = Stream(path, options, request)
        self._fingerprint = fingerprint(self._stream.reading.files)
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

    def rate(self, count: float, maxima: bool) -> LazyRate:
        """Of so many values, by the times that the first pass saw."""
        stream = self._stream
        if stream.undated:
            return LazyRate(ObservationRate(lacking=unusable_dates(stream.undated)))
        if not stream.axis:
            return UNDATED
        return LazyRate(
            functools.partial(rate_of_times, stream.times, count, stream.missing, maxima=maxima)
        )

    def origin(self) -> Origin:
        stream = self._stream
        axis, times = None if stream.undated else stream.axis, stream.reading.layout.timing
        rows = stream.rows if "weights" in stream.reading.request.extras else None
        return Origin(
            self.name, times.described(), left_out_by(self.diagnostics), Lazy.of(axis), rows
        )

    def _prices(self) -> Iterator[PriceBatch]:
        for rows, _, done, _ in self._stream.batches():
            refuse_bad_prices(rows.values, self.returns or "log")
            yield PriceBatch(rows.values, rows.lines, self._stream.backwards, done)

    def _returns(self, kind: str) -> Iterator[tuple[Array, Array, float]]:
        known = self._stream.checked and self.suspects == "warn"  # they are named already
        returns = StreamedReturns(kind, "keep" if known else self.suspects)
        for values, done in returns.of(self._prices()):
            yield values, NO_WEIGHTS, done
        if not known:
            self._found["suspects"] = returns.diagnostics(self._stream.reading.line_names)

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
        if fingerprint(self._stream.reading.files) != self._fingerprint:
            raise ValueError("the file changed while it was being fitted; fit a copy of it")
