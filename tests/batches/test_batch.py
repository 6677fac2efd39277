"""A batch's figures are those of its single fits, which take another path through the code."""

import math
import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import optimize, stats

import fasttail as ft

rng = np.random.default_rng
X = ft.GEV(0.1, 3, 20).rvs((60, 12), 0)


def status_of(x, model="gev", **options):
    try:
        fit = ft.fit(x, model, **options)
    except ValueError:
        return "failed"
    return "not converged" if not fit.converged else "doubtful" if fit.warnings else "ok"


def awkward(seed):
    """Series that set off each of a fit's checks, and some that just do not."""
    r, found = rng(seed), []
    for n in 12, 16, 30, 60, 300:
        for shape in -0.6, -0.2, 0.0, 0.5:
            x = ft.GEV(shape, 3, 20).rvs(n, r)
            found += [x, x.round(), x + np.linspace(0, r.uniform(0, 12), n), np.sort(x)]
        found += [
            np.minimum(x, np.quantile(x, 0.8)),
            np.where(r.random(n) < 0.2, np.nan, x),
            np.append(r.gumbel(size=n), 30.0),
            r.normal(size=n) + 7 * (r.random(n) < 0.5),
            100 * np.exp(np.cumsum(r.normal(0, 0.01, n))),
            np.repeat(r.gumbel(size=n // 3), 3) + r.normal(0, 0.1, n // 3 * 3),
            np.append(ft.GEV(0.1, 6, 30).rvs(n, r), 0.0),
            np.append(r.gumbel(size=n), 0.0),
            1e9 + r.gumbel(size=n),
            1e-30 * r.gumbel(size=n),
        ]
    return [*found, np.ones(30), np.empty(0), np.append(x, np.inf), np.full(40, np.nan)]


@pytest.mark.parametrize(
    "options", [{}, {"nan_policy": "omit", "shape_prior": (0.1, 0.15)}, {"independent": True}]
)
def test_each_series_has_the_status_and_the_figures_of_its_fit(options):
    series = awkward(len(options))
    batch = ft.fit_many(series, "gev", **options)
    assert list(batch.status.values()) == [status_of(x, **options) for x in series]
    assert set(batch.status.values()) >= {"ok", "doubtful", "failed"}
    levels, table, errors = batch.dist.isf(0.01), batch.to_dict(), batch.stderr["scale"]
    for key, x in enumerate(series):
        if key in batch.errors:
            assert np.isnan([levels[key], table["n"][key], errors[key]]).all()
            continue
        fit = ft.fit(x, "gev", **options)
        assert batch[key].to_dict() == fit.to_dict()
        assert levels[key] == pytest.approx(fit.dist.isf(0.01), rel=1e-5)
        assert table["loglik"][key] == pytest.approx(fit.loglik, abs=1e-5)
        assert errors[key] == pytest.approx(fit.stderr["scale"], rel=1e-3, nan_ok=True)


def test_the_likelihood_is_scipys_and_no_lower():
    table = ft.fit_many(X, "gev").to_dict()
    for j, x in enumerate(X.T[:4]):
        ours = stats.genextreme.nnlf((-table["shape"][j], table["loc"][j], table["scale"][j]), x)
        assert -ours == pytest.approx(table["loglik"][j], abs=1e-9)
        assert ours <= stats.genextreme.nnlf(stats.genextreme.fit(x), x) + 1e-9


@pytest.mark.parametrize("method", ["pdf", "logpdf", "cdf", "logcdf", "sf", "logsf", "ppf", "isf"])
def test_methods_match_scipy(method):
    batch = ft.fit_many(np.hstack([X, ft.GEV(-0.3, 3, 20).rvs((60, 3), 1)]), "gev")
    shape, scale, loc = (values[:, None] for values in batch.params.values())
    at = [0, 1e-12, 0.3, 0.999, 1, 2] if method in ("ppf", "isf") else [-50, 12, 20, 45, 300]
    expected = getattr(stats.genextreme(-shape, loc, scale), method)(at)
    np.testing.assert_allclose(getattr(batch.dist, method)(at), expected, rtol=1e-9, atol=1e-300)


FIGURES = [
    lambda f: ft.value_at_risk(f, [0.1, 0.01]),
    lambda f: ft.expected_shortfall(f, 0.01, "right"),
    lambda f: ft.exceedance_probability(f, loss=30),
    lambda f: ft.return_level(fit=f, period=["10Y", "100Y"]),
    lambda f: ft.return_period(f, [[30, 31, 32], [33, 34, 35]]),
    lambda f: ft.limited_expected_value(f, 25),
    lambda f: ft.expected_layer_loss(f, [25, 30], 5, period=3),
    lambda f: f.dist.mean(),
    lambda f: f.dist.median(),
]


@pytest.mark.parametrize("model", ["gev", "auto", "gamma"])
def test_every_figure_takes_a_batch(model):
    x = X[:, :4].copy()
    x[:, 2] = 7
    batch = ft.fit_many(x, model, rate=1)
    for figure in FIGURES:
        found = figure(batch)
        assert np.isnan(found[2]).all()
        expected = [figure(ft.fit(x[:, j], model, rate=1)) for j in (0, 1, 3)]
        np.testing.assert_allclose(found[[0, 1, 3]], expected, rtol=1e-5)


def test_intervals_are_the_profile_likelihoods():
    batch = ft.fit_many(X, "gev")
    _, low, high = ft.confidence_interval(batch, lambda d: d.isf(0.01), 0.9)

    def profile(level):
        def loss(v):
            loc = level - stats.genextreme.isf(0.01, v[0], 0, v[1])
            return stats.genextreme.nnlf((v[0], loc, v[1]), X[:, 3])

        return -optimize.minimize(loss, [-0.1, 3.5], method="Nelder-Mead", tol=1e-7).fun

    for end in low[3], high[3]:
        assert 2 * (batch[3].loglik - profile(end)) == pytest.approx(stats.chi2.ppf(0.9, 1), 1e-3)


@pytest.mark.parametrize(
    "statistic",
    [
        lambda d: d.isf([0.1, 0.01]),
        lambda d: [d.sf(27), d.isf([0.1, 0.01])[1] - d.median()],
        lambda d: math.log(d.isf(0.01)),
        lambda d: np.mean(d.isf([0.1, 0.01])),
        lambda d: d.sf(45),
        lambda d: d.shape,
    ],
)
@pytest.mark.parametrize("options", [{}, {"shape_prior": (0.1, 0.15)}])
def test_intervals_are_those_of_single_fits(statistic, options):
    trend = X[:, 0] + np.linspace(0, 14, 60)
    series = [X[:, 1], X[:25, 2], trend, ft.GEV(-0.4, 3, 20).rvs(40, 0), X[:12, 3], X[:3, 0]]
    found = np.array(ft.confidence_interval(ft.fit_many(series, "gev", **options), statistic))
    fits = [ft.fit(x, "gev", **options) for x in series[:-1]]
    assert fits[2].dependence and np.isnan(found[:, -1]).all()
    expected = np.swapaxes([ft.confidence_interval(fit, statistic) for fit in fits], 0, 1)
    np.testing.assert_allclose(found[:, :-1], expected, rtol=2e-3, atol=1e-5)


@pytest.mark.parametrize("model", ["gev", "gamma"])
def test_intervals_of_parameters(model):
    batch = ft.fit_many(X[:, :3], model)
    found, expected = ft.confidence_interval(batch), ft.confidence_interval(batch[1])
    for name, interval in expected.items():
        assert np.array(found[name])[:, 1] == pytest.approx(interval, rel=1e-4)


def test_threads_and_neighbours_change_nothing(one_thread):
    x = ft.GEV(0.1).rvs((40, 700), 0)

    def levels(columns):
        return np.array(ft.confidence_interval(ft.fit_many(columns, "gev"), lambda d: d.isf(0.01)))

    alone = levels(x)
    np.testing.assert_allclose(levels(x[:, 650:]), alone[:, 650:], rtol=1e-9)
    one_thread()  # back to all of them
    np.testing.assert_array_equal(levels(x), alone)


def test_a_batch_keeps_its_own_copy():
    x = np.asfortranarray(X)
    batch = ft.fit_many(x, "gev")
    x[:] = 0
    assert batch[0].params == ft.fit(X[:, 0], "gev").params


def test_frames_label_their_figures():
    frame = pd.DataFrame(X[:, :3], pd.date_range("1950", periods=60, freq="YS"), [*"abc"])
    frame.iloc[:5, 1] = np.nan
    batch = ft.fit_many(frame, "gev", nan_policy="omit")
    single = ft.fit(frame["b"], "gev", nan_policy="omit")
    assert batch["b"].to_dict() == single.to_dict() and str(batch["b"]) == str(single)
    levels = ft.return_level(batch, ["10Y", "100Y"])
    assert levels.loc["b", "100Y"] == pytest.approx(ft.return_level(single, "100Y"))
    periods = ft.return_period(batch, levels["10Y"].iloc[::-1])  # matched by label
    assert periods.to_dict() == pytest.approx(dict.fromkeys("abc", 10))
    assert (
        ft.fit_many(frame.T, "gev", axis=1, nan_policy="omit")
        .params["loc"]
        .equals(batch.params["loc"])
    )
    wide = pl.from_pandas(frame.dropna().reset_index(drop=True)).with_columns(
        day=frame.index[5:].to_numpy()
    )
    assert ft.return_level(ft.fit_many(wide, "gev"), "10Y")[1] == pytest.approx(levels["10Y"]["b"])


def test_a_closed_season_has_its_own_rate():
    months = pd.date_range("1990", periods=360, freq="MS")
    frame = pd.DataFrame(ft.GEV(0.1).rvs((360, 2), 0), months)
    frame.loc[~months.month.isin([6, 7, 8]), 1] = np.nan
    batch = ft.fit_many(frame, "gev", nan_policy="omit")
    assert [fit.rate for fit in batch.values()] == [12, 3]
    assert ft.return_level(batch, "10Y")[1] == pytest.approx(batch[1].dist.isf(1 / 30))


def test_an_array_of_the_batchs_shape_has_a_value_for_each_series():
    batch = ft.fit_many(X, "gev")
    p = np.linspace(0.01, 0.3, 12)
    np.testing.assert_allclose(batch.dist.sf(ft.value_at_risk(batch, p)), p)
    assert batch.dist.isf(p.tolist()).shape == (12, 12)
    with pytest.raises(ValueError, match="pass a list"):
        ft.confidence_interval(batch, lambda d: d.isf(p).mean())
    by_key = dict(zip(batch, p, strict=True))
    found = ft.confidence_interval(batch, lambda d: d.isf(by_key))
    expected = ft.confidence_interval(batch[7], lambda d: d.isf(p[7]))
    assert np.array(found)[:, 7] == pytest.approx(expected, rel=1e-4)


def test_a_figure_never_mixes_the_tails():
    batch = ft.fit_many([X[:, 0], X[:, 1] - 20], "normal")
    with pytest.raises(ValueError, match="differ in their default tail"):
        ft.value_at_risk(batch, 0.01)
    assert ft.value_at_risk(batch, 0.01, "right")[1] == batch[1].dist.isf(0.01)


def test_errors_and_warnings_of_figures_come_once():
    with pytest.raises(ValueError, match="rate=252"):
        ft.return_level(ft.fit_many(X, "gev"), "100Y")
    batch = ft.fit_many(X[:, :3], "gev", rate={0: 1})
    with pytest.warns(ft.FitWarning, match="in 2 series, the first being 1, .*NaN") as caught:
        levels = ft.return_level(batch, "100Y")
    assert len(caught) == 1 and np.isnan(levels).tolist() == [False, True, True]
    with warnings.catch_warnings(action="error"):
        ft.confidence_interval(ft.fit_many(X, "gev"), lambda d: d.isf(0.01))


@pytest.mark.parametrize("model", ["gev", "auto", "gamma"])
def test_a_batch_saves_and_pickles(model, tmp_path):
    keys = ["a", 2, None, ("b", 1.5), pd.Timestamp("2020-03-04")]
    batch = ft.fit_many(
        dict(zip(keys, [*X.T[:3], X[:12, 3], X[:3, 4]], strict=True)), model, rate=2
    )
    batch.save(tmp_path / "batch")

    def figures(b):
        return ft.confidence_interval(b, lambda d: ft.return_level(d, "50Y"))

    for other in ft.load(tmp_path / "batch"), pickle.loads(pickle.dumps(batch)):
        assert (other.status, other.errors) == (batch.status, batch.errors)
        assert other[2].to_dict() == batch[2].to_dict()
        np.testing.assert_array_equal(figures(other), figures(batch))


def test_a_damaged_file_is_refused(tmp_path):
    ft.fit_many(X, "gev").save(path := tmp_path / "batch")
    whole = path.read_bytes()
    for damaged in whole[: len(whole) // 2], whole[:2000] + bytes(8) + whole[2008:]:
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match="damaged"):
            ft.load(path)


@pytest.mark.parametrize("model", ["gev", "gamma"])
def test_a_frame_has_several_values_for_each_series(model):
    frame = pd.DataFrame(X[:, :3], pd.date_range("1950", periods=60, freq="YS"), [*"cab"])
    batch, latest = ft.fit_many(frame, model), frame.tail(3)[[*"abc"]]
    expected = latest.apply(lambda column: ft.return_period(batch[column.name], column))[[*"cab"]]
    found = ft.return_period(batch, latest)
    pd.testing.assert_frame_equal(found.T, expected, rtol=1e-5, check_names=False, check_freq=False)
    np.testing.assert_array_equal(ft.return_period(batch, pl.from_pandas(latest)), found)
    shortfalls = ft.limited_expected_value(batch, latest)
    assert shortfalls.iloc[1, 2] == pytest.approx(ft.limited_expected_value(batch["a"], X[-1, 1]))


def test_one_column_of_weights_serves_all():
    w = np.arange(60) % 3 + 1
    expected = np.average(X, axis=0, weights=w)
    assert ft.fit_many(X, "normal", weights=w).params["loc"] == pytest.approx(expected)
    frame = pd.DataFrame(X, np.arange(60) + 5)
    batch = ft.fit_many(frame, "normal", weights=pd.Series(w, frame.index).iloc[::-1])
    assert batch.params["loc"].to_numpy() == pytest.approx(expected)


def test_monthly_maxima_that_are_mostly_lost_keep_their_rate():
    frame = pd.DataFrame(
        ft.GEV(0.1).rvs((480, 30), 0), pd.date_range("1980", periods=480, freq="MS")
    )
    frame = frame.where(rng(1).random(frame.shape) < np.linspace(0.15, 0.5, 30))
    assert {fit.rate for fit in ft.fit_many(frame, "gev", nan_policy="omit").values()} == {12}


def test_an_empty_batch():
    batch = ft.fit_many([], "gev")
    assert len(batch) == 0 and batch.dist.isf(0.01).shape == (0,) and batch.to_dict()["key"] == []


def test_labels_of_an_argument_always_count():
    batch = ft.fit_many({"a": X[:, 0], "b": 10 * X[:, 0]}, "gev", rate=pd.Series({"b": 1, "a": 1}))
    losses = pd.Series({"b": 300.0, "a": 30.0})
    for given in losses, losses.to_xarray():
        assert ft.return_period(batch, given) == pytest.approx([1 / batch["a"].dist.sf(30)] * 2)
    with pytest.raises(ValueError, match="has none for 'a'"):
        ft.return_period(batch, losses.set_axis(["x", "b"]))
    levels = ft.return_level(batch, {"b": "10Y", "a": "100Y"})
    assert levels == pytest.approx([batch["a"].dist.isf(0.01), batch["b"].dist.isf(0.1)])
    cut = ft.fit_many(pd.DataFrame(X[:, :2], columns=[*"ab"]), "gpd", lower=losses / 30)
    assert [fit.dist.support()[0] for fit in cut.values()] == [1, 10]


def test_the_data_as_an_argument():
    batch = ft.fit_many(X, "gev")
    assert batch.dist.cdf(X)[5] == pytest.approx(batch[5].dist.cdf(X[:, 5]), rel=1e-4)


def test_a_zero_among_maxima_is_warned_of():
    x = X.copy()
    x[30] = 0
    with pytest.warns(ft.FitWarning, match="1 value of exactly 0"):
        ft.fit(x[:, 0], "gev")
    assert not ft.fit_many(x, "gev").ok.any()
    assert ft.fit_many(X - X.min(axis=0), "gev").ok.all()


def test_a_profile_near_the_bound_of_the_shape_is_followed_to_its_end():
    """SciPy's simplex gives a deviance of 3.841 at 27.814."""
    x = ft.GEV(-0.1, 2, 20).rvs((40, 3000), 1)[:, 1117] + 0.1 * np.arange(40)
    for fit in ft.fit(x, "gev"), ft.fit_many([x], "gev"):
        low = ft.confidence_interval(fit, lambda d: d.isf(0.01)).low
        assert low == pytest.approx(27.814, abs=0.005)


@pytest.mark.parametrize("each", [True, False])
def test_deductibles_give_the_single_fit(each):
    losses, lower = rng(0).lognormal(7, 1.2, 800), rng(1).choice([100.0, 250, 500], 800)
    x, lower = losses[losses > lower], lower[losses > lower] if each else 100.0
    batch = ft.fit_many([x], "auto", rate=70, lower={0: lower})
    alone = ft.fit(x, "auto", rate=70, lower=lower)
    assert ft.return_level(batch, "100Y")[0] == ft.return_level(alone, "100Y")


def test_a_column_of_years_and_an_index_for_maxima_are_warned_of():
    with pytest.warns(ft.FitWarning) as caught:
        ft.fit_many(pd.DataFrame({"Year": range(1960, 2020), "a": X[:, 0]}), "gev")
    assert "'Year' is fitted as a series" in str(caught[0].message)
    fit = ft.fit(ft.block_maxima(X.ravel(), 12), "gev")
    with pytest.warns(ft.FitWarning, match="once already"):
        ft.return_level(fit, 100, extremal_index=0.3)
