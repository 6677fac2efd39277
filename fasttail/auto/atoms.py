"""Finds the values that have a probability of their own, such as zero claims."""

import functools
import operator
import statistics

import numpy as np

from ..samples.data import Data
from ..util.arrays import Array, ramp

#: A spike becomes an atom gradually: as it rises this many times above its neighbours, and as the
#: log odds against chance, among so many values, grow.
_STANDS_OUT, _SURPRISE = (3.0, 5.0), (1.0, 6.0)
#: Unless the data are known to be rounded, so does any value with this share and this count.
_PLAIN_SHARE, _PLAIN_COUNT = (0.05, 0.1), (3.0, 5.0)
_MOST = 50


def _around(x: Array, counts: Array, widths: Array, running: Array, at: int, step: float) -> float:
    """What a value here would hold if it were no atom, going by its neighbours."""
    first = max(min(at - 2, x.size - 5), 0)
    near = [i for i in range(first, min(first + 5, x.size)) if i != at]
    beside = counts[near] * (widths[at] / widths[near] if widths.size else 1.0)
    # The neighbours of a lattice point hold as much as it does, if need be in a cluster each.
    ends = x.searchsorted(x[at] + step * np.array([-1.5, -0.5, 0.5, 1.5]))
    return float(
        max(statistics.median(beside.tolist()) if near else 1.0, *np.diff(running[ends])[::2])
    )


def find_atoms(x: Array, counts: Array, widths: Array, step: float) -> tuple[Array, Array]:
    """Which of these distinct values are atoms, and with what share of their counts.

    `widths` are those that they were rounded to, if known, and `step` is that of their lattice.
    """
    total, running = counts.sum(), np.concatenate([[0.0], np.cumsum(counts)])
    # Repeated zeros at the end of the data are no accident, however few.
    zeros = (x == 0) & (counts > 1.5) & (not widths.size and 0 in (x[0], x[-1]))
    heavy = np.flatnonzero((counts > _PLAIN_COUNT[0]) | zeros)
    heavy = heavy[np.argsort(-counts[heavy], kind="stable")[: 10 * _MOST]]
    seen = counts[heavy]
    usual = np.array([_around(x, counts, widths, running, at, step) for at in heavy.tolist()])
    rivals = np.where(
        (heavy == 0) | (heavy == x.size - 1), 1, x.size
    )  # a cap can only be at an end
    surprise = seen * np.log(seen / usual) - (seen - usual) - np.log(rivals)
    shares = ramp(seen / usual, *_STANDS_OUT) * ramp(surprise, *_SURPRISE)
    if not widths.size:
        shares = np.maximum(shares, ramp(seen / total, *_PLAIN_SHARE) * ramp(seen, *_PLAIN_COUNT))
    shares[zeros[heavy]] = 1.0
    found = np.flatnonzero(shares * seen > 0.5)[:_MOST]
    found = found[np.argsort(heavy[found])]
    return x[heavy[found]], shares[found]


def _weigh(atoms: Array, x: Array, w: Array) -> Array:
    return np.array([w[x == a].sum() if w.size else np.count_nonzero(x == a) for a in atoms], float)


def exact_weights(atoms: Array, data: Data) -> Array:
    return data.reduce(functools.partial(_weigh, atoms), operator.add, "counting")


def take_out(atom: float, weight: float, exact: bool, x: Array, w: Array) -> float:
    """Remove an atom from a summary's weights, nearest points first. Returns its weight.

    A cell that an atom rules has a point next to it with nearly its weight, which is thus a better
    figure than one that is not `exact`.
    """
    at = int(x.searchsorted(atom))
    near = np.arange(max(at - 8, 0), min(at + 8, x.size))
    near = near[np.argsort(np.abs(x[near] - atom), kind="stable")]
    running = np.cumsum(w[near])
    if not exact:
        closest = float(running[np.abs(running - weight).argmin()])
        weight = closest if abs(closest - weight) < 0.3 * weight else min(weight, running[-1])
    w[near] = np.clip(running - weight, 0, w[near])
    w[near[w[near] < 1e-9 * weight]] = 0.0
    return weight
