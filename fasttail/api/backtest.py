"""Whether forecasts of value at risk and expected shortfall have held up."""

from __future__ import annotations

import datetime
import functools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fasttail.api.rolling import Forecasts, assumed_of_forecasts, record_of_fits
from fasttail.core.backtesting.coverage import LikelihoodRatio, Outcome, TrafficLight, traffic_light
from fasttail.core.backtesting.severity import ForecastRecord
from fasttail.core.backtesting.verdict import NOT_IN_VERDICT, Findings, backtest_page
from fasttail.core.risk.figures import TailName, side_of_values, tail_probabilities
from fasttail.edge.assumptions import Assumed
from fasttail.edge.frames import frame_of
from fasttail.edge.labels import aligned, unlabelled
from fasttail.edge.series import Series
from fasttail.times.sessions import Session
from fasttail.util.arrays import (
    Array,
    doubles,
    finite_number,
    one_series,
    refuse_unequal_lengths,
    whole_number,
)
from fasttail.util.display import Page, as_html, as_text


def _beside(x: Any, count: int, given: Any, name: str) -> Array:
    """One value for each observation, NaN where there is none."""
    if np.isscalar(given):
        return np.full(count, finite_number(given, name))
    values = doubles(one_series(unlabelled(aligned(given, x, name, gaps=True)), name))
    refuse_unequal_lengths(values.size, count, name)
    return values


def _refuse_misread(record: ForecastRecord) -> None:
    """Figures in another convention would be rejected, but for the wrong reason."""
    valid, breached, limits = record.valid, record.breached, record.limits
    if np.isinf(record.losses).any() or np.isinf(limits).any():
        raise ValueError("some observations or values at risk are infinite; make those NaN")
    if np.median(limits[valid]) < 0 and breached[valid].mean() > (1 + record.p) / 2:
        raise ValueError(
            "value_at_risk is negative and nearly always breached; here losses are positive, so "
            "pass minus the returns' quantile"
        )
    if record.shortfalls is not None and (record.shortfalls < limits - 1e-9 * abs(limits)).any():
        raise ValueError(
            "some expected_shortfall is below its value_at_risk; it is the mean loss beyond that, "
            "and losses are positive"
        )
    if (probabilities := record.probabilities) is not None:
        if ((probabilities < 0) | (probabilities > 1)).any():
            raise ValueError("tail_probability must lie from 0 to 1; do not pass percentages")
        if breached.any() and (probabilities[breached] > (1 + record.p) / 2).all():
            raise ValueError(
                "tail_probability is near 1 at the breaches; it is the chance of a loss as large "
                "as the one observed, so pass one minus it"
            )


def _same(values: Array | None) -> Array | None:
    """Unlike a lambda, it can be pickled."""
    return values


def record_of_figures(
    x: Any, p: float, tail: TailName, session: Session, times: Any, figures: dict[str, Any]
) -> tuple[ForecastRecord, Series]:
    """`figures` are the value at risk, shortfall and tail probability, by argument name."""
    data = Series.of(x, times, "the observations")
    limits, *others = (
        None if given is None else _beside(x, data.values.size, given, name)
        for name, given in figures.items()
    )
    assert limits is not None
    present = ~np.isnan(data.values)
    both = np.flatnonzero(present & ~np.isnan(limits))
    if not both.size:
        raise ValueError("no observation has a value_at_risk; check that their labels match")
    rows = both[0] + np.flatnonzero(present[both[0] : both[-1] + 1])
    data.timeline.refuse_several("the observations")
    if data.timeline.in_order(rows)[1]:
        raise ValueError("the observations are not in time order; sort them, with their forecasts")
    side = side_of_values(data.values, tail)
    shortfalls, probabilities = (None if values is None else values[rows] for values in others)
    losses = data.values[rows] * (1 if side == "right" else -1)
    times = data.timeline.local_times(session, rows)
    sources = (functools.partial(_same, shortfalls), functools.partial(_same, probabilities))
    record = ForecastRecord(p, side, losses, limits[rows], rows, times, *sources)
    _refuse_misread(record)
    return record, data


