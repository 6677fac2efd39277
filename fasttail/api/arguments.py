"""From the data that a user passes to a `Sample`, and to what a fit knows of their origin."""

from __future__ import annotations

import functools
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fasttail.api.extremes import Extremes, rate_of_extremes
from fasttail.api.result import FitResult, given_rate
from fasttail.api.summary import Summary, sketch_of
from fasttail.core.distributions.base import tail_info_of, with_tail_info
from fasttail.core.estimators import AnyEstimate, estimator_for
from fasttail.core.models.options import AUTO, Options
from fasttail.core.models.registry import find_model
from fasttail.core.samples.empirical import Empirical
from fasttail.core.samples.intake import of_claims, of_data, of_sketch, with_order
from fasttail.core.samples.sample import Sample, check_nan_policy
from fasttail.core.samples.trace import Trace
from fasttail.edge.frames import library_of, wants_pandas
from fasttail.edge.labels import aligned, claims_of, labels_of, levels_of, unlabelled
from fasttail.edge.prices.levels import about_prices
from fasttail.edge.readers.streaming import FileData
from fasttail.edge.series import Series
from fasttail.edge.sources import as_data
from fasttail.edge.timeline import Timeline
from fasttail.times.observed import ENOUGH_STAMPS, UNDATED, LazyRate, ObservationRate, rate_of_days
from fasttail.times.timestamps import Timestamps
from fasttail.util.arrays import Array, Mask, finite_number, one_series
from fasttail.util.batches import ArrayData
from fasttail.util.claims import Censored, Claims, is_censored, is_per_value
from fasttail.util.text import described


class Given(NamedTuple):
    """The data, and the arguments that may have an entry for each value."""

    x: Any
    weights: Any = None
    resolution: Any = None
    censored: Any = None
    lower: Any = None

    def unpacked(self) -> Given:
        """A `Series` brings its own columns, and a scan its tick."""
        x = self.x
        if isinstance(x, FileData) and self.resolution is None:
            return self._replace(resolution=x.tick)
        if not isinstance(x, Series):
            return self
        own = {k: v for k, v in x.columns.items() if k != "high" and getattr(self, k) is None}
        values = Censored(x.values, x.columns["high"]) if "high" in x.columns else x.values
        return self._replace(x=values, **own)

    def claims(self) -> Claims:
        """Matched by label, and checked."""
        x, weights, *others = self
        if not is_censored(x):
            data = None if isinstance(x, Summary) else as_data(x, weights, progress=False)
            if not isinstance(data, ArrayData):
                raise ValueError(
                    "censored, and lower with one entry per value, need x in memory, not a file, a "
                    "Dask collection or a Summary; read or compute the columns first"
                )
        return claims_of(x, weights, *others)


def _by_time(x: Any, trace: Trace, values: Array, weights: Array) -> Trace:
    """Several series move together, which shows if their values are taken date by date."""
    labels = labels_of(x)
    if labels is None or len(levels := levels_of(labels)) < 2:
        return trace
    if (timestamps := Timeline.of(levels).timestamps) is None:
        return trace
    order = np.argsort(timestamps.utc, kind="stable")
    return Trace.of(values[order], weights[order] if weights.size else weights)


