"""The covariance of an estimate, in the data's units."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from fasttail_kernels.fitting.information import SINGULAR, covariance
from fasttail_kernels.fitting.objective import LOWER, UPPER

from ..arrays import Array
from .formulation import Formulation
from .points import Points
from .simplex import SIMPLEX
from .solve import Solution

#: From one set of values to another.
Move = Callable[[Mapping[str, float]], Mapping[str, float]]


@dataclass(frozen=True)
class Spread:
    """How the estimated parameters vary from sample to sample, even if the model is wrong."""

    names: list[str]
    #: Which of them vary as their logarithms, and what a unit of each of the others is.
    logged: list[bool]
    units: list[float]
    #: The sandwich covariance, in those units.
    cov: Array
    #: Why a normal approximation is doubtful here, if it is.
    irregular: str
    #: The values that follow from these by a rule.
    derived: list[str]


@dataclass(frozen=True)
class Uncertainty:
    stderr: dict[str, float]
    cov: Array
    spread: Spread
    singular: bool


def find_bounds(formulation: Formulation, point: Array) -> dict[str, str]:
    """The parameters that are on a bound, and which one."""
    lower, upper = formulation.task.variables[LOWER : UPPER + 1].tolist()
    return {
        p.name: "lower" if v <= low else "upper"
        for p, v, low, high in zip(formulation.free, point.tolist(), lower, upper, strict=False)
        if not low < v < high
    }


def _covariances(
    formulation: Formulation, points: Points, solution: Solution, open_bounds: bool
) -> tuple[Array, Array, int, bool]:
    task, size = formulation.task, len(formulation.free)
    if open_bounds or not formulation.design.smooth:
        variables = task.variables.copy()
        if open_bounds:
            variables[LOWER], variables[UPPER] = -math.inf, math.inf
        for j, p in enumerate(formulation.free):
            if p.threshold and not (p.derived or formulation.design.smooth):
                variables[LOWER, j] = solution.point[j]  # no derivative sees a jump move: hold it
        task = task._replace(variables=variables)
    cov, robust = np.empty((2, size, size))
    smooth = solution.reason != SIMPLEX and not open_bounds
    return cov, robust, *covariance(task, points.observed, solution.point, smooth, cov, robust)


def assess_uncertainty(
    formulation: Formulation,
    points: Points,
    solution: Solution,
    factors: list[float],
    names: list[str],
    on_bound: Mapping[str, str],
) -> Uncertainty:
    """`factors` convert the free parameters to the data's units; `names` are those reported."""
    cov, robust, method, kink = _covariances(formulation, points, solution, open_bounds=False)
    kink = kink or solution.reason == SIMPLEX or not formulation.design.smooth
    irregular = "on a kink of the likelihood" if kink else ""
    if on_bound:
        robust = _covariances(formulation, points, solution, open_bounds=True)[0]
        irregular = "on a bound"
    free, point, table = formulation.free, solution.point.tolist(), cov.tolist()
    kept = {p.name: j for j, p in enumerate(free) if not p.derived}
    stretch = [
        f * math.exp(v) if p.logged else f for p, v, f in zip(free, point, factors, strict=False)
    ]
    stderr = {name: 0.0 if name in formulation.fixed else math.nan for name in names}
    for name, j in kept.items():
        if name not in on_bound and table[j][j] * points.weight > 1e-25:
            stderr[name] = stretch[j] * math.sqrt(table[j][j])
    places = [kept.get(name) for name in names]
    reported = [
        [0.0 if j is None or k is None else table[j][k] * (stretch[j] * stretch[k]) for k in places]
        for j in places
    ]
    columns = list(kept.values())
    spread = Spread(
        list(kept),
        [free[j].logged for j in columns],
        [factors[j] for j in columns],
        robust.take(columns, 0).take(columns, 1),
        "poorly determined" if method == SINGULAR else irregular,
        [p.name for p in free if p.derived],
    )
    return Uncertainty(stderr, np.array(reported), spread, method == SINGULAR)


def carried(errors: Uncertainty, values: Mapping[str, float], move: Move) -> Uncertainty:
    """The uncertainty of the moved values, by the delta method."""
    spread, step = errors.spread, 1e-4

    def stretch(at: Mapping[str, float]) -> Array:
        triples = zip(spread.names, spread.logged, spread.units, strict=True)
        return np.array([at[name] if logged else unit for name, logged, unit in triples])

    def nudged(name: str, change: float) -> Array:
        moved = move({**values, name: values[name] + change})
        return np.array([moved[other] for other in spread.names])

    before, after = stretch(values), stretch(move(values))
    slopes = np.column_stack(
        [
            (nudged(name, step * size) - nudged(name, -step * size)) / (2 * step * after)
            for name, size in zip(spread.names, before.tolist(), strict=True)
        ]
    )
    places = [list(errors.stderr).index(name) for name in spread.names]
    whole = np.eye(len(errors.stderr))
    whole[np.ix_(places, places)] = slopes * after[:, None] / before
    with np.errstate(all="ignore"):  # a variance may overflow where its root did not
        cov = whole @ errors.cov @ whole.T
        roots = np.sqrt(cov.diagonal()).tolist()
        robust = slopes @ spread.cov @ slopes.T
    stderr = {
        name: root if old > 0 else old
        for (name, old), root in zip(errors.stderr.items(), roots, strict=True)
    }
    return Uncertainty(stderr, cov, replace(spread, cov=robust), errors.singular)
