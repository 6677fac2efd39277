"""The distribution of incomplete data, without a model.

The product-limit estimate is Kaplan and Meier's, and Lynden-Bell's with deductibles. Values that
are censored on the left or to a range are first shared out, by Turnbull's (1976) self-consistency.
"""

from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from fasttail.util.arrays import NO_WEIGHTS, Array

_ITERATIONS, _TOLERANCE = 300, 1e-7
#: The ends of a range are only known to this relative precision.
_HAIR = 1e-12
#: Fewer exact values than this say nothing of where so many times as many lie in a range.
_FEW_INSIDE, _OUTNUMBERED = 10, 3


class Points(Protocol):
    """Values in increasing order, with weights or none, and the widths of rounded ones."""

    values: Array
    weights: Array
    widths: Array


@dataclass
class WeightedPoints:
    """Plain `Points`."""

    values: Array
    weights: Array
    widths: Array = field(default_factory=lambda: NO_WEIGHTS)


class Survival(NamedTuple):
    """Each array has an entry for each uncensored value. Tied ones count as one after another."""

    #: The weight of the claims that could have had this value: they are past their deductible,
    #: and have neither ended nor been censored before.
    at_risk: Array
    #: The probability of this value, and that of a later one.
    mass: Array
    beyond: Array
    #: Greenwood's variance of the logarithm of `mass + beyond`.
    variance: Array


def _from_each_on(points: Points) -> Array:
    """The weight from each point on, and then 0. Sums from the top keep a tail's digits."""
    if not points.weights.size:
        return np.arange(points.values.size, -1, -1.0)
    return np.append(np.cumsum(points.weights[::-1])[::-1], 0.0)


def survival_of(seen: Points, censored: Points | None, entries: Points | None) -> Survival:
    x = seen.values
    w = seen.weights if seen.weights.size else np.ones(x.size)
    others = _from_each_on(seen)[1:]
    if censored:
        starts = x - 0.5 * seen.widths if seen.widths.size else x
        others += _from_each_on(censored)[censored.values.searchsorted(starts)]
    if entries:
        waiting = _from_each_on(entries)[entries.values.searchsorted(x, "right")]
        others -= waiting
        # If no other claim is at risk while some have yet to start, the textbook estimate drops to
        # zero and ignores all the rest. One like claim is then taken to have survived.
        stranded = (waiting > 0) & (others <= 1e-12 * waiting)
        others[stranded] = np.maximum(w[stranded], 1e-3 * w.mean())
    at_risk = others + w
    beyond: Array = np.cumprod(others / at_risk, dtype=np.float64)
    steps = w[:-1] / at_risk[:-1] / others[:-1]
    reached = np.concatenate([[1.0], beyond[:-1]])
    return Survival(at_risk, reached * (w / at_risk), beyond, np.append(0.0, np.cumsum(steps)))


def _inside(places: Array, low: Array, high: Array) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The first of the places within each range, and the one after the last.

    Its ends are not within it: a reading of 2 is not among those that are under 2.
    """
    first = places.searchsorted(low * (1 + _HAIR * np.sign(low)), "right")
    return first, np.maximum(places.searchsorted(high * (1 - _HAIR * np.sign(high))), first)


def _gaps(exact: Array, limits: Array) -> tuple[Array, Array]:
    """The ends of the stretches from one limit to the next that hold no exact value."""
    edges = np.unique(limits)
    edges = edges[np.append(True, np.diff(edges) > _HAIR * np.abs(edges[1:]))]
    empty = np.equal(*_inside(exact, edges[:-1], edges[1:]))
    return edges[:-1][empty], edges[1:][empty]


def _strays_joined(x: Array, w: Array, low: Array, high: Array, counts: Array) -> NDArray[np.bool_]:
    """Adds to a range's count the few exact values in it, which would draw all of it to them.

    Returns which of the exact values are left.
    """
    first, stop = _inside(x, low, high)
    left, running = np.ones(x.size, bool), np.append(0.0, np.cumsum(w))
    inner, unit = running[stop] - running[first], min(float(np.median(w)), 1.0) if x.size else 1.0
    few = (inner > 0) & (inner < _FEW_INSIDE * unit) & (counts > _OUTNUMBERED * inner)
    for i in sorted(np.flatnonzero(few).tolist(), key=inner.item):
        rows = slice(first[i], stop[i])
        counts[i] += w[rows] @ left[rows]
        left[rows] = False
    return left


def shared_out(
    seen: Points, below: Points | None, censored: Points | None, entries: Points | None
) -> WeightedPoints:
    """Cells that do not overlap, with the weight that each can expect of `seen` and `below`.

    What lies under all of them is a first cell at -inf.
    """
    x, half = seen.values, 0.5 * seen.widths if seen.widths.size else np.zeros(seen.values.size)
    w, wide = seen.weights if seen.weights.size else np.ones(x.size), half > 0
    low, high, counts = (x - half)[wide], (x + half)[wide], w[wide]
    if below:
        low = np.append(low, np.full(below.values.size, -np.inf))
        high, counts = np.append(high, below.values), np.append(counts, below.weights)
    cuts = [part.values for part in (censored, entries) if part and wide.any()]
    left = _strays_joined(x[~wide], w[~wide], low, high, counts)
    x, w = x[~wide][left], w[~wide][left]
    starts, stops = _gaps(x, np.concatenate([low, high, *cuts]))
    places = np.append(x, 0.5 * starts + 0.5 * stops)
    order, size = np.argsort(places, kind="stable"), places.size
    places, known = places[order], np.append(w, np.zeros(starts.size))[order]
    widths = np.append(np.zeros(x.size), stops - starts)[order]
    first, stop = _inside(places, low, high)
    first[np.isinf(low)] = 0

    def spread(amounts: Array) -> Array:
        """For each cell, the sum over the ranges that hold it."""
        steps = np.bincount(first, amounts, size + 1) - np.bincount(stop, amounts, size + 1)
        return np.asarray(np.cumsum(steps)[:-1].clip(min=0))

    used = (known > 0) | (spread(np.ones(counts.size)) > 0)
    mass = used / used.sum()
    for _ in range(_ITERATIONS):
        cdf = np.append(0.0, np.cumsum(mass))
        weights = known + mass * spread(counts / (cdf[stop] - cdf[first]).clip(min=1e-300))
        used &= (known > 0) | (weights > 1e-9 * counts.min())
        mass = np.zeros(size)
        mass[used] = survival_of(
            WeightedPoints(places[used], weights[used]), censored, entries
        ).mass
        if np.abs(np.cumsum(mass) - cdf[1:]).max() < _TOLERANCE:
            break
    return WeightedPoints(places[used], weights[used], widths[used])
