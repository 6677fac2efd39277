"""The quantiles of Table 11: each market's, and the level that all three pass together."""

import functools
import warnings
from collections.abc import Sequence

import numpy as np
from scipy.optimize import brentq

import fasttail as ft
from fasttail.util.arrays import Array

from . import printed
from .markets import Market
from .models import FINANCIAL_EPS, build

LEVELS = (0.01, 0.99, 0.001, 0.999)


def printed_distributions(model: str) -> list[ft.Distribution]:
    """Each market's distribution at the estimates of Table 7, 8 or 9."""
    found: list[ft.Distribution] = []
    for i, market in enumerate(printed.MARKETS):
        values = {
            name: printed.CORRECTIONS.get((model, market, name), float(row.split()[i]))
            for name, row in printed.ESTIMATES[model].items()
        }
        found.append(build(model, values, FINANCIAL_EPS if model == printed.TRANSFORMED else None))
    return found


def model_quantiles(dists: Sequence[ft.Distribution], p: float) -> list[float]:
    """The last is the joint level, for markets that are independent."""
    tail = min(p, 1 - p)

    def excess(x: float) -> float:
        return float(sum(d.logcdf(x) if p < 0.5 else d.logsf(x) for d in dists) - np.log(tail))

    low = min(d.ppf(tail / 2) for d in dists)
    high = max(d.isf(tail / 2) for d in dists)
    return [*(float(d.ppf(p)) for d in dists), brentq(excess, low, high, xtol=1e-14)]


def _together(markets: Sequence[Market]) -> Array | None:
    """A row for each date that the markets share, if there are any."""
    times = [market.times for market in markets if market.times is not None]
    if len(times) < len(markets) or not (shared := functools.reduce(np.intersect1d, times)).size:
        return None
    each = zip(markets, times, strict=True)
    return np.transpose([m.returns[np.intersect1d(shared, t, False, True)[2]] for m, t in each])


def data_quantiles(markets: Sequence[Market], p: float) -> list[float]:
    """The last is the joint level on the dates that the markets share; NaN if there are none."""
    own = [float(np.quantile(market.returns, p)) for market in markets]
    if (together := _together(markets)) is None:
        return [*own, np.nan]
    return [*own, float(np.quantile(together.max(axis=1) if p < 0.5 else together.min(axis=1), p))]


def dependent_quantiles(markets: Sequence[Market]) -> list[list[float]]:
    """For each of `LEVELS`, from `fit_joint` on those dates."""
    with warnings.catch_warnings(action="ignore", category=ft.FitWarning):
        try:
            joint = ft.fit_joint(_together(markets))
        except ValueError:
            return [[np.nan] * (len(markets) + 1)] * len(LEVELS)
    return [
        [
            *(fit.dist.ppf(p) for fit in joint.margins.values()),
            joint.common_level(min(p, 1 - p), "low" if p < 0.5 else "right"),
        ]
        for p in LEVELS
    ]
