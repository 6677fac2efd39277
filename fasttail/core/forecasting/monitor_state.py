"""What a monitor holds: the latest observations, and the fit that they lead to."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fasttail.core.distributions.base import Distribution
from fasttail.core.forecasting.windows import (
    COLD_EVERY,
    RollingSpec,
    WarmStartChain,
    WindowFit,
    count_signs,
)
from fasttail.core.volatility.filters import Filter
from fasttail.core.volatility.garch import Garch, ewma, start_ewma
from fasttail.core.volatility.observations import Observations
from fasttail.stored.schema import MonitorStateRecord
from fasttail.util.arrays import Array
from fasttail.util.diagnostics import Diagnostic


class MonitorState:
    """Follows `rolling`'s course, as the observations come.

    A fit depends on those since the last cold one, and on nothing earlier. So this keeps their
    windows, and whatever is restored from them makes the same fits again.
    """

    def __init__(self, spec: RollingSpec) -> None:
        self.spec = spec
        self._parts = [Observations.undated(np.empty(0))]
        #: The observations held, those that the cold fit came after, and the fits from it on.
        self.count, self._cold, self._fits = 0, 0, 0
        self._ewma: Garch | None = None
        self._chain = WarmStartChain(self.spec)
        self.fit: WindowFit | None = None
        #: The fit's distribution, with the default tail that these counts gave the first.
        self.dist: Distribution | None = None
        self._signs: list[int] | None = None
        #: The fit's volatility, after the latest observation.
        self._filter: Filter | None = None

    @property
    def held(self) -> Observations:
        if len(self._parts) > 1:
            self._parts = [Observations.joined(self._parts)]
        return self._parts[0]

    @property
    def filter(self) -> Filter | None:
        return self._ewma or self._filter

    def refuse_unlike(self, new: Observations) -> None:
        """A window must not mix units, nor values with and without a time of day."""
        name, earlier = self.spec.volatility, self._parts[-1]
        if name and new.scales.size:
            raise ValueError(
                f'this monitor has volatility="{name}"; do not pass a volatility as well'
            )
        self.spec.refuse_overflow(new)
        if not (self.count and len(new)):
            return
        pairs = {"resolution": (earlier.widths, new.widths)}
        pairs |= {} if name else {"volatility": (earlier.scales, new.scales)}
        for argument, (before, now) in pairs.items():
            if before.size and not now.size:
                raise ValueError(f"the earlier values each had a {argument}; pass this one's too")
            if now.size and not before.size:
                raise ValueError(
                    f"the earlier values had no {argument}, so they cannot be fitted together with "
                    f"this one; give the history's too, as in Monitor(history=x, {argument}=...)"
                )
        if name == "auto" and math.isnan(new.clock[0]) != math.isnan(earlier.clock[-1]):
            if math.isnan(new.clock[0]) and self.held.intraday_spacing():
                raise ValueError('on intraday data "auto" needs each value\'s time; pass time=')
            if np.isnan(self.held.clock).all():
                raise ValueError(
                    'the earlier values had no time stamps, so "auto" cannot use this one; give '
                    "the history's too, as in Monitor(history=x, times=...), or leave it out"
                )

    def repeats_for_once(self, new: Observations) -> bool:
        """Whether the first has the stamp of the one before it, unlike a whole window of others."""
        if not (len(new) and new.elapsed[0] == 0 and self.count >= self.spec.window):
            return False
        return bool(self.held.elapsed.all())

    def add(self, new: Observations) -> Observations:
        """Hold these without judging them. Returns them with the EWMA's scales, if it runs."""
        if self._ewma:
            scales, self._ewma = self._ewma.run(new)
            new = replace(new, scales=scales)
        elif self.spec.volatility == "ewma" and self.count + len(new) >= self.spec.window:
            every = Observations.joined([self.held, new])
            first = start_ewma(self.spec.decay, every.values[: self.spec.window])
            scales, self._ewma = first.run(every)
            every = replace(every, scales=scales)
            self._parts, new = [every[: self.count]], every[self.count :]
        self._parts += [new] if len(new) else []
        self.count += len(new)
        return new

    def until_refit(self) -> int:
        return self._cold + self._fits * self.spec.step - self.count if self._fits else 0

    def _fit_before(self, end: int) -> None:
        self.fit = self._chain.fit(self.held[self.spec.window_before(end)])
        self._signs = self._signs or count_signs(self.held.values)
        self.dist = self.fit.dist and self.spec.with_default_tail(self.fit.dist, self._signs)
        self._filter = None if isinstance(self.fit.scaling, Diagnostic) else self.fit.scaling.filter

    def refit_if_due(self) -> None:
        if self.count < self.spec.window or self.until_refit():
            return
        self._signs = self._signs or count_signs(self.held.values)
        if self._fits % COLD_EVERY == 0:
            self._parts = [self.held[self.spec.window_before(self.count)]]
            self.count = self._cold = len(self.held)
            self._chain, self._fits = WarmStartChain(self.spec), 0
        self._fit_before(self.count)
        self._fits += 1

    def judge(self, new: Observations) -> Iterator[tuple[Distribution | None, Array]]:
        """Adds them in runs, each as its distribution and its values over their volatility."""
        while len(new):
            self.refit_if_due()
            size = self.until_refit() or self.spec.window - self.count
            run, new = self.add(new[:size]), new[size:]
            if self.fit is None or self._filter is None:
                yield None, np.full(len(run), math.nan)
            else:
                scales, self._filter = self._filter.run(run)
                yield self.dist, run.values / scales

    def record(self) -> MonitorStateRecord:
        held = self.held
        dated = not np.isnan(held.clock).all()
        return {
            "values": held.values.tolist(),
            "elapsed": held.elapsed.tolist() if dated else [],
            "clock": held.clock.tolist() if dated else [],
            "scales": held.scales.tolist(),
            "widths": held.widths.tolist(),
            "cold": self._cold,
            "fits": self._fits,
            "ewma": [self._ewma.variance, self._ewma.floor] if self._ewma else None,
            "signs": self._signs,
        }

    @classmethod
    def from_record(cls, spec: RollingSpec, record: MonitorStateRecord) -> "MonitorState":
        state, unknown = cls(spec), [math.nan] * len(record["values"])
        columns = (
            record["values"],
            record["elapsed"] or unknown,
            record["clock"] or unknown,
            record["scales"],
            record["widths"],
        )
        state._parts = [Observations(*(np.array(column, float) for column in columns))]
        state.count, state._cold, state._fits = len(unknown), record["cold"], record["fits"]
        state._signs = record["signs"]
        if running := record["ewma"]:
            state._ewma = ewma(spec.decay, *running)
        ends = [state._cold + k * spec.step for k in range(state._fits)]
        for end in ends:
            state._fit_before(end)
        if state._filter:
            state._filter = state._filter.run(state.held[ends[-1] :])[1]
        return state

    def __reduce__(self) -> tuple[object, ...]:
        return MonitorState.from_record, (self.spec, self.record())
