import contextlib
import time
import warnings

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import fasttail as ft

from ..helpers import ROOT

SAVED = ROOT / "tests" / "released" / "saved" / "batch-v1.zip"


def daily(times=None):
    times = pd.date_range("1990", "2019-12-31") if times is None else times
    values = np.random.default_rng(0).gamma(2, 3, (2, len(times), 3)).astype(np.float32)
    coords = {"lat": np.float32([50.1, 49.9]), "time": times, "lon": [1, 2, 3], "height": 2.0}
    cube = xr.DataArray(values, coords, ("lat", "time", "lon"), "rain", {"units": "mm"})
    cube.lon.attrs["units"] = "degrees_east"
    return cube.assign_coords(area=(("lat", "lon"), np.arange(6.0).reshape(2, 3)))


def holed():
    cube = daily()
    cube[0, :, 0] = np.nan
    cube[0, 400:600, 1] = np.nan
    cube[0, cube.time.dt.month < 5, 2] = np.nan  # a closed season
    cube[1, ::17, 0] = np.nan
    return cube


def level(d):
    return ft.return_level(d, "100Y", "right")


@pytest.mark.parametrize("tail", ["right", "left"])
@pytest.mark.parametrize(
    "options", [{}, {"start": "2000-10-01"}, {"block": "1M"}, {"block": 500, "min_coverage": 0.9}]
)
def test_maxima_of_a_grid_are_those_of_its_series(options, tail):
    cube = holed()
    maxima = ft.block_maxima(cube, tail=tail, **options)
    assert maxima.dims == cube.dims and maxima.attrs["units"] == "mm"
    assert maxima[0, :, 0].isnull().all()
    for i, j in [(0, 1), (1, 0), (1, 1), *[(0, 2)] * (options.get("block") != 500)]:
        alone = ft.block_maxima(cube[i, :, j].to_series(), tail=tail, **options)
        np.testing.assert_array_equal(maxima[i, :, j].dropna("time"), alone.values)
    backwards = ft.block_maxima(cube[:, ::-1], tail=tail, **options)
    xr.testing.assert_identical(backwards, maxima)


def test_from_a_cube_to_a_map():
    cube = holed()
    with pytest.warns(ft.FitWarning, match="blocks of single cells"):
        maxima = ft.block_maxima(cube, dim="time")
    with warnings.catch_warnings(action="error"):
        batch = ft.fit_many(maxima, "gev", dim="time", shape_prior=(0.1, 0.15))
        found = ft.confidence_interval(batch, level)
    for one in *found, level(batch), batch.params["loc"]:
        assert one.dims == ("lat", "lon") and one.attrs == {"units": "mm"}
        assert one.coords.to_dataset().identical(cube.isel(time=0, drop=True).coords.to_dataset())
        assert one.isnull().to_numpy().tolist() == [[True, False, False], [False] * 3]
    alone = ft.fit(ft.block_maxima(cube[0, :, 1]), "gev", shape_prior=(0.1, 0.15))
    ends = [float(one[0, 1]) for one in found]
    assert ends == pytest.approx(ft.confidence_interval(alone, level), rel=1e-4)
    assert batch[50.1, 2].params == alone.params and (50.1, 7) not in batch
    assert batch.ok.sum() == 5 and batch.assumptions["rate"] == 1 and "'time'" in str(batch)
    periods = ft.return_period(batch, level(batch).T.sortby("lat"))
    assert periods.attrs == {} and float(periods[1, 2]) == pytest.approx(100)
    several = ft.return_level(batch, ["10Y", "100Y"])
    xr.testing.assert_allclose(several.sel(period="100Y", drop=True), level(batch))


