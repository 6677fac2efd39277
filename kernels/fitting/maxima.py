"""Many GEV fits in one call, by Newton's method, and the boundaries of their likelihood regions.

The variables are the shape, the logarithm of the scale and the location. `models/gev.py` has the
notation.
"""

import math

from numba import prange

from ..maths.elementary import exp, log1p
from ..maths.linalg import cholesky, dot, solve_lower, solve_transposed
from ..maths.simd import LANES, load, polynomial, splat, total, where
from ..models.gev import (
    FALL_SERIES,
    GREATEST_SHAPE,
    GUMBEL,
    LEAST_SHAPE,
    LOC,
    SCALE,
    SERIES_LIMIT,
    SHAPE,
    reduced,
)
from ..runtime.jit import kernel
from ..runtime.memory import copy, fill, flat, scratch, scratch_matrix
from ..runtime.signatures import Floats, Ints, Matrix
from ..runtime.threads import threaded
from .stack import (
    LOGLIK,
    MISFIT,
    ORDERED,
    OWN,
    UNIT,
    VALUES,
    WEIGHTS,
    WORK_ROWS,
    Stack,
    gather,
    quantile,
    screen,
)

#: The covariance of the variables.
COV = OWN
COLUMNS = COV + 9

# Outside these shapes the likelihood of a short record may have several maxima.
_REGULAR = (-0.7, 1.0)
_BEND_SERIES = (2 / 3, -3 / 2, 12 / 5, -10 / 3, 30 / 7)
_TASK = 32  # series that a thread takes at once


@kernel
def _log_posterior(
    stack: Stack, work: Matrix, n: int, v: Floats, gradient: Floats, information: Matrix
) -> float:
    """The information, if it has rows, gets its lower triangle. The location moves in scales."""
    shape, loc, factor = v[SHAPE], v[LOC], math.exp(-v[SCALE])
    inverse = 1.0 / shape if abs(shape) >= GUMBEL else 0.0
    value = outside = by_shape = by_scale = by_loc = splat(0.0)
    shape2 = scale_shape = scale2 = loc_shape = loc_scale = loc2 = splat(0.0)
    for i in range(0, n, LANES):
        w, t = load(work, WEIGHTS, i), (load(work, VALUES, i) - loc) * factor
        y = shape * t
        outside += where(y > -1.0, 0.0, 1.0)
        h = log1p(y) * inverse if inverse else t
        rate, r, near = exp(-h), 1.0 / (1.0 + y), abs(y) < SERIES_LIMIT
        tr, pull = t * r, w * (1.0 + shape - rate)
        fall = where(near, t * t * polynomial(y, FALL_SERIES), (h - tr) * inverse)
        value -= w * ((1.0 + shape) * h + rate)
        by_shape += pull * fall - w * h
        by_scale += pull * tr
        by_loc += pull * r
        if information.size:
            bend = (2.0 * fall - tr * tr) * inverse
            bend = where(near, t * t * t * polynomial(y, _BEND_SERIES), bend)
            rate = w * rate
            mixed, own = rate * fall + pull * tr - w, rate * tr + pull * r
            shape2 += (rate * fall - 2.0 * w) * fall + pull * bend
            scale_shape += mixed * tr
            loc_shape += mixed * r
            scale2 += own * tr
            loc_scale += own * r
            loc2 += (rate - pull * shape) * r * r
    distance = shape - stack.mean
    gradient[SHAPE] = total(by_shape) - stack.precision * distance
    gradient[SCALE], gradient[LOC] = total(by_scale) - n, total(by_loc)
    if information.size:
        information[SHAPE, SHAPE] = total(shape2) + stack.precision
        information[SCALE, SHAPE], information[SCALE, SCALE] = total(scale_shape), total(scale2)
        information[LOC, SHAPE], information[LOC, SCALE] = total(loc_shape), total(loc_scale)
        information[LOC, LOC] = total(loc2)
    found = total(value) - n * v[SCALE] - 0.5 * stack.precision * distance * distance
    return found if found == found and total(outside) == 0.0 else -math.inf


