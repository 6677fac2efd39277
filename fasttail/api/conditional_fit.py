"""What `fit` returns with covariates."""

from __future__ import annotations

import dataclasses
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, NoReturn

import numpy as np

from fasttail.api.conditional import Conditional
from fasttail.api.printing import LEAVES_OUT_BIAS, parameter_columns, parameter_table
from fasttail.api.result import given_rate
from fasttail.core.distributions.tail_info import TailInfo
from fasttail.core.models.options import AUTO
from fasttail.core.regression.layered import LayeredModel
from fasttail.core.regression.linear import LinearModel
from fasttail.core.regression.responses import Residuals
from fasttail.core.risk.figures import loss_exceeded, signs_for
from fasttail.edge.assumptions import Assumed, Origin
from fasttail.edge.batch_labels import BatchLabels
from fasttail.edge.covariates import CovariateColumn, new_covariates
from fasttail.edge.frames import check_table, columns_of, frame_of
from fasttail.stored.envelope import write_archive
from fasttail.stored.schema import ConditionalRecord
from fasttail.times.rates import LazyRate, ObservationRate
from fasttail.util.arrays import Array
from fasttail.util.covariate import Covariate
from fasttail.util.diagnostics import Diagnostic, warnings_among
from fasttail.util.display import Page, Table, Text, as_html, as_text, fill, warnings_of

#: Effects are shown on the median, and on the level that has this probability beyond it.
_TAIL = 0.01
_MOST_LEVELS = 20


class Effect(NamedTuple):
    """A covariate over its range, with the others at their medians or their most common levels."""

    covariate: Covariate
    #: A `Conditional`.
    rows: Any


