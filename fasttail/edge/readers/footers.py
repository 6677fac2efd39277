"""Leaves out the rows that summarise the others: totals, and means and counts at the foot."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from fasttail.edge.readers.rows import SUMMARIES, TOTALS, BadRow, Batch, FileRows, ReadLog
from fasttail.edge.readers.table_ends import LONGEST_FOOTER
from fasttail.edge.readers.totals import RowAnomaly, Totals
from fasttail.util.arrays import Array, Mask
from fasttail.util.diagnostics import Diagnostic

_FOOT_ROWS = 10


def _rounds_to(exact: float, value: float) -> bool:
    """To three figures at least."""
    return any(math.isclose(round(exact, k), value, rel_tol=1e-12) for k in range(13)) and (
        math.isclose(exact, value, rel_tol=1e-3)
    )


class SummaryRows:
    """It lasts for one pass over a file."""

    def __init__(self, anomaly: RowAnomaly, unit: str, log: ReadLog) -> None:
        self.anomaly, self.unit, self.log = anomaly, unit, log
        self._totals = Totals(anomaly)
        #: The lines that were left out.
        self.lines: list[int] = []
        self._sum, self._count = 0.0, 0
        #: Rows with no time that are no totals. They are a footer, unless data follow.
        self._undated: list[BadRow] = []

    def _opens_foot(self, value: float, above: Array, word: str | None) -> bool:
        count, total = self._count + above.size, self._sum + float(above.sum())
        if word == "sure" or not (count and math.isfinite(total)):
            return word == "sure"
        if count > 20 and (_rounds_to(total / count, value) or _rounds_to(total, value)):
            return True
        return value == count and (count > 20 or word is not None)

    def _foot(self, batch: Batch, totals: Mask) -> int:
        """The first of the last rows that are all unlike data, if they summarise it."""
        values, first = batch.rows.values, batch.rows.size
        words = {}
        for i in range(first - 1, max(first - _FOOT_ROWS, 1) - 1, -1):
            cells = batch.cells(line := int(batch.rows.lines[i]))
            words[i] = self.anomaly.summary_word(cells)
            if not (totals[i] or words[i] or line in batch.undated or self.anomaly.is_novel(cells)):
                break
            first = i
        for i in range(first, values.size):
            if totals[i]:
                if not totals[:first].any():
                    return i
            elif self._opens_foot(float(values[i]), values[:i][~totals[:i]], words[i]):
                return i
        return values.size

    def _without(self, batch: Batch, last: bool) -> Batch:
        rows, totals = batch.rows, self._totals.find(batch, last)
        self.log.counts[TOTALS] += int(totals.sum())
        out = totals.copy()
        if last:
            foot = self._foot(batch, totals)
            self.log.counts[SUMMARIES] += int(np.count_nonzero(~totals[foot:]))
            out[foot:] = True
        if batch.undated:
            undated = np.isin(rows.lines, list(batch.undated)) & ~out
            self._undated += [batch.undated[line] for line in rows.lines[undated].tolist()]
            out |= undated
        self.lines += rows.lines[out].tolist()
        rows = rows.only(~out)
        if self._undated and (
            (rows.size and rows.lines[-1] > self._undated[0].line)
            or len(self._undated) > LONGEST_FOOTER
            or any(bad_row.grave for bad_row in self._undated)
        ):
            raise ValueError(self._undated[0].complaint)
        self._sum, self._count = self._sum + float(rows.values.sum()), self._count + rows.size
        return batch._replace(rows=rows)

    def left_out_of(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        """The batches must have rows, and none without a value."""
        held = None
        for batch in batches:
            if held:
                yield self._quietly(held, False)
            held = batch
        if held:
            yield self._quietly(held, True)
        self.log.counts[SUMMARIES] += len(self._undated)
        self.log.remarks += _warnings(sorted({*self._totals.suspected} - {*self.lines}), self.unit)

    def _quietly(self, batch: Batch, last: bool) -> Batch:
        with np.errstate(invalid="ignore", over="ignore"):  # infinite values are refused later
            return self._without(batch, last)


def _warnings(lines: list[int], unit: str) -> list[Diagnostic]:
    places = ", ".join(map(str, lines[:5])) + (", ..." if len(lines) > 5 else "")
    text = (
        f"{unit} {places} may be a total of other rows, but is kept; if so, remove it, and if not, "
        'pass totals="keep"'
    )
    return [Diagnostic("possible-total", text, "totals")] if lines else []


def without_totals(rows: FileRows, backwards: bool, log: ReadLog) -> FileRows:
    """By the values alone. `backwards` finds totals that stand above their rows."""
    turned = rows.take(slice(None, None, -1 if backwards else 1))
    found = Totals(None).find(Batch(turned, lambda _: [], 1.0), last=True)
    log.counts[TOTALS] += int(found.sum())
    return rows.only(~(found[::-1] if backwards else found))
