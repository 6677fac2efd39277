"""The transformed normal's kernels, as the shared loops and the optimiser want them."""

from ..bulk import vectorised
from ..model import Engine
from .transformed_density import guess, loglik, logpdf, plain_probabilities, tails
from .transformed_shape import limits, prepare

TRANSFORMED = vectorised(
    "transformed", Engine(prepare, limits, loglik, logpdf, tails, guess), plain_probabilities
)
