"""A series, or a portfolio of several, as the observations that forecasts are made from."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fasttail.core.forecasting.portfolio import Holdings
from fasttail.core.forecasting.windows import RollingSpec
from fasttail.core.samples.sample import check_nan_policy, refuse_bad_values
from fasttail.core.volatility.observations import ABSENT, Observations
from fasttail.core.volatility.seasons import about_zone
from fasttail.edge.assumptions import Origin
from fasttail.edge.labels import aligned
from fasttail.edge.prices.levels import about_prices
from fasttail.edge.series import Series
from fasttail.edge.timeline import Timeline
from fasttail.edge.wide import Columns, Wide, weights_by_row
from fasttail.times.sessions import Session
from fasttail.times.timekeeper import Timekeeper
from fasttail.times.timestamps import Timestamps
from fasttail.util.arrays import (
    Array,
    Rows,
    checked_resolution,
    doubles,
    one_series,
)
from fasttail.util.diagnostics import Diagnostic


class ForecastInput(NamedTuple):
    data: Series
    #: Those of the data that became the observations.
    rows: Rows
    observations: Observations
    #: Moved on past them.
    timekeeper: Timekeeper
    found: tuple[Diagnostic, ...]
    #: For a portfolio: what it holds, and the first observation that has weights.
    holdings: Holdings | None = None
    first: int = 0

    def origin(self) -> Origin:
        nan = int(np.isnan(self.data.values).sum())
        origin = self.data.origin(
            nan, self.data.timeline.local_times(self.timekeeper.session, self.rows)
        )
        if self.timekeeper.session.parts and (outside := len(self.data) - nan - self.rows.size):
            return origin._replace(left_out={**origin.left_out, "outside-session": outside})
        return origin

    def diagnostics(self, spec: RollingSpec) -> list[Diagnostic]:
        keeper = self.timekeeper
        maybe_utc = spec.volatility == "auto" and not (keeper.session.zone or keeper.offset)
        return [*self.found, *(about_zone(self.observations) if maybe_utc else ())]


def _known_scales(volatility: Any, x: Any, count: int, rows: Rows) -> tuple[Array, Rows]:
    """For every value; and the rows from the first that has one, as a moving window's start."""
    scales = doubles(one_series(aligned(volatility, x, "volatility", gaps=True), "volatility"))
    if scales.size == count:
        known = rows[np.logical_or.accumulate(~np.isnan(scales[rows]))]
        if (known.size or not rows.size) and np.all((scales[known] > 0) & (scales[known] < np.inf)):
            return scales, known
    raise ValueError(
        "volatility needs a positive, finite value for each value of x, though the first ones may "
        "be missing; align the two"
    )


def forecast_input(
    x: Any,
    times: Any,
    volatility: Any,
    resolution: Any,
    nan_policy: str,
    timekeeper: Timekeeper,
    what: str = "x",
) -> ForecastInput:
    """`volatility` is a series or None. Only a history may be out of order, and is then sorted."""
    data = Series.of(x, times, what)
    data.refuse_columns("forecasts")
    check_nan_policy(nan_policy)
    values, rows = data.values, np.flatnonzero(~np.isnan(data.values))
    refuse_bad_values(values.size, values.size - rows.size, int(np.isinf(values).sum()), nan_policy)
    data.timeline.refuse_several(what)
    timeline = data.timeline if timekeeper.session.zone else data.timeline.unfolded()
    rows, moved = timeline.in_order(rows)
    if moved and what != "history":
        raise ValueError(f"{what} is not in time order, so forecasts would see the future; sort it")
    found = about_prices(values)
    if moved:
        found += (Diagnostic("sorted", "the history was not in time order, and has been sorted"),)
    resolution = data.columns.get("resolution") if resolution is None else resolution
    scales = widths = ABSENT
    if volatility is not None:
        scales, rows = _known_scales(volatility, x, values.size, rows)
    if resolution is not None:
        widths = checked_resolution(aligned(resolution, x, "resolution"), values)
    stamps = _stamps(timeline, rows, timekeeper.session) if rows.size else None
    if stamps is None:
        observations = Observations.undated(values[rows])
    else:
        found += tuple(timekeeper.session.check_zone(stamps))
        inside, elapsed, clock, timekeeper = timekeeper.read(stamps)
        rows = rows[inside]
        observations = Observations(values[rows], elapsed, clock, ABSENT, ABSENT)
    scales, widths = (column[rows] if column.size else column for column in (scales, widths))
    return ForecastInput(
        data, rows, replace(observations, scales=scales, widths=widths), timekeeper, found
    )


def portfolio_input(
    x: Any,
    portfolio: Any,
    times: Any,
    others: tuple[Any, Any],
    nan_policy: str,
    keeper: Timekeeper,
    window: int | None,
) -> tuple[ForecastInput, Columns]:
    """`others` are the volatility and the resolution, as given. The rows after a first `window`
    are to be forecast; without one, only the next period is, with the last weights.
    """
    if not (isinstance(others[0], str | None) and others[1] is None):
        raise ValueError("a portfolio takes neither a resolution nor a volatility of your own")
    assets = Wide.of(x, times)
    weights, since = weights_by_row(assets, portfolio, window is None)
    gaps, rows = np.isnan(assets.values), np.arange(len(weights))[:, None]
    listed = np.logical_or.accumulate(~gaps)
    due = listed | (rows >= max(since, len(weights) if window is None else window))
    lacking = gaps & due & (weights != 0)
    if lacking.any() and nan_policy == "raise":
        row, column = np.argwhere(lacking)[0]
        raise ValueError(
            f"{lacking.any(axis=1).sum():,} rows lack the return of an asset that is held, first "
            f"{assets.names[column]!r} at {assets.labels.timeline.place(row)}; drop such dates "
            'from the prices, or pass nan_policy="omit" to leave those rows out'
        )
    if lacking.any(axis=1).mean() > 0.5:
        raise ValueError(
            "most rows lack the return of some asset that is held, so the assets' times do not "
            'match; bring the prices to the same times, as with every="1w" of a wide frame'
        )
    values = np.where(np.isnan(assets.values), 0, assets.values)
    own = np.einsum("ij,ij->i", values, weights)
    # The return after a gap may span it, and then matches none of the other assets'.
    lacking[1:] |= (lacking & listed)[:-1]
    own[lacking.any(axis=1) | np.isnan(assets.values).all(axis=1)] = np.nan
    taken = forecast_input(assets.series(own, "portfolio"), None, None, None, "omit", keeper)
    check_nan_policy(nan_policy)
    holdings = Holdings(assets.names, assets.values[taken.rows], weights[taken.rows])
    found = taken.found + about_prices(values[:, np.abs(weights).sum(axis=0).argmax()])
    if window is None and (late := int((~lacking.any(axis=1))[::-1].argmax())):
        name = assets.names[lacking[-1].argmax()]
        text = (
            f"the last {late:,} rows are left out, for want of returns of {name!r}, so the "
            "forecast misses them; bring that asset up to date, or give it no weight"
        )
        found += (Diagnostic("stale", text, "portfolio"),)
    whole = taken._replace(found=tuple(dict.fromkeys(found)), holdings=holdings)
    return whole._replace(first=int(taken.rows.searchsorted(since))), assets.columns


def _stamps(timeline: Timeline, rows: Rows, session: Session) -> Timestamps | None:
    timestamps = timeline.exact_timestamps() if session != Session() else timeline.timestamps
    return None if timestamps is None or timestamps.only_order else timestamps.take(rows)