def as_sample(
    x: Any,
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
    given, trace, series = Given(x, weights, resolution, censored, lower).unpacked(), None, None
    found = x.diagnostics if isinstance(x, Series) else ()
    x, weights, resolution, censored, lower = given
    if censored is not None or is_per_value(lower) or is_censored(x):
        claims = given.claims()
        sample = of_claims(claims, nan_policy)
        if isinstance(x, Censored) or not is_censored(x):  # SciPy's have lost their order
            trace, comparable = Trace.of(claims.values, claims.weights), claims.comparable()
            series = Trace.of(comparable, claims.weights)
            series = series if independent else _by_time(x, series, comparable, claims.weights)
            found = about_prices(claims.values) + found
    elif isinstance(x, Summary):
        if weights is not None or np.ndim(resolution):
            raise ValueError("a Summary takes weights in update, and only one number as resolution")
        sample = of_sketch(sketch_of(x), resolution)
    else:
        data = as_data(x, weights, progress, resolution)
        resolution = None if data.has_widths else aligned(resolution, x, "resolution")
        sample, trace = of_data(data, resolution, nan_policy)
        found += data.diagnostics
        if isinstance(data, ArrayData):
            found = about_prices(data.values) + found
            if not (independent or type(x) is np.ndarray):
                series = _by_time(x, trace, data.values, data.weights)
    if lower is not None and sample.censoring.lower is None and not is_per_value(lower):
        sample = sample.with_censoring(lower=finite_number(lower, "lower"))
    sample.refuse_degenerate()
    if trace is None:
        return sample
    return with_order(sample, trace, None if independent else series or trace, found)


def as_empirical(x: Any, weights: Any, censored: Any = None, lower: Any = None) -> Empirical:
    """Without NaN. A file or a Dask collection is seen through its summary."""
    x, weights, _, censored, lower = Given(x, weights, None, censored, lower).unpacked()
    plain = censored is None and lower is None and not (is_censored(x) or isinstance(x, Summary))
    if plain and isinstance(data := as_data(x, weights, progress=None), ArrayData):
        return Empirical.of_array(data)
    sample = as_sample(x, weights, None, "omit", censored=censored, lower=lower, independent=True)
    return Empirical.of_sample(sample)


def from_threshold(options: Options, x: object) -> Options:
    """A model of peaks starts at their threshold, unless it was told where to."""
    threshold = x.threshold if isinstance(x, Extremes) else None
    if threshold is None or options.lower is not None or "loc" in options.fixed:
        return options
    if options.model == "gpd":
        return replace(options, fixed={**options.fixed, "loc": threshold})
    cuts = options.model == AUTO or (threshold > 0 and "lower" in find_model(options.model).accepts)
    return replace(options, lower=threshold) if cuts else options


def _are_years(labels: Any) -> bool:
    """Whether they are what is left of dates after grouping by the year."""
    if library_of(labels) != "pandas" or labels.dtype.kind not in "iu":
        return False
    return bool(labels.is_unique and 1700 < labels.min() <= labels.max() < 2200)


def _rate_of_labels(
    labels: Any, count: float, missing: Mask | None, maxima: bool, steady: Mask | None
) -> ObservationRate:
    """Only for `maxima` do bare numbers such as 1995 pass for years."""
    timeline = (
        Timeline(labels) if isinstance(labels, Timestamps) else Timeline.of(levels_of(labels))
    )
    if timeline.timestamps is None:
        return ObservationRate(1.0, count) if maxima and _are_years(labels) else ObservationRate()
    timeline.refuse_several("the data")
    return rate_of_days(timeline.exact_timestamps().days, count, missing, steady)


def _rate_of(x: Any, weights: Any, sample: Sample, maxima: bool) -> LazyRate:
    """Weights that are whole numbers count values, and add up to `n`. Others only weigh."""
    if isinstance(x, FileData):
        return x.rate(sample.n)
    if (labels := x.timestamps if isinstance(x, Series) else labels_of(x)) is None:
        return UNDATED
    x, weights, *_ = Given(x, weights).unpacked()
    missing, steady, size, count = None, None, len(x), sample.n
    if sample.censoring.truncation and (claims := sample.censoring.claims):
        steady = ~np.isnan(claims.comparable()) if claims.values.size == size else None
    if sample.omitted:
        missing = np.isnan(x.high - x.low if isinstance(x, Censored) else one_series(unlabelled(x)))
    if weights is not None and (one_series(unlabelled(weights)) % 1).any():
        count = size if missing is None else size - int(missing.sum())
    if missing is None and size > 2 * ENOUGH_STAMPS:
        rows = np.linspace(0, size - 1, ENOUGH_STAMPS).astype(np.intp)
        labels = labels.take(rows) if isinstance(labels, Timestamps) else labels[rows]
        steady = None if steady is None else steady[rows]
    return LazyRate(functools.partial(_rate_of_labels, labels, count, missing, maxima, steady))


def result_of(
    estimate: AnyEstimate,
    x: Any,
    weights: Any = None,
    rate: float | None = None,
    pandas: bool | None = None,
) -> FitResult:
    """The fit of x, with its standard errors, its checks, and what it knows of x."""
    found, sample = estimator_for(estimate.asked).assess(estimate), estimate.sample
    info, model = tail_info_of(found.dist), estimate.asked.model
    if isinstance(x, Extremes):
        info = info._replace(frequency=LazyRate(rate_of_extremes(x)), negated=x.tail == "left")
        if "right" in info.modelled:  # whatever their sign
            info = info._replace(default="right", doubtful=False)
    elif rate is None and type(x) is not np.ndarray:
        info = info._replace(frequency=_rate_of(x, weights, sample, model == "gev"))
    if rate is not None:
        info = info._replace(frequency=given_rate(rate, model, sample.worth))
    whole: dict[str, Any] = vars(found) | {"dist": with_tail_info(found.dist, info)}
    return FitResult(**whole, _pandas=wants_pandas(x) if pandas is None else pandas)
