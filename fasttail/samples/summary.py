"""A sample of any size, in a bounded space."""

from __future__ import annotations

import functools
import math
import os
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..stored import envelope
from ..stored.schema import SummaryRecord
from ..util.arrays import (
    NO_WEIGHTS,
    Array,
    Values,
    are_counts,
    checked_weights,
    numeric,
    positive_number,
)
from .cells import BITS, Grid
from .data import Data
from .effective import Effective
from .sample import SORT_UP_TO, Sample, check_nan_policy, refuse_bad_values
from .sources import Source, as_data
from .trace import Trace, reduce_with_trace

_MAX_POINTS = 1 << 15
_PROBE = 1 << 12
_GOLDEN = (math.sqrt(5) - 1) / 2
_ARRAYS = ("_x", "_w", "_probe_x", "_probe_w")


def _sorted(x: Array, w: Array) -> Sample:
    order = np.argsort(x, kind="stable")
    return Sample(x[order], w[order])


class Summary:
    """A few thousand weighted points that have almost the likelihood of the whole sample.

    Feed it chunks in any order, merge it with others, save it, and pass it to `fit` when the data
    are gone. It never holds more than 32,768 points.

    Attributes:
        n: The number of observations, each counted by its weight.
        omitted: How many NaN were skipped.
        min, max: The exact extremes.

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> rng, summary = np.random.default_rng(0), ft.Summary()
        >>> for _ in range(10):
        ...     summary = summary.update(rng.standard_t(4, 10_000))
        >>> fit = ft.fit(summary, "t")
        >>> fit.n, round(fit.params["shape"]), fit.approximate
        (100000, 4, True)
    """

    def __init__(
        self,
        x: Source | Summary | None = None,
        weights: ArrayLike | None = None,
        *,
        nan_policy: Literal["raise", "omit"] = "raise",
    ) -> None:
        self.n: float = 0
        self.omitted, self._infinite = 0, 0
        self.min, self.max = math.inf, -math.inf
        #: Whether the points still are the observations themselves.
        self._exact, self._bits = True, BITS
        self._x = self._w = np.empty(0)
        #: The weight that is worth one observation, by Kish, or 0 if the weights are counts.
        self._unit = 0.0
        #: Some of the actual values, in which ties and rounding still show.
        self._probe_x = self._probe_w = np.empty(0)
        if x is not None:
            self.update(x, weights, nan_policy=nan_policy)

    def update(
        self,
        x: Source | Summary,
        weights: ArrayLike | None = None,
        *,
        nan_policy: Literal["raise", "omit"] = "raise",
    ) -> Summary:
        """Add anything that `fit` takes. An error leaves the summary as it was.

        Returns:
            This summary.

        Examples:
            >>> import fasttail as ft
            >>> ft.Summary([1, 2]).update([3, 4], weights=[1, 5]).n
            8
        """
        if isinstance(x, Summary) and weights is None:
            return self.merge(x)
        return self.merge(summarise(as_data(x, weights, progress=None), nan_policy)[0])

    def merge(self, other: Summary) -> Summary:
        """Add another summary's observations.

        Returns:
            This summary.

        Examples:
            >>> import fasttail as ft
            >>> ft.Summary([1, 2]).merge(ft.Summary([7])).max
            7.0
        """
        if not isinstance(other, Summary):
            raise ValueError("merge takes another Summary; add values with update")
        merged = {a: np.concatenate([vars(self)[a], vars(other)[a]]) for a in _ARRAYS}
        exact, total = self._exact and other._exact, self.n + other.n
        bits = max(self._bits, other._bits)
        if merged["_x"].size > _MAX_POINTS << bits - BITS:
            x, w = merged["_x"], merged["_w"]
            (merged["_x"], merged["_w"]), exact = (
                Grid.suiting(_sorted(x, w)).bin(x, w, bits)[:2],
                False,
            )
        if merged["_probe_x"].size > 2 * _PROBE:
            probe = _sorted(merged["_probe_x"], merged["_probe_w"])
            marks = (np.arange(_PROBE) + total * _GOLDEN % 1) * (probe.n / _PROBE)
            picks = np.searchsorted(np.cumsum(probe.weights), marks).clip(max=probe.values.size - 1)
            merged |= {"_probe_x": probe.values[picks], "_probe_w": np.full(_PROBE, total / _PROBE)}
        unit = 0.0
        if total and (self._unit or other._unit):
            unit = sum(part.n / total * (part._unit or 1.0) for part in (self, other))
        vars(self).update(
            merged,
            _unit=unit,
            n=total,
            omitted=self.omitted + other.omitted,
            min=min(self.min, other.min),
            max=max(self.max, other.max),
            _infinite=self._infinite + other._infinite,
            _exact=exact,
            _bits=bits,
        )
        return self

    def quantile(self, q: ArrayLike) -> Values:
        """Empirical quantiles, to within a cell: about 1% of their distance from the median.

        Returns:
            A value for each level q.

        Examples:
            >>> import numpy as np, fasttail as ft
            >>> print(f"{ft.Summary(np.arange(101)).quantile(0.5):.0f}")
            50
        """
        levels = numeric(q, "q").astype(float)
        if not self.n or not np.all((levels >= 0) & (levels <= 1)):
            raise ValueError("quantiles need some data, and levels between 0 and 1")
        return np.reshape(sample_of(self).quantiles(levels.ravel().tolist()), levels.shape)[()]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a versioned JSON file, atomically. `fasttail.load` reads it.

        Examples:
            >>> import fasttail as ft, tempfile
            >>> summary = ft.Summary([1, 2, 7])
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     summary.save(f"{folder}/summary.json")
            ...     ft.load(f"{folder}/summary.json").n == summary.n
            True
        """
        record: SummaryRecord = {
            "n": self.n,
            "omitted": self.omitted,
            "min": self.min,
            "max": self.max,
            "exact": self._exact,
            "x": self._x.tolist(),
            "w": self._w.tolist(),
            "probe_x": self._probe_x.tolist(),
            "probe_w": self._probe_w.tolist(),
            "unit": self._unit,
        }
        envelope.write(path, "summary", record)

    def __repr__(self) -> str:
        extent = f" from {self.min:.6g} to {self.max:.6g}" if self.n else ""
        return f"<Summary of {self.n:,} observations{extent}, in {self._x.size:,} points>"


def sample_of(summary: Summary, data: Data | None = None) -> Sample:
    """`data` are what was summarised, unless they are gone."""
    if summary._exact:
        sample = _sorted(summary._x, summary._w)
        weights = NO_WEIGHTS if np.all(sample.weights == 1) else sample.weights
        return Sample(sample.values, weights, summary.omitted)
    probe = _sorted(summary._probe_x, summary._probe_w)
    facts = (summary.min, summary.max), summary.n, summary.omitted, probe
    detailed = sample = Sample.summarised(summary._x, summary._w, *facts, data)
    if summary._x.size > _MAX_POINTS // 8 or summary._bits > BITS:
        x, w = Grid.suiting(Sample(*detailed.points)).bin(*detailed.points)[:2]
        sample = Sample.summarised(x, w, *facts, data)
    sample.fine = Sample(detailed.values, detailed.weights) if summary._bits > BITS else None
    return sample


def effective_of(summary: Summary) -> Effective | None:
    """Once the values are gone, the weights are taken to be alike in the tails and the body."""
    if not (summary._unit and summary.n):
        return None
    if summary._exact:
        return Effective.of(summary._x, summary._w, 1.0)
    return Effective(summary.n / summary._unit, np.zeros(1), np.array([summary._unit]))


def restored_summary(record: SummaryRecord) -> Summary:
    summary = Summary()
    summary.n, summary.omitted, summary._exact = record["n"], record["omitted"], record["exact"]
    summary.min, summary.max = record["min"], record["max"]
    summary._x, summary._w = np.array(record["x"], float), np.array(record["w"], float)
    summary._probe_x = np.array(record["probe_x"], float)
    summary._probe_w = np.array(record["probe_w"], float)
    summary._unit = record["unit"] and positive_number(record["unit"], "unit")
    for x, w in ((summary._x, summary._w), (summary._probe_x, summary._probe_w)):
        if x.ndim != 1 or x.shape != w.shape or not (np.isfinite(x + w) & (w > 0)).all():
            raise ValueError("its points are invalid")
    return summary


def _of_batch(bits: int, x: Array, w: Array) -> Summary:
    """Counts what is not finite rather than refusing it, so that errors can give the total."""
    summary = Summary()
    summary._bits = bits
    if w.size:
        w = checked_weights(w, x.size)
    few = x.size <= SORT_UP_TO
    # The golden ratio spreads the picks evenly, and in step with no period that the data may have.
    picks = slice(None) if few else np.sort(np.arange(_PROBE) * _GOLDEN % 1 * x.size).astype(int)
    probe_x = x[picks]
    probe_w = w[picks] if w.size else np.ones(probe_x.size)
    finite = np.isfinite(probe_x) & (probe_w > 0)
    if few:
        summary._x, summary._w = probe_x[finite], probe_w[finite]
        summary.omitted = int(np.count_nonzero(np.isnan(x) & (probe_w > 0)))
        summary._infinite = int(np.count_nonzero(np.isinf(x) & (probe_w > 0)))
        summary.min = float(summary._x.min(initial=math.inf))
        summary.max = float(summary._x.max(initial=-math.inf))
    elif np.count_nonzero(finite) < _PROBE // 8:  # too few to choose a grid by
        return _of_sparse_batch(bits, x, w)
    else:
        binned = Grid.suiting(_sorted(probe_x[finite], probe_w[finite])).bin(x, w, bits)
        summary._x, summary._w, summary.min, summary.max = binned[:4]
        summary.omitted, summary._infinite, summary._exact = binned.nans, binned.infinite, False
    summary.n = x.size - summary.omitted - summary._infinite
    if w.size:
        summary.n = float(w[np.isfinite(x)].sum() if summary.n < x.size else w.sum())
    summary._probe_x, summary._probe_w = probe_x[finite], probe_w[finite]
    if summary.n:
        if w.size and not are_counts(picked := summary._probe_w):
            summary._unit = float(picked @ (picked / picked.sum()))
        summary._probe_w *= summary.n / summary._probe_w.sum()
    return summary


def _of_sparse_batch(bits: int, x: Array, w: Array) -> Summary:
    usable = np.isfinite(x) & (w > 0 if w.size else True)
    summary = _of_batch(bits, x[usable], w[usable] if w.size else w)
    counted = x[w > 0] if w.size else x
    summary.omitted = int(np.count_nonzero(np.isnan(counted)))
    summary._infinite = int(np.count_nonzero(np.isinf(counted)))
    return summary


def summarise(data: Data, nan_policy: str, bits: int = BITS) -> tuple[Summary, Trace]:
    check_nan_policy(nan_policy)
    of_batch = functools.partial(_of_batch, bits)
    summary, trace = reduce_with_trace(data, of_batch, Summary.merge, "summarising")
    if isinstance(summary.n, float) and summary.n.is_integer():
        summary.n = int(summary.n)
    if summary.omitted or summary._infinite:
        total = round(summary.n) + summary.omitted + summary._infinite
        refuse_bad_values(total, summary.omitted, summary._infinite, nan_policy)
    return summary, trace
