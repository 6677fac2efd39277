"""What a fit returns."""

from __future__ import annotations

import dataclasses
import math
import os
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from fasttail.api.printing import page_of, parameter_columns, quantile_columns, tail_columns
from fasttail.core.distributions.base import tail_info_of, with_tail_info
from fasttail.core.fitted import (
    Fitted,
    disagreements,
    fit_record_of,
    fitted_from_record,
    pooled_quantiles,
)
from fasttail.edge.assumptions import Assumed, Origin
from fasttail.edge.frames import check_table, frame_of
from fasttail.stored.envelope import write_saved
from fasttail.stored.schema import FitRecord
from fasttail.times.rates import LazyRate, ObservationRate
from fasttail.util.arrays import positive_number
from fasttail.util.diagnostics import Diagnostic, warnings_among
from fasttail.util.display import Page, as_html, as_text, warnings_of

_OF_DIST: tuple[str, ...] = (
    "pdf",
    "logpdf",
    "cdf",
    "logcdf",
    "sf",
    "logsf",
    "ppf",
    "isf",
    "rvs",
    "support",
)
_OF_DIST += ("median", "mean", "var", "std", "moment", "stats", "entropy", "expect", "interval")


def _finite_or_none(value: float) -> float | None:
    return value if math.isfinite(value) else None


