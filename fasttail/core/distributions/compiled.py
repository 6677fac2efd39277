"""Calls the shared kernels for one model at fixed parameters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fasttail.util.arrays import Array, in_parts
from fasttail_kernels import bulk, pointwise
from fasttail_kernels.excess import Far, excess
from fasttail_kernels.intervals import all_log_intervals
from fasttail_kernels.likelihood import CHUNK, chunk_logliks
from fasttail_kernels.model import Engine
from fasttail_kernels.models import blockwise as rows
from fasttail_kernels.pointwise import LOGARITHM, LOGPDF
from fasttail_kernels.quantile import Invertible, quantiles
from fasttail_kernels.quantile_table import CELLS_PER_OCTAVE, COEFFICIENTS, OCTAVES, look_up
from fasttail_kernels.runtime.jit import Kernel

_TABLE_NODES = 0.5 * np.cos(np.pi * (np.arange(COEFFICIENTS) + 0.5) / COEFFICIENTS)
# Interpolation errs most at the ends, and a knot anywhere in the cell shows at one of them.
_CHECKS = np.array([-0.5, 0.5])


def quantile_table(solve: Callable[[Array, bool], Array]) -> Array:
    """``solve(p, from_top)`` gives exact quantiles."""
    octaves = 2.0 ** np.arange(-OCTAVES - 1, -1)[:, None, None]
    places = np.arange(CELLS_PER_OCTAVE)[:, None] + 0.5 + np.concatenate([_TABLE_NODES, _CHECKS])
    p = (octaves * (1 + places / CELLS_PER_OCTAVE)).ravel()
    x = np.concatenate([solve(p, False), solve(p, True)]).reshape(-1, places.shape[1])
    with np.errstate(all="ignore"):
        level, rise = x[:, :1], x - x[:, :1]
        fit = np.linalg.inv(np.vander(_TABLE_NODES, increasing=True))
        table = np.einsum("cn,kn->ck", rise[:, :COEFFICIENTS], fit)
        checked = np.einsum("ck,nk->cn", table, np.vander(_CHECKS, COEFFICIENTS, increasing=True))
        error = np.abs(checked - rise[:, COEFFICIENTS:]).max(axis=1)
        # What the solver's own rounding allows: that of x, and that of log p carried over to x.
        allowed = 2e-15 * np.abs(level[:, 0]) + 2e-14 * CELLS_PER_OCTAVE * np.abs(table[:, 1])
        table[:, :1] += level
        table[~(error <= allowed)] = np.nan
    return np.ascontiguousarray(table)


# Below this many values, waking the threads costs more than they save.
THREADS_FROM = 1 << 14
_TABLE_FROM = 1 << 17
# Fewer values take under a millisecond anyway, and do not repay loading the vector kernels.
_VECTORS_FROM = 1 << 12


@dataclass(frozen=True)
class Compiled:
    """An engine with a plan and a prepared state. The plan is valid in this process only."""

    engine: Engine
    plan: NDArray[np.int64]
    state: Array
    support: tuple[float, float]
    #: False if the kernels call back into Python.
    threads: bool = True

    def tails_for(self, size: int) -> int:
        """The address of the kernel that suits this many values."""
        engine = self.engine
        return ((size < _VECTORS_FROM and engine.log_tails) or engine.tails).address

    def evaluate(self, what: int, x: Array) -> Array:
        """`what` is one of the functions that `pointwise` lists."""
        engine, logarithm, out = self.engine, LOGARITHM.get(what, what), np.empty(x.size)
        function = engine.logpdf.address if logarithm == LOGPDF else self.tails_for(1)
        threads, model = self.threads and x.size >= THREADS_FROM, (self.plan, self.state)
        if x.size < _VECTORS_FROM:
            pointwise.evaluate(False, function, logarithm, *model, x, out)
        elif logarithm == LOGPDF or engine.plain_probabilities is None:
            for part in in_parts(x.size):
                pointwise.evaluate(threads, function, logarithm, *model, x[part], out[part])
        else:
            kernels = engine.plain_probabilities.address, function
            for part in in_parts(x.size):
                bulk.probabilities(threads, *kernels, what, *model, x[part], out[part])
            return out
        return out if what == logarithm else np.exp(out, out=out)

    def excess(self, limit: float, side: int, knots: list[float], far: Far) -> float:
        """The mean of max(side (X - limit), 0), or NaN if the kernel cannot find it."""
        return excess(self.tails_for(1), self.plan, self.state, side, limit, np.array(knots), *far)

    def log_intervals(self, x: Array, widths: Array) -> Array:
        out, kernels = np.empty(x.size), (self.engine.logpdf.address, self.tails_for(x.size))
        threads = self.threads and x.size >= THREADS_FROM
        for part in in_parts(x.size):
            all_log_intervals(
                threads, *kernels, self.plan, self.state, x[part], widths[part], out[part]
            )
        return out

    @cached_property
    def _table(self) -> Array:
        return quantile_table(self._solve)

    def quantiles(self, p: Array, from_top: bool) -> Array:
        if p.size < _TABLE_FROM:
            return self._solve(p, from_top)
        out = np.empty(p.size)
        for part in in_parts(p.size):
            look_up(True, self._table, p[part], from_top, out[part])
            missed = part.start + np.flatnonzero(np.isnan(out[part]))
            out[missed] = self._solve(p[missed], from_top)
        return out

    def _solve(self, p: Array, from_top: bool) -> Array:
        engine = self.engine
        model = Invertible(
            engine.logpdf.address, self.tails_for(p.size), engine.guess.address, *self.support
        )
        out = np.empty(p.size)
        quantiles(
            self.threads and p.size >= THREADS_FROM, model, self.plan, self.state, p, from_top, out
        )
        return out

    def loglik(self, x: Array, w: Array, parameters: int = 0) -> Array:
        """The log-likelihood, followed by its gradient in that many leading slots of the state."""
        sums = np.empty((-(-x.size // CHUNK), 1 + parameters))
        chunk_logliks(
            self.threads and len(sums) > 1,
            self.engine.loglik.address,
            self.plan,
            self.state,
            x,
            w,
            sums,
        )
        return np.asarray(np.ascontiguousarray(sums.T).sum(axis=1))  # pairwise along a row


class Layout(NamedTuple):
    engine: Engine
    plan: NDArray[np.int64]
    state: Array


def lay_out_blockwise(
    engine: Engine,
    density: Kernel[..., None],
    values: Sequence[float],
    state_shape: tuple[int, int],
    plan_rows: int = 2,
) -> Layout:
    plan, state = np.zeros((plan_rows, len(values)), dtype=np.int64), np.zeros(state_shape)
    plan[0, 0] = density.address
    state[rows.VALUES, : len(values)] = values
    return Layout(engine, plan, state)
