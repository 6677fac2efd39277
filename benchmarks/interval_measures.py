"""The measures of intervals at every size and on time series, and of fits of awkward samples.

An estimator is as in `tail_measures`. Every tail is the right one.
"""

import numpy as np
import pandas as pd
from scipy import stats

from .tail_measures import peaks_over_threshold

#: Families that had no part in making the pool.
UNSEEN = {
    "chi, 3": stats.chi(3),
    "exponential power": stats.gennorm(1.4),
    "half-logistic": stats.halflogistic(),
    "inverse gamma": stats.invgamma(4.5),
    "johnson sb": stats.johnsonsb(2, 1.2),
    "log-gamma": stats.loggamma(2),
    "mielke": stats.mielke(2, 4.5),
    "noncentral F": stats.ncf(6, 14, 2),
    "skew normal": stats.skewnorm(4),
    "skewed t": stats.jf_skew_t(4, 2.5),
}
FURTHER = {
    "birnbaum-saunders": stats.fatiguelife(0.8),
    "dagum": stats.burr(3, 0.6),
    "moyal": stats.moyal(),
    "noncentral t": stats.nct(6, 1.5),
    "normal + exponential": stats.exponnorm(1.5),
    "generalised logistic": stats.genlogistic(0.5),
    "log-laplace": stats.loglaplace(3),
    "gompertz": stats.gompertz(0.5),
    "power lognormal": stats.powerlognorm(2, 1.2),
    "tukey lambda": stats.tukeylambda(-0.15),
}
GENERATORS = {
    "gumbel": stats.gumbel_r(),
    "beta prime": stats.betaprime(2, 3.5),
    "frechet": stats.invweibull(2),
    "generalised gamma": stats.gengamma(2, 0.7),
    "inverse gaussian": stats.invgauss(1),
    "johnson su": stats.johnsonsu(-0.3, 1.3),
    "lomax 0.85": stats.lomax(0.85),
    "laplace": stats.laplace(),
    "t(4)": stats.t(4),
    "beta": stats.beta(2, 5),
}


def _log_gap(values, middle, truth):
    return np.log(np.maximum((values - middle) / (truth - middle), 1e-3))


def _interval_score(low, high):
    return np.mean(high - low + 40 * (np.maximum(low, 0) + np.maximum(-high, 0)))


def generated_study(
    generators, estimate, seed=0, sizes=((50, 100), (1_000, 100), (30_000, 60), (1_000_000, 25))
):
    """Smooth distributions, small samples to large. The columns are as in `real_study`.

    The baseline takes 5% of the values, but at least 15 and at most 5 √n.
    """
    rng, rows = np.random.default_rng(seed), []
    for name, truth in generators.items():
        for n, repetitions in sizes:
            p, fraction = np.array([0.3, 3]) / n, np.clip(0.05, 15 / n, 5 / np.sqrt(n))
            right, middle, found = truth.isf(p), truth.median(), []
            for _ in range(repetitions):
                x = truth.rvs(n, random_state=rng)
                found.append([*estimate(x, p), peaks_over_threshold(x, p, fraction)])
            q, low, high, baseline = np.moveaxis(found, 1, 0)
            gaps = _log_gap(np.array([q, low, high, baseline]), middle, right)
            error, _, _, theirs = np.sqrt(np.mean(gaps**2, 1))
            covered = np.mean((low <= right) & (right <= high), 0)
            width = np.median(gaps[2] - gaps[1], 0) / (2 * 1.96 * theirs)
            rows += zip([name] * 2, [n] * 2, p, error / theirs, covered, width, strict=True)
    return pd.DataFrame(rows, columns=["generator", "n", "p", "ratio", "coverage", "width"])


def stretch_study(series, estimate, n=1_500, p=0.005, stretches=40):
    """Unbroken stretches of real series, in time order. The whole series stands for the truth.

    `score` is the interval score of log(quantile - median), over that of an oracle: peaks over
    threshold, plus and minus 1.96 of its real error. `shuffled` is the width on as many values
    drawn at random from the series, over the oracle's there.
    """
    rng, rows = np.random.default_rng(0), []
    for name, values in series.items():
        middle, truth = np.median(values), np.quantile(values, 1 - p)

        def gaps(samples, middle=middle, truth=truth):
            found = [
                [*np.ravel(estimate(x, np.array([p]))), peaks_over_threshold(x, p)] for x in samples
            ]
            _, low, high, baseline = _log_gap(np.array(found).T, middle, truth)
            return low, high, baseline, 1.96 * np.sqrt(np.mean(baseline**2))

        starts = np.linspace(0, values.size - n, stretches).astype(int)
        low, high, baseline, half = gaps(values[start : start + n] for start in starts)
        score = _interval_score(low, high) / _interval_score(baseline - half, baseline + half)
        row = name, np.mean((low <= 0) & (high >= 0)), score
        low, high, _, half = gaps(rng.choice(values, n) for _ in starts)
        rows.append((*row, np.median(high - low) / (2 * half)))
    return pd.DataFrame(rows, columns=["series", "coverage", "score", "shuffled"])


def awkward_sample(seed):
    """A sample that has met one to three ordinary accidents: its story, x, and `fit`'s options."""
    rng = np.random.default_rng(seed)
    n = int(np.exp(rng.uniform(np.log(30), np.log(50_000))))
    name, truth = list(GENERATORS.items())[rng.integers(len(GENERATORS))]
    x, story, options = truth.rvs(n, random_state=rng), [f"{n} of {name}"], {}
    spread = truth.ppf(0.75) - truth.ppf(0.25)

    def some(most):
        return rng.random(n) < max(rng.uniform(0, most), 5 / n)

    accidents = {
        "far from zero": lambda: x + spread * 10 ** rng.uniform(1, 4),
        "capped": lambda: np.minimum(x, np.quantile(x, rng.uniform(0.9, 0.999))),
        "floored": lambda: np.maximum(x, np.quantile(x, rng.uniform(0.01, 0.3))),
        "a repeated large value": lambda: np.where(
            some(0.003), np.median(x) + spread * 10 ** rng.uniform(0.5, 2), x
        ),
        "a second mode": lambda: np.where(some(0.3), x + spread * rng.uniform(3, 30), x),
        "heaped": lambda: np.where(some(0.5), np.round(x / spread) * spread, x),
        "rounded": lambda: np.round(x / (step := spread * rng.uniform(0.01, 0.3))) * step,
        "zeros": lambda: np.where(some(0.9), 0, x),
        "weighted": lambda: options.update(weights=rng.lognormal(0, 0.7, n)) or x,
    }
    for i in np.sort(rng.choice(len(accidents), rng.integers(1, 4), replace=False)):
        accident, apply = list(accidents.items())[i]
        x, story = apply(), [*story, accident]
    return ", ".join(story), x * 10 ** rng.uniform(-4, 4), options


def misfit(cdf, x, weights=None):
    """The largest gap to the data's cdf, midway between values, over Kolmogorov's 0.1% limit."""
    values, places = np.unique(x, return_inverse=True)
    w = np.ones(x.size) if weights is None else weights
    seen = np.cumsum(np.bincount(places, w))[:-1] / w.sum()
    limit = max(1.95 * np.sqrt(w @ w) / w.sum(), 0.02)
    return np.abs(cdf((values[1:] + values[:-1]) / 2) - seen).max(initial=0) / limit
