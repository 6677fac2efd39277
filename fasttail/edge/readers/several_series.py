"""Notices several series in one file, and finds the column that tells them apart."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fasttail.edge.readers.header import Column
from fasttail.edge.readers.rows import FileRows
from fasttail.util.arrays import Array, Integers, Mask
from fasttail.util.diagnostics import Diagnostic
from fasttail.util.text import shown

_WINDOW, _FEWEST = 20_000, 5
#: Prices move less than this in a usual step, and losses more.
_PRICE_STEP = 0.1
_NONE, _LIKELY, _CERTAIN = range(3)


class SeveralSeries(NamedTuple):
    """The columns that tell the series apart, if there are any."""

    columns: tuple[Column, ...]
    certain: bool
    #: One of the first column's labels, as its number.
    example: int = 0

    def message(self, label: str) -> str:
        if not self.columns:
            return (
                "the time stamps start again with other values, as if the file held several "
                "series; split it, or pass one_series=True"
            )
        names, first = " and ".join(shown(c.name) for c in self.columns), self.columns[0].name
        return (
            f"the file {'holds' if self.certain else 'may hold'} several series, told apart by "
            f"{names}; pick one with where={shown(f'{first}={label}')}, take each with by="
            f"{shown(first)}, or pool them with one_series=True"
        )


def _earlier(keys: Integers) -> NDArray[np.intp]:
    """For each row the last one before it with its key, or -1."""
    order = np.argsort(keys, kind="stable")
    earlier = np.full(keys.size, -1)
    same = keys[order[1:]] == keys[order[:-1]]
    earlier[order[1:][same]] = order[:-1][same]
    return earlier


class _Pattern(NamedTuple):
    """What happens where a key comes back after another."""

    #: Whether several keys share each time, and none has it twice.
    tabular: bool = False
    #: How many keys there are.
    series: int = 0
    #: Whether the values move as prices do.
    priced: bool = False
    #: How often the price is then further from the one before than from its key's last, and how
    #: often clearly so.
    further: float = 0.0
    clear: float = 0.0


def _pattern(keys: Integers, times: Integers | None, logs: Array | None) -> _Pattern:
    earlier = _earlier(keys)
    again = np.flatnonzero(earlier >= 0)
    back = again[earlier[again] != again - 1]
    if back.size < 2 * _FEWEST:
        return _Pattern()
    found = _Pattern(series=keys.size - again.size)
    if times is not None and again.size > keys.size / 2:
        shared = int(np.count_nonzero(times[1:] == times[:-1]))
        doubled = int(np.count_nonzero(times[again] == times[earlier[again]]))
        # With few shared times for each key, chance alone may avoid a double.
        telling = shared > min(max(0.2 * keys.size, 10 * found.series), 0.7 * keys.size)
        found = found._replace(tabular=telling and doubled <= 0.005 * shared)
    if logs is None or np.median(moves := abs(logs[again] - logs[earlier[again]])) > _PRICE_STEP:
        return found
    own, leaps = abs(logs[back] - logs[earlier[back]]), abs(logs[back] - logs[back - 1])
    usual = np.median(moves[moves > 0]) if moves.any() else 0.0
    clear = float(np.mean(leaps > 3 * np.maximum(own, usual)))
    return found._replace(priced=True, further=float(np.mean(leaps > own)), clear=clear)


def _in_turn(keys: Integers, values: Array) -> bool:
    """Whether the keys take turns in a fixed order, each with values of its own size."""
    codes = np.unique(keys, return_inverse=True)[1]
    counts = np.bincount(codes)
    if counts.size < 2 or keys.size < 2 * _FEWEST * counts.size:
        return False
    follows = np.zeros_like(counts)
    follows[codes[:-1]] = codes[1:]
    if np.mean((follows[codes[:-1]] == codes[1:]) & (codes[:-1] != codes[1:])) < 0.6:
        return False
    ranks = np.sort(values).searchsorted(values).astype(float)
    return bool((np.bincount(codes, ranks) / counts)[codes].var() > 0.8 * ranks.var())


def _stacked(keys: Integers, starts: NDArray[np.intp], logs: Array, dated: bool) -> int:
    """One series after another, with no times in common."""
    runs = np.diff(np.r_[0, starts, keys.size])
    if (
        np.median(runs) < _FEWEST
        or runs.min() < 2
        or np.unique(keys[starts - 1]).size < starts.size
        or keys[0] == keys[-1]
    ):
        return _NONE
    moves = abs(np.diff(logs))
    leap, moves = np.median(moves[starts - 1]), np.delete(moves, starts - 1)
    moves = moves[:: moves.size // _WINDOW + 1]
    if np.median(moves) > _PRICE_STEP or leap <= np.quantile(moves, 0.99):
        return _NONE
    return _CERTAIN if leap > (0.15 if dated else 0.05) else _NONE if dated else _LIKELY


class _Evidence:
    """`rows` are in time order, or else in the file's."""

    def __init__(self, rows: FileRows, value: Column) -> None:
        self.rows, self.value = rows, value
        self.positive = bool(rows.values.min() > 0 and rows.values.max() < np.inf)
        self.times = None if rows.utc is None else rows.utc.view(np.int64)

    def _in_blocks(self, switches: Mask) -> bool:
        """Whether the file has each key's rows together, although their times alternate."""
        lines = self.rows.lines
        return bool(np.median(abs(lines[1:][switches] - lines[:-1][switches])) > 4 * _FEWEST)

    def _window(
        self, keys: Integers, part: slice, in_blocks: bool, text: bool
    ) -> tuple[int, float]:
        times = None if self.times is None else self.times[part]
        logs = np.log(self.rows.values[part]) if self.positive else None
        pattern = _pattern(keys[part], times, logs)
        if text and pattern.clear <= 0.6 and _in_turn(keys[part], self.rows.values[part]):
            return _CERTAIN if pattern.tabular else _LIKELY, 1.0
        if pattern.clear > 0.6 or not pattern.tabular:
            return _CERTAIN if pattern.clear > 0.6 else _NONE, pattern.clear
        # The keys may also divide time further, as hours do a day. The price is then steady.
        if pattern.further > 0.6 or (in_blocks and (not pattern.priced or pattern.series < 4)):
            return _CERTAIN, pattern.clear
        return (_NONE, _LIKELY, _CERTAIN)[text + (not pattern.priced)], 0.0

    def weigh(self, columns: Sequence[Column]) -> tuple[int, float]:
        """How sure it is that these columns tell series apart, and a score to rank them by."""
        keys = self.rows.keys[columns[0].position].astype(np.int64)
        for column in columns[1:]:
            keys = (keys << 20) + self.rows.keys[column.position]
        switches = keys[1:] != keys[:-1]
        starts, dated = np.flatnonzero(switches) + 1, self.times is not None
        text, in_blocks = columns[0].kind == "text", self._in_blocks(switches)
        firsts = {max(at - _WINDOW // 2, 0) for at in starts[[0, starts.size // 2, -1]].tolist()}
        found = max(self._window(keys, slice(i, i + _WINDOW), in_blocks, text) for i in firsts)
        # Numbers that change with a split or a new month are no ids. Those come before the value.
        names = not dated or all(
            c.kind == "text" or c.position < self.value.position for c in columns
        )
        if found[0] or not (self.positive and names and starts.size < keys.size / _FEWEST):
            return found
        return _stacked(keys, starts, np.log(self.rows.values), dated), 0.0

    def zigzags(self) -> bool:
        """Whether sorting has interleaved stretches of the file that are far apart in price."""
        lines, values = self.rows.lines, self.rows.values
        if self.times is None or not self.positive or values.size < 4 * _FEWEST:
            return False
        if not (lines[1:] < lines[:-1]).any():  # nothing was sorted
            return False
        steps = np.diff(lines)
        apart = np.flatnonzero(np.abs(steps, out=steps) > 2 * _FEWEST)[:_WINDOW]
        if apart.size < min(0.25 * values.size, _WINDOW):
            return False
        as_written = abs(np.diff(np.log(values[np.argsort(lines, kind="stable")[:_WINDOW]])))
        usual = np.median(as_written[as_written > 0]) if as_written.any() else 0.0
        leap = np.median(abs(np.log(values[apart + 1] / values[apart])))
        return bool(usual < _PRICE_STEP and leap > 3 * usual)


def find_several_series(
    rows: FileRows, labels: Sequence[Column], value: Column
) -> SeveralSeries | None:
    """`rows` are in time order if they have times, and `labels` are the likeliest first."""
    evidence = _Evidence(rows, value)
    keys = {c: rows.keys[c.position] for c in labels if c.position in rows.keys}
    varied = [column for column, codes in keys.items() if codes.min() < codes.max()]
    likely = None
    for choices in itertools.combinations(varied, 1), itertools.combinations(varied[:4], 2):
        weighed = {columns: evidence.weigh(columns) for columns in choices}
        best = max(weighed, key=lambda c: (weighed[c][0], round(weighed[c][1], 1)), default=())
        if best and weighed[best][0] == _CERTAIN:
            return SeveralSeries(best, True, int(keys[best[0]][0]))
        if len(best) == 1 and weighed[best][0] == _LIKELY:
            likely = SeveralSeries(best, False, int(keys[best[0]][0]))
    return SeveralSeries((), True) if evidence.zigzags() else likely


class Overlaps:
    """Files whose times overlap may hold other series, or the same rows twice."""

    def __init__(self) -> None:
        self._spans: dict[Path, tuple[np.datetime64, np.datetime64]] = {}

    def add(self, path: Path, rows: FileRows) -> None:
        if (times := rows.utc) is not None and (times := times[~np.isnat(times)]).size:
            ends = np.r_[times.min(), times.max()].astype("M8[us]")
            first, last = self._spans.get(path, ends)
            self._spans[path] = min(first, ends[0]), max(last, ends[1])

    def diagnostics(self) -> list[Diagnostic]:
        spans = sorted(self._spans.items(), key=lambda item: item[1])
        for (one, (_, last)), (other, (first, _)) in itertools.pairwise(spans):
            if first < last:
                text = (
                    f"the times of {str(one)!r} and {str(other)!r} overlap, so the files may hold "
                    "several series, or some rows twice; if they are one, pass one_series=True"
                )
                return [Diagnostic("files-overlap", text, "one_series")]
        return []
