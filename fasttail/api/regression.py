"""`fit` and `compare` with covariates: from what the user passes to a `ConditionalFit`."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fasttail.api.arguments import Given, check_independent, to_be_told, told_of
from fasttail.api.conditional_fit import ConditionalFit
from fasttail.api.extremes import Extremes
from fasttail.api.summary import Summary
from fasttail.core.distributions.tail_info import BOTH, TailInfo
from fasttail.core.fitted import of_series
from fasttail.core.models.options import AUTO, Options
from fasttail.core.regression.layered import LayeredModel
from fasttail.core.regression.layered_fit import fit_layers
from fasttail.core.regression.linear import (
    LINEAR_PARAMETERS,
    LinearModel,
    chi_square_tail,
    fit_linear,
)
from fasttail.core.regression.responses import Responses, serial_factor
from fasttail.core.samples.dependence import is_sorted
from fasttail.core.samples.heaping import about_heaps, about_ties, about_zeros, find_heaps
from fasttail.core.samples.intake import of_data
from fasttail.core.samples.sample import MIN_OBSERVATIONS, NanPolicy, Sample, check_nan_policy
from fasttail.edge.covariates import CovariateColumn, named_columns, refuse_other_labels
from fasttail.edge.frames import wants_pandas
from fasttail.edge.labels import aligned, labels_of
from fasttail.edge.series import Series
from fasttail.util.arrays import NO_WEIGHTS, Array, are_counts, private_generator
from fasttail.util.batches import ArrayData, Data
from fasttail.util.claims import is_per_value
from fasttail.util.diagnostics import Diagnostic, warn
from fasttail.util.display import (
    Page,
    Table,
    Text,
    as_html,
    as_text,
    fill,
    format_number,
    warnings_of,
)

#: So many rows of the covariates are kept, for the ranges that effects are shown over.
_EXAMPLES = 2000
#: Warnings of the fit of the residuals that hold for the response too.
_OF_RESIDUALS = {"no-tail", "few-distinct", "few-values"}


def _about_wild(model: LayeredModel) -> list[Diagnostic]:
    text = (
        "for its covariates, a value lies far beyond the rest of the {} tail; look for an "
        "error, as by fit.residuals"
    )
    return [
        replace(each, text=text.format(each.tail))
        for each in model.base.diagnostics
        if each.code == "wild-value"
    ]


def _check_options(asked: Options) -> None:
    if asked.model not in (AUTO, "gev", "gpd"):
        raise ValueError(
            f'covariates need model="auto", or "gev" or "gpd" for linear terms, not {asked.model!r}'
        )
    start = asked.fixed.get("loc", math.inf) if asked.model == "gpd" else -math.inf
    if asked.model != AUTO and asked.lower is not None and asked.lower > start:
        raise ValueError(
            "linear terms cannot allow for values that lower= cuts off; start a GPD "
            'there, by leaving out loc=, or use model="auto"'
        )
    fixed = {name: v for name, v in asked.fixed.items() if name != "loc" or asked.model != "gpd"}
    if fixed or asked.bounds or asked.eps or asked.thresholds or asked.threshold_prior:
        raise ValueError(
            "with covariates no parameter can be fixed or bounded, but for the loc of a GPD; to "
            "hold a shape, pass a narrow prior such as shape_prior=(0, 0.001)"
        )


def _by_parameter(covariates: Any, model: str) -> dict[str, Any]:
    """Plain covariates are those of a GEV's location, or of a GPD's scale."""
    keyed = (
        isinstance(covariates, Mapping)
        and covariates
        and covariates.keys() <= LINEAR_PARAMETERS.keys()
    )
    if keyed and model == AUTO:
        if not all(np.ndim(each) == 1 for each in covariates.values()):
            raise ValueError(
                'model="auto" finds for itself what each covariate moves; pass them as one frame'
            )
        keyed = False
    if not keyed:
        return {"scale" if model == "gpd" else "loc": covariates}
    if model == "gpd" and covariates.get("loc") is not None:
        raise ValueError(
            "the location of a GPD is its threshold, which has no regular estimate; subtract a "
            'threshold that moves from the values first, or use model="auto"'
        )
    return {name: each for name, each in covariates.items() if each is not None}


def _labelled_like(x: Any) -> Any:
    """Extremes have the labels of their rows in their series."""
    return x.to_frame() if isinstance(x, Extremes) else x


def _same(first: Any, second: Any) -> bool:
    return first is second or np.array_equal(np.asarray(first, str), np.asarray(second, str))


def _columns(
    by_parameter: Mapping[str, Any], x: Any
) -> tuple[dict[str, Any], dict[str, list[str]]]:
    """All of them, in the order of x, and the names of those of each parameter."""
    found, members = dict[str, Any](), dict[str, list[str]]()
    for parameter, covariates in by_parameter.items():
        own = named_columns(covariates)
        if labels_of(_labelled_like(x)) is None:
            refuse_other_labels([*found.values(), *own.values()], "covariates")
        for name, column in own.items():
            if labels_of(column) is not None:
                column = aligned(column, _labelled_like(x), f"the covariate {name!r}")
            if name in found and not _same(column, found[name]):
                raise ValueError(
                    f"two different covariates are called {name!r}; name them, as in "
                    f"{{'year': year}}"
                )
            found[name] = column
        members[parameter] = list(own)
    return found, members


class Regression(NamedTuple):
    """Checked data, ready for any model."""

    x: Any
    given: Given
    rate: float | None
    sample: Sample
    data: Responses
    steps: Array
    columns: Sequence[CovariateColumn]
    members: Mapping[str, Sequence[str]]
    diagnostics: Sequence[Diagnostic]

    @classmethod
    def of(
        cls,
        given: Given,
        covariates: Any,
        asked: Options,
        rate: float | None,
        independent: bool,
        nan_policy: NanPolicy,
    ) -> Regression:
        _check_options(asked)
        check_nan_policy(nan_policy)
        check_independent(independent)
        x, given, auto = given.x, given.unpacked(), asked.model == AUTO
        if isinstance(x, Summary | Data | str | os.PathLike) or hasattr(x, "dask"):
            raise ValueError(
                "with covariates the values must be in memory; read or compute them first"
            )
        claims = given.claims()
        if (
            is_per_value(given.lower)
            or (claims.censoring < 0).any()
            or (claims.widths.size and not (auto and claims.rounded))
        ):
            raise ValueError(
                "with covariates a value may be exact or censored from above, and under "
                'model="auto" rounded; deductibles that differ, ranges and detection limits need a '
                "fit without covariates, such as one for each group by fit_many"
            )
        y, w = claims.values, claims.weights
        kept = np.isfinite(y) & (w > 0) if w.size else np.isfinite(y)
        rows = slice(None) if kept.all() else np.flatnonzero(kept)
        sample = of_data(ArrayData(y, w if w.size else None, False), None, nan_policy)[0]
        sample.refuse_degenerate()
        if asked.lower is not None:
            sample.refuse_below(asked.lower)
        if sample.count and np.count_nonzero(claims.censoring[rows] == 0) < MIN_OBSERVATIONS:
            raise ValueError(
                f"a fit with covariates needs {MIN_OBSERVATIONS} rows that are not censored; use "
                "more data"
            )

        named, members = _columns(_by_parameter(covariates, asked.model), x)
        columns, found, notes = [], [], []
        for name, values in named.items():
            column, own = CovariateColumn.read(name, values, rows, y.size, auto)
            if column.kind == "number" and np.array_equal(own[0].values, y[rows]):
                raise ValueError(f"the covariate {name!r} is the response itself; leave it out")
            if column.varies:
                columns.append(column)
                found += own
                notes += column.about_levels(own[0])
            else:
                notes.append(
                    Diagnostic(
                        "constant-covariate",
                        f"the covariate {name!r} does not vary, and is left out",
                    )
                )
        if not found:
            raise ValueError("none of the covariates varies; fit without them")
        flags = claims.censored[rows].astype(float) if claims.censoring.any() else NO_WEIGHTS
        tally = bool(w.size) and are_counts(w[rows]) and w[rows].max() > 1  # has no order in time
        ordered = not (independent or tally or is_sorted(y[rows]))
        data = Responses(
            np.ascontiguousarray(y[rows]), found, w[rows] if w.size else w, flags, ordered
        )
        steps = claims.widths[rows] if claims.widths.size else NO_WEIGHTS
        notes += x.diagnostics if isinstance(x, Series) else ()
        if isinstance(x, Extremes) and x.threshold is not None:
            text = (
                "the covariates move the size of the peaks, but not how often they come; if "
                "that moves too, as with a season or a trend, return periods are wrong, "
                "so fit block maxima or the whole series"
            )
            notes.append(Diagnostic("fixed-rate", text))
        return cls(x, given, rate, sample, data, steps, columns, members, notes)

    def _about_ties(self, atoms: Sequence[float]) -> list[Diagnostic]:
        y, _, w, censored, _ = self.data
        sample = self.sample
        if atoms or censored.size:
            kept = ~np.isin(y, atoms) & (censored == 0 if censored.size else True)
            sample = of_data(ArrayData(y[kept], w[kept] if w.size else None, False), None, "raise")[
                0
            ]
        if sample.values.size < MIN_OBSERVATIONS:
            return []
        return about_heaps(sample, find_heaps(sample)) if self.steps.size else about_ties(sample)

    def fit(
        self, asked: Options, members: Mapping[str, Sequence[str]] | None = None
    ) -> ConditionalFit:
        model: LayeredModel | LinearModel
        if asked.model == AUTO:
            model, residuals, found = fit_layers(self.data, asked.lower, self.steps)
            found += [each for each in model.base.diagnostics if each.code in _OF_RESIDUALS]
            found += _about_wild(model) + self._about_ties(model.atoms)
            info = TailInfo.of_data(*self.sample.weight_by_sign(), BOTH)
        else:
            model, residuals, found = fit_linear(
                self.data, asked, self.members if members is None else members
            )
            found += self._about_ties(()) + (
                about_zeros(self.sample) if asked.model == "gev" else []
            )
            info = TailInfo("right", BOTH if asked.model == "gpd" else ("right",))
        info, origin = told_of(
            info, self.sample, asked.model, self.x, self.given.weights, self.rate
        )
        n = self.data.y.size
        some = (
            slice(None)
            if n <= _EXAMPLES
            else private_generator().choice(n, _EXAMPLES, replace=False)
        )
        examples = [each.take(some) for each in self.data.covariates]
        examples = [
            a
            if a.values.size == n or not np.isnan(a.values).all()
            else b.take(np.resize(np.flatnonzero(~np.isnan(b.values)), _EXAMPLES))
            for a, b in zip(examples, self.data.covariates, strict=True)
        ]
        diagnostics = (*self.diagnostics, *of_series(found, info))
        return ConditionalFit(
            self.sample.n,
            diagnostics,
            model,
            self.columns,
            examples,
            residuals,
            info,
            origin,
            wants_pandas(self.x),
        )


class NestedComparison(Mapping[str, ConditionalFit]):
    """A named model without covariates, and with those of one more parameter at each step.

    Attributes:
        tests: By step, the likelihood-ratio test against the step before: its "statistic",
            "freedom" and "p_value".

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> year = {"year": np.arange(1925, 2025)}
        >>> maxima = ft.GEV(0.0, 0.1).rvs(100, random_state=0) + 0.003 * year["year"]
        >>> result = ft.compare(maxima, "gev", covariates={"loc": year, "scale": year})
        >>> list(result), result.tests["loc"]["p_value"] < 0.001
        (['none', 'loc', 'loc + scale'], True)
    """

    def __init__(self, fits: Mapping[str, ConditionalFit]) -> None:
        self._fits, self.tests = dict(fits), dict[str, dict[str, float]]()
        for before, name in itertools.pairwise(fits):
            statistic = 2 * (fits[name].loglik - fits[before].loglik)
            freedom = int(fits[name].n_params - fits[before].n_params)
            p_value = chi_square_tail(statistic, freedom) if freedom > 0 else math.nan
            self.tests[name] = {"statistic": statistic, "freedom": freedom, "p_value": p_value}

    def __getitem__(self, name: str) -> ConditionalFit:
        return self._fits[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    @property
    def best(self) -> ConditionalFit:
        """The fit with the lowest AIC."""
        return min(self.values(), key=lambda fit: fit.aic)

    def to_dict(self) -> dict[str, Any]:
        """The table as plain values.

        Returns:
            What `fasttail compare --covariates --json` prints.

        Examples:
            >>> import numpy as np, fasttail as ft
            >>> maxima = ft.GEV(0.1).rvs(80, random_state=0)
            >>> result = ft.compare(maxima, "gev", covariates=np.arange(80))
            >>> result.to_dict()["models"][1]["freedom"]
            1
        """
        none = dict.fromkeys(["statistic", "freedom", "p_value"])
        models = [
            {"name": name, "n_params": fit.n_params} | fit.to_dict() | self.tests.get(name, none)
            for name, fit in self.items()
        ]
        return {"n": self.best.n, "models": models, "assumptions": self.best.assumptions}

    def _page(self) -> Page:
        rows = [
            [name, str(fit.n_params), f"{fit.loglik:.2f}", f"{fit.aic:.2f}"]
            + [
                format_number(self.tests.get(name, {}).get(key), 3)
                for key in ("statistic", "p_value")
            ]
            for name, fit in self.items()
        ]
        heading = (
            f"{self.best.model} on {self.best.n:,.10g} observations; each row is tested "
            "against the one above"
        )
        table = Table(
            ["covariates in", "params", "log-lik", "AIC", "likelihood ratio", "p-value"], rows
        )
        notes = [f"{name}: {text}" for name, fit in self.items() for text in fit.warnings]
        return [[Text(heading, "heading")], [table], warnings_of(notes, fill)]

    def __repr__(self) -> str:
        return as_text(self._page())

    def _repr_html_(self) -> str:
        return as_html(self._page())


def page_of_nested(result: NestedComparison) -> Page:
    return result._page()


def compare_nested(regression: Regression, asked: Options) -> NestedComparison:
    if asked.model == AUTO:
        raise ValueError(
            'model="auto" weighs its own effects; print its fit, or compare "gev" or "gpd"'
        )
    if asked.model == "gpd":  # all must start at the same place
        asked = replace(
            asked, fixed={"loc": fit_linear(regression.data, asked, regression.members)[0].origin}
        )
    names = [name for name in reversed(LINEAR_PARAMETERS) if name in regression.members]
    steps = {" + ".join(names[:k]) or "none": names[:k] for k in range(len(names) + 1)}
    found = NestedComparison(
        {
            step: regression.fit(asked, {name: regression.members[name] for name in own})
            for step, own in steps.items()
        }
    )
    warn(*to_be_told(found.best.diagnostics))
    if any(fit is not found.best and not fit.converged for fit in found.values()):
        warn(
            Diagnostic(
                "not-converged",
                "not every step has a plain maximum, so its test is wrong; see the table",
            )
        )
    if (factor := serial_factor(found.best.residuals)) > 1 and regression.data.ordered:
        text = (
            "neighbouring residuals depend on each other, so the statistics are about "
            f"{factor:.2g} times too large; fit maxima or declustered peaks"
        )
        warn(Diagnostic("dependence", text))
    return found
