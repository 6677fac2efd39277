"""What a fit returns."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..distributions.base import Distribution
from ..distributions.pace import Deductibles, LazyPace, Pace
from ..distributions.piecewise import Piecewise
from ..distributions.sides import Side, Sides, sides_of, with_sides
from ..labels.frames import check_table, frame_of
from ..models.base import Tail
from ..models.names import find_model
from ..models.options import Options
from ..samples.dependence import Dependence
from ..stored import envelope
from ..stored.envelope import packed, unpacked
from ..stored.schema import FitRecord
from ..util.arrays import Array, positive_number, square_matrix
from ..util.display import Page, as_html, as_text, warnings_of
from .checks import doubts_about
from .ensemble import Ensemble
from .estimate import Estimate
from .maximum import Maximum, describe_maximum
from .outlook import LazyPool, Outlook, SavedPool
from .printing import (
    about_dependence,
    model_page,
    parameter_columns,
    pooled_page,
    quantile_columns,
    tail_columns,
    tail_sides,
)


def _finite_or_none(value: float) -> float | None:
    return value if math.isfinite(value) else None


@dataclass(frozen=True, eq=False, kw_only=True)
class FitResult:
    """A fitted distribution, and how far to trust it. Print it for a table.

    Attributes:
        model: The model's name.
        dist: The fitted distribution.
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
        approximate: Whether it was made from a `Summary` alone, without the data.
        selection: What ``model="auto"`` pooled; otherwise empty.

    Examples:
        >>> import numpy as np, fasttail as ft
        >>> x = np.random.default_rng(0).standard_t(4, 5000)
        >>> fit = ft.fit(x, "t")
        >>> print(fit.converged, f"{fit.params['shape']:.0f} +- {fit.stderr['shape']:.1f}")
        True 4 +- 0.2
    """

    model: str
    dist: Distribution
    params: dict[str, float]
    stderr: dict[str, float]
    cov: Array
    n: float
    n_params: int
    loglik: float
    converged: bool
    reason: str
    tails: dict[str, Tail]
    warnings: list[str]
    approximate: bool = False
    selection: str = ""
    _asked: Options
    _maximum: Maximum | None
    #: For a named model it is a second opinion, which the first release did not save.
    _pool: LazyPool | SavedPool | None
    _dependence: Dependence | None
    _pandas: bool = False

    @property
    def rate(self) -> float | None:
        """Recorded values a year, from the data's dates or from `rate=`. None without either."""
        return sides_of(self.dist).pace().rate

    @property
    def dependence(self) -> str:
        """What the intervals make of the order of the data. Empty if it showed no dependence."""
        return about_dependence(self._dependence, self.approximate)

    @property
    def aic(self) -> float:
        """Akaike's information criterion; lower is better."""
        return 2 * self.n_params - 2 * self.loglik

    @property
    def bic(self) -> float:
        """The Bayesian information criterion; lower is better."""
        return self.n_params * math.log(self.n) - 2 * self.loglik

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
            "tails": {side: dict(vars(tail)) for side, tail in self.tails.items()},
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
        elif self._pool and self._maximum is None:
            columns = quantile_columns(self, self._pool.outlook)
        else:
            raise ValueError(
                'only model="auto" has a table of quantiles; for this fit, use '
                "confidence_interval(fit, lambda dist: dist.ppf(levels))"
            )
        return frame_of(columns, self._pandas)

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
        envelope.write(path, "fit", _record(self))

    def _page(self) -> Page:
        doubts = [f"warning: {text}" for text in self.warnings + disagreements(self)]
        return [*page_of(self), warnings_of(doubts)]

    def __repr__(self) -> str:
        return as_text(self._page())

    def _repr_html_(self) -> str:
        return as_html(self._page())


def report(estimate: Estimate, pool: LazyPool) -> FitResult:
    """A finished estimate with its standard errors, and every reason to doubt it."""
    maximum, stderr, cov = describe_maximum(estimate)
    tails = estimate.model.tails(estimate.dist, estimate.options, maximum.values)
    return FitResult(
        model=estimate.model.name,
        dist=estimate.dist,
        params={name: maximum.values[name] for name in stderr},
        stderr=stderr,
        cov=cov,
        n=estimate.sample.n,
        n_params=estimate.n_params,
        loglik=estimate.loglik,
        converged=estimate.solution.converged,
        reason=estimate.solution.reason,
        tails=tails,
        warnings=doubts_about(estimate, maximum, tails, stderr),
        approximate=estimate.sample.probe is not None and estimate.sample.data is None,
        _asked=estimate.asked,
        _maximum=maximum,
        _pool=pool,
        _dependence=estimate.sample.dependence,
    )


def status_of(outcome: FitResult | str) -> str:
    """Of a fit, or of the text of its refusal."""
    if isinstance(outcome, str):
        return "failed"
    return "not converged" if not outcome.converged else "doubtful" if outcome.warnings else "ok"


