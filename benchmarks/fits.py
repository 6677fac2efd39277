"""asv: whole fits beside SciPy and pyextremes, memory, and the time to start and to compile."""

import tempfile
import warnings

import numpy as np

import fasttail as ft

from .baseline import scipy_pot
from .common import draws, extra_memory, pyextremes_pot, run_example


class Sizes:
    params = [10**k for k in range(3, 9)]
    param_names = ["n"]

    def setup(self, n):
        warnings.simplefilter("ignore")
        self.x = draws(n)
        ft.fit(self.x)

    def time_fit(self, n):
        ft.fit(self.x)

    def time_auto(self, n):
        ft.fit(self.x, "auto")

    def time_sort(self, n):
        np.sort(self.x)

    def peakmem_fit(self, n):
        ft.fit(self.x)

    def track_megabytes_beyond_the_input(self, n):
        return extra_memory(lambda: ft.fit(self.x))


class Others:
    params = [10**3, 10**5]
    param_names = ["n"]

    def setup(self, n):
        self.x = draws(n)

    def time_scipy(self, n):
        scipy_pot(self.x)

    def time_pyextremes(self, n):
        pyextremes_pot(self.x)


class Models:
    params = ["weibull-normal-weibull", "transformed-normal", "nig", "t", "pot", "behrens"]
    param_names = ["model"]

    def setup(self, model):
        warnings.simplefilter("ignore")
        self.x = draws(10**4)
        ft.fit(self.x, model)

    def time_fit(self, model):
        ft.fit(self.x, model)


class Batches:
    def setup(self):
        warnings.simplefilter("ignore")
        self.matrix = draws(10**6).reshape(1000, 1000).T
        ft.fit_many(self.matrix[:, :8])

    def time_batch(self):
        ft.fit_many(self.matrix)

    def time_loop(self):
        for column in self.matrix.T:
            ft.fit(column)

    def time_rolling(self):
        ft.rolling(self.matrix.T[:2].ravel(), 1000)


class StartUp:
    unit = "seconds"

    def track_first_command(self):
        with tempfile.TemporaryDirectory() as cache:
            return run_example(cache)

    def track_later_command(self):
        return min(run_example() for _ in range(4))
