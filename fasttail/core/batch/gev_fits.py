"""GEV fits of many series in one kernel call, with the checks of a single fit.

A series that has no plain maximum is left to `fit`'s own search.
"""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from fasttail.core.batch.gev_arrays import GEVArrays
from fasttail.core.distributions.tail_info import TailInfo
from fasttail.core.fitting.checks import may_have_run_away
from fasttail.core.fitting.goodness import about_goodness, right_tail_limits
from fasttail.core.models.gev import IRREGULAR_SHAPE
from fasttail.core.models.options import Options
from fasttail.core.samples.dependence import (
    EVIDENCE,
    BlockVariances,
    levels_for,
    measure_dependence,
    scales_for,
)
from fasttail.core.samples.heaping import FEWEST_TIES, about_ties, about_zeros
from fasttail.core.samples.sample import Sample, quantile_ranks
from fasttail.core.search.restrictions import normal_prior
from fasttail.util.arrays import NO_WEIGHTS, Array, Integers, Mask, Rows
from fasttail_kernels.dependence import LEVEL, SIZE
from fasttail_kernels.fitting import maxima as columns
from fasttail_kernels.fitting.maxima import COLUMNS, LONGEST, Stack, fit_maxima
from fasttail_kernels.models.gev import LOC, SCALE, SHAPE

GEV_PARAMETERS = {"shape": SHAPE, "scale": SCALE, "loc": LOC}
#: Series are taken so many at a time, which bounds the memory and lets Ctrl-C through.
_AT_ONCE, _DEPENDENT_AT_ONCE = 1 << 15, 256
#: The likelihood of a shorter record may have several maxima.
_SHORTEST = 15
#: Fewer do not repay waking the threads, or compiling for them.
THREADED_FROM = 512


def has_kernel(asked: Options) -> bool:
    """Whether nothing is asked but the GEV, with any prior on its shape."""
    return replace(asked, shape_prior=None) == Options("gev")


def stack_of(values: Array, starts: Integers, asked: Options) -> Stack:
    if asked.shape_prior is None:
        return Stack(values, starts, 0.0, 0.0)
    mean, deviation = normal_prior(asked.shape_prior, "shape")
    return Stack(values, starts, mean, deviation**-2)


def in_slices(rows: Rows, size: int = _AT_ONCE) -> Iterator[Rows]:
    return (rows[start : start + size] for start in range(0, rows.size, size))


def _count_where(stack: Stack, test: Callable[[Array], Mask]) -> Integers:
    counts = np.zeros(stack.starts.size - 1, np.int64)
    for rows in in_slices(np.arange(counts.size)):
        starts = stack.starts[rows[0] : rows[-1] + 2]
        if (found := np.flatnonzero(test(stack.values[starts[0] : starts[-1]]))).size:
            counts[rows] = np.diff(found.searchsorted(starts - starts[0]))
    return counts


def counts_in(stack: Stack) -> Integers:
    """Of each series' values that are not NaN."""
    return np.diff(stack.starts) - _count_where(stack, np.isnan)


@functools.lru_cache(maxsize=256)
def _checks_for(n: int) -> Array:
    limits = right_tail_limits(n)
    with np.errstate(divide="ignore"):
        limits[:, 1:] = -np.log(-np.log(limits[:, 1:]))
    return np.append(scales_for(n), limits)


def _check_table(counts: Integers, independent: bool) -> Array:
    """As `fit_maxima` takes it. A row is padded with checks that nothing fails."""
    sizes = np.flatnonzero(np.bincount(counts)).tolist()
    triples = _checks_for(sizes[-1]).size // 3
    table = np.tile(np.r_[0, [0, -np.inf, np.inf] * triples], (sizes[-1] + 1, 1))
    for n in sizes:
        table[n, : _checks_for(n).size] = _checks_for(n)
    table[:, 0] *= not independent
    return table


