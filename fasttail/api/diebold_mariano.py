"""Which of two sets of forecasts is the better."""

from __future__ import annotations

import dataclasses
from typing import Any, Literal

import numpy as np

from fasttail.api.backtest import Backtest, findings_of
from fasttail.core.backtesting.severity import ForecastRecord, fz0, mean_is_zero, pinball
from fasttail.core.backtesting.verdict import LEVEL
from fasttail.util.arrays import Array, Rows
from fasttail.util.text import described

_FEWEST = 20


@dataclasses.dataclass(frozen=True)
class DieboldMariano:
    """Two sets of forecasts, compared by their loss.

    Attributes:
        loss: "pinball" or "fz0".
        n: How many observations both forecast.
        first, second: The mean loss of each on those. Lower is better.
        statistic: Negative if the first is the better. Its `pvalue` is two-sided.

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> x = np.random.default_rng(0).standard_normal(5000)
        >>> right, low = (ft.backtest(x, 0.01, value_at_risk=v) for v in (2.33, 1.5))
        >>> result = ft.diebold_mariano(right, low)
        >>> result.first < result.second, result.to_dict()["better"]
        (True, 'first')
    """

    loss: str
    n: int
    first: float
    second: float
    statistic: float
    pvalue: float

    @property
    def better(self) -> Literal["first", "second"] | None:
        """None unless they differ at the 5% level."""
        if self.pvalue >= LEVEL:
            return None
        return "first" if self.statistic < 0 else "second"

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values for JSON."""
        return dataclasses.asdict(self) | {"better": self.better}

    def __repr__(self) -> str:
        verdict = f"The {self.better} forecasts are better" if self.better else "Neither is better"
        return (
            f"{verdict} at the {LEVEL:.0%} level: Diebold-Mariano statistic {self.statistic:.2f}, "
            f"p-value {self.pvalue:.3g}\nmean {self.loss} loss on {self.n:,} observations: "
            f"first {self.first:.5g}, second {self.second:.5g}"
        )


def _shared(first: ForecastRecord, second: ForecastRecord) -> tuple[Rows, Rows]:
    """The entries of each that are of the same observations: by time, by row, or from the end."""
    ways = []
    if first.timestamps and second.timestamps:
        ways += [
            (first.timestamps.utc, second.timestamps.utc),
            (first.timestamps.local, second.timestamps.local),
        ]
    ways += [
        (first.rows, second.rows),
        (np.arange(-first.rows.size, 0), np.arange(-second.rows.size, 0)),
    ]
    for a, b in ways:
        if (np.diff(a) > 0).all() and (np.diff(b) > 0).all():
            _, i, j = np.intersect1d(a, b, assume_unique=True, return_indices=True)
            slack = 1e-6 * np.abs(first.losses).mean()
            if i.size and np.allclose(first.losses[i], second.losses[j], 1e-6, slack):
                both = first.valid[i] & second.valid[j]
                return i[both], j[both]
    raise ValueError(
        "the two backtests are not of the same observations; forecast one series, in the same "
        "units, in both"
    )


def _losses(record: ForecastRecord, rows: Rows, loss: str) -> Array:
    each = pinball(record) if loss == "pinball" else fz0(record)
    if each is None or not np.isfinite(each[rows]).all():
        raise ValueError(
            'the loss "fz0" needs a positive, finite expected shortfall in every forecast; give '
            'those, or use loss="pinball"'
        )
    return each[rows]


def diebold_mariano(
    first: Backtest, second: Backtest, loss: Literal["pinball", "fz0"] = "pinball"
) -> DieboldMariano:
    """Test whether two sets of forecasts have the same mean loss, where they overlap.

    Args:
        first, second: Their backtests, at the same p and in the same tail.
        loss: "pinball" judges the value at risk, and "fz0" that and the expected shortfall.

    Returns:
        Both mean losses, the `statistic`, its `pvalue`, and which is `better`.

    Examples:
        >>> import numpy as np
        >>> import fasttail as ft
        >>> x = np.random.default_rng(0).standard_normal(5000)
        >>> right, low = (ft.backtest(x, 0.01, value_at_risk=v) for v in (2.33, 1.5))
        >>> ft.diebold_mariano(right, low).better
        'first'
    """
    for test in first, second:
        if not isinstance(test, Backtest):
            raise ValueError(f"expected a Backtest, not {described(test)}; call backtest first")
    if not isinstance(loss, str) or loss not in ("pinball", "fz0"):
        raise ValueError(f'loss must be "pinball" or "fz0", not {described(loss)}')
    if (first.p, first.tail) != (second.p, second.tail):
        raise ValueError("the two backtests differ in p or in tail; make both with the same")
    records = findings_of(first).record, findings_of(second).record
    a, b = (_losses(r, rows, loss) for r, rows in zip(records, _shared(*records), strict=True))
    if a.size < _FEWEST:
        raise ValueError(f"only {a.size} observations have both forecasts; it takes {_FEWEST}")
    means = float(a.mean()), float(b.mean())
    return DieboldMariano(
        loss, a.size, *means, *mean_is_zero(a - b, max(r.horizon for r in records))
    )
