"""The normal inverse Gaussian's kernels, as the shared loops and the optimiser want them."""

from ..model import Engine
from .nig_density import limits, loglik, logpdf, prepare
from .nig_tails import guess, tails

NIG_ENGINE = Engine(prepare, limits, loglik, logpdf, tails, guess)
