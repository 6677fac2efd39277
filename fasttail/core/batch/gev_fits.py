"""GEV fits of many series in one kernel call, with the checks of a single fit.

A series that has no plain maximum is left to `fit`'s own search.
"""

from dataclasses import replace

import numpy as np

from fasttail.core.batch.gev_arrays import GEVArrays
from fasttail.core.batch.stack_fits import StackFits, count_where
from fasttail.core.distributions.base import Distribution
from fasttail.core.distributions.tail_info import TailInfo
from fasttail.core.fitting.checks import may_have_run_away
from fasttail.core.fitting.goodness import about_goodness, goodness_limits
from fasttail.core.models.model import IRREGULAR_SHAPE
from fasttail.core.models.options import Options
from fasttail.core.samples.dependence import EVIDENCE, levels_for, measure_dependence
from fasttail.core.samples.heaping import about_zeros
from fasttail.util.arrays import NO_WEIGHTS, Array, Mask, Rows
from fasttail_kernels.fitting import stack as columns
from fasttail_kernels.fitting.maxima import COLUMNS, COV, fit_maxima
from fasttail_kernels.models.gev import LOC, SCALE, SHAPE

GEV_PARAMETERS = {"shape": SHAPE, "scale": SCALE, "loc": LOC}
#: Fewer do not repay waking the threads, or compiling for them.
THREADED_FROM = 512


class GEVFits(StackFits):
    # The likelihood of a shorter record may have several maxima.
    shortest, at_once = 15, 1 << 15

    @staticmethod
    def _columns(asked: Options) -> int:
        return COLUMNS

    def _checks(self, n: int) -> Array:
        limits = goodness_limits(n, ("right",))
        with np.errstate(divide="ignore"):
            limits[:, 1:] = -np.log(-np.log(limits[:, 1:]))
        return limits

    def _fit(self, rows: Rows, checks: Array) -> None:
        fit_maxima(rows.size >= THREADED_FROM, self.stack, rows, checks, self.table)

    def parameters(self, stderr: bool = False) -> dict[str, Array]:
        if not stderr:
            return {name: self.table[:, j] for name, j in GEV_PARAMETERS.items()}
        return {
            name: np.sqrt(self.table[:, COV + 4 * j]) * (1 if j == SHAPE else self.table[:, SCALE])
            for name, j in GEV_PARAMETERS.items()
        }

    def dists(self, rows: Rows, info: TailInfo) -> GEVArrays:
        shape, scale, loc = (self.table[rows, j] for j in (SHAPE, SCALE, LOC))
        return GEVArrays(shape, scale, loc, info)

    def dist(self, row: int) -> Distribution:
        return self.dists(np.array([row]), TailInfo("right", ("right",)))[0]

    def allowances(self, rows: Rows) -> Array:
        """For increasing rows, `Dependence`'s level, scale and right clusters."""
        out = np.tile([0.0, 0.0, 1.0], (rows.size, 1))
        for group, found in self.dependent_blocks(rows):
            level, scale, clusters = found.allowance(found.size, 1.0)
            own = np.column_stack([level, scale, clusters[1]])
            out[rows.searchsorted(group[found.dependent])] = own[found.dependent]
        return out

    def _misfits(self, row: int) -> bool:
        """By the wider limits that dependence has."""
        x, sample = self.series(row), self.sample_of(row)
        quantiles = sample.quantiles(levels_for(sample.values.size))
        found = measure_dependence(x[~np.isnan(x)], NO_WEIGHTS, 1.0, quantiles)
        return bool(
            about_goodness(replace(sample, dependence=found), self.dist(row), ["right"], body=True)
        )

    def doubtful(self) -> Mask:
        shape, misfit = self.table[:, SHAPE], self.table[:, columns.MISFIT] > 0
        found = super().doubtful() | (shape < IRREGULAR_SHAPE)
        if not self.stack.precision:
            found |= may_have_run_away(shape, self.parameters(stderr=True)["shape"])
        for row in np.flatnonzero(misfit & ~found).tolist():
            found[row] = self.table[row, columns.EVIDENCE] <= EVIDENCE[0] or self._misfits(row)
        unsigned = self.fitted & ~found & np.isinf(self.table[:, columns.STRIDE])
        if unsigned.any():  # not all positive
            zeros = count_where(self.stack, lambda x: x == 0)
            for row in np.flatnonzero(unsigned & (zeros > 0)).tolist():
                found[row] = bool(about_zeros(self.sample_of(row)))
        return found
