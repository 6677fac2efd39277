"""The mixture's kernels, as the shared loops and the optimiser want them."""

from ..bulk import vectorised
from ..model import Engine
from .density import logpdf
from .limits import limits
from .loglik import loglik
from .plain_probabilities import plain_probabilities
from .prepare import prepare
from .tails import guess, tails

MIXTURE = vectorised(
    "mixture", Engine(prepare, limits, loglik, logpdf, tails, guess), plain_probabilities
)
