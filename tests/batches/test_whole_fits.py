"""The kernels for batches of mixtures and of "auto", against fits of one series at a time."""

import pickle

import numpy as np
import pandas as pd
import pytest

import fasttail as ft
from fasttail.api.result import status_of

MODELS = ["auto", "gpd-normal-gpd", "t", "normal", "normal-gpd", "weibull-normal-weibull"]


def varied():
    """Clean series of many kinds and lengths, and some for each check to catch."""
    rng, found = np.random.default_rng(22), []
    for n in (50, 130, 700, 1000, 4096):
        t = rng.standard_t(4, n)
        found += [t, 1e6 + rng.normal(size=n), rng.lognormal(0, 0.5, n), -rng.gamma(3, 1, n)]
        found += [t.round(3), t.round(1), t * np.linspace(1, 6, n), np.append(t[1:], 900.0)]
        found += [rng.random(n), rng.standard_cauchy(n), np.where(rng.random(n) < 0.1, 0, t)]
        found += [t + 9 * (rng.random(n) < 0.2), 100 * np.exp(0.01 * np.cumsum(t))]
        found.append(np.where(rng.random(n) < 0.02, np.nan, rng.laplace(size=n)))
    return found


@pytest.mark.parametrize("model", MODELS)
def test_each_series_equals_its_single_fit(model):
    series = varied()
    batch = ft.fit_many(series, model, nan_policy="omit")
    assert batch._parts[0].held_rows.size >= 4, "the kernel took none of them"
    params, stderr, loglik = batch.params, batch.stderr, batch.to_dict()["loglik"]
    levels, shortfalls = (
        batch.dist.ppf([0.001, 0.5, 0.999]),
        ft.expected_shortfall(batch, 0.01, "right"),
    )
    for i, x in enumerate(series):
        one = ft.fit(x, model, nan_policy="omit")
        assert batch.status[i] == status_of(one), (i, one.warnings)
        for found, expected in (params, one.params), (stderr, one.stderr):
            row = [values[i] for values in found.values()]
            np.testing.assert_allclose(row, [expected.get(k, np.nan) for k in found], rtol=1e-7)
        assert loglik[i] == pytest.approx(one.loglik, rel=1e-8)
        np.testing.assert_allclose(levels[i], one.dist.ppf([0.001, 0.5, 0.999]), rtol=1e-10)
        assert shortfalls[i] == pytest.approx(ft.expected_shortfall(one, 0.01, "right"), rel=1e-9)


@pytest.mark.parametrize("model", MODELS[:2])
def test_threads_change_no_figure(model, one_thread):
    x = np.random.default_rng(1).standard_t(4, (400, 40))
    alone = ft.fit_many(x, model)
    one_thread()
    np.testing.assert_array_equal(ft.fit_many(x, model).dist.isf(1e-3), alone.dist.isf(1e-3))


@pytest.mark.parametrize("model", MODELS[:2])
@pytest.mark.parametrize("rate", [None, 40])
def test_dates_rates_intervals_and_saving(model, rate, tmp_path):
    x = np.random.default_rng(2).standard_t(4, (900, 3))
    frame = pd.DataFrame(x, pd.date_range("2001", periods=900), list("abc"))
    batch, one = ft.fit_many(frame, model, rate=rate), ft.fit(frame.b, model, rate=rate)

    def level(d):
        return ft.return_level(d, "20Y", "left")

    batch.save(tmp_path / "batch.zip")
    for each in batch, ft.load(tmp_path / "batch.zip"), pickle.loads(pickle.dumps(batch)):
        found = [end["b"] for end in (level(each), *ft.confidence_interval(each, level))]
        assert found == pytest.approx([level(one), *ft.confidence_interval(one, level)], rel=1e-9)
        assert each["b"].assumptions == one.assumptions
    assert batch["a"] is next(iter(batch.values()))
