"""The normal inverse Gaussian's parameters, log density and likelihood.

Formulas are in units of delta: y = (x - mu) / delta, r = sqrt(1 + y²), a = alpha delta,
b = beta delta and g = sqrt(a² - b²). The state is one row.
"""

import math

from ..maths.bessel import scaled_bessel
from ..maths.blocks import BLOCK, VALUE, WIDTH, X, add_scores, take_range, weighted_sum
from ..maths.elementary import HUGE, log_moderate
from ..maths.simd import LANES, Vec, at_most, load, sqrt, store, where
from ..model import VALID
from ..runtime.jit import entry, inline, kernel
from ..runtime.memory import scratch_ints, scratch_matrix
from ..runtime.signatures import Data, Floats, IntMatrix, Matrix

#: Slots. The last two are a + b and a - b, formed before rounding can spoil them.
ALPHA, BETA, DELTA, MU, A, B, G, LEFT_RATE, RIGHT_RATE, SLOTS = range(10)
PARAMETERS = 4
#: The range of `a` that double precision serves.
SMALLEST, LARGEST = 1e-100, 1e100
INVALID = 1

_RESULT, _SCORES = 2, 3


@entry
def prepare(plan: IntMatrix, state: Matrix, settle: bool) -> int:
    p = state[0]
    p[A], p[B] = p[ALPHA] * p[DELTA], p[BETA] * p[DELTA]
    p[LEFT_RATE], p[RIGHT_RATE] = (p[ALPHA] + p[BETA]) * p[DELTA], (p[ALPHA] - p[BETA]) * p[DELTA]
    if not (abs(p[BETA]) < p[ALPHA] and SMALLEST <= p[A] <= LARGEST):
        return INVALID
    p[G] = math.sqrt(p[LEFT_RATE] * p[RIGHT_RATE])
    return VALID


@kernel
def limits(plan: IntMatrix, state: Matrix, values: Floats, jacobian: Matrix, signs: Floats) -> None:
    """There are none: the likelihood falls ever more steeply as |beta| nears alpha."""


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
    work, slots = scratch_matrix(_SCORES + PARAMETERS, WIDTH), scratch_ints(PARAMETERS)
    for slot in range(PARAMETERS):
        slots[slot] = slot
    value = 0.0
    for start in range(0, x.size, BLOCK):
        n = min(BLOCK, x.size - start)
        take_range(x, w, start, n, work)
        _density(state[0], work, n, order != VALUE)
        if order != VALUE:
            add_scores(work, _SCORES, slots, n, order, gradient, outer)
        value += weighted_sum(work, _RESULT, n)
    return value if value == value else -math.inf
