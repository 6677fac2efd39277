"""Draws whole distributions from the pools of both tails, and takes their middle."""

import functools
import math
from typing import NamedTuple

import numpy as np

from fasttail.core.auto.body import NO_PLAN, corrected, room_for_bends, room_for_checks
from fasttail.core.auto.lattice import pulled
from fasttail.core.auto.pool_cells import FEWEST_VALUES, PoolCells
from fasttail.core.auto.posterior import Ensemble
from fasttail.core.distributions.piecewise import QuantileTable
from fasttail.core.samples.dependence import Dependence
from fasttail.core.samples.sample import read_only
from fasttail.util.arrays import NO_WEIGHTS, Array, logit
from fasttail_kernels.models.piecewise import BOUND
from fasttail_kernels.pool.curves import Room, Seen, draw_curves, pool_curves
from fasttail_kernels.pool.order_statistics import CELL_ROWS, MOST_KNOTS
from fasttail_kernels.pool.prior import BEYOND

#: The estimate needs few draws, as they are stratified and come in opposite pairs.
DRAWS, _DRAWS_FOR_INTERVALS = 120, 400
#: From the joint outwards in log odds: the first nodes, and the step between the others.
_FIRST_NODES, _NODE_STEP = np.arange(7) / 3, 0.5
_BESIDE_GAP = np.array([-0.6, -0.4, -0.25, -0.15, -0.05, 0.05, 0.15, 0.25, 0.4, 0.6])
_IN_FULL = np.ones(2)
#: However they cluster, the values are worth this many.
_LEAST_WORTH = 20


class ThresholdWeights(NamedTuple):
    """How far into the body a tail's members hold. Arrays run from the extreme inwards."""

    thresholds: Array
    #: The share of the continuous part beyond each, and the weight of the members that stop there.
    shares: Array
    weights: Array


class Nodes(NamedTuple):
    """The log odds at which curves are drawn, with the joint in the middle."""

    odds: Array = NO_WEIGHTS
    #: If the body was corrected: the table's nodes, as fractional positions among those.
    places: Array = NO_WEIGHTS


class Pooled(NamedTuple):
    ensemble: Ensemble
    #: By side, unless there are only atoms.
    reaches: list[ThresholdWeights]
    nodes: Nodes


@functools.cache
def fixed_normals(pairs: int) -> Array:
    """The same numbers every time, and orthogonal: by chance alone, one table would make every
    interval some 5% too wide, or every one too narrow.
    """
    z = np.random.RandomState(0).standard_normal((pairs, 4 * (MOST_KNOTS + BEYOND)))
    q, r = np.linalg.qr(z[:, :pairs])
    z[:, :pairs] = q * (np.sign(np.diag(r)) * math.sqrt(pairs))
    return z


