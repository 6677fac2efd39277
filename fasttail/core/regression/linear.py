"""The GEV and the GPD with a location, a log scale and a shape that are linear in covariates."""

import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fasttail.core.batch.gev_arrays import GEVArrays, GPDArrays
from fasttail.core.distributions.base import varied_infos
from fasttail.core.distributions.compiled import THREADS_FROM
from fasttail.core.distributions.families import Gamma
from fasttail.core.distributions.tail_info import TailInfo
from fasttail.core.fitting.checks import STEADY_SHAPE, about_runaway, may_have_run_away
from fasttail.core.fitting.goodness import goodness_limits
from fasttail.core.models.mixtures import EVIDENCE_OF_A_CUT
from fasttail.core.models.model import IRREGULAR_SHAPE
from fasttail.core.models.options import Options
from fasttail.core.regression.responses import Residuals, Responses, serial_factor
from fasttail.core.samples.sample import read_only
from fasttail.core.search.restrictions import normal_prior
from fasttail.stored.schema import LinearRecord
from fasttail.util.arrays import Array, paired_normals, private_generator
from fasttail.util.covariate import Covariate
from fasttail.util.diagnostics import Diagnostic
from fasttail_kernels.models.gev import GREATEST_SHAPE, LEAST_SHAPE, LOC, SCALE, SHAPE
from fasttail_kernels.regression.linear import Linear, logliks, maximise

#: The parameters as they are asked for and as their coefficients are named, in the kernel's order.
LINEAR_PARAMETERS = {"shape": "shape", "scale": "log_scale", "loc": "loc"}
#: Draws are resampled from so many proposals, with these degrees of freedom, up to so many rows.
_DRAWS, _PROPOSALS, _FREEDOM, _QUADRATIC_FROM = 1000, 8000, 5.0, 3000


class Feature(NamedTuple):
    """A column of the design, before it is standardised."""

    parameter: int
    #: Empty for an intercept.
    covariate: str = ""
    #: The level that it is 1 for; or "missing", if that is None.
    level: str | None = ""
    mean: float = 0.0
    deviation: float = 1.0

    @property
    def name(self) -> str:
        of = [*LINEAR_PARAMETERS.values()][self.parameter]
        level = " missing" if self.level is None else f"={self.level}" if self.level else ""
        return f"{of}[{self.covariate}{level}]" if self.covariate else of

    def raw(self, covariate: Covariate) -> Array:
        """NaN where a value is unknown, which then counts as the mean."""
        if self.level is None:
            return np.isnan(covariate.values).astype(float)
        if covariate.kind != "category":
            return covariate.values
        return np.where(np.isnan(covariate.values), np.nan, covariate.among([self.level], 1) == 0)


def _features(parameter: int, covariate: Covariate) -> Iterator[Feature]:
    """A category's most common level is its baseline."""
    levels: list[str | None] = [""]
    if covariate.kind == "category":
        counts = covariate.counts()
        levels = [
            covariate.levels[i] for i in np.flatnonzero(counts).tolist() if i != counts.argmax()
        ]
    for level in levels + [None] * math.isnan(covariate.values.sum()):
        x = Feature(parameter, covariate.name, level).raw(covariate)
        x = x[~np.isnan(x)] if math.isnan(x.sum()) else x
        centred = x - (mean := float(x.sum()) / x.size)
        if deviation := math.sqrt(centred @ centred / x.size):
            yield Feature(parameter, covariate.name, level, mean, deviation)


def _design(features: Sequence[Feature], covariates: Sequence[Covariate]) -> Array:
    by_name = {covariate.name: covariate for covariate in covariates}
    design = np.ones((covariates[0].values.size, len(features)))
    for j, feature in enumerate(features):
        if feature.covariate:
            design[:, j] = (
                feature.raw(by_name[feature.covariate]) - feature.mean
            ) / feature.deviation
    design[np.isnan(design)] = 0.0
    return design


