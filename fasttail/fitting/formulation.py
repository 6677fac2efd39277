"""A design and the user's restrictions, as the arrays that the search kernel takes."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from fasttail_kernels.fitting import objective as rows
from fasttail_kernels.fitting.objective import Task
from fasttail_kernels.fitting.rounded import rounded_loglik
from fasttail_kernels.fitting.search import MOVE, START, Attempts
from fasttail_kernels.runtime.jit import Kernel

from ..arrays import Array
from .design import Attempt, Design, Parameter
from .restrictions import Restrictions
from .units import Kind

# The likelihood is flatter along a threshold than along the other variables.
_THRESHOLD_STEP_SCALE = 0.3


def _variable(parameter: Parameter, value: float) -> float:
    if not parameter.logged:
        return value
    return math.log(value) if value > 0 else -math.inf if value <= 0 else math.nan


class Formulation:
    """Converts between named values in standard units and the optimiser's points."""

    def __init__(self, design: Design, restrictions: Restrictions) -> None:
        self.design, self.restrictions = design, restrictions
        self.fixed = dict(restrictions.fixed)
        self.free = [p for p in design.parameters if p.name not in self.fixed]
        self.logged = np.array([p.logged for p in self.free], dtype=bool)
        state = design.state.copy()
        for parameter in design.parameters:
            state.flat[parameter.slot] = self.fixed.get(parameter.name, math.nan)
        engine = design.engine
        kernels: list[Kernel[..., Any]] = [engine.prepare, engine.limits, engine.loglik]
        if restrictions.rounded:
            kernels += [engine.logpdf, engine.tails, rounded_loglik]
        self.task = Task(
            np.array([kernel.address for kernel in kernels], dtype=np.int64),
            design.plan,
            state,
            design.slots,
            np.array([p.slot for p in self.free] + list(design.choices.values()), dtype=np.int64),
            self._variables(),
            np.array(design.groups, dtype=np.int64),
        )
        self.attempts = self._tabulate()

    @property
    def plain_task(self) -> Task:
        """The task without its priors."""
        variables = self.task.variables.copy()
        variables[rows.PRIOR_PRECISION] = 0.0
        return self.task._replace(variables=variables)

    def _variables(self) -> Array:
        bounds, priors = dict(self.restrictions.bounds), dict(self.restrictions.priors)
        table = np.zeros((rows.VARIABLE_ROWS, len(self.free)))
        for column, p in zip(table.T, self.free, strict=True):
            lower, upper = bounds.get(p.name, (p.lower, p.upper))
            column[rows.LOWER], column[rows.UPPER] = _variable(p, lower), _variable(p, upper)
            column[rows.STEP_SCALE] = _THRESHOLD_STEP_SCALE if p.threshold else 1.0
            column[rows.LOGGED] = p.logged
            column[rows.STRETCHES] = p.kind in (Kind.SCALE, Kind.LOCATION)
            mean, deviation = priors.get(p.name, (0.0, math.inf))
            column[rows.PRIOR_MEAN], column[rows.PRIOR_PRECISION] = mean, deviation**-2
        return table

    def _point(self, attempt: Attempt) -> list[float]:
        move = attempt.kind == MOVE
        unit = self.fixed.get(self.design.unit or "", 1.0) if move else 1.0
        point = []
        for p in self.free:
            value = attempt.values.get(p.name, math.nan)
            point.append(_variable(p, value * unit if p.kind is not Kind.SHAPE else value))
        for name, slot in self.design.choices.items():
            point.append(
                attempt.values.get(name, math.nan if move else self.design.state.flat[slot])
            )
        return point

    def _tabulate(self) -> Attempts:
        attempts = self.design.attempts
        lines = ([*self._point(a), a.kind, *a.left_reach, *a.right_reach] for a in attempts)
        table = np.array(list({repr(line): line for line in lines}.values()), dtype=np.float64)
        table = table.reshape(-1, self.task.free.size + 5)
        names = [p.name for p in self.free]
        unit = names.index(self.design.unit) if self.design.unit in names else -1
        return Attempts(table[:, :-5].copy(), table[:, -5:].copy(), unit)

    def completed(self, values: Mapping[str, float]) -> list[Array]:
        """Points with these values. What they leave out comes from each start of the design."""
        usual = [a.values for a in self.design.attempts if a.kind == START] or [{}]
        if all(p.derived or p.name in values for p in self.free):
            branches = ({n: v[n] for n in self.design.choices if n in v} for v in usual)
            usual = list({repr(choice): choice for choice in branches}.values())
        points = (self._point(Attempt({**other, **values})) for other in usual)
        return [np.array(point) for point in {repr(point): point for point in points}.values()]

    def values(self, point: Array) -> dict[str, float]:
        numbers = point.tolist()
        values = {
            p.name: math.exp(v) if p.logged else v for p, v in zip(self.free, numbers, strict=False)
        }
        choices: Mapping[str, float] = dict(
            zip(self.design.choices, numbers[len(self.free) :], strict=True)
        )
        return {**values, **self.fixed, **choices}

    def stretch(self, point: Array) -> Array:
        """Each free parameter's derivative by its variable."""
        return np.asarray(np.exp(point[: len(self.free)] * self.logged))


formulate = functools.lru_cache(maxsize=64)(Formulation)
