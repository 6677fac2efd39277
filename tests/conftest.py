import os
import sys

import numba
import pytest


@pytest.fixture(autouse=True)
def close_figures():
    """Once any test has imported pyplot, it keeps every later figure alive."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def one_thread():
    before = numba.get_num_threads()
    numba.set_num_threads(1)
    yield lambda: numba.set_num_threads(before)
    numba.set_num_threads(before)


def pytest_configure(config):
    """With -n, a file stays on one worker, as its tests share fixtures that take long to make."""
    if getattr(config.option, "dist", None) == "load":
        config.option.dist = "loadfile"
        # The workers inherit these. Idle threads that spin would slow the other worker.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        os.environ.setdefault("OMP_WAIT_POLICY", "passive")
