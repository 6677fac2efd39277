"""The members of the pool, and the evidence for each.

The gaps between the knots measure f = log dQ/dt with known noise (Rényi's representation),
which is taken as normal. So a member, which is a family, a roughness, and how far into the body
those hold, is a Gaussian linear model, and nothing has to be optimised. Bins run from the far tail
inwards, so one Cholesky factor gives the evidence for every reach.
"""

import math

from ..maths.linalg import cholesky, solve_lower, solve_transposed
from ..maths.special import digamma
from ..runtime.jit import kernel
from ..runtime.memory import fill, scratch, scratch_matrix
from ..runtime.signatures import Floats, Matrix
from .order_statistics import HAZARD, PLACE, RANK, SPLIT, TIED, VARIANCE, trigamma
from .prior import BEYOND, FAMILIES, PILOT, WEIGHTS, fill_gp_covariance

#: Rows of the bins. The first two include those beyond the data, and the others only the data's.
(
    MIDDLE,  # its cumulative hazard, and its log odds
    ODDS,
    WIDTH,  # in cumulative hazard
    GAP,  # f as measured, less its level
    BIAS,  # the mean and the variance of the log of the true width over WIDTH
    NOISE,  # one more entry has the variance of the innermost cumulative hazard
    BLUR,  # the variance that ties add
    SMOOTH,  # f under the model that knows no family
    RIVAL,  # that model's log density, given the bins further out
    SLOPE,  # of f, for the member at hand
    BIN_ROWS,
) = range(11)

#: The standard deviation of f's level, which is the logarithm of the scale.
FREE_LEVEL = 10.0
#: The variance of a log gap, per squared share of its bin that is tied at its ends.
_TIES = 0.5
#: The outermost gap is discounted from this many standard deviations.
_WILD = 3.4
#: The pilot's share in the slope at which the noise is linearised.
_PILOT_SLOPE = 0.75
#: The power of the likelihood in the weights, as no member is exactly right.
_TEMPER = 0.48
#: A member holds for at least this many values, or for a mode beyond a gap. Its prior odds of
#: holding for all, and the log odds that it gains with each bin that it reaches.
_LEAST = 30.0
_WHOLE, _FURTHER = 19.0, 0.13


@kernel
def _wildness(gaps: Floats, middles: Floats) -> float:
    """A variance that discounts the outermost gap as it outgrows what the next five foretell."""
    near, there = 0.5 * (gaps[1] + gaps[2]), 0.5 * (middles[1] + middles[2])
    rise = near - (gaps[3] + gaps[4] + gaps[5]) / 3.0
    slope = max(rise / (there - (middles[3] + middles[4] + middles[5]) / 3.0), 0.0)
    spread = 0.75 * (1.0 + slope)
    excess = (gaps[0] - near - slope * (middles[0] - there)) / spread - _WILD
    return float((2.0 * spread * excess * excess) ** 2) if excess > 0.0 else 0.0


