"""What a tail may look like: f = log dQ/dt, by family and by roughness.

A GPD is a straight line in f, whose slope is its shape. Most other families are
Q = (exp(c z) - 1) / c for some z(t), so that f = log z' + c z is linear in the shape c too, and
free of the location. A family is thus a mean and two directions with standard normal
coefficients, beside a free level for the scale. Arrays run from the far tail inwards.
"""

import math

import numpy as np

from ..families.normal import LOG_SQRT_2PI
from ..families.normal import quantile as normal_quantile
from ..families.normal import tails as normal_tails
from ..families.student import Constants
from ..families.student import constants as student_constants
from ..families.student import quantile as student_quantile
from ..families.student import tails as student_tails
from ..maths.simd import LANES, load, splat, store
from ..runtime.jit import kernel
from ..runtime.memory import clear, scratch_matrix
from ..runtime.signatures import Floats, Matrix

#: Unit steps of t beyond the data. After them f is a straight line, and so a GPD.
BEYOND = 5

# What a family is made of, in each bin: log z' and z for several z.
(
    _NONE,
    _HAZARD,
    _NORMAL_SLOPE,
    _NORMAL,
    _WEIBULL_SLOPE,
    _WEIBULL,
    _LOGISTIC_SLOPE,
    _ODDS,
    _STUDENT_SLOPE,  # with 4 degrees of freedom; then how it changes to 10 and to 2.5
    _STUDENT_CHANGE,
    _STUDENT_BEND,
    _BOTH_ENDS,  # -log(s (1 - s)), which gives a power tail on each side
    _FADING,  # 1 / (1 + t), as gamma tails approach the exponential
    _PEAK,  # s (1 - s), so that how peaked the body is does not settle the shape of the tail
    _PARTS,
) = range(15)

# The numbers from here on were fitted to simulated and real samples; docs/auto.md says how.
#: Columns: the base of the mean; a part, with its coefficient's mean and standard deviation; and
#: a second part with its standard deviation.
FAMILIES = np.array([
    (_NONE, _HAZARD, 0.054, 0.1, _NONE, 0),  # GPD, near Pickands' estimate
    (_NONE, _HAZARD, -1.1, 0.29, _NONE, 0),  # GPD with an end
    (_NONE, _HAZARD, 1.6, 0.38, _NONE, 0),  # GPD without a mean
    (_NORMAL_SLOPE, _NONE, 0, 0, _NONE, 0),  # normal
    (_NORMAL_SLOPE, _NORMAL, 1.8, 0.3, _NONE, 0),  # lognormal
    (_WEIBULL_SLOPE, _WEIBULL, 1.8, 0.35, _NONE, 0),  # Weibull
    (_LOGISTIC_SLOPE, _BOTH_ENDS, 0.13, 0.15, _PEAK, 0.8),  # logistic with power tails
    (_STUDENT_SLOPE, _STUDENT_CHANGE, 0.087, 0.4, _STUDENT_BEND, 0.47),  # Student's t
    (_NONE, _FADING, -0.92, 1.4, _NONE, 0),  # exponential in the limit
    (_LOGISTIC_SLOPE, _BOTH_ENDS, 1.4, 0.8, _NONE, 0),  # the like without a mean, as Cauchy's
    (_NONE, _HAZARD, 0.0069, 0.12, _NONE, 0),  # GPD near the exponential
])  # fmt: skip
#: How far the first family's shape leans to Pickands' estimate.
_LEAN = 0.85

#: How f departs from its family. Its slope is an Ornstein-Uhlenbeck process in log odds with this
#: MEMORY. Its standard deviation is DRIFT at the median, from where it DECAYs, plus FAR from the
#: data's extreme on. No row is without FAR, so the doubt about a family outlasts any sample size.
#: Each bin of data also has a LUMP of its own.
DRIFT, DECAY, MEMORY, LUMPS, FAR = range(5)
ROUGHNESS = np.array([
    (0, 0, 0.92, 0, 0.017),  # close to the family
    (0.47, 0.47, 24, 0, 0.015),  # a second-order term, which fades further out
    (0.72, 0.38, 0.3, 0, 0.015),  # uneven in the body
    (0, 0, 0.3, 0.62, 0.015),  # lumpy
    (0.23, 0.16, 8.9, 0, 0),  # the model that knows no family
])  # fmt: skip
#: The rate at which FAR sets in towards the extreme.
_ONSET = 0.12
#: The members' relative prior weights, by roughness and family.
WEIGHTS = np.array([
    (0, 4.3, 9, 1.5, 0.65, 14, 0.67, 0.3, 0, 0, 1.4),
    (1.8, 12, 0, 0.08, 0.29, 1.5, 0.7, 0, 1.3, 0, 0.69),
    (0.13, 12, 7.2, 1.8, 0, 0, 0, 1.1, 4.8, 0, 1.6),
    (0, 0, 2.2, 0, 11, 0, 4.4, 7.1, 0, 4.4, 0),
])  # fmt: skip
PILOT = len(ROUGHNESS) - 1


