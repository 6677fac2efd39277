"""`compare`: several models on one sample."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .auto.choose import is_positive
from .distributions.base import Distribution
from .fitting.api import warn_of
from .fitting.fitter import attempt, check_model, estimate
from .fitting.intake import take_in
from .fitting.recipe import make_recipe
from .fitting.result import FitResult
from .fitting.sample import Sample
from .tables import format_number, format_table

_TWO_SIDED = (
    "gpd-normal-gpd", "weibull-normal-weibull", "transformed-normal", "nig", "t", "normal", "pot", "behrens",
)  # fmt: skip
_POSITIVE = (
    "lognormal-gpd", "gamma-gpd", "weibull-gpd", "lognormal", "frigessi", "hybrid-pareto", "pot-right", "behrens-right",
)  # fmt: skip


def anderson_darling(sample: Sample, dist: Distribution) -> float:
    """A² = n ∫ (Fn - F)² / (F (1 - F)) dF, for weighted points."""
    x, n = sample.values, sample.n
    w = sample.weights if sample.weights.size else np.ones(x.size)
    below = (np.cumsum(w) - 0.5 * w) / n
    half = 0.5 * sample.widths if sample.widths.size else 0.0
    # The cdf is 0 or 1 at an end of the support that was put on an observation.
    logcdf, logsf = (
        np.where(np.isinf(v), -math.log(2 * n), v)
        for v in (dist.logcdf(x + half), dist.logsf(x - half))
    )
    if sample.probe is None and not sample.widths.size:
        return float(-n - 2 * np.sum(w * (below * logcdf + (1 - below) * logsf)))
    # The points stand for spread-out values, so steps in Fn between them are not to be counted.
    if sample.widths.size:  # whole clusters lie below the upper end of an interval
        ends = np.searchsorted(x, x + half)
        x, below = x + half, np.concatenate([[0], np.cumsum(w)])[ends] / n
    else:  # a Gauss rule's running weight is only right at the ends of its cells
        below = np.interp(x, 0.5 * (x[1:] + x[:-1]), np.cumsum(w)[:-1] / n)
    variance = np.exp(logcdf + dist.logsf(x)) + 1 / n
    return float(np.sum(w * (below - dist.cdf(x)) ** 2 / variance))


@dataclass(frozen=True, eq=False)
class Comparison:
    """Fits of several models, best first by AIC. Index it by a model's name, or print it.

    Attributes:
        fits: By the name asked for.
        distance: Each fit's Anderson-Darling statistic, which weights the tails. Lower is better.
        errors: Why any other model could not be fitted.
        empirical: The data's quantiles by level; None where less than one value lies beyond.
    """

    fits: dict[str, FitResult]
    distance: dict[str, float]
    errors: dict[str, str]
    empirical: dict[float, float | None]

    @property
    def best(self) -> FitResult:
        """The fit with the lowest AIC."""
        return next(iter(self.fits.values()))

    def __getitem__(self, model: str) -> FitResult:
        if model in self.errors:
            raise ValueError(f"{model} could not be fitted: {self.errors[model]}")
        return self.fits[model]

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values for JSON."""
        levels = list(self.empirical)
        fits = [
            fit.to_dict()
            | {"distance": self.distance[name], "quantiles": fit.dist.ppf(levels).tolist()}
            for name, fit in self.fits.items()
        ]
        return {
            "levels": levels,
            "empirical": list(self.empirical.values()),
            "fits": fits,
            "errors": self.errors,
        }

    def _doubts(self) -> list[str]:
        doubts = [f"{name}: {text}" for name, fit in self.fits.items() for text in fit.warnings]
        return doubts + [f"{name} failed: {text}" for name, text in self.errors.items()]

    def _table(self) -> str:
        levels = list(self.empirical)
        rows = [
            [
                name + "*" * bool(fit.warnings),
                *(f"{v:.1f}" for v in (fit.loglik, fit.aic, fit.bic)),
                f"{self.distance[name]:.3g}",
                *(format_number(q, 3) for q in fit.dist.ppf(levels)),
            ]
            for name, fit in self.fits.items()
        ]
        rows.append(
            ["data", "", "", "", "", *(format_number(q, 3) for q in self.empirical.values())]
        )
        return format_table(
            ["model", "loglik", "AIC", "BIC", "A-D", *(f"q{p:g}" for p in levels)], rows
        )

    def __repr__(self) -> str:
        return "\n".join([self._table(), *(f"* {text}" for text in self._doubts())])


def compare(
    x: Any,
    models: Sequence[str] | None = None,
    *,
    loc: float | None = None,
    weights: ArrayLike | None = None,
    resolution: ArrayLike | None = None,
    nan_policy: Literal["raise", "omit"] = "raise",
    progress: bool | None = None,
) -> Comparison:
    """Fit several models and rank them. One that fails loses no other.

    `models` are names as for `fit`; by default eight that suit two-sided data, or losses. The
    other arguments are those of `fit`.
    """
    sample = take_in(x, weights, resolution, nan_policy, progress)
    positive = is_positive(sample)
    if models is None:
        models = _POSITIVE if positive else _TWO_SIDED

    def fit(name: list[str]) -> FitResult:
        recipe = make_recipe(name[0], loc=loc)
        check_model(recipe)
        return estimate(recipe, sample).result()

    outcomes = {
        name: attempt(fit, [name]) for name in ([models] if isinstance(models, str) else models)
    }
    errors = {name: text for name, text in outcomes.items() if isinstance(text, str)}
    fits = [(name, result) for name, result in outcomes.items() if not isinstance(result, str)]
    if not fits:
        raise ValueError(
            "no model could be fitted: " + ("; ".join(errors.values()) or "name at least one")
        )
    if errors:
        warn_of([f"{name} could not be fitted: {text}" for name, text in errors.items()])
    ranked = dict(sorted(fits, key=lambda pair: pair[1].aic))
    levels = [0.5, 0.9, 0.99, 0.999] if positive else [0.001, 0.01, 0.99, 0.999]
    distance = {name: anderson_darling(sample, result.dist) for name, result in ranked.items()}
    return Comparison(ranked, distance, errors, sample.seen_quantiles(levels))
