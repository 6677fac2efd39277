"""The distribution of a random number of payments added up, by the fast Fourier transform.

One grid cannot hold both the body of such a total and a tail without a variance. So each of
several grids, 16 times as long as the one before, gives the stretch that it resolves. On each the
payments keep their mean (Gerber 1982), and an exponential tilt keeps what lies beyond the grid from
wrapping round (Grübel and Hermesmeier 1999).
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from fasttail.core.distributions.base import Distribution, tail_indices
from fasttail.core.distributions.piecewise import (
    QuantileTable,
    atoms_of,
    odds_between,
    table_from,
)
from fasttail.core.risk.figures import loss_exceeded, probability_beyond
from fasttail.util.arrays import Array, logit

#: The ratio of one grid's length to the next's, and the most grids each way from the first.
_RATIO, _MOST_GRIDS = 16, 24
_MOST_BUCKETS = 1 << 22
#: The tilt over the whole transform, of which the first half is used.
_TILT = 20.0
#: The probability above the stretch that is tabulated.
_HIGHEST = 1e-9
#: A smaller probability is lost in the rounding of the transform.
_NEGLIGIBLE = 1e-12
_MOST_LATTICE_POINTS = 1 << 16
_GAUSS = 0.5 + np.array([[-0.5], [0.5]]) / math.sqrt(3)
_NODES = 1 / (1 + np.exp(np.arange(-14, 40, 0.25)))


class Precision(NamedTuple):
    #: The fewest of a grid.
    buckets: int
    #: The relative error in a quantile that the buckets aim at.
    tolerance: float
    #: The variance that a grid may add, over the squared step from one log odds to the next.
    blur: float
    #: The probability below the stretch that is tabulated, and the table's step in log odds.
    lowest: float
    step: float


#: For a figure, and for each of the hundreds of draws that give its interval.
FINE, ROUGH = Precision(1024, 2e-5, 0.01, 1e-6, 0.05), Precision(256, 2e-3, 0.4, 1e-3, 0.2)


class Count(NamedTuple):
    mean: float
    #: The variance over the mean: 0 if it is fixed, 1 for Poisson's, more for a negative binomial.
    dispersion: float

    def log_none(self, chance: Any) -> Any:
        """The logarithm of the generating function at 1 - chance, which may be complex."""
        from scipy import special

        if extra := self.dispersion - 1:
            return -self.mean / extra * special.log1p(extra * chance * (1 - 1e-16))
        return -self.mean * chance


class Payment:
    """What a layer pays of one loss."""

    def __init__(self, dist: Distribution, sign: int, attachment: float, limit: float) -> None:
        self._dist, self._sign, self._attachment, self.limit = dist, sign, attachment, limit
        values, masses = atoms_of(dist)
        values = sign * values - attachment
        inside = (values > 0) & (values < limit)
        #: The probability of any payment, and of one that is neither an atom nor the limit.
        self.paid = float(self._beyond(np.zeros(1))[0])
        full = float(self._beyond(np.array([limit]))[0] + masses[values == limit].sum())
        self.atoms, self.masses = values[inside], masses[inside]
        if full > 0:
            self.atoms, self.masses = np.append(self.atoms, limit), np.append(self.masses, full)
        self.continuous = max(self.paid - float(self.masses.sum()), 0.0)
        self.shape = 0.0 if limit < math.inf else 1 / tail_indices(dist)[sign > 0]

    def _beyond(self, x: Array) -> Array:
        return probability_beyond(self._dist, x + self._attachment, self._sign)

    def exceeded(self, p: Array) -> Array:
        """The amounts that these shares of the payments exceed."""
        losses = loss_exceeded(self._dist, self.paid * p, self._sign)
        return np.asarray(np.clip(losses - self._attachment, 0, min(self.limit, 1e290)))

    @functools.cached_property
    def _breaks(self) -> Array:
        return np.concatenate([self.exceeded(np.append(1, _NODES)), self.atoms])

    def on_grid(self, step: float, size: int) -> Array:
        """The mean over each bucket of the probability of a greater payment."""
        used = int(min(size, self._breaks.max() / step + 1)) if not self.shape else size
        edges, out = step * np.arange(used + 1), np.zeros(size)
        mesh = np.union1d(edges, self._breaks[self._breaks < edges[-1]])
        widths = np.diff(mesh)
        areas = widths * self._beyond(mesh[:-1] + _GAUSS * widths).mean(axis=0)
        areas[mesh[:-1] >= self.limit] = 0
        out[:used] = np.add.reduceat(areas, mesh.searchsorted(edges[:-1])) / step
        return out

    def atoms_on_grid(self, step: float, size: int) -> Array:
        """The same for the atoms alone."""
        whole, part = np.divmod(np.minimum(self.atoms / step, size), 1)
        at = whole.astype(np.intp)
        beyond = np.bincount(at, self.masses, size + 1)[::-1].cumsum()[::-1]
        return np.asarray(beyond[1:] + np.bincount(at, self.masses * part, size + 1)[:-1])


class _Transform:
    """Works on probabilities beyond each point, whose small values then keep their digits."""

    def __init__(self, size: int) -> None:
        self._tilt = np.exp(-_TILT / (2 * size) * np.arange(size))
        self._difference = -np.expm1(-(_TILT / 2 + 1j * np.pi * np.arange(size + 1)) / size)

    def forward(self, beyond: Array) -> Any:
        """One minus the generating function."""
        return self._difference * np.fft.rfft(beyond * self._tilt, 2 * beyond.size)

    def back(self, values: Any) -> Array:
        return np.asarray(np.fft.irfft(values / self._difference)[: self._tilt.size] / self._tilt)


_remembered = functools.lru_cache(16)(_Transform)


def _lattice_step(values: Array) -> float:
    """Their greatest common divisor, to rounding."""
    step, slack = 0.0, 1e-9 * float(values.max())
    for value in values.tolist():
        while value > slack:
            step, value = value, abs(math.remainder(step, value))
    return float(values.max() / round(values.max() / step))


class Compound:
    """The total's atoms, where every payment is an atom, and the continuous rest."""

    def __init__(self, payment: Payment, count: Count, precision: Precision) -> None:
        self._payment, self._count, self._precision = payment, count, precision
        self._log_atomic = float(count.log_none(payment.paid))
        self.atoms: Array = np.zeros(1)
        self.masses = np.array([math.exp(self._log_atomic)])
        self._has_lattice = False
        if payment.atoms.size and count.log_none(payment.continuous) > math.log(_NEGLIGIBLE):
            self._add_lattice()
        self.share = -math.expm1(self._log_atomic)

    def _add_lattice(self) -> None:
        """Sums of atoms that no short lattice holds are so many that they pass for continuous."""
        payment, (mean, dispersion) = self._payment, self._count
        step, largest = _lattice_step(payment.atoms), float(payment.atoms.max())
        first, second = (mean * float(payment.masses @ payment.atoms**k) for k in (1, 2))
        spread = math.sqrt(second + max(dispersion - 1, 0) * first**2 / mean)
        points = (first + 10 * spread + (12 + 25 * max(dispersion - 1, 0)) * largest) / step
        if points > _MOST_LATTICE_POINTS:
            return
        size = 1 << math.ceil(math.log2(2 * points))
        transform = _Transform(size)
        self._log_atomic = float(self._count.log_none(payment.continuous))
        beyond = transform.back(self._atomic(transform, step, size))[: size // 2]
        masses = np.append(self.masses, -np.diff(beyond))
        kept = np.flatnonzero(masses > _NEGLIGIBLE * beyond[0])
        self.atoms, self.masses, self._has_lattice = np.asarray(step * kept), masses[kept], True

    def _atomic(self, transform: _Transform, step: float, size: int) -> Any:
        chance = transform.forward(self._payment.atoms_on_grid(step, size))
        logs = self._count.log_none(self._payment.continuous + chance)
        return -math.exp(self._log_atomic) * np.expm1(logs - self._log_atomic)

    def _grid(self, top: float, size: int) -> tuple[Array, Array, float]:
        """Points, the continuous part's log odds at each, and the variance that the grid adds."""
        step, transform = top / size, _remembered(size) if size <= 1 << 17 else _Transform(size)
        one = self._payment.on_grid(step, size)
        values = -np.expm1(self._count.log_none(transform.forward(one)))
        if self._has_lattice:
            values -= self._atomic(transform, step, size)
        beyond = np.minimum.accumulate(transform.back(values) / self.share)
        added = step**2 * (0.25 + self._count.mean * min(self._payment.paid / 6, one[0]))
        return step * (np.arange(size) + 0.5), -logit(beyond.clip(1e-300, 1 - 1e-16)), added

    def _stretch(self, top: float) -> tuple[Array, Array]:
        """The part of a grid that the next shorter one does not reach, in buckets fine enough."""
        size, paid = self._precision.buckets, self._count.mean * self._payment.paid
        most = min(max(2048 * paid**0.75, 1 << 15), _MOST_BUCKETS)
        while True:
            x, odds, added = self._grid(top, size)
            own, marks = slice(size // _RATIO, None), np.arange(-5.0, 15.0)
            places = np.interp(marks[(marks > odds[0]) & (marks < odds[-1])], odds, x)
            # Added variance moves a quantile by half its ratio to the local scale.
            scales = (np.diff(places) * places[1:])[places[1:] > x[own][0]]
            excess = added / 2 / scales.min(initial=math.inf) / self._precision.tolerance
            blur = added / np.diff(places).max(initial=0) ** 2 if scales.size > 3 else 0.0
            excess = max(excess, blur / self._precision.blur)
            if excess <= 1 or 2 * size > most:
                if blur > 10 * self._precision.blur and size == _MOST_BUCKETS:
                    raise ValueError(
                        f"the total of {paid:.3g} such losses is too narrow for its grid; take a "
                        "shorter period, or at this count a normal distribution"
                    )
                return x[own], odds[own]
            size <<= min(math.ceil(math.log2(excess) / 2), int(math.log2(most / size)))

    def _first_top(self) -> float:
        """A power of two, so that the grids stay in place when the parameters move a little."""
        mean = self._count.mean * self._payment.paid
        p = np.geomspace(0.999, 1e-3 / max(mean, 1), 60)
        amounts, shares = self._payment.exceeded(p), -np.diff(p, append=0)
        unit = max(float(amounts[-1]), 1e-300)
        first = self._count.mean * float(self._payment.on_grid(unit, 1)[0])
        second = mean * float(shares @ (amounts / unit) ** 2)
        spread = math.sqrt(
            second + max(self._count.dispersion - 1, 0) * first**2 / self._count.mean
        )
        return float(2.0 ** math.ceil(math.log2(unit * (first + 6 * spread + 1))))

    def curve(self) -> tuple[Array, Array]:
        """Rising amounts, and the continuous part's log odds at each."""
        top, ends = self._first_top(), (math.log(self._precision.lowest), -math.log(_HIGHEST))
        parts = [self._stretch(top)]
        for k in range(1, _MOST_GRIDS):
            if parts[0][1][0] > ends[0]:
                parts.insert(0, self._stretch(top / _RATIO**k))
            if parts[-1][1][-1] < ends[1] and top < 1e290 / _RATIO**k:
                parts.append(self._stretch(top * _RATIO**k))
        x, odds = map(np.concatenate, zip(*parts, strict=True))
        odds = np.maximum.accumulate(odds)
        first, last = odds.searchsorted(ends)
        kept = slice(max(first - 1, 0), last + 1)
        return x[kept], odds[kept]


def total_table(
    payment: Payment, count: Count, deductible: float, limit: float, precision: Precision
) -> QuantileTable:
    """Of the total, less the deductible and up to the limit."""
    none = np.empty(0)
    if count.mean * payment.paid < 1e-100:
        return table_from(none, none, (0, 0), (0, 0), np.zeros(1), np.ones(1))
    total, odds, quantiles = Compound(payment, count, precision), none, none
    atoms, masses = total.atoms - deductible, total.masses
    if total.share > _NEGLIGIBLE * count.mean * payment.paid:
        x, own = total.curve()
        below, above = (
            _beyond(x, own, payment.shape, at) for at in (deductible, deductible + limit)
        )
        ends = total.share * np.array([1 - below, above])
        atoms, masses = np.append(atoms, [0, limit]), np.append(masses, ends)
        if below - above > _NEGLIGIBLE:
            odds, quantiles = _between(x, own, payment.shape, below, above, precision)
            quantiles = np.clip(quantiles - deductible, 0, limit)
    atoms, which = np.unique(atoms.clip(0, limit), return_inverse=True)
    masses = np.bincount(which, masses) / (1 if odds.size else masses.sum())
    shapes, kept = (0.0, payment.shape if limit == math.inf else 0.0), masses > 1e-300
    return table_from(odds, quantiles, shapes, (0, limit), atoms[kept], masses[kept])


def _beyond(x: Array, odds: Array, shape: float, at: float) -> float:
    """The curve's probability beyond an amount. Past its end a heavy tail goes on as a power."""
    if at > x[-1]:
        return float((x[-1] / at) ** (1 / shape) / (1 + np.exp(odds[-1]))) if shape else 0.0
    inside = 1 / (1 + math.exp(np.interp(at, x, odds)))
    return 1 - (1 - inside) * min(at / float(x[0]), 1.0)


def _between(
    x: Array, own: Array, shape: float, below: float, above: float, precision: Precision
) -> tuple[Array, Array]:
    """Log odds and quantiles of the part that has these probabilities beyond its two ends."""
    first = math.log(precision.lowest) if below < 1 else own[0]
    last = -math.log(precision.lowest) if above else own[-1] + math.log(below)
    odds = odds_between(first, max(last, 2.0), precision.step)
    wanted = -logit(above + (below - above) / (1 + np.exp(odds)))
    quantiles = np.interp(wanted, own, x) * np.exp(shape * (wanted - own[-1]).clip(min=0))
    return odds, quantiles
