"""Prints the tables of docs/speed.md: ``python -m benchmarks.ratios [PRICES.csv]``."""

import argparse
import contextlib
import functools
import io
import tempfile
import time
import warnings
from pathlib import Path

import numba
import numpy as np
import polars as pl
from scipy import stats

import fasttail as ft
from fasttail.cli.main import main
from fasttail.reports.data import EXAMPLE

from . import batches
from .baseline import numpy_loglik, scipy_pot
from .common import draws, extra_memory, gpd_simulation, markdown_table, pyextremes_pot, run_example
from .large import WORK, N


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def row(what, ours, against, theirs, rounds=3, scale=1.0):
    """The two take turns, and each keeps its best time. `scale` extends theirs to the whole job."""
    a, b = np.min([(seconds(ours), seconds(theirs)) for _ in range(rounds)], axis=0) * (1, scale)
    return [what, f"{a:.3g} s", against, f"{b:.3g} s", f"{b / a:.3g}"]


def on_one_thread(work):
    threads = numba.get_num_threads()
    numba.set_num_threads(1)
    work()
    numba.set_num_threads(threads)


def in_sorts():
    sort = functools.partial(np.sort, np.random.default_rng(1).normal(size=N))
    for name, make in WORK.items():
        work = make(np.random.default_rng(0))
        ours, theirs = np.min([(seconds(work), seconds(sort)) for _ in range(6)], axis=0)
        yield [name, f"{ours:.3f} s", f"{ours / theirs:.2f}"]


def small_samples():
    rng = np.random.default_rng(0)
    heavy, light = rng.standard_t(4, (30, 1000)), rng.normal(size=(30, 1000))

    def with_interval(x):
        ft.confidence_interval(ft.fit(x, "auto"), lambda dist: dist.isf(0.001))

    auto = functools.partial(ft.fit, model="auto")
    for what, ours, samples, against, theirs in [
        ("default fit of t(4)", ft.fit, heavy, "`scipy_pot`", scipy_pot),
        ("default fit of t(4)", ft.fit, heavy, "pyextremes", pyextremes_pot),
        ("default fit of normal values", ft.fit, light, "`scipy_pot`", scipy_pot),
        ("auto on t(4)", auto, heavy, "`scipy_pot`", scipy_pot),
        ("auto with an interval", with_interval, heavy, "`scipy_pot`", scipy_pot),
    ]:
        jobs = [lambda f=f, s=samples: [f(x) for x in s] for f in (ours, theirs)]
        yield row(f"{what}, 30 samples", jobs[0], against, jobs[1], 4)
    series = rng.standard_t(4, 2000)
    dists = ft.rolling(series, 1000).dists
    yield row(
        "expected shortfall of 1,000 rolling fits",
        lambda: [ft.expected_shortfall(dist, 0.01) for dist in dists],
        "those fits",
        lambda: ft.rolling(series, 1000),
    )
    matrix = rng.standard_t(4, (1000, 400))
    for model in ("auto", "pot", "behrens"):
        fit = ft.fit(series[:1000], model)
        for name, work in {
            "fit_many": functools.partial(ft.fit_many, matrix, model),
            "rolling": functools.partial(ft.rolling, series, 1000, model, step=2),
            "bootstrap": functools.partial(ft.bootstrap, fit, series[:1000], 399),
        }.items():
            yield row(
                f"`{name}`, {model}", work, "one thread", functools.partial(on_one_thread, work)
            )


def print_batches(header):
    rows = []
    for (work, against), times in batches.ROWS.items():
        ours, theirs = times()
        rows.append([work, f"{ours:.2g} s", against, f"{theirs:.3g} s", f"{theirs / ours:.4g}"])
    print(markdown_table(header, rows), end="\n\n")
    print(
        "10⁶ cells: {:.2f} s, 10⁵: {:.3f} s; {:.0f} MB beyond the input.".format(
            *batches.a_million()
        )
    )
    print(
        "Beside lmoments3: {:.3f} s and {:.2f} s; errors {:.3f} and {:.3f}.\n".format(
            *batches.against_lmoments()
        )
    )


def large():
    x, dist, rng = draws(10**7), gpd_simulation(), np.random.default_rng(0)
    p = rng.random(x.size)

    def loglik():
        dist.loglik(x)

    yield row("`loglik`, 10⁷", loglik, "`numpy_loglik`", lambda: numpy_loglik(x), 5)
    yield row("`loglik`, 10⁷", loglik, "one thread", lambda: on_one_thread(loglik), 15)
    for name, work in (("rvs", lambda d: d.rvs(x.size)), ("ppf", lambda d: d.ppf(p))):
        yield row(
            f"`{name}`, 10⁷",
            lambda work=work: work(gpd_simulation()),
            "`standard_normal`",
            lambda: rng.standard_normal(x.size),
        )
    huge = draws(10**8)
    memory = extra_memory(lambda: ft.fit(huge))
    yield row(
        f"`fit`, 10⁸ ({memory:.0f} MB beyond the input)",
        lambda: ft.fit(huge),
        "`fit`, 10⁷",
        lambda: ft.fit(x),
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "x.csv")
        times = np.datetime64("2020-01-01T00:00:00.000") + np.arange(x.size) * 250
        prices = {"time": times, "price": (100 * np.exp(np.cumsum(x - x.mean()) / 1e4)).round(8)}
        for what, columns, flags in (
            ("values", {"x": x}, []),
            ("times and prices", prices, ["--prices"]),
        ):
            pl.DataFrame(columns).write_csv(path)
            with (
                contextlib.redirect_stdout(io.StringIO()),
                contextlib.redirect_stderr(io.StringIO()),
            ):
                found = row(
                    f"CSV of 10⁷ {what}",
                    lambda f=flags: main(["fit", str(path), *f]),
                    "`polars.read_csv`",
                    lambda: pl.read_csv(path),
                )
            yield found


def small(prices):
    r = ft.returns(pl.read_csv(prices)["close"].to_numpy())
    windows = np.lib.stride_tricks.sliding_window_view(r[:-1], 1000)
    yield row(
        f"backtest, {len(windows):,} windows",
        lambda: ft.backtest(ft.rolling(r, 1000)),
        "`scipy_pot`, from every 60th",
        lambda: [scipy_pot(w) for w in windows[::60]],
        2,
        len(windows) / len(windows[::60]),
    )
    x = ft.NIG(1, 0.4).rvs(10**5, 0)
    ft.fit(x, "nig")
    yield row(
        "NIG fit, 10⁵",
        lambda: ft.fit(x, "nig"),
        "`norminvgauss.fit`",
        lambda: stats.norminvgauss.fit(x),
        1,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prices", nargs="?", default=EXAMPLE, help="daily closes for the backtest")
    parser.add_argument(
        "--only", choices=["large", "small", "batches", "other"], help="one of the tables"
    )
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    header = ["work", "fasttail", "against", "its time", "times as fast"]
    if options.only in (None, "large"):
        print(markdown_table(["work on 10⁷ values", "time", "sorts"], list(in_sorts())), end="\n\n")
    if options.only in (None, "small"):
        print(markdown_table(header, list(small_samples())), end="\n\n")
    if options.only in (None, "batches"):
        print_batches(header)
    if options.only not in (None, "other"):
        raise SystemExit
    print(markdown_table(header, [*small(options.prices), *large()]))
    with tempfile.TemporaryDirectory() as cache:
        first, *later = (run_example(cache) for _ in range(4))
    print(f"\n`fasttail fit --example`: {first:.0f} s the first time, then {min(later):.2f} s.")