def _draw_masses(table: QuantileTable, counts: Array, count: int) -> Array:
    """Of the atoms: Dirichlet's posterior, with gammas by Wilson and Hilferty's cube.

    `counts` say how often each was seen, and then the continuous part, if there is one.
    """
    if not table.atoms.size:
        return np.empty((count, 0))
    masses = np.append(table.masses, 1 - table.masses.sum())[: counts.size]
    z = fixed_normals(count // 2).take(-1 - np.arange(counts.size), axis=1, mode="wrap")
    counts = counts.clip(min=0.5)
    root = 1 - 1 / (9 * counts) + np.vstack([z, -z]) / (3 * np.sqrt(counts))
    gammas = masses * root.clip(min=0.01) ** 3
    return np.ascontiguousarray((gammas / gammas.sum(axis=1, keepdims=True))[:, : table.atoms.size])


def _counts(cells: PoolCells, table: QuantileTable) -> Array:
    return (
        np.append(cells.atom_events, cells.continuous)
        if table.odds.size
        else cells.n * table.masses
    )


def _seen(cells: PoolCells, worth: Array = _IN_FULL) -> Seen:
    arrays = cells.x, cells.low, cells.high, cells.events, cells.masses, cells.unseen, worth
    x, low, high, events, masses, unseen, worth = map(read_only, arrays)
    return Seen(
        x,
        low,
        high,
        events,
        masses,
        unseen,
        worth,
        cells.ties,
        cells.binned,
        cells.weighted,
        cells.ends,
    )


def _room(cells: PoolCells, odds: Array, count: int) -> Room:
    left, right = (np.empty((CELL_ROWS, cells.x.size + bool(u))) for u in cells.unseen[::-1])
    tails = np.empty((2 * count, odds.size // 2 + 1))
    return Room(left, right, tails, tails.reshape(count, -1), room_for_checks(cells))


def _blank_draws(odds: Array, count: int) -> tuple[Array, Array]:
    return np.empty((count, odds.size)), np.zeros((count, 2))


@functools.lru_cache(maxsize=64)
def odds_for(n: float, under: float, over: float) -> Array:
    """The tails meet at the median of what is seen, and reach to where each is a plain GPD."""
    centre = math.log((n + under - over) / (n - under + over))
    last = math.log(n) + BEYOND + 2
    steps = np.append(_FIRST_NODES[:-1], np.arange(_FIRST_NODES[-1], last, _NODE_STEP))
    return read_only(centre + np.concatenate([-steps[:0:-1], steps]))


def _only_atoms(cells: PoolCells) -> Pooled:
    """Too few values are left to draw a curve through, so each of them is an atom as well."""
    atoms, places = np.unique(np.append(cells.atoms, cells.x), return_inverse=True)
    masses = np.bincount(places, np.append(cells.atom_masses, cells.masses))
    table = QuantileTable(
        NO_WEIGHTS, 0, NO_WEIGHTS, np.zeros(2), cells.ends, atoms, masses / masses.sum()
    )
    draws = *_blank_draws(NO_WEIGHTS, DRAWS), _draw_masses(table, _counts(cells, table), DRAWS)
    return Pooled(Ensemble(table, *draws), [], Nodes())


def _between(curves: Array, places: Array) -> Array:
    if not places.size:
        return curves
    below = places.astype(np.intp).clip(max=curves.shape[-1] - 2)
    first, second = curves.take(below, axis=-1), curves.take(below + 1, axis=-1)
    return np.ascontiguousarray(first + (second - first) * (places - below))


def _around_gaps(odds: Array, shares: Array) -> Array:
    """With close nodes where these shares lie beyond, by side. Both tails need the same number."""
    centre, away = odds[odds.size // 2], odds[odds.size // 2 :] - odds[odds.size // 2]
    for side, share in zip((-1, 1), shares.tolist(), strict=True):
        if share and (middle := -logit(np.array(share)) - side * centre) > _BESIDE_GAP[-1] + 0.1:
            away = np.union1d(
                away[np.abs(away - middle) > _BESIDE_GAP[-1] + 0.05], middle + _BESIDE_GAP
            )
    return read_only(centre + np.concatenate([-away[:0:-1], away]))


def pool(cells: PoolCells, odds: Array | None = None) -> Pooled:
    """Nearly all the time goes to one kernel, so that threads can pool side by side."""
    if cells.events.sum() < FEWEST_VALUES or (
        cells.x.size < 5 and not (cells.binned or cells.step)
    ):
        return _only_atoms(cells)
    n, usual = cells.continuous, odds is None
    odds = odds_for(n, *cells.unseen.tolist()) if odds is None else odds
    (quantiles, shapes), middle = _blank_draws(odds, DRAWS), np.empty(odds.size + 2)
    found, bends, none = np.zeros((7, MOST_KNOTS)), room_for_bends(), NO_WEIGHTS
    given = _seen(cells), n, odds, fixed_normals(DRAWS // 2), NO_PLAN, _room(cells, odds, DRAWS)
    if (count := pool_curves(*given, found, quantiles, shapes, middle, bends)) < 0:
        return _only_atoms(cells)
    if usual and found[6].any():
        return pool(cells, _around_gaps(odds, found[6, :2]))
    reaches = [
        ThresholdWeights(*rows[:, : np.count_nonzero(rows[1])]) for rows in (found[:3], found[3:6])
    ]
    table = QuantileTable(odds, odds.size // 2, middle[:-2], middle[-2:], cells.ends, none, none)
    table, places = corrected(cells, table, bends[:, :count])
    if cells.pull.places.size:
        table, places = pulled(table, places, cells.pull, cells.x, cells.masses)
    table = table._replace(atoms=cells.atoms, masses=cells.atom_masses / cells.n)
    masses = _draw_masses(table, _counts(cells, table), DRAWS)
    ensemble = Ensemble(table, cells.pull(_between(quantiles, places)), shapes, masses)
    return Pooled(ensemble, reaches, Nodes(odds, places))


def _with_long_run_variation(curves: Array, table: QuantileTable, dependence: Dependence) -> Array:
    """Each curve slid along its log odds, and stretched about its joint, by normal amounts."""
    z = fixed_normals(len(curves) // 2)[:, len(curves) // 2 - 2 : len(curves) // 2]
    slides, stretches = np.vstack([z, -z]).T[..., None]
    places = np.interp(
        table.odds + dependence.level * slides, table.odds, np.arange(table.odds.size)
    )
    below = places.astype(np.intp).clip(max=table.odds.size - 2)
    first, second = (np.take_along_axis(curves, below + k, 1) for k in (0, 1))
    slid = first + (second - first) * (places - below)
    # The outermost nodes have none to slide towards, and keep their steps.
    for end, side in ((slice(table.joint, None), 1), (slice(table.joint, None, -1), -1)):
        steps = np.where(np.diff(places[:, end]) == 0, np.diff(curves[:, end]), 0.0)
        slid[:, end][:, 1:] += np.cumsum(steps, axis=1)
        joint, bound = slid[:, [table.joint]], table.ends[int(side > 0), BOUND]
        away, factors = slid[:, end] - joint, np.exp(dependence.scale * stretches)
        if math.isfinite(bound):  # in the logarithm of the distance from it
            slid[:, end] = (
                bound - (bound - joint) * (1 - away / (bound - joint)).clip(0, 1) ** factors
            )
        else:
            slid[:, end] = joint + away * factors
    return np.asarray(slid)


def draw_for_intervals(
    cells: PoolCells, table: QuantileTable, nodes: Nodes, dependence: Dependence | None = None
) -> Ensemble:
    """More draws around a pooled estimate. They allow for any dependence."""
    odds, count = nodes.odds, _DRAWS_FOR_INTERVALS
    dependence, (quantiles, shapes) = dependence or Dependence("ignored"), _blank_draws(odds, count)
    if odds.size:
        room, unused = _room(cells, odds, count), np.zeros((7, MOST_KNOTS))
        worth = np.maximum(1 / np.array(dependence.clusters), _LEAST_WORTH / cells.events.sum())
        for seen in _seen(cells, worth.clip(max=1)), _seen(cells):
            if draw_curves(seen, odds, fixed_normals(count // 2), room, unused, quantiles, shapes):
                break
        quantiles = _between(quantiles, nodes.places)
        if dependence.order == "dependent":
            quantiles = _with_long_run_variation(quantiles, table, dependence)
    masses = _draw_masses(
        table, _counts(cells, table) / (1 + cells.n * dependence.level**2 / 4), count
    )
    return Ensemble(table, cells.pull(quantiles), shapes, masses)
