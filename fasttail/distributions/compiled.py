"""Calls the shared kernels for one model at fixed parameters."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fasttail_kernels import pointwise
from fasttail_kernels.likelihood import CHUNK, chunk_logliks
from fasttail_kernels.model import Engine
from fasttail_kernels.quantile import Invertible, quantiles

from ..arrays import Array

# Below this many values, waking the threads costs more than they save.
_THREADS_FROM = 1 << 14


@dataclass(frozen=True)
class Compiled:
    """An engine with a plan and a prepared state. The plan is valid in this process only."""

    engine: Engine
    plan: NDArray[np.int64]
    state: Array
    support: tuple[float, float]
    #: False if the kernels call back into Python.
    threads: bool = True

    def evaluate(self, what: int, x: Array) -> Array:
        function = self.engine.logpdf if what == pointwise.LOGPDF else self.engine.tails
        out = np.empty(x.size)
        threads = self.threads and x.size >= _THREADS_FROM
        pointwise.evaluate(threads, function.address, what, self.plan, self.state, x, out)
        return out

    def quantiles(self, p: Array, from_top: bool) -> Array:
        engine = self.engine
        model = Invertible(
            engine.logpdf.address, engine.tails.address, engine.guess.address, *self.support
        )
        out = np.empty(p.size)
        quantiles(
            self.threads and p.size >= _THREADS_FROM, model, self.plan, self.state, p, from_top, out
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
