"""A monitor between refits, when an update is one kernel call.

The observations wait here, and join the monitor's state together when that is next needed.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from fasttail.core.distributions.base import Distribution, compiled, tail_info_of
from fasttail.core.distributions.piecewise import has_atoms
from fasttail.core.distributions.tail_info import BOTH
from fasttail.core.forecasting.monitor_state import MonitorState
from fasttail.core.volatility.blend import Auto
from fasttail.core.volatility.filters import Filter
from fasttail.core.volatility.garch import Garch
from fasttail.core.volatility.observations import ABSENT, Observations
from fasttail.times.durations import SECOND
from fasttail.times.timekeeper import Timekeeper
from fasttail.util.arrays import Array, Integers
from fasttail_kernels.volatility import live as slots
from fasttail_kernels.volatility.live import judge_one

#: Beyond this a value may overflow, and gets the monitor's own checks.
_TAME = 1e100


def _laid_out(volatility: Filter | None) -> tuple[int, Array, Integers]:
    """The kind, the numbers and the slots of the day, as `judge_one` takes them."""
    p, none = np.zeros(slots.EFFECTS), np.empty(0, np.int64)
    if isinstance(volatility, Garch):
        p[slots.COEFFICIENTS : slots.EWMA], p[slots.STATE], p[slots.UNIT] = volatility
        return slots.GARCH, p, none
    if not isinstance(volatility, Auto):
        return slots.GIVEN, p, none
    (score, garch, ewma, weights), state, unit, seasonal = volatility
    p = np.concatenate([state, garch, ewma, weights, [unit, 0.0, 0.0], score])
    if seasonal is None:
        return slots.BLEND, p, none
    p[slots.SPACING], p[slots.GAP_FACTOR] = seasonal.calendar.spacing, seasonal.gap_factor
    return slots.BLEND, np.append(p, seasonal.effects), seasonal.calendar.slots


class Live:
    """Takes observations that have what the state's latest had, until the next refit is due."""

    def __init__(
        self, state: MonitorState, dist: Distribution, keeper: Timekeeper, latest: Observations
    ) -> None:
        (kind, self._numbers, day), model = _laid_out(state.filter), compiled(dist)
        self._setup = np.array([kind, model.tails_for(1), has_atoms(dist), *day], np.int64)
        self._plan, self._model, self._logs = model.plan, model.state, np.empty(2)
        self._sides = [side in tail_info_of(dist).modelled for side in BOTH]
        self._form = math.isnan(latest.clock[0]), not latest.scales.size, not latest.widths.size
        self._state, self._room, self._repeats = state, state.until_refit(), False
        self._keeper, self._utc, self._offset = keeper, keeper.latest or 0, keeper.offset
        self._waiting: list[tuple[float, float, float, float | None, float | None]] = []

    def update(
        self, value: float, scale: float | None, time: Any, width: float | None
    ) -> tuple[float, float] | None:
        """Its left and right probabilities. None leaves it to the monitor, and changes nothing."""
        if not self._room or (time is None, scale is None, width is None) != self._form:
            return None
        if not abs(value) < _TAME:
            return None
        elapsed = clock = math.nan
        if time is not None:
            if (place := self._keeper.place_of(time)) is None:
                return None
            utc, local = place
            if not self._keeper.session.holds(local):
                return math.nan, math.nan
            if utc < self._utc or (utc == self._utc and not self._has_repeats()):
                return None
            elapsed, clock = float(utc - self._utc) / SECOND, float(local) / SECOND
            self._utc, self._offset = utc, local - utc
        judge_one(
            self._setup,
            self._numbers,
            self._plan,
            self._model,
            value,
            scale or 1.0,
            elapsed,
            clock,
            self._logs,
        )
        self._waiting.append((value, elapsed, clock, scale, width))
        self._room -= 1
        left, right = np.exp(self._logs).tolist()
        return left if self._sides[0] else math.nan, right if self._sides[1] else math.nan

    def _has_repeats(self) -> bool:
        self._repeats = self._repeats or not self._state.held.elapsed.all()
        return self._repeats

    def settle(self) -> Timekeeper:
        """Hands what waits to the state. Returns the timekeeper after it."""
        if self._waiting:
            columns = (
                ABSENT if c[0] is None else np.array(c) for c in zip(*self._waiting, strict=True)
            )
            list(self._state.judge(Observations(*columns)))
            self._waiting = []
            if not self._form[0]:
                self._keeper = replace(self._keeper, latest=self._utc, offset=self._offset)
        return self._keeper
