"""Finds the rows that are sums of the rows above them.

That is about the step that the numbers are rounded to, over the size of the sum.

A row is taken for a total only if so close a match would hardly come about by chance. That is less
likely where the row's other cells set it apart, and where the rows after it add up to a total too.
"""

import bisect
import heapq
import itertools
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from fasttail.edge.readers.header import TableHead, cell_shape, is_blank
from fasttail.edge.readers.rows import Batch
from fasttail.util.arrays import Array, Mask
from fasttail.util.text import tidy

#: A column's position, with the shape of the cell there or with its label.
Trait = tuple[int, str]

_SUMMARY = re.compile(
    r"(grand |sub-?)?(totals?|sum|mean|average|median|count|min(imum)?|max(imum)?|std(ev)?)\b(.*)",
    re.IGNORECASE,
)
_SAMPLED_ROWS, _SAMPLED_COLUMNS = 1000, 30
#: The last rows of a short file may be its footer.
_LEFT_OUT = 10


class RowAnomaly:
    def __init__(self, table: TableHead, value: int) -> None:
        rows = [
            row for _, row in table.head if len(row) >= len(table.columns) and not is_blank(row)
        ]
        self.rows = rows[: min(len(rows) - min(_LEFT_OUT, len(rows) // 3), _SAMPLED_ROWS)]
        self.columns = [c for c in table.columns[:_SAMPLED_COLUMNS] if c.position != value]

    @cached_property
    def _categories(self) -> set[int]:
        """The columns of text with few distinct cells."""
        texts = [column.position for column in self.columns if column.kind == "text"]
        return {j for j in texts if 5 * len({row[j] for row in self.rows}) <= len(self.rows)}

    def traits(self, cells: Sequence[str]) -> set[Trait]:
        shapes = {(c.position, cell_shape(tidy(cells[c.position]))) for c in self.columns}
        return shapes | {(j, f"={tidy(cells[j])}") for j in self._categories}

    @cached_property
    def _counts(self) -> Counter[Trait]:
        return Counter(trait for row in self.rows for trait in self.traits(row))

    @property
    def usual(self) -> set[Trait]:
        return {trait for trait, count in self._counts.items() if 2 * count >= len(self.rows)}

    def share(self, traits: set[Trait]) -> float:
        """About how many rows in the table have the rarest of these traits, from 0 to 1."""
        counts = (self._counts[trait] + 1 for trait in traits)
        return min(counts, default=len(self.rows) + 1) / (len(self.rows) + 1)

    def is_novel(self, cells: Sequence[str]) -> bool:
        unseen = self.traits(cells)
        for row in self.rows:
            if not (unseen := unseen - self.traits(row)):
                return False
        return bool(unseen)

    def summary_word(self, cells: Sequence[str], seen: int = 0) -> str | None:
        """Whether its first label reads like that of a summary, and at most `seen` rows have it.

        It is "sure" if the word stands alone or in place of an id or a date, and else "perhaps".
        """
        at = next((c.position for c in self.columns if cells[c.position].strip()), None)
        if at is None or not (match := _SUMMARY.fullmatch(label := tidy(cells[at]))):
            return None
        others = [tidy(row[at]) for row in self.rows]
        if re.search("[0-9]", label):
            return None
        if sum(bool(re.search("[0-9]", other)) for other in others) > 0.9 * len(others):
            return "sure"
        if others.count(label) > seen:
            return None
        ticker = label.isupper() and all(other.isupper() for other in others)
        return "perhaps" if ticker or re.search(r"\w", match.groups()[-1]) else "sure"


#: A match is a total below this chance, and worth a warning below ten times that.
_BY_CHANCE = 1e-5
_NEAR = 1e-3
RECENT, _AHEAD, _CHAIN = 1000, 20_000, 4


def _step(values: Array) -> float:
    """The largest step that they are all multiples of, as far as doubles show it."""
    top = float(abs(values).max())
    for digits in range(max(13 - len(str(int(top))), 1)):
        scaled = values * 10.0**digits
        if top < 1e15 and (abs(scaled - np.rint(scaled)) <= 1e-15 * abs(scaled) + 1e-9).all():
            return int(np.gcd.reduce(np.rint(scaled).astype(np.int64))) / 10.0**digits
    return top * 1e-13


def chance_of(value: float, target: float, block: Array, tries: int = 1) -> float:
    """That a value would match so well the target, which is made from the values in the block."""
    miss = abs(value - target)
    if not (
        miss <= _NEAR * abs(value) + 0.5
        and 0 < abs(value) < math.inf
        and block.size
        and np.isfinite(block).all()
    ):
        return math.inf
    step, own = _step(np.append(block, value)), _step(np.array([value]))
    # The total may be of unrounded values, or be rounded further itself.
    if miss > max(
        min(step, 1) * math.sqrt(block.size) * (abs(value) > 1e3 * step), min(own, 1) / 2
    ):
        return math.inf
    sizes = abs(block)
    rivals = np.count_nonzero(sizes >= abs(value) / 2) + min(2 * sizes.max() / abs(value), 1)
    repeats = 0.5 if (block == value).any() else 0.0
    return max(float((step + 2 * miss) / abs(value) * max(rivals, 1e-3) * tries), repeats)


def near_sums(values: Array, start: int, carried: float, zeros: float = 0.0) -> Iterator[int]:
    """The rows from `start` that are close to the sum of all before them, or within `zeros`."""
    size, rest = 256, values[start:]
    if carried > 0 and rest.size and rest.min() >= 0 and carried > 1.01 * rest.max() + zeros:
        return  # the sum has outgrown them all
    while start < values.size:
        part = values[start : start + size]
        with np.errstate(invalid="ignore", over="ignore"):
            sums = np.cumsum(part) + carried
            close = abs(sums - 2 * part) < _NEAR * abs(part) + zeros
        yield from (start + np.flatnonzero(close)).tolist()
        start, carried, size = start + size, sums[-1], min(8 * size, 1 << 15)


def chained(values: Array, start: int, chance: float) -> float:
    """The chance, lessened by each group after `start` that ends in a match as well."""
    for _ in range(_CHAIN):
        ahead = values[start : start + _AHEAD]
        for i in itertools.islice(near_sums(ahead, 0, 0.0), 3 if chance >= _BY_CHANCE else 0):
            if (link := group_chance(ahead[i], ahead[:i].sum(), ahead[:i][-RECENT:])) <= 0.5:
                chance, start = chance * link, start + i + 1
                break
        else:
            break
    return chance


def group_chance(value: float, total: float, block: Array) -> float:
    if block.size == 1:  # any value may be repeated
        return 0.5 if value == block[0] != 0 else math.inf
    return chance_of(value, total, block)


#: Where so many near matches in a row were none, sums are common, and the search ends.
_MOST_MISSES = 100
#: How many of a batch's largest values are looked at, whatever the sums say.
_LARGEST = 10


class Totals:
    """It lasts for one pass over a series. Without an `RowAnomaly`, only the values count."""

    def __init__(self, anomaly: RowAnomaly | None) -> None:
        self.anomaly = anomaly
        #: The lines that may be totals, but were kept.
        self.suspected: list[int] = []
        #: The sum and number of the values since the last total, and the latest values of all.
        self._sum, self._count, self._recent = 0.0, 0, np.empty(0)
        #: The sum of all values before the start, and before each total.
        self._marks = [0.0]
        self._misses, self._largest = 0, 0.0
        self._of_totals: set[Trait] = set()
        self._of_data: set[Trait] = set()

    @property
    def _found_any(self) -> bool:
        return len(self._marks) > 1

    def _other_stretch(self, value: float, own: float, recent: Array, unusual: bool) -> float:
        """The chance of a match with more rows than those since the last total, or with fewer."""
        whole = self._marks[-1] + own
        # A careless grand total includes the subtotals.
        choices = [whole * np.arange(1, 4 * self._found_any)]
        choices.append(whole - np.array(self._marks[-RECENT:-1]))
        if unusual:
            choices += [np.cumsum(recent[::-1])[1:], np.array([own / 2, own / 3])]
        nearest = [(sums[abs(sums - value).argmin()], sums.size) for sums in choices if sums.size]
        return min((chance_of(value, sum_, recent, n) for sum_, n in nearest), default=math.inf)

    def _traits(self, batch: Batch, i: int) -> tuple[set[Trait], set[Trait]]:
        """Those of a row, and of the row above."""
        if not self.anomaly:
            return set(), set()
        own, above = (batch.cells(int(line)) for line in batch.rows.lines[[i, max(i - 1, 0)]])
        return self.anomaly.traits(own), self.anomaly.traits(above) if i else self.anomaly.usual

    def _share(self, traits: set[Trait]) -> float:
        return self.anomaly.share(traits) if self.anomaly else 1.0

    def _chance(self, batch: Batch, start: int, i: int, unusual: bool, last: bool) -> float:
        values, count = batch.rows.values, self._count + i - start
        value, own = float(values[i]), self._sum + float(values[start:i].sum())
        recent = np.append(self._recent, values[max(start, i - RECENT) : i])[-RECENT:]
        group = group_chance(value, own, recent[-count:]) if count else math.inf
        other = self._other_stretch(value, own, recent, unusual)
        # A total may count a cell that has since been lost or changed.
        roughly = unusual and count >= 10 and 0.8 * own < value < 1.25 * own
        if min(group, other) == math.inf and not roughly and not (count and value == own):
            return math.inf
        traits, above = self._traits(batch, i)
        signs, share = self._of_totals - self._of_data, self._share(traits - above)
        if (traits & signs and self._share(traits & signs) < 0.6) or (
            int(batch.rows.lines[i]) in batch.undated and count > 1
        ):
            return 0.0
        if signs and (count < 2 or other < group) and self._share(traits) >= 0.1:
            return math.inf  # totals have a look of their own here, and this row lacks it
        if count > 1 and (values[i + 3 : i + 200] == value).any():
            group = max(group, 0.01)
        chance = min(group * (0.01 if self._found_any and count > 1 else 1), other) * share
        if last:  # where one is to be expected
            chance /= 10 + min(count, RECENT)
        elif chance <= 0.5:
            chance = chained(values, i + 1, chance)
        return min(chance, 2 * _BY_CHANCE) if roughly and count > 30 and share < 0.05 else chance

    def _unusual(self, batch: Batch, last: bool) -> list[int]:
        """The rows to look at even though they are not the sum of their group."""
        values, lines = batch.rows.values, batch.rows.lines
        rows = np.flatnonzero(np.isin(lines, list(batch.undated))).tolist() if batch.undated else []
        top = float(values.max())
        if top > self._largest or self._found_any:
            large = np.flatnonzero(values > top / 4)
            large = (
                large[np.argsort(values[large])[-_LARGEST:]] if large.size < 10**4 else large[:0]
            )
            rows += [
                i
                for i in large.tolist()
                if values[i] > 3 * abs(values[max(i - 20, 0) : i + 20]).mean()
            ]
        self._largest = max(top, self._largest)
        return sorted({*rows, *([values.size - 1] if last else [])})

    def _is_called_one(self, batch: Batch, i: int) -> bool:
        if not self.anomaly or batch.rows.values[i] < self._largest:
            return False
        return bool(self.anomaly.summary_word(batch.cells(int(batch.rows.lines[i])), seen=1))

    def _next(self, batch: Batch, start: int, unusual: list[int], last: bool) -> int | None:
        values = batch.rows.values
        near = near_sums(values, start, self._sum, 1e-9 * self._found_any)
        sums = itertools.takewhile(lambda _: self._misses < _MOST_MISSES, near)
        after_total = [start] if self._found_any and not self._count and start < values.size else []
        odd = unusual[bisect.bisect_left(unusual, start) :][:_MOST_MISSES]
        for i, _ in itertools.groupby(heapq.merge(sums, after_total, odd)):
            chance = self._chance(batch, start, i, i in odd, last and i == values.size - 1)
            if chance < _BY_CHANCE:
                self._misses = 0
                return i
            self._misses += i not in odd
            if chance < 10 * _BY_CHANCE or (i in odd and self._is_called_one(batch, i)):
                self.suspected.append(int(batch.rows.lines[i]))
        return None

    def _pass(self, values: Array) -> None:
        self._sum, self._count = self._sum + float(values.sum()), self._count + values.size
        self._recent = np.append(self._recent, values[-RECENT:])[-RECENT:]

    def find(self, batch: Batch, last: bool) -> Mask:
        """Which rows of the next batch are totals. It must have rows, and none without a value."""
        values, start = batch.rows.values, 0
        found = np.zeros(values.size, bool)
        with np.errstate(invalid="ignore", over="ignore"):
            unusual = self._unusual(batch, last)
            while (i := self._next(batch, start, unusual, last)) is not None:
                traits, above = self._traits(batch, i)
                self._of_totals |= traits
                self._of_data |= above if i > start else set()
                self._pass(values[start:i])
                self._marks.append(self._marks[-1] + self._sum)
                found[i], start, self._sum, self._count = True, i + 1, 0.0, 0
            self._pass(values[start:])
        return found
