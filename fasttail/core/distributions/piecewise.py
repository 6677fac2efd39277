"""A distribution of GPD pieces and atoms: what ``model="auto"`` gives."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fasttail.core.distributions.base import Distribution, compiled, quadrature
from fasttail.core.distributions.compiled import THREADS_FROM, Compiled
from fasttail.core.distributions.integrals import Integrals
from fasttail.util.arrays import NO_WEIGHTS, Array
from fasttail_kernels.models import piecewise as rows
from fasttail_kernels.models import piecewise_values as kernels

_NO_PLAN = np.zeros((1, 1), dtype=np.int64)


class QuantileTable(NamedTuple):
    """One row of the arguments of `fasttail_kernels.models.piecewise.tabulate`."""

    odds: Array
    joint: int
    quantiles: Array
    shapes: Array
    ends: Array
    atoms: Array
    masses: Array


class _Solved(Compiled):
    def quantiles(self, p: Array, from_top: bool) -> Array:
        out = np.empty(p.size)
        kernels.quantiles(p.size >= THREADS_FROM, self.state, p, from_top, out)
        return out


def _states(t: QuantileTable, quantiles: Array, shapes: Array, masses: Array) -> Array:
    width = max(t.odds.size, t.atoms.size) + rows.COUNT_COLUMNS
    states = np.zeros((len(shapes), rows.STATE_ROWS, width))
    rows.tabulate(
        t.odds, t.joint, quantiles, shapes, t.ends, t.atoms, masses, states.reshape(-1, width)
    )
    return states


def _compile_each(
    t: QuantileTable, quantiles: Array, shapes: Array, masses: Array
) -> Iterator[Compiled]:
    first, last = t.atoms[[0, -1]].tolist() if t.atoms.size else (math.inf, -math.inf)
    for state in _states(t, quantiles, shapes, masses):
        support = first, last
        if pieces := int(state.item(rows.PIECES)):
            support = min(first, state.item(rows.EDGE, 0)), max(last, state.item(rows.EDGE, pieces))
        yield _Solved(kernels.PIECEWISE, _NO_PLAN, state, support)


class _WithAtoms:
    """Integrals over a range that includes its ends."""

    def __init__(self, table: QuantileTable, low: float, high: float, conditional: bool) -> None:
        inside = (table.atoms >= low) & (table.atoms <= high)
        self._atoms, self._masses = table.atoms[inside], table.masses[inside]
        self._rest, self._share = None, 1 - float(table.masses.sum())
        if table.odds.size:
            rest = Piecewise(table._replace(atoms=NO_WEIGHTS, masses=NO_WEIGHTS))
            self._rest = quadrature(rest, low, high)
        self._unit = 1.0
        if conditional:
            self._unit = self.moment(0, 0.0)
            if not self._unit:
                raise ValueError(f"the range from {low} to {high} has no probability; widen it")

    def _sum(self, rest: float, at_atoms: Array | list[float]) -> float:
        return (self._share * rest + float(self._masses @ at_atoms)) / self._unit

    def moment(self, order: int, about: float, unit: float = 1.0) -> float:
        rest = self._rest.moment(order, about, unit) if self._rest else 0.0
        return self._sum(rest, ((self._atoms - about) / unit) ** order)

    def integrate(self, function: Callable[[float], float]) -> float:
        rest = self._rest.integrate(function) if self._rest else 0.0
        return self._sum(rest, [function(atom) for atom in self._atoms.tolist()])

    def entropy(self) -> float:
        rest = self._rest.entropy() - math.log(self._share) if self._rest else 0.0
        return self._sum(rest, -np.log(self._masses))


class Piecewise(Distribution):
    """Short stretches of GPDs, end to end, and single values that have a probability of their own.

    At an atom `pdf` is that probability, so that `loglik` is that of a mixed distribution.
    """

    def __init__(self, table: QuantileTable, ready: Compiled | None = None) -> None:
        self._table = table
        if ready:
            self._compiled = ready

    def _compile(self) -> Compiled:
        t = self._table
        return next(_compile_each(t, t.quantiles[None], t.shapes[None], t.masses[None]))

    @property
    def atoms(self) -> dict[float, float]:
        """The probability of each value that has any."""
        return dict(zip(self._table.atoms.tolist(), self._table.masses.tolist(), strict=True))

    def _knots(self) -> list[float]:
        state = compiled(self).state
        edges: list[float] = state[rows.EDGE, 1 : int(state.item(rows.PIECES))].tolist()
        return edges + list(self.atoms)

    def _tail_indices(self) -> tuple[float, float]:
        shapes = self._table.shapes.tolist()
        left, right = (
            1 / shape if math.isinf(end) and shape > 0 else math.inf
            for shape, end in zip(shapes, self.support(), strict=True)
        )
        return left, right

    def _integrals(self, low: float, high: float, conditional: bool) -> Integrals:
        if not self._table.atoms.size:
            return super()._integrals(low, high, conditional)
        return _WithAtoms(self._table, low, high, conditional)

    def _excess(self, limit: float, side: int) -> float:
        return kernels.excess(compiled(self).state, limit, side)

    def mean(self) -> float:
        """The expectation; see `moment` for heavy tails."""
        median = self.median()
        return median + (self._excess(median, 1) - self._excess(median, -1))

    def __repr__(self) -> str:
        pieces, (low, high) = int(compiled(self).state.item(rows.PIECES)), self.support()
        atoms = "".join(f", {100 * p:.3g}% at {x:.6g}" for x, p in self.atoms.items())
        return f"<Piecewise distribution from {low:.6g} to {high:.6g}: {pieces} GPD pieces{atoms}>"


def variations(
    t: QuantileTable, quantiles: Array, shapes: Array, masses: Array
) -> Iterator[Piecewise]:
    """The table's distribution with each row of these in the place of its own."""
    each = _compile_each(t, quantiles, shapes, masses)
    for ready, q, shape, mass in zip(each, quantiles, shapes, masses, strict=True):
        table = QuantileTable(t.odds, t.joint, q, shape, t.ends, t.atoms, mass)
        yield Piecewise(table, ready)


