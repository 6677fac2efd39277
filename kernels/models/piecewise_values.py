"""The density, tails, quantiles and mean excess of the distributions of `piecewise`.

At an atom the density is its probability, so that the likelihood is that of a mixed distribution.
"""

import math
from typing import Any, cast

from numba import prange

from ..bulk import vectorised
from ..families.gpd import hazards
from ..maths.blocks import BLOCK, WIDTH
from ..maths.elementary import HUGE, log1p
from ..maths.logspace import log_add, log_complement, reconcile
from ..maths.plain_probabilities import from_hazard
from ..maths.simd import LANES, at_least, at_most, load, store, where
from ..model import CDF_ROW, SF_ROW, Engine
from ..runtime.jit import entry, inline, kernel
from ..runtime.memory import fill, scratch, scratch_ints, scratch_matrix
from ..runtime.signatures import Data, Floats, IntMatrix, Ints, Matrix
from ..runtime.threads import threaded
from .piecewise import (
    AFTER,
    ANCHOR,
    ATOM,
    ATOMS,
    BEFORE,
    COUNTS,
    EDGE,
    HAZARD,
    LEFT_PIECES,
    LEVEL,
    MASS,
    PIECES,
    RATE,
    SHAPE,
    SHARE,
    stretch,
)


@inline
def _count_up_to(row: Floats, size: int, value: float) -> int:
    """How many of the first entries, which increase, are at most the value."""
    low, high = 0, size
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if row[middle] <= value else (low, middle)
    return low


@inline
def _piece_at(state: Matrix, x: float) -> int:
    return max(_count_up_to(state[EDGE], int(state[COUNTS, PIECES]), x) - 1, 0)


@inline
def _hazard_sums(state: Matrix, i: int, x: float) -> float:
    """How much deeper than its anchor x lies in piece i."""
    z, shape = max((x - state[ANCHOR, i]) * state[RATE, i], 0.0), state[SHAPE, i]
    return float(z if abs(shape) < 1e-150 else math.log1p(max(shape * z, -1.0)) / shape)


@kernel
def _locate(edges: Floats, count: int, x: Data, at: Ints) -> None:
    """For each x the last of `count` increasing edges that it has reached, or else 0."""
    for i in range(x.size):
        at[i] = 0
    while count > 1:  # all values bisect in step, with no branch to mispredict
        half = count >> 1
        for i in range(x.size):
            place = at[i] & 0xFFFFFF
            at[i] = place + half * (edges[place + half] <= x[i])
        count -= half


@kernel
def logpdf(plan: IntMatrix, state: Matrix, x: Data, out: Floats) -> None:
    work, at = scratch_matrix(3, WIDTH), scratch_ints(WIDTH)
    pieces, n, edges = int(state[COUNTS, PIECES]), x.size, state[EDGE]
    _locate(edges, pieces, x, at)
    for i in range(n):
        j = at[i] & 0xFFFFFF
        work[0, i] = (x[i] - state[ANCHOR, j]) * state[RATE, j]
        work[1, i], work[2, i] = state[SHAPE, j], state[LEVEL, j]
    for i in range(n, n + LANES):
        work[0, i] = work[1, i] = work[2, i] = 0.0
    for i in range(0, n, LANES):
        z, shape = load(work, 0, i), load(work, 1, i)
        rise = log1p(at_most(at_least(shape * z, 1e-16 - 1.0), HUGE))
        hazard = where(abs(shape) < 1e-150, z, rise / shape)
        store(work, 0, i, load(work, 2, i) - (1.0 + shape) * hazard)
    start, stop = max(edges[0], -HUGE), min(edges[pieces], HUGE) if pieces else -math.inf
    for i in range(n):
        out[i] = work[0, i] if (start <= x[i]) & (x[i] <= stop) else -math.inf
    for k in range(int(state[COUNTS, ATOMS])):
        atom, log_mass = state[ATOM, k], math.log(state[MASS, k])
        for i in range(n):
            out[i] = log_mass if x[i] == atom else out[i]