def test_minima_of_a_grid():
    cube = daily()
    batch = ft.fit_many(ft.block_maxima(cube, tail="left"), "gev")
    alone = ft.fit(ft.block_maxima(cube[1, :, 1], tail="low"), "gev")
    assert ft.return_level(batch, "20Y", "low")[1, 1] == pytest.approx(
        ft.return_level(alone, "20Y")
    )
    assert batch.assumptions["tail"] == "left"
    minima = ft.block_maxima(cube, tail="low")
    np.testing.assert_array_equal(minima, cube.resample(time="YS").min().transpose(*cube.dims))
    expected = pytest.approx(ft.return_level(alone, "20Y") + 1, rel=1e-5)
    shifted = (minima.astype(float) + 1).assign_attrs(minima.attrs)
    for each in shifted, shifted.chunk(lon=1):
        assert float(ft.return_level(ft.fit_many(each, "gev"), "20Y")[1, 1]) == expected
    assert ft.return_level(ft.fit(shifted[1, :, 1], "gev"), "20Y") == expected
    periods = ft.return_period(ft.fit_many(minima, "gev"), minima)
    assert periods.dims == ("lat", "lon", "time") and periods.time.equals(minima.time)
    np.testing.assert_allclose(periods[1, 1], ft.return_period(alone, minima[1, :, 1]), rtol=1e-5)


@pytest.mark.parametrize("calendar", ["noleap", "360_day"])
def test_model_calendars(calendar):
    cube = daily(xr.date_range("2290", "2319-12-30", calendar=calendar, use_cftime=True))
    maxima = ft.block_maxima(cube)
    np.testing.assert_array_equal(
        maxima, cube.groupby("time.year").max().transpose("lat", ..., "lon")
    )
    batch = ft.fit_many(maxima, "gev")
    xr.testing.assert_allclose(level(batch), batch.dist.isf(0.01))


def test_plain_and_masked_arrays():
    cube = holed().isel(lon=[0, 1])
    expected = level(ft.fit_many(ft.block_maxima(cube), "gev"))
    for values in cube.to_numpy(), np.ma.masked_equal(cube.fillna(-999).to_numpy(), -999):
        maxima = ft.block_maxima(values, axis=1, times=cube.time.to_numpy())
        batch = ft.fit_many(maxima, "gev", axis=-2, rate=1, nan_policy="omit")
        np.testing.assert_array_equal(level(batch), expected)
    masked = np.ma.masked_equal(np.nan_to_num(maxima, nan=-999), -999)
    np.testing.assert_array_equal(
        level(ft.fit_many(masked, "gev", axis=1, rate=1, nan_policy="omit")), expected
    )


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda c: ft.fit_many(c.to_numpy(), "gev"), "axis=0"),
        (lambda c: ft.fit_many(c.to_numpy(), "gev", dim="time"), "axis numbers"),
        (lambda c: ft.fit_many(c, "gev", dim="year"), "one of the dimensions"),
        (lambda c: ft.fit_many(c.drop_vars("time").rename(time="t"), "gev"), "dim="),
        (lambda c: ft.fit_many(c.to_dataset(), "gev"), "'rain'"),
        (lambda c: ft.fit_many(c, "gev", weights=c[:1]), "lacks some labels"),
        (lambda c: ft.block_maxima(c.to_numpy(), axis=1, tail="low"), "negated"),
    ],
)
def test_what_is_not_plain_is_asked(call, remedy):
    with pytest.raises(ValueError, match=remedy):
        call(daily()[:, :50])


@pytest.mark.parametrize("lazy", [False, True])
def test_weights_are_matched_by_label(lazy):
    cube = daily()[:, :200]
    weights = xr.DataArray(np.arange(1.0, 201), {"time": cube.time})
    batch = ft.fit_many(cube.chunk(lon=2) if lazy else cube, "normal", weights=weights[::-1])
    xr.testing.assert_allclose(batch.params["loc"], cube.weighted(weights).mean("time"))


@contextlib.contextmanager
def no_computing():
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("it was computed")):
        yield


@pytest.mark.parametrize("model", ["gev", "gamma"])
def test_dask_stays_lazy(model, tmp_path):
    def maps(cube):
        batch = ft.fit_many(ft.block_maxima(cube), model)
        found = ft.confidence_interval(batch, lambda d: d.isf([0.1, 0.01]))
        assert repr(batch) and str(batch) and batch._repr_html_()
        return batch, [level(batch), batch.ok, *found]

    batch, expected = maps(holed())
    with no_computing():
        lazy, found = maps(holed().chunk(lat=1, lon=2))
        maps(holed().chunk(time=1000))
    for one, other in zip(found, expected, strict=True):
        assert one.chunks[:2] == ((1, 1), (2, 1))
        xr.testing.assert_identical(one.compute(), other)
    assert lazy[49.9, 3].params == batch[49.9, 3].params and lazy.status == batch.status
    lazy.save(tmp_path / "batch")
    xr.testing.assert_identical(level(ft.load(tmp_path / "batch")), expected[0])


