"""The maximum of a likelihood in the data's units, and how it varies from sample to sample.

A claim's score is that of its value less that of its deductible. The search sums the two apart,
which loses their products.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fasttail.core.distributions.base import Distribution, claim_logliks
from fasttail.core.fitting.likelihood import Estimate
from fasttail.core.models.options import Options
from fasttail.core.models.registry import find_model
from fasttail.core.samples.censoring import paired
from fasttail.core.samples.passes import exact_loglik
from fasttail.core.samples.sample import SORT_UP_TO, Sample
from fasttail.core.search.simplex import SIMPLEX
from fasttail.stored.schema import MaximumRecord
from fasttail.util.arrays import Array, square_matrix
from fasttail_kernels.fitting.information import SINGULAR, covariance
from fasttail_kernels.fitting.objective import LOWER, PRIOR_PRECISION, UPPER

_STEP = 1e-6


def outer_product(estimate: Estimate) -> Array:
    """The mean outer product of the claims' scores by the optimiser's variables, with any prior."""
    claims, point, size = (
        paired(estimate.sample),
        estimate.solution.point,
        len(estimate.problem.free),
    )

    def logliks(j: int, step: float) -> Array:
        moved = point.copy()
        moved[j] += step
        try:
            return claim_logliks(estimate.distribution_at(moved), claims)
        except ValueError:
            return np.full(claims.values.size, np.nan)

    here, scores = claim_logliks(estimate.dist, claims), np.empty((size, claims.values.size))
    with np.errstate(invalid="ignore"):
        for j in range(size):
            up, down = logliks(j, _STEP) - here, here - logliks(j, -_STEP)
            # The smaller difference has crossed neither a jump nor the edge of what is valid.
            scores[j] = np.where((np.abs(up) < np.abs(down)) | np.isnan(down), up, down) / _STEP
    scores[~np.isfinite(scores)] = 0.0
    weighted = scores * claims.weights if claims.weights.size else scores
    prior = np.diag(estimate.problem.task.variables[PRIOR_PRECISION])
    return np.asarray((weighted @ scores.T + prior) / estimate.sample.n)


POORLY_DETERMINED = "poorly determined"


@dataclass(frozen=True)
class Maximum:
    """Enough to rebuild a fitted distribution, and those around it."""

    options: Options
    #: The parameters, with derived thresholds and choices.
    values: dict[str, float]
    #: The estimated parameters, which of them vary as their logarithms, and the others' units.
    names: list[str]
    logged: list[bool]
    units: list[float]
    #: Their sandwich covariance in those units, which holds even if the model is wrong. A
    #: profile has the inverse information instead, in whose coordinates its region is nearly round.
    cov: Array
    #: Why a normal approximation is doubtful here, if it is.
    irregular: str
    #: The values that follow from these by a rule.
    derived: list[str]
    #: For the profile likelihood: the data, and the bounds of the estimated parameters.
    points: Sample | None = None
    bounds: Mapping[str, Sequence[float]] = field(default_factory=dict)
    #: Whether it was saved before version 3, when intervals took a straight path.
    delta: bool = False

    def distribution(self, values: Mapping[str, float]) -> Distribution:
        return find_model(self.options.model).distribution(values, self.options)

    def _moved(self, steps: Sequence[float]) -> dict[str, float]:
        moves = zip(self.names, self.logged, self.units, steps, strict=True)
        return {
            name: self.values[name] * math.exp(min(step, 500))
            if logged
            else self.values[name] + step * unit
            for name, logged, unit, step in moves
        }

    def shifted(self, steps: Sequence[float]) -> dict[str, float]:
        """Thresholds that follow a rule are left out, so that the rule places them again."""
        values = {name: v for name, v in self.values.items() if name not in self.derived}
        values |= self._moved(steps)
        for name, (low, high) in self.bounds.items():
            values[name] = min(max(values[name], low), high)
        return values

    def overshoot(self, steps: Sequence[float]) -> float:
        """The squared distance, in standard errors, by which `shifted` stops short at bounds."""
        total = 0.0
        for j, (name, value) in enumerate(self._moved(steps).items()):
            low, high = self.bounds[name]
            if value != (held := min(max(value, low), high)):
                past = (
                    math.log(value / held)
                    if self.logged[j] and value
                    else (value - held) / self.units[j]
                )
                total += past**2 / max(self.cov.item(j, j), 1e-300)
        return total

    def log_posterior(self, values: Mapping[str, float]) -> float:
        """The log-likelihood of the `points`, with any prior on the shape."""
        assert self.points is not None
        try:
            loglik = exact_loglik(self.points, self.distribution(values))
        except ValueError:
            return -math.inf
        mean, deviation = self.options.shape_prior or (0.0, math.inf)
        return loglik - 0.5 * ((values["shape"] - mean) / deviation) ** 2

    def record(self) -> MaximumRecord:
        return {
            "options": self.options.record(),
            "values": self.values,
            "spread": {
                "names": self.names,
                "logged": self.logged,
                "units": self.units,
                "cov": self.cov.tolist(),
                "irregular": self.irregular,
                "derived": self.derived,
            },
            "points": self.points.record() if self.points else None,
            "bounds": {name: list(ends) for name, ends in self.bounds.items()},
            "delta": self.delta,
        }

    @classmethod
    def from_record(cls, record: MaximumRecord) -> "Maximum":
        spread = record["spread"]
        return cls(
            Options.from_record(record["options"]),
            record["values"],
            spread["names"],
            spread["logged"],
            spread["units"],
            square_matrix(spread["cov"]),
            spread["irregular"],
            spread["derived"],
            Sample.from_record(record["points"]) if record["points"] else None,
            record["bounds"],
            record["delta"],
        )


def _covariances(estimate: Estimate, open_bounds: bool) -> tuple[Array, Array, int, bool]:
    problem, solution, smooth = estimate.problem, estimate.solution, estimate.space.smooth
    known, curved = solution.curvature, solution.reason != SIMPLEX and not open_bounds
    if curved and known and known.point is solution.point:
        return known.cov, known.robust, known.method, known.kink
    task, size = problem.task, len(problem.free)
    if open_bounds or not smooth:
        variables = task.variables.copy()
        if open_bounds:
            variables[LOWER], variables[UPPER] = -math.inf, math.inf
        for j, p in enumerate(problem.free):
            if p.threshold and not (p.derived or smooth):
                variables[LOWER, j] = solution.point[j]  # no derivative sees a jump move: hold it
        task = task._replace(variables=variables)
    cov, robust = np.empty((2, size, size))
    if estimate.sample.censoring.truncation:
        robust[:] = outer_product(estimate)
    data = estimate.points.observed
    return cov, robust, *covariance(task, data, solution.point, curved, cov, robust)


def _for_profile(maximum: Maximum, estimate: Estimate, cov: Array) -> Maximum:
    """With very many values the likelihood is quadratic, and they need not be kept."""
    sample, limits = estimate.sample, estimate.problem.task.variables[LOWER : UPPER + 1].T.tolist()
    if (
        not estimate.model.profiled
        or sample.binning.probe
        or sample.values.size + sample.cuts > SORT_UP_TO
    ):
        return maximum
    bounds = {
        p.name: [estimate.units.to_data(math.exp(v) if p.logged else v, p.kind) for v in ends]
        for p, ends in zip(estimate.problem.free, limits, strict=True)
    }
    return replace(maximum, cov=cov, points=sample, bounds=bounds)


def describe_maximum(estimate: Estimate) -> tuple[Maximum, dict[str, float], Array]:
    """Also the standard errors and the covariance of the reported parameters."""
    free, on_bound, names = estimate.problem.free, estimate.on_bound, list(estimate.params)
    values, factors = estimate.values, [estimate.units.factor(p.kind) for p in free]
    cov, robust, method, kink = _covariances(estimate, open_bounds=False)
    kink = kink or estimate.solution.reason == SIMPLEX or not estimate.space.smooth
    irregular = "on a kink of the likelihood" if kink else ""
    if on_bound:
        robust, irregular = _covariances(estimate, open_bounds=True)[0], "on a bound"
    table = cov.tolist()
    # What a unit of each of the optimiser's variables is in the data's units.
    stretch = [values[p.name] if p.logged else f for p, f in zip(free, factors, strict=True)]
    kept = {p.name: j for j, p in enumerate(free) if not p.derived}
    stderr = {name: 0.0 if name in estimate.problem.fixed else math.nan for name in names}
    for name, j in kept.items():
        if name not in on_bound and table[j][j] * estimate.points.n > 1e-25:
            stderr[name] = stretch[j] * math.sqrt(table[j][j])
    places, columns = [kept.get(name) for name in names], list(kept.values())
    reported = [
        [0.0 if j is None or k is None else table[j][k] * (stretch[j] * stretch[k]) for k in places]
        for j in places
    ]
    maximum = Maximum(
        estimate.options,
        values,
        list(kept),
        [free[j].logged for j in columns],
        [factors[j] for j in columns],
        robust.take(columns, 0).take(columns, 1),
        POORLY_DETERMINED if method == SINGULAR else irregular,
        [p.name for p in free if p.derived],
    )
    own = maximum.cov if irregular else cov.take(columns, 0).take(columns, 1)
    return _for_profile(maximum, estimate, own), stderr, np.array(reported)
