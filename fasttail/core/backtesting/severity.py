"""Tests of how large the losses are, and the scores that the true forecast minimises."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fasttail.core.backtesting.coverage import Outcome, anderson_darling_sf, student_two_sided
from fasttail.core.distributions.tail_info import Side
from fasttail.times.timestamps import Timestamps
from fasttail.util.arrays import Array, Rows
from fasttail.util.diagnostics import collected


@dataclass(frozen=True, eq=False)
class ForecastRecord:
    """An entry for each of `rows` of the data. Limits are NaN where there was no forecast."""

    p: float
    side: Side
    losses: Array
    limits: Array
    rows: Rows
    timestamps: Timestamps | None
    #: What gives the shortfalls and the tail probabilities, if there are any.
    find_shortfalls: Callable[[], Array | None]
    find_probabilities: Callable[[], Array | None]
    #: Each loss is the total of so many periods, and overlaps its neighbours.
    horizon: int = 1

    def apart(self) -> "ForecastRecord":
        """The entries that do not overlap, from the first on."""
        if self.horizon == 1:
            return self
        some = slice(None, None, self.horizon)
        sources = (
            functools.partial(_some, self, name, some) for name in ("shortfalls", "probabilities")
        )
        stamps = self.timestamps and self.timestamps.take(some)
        losses, limits, rows = self.losses[some], self.limits[some], self.rows[some]
        return ForecastRecord(
            self.p, self.side, losses, limits, rows, stamps, next(sources), next(sources)
        )

    @cached_property
    def valid(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.limits)

    @cached_property
    def breached(self) -> NDArray[np.bool_]:
        return self.losses > self.limits

    @cached_property
    def shortfalls(self) -> Array | None:
        """An integral for each fit, and so the costly part of a backtest."""
        with collected():  # the report counts those that are infinite
            return self.find_shortfalls()

    @cached_property
    def probabilities(self) -> Array | None:
        return self.find_probabilities()


def _some(record: ForecastRecord, name: str, some: slice) -> Array | None:
    values: Array | None = getattr(record, name)
    return None if values is None else values[some]


#: The rounding error of the transform; a smaller p-value is given as this.
_SMALLEST_PVALUE = 1e-9


def _sum_sf(total: float, n: int, p: float, start: float) -> float:
    """The chance that a binomial number of Pareto values, from `start`, of mean 1, reach `total`.

    Their law is put on a grid in a way that keeps its mean, and damped so that it does not wrap.
    """
    total = max(total, start / 2)  # any one value reaches either
    cells = int(2 ** np.clip(np.ceil(np.log2(32 * total)), 11, 19))
    width, index = total / cells, 1 / (1 - start)
    x = width * np.arange(-1, cells + 2)
    mean_excess = np.where(
        x < start, 1 - x, (1 - start) * (np.maximum(x, start) / start) ** (1 - index)
    )
    damping = np.exp(-12 * np.arange(cells + 1) / cells)
    one = np.fft.rfft(np.diff(mean_excess, 2) / width * damping, 2 * cells)
    masses = np.fft.irfft((1 - p + p * one) ** n)[: cells + 1] / damping
    return float(np.clip(1 - masses.sum() + masses[-1] / 2, _SMALLEST_PVALUE, 1))


def acerbi_szekely(losses: Array, limits: Array, shortfalls: Array, p: float) -> Outcome | None:
    """Their Z2, which is negative if the shortfall is understated; the p-value is for that side.

    Under the null a breach has the Pareto law that the median ratio of value at risk to expected
    shortfall implies. Forecasts whose shortfall is not positive and finite take no part.
    """
    used = (shortfalls > 0) & (shortfalls < np.inf)
    if not (n := int(used.sum())):
        return None
    losses, limits, shortfalls = losses[used], limits[used], shortfalls[used]
    total = float((losses / shortfalls)[losses > limits].sum())
    start = float(np.clip(np.median(limits / shortfalls), 0.05, 0.99))
    return Outcome(1 - total / (n * p), _sum_sf(total, n, p, start) if total > 0 else 1.0)


def anderson_darling(probabilities: Array) -> Outcome | None:
    """Against the uniform law on (0, 1)."""
    if (n := probabilities.size) < 3:
        return None
    u = np.clip(np.sort(probabilities), 1e-300, 1 - 1e-16)
    logs = np.log(u) + np.log1p(-u[::-1])
    statistic = float(-n - (2 * np.arange(n) + 1) @ logs / n)
    return Outcome(statistic, anderson_darling_sf(statistic))


def pinball(record: ForecastRecord) -> Array:
    return (record.losses - record.limits) * (record.breached - record.p)


def fz0(record: ForecastRecord) -> Array | None:
    """Patton, Ziegel and Chen's (2019) loss. It is NaN unless the shortfall is positive."""
    if record.shortfalls is None:
        return None
    shortfalls = np.where(record.shortfalls > 0, record.shortfalls, np.nan)
    excess = np.maximum(record.losses - record.limits, 0) / record.p
    return np.asarray((excess + record.limits) / shortfalls + np.log(shortfalls) - 1)


def mean_is_zero(differences: Array, horizon: int = 1) -> Outcome:
    """With Newey and West's variance, on 4 (n / 100)^(2/9) lags, and Student's law.

    Totals that overlap take twice their overlap in further lags.
    """
    n, mean = differences.size, float(differences.mean())
    centred, lags = differences - mean, int(4 * (n / 100) ** (2 / 9)) + 2 * (horizon - 1)
    variance = centred @ centred + 2 * sum(
        (1 - k / (lags + 1)) * (centred[k:] @ centred[:-k]) for k in range(1, lags + 1)
    )
    if variance <= 0:
        return Outcome(math.copysign(math.inf, mean), 0.0) if mean else Outcome(0.0, 1.0)
    statistic = mean * n / math.sqrt(variance)
    return Outcome(statistic, student_two_sided(statistic, max(n // horizon - 1, 1)))
