"""Intervals of values that depend on those before them."""

import json

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import fasttail as ft
from fasttail.api.arguments import as_sample
from fasttail.core.samples.trace import RUN, Trace
from fasttail_kernels.dependence import block_variances

from ..helpers import main, shared_file

rng, ci = np.random.default_rng, ft.confidence_interval


def autoregression(phi, n, seed=0):
    """Its margin is the standard normal."""
    return signal.lfilter([np.sqrt(1 - phi**2)], [1, -phi], rng(seed).normal(size=n + 500))[500:]


def volatile(n, seed=0):
    return np.exp(0.5 * autoregression(0.99, n, seed)) * rng(seed + 1).normal(size=n)


def width(fit, p=0.02):
    _, low, high = ci(fit, lambda d: d.isf(p))
    return high - low


def test_block_variances_match_a_haar_transform():
    x, means, ratios = autoregression(0.7, 960), np.empty((4, 16)), np.empty((4, 6))
    evidence, against = block_variances(x, 0.1, 2.0, -1.5, 1.7, means, ratios)
    root = np.sqrt(np.minimum(np.abs(x - 0.1) / 2, 1))
    scores = np.array([np.sign(x - 0.1) * root, root, x < -1.5, x > 1.7])
    np.testing.assert_allclose(means, scores.reshape(4, 16, -1).mean(axis=2))
    halves = [scores.reshape(4, 2**k, 2, -1).sum(axis=3) for k in range(4)]
    twin = (
        np.array([(np.diff(h) ** 2).sum(axis=(1, 2)) / 960 for h in halves]).T
        / scores.var(1)[:, None]
    )
    np.testing.assert_allclose(ratios, np.c_[twin, scores.mean(1), scores.var(1)])
    freedom = np.array([1, 3, 7, 15])
    pooled = (np.cumsum(twin[:2] * [1, 2, 4, 8], axis=1) / freedom).clip(min=1)
    assert evidence == pytest.approx((freedom / 2 * (pooled - 1 - np.log(pooled))).max())
    assert against == pytest.approx(min(np.mean(np.diff(x) > 0), np.mean(np.diff(x) < 0)))


@pytest.mark.parametrize("model", ["auto", "normal", "t"])
@pytest.mark.parametrize("phi", [0.6, 0.95])
@pytest.mark.slow
def test_intervals_cover_and_are_not_much_too_wide(model, phi):
    p = np.array([0.5, 0.02])
    fits = (ft.fit(autoregression(phi, 3000, seed), model) for seed in range(40))
    estimate, low, high = np.moveaxis([ci(fit, lambda d: d.isf(p)) for fit in fits], 1, 0)
    truth = stats.norm.isf(p)
    assert np.all(np.mean((low < truth) & (truth < high), axis=0) >= 0.87)
    assert np.all(np.median(high - low, axis=0) < 1.9 * 3.92 * estimate.std(axis=0))


@pytest.mark.parametrize("model", ["auto", "gpd-normal-gpd", "pot", "nig"])
def test_the_order_moves_the_interval_and_not_the_estimate(model):
    x = volatile(3000)
    fit, told, ordered = (
        ft.fit(x, model),
        ft.fit(x, model, independent=True),
        ft.fit(np.sort(x), model),
    )
    shuffled = ft.fit(rng(0).permutation(x), model)
    assert fit.params == told.params == shuffled.params
    assert width(fit) > 2 * width(told) == 2 * width(shuffled) == 2 * width(ordered)
    assert "allow for dependence" in fit.dependence and "forecast" in fit.dependence
    assert "allow for dependence" in " ".join(str(fit).split())
    assert (shuffled.dependence, "sorted" in ordered.dependence, "asked" in told.dependence) == (
        "",
        True,
        True,
    )


