"""`fit`: the one way in."""

from __future__ import annotations

import functools
from collections.abc import Mapping

from numpy.typing import ArrayLike

from ..distributions.families import Normal
from ..fitting.estimate import Aim, Estimate
from ..fitting.result import FitResult, maximum_of, set_pandas
from ..labels.frames import wants_pandas
from ..models.options import (
    DEFAULT_MODEL,
    Bounds,
    Eps,
    Keywords,
    Options,
    Priors,
    Thresholds,
    as_mapping,
)
from ..samples.intake import take_in
from ..samples.sample import NanPolicy, Sample
from ..samples.sources import Source
from ..samples.summary import Summary
from ..util.arrays import positive_number
from ..util.censored import Censored
from ..util.claims import is_per_value
from ..util.warning import warn_caller
from .calendar import from_threshold, remember
from .steps import begin, checked_options, finish, report, search_all


def _aim(start: Mapping[str, float] | FitResult | None) -> Aim:
    if start is None:
        return Estimate.whole_search
    if isinstance(start, FitResult):
        if (maximum := maximum_of(start)) is None:
            return Estimate.whole_search
        return functools.partial(Estimate.climb_from_fit, values=maximum.values)
    return functools.partial(Estimate.climb_from_user, start=as_mapping(start, "start"))


def fit(
    x: Source | Summary | Sample | Censored,
    model: str = DEFAULT_MODEL,
    *,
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
) -> FitResult:
    """Fit a distribution by maximum likelihood. Every argument is in the units of x.

    Args:
        x: An array (memory-mapped or not), list, pandas, xarray, Polars or Dask series, Dask
            array, the path or `scan` of a file, a `Summary`, or `Censored` values, which may be
            SciPy's `CensoredData`. It is never changed.
        model: "auto" for the best extreme quantiles, a name, or components from left to right,
            as in "weibull-normal-gpd".
        loc: The centre's location, if it is known; otherwise it is estimated.
        eps: Each zone's half-width, as in `Mixture`. By default the centre's spread.
        thresholds: For all zones or for each: None for the threshold rule, a number to fix it,
            "free" to estimate it, or "lighter" for only the rule's branch for light tails.
        lower: For a model of positive data, the limit below which values were not recorded. By
            default the smallest value, if the data are plainly cut off there, and otherwise none.
            With one deductible per value, the fit is of the claims above the smallest of them.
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
    options, aim = checked_options(model, keywords), _aim(start)  # before any long pass
    options, rate = (
        from_threshold(options, x),
        None if rate is None else positive_number(rate, "rate"),
    )
    sample = take_in(
        x,
        weights,
        resolution,
        nan_policy,
        progress,
        censored=censored,
        lower=deductibles,
        independent=independent,
    )
    begun = begin(options, sample, aim)  # in standard units
    search_all([begun], reported=True)
    best = finish(begun, aim)  # on the data themselves
    result = report(best)  # with its standard errors and its checks
    remember(result.dist, x, sample, weights, options.model, rate)
    set_pandas(result, wants_pandas(x))
    warn_caller(*result.warnings)
    return result
