"""A sample of any size, in a bounded space."""

from __future__ import annotations

import os
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from fasttail.api.extremes import Extremes
from fasttail.core.samples.sketch import Sketch, summarise
from fasttail.edge.sources import Source, as_data
from fasttail.stored.envelope import write_saved
from fasttail.stored.schema import SummaryRecord
from fasttail.util.arrays import Values, numeric
from fasttail.util.diagnostics import warn


class Summary:
    """A few thousand weighted points that have almost the likelihood of the whole sample.

    Feed it chunks in any order, merge it with others, save it, and pass it to `fit` when the data
    are gone. It never holds more than 32,768 points.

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
        self._sketch = Sketch()
        if x is not None:
            self.update(x, weights, nan_policy=nan_policy)

    @property
    def n(self) -> float:
        """The number of observations, each counted by its weight."""
        return self._sketch.n

    @property
    def omitted(self) -> int:
        """How many NaN were skipped."""
        return self._sketch.omitted

    @property
    def min(self) -> float:
        """The smallest observation, exactly."""
        return self._sketch.least

    @property
    def max(self) -> float:
        """The largest observation, exactly."""
        return self._sketch.greatest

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
        if isinstance(x, Extremes) and x.tail == "low":
            raise ValueError("a Summary would forget that these are minima; fit them as they are")
        added = summarise(data := as_data(x, weights, progress=None), nan_policy)[0]
        warn(*(each for each in data.diagnostics if each.option == "totals"))
        self._sketch = self._sketch.merged(added)
        return self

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
        self._sketch = self._sketch.merged(other._sketch)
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
        return np.reshape(self._sketch.sample().quantiles(levels.ravel().tolist()), levels.shape)[
            ()
        ]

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
        write_saved(path, "summary", self._sketch.record())

    def __repr__(self) -> str:
        extent = f" from {self.min:.6g} to {self.max:.6g}" if self.n else ""
        return f"<Summary of {self.n:,} observations{extent}, in {self._sketch.x.size:,} points>"


def sketch_of(summary: Summary) -> Sketch:
    return summary._sketch


def restored_summary(record: SummaryRecord) -> Summary:
    summary = Summary()
    summary._sketch = Sketch.from_record(record)
    return summary
