"""What the fits of many series in one kernel call have in common, whatever their model."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from fasttail.core.distributions.base import Distribution, with_tail_info
from fasttail.core.distributions.tail_info import Side, TailInfo
from fasttail.core.models.options import Options
from fasttail.core.samples.dependence import EVIDENCE, BlockVariances, levels_for, scales_for
from fasttail.core.samples.heaping import FEWEST_TIES, about_ties
from fasttail.core.samples.sample import Sample, quantile_ranks
from fasttail.core.search.restrictions import normal_prior
from fasttail.util.arrays import NO_WEIGHTS, Array, Integers, Mask, Rows
from fasttail_kernels.dependence import LEVEL, SIZE
from fasttail_kernels.fitting import stack as columns
from fasttail_kernels.fitting.stack import LONGEST, Stack

#: Series are taken so many at a time, which bounds the memory and lets Ctrl-C through.
_AT_ONCE, _DEPENDENT_AT_ONCE = 1 << 15, 256


def stack_of(values: Array, starts: Integers, asked: Options) -> Stack:
    if asked.shape_prior is None:
        return Stack(values, starts, 0.0, 0.0)
    mean, deviation = normal_prior(asked.shape_prior, "shape")
    return Stack(values, starts, mean, deviation**-2)


def in_slices(rows: Rows, size: int = _AT_ONCE) -> Iterator[Rows]:
    return (rows[start : start + size] for start in range(0, rows.size, size))


def count_where(stack: Stack, test: Callable[[Array], Mask]) -> Integers:
    counts = np.zeros(stack.starts.size - 1, np.int64)
    for rows in in_slices(np.arange(counts.size)):
        starts = stack.starts[rows[0] : rows[-1] + 2]
        if (found := np.flatnonzero(test(stack.values[starts[0] : starts[-1]]))).size:
            counts[rows] = np.diff(found.searchsorted(starts - starts[0]))
    return counts


def counts_in(stack: Stack) -> Integers:
    """Of each series' values that are not NaN."""
    return np.diff(stack.starts) - count_where(stack, np.isnan)


@dataclass(frozen=True, eq=False)
class StackFits(ABC):
    asked: Options
    stack: Stack
    counts: Integers
    #: The kernel's columns. The first is NaN for a series that is left to `fit`'s own steps.
    table: Array

    #: The fewest values that the kernel takes, and the most series in one call of it.
    shortest: ClassVar[int] = 50
    at_once: ClassVar[int] = 1024

    @classmethod
    def of(
        cls,
        asked: Options,
        stack: Stack,
        counts: Integers,
        wanted: Mask,
        independent: bool,
        advance: Callable[[float], object],
    ) -> Self:
        found = cls(asked, stack, counts, np.full((counts.size, cls._columns(asked)), np.nan))
        rows = np.flatnonzero(
            wanted & (counts >= cls.shortest) & (np.diff(stack.starts) <= LONGEST)
        )
        if rows.size:
            checks = found._check_table(counts[rows], independent)
            for some in in_slices(rows, cls.at_once):
                found._fit(some, checks)
                advance(some.item(-1) / counts.size)
        return found

    @staticmethod
    @abstractmethod
    def _columns(asked: Options) -> int:
        """The width of the table."""

    @abstractmethod
    def _checks(self, n: int) -> Array:
        """The triples that the kernel needs for a series of n values."""

    @abstractmethod
    def _fit(self, rows: Rows, checks: Array) -> None:
        """Calls the kernel."""

    @abstractmethod
    def parameters(self, stderr: bool = False) -> dict[str, Array]:
        """By name, each series' estimate or its standard error."""

    @abstractmethod
    def dist(self, row: int) -> Distribution:
        """With its tails, but no rate."""

    def _check_table(self, counts: Integers, independent: bool) -> Array:
        """A row for each size, padded with checks that nothing fails."""
        each = {n: self._checks(n).ravel() for n in np.unique(counts).tolist()}
        table = np.tile(
            np.r_[0, [0, -np.inf, np.inf] * (each[max(each)].size // 3)], (max(each) + 1, 1)
        )
        for n, checks in each.items():
            table[n, : 1 + checks.size] = np.append(0 if independent else scales_for(n), checks)
        return table

    @property
    def fitted(self) -> Mask:
        return ~np.isnan(self.table[:, 0])

    def series(self, row: int) -> Array:
        return self.stack.values[self.stack.starts[row] : self.stack.starts[row + 1]]

    def sample_of(self, row: int) -> Sample:
        return Sample.of(self.series(row), NO_WEIGHTS, "omit")

    def with_tails(self, dist: Distribution, row: int, sides: tuple[Side, ...]) -> Distribution:
        negatives, positives = self.table[row, [columns.NEGATIVES, columns.POSITIVES]].tolist()
        return with_tail_info(dist, TailInfo.of_data(negatives, positives, sides))

    def dependent_blocks(self, rows: Rows) -> Iterator[tuple[Rows, BlockVariances]]:
        """Those of the rows with any evidence of dependence, in groups of one size."""
        rows = rows[self.table[rows, columns.EVIDENCE] > EVIDENCE[0]]
        for n in np.unique(self.counts[rows]).tolist():
            ranks = np.array([quantile_ranks(level, n) for level in levels_for(n)])
            for group in in_slices(rows[self.counts[rows] == n], _DEPENDENT_AT_ONCE):
                x = np.concatenate([self.series(row) for row in group.tolist()])
                x = x[~np.isnan(x)].reshape(-1, n)
                quantiles = (0.5 * np.sort(x)[:, ranks]).sum(axis=2)
                yield group, BlockVariances.of(x, quantiles.tolist())

    def doubtful(self) -> Mask:
        """Whether a single fit would warn. Python decides what the kernel leaves open."""
        found = np.zeros(self.counts.size, bool)
        for rows, blocks in self.dependent_blocks(np.flatnonzero(self.fitted)):
            found[rows] = blocks.dependent & (
                (blocks.drift(LEVEL) != 0) | (blocks.drift(SIZE) != 0)
            )
        tied = self.fitted & ~found & (self.table[:, columns.TIES] >= FEWEST_TIES)
        for row in np.flatnonzero(tied).tolist():
            found[row] = bool(about_ties(self.sample_of(row)))
        return found