@dataclass(frozen=True, eq=False)
class LinearModel:
    model: str
    features: Sequence[Feature]
    #: The response's standard units. The origin of a GPD is where it starts.
    origin: float
    unit: float
    #: In standard units: the estimate, its covariance, and what gives rows of draws of it.
    beta: Array
    cov: Array
    drawn: Callable[[], Array]
    loglik: float
    #: Whether the origin was read off the data.
    cut: bool = False

    count = _DRAWS

    def dists(self, design: Array, beta: Array, info: TailInfo) -> GEVArrays:
        parts = np.zeros((3, beta.size))
        parts[[feature.parameter for feature in self.features], range(beta.size)] = beta
        shape, scale, loc = parts @ design.T
        kind = GEVArrays if self.model == "gev" else GPDArrays
        scale = self.unit * np.exp(scale.clip(-200, 200))
        return kind(
            shape.clip(LEAST_SHAPE, GREATEST_SHAPE), scale, self.origin + self.unit * loc, info
        )

    def at(self, covariates: Sequence[Covariate], info: TailInfo) -> GEVArrays:
        return self.dists(_design(self.features, covariates), self.beta, info)

    @functools.cached_property
    def _draws(self) -> Array:
        return self.drawn()

    def draws(self, covariates: Sequence[Covariate], info: TailInfo) -> Iterator[GEVArrays]:
        dists = functools.partial(self.dists, _design(self.features, covariates))
        return map(dists, self._draws, varied_infos(info, self.count))

    def coefficients(self) -> tuple[list[str], Array, Array]:
        """Their names, estimates and covariance, in the units of the data and the covariates."""
        change, shift = np.zeros(self.cov.shape), np.zeros(self.beta.size)
        for j, (parameter, covariate, _, mean, deviation) in enumerate(self.features):
            change[j, j] = (self.unit if parameter == LOC else 1.0) / deviation
            if not covariate:
                intercept = j
                shift[j] = {SHAPE: 0.0, SCALE: math.log(self.unit), LOC: self.origin}[parameter]
            change[intercept, j] -= mean * change[j, j]
        order = np.argsort([-feature.parameter for feature in self.features], kind="stable")
        change, names = change[order], [self.features[j].name for j in order]
        return names, change @ self.beta + shift[order], change @ self.cov @ change.T

    def evidence(self) -> dict[str, float]:
        """By covariate, the p-value of Wald's test that it has no effect."""
        found = {}
        for name in dict.fromkeys(
            feature.covariate for feature in self.features if feature.covariate
        ):
            own = np.array([feature.covariate == name for feature in self.features])
            statistic = (
                self.beta[own] @ np.linalg.lstsq(self.cov[np.ix_(own, own)], self.beta[own])[0]
            )
            found[name] = chi_square_tail(float(statistic), int(own.sum()))
        return found

    def record(self) -> LinearRecord:
        return {
            "model": self.model,
            "features": [list(feature) for feature in self.features],
            "units": [self.origin, self.unit],
            "beta": self.beta,
            "cov": self.cov,
            "draws": self._draws,
            "loglik": self.loglik,
            "cut": self.cut,
        }

    @classmethod
    def from_record(cls, record: LinearRecord) -> "LinearModel":
        features, (origin, unit) = (
            [Feature(*fields) for fields in record["features"]],
            record["units"],
        )
        drawn = functools.partial(np.asarray, record["draws"])
        return cls(
            record["model"],
            features,
            origin,
            unit,
            record["beta"],
            record["cov"],
            drawn,
            record["loglik"],
            record["cut"],
        )


def chi_square_tail(statistic: float, freedom: int) -> float:
    return float(Gamma(freedom / 2, 2.0).sf(max(statistic, 0.0)))


def _posterior(linear: Linear, beta: Array, cov: Array, long_run: float) -> Array:
    """Draws under flat priors, by importance resampling. They follow the likelihood's skew."""
    rng, (sizes, axes) = private_generator(), np.linalg.eigh(cov)
    root = axes * np.sqrt(sizes.clip(min=0))
    steps = paired_normals(rng, _DRAWS, beta.size) @ root.T
    if linear.y.size < _QUADRATIC_FROM:
        z = paired_normals(rng, _PROPOSALS, beta.size) / np.sqrt(
            rng.chisquare(_FREEDOM, (_PROPOSALS, 1)) / _FREEDOM
        )
        proposed, logs = 1.1 * z @ root.T, np.empty((_PROPOSALS, 1))
        logliks(linear.y.size > 300, linear, beta + proposed, logs)
        prior = -0.5 * linear.precision * (beta[0] + proposed[:, 0] - linear.mean) ** 2
        logs = (
            logs[:, 0]
            + prior
            + (_FREEDOM + beta.size) / 2 * np.log1p((z**2).sum(axis=1) / _FREEDOM)
        )
        if np.isfinite(top := logs.max()):
            weights = np.exp(logs - top)
            weights = weights.clip(max=weights.mean() * math.sqrt(_PROPOSALS))  # Ionides (2008)
            steps = proposed[
                weights.cumsum().searchsorted((np.arange(_DRAWS) + 0.5) / _DRAWS * weights.sum())
            ]
    return np.asarray(beta + math.sqrt(long_run) * steps)


def _refuse_collinear(features: Sequence[Feature], design: Array) -> None:
    for parameter in range(3):
        own = [j for j, feature in enumerate(features) if feature.parameter == parameter]
        sizes = np.abs(np.diag(np.linalg.qr(design[:, own], "r")))
        if (lost := np.flatnonzero(sizes < 1e-6 * math.sqrt(len(design)))).size:
            name = features[own[lost[0]]].covariate
            raise ValueError(f"the covariate {name!r} follows from the others; leave it out")


class _Maximum(NamedTuple):
    linear: Linear
    origin: float
    unit: float
    beta: Array
    root: Array
    loglik: float
    converged: bool