@kernel
def measure(knots: Matrix, nodes: Floats, ties: float, bins: Matrix) -> float:
    """Fill in the bins up to BLUR, and return f's level. `ties` is the share that are real."""
    size, level = nodes.size - 1 - BEYOND, 0.0
    for j in range(nodes.size - 1):
        bins[MIDDLE, j] = 0.5 * (nodes[j] + nodes[j + 1])
        bins[ODDS, j] = 0.5 * math.log(math.expm1(nodes[j]) * math.expm1(nodes[j + 1]))
    for j in range(size):
        width = bins[WIDTH, j] = knots[HAZARD, j] - knots[HAZARD, j + 1]
        count = width * width / max(knots[VARIANCE, j] - knots[VARIANCE, j + 1], 1e-300)
        bins[BIAS, j], bins[NOISE, j] = digamma(count) - math.log(count), trigamma(count)
        tied = knots[TIED, j] ** 2 + knots[TIED, j + 1] ** 2
        bins[BLUR, j] = 1e-9 + _TIES * ties * tied / (knots[RANK, j] - knots[RANK, j + 1]) ** 2
        bins[BLUR, j] += FREE_LEVEL**2 * knots[SPLIT, j]
        bins[GAP, j] = math.log((knots[PLACE, j] - knots[PLACE, j + 1]) / width) - bins[BIAS, j]
        level += bins[GAP, j] / (size // 2) if j < size // 2 else 0.0
    bins[NOISE, size] = knots[VARIANCE, size]
    for j in range(size):
        bins[GAP, j] -= level
    if size >= 6:
        bins[BLUR, 0] += _wildness(bins[GAP], bins[MIDDLE][BEYOND:])
    return level


@kernel
def fit_pilot(bins: Matrix, root: Matrix, gp_covariance: Matrix, factor: Matrix) -> None:
    """The model that explains the bins which a member leaves out. Its errors are Student's."""
    size = factor.shape[0]
    w = scratch(size)
    fill_gp_covariance(bins[ODDS], PILOT, root, gp_covariance)
    for i in range(size):
        for j in range(i + 1):
            factor[i, j] = gp_covariance[BEYOND + i, BEYOND + j] + FREE_LEVEL**2
        factor[i, i] += bins[NOISE, i] + bins[BLUR, i]
        w[i] = bins[GAP, i]
    cholesky(factor)
    solve_lower(factor, w)
    for i in range(size):
        bins[RIVAL, i] = -math.log(factor[i, i]) - 2.5 * math.log1p(0.25 * w[i] * w[i])
    solve_transposed(factor, w)
    for i in range(size):
        bins[SMOOTH, i] = bins[GAP, i] - (bins[NOISE, i] + bins[BLUR, i]) * w[i]


@kernel
def _to_middles(bins: Matrix, size: int) -> None:
    """A gap measures the mean of exp(f) over its bin, which in a heavy tail is above its middle."""
    for i in range(size):
        up, down = max(i - 1, 0), min(i + 1, size - 1)
        run = bins[MIDDLE, BEYOND + up] - bins[MIDDLE, BEYOND + down]
        slope = min(max((bins[SMOOTH, up] - bins[SMOOTH, down]) / run, 0.0), 2.0)
        bins[GAP, i] -= (slope * min(bins[WIDTH, i], 0.7)) ** 2 / 24.0


@kernel
def factorise(
    family: Matrix, gp_covariance: Matrix, bins: Matrix, prior: Matrix, factor: Matrix
) -> bool:
    """`prior` gets f's covariance by data bin and bin, and `factor` the root of the gaps'.

    A log gap is f, plus the error e in its bin's width, plus f's slope times the error in where
    the bin lies, which sums the e of all the bins inside it.
    """
    size = factor.shape[0]
    for i in range(size):
        up, down = max(i - 1, 0), min(i + 1, size - 1)
        steepest = 2.0 * (bins[ODDS, BEYOND + up] - bins[ODDS, BEYOND + down])
        rise = _PILOT_SLOPE * min(max(bins[SMOOTH, up] - bins[SMOOTH, down], -steepest), steepest)
        rise += (1.0 - _PILOT_SLOPE) * (family[0, BEYOND + up] - family[0, BEYOND + down])
        bins[SLOPE, i] = rise / (bins[MIDDLE, BEYOND + up] - bins[MIDDLE, BEYOND + down])
        a, b = family[1, BEYOND + i], family[2, BEYOND + i]
        for j in range(BEYOND + size):
            prior[i, j] = (
                a * family[1, j] + b * family[2, j] + gp_covariance[BEYOND + i, j] + FREE_LEVEL**2
            )
    inside = bins[NOISE, size]
    for i in range(size - 1, -1, -1):
        slope, width, noise = bins[SLOPE, i], bins[WIDTH, i], bins[NOISE, i]
        own = 1.0 + 0.5 * slope * width
        for j in range(i):
            shared = bins[SLOPE, j] * (width * own * noise + slope * inside)
            factor[i, j] = prior[i, BEYOND + j] + shared
        factor[i, i] = prior[i, BEYOND + i] + own**2 * noise + slope**2 * inside + bins[BLUR, i]
        inside += width * width * noise
    return cholesky(factor)


@kernel
def weigh(knots: Matrix, families: Matrix, bins: Matrix, weights: Matrix) -> None:
    """The posterior weights: a row per roughness and family, and a column per innermost bin."""
    size, count = weights.shape[1], len(FAMILIES)
    root = scratch_matrix(BEYOND + size, BEYOND + size)
    gp_covariance = scratch_matrix(BEYOND + size, BEYOND + size)
    prior, factor = scratch_matrix(size, BEYOND + size), scratch_matrix(size, size)
    w, best, total = scratch(size), -math.inf, 0.0
    fit_pilot(bins, root, gp_covariance, factor)
    _to_middles(bins, size)
    for row in range(weights.shape[0]):
        kind, k = row // count, row % count
        if k == 0:
            fill_gp_covariance(bins[ODDS], kind, root, gp_covariance)
        if not WEIGHTS[kind, k]:
            fill(weights[row], -math.inf)
            continue
        valid = factorise(families[3 * k : 3 * k + 3], gp_covariance, bins, prior, factor)
        for i in range(size):
            w[i] = bins[GAP, i] - families[3 * k, BEYOND + i]
        solve_lower(factor, w)
        evidence = math.log(WEIGHTS[kind, k])
        for i in range(size):
            evidence -= _TEMPER * (math.log(factor[i, i]) + 0.5 * w[i] * w[i] + bins[RIVAL, i])
            evidence += -math.inf if knots[SPLIT, i] else _FURTHER  # none holds across a gap
            enough = knots[RANK, i + 1] >= _LEAST or knots[SPLIT, i + 1] > 0.0
            odds = _WHOLE if i == size - 1 else 1.0 if enough else 0.0
            weights[row, i] = evidence + math.log(odds) if valid else -math.inf
            best = max(best, weights[row, i])
    for row in range(weights.shape[0]):
        for i in range(size):
            weights[row, i] = math.exp(weights[row, i] - best)
            total += weights[row, i]
    for row in range(weights.shape[0]):
        for i in range(size):
            weights[row, i] /= total
