"""Additive predictors: their values, their working likelihoods with gradients, and Gram matrices.

A predictor is a table with a stretch of cells for each term. A row of the design has a position on
each axis, between two cells, and takes the straight line between them. A pair of axes has a grid.
"""

from typing import NamedTuple

from numba import prange

from ..maths.blocks import BLOCK, WIDTH
from ..maths.elementary import exp
from ..maths.simd import LANES, Vec, at_least, at_most, load, splat, store, total, where
from ..runtime.jit import inline, kernel
from ..runtime.memory import clear, fill, scratch, scratch_ints, scratch_matrix
from ..runtime.signatures import Data, Floats, IntMatrix, Ints, Matrix
from ..runtime.threads import threaded

#: Columns of `Design.terms`: the first cell, the axis, and for a pair the other axis and its cells.
START, FIRST, SECOND, STRIDE = range(4)
#: The predictor is the centre of a logistic distribution, the log scale of a GPD, or log odds.
CENTRE, SCALE, ODDS = range(3)
#: The sums that precede the gradient: of squared scores, of curvatures, of what is 1 at the
#: logistic's best scale, and of the products of neighbouring scores.
SQUARES, CURVATURE, STATISTIC, LAGGED, SUMS = range(5)
#: Rows of the results by row: the predictor, its score, and the weight for a Gram matrix.
VALUE, SCORE, WEIGHT, RESULTS = range(4)
_MASK = 0xFFFFFF  # tells the compiler that an index is not negative


class Design(NamedTuple):
    #: A row for each observation, and a column for each axis.
    positions: Matrix
    terms: IntMatrix


class Response(NamedTuple):
    kind: int
    #: The logistic's scale, or the GPD's shape.
    parameter: float
    y: Data
    weights: Data
    #: 1 where y is only a lower limit.
    censored: Data
    #: For the centre, the inverse of each row's relative scale.
    precisions: Data


@inline
def _expand(design: Design, row: int, cells: Ints, shares: Floats) -> int:
    """The cells that a row touches, in increasing order, and its share of each."""
    count, terms = 0, design.terms
    for t in range(terms.shape[0]):
        place = design.positions[row, terms[t, FIRST]]
        cell, part = int(place), place - int(place)
        if terms[t, SECOND] < 0:
            k = count & _MASK
            cells[k], cells[k + 1] = terms[t, START] + cell, terms[t, START] + cell + 1
            shares[k], shares[k + 1] = 1.0 - part, part
            count += 2
            continue
        other = design.positions[row, terms[t, SECOND]]
        cell, rest = terms[t, START] + cell * terms[t, STRIDE] + int(other), other - int(other)
        for k in range(4):
            cells[count + k] = cell + (k >> 1) * terms[t, STRIDE] + (k & 1)
            shares[count + k] = (part if k >> 1 else 1.0 - part) * (rest if k & 1 else 1.0 - rest)
        count += 4
    return count


@inline
def _look_up(table: Floats, cells: Ints, shares: Floats, count: int) -> float:
    first = second = 0.0
    for k in range(count >> 1):
        first += table[cells[2 * k] & _MASK] * shares[2 * k]
        second += table[cells[2 * k + 1] & _MASK] * shares[2 * k + 1]
    return first + second


@inline
def _stretch(rows: int, parts: int, part: int) -> tuple[int, int]:
    return part * rows // parts, (part + 1) * rows // parts


@kernel
def _add_effects(design: Design, table: Floats, first: int, out: Floats) -> None:
    """The predictor at as many rows from the first as `out` holds."""
    rows = design.positions[first : first + out.size]
    fill(out, 0.0)
    for t in range(design.terms.shape[0]):
        own, axis = table[design.terms[t, START] :], design.terms[t, FIRST] & _MASK
        other, stride = design.terms[t, SECOND], design.terms[t, STRIDE]
        for i in range(out.size if other < 0 else 0):
            cell = int(rows[i, axis]) & _MASK
            out[i] += own[cell] + (rows[i, axis] - cell) * (own[cell + 1] - own[cell])
        for i in range(0 if other < 0 else out.size):
            a, b = int(rows[i, axis]), int(rows[i, other & _MASK])
            near, far, rest = (
                (a * stride + b) & _MASK,
                (a * stride + b + stride) & _MASK,
                rows[i, other & _MASK] - b,
            )
            low = own[near] + rest * (own[near + 1] - own[near])
            out[i] += low + (rows[i, axis] - a) * (
                own[far] + rest * (own[far + 1] - own[far]) - low
            )


