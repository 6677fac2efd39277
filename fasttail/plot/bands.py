"""Confidence bands around a fitted curve."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from ..fitting.result import FitResult
from ..risk.intervals import Bootstrap, checked_level, confidence_interval
from ..risk.regions import Statistic
from ..util.arrays import Array
from ..util.warning import FitWarning
from .canvas import COLOURS, Fit

SHADE: dict[str, Any] = {"color": COLOURS[0], "alpha": 0.15, "linewidth": 0}


class Band(NamedTuple):
    low: Array
    high: Array
    label: str


def band_of(fit: Fit, statistic: Statistic, level: float | None) -> Band | None:
    """None for a distribution, or a fit that has no intervals. The label says if it is rough."""
    if level is None:
        return None
    label = f"{100 * checked_level(level):g}% interval"
    if not isinstance(fit, FitResult | Bootstrap):
        return None
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", FitWarning)
        try:
            _, low, high = confidence_interval(fit, statistic, level)
        except ValueError:
            return None
    return Band(np.asarray(low), np.asarray(high), label + " (rough)" * bool(doubts))