def asked_of(fit: FitResult) -> Options:
    return fit._asked


def maximum_of(fit: FitResult) -> Maximum | None:
    """None for a pooled fit."""
    return fit._maximum


def dependence_of(fit: FitResult) -> Dependence | None:
    return fit._dependence


def ensemble_of(fit: FitResult) -> Ensemble | None:
    """The draws of a pooled fit; None for a named model."""
    return fit._pool.ensemble if fit._pool and fit._maximum is None else None


def disagreements(fit: FitResult, side: Side | None = None) -> list[str]:
    """A warning for each tail, or this one, where a named model is at odds with the pool."""
    if not (fit._maximum and fit._pool):
        return []
    outlook = fit._pool.outlook
    sides = [side] if side else tail_sides(fit, outlook)
    return [text for each in sides for text in outlook.disagreement(fit.dist, each)]


def page_of(fit: FitResult) -> Page:
    """The printed result without its warnings."""
    if fit._pool and fit._maximum is None:
        return pooled_page(fit, fit._pool.outlook)
    return model_page(fit)


def set_pandas(fit: FitResult, pandas: bool) -> None:
    """Whether its frames are those of pandas."""
    vars(fit)["_pandas"] = pandas


def _record(fit: FitResult) -> FitRecord:
    default, modelled, doubtful, pace, deductibles = sides_of(fit.dist)
    rate, years, gaps, error, _ = pace()
    return {
        "model": fit.model,
        "params": fit.params,
        "stderr": fit.stderr,
        "cov": fit.cov.tolist(),
        "n": fit.n,
        "n_params": fit.n_params,
        "loglik": fit.loglik,
        "converged": fit.converged,
        "reason": fit.reason,
        "tails": {
            label: {"threshold": tail.threshold, "crosses": tail.crosses, "mass": tail.mass}
            for label, tail in fit.tails.items()
        },
        "warnings": fit.warnings,
        "approximate": fit.approximate,
        "selection": fit.selection,
        "sides": {
            "default": default,
            "modelled": list(modelled),
            "doubtful": doubtful,
            "deductibles": packed(np.ravel(deductibles[:2] if deductibles else [])),
            "claims": deductibles.claims if deductibles else 0.0,
        },
        "pace": None
        if rate is None
        else {"rate": rate, "years": years, "gaps": gaps, "error": error},
        "dependence": fit._dependence.record() if fit._dependence else None,
        "asked": fit._asked.record(),
        "maximum": fit._maximum.record() if fit._maximum else None,
        "ensemble": ensemble.record() if (ensemble := ensemble_of(fit)) else None,
        "outlook": fit._pool.outlook.record() if fit._pool else None,
    }


def restored_fit(record: FitRecord) -> FitResult:
    maximum = Maximum.from_record(record["maximum"]) if record["maximum"] else None
    ensemble = Ensemble.from_record(record["ensemble"]) if record["ensemble"] else None
    outlook, n = Outlook.from_record(record["outlook"]) if record["outlook"] else None, record["n"]
    if maximum:
        dist = maximum.distribution(maximum.values)
    elif ensemble and outlook:
        dist = Piecewise(ensemble.estimate)
    else:
        raise ValueError("it holds no distribution")
    if saved := record["sides"]:
        sides = Sides(saved["default"], tuple(saved["modelled"]), saved["doubtful"])
        if saved["deductibles"]:
            amounts, shares = unpacked(saved["deductibles"]).reshape(2, -1)
            deductibles = Deductibles(amounts, shares, positive_number(saved["claims"], "claims"))
            sides = sides._replace(deductibles=deductibles)
    else:  # the fit stands in for the data
        model, negative = find_model(record["model"]), round(n * dist.cdf(0.0))
        sides = Sides.of_data(negative, n - negative, model.sides, model.positive)
    if pace := record["pace"]:
        found = Pace(
            positive_number(pace["rate"], "rate"), float(pace["years"]), pace["gaps"], pace["error"]
        )
        sides = sides._replace(pace=LazyPace(found))
    return FitResult(
        model=record["model"],
        dist=with_sides(dist, sides),
        params=record["params"],
        stderr=record["stderr"],
        cov=square_matrix(record["cov"]),
        n=n,
        n_params=record["n_params"],
        loglik=record["loglik"],
        converged=record["converged"],
        reason=record["reason"],
        tails={
            k: Tail(t["threshold"], t["crosses"], t["mass"]) for k, t in record["tails"].items()
        },
        warnings=record["warnings"],
        approximate=record["approximate"],
        selection=record["selection"],
        _asked=Options.from_record(record["asked"]),
        _maximum=maximum,
        _pool=SavedPool(ensemble, outlook) if outlook else None,
        _dependence=Dependence.from_record(saved_order)
        if (saved_order := record["dependence"])
        else None,
    )
