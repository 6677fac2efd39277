"""A sample of any size in a bounded space: what a `Summary` holds."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, field, replace

import numpy as np

from fasttail.core.samples.bins import BITS, Binned, Grid
from fasttail.core.samples.sample import SORT_UP_TO, Sample, check_nan_policy, refuse_bad_values
from fasttail.core.samples.trace import Trace, reduce_with_trace
from fasttail.core.samples.weights import EffectiveSize
from fasttail.stored.schema import SummaryRecord
from fasttail.util.arrays import NO_WEIGHTS, Array, are_counts, checked_weights, positive_number
from fasttail.util.batches import Data

_MAX_POINTS = 1 << 15


_PROBE = 1 << 12


_GOLDEN = (math.sqrt(5) - 1) / 2


def _sorted(x: Array, w: Array) -> Sample:
    order = np.argsort(x, kind="stable")
    return Sample(x[order], w[order])


@dataclass(frozen=True, eq=False)
class Sketch:
    """Weighted points. NaN and infinite values are only counted, so that errors can give totals."""

    x: Array = field(default_factory=lambda: NO_WEIGHTS)
    w: Array = field(default_factory=lambda: NO_WEIGHTS)
    least: float = math.inf
    greatest: float = -math.inf
    omitted: int = 0
    infinite: int = 0
    n: float = 0
    #: Whether the points still are the observations themselves.
    exact: bool = True
    bits: int = BITS
    #: The weight that is worth one observation, by Kish, or 0 if the weights are counts.
    unit: float = 0.0
    #: Some of the actual values, in which ties and rounding still show.
    probe_x: Array = field(default_factory=lambda: NO_WEIGHTS)
    probe_w: Array = field(default_factory=lambda: NO_WEIGHTS)

    def merged(self, other: Sketch) -> Sketch:
        x, w = np.append(self.x, other.x), np.append(self.w, other.w)
        exact, n, bits = self.exact and other.exact, self.n + other.n, max(self.bits, other.bits)
        if x.size > _MAX_POINTS << bits - BITS:
            (x, w), exact = Grid.suiting(_sorted(x, w)).bin(x, w, bits)[:2], False
        probe_x, probe_w = (
            np.append(self.probe_x, other.probe_x),
            np.append(self.probe_w, other.probe_w),
        )
        if probe_x.size > 2 * _PROBE:
            probe = _sorted(probe_x, probe_w)
            marks = (np.arange(_PROBE) + n * _GOLDEN % 1) * (probe.n / _PROBE)
            picks = np.searchsorted(np.cumsum(probe.weights), marks).clip(max=probe_x.size - 1)
            probe_x, probe_w = probe.values[picks], np.full(_PROBE, n / _PROBE)
        unit = 0.0
        if n and (self.unit or other.unit):
            unit = sum(part.n / n * (part.unit or 1.0) for part in (self, other))
        ends = min(self.least, other.least), max(self.greatest, other.greatest)
        unused = self.omitted + other.omitted, self.infinite + other.infinite
        return Sketch(x, w, *ends, *unused, n, exact, bits, unit, probe_x, probe_w)

    def sample(self, data: Data | None = None) -> Sample:
        """`data` are what was summarised, unless they are gone."""
        if self.exact:
            sample = _sorted(self.x, self.w)
            weights = NO_WEIGHTS if np.all(sample.weights == 1) else sample.weights
            return Sample(sample.values, weights, self.omitted)
        probe = _sorted(self.probe_x, self.probe_w)
        facts = (self.least, self.greatest), self.n, self.omitted, probe
        detailed = sample = Sample.summarised(self.x, self.w, *facts, data)
        if self.x.size > _MAX_POINTS // 8 or self.bits > BITS:
            x, w = Grid.suiting(Sample(*detailed.points)).bin(*detailed.points)[:2]
            sample = Sample.summarised(x, w, *facts, data)
        if self.bits > BITS:
            return sample.with_binning(fine=Sample(detailed.values, detailed.weights))
        return sample

    def effective_size(self) -> EffectiveSize | None:
        """Once the values are gone, the weights are taken to be alike in the tails and the body."""
        if not (self.unit and self.n):
            return None
        if self.exact:
            return EffectiveSize.of(self.x, self.w, 1.0)
        return EffectiveSize(self.n / self.unit, np.zeros(1), np.array([self.unit]))

    def record(self) -> SummaryRecord:
        return {
            "n": self.n,
            "omitted": self.omitted,
            "min": self.least,
            "max": self.greatest,
            "exact": self.exact,
            "x": self.x.tolist(),
            "w": self.w.tolist(),
            "probe_x": self.probe_x.tolist(),
            "probe_w": self.probe_w.tolist(),
            "unit": self.unit,
        }

    @classmethod
    def from_record(cls, record: SummaryRecord) -> Sketch:
        columns = record["x"], record["w"], record["probe_x"], record["probe_w"]
        x, w, probe_x, probe_w = (np.array(column, float) for column in columns)
        for at, weights in (x, w), (probe_x, probe_w):
            alike = at.ndim == 1 and at.shape == weights.shape
            if not (alike and (np.isfinite(at + weights) & (weights > 0)).all()):
                raise ValueError("its points are invalid")
        counts = record["min"], record["max"], record["omitted"], 0, record["n"]
        unit = record["unit"] and positive_number(record["unit"], "unit")
        return cls(x, w, *counts, record["exact"], BITS, unit, probe_x, probe_w)


def _unusable(x: Array, w: Array) -> tuple[int, int]:
    """How many of the values that have any weight are NaN, and how many infinite."""
    counted = x[w > 0] if w.size else x
    return int(np.count_nonzero(np.isnan(counted))), int(np.count_nonzero(np.isinf(counted)))


def _of_batch(bits: int, x: Array, w: Array) -> Sketch:
    w, few = checked_weights(w, x.size) if w.size else w, x.size <= SORT_UP_TO
    # The golden ratio spreads the picks evenly, and in step with no period that the data may have.
    picks = slice(None) if few else np.sort(np.arange(_PROBE) * _GOLDEN % 1 * x.size).astype(int)
    probe_x = x[picks]
    probe_w = w[picks] if w.size else np.ones(probe_x.size)
    finite = np.isfinite(probe_x) & (probe_w > 0)
    probe_x, probe_w = probe_x[finite], probe_w[finite]
    if few:
        ends = float(probe_x.min(initial=math.inf)), float(probe_x.max(initial=-math.inf))
        binned = Binned(probe_x, probe_w, *ends, *_unusable(x, w))
    elif probe_x.size < _PROBE // 8:  # too few to choose a grid by
        usable, (omitted, infinite) = np.isfinite(x) & (w > 0 if w.size else True), _unusable(x, w)
        rest = _of_batch(bits, x[usable], w[usable] if w.size else w)
        return replace(rest, omitted=omitted, infinite=infinite)
    else:
        binned = Grid.suiting(_sorted(probe_x, probe_w)).bin(x, w, bits)
    n: float = x.size - binned.nans - binned.infinite
    if w.size:
        n = float(w[np.isfinite(x)].sum() if n < x.size else w.sum())
    relative = n and w.size and not are_counts(probe_w)
    unit = float(probe_w @ (probe_w / probe_w.sum())) if relative else 0.0
    return Sketch(*binned, n, few, bits, unit, probe_x, probe_w * (n and n / probe_w.sum()))


def summarise(data: Data, nan_policy: str, bits: int = BITS) -> tuple[Sketch, Trace]:
    check_nan_policy(nan_policy)
    of_batch = functools.partial(_of_batch, bits)
    found, trace = reduce_with_trace(data, of_batch, Sketch.merged, "summarising")
    if found.omitted or found.infinite:
        total = round(found.n) + found.omitted + found.infinite
        refuse_bad_values(total, found.omitted, found.infinite, nan_policy)
    return replace(found, n=int(found.n)) if found.n % 1 == 0 else found, trace