@kernel
def loglik(
    plan: IntMatrix,
    state: Matrix,
    x: Data,
    w: Data,
    ordered: bool,
    order: int,
    gradient: Floats,
    outer: Matrix,
) -> float:
    """The value alone: nothing is fitted by it."""
    logs, value = scratch(BLOCK), 0.0
    for start in range(0, x.size, BLOCK):
        block, weights, part = x[start : start + BLOCK], w[start : start + BLOCK], 0.0
        logpdf(plan, state, block, logs)
        for i in range(block.size):
            part += logs[i] * weights[i] if w.size else logs[i]
        value += part
    return value


@kernel
def _continuous_tails(state: Matrix, x: float) -> tuple[float, float]:
    pieces = int(state[COUNTS, PIECES])
    if pieces == 0 or x <= state[EDGE, 0]:
        return -math.inf, 0.0
    if not x < state[EDGE, pieces]:
        return 0.0, -math.inf
    i = _piece_at(state, x)
    beyond = -state[HAZARD, i] - _hazard_sums(state, i, x)
    within = log_complement(beyond)
    return (within, beyond) if state[RATE, i] > 0.0 else (beyond, within)


@kernel
def tails(plan: IntMatrix, state: Matrix, x: Data, logcdf: Floats, logsf: Floats) -> None:
    atoms, log_share = int(state[COUNTS, ATOMS]), math.log(state[COUNTS, SHARE])
    for i in range(x.size):
        below, above = _continuous_tails(state, x[i])
        if atoms:
            k = _count_up_to(state[ATOM], atoms, x[i])
            below = log_add(below + log_share, math.log(state[BEFORE, k]))
            above = log_add(above + log_share, math.log(state[AFTER, k]))
            below, above = reconcile(below, above)
        logcdf[i], logsf[i] = below, above


@kernel
def plain_probabilities(plan: IntMatrix, state: Matrix, x: Data, out: Matrix) -> None:
    work, at = scratch_matrix(4, WIDTH), scratch_ints(WIDTH)
    pieces, atoms, n = int(state[COUNTS, PIECES]), int(state[COUNTS, ATOMS]), x.size
    start, stop, share = state[EDGE, 0], state[EDGE, pieces], state[COUNTS, SHARE]
    _locate(state[EDGE], pieces, x, at)
    for i in range(n):
        j = at[i] & 0xFFFFFF
        work[0, i], work[1, i] = (x[i] - state[ANCHOR, j]) * state[RATE, j], state[SHAPE, j]
        work[2, i], work[3, i] = (
            state[HAZARD, j] if start < x[i] < stop else math.inf,
            state[RATE, j],
        )
    for row in range(4):
        fill(work[row][n : n + LANES], 0.0)
    for i in range(0, n, LANES):
        store(work, 2, i, load(work, 2, i) + hazards(load(work, 1, i), load(work, 0, i)))
    for i in range(0, n, LANES):
        within, beyond = from_hazard(load(work, 2, i))
        right = load(work, 3, i) > 0.0
        store(out, CDF_ROW, i, share * where(right, within, beyond))
        store(out, SF_ROW, i, share * where(right, beyond, within))
    if atoms:
        _locate(state[ATOM], atoms, x, at)
        for i in range(n):
            k = (at[i] + (state[ATOM, 0] <= x[i])) & 0xFFFFFF
            out[CDF_ROW, i] += state[BEFORE, k] if x[i] == x[i] else math.nan
            out[SF_ROW, i] += state[AFTER, k]


@kernel
def _continuous_quantile(state: Matrix, p: float, from_top: bool) -> float:
    left, pieces = int(state[COUNTS, LEFT_PIECES]), int(state[COUNTS, PIECES])
    t = -math.log(p)
    if t < state[HAZARD, left if from_top else left - 1]:
        t, from_top = -math.log1p(-min(p, 1.0)), not from_top
    low, high = 0, pieces - left if from_top else left
    while high - low > 1:
        middle = (low + high) >> 1
        inside = state[HAZARD, left + middle if from_top else left - 1 - middle] <= t
        low, high = (middle, high) if inside else (low, middle)
    i = left + low if from_top else left - 1 - low
    x = state[ANCHOR, i] + stretch(state[SHAPE, i], t - state[HAZARD, i]) / state[RATE, i]
    if t == math.inf:
        x = state[EDGE, pieces if from_top else 0]
    return float(min(max(x, state[EDGE, i]), state[EDGE, i + 1]))


