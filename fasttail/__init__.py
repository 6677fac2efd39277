"""Fit a whole distribution, centre and both tails, with no threshold picked by hand.

The public interface is what this module exports, and the ``fasttail`` command.
"""

from .distributions.base import Distribution
from .distributions.families import GPD, Gamma, Lognormal, Normal, StudentT, Weibull
from .distributions.frigessi import Frigessi
from .distributions.mixture import Mixture
from .distributions.nig import NIG
from .distributions.spliced import Behrens, HybridPareto, PeaksOverThreshold
from .distributions.transformed import TransformedNormal
from .fitting.api import fit
from .fitting.many import BatchResult, fit_many
from .fitting.result import FitResult, FitWarning, Tail
from .large.files import scan
from .large.summary import Summary
from .loading import load
from .prices import returns, tick_resolution

__version__ = "0.1.0"

__all__ = [
    "GPD",
    "NIG",
    "BatchResult",
    "Behrens",
    "Distribution",
    "FitResult",
    "FitWarning",
    "Frigessi",
    "Gamma",
    "HybridPareto",
    "Lognormal",
    "Mixture",
    "Normal",
    "PeaksOverThreshold",
    "StudentT",
    "Summary",
    "Tail",
    "TransformedNormal",
    "Weibull",
    "fit",
    "fit_many",
    "load",
    "returns",
    "scan",
    "tick_resolution",
]
