"""Finds share splits and single bad prints among prices.

A jump is suspect if it dwarfs the moves around it, has the shape of a split or a bad print, and
the series' own tail would rarely give such a shape by chance. The last is what spares real crashes,
and series whose tails are simply heavy.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fasttail.util.arrays import Array, Rows
from fasttail.util.diagnostics import Diagnostic, note

_WHOLE = (2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100, 200, 1000)
#: New shares for old. 4:3 and 5:4 are absent, as real falls of a quarter are far more common.
_SPLITS = ((3, 2), (5, 2), *((n, 1) for n in _WHOLE), *((1, n) for n in _WHOLE))
_COMMON = ((2, 1), (3, 1), (4, 1), (5, 1))
_JUMPS = np.array([math.log(old / new) for new, old in _SPLITS])
#: How many suspects of one kind a clean series may be expected to show.
_CHANCE_OF_SPLIT, _CHANCE_OF_RARE_SPLIT, _CHANCE_OF_PRINT = 2e-3, 7e-4, 1e-3
#: How many times the mean move around it a jump must be, and how many moves a side make that mean.
_SPLIT_SIZE, _PRINT_SIZE, _AROUND = 15, 10, 12
#: Of the log price.
_SMALLEST_SPLIT, _SMALLEST_PRINT = 0.35, 0.002
#: With more moves of that size, they are what the series does.
_MOST_SPLITS = 50
#: The prior of the tail index: as if so many values had shown this one.
_PRIOR_COUNT, _PRIOR_INDEX = 5, 3.0
#: How many moves show the tail. Real tails thin out, so more would overstate it.
_LARGEST = 20
_BLOCK, _NAMED = 1 << 15, 5


class Suspect(NamedTuple):
    #: The position of the bad print, or of the first price after the split.
    row: int
    before: float
    price: float
    #: The price after a bad print; None for a split.
    after: float | None = None
    #: New shares and old, for a split.
    ratio: tuple[int, int] | None = None

    def described(self, place: str) -> str:
        if self.ratio is None:
            return (
                f"a bad print at {place} ({self.price:g} between {self.before:g} and "
                f"{self.after:g})"
            )
        new, old = self.ratio
        kind = "split" if new > old else "reverse split"
        kind += " or a change of units" if max(new, old) in (100, 1000) else ""
        if abs(math.log(self.price / self.before * new / old)) < 0.05:  # else it may be the next
            kind = f"{new}-for-{old} {kind}"
        article = "an" if kind[0] == "8" else "a"
        return f"{article} {kind} at {place} (from {self.before:g} to {self.price:g})"


def _large_moves(prices: Array) -> tuple[Rows, Array, int]:
    """The places and log changes of the largest moves, and about how many are not zero."""
    stride = prices.size // _BLOCK + 1
    some = np.abs(np.log(prices[1::stride] / prices[:-1:stride]))
    if stride == 1:
        places = np.flatnonzero(some)
    else:
        limit, found = math.exp(np.quantile(some, 1 - 1 / min(stride, 100))), []
        for start in range(0, prices.size - 1, _BLOCK):
            block = prices[start : start + _BLOCK + 1]
            ratios = block[1:] / block[:-1]
            found.append(start + np.flatnonzero((ratios > limit) | (ratios < 1 / limit)))
        places = np.concatenate(found)
    count = max(int(np.count_nonzero(some)) * stride, places.size)
    return places, np.log(prices[places + 1] / prices[places]), count


class _Tail:
    """How many of a series' ordinary moves to expect beyond a size, from Hill's estimate."""

    def __init__(self, sizes: Array, count: int) -> None:
        self.sizes = np.sort(sizes)
        self.used = min(max(count // 4, 3), _LARGEST, sizes.size - 1)
        self.start = self.sizes[-self.used - 1]
        self.shape = _PRIOR_COUNT + self.used
        excess = np.log(self.sizes[-self.used :] / self.start).sum()
        self.rate = _PRIOR_COUNT / _PRIOR_INDEX + excess

    def beyond(self, size: Array) -> Array:
        """Averaged over the doubt about the tail index."""
        far = self.used * (1 + np.log(np.maximum(size / self.start, 1)) / self.rate) ** -self.shape
        seen = self.sizes.size - np.searchsorted(self.sizes, size)
        return np.where(size > self.start, far, seen)

    def share_near(self, size: Array, gap: Array | float) -> Array:
        """Of the moves beyond about that size, the share that lie within `gap` of it."""
        index = self.shape / (self.rate + np.log(np.maximum(size / self.start, 1)))
        return np.asarray(np.minimum(2 * index * gap / size, 1))


def _usual_move(prices: Array, first: int, last: int, smaller_than: float) -> float:
    """The mean size of the moves before price `first`, or after price `last`, if that is more.

    Moves of zero do not count, or one tick among unchanged prices would seem a jump. A side's
    largest move does not if it may be a suspect too.
    """
    means = []
    for side in prices[first::-1], prices[last:]:
        reach, moves = 4 * _AROUND, np.empty(0)
        while moves.size < _AROUND and reach < 16 * side.size + 64 and reach < _BLOCK:
            near = side[:reach]
            moves = np.abs(np.log(near[1:] / near[:-1]))
            moves, reach = moves[moves > 0][:_AROUND], 8 * reach
        jumps = moves > smaller_than
        moves = moves[~jumps] if np.count_nonzero(jumps) <= 2 else moves
        means += [float(moves.mean())] if moves.size else []
    return max(means, default=math.inf)


def find_suspects(prices: Array) -> list[Suspect]:
    """Among the positive prices of one series, oldest first."""
    if prices.size < 6:
        return []
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        places, moves, count = _large_moves(prices)
        if places.size < 5 or not np.isfinite(moves).all():
            return []
        return _judged(prices, places, moves, count)


def _like_splits(prices: Array, places: Rows, moves: Array) -> list[tuple[int, int, float]]:
    """The moves with a split's shape: which, the ratio's number, and how exactly it matches."""
    large = np.flatnonzero(np.abs(moves) > _SMALLEST_SPLIT)
    if large.size > _MOST_SPLITS:
        return []
    found = []
    for i in large.tolist():
        size, misses = abs(moves[i]), np.abs(moves[i] - _JUMPS)
        usual = _usual_move(prices, places[i], places[i] + 1, _SMALLEST_SPLIT)
        if size > _SPLIT_SIZE * usual and misses.min() < max(min(size / 20, 0.1), 3 * usual):
            found.append((i, int(misses.argmin()), max(misses.min(), usual)))
    return found


def _judged(prices: Array, places: Rows, moves: Array, count: int) -> list[Suspect]:
    sizes = np.abs(moves)
    least = _PRINT_SIZE * float(np.median(sizes)) if places.size == count else 0.0
    legs, gaps = np.minimum(sizes[:-1], sizes[1:]), np.abs(moves[:-1] + moves[1:])
    back = (np.diff(places) == 1) & (legs > max(least, _SMALLEST_PRINT)) & (gaps < legs / 4)
    ordinary = ~(np.r_[back, False] | np.r_[False, back])
    splits = _like_splits(prices, places, moves * ordinary)
    ordinary[[i for i, *_ in splits]] = False
    if np.count_nonzero(ordinary) < 4 or not (splits or back.any()):
        return []
    tail, found = _Tail(sizes[ordinary], count), []

    def chance_of_print(at: Rows, gap: Array) -> Array:
        # Given one such move, the next must be as large, opposite, and about equal.
        large = tail.beyond(legs[at])
        return large * (large + 1) / count * tail.share_near(legs[at], gap) / 2

    prints = np.flatnonzero(back)
    for i in prints[chance_of_print(prints, gaps[prints]) < _CHANCE_OF_PRINT]:
        row = int(places[i]) + 1
        usual = _usual_move(prices, row - 1, row + 1, legs[i] / 2)
        rare = chance_of_print(i, np.maximum(gaps[i], usual)) < _CHANCE_OF_PRINT
        if rare and legs[i] > _PRINT_SIZE * usual:
            before, price, after = prices[row - 1 : row + 2].tolist()
            found.append(Suspect(row, before, price, after))
    for i, which, gap in splits:
        row, ratio = int(places[i]) + 1, _SPLITS[which]
        # A move as near to this ratio, or to any larger one, would have been named too.
        jumps = np.abs(_JUMPS[_JUMPS / _JUMPS[which] >= 1])
        chance = (tail.beyond(jumps) * tail.share_near(jumps, gap)).sum() / 2
        if chance < (_CHANCE_OF_SPLIT if ratio in _COMMON else _CHANCE_OF_RARE_SPLIT):
            found.append(Suspect(row, float(prices[row - 1]), float(prices[row]), None, ratio))
    return sorted(found, key=lambda suspect: suspect.row)


def left_out(
    suspects: Sequence[Suspect], count: int
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Of so many prices, which are bad prints, and which follow a split."""
    prints, splits = np.zeros((2, count), bool)
    for suspect in suspects:
        (prints if suspect.ratio is None else splits)[suspect.row] = True
    return prints, splits


def suspects_note(
    suspects: Sequence[Suspect], place: Callable[[int], str], dropped: bool
) -> Diagnostic:
    """One message for all of them. `place` says where a row is."""
    largest = sorted(suspects, key=lambda s: -abs(math.log(s.price / s.before)))[:_NAMED]
    named = "; ".join(s.described(place(s.row)) for s in suspects if s in largest)
    named += f"; and {len(suspects) - _NAMED:,} more" if len(suspects) > _NAMED else ""
    if dropped:
        return note("suspects-dropped", f"left out what looks like {named}", "suspects")
    return Diagnostic(
        "suspects",
        f"the prices hold what looks like {named}. Such a jump would set the whole tail: "
        'correct the prices, or leave it out with suspects="drop"',
        "suspects",
    )
