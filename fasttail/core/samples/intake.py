"""From data in batches, claims or a sketch to a `Sample`."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np

from fasttail.core.samples.bins import FINE_BITS, Tally, merge_tallies, tally, tally_repeats
from fasttail.core.samples.censoring import completed, usable
from fasttail.core.samples.dependence import Dependence, levels_for, measure_dependence
from fasttail.core.samples.sample import SORT_UP_TO, Sample, refuse_bad_values
from fasttail.core.samples.sketch import Sketch, summarise
from fasttail.core.samples.trace import Trace, reduce_with_trace
from fasttail.core.samples.weights import EffectiveSize
from fasttail.util.arrays import (
    Array,
    are_counts,
    checked_resolution,
    checked_weights,
    doubles,
    numeric,
    refuse_unequal_lengths,
)
from fasttail.util.batches import ArrayData, Data, with_widths
from fasttail.util.claims import Claims
from fasttail.util.diagnostics import Diagnostic


def _tally_batch(resolution: Any, x: Array, w: Array) -> Tally:
    """With no resolution, the values come with their widths."""
    w = checked_weights(w, x.size) if w.size else w
    if x.size > SORT_UP_TO:
        values, widths = (x.real, x.imag) if resolution is None else (x, resolution)
        if np.ndim(widths):
            refuse_unequal_lengths(widths.size, x.size, "resolution")
        if counted := tally_repeats(doubles(values), doubles(widths), w):
            checked_resolution(counted[0].imag, counted[0].real)
            return counted
    if resolution is None:
        return tally(x.astype(complex, copy=False), w)
    if np.ndim(resolution):
        return tally(with_widths(x, resolution), w)
    distinct, weights = tally(x, w)
    return distinct + 1j * checked_resolution(resolution, distinct), weights


def _rounded(data: Data, resolution: Any, nan_policy: str) -> tuple[Sample, Trace]:
    """Collapses ties into weights."""
    resolution = None if data.has_widths else numeric(resolution, "resolution")
    function = functools.partial(_tally_batch, resolution)
    if not np.ndim(resolution):
        (keys, w), trace = reduce_with_trace(data.widen(), function, merge_tallies, "counting")
    elif isinstance(data, ArrayData):
        keys, w = function(doubles(data.values), doubles(data.weights))
        trace = Trace.of(data.values, data.weights)
    else:
        raise ValueError(
            "a resolution for each value must come as the values do: name its column in ft.scan, "
            "or pass a Dask collection with the same partitions"
        )
    x = keys.real
    nans, infinite = round(w[np.isnan(x)].sum()), round(w[np.isinf(x)].sum())
    refuse_bad_values(round(w.sum()), nans, infinite, nan_policy)
    kept = np.isfinite(x)
    return Sample(x[kept], w[kept], nans, keys.imag[kept]), trace


def of_data(data: Data, resolution: Any, nan_policy: str) -> tuple[Sample, Trace]:
    if resolution is not None or data.has_widths:
        return _rounded(data, resolution, nan_policy)
    if isinstance(data, ArrayData) and data.values.size <= SORT_UP_TO:
        values = doubles(data.values)
        w = checked_weights(data.weights, values.size) if data.weights.size else data.weights
        return Sample.of(values, w, nan_policy), Trace.of(values, w)
    sketch, trace = summarise(data, nan_policy, FINE_BITS)
    return sketch.sample(data), trace


def of_claims(
    claims: Claims, nan_policy: str, exact: bool = False, floor: float | None = None
) -> Sample:
    """With `exact`, nothing is summarised. `floor` is by default the smallest deductible."""
    claims, omitted = usable(claims, nan_policy)
    if floor is None:
        floor = float(claims.lower.min()) if claims.lower.size else -np.inf
    (x, widths), w = claims.uncensored(floor), claims.weight(~claims.censored)
    if not x.size or (exact and not widths.size):
        seen = Sample.of(x, w, nan_policy)
    elif widths.size and not claims.rounded:
        keys, counts = tally(x + 1j * widths, w)
        seen = Sample(keys.real.copy(), counts, widths=keys.imag.copy())
    else:
        resolution = None if not widths.size else widths if np.ptp(widths) else widths[0]
        seen = of_data(ArrayData(x, w if w.size else None, False), resolution, nan_policy)[0]
    return replace(completed(seen, claims, floor, exact), omitted=omitted)


def _is_table(sample: Sample, rows: Array) -> bool:
    """Whether each row is a bin of its own, next to the others, so that its weight is a count."""
    if not sample.rounded or np.unique(rows).size < rows.size:
        return False
    steps = np.diff(sample.values) / (0.5 * (sample.widths[1:] + sample.widths[:-1])).clip(
        min=1e-300
    )
    return bool(np.mean(np.abs(steps - 1) < 0.05) >= 0.5)


def of_array(x: Array, widths: Array | None) -> Sample:
    sample = of_data(ArrayData(x, None, False), widths, "raise")[0]
    sample.refuse_degenerate()
    return sample


def of_sketch(sketch: Sketch, resolution: Any) -> Sample:
    sample = sketch.sample()
    if resolution is None:
        return replace(sample, effective=sketch.effective_size())
    w = sample.weights if sample.weights.size else np.ones(sample.values.size)
    return replace(sample, weights=w, widths=checked_resolution(resolution, sample.values))


def with_order(
    sample: Sample, trace: Trace, series: Trace | None, found: tuple[Diagnostic, ...]
) -> Sample:
    """With what the rows showed before they were sorted, and what else was `found` of them.

    `series` has them as they can be compared with each other. None takes them as independent.
    """
    (x, w), share = trace.usable(not sample.omitted), trace.values.size / trace.rows
    effective, dependence = None, Dependence("ignored")
    if w.size and not (are_counts(w) or _is_table(sample, x)):
        effective = EffectiveSize.of(x, w, share)
    if series:
        x, w = (x, w) if series is trace else series.usable(False)
        plain = sample.complete and not w.size
        ordered = sample if plain or not x.size else Sample(np.sort(x), w[:0])
        dependence = measure_dependence(x, w, share, ordered.quantiles(levels_for(x.size)))
    if dependence.drift and all(each.code != "prices" for each in found):
        found += (dependence.drift,)
    return replace(sample, dependence=dependence, effective=effective, diagnostics=found)
