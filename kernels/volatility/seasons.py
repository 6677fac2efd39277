"""A log scale that is a sum of effects, one from each of several factors, and a slope.

A factor sorts the values into classes, such as by the hour. Its effects are shrunk towards zero
by as much as their own spread calls for (empirical Bayes), so a factor that says nothing drops out.
"""

import math
from typing import NamedTuple

from ..runtime.jit import entry, inline, kernel
from ..runtime.memory import fill, scratch, scratch_ints
from ..runtime.signatures import Data, Floats, IntMatrix, Ints
from .score import INFORMATION, score_of

#: The prior spread of a factor's effects, which weighs as much as one well-measured class.
_SPREAD = 0.08
#: The slope's prior: half-way between a scale that ignores time and a random walk's.
SLOPE, _SLOPE_SPREAD = 0.25, 0.15
_SWEEPS = 3
#: The time since the last value is classed by doublings of the usual time, in this range.
_SHORTEST, _LONGEST = -7, 16
#: How many classes the first factors have: those doublings, the weekday with or without a gap, and
#: the four-hour parts of the week. Each further factor cuts the day into slots of one length.
CLASSES, MOST_FACTORS = (_LONGEST - _SHORTEST + 1, 14, 42), 8
_DAY, _HALF_HOUR = 86_400, 1800.0


class Design(NamedTuple):
    #: For each factor and value, the place of its effect.
    classes: IntMatrix
    #: Where each factor's effects start, and where the last end. The slope follows them.
    starts: Ints
    #: What the slope multiplies.
    stretch: Floats


@inline
def is_after_gap(elapsed: float, spacing: float) -> bool:
    """As the package's `follows_gap`."""
    return elapsed >= spacing + max(0.5 * spacing, _HALF_HOUR)


@kernel
def classify(spacing: float, slots: Ints, elapsed: float, clock: float, out: Ints) -> float:
    """The place of one time stamp's effect in each factor. Returns what the slope multiplies."""
    stretch = math.log(max(elapsed / spacing, 2.0**_SHORTEST)) if elapsed == elapsed else 0.0
    time = (math.ceil(clock) if clock == clock else 0) - 1  # a slot includes its end, as bars do
    weekday, second = time // _DAY % 7, time % _DAY
    out[0] = min(round(stretch / math.log(2.0)), _LONGEST) - _SHORTEST
    out[1] = CLASSES[0] + weekday + 7 * is_after_gap(elapsed, spacing)
    out[2] = CLASSES[0] + CLASSES[1] + 6 * weekday + second // (_DAY // 6)
    start = CLASSES[0] + CLASSES[1] + CLASSES[2]
    for k in range(slots.size):
        out[3 + k], start = start + second // slots[k], start + _DAY // slots[k] + 1
    return min(stretch, math.log(_DAY / spacing))  # a weekend holds little more news than a night


@entry
def fill_design(spacing: float, slots: Ints, elapsed: Data, clock: Data, design: Design) -> None:
    classes = scratch_ints(MOST_FACTORS)
    for i in range(elapsed.size):
        design.stretch[i] = classify(spacing, slots, elapsed[i], clock[i], classes)
        for factor in range(design.classes.shape[0]):
            design.classes[factor, i] = classes[factor]


@kernel
def _fit_level(squares: Floats) -> None:
    total = 0.0
    for i in range(squares.size):
        total += score_of(squares[i])
    factor = math.exp(-2.0 * min(max(total / (INFORMATION * squares.size), -1.0), 1.0))
    for i in range(squares.size):
        squares[i] *= factor


@kernel
def _fit_slope(stretch: Floats, slope: float, squares: Floats) -> float:
    mean = 0.0
    for i in range(stretch.size):
        mean += stretch[i] / stretch.size
    information = 1.0 / _SLOPE_SPREAD**2
    pull = (SLOPE - slope) * information
    for i in range(stretch.size):
        pull += score_of(squares[i]) * (stretch[i] - mean)
        information += INFORMATION * (stretch[i] - mean) ** 2
    step = min(max(pull / information, -_SLOPE_SPREAD), _SLOPE_SPREAD)
    for i in range(stretch.size):
        squares[i] *= math.exp(-2.0 * step * (stretch[i] - mean))
    return slope + step


@kernel
def _variance_of(alone: Floats, information: Floats) -> float:
    """Of the true effects, from each one's estimate and its precision."""
    variance = _SPREAD**2
    for _ in range(8):
        excess, weights = _SPREAD**2, 1.0
        for k in range(alone.size):
            if information[k] > 0.0:
                weight = (variance * information[k] / (1.0 + variance * information[k])) ** 2
                excess += weight * (alone[k] ** 2 - 1.0 / information[k])
                weights += weight
        variance = max(excess / weights, 1e-5)
    return variance


@kernel
def _fit_factor(classes: Ints, first: int, effects: Floats, squares: Floats) -> None:
    """One step of Fisher's scoring for the effects of a factor, whose classes start at `first`."""
    alone, information, factors = (
        scratch(effects.size),
        scratch(effects.size),
        scratch(effects.size),
    )
    fill(alone, 0.0)
    fill(information, 0.0)
    for i in range(squares.size):
        alone[classes[i] - first] += score_of(squares[i])
        information[classes[i] - first] += INFORMATION
    for k in range(effects.size):
        alone[k] = effects[k] + min(max(alone[k] / max(information[k], INFORMATION), -1.0), 1.0)
    variance = _variance_of(alone, information)
    for k in range(effects.size):
        shrunk = alone[k] * variance * information[k] / (1.0 + variance * information[k])
        factors[k], effects[k] = math.exp(-2.0 * (shrunk - effects[k])), shrunk
    for i in range(squares.size):
        squares[i] *= factors[classes[i] - first]


@entry
def improve_effects(design: Design, squares: Floats, effects: Floats) -> None:
    """From the squares of the values over their scales so far, which are used up."""
    for _ in range(_SWEEPS):
        _fit_level(squares)
        effects[-1] = _fit_slope(design.stretch, effects[-1], squares)
        for factor in range(design.classes.shape[0]):
            first, stop = design.starts[factor], design.starts[factor + 1]
            _fit_factor(design.classes[factor], first, effects[first:stop], squares)


@entry
def season_scales(design: Design, effects: Data, out: Floats) -> None:
    for i in range(out.size):
        total = effects[-1] * design.stretch[i]
        for factor in range(design.classes.shape[0]):
            total += effects[design.classes[factor, i]]
        out[i] = math.exp(total)
