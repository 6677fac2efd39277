"""Prints the tables of docs/risk.md: ``python -m benchmarks.calibration [FOLDER]``.

The folder holds trades.csv, one_minute.csv and sp500_1987_2002.csv, which are not distributed.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import polars as pl

import fasttail as ft

from .common import gpd_simulation, markdown_table


def coverage():
    dist = gpd_simulation()
    fits = ft.fit_many(dist.rvs((5000, 1000), 2026)).values()
    ends = np.array([ft.confidence_interval(fit, lambda d: d.ppf(0.999))[1:] for fit in fits])
    covered = np.mean((ends[:, 0] <= dist.ppf(0.999)) & (dist.ppf(0.999) <= ends[:, 1]))
    alarms = np.mean(["tail looks" in " ".join(fit.warnings) for fit in fits])
    return f"Coverage of 95% intervals: {covered:.1%}. The tail check fires on {alarms:.1%}."


def _exceedances(name, x, resolution):
    dist = ft.fit(x, resolution=resolution).dist
    for tail, sign in (("left", -1), ("right", 1)):
        for p in (0.01, 0.001):
            loss = ft.value_at_risk(dist, p, tail)
            if resolution is not None:  # half-way between two ticks, where rounding moves nothing
                loss = (np.floor(loss / np.median(resolution)) + 0.5) * np.median(resolution)
            fitted, count = (
                ft.exceedance_probability(dist, loss, tail),
                int((sign * x > loss).sum()),
            )
            figures = (
                f"{fitted:.3%}",
                f"{count / x.size:.3%}",
                str(count),
                f"{count / x.size / fitted:.2f}",
            )
            yield [name, tail, f"{loss:.5f}", *figures]


def high_frequency(folder):
    trades = pl.read_csv(folder / "trades.csv")["price"].to_numpy()
    rows = list(_exceedances("trades", ft.returns(trades), ft.tick_resolution(trades, 0.005)))
    minutes = pl.read_csv(folder / "one_minute.csv", try_parse_dates=True)
    for name in ("stock", "market"):
        x = ft.returns(minutes["time", name], overnight=False)[name].to_numpy()
        rows += _exceedances(f"one-minute {name}", x, None)
    return markdown_table(["series", "tail", "loss", "fitted", "observed", "count", "ratio"], rows)


def backtests(folder):
    x, rows = ft.returns(pl.read_csv(folder / "sp500_1987_2002.csv")["close"].to_numpy()), []
    cold = ft.fit_many([x[i : i + 1000] for i in range(x.size - 1000)]).to_dict()["loglik"]
    for volatility in ("ewma", None):
        forecasts = ft.rolling(x, 1000, volatility=volatility)
        test = ft.backtest(forecasts, 0.01)
        pvalues = (
            f"{t.pvalue:.2g}" for t in (test.kupiec, test.independence, test.conditional_coverage)
        )
        rows.append([volatility or "none", str(test.breaches), f"{test.expected:.1f}", *pvalues])
    header = ["volatility scaling", "breaches", "expected", "Kupiec", "independence", "both"]
    close = np.mean(np.abs(forecasts.loglik - cold) < 0.05)
    return f"{markdown_table(header, rows)}\n\nRolling fits within 0.05 of cold ones: {close:.2%}."


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    warnings.simplefilter("ignore")
    folder = parser.parse_args().folder
    print(coverage(), *([high_frequency(folder), backtests(folder)] if folder else []), sep="\n\n")
