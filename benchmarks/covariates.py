"""Fits with covariates: ``python -m benchmarks.covariates [STUDY ...]``."""

import argparse
import functools
import time
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from scipy import optimize, stats

import fasttail as ft

from .common import best_time, extra_memory, markdown_table
from .table_measures import boosted_baseline, conditional_study

TABLES = Path(__file__).parents[2] / "shared" / "tables" / "covariates"


def estimate(covariates, y, new, p):
    return ft.fit(y, "auto", covariates=covariates).at(new).isf(list(p)).to_numpy()


def tables(seed):
    found = {path.name.partition(".")[0]: pd.read_csv(path) for path in sorted(TABLES.glob("*"))}
    study = conditional_study(found, estimate, seed=seed)
    print(study.pivot(index="table", columns=["n", "p"], values="ratio").round(2))
    print(f"geometric mean {stats.gmean(study.ratio):.3f}, worst {study.ratio.max():.3f}")
    print(study.groupby(["n", "p"]).breaches.median().round(2))


def _rows(rng, n):
    a, b, c = rng.uniform(-1, 1, (3, n))
    return pd.DataFrame({"a": a, "b": b, "c": c, "g": rng.choice(list("pqrs"), n)})


#: From the rows and the probability beyond, to the quantile. The model has the first five forms.
TRUTHS = {
    "no effect": lambda x, p: stats.t.isf(p, 5) + 0 * x.a,
    "centre and spread": lambda x, p: x.a + np.sin(3 * x.b) + np.exp(x.c / 2) * stats.t.isf(p, 4),
    "factors": lambda x, p: np.exp(x.a + 0.5 * (x.g == "p") + stats.norm.isf(p)),
    "a pair": lambda x, p: 2 * x.a * x.b + stats.gumbel_r.isf(p),
    "zeros": lambda x, p: (
        np.exp(x.b / 2) * stats.gamma.isf(np.minimum(p * (2 + 1.5 * x.a), 1), 0.8)
    ),
    "a moving shape": lambda x, p: stats.genpareto.isf(p, 0.2 + 0.2 * x.a),
    "a triple": lambda x, p: np.exp(1.2 * x.a * x.b * x.c) * stats.gamma.isf(p, 3) + x.a,
    "a step": lambda x, p: 2 * (x.a > 0.3) + (1 + (x.b > 0)) * stats.logistic.isf(p),
    "a ring": lambda x, p: np.exp(0.4 * np.cos(4 * np.hypot(x.a, x.b))) * stats.t.isf(p, 6),
    "a moving skew": lambda x, p: np.sinh(np.arcsinh(stats.norm.isf(p)) * 1.2 + 0.4 * x.a),
}


def covered(truth, n, rng):
    x, new = _rows(rng, n), _rows(rng, 50)
    rows = ft.fit(np.asarray(truth(x, rng.random(n))), "auto", covariates=x).at(new)
    found, low, high = ft.confidence_interval(rows, lambda d: d.isf(0.001))
    right, middle = truth(new, 0.001), truth(new, 0.5)
    gap = lambda q: np.log(np.maximum((q - middle) / (right - middle), 1e-3))  # noqa: E731
    return (
        np.mean((low <= right) & (right <= high)),
        np.median(gap(high) - gap(low)),
        np.mean(gap(found) ** 2),
    )


def coverage(seed, sizes=((1000, 30), (10_000, 12), (100_000, 5))):
    """Each cell has the coverage, and the width in units of 3.92 root mean square errors."""
    rng, rows = np.random.default_rng(seed), []
    for name, truth in TRUTHS.items():
        cells = [
            np.mean([covered(truth, n, rng) for _ in range(count)], axis=0) for n, count in sizes
        ]
        rows.append([name, *(f"{c:.0%} ({w / 3.92 / np.sqrt(e):.1f})" for c, w, e in cells)])
    print(markdown_table(["truth", *(f"{n:,}" for n, _ in sizes)], rows))