@dataclass(frozen=True, eq=False)
class GEVFits:
    stack: Stack
    counts: Integers
    #: The kernel's columns. The shape is NaN for a series that it has not fitted.
    table: Array
    info: TailInfo

    @classmethod
    def of(
        cls, stack: Stack, counts: Integers, wanted: Mask, independent: bool, info: TailInfo
    ) -> "GEVFits":
        table = np.full((counts.size, COLUMNS), np.nan)
        wanted = wanted & (counts >= _SHORTEST) & (np.diff(stack.starts) <= LONGEST)
        if wanted.any():
            checks = _check_table(counts[wanted], independent)
            for rows in in_slices(np.flatnonzero(wanted)):
                fit_maxima(rows.size >= THREADED_FROM, stack, rows, checks, table)
        return cls(stack, counts, table, info)

    @property
    def fitted(self) -> Mask:
        return ~np.isnan(self.table[:, SHAPE])

    def series(self, row: int) -> Array:
        return self.stack.values[self.stack.starts[row] : self.stack.starts[row + 1]]

    def dists(self, rows: Rows) -> GEVArrays:
        shape, scale, loc = (self.table[rows, j] for j in (SHAPE, SCALE, LOC))
        return GEVArrays(shape, scale, loc, self.info)

    def stderr(self, name: str) -> Array:
        error = np.sqrt(self.table[:, columns.COV + 4 * GEV_PARAMETERS[name]])
        return error if name == "shape" else error * self.table[:, SCALE]

    def _dependent(self, rows: Rows) -> Iterator[tuple[Rows, BlockVariances]]:
        """Those of the rows with any evidence of dependence, in groups of one size."""
        rows = rows[self.table[rows, columns.EVIDENCE] > EVIDENCE[0]]
        for n in np.unique(self.counts[rows]).tolist():
            ranks = np.array([quantile_ranks(level, n) for level in levels_for(n)])
            for group in in_slices(rows[self.counts[rows] == n], _DEPENDENT_AT_ONCE):
                x = np.concatenate([self.series(row) for row in group.tolist()])
                x = x[~np.isnan(x)].reshape(-1, n)
                quantiles = (0.5 * np.sort(x)[:, ranks]).sum(axis=2)
                yield group, BlockVariances.of(x, quantiles.tolist())

    def allowances(self, rows: Rows) -> Array:
        """For increasing rows, `Dependence`'s level, scale and right clusters."""
        out = np.tile([0.0, 0.0, 1.0], (rows.size, 1))
        for group, found in self._dependent(rows):
            level, scale, clusters = found.allowance(found.size, 1.0)
            own = np.column_stack([level, scale, clusters[1]])
            out[rows.searchsorted(group[found.dependent])] = own[found.dependent]
        return out

    def _sample(self, row: int) -> Sample:
        return Sample.of(self.series(row), NO_WEIGHTS, "omit")

    def _misfits(self, row: int) -> bool:
        """By the wider limits that dependence has."""
        x, sample = self.series(row), self._sample(row)
        quantiles = sample.quantiles(levels_for(sample.values.size))
        found = measure_dependence(x[~np.isnan(x)], NO_WEIGHTS, 1.0, quantiles)
        dist = self.dists(np.array([row]))[0]
        return bool(about_goodness(replace(sample, dependence=found), dist, ["right"], body=True))

    def doubtful(self) -> Mask:
        """Whether `check_fit` would warn. Python decides what the kernel leaves open."""
        shape, misfit = self.table[:, SHAPE], self.table[:, columns.MISFIT] > 0
        found = shape < IRREGULAR_SHAPE
        if not self.stack.precision:
            found |= may_have_run_away(shape, self.stderr("shape"))
        for rows, blocks in self._dependent(np.flatnonzero(self.fitted)):
            drifts = (blocks.drift(LEVEL) != 0) | (blocks.drift(SIZE) != 0)
            found[rows] |= blocks.dependent & drifts
            for row in rows[misfit[rows] & ~found[rows]].tolist():
                misfit[row] = self._misfits(row)
        found |= misfit
        for row in np.flatnonzero(~found & (self.table[:, columns.TIES] >= FEWEST_TIES)).tolist():
            found[row] = bool(about_ties(self._sample(row)))
        if (unsigned := ~found & np.isinf(self.table[:, columns.STRIDE])).any():  # not all positive
            zeros = _count_where(self.stack, lambda x: x == 0)
            for row in np.flatnonzero(unsigned & (zeros > 0)).tolist():
                found[row] = bool(about_zeros(self._sample(row)))
        return found
