"""`confidence_interval` and `bootstrap`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, overload

import numpy as np

from fasttail.api.arguments import Given, as_sample
from fasttail.api.batch import BatchResult, intervals_of_batch
from fasttail.api.conditional import Conditional, intervals_of_rows
from fasttail.api.extremes import as_fitted
from fasttail.api.joint import JOINT_DRAWS, Joint, joint_draws
from fasttail.api.result import FitResult
from fasttail.core.distributions.base import Distribution, tail_info_of, with_varied_rates
from fasttail.core.estimators import fit_each
from fasttail.core.fitted import basis_of
from fasttail.core.fitting.checks import STEADY_SHAPE
from fasttail.core.intervals.regions import Statistic
from fasttail.core.intervals.resampling import (
    block_length,
    block_resampler,
    drawn_prior,
    refuse_other_data,
    resampler,
)
from fasttail.core.intervals.uncertainty import (
    Interval,
    Likelihood,
    Resamples,
    Uncertainty,
    checked_level,
    percentiles,
    too_few_draws,
)
from fasttail.core.risk.total_loss import Total
from fasttail.edge.series import Series
from fasttail.util.arrays import generator, whole_number
from fasttail.util.batches import T
from fasttail.util.claims import as_censored, is_censored
from fasttail.util.diagnostics import Diagnostic, collected, once_each, warn
from fasttail.util.system import progress_bar
from fasttail.util.text import described

#: A resample's shape has run away if it is this much above the estimate, and above 1.
_RUNAWAY = 0.6


#: A scale that wanders by this much is no matter of a few blocks.
_LASTING = 0.05


@dataclass(frozen=True)
class Bootstrap:
    """Fits of resampled data, from `bootstrap`. Pass it to `confidence_interval`.

    Attributes:
        fit: The fit of the data themselves.
        dists, params: The distribution and the parameters for each resample that could be fitted.
        failed: How many could not.
        block: The length of the blocks, or None if single values were resampled.

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> x = np.random.default_rng(0).standard_t(4, 5000)
        >>> resamples = ft.bootstrap(ft.fit(x, "t"), x, 39)
        >>> len(resamples.dists), resamples.failed
        (39, 0)
    """

    fit: FitResult
    dists: list[Distribution]
    params: list[dict[str, float]]
    failed: int
    block: int | None = None

    def __repr__(self) -> str:
        return f"<Bootstrap of {self.fit.model}: {len(self.dists)} fits, {self.failed} failed>"


def uncertainty_of(fit: FitResult | Bootstrap) -> Uncertainty:
    if isinstance(fit, FitResult):
        return basis_of(fit).uncertainty
    own = basis_of(fit.fit).uncertainty
    names = own.maximum.names if isinstance(own, Likelihood) else list(fit.fit.params)
    return Resamples(fit.dists, fit.params, names, "block bootstrap" if fit.block else "bootstrap")


def _numbers(estimate: T) -> T:
    if np.asarray(estimate).dtype.kind not in "fiub":
        raise ValueError(f"the statistic must return numbers, not {described(estimate)}")
    return estimate


def _of_joint(joint: Joint, statistic: Callable[[Any], Any], level: float) -> Interval[Any]:
    estimate = _numbers(statistic(joint))
    warn(*too_few_draws(JOINT_DRAWS, "draws", level, "use a lower level", "level"))
    with collected():
        low, high = percentiles([*map(statistic, joint_draws(joint))], level)
    return Interval(estimate, np.minimum(estimate, low), np.maximum(estimate, high))


@overload
def confidence_interval(
    fit: FitResult | Bootstrap, statistic: None = None, level: float = 0.95
) -> dict[str, Interval[float]]: ...
@overload
def confidence_interval(
    fit: FitResult | Bootstrap, statistic: Callable[[Distribution], T], level: float = 0.95
) -> Interval[T]: ...
@overload
def confidence_interval(
    fit: BatchResult | Conditional | Joint | Distribution,
    statistic: Callable[[Any], Any] | None = None,
    level: float = 0.95,
) -> Any: ...
def confidence_interval(
    fit: FitResult | Bootstrap | BatchResult | Conditional | Joint | Distribution,
    statistic: Callable[[Any], Any] | None = None,
    level: float = 0.95,
) -> Any:
    """How far a figure of a fit, or each of its parameters, may be from the truth.

    Args:
        fit: A fit under "auto", whose pool of tails carries the doubt about model and threshold;
            a fit of "gev" or "gpd", for the profile likelihood; that of another model, for the
            delta method with a sandwich covariance; or a `bootstrap`, for its percentiles. A named
            model's interval leaves out its bias. A fit's allows for dependence in its data's order.
            A batch gives the interval of each of its fits, as arrays that are labelled as it is.
            So do the rows of a fit with covariates. The `total_loss` of a fit has that fit's
            doubt, and a `Joint` that of its margins and its dependence.
        statistic: A function of a distribution, such as ``lambda d: ft.value_at_risk(d, 0.01)``.
            It may return an array.
        level: The probability that the interval covers.

    Returns:
        An `Interval` for the statistic, or without one a dict of them for the estimated parameters.

    Warns:
        FitWarning: If the delta method is doubtful here, as on a bound or a kink.

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> x = np.random.default_rng(0).standard_t(4, 5000)
        >>> interval = ft.confidence_interval(ft.fit(x, "auto"), lambda d: d.isf(0.001))
        >>> bool(interval.low < 7.17 < interval.high)  # the truth
        True
    """
    checked_level(level)
    if statistic is not None and not callable(statistic):
        raise ValueError(
            "the statistic must be a function of a distribution, such as lambda d: "
            f"ft.value_at_risk(d, 0.01), not {statistic!r}; pass a confidence level as level="
        )
    if isinstance(fit, BatchResult):
        return intervals_of_batch(fit, statistic, level, confidence_interval)
    if isinstance(fit, Conditional):
        return intervals_of_rows(fit, statistic, level)
    if isinstance(fit, Joint | Total) and statistic is None:
        raise ValueError("this has no parameters of its own; pass a statistic, a function of it")
    if isinstance(fit, Joint) and statistic:
        return _of_joint(fit, statistic, level)
    if isinstance(fit, Total) and statistic and isinstance(fit.fit, FitResult):
        return interval_of_total(fit.fit, fit, statistic, level)
    base = fit.fit if isinstance(fit, Bootstrap) else fit
    if not isinstance(base, FitResult):
        raise ValueError(
            "an interval needs a fit, a bootstrap or the rows of fit.at(new); a distribution alone "
            "has no uncertainty"
        )
    estimate = None if statistic is None else _numbers(statistic(base.dist))
    source = uncertainty_of(fit if isinstance(fit, Bootstrap) else base)
    warn(*source.check(level, base.n))
    with collected():  # an infinite end speaks for itself
        if statistic is None:
            return source.of_parameters(base.dist, base.params, level)
        low, high = source.of_statistic(base.dist, statistic, estimate, level)
    return Interval(estimate, low[()], high[()])


def interval_of_total(
    source: FitResult | Bootstrap, total: Total, statistic: Statistic, level: float
) -> Interval[Any]:
    exact = statistic(total)
    with once_each():
        _, low, high = confidence_interval(source, lambda d: statistic(total.roughly(d)), level)
    return Interval(exact, np.minimum(exact, low), np.maximum(exact, high))


def bootstrap(
    fit: FitResult,
    x: Any,
    repetitions: int = 499,
    *,
    block: int | Literal["auto"] | None = None,
    random_state: Any = 0,
    weights: Any = None,
    resolution: Any = None,
    censored: Any = None,
    lower: Any = None,
    progress: bool | None = None,
) -> Bootstrap:
    """Fit resamples of the data as `fit` was fitted, each with the whole search, on all threads.

    It assumes neither that the model is right nor that the estimate is clear of kinks and bounds.

    Args:
        fit: The fit of x.
        x, weights, resolution, censored, lower: As they were given to `fit`. A value is drawn
            with its flag and its deductible. A `lower` that is one number need not be repeated.
        repetitions: How many resamples.
        block: For dependent data in time order, the length of the blocks to resample. "auto"
            follows their dependence, by Politis and White's rule.
        random_state: A seed or a NumPy `Generator`.

    Returns:
        A `Bootstrap`, for `confidence_interval` and the plots.

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> x = np.random.default_rng(0).standard_t(4, 5000)
        >>> resamples = ft.bootstrap(ft.fit(x, "t"), x, 99)
        >>> interval = ft.confidence_interval(resamples, lambda d: ft.value_at_risk(d, 0.01))
        >>> bool(3 < interval.low < interval.high < 4.5)
        True
    """
    if not isinstance(fit, FitResult):
        raise ValueError(
            f"expected a fit, not a {type(fit).__name__}; call bootstrap(ft.fit(x), x)"
        )
    asked, given = basis_of(fit).asked, Given(x, weights, resolution, censored, lower).unpacked()
    x = as_fitted(x, fit.dist)
    sample = as_sample(
        x, weights, resolution, "omit", progress, censored=censored, lower=lower, independent=True
    )
    refuse_other_data(asked, fit.n, sample)
    if block is None:
        resample = resampler(sample)
    elif given.weights is not None:
        raise ValueError("weighted values have no order in time; drop either block or weights")
    else:
        claims = given.claims()
        if is_censored(x):
            as_censored(x, ordered=True)
        elif not isinstance(x, Series):  # which was put in order as it was read
            claims = claims.take(Series.of(x).timeline.in_order(np.arange(claims.values.size))[0])
        claims = claims.take(~np.isnan(claims.values))
        if isinstance(block, str) and block == "auto":
            block = block_length(claims.values)
        length = whole_number(block, 'block, unless "auto",')
        resample = block_resampler(claims, length, sample.censoring.lower)
    streams = generator(random_state).spawn(whole_number(repetitions, "repetitions", 19))
    dists, params = [], []
    with progress_bar("resampling", progress) as report:
        for done, found in enumerate(fit_each(asked, streams, resample, False, drawn_prior), 1):
            if not isinstance(found, Diagnostic):
                dists.append(found.dist)
                params.append(found.params)
            report(done / repetitions)
    failed = repetitions - len(dists)
    if failed > repetitions / 2:
        raise ValueError(f"{failed} of {repetitions} resamples could not be fitted; use more data")
    if failed:
        warn(
            Diagnostic(
                "failed-resamples",
                f"{failed} of {repetitions} resamples could not be fitted, so intervals may "
                f"be too narrow",
            )
        )
    warn(*_about_runaway(fit, params), *_about_dependence(fit, block))
    return Bootstrap(fit, with_varied_rates(dists, tail_info_of(fit.dist)), params, failed, block)


def _about_runaway(fit: FitResult, params: list[dict[str, float]]) -> list[Diagnostic]:
    if fit.model not in ("gev", "gpd"):
        return []
    far = max(1.0, fit.params["shape"] + _RUNAWAY)
    if (count := sum(found["shape"] > far for found in params)) < 0.02 * len(params):
        return []
    return [
        Diagnostic(
            "runaway-shape",
            f"in {count} of {len(params)} resamples the shape ran away, to above {far:.2g}, so "
            f"upper limits may be absurd; {STEADY_SHAPE}",
            "shape_prior",
        )
    ]


def _about_dependence(fit: FitResult, block: object) -> list[Diagnostic]:
    found = basis_of(fit).dependence
    if not found or found.order != "dependent" or (block and found.scale < _LASTING):
        return []
    lost = (
        "blocks are too short to hold how their scale wanders" if block else "resamples lose that"
    )
    return [
        Diagnostic(
            "dependence",
            f"the values depend on those before them, and {lost}, so these intervals may be too "
            "narrow; those of the fit itself allow for it",
            "block",
        )
    ]
