"""The covariance of an estimate, in the data's units."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fasttail_kernels.fitting.information import SINGULAR, covariance
from fasttail_kernels.fitting.objective import LOWER, UPPER

from ..arrays import Array
from .design import Parameter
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


def _stretch(
    values: Mapping[str, float], free: Sequence[Parameter], factors: list[float]
) -> list[float]:
    """What a unit of each of the optimiser's variables is in the data's units."""
    return [values[p.name] if p.logged else f for p, f in zip(free, factors, strict=True)]


def _slopes(
    move: Move, values: Mapping[str, float], free: Sequence[Parameter], factors: list[float]
) -> Array:
    """How the optimiser's variables after a move change with those before it."""

    def nudged(name: str, change: float) -> Array:
        moved = move({**values, name: values[name] + change})
        return np.array([moved[p.name] for p in free])

    sizes = {p.name: size for p, size in zip(free, _stretch(values, free, factors), strict=True)}
    # Data on a high level leave a location few digits.
    step = max(1e-7, *(1e3 * math.ulp(values[name]) / size for name, size in sizes.items()))
    rows = [nudged(name, step * size) - nudged(name, -step * size) for name, size in sizes.items()]
    return np.asarray((np.array(rows) / (2 * step) / _stretch(move(values), free, factors)).T)


def assess_uncertainty(
    formulation: Formulation,
    points: Points,
    solution: Solution,
    factors: list[float],
    names: list[str],
    on_bound: Mapping[str, str],
    values: Mapping[str, float],
    move: Move | None,
) -> Uncertainty:
    """`factors` convert the free parameters to the data's units; `names` are those reported.

    With a `move`, the uncertainty is that of the moved values, by the delta method.
    """
    cov, robust, method, kink = _covariances(formulation, points, solution, open_bounds=False)
    kink = kink or solution.reason == SIMPLEX or not formulation.design.smooth
    irregular = "on a kink of the likelihood" if kink else ""
    if on_bound:
        robust = _covariances(formulation, points, solution, open_bounds=True)[0]
        irregular = "on a bound"
    free = formulation.free
    if move:
        try:
            slopes = _slopes(move, values, free, factors)
        except (ValueError, OverflowError):  # the nearest values are no longer valid
            slopes, method = np.eye(len(free)), SINGULAR
        with np.errstate(all="ignore"):
            cov, robust, values = slopes @ cov @ slopes.T, slopes @ robust @ slopes.T, move(values)
    table = cov.tolist()
    kept = {p.name: j for j, p in enumerate(free) if not p.derived}
    stretch = _stretch(values, free, factors)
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
