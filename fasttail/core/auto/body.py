"""Lets the body follow the data where they have more structure than the pool's smooth curves."""

import numpy as np

from fasttail.core.auto.pool_cells import PoolCells
from fasttail.core.distributions.piecewise import QuantileTable
from fasttail.util.arrays import NO_WEIGHTS, Array, logit
from fasttail_kernels.pool.body import CHECK_ROWS, MOST_BENDS, find_bends

#: A `Piecewise` distribution's kernels have no use for their plan.
NO_PLAN = np.zeros((1, 1), dtype=np.int64)
_ROUNDS = 3


def room_for_bends() -> Array:
    return np.empty((CHECK_ROWS, MOST_BENDS + 2))


def room_for_checks(cells: PoolCells) -> Array:
    return np.empty((CHECK_ROWS, 2 * cells.x.size))


def _bends(cells: PoolCells, table: QuantileTable) -> Array:
    curve, out = np.append(table.quantiles, table.shapes), room_for_bends()
    checks = room_for_checks(cells)
    seen = cells.low, cells.high, cells.masses, cells.unseen.item(0), cells.continuous
    count = find_bends(*seen, table.odds, table.joint, curve, table.ends, NO_PLAN, checks, out)
    return out[:, :count]


def _corrected_once(table: QuantileTable, bends: Array) -> tuple[QuantileTable, Array]:
    """The table with nodes added and probabilities moved where the data demand it.

    Also its nodes as fractional positions among the old ones, or nothing if it is unchanged.
    """
    if not bends.size:
        return table, NO_WEIGHTS
    (x, before, after), old = bends, np.arange(table.odds.size, dtype=float)
    added = np.interp(x, table.quantiles, old)
    kept = (np.abs(old[:, None] - added).min(axis=1) > 0.1) | (old == table.joint)
    fresh = np.abs(added - table.joint) > 1e-6
    places, order = np.unique(np.append(old[kept], added[fresh]), return_index=True)
    odds = np.append(table.odds[kept], logit(before[fresh]))[order]
    levels = 1 / (1 + np.exp(-odds))
    inside = (levels > before[0]) & (levels < before[-1])
    ends = np.where(levels <= before[0], 0, -1)
    odds[~inside] += (logit(after) - logit(before))[ends[~inside]]
    odds[inside] = logit(np.interp(levels[inside], before, after))
    if not np.all(np.diff(odds) > 0):  # nodes that rounding cannot tell apart
        return table, NO_WEIGHTS
    joint, quantiles = (
        int(places.searchsorted(table.joint)),
        np.interp(places, old, table.quantiles),
    )
    return table._replace(odds=odds, joint=joint, quantiles=quantiles), places


def corrected(cells: PoolCells, table: QuantileTable, bends: Array) -> tuple[QuantileTable, Array]:
    """From the table's `bends`, as `find_bends` gives them.

    New nodes change the curve of the pieces beside them, so the body is checked again.
    """
    table, places = _corrected_once(table, bends)
    for _ in range(_ROUNDS - 1 if places.size else 0):
        table, further = _corrected_once(table, _bends(cells, table))
        if not further.size:
            break
        places = np.interp(further, np.arange(places.size), places)
    return table, places
