"""From the data that a user passes to a `Sample`, and to what a fit knows of their origin."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fasttail.api.extremes import Extremes, assumed_of_extremes, losses_of
from fasttail.api.result import FitResult, given_rate
from fasttail.api.summary import Summary, sketch_of
from fasttail.core.distributions.base import tail_info_of, with_tail_info
from fasttail.core.distributions.tail_info import BOTH, NamedSide, TailInfo
from fasttail.core.estimators import AnyEstimate, estimator_for
from fasttail.core.fitted import of_series
from fasttail.core.models.options import AUTO, Options
from fasttail.core.models.registry import find_model
from fasttail.core.samples.empirical import Empirical
from fasttail.core.samples.intake import of_claims, of_data, of_sketch, with_order
from fasttail.core.samples.sample import Sample, check_nan_policy
from fasttail.core.samples.trace import Trace
from fasttail.edge.assumptions import Lazy, Origin, TimeAxis, axis_of, left_out_by
from fasttail.edge.frames import library_of, wants_pandas
from fasttail.edge.grids import as_losses, rate_of_maxima, tail_of_maxima
from fasttail.edge.labels import aligned, claims_of, labels_of, levels_of, unlabelled
from fasttail.edge.prices.levels import PRICES_WARNING, about_prices
from fasttail.edge.readers.streaming import FileData
from fasttail.edge.series import Series
from fasttail.edge.sources import as_data
from fasttail.edge.timeline import Timeline
from fasttail.times.observed import TimeCounts
from fasttail.times.rates import UNDATED, LazyRate, ObservationRate, rate_of_times
from fasttail.times.timestamps import Timestamps
from fasttail.util.arrays import Array, Integers, Mask, finite_number, one_series
from fasttail.util.batches import ArrayData
from fasttail.util.claims import Censored, Claims, is_censored, is_per_value
from fasttail.util.diagnostics import Diagnostic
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
        if isinstance(x, Extremes):
            return self._replace(x=losses_of(x)[0])
        if not isinstance(x, Series):
            return self if type(x) is np.ndarray else self._replace(x=as_losses(x))
        own = {k: v for k, v in x.columns.items() if k in self._fields and getattr(self, k) is None}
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


def check_independent(independent: object) -> None:
    if not isinstance(independent, bool | np.bool_):
        raise ValueError(f"independent must be True or False, not {described(independent)}")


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
    check_independent(independent)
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
    threshold = losses_of(x)[1] if isinstance(x, Extremes) else None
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


def _timeline(labels: Any) -> Timeline:
    return Timeline(labels) if isinstance(labels, Timestamps) else Timeline.of(levels_of(labels))


class _Dates(NamedTuple):
    """The labels of a fit's rows, which are only parsed if their times are needed."""

    timeline: Lazy[Timeline]
    #: The rows that are NaN, and the times of further ones that a file had.
    nan: Mask | None
    missing: Integers | None
    #: Whether they would pass for years, as they do for maxima.
    years: bool

    def axis(self) -> TimeAxis | None:
        try:
            stamps = self.timeline().timestamps
        except ValueError:  # the rate says why
            return None
        return axis_of(
            stamps if self.nan is None else stamps and stamps.take(np.flatnonzero(~self.nan))
        )

    def rate(self, count: float, maxima: bool, steady: Mask | None) -> ObservationRate:
        if (stamps := (timeline := self.timeline()).timestamps) is None:
            return ObservationRate(1.0, count) if self.years else ObservationRate()
        timeline.refuse_several("the data")

        def counts(rows: Mask | None) -> TimeCounts | None:
            return None if rows is None else TimeCounts.of(stamps.take(np.flatnonzero(rows)))

        values = counts(None if self.nan is None else ~self.nan) or TimeCounts.of(stamps)
        missing = counts(self.nan) or TimeCounts(self.missing)
        return rate_of_times(values, count, missing, maxima=maxima, steady=counts(steady))


class SharedTimes(NamedTuple):
    """What the labels that many series share say of each."""

    frequency: ObservationRate = ObservationRate()
    axis: TimeAxis | None = None
    #: Local times in microseconds, if there is an axis.
    calendar: Integers | None = None

    @classmethod
    def of(cls, labels: Any, model: str, rate: float | None) -> SharedTimes:
        found = cls()
        if labels is not None:
            maxima, timeline = model == "gev", Lazy(functools.partial(_timeline, labels))
            dates = _Dates(timeline, None, None, maxima and _are_years(labels))
            frequency = LazyRate(functools.partial(dates.rate, len(labels), maxima, None))()
            stamps = (axis := dates.axis()) and timeline().timestamps
            found = cls(frequency, axis, stamps.calendar if stamps else None)
        return found if rate is None else found._replace(frequency=ObservationRate(rate))


