"""An online monitor: how surprising each observation is, before it is learnt from."""

from __future__ import annotations

import datetime
import math
import os
from dataclasses import replace
from typing import Any, NamedTuple, Unpack

import numpy as np

from fasttail.api.forecast import PATHS, assumed_of_window, look_ahead
from fasttail.api.forecast_input import forecast_input
from fasttail.api.next_period import Forecast
from fasttail.core.distributions.base import Distribution, tail_info_of
from fasttail.core.distributions.piecewise import at_least
from fasttail.core.forecasting.live import Live
from fasttail.core.forecasting.monitor_state import MonitorState
from fasttail.core.forecasting.windows import RollingSpec, WindowFit, volatility_name
from fasttail.core.models.options import DEFAULT_MODEL, Keywords, Options
from fasttail.core.samples.sample import NanPolicy
from fasttail.core.volatility.garch import RISKMETRICS_DECAY
from fasttail.core.volatility.observations import ABSENT, Observations
from fasttail.edge.assumptions import Origin
from fasttail.edge.series import stamps_of
from fasttail.stored.envelope import write_saved
from fasttail.stored.schema import MonitorRecord
from fasttail.times.sessions import Session
from fasttail.times.timekeeper import Timekeeper
from fasttail.util.arrays import Array, Seed, finite_number, positive_number
from fasttail.util.diagnostics import Diagnostic, warn

_REPEAT = Diagnostic(
    "repeated-times",
    "a value has the time stamp of the one before, as none had so far; if it was passed again "
    "after a restart, it has now been taken twice",
)


class TailProbabilities(NamedTuple):
    """The probability of a value this low or lower, and this high or higher.

    A one-tailed model gives NaN for its other tail.
    """

    left: float
    right: float


class ManyTailProbabilities(NamedTuple):
    """`TailProbabilities` for each value of a batch, as the batch's own kind of series."""

    left: Any
    right: Any


def _one(number: float | None) -> Array:
    return ABSENT if number is None else np.array([number])


def _worsening(before: WindowFit | None, now: WindowFit | None) -> list[Diagnostic]:
    if now is None or now is before or now.status in ("ok", before and before.status):
        return []
    reason = f": {now.found}" if isinstance(now.found, Diagnostic) else ""
    return [Diagnostic("unsound-fit", f"the monitor's fit is now {now.status}{reason}")]


