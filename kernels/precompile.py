"""Fills the cache with the kernels that a first fit needs last, while it compiles the rest."""

import gc

from .fitting.coarsen import coarsen
from .fitting.information import covariance
from .fitting.objective import assess
from .fitting.search import search

if __name__ == "__main__":
    gc.disable()
    for kernel in (coarsen, search, covariance, assess):
        _ = kernel.address