@kernel
def _starting_values(ordered: Floats, origin: float, unit: float, v: Floats) -> None:
    """By probability-weighted moments (Hosking, Wallis and Wood, 1985), widened for the data."""
    n, b0, b1, b2 = ordered.size, 0.0, 0.0, 0.0
    for i in range(n):
        x = (ordered[i] - origin) / unit
        b0, b1, b2 = b0 + x, b1 + i * x, b2 + i * (i - 1) * x
    b0, b1, b2 = b0 / n, b1 / (n * (n - 1.0)), b2 / (n * (n - 1.0) * (n - 2.0))
    c = (2 * b1 - b0) / (3 * b2 - b0) - math.log(2.0) / math.log(3.0)
    shape = min(max(-7.859 * c - 2.9554 * c * c, -0.5), 0.7)
    shape = shape if abs(shape) > 1e-6 else 1e-6
    gamma = math.gamma(1.0 - shape)
    scale = (2 * b1 - b0) * shape / (gamma * math.expm1(shape * math.log(2.0)))
    loc = b0 - scale * (gamma - 1.0) / shape
    reach = shape * (loc - (ordered[0 if shape > 0 else n - 1] - origin) / unit)
    v[SHAPE], v[SCALE], v[LOC] = shape, math.log(max(scale, 1.1 * reach)), loc


@kernel
def _newton(stack: Stack, work: Matrix, n: int, v: Floats, root: Matrix) -> float:
    """The maximum, or NaN. `root` is left as the Cholesky factor of the information there."""
    gradient, step, trial, information = scratch(3), scratch(3), scratch(3), scratch_matrix(3, 3)
    value = _log_posterior(stack, work, n, v, gradient, information)
    for _ in range(40):
        ridge = 0.0
        copy(flat(information), flat(root))
        while not cholesky(root):
            ridge = max(4.0 * ridge, 0.25 * n)
            if not ridge < 1e6 * n:
                return math.nan
            copy(flat(information), flat(root))
            for j in range(3):
                root[j, j] += ridge
        copy(gradient, step)
        solve_lower(root, step)
        gain = dot(step, step)
        if gain < 1e-18:
            return value if not ridge else math.nan
        solve_transposed(root, step)
        length = min(1.0, 0.3 / abs(step[SHAPE]))
        step[LOC] *= math.exp(v[SCALE])
        while True:
            for j in range(3):
                trial[j] = v[j] + length * step[j]
            found = _log_posterior(stack, work, n, trial, gradient, information)
            if found > value - 1e-12 * n:  # the last gains are below rounding
                break
            length *= 0.4
            if not length > 1e-6:
                return math.nan
        value = found
        copy(trial, v)
        if v[SHAPE] < LEAST_SHAPE:
            break
    return math.nan


@kernel
def _fit_one(stack: Stack, row: int, checks: Matrix, out: Floats) -> None:
    x = stack.values[stack.starts[row] : stack.starts[row + 1]]
    work, v, root = scratch_matrix(WORK_ROWS, x.size + LANES), scratch(3), scratch_matrix(3, 3)
    n, column = screen(x, checks, work, out), scratch(3)
    ordered = work[ORDERED, :n]
    # With many ties at the bottom, the likelihood grows as the scale shrinks.
    if n == 0 or ordered[int(n / (GREATEST_SHAPE + 1.0))] == ordered[0]:
        return
    origin, unit = quantile(ordered, 0.5), out[UNIT]
    for i in range(n + LANES):
        work[VALUES, i] = (work[VALUES, i] - origin) / unit
    _starting_values(ordered, origin, unit, v)
    value = _newton(stack, work, n, v, root)
    if not (value > -math.inf and _REGULAR[0] < v[SHAPE] < _REGULAR[1]):
        return
    out[SHAPE], out[SCALE], out[LOC] = v[SHAPE], unit * math.exp(v[SCALE]), origin + unit * v[LOC]
    prior = -0.5 * stack.precision * (v[SHAPE] - stack.mean) ** 2
    out[LOGLIK] = value - prior - n * math.log(unit)
    for j in range(3):
        fill(column, 0.0)
        column[j] = 1.0
        solve_lower(root, column)
        solve_transposed(root, column)
        copy(column, out[COV + 3 * j : COV + 3 * j + 3])
    for k in range(1, checks.shape[1], 3):
        h = reduced(out[SHAPE], (ordered[int(checks[n, k])] - out[LOC]) / out[SCALE])
        if h < checks[n, k + 1] or h > checks[n, k + 2]:
            out[MISFIT] = 1.0


