"""Returns of 10⁷ ticks, in sorts of as many doubles: ``python -m benchmarks.resampling``."""

import functools
import timeit

import numpy as np
import pandas as pd
import polars as pl

import fasttail as ft
from fasttail.edge.prices.suspects import find_suspects
from fasttail.util.display import format_table


def ticks(n=10**7):
    """Prices on a tick of 0.01, about a second apart."""
    rng = np.random.default_rng(0)
    prices = np.round(60 * np.exp(np.cumsum(8e-5 * rng.standard_t(4, n))), 2)
    return prices, np.datetime64("2024-01-02") + np.cumsum(rng.exponential(1e6, n)).astype("m8[us]")


def main():
    prices, times = ticks()
    series = pd.Series(prices, pd.DatetimeIndex(times, tz="UTC").tz_convert("America/New_York"))
    frame = pl.DataFrame({"time": times, "price": prices})
    minutes = functools.partial(ft.returns, every="1min")
    values = np.random.default_rng(1).standard_normal(prices.size)
    jobs = {
        "np.sort": lambda: np.sort(values),
        "minutes, arrays": lambda: minutes(prices, times),
        "minutes, pandas with a zone": lambda: minutes(series),
        "minutes, Polars": lambda: minutes(frame),
        "minutes of a session": lambda: minutes(series, session="09:30-16:00", label="end"),
        "looking for suspects among all": lambda: find_suspects(prices),
    }
    best = {name: min(timeit.repeat(job, number=1, repeat=5)) for name, job in jobs.items()}
    rows = [[name, f"{t:.3f}", f"{t / best['np.sort']:.2f}"] for name, t in best.items()]
    print(format_table(["work", "seconds", "sorts"], rows))


if __name__ == "__main__":
    main()
