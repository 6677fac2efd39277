"""`fit`: one model on one sample."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any, Unpack, overload

from numpy.typing import ArrayLike

from fasttail.api.arguments import Given, as_sample, from_threshold, result_of, to_be_told
from fasttail.api.conditional_fit import ConditionalFit
from fasttail.api.regression import Regression
from fasttail.api.result import FitResult
from fasttail.api.summary import Summary
from fasttail.core.distributions.families import Normal
from fasttail.core.estimators import checked_options, estimate_one
from fasttail.core.fitted import basis_of
from fasttail.core.fitting.setup import Setup, StartRule
from fasttail.core.intervals.uncertainty import Likelihood
from fasttail.core.models.options import (
    DEFAULT_MODEL,
    Bounds,
    Eps,
    Keywords,
    Options,
    Priors,
    Thresholds,
    as_mapping,
)
from fasttail.core.samples.sample import NanPolicy
from fasttail.edge.sources import Source, opened
from fasttail.util.arrays import positive_number
from fasttail.util.claims import Censored, is_per_value
from fasttail.util.diagnostics import warn


def _start_rule(start: Mapping[str, float] | FitResult | None) -> StartRule:
    if isinstance(start, FitResult):
        if isinstance(source := basis_of(start).uncertainty, Likelihood):
            return functools.partial(Setup.climb_from_fit, values=source.maximum.values)
    elif start is not None:
        return functools.partial(Setup.climb_from_user, start=as_mapping(start, "start"))
    return Setup.whole_search


class _FitKeywords(Keywords, total=False):
    start: Mapping[str, float] | FitResult | None
    weights: ArrayLike | None
    resolution: ArrayLike | None
    censored: ArrayLike | None
    rate: float | None
    independent: bool
    nan_policy: NanPolicy
    progress: bool | None


@overload
def fit(
    x: Source | Summary | Censored,
    model: str = ...,
    *,
    covariates: None = None,
    **options: Unpack[_FitKeywords],
) -> FitResult: ...
@overload
def fit(
    x: Source | Censored, model: str = ..., *, covariates: Any, **options: Unpack[_FitKeywords]
) -> ConditionalFit: ...
def fit(  # type: ignore[misc]
    x: Source | Summary | Censored,
    model: str = DEFAULT_MODEL,
    *,
    covariates: Any = None,
    loc: float | None = None,
    eps: Eps = None,
    thresholds: Thresholds = None,
    lower: ArrayLike | None = None,
    tail_fraction: float | tuple[float, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    bounds: Bounds | None = None,
    start: Mapping[str, float] | FitResult | None = None,
    threshold_prior: Priors | None = None,
    shape_prior: tuple[float, float] | Normal | None = None,
    weights: ArrayLike | None = None,
    resolution: ArrayLike | None = None,
    censored: ArrayLike | None = None,
    rate: float | None = None,
    independent: bool = False,
    nan_policy: NanPolicy = "raise",
    max_iterations: int = Options.max_iterations,
    progress: bool | None = None,
) -> FitResult | ConditionalFit:
    """Fit a distribution by maximum likelihood. Every argument is in the units of x.

    Args:
        x: An array (memory-mapped or not), list, pandas, xarray, Polars or Dask series, Dask
            array, the path or `scan` of a file, a `Summary`, or `Censored` values, which may be
            SciPy's `CensoredData`. It is never changed.
        model: "auto" for the best extreme quantiles, a name, or components from left to right,
            as in "weibull-normal-gpd".
        covariates: What the distribution depends on: a frame, a dict or an array, with a row for
            each value. "auto" finds their effects. "gev" and "gpd" are linear in them, and also
            take them by parameter, as in ``{"loc": frame, "scale": frame}``.
        loc: The centre's location, if it is known; otherwise it is estimated.
        eps: Each zone's half-width, as in `Mixture`. By default the centre's spread.
        thresholds: For all zones or for each: None for the threshold rule, a number to fix it,
            "free" to estimate it, or "lighter" for only the rule's branch for light tails.
        lower: For "auto" or a model of positive data, the limit below which values were not
            recorded. By default such a model takes the smallest value, if the data are plainly cut
            off there. With one deductible per value, the fit is of the claims above the smallest.
            Under "auto", -inf lets positive data have a tail below zero.
        tail_fraction: For peaks over threshold, the share of the data in each tail.
        fixed: Parameters to hold, such as ``{"left_shape": 0}``.
        bounds: (lower, upper) for parameters; None at either end keeps the default.
        start: Some or all parameters, or an earlier result. The fit then climbs to the nearest
            maximum instead of searching for the highest.
        threshold_prior: For each estimated threshold, the (mean, standard deviation) of a normal
            prior, or None. It keeps a tail from swallowing the centre.
        shape_prior: The (mean, standard deviation) of a normal prior on the shape of a GEV or GPD.
            It steadies a short record; (0.1, 0.15) suits floods and rain.
        weights: How many times each value counts. They need not be whole numbers. If they carry
            the labels of x they are matched by label, as are `resolution`, `censored` and `lower`.
        resolution: The step that x is rounded to, as one number or one per value. Each value
            then stands for an interval of that width around it.
        censored: For each value, True if the real one is at least this large, as for a claim that
            was capped at its policy's limit. The fit is of the real values.
        rate: Recorded values a year, for periods such as "100Y". By default it follows from the
            dates of x, if it has any.
        independent: Whether intervals ignore the order of x. By default they widen for any
            dependence that it shows.
        nan_policy: Whether NaN and missing values are refused or skipped.
        max_iterations: The limit on the optimiser's final climb.
        progress: Whether to show a bar for passes over large data. By default, on a terminal.

    Returns:
        A `FitResult`: the distribution `dist`, its `params` and `stderr`, and any `warnings`.
        With covariates, a `ConditionalFit`, whose `at` gives distributions.

    Raises:
        ValueError: The data or an argument cannot be used; the message says why.

    Warns:
        FitWarning: For each entry of the result's `warnings`.

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> x = np.random.default_rng(0).standard_t(4, 5000)
        >>> fit = ft.fit(x, "auto")
        >>> print(f"{fit.dist.isf(0.001):.0f}")  # the truth is 7.2
        7
        >>> list(ft.fit(x, "normal-gpd").params)
        ['loc', 'scale', 'right_shape', 'right_scale']
    """
    deductibles = lower if is_per_value(lower) else None
    keywords = Keywords(
        loc=loc,
        eps=eps,
        thresholds=thresholds,
        lower=lower if deductibles is None else None,
        tail_fraction=tail_fraction,
        fixed=fixed,
        bounds=bounds,
        threshold_prior=threshold_prior,
        shape_prior=shape_prior,
        max_iterations=max_iterations,
    )
    options, start_rule = (
        checked_options(model, keywords),
        _start_rule(start),
    )  # before any long pass
    x, options = opened(x), from_threshold(options, x)
    rate = None if rate is None else positive_number(rate, "rate")
    if covariates is not None:
        if start is not None:
            raise ValueError("a fit with covariates takes no start; leave it out")
        given = Given(x, weights, resolution, censored, deductibles)
        found = Regression.of(given, covariates, options, rate, independent, nan_policy).fit(
            options
        )
        warn(*to_be_told(found.diagnostics))
        return found
    sample = as_sample(
        x,
        weights,
        resolution,
        nan_policy,
        progress,
        censored=censored,
        lower=deductibles,
        independent=independent,
    )
    result = result_of(estimate_one(options, sample, start_rule), x, weights, rate)
    warn(*to_be_told(result.diagnostics))
    return result