def test_parameters_and_profile_intervals_widen_too():
    x = stats.genextreme.ppf(stats.norm.cdf(autoregression(0.9, 1000)), -0.1, 10)
    fit, told = ft.fit(x, "gev"), ft.fit(x, "gev", independent=True)
    assert width(fit) > 1.5 * width(told) and "forecast" not in fit.dependence
    for name, (_, low, high) in ci(told).items():
        assert ci(fit)[name].low < low < high < ci(fit)[name].high


def test_the_widening_grows_gradually():
    noise, slow = rng(0).normal(size=2000), autoregression(0.95, 2000, 3)
    samples = [noise + share * slow for share in np.linspace(0, 0.5, 40)]
    ratios = [
        width(ft.fit(x, "normal"), 0.5) / width(ft.fit(x, "normal", independent=True), 0.5)
        for x in samples
    ]
    assert ratios[0] == 1 and ratios[-1] > 2.5 and np.abs(np.diff(np.log(ratios))).max() < 0.3


@pytest.mark.parametrize(
    "truth", [stats.norm(), stats.lomax(0.85), stats.poisson(0.3)], ids=lambda d: d.dist.name
)
@pytest.mark.parametrize("n", [30, 2000])
def test_independent_values_are_seldom_taken_for_dependent(truth, n):
    found = [as_sample(x) for x in truth.rvs((300, n), rng(0))]
    assert np.mean([s.dependence.order != "independent" for s in found]) < 0.03
    assert sum(bool(s.diagnostics) for s in found) <= 1


def test_values_sorted_within_groups_are_no_time_series():
    x = np.sort(rng(0).lognormal(size=(10, 300)), axis=1)[:, ::-1].ravel()
    assert "sorted" in ft.fit(x, "auto").dependence


