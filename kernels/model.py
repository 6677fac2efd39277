"""What a model's kernels must do for the shared loops, the quantile solver and the optimiser.

A model is two matrices. ``plan`` holds integers that never change, such as the addresses of other
kernels. ``state`` starts with the parameters; what follows them is derived by `prepare`. A
parameter's *slot* is its position in the flattened state, and gradients are indexed by slot.
"""

from typing import NamedTuple

from .runtime.jit import Kernel, interface
from .runtime.signatures import Data, Floats, IntMatrix, Matrix

#: What `prepare` returns for valid parameters. Any other value is the model's own reason.
VALID = 0
#: The rows that `plain_probabilities` fills.
CDF_ROW, SF_ROW = 0, 1


@interface
def model_prepare(plan: IntMatrix, state: Matrix, settle: bool) -> int:
    """Derive the rest of the state from the parameters.

    With `settle`, first move the parameters that follow a rule, such as thresholds, to where the
    rule puts them. Without it they stay as given, which is how derivatives are taken.
    """
    raise NotImplementedError


@interface
def model_limits(
    plan: IntMatrix, state: Matrix, values: Floats, jacobian: Matrix, signs: Floats
) -> None:
    """The constraints on the parameters, as `optimise.problem.constraints` describes them."""
    raise NotImplementedError


@interface
def model_loglik(
    plan: IntMatrix,
    state: Matrix,
    x: Data,
    w: Data,
    ordered: bool,
    order: int,
    gradient: Floats,
    outer: Matrix,
) -> float:
    """The weighted log-likelihood. Empty weights stand for ones; `ordered` promises sorted x.

    `gradient` and `outer` arrive as zeros, and are filled as far as `order` asks.
    """
    raise NotImplementedError


@interface
def model_logpdf(plan: IntMatrix, state: Matrix, x: Data, out: Floats) -> None:
    """The log density of at most BLOCK values. What NaN gives is left to the caller."""
    raise NotImplementedError


@interface
def model_tails(plan: IntMatrix, state: Matrix, x: Data, logcdf: Floats, logsf: Floats) -> None:
    """Log cdf and log survival of at most BLOCK values, each with full relative accuracy."""
    raise NotImplementedError


@interface
def model_plain_probabilities(plan: IntMatrix, state: Matrix, x: Data, out: Matrix) -> None:
    """Cdf and survival of at most BLOCK values, in rows that are WIDTH wide.

    One that underflows may be 0. NaN marks a value that would lose its digits in any other way.
    """
    raise NotImplementedError


@interface
def model_guess(plan: IntMatrix, state: Matrix, logp: Data, upper: bool, out: Floats) -> None:
    """Rough quantiles for at most BLOCK log probabilities of one tail, none above log(1/2)."""
    raise NotImplementedError


class Engine(NamedTuple):
    prepare: Kernel[..., int]
    limits: Kernel[..., None]
    loglik: Kernel[..., float]
    logpdf: Kernel[..., None]
    tails: Kernel[..., None]
    guess: Kernel[..., None]
    #: `bulk.vectorised` adds these. `log_tails` is the quicker for few values, and to compile.
    plain_probabilities: Kernel[..., None] | None = None
    log_tails: Kernel[..., None] | None = None
