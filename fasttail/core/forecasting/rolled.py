"""From each window's fit to the forecasts that it makes, of one period or of several."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fasttail.core.distributions.base import Distribution, tail_info_of, with_tail_info
from fasttail.core.forecasting.horizon import distribution_of_total, simulate_totals
from fasttail.core.forecasting.windows import RollingSpec, WindowFit, fit_windows
from fasttail.core.volatility.filters import Filter, Rescaled
from fasttail.core.volatility.garch import start_ewma
from fasttail.core.volatility.observations import ABSENT, Observations
from fasttail.util.arrays import Array, flag, whole_number
from fasttail.util.diagnostics import Diagnostic, failure


class WindowResult(NamedTuple):
    """What is kept of a window's fit, with the scales of the observations that it forecasts."""

    status: str
    scales: Array
    volatility_params: dict[str, float]
    dist: Distribution | None
    params: dict[str, float]
    loglik: float
    error: str = ""


class Horizon(NamedTuple):
    periods: int = 1
    #: What compounds, in the units of the values: 1 for returns, and 0 if they add up.
    capital: float = 0.0

    @classmethod
    def of(cls, periods: int, compound: bool) -> "Horizon":
        count = whole_number(periods, "horizon")
        return cls(count, float(flag(compound, "compound") and count > 1))


ONE_PERIOD = Horizon()
#: Paths for the shape of a total, for each observation that a fit serves and at most; and for how
#: its scale moves from one observation to the next.
_PATHS, _MOST_PATHS, _SCALE_PATHS = 10_000, 50_000, 1000


def _over_horizon(
    shock: Distribution, moving: Filter, following: Observations, scales: Array, horizon: Horizon
) -> tuple[Array, Distribution]:
    """The scale of the total from each observation on, and its distribution in that scale.

    The shape is simulated from the first. A volatility tends back to its usual level, so each
    observation's scale comes from a small simulation of its own, always with the same shocks.
    """
    blank = replace(following, values=np.zeros(len(following)), scales=ABSENT)
    seed = int(np.abs(scales[:1]).view(np.int64)[0])  # so that windows do not share their noise

    def simulated(how: Callable[..., Any], i: int, at: Filter, paths: int, unit: float) -> Any:
        future, rng = blank[i : i + horizon.periods], np.random.default_rng(seed)
        start = Rescaled.to(at, future, scales[i] / unit)
        return how(shock, start, future, paths, rng, horizon.capital / unit)

    unit, paths = scales[0], min(_PATHS * scales.size, _MOST_PATHS)
    dist, sizes = simulated(distribution_of_total, 0, moving, paths, unit), np.empty(scales.size)
    for i in range(scales.size):
        if i and scales[i] == scales[i - 1]:
            sizes[i] = sizes[i - 1]
        else:
            tenths = simulated(simulate_totals, i, moving, _SCALE_PATHS, 1.0).reshape(10, -1)
            sizes[i] = tenths[-2].mean() - tenths[1].mean()
        moving = moving.run(following[i : i + 1])[1]
    return unit * (sizes / sizes[0] if sizes[0] else scales / scales[0]), dist


def window_result(
    spec: RollingSpec,
    fit: WindowFit,
    following: Observations,
    scales: Array,
    signs: Sequence[int],
    horizon: Horizon,
) -> WindowResult:
    """`scales` are those of the observations that it forecasts, from which `following` runs on."""
    (scaling, found), dist, status = fit, fit.dist, fit.status
    params = {} if isinstance(scaling, Diagnostic) else dict(scaling.params)
    if dist and horizon.periods > 1 and not isinstance(scaling, Diagnostic):
        one = dist
        try:
            scales, dist = _over_horizon(one, scaling.filter, following, scales, horizon)
        except ValueError as error:
            dist, found = None, failure(error)
        dist = dist and with_tail_info(dist, tail_info_of(one))
    if dist is None:
        return WindowResult("failed", scales, params, None, {}, math.nan, str(found))
    dist = spec.with_default_tail(dist, signs)
    return WindowResult(status, scales, params, dist, found.params, found.loglik)


def refuse_all_failed(results: Sequence[WindowResult]) -> None:
    if all(result.dist is None for result in results):
        raise ValueError(f"no window could be fitted: {results[-1].error}")


def roll(
    spec: RollingSpec,
    series: Observations,
    signs: Sequence[int],
    report: Callable[[float], None],
    horizon: Horizon,
) -> list[WindowResult]:
    """`signs` count the negative and the positive values, which give all forecasts one tail."""
    spec.refuse_overflow(series)
    running, stop = None, len(series) - horizon.periods + 1
    if spec.volatility == "ewma":
        running = start_ewma(spec.decay, series.values[: spec.window])
        series = replace(series, scales=running.run(series)[0])
    ends, results = range(spec.window, stop, spec.step), {}
    for i, fit in fit_windows(spec, series, ends):
        count = min(spec.step, stop - ends[i])
        following, scales = (
            series[ends[i] : ends[i] + count + horizon.periods - 1],
            np.full(count, np.nan),
        )
        if not isinstance(fit.scaling, Diagnostic):
            scales = fit.scaling.filter.run(following[:count])[0]
            if running:
                moving = running._replace(variance=scales[0] ** 2)
                fit = fit._replace(scaling=fit.scaling._replace(filter=moving))
        results[i] = window_result(spec, fit, following, scales, signs, horizon)
        report(len(results) / len(ends))
    refuse_all_failed(ordered := [results[i] for i in range(len(ends))])
    return ordered
