"""How a covariate enters an additive predictor: its cells, and the shapes that its effect may take.

A shape is a matrix with a row for each cell. Its coefficients are independent, and of like size.
"""

import itertools
import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fasttail.core.distributions.compiled import THREADS_FROM
from fasttail.util.arrays import NO_WEIGHTS, Array
from fasttail.util.covariate import OWN_LEVELS, Covariate
from fasttail_kernels.regression.additive import Design, locate, predict

_KNOTS, _WAVES = 24, 12
#: An axis of a pair has so many knots, or so many levels beside all the others.
_COARSE_KNOTS, _COARSE_LEVELS = 7, 7
#: Beyond the data an effect goes on at its outer slope, ever more slowly, for so many ranges.
_REACH = 3.0
_LOOKED_AT = 8000
#: A trend levels off at so many standard deviations. The straight line is a shape of its own.
_LEVERAGE = 4.0
#: The shapes that never level off. Only the centre may have them.
PLAIN_SHAPES = ("line", "log")


class Shaped(NamedTuple):
    #: Its place in `Terms.members`, or -1 if it follows an inner predictor.
    term: int
    name: str
    #: A row for each cell from `start` on.
    start: int
    shape: Array


def _in_the_middle(shares: Array) -> Array:
    return np.asarray((np.cumsum(shares) - shares / 2) / shares.sum())


