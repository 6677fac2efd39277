"""The normal inverse Gaussian's parameters, log density and likelihood.

Formulas are in units of delta: y = (x - mu) / delta, r = sqrt(1 + y²), a = alpha delta,
b = beta delta and g = sqrt(a² - b²). The state is one row.

In these parameters the likelihood has narrow, curved ridges. So a fit carries two derived ones,
the *lean* atanh(beta / alpha) and the *middle* mu + delta b / (1 + g), which is never far from the
mode. Constraints tie them to beta and mu, and the scores are taken by them instead.
"""

import math

from ..maths.bessel import scaled_bessel
from ..maths.blocks import BLOCK, VALUE, WIDTH, X, add_scores, take_range, weighted_sum
from ..maths.elementary import HUGE, log_moderate
from ..maths.simd import LANES, Vec, at_most, load, sqrt, store, where
from ..model import VALID
from ..runtime.jit import entry, inline, kernel
from ..runtime.memory import clear, fill, scratch_ints, scratch_matrix
from ..runtime.signatures import Data, Floats, IntMatrix, Matrix

#: Slots. The rates are a + b and a - b, formed before rounding can spoil them.
ALPHA, BETA, DELTA, MU, LEAN, MIDDLE, A, B, G, LEFT_RATE, RIGHT_RATE, SLOTS = range(12)
PARAMETERS = MIDDLE + 1
#: The plan's only entry: how many of the lean and the middle stand in for beta and mu.
STAND_INS = (0, 0)
#: The range of `a` that double precision serves.
SMALLEST, LARGEST = 1e-100, 1e100
INVALID = 1

_RESULT, _SCORES, _SCORE_ROWS = 2, 3, 4


@inline
def _shift(p: Floats) -> tuple[float, float, float, float]:
    """The middle less mu, and its derivatives by alpha, the lean and delta."""
    a, tanh, sech = p[ALPHA] * p[DELTA], math.tanh(p[LEAN]), 1.0 / math.cosh(p[LEAN])
    share = 1.0 / (1.0 + a * sech)
    shift = p[DELTA] * a * tanh * share
    by_lean = a * sech * share * (p[DELTA] * sech + shift * tanh)
    return shift, shift * share / p[ALPHA], by_lean, shift * (1.0 + share) / p[DELTA]


@entry
def prepare(plan: IntMatrix, state: Matrix, settle: bool) -> int:
    p = state[0]
    p[A], p[B] = p[ALPHA] * p[DELTA], p[BETA] * p[DELTA]
    p[LEFT_RATE], p[RIGHT_RATE] = (p[ALPHA] + p[BETA]) * p[DELTA], (p[ALPHA] - p[BETA]) * p[DELTA]
    if not (abs(p[BETA]) < p[ALPHA] and SMALLEST <= p[A] <= LARGEST):
        return INVALID
    p[G] = math.sqrt(p[LEFT_RATE] * p[RIGHT_RATE])
    p[LEAN] = math.asinh(p[B] / p[G])
    p[MIDDLE] = p[MU] + _shift(p)[0]
    return VALID


@kernel
def limits(plan: IntMatrix, state: Matrix, values: Floats, jacobian: Matrix, signs: Floats) -> None:
    """The definitions of the stand-ins. |beta| < alpha needs none, as no maximum is on its edge."""
    p = state[0]
    clear(jacobian)
    fill(signs, 1.0)
    values[0] = p[BETA] / p[ALPHA] - math.tanh(p[LEAN])
    jacobian[0, ALPHA], jacobian[0, BETA] = -p[BETA] / p[ALPHA] ** 2, 1.0 / p[ALPHA]
    jacobian[0, LEAN] = -1.0 / math.cosh(p[LEAN]) ** 2
    if values.size > 1:
        shift, jacobian[1, ALPHA], jacobian[1, LEAN], jacobian[1, DELTA] = _shift(p)
        values[1], jacobian[1, MU], jacobian[1, MIDDLE] = p[MU] + shift - p[MIDDLE], 1.0, -1.0


