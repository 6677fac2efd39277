"""From whatever `fit` was given to a `Sample`."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..labels.claims import claims_of
from ..labels.matching import aligned, labels_of, levels_of, unlabelled
from ..labels.timeline import Timeline
from ..util.arrays import (
    Array,
    are_counts,
    checked_resolution,
    checked_weights,
    described,
    doubles,
    finite_number,
    numeric,
    one_series,
    refuse_unequal_lengths,
)
from ..util.censored import Censored, is_censored
from ..util.claims import Claims, is_per_value
from .cells import FINE_BITS
from .claims import completed, usable
from .data import ArrayData, Data, with_widths
from .dependence import Dependence, levels_for, measured
from .effective import Effective
from .levels import PRICES_WARNING, looks_like_prices
from .sample import SORT_UP_TO, Sample, check_nan_policy, refuse_bad_values
from .sources import Source, as_data
from .summary import Summary, effective_of, sample_of, summarise
from .tally import Tally, merge_tallies, tally, tally_repeats
from .trace import Trace, reduce_with_trace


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


def _of_summary(x: Summary, weights: Any, resolution: Any) -> Sample:
    if weights is not None or np.ndim(resolution):
        raise ValueError("a Summary takes weights in update, and only one number as resolution")
    sample = sample_of(x)
    if resolution is None:
        return replace(sample, effective=effective_of(x))
    w = sample.weights if sample.weights.size else np.ones(sample.values.size)
    return replace(sample, weights=w, widths=checked_resolution(resolution, sample.values))


def _of_data(data: Data, resolution: Any, nan_policy: str) -> tuple[Sample, Trace]:
    if resolution is not None or data.has_widths:
        return _rounded(data, resolution, nan_policy)
    if isinstance(data, ArrayData) and data.values.size <= SORT_UP_TO:
        values = doubles(data.values)
        w = checked_weights(data.weights, values.size) if data.weights.size else data.weights
        return Sample.of(values, w, nan_policy), Trace.of(values, w)
    summary, trace = summarise(data, nan_policy, FINE_BITS)
    return sample_of(summary, data), trace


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
        seen = _of_data(ArrayData(x, w if w.size else None, False), resolution, nan_policy)[0]
    return replace(completed(seen, claims, floor, exact), omitted=omitted)


def claims_in(x: Any, weights: Any, resolution: Any, censored: Any, lower: Any) -> Claims:
    """The arguments as a user gave them, matched by label and checked."""
    if is_censored(x):
        w = (
            None
            if weights is None
            else one_series(unlabelled(aligned(weights, x, "weights")), "weights")
        )
        return claims_of(x, w, resolution, censored, lower)
    data = None if isinstance(x, Summary | Sample) else as_data(x, weights, progress=False)
    if not isinstance(data, ArrayData):
        raise ValueError(
            "censored, and lower with one entry per value, need x in memory, not a file, a Dask "
            "collection or a Summary; read or compute the columns first"
        )
    w = None if weights is None else data.weights
    return claims_of(x, w, resolution, censored, lower)


def _is_table(sample: Sample, rows: Array) -> bool:
    """Whether each row is a bin of its own, next to the others, so that its weight is a count."""
    if not sample.rounded or np.unique(rows).size < rows.size:
        return False
    steps = np.diff(sample.values) / (0.5 * (sample.widths[1:] + sample.widths[:-1])).clip(
        min=1e-300
    )
    return bool(np.mean(np.abs(steps - 1) < 0.05) >= 0.5)


def _by_time(x: Any, trace: Trace, values: Array, weights: Array) -> Trace:
    """Several series move together, which shows if their values are taken date by date."""
    labels = labels_of(x)
    if labels is None or len(levels := levels_of(labels)) < 2:
        return trace
    if (clocks := Timeline.of(levels).clocks) is None:
        return trace
    order = np.argsort(clocks.utc, kind="stable")
    return Trace.of(values[order], weights[order] if weights.size else weights)


def _with_order(sample: Sample, trace: Trace, series: Trace, independent: bool) -> Sample:
    """With what the rows showed before they were sorted. `series` has them fit to be compared."""
    (x, w), share = trace.usable(not sample.omitted), trace.values.size / trace.rows
    sample.dependence = Dependence("ignored")
    if w.size and not (are_counts(w) or _is_table(sample, x)):
        sample.effective = Effective.of(x, w, share)
    if not independent:
        x, w = (x, w) if series is trace else series.usable(False)
        levels, plain = levels_for(x.size), sample.complete and not w.size
        ordered = sample if plain or not x.size else Sample(np.sort(x), w[:0])
        sample.dependence = measured(x, w, share, ordered.quantiles(levels))
        if sample.dependence.drift and PRICES_WARNING not in sample.doubts:
            sample.doubts += (sample.dependence.drift,)
    return sample


def take_in(
    x: Source | Summary | Sample | Censored,
    weights: ArrayLike | None = None,
    resolution: ArrayLike | None = None,
    nan_policy: str = "raise",
    progress: bool | None = None,
    *,
    censored: ArrayLike | None = None,
    lower: ArrayLike | None = None,
    independent: bool = False,
) -> Sample:
    """`lower` is one deductible for all the values, or one for each."""
    check_nan_policy(nan_policy)
    if not isinstance(independent, bool | np.bool_):
        raise ValueError(f"independent must be True or False, not {described(independent)}")
    trace = series = None
    if censored is not None or is_per_value(lower) or is_censored(x):
        claims = claims_in(x, weights, resolution, censored, lower)
        sample = of_claims(claims, nan_policy)
        if isinstance(x, Censored) or not is_censored(x):  # SciPy's have lost their order
            trace = Trace.of(claims.values, claims.weights)
            comparable = claims.comparable()
            series = Trace.of(comparable, claims.weights)
            series = series if independent else _by_time(x, series, comparable, claims.weights)
            sample.doubts = (PRICES_WARNING,) if looks_like_prices(claims.values) else ()
    elif isinstance(x, Sample):
        sample = x
    elif isinstance(x, Summary):
        sample = _of_summary(x, weights, resolution)
    else:
        data = as_data(x, weights, progress, resolution)
        resolution = None if data.has_widths else aligned(resolution, x, "resolution")
        sample, trace = _of_data(data, resolution, nan_policy)
        sample.doubts = (PRICES_WARNING,) * data.looks_like_prices() + data.doubts
        if isinstance(data, ArrayData) and not (independent or type(x) is np.ndarray):
            series = _by_time(x, trace, data.values, data.weights)
    if lower is not None and sample.lower is None and not is_per_value(lower):
        sample = replace(sample, lower=finite_number(lower, "lower"))
    sample.refuse_degenerate()
    return _with_order(sample, trace, series or trace, independent) if trace else sample
