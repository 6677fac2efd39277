"""A model's mean negative log-likelihood, as a problem for the optimiser."""

import math
from typing import NamedTuple

from ..maths.blocks import GRADIENT, OUTER, VALUE, total_weight
from ..model import VALID, model_limits, model_loglik, model_prepare
from ..optimise.problem import Problem
from ..runtime.jit import address_of, entry, inline, interface, kernel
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

#: Entries of `Task.kernels`. Only rounded data, and data with `Observed.cuts`, need the last four.
PREPARE, LIMITS, LOGLIK, LOGPDF, TAILS, ROUNDED, SURVIVAL = range(7)


class Task(NamedTuple):
    """A model and what is to be estimated in it. Nothing here is written to."""

    #: Addresses.
    kernels: Ints
    plan: IntMatrix
    state: Matrix
    #: How many leading slots of the state are parameters, and the slots that a *point* sets.
    #: A point is the variables, then any discrete choices, which the optimiser leaves alone.
    parameters: int
    free: Ints
    variables: Matrix
    groups: Ints


class Observed(NamedTuple):
    """Sorted values, their weights or none, and the widths they were rounded to or none."""

    x: Data
    w: Data
    widths: Data
    #: Each count multiplies the log cdf at its cut if that is among the first `below`, and else the
    #: log survival. Censored values come first. Deductibles follow, with negative counts.
    cuts: Data
    counts: Data
    below: int


class Likelihood(NamedTuple):
    """A task, a state to work in, and a sample with its total weight."""

    task: Task
    state: Matrix
    data: Observed
    weight: float


pack, unpack = context_type(Likelihood)


@interface
def _differenced(context: int, v: Floats, order: int, gradient: Floats, outer: Matrix) -> float:
    raise NotImplementedError


@inline
def observations(data: Observed) -> float:
    """The total weight, censored values included."""
    weight = total_weight(data.x, data.w)
    for i in range(data.counts.size):
        weight += max(data.counts[i], 0.0)
    return weight


@inline
def likelihood_of(task: Task, state: Matrix, data: Observed) -> Likelihood:
    return Likelihood(task, state, data, observations(data))


@kernel
def begin(task: Task, point: Floats, state: Matrix) -> int:
    """Start a state from the task's and a point's choices. Returns the number of variables."""
    copy(flat(task.state), flat(state))
    n = task.variables.shape[1]
    for j in range(n, point.size):
        flat(state)[task.free[j]] = point[j]
    return int(n)


@kernel
def set_parameters(task: Task, v: Floats, state: Matrix, stretch: Floats) -> None:
    """Put variables into a state. `stretch` gets each parameter's derivative by its variable."""
    values = flat(state)
    for j in range(v.size):
        logged = task.variables[LOGGED, j] != 0.0
        values[task.free[j]] = math.exp(v[j]) if logged else v[j]
        stretch[j] = values[task.free[j]] if logged else 1.0


@kernel
def _exact_loglik(
    likelihood: Likelihood, stretch: Floats, order: int, gradient: Floats, outer: Matrix
) -> float:
    """The log-likelihood of unrounded data, with its derivatives by the variables."""
    task, data, size = likelihood.task, likelihood.data, likelihood.task.parameters
    scores, products = scratch(size), scratch_matrix(size if order == OUTER else 0, size)
    fill(scores, 0.0)
    clear(products)
    value = model_loglik(
        task.kernels[LOGLIK],
        task.plan,
        likelihood.state,
        data.x,
        data.w,
        True,
        order,
        scores,
        products,
    )
    for j in range(stretch.size if order != VALUE else 0):
        gradient[j] = stretch[j] * scores[task.free[j]]
        for k in range(stretch.size if order == OUTER else 0):
            outer[j, k] = stretch[j] * stretch[k] * products[task.free[j], task.free[k]]
    return value


@kernel
def evaluate(
    likelihood: Likelihood, v: Floats, settle: bool, order: int, gradient: Floats, outer: Matrix
) -> float:
    """The objective at variables v, which are moved to obey the model's rules if `settle`."""
    task, state, n = likelihood.task, likelihood.state, v.size
    stretch = scratch(n)
    set_parameters(task, v, state, stretch)
    if model_prepare(task.kernels[PREPARE], task.plan, state, settle) != VALID:
        return math.inf
    for j in range(n):
        if not task.variables[LOGGED, j]:
            v[j] = flat(state)[task.free[j]]
    if likelihood.data.widths.size:
        value = -_differenced(task.kernels[ROUNDED], pack(likelihood), v, order, gradient, outer)
    else:
        value = -_exact_loglik(likelihood, stretch, order, gradient, outer)
    if likelihood.data.cuts.size:
        value -= _differenced(task.kernels[SURVIVAL], pack(likelihood), v, order, gradient, outer)
    share = 1.0 / likelihood.weight
    for j in range(n):
        precision, tilt = task.variables[PRIOR_PRECISION, j], task.variables[TILT, j]
        offset = v[j] - task.variables[PRIOR_MEAN, j]
        value += (0.5 * precision * offset + tilt) * offset
        if order != VALUE:
            gradient[j] = share * (precision * offset + tilt - gradient[j])
        for k in range(n if order == OUTER else 0):
            outer[j, k] = share * (outer[j, k] + (precision if j == k else 0.0))
    return share * value


@entry
def assess(task: Task, data: Observed, point: Floats, gradient: Floats, state: Matrix) -> float:
    """The objective at a point, which is settled in place, with its gradient and its state."""
    n = begin(task, point, state)
    return evaluate(likelihood_of(task, state, data), point[:n], True, GRADIENT, gradient, state)


@kernel
def _objective(context: int, v: Floats, order: int, gradient: Floats, hessian: Matrix) -> float:
    return evaluate(unpack(context), v, True, order, gradient, hessian)


@kernel
def _constraints(context: int, v: Floats, values: Floats, jacobian: Matrix, signs: Floats) -> None:
    likelihood = unpack(context)
    task = likelihood.task
    stretch, by_slot = scratch(v.size), scratch_matrix(values.size, task.parameters)
    set_parameters(task, v, likelihood.state, stretch)
    model_limits(task.kernels[LIMITS], task.plan, likelihood.state, values, by_slot, signs)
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
