"""Large samples, summaries, files, Dask and batches."""

import os
import time

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from distributed import Client, LocalCluster

import fasttail as ft
from fasttail.core.samples import intake

from ..helpers import gpd_simulation

X = gpd_simulation().rvs(120_000, random_state=0)
AWKWARD = {
    "plain": X,
    "sorted": np.sort(X),
    "drifting": X + np.linspace(0, 20, X.size),
    "offset": X + 1e9,
    "outliers": np.append(X, [1e12, -1e12, 3e11]),
    "atom": np.where(np.arange(X.size) % 3, X, 0),
    "rounded": X.round(1),
    "short tails": np.random.default_rng(0).beta(2, 2, 40_000),
}


def fit_on_every_observation(monkeypatch, x, *arguments, **options):
    with monkeypatch.context() as patch:
        patch.setattr(intake, "SORT_UP_TO", x.size)
        return ft.fit(x, *arguments, **options)


def assert_same_estimate(found, expected, errors=0.01):
    for name, value in expected.params.items():
        assert abs(found.params[name] - value) <= errors * expected.stderr[name], name


@pytest.mark.parametrize("name", AWKWARD)
def test_the_summary_route_is_exact(monkeypatch, name):
    x = AWKWARD[name]
    result = ft.fit(x)
    assert result.converged and not result.approximate and result.n == x.size
    assert result.loglik == pytest.approx(result.dist.logpdf(x).sum(), rel=1e-12)
    for start in (None, result):
        assert result.loglik > fit_on_every_observation(monkeypatch, x, start=start).loglik - 1e-3


@pytest.mark.parametrize(
    "model",
    [
        "weibull-normal-weibull",
        "transformed-normal",
        "nig",
        "t",
        "pot",
        "lognormal-gpd",
        "frigessi",
    ],
)
def test_every_model_takes_it(monkeypatch, model):
    x = X[:30_000]
    if model in ("lognormal-gpd", "frigessi"):
        x = ft.Mixture([ft.Lognormal(0.6, 2), ft.GPD(0.5, 1)]).rvs(30_000, 0)
    exact = fit_on_every_observation(monkeypatch, x, model)
    assert ft.fit(x, model).loglik == pytest.approx(exact.loglik, abs=1e-3)


def test_weights_missing_values_and_float32(monkeypatch):
    w = np.random.default_rng(0).integers(0, 3, X.size)
    x = np.where(np.arange(X.size) % 50, X, np.nan).astype(np.float32)
    expected = ft.fit(np.repeat(x, w)[~np.isnan(np.repeat(x, w))].astype(float))
    result = ft.fit(x, weights=w, nan_policy="omit")
    assert (result.n, result.loglik) == (expected.n, pytest.approx(expected.loglik, abs=1e-4))
    mostly_missing = np.where(np.arange(X.size) % 50, np.nan, X)
    assert ft.fit(mostly_missing, nan_policy="omit").params == ft.fit(X[::50]).params


@pytest.mark.parametrize("name", ["plain", "sorted", "offset", "outliers"])
@pytest.mark.parametrize("chunks", [3, 200])
def test_summaries_by_chunks_and_merging(name, chunks):
    x, halves = AWKWARD[name], [ft.Summary(), ft.Summary()]
    for i, chunk in enumerate(np.array_split(x, chunks)):
        halves[2 * i >= chunks].update(chunk)
    summary = halves[0].merge(halves[1])
    assert (summary.n, summary.min, summary.max) == (x.size, x.min(), x.max())
    assert summary.quantile([0.01, 0.5]) == pytest.approx(np.quantile(x, [0.01, 0.5]), abs=0.05)
    result, exact = ft.fit(summary), ft.fit(x)
    assert result.approximate and "approximately" in str(result)
    assert result.loglik == pytest.approx(exact.loglik, abs=0.1)
    assert_same_estimate(result, exact, errors=0.05)


def test_a_summary_is_bounded_and_survives_bad_input():
    summary, rng = ft.Summary(X), np.random.default_rng(0)
    for scale in 10.0 ** rng.uniform(-200, 200, 40):
        summary.update(scale * rng.standard_cauchy(5000))
        assert int(repr(summary).split()[-2].replace(",", "")) <= 32_768  # points
    with pytest.raises(ValueError, match="NaN"):
        summary.update([1.0, np.nan])
    assert summary.n == X.size + 200_000


def test_files_and_mapped_arrays(tmp_path, capsys):
    x = X.astype(np.float32).astype(float)
    np.save(tmp_path / "x.npy", x.astype(np.float32))
    frame = pl.DataFrame({"other": x[::-1], "x": x})
    frame.write_parquet(tmp_path / "x.parquet")
    frame.write_csv(tmp_path / "x.csv")
    scans = [ft.scan(tmp_path / name, "x") for name in ("x.parquet", "x.csv")]
    for source in (np.load(tmp_path / "x.npy", mmap_mode="r"), tmp_path / "x.npy", *scans):
        assert ft.fit(source, progress=True).loglik == pytest.approx(ft.fit(x).loglik, abs=1e-5)
        assert "summarising" in capsys.readouterr().err
    frame.head(50_000).write_csv(tmp_path / "x.csv")
    with pytest.raises(ValueError, match="changed while"):
        ft.fit(scans[1])


@pytest.mark.slow
def test_dask_cluster_also_when_a_worker_is_killed(tmp_path):
    marker, expected = tmp_path / "killed", ft.fit(X)

    def kill_one_worker(block, block_id=None):
        if block_id == (2,) and not marker.exists():
            marker.touch()
            time.sleep(0.2)
            os._exit(1)
        return block

    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with LocalCluster(n_workers=2, threads_per_worker=2, **options) as cluster, Client(cluster):
        array = da.from_array(X, chunks=25_000)
        assert_same_estimate(ft.fit(array.map_blocks(kill_one_worker, meta=X[:0])), expected)
        assert marker.exists()
        result = ft.fit(dd.from_pandas(pd.Series(X), npartitions=20))
    assert result.loglik == pytest.approx(expected.loglik, abs=1e-4)
    assert_same_estimate(result, expected)


def test_batches_equal_single_fits():
    matrix = X[:70_000].reshape(500, 140)
    batch = ft.fit_many(matrix, loc=0.0)
    assert list(batch) == list(range(140))
    for key in (0, 70, 139):
        single = ft.fit(matrix[:, key], loc=0.0)
        assert (batch[key].params, batch[key].stderr) == (single.params, single.stderr)
    assert list(ft.fit_many(pl.DataFrame({"a": X[:500], "b": X[500:1000]}), "nig")) == ["a", "b"]


def test_groups_of_unequal_length_each_get_a_status():
    groups = np.repeat(["long", "flat", "short", "tied"], [2000, 30, 3, 500])
    values = np.concatenate([X[:2000], np.ones(30), X[:3], X[:500].round()])
    order = np.random.default_rng(0).permutation(values.size)
    with pytest.warns(ft.FitWarning, match="2 failed"):
        batch = ft.fit_many(values[order], groups=groups[order])
    assert batch.status == {"long": "ok", "flat": "failed", "short": "failed", "tied": "doubtful"}
    assert batch["long"].loglik == ft.fit(X[:2000]).loglik
    assert pd.DataFrame(batch.to_dict())["loglik"].isna().sum() == 2
    with pytest.raises(ValueError, match="constant"):
        batch["flat"]
