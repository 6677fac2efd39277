"""`compare`: several models on one sample, ranked."""

from __future__ import annotations

import contextlib
import math
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, overload

from numpy.typing import ArrayLike

from fasttail.api.arguments import Given, as_sample, from_threshold, result_of, to_be_told
from fasttail.api.regression import NestedComparison, Regression, compare_nested
from fasttail.api.result import FitResult, assumed_of, status_of
from fasttail.api.summary import Summary
from fasttail.core.estimators import AnyEstimate, checked_options, estimate_one
from fasttail.core.fitting.likelihood import Estimate
from fasttail.core.models.options import Options
from fasttail.core.samples.empirical import Empirical
from fasttail.core.samples.passes import exact_loglik, sharpen
from fasttail.core.samples.sample import NanPolicy, Sample
from fasttail.edge.frames import check_table, columns_of, frame_of, wants_pandas
from fasttail.edge.sources import Source, opened
from fasttail.util.arrays import finite_number, positive_number
from fasttail.util.claims import Censored, is_per_value
from fasttail.util.diagnostics import Diagnostic, prefixed, warn, warnings_among
from fasttail.util.display import Page, Table, Text, as_html, as_text, format_number, warnings_of
from fasttail.util.text import described

_TWO_SIDED = (
    "gpd-normal-gpd",
    "weibull-normal-weibull",
    "transformed-normal",
    "nig",
    "t",
    "normal",
)
_POSITIVE = ("lognormal-gpd", "gamma-gpd", "weibull-gpd", "lognormal", "gamma", "gpd")
_TWO_SIDED_LEVELS = (0.0001, 0.001, 0.01, 0.99, 0.999, 0.9999)
_POSITIVE_LEVELS = (0.5, 0.9, 0.99, 0.999, 0.9999)
# Beyond this many observations, a model that is this far behind in AIC keeps its rough fit.
_ROUGH_BEYOND, _FAR_BEHIND = 1_000_000, 100.0


