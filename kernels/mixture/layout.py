"""Where a mixture keeps things.

`plan` and `state` have a column per component, left to right, and one more. Zone j lies between
components j - 1 and j, so component i is cut off at thresholds i and i + 1. Columns 0 and k hold
the limits of the whole distribution, as thresholds with no zone.
"""

from ..runtime.jit import inline
from ..runtime.signatures import IntMatrix, Matrix

# Rows of the plan.
(
    DENSITY,  # addresses of the family's kernels
    PROBABILITY,
    OUTLINE,
    PLAIN_PROBABILITIES,  # 0 if the family has none
    SIGN,  # -1 if the component is mirrored, else 1
    ANCHORED,  # whether its location is the centre's
    MODE,  # how the zone's threshold is found
    TIED,  # whether the zone's half-width is the centre's spread
    CENTRE,  # which component that is; the same in every column
    PLAN_ROWS,
) = range(10)

# Modes: by the rule, as given, or as given but kept at or beyond the rule's floor.
RULE, FIXED, FREE = range(3)

# Rows of the state. The first five are the parameters, and the sixth is a choice.
(
    SHAPE,
    SCALE,
    LOC,
    THRESHOLD,
    EPS,
    BRANCH,  # of the rule: 1 for a heavier tail, -1 for a lighter one
    START,  # the component's own support
    END,
    SPREAD,
    SPREAD_BY_SHAPE,
    LOG_SCALE,
    CASE,  # which case of the rule held
    LOW_CDF,  # the component's log cdf and log survival at its two thresholds
    LOW_SF,
    HIGH_CDF,
    HIGH_SF,
    BELOW,  # log mass of all components left of the threshold, and right of it, before kappa
    ABOVE,
    KAPPA_SCORE,  # five rows: the derivative of log kappa by each parameter
) = range(19)
PARAMETER_ROWS = 5
STATE_ROWS = KAPPA_SCORE + PARAMETER_ROWS

# Cases: at the floor, at a root of h, where h turns, where it is flattest, out of sight, or
# nowhere, because the branch for a lighter tail was asked of a tail that is not lighter.
AT_FLOOR, AT_ROOT, AT_TURN, AT_FLAT, AT_HORIZON, NOWHERE = range(6)

# Why parameters are invalid.
OVERLAP, NO_MASS, NOT_LIGHTER = 1, 2, 3

#: Constraints per zone: its distance from the floor, then h and its first two derivatives.
ZONE_LIMITS = 4


@inline
def components(plan: IntMatrix) -> int:
    return int(plan.shape[1]) - 1


@inline
def slot(plan: IntMatrix, row: int, column: int) -> int:
    return row * int(plan.shape[1]) + column


@inline
def sides(plan: IntMatrix, zone: int) -> tuple[int, int, int]:
    """The direction away from the centre, and the zone's inner and outer component."""
    return (1, zone - 1, zone) if zone > plan[CENTRE, 0] else (-1, zone, zone - 1)


@inline
def rate(plan: IntMatrix, state: Matrix, component: int) -> float:
    """dt / dx, where t is the component's standard variable."""
    return float(plan[SIGN, component] / state[SCALE, component])


@inline
def log_kappa(state: Matrix) -> float:
    return -float(state[ABOVE, 0])


@inline
def region_edge(state: Matrix, region: int) -> float:
    """Where a region starts. Region 2i is component i alone, and region 2j - 1 is zone j."""
    column = (region + 1) // 2
    return float(state[THRESHOLD, column] + (-1.0 if region % 2 else 1.0) * state[EPS, column])
