"""A search space and the user's restrictions, as the arrays that the search kernel takes."""

import functools
import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from fasttail.core.search.space import Kind, Parameter, SearchSpace, StartingValues, Units
from fasttail.util.arrays import Array
from fasttail_kernels.fitting import objective as rows
from fasttail_kernels.fitting.objective import Task
from fasttail_kernels.fitting.rounded import rounded_loglik
from fasttail_kernels.fitting.search import MOVE, NEAR_NORMAL, START, StartTable
from fasttail_kernels.fitting.survival import add_survival
from fasttail_kernels.runtime.jit import Kernel

Pair = tuple[float, float]

# The likelihood is flatter along a threshold than along the other variables.
_THRESHOLD_STEP_SCALE = 0.3
#: A variable that must also keep to a surface ends only this close to its bound.
ON_BOUND = 1e-9
_STRETCHED = Kind.SCALE, Kind.LOCATION


def _variable(parameter: Parameter, value: float) -> float:
    if not parameter.logged:
        return value
    return math.log(value) if value > 0 else -math.inf if value <= 0 else math.nan


class Problem:
    """Converts between named values in standard units and the optimiser's points.

    A prior is a mean and a standard deviation. `rounded` says whether the data are intervals,
    and `cut` whether they have censored values or deductibles.
    """

    def __init__(
        self,
        space: SearchSpace,
        fixed: tuple[tuple[str, float], ...] = (),
        bounds: tuple[tuple[str, Pair], ...] = (),
        priors: tuple[tuple[str, Pair], ...] = (),
        rounded: bool = False,
        cut: bool = False,
    ) -> None:
        self.space, self.fixed = space, dict(fixed)
        self._restrictions = fixed, bounds, priors, rounded, cut
        self.free = [p for p in space.parameters if p.name not in self.fixed]
        self.logged = np.array([p.logged for p in self.free], dtype=bool)
        state = space.state.copy()
        for parameter in space.parameters:
            state.flat[parameter.slot] = self.fixed.get(parameter.name, math.nan)
        engine = space.engine
        kernels: list[Kernel[..., Any] | None] = [engine.prepare, engine.limits, engine.loglik]
        if rounded:
            kernels += [engine.logpdf, engine.tails, rounded_loglik, add_survival if cut else None]
        elif cut:
            kernels += [None, engine.tails, None, add_survival]
        self.task = Task(
            np.array(
                [0 if kernel is None else kernel.address for kernel in kernels], dtype=np.int64
            ),
            space.plan,
            state,
            space.slots,
            np.array([p.slot for p in self.free] + list(space.choices.values()), dtype=np.int64),
            self._variables(dict(bounds), dict(priors)),
            np.array(space.groups, dtype=np.int64),
        )
        self.starting_values = self._tabulate()

    def log_prior(self, point: Array) -> float:
        mean, precision = self.task.variables[[rows.PRIOR_MEAN, rows.PRIOR_PRECISION]]
        return -0.5 * float(precision @ (point[: mean.size] - mean) ** 2)

    @functools.cached_property
    def numbers(self) -> Array:
        """All that may differ between problems of one `form`."""
        return np.concatenate(
            [self.task.state, self.task.variables, self.starting_values.points], None
        )

    @functools.cached_property
    def form(self) -> Hashable:
        """Problems of the same form can be searched in one call."""
        if self.space.seed is not None:
            return self
        task, starting_values, space = self.task, self.starting_values, self.space
        arrays = task.kernels, task.plan, task.free, task.groups, starting_values.conditions
        shapes = task.state.shape, task.variables.shape, task.parameters
        return (
            *(a.tobytes() for a in arrays),
            shapes,
            starting_values.unit,
            space.smooth,
            space.finish,
        )

    def on(self, space: SearchSpace) -> "Problem":
        """The same restrictions on another space."""
        return problem_for(space, *self._restrictions)

    def bounds_reached(self, point: Array) -> dict[str, str]:
        """The parameters that are on a bound, and which one."""
        lower, upper = self.task.variables[rows.LOWER : rows.UPPER + 1].tolist()
        return {
            p.name: "lower" if v <= low + ON_BOUND else "upper"
            for p, v, low, high in zip(self.free, point.tolist(), lower, upper, strict=False)
            if not low + ON_BOUND < v < high - ON_BOUND
        }

    def _variables(self, bounds: Mapping[str, Pair], priors: Mapping[str, Pair]) -> Array:
        table = [[0.0] * len(self.free) for _ in range(rows.VARIABLE_ROWS)]
        for j, p in enumerate(self.free):
            lower, upper = bounds.get(p.name) or (p.lower, p.upper)
            table[rows.LOWER][j], table[rows.UPPER][j] = _variable(p, lower), _variable(p, upper)
            table[rows.STEP_SCALE][j] = _THRESHOLD_STEP_SCALE if p.threshold else 1.0
            table[rows.LOGGED][j] = p.logged
            table[rows.STRETCHES][j] = p.kind in _STRETCHED
            if p.name in priors:
                mean, deviation = priors[p.name]
                table[rows.PRIOR_MEAN][j], table[rows.PRIOR_PRECISION][j] = mean, deviation**-2
        return np.array(table, dtype=np.float64)

    def _point(self, start: StartingValues) -> list[float]:
        move = start.kind % NEAR_NORMAL == MOVE
        unit = self.fixed.get(self.space.unit or "", 1.0) if move else 1.0
        point = []
        for p in self.free:
            value = start.values.get(p.name, math.nan)
            point.append(_variable(p, value * unit if p.kind is not Kind.SHAPE else value))
        for name, slot in self.space.choices.items():
            point.append(start.values.get(name, math.nan if move else self.space.state.flat[slot]))
        return point

    def _tabulate(self) -> StartTable:
        starting_values = self.space.starting_values
        if any(self._restrictions[1:]) or self.fixed.keys() - {"loc"}:  # they suit a free fit
            starting_values = tuple(start for start in starting_values if start.kind < NEAR_NORMAL)
        lines = ([*self._point(a), a.kind, *a.left_reach, *a.right_reach] for a in starting_values)
        table = np.array(list(lines), dtype=np.float64).reshape(-1, self.task.free.size + 5)
        if len(distinct := {line.tobytes(): line for line in table}) < len(table):
            table = np.array(list(distinct.values()))
        names = [p.name for p in self.free]
        unit = names.index(self.space.unit) if self.space.unit in names else -1
        return StartTable(table[:, :-5].copy(), table[:, -5:].copy(), unit)

    def completed(self, values: Mapping[str, float]) -> list[Array]:
        """Points with these values. What they leave out comes from each start of the space."""
        usual = [a.values for a in self.space.starting_values if a.kind == START] or [{}]
        if all(p.derived or p.name in values for p in self.free):
            branches = ({n: v[n] for n in self.space.choices if n in v} for v in usual)
            usual = list({repr(choice): choice for choice in branches}.values())
        points = (self._point(StartingValues({**other, **values})) for other in usual)
        return [np.array(point) for point in {repr(point): point for point in points}.values()]

    def values(self, point: Array) -> dict[str, float]:
        numbers = point.tolist()
        values = {
            p.name: math.exp(v) if p.logged else v for p, v in zip(self.free, numbers, strict=False)
        }
        choices: Mapping[str, float] = dict(
            zip(self.space.choices, numbers[len(self.free) :], strict=True)
        )
        return {**values, **self.fixed, **choices}

    def values_in(self, units: Units, point: Array) -> dict[str, float]:
        """The same, with the free parameters in the data's units."""
        values = self.values(point)
        return values | {p.name: units.to_data(values[p.name], p.kind) for p in self.free}

    def stretch(self, point: Array) -> Array:
        """Each free parameter's derivative by its variable."""
        return np.asarray(np.exp(point[: len(self.free)] * self.logged))


problem_for = functools.lru_cache(maxsize=64)(Problem)
