"""Fit a whole distribution, centre and both tails, with no threshold picked by hand.

The public interface is what `__init__.pyi` lists, and the ``fasttail`` command. Modules load on
first use, which keeps the command quick to start.
"""

import lazy_loader

from fasttail_kernels import forks as _forks  # noqa: F401  (it watches for forks from now on)

__version__ = "0.3.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