def _maximum(
    data: Responses, asked: Options, features: Sequence[Feature], design: Array, origin: float
) -> _Maximum:
    """From Gumbel's distribution or the exponential, which allow any data."""
    y, size = data.y - origin, len(features)
    unit = math.sqrt(y @ y / y.size) if asked.model == "gev" else float(y.sum()) / y.size
    mean, deviation = (
        normal_prior(asked.shape_prior, "shape") if asked.shape_prior else (0.0, math.inf)
    )
    parameters = np.array([feature.parameter for feature in features], np.int64)
    arrays = read_only(y / unit), read_only(data.weights), read_only(data.censored)
    linear = Linear(asked.model == "gev", design, parameters, *arrays, mean, deviation**-2)
    state, root, notes = np.zeros((3, size)), np.eye(size), np.array([-1e300, 0.0, 0.0])
    sums = np.empty((min(y.size // 2048 + 1, 64), 1 + size + size**2))
    maximise(y.size >= THREADS_FROM, linear, asked.max_iterations, sums, state, root, notes)
    seen = 1 - data.censored if data.censored.size else np.ones(y.size)
    loglik = notes[0] + 0.5 * ((state[0, 0] - mean) / deviation) ** 2
    loglik -= math.log(unit) * (seen @ data.weights if data.weights.size else seen.sum())
    return _Maximum(linear, origin, unit, state[0], root, float(loglik), bool(notes[2] > 0))


def fit_linear(
    data: Responses, asked: Options, members: Mapping[str, Sequence[str]]
) -> tuple[LinearModel, Residuals, list[Diagnostic]]:
    """`members` has the names of the covariates of each parameter."""
    gev, features = asked.model == "gev", []
    for parameter, name in enumerate(list(LINEAR_PARAMETERS)[: 3 if gev else 2]):
        features.append(Feature(parameter))
        for covariate in data.covariates:
            features += (
                _features(parameter, covariate) if covariate.name in members.get(name, ()) else ()
            )
    if len(features) > min(data.y.size / 3, 200):
        raise ValueError(
            f"{len(features)} coefficients are too many for {data.y.size} values; use fewer "
            'covariates or categories, or model="auto"'
        )
    design, least = _design(features, data.covariates), float(data.y.min())
    start = asked.fixed.get("loc", asked.lower)
    if not gev and least < (start or 0.0):
        raise ValueError(
            f"the GPD starts at {start or 0:g}, but the smallest value is {least:g}; pass its "
            "threshold as loc="
        )
    found = _maximum(
        data, asked, features, design, float(data.y.sum()) / data.y.size if gev else start or 0.0
    )
    # A start at the least value gains about the hazard that the values have up to there.
    if not gev and start is None and least * data.y.size > found.unit:
        cut = _maximum(data, asked, features, design, least)
        found = cut if cut.loglik > found.loglik + EVIDENCE_OF_A_CUT else found
    inverse = np.linalg.inv(np.tril(found.root)) if np.isfinite(found.root).all() else found.root
    if not found.converged or np.abs(inverse).max() > 1e3:
        _refuse_collinear(features, design)
    cov, read_off = inverse.T @ inverse, not gev and start is None and found.origin > 0
    model = LinearModel(
        asked.model,
        features,
        found.origin,
        found.unit,
        found.beta,
        cov,
        found.beta.copy,
        found.loglik,
        read_off,
    )
    dists = model.dists(design, found.beta, TailInfo("right"))
    residuals = Residuals.of(dists.sf(data.y), data, dists.isf(0.05))
    drawn = functools.partial(
        _posterior,
        found.linear,
        found.beta,
        cov,
        serial_factor(residuals.beyond) if data.ordered else 1.0,
    )
    checks = _checks(found, math.sqrt(cov[0, 0]), float(dists.shape.min()), residuals)
    return replace(model, drawn=drawn), residuals, checks or residuals.check(data.ordered)


def _checks(
    found: _Maximum, error: float, least_shape: float, residuals: Residuals
) -> list[Diagnostic]:
    if not found.converged:
        text = (
            "the likelihood has no plain maximum, so this estimate cannot be trusted; use fewer "
            f'covariates or model="auto", or {STEADY_SHAPE}'
        )
        return [Diagnostic("not-converged", text, "shape_prior")]
    if least_shape < IRREGULAR_SHAPE:
        return [
            Diagnostic(
                "irregular-shape", "the shape is below -0.5, where standard errors do not hold"
            )
        ]
    if not found.linear.precision and may_have_run_away(found.beta[0], error):
        return [about_runaway(found.beta.item(0), error)]
    n, ordered = residuals.beyond.size, 1 - np.sort(residuals.beyond)[::-1]
    ranks, low, high = goodness_limits(n, ("right",)).T
    seen = ordered[ranks.astype(np.intp)]
    if residuals.weights.size or ((low <= seen) & (seen <= high)).all():
        return []
    text = 'the residuals are not those of this model; see plot.qq, and try model="auto"'
    return [Diagnostic("misfit", text, "model")]