@pytest.mark.parametrize("n", [5000, 300_000])
def test_every_route_sees_the_order(n, tmp_path):
    x = volatile(n)
    np.save(tmp_path / "x.npy", x)
    gappy, expected = np.insert(x, np.arange(0, n, 7), np.nan), width(ft.fit(x, "auto"))
    assert expected > 3 * width(ft.fit(x, "auto", independent=True))
    for fit in (
        ft.fit(tmp_path / "x.npy", "auto"),
        ft.fit(da.from_array(x, chunks=n // 37), "auto"),
        ft.fit(gappy, "auto", nan_policy="omit"),
        ft.fit(x.astype(np.float32), "auto", weights=np.ones(n)),
        ft.fit(x.round(2), "auto", resolution=0.01),
        ft.fit(np.minimum(x, 8), "auto", censored=x >= 8),
        ft.fit_many([x], "auto")[0],
        ft.compare(x, ["auto"]).best,
    ):
        assert width(fit) == pytest.approx(expected, rel=0.15)
    assert "no order" in ft.fit(ft.Summary(volatile(50_000)), "auto").dependence
    assert width(ft.fit_many([x], "auto", independent=True)[0]) < expected / 3


def test_a_trace_keeps_evenly_spaced_runs():
    x, none = np.arange(3_000_000.0), np.empty(0)
    trace = Trace.of(none, none)
    for part in np.array_split(x, 77):
        trace = trace.followed_by(Trace.of(part, 2 * part))
    trace = trace.thinned(256)
    assert trace.rows == x.size and trace.values.size <= 256 * RUN
    np.testing.assert_array_equal(trace.values[trace.firsts], trace.starts)
    np.testing.assert_array_equal(trace.weights, 2 * trace.values)
    assert np.diff(trace.starts).max() < 2.5 * x.size / 256


@pytest.mark.parametrize("model", ["auto", "t"])
def test_a_saved_fit_keeps_its_allowance(model, tmp_path):
    fit = ft.fit(volatile(2000), model)
    fit.save(tmp_path / "fit.json")
    copy = ft.load(tmp_path / "fit.json")
    assert (width(copy), copy.dependence) == (width(fit), fit.dependence)


@pytest.mark.parametrize(
    ("change", "text"),
    [
        (lambda x, t: x + 3 * t, "level of the values rises"),
        (lambda x, t: x - 2 * (t > 0.6), "level of the values falls"),
        (lambda x, t: x * 5**t, "scale of the values rises"),
    ],
)
def test_a_plain_drift_is_warned_of(change, text):
    x = change(rng(0).normal(size=300), np.linspace(0, 1, 300))
    with pytest.warns(ft.FitWarning, match=text):
        ft.fit(x, "auto")
    assert ft.fit(x, "auto", independent=True).warnings == []


def test_a_bootstrap_says_what_it_loses():
    x = volatile(2000)
    for block, text in (None, "resamples lose that"), (20, "blocks are too short"):
        with pytest.warns(ft.FitWarning, match=text):
            ft.bootstrap(ft.fit(x, "normal"), x, 19, block=block)


def test_the_command(tmp_path, capsys):
    np.savetxt(path := tmp_path / "x.csv", volatile(3000))

    def run(*flags):
        assert main(["risk", str(path), "--model", "auto", *flags]) == 0
        return " ".join(capsys.readouterr().out.split())

    assert "intervals allow for dependence" in run() and "pass --independent" in run()
    wide, narrow = (json.loads(run("--json", *f))["figures"][0] for f in ([], ["--independent"]))
    assert wide["low"] < narrow["low"] < narrow["high"] < wide["high"]


def test_hourly_bars(capsys):
    path = shared_file("intraday/dax_hourly.csv.gz")
    assert main(["risk", str(path), "--prices", "--model", "auto"]) == 0
    assert "intervals allow for dependence" in " ".join(capsys.readouterr().out.split())


def test_series_that_move_together_are_seen_to_however_they_are_stacked():
    values = rng(0).normal(size=(500, 1)) + rng(1).normal(size=(500, 50))
    frame = pd.DataFrame(values, pd.date_range("2000", periods=500), [f"s{k}" for k in range(50)])
    by_date, by_symbol = (width(ft.fit(x, "normal")) for x in (frame.stack(), frame.unstack()))
    assert by_date == pytest.approx(by_symbol) and by_date > 2 * width(
        ft.fit(values.ravel(), "normal", independent=True)
    )


@pytest.mark.parametrize("model", ["normal", "auto"])
def test_weights_that_decay_shorten_the_record(model):
    w = 0.5 ** (np.arange(4000)[::-1] / 100)
    w *= w.sum() / (w @ w)
    lagged = np.correlate(w, w, "full") * 0.9 ** np.abs(np.arange(-3999, 4000))
    widths = [width(ft.fit(autoregression(0.9, 4000, s), model, weights=w), 0.5) for s in range(20)]
    assert 0.8 < np.median(widths) / (3.92 * np.sqrt(lagged.sum()) / w.sum()) < 1.7


@pytest.mark.parametrize("kind", ["detection limit", "policy limit", "deductible"])
def test_a_limit_that_changes_is_no_drift(kind):
    x = rng(0).lognormal(size=2000)
    limit = np.where(np.arange(2000) < 1200, 2.0, 0.7)
    if kind == "deductible":
        fit = ft.fit(x[x > limit], "lognormal", lower=limit[x > limit])
    elif kind == "policy limit":
        fit = ft.fit(np.minimum(x, limit), "lognormal", censored=x > limit)
    else:
        fit = ft.fit(
            ft.Censored(np.where(x < limit, -np.inf, x), np.maximum(x, limit)), "lognormal"
        )
    assert (fit.dependence, fit.warnings) == ("", [])


def test_the_right_model_is_seldom_blamed_for_clustered_extremes():
    fits = [ft.fit(autoregression(0.9, 3000, seed), "normal") for seed in range(60)]
    assert sum(any("tail looks" in text for text in fit.warnings) for fit in fits) <= 2
    wrong = ft.fit(stats.t.ppf(stats.norm.cdf(autoregression(0.9, 3000)), 2), "normal")
    assert any("tail looks" in text for text in wrong.warnings)
