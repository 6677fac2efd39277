"""The studies of joint tails, portfolios, overlapping backtests and annual totals.

python -m benchmarks.joint [STUDY ...], of the functions below.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, stats

import fasttail as ft

from .common import best_time
from .forecast_baselines import daily_baseline, pinball
from .table_measures import joint_study

SHARED = Path(__file__).resolve().parents[2] / "shared"


def tables(seed):
    def estimate(x, levels):
        joint = ft.fit_joint(x)
        return ft.confidence_interval(joint, lambda j: j.exceedance_probability(levels, "right"))

    paths = sorted((SHARED / "tables" / "joint").glob("*.csv.gz"))
    found = joint_study({p.name[:-7]: pd.read_csv(p) for p in paths}, estimate, seed=seed)
    print(found.round(2).to_string(index=False))
    print(
        f"geometric mean {stats.gmean(found.ratio):.3f}, worst {found.ratio.max():.2f}, "
        f"coverage {found.coverage.mean():.1%}, median width {found.width.median():.2f}"
    )


def markets(seed):
    def returns(name):
        path = SHARED / "data" / f"{name}_1987_2002.csv"
        return ft.returns(pd.read_csv(path, index_col=0, parse_dates=True).close)

    frame = pd.DataFrame({name: returns(name) for name in ("eurostoxx50", "sp500", "nikkei225")})
    frame = (frame - frame.mean()).dropna()
    joint = ft.fit_joint(frame)
    for tail, sign in ("left", -1), ("right", 1):
        found = ft.confidence_interval(joint, lambda j, tail=tail: j.common_level(0.01, tail))
        print(f"{tail}: {found}; data {(sign * frame).min(axis=1).quantile(0.99):.5f}")


def portfolios(seed):
    prices = pd.read_csv(
        SHARED / "tables" / "dow_stocks_daily.csv.gz", index_col=0, parse_dates=True
    )
    x, rng = ft.returns(prices), np.random.default_rng(seed)
    size = x.shape[1]
    kinds = {"equal": [np.ones(size)], "random": rng.dirichlet(np.ones(size), 5)}
    kinds["long-short"] = [rng.permutation(np.resize([1.0, -1.0], size)) for _ in range(5)]
    for kind, each in kinds.items():
        ratios, rates = [], []
        for weights in each:
            w = weights / np.abs(weights).sum()
            test = ft.backtest(ft.rolling(x, 1000, "auto", step=50, volatility="auto", portfolio=w))
            own = (x @ w).to_numpy()
            theirs = pinball(own[1000:], daily_baseline(own, np.array([0.01]))[:, 0], 0.01)
            ratios.append(test.pinball / theirs)
            rates.append(test.breaches / test.n)
        print(f"{kind}: {np.mean(ratios):.3f} {np.round(ratios, 3)}, breaches {np.mean(rates):.2%}")


def contributions(seed):
    shape = np.array(
        [[1, 0.6, 0.3, 0.4], [0.6, 2, 0.5, 0.7], [0.3, 0.5, 1.5, 0.4], [0.4, 0.7, 0.4, 1]]
    )
    w, level = np.array([0.4, 0.2, 0.25, 0.15]), stats.t.isf(0.025, 5)
    shortfall = stats.t.pdf(level, 5) / 0.025 * (5 + level**2) / 4
    exact = w * (shape @ w) / np.sqrt(w @ shape @ w) * shortfall
    for n in 5_000, 100_000:
        errors = []
        for k in range(20):
            x = stats.multivariate_t(shape=shape, df=5).rvs(n, random_state=100 * seed + k)
            found = ft.forecast(x, n, volatility=None, portfolio=w).contributions(0.025)
            errors.append([found / exact, found / found.sum() / (exact / exact.sum())])
        amounts, shares = np.median(np.abs(np.array(errors) - 1).max(axis=2), axis=0)
        print(f"n {n:,}: the worst asset is off by {amounts:.1%}, and its share by {shares:.1%}")


def overlap(seed, repetitions=1000, horizon=10):
    rng = np.random.default_rng(seed)
    for name, dist in ("normal", stats.norm()), ("t(4)", stats.t(4)):
        law = np.sort(-dist.rvs((2_000_000, horizon), random_state=rng).sum(axis=1))
        for n, p in (1000, 0.01), (2500, 0.01), (2500, 0.025), (5000, 0.05):
            worst = law[-round(p * law.size) :]
            rejected = np.zeros(3)
            for _ in range(repetitions):
                x = np.convolve(
                    dist.rvs(n + horizon - 1, random_state=rng), np.ones(horizon), "valid"
                )
                right = {"value_at_risk": worst[0]}
                full = {"expected_shortfall": worst.mean()}
                full["tail_probability"] = 1 - law.searchsorted(-x) / (law.size + 1)
                cases = right, right | full, {"value_at_risk": worst[0] * 2 / 3}
                rejected += [ft.backtest(x, p, horizon=horizon, **c).rejected for c in cases]
            alone, whole, low = rejected / repetitions
            print(f"{name}, n {n}, p {p}: right {alone:.1%} and {whole:.1%}; too low {low:.0%}")


def totals(seed):
    from aggregate import build

    for rate, shape in (0.5, 0.5), (40, 2), (3000, 2):
        counts = np.arange(1, int(rate + 12 * rate**0.5 + 40))
        weights = stats.poisson.pmf(counts, rate)
        exact = optimize.brentq(
            lambda x, w=weights, a=counts * shape: w @ stats.gamma.sf(x, a) - 0.005, 0, 1e6
        )
        found = ft.total_loss(ft.Gamma(shape), "1Y", rate=rate).isf(0.005)
        print(f"Poisson {rate} of gamma {shape}: relative error {found / exact - 1:.1e}")
    for shape, step in (0.4, 1 / 32), (0.7, 1 / 8):
        program = f"agg Year 40 claims sev {1 / shape} * lomax {1 / shape} poisson"

        def theirs(program=program, step=step):
            return build(program, log2=16, bs=step, normalize=False).q(0.995)

        def ours(shape=shape):
            return ft.total_loss(ft.GPD(shape), "1Y", rate=40).isf(0.005)

        a, b = best_time(ours, 5), best_time(theirs, 5)
        print(f"GPD {shape}: {ours():.2f} in {a:.4f} s; aggregate {theirs():.2f} in {b:.4f} s")


def market_of(assets, days, seed=0):
    """Returns with one factor, each with a GARCH volatility."""
    rng = np.random.default_rng(seed)
    x = (0.6 * rng.standard_t(6, (days, 1)) + 0.8 * rng.standard_t(6, (days, assets))) / 1.5**0.5
    variance = np.ones(assets)
    for row in x:
        row *= np.sqrt(variance)
        variance = 0.02 + 0.08 * row**2 + 0.9 * variance
    return x


def speed(seed):
    from arch import arch_model

    x, w = market_of(500, 2500, seed), np.full(500, 1 / 500)
    theirs = best_time(lambda: [arch_model(c, mean="Zero", o=1).fit(disp="off") for c in x.T], 2)
    whole = best_time(lambda: ft.forecast(x, portfolio=w).contributions(0.025), 3)
    each = best_time(lambda: ft.forecast(x).value_at_risk(0.01), 3)
    print(f"arch {theirs:.2f} s; portfolio {whole:.2f} s, {theirs / whole:.1f} times as fast")
    print(f"each asset's own forecast {each:.2f} s, {theirs / each:.1f} times as fast")


class Joint:
    def setup(self):
        self.x = market_of(50, 2500)
        self.time_portfolio()
        self.time_fit_joint()

    def time_portfolio(self):
        ft.forecast(self.x, portfolio=np.ones(50))

    def time_fit_joint(self):
        ft.fit_joint(self.x[:, :5])

    def time_total_loss(self):
        ft.total_loss(ft.GPD(0.7), "1Y", rate=40)


if __name__ == "__main__":
    studies = {
        f.__name__: f for f in (tables, markets, portfolios, contributions, overlap, totals, speed)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(studies))
    parser.add_argument("--seed", type=int, default=0)
    flags = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in flags.studies:
        print(f"\n{name}", flush=True)
        studies[name](flags.seed)
