"""Finds the values that have a probability of their own, such as zero claims."""

import functools
import operator

import numpy as np
from numpy.typing import NDArray

from fasttail.util.arrays import NO_WEIGHTS, Array, ramp
from fasttail.util.batches import Data

#: A spike becomes an atom gradually: as it rises this many times above its neighbours, and as the
#: log odds against chance, among so many values, grow.
_STANDS_OUT, _SURPRISE = (3.0, 5.0), (1.0, 6.0)
#: Unless the data are known to be rounded, so does any value with this share and this count.
_PLAIN_SHARE, PLAIN_COUNT = (0.05, 0.1), (3.0, 5.0)
_MOST = 50


def _around(x: Array, counts: Array, widths: Array, at: NDArray[np.intp], step: float) -> Array:
    """What the values here would hold if they were no atoms, going by their neighbours."""
    if x.size == 1:
        return np.ones(at.size)
    near = (at - 2).clip(0, max(x.size - 5, 0))[:, None] + np.arange(min(4, x.size - 1))
    near += near >= at[:, None]
    beside = counts[near] * (widths[at, None] / widths[near] if widths.size else 1.0)
    # The neighbours of a lattice point hold as much as it does, if need be in a cluster each.
    ends = x.searchsorted(x[at, None] + step * np.array([-1.5, -0.5, 0.5, 1.5]))
    clusters = np.diff(np.append(0.0, np.cumsum(counts))[ends])[:, ::2]
    return np.asarray(np.maximum(np.median(beside, axis=1), clusters.max(axis=1)))


def find_atoms(x: Array, counts: Array, widths: Array, step: float) -> tuple[Array, Array]:
    """Which of these distinct values are atoms, and with what share of their counts.

    `widths` are those that they were rounded to, if known, and `step` is that of their lattice.
    """
    # Repeated zeros at the end of the data are no accident, however few.
    zeros = (x == 0) & (counts > 1.5) & (not widths.size and 0 in (x[0], x[-1]))
    heavy = np.flatnonzero((counts > PLAIN_COUNT[0]) | zeros)
    heavy = heavy[np.argsort(-counts[heavy], kind="stable")[: 10 * _MOST]]
    if not heavy.size:
        return NO_WEIGHTS, NO_WEIGHTS
    seen, total = counts[heavy], counts.sum()
    usual = _around(x, counts, widths, heavy, step)
    # A cap can only be at an end.
    rivals = np.where((heavy == 0) | (heavy == x.size - 1), 1, x.size)
    surprise = seen * np.log(seen / usual) - (seen - usual) - np.log(rivals)
    shares = ramp(seen / usual, *_STANDS_OUT) * ramp(surprise, *_SURPRISE)
    if not widths.size:
        shares = np.maximum(shares, ramp(seen / total, *_PLAIN_SHARE) * ramp(seen, *PLAIN_COUNT))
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
