"""Whole quantile curves of one tail, drawn from the pool's posterior. Nothing here is random."""

import math

from ..maths.elementary import exp
from ..maths.linalg import add_multiple, solve_lower, solve_transposed
from ..maths.simd import LANES, at_most, load, splat, store, where
from ..runtime.jit import inline, kernel
from ..runtime.memory import flat, scratch, scratch_matrix
from ..runtime.signatures import Data, Floats, Ints, Matrix
from .members import (
    BIAS,
    BIN_ROWS,
    BLUR,
    FREE_LEVEL,
    GAP,
    MIDDLE,
    NOISE,
    ODDS,
    SLOPE,
    WIDTH,
    factorise,
    measure,
    weigh,
)
from .order_statistics import HAZARD, PLACE, SPLIT, VARIANCE, choose_knots, hazard_to_place
from .prior import BEYOND, FAMILIES, LUMPS, ROUGHNESS, fill_families, fill_gp_covariance

#: Curves pass through the knots from the seventh most extreme value inwards, or from the 24th for a
#: member whose slope is _STEEP, since that magnifies the error of linearising the cumulative
#: hazard. Those of censored data start where the cumulative hazard's variance is _FIRM.
_ANCHOR, _STEEP_ANCHOR, _STEEP, _FIRM = 2, 4, 0.8, 0.05
#: Normal noise lets a curve end before the data do. One with so low a slope is stretched, by at
#: most this factor, until it passes their extreme at so much more than its cumulative hazard.
_ENDING, _MOST_STRETCH, _PASSED = -0.3, 3.0, 2.0
FEWEST_KNOTS = 4
#: Draws are paired within runs of this many, and bent as far out as this node.
_RUN, _BENT = 20, 4


@kernel
def _condition(
    bins: Matrix, prior: Matrix, factor: Matrix, misses: Floats, f: Floats, errors: Floats
) -> None:
    """Move f and the errors by what the outer gaps miss, which is Matheron's rule."""
    solve_lower(factor, misses)
    solve_transposed(factor, misses)
    pull, size = 0.0, factor.shape[0]
    for i in range(size):
        gain, slope, width = misses[i] if i < misses.size else 0.0, bins[SLOPE, i], bins[WIDTH, i]
        if gain:
            add_multiple(gain, prior[i], f)
        errors[i] += bins[NOISE, i] * (gain * (1.0 + 0.5 * slope * width) + width * pull)
        pull += slope * gain
    errors[size] += bins[NOISE, size] * pull


@kernel
def _from_prior(
    family: Matrix, root: Matrix, lumps: float, bins: Matrix, z: Floats, out: Matrix
) -> None:
    """Rows of `out` get a centred draw of f and of the errors, and minus the gaps of those."""
    count = root.shape[0]
    size = count - BEYOND
    for j in range(count):
        value = z[0] * family[1, j] + z[1] * family[2, j] + z[2] * FREE_LEVEL
        for k in range(count - 1):
            value += root[j, k] * z[3 + k]
        out[0, j] = value + (lumps * z[3 + count + 3 * (j - BEYOND)] if j >= BEYOND else 0.0)
    shift = out[1, size] = math.sqrt(bins[NOISE, size]) * z[2 + count]
    for i in range(size - 1, -1, -1):
        own = out[1, i] = math.sqrt(bins[NOISE, i]) * z[4 + count + 3 * i]
        blur = math.sqrt(bins[BLUR, i]) * z[5 + count + 3 * i]
        moved = bins[SLOPE, i] * (shift + 0.5 * bins[WIDTH, i] * own)
        out[2, i] = -(out[0, BEYOND + i] + own + moved + blur)
        shift += bins[WIDTH, i] * own


@kernel
def _exponentiate(work: Matrix, row: int, size: int) -> None:
    """In place. The row has room for a further vector."""
    store(work, row, size, splat(0.0))
    for i in range(0, size, LANES):
        store(work, row, i, exp(at_most(load(work, row, i), 600.0)))


@kernel
def _integrate(middles: Floats, table: Matrix, t: Floats) -> None:
    """Overwrite rising t with the integrals of exp(f) up to them. `table` has f's heights, slopes
    and sums by bin.
    """
    work, j = scratch_matrix(4, t.size + LANES), table.shape[1] - LANES - 1
    for i in range(t.size):
        while j > 1 and middles[j - 1] < t[i]:
            j -= 1
        work[0, i], work[1, i], work[2, i] = table[0, j], table[1, j], table[2, j]
        work[3, i] = t[i] - middles[j]
    for row in range(4):
        store(work, row, t.size, splat(0.0))
    for i in range(0, t.size, LANES):
        slope, run = load(work, 1, i), load(work, 3, i)
        rise = where(abs(slope) > 1e-7, (exp(slope * run) - 1.0) / slope, run)
        store(work, 3, i, load(work, 2, i) + load(work, 0, i) * rise)
    for i in range(t.size):
        t[i] = work[3, i]


