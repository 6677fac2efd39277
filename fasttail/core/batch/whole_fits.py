"""Fits of whole distributions to many series in one kernel call: a mixture, or the pool.

The kernels keep only fits that pass every check, and leave the others to `fit`'s own steps.
"""

import math
from dataclasses import replace

import numpy as np

from fasttail.core.auto.atoms import PLAIN_COUNT
from fasttail.core.auto.body import NO_PLAN
from fasttail.core.auto.pool import DRAWS, fixed_normals, odds_for
from fasttail.core.auto.pool_cells import REACH
from fasttail.core.auto.pooled import WILD_COUNT
from fasttail.core.auto.posterior import ONE_SIGMA
from fasttail.core.batch.gev_fits import GEVFits
from fasttail.core.batch.stack_fits import StackFits
from fasttail.core.distributions.base import Distribution
from fasttail.core.distributions.piecewise import Piecewise, QuantileTable
from fasttail.core.distributions.tail_info import BOTH
from fasttail.core.fitting.checks import FEW_IN_TAIL
from fasttail.core.fitting.goodness import goodness_limits, misfit_limit
from fasttail.core.models.mixtures import FEW_IN_ZONE, SKEWED, MixtureModel
from fasttail.core.models.model import IRREGULAR_SHAPE
from fasttail.core.models.options import AUTO, Options
from fasttail.core.models.registry import find_model
from fasttail.core.samples.sample import COARSE_CELLS
from fasttail.core.search.problem import ON_BOUND, Problem, problem_for
from fasttail.core.search.space import Kind, Units
from fasttail.util.arrays import NO_WEIGHTS, Array, Rows
from fasttail_kernels.fitting.mixtures import Limits, fit_mixtures
from fasttail_kernels.fitting.stack import LONGEST, MEDIAN, OWN, UNIT
from fasttail_kernels.models.piecewise import BOUND
from fasttail_kernels.pool.batch import CURVE, ENDS, ERRORS, PARAMETERS, Settings, pool_all

#: Fewer series do not repay compiling for threads.
_THREADED_FROM = 16


def _problem(asked: Options) -> Problem:
    """With no options, it is the same in the standard units of any series."""
    return problem_for(find_model(asked.model).space(asked, Units(0.0, 1.0)))


class MixtureFits(StackFits):
    @staticmethod
    def _columns(asked: Options) -> int:
        problem = _problem(asked)
        return OWN + problem.task.free.size + len(problem.free)

    def _checks(self, n: int) -> Array:
        return goodness_limits(n, find_model(self.asked.model).sides)

    def _fit(self, rows: Rows, checks: Array) -> None:
        problem = _problem(self.asked)
        engine = problem.space.engine
        limits = Limits(
            (engine.log_tails or engine.tails).address,
            self.asked.max_iterations,
            COARSE_CELLS,
            SKEWED if self.asked.model == "normal" else math.inf,
            ON_BOUND,
            IRREGULAR_SHAPE,
            float(FEW_IN_TAIL),
            float(FEW_IN_ZONE),
        )
        given = problem.task, problem.starting_values, limits, self.stack
        fit_mixtures(rows.size >= _THREADED_FROM, *given, rows, checks, self.table)

    def parameters(self, stderr: bool = False) -> dict[str, Array]:
        problem, table, found = _problem(self.asked), self.table, {}
        for j, p in enumerate(problem.free):
            unit = 1.0 if p.kind is Kind.SHAPE else table[:, UNIT]
            own = table[:, OWN + j]  # NumPy's exp can differ from a single fit's in the last digit
            value = unit * (np.array([*map(math.exp, own.tolist())]) if p.logged else own)
            if stderr:
                variance = table[:, OWN + problem.task.free.size + j]
                error = np.sqrt(np.where(variance * self.counts > 1e-25, variance, np.nan))
                value = error * (value if p.logged else unit)
            elif p.kind is Kind.LOCATION:
                value += table[:, MEDIAN]
            if not p.derived:
                found[p.name] = value
        return found

    def dist(self, row: int) -> Distribution:
        problem, model, own = _problem(self.asked), find_model(self.asked.model), self.table[row]
        point, units = (
            own[OWN : OWN + problem.task.free.size],
            Units(own.item(MEDIAN), own.item(UNIT)),
        )
        dist = model.distribution(problem.values_in(units, point), self.asked)
        return self.with_tails(dist, row, model.sides)


class PooledFits(StackFits):
    @staticmethod
    def _columns(asked: Options) -> int:
        return CURVE + odds_for(LONGEST, 0, 0).size + 2

    def _checks(self, n: int) -> Array:
        return np.array([odds_for(n, 0, 0).size, misfit_limit(n), 0])

    def _fit(self, rows: Rows, checks: Array) -> None:
        odds = odds_for(LONGEST, 0, 0)
        sigma = float(np.interp(ONE_SIGMA, odds, np.arange(odds.size))) - odds.size // 2
        limits = PLAIN_COUNT[0], REACH, WILD_COUNT, sigma
        settings = Settings(odds, fixed_normals(DRAWS // 2), NO_PLAN, *limits)
        pool_all(rows.size >= _THREADED_FROM, settings, self.stack, rows, checks, self.table)

    def parameters(self, stderr: bool = False) -> dict[str, Array]:
        loc, scale, *shapes = self.table[:, ERRORS if stderr else PARAMETERS :][:, :4].T
        found = {"loc": loc, "scale": scale}
        for j, side in enumerate(BOTH):
            if (endless := self.fitted & np.isinf(self.table[:, ENDS + 4 * j + BOUND])).any():
                found[f"{side}_shape"] = np.where(endless, shapes[j], np.nan)
        return found

    def dist(self, row: int) -> Distribution:
        odds, own = odds_for(self.counts.item(row), 0, 0), self.table[row]
        quantiles, shapes, _ = np.split(own[CURVE:], [odds.size, odds.size + 2])
        ends = own[ENDS:PARAMETERS].reshape(2, 4)
        table = QuantileTable(odds, odds.size // 2, quantiles, shapes, ends, NO_WEIGHTS, NO_WEIGHTS)
        return self.with_tails(Piecewise(table), row, BOTH)


def kernel_for(asked: Options) -> type[StackFits] | None:
    """The kind of fits that takes whole batches with these options, if there is one."""
    if replace(asked, shape_prior=None) == Options("gev"):
        return GEVFits
    if asked != Options(asked.model):
        return None
    if asked.model == AUTO:
        return PooledFits
    plain = type(find_model(asked.model)) is MixtureModel and _problem(asked).space.seed is None
    return MixtureFits if plain else None