@inline
def geometry(p: Floats, x: Vec) -> tuple[Vec, Vec, Vec]:
    """y, r, and the root of the exponent a r - b y - g, with the sign of x less the mean.

    The exponent's terms may be huge and nearly cancel, so it is taken as a ratio of safe ones.
    """
    y = (x - p[MU]) / p[DELTA]
    size = abs(y)
    r = where(size < 1e100, sqrt(1.0 + y * y), size)
    rate = where(y > 0.0, p[LEFT_RATE], p[RIGHT_RATE])
    share = (p[A] / (r + size) + p[G]) / r + rate * (size / r)
    return y, r, (p[G] * (y / r) - p[B] / r) * (sqrt(r) / sqrt(share))


@kernel
def _density(p: Floats, work: Matrix, n: int, scores: bool) -> None:
    constant, delta = math.log(math.pi) + math.log(p[DELTA]), p[DELTA]
    for i in range(0, n, LANES):
        y, r, root = geometry(p, load(work, X, i))
        k0, k1 = scaled_bessel(at_most(p[A] * r, HUGE))
        value = log_moderate(k1) - 2.0 * log_moderate(r) - root * root - constant
        store(work, _RESULT, i, where(r <= HUGE, value, -math.inf))
        if scores:
            ratio = k0 / k1
            pull = (p[A] * ratio + 2.0 / r) / r
            store(work, _SCORES + ALPHA, i, delta * (p[A] / p[G] - r * ratio))
            store(work, _SCORES + BETA, i, delta * (y - p[B] / p[G]))
            store(work, _SCORES + DELTA, i, (1.0 + p[G] - pull) / delta)
            store(work, _SCORES + MU, i, (y * pull - p[B]) / delta)


@kernel
def _change_variables(p: Floats, stand_ins: int, work: Matrix, n: int) -> None:
    """Turn the score by beta into that by the lean, and that by mu into that by the middle."""
    _, by_alpha, by_lean, by_delta = _shift(p) if stand_ins > 1 else (0.0, 0.0, 0.0, 0.0)
    tanh, slope = p[B] / p[A], p[ALPHA] * (p[G] / p[A]) ** 2
    for i in range(0, n, LANES):
        alpha, beta = load(work, _SCORES + ALPHA, i), load(work, _SCORES + BETA, i)
        delta, mu = load(work, _SCORES + DELTA, i), load(work, _SCORES + MU, i)
        store(work, _SCORES + ALPHA, i, alpha + tanh * beta - by_alpha * mu)
        store(work, _SCORES + BETA, i, slope * beta - by_lean * mu)
        store(work, _SCORES + DELTA, i, delta - by_delta * mu)


@kernel
def logpdf(plan: IntMatrix, state: Matrix, x: Data, out: Floats) -> None:
    work = scratch_matrix(_SCORES, WIDTH)
    take_range(x, x[:0], 0, x.size, work)
    _density(state[0], work, x.size, False)
    for i in range(x.size):
        out[i] = work[_RESULT, i]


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
    work, slots = scratch_matrix(_SCORES + _SCORE_ROWS, WIDTH), scratch_ints(_SCORE_ROWS)
    stand_ins = plan[STAND_INS]
    slots[ALPHA], slots[BETA] = ALPHA, LEAN if stand_ins else BETA
    slots[DELTA], slots[MU] = DELTA, MIDDLE if stand_ins > 1 else MU
    value = 0.0
    for start in range(0, x.size, BLOCK):
        n = min(BLOCK, x.size - start)
        take_range(x, w, start, n, work)
        _density(state[0], work, n, order != VALUE)
        if order != VALUE:
            if stand_ins:
                _change_variables(state[0], stand_ins, work, n)
            add_scores(work, _SCORES, slots, n, order, gradient, outer)
        value += weighted_sum(work, _RESULT, n)
    return value if value == value else -math.inf
