"""What the optimiser is given, and why it stops."""

from typing import NamedTuple

from ..runtime.jit import interface
from ..runtime.signatures import Floats, Ints, Matrix

#: A constraint this close to zero is active.
ON_EDGE = 1e-9
#: The group of a plain inequality.
NO_GROUP = -1

(
    RELATIVE_CONVERGENCE,
    X_CONVERGENCE,
    SINGULAR_CONVERGENCE,
    FALSE_CONVERGENCE,
    ITERATION_LIMIT,
    INFEASIBLE_START,
    GAVE_UP,
) = range(7)

#: By status. The first three are convergence.
REASONS = (
    "relative function convergence",
    "x convergence",
    "singular convergence",
    "false convergence",
    "iteration limit",
    "infeasible start",
    "goal out of reach",
)


@interface
def objective(context: int, x: Floats, order: int, gradient: Floats, hessian: Matrix) -> float:
    """The value to minimise; infinity or NaN where x is infeasible.

    It also fills `gradient` if order >= 1. If order == 2 it may put a positive semidefinite
    stand-in for the Hessian in `hessian`, which arrives as zeros. It may move x, so as to satisfy
    the constraints exactly.
    """
    raise NotImplementedError


@interface
def constraints(context: int, x: Floats, values: Floats, jacobian: Matrix, signs: Floats) -> None:
    """Smooth functions with ``signs * values >= 0`` near x. A sign of zero switches one off."""
    raise NotImplementedError


class Problem(NamedTuple):
    """Minimise within a box and any further constraints.

    Of the constraints that share a group, one at least must be zero. A group thus describes a
    surface made of smooth faces, which turns a kinked objective into a smooth one.
    """

    objective: int
    constraints: int
    context: int
    lower: Floats
    upper: Floats
    #: Steps are measured as the length of ``scale * step``.
    scale: Floats
    #: The group of each constraint; empty if there is only the box.
    groups: Ints
