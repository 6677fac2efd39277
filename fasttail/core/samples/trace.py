"""Some of the data in their own order, which sorting and summarising lose."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fasttail.util.arrays import NO_WEIGHTS, Array, doubles
from fasttail.util.batches import ArrayData, Data, T

#: Of more than RUN times _RUNS values, so many evenly spaced runs of this length are kept.
RUN, _RUNS = 256, 256


class Trace(NamedTuple):
    #: Arrays with an entry for each row that was kept. `weights` may be empty.
    values: Array
    weights: Array
    #: Where each run starts, in the data and in those arrays.
    starts: NDArray[np.intp]
    firsts: NDArray[np.intp]
    rows: int

    @classmethod
    def of(cls, x: Array, w: Array) -> "Trace":
        starts = np.arange(0, x.size, RUN)
        whole = cls(x.real, w, starts, starts, x.size)
        return whole.thinned(_RUNS) if starts.size > _RUNS else whole

    def thinned(self, runs: int) -> "Trace":
        marks = np.linspace(0, self.starts[-1], runs).round()
        kept = np.unique(self.starts.searchsorted(marks))
        sizes = np.diff(self.firsts, append=self.values.size)[kept]
        firsts = np.cumsum(sizes) - sizes
        rows = np.repeat(self.firsts[kept] - firsts, sizes) + np.arange(sizes.sum())
        w = self.weights[rows] if self.weights.size else NO_WEIGHTS
        return Trace(self.values[rows], w, self.starts[kept], firsts, self.rows)

    def followed_by(self, other: "Trace") -> "Trace":
        joined = Trace(
            np.append(self.values, other.values),
            np.append(self.weights, other.weights),
            np.append(self.starts, self.rows + other.starts),
            np.append(self.firsts, self.values.size + other.firsts),
            self.rows + other.rows,
        )
        return joined.thinned(2 * _RUNS) if joined.values.size > 4 * _RUNS * RUN else joined

    def usable(self, complete: bool) -> tuple[Array, Array]:
        """The values that are fitted, and their weights. They are `complete` without any NaN."""
        x, w = doubles(self.values), doubles(self.weights)
        if complete and w.all():
            return x, w
        kept = np.isfinite(x) & (w > 0 if w.size else True)
        return x[kept], w[kept] if w.size else w


def _with_trace(function: Callable[[Array, Array], T], x: Array, w: Array) -> tuple[T, Trace]:
    return function(x, w), Trace.of(x, w)


def _combined(
    combine: Callable[[T, T], T], a: tuple[T, Trace], b: tuple[T, Trace]
) -> tuple[T, Trace]:
    return combine(a[0], b[0]), a[1].followed_by(b[1])


def reduce_with_trace(
    data: Data, function: Callable[[Array, Array], T], combine: Callable[[T, T], T], label: str
) -> tuple[T, Trace]:
    """`Data.reduce`, and the trace from the same pass."""
    if isinstance(data, ArrayData):
        return data.reduce(function, combine, label), Trace.of(data.values, data.weights)
    both = functools.partial(_with_trace, function), functools.partial(_combined, combine)
    result, trace = data.reduce(*both, label)
    return result, trace.thinned(_RUNS) if trace.rows > _RUNS * RUN else trace
