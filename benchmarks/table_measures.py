"""The measures of covariates and of joint tails, with their baselines. Every tail is the right."""

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

from .tail_measures import peaks_over_threshold


def linear_baseline(covariates, y, new, p, level=0.9):
    """A linear quantile as the threshold, and a GPD with a log-linear scale above it."""
    both = pd.get_dummies(pd.concat([covariates, new]), drop_first=True).astype(float)
    own = both[: len(y)]
    both = ((both - own.mean()) / own.std()).loc[:, own.std() > 0].clip(-4, 4)
    design, ahead = np.split(np.c_[np.ones(len(both)), both], [len(y)])
    unit, w = np.mean(np.abs(y - np.median(y))), np.ones(len(y))
    for _ in range(60):
        b = np.linalg.solve(
            (design.T * w) @ design + 1e-6 * np.eye(design.shape[1]), design.T @ (w * y / unit)
        )
        rest = y / unit - design @ b
        w = np.where(rest > 0, level, 1 - level) / np.maximum(np.abs(rest), 1e-4)
    excess, rows = rest[rest > 1e-3], design[rest > 1e-3]

    def loss(t):
        shape, z = t[0], excess * np.exp(-rows @ t[1:])
        a = np.maximum(1 + shape * z, 1e-9)
        logs = np.log(a).sum()
        slopes = rows.T @ (1 - (1 + shape) * z / a) + 4 * np.r_[0, t[2:]]
        value = (rows @ t[1:]).sum() + (1 + 1 / shape) * logs + 2 * t[2:] @ t[2:]
        return value, np.r_[(1 + 1 / shape) * (z / a).sum() - logs / shape**2, slopes]

    start = np.r_[0.1, np.log(excess.mean()), np.zeros(design.shape[1] - 1)]
    t = optimize.minimize(loss, start, jac=True).x
    beyond = np.expm1(-t[0] * np.log(p * len(y) / excess.size)) / t[0]
    return unit * ((ahead @ b)[:, None] + np.exp(ahead @ t[1:])[:, None] * beyond)


def boosted_baseline(covariates, y, new, p):
    import lightgbm

    both = pd.concat([covariates, new])
    both = both.astype({c: "category" for c in both if not pd.api.types.is_numeric_dtype(both[c])})
    settings = {
        "objective": "quantile",
        "num_leaves": 4,
        "learning_rate": 0.05,
        "min_data_in_leaf": 100,
        "verbose": -1,
        "num_threads": 1,
    }
    trained = (
        lightgbm.train(settings | {"alpha": 1 - q}, lightgbm.Dataset(both[: len(y)], y), 100)
        for q in p
    )
    return np.array([model.predict(both[len(y) :]) for model in trained]).T


def conditional_study(tables, estimate, repetitions=6, seed=0):
    """`estimate(covariates, y, new, p)` gives a row of quantiles for each row of `new`.

    A table has the response `y` and its covariates. `ratio` is the pinball loss on unseen rows over
    that of the best baseline in that cell: linear, boosted, or one that ignores the covariates.
    `breaches` is their count over the expected one.
    """
    rng, rows, p = np.random.default_rng(seed), [], np.array([0.01, 0.001])

    def plain(covariates, y, new, p):
        return peaks_over_threshold(y, p)

    for name, table in tables.items():
        covariates, y = table.drop(columns="y"), table.y.to_numpy(float)
        for n in (1_000, 8_000):
            losses, breaches = np.zeros((4, 2)), np.zeros(2)
            for _ in range(repetitions):
                seen, unseen = np.split(rng.permutation(y.size)[: n + 20_000], [n])
                for i, method in enumerate((linear_baseline, boosted_baseline, plain, estimate)):
                    gap = y[unseen, None] - method(
                        covariates.iloc[seen], y[seen], covariates.iloc[unseen], p
                    )
                    losses[i] += np.mean(gap * ((gap > 0) - p), 0)
                breaches += np.mean(gap > 0, 0) / p / repetitions
            rows += zip(
                [name] * 2, [n] * 2, p, losses[3] / losses[:3].min(0), breaches, strict=False
            )
    return pd.DataFrame(rows, columns=["table", "n", "p", "ratio", "breaches"])


def copula_baseline(x, levels, rng):
    """A t copula from Kendall's tau, on margins with peaks over threshold."""
    n, d = x.shape
    ranks = stats.rankdata(x, axis=0) / (n + 1)
    shape = np.array([[np.sin(np.pi / 2 * stats.kendalltau(a, b)[0]) for a in x.T] for b in x.T])

    def loglik(freedom):
        z = special.stdtrit(freedom, ranks)
        return (
            stats.multivariate_t(shape=shape, df=freedom, allow_singular=True).logpdf(z).sum()
            - stats.t.logpdf(z, freedom).sum()
        )

    def beyond(column, level):
        threshold = np.quantile(column, 0.9)
        if level <= threshold:
            return np.mean(column > level)
        p = np.geomspace(np.mean(column > threshold), 1e-7, 200)
        return np.interp(level, peaks_over_threshold(column, p, 0.1), p)

    freedom, draws = max([2.5, 3, 4, 5, 7, 10, 15, 30, 100], key=loglik), 200_000
    z = rng.multivariate_normal(np.zeros(d), shape, draws) / np.sqrt(
        rng.chisquare(freedom, (draws, 1)) / freedom
    )
    return np.mean((z > stats.t.isf(list(map(beyond, x.T, levels)), freedom)).all(1))


def joint_study(tables, estimate, repetitions=40, seed=0):
    """`estimate(x, levels)` gives the chance that all pass their levels, and its 95% interval.

    Each table stands for the truth. The levels share one rank, and are passed together about 2/n of
    the time. `ratio` is the root mean squared error of the logarithm over `copula_baseline`'s; an
    estimate counts as at least a thirtieth of the truth.
    """
    rng, rows = np.random.default_rng(seed), []
    for name, table in tables.items():
        values = np.asarray(table, float)
        mildest = (stats.rankdata(values, axis=0, method="max") / len(values)).min(1)
        for n in (500, 2_000):
            levels = np.quantile(values, np.quantile(mildest, 1 - 2 / n), axis=0)
            truth, found = np.mean((values > levels).all(1)), []
            for _ in range(repetitions):
                x = rng.choice(values, n)
                found.append([*estimate(x, levels), copula_baseline(x, levels, rng)])
            chance, low, high, baseline = np.array(found).T

            def error(v, truth=truth):
                return np.sqrt(np.mean(np.log(np.maximum(v / truth, 1 / 30)) ** 2))

            covered = np.mean((low <= truth) & (truth <= high))
            width = np.median(np.log(high / np.maximum(low, 1e-12))) / (2 * 1.96 * error(baseline))
            rows.append((name, n, error(chance) / error(baseline), covered, width))
    return pd.DataFrame(rows, columns=["table", "n", "ratio", "coverage", "width"])
