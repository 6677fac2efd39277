"""Values that may be censored, and may each have a deductible, row by row."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fasttail.util.arrays import (
    NO_WEIGHTS,
    Array,
    Mask,
    checked_resolution,
    checked_weights,
    doubles,
    numeric,
    one_series,
    refuse_table,
    refuse_unequal_lengths,
    store_checked,
)
from fasttail.util.text import described

_MASK_ADVICE = "for values capped at a limit, pass censored=x >= limit"


def is_per_value(argument: object) -> bool:
    return not isinstance(argument, str) and np.iterable(argument)


def flags_of(censored: Any) -> NDArray[Any]:
    """Booleans if they all are; otherwise numbers, with NaN for a flag that is missing."""
    refuse_table(censored, "censored")
    if not is_per_value(censored):
        raise ValueError(
            f"censored must hold True or False for each value, not be {described(censored)}; "
            + _MASK_ADVICE
        )
    if hasattr(censored, "recordmask"):  # a masked array
        return doubles(numeric(censored.astype(float), "censored"))
    array = np.asarray(censored)
    if array.dtype.kind == "O":
        entries = [int(v) if isinstance(v, bool | np.bool_) else v for v in array.flat]
        array = np.array(entries, dtype=object)
    return array.reshape(-1) if array.dtype.kind == "b" else doubles(numeric(array, "censored"))


def checked_mask(censored: Any, x: Array, needed: Mask | bool) -> Mask:
    flags = flags_of(censored)
    refuse_unequal_lengths(flags.size, x.size, "censored")
    if flags.dtype.kind == "b":
        return flags
    if missing := np.count_nonzero(np.isnan(flags) & needed):
        raise ValueError(
            f"censored is missing for {missing} of the values; give False for those that are exact"
        )
    if (other := flags[(flags != 0) & (flags != 1) & needed]).size:
        raise ValueError(
            f"censored must hold True or False, or 1 or 0, but holds {other[0]:g}; {_MASK_ADVICE}"
        )
    return np.asarray(flags == 1)


def _checked_deductibles(lower: Any, x: Array, needed: Mask | bool) -> Array:
    refuse_table(lower, "lower")
    given = numeric(lower, "lower")
    deductibles = np.full(x.size, float(given)) if given.ndim == 0 else doubles(given)
    refuse_unequal_lengths(deductibles.size, x.size, "lower")
    if bad := np.count_nonzero(~np.isfinite(deductibles) & needed):
        raise ValueError(
            f"lower is missing or infinite for {bad} of the values; give 0 for no deductible"
        )
    return deductibles


@dataclass(frozen=True, eq=False)
class Claims:
    """Each array has an entry per claim, in the order given. The last three may be empty."""

    values: Array
    #: 1 where the real value is at least the one given, -1 where it is at most that, and else 0.
    censoring: NDArray[np.int8]
    #: The deductibles: a claim below its own would not have been recorded.
    lower: Array
    weights: Array
    #: The width of the interval around each value that the real one lies in. It may be 0.
    widths: Array
    #: Whether the intervals come from rounding. Their probabilities then count over their widths.
    rounded: bool = True

    @classmethod
    def of(cls, x: Array, weights: Any, resolution: Any, censored: Any, lower: Any) -> Claims:
        """Checked. A value that is missing or has no weight needs no flag and no deductible."""
        w = NO_WEIGHTS if weights is None else checked_weights(weights, x.size)
        needed = ~np.isnan(x) & (w > 0) if w.size else ~np.isnan(x)
        flags = np.zeros(x.size, bool) if censored is None else checked_mask(censored, x, needed)
        return cls(
            x,
            flags.astype(np.int8),
            NO_WEIGHTS if lower is None else _checked_deductibles(lower, x, needed),
            w,
            NO_WEIGHTS if resolution is None else checked_resolution(resolution, x),
        )

    @classmethod
    def between(cls, low: Array, high: Array, weights: Any, lower: Any) -> Claims:
        """Of ranges. Each starts no lower than its deductible."""
        plain = cls.of(np.where(np.isnan(high), high, low), weights, None, None, lower)
        if plain.lower.size:
            low = np.where(plain.lower <= high, np.maximum(low, plain.lower), high)
        censoring = np.isinf(high).astype(np.int8) - np.isinf(low)
        low, high = np.where(censoring < 0, high, low), np.where(censoring > 0, low, high)
        values = np.where(np.isnan(plain.values), np.nan, low + 0.5 * (high - low))
        widths = high - low if (high > low).any() else NO_WEIGHTS
        return replace(plain, values=values, censoring=censoring, widths=widths, rounded=False)

    @property
    def censored(self) -> Mask:
        """On either side."""
        return np.asarray(self.censoring != 0)

    def take(self, rows: NDArray[Any] | slice) -> Claims:
        lower, w, widths = (
            c[rows] if c.size else c for c in (self.lower, self.weights, self.widths)
        )
        return Claims(self.values[rows], self.censoring[rows], lower, w, widths, self.rounded)

    def weighty(self) -> Claims:
        """Without those of weight zero."""
        return self if self.weights.all() else self.take(self.weights > 0)

    def weight(self, rows: Mask) -> Array:
        """The weights of some rows, or none."""
        return self.weights[rows] if self.weights.size else self.weights

    def impossible(self) -> Mask:
        """Which lie below their deductibles: with all their interval, if they are rounded."""
        if not self.lower.size:
            return np.zeros(self.values.size, bool)
        if self.widths.size and self.rounded:
            return self.values + 0.5 * self.widths <= self.lower
        return self.values < self.lower

    def limits(self) -> Array:
        """The least that each right-censored value can really be."""
        capped = self.take(self.censoring > 0)
        least = capped.values - 0.5 * capped.widths if capped.widths.size else capped.values
        return np.maximum(least, capped.lower) if capped.lower.size else least

    def uncensored(self, floor: float = -np.inf) -> tuple[Array, Array]:
        """The other values and their widths, with each interval cut off at its deductible.

        Deductibles up to `floor` cut nothing, since the distribution itself starts there.
        """
        rows = ~self.censored if self.censored.any() else slice(None)
        x, widths = self.values[rows], self.widths[rows] if self.widths.size else self.widths
        if not (widths.size and self.lower.size and self.rounded):
            return x, widths
        lower = self.lower[rows]
        lost = np.where(lower > floor, lower - (x - 0.5 * widths), 0.0).clip(min=0.0)
        return x + 0.5 * lost, widths - lost

    def comparable(self) -> Array:
        """The values as they would be under the same limits for all, so that a limit that changes
        is no change in the values. Those that the usual deductibles could hide are NaN.
        """
        least = np.nanmax(self.values[self.censoring < 0], initial=-np.inf)
        most = np.nanmin(self.values[self.censoring > 0], initial=np.inf)
        values = np.minimum(np.maximum(self.values, least), most)
        if not self.lower.size:
            return values
        deductible = np.nanquantile(self.lower[:: self.lower.size // 4096 + 1], 0.98)
        return np.where((self.values >= deductible) & (self.lower <= deductible), values, np.nan)

    def log_widths(self, floor: float = -np.inf) -> Array:
        """What each of the `uncensored` adds to the log of its mean density in a log-likelihood."""
        widths = self.uncensored(floor)[1]
        if self.rounded:
            return np.log(widths / self.widths[~self.censored])
        return np.log(np.where(widths > 0, widths, 1.0))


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
        index = other if index is None else index
        store_checked(self, low=start.copy(), high=end.copy(), index=index)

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
