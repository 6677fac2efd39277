"""How accurate extreme quantiles are: ``python -m benchmarks.accuracy``.

The error is that of the logarithm of a quantile's distance from the true median. It is taken in
both tails of two-sided generators, and its root mean square is over tails and repetitions.
"""

import argparse
import functools
import itertools
import multiprocessing
import os
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from scipy import optimize, stats
from tqdm import tqdm

import fasttail as ft

from .common import gpd_simulation, markdown_table

FRACTIONS = (0.1, 0.05, 0.01)
METHODS = ["auto", "GPD", "Weibull", *(f"POT {f:.0%}" for f in FRACTIONS)]


@functools.cache
def generators(other: bool) -> dict[str, Any]:
    if other:  # none of these is in a family that auto knows
        return {
            "skewed t": stats.jf_skew_t(2, 4),
            "Johnson SU": stats.johnsonsu(-1, 2),
            "gen. logistic": stats.genlogistic(3),
            "normal + exponential": stats.exponnorm(2),
            "log-Laplace": stats.loglaplace(3),
            "Birnbaum-Saunders": stats.fatiguelife(1),
            "exp. Weibull": stats.exponweib(2, 0.6),
            "F(5, 10)": stats.f(5, 10),
        }
    return {
        "t(3)": stats.t(3),
        "t(6)": stats.t(6),
        "skewed NIG": ft.NIG(1.0, 0.4),
        "logistic": stats.logistic(),
        "normal": stats.norm(),
        "lognormal": stats.lognorm(1),
        "Burr": stats.burr12(2, 1.5),
        "gpd_simulation": gpd_simulation(),
    }


def _peaks(y: Any, fraction: float, p: Any) -> Any:
    """The maximum that `baseline.scipy_pot` finds, by a faster profile in shape / scale."""
    u = np.quantile(y, 1 - fraction)
    excess = y[y > u] - u
    top = excess.max()

    def solve(v: float) -> tuple[float, float]:
        ratio = np.expm1(v) / top or 1e-12
        shape = max(np.log1p(ratio * excess).mean(), -1.0)
        return shape, shape / ratio

    def cost(v: float) -> float:
        shape, scale = solve(v)
        return float(np.log(scale) + shape)

    shape, scale = solve(
        optimize.minimize_scalar(cost, bounds=(-12, 15), options={"xatol": 1e-4}).x
    )
    return u + scale * np.expm1(-shape * np.log(p / fraction)) / shape


def errors(task: tuple[bool, str, int, int, int]) -> Any:
    """By method, tail and probability."""
    other, name, n, seed, repetition = task
    warnings.simplefilter("ignore")
    truth, p = generators(other)[name], np.array([1, 10]) / n
    x = truth.rvs(n, random_state=np.random.default_rng([seed, n, repetition, *name.encode()]))
    sides = (1,) if truth.support()[0] >= 0 else (-1, 1)
    centre = "gpd-normal-gpd" if len(sides) == 2 else "lognormal-gpd"
    dists = [ft.fit(x, model).dist for model in ("auto", centre, centre.replace("gpd", "weibull"))]
    true, *found = ([d.isf(p) if side > 0 else d.ppf(p) for side in sides] for d in (truth, *dists))
    found += [[side * _peaks(side * x, fraction, p) for side in sides] for fraction in FRACTIONS]
    return np.log((np.array(found) - truth.median()) / (np.array(true) - truth.median()))


def study(other: bool, seed: int, repetitions: dict[int, int]) -> str:
    cells = list(itertools.product(generators(other), repetitions))
    tasks = [(other, name, n, seed, i) for name, n in cells for i in range(repetitions[n])]
    os.environ.update(NUMBA_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # for the workers
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        results = iter(tqdm(pool.map(errors, tasks, chunksize=5), total=len(tasks), disable=None))
        rows, table = [], []
        for name, n in cells:
            rms = np.sqrt(
                np.mean(np.square(list(itertools.islice(results, repetitions[n]))), (0, 2))
            )
            for label, column in zip(("1/n", "10/n"), rms.T, strict=True):
                table.append(column)
                rows.append(
                    [
                        name,
                        f"{n:,}",
                        label,
                        *(f"{e:.4f}" for e in column),
                        f"{column[0] / column[4]:.2f}",
                    ]
                )
    ratios = np.array(table)[:, :1] / np.array(table)[:, 1:]
    summary = [
        ["geometric mean", *(f"{r:.2f}" for r in np.exp(np.log(ratios).mean(axis=0)))],
        ["worst case", *(f"{r:.2f}" for r in ratios.max(axis=0))],
    ]
    header = ["generator", "n", "p", *METHODS, "auto / POT 5%"]
    return (
        markdown_table(["auto's error over that of", *METHODS[1:]], summary)
        + "\n\n"
        + markdown_table(header, rows)
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument(
        "--repetitions", type=int, nargs=3, default=[200, 200, 50], help="at each size"
    )
    parser.add_argument("--other", action="store_true", help="use a second set of generators")
    options = parser.parse_args()
    sizes = {
        n: count
        for n, count in zip((10**3, 10**4, 10**6), options.repetitions, strict=True)
        if count
    }
    print(study(options.other, options.seed, sizes))
