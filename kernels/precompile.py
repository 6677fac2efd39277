"""Fills the cache from a second process, while the first compiles other kernels.

It takes those that a first fit needs last, or with ``all`` every one, from the end.
"""

import contextlib
import gc
import importlib
import os
import pkgutil
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

from .fitting.batch import search_all
from .fitting.objective import assess
from .models.piecewise_values import quantiles
from .pool.body import find_bends
from .pool.draws import draw_all, join_tails
from .pool.members import weigh
from .runtime.jit import Kernel

#: The search takes about as long as the model's kernels, which the fit compiles meanwhile. The
#: two processes then share the pool: these are the parts of it that the fit does not start with.
KERNELS = search_all, draw_all, weigh, join_tails, find_bends, quantiles.serial, assess


def all_kernels() -> list[Kernel[..., Any]]:
    package = importlib.import_module(__package__)
    for module in pkgutil.walk_packages(package.__path__, f"{__package__}."):
        importlib.import_module(module.name)
    return sorted(Kernel.declared, key=repr)


@contextlib.contextmanager
def second_process(*arguments: str) -> Iterator[None]:
    """Runs this module meanwhile, if there is a core for it."""
    if (os.cpu_count() or 1) < 2:
        yield
        return
    command, quiet = [sys.executable, "-P", "-m", __name__, *arguments], subprocess.DEVNULL
    with subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet) as worker:
        try:
            yield
        finally:
            worker.kill()


if __name__ == "__main__":
    gc.disable()
    sys.modules["scipy.linalg"] = None  # type: ignore[assignment]  # slow, and of no use to kernels
    for kernel in all_kernels()[::-1] if "all" in sys.argv[1:] else KERNELS:
        _ = kernel.address
