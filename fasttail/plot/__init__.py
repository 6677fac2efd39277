"""Plots. They need Matplotlib, which the extra `plot` installs.

Each takes a fit or a distribution, data in any form that `fit` takes, and optionally the axes to
draw on. It returns the axes.
"""

from .panels import breaches, density, diagnostics, mixing, qq, tail

__all__ = ["breaches", "density", "diagnostics", "mixing", "qq", "tail"]