@kernel
def _quantile(freedom: float, c: Constants, hazard: float) -> float:
    """Of Student's t, or with no degrees of freedom of the normal, by Newton's method."""
    logp = min(-hazard, math.log(-math.expm1(-hazard)))
    if freedom == 4.0:  # Shaw's (2006) closed form
        root = 2.0 * math.sqrt(math.exp(-hazard) * -math.expm1(-hazard))
        z = 2.0 * math.sqrt(max(math.cos(math.acos(min(root, 1.0)) / 3.0) / root - 1.0, 0.0))
        return z if logp == -hazard else -z
    z = student_quantile(freedom, c, logp, True) if freedom else normal_quantile(0, 0, logp, True)
    for _ in range(20):
        if freedom:
            logsf = student_tails(freedom, c, z)[1]
            logpdf = c[0] - 0.5 * (freedom + 1.0) * math.log1p(z * z / freedom)
        else:
            logsf, logpdf = normal_tails(0.0, 0.0, z)[1], -0.5 * z * z - LOG_SQRT_2PI
        step = (logsf - logp) * math.exp(logsf - logpdf)
        z += step
        if abs(step) < 1e-5 * (1.0 + abs(z)):
            break
    return z if logp == -hazard else -z


@kernel
def _fill_parts(nodes: Floats, parts: Matrix) -> None:
    z, light, heavy = scratch_matrix(6, nodes.size), student_constants(10.0), student_constants(2.5)
    for j in range(nodes.size):
        t = nodes[j]
        z[0, j], z[1, j], z[2, j] = _quantile(0.0, light, t), math.log(t), math.log(math.expm1(t))
        z[3, j], z[4, j], z[5, j] = (
            _quantile(4.0, light, t),
            _quantile(10.0, light, t),
            _quantile(2.5, heavy, t),
        )
    for j in range(nodes.size - 1):
        parts[_NONE, j], parts[_HAZARD, j] = 0.0, 0.5 * (nodes[j] + nodes[j + 1])
        for k in range(6):
            slope = math.log((z[k, j] - z[k, j + 1]) / (nodes[j] - nodes[j + 1]))
            if k < 3:
                parts[_NORMAL_SLOPE + 2 * k, j] = slope
                parts[_NORMAL + 2 * k, j] = 0.5 * (z[k, j] + z[k, j + 1])
            else:
                parts[_STUDENT_SLOPE + k - 3, j] = slope
        thin, thick = parts[_STUDENT_CHANGE, j], parts[_STUDENT_BEND, j]
        parts[_STUDENT_CHANGE, j] = 0.5 * (thick - thin)
        parts[_STUDENT_BEND, j] = thick + thin - 2.0 * parts[_STUDENT_SLOPE, j]
        parts[_BOTH_ENDS, j] = 2.0 * parts[_HAZARD, j] - parts[_ODDS, j]
        parts[_FADING, j] = 1.0 / (1.0 + parts[_HAZARD, j])
        s = math.exp(-parts[_HAZARD, j])
        parts[_PEAK, j] = s * (1.0 - s)


@kernel
def fill_families(nodes: Floats, pickands: float, out: Matrix) -> None:
    """Each family's mean and two directions, over the bins between these cumulative hazards.

    Each is centred on the outer half of the data's bins.
    """
    bins = nodes.size - 1
    parts, outer = scratch_matrix(_PARTS, bins), (bins - BEYOND) // 2
    _fill_parts(nodes, parts)
    for part in range(_PARTS):
        centre = 0.0
        for j in range(outer):
            centre += parts[part, BEYOND + j] / outer
        for j in range(bins):
            parts[part, j] -= centre
    for k in range(len(FAMILIES)):
        base, first, second = int(FAMILIES[k, 0]), int(FAMILIES[k, 1]), int(FAMILIES[k, 4])
        shape = FAMILIES[k, 2] + (_LEAN * (pickands - 0.1) if k == 0 else 0.0)
        for j in range(bins):
            out[3 * k, j] = parts[base, j] + shape * parts[first, j]
            out[3 * k + 1, j] = FAMILIES[k, 3] * parts[first, j]
            out[3 * k + 2, j] = FAMILIES[k, 5] * parts[second, j]


@kernel
def fill_gp_covariance(odds: Floats, kind: int, root: Matrix, covariance: Matrix) -> None:
    """The covariance of a roughness in bins at these log odds, and its square root less lumps."""
    bins, memory = odds.size, ROUGHNESS[kind, MEMORY]
    slope, previous = scratch_matrix(1, bins + LANES), math.inf
    clear(root)
    clear(slope)
    for j in range(1, bins):
        edge = 0.5 * (odds[j] + odds[j - 1])
        kept, previous = math.exp((edge - previous) / memory), edge
        drift = ROUGHNESS[kind, DRIFT] * math.exp(-ROUGHNESS[kind, DECAY] * max(edge, 0.0))
        drift += ROUGHNESS[kind, FAR] * math.exp(-_ONSET * max(odds[BEYOND] - edge, 0.0))
        for k in range(j):
            slope[0, k] = kept * slope[0, k] if k < j - 1 else math.sqrt(1.0 - kept * kept)
            root[j, k] = root[j - 1, k] + drift * (odds[j] - odds[j - 1]) * slope[0, k]
    for k in range(bins):
        middle = root[(bins + BEYOND) // 2, k]
        for j in range(bins):
            root[j, k] -= middle
    columns = scratch_matrix(bins, bins + LANES)
    for k in range(bins):
        for j in range(bins + LANES):
            columns[k, j] = root[j, k] if j < bins else 0.0
    for i in range(bins):
        for start in range(0, i + 1, LANES):
            sums = splat(0.0)
            for k in range(bins):
                sums += root[i, k] * load(columns, k, start)
            store(slope, 0, 0, sums)
            for j in range(start, min(start + LANES, i + 1)):
                covariance[i, j] = covariance[j, i] = slope[0, j - start]
        covariance[i, i] += ROUGHNESS[kind, LUMPS] ** 2 if i >= BEYOND else 0.0
