"""One distribution, bent by a broken line of its own for each of many rows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fasttail.core.distributions.base import Distribution, with_tail_info
from fasttail.core.distributions.piecewise import Piecewise, table_of
from fasttail.core.distributions.tail_info import TailInfo
from fasttail.util.arrays import Array, numeric
from fasttail_kernels.models.piecewise import BOUND, EXTREME


class Anchors(NamedTuple):
    """Broken lines, with a column for each row of covariates."""

    #: Where they bend, in increasing order.
    places: Array
    #: Their slopes below the first, between each two, and above the last, times a common factor.
    slopes: Array


def carried(x: Array, source: Anchors, target: Anchors) -> tuple[Array, Array]:
    """From one broken line to the other, and the slope of that. Either may have a single column."""
    piece: Any = sum((x >= place).view(np.int8) for place in source.places)
    below = np.maximum(piece - 1, 0)

    def at(table: Array, rows: Any) -> Any:
        return table[rows, np.arange(table.shape[1]) if table.shape[1] > 1 else 0]

    slope = at(target.slopes, piece) / at(source.slopes, piece)
    return at(target.places, below) + slope * (x - at(source.places, below)), slope


@dataclass(eq=False)
class Warped:
    """Its methods are those of a distribution, and broadcast against the rows on a last axis.

    Each row may give a probability of its own to each atom, and shares the rest out as the base.
    """

    base: Piecewise
    #: The base's own line, and those of the rows.
    reference: Anchors
    anchors: Anchors
    atoms: list[float]
    #: A row for each atom.
    masses: Array
    _tail_info: TailInfo

    def __len__(self) -> int:
        return int(self.masses.shape[1])

    def __getitem__(self, i: int) -> Distribution:
        """Through the same quantiles at its nodes. Beyond the last anchor it is the same."""
        own, table = Anchors(*(part[:, [i]] for part in self.anchors)), table_of(self.base)

        def bent(x: Array) -> Array:
            return carried(x, self.reference, own)[0]

        ends, mass = table.ends.copy(), self.masses[:, i]
        ends[:, [EXTREME, BOUND]] = bent(ends[:, [EXTREME, BOUND]])
        atoms, places = np.unique(np.append(bent(table.atoms), self.atoms), return_inverse=True)
        masses = np.bincount(places, np.append(self._rest[i] * table.masses, mass))
        table = table._replace(
            quantiles=bent(table.quantiles), ends=ends, atoms=atoms, masses=masses.astype(float)
        )
        return with_tail_info(Piecewise(table), self._tail_info)

    @cached_property
    def _rest(self) -> Array:
        return np.asarray((1 - self.masses.sum(axis=0)).clip(min=1e-300))

    def _to_base(self, x: Any) -> tuple[Array, Array]:
        return carried(numeric(x, "x") + np.zeros(len(self)), self.anchors, self.reference)

    def _in_atoms(self, compare: Callable[[float, Any], Any], x: Any) -> Any:
        return sum(
            mass * compare(atom, np.asarray(x))
            for atom, mass in zip(self.atoms, self.masses, strict=True)
        )

    def pdf(self, x: Any) -> Array:
        z, slope = self._to_base(x)
        density = self._rest * self.base.pdf(z) * slope
        return np.where(np.isin(x, self.atoms), self._in_atoms(np.equal, x), density)

    def cdf(self, x: Any) -> Array:
        return np.asarray(
            self._rest * self.base.cdf(self._to_base(x)[0]) + self._in_atoms(np.less_equal, x)
        )

    def sf(self, x: Any) -> Array:
        return np.asarray(
            self._rest * self.base.sf(self._to_base(x)[0]) + self._in_atoms(np.greater, x)
        )

    @np.errstate(divide="ignore")
    def logpdf(self, x: Any) -> Array:
        return np.log(self.pdf(x))

    @np.errstate(divide="ignore")
    def logcdf(self, x: Any) -> Array:
        return np.log(self.cdf(x))

    @np.errstate(divide="ignore")
    def logsf(self, x: Any) -> Array:
        return np.log(self.sf(x))

    def _quantiles(self, given: Any, from_top: bool) -> Array:
        q, base = np.atleast_1d(numeric(given, "q")).astype(float), self.base
        beyond, solve = (base.sf, base.isf) if from_top else (base.cdf, base.ppf)
        if not self.atoms:
            return carried(solve(q), self.reference, self.anchors)[0]
        passed, at = np.zeros(np.broadcast_shapes(q.shape, self._rest.shape)), np.full(1, np.nan)
        for k in np.argsort(self.atoms)[:: -1 if from_top else 1].tolist():
            before = passed + self._rest * beyond(self._to_base(self.atoms[k])[0])
            past = q > before + self.masses[k]
            at = np.where((q >= before) & ~past & np.isnan(at), self.atoms[k], at)
            passed = passed + past * self.masses[k]
        rest = ((q - passed) / self._rest).clip(max=1)
        found = np.where(np.isnan(at), carried(solve(rest), self.reference, self.anchors)[0], at)
        return np.where(q <= 1, found, np.nan)

    def ppf(self, q: Any) -> Array:
        return self._quantiles(q, False)

    def isf(self, q: Any) -> Array:
        return self._quantiles(q, True)

    def median(self) -> Array:
        return self.ppf(0.5)

    def support(self) -> tuple[float, float]:
        """What any of them allows."""
        return float(self.ppf(0.0).min()), float(self.isf(0.0).max())


Distribution.register(Warped)
