"""asv: many small fits, their intervals and a monitor's updates, as ratios to SciPy."""

import functools
import statistics
import time
import warnings

import numba
import numpy as np
import pandas as pd
from scipy import stats

import fasttail as ft

from .baseline import scipy_pot
from .common import best_time, extra_memory

TRUTH = ft.GEV(0.1, 6, 30)
#: A loop of the baseline is timed on so many series, and scaled up.
SAMPLED = 40


def maxima(cells):
    return TRUTH.rvs((60, cells), 0)


def with_interval(x):
    return ft.confidence_interval(ft.fit_many(x, "gev"), lambda d: d.isf(0.01))


def in_turn(ours, theirs, rounds=4):
    """The best time of each."""
    return np.min([(best_time(ours), best_time(theirs)) for _ in range(rounds)], axis=0)


def against_loop(work, baseline, x):
    ours, theirs = in_turn(lambda: work(x), lambda: [baseline(c) for c in x.T[:SAMPLED]], 3)
    return ours, theirs * x.shape[1] / SAMPLED


def gevs(work):
    return against_loop(work, stats.genextreme.fit, maxima(10_000))


def heavy(model):
    x = np.random.default_rng(0).standard_t(4, (1000, 1000))
    return against_loop(functools.partial(ft.fit_many, model=model), scipy_pot, x)


def single(model, light=False):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(SAMPLED, 1000)) if light else rng.standard_t(4, (SAMPLED, 1000))
    times = in_turn(lambda: [ft.fit(row, model) for row in x], lambda: [*map(scipy_pot, x)], 3)
    return times / SAMPLED


def monitor_update():
    """Medians, on bars of five minutes with pandas' stamps, refitted every hundred."""
    x = 0.001 * np.random.default_rng(0).standard_t(4, 4000)
    stamps = pd.date_range("2024-03", periods=x.size, freq="5min", tz="America/New_York")
    monitor = ft.Monitor(
        2000, "auto", step=100, volatility="auto", history=x[:2000], times=stamps[:2000]
    )
    ours, theirs = [], []
    for value, stamp in zip(x[2000:].tolist(), list(stamps[2000:]), strict=True):
        start = time.perf_counter()
        monitor.update(value, time=stamp)
        middle = time.perf_counter()
        stats.norm.cdf(value)
        theirs.append(time.perf_counter() - middle)
        ours.append(middle - start)
    return statistics.median(ours), statistics.median(theirs)


def two_threads(work):
    x, threads = maxima(50_000), numba.get_num_threads()

    def alone():
        numba.set_num_threads(1)
        work(x)
        numba.set_num_threads(threads)

    return in_turn(lambda: work(x), alone, 3)


fit_gevs = functools.partial(ft.fit_many, model="gev")
#: By the work and what it is held against: a function that gives both times.
ROWS = {
    ("`fit_many`, 10,000 GEVs of 60 maxima", "`genextreme.fit`"): lambda: gevs(fit_gevs),
    ("the same with the 100-year level's interval", "`genextreme.fit`"): lambda: gevs(
        with_interval
    ),
    ("`fit_many`, 50,000 GEVs", "one thread"): lambda: two_threads(fit_gevs),
    ("the same with that interval", "one thread"): lambda: two_threads(with_interval),
    ("`fit_many`, 1,000 of 1,000 t(4)", "`scipy_pot`"): lambda: heavy("gpd-normal-gpd"),
    ('the same by `"auto"`', "`scipy_pot`"): lambda: heavy("auto"),
    ("one fit of 1,000 t(4)", "`scipy_pot`"): lambda: single("gpd-normal-gpd"),
    ("one fit of 1,000 normal values", "`scipy_pot`"): lambda: single("gpd-normal-gpd", True),
    ('one fit of 1,000 by `"normal"`', "`scipy_pot`"): lambda: single("normal"),
    ("median dated `Monitor.update`", "`norm.cdf`"): monitor_update,
}


def a_million():
    """Its time over that of a tenth as many, and the megabytes beyond the input."""
    x = maxima(10**6)
    tenth = x[:, : 10**5].copy()
    large, small = in_turn(lambda: fit_gevs(x), lambda: fit_gevs(tenth), 2)
    return large, small, extra_memory(lambda: fit_gevs(x))


def against_lmoments():
    """Both times, and both root mean square errors of the log of the 100-year level."""
    from lmoments3 import distr

    x, truth = maxima(10_000), TRUTH.isf(0.01)

    def ours():
        return fit_gevs(x).dist.isf(0.01)

    def theirs():
        params = np.array([[*distr.gev.lmom_fit(column).values()] for column in x.T])
        return stats.genextreme.isf(0.01, *params.T)

    errors = [np.sqrt(np.mean(np.log(levels() / truth) ** 2)) for levels in (ours, theirs)]
    return *in_turn(ours, theirs, 2), *errors


class TimesAsFast:
    params, param_names = [work for work, _ in ROWS], ["work"]
    unit, timeout = "times", 300

    def track_ratio(self, work):
        warnings.simplefilter("ignore")
        ours, theirs = next(times for (name, _), times in ROWS.items() if name == work)()
        return theirs / ours


class MillionCells:
    unit, timeout = "MB", 300

    def track_memory(self):
        warnings.simplefilter("ignore")
        x = maxima(10**6)
        return extra_memory(lambda: fit_gevs(x))
