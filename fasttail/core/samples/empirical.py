"""The empirical distribution, to hold a fit against: in order, and thinned if it is large."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fasttail.core.distributions.base import Distribution
from fasttail.core.samples.intake import of_claims
from fasttail.core.samples.sample import Sample
from fasttail.util.arrays import Array, checked_weights, doubles
from fasttail.util.batches import ArrayData

Ranks = NDArray[np.intp]

#: How many values at each end are never thinned.
EXTREMES = 1000
_DISTANCE_POINTS = 10_000
_BLOCK = 1 << 16


class Empirical:
    """Wraps an ordered sample. A rank is an index into its values.

    With censoring or deductibles they are the uncensored values, weighted by the product-limit
    estimate. Their weights then run from the share `floor` of `n` to the share `reach`.
    """

    def __init__(self, sample: Sample) -> None:
        self.n, self.count, self.reach = sample.n, sample.count, sample.reach
        self.floor, self.complete, self.whole = sample.floor, sample.complete, sample
        if not sample.complete:
            seen = sample.disjoint
            sample = Sample(
                seen.values, self.n * seen.survival.mass, widths=seen.widths, total=self.n
            )
        self.sample, self.values = sample, sample.values
        self.binned = self.whole.censoring.ranges and sample.rounded

    @classmethod
    def of_array(cls, data: ArrayData) -> "Empirical":
        values = doubles(data.values)
        w = checked_weights(data.weights, values.size) if data.weights.size else data.weights
        sample = Sample.of(values, w, "omit")
        sample.refuse_degenerate()
        return cls(sample)

    @classmethod
    def of_sample(cls, sample: Sample) -> "Empirical":
        """Exact if its data are in memory."""
        if claims := sample.censoring.claims:
            return cls(of_claims(claims, "omit", exact=True) if sample.binning.probe else sample)
        data = sample.binning.data
        return cls.of_array(data) if isinstance(data, ArrayData) else cls(sample)

    @cached_property
    def _running(self) -> Array:
        return np.cumsum(np.append(self.floor * self.n, self.sample.weights))

    def weight_below(self, ranks: Ranks) -> Array:
        return self._running[ranks] if self.sample.weights.size else ranks.astype(np.float64)

    def _middles(self, ranks: Ranks) -> Array:
        return 0.5 * (self.weight_below(ranks) + self.weight_below(ranks + 1))

    def plotted(self, ranks: Ranks) -> Array:
        """The values at the `positions`. The share under a range is known at its upper end."""
        return self.values[ranks] + (0.5 * self.sample.widths[ranks] if self.binned else 0.0)

    def positions(self, ranks: Ranks) -> Array:
        """Plotting positions: t / (n + 1) for the t-th smallest value, if there are no weights."""
        if self.binned:
            ends = (self.weight_below(ranks + 1) / self.n).clip(max=self.count / (self.count + 1))
            return np.where(self.sample.widths[ranks] > 0, ends, self._shares(ranks))
        if not self.complete:  # a step may be far less than one observation
            return self._shares(ranks)
        return (self._middles(ranks) * (self.count / self.n) + 0.5) / (self.count + 1)

    def thinned(self, points: int) -> Ranks:
        """The extremes, and about this many ranks between, closer together towards the ends."""
        size = self.values.size
        if size <= 2 * (EXTREMES + points):
            return np.arange(size)
        outer = np.geomspace(EXTREMES, size / 2, points // 4).astype(np.intp)
        outer = np.concatenate([np.arange(EXTREMES), outer])
        even = np.linspace(0, 1, points // 2, endpoint=False)
        if self.sample.weights.size:  # so that no heavy weight is skipped
            inner = np.searchsorted(self._running[1:], even * self.n).clip(max=size - 1)
        else:
            inner = (even * size).astype(np.intp)
        return np.unique(np.concatenate([outer, inner, size - 1 - outer]))

    def _shares(self, ranks: Ranks) -> Array:
        return np.clip(self._middles(ranks) / self.n, 1e-300, 1 - 2.0**-53)

    @cached_property
    def _least_distance(self) -> float:
        """The distance of a cdf that passes through the middle of every step."""
        total, size = -float(self.n), self.values.size
        for start in range(0, size, _BLOCK):
            p = self._shares(np.arange(start, min(start + _BLOCK, size)))
            entropy = -p * np.log(p) - (1 - p) * np.log1p(-p)
            w = self.sample.weights[start : start + _BLOCK]
            total += 2 * float(np.sum(entropy * w if w.size else entropy))
        return total

    def anderson_darling(self, dist: Distribution) -> float:
        """The statistic A², as its least value plus a divergence for each observation.

        The terms of the usual formula cancel to one part in n. These are all positive, so those of
        a thinned sample can stand for their neighbours. With censoring or deductibles it is only
        their sum, as far as the uncensored values reach.
        """
        ranks = self.thinned(_DISTANCE_POINTS)
        x, p, rounded = self.values[ranks], self._shares(ranks), self.sample.widths.size > 0
        if rounded:  # the empirical cdf is known only at the ends of the intervals
            x = x + 0.5 * self.sample.widths[ranks]
            below = self.weight_below(np.searchsorted(self.values, x, "right"))
            p = np.clip(below / self.n, 1e-300, 1 - 2.0**-53)
        divergence = p * (np.log(p) - dist.logcdf(x)) + (1 - p) * (np.log1p(-p) - dist.logsf(x))
        start, end = dist.support()
        # A model may be cut off at the smallest value, or end inside the last interval.
        divergence[(x == start) | (rounded & (x >= end))] = 0.0
        # Each kept value takes half of the weight that was skipped on either side of it.
        borders = 0.5 * (self.weight_below(ranks[:-1] + 1) + self.weight_below(ranks[1:]))
        weights = np.diff(borders, prepend=self.n * self.floor, append=self.n * self.reach)
        counted = weights > 0
        least = 0.0 if rounded or not self.complete else self._least_distance
        return least + 2 * float(weights[counted] @ divergence[counted])
