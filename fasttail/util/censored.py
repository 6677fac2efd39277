"""Values that are only known to lie between two limits."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, doubles, one_series, refuse_unequal_lengths


@dataclass(frozen=True, eq=False, init=False)
class Censored:
    """Values that each lie from `low` to `high`. Pass it to `fit` and the like, as `x`.

    Equal limits are an exact value. A `low` of -inf is a value under a detection limit, and a
    `high` of inf one that is capped, or in a table's open top bin. NaN in either is a missing
    value. The `index` of a pandas series labels them.

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> edges = [0, 100, 250, 500, 1000, 2500, np.inf]
        >>> bins = ft.Censored(edges[:-1], edges[1:])
        >>> fit = ft.fit(bins, "lognormal", weights=[170, 300, 240, 170, 95, 25])
        >>> print(f"{fit.dist.median():.0f}")
        277
    """

    low: Array
    high: Array
    index: Any

    def __init__(self, low: ArrayLike, high: ArrayLike) -> None:
        start, end = (doubles(one_series(*given)) for given in ((low, "low"), (high, "high")))
        refuse_unequal_lengths(end.size, start.size, "high")
        wrong = (start > end) | (np.isinf(start) & np.isinf(end))
        if (rows := np.flatnonzero(wrong)).size:
            raise ValueError(
                f"{rows.size} of the ranges are empty or endless, such as {start[rows[0]]:g} to "
                f"{end[rows[0]]:g}; low must be at most high, and one of the two finite"
            )
        index, other = (
            getattr(given, "index", None) if hasattr(given, "iloc") else None
            for given in (low, high)
        )
        if not (index is None or other is None or index.equals(other)):
            raise ValueError("low and high have different labels; give them the same, in one order")
        vars(self).update(
            low=start.copy(), high=end.copy(), index=other if index is None else index
        )

    def __len__(self) -> int:
        return self.low.size

    def __repr__(self) -> str:
        return f"<Censored: {len(self):,} values, {np.sum(self.low == self.high):,} of them exact>"


def is_censored(x: object) -> bool:
    """Whether it is a `Censored`, or SciPy's `CensoredData`."""
    return isinstance(x, Censored) or type(x).__name__ == "CensoredData"


def as_censored(x: Any, ordered: bool) -> Censored:
    """SciPy groups its values by their kind, so nothing that is `ordered` can go with them."""
    if isinstance(x, Censored):
        return x
    if ordered:
        raise ValueError(
            "CensoredData does not keep the order of its values, which weights, deductibles and "
            "blocks need; use ft.Censored(low, high)"
        )
    # SciPy has no public way to read them.
    exact, left, right, between = (
        vars(x)[f"_{k}"] for k in ("uncensored", "left", "right", "interval")
    )
    low = np.concatenate([exact, np.full(left.size, -np.inf), right, between[:, 0]])
    high = np.concatenate([exact, left, np.full(right.size, np.inf), between[:, 1]])
    return Censored(low, high)