def _about(x: Any, weights: Any, sample: Sample, maxima: bool) -> tuple[Origin, LazyRate]:
    """Weights that are whole numbers count values, and add up to `n`. Others only weigh."""
    if isinstance(x, FileData):
        return x.origin(), x.rate(sample.n, maxima)
    if isinstance(x, Extremes):
        origin, _, _, frequency = assumed_of_extremes(x)
        return origin, LazyRate(frequency or ObservationRate())
    if isinstance(x, Series):
        origin, labels, missing = x.origin(sample.omitted), x.timeline.timestamps, x.missing
    else:
        name = None if hasattr(x, "dask") else getattr(unlabelled(x), "name", None)
        name = name if isinstance(name, str) and name else None
        origin, labels, missing = (
            Origin(name, "", left_out_by((), sample.omitted)),
            labels_of(x),
            None,
        )
    if labels is None:
        return origin, UNDATED
    own_axis = isinstance(x, Series)
    x, weights, *_ = Given(x, weights).unpacked()
    nan, steady, size, count = None, None, len(x), sample.n
    if sample.censoring.truncation and (claims := sample.censoring.claims):
        steady = ~np.isnan(claims.comparable()) if claims.values.size == size else None
    if sample.omitted:
        nan = np.isnan(x.high - x.low if isinstance(x, Censored) else one_series(unlabelled(x)))
    if weights is not None and (one_series(unlabelled(weights)) % 1).any():
        count = size if nan is None else size - int(nan.sum())
    years = maxima and _are_years(labels)
    dates = _Dates(Lazy(functools.partial(_timeline, labels)), nan, missing, years)
    rate = LazyRate(functools.partial(dates.rate, count, maxima, steady))
    return origin if own_axis else origin._replace(axis=Lazy(dates.axis)), rate


def told_of(
    info: TailInfo,
    sample: Sample,
    model: str,
    x: Any,
    weights: Any,
    rate: float | None,
    maxima_of: NamedSide | None = None,
) -> tuple[TailInfo, Origin]:
    """A fit's tails with what x says of them and of its rate, and where x is from.

    `maxima_of` is the tail of plain values that are known to be block maxima.
    """
    plain, origin = type(x) is np.ndarray, Origin()
    if not plain or sample.omitted:
        origin, frequency = _about(x, weights, sample, model == "gev")
        if tail_of_maxima(x):
            frequency = LazyRate(rate_of_maxima(x, len(x), frequency()))
        info = info._replace(frequency=frequency)
    values, counts, *_ = (x, weights) if plain else Given(x, weights).unpacked()
    if counts is not None and not hasattr(values, "dask"):
        origin = origin._replace(rows=len(values) - sample.omitted)
    tail, threshold = (
        (x.tail, losses_of(x)[1])
        if isinstance(x, Extremes)
        else (maxima_of or tail_of_maxima(x), None)
    )
    if tail and "right" in info.modelled:  # whatever their sign
        modelled = info.modelled if threshold is None and tail == "right" else BOTH[1:]
        info = TailInfo(
            "right", modelled, False, info.frequency, info.deductibles, False, tail, threshold
        )
    if rate is not None:
        info = info._replace(frequency=given_rate(rate, model, sample.worth))
    return info, origin


def result_of(
    estimate: AnyEstimate,
    x: Any,
    weights: Any = None,
    rate: float | None = None,
    pandas: bool | None = None,
    maxima_of: NamedSide | None = None,
) -> FitResult:
    """The fit of x, with its standard errors, its checks, and what it is `told_of` x."""
    found, model = estimator_for(estimate.asked).assess(estimate), estimate.asked.model
    info, origin = told_of(
        tail_info_of(found.dist), estimate.sample, model, x, weights, rate, maxima_of
    )
    whole: dict[str, Any] = vars(found) | {"dist": with_tail_info(found.dist, info)}
    if info.extremes:
        own = (each for each in found.diagnostics if each != PRICES_WARNING)
        whole["diagnostics"] = tuple(of_series(own, info))
    return FitResult(**whole, _pandas=wants_pandas(x) if pandas is None else pandas, _origin=origin)


def to_be_told(found: Iterable[Diagnostic]) -> list[Diagnostic]:
    """The warnings, and the notes of values that a guess has left out."""
    return [each for each in found if each.severity == "warning" or each.option == "totals"]