def noise(seed, repetitions=60):
    """The error of log(quantile - median) with ten useless columns, over that without them."""
    rng, p, rows = np.random.default_rng(seed), [0.01, 0.001], []
    for name, truth in {
        "t(4)": stats.t(4),
        "lognormal": stats.lognorm(1),
        "Gumbel": stats.gumbel_r(),
    }.items():
        rows.append([name])
        for n in 1000, 8000:
            errors = np.zeros((2, 2))
            for _ in range(repetitions):
                y, x = truth.rvs(n, random_state=rng), rng.normal(size=(n + 200, 10))
                both = ft.fit(y, "auto", covariates=x[:n]).at(x[n:]), ft.fit(y, "auto").dist
                gaps = (
                    (np.atleast_2d(d.isf(p)) - truth.median()) / (truth.isf(p) - truth.median())
                    for d in both
                )
                errors += [np.mean(np.log(gap) ** 2, axis=0) for gap in gaps]
            rows[-1] += [f"{ratio:.2f}" for ratio in np.sqrt(errors[0] / errors[1])]
    print(markdown_table(["values", "1,000: 1%", "0.1%", "8,000: 1%", "0.1%"], rows))


def trending(model, seed):
    rng, year = np.random.default_rng(seed), np.arange(1925.0, 2025)
    if model == "gev":
        return year, stats.genextreme.rvs(-0.1, 0.02 * year, 0.5, random_state=rng)
    return year, stats.genpareto.rvs(0.1, 0, np.exp(0.005 * (year - 1900)), random_state=rng)


def by_scipy(model, year, y):
    """The maximum by Nelder and Mead's method, with raw years."""

    def loss(t):
        if model == "gev":
            return -stats.genextreme.logpdf(y, -t[0], t[1] + t[2] * year, np.exp(t[3])).sum()
        return -stats.genpareto.logpdf(y, t[0], 0, np.exp(t[1] + t[2] * year)).sum()

    start = [0.1, y.mean(), 0, np.log(y.std())] if model == "gev" else [0.1, np.log(y.mean()), 0]
    limits = {"maxiter": 5000, "maxfev": 5000}
    return -optimize.minimize(loss, start, method="Nelder-Mead", options=limits).fun


def linear(seed, count=100):
    for model in "gev", "gpd":
        samples = [trending(model, 1000 * seed + i) for i in range(count)]

        def ours(model=model, samples=samples):
            return [ft.fit(y, model, covariates={"year": year}).loglik for year, y in samples]

        start = time.perf_counter()
        theirs = [by_scipy(model, *sample) for sample in samples]
        taken, gains = time.perf_counter() - start, np.subtract(ours(), theirs)
        print(
            f"{model}: least gain {gains.min():.1e}, {taken / best_time(ours, 3):.0f} times as fast"
        )


def large(n):
    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.normal(size=(n, 6)), columns=list("abcdef"))
    x["g"], x["h"] = pd.Categorical(rng.integers(12, size=n)), rng.integers(24, size=n)
    centre = x.a + np.sin(x.h / 4) + 0.3 * (x.g == 3) + 0.3 * x.a * x.c
    return x, (centre + np.exp(0.3 * x.b) * rng.standard_t(4, n)).to_numpy()


def times(n):
    """Ours, and that of one boosted quantile on two threads."""
    import lightgbm

    (x, y), train = large(n), lightgbm.train
    with mock.patch(
        "lightgbm.train", lambda given, *rest: train(given | {"num_threads": 2}, *rest)
    ):
        works = (
            functools.partial(ft.fit, y, "auto", covariates=x),
            lambda: boosted_baseline(x, y, x[:10], [0.01]),
        )
        return np.min([[best_time(work) for work in works] for _ in range(3)], axis=0)


def speed(_):
    for n in 10**5, 10**6:
        (ours, theirs), (x, y) = times(n), large(n)
        memory = extra_memory(functools.partial(ft.fit, y, "auto", covariates=x))
        print(f"{n:,} rows: {ours:.2f} s against {theirs:.2f} s, and {memory:.0f} MB")


class Covariates:
    params, param_names = [10**3, 10**5], ["rows"]

    def setup(self, n):
        self.x, self.y = large(n)
        self.time_fit(n)

    def time_fit(self, _):
        ft.fit(self.y, "auto", covariates=self.x)


if __name__ == "__main__":
    studies = {study.__name__: study for study in (tables, coverage, noise, linear, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(studies))
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in options.studies:
        studies[name](options.seed)