class Comparison(Mapping[str, FitResult]):
    """The fits by model, from the lowest AIC to the highest. Print it for a table.

    Attributes:
        distances: By model, the Anderson-Darling statistic; lower is better.
        errors: By model, why it could not be fitted. Such a model is not among the keys.

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> x = np.random.default_rng(0).standard_t(4, 5000)
        >>> result = ft.compare(x, ["normal", "t"])
        >>> result.best.model, result.distances["t"] < result.distances["normal"]
        ('t', True)
    """

    def __init__(
        self,
        fits: Mapping[str, FitResult],
        distances: Mapping[str, float],
        errors: Mapping[str, str],
        empirical: Mapping[float, float | None],
        pandas: bool = False,
        of_data: Sequence[Diagnostic] = (),
    ) -> None:
        self._fits = dict(sorted(fits.items(), key=lambda item: item[1].aic))
        self.distances = {name: distances[name] for name in self._fits}
        self.errors = dict(errors)
        #: The warnings that are of the data, whatever the model.
        self._of_data = [each.text for each in warnings_among(of_data)]
        self._empirical, self._pandas = dict(empirical), pandas

    def __getitem__(self, model: str) -> FitResult:
        if model in self.errors:
            raise KeyError(f"{model} could not be fitted: {self.errors[model]}")
        return self._fits[model]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    @property
    def best(self) -> FitResult:
        """The fit with the lowest AIC."""
        return next(iter(self._fits.values()))

    @property
    def assumptions(self) -> dict[str, Any]:
        """Those of the best fit."""
        return self.best.assumptions

    def _quantiles(self, fit: FitResult) -> list[float]:
        return [float(value) for value in fit.dist.ppf(list(self._empirical))]

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values for JSON. Each list of quantiles is at `levels`.

        Returns:
            What `fasttail compare --json` prints.

        Examples:
            >>> import numpy as np, fasttail as ft
            >>> x = np.random.default_rng(0).standard_t(4, 5000)
            >>> result = ft.compare(x, ["normal", "t"])
            >>> result.to_dict()["models"][0]["name"]
            't'
        """
        return {
            "n": self.best.n,
            "levels": list(self._empirical),
            "empirical": list(self._empirical.values()),
            "models": [
                {"name": name}
                | fit.to_dict()
                | {"distance": self.distances[name], "quantiles": self._quantiles(fit)}
                for name, fit in self.items()
            ],
            "errors": dict(self.errors),
            "assumptions": self.assumptions,
        }

    def to_frame(self, table: Literal["ranking", "quantiles"] = "ranking") -> Any:
        """One of the printed tables, with a row for each model.

        Args:
            table: The "ranking", in which a model that failed has NaN; or the "quantiles", with a
                column for each level and the empirical ones in the first row.

        Returns:
            A pandas frame for pandas or xarray data, and otherwise a Polars one.

        Examples:
            >>> import fasttail as ft
            >>> x = ft.StudentT(3).rvs(1000, random_state=0)
            >>> ft.compare(x, ["normal", "t"]).to_frame()["model"].to_list()
            ['t', 'normal']
        """
        check_table(table, "ranking", "quantiles")
        if table == "quantiles":
            header = ["model", *(f"{p:g}" for p in self._empirical)]
            rows = [[name, *values] for name, values in self._all_quantiles().items()]
        else:
            header = ["model", "n_params", "loglik", "aic", "vs_best", "bic", "distance", "status"]
            rows = [
                [name, fit.n_params, *self._scores(fit), self.distances[name], status_of(fit)]
                for name, fit in self.items()
            ]
            rows += [[name, None, *[math.nan] * 5, "failed"] for name in self.errors]
        return frame_of(columns_of(header, rows), self._pandas)

    def _scores(self, fit: FitResult) -> list[float]:
        return [fit.loglik, fit.aic, fit.aic - self.best.aic, fit.bic]

    def _all_quantiles(self) -> dict[str, list[float]]:
        empirical = [math.nan if value is None else value for value in self._empirical.values()]
        return {"empirical": empirical} | {name: self._quantiles(f) for name, f in self.items()}

    def _ranking(self) -> Table:
        rows = [
            [
                name,
                str(fit.n_params),
                *(f"{v:.2f}" for v in self._scores(fit)),
                f"{distance:.3g}"
                if (distance := self.distances[name]) < 100
                else f"{distance:.0f}",
                status_of(fit) if fit.converged else "NOT CONVERGED",
            ]
            for name, fit in self.items()
        ]
        rows += [[name, *"------", "FAILED"] for name in self.errors]
        header = ["model", "params", "log-lik", "AIC", "vs best", "BIC", "distance", "status"]
        return Table(header, rows)

    def _quantile_table(self) -> Table:
        rows = [[name, *map(format_number, row)] for name, row in self._all_quantiles().items()]
        return Table(["quantile", *(f"{p:g}" for p in self._empirical)], rows)

    def _notes(self) -> list[str]:
        notes = [f"{name} failed: {text}" for name, text in self.errors.items()]
        shared = self._of_data
        for name, fit in self.items():
            if getattr(fit.dist, "atoms", None):
                notes.append(f"{name} has atoms, so its likelihood is not on the others' scale")
            notes += [f"{name}: {text}" for text in fit.warnings if text not in shared]
        notes += shared
        if rough := [name for name, fit in self.items() if fit.approximate]:
            notes.append(f"estimated from a summary of the data: {', '.join(rough)}")
        return notes

    def _page(self) -> Page:
        n = self.best.n
        count = f"{n:,}" if isinstance(n, int) else f"{n:,.6g}"
        heading = f"{count} observations; ranked by AIC; the distance is Anderson-Darling's"
        notes = warnings_of(self._notes(), _hanging)
        return [
            [Text(heading, "heading")],
            assumed_of(self.best).section(),
            [self._ranking()],
            [self._quantile_table()],
            notes,
        ]

    def __repr__(self) -> str:
        return as_text(self._page())

    def _repr_html_(self) -> str:
        return as_html(self._page())


def _hanging(note: str) -> str:
    return textwrap.fill(note, 100, subsequent_indent="    ", break_on_hyphens=False)


def _is_like_losses(sample: Sample) -> bool:
    """Above zero but not far above, with one tail."""
    least, low, median, high = sample.quantiles([0, 0.01, 0.5, 0.99])
    return 0 < least < 5 * (high - least) and high - median > 1.5 * (median - low)


def _options(models: Sequence[str], loc: float | None) -> dict[str, Options]:
    if not isinstance(models, Iterable):
        raise ValueError(
            f'models must be a list of names, such as ["t", "nig"], not {described(models)}'
        )
    options = {}
    for model in [models] if isinstance(models, str) else models:
        asked = checked_options(model, {"loc": loc})
        options[asked.model] = asked
    if not options:
        raise ValueError("models is empty; name at least one, or leave it out for the usual ones")
    return options


def _rough_fit(asked: Options, sample: Sample) -> Estimate | None:
    """The summary's estimate with its exact log-likelihood, if the summary can be trusted."""
    with contextlib.suppress(ValueError, ArithmeticError):
        found = estimate_one(asked, sample.with_binning(data=None))
        if isinstance(found, Estimate) and found.space.smooth and found.converged:
            loglik = exact_loglik(sample, found.dist)
            if abs(loglik - found.loglik) < 1:
                return replace(found, loglik=loglik)
    return None