class Monitor:
    """Takes observations as they come, and gives the forecasts that `rolling` would.

    Args:
        window, model, step, expanding, decay, timezone, session, options: As for `rolling`.
        volatility: "auto", "garch", "ewma" or None. For one of your own, pass the history's here
            and each later value's to its `update`.
        history: Earlier observations to start from: oldest first, unless they carry dates.
        times: The history's time stamps, if it has none.
        resolution: The step that all values are rounded to. Or one for each value of the history,
            and then each later value needs its own.
        nan_policy: For the history and for batches.

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> x = np.random.default_rng(0).standard_t(5, 600)
        >>> monitor = ft.Monitor(500, "t", volatility="auto", history=x)
        >>> monitor.update(-12.0).left < 0.001
        True
    """

    _live: Live | None = None

    def __init__(
        self,
        window: int,
        model: str = DEFAULT_MODEL,
        *,
        step: int = 1,
        expanding: bool = False,
        volatility: Any = None,
        decay: float = RISKMETRICS_DECAY,
        history: Any = (),
        times: Any = None,
        timezone: str | datetime.tzinfo | None = None,
        session: str | None = None,
        resolution: Any = None,
        nan_policy: NanPolicy = "raise",
        **options: Unpack[Keywords],
    ) -> None:
        spec = RollingSpec.of(model, options, window, step, expanding, volatility, decay)
        own = None if spec.volatility else volatility
        keeper = Timekeeper(Session.of(session, timezone))
        common = resolution is not None and np.ndim(resolution) == 0
        self._resolution = positive_number(resolution, "resolution") if common else None
        past = forecast_input(history, times, own, resolution, nan_policy, keeper, "history")
        spec.refuse_overflow(past.observations)
        warn(*past.diagnostics(spec))
        self._state, self._timekeeper = MonitorState(spec), past.timekeeper
        self._nan_policy: str = nan_policy
        self._state.add(past.observations)

    def _settle(self) -> None:
        """Brings the state and the timekeeper up to date."""
        if self._live:
            self._timekeeper = self._live.settle()

    def __getstate__(self) -> dict[str, Any]:
        self._settle()
        return vars(self) | {"_live": None}

    @property
    def dist(self) -> Distribution | None:
        """The distribution behind the latest forecast, before volatility scaling, or None."""
        return self._state.dist

    @property
    def status(self) -> str:
        """That of its fit, as in `rolling`, or "waiting" before the first."""
        return self._state.fit.status if self._state.fit else "waiting"

    @property
    def assumptions(self) -> dict[str, Any]:
        """What is assumed of the window. The tail is settled by the first fit, for good."""
        self._settle()
        return assumed_of_window(self._state, self._timekeeper, Origin()).to_dict()

    def _judge(self, new: Observations, keeper: Timekeeper) -> Array:
        """Left and right probabilities, in two rows."""
        self._state.refuse_unlike(new)
        self._live = None
        found, done, fit = np.full((2, len(new)), math.nan), 0, self._state.fit
        changes = [_REPEAT] if self._state.repeats_for_once(new) else []
        for dist, scaled in self._state.judge(new):
            rows, done = slice(done, done + scaled.size), done + scaled.size
            if dist and "left" in tail_info_of(dist).modelled:
                found[0, rows] = dist.cdf(scaled)
            if dist and "right" in tail_info_of(dist).modelled:
                found[1, rows] = at_least(dist, scaled)
            changes, fit = changes + _worsening(fit, self._state.fit), self._state.fit
        self._timekeeper = keeper
        warn(*dict.fromkeys(changes))
        return found

    def update(
        self,
        value: float,
        volatility: float | None = None,
        *,
        time: object = None,
        resolution: float | None = None,
    ) -> TailProbabilities:
        """Judge a new observation, then add it. One that is refused changes nothing.

        Returns:
            Its `left` and `right` tail probabilities. Both are NaN until the window is full, and
            for a value outside the session, which is passed over.

        Examples:
            >>> import numpy as np, fasttail as ft
            >>> x = np.random.default_rng(0).standard_t(4, 5000)
            >>> left, right = ft.Monitor(1000, "t", history=x).update(0.0)
            >>> print(f"{left:.1f}, {right:.1f}")
            0.5, 0.5
        """
        value, width = finite_number(value, "value"), self._resolution
        width = width if resolution is None else positive_number(resolution, "resolution")
        scale = None if volatility is None else positive_number(volatility, "volatility")
        if self._live and (quick := self._live.update(value, scale, time, width)):
            return TailProbabilities(*quick)
        self._settle()
        new, keeper = Observations.undated(np.array([value])), self._timekeeper
        new = replace(new, scales=_one(scale), widths=_one(width))
        if time is not None:
            stamps = stamps_of(time)
            if stamps.counts.size != 1:
                raise ValueError("time must be one time stamp; for a batch use update_many")
            inside, elapsed, clock, keeper = keeper.read(stamps)
            new = replace(new[inside], elapsed=elapsed, clock=clock)
        elif keeper.session.parts:
            raise ValueError("a monitor with a session needs each value's time; pass time=")
        found, state = self._judge(new, keeper), self._state
        if len(new) and state.dist and state.filter and state.until_refit() > 1:
            self._live = Live(state, state.dist, keeper, new)
        return TailProbabilities(*(found[:, 0].tolist() if len(new) else (math.nan, math.nan)))

    def update_many(
        self, values: Any, volatility: Any = None, *, times: Any = None, resolution: Any = None
    ) -> ManyTailProbabilities:
        """As `update` for each value in turn, but faster. A batch that is refused changes nothing.

        Returns:
            The `left` and `right` tail probabilities of every value, labelled as the values are.

        Examples:
            >>> import numpy as np, fasttail as ft
            >>> x = np.random.default_rng(0).standard_t(5, 600)
            >>> ft.Monitor(500, "t", step=50, history=x[:500]).update_many(x[500:]).left.shape
            (100,)
        """
        self._settle()
        resolution = self._resolution if resolution is None else resolution
        data, rows, new, keeper, *_ = forecast_input(
            values, times, volatility, resolution, self._nan_policy, self._timekeeper, "values"
        )
        found, every = np.full((2, data.values.size), math.nan), np.arange(data.values.size)
        found[:, rows] = self._judge(new, keeper)
        return ManyTailProbabilities(*(data.series(side, every) for side in found))

    def forecast(
        self,
        horizon: int | None = None,
        *,
        at: object = None,
        volatility: Any = None,
        compound: bool = False,
        paths: int = PATHS,
        random_state: Seed = 0,
    ) -> Forecast:
        """What `update` will judge the next value by, or the total of the next few.

        Args:
            horizon, at, compound, paths, random_state: As for `fasttail.forecast`.
            volatility: If the values come with your own: that of each coming period.

        Returns:
            A `Forecast`. Asking for one does not change any later result.

        Examples:
            >>> import numpy as np, fasttail as ft
            >>> x = np.random.default_rng(0).standard_t(5, 500)
            >>> monitor = ft.Monitor(500, "t", volatility="garch", history=x)
            >>> bool(2 < monitor.forecast().value_at_risk(0.01) < 5)
            True
        """
        self._settle()
        state, before = self._state, self._state.fit
        found = look_ahead(
            state, self._timekeeper, horizon, at, volatility, compound, paths, random_state
        )
        warn(*_worsening(before, state.fit))
        return found

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a JSON file from which `fasttail.load` goes on exactly as this monitor would.

        Examples:
            >>> import numpy as np, fasttail as ft, tempfile
            >>> monitor = ft.Monitor(500, "t", history=np.random.default_rng(0).standard_t(5, 500))
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     monitor.save(f"{folder}/monitor.json")
            ...     ft.load(f"{folder}/monitor.json").update(2.0) == monitor.update(2.0)
            True
        """
        self._settle()
        spec = self._state.spec
        record: MonitorRecord = {
            "asked": spec.asked.record(),
            "window": spec.window,
            "step": spec.step,
            "expanding": spec.expanding,
            "volatility": spec.volatility,
            "decay": spec.decay,
            "resolution": self._resolution,
            "nan_policy": self._nan_policy,
            "timekeeper": self._timekeeper.record(),
            "memory": self._state.record(),
        }
        write_saved(path, "monitor", record)

    def __repr__(self) -> str:
        spec = self._state.spec
        return (
            f"<Monitor of {spec.asked.model}, window {spec.window:,}, volatility "
            f"{spec.volatility}: {self.status}>"
        )

    def __str__(self) -> str:
        self._settle()
        return f"{self!r}\n{assumed_of_window(self._state, self._timekeeper, Origin())}"


def restored_monitor(record: MonitorRecord) -> Monitor:
    spec = RollingSpec(
        Options.from_record(record["asked"]),
        record["window"],
        record["step"],
        record["expanding"],
        volatility_name(record["volatility"]),
        record["decay"],
    )
    monitor = Monitor.__new__(Monitor)
    monitor._state = MonitorState.from_record(spec, record["memory"])
    monitor._timekeeper = Timekeeper.from_record(record["timekeeper"])
    monitor._resolution, monitor._nan_policy = record["resolution"], record["nan_policy"]
    return monitor
