"""`rolling_many`: the forecasts and backtests of many symbols in one call."""

from __future__ import annotations

import sys
import threading
from collections.abc import Hashable, Iterator, Mapping
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any, Unpack

import numpy as np
from numba.core import config
from numpy.typing import ArrayLike

from fasttail.api.backtest import backtest
from fasttail.api.forecast_input import ForecastInput, forecast_input
from fasttail.api.result import count_statuses
from fasttail.api.rolling import Forecasts, forecast_each
from fasttail.core.forecasting.rolled import Horizon
from fasttail.core.forecasting.windows import RollingSpec
from fasttail.core.models.options import DEFAULT_MODEL, Keywords
from fasttail.core.risk.figures import TailName, tail_probabilities
from fasttail.core.samples.sample import NanPolicy, check_nan_policy
from fasttail.core.volatility.garch import RISKMETRICS_DECAY
from fasttail.edge.frames import library_of
from fasttail.edge.split import split_table
from fasttail.times.sessions import Session
from fasttail.times.timekeeper import Timekeeper
from fasttail.util.diagnostics import Diagnostic, attempt, failure, prefixed, warn
from fasttail.util.display import Table, Text, as_html, first_few
from fasttail.util.system import progress_bar


def _flat(figures: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested keys joined by underscores, and no lists."""
    flat: dict[str, Any] = {}
    for name, value in figures.items():
        if isinstance(value, Mapping):
            flat |= _flat(value, f"{prefix}{name}_")
        elif not isinstance(value, list | tuple):
            flat[prefix + name] = value
    return flat


class Panel(Mapping[Hashable, Forecasts]):
    """The `Forecasts` by symbol, of those that have any. Asking for another raises its error.

    Attributes:
        errors: By symbol, why it has no forecasts.

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> x = np.random.default_rng(0).standard_t(4, 5000)
        >>> panel = ft.rolling_many({"a": x, "b": x[:4500]}, 4000, "t", step=500)
        >>> {symbol: len(forecasts) for symbol, forecasts in panel.items()}
        {'a': 1000, 'b': 500}
    """

    def __init__(
        self, outcomes: Mapping[Hashable, Forecasts | Diagnostic], name: str, pandas: bool
    ) -> None:
        self._found = {key: f for key, f in outcomes.items() if isinstance(f, Forecasts)}
        self.errors = {key: f.text for key, f in outcomes.items() if isinstance(f, Diagnostic)}
        self._name, self._pandas = name, pandas

    def __getitem__(self, key: Hashable) -> Forecasts:
        if key in self.errors:
            raise ValueError(f"{key!r} has no forecasts: {self.errors[key]}")
        return self._found[key]

    def __contains__(self, key: object) -> bool:
        return key in self._found

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._found)

    def __len__(self) -> int:
        return len(self._found)

    def to_frame(self, p: float = 0.01, tail: TailName = None, *, shortfall: bool = False) -> Any:
        """A row for each symbol and time, with those two and the columns of `Forecasts.to_frame`.

        Returns:
            A pandas frame for pandas data, and otherwise a Polars one.

        Examples:
            >>> import numpy as np, fasttail as ft
            >>> x = np.random.default_rng(0).standard_t(4, 5000)
            >>> panel = ft.rolling_many({"a": x, "b": x[:4500]}, 4000, "t", step=500)
            >>> len(panel.to_frame(0.01))
            1500
        """
        frames = {key: f.to_frame(p, tail, shortfall=shortfall) for key, f in self.items()}
        return (
            _stack_pandas(frames, self._name) if self._pandas else _stack_polars(frames, self._name)
        )

    def backtests(self, p: ArrayLike = 0.01, tail: TailName = None) -> Any:
        """A row for each symbol and level, with the figures of its `backtest`.

        Returns:
            A frame, as from `to_frame`.

        Examples:
            >>> import numpy as np, fasttail as ft
            >>> x = np.random.default_rng(0).standard_t(4, 5000)
            >>> panel = ft.rolling_many({"a": x, "b": x[:4500]}, 4000, "t", step=500)
            >>> panel.backtests([0.01, 0.05])["expected"].to_list()
            [10.0, 50.0, 5.0, 25.0]
        """
        rows = [
            {self._name: key, **_flat(backtest(forecasts, level, tail).to_dict())}
            for key, forecasts in self.items()
            for level in tail_probabilities(p).ravel().tolist()
        ]
        if self._pandas:
            return sys.modules["pandas"].DataFrame(rows)
        import polars as pl

        return pl.DataFrame(rows, infer_schema_length=None, strict=False)

    def _heading(self) -> str:
        failed = f", and {len(self.errors):,} with errors" if self.errors else ""
        statuses = count_statuses([status for f in self.values() for status in f.status])
        return f"Panel of {len(self):,} symbols{failed}; fits: {statuses}"

    def __repr__(self) -> str:
        return f"<{self._heading()}>"

    def _repr_html_(self) -> str:
        table = Table.abridged(
            [str(self._name), "forecasts", "fits"],
            list(self),
            lambda key: [str(key), f"{len(self[key]):,}", count_statuses(self[key].status)],
        )
        errors = [f"{key}: {text}" for key, text in self.errors.items()]
        return as_html([[Text(self._heading(), "heading"), table], first_few(errors, "errors")])


def _stack_pandas(frames: Mapping[Hashable, Any], name: str) -> Any:
    parts, zones = [], {str(getattr(frame.index, "tz", None)) for frame in frames.values()}
    for key, frame in frames.items():
        if len(zones) > 1 and getattr(frame.index, "tz", None):
            frame = frame.tz_convert("UTC")
        parts.append(
            frame.reset_index(names=None if all(frame.index.names) else _names(frame.index))
        )
        parts[-1].insert(0, name, [key] * len(frame))
    return sys.modules["pandas"].concat(parts, ignore_index=True)


def _names(index: Any) -> list[str]:
    unnamed = "level_{}" if index.nlevels > 1 else "row" if index.dtype.kind in "iu" else "time"
    return [name or unnamed.format(i) for i, name in enumerate(index.names)]


def _stack_polars(frames: Mapping[Hashable, Any], name: str) -> Any:
    import polars as pl

    keys = pl.Series(name, list(frames), strict=False)
    zoned = pl.selectors.datetime(time_zone="*")
    zones = {str(kind) for frame in frames.values() for kind in frame.select(zoned).dtypes}
    parts = [
        frame.with_columns(zoned.dt.convert_time_zone("UTC")) if len(zones) > 1 else frame
        for frame in frames.values()
    ]
    symbols = keys.gather(np.repeat(np.arange(len(parts)), [part.height for part in parts]))
    return pl.concat(parts, how="diagonal_relaxed").insert_column(0, symbols)


def _forecast_all(
    spec: RollingSpec,
    taken: Mapping[Hashable, ForecastInput | Diagnostic],
    progress: bool | None,
    horizon: Horizon,
) -> dict[Hashable, Forecasts | Diagnostic]:
    """A symbol to a thread. One that fails gives its error, and loses no other."""
    stop, outcomes = threading.Event(), {}

    def go_on(_: float) -> None:
        if stop.is_set():
            raise CancelledError

    def one(series: ForecastInput | Diagnostic) -> Forecasts | Diagnostic:
        return attempt(lambda each: forecast_each(spec, each, go_on, horizon), series)

    pool = ThreadPoolExecutor(config.NUMBA_NUM_THREADS)
    try:
        with progress_bar("fitting symbols", progress) as report:
            for key, outcome in zip(taken, pool.map(one, taken.values()), strict=True):
                outcomes[key] = outcome
                report(len(outcomes) / len(taken))
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
    return outcomes


def rolling_many(
    data: Any,
    window: int,
    model: str = DEFAULT_MODEL,
    *,
    by: Hashable | None = None,
    column: Hashable | None = None,
    step: int = 1,
    expanding: bool = False,
    volatility: Any = None,
    horizon: int = 1,
    compound: bool = False,
    decay: float = RISKMETRICS_DECAY,
    timezone: Any = None,
    session: Any = None,
    resolution: Any = None,
    nan_policy: NanPolicy = "omit",
    progress: bool | None = None,
    **options: Unpack[Keywords],
) -> Panel:
    """`rolling` for each of many symbols, on all threads. One that fails loses no other.

    Args:
        data: A pandas or Polars frame with its times: wide, with a column for each symbol, or
            long, with a column or index level of symbols. Or a dict of series, or a matrix.
        by: In long data, what holds the symbols; by default whatever is neither time nor number.
        column: In long data, what holds the values, if several columns are numbers.
        volatility, timezone, session, resolution: As for `rolling`, or a dict of such by symbol.
            A volatility or resolution for each value may also be laid out as the data are.
        nan_policy: Missing values are passed over by default, as a wide frame has them wherever a
            symbol did not trade.
        window, model, step, expanding, horizon, compound, decay, options: As for `rolling`.

    Returns:
        A `Panel`: the `Forecasts` by symbol, with `to_frame` and `backtests` for tidy frames.

    Warns:
        FitWarning: Once for each kind of doubt, such as symbols without forecasts.

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> a, b = np.random.default_rng(0).standard_t(5, (2, 700))
        >>> panel = ft.rolling_many({"a": a, "b": b}, 500, "t", step=100, volatility="auto")
        >>> panel.backtests(0.01)["n"].to_list()
        [200, 200]
    """
    spec = RollingSpec.of(model, options, window, step, expanding, volatility, decay)
    check_nan_policy(nan_policy)
    symbols = split_table(data, by, column)
    if not symbols.series:
        raise ValueError("data holds no series of numbers; check its columns")
    scales = symbols.beside(None if spec.volatility else volatility, "volatility", gaps=True)
    if any(isinstance(each, str) for each in scales.values()):
        raise ValueError("a volatility's name is for all symbols; make one call for each name")
    widths = symbols.beside(resolution, "resolution", gaps=True)
    hours, zones = (
        symbols.beside(given, name) if isinstance(given, Mapping) else dict.fromkeys(scales, given)
        for given, name in ((session, "session"), (timezone, "timezone"))
    )
    keepers = {key: Timekeeper(Session.of(hours[key], zones[key])) for key in symbols.series}

    taken: dict[Hashable, ForecastInput | Diagnostic] = {}
    concerned: dict[Diagnostic, list[Hashable]] = {}
    for key, x in symbols.series.items():
        try:
            taken[key] = each = forecast_input(
                x, None, scales[key], widths[key], nan_policy, keepers[key]
            )
        except ValueError as error:
            taken[key] = failure(error)
        else:
            for found in each.diagnostics(spec):
                concerned.setdefault(found, []).append(key)
    warn(*(prefixed(f"in {_some(keys)}, ", found) for found, keys in concerned.items()))
    pandas = all(library_of(x) == "pandas" for x in symbols.series.values())
    ahead = Horizon.of(horizon, compound)
    panel = Panel(_forecast_all(spec, taken, progress, ahead), symbols.name, pandas)
    if panel.errors:
        problem = (
            f"no forecasts for {_some(list(panel.errors))}: {next(iter(panel.errors.values()))}"
        )
        if not panel:
            raise ValueError(problem)
        warn(Diagnostic("failed", f"{problem}; see errors"))
    if doubtful := [key for key, forecasts in panel.items() if set(forecasts.status) != {"ok"}]:
        warn(
            Diagnostic(
                "unsound-fit",
                f"in {_some(doubtful)}, not every window's fit is sound; see each one's status",
            )
        )
    return panel


def _some(keys: list[Hashable]) -> str:
    return repr(keys[0]) + (f" and {len(keys) - 1:,} more" if keys[1:] else "")
