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