def test_stacked_cells_save(tmp_path):
    batch = ft.fit_many(ft.block_maxima(daily().stack(cell=("lat", "lon"))), "gev")
    batch.save(tmp_path / "batch")
    loaded = ft.load(tmp_path / "batch")
    xr.testing.assert_identical(level(loaded), level(batch))
    assert loaded.status == batch.status


@pytest.mark.slow
def test_a_lost_worker_changes_no_figure():
    distributed = pytest.importorskip("distributed")
    x = ft.GEV(0.1).rvs((50, 12, 20), 0)

    def slowly(block):
        time.sleep(0.2)
        return block

    def upper(values):
        batch = ft.fit_many(values, "gev", axis=0)
        return ft.confidence_interval(batch, lambda d: d.isf(0.01)).high

    expected = upper(x)
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        lazy = upper(da.from_array(x, (50, 1, 20)).map_blocks(slowly, meta=x)).persist()
        futures = distributed.futures_of(lazy)
        first = next(distributed.as_completed(futures))
        (holder,) = client.who_has([first])[first.key]
        next(
            w for w in cluster.workers.values() if w.worker_address == holder
        ).process.process._process.kill()
        np.testing.assert_allclose(lazy.compute(), expected, rtol=1e-9)


def saved_batch():
    maxima = ft.block_maxima(holed())
    maxima[1, 12:, 1] = np.nan
    return ft.fit_many(maxima, "gev")


def test_version_1_opens():
    loaded, batch = ft.load(SAVED), saved_batch()
    assert loaded.status == batch.status and loaded.assumptions == batch.assumptions
    assert loaded[50.1, 2].params == pytest.approx(batch[50.1, 2].params, rel=1e-5)
    for found, expected in zip(
        *(ft.confidence_interval(b, level) for b in (loaded, batch)), strict=True
    ):
        xr.testing.assert_allclose(found, expected, rtol=1e-3)


@pytest.mark.parametrize("block", ["5M", "40D", "5W", 100, "14M", "6M", "1Y"])
@pytest.mark.parametrize("model", ["gev", "gamma"])
def test_maxima_keep_the_rate_of_their_blocks(block, model):
    cube = daily()[0]
    cube = cube[cube.time.dt.year % 2 > 0] if block == "1Y" else cube
    expected = pytest.approx(ft.block_maxima(cube[:, 0], block).rate, rel=1e-3)
    maxima = ft.block_maxima(cube, block)
    frame = ft.block_maxima(cube.to_pandas().reset_index(), block, axis=0)
    assert ft.fit(maxima[:, 0], model).rate == expected
    assert [ft.fit_many(each, model)[1].rate for each in (maxima, frame)] == [expected] * 2


def test_a_season_of_monthly_maxima_and_blocks_that_only_have_dates():
    maxima = ft.block_maxima(daily()[0], "1M")
    assert ft.fit_many(maxima[maxima.time.dt.season == "JJA"], "gev")[1].rate == 3
    plain = daily()[0, :, 0].to_series().resample("5MS").max()
    assert ft.fit(plain, "gev").rate == pytest.approx(2.4, rel=0.01)


def test_the_rate_of_blocks_does_not_outlive_them():
    monthly = ft.block_maxima(daily()[0], "1M")
    yearly = monthly.coarsen(time=12).construct(time=("year", "month")).max("month")
    yearly = yearly.drop_vars("time", errors="ignore").assign_attrs(monthly.attrs)
    for fit in ft.fit_many(yearly, "gev"), ft.fit(yearly[:, 0], "gev"):
        with pytest.raises(ValueError, match="rate=252"):
            level(fit)