@dataclass(frozen=True, eq=False, kw_only=True)
class FitResult(Fitted):
    """A fitted distribution, and how far to trust it. Print it for a table.

    Attributes:
        model: The model's name.
        dist: The fitted distribution. The fit has its methods too, such as `cdf` and `ppf`.
        params: Every parameter by name, fixed ones included.
        stderr: Their standard errors: 0 for a fixed parameter, NaN for one on a bound.
        cov: Their covariance matrix, in the order of `params`.
        n: The number of observations, each counted by its weight.
        n_params: How many parameters were estimated.
        loglik: The log-likelihood of the data, without any prior.
        converged: Whether the optimiser reached a maximum.
        reason: Why it stopped.
        tails: A `Tail` for "left" and "right", and "left2" and so on further out.
        warnings: Each reason to doubt the fit.
        diagnostics: The same with their codes, and notes of what was left out or assumed.
        approximate: Whether it was made from a `Summary` alone, without the data.
        aic, bic: The information criteria; lower is better.
        rate: Recorded values a year, from the data's dates or from `rate=`. None without either.
        dependence: What the intervals make of the order of the data.
        selection: What ``model="auto"`` pooled; otherwise empty.

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> x = np.random.default_rng(0).standard_t(4, 5000)
        >>> fit = ft.fit(x, "t")
        >>> print(fit.converged, f"{fit.params['shape']:.0f} +- {fit.stderr['shape']:.1f}")
        True 4 +- 0.2
    """

    _pandas: bool = False
    _origin: Origin = field(default_factory=Origin)

    def __getattr__(self, name: str) -> Any:
        """Those methods of `dist` by which it can stand for a frozen SciPy distribution."""
        if name not in _OF_DIST:
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return getattr(self.dist, name)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *_OF_DIST]

    @property
    def assumptions(self) -> dict[str, Any]:
        """What was assumed of the data: their column, rows, times, rate and tail."""
        return assumed_of(self).to_dict()

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values for JSON, with None for an undefined standard error.

        Returns:
            What `fasttail fit --json` prints, but for its quantiles.

        Examples:
            >>> import numpy as np, fasttail as ft
            >>> x = np.random.default_rng(0).standard_t(4, 5000)
            >>> fit = ft.fit(x, "t")
            >>> fit.to_dict()["n"]
            5000
        """
        return {
            "model": self.model,
            "n": self.n,
            "params": dict(self.params),
            "stderr": {name: _finite_or_none(error) for name, error in self.stderr.items()},
            "loglik": self.loglik,
            "aic": self.aic,
            "bic": self.bic,
            "converged": self.converged,
            "reason": self.reason,
            "approximate": self.approximate,
            "selection": self.selection,
            **({"dependence": self.dependence} if self.dependence else {}),
            "tails": {side: dataclasses.asdict(tail) for side, tail in self.tails.items()},
            "assumptions": self.assumptions,
            "warnings": list(self.warnings),
        }

    def to_frame(self, table: Literal["parameters", "tails", "quantiles"] = "parameters") -> Any:
        """One of the printed tables.

        Args:
            table: "parameters" with their standard errors; the "tails" with their thresholds; or
                under "auto", the extreme "quantiles" with their 95% intervals.

        Returns:
            A pandas frame for pandas or xarray data. Otherwise, and after `load`, a Polars one.

        Examples:
            >>> import fasttail as ft
            >>> fit = ft.fit(ft.Normal().rvs(500, random_state=0), "normal")
            >>> fit.to_frame()["parameter"].to_list()
            ['loc', 'scale']
        """
        check_table(table, "parameters", "tails", "quantiles")
        if table != "quantiles":
            columns = tail_columns(self) if table == "tails" else parameter_columns(self)
        elif pooled := pooled_quantiles(self):
            columns = quantile_columns(self, pooled)
        else:
            raise ValueError(
                'only model="auto" has a table of quantiles; for this fit, use '
                "confidence_interval(fit, lambda dist: dist.ppf(levels))"
            )
        return frame_of(columns, self._pandas)

    def with_rate(self, rate: float) -> FitResult:
        """The same fit, of values that come so many a year.

        Examples:
            >>> import fasttail as ft
            >>> ft.fit(ft.GEV(0.1).rvs(50, random_state=0), "gev").with_rate(1).rate
            1.0
        """
        info = tail_info_of(self.dist)._replace(frequency=given_rate(rate, self.model, self.n))
        return replace(self, dist=with_tail_info(self.dist, info))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a versioned JSON file, atomically. `fasttail.load` reads it.

        Examples:
            >>> import numpy as np, fasttail as ft, tempfile
            >>> x = np.random.default_rng(0).standard_t(4, 5000)
            >>> fit = ft.fit(x, "t")
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     fit.save(f"{folder}/fit.json")
            ...     ft.load(f"{folder}/fit.json").params == fit.params
            True
        """
        write_saved(path, "fit", record_of_fit(self))

    def _page(self) -> Page:
        found = [*warnings_among(self.diagnostics), *disagreements(self)]
        return [
            *page_of(self, assumed_of(self)),
            warnings_of([f"warning: {each}" for each in found]),
        ]

    def __repr__(self) -> str:
        return as_text(self._page())

    def _repr_html_(self) -> str:
        return as_html(self._page())


def given_rate(rate: float, model: str, count: float) -> LazyRate:
    """So many values are taken to have come at random, unless they are maxima or one a year."""
    regular = positive_number(rate, "rate") == 1 or model == "gev"
    return LazyRate(ObservationRate(float(rate), error=0.0 if regular else count**-0.5))


def status_of(outcome: FitResult | Diagnostic) -> str:
    if isinstance(outcome, Diagnostic):
        return "failed"
    return "not converged" if not outcome.converged else "doubtful" if outcome.warnings else "ok"


def count_statuses(statuses: Iterable[str]) -> str:
    return ", ".join(f"{count:,} {status}" for status, count in Counter(statuses).items())


def record_of_fit(fit: FitResult) -> FitRecord:
    return fit_record_of(fit, fit._origin.record())


def restored_fit(record: FitRecord) -> FitResult:
    origin = Origin.from_record(record["source"]) if record["source"] else Origin()
    return FitResult(**vars(fitted_from_record(record)), _origin=origin)


def assumed_of(fit: FitResult) -> Assumed:
    info = tail_info_of(fit.dist)
    return Assumed(fit._origin, fit._origin.rows or fit.n, info.name, info.frequency())
