"""The returns of prices that come in batches, with the suspect ones named or left out."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fasttail.edge.prices.pairs import relative_changes
from fasttail.edge.prices.suspects import Suspect, find_suspects, left_out, suspects_note
from fasttail.util.arrays import Array
from fasttail.util.diagnostics import Diagnostic

#: Prices are judged in windows of at least this many, which overlap by twice the margin.
WINDOW, _MARGIN = 1 << 16, 256


class PriceBatch(NamedTuple):
    prices: Array
    lines: NDArray[np.int64]
    #: Whether they are newest first.
    backwards: bool
    done: float


class StreamedReturns:
    """One pass over the positive prices of one series. The suspects' rows are their lines."""

    def __init__(self, kind: str, suspects: str = "warn") -> None:
        self.kind, self.policy = kind, "keep" if kind == "difference" else suspects
        self.suspects: list[Suspect] = []
        self._held, self._lines, self._done = np.empty(0), np.empty(0, np.int64), 0

    def of(self, batches: Iterable[PriceBatch]) -> Iterator[tuple[Array, float]]:
        waiting, backwards = [], False
        for batch in batches:
            waiting.append(batch)
            backwards = batch.backwards
            if sum(part.prices.size for part in waiting) >= WINDOW:
                yield self._judge(waiting, backwards, _MARGIN), batch.done
                waiting = []
        yield self._judge(waiting, backwards, 0), 1.0

    def _judge(self, batches: list[PriceBatch], backwards: bool, margin: int) -> Array:
        """The returns from the last price done to `margin` before the end."""
        prices = np.concatenate([self._held, *(batch.prices for batch in batches)])
        lines = np.concatenate([self._lines, *(batch.lines for batch in batches)])
        way = -1 if backwards else 1
        start, stop, last = self._done, prices.size - 1 - margin, prices.size - 1
        found = [] if self.policy == "keep" else find_suspects(prices[::way])
        found = [s._replace(row=last - s.row) for s in found[::-1]] if backwards else found
        # A split is marked on the second of its two rows in the file.
        marks = [s._replace(row=s.row + (backwards and s.ratio is not None)) for s in found]
        stop += any(s.row == stop and s.ratio is None for s in marks)  # both legs in one window
        mine = [i for i, s in enumerate(marks) if start < s.row <= stop]
        self.suspects += [found[i]._replace(row=int(lines[found[i].row])) for i in mine]
        part, kept = prices[start : stop + 1], None
        if mine and self.policy == "drop":
            prints, splits = left_out([marks[i] for i in mine], prices.size)
            good = ~prints[start : stop + 1]
            part, kept = part[good], ~splits[start : stop + 1][good][1:]
        before, after = (part[1:], part[:-1]) if backwards else (part[:-1], part[1:])
        changes = relative_changes(before, after, self.kind)
        forget = max(stop - _MARGIN, 0)
        self._held, self._lines, self._done = prices[forget:], lines[forget:], stop - forget
        return changes if kept is None else changes[kept]

    def diagnostics(self, place: Callable[[int], str]) -> list[Diagnostic]:
        if not self.suspects:
            return []
        return [suspects_note(self.suspects, place, self.policy == "drop")]
