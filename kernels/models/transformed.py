"""The transformed normal's kernels, as the shared loops and the optimiser want them."""

from ..model import Engine
from .transformed_density import guess, loglik, logpdf, tails
from .transformed_shape import limits, prepare

TRANSFORMED = Engine(prepare, limits, loglik, logpdf, tails, guess)
