"""All that a fit holds, whatever estimated it, and its record in a saved file."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fasttail.core.auto.posterior import Ensemble, LazyPool, SavedPool, TailQuantiles
from fasttail.core.distributions.base import Distribution, tail_info_of, with_tail_info
from fasttail.core.distributions.piecewise import Piecewise
from fasttail.core.distributions.tail_info import BOTH, Deductibles, Side, TailInfo
from fasttail.core.fitting.covariance import Maximum
from fasttail.core.intervals.uncertainty import Likelihood, Posterior
from fasttail.core.models.model import Tail
from fasttail.core.models.options import Options
from fasttail.core.models.registry import find_model
from fasttail.core.samples.dependence import Dependence, about_dependence
from fasttail.stored.envelope import packed, unpacked
from fasttail.stored.schema import FitRecord, OriginRecord
from fasttail.times.rates import LazyRate, ObservationRate
from fasttail.util.arrays import Array, positive_number, square_matrix
from fasttail.util.diagnostics import Diagnostic, warnings_among


class Basis(NamedTuple):
    """What a fit's intervals, checks and resamples come from."""

    asked: Options
    uncertainty: Likelihood | Posterior
    #: For a named model it is a second opinion, which the first release did not save.
    pool: LazyPool | SavedPool | None
    dependence: Dependence | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Fitted:
    """The figures of a `FitResult`, which describes them."""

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
    diagnostics: tuple[Diagnostic, ...]
    approximate: bool = False
    selection: str = ""
    _basis: Basis

    @property
    def warnings(self) -> list[str]:
        """Each reason to doubt the fit."""
        return [each.text for each in warnings_among(self.diagnostics)]

    @property
    def rate(self) -> float | None:
        """Recorded values a year, from the data's dates or from `rate=`. None without either."""
        return tail_info_of(self.dist).frequency().rate

    @property
    def dependence(self) -> str:
        """What the intervals make of the order of the data. Empty if it showed no dependence."""
        return about_dependence(self._basis.dependence, self.approximate)

    @property
    def aic(self) -> float:
        """Akaike's information criterion; lower is better."""
        return 2 * self.n_params - 2 * self.loglik

    @property
    def bic(self) -> float:
        """The Bayesian information criterion; lower is better."""
        return self.n_params * math.log(self.n) - 2 * self.loglik


def basis_of(fit: Fitted) -> Basis:
    return fit._basis


def pooled_quantiles(fit: Fitted) -> TailQuantiles | None:
    """None for a named model."""
    source = fit._basis.uncertainty
    return source.pool.tail_quantiles if isinstance(source, Posterior) else None


def tail_sides(fit: Fitted, tail_quantiles: TailQuantiles) -> list[Side]:
    """The tails that the fit answers for. Data of one sign have no tail towards zero."""
    has_tail = tail_quantiles.least < 0, tail_quantiles.greatest > 0
    if (info := tail_info_of(fit.dist)).extremes:
        return ["right"]
    modelled = info.modelled
    return [side for side, has in zip(BOTH, has_tail, strict=True) if has and side in modelled]


def disagreements(fit: Fitted, side: Side | None = None) -> list[Diagnostic]:
    """A warning for each tail, or this one, where a named model is at odds with the pool."""
    _, source, pool, _ = fit._basis
    if pool is None or isinstance(source, Posterior):
        return []
    sides = [side] if side else tail_sides(fit, pool.tail_quantiles)
    found = [one for each in sides for one in pool.tail_quantiles.disagreement(fit.dist, each)]
    return of_series(found, tail_info_of(fit.dist))


def of_series(found: Iterable[Diagnostic], info: TailInfo) -> list[Diagnostic]:
    """Maxima and peaks have only their extreme end for a tail, which for minima is the left."""
    kept = [each for each in found if not (info.extremes and each.tail == "left")]
    if not info.negated:
        return kept
    return [
        replace(d, text=d.text.replace("right tail", "left tail (as a loss, -x)")) for d in kept
    ]


def fit_record_of(fit: Fitted, origin: OriginRecord | None) -> FitRecord:
    default, modelled, doubtful, frequency, deductibles, *_ = info = tail_info_of(fit.dist)
    asked, source, pool, dependence = fit._basis
    rate, years, gaps, error, listed, doubt, _ = frequency()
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
        "diagnostics": [list(dataclasses.astuple(each)) for each in fit.diagnostics],
        "approximate": fit.approximate,
        "selection": fit.selection,
        "sides": {
            "default": default,
            "modelled": list(modelled),
            "doubtful": doubtful,
            "either": info.either,
            "extremes": info.extremes,
            "threshold": info.threshold,
            "deductibles": packed(np.ravel(deductibles[:2] if deductibles else [])),
            "claims": deductibles.claims if deductibles else 0.0,
        },
        "pace": None
        if rate is None
        else {
            "rate": rate,
            "years": years,
            "gaps": gaps,
            "error": error,
            "listed": listed,
            "doubt": doubt,
        },
        "dependence": dependence.record() if dependence else None,
        "source": origin,
        "asked": asked.record(),
        "maximum": source.maximum.record() if isinstance(source, Likelihood) else None,
        "ensemble": source.ensemble.record() if isinstance(source, Posterior) else None,
        "outlook": pool.tail_quantiles.record() if pool else None,
    }


def fitted_from_record(record: FitRecord) -> Fitted:
    maximum = Maximum.from_record(record["maximum"]) if record["maximum"] else None
    ensemble = Ensemble.from_record(record["ensemble"]) if record["ensemble"] else None
    saved_quantiles, order, n = record["outlook"], record["dependence"], record["n"]
    pool = (
        SavedPool(ensemble, TailQuantiles.from_record(saved_quantiles)) if saved_quantiles else None
    )
    dependence = Dependence.from_record(order) if order else None
    source: Likelihood | Posterior
    if maximum:
        dist, source = maximum.distribution(maximum.values), Likelihood(maximum, dependence)
    elif ensemble and pool:
        dist, source = Piecewise(ensemble.estimate), Posterior(pool)
    else:
        raise ValueError("it holds no distribution")
    if saved := record["sides"]:
        sides = TailInfo(saved["default"], tuple(saved["modelled"]), saved["doubtful"])
        sides = sides._replace(
            either=saved["either"], extremes=saved["extremes"], threshold=saved["threshold"]
        )
        if saved["deductibles"]:
            amounts, shares = unpacked(saved["deductibles"]).reshape(2, -1)
            deductibles = Deductibles(amounts, shares, positive_number(saved["claims"], "claims"))
            sides = sides._replace(deductibles=deductibles)
    else:  # the fit stands in for the data
        model, negative = find_model(record["model"]), round(n * dist.cdf(0.0))
        sides = TailInfo.of_data(negative, n - negative, model.sides, model.positive)
    if frequency := record["pace"]:
        found = ObservationRate(
            positive_number(frequency["rate"], "rate"),
            float(frequency["years"]),
            frequency["gaps"],
            frequency["error"],
            frequency["listed"],
            frequency["doubt"],
        )
        sides = sides._replace(frequency=LazyRate(found))
    return Fitted(
        model=record["model"],
        dist=with_tail_info(dist, sides),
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
        diagnostics=tuple(Diagnostic(*found) for found in record["diagnostics"]),
        approximate=record["approximate"],
        selection=record["selection"],
        _basis=Basis(Options.from_record(record["asked"]), source, pool, dependence),
    )