@kernel
def _share_out(design: Design, scores: Floats, first: int, table: Floats) -> None:
    """The transpose of `_add_effects`: adds each row's score to its cells."""
    rows = design.positions[first : first + scores.size]
    for t in range(design.terms.shape[0]):
        own, axis = table[design.terms[t, START] :], design.terms[t, FIRST] & _MASK
        other, stride = design.terms[t, SECOND], design.terms[t, STRIDE]
        for i in range(scores.size if other < 0 else 0):
            cell = int(rows[i, axis]) & _MASK
            upper = scores[i] * (rows[i, axis] - cell)
            own[cell] += scores[i] - upper
            own[cell + 1] += upper
        for i in range(0 if other < 0 else scores.size):
            a, b = int(rows[i, axis]), int(rows[i, other & _MASK])
            near, far, rest = (
                (a * stride + b) & _MASK,
                (a * stride + b + stride) & _MASK,
                rows[i, other & _MASK] - b,
            )
            upper = scores[i] * (rows[i, axis] - a)
            own[near] += (scores[i] - upper) * (1.0 - rest)
            own[near + 1] += (scores[i] - upper) * rest
            own[far] += upper * (1.0 - rest)
            own[far + 1] += upper * rest


@kernel
def _predict(design: Design, tables: Matrix, start: int, stop: int, out: Matrix) -> None:
    for first in range(start, stop, BLOCK):
        for k in range(tables.shape[0]):
            _add_effects(design, tables[k], first, out[k][first : min(first + BLOCK, stop)])


@threaded
def predict(design: Design, tables: Matrix, out: Matrix) -> None:
    """A row of `out` for each table."""
    rows = design.positions.shape[0]
    for part in prange((rows + 4095) >> 12):
        _predict(design, tables, part << 12, min((part + 1) << 12, rows), out)


@inline
def _terms(
    kind: int, a: float, value: Vec, y: Vec, censored: Vec, precision: Vec
) -> tuple[Vec, Vec, Vec, Vec]:
    """The score, the curvature, a weight that keeps steps safe, and the statistic."""
    if kind == SCALE:
        z = at_most(y * exp(-value), 1e100)
        pull = (1.0 - censored + 1.0 / a) * a * z / (1.0 + a * z)
        return pull - 1.0 + censored, pull / (1.0 + a * z), 1.0 - 0.9 * censored, splat(0.0)
    if kind == ODDS:
        p = 1.0 / (1.0 + exp(-value))
        return y - p, p * (1.0 - p), at_least(p * (1.0 - p), 1e-12), splat(0.0)
    unit = precision / a
    r = (y - value) * unit
    p = 1.0 / (1.0 + exp(at_most(-r, 600.0)))
    pull = where(censored > 0.0, p, 2.0 * p - 1.0)
    weight = where(
        censored > 0.0, at_least(0.5 * p, 0.05), 1.0 / (1.0 + 0.5 * at_least(abs(r), 1.5))
    )
    curvature = (2.0 - censored) * p * (1.0 - p)
    return (
        pull * unit,
        curvature * unit * unit,
        weight * precision * precision,
        pull * at_most(at_least(r, -20.0), 20.0),
    )


