"""Labels decide what goes with what, and in which order. Plain arrays give the right values."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr

import fasttail as ft

RNG = np.random.default_rng(0)
N = 120
DAYS = pd.bdate_range("2020-01-01", periods=N, name="date")
X = pd.Series(RNG.normal(size=N), DAYS)
W = 1.0 + 9 * (X > 0)
A, B = (
    pd.Series(start * np.exp(0.01 * RNG.normal(size=N).cumsum()), DAYS, name="price")
    for start in (50, 700)
)
MIXED = RNG.permutation(N)

INDEXES = {
    "stamps": DAYS,
    "zoned": DAYS.tz_localize("Asia/Tokyo"),
    "arrow": DAYS.astype("timestamp[ns][pyarrow]"),
    "arrow dates": pd.Index(DAYS.date, dtype="date32[pyarrow]"),
    "dates": pd.Index(DAYS.date),
    "periods": DAYS.to_period("D"),
    "categories": pd.CategoricalIndex(DAYS.strftime("%Y-%m-%d")),
    "integers": DAYS.strftime("%Y%m%d").astype(int),
    "quarters": pd.period_range("1990", periods=N, freq="Q").astype(str),
    "before 1678": pd.Index(np.arange("1620", "1740", dtype="M8[Y]").astype("M8[s]")),
    "one symbol": pd.MultiIndex.from_product([["A"], DAYS]),
    "month and date": pd.MultiIndex.from_arrays([DAYS.month, DAYS], names=["month", "date"]),
    "date and time": pd.MultiIndex.from_product([DAYS[: N // 3], ["9:30", "10:00", "16:00"]]),
    "years": pd.Index(range(1900, 1900 + N)).astype(str),
    "intervals": pd.interval_range(DAYS[0], periods=N),
    "year and month": pd.MultiIndex.from_product(
        [range(2000, 2010), range(1, 13)], names=["year", "month"]
    ),
    "unnamed year": pd.MultiIndex.from_arrays([(YEARS := DAYS.shift(-60)).year.values, YEARS]),
    "half days": pd.date_range("2020", periods=N, freq="7h").strftime("%m/%d/%y %I:%M %p"),
    **{
        form: DAYS.strftime(form)
        for form in (
            "%Y-%m-%d",
            "%Y%m%d",
            "%d/%m/%Y",
            "%m/%d/%Y",
            "%d.%m.%y",
            "%b %d, %Y",
            "%d%b%Y",
        )
    },
}
each_index = pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)


def as_xarray(series):
    return xr.DataArray(series.to_numpy(), {"date": series.index}, name=series.name)


def as_polars(series):
    return pl.DataFrame({"date": series.index.to_numpy(), "value": series.to_numpy()})


each_kind = pytest.mark.parametrize("kind", [pd.Series, as_xarray, as_polars])


@pytest.fixture(autouse=True)
def no_unexpected_warning():
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*(by position|time order|repeated)")
        yield


def mean_of(x, weights):
    return ft.fit(x, "normal", weights=weights).params["loc"]


def log_returns(prices):
    return np.diff(np.log(prices.to_numpy()))


@each_kind
@pytest.mark.parametrize("other", [pd.Series, as_xarray, as_polars])
def test_weights_follow_their_labels(kind, other):
    assert mean_of(kind(X), other(W.iloc[MIXED])) == pytest.approx(np.average(X, weights=W))


@each_index
def test_weights_under_any_index(index):
    weights = W.set_axis(index).iloc[MIXED]
    assert mean_of(X.set_axis(index), weights) == pytest.approx(np.average(X, weights=W))


def test_dates_match_across_types_and_levels_across_orders():
    right = pytest.approx(np.average(X, weights=W))
    assert mean_of(X, W.set_axis(INDEXES["%Y-%m-%d"])[::-1]) == right
    assert mean_of(X.tz_localize("Asia/Tokyo"), W[::-1]) == right
    assert (
        mean_of(X.tz_localize("UTC"), W.tz_localize("UTC").tz_convert("Asia/Tokyo")[::-1]) == right
    )
    index = INDEXES["month and date"]
    assert mean_of(X.set_axis(index), W.set_axis(index).swaplevel()[::-1]) == right
    assert mean_of(X[20:], W[::-1]) == pytest.approx(np.average(X[20:], weights=W[20:]))


def test_every_function_matches_by_label():
    fit, mixed = ft.fit(X, "normal", weights=W.to_numpy()), W.iloc[MIXED]
    assert ft.compare(X, ["normal"], weights=mixed).best.params == fit.params
    assert ft.Summary(X, mixed).quantile(0.5) == ft.Summary(X, W.to_numpy()).quantile(0.5)
    by_label, plain = (ft.fit(X, "normal", resolution=w / 9) for w in (mixed, W.to_numpy()))
    assert by_label.params == plain.params
    assert ft.fit_many(X, "normal", groups=mixed)[10].params["loc"] == pytest.approx(
        X[X > 0].mean()
    )
    drawn = [ft.plot.qq(fit, X, weights=w).lines[0].get_xdata() for w in (mixed, W.to_numpy())]
    np.testing.assert_array_equal(*drawn)
    prices, times = A.reset_index(drop=True), pd.Series(DAYS).iloc[MIXED]
    np.testing.assert_allclose(ft.returns(prices, times), log_returns(A))
    np.testing.assert_allclose(ft.tick_resolution(prices, 1, times), 1 / A[1:])


def test_unrelated_labels_go_by_position():
    right = pytest.approx(np.average(X, weights=W))
    assert mean_of(X, W.reset_index(drop=True)) == right
    assert mean_of(X.reset_index(drop=True), W) == right
    for weights in W.shift(1, "B"), W.shift(9999, "D"):
        with pytest.warns(ft.FitWarning, match="matched by position") as said:
            assert mean_of(X, weights) == right
        assert said[0].filename == __file__
    with pytest.raises(ValueError, match="one per value"):
        mean_of(X[20:].reset_index(drop=True), W.reset_index(drop=True))


def test_repeated_labels():
    index = DAYS[: N // 2].repeat(2)
    x, weights = X.set_axis(index), W.set_axis(index)
    assert mean_of(x, weights) == pytest.approx(np.average(X, weights=W))
    with pytest.raises(ValueError, match="some repeat"):
        mean_of(x, weights[::-1])


@each_index
def test_newest_first_under_any_index(index):
    prices, x = A.set_axis(index), X.set_axis(index)
    np.testing.assert_allclose(ft.returns(prices), log_returns(A))
    with pytest.warns(UserWarning, match="time order"):
        pd.testing.assert_series_equal(
            ft.returns(prices[::-1]), ft.returns(prices), check_freq=False
        )
    with pytest.raises(ValueError, match="see the future"):
        ft.rolling(x[::-1], 100)
    peaks = ft.block_maxima(x.iloc[MIXED], 1)  # all the values, oldest first
    np.testing.assert_array_equal(peaks.rows, np.argsort(MIXED))


@each_kind
def test_a_history_is_put_in_order(kind):
    with pytest.warns(ft.FitWarning, match="time order"):
        monitor = ft.Monitor(50, "normal", history=kind(X[::-1]))
    assert monitor.update(1.0) == ft.Monitor(50, "normal", history=X.to_numpy()).update(1.0)


@pytest.mark.parametrize("name", ["periods", "%d/%m/%Y", "one symbol"])
def test_breaches_are_drawn_at_their_dates(name):
    forecasts = ft.rolling(X.set_axis(INDEXES[name]), 100, "normal", step=20)
    drawn = ft.plot.breaches(ft.backtest(forecasts)).lines[0].get_xdata()
    np.testing.assert_array_equal(drawn, DAYS[100:])


def test_dates_that_read_two_ways():
    with pytest.raises(ValueError, match="day or the month"):
        ft.returns(pd.Series([1.0, 2, 3], ["01/03/2020", "03/01/2020", "02/02/2020"]))
    with pytest.raises(ValueError, match="'Total' is not"):
        ft.returns(A.set_axis([*DAYS[1:].astype(str), "Total"]))
    prices = pd.Series([1.0, 2, 4], ["01/01/2020", "01/02/2020", "01/03/2020"])
    assert ft.returns(prices, kind="simple").tolist() == [1, 1]
    with pytest.raises(ValueError, match="day or the month"):
        ft.returns(prices, every="1w")


@pytest.mark.parametrize("labels", [[f"row {i}" for i in range(N)], DAYS.day_name(), MIXED])
def test_other_labels_say_nothing_of_order(labels):
    np.testing.assert_allclose(ft.returns(A.set_axis(labels)), log_returns(A))


@pytest.mark.parametrize("symbols", [("AAA", "BBB"), (10107, 14593)])
@pytest.mark.parametrize("swap", [False, True])
@pytest.mark.parametrize("layout", ["stacked", "interleaved", "reversed", "shuffled"])
def test_no_return_crosses_symbols(symbols, swap, layout):
    if layout in ("reversed", "shuffled"):
        warnings.filterwarnings("ignore", ".*time order")
    panel = pd.concat(dict(zip(symbols, (A, B[7:]), strict=True)), names=["symbol", "date"])
    right = np.log(panel).groupby("symbol").diff().dropna()
    weekly = [ft.returns(prices, every="1w") for prices in (A, B[7:])]
    panel = {
        "stacked": panel,
        "interleaved": panel.sort_index(level="date"),
        "reversed": panel[::-1],
        "shuffled": panel.sample(frac=1, random_state=0),
    }[layout]
    panel = panel.swaplevel() if swap else panel

    def tidy(series):
        return series.reorder_levels(["symbol", "date"]).sort_index()

    pd.testing.assert_series_equal(tidy(ft.returns(panel)), right)
    np.testing.assert_allclose(tidy(ft.returns(panel, every="1w")), np.concatenate(weekly))
    np.testing.assert_allclose(ft.tick_resolution(panel, 1), 1 / panel[ft.returns(panel).index])
    table = panel.reset_index()
    long = pl.from_pandas(table.astype({"symbol": str}))
    np.testing.assert_allclose(ft.returns(long).sort("symbol", "date")["price"], right)
    array = xr.DataArray.from_series(table.price).assign_coords(
        symbol=("index", table.symbol.to_numpy()), date=("index", table.date.to_numpy())
    )
    np.testing.assert_allclose(ft.returns(array).sortby(["symbol", "date"]), right)
    by_times = ft.returns(panel, panel.index.get_level_values("date"))
    np.testing.assert_allclose(tidy(by_times), right)
    for call in lambda x: ft.rolling(x, 50), lambda x: ft.Monitor(50, history=x):
        with pytest.raises(ValueError, match="2 series"):
            call(ft.returns(panel))


def test_symbols_without_dates():
    right = np.r_[log_returns(A), log_returns(B)]
    panel = pd.concat({"a": A.reset_index(drop=True), "b": B.reset_index(drop=True)})
    frame = pl.DataFrame({"symbol": ["a"] * N + ["b"] * N, "price": panel.to_numpy()})
    for found in ft.returns(panel), ft.returns(panel.droplevel(1)), ft.returns(frame)["price"]:
        np.testing.assert_allclose(found, right)


def test_time_zones_survive():
    hours = pd.date_range("2024-03-04 09:00", periods=6, freq="h", tz="Australia/Sydney")
    times = hours.append([hours + pd.Timedelta(days=d) for d in range(1, 20)])
    right = np.diff(np.log(A.to_numpy()).reshape(20, 6)).ravel()
    arrow = times.astype("timestamp[ns, tz=Australia/Sydney][pyarrow]")
    for index in times, arrow, times.astype(object), times.astype(str):
        np.testing.assert_allclose(ft.returns(A.set_axis(index), overnight=False), right)
    for given in pd.Series(arrow), pl.from_pandas(times), list(times):
        for prices in A.to_numpy(), A.reset_index(drop=True):
            np.testing.assert_allclose(ft.returns(prices, given, overnight=False), right)
    np.testing.assert_allclose(ft.returns(as_xarray(A.set_axis(times)), overnight=False), right)


@pytest.mark.parametrize("kind", ["string", "category", "string[pyarrow]", object, list])
def test_missing_groups_make_one_series(kind):
    keys = ["a", "b", pd.NA, "a", None, np.nan] * (N // 6)
    batch = ft.fit_many(X, "normal", groups=keys if kind is list else pd.Series(keys, DAYS, kind))
    assert {key: fit.n for key, fit in batch.items()} == {"a": 40, "b": 20, None: 60}


def test_xarray_goes_in_and_comes_out():
    with pytest.warns(UserWarning, match="time order"):
        xr.testing.assert_identical(ft.returns(as_xarray(A)[::-1]), as_xarray(ft.returns(A)))
    array, params = as_xarray(X), ft.fit(X, "t").params
    assert ft.fit(array, "t").params == params
    assert ft.fit(array.chunk(50), "t").params == pytest.approx(params)
    found, right = (
        ft.rolling(x, 100, "normal", step=10, volatility=v)
        for x, v in ((array, as_xarray(W)[::-1]), (X, W))
    )
    xr.testing.assert_identical(found.value_at_risk(0.1), as_xarray(right.value_at_risk(0.1)))
    xr.testing.assert_equal(found.to_frame(), right.to_frame().to_xarray())
    assert ft.backtest(found, 0.1).breached.sum() == ft.backtest(right, 0.1).breaches
    both = xr.Dataset({"x": array, "twice": 2 * array})
    for data in both, both.to_dataarray(), both.to_dataarray().T:
        assert ft.fit_many(data, "t")["x"].params == pytest.approx(params)
    assert ft.fit_many(array, "normal", groups=array.date.dt.month[::-1])[1].n == 23
