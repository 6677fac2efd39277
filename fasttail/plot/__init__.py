"""Plots. Matplotlib draws them, and is imported on first use.

These arguments mean the same everywhere:

- `fit`: a `FitResult` or a `Distribution`, of any model, or a `Bootstrap` for its bands.
- `level`: the confidence level of a band, or None for no band.
- `x`, `weights`, `censored`, `lower`: the data, as `fasttail.fit` takes them. NaN are skipped.
- `label`: the name of the data's axis, as plain text. By default the name of the series.
- `ax`: the axes to draw on. Without it a figure is made, through pyplot if that is imported.
- `path`: a file to write the figure to, whole or not at all. Its suffix gives the format.
"""

from .backtests import backtest, breaches
from .conditional_effects import effects
from .densities import density
from .four_panels import diagnostics
from .joint_tails import tail_dependence
from .log_tails import tails
from .mixing_functions import mixing
from .quantiles import qq
from .return_levels import return_level
from .thresholds import hill, mean_excess, tail_shape

__all__ = [
    "backtest",
    "breaches",
    "density",
    "diagnostics",
    "effects",
    "hill",
    "mean_excess",
    "mixing",
    "qq",
    "return_level",
    "tail_dependence",
    "tail_shape",
    "tails",
]
