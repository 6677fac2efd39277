"""The extremal index and declustering, against theory, naive twins and pyextremes."""

import numpy as np
import pandas as pd
import pytest

import fasttail as ft
from benchmarks.extremes import PERIODS, both_libraries, clustered, max_autoregressive

from ..helpers import shared_file
from .test_calendar import DAILY, series


def naive_peaks(times, values, threshold, run):
    peaks, last = [], None
    for time, value in zip(times, values, strict=True):
        if value > threshold:
            if last is None or time - last > run:
                peaks.append(value)
            peaks[-1], last = max(peaks[-1], value), time
    return peaks


def test_the_estimator_by_hand():
    x, steps = np.zeros(100), np.array([1, 1, 20, 1, 2, 30, 1, 1, 1, 12])
    x[np.r_[0, steps.cumsum()]] = 1
    expected = 2 * np.sum(steps - 1) ** 2 / (10 * np.sum((steps - 1) * (steps - 2)))
    with pytest.warns(ft.FitWarning, match="rough"):
        assert ft.extremal_index(x, 0.5).estimate == pytest.approx(expected)
    assert ft.extremal_index(-x, 0.5, tail="left").estimate == pytest.approx(expected)


@pytest.mark.parametrize("index", [0.25, 0.75])
def test_a_max_autoregression_is_recovered_and_covered(index):
    errors, *covered = np.transpose([clustered(index, seed) for seed in range(10)])
    assert np.abs(errors).max() < 0.05 and np.mean(covered) >= 0.88


def test_the_default_run_leaves_the_clusters_that_the_index_implies():
    x = max_autoregressive(0.3, 20_000, np.random.default_rng(0))
    peaks = ft.decluster(x)
    implied = ft.extremal_index(x).estimate * np.sum(x > peaks.threshold)
    assert 0.9 * implied < len(peaks) <= implied + 1


@pytest.mark.parametrize("run", [0, 1, 4])
def test_peaks_match_a_naive_twin(run):
    x = max_autoregressive(0.4, 3000, np.random.default_rng(run)).round()
    assert ft.decluster(x, 5, run).values.tolist() == naive_peaks(range(3000), x, 5, run)
    assert ft.decluster(-x, 5, run, tail="left").values.tolist() == naive_peaks(
        range(3000), x, 5, run
    )


def test_a_run_in_time_counts_the_days_that_are_not_listed():
    x = series(DAILY.tz_localize("Europe/Oslo"))
    wet = x[x > 1]
    expected = naive_peaks(range(len(x)), x, 2, 3)
    for given in x, wet, wet[::-1], x.where(x > 1):
        assert ft.decluster(given, 2, "3D").values.tolist() == expected
    assert ft.decluster(x.to_numpy(), 2, "3D", rate=365).values.tolist() == expected
    assert ft.decluster(wet, 2, "3D").rate == pytest.approx(len(expected) / 40, rel=1e-3)


@pytest.mark.parametrize("model", ["gpd", "auto"])
@pytest.mark.parametrize("shift", [0, -50])
def test_a_fit_of_peaks_starts_at_their_threshold(model, shift):
    peaks = ft.decluster(series(DAILY) + shift, 4 + shift, "1D")
    fit = ft.fit(peaks, model)
    assert fit.dist.support()[0] == 4 + shift
    resamples = ft.bootstrap(fit, peaks, 39)
    _, low, high = ft.confidence_interval(resamples, lambda d: ft.return_level(d, "5Y"))
    assert low < np.log(5 * 365.25) + shift < high


@pytest.mark.parametrize("real", [False, True])
def test_levels_match_pyextremes(real):
    pytest.importorskip("pyextremes")
    if real:
        path = shared_file("abisko_rain_dated.csv.gz")
        rain = pd.read_csv(path, index_col=0, parse_dates=True)["precip"]
    else:
        rain = (5 * series(DAILY) - 4).loc[lambda x: x > 0]
    auto = ft.confidence_interval(ft.fit(rain, "auto"), lambda d: ft.return_level(d, "100Y"))
    for _, fit, (theirs, *_) in both_libraries(rain, 15):
        assert ft.return_level(fit, PERIODS) == pytest.approx(theirs, rel=0.01)
        assert auto.low < (theirs[1] if real else 5 * np.log(36_525) - 4) < auto.high


def test_refusals():
    x = np.random.default_rng(0).exponential(size=1000)
    for call, message in (
        (lambda: ft.decluster(x, 99), "no loss exceeds"),
        (lambda: ft.decluster(x, 2, -1), "whole number from 0"),
        (lambda: ft.decluster(x, 2, "3D"), "time stamps"),
        (lambda: ft.extremal_index(x, 6), "at least 10"),
        (lambda: ft.extremal_index(x, 0.01), "no extreme"),
        (lambda: ft.extremal_index(x, level=95), "between 0 and 1"),
    ):
        with pytest.raises(ValueError, match=message):
            call()