@threaded
def fit_maxima(stack: Stack, rows: Ints, checks: Matrix, out: Matrix) -> None:
    """Fills these rows of `out`, but leaves the shape alone where there is no plain maximum.

    After what `screen` needs, `checks` has triples: a rank, and its limits on Gumbel's scale.
    """
    for task in prange((rows.size + _TASK - 1) // _TASK):
        for i in range(task * _TASK, min((task + 1) * _TASK, rows.size)):
            _fit_one(stack, rows[i], checks, out[rows[i]])


@kernel
def _to_boundary(
    stack: Stack, row: int, fit: Floats, region: Floats, z: float, point: Floats, normal: Floats
) -> None:
    x = stack.values[stack.starts[row] : stack.starts[row + 1]]
    work, v, gradient = scratch_matrix(2, x.size + LANES), scratch(3), scratch(3)
    n, none, size = gather(x, work), scratch_matrix(0, 0), point.size
    top = fit[LOGLIK] - 0.5 * stack.precision * (fit[SHAPE] - stack.mean) ** 2
    clusters, axes, log_scale = region[0], region[1:], math.log(fit[SCALE])
    inside, outside, r, rest = 0.0, math.inf, 1.0, dot(point[3:], point[3:])
    for _ in range(60):
        for j in range(3):
            v[j] = r * dot(axes[j * size : j * size + 3], point[:3])
        shape = fit[SHAPE] + v[SHAPE]
        v[SHAPE] = min(max(shape, LEAST_SHAPE), GREATEST_SHAPE)
        v[SCALE], v[LOC] = log_scale + v[SCALE], fit[LOC] + fit[SCALE] * v[LOC]
        lost = 2.0 * (top - _log_posterior(stack, work, n, v, gradient, none))
        past = (shape - v[SHAPE]) / fit[COV]  # stopping at a bound costs too
        gradient[SHAPE] = -past * clusters if past else gradient[SHAPE]
        gradient[LOC] *= math.exp(log_scale - v[SCALE])
        for k in range(size):
            rise = gradient[0] * axes[k] + gradient[1] * axes[size + k]
            rise += gradient[2] * axes[2 * size + k]
            normal[k] = -rise / clusters if k < 3 else r * point[k]
        reach = math.sqrt(max(lost, 0.0) / clusters + r * r * rest + past * past * fit[COV])
        if abs(reach - z) < 1e-7:
            inside = r
            break
        inside, outside = (r, outside) if reach < z else (inside, r)
        newton = r - math.log(reach / z) * reach * reach / dot(normal, point)
        r = (
            newton
            if inside < newton < min(outside, 4 * r)
            else min(0.5 * (inside + outside), 2 * r)
        )
    for k in range(size):
        point[k] *= inside


@threaded
def to_boundaries(
    stack: Stack,
    rows: Ints,
    fits: Matrix,
    regions: Matrix,
    z: float,
    points: Matrix,
    normals: Matrix,
) -> None:
    """Moves each point along its ray to where the deviance is z², and gives the normal there.

    A region is the size of its clusters, and the matrix that takes a point to the variables. The
    point's first three entries count in the likelihood, and any others by their squares.
    """
    for task in prange((rows.size + _TASK - 1) // _TASK):
        for i in range(task * _TASK, min((task + 1) * _TASK, rows.size)):
            _to_boundary(stack, rows[i], fits[rows[i]], regions[i], z, points[i], normals[i])
