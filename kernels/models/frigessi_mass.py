"""The mass that each component of Frigessi's mixture has under its Cauchy weight.

The integrals are over s, the logarithm of the component's cumulative hazard h. There any component
has the density exp(s - h), with no singular or finite end, and the weight is smooth but for one
pair of poles. Gauss-Legendre panels keep their distance from those.
"""

import math

from ..maths.elementary import exp
from ..maths.logspace import log_add
from ..maths.simd import Vec, at_least, at_most, polynomial, read, splat, total, where
from ..runtime.jit import inline, kernel
from ..runtime.signatures import Floats
from .cauchy import cauchy_density, cauchy_tails
from .gauss import NODES, WEIGHTS

WEIBULL_SHAPE, WEIBULL_SCALE, CAUCHY_LOC, CAUCHY_SCALE, SHAPE, SCALE, PARAMETERS = range(7)
#: The components: the Weibull and the GPD.
BODY, TAIL = range(2)

# Below this the GPD's shape changes no digit.
_EXPONENTIAL = 1e-150
# (exp(y) - 1) / y and its derivative, where the direct forms cancel
_GROWTH = (1.0, 1 / 2, 1 / 6, 1 / 24, 1 / 120, 1 / 720, 1 / 5040)
_GROWTH_SLOPE = (1 / 2, 1 / 3, 1 / 8, 1 / 30, 1 / 144, 1 / 840)
_SERIES_LIMIT = 0.02


@kernel
def log_hazard(p: Floats, component: int, log_x: float) -> float:
    """s at a given log x; infinite beyond the end of the support."""
    if component == BODY:
        return float(p[WEIBULL_SHAPE] * (log_x - math.log(p[WEIBULL_SCALE])))
    shape, log_t = p[SHAPE], log_x - math.log(p[SCALE])
    log_y = log_t + math.log(abs(shape))
    if log_y < -37.0:
        return log_t
    if shape > 0.0:
        return math.log(log_add(0.0, log_y) / shape)
    return math.log(math.log1p(-math.exp(log_y)) / shape) if log_y < 0.0 else math.inf


@kernel
def panel_end(p: Floats, component: int, s: float) -> float:
    """Where a panel that starts at s must end for eight nodes to integrate it."""
    h, shape = math.exp(s), p[SHAPE] if component == TAIL else 0.0
    if component == BODY:
        log_x = math.log(p[WEIBULL_SCALE]) + s / p[WEIBULL_SHAPE]
    else:
        y = shape * h
        growth = 0.0 if abs(y) < _EXPONENTIAL else math.log(-math.expm1(-abs(y)) / abs(y))
        log_x = math.log(p[SCALE]) + s + max(y, 0.0) + growth
    offset = log_x - math.log(math.hypot(p[CAUCHY_LOC], p[CAUCHY_SCALE]))
    reach = 0.5 * math.hypot(offset, math.atan2(p[CAUCHY_SCALE], p[CAUCHY_LOC]))
    if component == BODY and 0.0 < offset < 800.0:  # its weight falls as 1 / x
        reach = min(reach, 4.0)
    step = min(max(-0.4 * (s + math.log1p(abs(shape))), 0.8), 4.0)
    step = min(step, math.log1p(4.0 / (h * (1.0 + min(max(-shape, 0.0), 20.0)))))
    step = min(step, log_hazard(p, component, log_x + reach) - s)
    least = 1e-13 * (1.0 + abs(s))
    return s + (step if step > least else least)


@inline
def _quantile(p: Floats, component: int, s: Vec, h: Vec) -> tuple[Vec, Vec]:
    """x over the component's scale, and the derivative of log x by the component's shape."""
    if component == BODY:
        log_t = s * (1.0 / p[WEIBULL_SHAPE])
        return exp(at_most(log_t, 700.0)), log_t * (-1.0 / p[WEIBULL_SHAPE])
    y = at_most(p[SHAPE] * h, 600.0)
    power, small = exp(y), abs(y) < _SERIES_LIMIT
    growth = where(small, polynomial(y, _GROWTH), (power - 1.0) / y)
    slope = where(small, polynomial(y, _GROWTH_SLOPE), (power - growth) / y)
    return h * growth, h * slope / growth


@inline
def _cauchy_units(p: Floats, x: Vec) -> Vec:
    return at_least(at_most((x - p[CAUCHY_LOC]) * (1.0 / p[CAUCHY_SCALE]), 1e300), -1e300)


@kernel
def panel_mass(p: Floats, component: int, a: float, b: float, gradient: Floats) -> float:
    """The log mass from s = a to b within one panel.

    Unless `gradient` is empty, the mass's derivatives by the parameters are added to it.
    """
    scale = p[WEIBULL_SCALE] if component == BODY else p[SCALE]
    s = a + (b - a) * read(NODES, 0)
    h, log_unit = exp(s), a - math.exp(a)
    shares = (b - a) * read(WEIGHTS, 0) * exp(s - h - log_unit)
    t, by_shape = _quantile(p, component, s, h)
    z = _cauchy_units(p, t * scale)
    rising, falling = cauchy_tails(z)
    if gradient.size:
        factor = (-1.0 if component == BODY else 1.0) * math.exp(log_unit) / p[CAUCHY_SCALE]
        by_x = shares * cauchy_density(z)
        first = WEIBULL_SHAPE if component == BODY else SHAPE
        gradient[first] += factor * scale * total(by_x * t * by_shape)
        gradient[first + 1] += factor * total(by_x * t)
        gradient[CAUCHY_LOC] -= factor * total(by_x)
        gradient[CAUCHY_SCALE] -= factor * total(by_x * z)
    return log_unit + math.log(total(shares * (falling if component == BODY else rising)))


@kernel
def log_mass(p: Floats, component: int, a: float, b: float, gradient: Floats) -> float:
    """As `panel_mass`, over any finite range."""
    mass = -math.inf
    while a < b:
        end = min(panel_end(p, component, a), b)
        mass, a = log_add(mass, panel_mass(p, component, a, end, gradient)), end
    return mass


@kernel
def log_weight(p: Floats, component: int, x: float) -> float:
    rising, falling = cauchy_tails(_cauchy_units(p, splat(x)))
    return math.log(total(read(WEIGHTS, 0) * (falling if component == BODY else rising)))
