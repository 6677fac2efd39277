"""Validates data and finds the robust units in which they are fitted."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import NO_WEIGHTS, Array, checked_weights, doubles, numeric
from .units import NORMAL_IQR

MIN_OBSERVATIONS = 10

# Tail probabilities, and the normal's distance between the two quantiles. Later pairs serve when
# so many values are tied that the earlier ones coincide.
_RANGES = ((0.25, NORMAL_IQR), (0.1, 2.5631031), (0.01, 4.6526957), (0.0, 8.0))


def one_series(x: Any, name: str = "x") -> NDArray[Any]:
    """The values of a one-dimensional input, or of its only column."""
    array = numeric(x, name)
    if array.ndim == 2 and array.shape[1] == 1:
        return array[:, 0]
    if array.ndim != 1:
        found = "a single number" if array.ndim == 0 else f"of shape {array.shape}"
        raise ValueError(f"{name} must be one-dimensional, but is {found}; pass one series")
    return array


def refuse_bad_values(total: int, nans: int, infinite: int, nan_policy: str) -> None:
    if nan_policy not in ("raise", "omit"):
        raise ValueError(f'nan_policy must be "raise" or "omit", not {nan_policy!r}')
    if total == 0:
        raise ValueError("x is empty; there is nothing to fit")
    if nans and nan_policy == "raise":
        raise ValueError(
            f'{nans} of the {total} values are NaN or missing; pass nan_policy="omit" to skip them'
        )
    if infinite:
        raise ValueError(
            f"{infinite} of the {total} values are infinite; remove them, or mend what made them, "
            "such as a price of zero"
        )


@dataclass(frozen=True)
class Sample:
    """Finite values in increasing order, with positive weights or none."""

    values: Array
    weights: Array
    #: How many NaN were skipped.
    omitted: int = 0

    @classmethod
    def of(cls, x: Any, weights: Any, nan_policy: str) -> "Sample":
        values, w = doubles(one_series(x)), NO_WEIGHTS
        if weights is None:
            values = np.sort(values)
        else:
            w = checked_weights(one_series(weights, "weights"), values.size)
            if values.size and not w.any():
                raise ValueError("all the weights are zero; there is nothing to fit")
            order = np.argsort(values, kind="stable")
            order = order[w[order] > 0]
            values, w = values[order], w[order]
        total = kept = values.size
        infinite = 0
        if total and not (math.isfinite(values[0]) and math.isfinite(values[-1])):
            kept -= int(np.count_nonzero(np.isnan(values)))  # they sort last
            infinite = int(np.count_nonzero(np.isinf(values)))
        refuse_bad_values(total, total - kept, infinite, nan_policy)
        sample = cls(values[:kept], w[:kept], total - kept)
        sample.refuse_degenerate()
        return sample

    def refuse_degenerate(self) -> None:
        count = max(self.values.size, self.n)
        if count < MIN_OBSERVATIONS:
            skipped = f" after skipping {self.omitted} NaN" if self.omitted else ""
            raise ValueError(
                f"x is too short: it has {count:g} values{skipped}, and a fit needs at least "
                f"{MIN_OBSERVATIONS}"
            )
        if self.values[0] == self.values[-1]:
            raise ValueError(
                f"x is constant: every value is {self.values[0]:g}; a fit needs values that vary"
            )
        if self.n == math.inf:
            raise ValueError("the sum of the weights overflows; scale them down")

    @property
    def n(self) -> float:
        """The number of observations, each counted by its weight."""
        if not self.weights.size:
            return self.values.size
        with np.errstate(over="ignore"):
            total = float(self.weights.sum())
        return int(total) if total.is_integer() else total

    def quantiles(self, levels: list[float]) -> list[float]:
        """The inverse of the empirical cdf, averaged over its flat parts to be symmetric."""
        last, marks = self.values.size - 1, [level * self.n for level in levels]
        if self.weights.size:
            running = np.cumsum(self.weights)
            lows = np.searchsorted(running, np.multiply(marks, 1 - 1e-13)).tolist()
            highs = np.searchsorted(running, np.multiply(marks, 1 + 1e-13)).tolist()
        else:
            lows = [max(math.ceil(mark * (1 - 1e-13)) - 1, 0) for mark in marks]
            highs = [math.floor(mark * (1 + 1e-13)) for mark in marks]
        return [
            0.5 * self.values.item(min(low, last)) + 0.5 * self.values.item(min(high, last))
            for low, high in zip(lows, highs, strict=True)
        ]

    def robust_scale(self) -> float:
        """The standard deviation of a normal with the same interquartile range."""
        for level, normal_range in _RANGES:
            low, high = self.quantiles([level, 1 - level])
            if high > low:
                return (high - low) / normal_range
        return 0.0

    def commonest(self) -> tuple[float, float]:
        """The value that is tied most often, and its share of the weight; 0 if none is tied."""
        changes = self.values[1:] != self.values[:-1]
        if not self.weights.size and changes.all():
            return self.values.item(0), 0.0
        starts = np.flatnonzero(np.concatenate([[True], changes]))
        if self.weights.size:
            shares = np.add.reduceat(self.weights, starts)
        else:
            shares = np.diff(starts, append=self.values.size)
        top = int(shares.argmax())
        return self.values.item(starts[top]), float(shares[top]) / self.n