@kernel
def _add_rows(
    design: Design,
    response: Response,
    table: Floats,
    start: int,
    stop: int,
    results: Matrix,
    sums: Floats,
) -> None:
    kind, a, y, weights, censored, precisions = response
    work, last = scratch_matrix(5, WIDTH), 0.0
    fill(sums, 0.0)
    for first in range(start, stop, BLOCK):
        size = min(BLOCK, stop - first)
        clear(work)
        _add_effects(design, table, first, work[0][:size])
        for i in range(size):
            results[VALUE, first + i] = work[0, i]
            work[1, i], work[2, i] = y[first + i], censored[first + i] if censored.size else 0.0
            work[3, i] = precisions[first + i] if precisions.size else 1.0
            work[4, i] = weights[first + i] if weights.size else 1.0
        for i in range(0, size, LANES):
            value, w = load(work, 0, i), load(work, 4, i)
            score, curvature, weight, statistic = _terms(
                kind, a, value, load(work, 1, i), load(work, 2, i), load(work, 3, i)
            )
            sums[SQUARES] += total(w * score * score)
            sums[CURVATURE] += total(w * curvature)
            sums[STATISTIC] += total(w * statistic)
            store(work, 0, i, score)
            store(work, 1, i, w * weight)
        for i in range(size):
            score, weighted = work[0, i], work[4, i] * work[0, i]
            results[SCORE, first + i], results[WEIGHT, first + i] = score, work[1, i]
            sums[LAGGED], last = sums[LAGGED] + weighted * last, score
            work[0, i] = weighted
        _share_out(design, work[0][:size], first, sums[SUMS:])


@threaded
def gradients(
    design: Design, response: Response, table: Floats, results: Matrix, sums: Matrix
) -> None:
    """A row of `sums` for each of so many equal stretches, so that threads do not change them."""
    for part in prange(sums.shape[0]):
        start, stop = _stretch(response.y.size, sums.shape[0], part)
        _add_rows(design, response, table, start, stop, results, sums[part])


@kernel
def _add_products(design: Design, weights: Floats, start: int, stop: int, out: Matrix) -> None:
    cells, shares = scratch_ints(4 * len(design.terms)), scratch(4 * len(design.terms))
    clear(out)
    for i in range(start, stop):
        for a in range(_expand(design, i, cells, shares) if weights[i] else 0):
            if shares[a]:
                row, factor = out[cells[a] & _MASK], weights[i] * shares[a]
                for b in range(a + 1):
                    row[cells[b] & _MASK] += factor * shares[b]


@threaded
def grams(design: Design, weights: Floats, out: Matrix) -> None:
    """The lower triangles of equal stretches of the rows, as squares one below the other."""
    size = out.shape[1]
    for part in prange(out.shape[0] // size):
        start, stop = _stretch(weights.size, out.shape[0] // size, part)
        _add_products(design, weights, start, stop, out[part * size : (part + 1) * size])


@kernel
def _variances(design: Design, covariance: Matrix, start: int, stop: int, out: Floats) -> None:
    cells, shares = scratch_ints(4 * len(design.terms)), scratch(4 * len(design.terms))
    for i in range(start, stop):
        count, out[i] = _expand(design, i, cells, shares), 0.0
        for a in range(count):
            if shares[a]:
                out[i] += shares[a] * _look_up(covariance[cells[a]], cells, shares, count)


@threaded
def variances(design: Design, covariance: Matrix, out: Floats) -> None:
    """Of the predictor at each row, from the covariance of its table."""
    for part in prange((out.size + 1023) >> 10):
        _variances(design, covariance, part << 10, min((part + 1) << 10, out.size), out)


@kernel
def _locate(x: Data, knots: Data, start: int, stop: int, axis: int, out: Matrix) -> None:
    for i in range(start, stop):
        low, count = 0, knots.size - 1
        while count > 1:
            half = count >> 1
            low, count = low + half * (knots[(low + half) & _MASK] <= x[i]), count - half
        out[i, axis] = 1.0 + low + (x[i] - knots[low]) / (knots[low + 1] - knots[low])


@threaded
def locate(x: Data, knots: Data, axis: int, out: Matrix) -> None:
    """Fills a column of positions, with the first knot at 1. They hold only between the knots."""
    for part in prange((x.size + 16383) >> 14):
        _locate(x, knots, part << 14, min((part + 1) << 14, x.size), axis, out)