@kernel
def _quantile(state: Matrix, limits: Matrix, p: float, from_top: bool) -> float:
    """`limits` has the probability beyond each atom on this side, without it and with it."""
    atoms, share = int(state[COUNTS, ATOMS]), state[COUNTS, SHARE]
    if not 0.0 <= p <= 1.0:
        return math.nan
    # The quantile is the least x whose cdf reaches its level, whichever side that is given from.
    passed = _count_up_to(limits[1], atoms, p * (1.0 + (1e-14 if from_top else -1e-14)))
    k = atoms - 1 - passed if from_top else passed
    if passed < atoms and (p > limits[0, passed] or limits[0, passed] == 0.0 or share == 0.0):
        return float(state[ATOM, k])
    if passed == atoms > 0 and (share == 0.0 or limits[1, atoms - 1] >= 1.0 - 1e-15):
        return float(state[ATOM, 0 if from_top else atoms - 1])
    rest = p - (state[AFTER, k + 1] if from_top else state[BEFORE, k])
    x = _continuous_quantile(state, 1.0 if p == 1.0 else max(rest, 0.0) / share, from_top)
    gap = k + 1 if from_top else k
    x = max(x, state[ATOM, gap - 1]) if gap > 0 else x
    return float(min(x, state[ATOM, gap]) if gap < atoms else x)


@kernel
def _some_quantiles(state: Matrix, p: Data, from_top: bool, out: Floats) -> None:
    atoms = int(state[COUNTS, ATOMS])
    limits = scratch_matrix(2, atoms)
    for j in range(atoms):
        k = atoms - 1 - j if from_top else j
        below, above = _continuous_tails(state, state[ATOM, k])
        others = state[AFTER, k + 1] if from_top else state[BEFORE, k]
        limits[0, j] = others + state[COUNTS, SHARE] * math.exp(above if from_top else below)
        limits[1, j] = limits[0, j] + state[MASS, k]
    for i in range(p.size):
        out[i] = _quantile(state, limits, p[i], from_top)


@threaded
def quantiles(state: Matrix, p: Data, from_top: bool, out: Floats) -> None:
    for block in prange((p.size + 4095) >> 12):
        a, b = block << 12, (block + 1) << 12
        _some_quantiles(state, p[a:b], from_top, out[a:b])


@kernel
def _area(state: Matrix, i: int, inner: float, outer: float) -> float:
    """The integral of a piece's own tail probability, between two places in it."""
    shape, near = state[SHAPE, i], _hazard_sums(state, i, inner)
    scale = math.exp((shape - 1.0) * near - state[HAZARD, i]) / abs(state[RATE, i])
    far = math.inf if abs(outer) == math.inf else _hazard_sums(state, i, outer)
    return float(scale * stretch(shape - 1.0, far - near)) if far > near else 0.0


@entry
def excess(state: Matrix, limit: float, side: float) -> float:
    """The expectation of max(side (X - limit), 0)."""
    pieces, total = int(state[COUNTS, PIECES]), 0.0
    for i in range(pieces):
        low, high = state[EDGE, i], state[EDGE, i + 1]
        low, high = (max(low, limit), high) if side > 0.0 else (low, min(high, limit))
        if low < high:
            right = state[RATE, i] > 0.0
            area = _area(state, i, low, high) if right else _area(state, i, high, low)
            total += area if right == (side > 0.0) else high - low - area
    if pieces:
        total += max(side * (state[EDGE, 0 if side > 0.0 else pieces] - limit), 0.0)
    total *= state[COUNTS, SHARE]
    for k in range(int(state[COUNTS, ATOMS])):
        total += state[MASS, k] * max(side * (state[ATOM, k] - limit), 0.0)
    return float(total)


@kernel
def _unused(plan: IntMatrix) -> None:
    """Stands in for what only a search or Newton's method would call."""


PIECEWISE = vectorised(
    "piecewise",
    Engine(cast(Any, _unused), _unused, loglik, logpdf, tails, _unused),
    plain_probabilities,
)