@dataclass(frozen=True, eq=False)
class Axis:
    """Numbers have a cell far below the data, one at each knot, and one far above. Categories have
    one at each level. Then comes that of missing or unknown values, and one that is never reached.
    """

    name: str
    kind: str
    knots: Array
    levels: Sequence[str]
    #: Of the data, by cell.
    shares: Array

    @classmethod
    def of(cls, covariate: Covariate, coarse: bool = False) -> "Axis":
        name, values, kind, levels = covariate
        knots, known = NO_WEIGHTS, values[~np.isnan(values)]
        if kind == "category":
            most = covariate.commonest(_COARSE_LEVELS if coarse else OWN_LEVELS)
            levels = [levels[i] for i in np.sort(most)]
        else:
            count = _COARSE_KNOTS if coarse else _KNOTS
            knots = np.linspace(0, 1, count + 1) if kind == "cycle" else _knots(known, count)
        size = len(levels) + 2 if kind == "category" else knots.size + 4
        step = values.size // _LOOKED_AT + 1 if kind != "category" else 1
        blank, some = (
            cls(name, kind, knots, levels, np.zeros(size)),
            covariate.take(slice(None, None, step)),
        )
        cells, parts = np.divmod(positions_of([blank], [some])[:, 0], 1)
        cells = cells.astype(np.intp)
        counts = np.bincount(cells, 1 - parts, size) + np.bincount(cells + 1, parts, size)
        counts[-2] = max(counts[-2], (known.size < values.size) / step)
        return cls(name, kind, knots, levels, counts / counts.sum())

    @property
    def size(self) -> int:
        return self.shares.size

    def place(self, covariate: Covariate, column: int, out: Array) -> None:
        """Fills a column of a design's positions."""
        x, unknown = covariate.values, self.size - 2
        if self.kind == "category":
            out[:, column] = covariate.among(self.levels, unknown)
            return
        low, high = self.knots[0], self.knots[-1]
        locate(x.size >= THREADS_FROM, x, self.knots, column, out)
        if x.size and not low <= x.min() <= x.max() <= high:
            rows = np.flatnonzero(~((low <= x) & (x <= high)))
            past = (x[rows] - x[rows].clip(low, high)) / (high - low)
            places = np.where(past < 0, 1, self.knots.size) + np.tanh(past / _REACH) * (1 - 1e-12)
            out[rows, column] = np.where(np.isnan(past), unknown, places)

    def _centred(self, shapes: Array) -> Array:
        """With a mean of 0 over the data, and a mean square of 1 in all."""
        shapes = shapes - self.shares @ shapes
        return np.asarray(shapes / math.sqrt(max(self.shares @ (shapes**2).sum(axis=1), 1e-12)))

    def _continued(self, at_knots: Array) -> Array:
        knots, shares = self.knots, self.shares[1:-3]
        at_knots = at_knots - shares @ at_knots / max(shares.sum(), 1e-300)
        span, ends = knots[-1] - knots[0], []
        for end in 0, -1:
            inner = np.abs(
                np.abs(knots - knots[end]) - np.where(knots == knots[end], 9, 0.5) * span
            ).argmin()
            slope = (at_knots[end] - at_knots[inner]) / abs(knots[end] - knots[inner])
            ends.append(at_knots[end] + _REACH * span * slope)
        return self._centred(np.vstack([ends[0], at_knots, ends[1], 0 * at_knots[:2]]))

    @cached_property
    def shapes(self) -> dict[str, Array]:
        """By name. Each is taken in, or left out, on its own evidence."""
        if self.kind == "category":
            return {"levels": self._centred(np.eye(self.size)[:, :-1])}
        knots, shares = self.knots, self.shares[1:-3] + 1e-9
        line, ranks = (knots - knots[0]) / (knots[-1] - knots[0]), _in_the_middle(shares)
        if self.kind == "cycle":
            waves = _harmonics(line, min(knots.size // 2, _WAVES // 2))
            found = {"cycle": waves[:, :2], "curve": waves[:, 2:]}
        else:
            scores = np.array([*map(statistics.NormalDist().inv_cdf, ranks.clip(1e-4, 1 - 1e-4))])
            away = line - shares @ line / shares.sum()
            away /= _LEVERAGE * math.sqrt(shares @ away**2 / shares.sum())
            trends = (self._continued(c[:, None])[1:-3] for c in (np.tanh(away), scores))
            found = {"trend": np.hstack(list(trends)), "line": line[:, None]}
            if knots.size > 2 and 0 < 10 * knots[0] < knots[-1]:  # as a sum insured
                found["log"] = np.log(knots)[:, None]
            if knots.size > 2:
                orders = np.arange(2, min(knots.size, _WAVES + 2))
                even = (line + (ranks - ranks[0]) / (ranks[-1] - ranks[0])) / 2
                found["curve"] = np.cos(np.pi * even[:, None] * orders) * orders**-1.8
            if knots.size > 6:  # months and hours come round after one more step
                found["cycle"] = _harmonics(
                    line / (1 + np.diff(line).min() * (knots.size <= _KNOTS)), 1
                )
        found = {name: self._continued(shape) for name, shape in found.items()}
        if self.shares[-2]:
            found["missing"] = self._centred(np.eye(self.size)[:, [-2]])
        return found

    @property
    def shape_in_pairs(self) -> Array:
        shapes = [
            s * (0.6 if k == "curve" else 1)
            for k, s in self.shapes.items()
            if k not in PLAIN_SHAPES
        ]
        _, sizes, right = np.linalg.svd(np.sqrt(self.shares)[:, None] * np.hstack(shapes), False)
        return self._centred(np.hstack(shapes) @ right[sizes > 0.1 * sizes[0]].T)


def _harmonics(phase: Array, count: int) -> Array:
    orders = np.arange(1, count + 1)
    waves = np.exp(2j * np.pi * phase[:, None] * orders) * orders**-1.5
    return np.asarray(waves.view(float))


def _knots(values: Array, count: int) -> Array:
    """The values themselves if they are few. Otherwise even in a mean of rank and size.

    The more that positive values are skewed, the more their size is taken by its logarithm.
    """
    some = np.append(values[:: values.size // _LOOKED_AT + 1], [values.min(), values.max()])
    distinct, counts = np.unique(some, return_counts=True)
    if distinct.size <= count:
        return distinct
    ranks = _in_the_middle(counts.astype(float))
    even, sizes = (
        2 * (ranks - ranks[0]) / np.ptp(ranks),
        (distinct - distinct[0]) / np.ptp(distinct),
    )
    skew = max(1 - 3 * float(np.interp(0.5, ranks, sizes)), 0.0) if distinct[0] > 0 else 0.0
    even += (1 - 0.7 * skew) * sizes
    if skew:
        even += 2 * skew * np.log(distinct / distinct[0]) / math.log(distinct[-1] / distinct[0])
    return np.asarray(distinct[np.unique(even.searchsorted(np.linspace(0, even[-1], count + 1)))])


def positions_of(axes: Sequence[Axis], covariates: Sequence[Covariate]) -> Array:
    by_name = {covariate.name: covariate for covariate in covariates}
    out = np.empty((covariates[0].values.size, len(axes)))
    for column, axis in enumerate(axes):
        axis.place(by_name[axis.name], column, out)
    return out


@dataclass(frozen=True, eq=False)
class Terms:
    axes: Sequence[Axis]
    #: The one or two axes of each term.
    members: Sequence[tuple[int, ...]]

    @cached_property
    def starts(self) -> list[int]:
        """Of each term's cells, and then the number of all."""
        sizes = (math.prod(self.axes[i].size for i in term) for term in self.members)
        return [0, *itertools.accumulate(sizes)]

    def design(self, covariates: Sequence[Covariate]) -> Design:
        table = [
            (start, first, *((other[0], self.axes[other[0]].size) if other else (-1, 0)))
            for start, (first, *other) in zip(self.starts, self.members, strict=False)
        ]
        return Design(positions_of(self.axes, covariates), np.array(table, np.int64))

    def shares(self, term: int) -> Array:
        """Of the data by cell; for a pair, as if its axes were independent."""
        first, *other = (self.axes[i].shares for i in self.members[term])
        return np.outer(first, other[0]).ravel() if other else first

    @cached_property
    def blocks(self) -> list[Shaped]:
        found = []
        for term, (start, members) in enumerate(zip(self.starts, self.members, strict=False)):
            axes = [self.axes[i] for i in members]
            shapes: dict[str, Any] = (
                axes[0].shapes
                if len(axes) == 1
                else {"pair": np.kron(*(a.shape_in_pairs for a in axes))}
            )
            found += [Shaped(term, name, start, shape) for name, shape in shapes.items()]
        return found

    def sizes(self, table: Array) -> Array:
        """The standard deviation over the data of each term's part in a table of effects."""
        parts = np.split(table, self.starts[1:-1])
        return np.sqrt([self.shares(term) @ part**2 for term, part in enumerate(parts)])

    def values(self, design: Design, tables: Array) -> Array:
        """A row for each table of effects."""
        out = np.empty((len(tables), len(design.positions)))
        predict(out.size >= 4 * THREADS_FROM, design, tables, out)
        return out