def varied_quantiles(
    t: QuantileTable, quantiles: Array, shapes: Array, masses: Array, p: Array
) -> Array:
    """``(ppf(p), isf(p))`` of each of those `variations`, without the cost of making them."""
    out = np.empty((len(shapes), 2, p.size))
    for state, (left, right) in zip(_states(t, quantiles, shapes, masses), out, strict=True):
        kernels.quantiles.serial(state, p, False, left)
        kernels.quantiles.serial(state, p, True, right)
    return out


def odds_between(low: float, high: float, step: float) -> Array:
    """Log odds for `table_from`. They stay in place as the ends move, and include 0."""
    first, last = min(math.ceil(low / step), -1), max(math.floor(high / step), 1)
    return np.asarray(step * np.arange(first, last + 1))


def table_from(
    odds: Array,
    quantiles: Array,
    shapes: tuple[float, float],
    bounds: tuple[float, float],
    atoms: Array,
    masses: Array,
) -> QuantileTable:
    """From quantiles of the continuous part, if there is one, which `bounds` enclose."""
    ends, joint = np.zeros((2, 4)), int(odds.searchsorted(0.0))
    ends[:, rows.EXTREME], ends[:, rows.BOUND] = quantiles[joint] if odds.size else 0.0, bounds
    return QuantileTable(odds, joint, quantiles, np.array(shapes, float), ends, atoms, masses)


def atoms_of(dist: Distribution) -> tuple[Array, Array]:
    """The values that have a probability of their own, and those probabilities."""
    found = getattr(dist, "atoms", {})
    return np.array([*found], float), np.array([*found.values()], float)


def table_of(dist: Piecewise) -> QuantileTable:
    return dist._table


def has_atoms(dist: Distribution) -> bool:
    return bool(getattr(dist, "atoms", ()))


def at_least(dist: Distribution, x: Array) -> Array:
    """The probability of x or more, which at an atom is above `sf`."""
    return dist.sf(np.nextafter(x, -np.inf) if has_atoms(dist) else x)
