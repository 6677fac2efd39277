"""The exact passes that a fit makes over data that it has only searched in summary."""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fasttail.core.distributions.base import Distribution, compiled, knots
from fasttail.core.samples.bins import FINE_BITS, Grid, merge_tallies, tally
from fasttail.core.samples.sample import Sample
from fasttail.util.arrays import Array
from fasttail_kernels import selection
from fasttail_kernels.likelihood_table import BITS, CHUNK, COEFFICIENTS, chunk_logliks_by_table
from fasttail_kernels.summary import NEAR_OCTAVES

_NODES = 0.5 * np.cos(np.pi * (np.arange(COEFFICIENTS) + 0.5) / COEFFICIENTS)
# Interpolation errs most at the ends.
_CHECKS = np.array([-0.5, 0.5])
#: Of a log density, beside its own size.
_TOLERANCE = 2e-13


class DensityTable(NamedTuple):
    dist: Distribution
    anchor: float
    core: float
    #: A row for each cell, on the right and on the left in turn; NaN where none is good enough.
    coefficients: Array

    @classmethod
    def of(cls, dist: Distribution, summary: Sample) -> "DensityTable":
        (anchor,), core = Grid.suiting(summary)
        reach = max(summary.values.item(-1) - anchor, anchor - summary.values.item(0)) / core
        octaves = math.ceil(math.log2(1 + min(reach, 2.0**NEAR_OCTAVES - 1)) + 1e-9)
        cells = np.arange((octaves << BITS) + 1)[:, None, None]
        inside = (cells % 2**BITS + 0.5 + np.append(_NODES, _CHECKS)) / 2**BITS
        with np.errstate(all="ignore"):
            distances = core * (2.0 ** (cells >> BITS) * (1 + inside) - 1)
            x = (anchor + distances * [[1], [-1]]).reshape(-1, inside.shape[-1])
            logs = dist.logpdf(x)
            level, rise = logs[:, :1], logs - logs[:, :1]
            fit = np.linalg.inv(np.vander(_NODES, increasing=True))
            table = np.einsum("cn,kn->ck", rise[:, :COEFFICIENTS], fit)
            checked = np.einsum(
                "ck,nk->cn", table, np.vander(_CHECKS, COEFFICIENTS, increasing=True)
            )
            errors = np.abs(checked - rise[:, COEFFICIENTS:]).max(axis=1)
            table[:, :1] += level
        places, ends = np.sort(knots(dist)), np.sort(x[:, COEFFICIENTS:])
        smooth = places.searchsorted(ends[:, 0]) == places.searchsorted(ends[:, 1], "right")
        table[~(smooth & (errors <= _TOLERANCE * (1 + np.abs(level[:, 0]))))] = table[-2:] = np.nan
        return cls(dist, anchor, core, np.ascontiguousarray(table))

    def loglik(self, x: Array, w: Array) -> float:
        """NaN and values without weight are skipped."""
        model, sums = compiled(self.dist), np.empty(-(-x.size // CHUNK))
        kernels = model.engine.loglik.address, model.plan, model.state
        chunk_logliks_by_table(
            sums.size > 1, *kernels, self.coefficients, self.anchor, self.core, x, w, sums
        )
        return float(sums.sum())


_Points = tuple[Array, Array]

#: From this many values, a table of the log density is worth making.
_TABLE_FROM = 1 << 19
#: The core of a refined grid, in robust standard deviations.
_FINEST = 2.0**-15
_LARGE_TIE = 0.02
#: A summary is too coarse where this share of the values lie between two of its points.
_CROWDED, _MOST_PASSES = 0.02, 2


def _loglik(dist: Distribution, has_nan: bool, x: Array, w: Array) -> float:
    if has_nan or not w.all():
        usable = ~np.isnan(x) & (w > 0 if w.size else True)
        x, w = x[usable], w[usable] if w.size else w
    return float(compiled(dist).loglik(x, w)[0])


def _log_tail(tail: Callable[[Array], Array], x: Array, w: Array) -> float:
    return float(np.sum(w * tail(x))) if x.size else 0.0


def _exact_log_tail(part: Sample | None, tail: Callable[[Array], Array]) -> float:
    if part is None:
        return 0.0
    if part.binning.data is None:
        return _log_tail(tail, part.values, part.weights)
    return float(
        part.binning.data.reduce(functools.partial(_log_tail, tail), operator.add, "fitting")
    )


def exact_loglik(sample: Sample, dist: Distribution) -> float:
    """The log-likelihood of the data, or of the points if the data are gone."""
    value = _uncensored_loglik(sample, dist) + sample.censoring.offset
    if not sample.complete and math.isfinite(value):
        gained, lost = (
            _exact_log_tail(p, dist.logsf)
            for p in (sample.censoring.right, sample.censoring.truncation)
        )
        gained += _exact_log_tail(sample.censoring.left, dist.logcdf)
        value += gained - lost if math.isfinite(lost) else -math.inf
    return value


def _uncensored_loglik(sample: Sample, dist: Distribution) -> float:
    if sample.widths.size:
        logs = compiled(dist).log_intervals(sample.values, sample.widths)
        return float(np.sum(logs * sample.weights))
    if sample.binning.data is None:
        return float(compiled(dist).loglik(sample.values, sample.weights)[0])
    function: Callable[[Array, Array], float] = functools.partial(_loglik, dist, sample.omitted > 0)
    if sample.count >= _TABLE_FROM:
        function = DensityTable.of(dist, sample).loglik
    return float(sample.binning.data.reduce(function, operator.add, "fitting"))


def _binned(grid: Grid, bits: int, x: Array, w: Array) -> _Points:
    return grid.bin(x, w, bits)[:2]


def _joined(grid: Grid, bits: int, a: _Points, b: _Points) -> _Points:
    if not a[0].size:
        return b
    return _binned(grid, bits, np.concatenate([a[0], b[0]]), np.concatenate([a[1], b[1]]))


def refine(sample: Sample, places: Sequence[float]) -> Sample:
    """Summarise again, finely around places where the log density jumps or falls away."""
    assert sample.binning.data is not None and sample.binning.probe is not None
    grid = Grid(tuple(sorted({*places, *sample.quantiles([0.5])})), sample.robust_scale() * _FINEST)
    binned, joined = (functools.partial(step, grid, FINE_BITS - 1) for step in (_binned, _joined))
    x, w = sample.binning.data.reduce(binned, joined, "refining")
    extremes = sample.values.item(0), sample.values.item(-1)
    fine, rough = (
        Sample.summarised(at, weights, extremes, sample.uncensored, 0, sample.binning.probe, None)
        for at, weights in ((x, w), _binned(grid, BITS - 1, x, w))
    )
    fine = Sample(fine.values, fine.weights)
    return replace(sample.with_binning(fine=fine), values=rough.values, weights=rough.weights)


def uncrowded(sample: Sample, distinct: Array) -> Sample:
    """Summarised again if a cell holds many of the probe's `distinct` values, as in a far mode."""
    places: list[float] = []
    for _ in range(_MOST_PASSES):
        ranks = distinct.searchsorted(sample.values)
        crowds = np.diff(ranks)
        if crowds.max() <= max(_CROWDED * distinct.size, 10):
            break
        places.append(distinct.item(ranks[crowds.argmax()] + crowds.max() // 2))
        sample = refine(sample, places)
    return sample


def _tally_within(edges: Array, x: Array, w: Array) -> _Points:
    """Values within a bracket count as themselves, and the others at the start of their stretch."""
    sums = np.zeros((-(-x.size // selection.CHUNK), edges.size - 1))
    selection.weigh_stretches(len(sums) > 1, x, w, edges, sums)
    starts = np.append(0, np.cumsum(sums[:, 1::2].sum(axis=1))).astype(np.int64)
    values, weights = np.empty((2, starts[-1]))
    selection.pick_counted(len(sums) > 1, x, w, edges, starts, values, weights)
    within = tally(values, weights if w.size else w)
    return merge_tallies(within, (edges[:-1:2], sums[:, ::2].sum(axis=0)))


def _edges_around(sample: Sample, levels: Sequence[float]) -> Array:
    """Stretches in turn to be weighed and to be kept. A large tie gets one of its own."""
    assert sample.binning.probe is not None
    summary, edges = sample.binning.fine or sample, [-math.inf]
    values, shares = summary.values, np.cumsum(summary.weights) / summary.n
    for level in sorted(levels):
        # The summary's quantile is out by a cell or two at most, and a cell has two points.
        below, at, above = shares.searchsorted(level + np.array([-0.01, 0, 0.01])).tolist()
        low, high = values.take([max(at - 8, below - 2), min(at + 8, above + 2)], mode="clip")
        margin = 1e-14 * (abs(low) + abs(high)) + 1e-9 * (high - low)
        if low - margin <= edges[-1]:
            edges.pop()
        else:
            edges.append(low - margin)
        edges.append(math.nextafter(high + margin, math.inf))
    seen, weights = tally(sample.binning.probe.values, sample.binning.probe.weights)
    ties = seen[(weights > _LARGE_TIE * weights.sum()) & (np.searchsorted(edges, seen) % 2 == 0)]
    return np.sort([*edges, *ties, *np.nextafter(ties, np.inf), math.inf])


def sharpen(sample: Sample, levels: Sequence[float]) -> Sample:
    """The sample with exact quantiles at these levels. One pass keeps the values close to them.

    Product-limit quantiles depend on all the values below, and stay those of the summary.
    """
    if (
        sample.binning.data is None
        or not sample.complete
        or all(level in sample.binning.known for level in levels)
    ):
        return sample
    function = functools.partial(_tally_within, _edges_around(sample, levels))
    exact = Sample(*sample.binning.data.reduce(function, merge_tallies, "locating quantiles"))
    known = dict(zip(levels, exact.quantiles(list(levels)), strict=True))
    return sample.with_binning(known={**sample.binning.known, **known})