def _fit_all(
    options: Mapping[str, Options], sample: Sample, result: Callable[[AnyEstimate], FitResult]
) -> tuple[dict[str, FitResult], dict[str, str]]:
    """Finishing a large fit on the data takes most of its time, so only contenders get that."""
    fits, errors, behind = {}, {}, {}
    if sample.binning.data is not None and sample.n > _ROUGH_BEYOND:
        rough = {name: fit for name, r in options.items() if (fit := _rough_fit(r, sample))}
        aic = {name: 2 * (fit.n_params - fit.loglik) for name, fit in rough.items()}
        behind = {k: fit for k, fit in rough.items() if aic[k] > min(aic.values()) + _FAR_BEHIND}
    for name, asked in options.items():
        try:
            fits[name] = result(behind.get(name) or estimate_one(asked, sample))
        except (ValueError, ArithmeticError) as error:
            errors[name] = str(error)
    return fits, errors


@overload
def compare(
    x: Source | Summary | Censored,
    models: Sequence[str] | None = None,
    *,
    covariates: None = None,
    **options: Any,
) -> Comparison: ...
@overload
def compare(
    x: Source | Censored, models: Sequence[str] | None = None, *, covariates: Any, **options: Any
) -> NestedComparison: ...
def compare(  # type: ignore[misc]
    x: Source | Summary | Censored,
    models: Sequence[str] | None = None,
    *,
    covariates: Any = None,
    loc: float | None = None,
    weights: ArrayLike | None = None,
    resolution: ArrayLike | None = None,
    censored: ArrayLike | None = None,
    lower: ArrayLike | None = None,
    rate: float | None = None,
    independent: bool = False,
    nan_policy: NanPolicy = "raise",
    progress: bool | None = None,
) -> Comparison | NestedComparison:
    """Fit several models to one sample, and rank them by AIC. One that fails loses no other.

    Args:
        x: Anything that `fit` takes.
        models: Their names. By default six that suit the data: two-sided, or positive.
        covariates: As for `fit`, with "gev" or "gpd" as the one model. Their effects are tested.
        loc, weights, resolution, censored, lower, rate, independent, nan_policy, progress: As
            for `fit`.

    Returns:
        A `Comparison`: the fits by name, best first. It prints as a table. With covariates, a
        `NestedComparison`.

    Raises:
        ValueError: The data cannot be used, a name is unknown, or no model could be fitted.

    Warns:
        FitWarning: For each model that failed, and each warning of the best fit.

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> x = np.random.default_rng(0).standard_t(4, 5000)
        >>> list(ft.compare(x, ["normal", "t"]))
        ['t', 'normal']
    """
    options = None if models is None else _options(models, loc)  # before any long pass
    x, rate = opened(x), None if rate is None else positive_number(rate, "rate")
    if covariates is not None:
        if options is None or len(options) > 1:
            raise ValueError(
                'with covariates, compare tests their effects in one model; name "gev" or "gpd"'
            )
        asked, each = (
            from_threshold(next(iter(options.values())), x),
            lower if is_per_value(lower) else None,
        )
        asked = (
            replace(asked, lower=finite_number(lower, "lower"))
            if lower is not None and each is None
            else asked
        )
        given = Given(x, weights, resolution, censored, each)
        return compare_nested(
            Regression.of(given, covariates, asked, rate, independent, nan_policy), asked
        )
    sample = as_sample(
        x,
        weights,
        resolution,
        nan_policy,
        progress,
        censored=censored,
        lower=lower,
        independent=independent,
    )
    capped = sample.hidden > 0 and sample.values[0] > 0  # a limit may hide the skew
    positive = capped or sample.censoring.lower is not None or _is_like_losses(sample)
    if options is None:
        origin = 0.0 if loc is None else finite_number(loc, "loc")
        options = _options(_POSITIVE if positive and origin < sample.values[0] else _TWO_SIDED, loc)
    options = {name: from_threshold(asked, x) for name, asked in options.items()}
    fits, errors = _fit_all(options, sample, lambda found: result_of(found, x, weights, rate))
    failures = [f"{name} failed: {text}" for name, text in errors.items()]
    if not fits:
        raise ValueError("no model could be fitted. " + ". ".join(failures))

    data = Empirical.of_sample(sample)
    levels = _POSITIVE_LEVELS if positive else _TWO_SIDED_LEVELS
    empirical = sharpen(data.whole, levels).seen_quantiles(list(levels))
    distances = {name: data.anderson_darling(fit.dist) for name, fit in fits.items()}
    result = Comparison(fits, distances, errors, empirical, wants_pandas(x), sample.diagnostics)
    own = [
        each for each in warnings_among(result.best.diagnostics) if each not in sample.diagnostics
    ]
    warn(*to_be_told(each for each in sample.diagnostics if each in result.best.diagnostics))
    warn(*(Diagnostic("failed", text, "models") for text in failures))
    warn(*(prefixed(f"{result.best.model}: ", each) for each in own))
    return result


def page_of_comparison(result: Comparison) -> Page:
    return result._page()