@dataclass(frozen=True, eq=False)
class Backtest:
    """Printed, it says whether the forecasts are rejected, and why.

    Each test has a `statistic` and a `pvalue`, and a small p-value speaks against the forecasts.
    Those that are properties are worked out when first asked for, and are None if the forecasts
    lack what they need.

    Attributes:
        p, tail: The value at risk that was tested.
        n: How many forecasts there were, and `skipped` how many fits failed to give one.
        breaches: How often the loss exceeded it; `expected` is n p.
        kupiec: Tests the number of breaches.
        independence: Christoffersen's test of whether a breach makes another next time likelier.
        conditional_coverage: His test of both together.
        breached: For each forecast, whether it was; labelled as the data were.

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> x = np.random.default_rng(0).standard_normal(5000)
        >>> test = ft.backtest(x, 0.01, value_at_risk=1.5)
        >>> test.rejected, test.expected, test.traffic_light.zone
        (True, 50.0, 'red')
    """

    p: float
    tail: str
    n: int
    skipped: int
    breaches: int
    expected: float
    kupiec: LikelihoodRatio
    independence: LikelihoodRatio
    conditional_coverage: LikelihoodRatio
    breached: Any
    _found: Findings = field(repr=False)
    _data: Series = field(repr=False)
    _assumed: Assumed = field(repr=False)

    @property
    def assumptions(self) -> dict[str, Any]:
        """What was assumed of the series: its column, rows, times and tail."""
        return self._assumed.to_dict()

    @property
    def rejected(self) -> bool:
        """Whether the tests together reject the forecasts at the 5% level."""
        return bool(self._found.failed)

    @property
    def reasons(self) -> list[str]:
        """Why, in a sentence for each kind of failure."""
        return self._found.reasons()

    @property
    def dynamic_quantile(self) -> Outcome | None:
        """Engle and Manganelli's: do earlier breaches, or the value at risk, foretell a breach?"""
        return self._found.dynamic_quantile

    @property
    def time_of_day(self) -> Outcome | None:
        """Whether the rate of breaches is the same throughout the day."""
        return self._found.time_of_day

    @property
    def after_gaps(self) -> Outcome | None:
        """The rate of breaches after nights, weekends and other gaps, and whether it is p."""
        return self._found.after_gaps

    @property
    def acerbi_szekely(self) -> Outcome | None:
        """Their Z2, which is negative if the expected shortfall is too low."""
        return self._found.acerbi_szekely

    @property
    def uniformity(self) -> Outcome | None:
        """Anderson and Darling's test of all the tail probabilities."""
        return self._found.uniformity

    @property
    def tail_uniformity(self) -> Outcome | None:
        """The same of those below p: whether breaches are as deep as forecast."""
        return self._found.tail_uniformity

    @property
    def traffic_light(self) -> TrafficLight:
        """Basel's `zone`, from the `breaches` in the last `n` forecasts and their `probability`."""
        return traffic_light(self._found.hits_apart, self.p)

    @property
    def pinball(self) -> float:
        """The mean quantile loss of the value at risk. Lower is better."""
        return self._found.pinball

    @property
    def fz0(self) -> float | None:
        """The mean joint loss of the value at risk and expected shortfall. Lower is better."""
        return self._found.fz0

    def _frame(self, columns: dict[str, list[Any]]) -> Any:
        return frame_of(columns, self._data.library in ("pandas", "xarray"))

    def to_frame(self) -> Any:
        """A row for each test.

        Returns:
            A pandas frame for pandas or xarray data, and otherwise a Polars one.

        Examples:
            >>> import numpy as np, fasttail as ft
            >>> x = np.random.default_rng(0).standard_normal(5000)
            >>> test = ft.backtest(x, 0.01, value_at_risk=1.5)
            >>> test.to_frame().columns
            ['test', 'statistic', 'pvalue', 'in_verdict', 'rejects']
        """
        tests = {name: test for name, test in self._found.tests().items() if test}
        return self._frame(
            {
                "test": list(tests),
                "statistic": [test.statistic for test in tests.values()],
                "pvalue": [test.pvalue for test in tests.values()],
                "in_verdict": [name not in NOT_IN_VERDICT for name in tests],
                "rejects": [name in self._found.failed for name in tests],
            }
        )

    def by_time_of_day(self) -> Any:
        """The breaches at each local time of day. Thin times are joined.

        Returns:
            A frame, as from `to_frame`.

        Examples:
            >>> import numpy as np, fasttail as ft
            >>> x = np.random.default_rng(0).standard_normal(5000)
            >>> times = np.datetime64("2024-01-01T00") + 12 * np.arange(x.size)
            >>> ft.backtest(x, value_at_risk=2.33, times=times).by_time_of_day()["n"].to_list()
            [2500, 2500]
        """
        if not (slots := self._found.slots):
            raise ValueError("this needs time stamps within the day; pass them with the data")
        return self._frame(
            {
                "time": [slot.name for slot in slots],
                "n": [slot.n for slot in slots],
                "breaches": [slot.breaches for slot in slots],
                "rate": [slot.breaches / slot.n for slot in slots],
            }
        )

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values for JSON. A test that could not be made holds None.

        Returns:
            The attributes by name, with a dict for each test.

        Examples:
            >>> import numpy as np, fasttail as ft
            >>> x = np.random.default_rng(0).standard_normal(5000)
            >>> test = ft.backtest(x, 0.01, value_at_risk=1.5)
            >>> list(test.to_dict()["kupiec"])
            ['statistic', 'pvalue']
        """
        counts = "p", "tail", "n", "skipped", "breaches", "expected"
        return {
            **{name: getattr(self, name) for name in counts},
            **({"horizon": horizon} if (horizon := self._found.record.horizon) > 1 else {}),
            **{
                name: test._asdict() if test else dict.fromkeys(Outcome._fields)
                for name, test in self._found.tests().items()
            },
            "traffic_light": self.traffic_light._asdict(),
            **{name: getattr(self, name) for name in ("pinball", "fz0", "rejected", "reasons")},
            "by_time_of_day": [
                {"time": slot.name, "n": slot.n, "breaches": slot.breaches}
                for slot in self._found.slots
            ],
        }

    def __repr__(self) -> str:
        return as_text(page_of_backtests([self]))

    def _repr_html_(self) -> str:
        return as_html(page_of_backtests([self]))


def findings_of(test: Backtest) -> Findings:
    return test._found


def page_of_backtests(tests: Sequence[Backtest]) -> Page:
    """Of the same forecasts."""
    heading, *rest = (section for test in tests for section in backtest_page(test._found))
    return [heading, tests[0]._assumed.section(), *rest]


def labels_tested(test: Backtest) -> Any:
    return test._data.labels(test._found.record.rows)


def backtest(
    forecasts: Forecasts | Any,
    p: float = 0.01,
    tail: TailName = None,
    *,
    value_at_risk: ArrayLike | None = None,
    expected_shortfall: ArrayLike | None = None,
    tail_probability: ArrayLike | None = None,
    horizon: int | None = None,
    times: ArrayLike | None = None,
    timezone: str | datetime.tzinfo | None = None,
) -> Backtest:
    """Test the forecasts of `rolling`, or forecasts made elsewhere.

    Args:
        forecasts: Those of `rolling`; or with `value_at_risk`, the observations, oldest first.
        p: The tail's probability, such as 0.01.
        value_at_risk: The positive loss that each observation was forecast to exceed with
            probability p: a number, or an array or labelled series with NaN for no forecast.
        expected_shortfall: Likewise, the forecast mean loss beyond it, for the tests of that.
        tail_probability: Likewise, the forecast probability of a loss as large as the one observed.
        horizon: If each observation is the total of so many periods, and overlaps the next.
        times: The observations' time stamps, if they carry none.
        timezone: The exchange's, for the time of day. Stamps with no zone are then taken as UTC.

    Returns:
        A `Backtest`, which prints as a report.

    Examples:
        >>> import numpy as np
        >>> import fasttail as ft
        >>> x = np.random.default_rng(0).standard_t(4, 5000)
        >>> ft.backtest(ft.rolling(x, 1000, "t", step=500), 0.01).rejected
        False
        >>> ft.backtest(x, 0.01, value_at_risk=2.33).reasons[0][:28]
        'The value at risk is too low'
    """
    p, session = float(tail_probabilities(finite_number(p, "p"))), Session.of(None, timezone)
    figures = {
        "value_at_risk": value_at_risk,
        "expected_shortfall": expected_shortfall,
        "tail_probability": tail_probability,
    }
    if isinstance(forecasts, Forecasts):
        for name, given in (figures | {"times": times, "horizon": horizon}).items():
            if given is not None:
                raise ValueError(
                    f"the forecasts of rolling have their own {name}; leave it out, or pass the "
                    "observations in their place"
                )
        record, data = record_of_fits(forecasts, p, tail, session)
        assumed = assumed_of_forecasts(forecasts)._replace(tail=record.side)
    elif value_at_risk is None:
        raise ValueError(
            "backtest takes the forecasts of rolling(x, window); make those first, or pass the "
            "observations with value_at_risk="
        )
    else:
        record, data = record_of_figures(forecasts, p, tail, session, times, figures)
        record = replace(record, horizon=whole_number(1 if horizon is None else horizon, "horizon"))
        origin = data.origin(int(np.isnan(data.values).sum()), record.timestamps)
        assumed = Assumed(origin, record.rows.size, record.side)
    if timezone is not None:
        data.timeline.exact_timestamps()
    found = Findings(record)
    n = found.hits.size
    return Backtest(
        p,
        record.side,
        n,
        record.rows.size - n,
        int(found.hits.sum()),
        n * p,
        found.kupiec,
        found.independence,
        found.conditional_coverage,
        data.series(record.breached.copy(), record.rows),
        found,
        data,
        assumed,
    )
