"""The likelihood of a GEV or a GPD whose parameters are linear in covariates, and its maximum.

The coefficients are those of the shape, the log scale and the location, in that order. With h as in
`models/gev.py`, a row's log-likelihood is f(h), less (log scale + shape h) unless it is censored.
"""

import math
from typing import NamedTuple

from numba import prange

from ..maths.linalg import cholesky, dot, solve_lower, solve_transposed
from ..models.gev import GREATEST_SHAPE, LEAST_SHAPE, LOC, SCALE, SHAPE
from ..runtime.jit import inline, kernel
from ..runtime.memory import as_matrix, copy, fill, flat, scratch, scratch_matrix
from ..runtime.signatures import Data, Floats, Ints, Matrix
from ..runtime.threads import threaded

#: A row of sums has the log-likelihood, the gradient, and the information's lower triangle.
LOGLIK, GRADIENT = range(2)


class Linear(NamedTuple):
    #: Whether it is the GEV. The GPD starts at zero, and has no coefficients of location.
    maxima: bool
    #: A column for each coefficient, and for each the parameter that it is of.
    design: Matrix
    parameters: Ints
    y: Data
    weights: Data
    censored: Data
    #: Of a normal prior on the first coefficient, which is the mean shape.
    mean: float
    precision: float


@inline
def _outer(maxima: bool, censored: bool, h: float) -> tuple[float, float, float]:
    """f and its first two derivatives."""
    if not maxima:
        return -h, -1.0, 0.0
    rate = math.exp(-h)
    if not censored:
        return -h - rate, rate - 1.0, -rate
    share = rate / math.expm1(rate) if rate < 700.0 else 0.0
    return math.log(-math.expm1(-rate)), -share, share * (1.0 - rate - share)


@kernel
def _add_rows(model: Linear, beta: Floats, part: int, parts: int, sums: Floats) -> None:
    """Derivatives are left out if `sums` has no room for them."""
    maxima, design, parameters, y, weights, censored, _, _ = model
    size, values, first, second = beta.size, scratch(3), scratch(3), scratch_matrix(3, 3)
    fill(sums, 0.0)
    for i in range(part * y.size // parts, (part + 1) * y.size // parts):
        values[SHAPE] = values[SCALE] = values[LOC] = 0.0
        for j in range(size):
            values[parameters[j]] += design[i, j] * beta[j]
        shape, unit, w = (
            values[SHAPE],
            math.exp(-values[SCALE]),
            weights[i] if weights.size else 1.0,
        )
        t, seen = (y[i] - values[LOC]) * unit, 1.0 - censored[i] if censored.size else 1.0
        u = shape * t
        if not (u > -1.0 and LEAST_SHAPE < shape < GREATEST_SHAPE):
            sure = maxima and not seen and u <= -1.0 and 0.0 < shape < GREATEST_SHAPE
            sums[LOGLIK] += 0.0 if sure else -math.inf
            continue
        h = math.log1p(u) / shape if abs(u) > 1e-12 else t
        f, slope, bend = _outer(maxima, not seen, h)
        sums[LOGLIK] += w * (f - seen * (values[SCALE] + shape * h))
        if sums.size == 1:
            continue
        r, pull, near = 1.0 / (1.0 + u), slope - seen * shape, abs(u) < 1e-3
        fall = t * t * (1 / 2 - u * (2 / 3 - u * 3 / 4)) if near else (h - t * r) / shape
        first[SHAPE], first[SCALE], first[LOC] = -fall, -t * r, -r * unit
        twice = (
            t**3 * (2 / 3 - u * (3 / 2 - u * 12 / 5))
            if near
            else (2.0 * fall - (t * r) ** 2) / shape
        )
        second[SHAPE, SHAPE], second[SCALE, SHAPE], second[SCALE, SCALE] = (
            twice,
            (t * r) ** 2,
            t * r * r,
        )
        second[LOC, SHAPE], second[LOC, SCALE] = t * r * r * unit, r * r * unit
        second[LOC, LOC] = -shape * (r * unit) ** 2
        for a in range(3):
            for b in range(a + 1):
                mixed = (first[a] if b == SHAPE else 0.0) + (first[b] if a == SHAPE else 0.0)
                second[a, b] = w * (seen * mixed - pull * second[a, b] - bend * first[a] * first[b])
        first[SHAPE], first[SCALE] = pull * first[SHAPE] - seen * h, pull * first[SCALE] - seen
        first[LOC] *= pull
        for j in range(size):
            sums[GRADIENT + j] += w * first[parameters[j]] * design[i, j]
            for k in range(j + 1):
                product = design[i, j] * design[i, k]
                sums[GRADIENT + size * (j + 1) + k] += (
                    product * second[parameters[j], parameters[k]]
                )


@kernel
def _step(model: Linear, sums: Matrix, state: Matrix, root: Matrix, notes: Floats) -> None:
    """Takes or shortens the last step, and makes the next trial.

    The rows of `state` are the best point, the trial and the step. `notes` has the best value,
    the step's length, and 1 once it has converged or -1 if it has stalled.
    """
    best, trial, step, size, total = state[0], state[1], state[2], state.shape[1], sums[0]
    for part in range(1, sums.shape[0]):
        for j in range(total.size):
            total[j] += sums[part, j]
    value = total[LOGLIK] - 0.5 * model.precision * (trial[0] - model.mean) ** 2
    if value > notes[0] - 1e-13 * abs(notes[0]):
        information, ridge = as_matrix(total[GRADIENT + size :], size, size), 0.0
        information[0, 0] += model.precision
        copy(trial, best)
        copy(total[GRADIENT : GRADIENT + size], step)
        step[0] -= model.precision * (trial[0] - model.mean)
        copy(flat(information), flat(root))
        while not cholesky(root) and ridge < 1e8:
            ridge = max(4.0 * ridge, 0.01)
            copy(flat(information), flat(root))
            for j in range(size):
                root[j, j] += ridge * (abs(information[j, j]) + 1e-9)
        solve_lower(root, step)
        notes[0], notes[2] = value, 1.0 if dot(step, step) < 1e-12 and not ridge else 0.0
        solve_transposed(root, step)
        notes[1] = min(1.0, 0.3 / abs(step[0]))
    else:
        notes[1] *= 0.4
        notes[2] = 0.0 if notes[1] > 1e-10 else -1.0
    for j in range(size):
        trial[j] = best[j] + notes[1] * step[j]


@threaded
def maximise(
    model: Linear, iterations: int, sums: Matrix, state: Matrix, root: Matrix, notes: Floats
) -> None:
    """From the trial in `state`; see `_step`. `root` is left as the information's Cholesky factor.

    Each row of `sums` is for an equal stretch of the data, so that threads do not change them.
    """
    for _ in range(iterations):
        for part in prange(sums.shape[0]):
            _add_rows(model, state[1], part, sums.shape[0], sums[part])
        _step(model, sums, state, root, notes)
        if notes[2]:
            return


@threaded
def logliks(model: Linear, points: Matrix, out: Matrix) -> None:
    """At each row of coefficients, in a column, without the prior."""
    for i in prange(points.shape[0]):
        _add_rows(model, points[i], 0, 1, out[i])
