"""A model's mean negative log-likelihood, as a problem for the optimiser."""

import math
from typing import NamedTuple

from ..maths.blocks import GRADIENT, OUTER, VALUE, total_weight
from ..model import VALID, model_limits, model_loglik, model_prepare
from ..optimise.problem import Problem
from ..runtime.jit import address_of, entry, inline, kernel
from ..runtime.memory import clear, context_type, copy, fill, flat, scratch, scratch_matrix
from ..runtime.signatures import Data, Floats, IntMatrix, Ints, Matrix

#: Rows of `Task.variables`, which has a column per free parameter.
(
    LOWER,
    UPPER,
    STEP_SCALE,
    LOGGED,  # 1 if the variable is the parameter's logarithm
    PRIOR_MEAN,  # of a normal prior on the variable
    PRIOR_PRECISION,
    TILT,  # a linear term added to the negative log-likelihood
    STRETCHES,  # 1 if a move gives it in units of the centre's scale
    VARIABLE_ROWS,
) = range(9)


class Task(NamedTuple):
    """A model and what is to be estimated in it. Nothing here is written to."""

    prepare: int
    limits: int
    loglik: int
    plan: IntMatrix
    state: Matrix
    #: How many leading slots of the state are parameters, and the slots that a *point* sets.
    #: A point is the variables, then any discrete choices, which the optimiser leaves alone.
    parameters: int
    free: Ints
    variables: Matrix
    groups: Ints


class Likelihood(NamedTuple):
    """A task, a state to work in, and a sample with its total weight."""

    task: Task
    state: Matrix
    x: Data
    w: Data
    weight: float


pack, _unpack = context_type(Likelihood)


@kernel
def begin(task: Task, point: Floats, state: Matrix) -> int:
    """Start a state from the task's own and a point's choices. Returns the number of variables."""
    copy(flat(task.state), flat(state))
    n = task.variables.shape[1]
    for j in range(n, point.size):
        flat(state)[task.free[j]] = point[j]
    return int(n)


@kernel
def _set_parameters(task: Task, v: Floats, state: Matrix, stretch: Floats) -> None:
    """Put variables into a state. `stretch` gets each parameter's derivative by its variable."""
    values = flat(state)
    for j in range(v.size):
        logged = task.variables[LOGGED, j] != 0.0
        values[task.free[j]] = math.exp(v[j]) if logged else v[j]
        stretch[j] = values[task.free[j]] if logged else 1.0


@kernel
def evaluate(
    likelihood: Likelihood, v: Floats, settle: bool, order: int, gradient: Floats, outer: Matrix
) -> float:
    """The objective at variables v, which are moved to obey the model's rules if `settle`."""
    task, state, n = likelihood.task, likelihood.state, v.size
    size = task.parameters
    stretch, scores = scratch(n), scratch(size)
    products = scratch_matrix(size if order == OUTER else 0, size)
    _set_parameters(task, v, state, stretch)
    if model_prepare(task.prepare, task.plan, state, settle) != VALID:
        return math.inf
    fill(scores, 0.0)
    clear(products)
    value = -model_loglik(
        task.loglik, task.plan, state, likelihood.x, likelihood.w, True, order, scores, products
    )
    share = 1.0 / likelihood.weight
    for j in range(n):
        if not task.variables[LOGGED, j]:
            v[j] = flat(state)[task.free[j]]
        precision, tilt = task.variables[PRIOR_PRECISION, j], task.variables[TILT, j]
        offset = v[j] - task.variables[PRIOR_MEAN, j]
        value += (0.5 * precision * offset + tilt) * offset
        if order != VALUE:
            gradient[j] = share * (precision * offset + tilt - stretch[j] * scores[task.free[j]])
        if order == OUTER:
            for k in range(n):
                outer[j, k] = share * stretch[j] * stretch[k] * products[task.free[j], task.free[k]]
            outer[j, j] += share * precision
    return share * value


@entry
def assess(task: Task, x: Data, w: Data, point: Floats, gradient: Floats, state: Matrix) -> float:
    """The objective at a point, which is settled in place, with its gradient and its state."""
    n = begin(task, point, state)
    likelihood = Likelihood(task, state, x, w, total_weight(x, w))
    return evaluate(likelihood, point[:n], True, GRADIENT, gradient, state)


@kernel
def _objective(context: int, v: Floats, order: int, gradient: Floats, hessian: Matrix) -> float:
    return evaluate(_unpack(context), v, True, order, gradient, hessian)


@kernel
def _constraints(context: int, v: Floats, values: Floats, jacobian: Matrix, signs: Floats) -> None:
    likelihood = _unpack(context)
    task = likelihood.task
    stretch, by_slot = scratch(v.size), scratch_matrix(values.size, task.parameters)
    _set_parameters(task, v, likelihood.state, stretch)
    model_limits(task.limits, task.plan, likelihood.state, values, by_slot, signs)
    for i in range(values.size):
        for j in range(v.size):
            jacobian[i, j] = stretch[j] * by_slot[i, task.free[j]]


@inline
def problem_of(task: Task, context: int) -> Problem:
    """`context` is a packed `Likelihood`."""
    table = task.variables
    return Problem(
        address_of(_objective),
        address_of(_constraints),
        context,
        table[LOWER],
        table[UPPER],
        table[STEP_SCALE],
        task.groups,
    )
