"""Values that lie on a lattice, or in clusters near one, as the returns of ticks do.

The pool sees each cluster spread over its step. If the steps are coarse, and the user has not asked
for the values before rounding, the probability is then drawn back into the clusters.
"""

from typing import NamedTuple

import numpy as np

from fasttail.core.distributions.piecewise import Piecewise, QuantileTable
from fasttail.util.arrays import NO_WEIGHTS, Array, logit

#: A cluster is drawn together if it has this many values and is within this many steps of the mode.
_FEWEST, _NEAREST = 5, 10
#: As shares of a step: what stays between the clusters, and the least half-width of one.
_LEFT_BETWEEN, _NARROWEST = 0.01, 0.03


class Pull(NamedTuple):
    """A rising broken line that moves each of `places` by its `shift`, and nothing outside them."""

    places: Array = NO_WEIGHTS
    shifts: Array = NO_WEIGHTS

    def __call__(self, x: Array) -> Array:
        return x + np.interp(x, self.places, self.shifts) if self.places.size else x


def run_sums(keys: Array, *columns: Array) -> list[Array]:
    """The key of each run of equal ones, and the sums of the columns over it."""
    starts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
    return [keys[starts], *(np.add.reduceat(column, starts) for column in columns)]


def clustered(
    x: Array, events: Array, masses: Array, mode: float, step: float, strength: float = 1.0
) -> tuple[Array, Array, Array, Pull]:
    """Each cluster's middle, events and mass. A value without events stays, as a neighbour.

    The pull has this `strength`, from 0 to 1.
    """
    steps, weights = (x - mode) / step, events + 1e-9
    keys = np.round(steps) + 0.25 * (events == 0)
    keys, total, first, second, events, masses = run_sums(
        keys, weights, weights * steps, weights * steps**2, events, masses
    )
    middle = first / total
    near = (events >= _FEWEST) & (np.abs(keys) <= _NEAREST)
    # An atom in a cluster cuts it in two, and the larger part stands for it.
    order = np.flatnonzero(near)[np.argsort(-events[near], kind="stable")]
    rows = order[np.unique(keys[order], return_index=True)[1]]
    reach = np.maximum(2 * np.sqrt(np.abs(second / total - middle**2)), _NARROWEST)[rows]
    inner = 0.5 - _LEFT_BETWEEN
    places = keys[rows, None] + np.array([-0.5 + 1e-6, -inner, inner, 0.5 - 1e-6])
    shifts = np.zeros_like(places)
    for column, side in ((1, -1), (2, 1)):
        offset = (middle[rows] - keys[rows]).clip(-0.4, 0.4) + side * reach
        shifts[:, column] = offset.clip(-inner, inner) - side * inner
    pull = (
        Pull(mode + step * places.ravel(), strength * step * shifts.ravel()) if strength else Pull()
    )
    return mode + step * middle, events, masses, pull


def _as_counted(odds: Array, smooth: Piecewise, pull: Pull, x: Array, masses: Array) -> Array:
    """Log odds moved so that each cluster has its observed share: smoothing would misjudge half
    ticks. Beyond the last well-filled one the change fades away.
    """
    borders = pull.places[pull.shifts == 0]
    borders = borders[np.append(True, np.diff(borders) > 1e-3 * np.ptp(pull.places[:4]))]
    running = np.append(0.0, np.cumsum(masses))
    below, fitted = running[x.searchsorted(borders)], smooth.cdf(borders)
    known = (np.minimum(below, running[-1] - below) >= _FEWEST) & (fitted > 0) & (fitted < 1)
    if not known.any():
        return odds
    before = logit(fitted[known])
    shifts = logit(0.999 * below[known] / running[-1] + 0.001 * fitted[known]) - before
    fade = 3 + 2 * np.abs(shifts[[0, -1]])
    moves: Array = np.interp(
        odds, [before[0] - fade[0], *before, before[-1] + fade[1]], [0, *shifts, 0]
    )
    return odds + moves


def pulled(
    table: QuantileTable, places: Array, pull: Pull, clusters: Array, masses: Array
) -> tuple[QuantileTable, Array]:
    """The table with a node at each bend, and then moved. `places` are as in `body.corrected`."""
    smooth = Piecewise(table)
    old, x = np.arange(table.odds.size, dtype=float), pull.places[pull.shifts != 0]
    x = x[(x > table.quantiles[1]) & (x < table.quantiles[-2])]
    added = np.interp(x, table.quantiles, old)
    clear = np.abs(added - added.round()) > 1e-6
    new, order = np.unique(np.append(old, added[clear]), return_index=True)
    odds = np.append(table.odds, logit(smooth.cdf(x[clear])))[order]
    odds = _as_counted(odds, smooth, pull, clusters, masses)
    if not np.all(np.diff(odds) > 0):
        return table._replace(quantiles=pull(table.quantiles)), places
    quantiles, joint = (
        pull(np.interp(new, old, table.quantiles)),
        int(new.searchsorted(table.joint)),
    )
    places = np.interp(new, old, places) if places.size else new
    return table._replace(odds=odds, joint=joint, quantiles=quantiles), places