@kernel
def _curve(
    knots: Matrix, bins: Matrix, f: Floats, errors: Floats, first: int, hazards: Data, out: Floats
) -> None:
    """The quantiles at rising cumulative hazards. f is a broken line through the bins' middles."""
    count, middles = f.size, bins[MIDDLE]
    table, size = scratch_matrix(4, count + LANES), count - BEYOND
    for j in range(count):
        table[0, j] = f[j]
    for j in range(size):
        table[3, j] = errors[j] + bins[BIAS, j]
    _exponentiate(table, 0, count)
    _exponentiate(table, 3, size)
    table[2, count - 1] = 0.0
    for j in range(count - 1, 0, -1):
        run = middles[j - 1] - middles[j]
        slope = table[1, j] = (f[j - 1] - f[j]) / run
        area = (table[0, j - 1] - table[0, j]) / slope if abs(slope) > 1e-7 else table[0, j] * run
        table[2, j - 1] = table[2, j] + area
    anchor = min(first, size - 1)
    for j in range(anchor - 1, -1, -1):
        anchor = j if knots[VARIANCE, j] < _FIRM or knots[SPLIT, j] else anchor
    # From the innermost knot to the anchor: each one's drawn hazard, and the integral up to it.
    drawn, sums, last = scratch(size + 1), scratch(size + 1), size - anchor
    drawn[0] = sums[0] = knots[HAZARD, size] * math.exp(errors[size] / knots[HAZARD, size])
    for k in range(last):
        width = bins[WIDTH, size - 1 - k] * table[3, size - 1 - k]
        drawn[k + 1] = sums[k + 1] = drawn[k] + width
    for i in range(hazards.size):
        out[i] = max(hazards[i], drawn[0])
    _integrate(middles, table, sums[: last + 1])
    _integrate(middles, table, out)
    k = 0
    for i in range(hazards.size):
        while k < last and drawn[k + 1] <= hazards[i]:
            k += 1
        place, rise = knots[PLACE, size - k], out[i] - sums[k]
        if k < last:
            share = rise / (sums[k + 1] - sums[k]) if sums[k + 1] > sums[k] else 0.5
            rise = share * (knots[PLACE, size - k - 1] - place)
        out[i] = place + rise
    if k == last and anchor > 0 and table[1, 1] < _ENDING:
        drawn[0] = knots[HAZARD, 0] + _PASSED
        _integrate(middles, table, drawn[:1])
        short = (knots[PLACE, 0] - knots[PLACE, anchor]) / (drawn[0] - sums[last])
        for i in range(hazards.size if short > 1.0 else 0):
            out[i] += max(out[i] - knots[PLACE, anchor], 0.0) * (min(short, _MOST_STRETCH) - 1.0)


@kernel
def draw_all(
    knots: Matrix,
    families: Matrix,
    bins: Matrix,
    weights: Matrix,
    level: float,
    normals: Matrix,
    hazards: Data,
    out: Matrix,
) -> None:
    """Members get pairs of opposite draws by systematic sampling."""
    size, pairs = weights.shape[1], out.shape[0] // 2
    count = BEYOND + size
    root, gp_covariance = scratch_matrix(count, count), scratch_matrix(count, count)
    prior, factor = scratch_matrix(size, count), scratch_matrix(size, size)
    mean, spread, both = (
        scratch_matrix(3, count),
        scratch_matrix(3, count),
        scratch_matrix(2, count),
    )
    shares, at, passed, ready = flat(weights), -1, 0.0, -1
    for pair in range(pairs):
        before = at
        while passed < (pair + 0.5) / pairs and at < shares.size - 1:
            at, passed = at + 1, passed + shares[at + 1]
        row, reach = at // size, at % size + 1
        kind, k = row // len(FAMILIES), row % len(FAMILIES)
        family = families[3 * k : 3 * k + 3]
        if kind != ready // len(FAMILIES):
            fill_gp_covariance(bins[ODDS], kind, root, gp_covariance)
        if row != ready:
            ready = row
            factorise(family, gp_covariance, bins, prior, factor)
        if at != before:
            for j in range(count):
                mean[0, j], mean[1, j] = family[0, j], 0.0
                mean[2, j] = bins[GAP, j] - family[0, BEYOND + j] if j < size else 0.0
            _condition(bins, prior, factor, mean[2][:reach], mean[0], mean[1])
        _from_prior(family, root, ROUGHNESS[kind, LUMPS], bins, normals[pair], spread)
        _condition(bins, prior, factor, spread[2][:reach], spread[0], spread[1])
        anchor = _STEEP_ANCHOR if mean[0, 0] - mean[0, 1] > _STEEP else _ANCHOR
        for twin in range(2):
            for j in range(count):
                both[0, j] = mean[0, j] + (1 - 2 * twin) * spread[0, j] + level
                both[1, j] = mean[1, j] + (1 - 2 * twin) * spread[1, j] if j <= size else 0.0
            _curve(knots, bins, both[0], both[1], anchor, hazards, out[2 * pair + twin])