@dataclass(frozen=True, eq=False)
class ConditionalFit:
    """A distribution that depends on covariates. Print it for their effects, and use `at`.

    Attributes:
        model: "auto", "gev" or "gpd".
        n: The number of observations, each counted by its weight.
        params, stderr, cov: For a named model, the coefficients, such as ``loc`` and ``loc[year]``,
            with their standard errors and their covariance. Empty for "auto".
        loglik, n_params, aic: For a named model, as in a `FitResult`. NaN for "auto".
        converged, warnings, diagnostics, rate, assumptions: As in a `FitResult`.
        residuals: For each value, the fitted probability of a greater one. They are uniform if the
            fit is right. Under "auto" each is from a fit without its row, and an atom has none.

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> rng = np.random.default_rng(0)
        >>> vix = rng.uniform(10, 40, 5000)
        >>> fit = ft.fit(vix * rng.standard_t(5, 5000), "auto", covariates={"vix": vix})
        >>> calm, wild = ft.value_at_risk(fit.at({"vix": [12, 36]}), 0.01)
        >>> round(wild / calm)
        3
    """

    n: float
    diagnostics: tuple[Diagnostic, ...]
    _model: LayeredModel | LinearModel
    _columns: Sequence[CovariateColumn]
    _examples: Sequence[Covariate]
    _residuals: Residuals
    _info: TailInfo
    _origin: Origin
    _pandas: bool = False

    def at(self, new: Any) -> Conditional:
        """The distribution at each of these rows.

        Args:
            new: A frame or a dict with the covariates' names, in which a single value serves all
                the rows; or an array, laid out as in the fit. For a date that is only a trend, a
                year will do.

        Returns:
            A `Conditional`, which takes every risk figure and `confidence_interval`.

        Warns:
            FitWarning: Beyond a covariate's range, and for a category or a gap that is new.

        Examples:
            >>> import numpy as np, fasttail as ft
            >>> line = np.repeat(["fire", "theft"], 500)
            >>> paid = np.random.default_rng(0).lognormal(np.where(line == "fire", 3, 0))
            >>> fit = ft.fit(paid, "auto", covariates={"line": line})
            >>> fit.at(["fire", "theft"]).median().round()
            array([19.,  1.])
        """
        covariates, index = new_covariates(self._columns, new)
        axis = range(covariates[0].values.size) if index is None else index
        return Conditional(
            self._model, covariates, self._info, BatchLabels((axis,), index is not None)
        )

    @property
    def dist(self) -> NoReturn:
        """There is none but at given rows."""
        raise ValueError(
            "this fit depends on covariates; take its distributions at some, with fit.at(new)"
        )

    @property
    def _linear(self) -> LinearModel | None:
        return self._model if isinstance(self._model, LinearModel) else None

    @property
    def model(self) -> str:
        return self._linear.model if self._linear else AUTO

    def _coefficients(self) -> tuple[list[str], Array, Array]:
        return self._linear.coefficients() if self._linear else ([], np.empty(0), np.empty((0, 0)))

    @property
    def params(self) -> dict[str, float]:
        names, values, _ = self._coefficients()
        return dict(zip(names, values.tolist(), strict=True))

    @property
    def cov(self) -> Array:
        return self._coefficients()[2]

    @property
    def stderr(self) -> dict[str, float]:
        return dict(zip(self.params, np.sqrt(self.cov.diagonal()).tolist(), strict=True))

    @property
    def loglik(self) -> float:
        return self._linear.loglik if self._linear else math.nan

    @property
    def n_params(self) -> float:
        return self._linear.beta.size + self._linear.cut if self._linear else math.nan

    @property
    def aic(self) -> float:
        return 2 * (self.n_params - self.loglik)

    @property
    def converged(self) -> bool:
        return all(each.code != "not-converged" for each in self.diagnostics)

    @property
    def warnings(self) -> list[str]:
        return [each.text for each in warnings_among(self.diagnostics)]

    @property
    def rate(self) -> float | None:
        return self._info.frequency().rate

    @property
    def residuals(self) -> Array:
        return self._residuals.beyond

    def with_rate(self, rate: float) -> ConditionalFit:
        """The same fit, of values that come so many a year.

        Examples:
            >>> import fasttail as ft
            >>> maxima = ft.GEV(0.1).rvs(50, random_state=0)
            >>> ft.fit(maxima, "gev", covariates=range(50)).with_rate(1).rate
            1.0
        """
        info = self._info._replace(frequency=given_rate(rate, self.model, self.n))
        return dataclasses.replace(self, _info=info)

    def _assumed(self) -> Assumed:
        return Assumed(
            self._origin, self._origin.rows or self.n, self._info.name, self._info.frequency()
        )

    @property
    def assumptions(self) -> dict[str, Any]:
        kinds = {c.name: " + ".join([c.kind, *c.parts]) for c in self._columns}
        return self._assumed().to_dict() | {"covariates": kinds}

    def _effects(self, share: float = 0.05, gaps: bool = True) -> list[Effect]:
        """A number runs between the quantiles that leave out this share at each end.

        With `gaps`, the missing values of a category are one more level.
        """
        grids, usual = [], []
        for each in self._examples:
            if each.kind == "category":
                common = each.commonest(_MOST_LEVELS)
                grid, middle = np.sort(common).astype(float), common[0]
                if gaps and np.isnan(each.values).any():
                    grid = np.append(grid, np.nan)
            else:
                low, middle, high = np.nanquantile(each.values, [share, 0.5, 1 - share])
                low, high = (
                    (low, high) if low < high else (np.nanmin(each.values), np.nanmax(each.values))
                )
                grid = np.linspace(0, 1, 49) if each.kind == "cycle" else np.linspace(low, high, 49)
            grids.append(each._replace(values=grid))
            usual.append(middle)
        found = []
        for moving in grids:
            size = moving.values.size
            rows = [
                g if g is moving else g._replace(values=np.full(size, float(v)))
                for g, v in zip(grids, usual, strict=True)
            ]
            found.append(
                Effect(
                    moving, Conditional(self._model, rows, self._info, BatchLabels((range(size),)))
                )
            )
        return found

    def _effect_columns(self) -> dict[str, list[Any]]:
        evidence, rows = self._model.evidence(), list[list[Any]]()
        sign, shown = signs_for(self._info._replace(doubtful=False), None)
        for covariate, dists in self._effects():
            middle, far = shown * sign * dists.median(), shown * loss_exceeded(dists, _TAIL, sign)
            rows.append(
                [
                    covariate.name,
                    evidence.pop(covariate.name, math.nan),
                    middle.min(),
                    middle.max(),
                    far.min(),
                    far.max(),
                ]
            )
        rows.sort(key=lambda row: row[4] - row[5])
        rows += [[pair, found, *[math.nan] * 4] for pair, found in evidence.items() if found > 0.5]
        header = ["covariate", "p_value" if self._linear else "probability"]
        return columns_of([*header, "median_from", "median_to", "level_from", "level_to"], rows)

    def to_frame(self, table: Literal["effects", "parameters"] = "effects") -> Any:
        """One of the printed tables.

        Returns:
            A pandas frame for pandas or xarray data. Otherwise, and after `load`, a Polars one.

        Examples:
            >>> import numpy as np, fasttail as ft
            >>> a, b, noise = np.random.default_rng(0).normal(size=(3, 2000))
            >>> fit = ft.fit(b + noise, "auto", covariates={"a": a, "b": b})
            >>> fit.to_frame()["covariate"].to_list()
            ['b', 'a']
        """
        check_table(table, "effects", "parameters")
        return frame_of(
            self._effect_columns() if table == "effects" else parameter_columns(self), self._pandas
        )

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values.

        Returns:
            What `fasttail fit --covariates --json` prints.

        Examples:
            >>> import numpy as np, fasttail as ft
            >>> a, noise = np.random.default_rng(0).normal(size=(2, 2000))
            >>> fit = ft.fit(a + noise, "auto", covariates={"a": a})
            >>> fit.to_dict()["effects"][0]["probability"]
            1.0
        """
        effects = self._effect_columns()
        figures = {
            "params": self.params,
            "stderr": self.stderr,
            "loglik": self.loglik,
            "aic": self.aic,
        }
        return {
            "model": self.model,
            "n": self.n,
            **(figures if self._linear else {}),
            "effects": [
                {
                    k: v if isinstance(v, str) else None if v != v else float(v)
                    for k, v in zip(effects, row, strict=True)
                }
                for row in zip(*effects.values(), strict=True)
            ],
            "converged": self.converged,
            "assumptions": self.assumptions,
            "warnings": self.warnings,
        }

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a versioned ZIP file, atomically. `fasttail.load` reads it.

        Examples:
            >>> import numpy as np, fasttail as ft
            >>> a, noise = np.random.default_rng(0).normal(size=(2, 2000))
            >>> ft.fit(a + noise, "auto", covariates={"a": a}).save("fit.zip")
            >>> ft.load("fit.zip").at([1.0]).median().round()
            array([1.])
        """
        model, info = self._model, self._info
        record: ConditionalRecord = {
            "layered": model.record() if isinstance(model, LayeredModel) else None,
            "linear": model.record() if isinstance(model, LinearModel) else None,
            "columns": [list(column) for column in self._columns],
            "examples": [list(each) for each in self._examples],
            "residuals": list(self._residuals),
            "n": self.n,
            "tails": [*info[:3], *info[5:]],
            "frequency": list(info.frequency()),
            "source": self._origin.record(),
            "diagnostics": [list(dataclasses.astuple(each)) for each in self.diagnostics],
        }
        write_archive(path, "conditional", record)

    def _about_model(self) -> str:
        if isinstance(model := self._model, LinearModel):
            start = f" The GPD starts at {model.origin:.6g}." if model.model == "gpd" else ""
            return f"log-likelihood {self.loglik:.3f}   AIC {self.aic:.2f}{start and '.'}{start}"
        link = model.layers.link
        text = f"effects on the centre {'multiply' if link.multiplies else 'add'}"
        text += "" if link.origin is None else f"; values stay above {link.origin:g}"
        return text + "".join(
            f"; the probability of {atom:g} has effects of its own" for atom in model.atoms
        )

    def _page(self) -> Page:
        columns, side = self._effect_columns(), self._info.name
        rows = [
            [
                name,
                f"{found:.2g}",
                *(f"{a:.4g} to {b:.4g}" if a == a else "-" for a, b in (ends[:2], ends[2:])),
            ]
            for name, found, *ends in zip(*columns.values(), strict=True)
        ]
        header = [
            "covariate",
            "p-value" if self._linear else "probability",
            "median",
            f"{_TAIL:.0%} level",
        ]
        about = (
            "Each covariate runs over the middle 90% of its values, with the others at their "
            "medians or most common "
            f"levels.{' Both figures are losses, -x.' if side == 'left' else ''}"
        )
        gappy = {column.name for column in self._columns if column.missing}
        kinds = ", ".join(
            f"{name} ({kind}{', with missing values' * (name in gappy)})"
            for name, kind in self.assumptions["covariates"].items()
        )
        return [
            [
                Text(
                    f"{self.model} with covariates fitted to {self.n:,.10g} observations", "heading"
                ),
                Text(self._about_model(), wrap=fill),
            ],
            [*self._assumed().section(), Text(f"covariates: {kinds}", wrap=fill)],
            parameter_table(self),
            [Table(header, rows), Text(about, wrap=fill)],
            [Text(LEAVES_OUT_BIAS, wrap=fill)] if self._linear else [],
        ]

    def _whole_page(self) -> Page:
        return [*self._page(), warnings_of([f"warning: {text}" for text in self.warnings])]

    def __repr__(self) -> str:
        return as_text(self._whole_page())

    def _repr_html_(self) -> str:
        return as_html(self._whole_page())


def page_of_conditional(fit: ConditionalFit) -> Page:
    return fit._page()


def insides_of(fit: ConditionalFit) -> tuple[list[Effect], Residuals, TailInfo]:
    """For the plots."""
    return fit._effects(0.005, gaps=False), fit._residuals, fit._info


def restored_conditional(record: ConditionalRecord) -> ConditionalFit:
    model: LayeredModel | LinearModel
    if record["layered"]:
        model = LayeredModel.from_record(record["layered"])
    elif record["linear"]:
        model = LinearModel.from_record(record["linear"])
    else:
        raise ValueError("it holds no model")
    default, modelled, doubtful, *rest = record["tails"]
    return ConditionalFit(
        record["n"],
        tuple(Diagnostic(*fields) for fields in record["diagnostics"]),
        model,
        [CovariateColumn(*fields) for fields in record["columns"]],
        [Covariate(*fields) for fields in record["examples"]],
        Residuals(*record["residuals"]),
        TailInfo(
            default,
            tuple(modelled),
            doubtful,
            LazyRate(ObservationRate(*record["frequency"])),
            None,
            *rest,
        ),
        Origin.from_record(record["source"]),
    )
