"""Writes a list of components and zones into the plan and state of the mixture kernels."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fasttail.core.distributions.compiled import Compiled
from fasttail.util.arrays import Array, finite_number
from fasttail.util.text import counted
from fasttail_kernels.families.family import Family
from fasttail_kernels.families.foreign import FOREIGN
from fasttail_kernels.mixture import layout as rows
from fasttail_kernels.mixture.engine import MIXTURE
from fasttail_kernels.model import VALID


class Part(NamedTuple):
    """A component as the kernels see it. Without a location it takes the centre's."""

    family: Family
    one_sided: bool
    shape: float
    scale: float
    loc: float | None


class Zone(NamedTuple):
    """`threshold` is a number, "rule", "lighter" or "free". No `eps` means the centre's spread."""

    threshold: float | str = "rule"
    eps: float | None = None


def per_zone(value: Any, count: int, name: str) -> list[Any]:
    """One entry per zone, from a sequence of them or from one entry for all."""
    if value is None or isinstance(value, str) or not np.iterable(value):
        return [value] * count
    entries = list(value)
    if len(entries) != count:
        raise ValueError(
            f"{name} has {len(entries)} entries, but the model has "
            f"{counted(count, 'threshold')}; give one per zone, from left to right"
        )
    return entries


def parse_zones(count: int, eps: Any, thresholds: Any, words: Sequence[str]) -> tuple[Zone, ...]:
    if eps is None and thresholds is None:
        return (Zone(),) * count
    zones = []
    pairs = zip(per_zone(thresholds, count, "thresholds"), per_zone(eps, count, "eps"), strict=True)
    for threshold, width in pairs:
        if threshold is None:
            threshold = "rule"
        elif not isinstance(threshold, str):
            threshold = finite_number(threshold, "a threshold")
        elif threshold not in words:
            choices = ", ".join(map(repr, words))
            raise ValueError(
                f"a threshold is a number, None or one of {choices}, not {threshold!r}"
            )
        if width is not None and (width := finite_number(width, "eps")) < 0:
            raise ValueError(f"eps must not be negative, and is {width}; 0 gives a hard splice")
        zones.append(Zone(threshold, width))
    given = [zone.threshold for zone in zones if isinstance(zone.threshold, float)]
    if given != sorted(set(given)):
        raise ValueError(f"thresholds must increase from left to right, but are {given}")
    return tuple(zones)


def default_centre(one_sided: Sequence[bool]) -> int:
    """The middle one of the components that reach both ways, or else the first."""
    both_ways = [i for i, flag in enumerate(one_sided) if not flag]
    return both_ways[(len(both_ways) - 1) // 2] if both_ways else 0


def lay_out(
    parts: Sequence[Part], zones: Sequence[Zone], centre: int, lower: float = -math.inf
) -> tuple[NDArray[np.int64], Array]:
    # Built as lists: setting a NumPy element costs as much as the kernels' work on it.
    plan = [[0] * (len(parts) + 1) for _ in range(rows.PLAN_ROWS)]
    state = [[0.0] * (len(parts) + 1) for _ in range(rows.BRANCH + 1)]
    plan[rows.CENTRE], plan[rows.MODE] = [centre] * len(state[0]), [rows.FIXED] * len(state[0])
    state[rows.THRESHOLD][0], state[rows.THRESHOLD][-1] = lower, math.inf
    for i, part in enumerate(parts):
        plan[rows.DENSITY][i] = part.family.density.address
        plan[rows.PROBABILITY][i] = part.family.probability.address
        plan[rows.OUTLINE][i] = part.family.outline.address
        plan[rows.PLAIN_PROBABILITIES][i] = (
            part.family.plain_probabilities.address if part.family.plain_probabilities else 0
        )
        plan[rows.SIGN][i] = -1 if i < centre and part.one_sided else 1
        plan[rows.ANCHORED][i] = part.loc is None and i != centre
        state[rows.SHAPE][i], state[rows.SCALE][i] = part.shape, part.scale
        state[rows.LOC][i] = part.loc or 0.0
    for j, zone in enumerate(zones, start=1):
        if isinstance(zone.threshold, str):
            plan[rows.MODE][j] = rows.FREE if zone.threshold == "free" else rows.RULE
            state[rows.THRESHOLD][j] = math.nan
        else:
            state[rows.THRESHOLD][j] = zone.threshold
        plan[rows.TIED][j] = zone.eps is None
        state[rows.EPS][j] = zone.eps or 0.0
        state[rows.BRANCH][j] = -1.0 if zone.threshold == "lighter" else 1.0
    whole_state = np.zeros((rows.STATE_ROWS, len(parts) + 1))
    whole_state[: len(state)] = state
    return np.array(plan, dtype=np.int64), whole_state


def _explain(status: int, state: Array) -> str:
    if status == rows.NOT_LIGHTER:
        return (
            'a threshold is "lighter", but that tail does not end below its inner neighbour; '
            "use None or a number instead"
        )
    cuts = ", ".join(f"{u:.6g}" for u in state[rows.THRESHOLD, 1:-1])
    if status == rows.OVERLAP:
        widths = ", ".join(f"{eps:.6g}" for eps in state[rows.EPS, 1:-1])
        return (
            f"the zones around the thresholds ({cuts}), with half-widths eps = ({widths}), overlap "
            "each other or the lower limit; move the thresholds apart or lower eps"
        )
    ranges = ", ".join(f"({a:.6g}, {b:.6g})" for a, b in state[[rows.START, rows.END], :-1].T)
    return (
        f"a component has no density somewhere between its thresholds ({cuts}): the components "
        f"live on {ranges}; change the thresholds or eps, or that component's parameters"
    )


def compile_mixture(
    parts: Sequence[Part], zones: Sequence[Zone], centre: int, lower: float = -math.inf
) -> Compiled:
    plan, state = lay_out(parts, zones, centre, lower)
    status = MIXTURE.prepare(plan, state, True)
    if status != VALID:
        raise ValueError(_explain(status, state))
    u, eps = state[rows.THRESHOLD].tolist(), state[rows.EPS].tolist()
    # A light tail may end inside its zone, where its neighbour still has density.
    start = max(lower, min(float(state[rows.START, 0]), u[1] - eps[1]))
    end = max(float(state[rows.END, -2]), u[-2] + eps[-2])
    native = all(part.family is not FOREIGN for part in parts)
    return Compiled(MIXTURE, plan, state, (start, end), threads=native)