@inline
def _pickands(knots: Matrix, count: int) -> float:
    """His estimate of the shape, from the 2%, 10% and 50% points."""
    far = hazard_to_place(knots, count, -math.log(0.02))
    near = hazard_to_place(knots, count, -math.log(0.1))
    median = hazard_to_place(knots, count, -math.log(0.5))
    if not far > near > median:
        return 0.1
    return min(max(math.log((far - near) / (near - median)) / math.log(5.0), -1.0), 1.0)


@kernel
def draw_tail(
    cells: Matrix,
    ties: float,
    binned: bool,
    bound: float,
    normals: Matrix,
    hazards: Data,
    knots: Matrix,
    shares: Floats,
    out: Matrix,
) -> int:
    """A row of `out` per draw. Returns the number of knots; with too few, nothing is drawn.

    A tail that cannot pass a finite `bound` is modelled in the logarithm of its distance from
    that. `shares` arrives as zeros, and gets the weight of the members that stop at each knot.
    """
    count = choose_knots(cells, binned, knots)
    if count < FEWEST_KNOTS and binned:
        count = choose_knots(cells, False, knots)
    if count < FEWEST_KNOTS:
        return count
    size, work = count - 1, scratch_matrix(knots.shape[0], count)
    origin = knots[PLACE, size]
    unit = bound - origin if bound < math.inf else knots[PLACE, count // 2] - origin
    for j in range(size, -1, -1):
        for row in range(knots.shape[0]):
            work[row, j] = knots[row, j]
        place = work[PLACE, j] = (knots[PLACE, j] - origin) / unit
        if bound < math.inf:  # the extreme may be the bound itself
            room = (bound - knots[PLACE, j]) / unit
            place = -math.log(room) if room > 0.0 else work[PLACE, min(j + 1, size)] + 1.5
            work[PLACE, j] = max(place, work[PLACE, j + 1] + 1e-15) if j < size else place
    nodes, bins = scratch(BEYOND + count), scratch_matrix(BIN_ROWS, BEYOND + size)
    for j in range(nodes.size):
        nodes[j] = knots[HAZARD, max(j - BEYOND, 0)] + max(BEYOND - j, 0)
    families = scratch_matrix(3 * len(FAMILIES), BEYOND + size)
    weights = scratch_matrix((len(ROUGHNESS) - 1) * len(FAMILIES), size)
    level = measure(work, nodes, ties, bins)
    fill_families(nodes, _pickands(work, count), families)
    weigh(work, families, bins, weights)
    draw_all(work, families, bins, weights, level, normals, hazards, out)
    for row in range(weights.shape[0]):
        add_multiple(1.0, weights[row], shares[1:])
    values = flat(out)
    for i in range(values.size):
        if bound < math.inf:
            values[i] = bound - unit * math.exp(-values[i])
        else:
            values[i] = min(origin + unit * values[i], 1e306)
    return count


@kernel
def join_tails(
    left: Matrix,
    right: Matrix,
    left_order: Ints,
    right_order: Ints,
    odds: Data,
    quantiles: Matrix,
    shapes: Matrix,
) -> None:
    """Pair draws of the two tails that nearly meet at the joint, and bend them to meet there.

    The orders sort them by that place. Both tails were drawn from one table of normals, so partners
    of equal rank would mirror each other; reversing short runs of ranks avoids that.
    """
    joint = left.shape[1] - 1
    for rank in range(quantiles.shape[0]):
        draw, other = right_order[rank], left_order[rank + _RUN - 1 - 2 * (rank % _RUN)]
        middle = 0.5 * right[draw, 0] - 0.5 * left[other, 0]
        for side in range(2):
            curve, step = right[draw] if side else left[other], 2 * side - 1
            lack, last = step * middle - curve[0], curve.size - 1
            room = max(abs(curve[min(_BENT, last)] - curve[0]), 2.0 * lack, 1e-300)
            for j in range(curve.size):
                share = max(1.0 - (curve[j] - curve[0]) / room, 0.0) if j < last else 0.0
                quantiles[draw, joint + step * j] = step * (curve[j] + share * lack)
            ratio = (curve[last] - curve[last - 1]) / (curve[last - 1] - curve[last - 2])
            run = abs(odds[joint + step * last] - odds[joint + step * (last - 1)])
            shapes[draw, side] = math.log(ratio) / run if 0.0 < ratio < math.inf else -1.0
