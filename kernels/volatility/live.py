"""One observation of a monitor between refits: its scale, its probabilities, and the new state."""

import math

import numpy as np

from ..model import model_tails
from ..runtime.jit import entry
from ..runtime.memory import scratch, scratch_ints
from ..runtime.signatures import Floats, IntMatrix, Ints, Matrix
from .blend import Blend, blend_scales
from .garch import garch_scales
from .score import COUNT
from .seasons import MOST_FACTORS, classify, is_after_gap

GIVEN, GARCH, BLEND = range(3)
#: The whole numbers of a setup: the kind of filter, the address of the distribution's `tails`, and
#: whether it has atoms. For a blend with seasons, the lengths of the day's slots follow.
KIND, TAILS, ATOMS, SLOTS = range(4)
#: Where the other numbers start. A GARCH has only its coefficients, its variance as the state, and
#: its floor as the unit.
STATE, COEFFICIENTS, EWMA, WEIGHTS, UNIT, SPACING, GAP_FACTOR, SCORE = 0, 4, 8, 12, 15, 16, 17, 18
EFFECTS = SCORE + COUNT


@entry
def judge_one(
    setup: Ints,
    p: Floats,
    plan: IntMatrix,
    state: Matrix,
    value: float,
    scale: float,
    elapsed: float,
    clock: float,
    out: Floats,
) -> None:
    """Gives the logs of the probabilities of so low a value and of so high a one. p moves on."""
    y, found, other, classes = scratch(1), scratch(1), scratch(1), scratch_ints(MOST_FACTORS)
    coefficients, slots = p[COEFFICIENTS:EWMA], setup[SLOTS:]
    if setup[KIND] == GARCH:
        y[0] = value
        p[STATE] = garch_scales(coefficients, p[STATE], p[UNIT], y, found)
        scale = found[0]
    elif setup[KIND] == BLEND:
        season, widening = p[UNIT], 1.0
        if slots.size:
            total = p[-1] * classify(p[SPACING], slots, elapsed, clock, classes)
            for factor in range(3 + slots.size):
                total += p[EFFECTS + classes[factor]]
            season *= math.exp(total)
            widening = p[GAP_FACTOR] if is_after_gap(elapsed, p[SPACING]) else 1.0
        y[0] = value / season
        blend = Blend(p[SCORE:EFFECTS], coefficients, p[EWMA:WEIGHTS], p[WEIGHTS:UNIT])
        blend_scales(blend, p[STATE:COEFFICIENTS], y, found)
        scale = found[0] * season * widening
    y[0] = value / scale
    model_tails(setup[TAILS], plan, state, y, out[:1], out[1:])
    if setup[ATOMS]:
        y[0] = np.nextafter(y[0], -math.inf)
        model_tails(setup[TAILS], plan, state, y, other, out[1:])
