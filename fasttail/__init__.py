"""Fit a whole distribution, centre and both tails, with no threshold picked by hand.

The public interface is what this module exports, and the ``fasttail`` command.
"""

from .distributions.base import Distribution
from .distributions.families import GPD, Normal, Weibull
from .distributions.mixture import Mixture
from .distributions.nig import NIG
from .distributions.transformed import TransformedNormal
from .fitting.api import fit
from .fitting.result import FitResult, FitWarning, Tail

__version__ = "0.1.0"

__all__ = [
    "GPD",
    "NIG",
    "Distribution",
    "FitResult",
    "FitWarning",
    "Mixture",
    "Normal",
    "Tail",
    "TransformedNormal",
    "Weibull",
    "fit",
]
