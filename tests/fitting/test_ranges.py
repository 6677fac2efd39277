"""Values that are censored on the left or to a range, against SciPy and a naive Turnbull."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fasttail as ft
from fasttail.api.arguments import as_empirical, as_sample
from fasttail.core.samples.sample import product_limit
from fasttail.plot.densities import _histogram
from fasttail.plot.scales import Scale

from ..auto.test_auto import quiet_fit
from ..helpers import main

rng, ci = np.random.default_rng, ft.confidence_interval
TRUTH = stats.lognorm(0.9, scale=3)


def ranges(kind, n, seed=0):
    x, r = TRUTH.rvs(n, rng(seed)), rng(seed + 1)
    limit, step = r.choice([1.0, 2, 2.5], n), r.uniform(0.5, 3, n)
    start = np.floor(x / step) * step
    left = np.where(x < limit, -np.inf, x), np.maximum(x, limit)
    if kind == "left":
        return left
    if kind == "one limit":
        return np.where(x < 4, -np.inf, x), np.maximum(x, 4)
    if kind == "inspections":
        return start, start + step
    rough = (r.random(n) < 0.3) & (x > 3) & (start > 0)
    low, high = (
        np.where(rough, start, left[0]),
        np.where(rough, np.minimum(start + step, 15), left[1]),
    )
    return np.where(x > 15, 15, low), np.where(x > 15, np.inf, high)


KINDS = ["left", "one limit", "inspections", "all"]


def twin_loglik(dist, low, high):
    exact = low == high
    return (
        dist.logpdf(low[exact]).sum()
        + np.log(dist.cdf(high) - dist.cdf(low), where=~exact, out=np.zeros(low.size)).sum()
    )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("model", "twin"), [("lognormal", stats.lognorm), ("weibull", stats.weibull_min)]
)
def test_estimates_are_scipys(kind, model, twin):
    low, high = ranges(kind, 400)
    data = stats.CensoredData.interval_censored(low, high)
    shape, _, scale = twin.fit(data, floc=0)
    for x in data, ft.Censored(low, high):
        fit = ft.fit(x, model, lower=0)
        assert [fit.params["shape"], fit.params["scale"]] == pytest.approx([shape, scale], rel=1e-3)
        assert fit.loglik == pytest.approx(twin_loglik(twin(shape, 0, scale), low, high), abs=1e-3)
        assert (fit.n, fit.dist.loglik(x)) == (400, pytest.approx(fit.loglik))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("n", [2000, 60_000])
@pytest.mark.parametrize("model", ["auto", "lognormal"])
def test_quantiles_and_their_intervals(kind, n, model):
    low, high = ranges(kind, n)
    fit, p = ft.fit(ft.Censored(low, high), model), np.array([0.3, 0.1, 0.01])
    assert ["overlap" in text for text in fit.warnings] == [True] * (
        (kind, model) == ("inspections", "auto")
    )
    estimate, least, most = ci(fit, lambda d: d.isf(p), level=0.99)
    np.testing.assert_allclose(estimate, TRUTH.isf(p), rtol=6 / n**0.5)
    assert np.all((least < TRUTH.isf(p)) & (TRUTH.isf(p) < most))
    assert fit.dist.mean() == pytest.approx(TRUTH.mean(), rel=0.07)
    assert fit.loglik == pytest.approx(twin_loglik(fit.dist, low, high), rel=1e-7)


def test_detection_limits_give_the_reversed_kaplan_meier():
    low, high = ranges("left", 300)
    mirrored = stats.ecdf(stats.CensoredData.right_censored(-high, np.isinf(low)))
    found = product_limit(as_sample(ft.Censored(low, high)))
    expected = mirrored.sf.evaluate(-found.values - 1e-9)
    np.testing.assert_allclose(np.cumsum(found.weights) / 300, expected, atol=1e-5)


def test_overlapping_ranges_are_self_consistent():
    low, high = np.array([[0, 1, 2, 0, 1, 3.0], [1, 2, 3, 2, 3, 4]])
    counts = np.array([10, 5, 20, 30, 12, 4])
    inside, mass = (low[:, None] <= np.arange(4)) & (np.arange(4) < high[:, None]), np.full(4, 0.25)
    for _ in range(500):
        mass = counts @ (inside * mass / (inside @ mass)[:, None]) / counts.sum()
    found = product_limit(as_sample(ft.Censored(low, high), counts))
    np.testing.assert_allclose(
        [found.values, found.weights], [np.arange(4) + 0.5, 81 * mass], atol=1e-4
    )


def test_weights_deductibles_and_missing_values():
    low, high = ranges("all", 500)
    w, lower = rng(5).integers(0, 4, 500), np.minimum(rng(6).choice([0.2, 0.6], 500), high / 2)
    fit = ft.fit(ft.Censored(low, high), "lognormal", weights=w, lower=lower)
    low, high, lower = (np.append(np.repeat(a, w), np.nan) for a in (low, high, lower))
    same = ft.fit(ft.Censored(low, high), "lognormal", lower=lower, nan_policy="omit")
    assert same.params == pytest.approx(fit.params, rel=1e-5)
    twin = stats.lognorm(fit.params["shape"], 0, fit.params["scale"])
    expected = (
        twin_loglik(twin, np.maximum(low, lower)[:-1], high[:-1]) - twin.logsf(lower[:-1]).sum()
    )
    assert fit.loglik == pytest.approx(expected)


@pytest.mark.parametrize("kind", KINDS)
def test_comparing_resampling_plotting_and_saving(kind, tmp_path):
    x = ft.Censored(*ranges(kind, 600))
    found = ft.compare(x, ["weibull", "lognormal", "gamma"])
    assert found.best.model == "lognormal" and 0 < found.distances["lognormal"] < 3
    expected = ci(found.best, lambda d: d.median())
    assert ci(ft.bootstrap(found.best, x, 199), lambda d: d.median()) == pytest.approx(
        expected, 0.04
    )
    fitted, seen = ft.plot.qq(found.best, x).lines[0].get_data()
    assert np.median(np.abs(fitted / seen - 1)) < 0.1
    found.best.save(tmp_path / "fit.json")
    assert ci(ft.load(tmp_path / "fit.json"), lambda d: d.median()) == expected
    assert ft.fit_many({"a": x}, "lognormal")["a"].params == pytest.approx(found.best.params)


def test_refusals():
    low, high = ranges("all", 50)
    data = stats.CensoredData.interval_censored(low, high)
    for call, text in [
        (lambda: ft.Censored(high, low), "low must be at most high"),
        (lambda: ft.Censored([-np.inf], [np.inf]), "endless"),
        (lambda: ft.Censored(low, high[1:]), "49 entries for 50"),
        (lambda: ft.fit(data, "auto", weights=np.ones(50)), "use ft.Censored"),
        (lambda: ft.fit(ft.Censored(low, high), "auto", resolution=1), "drop resolution"),
        (lambda: ft.fit(ft.Censored(low - np.inf, np.ones(50))), "are not censored"),
        (lambda: ft.fit(ft.Censored(low, high), "auto", lower=1.5), "lower"),
    ]:
        with pytest.raises(ValueError, match=text):
            call()


def test_the_flags(tmp_path, capsys):
    low, high = ranges("left", 300)
    np.savetxt(
        tmp_path / "lab.csv", np.c_[high, np.isinf(low)], "%.17g", ",", header="x,nd", comments=""
    )
    (tmp_path / "bins.csv").write_text("from,to,n\n0,1,40\n1,2,70\n2,5,120\n5,10,50\n10,,20\n")
    bins = ft.Censored([0, 1, 2, 5, 10], [1, 2, 5, 10, np.inf])
    for name, flags, expected in (
        ("lab", "--column x --below nd", ft.fit(ft.Censored(low, high), "lognormal")),
        (
            "bins",
            "--column from --up-to to --weights n",
            ft.fit(bins, "lognormal", weights=[40, 70, 120, 50, 20]),
        ),
    ):
        assert main(["fit", f"{tmp_path}/{name}.csv", "--model", "lognormal", *flags.split()]) == 0
        assert f"log-likelihood {expected.loglik:.3f}" in capsys.readouterr().out


def test_one_inspection_each():
    x, time = rng(0).lognormal(size=500), rng(1).uniform(0, 8, 500)
    data = ft.Censored(np.where(x < time, 0, time), np.where(x < time, time, np.inf))
    assert quiet_fit(data, "lognormal").dist.median() == pytest.approx(1, rel=0.25)
    with pytest.warns(ft.FitWarning, match="wide and overlap"):
        ft.fit(data, "auto")


def test_ranges_keep_their_labels():
    low, high = (pd.Series(a, pd.date_range("2000", periods=300)) for a in ranges("all", 300))
    w = pd.Series(rng(0).integers(1, 9, 300), low.index)
    fit = ft.fit(ft.Censored(low, high), "lognormal", weights=w[::-1])
    assert (
        fit.params
        == ft.fit(ft.Censored(low.values, high.values), "lognormal", weights=w.values).params
    )
    assert ft.fit(ft.Censored(low, high), "lognormal").rate == pytest.approx(365.25, rel=0.01)
    with pytest.raises(ValueError, match="different labels"):
        ft.Censored(low, high.set_axis(low.index[::-1]))


def test_the_middles_of_bins_are_neither_piles_nor_quantiles():
    x = rng(0).lognormal(4.5, 0.4, 3000)
    start = np.floor(x / 20) * 20
    data = ft.Censored(np.where(x > 120, start, x), np.where(x > 120, start + 20, x))
    found = ft.compare(data, ["lognormal"])
    assert found.best.warnings == []
    assert [q is None for q in found.to_dict()["empirical"][:2]] == [False, True]


@pytest.mark.parametrize("stray", [3.0, 2.9])
def test_an_exact_value_at_or_under_a_limit_does_not_draw_the_censored_ones(stray):
    x = TRUTH.rvs(2000, rng(0))
    low, high = np.where(x < 3, -np.inf, x), np.maximum(x, 3)
    data = ft.Censored(np.append(low, stray), np.append(high, stray))
    fit = quiet_fit(data, "auto")
    assert fit.dist.sf(3) == pytest.approx(np.mean(x > 3), abs=0.015)
    assert fit.dist.ppf(0.25) == pytest.approx(TRUTH.ppf(0.25), rel=0.15)
    assert not ft.fit(data, "lognormal").warnings


def test_many_exact_values_at_the_end_of_a_bin_are_not_in_it():
    x = TRUTH.rvs(5000, rng(0)).round(1) + 0.1
    start = np.floor(x / 2) * 2
    fit = quiet_fit(ft.Censored(np.where(x < 6, start, x), np.where(x < 6, start + 2, x)), "auto")
    assert fit.dist.sf(5) == pytest.approx(TRUTH.sf(4.85), abs=0.02)


def test_a_table_s_full_outer_bins_end_the_support():
    edges = np.array([2.0, 2.5, 3, 4, 6, 8, 10])
    counts = np.histogram(TRUTH.rvs(20_000, rng(0)), edges)[0]
    table = ft.Censored(edges[:-1], edges[1:])
    fit = quiet_fit(table, "auto", weights=counts)
    assert fit.dist.support() == (2, 10) and "ends with the outermost bin, at 10" in fit.selection
    assert fit.dist.cdf(edges[1:]) == pytest.approx(counts.cumsum() / counts.sum(), abs=0.01)
    assert ft.fit(table, "auto", weights=counts, lower=-np.inf).dist.support()[0] < 2


def test_heaps_above_a_limit_get_a_warning():
    x = TRUTH.rvs(3000, rng(0))
    x = np.where(rng(1).random(3000) < 0.4, x.round(), x)
    with pytest.warns(ft.FitWarning, match="heaped on atoms"):
        ft.fit(ft.Censored(np.where(x < 3.5, -np.inf, x), np.maximum(x, 3.5)), "auto")


def test_a_censored_panel_is_taken_date_by_date():
    r, dates = rng(0), pd.date_range("2020", periods=500)
    index = pd.MultiIndex.from_product([list("ABCDEFGHIJ"), dates])
    x = pd.Series((r.normal(size=500) + 0.5 * r.normal(size=(10, 500))).ravel(), index)
    data = ft.Censored(x.where(x > -2.5, -np.inf), x.clip(lower=-2.5))
    censored, plain = (ci(ft.fit(d, "normal"), lambda d: d.median()) for d in (data, x))
    assert censored.high - censored.low == pytest.approx(plain.high - plain.low, rel=0.2)


def test_plots_spread_a_bin_and_mark_its_upper_end():
    edges = np.array([0, 1, 2, 3, 5, 8, 15, 30, 200.0])
    counts = (1e5 * np.diff(TRUTH.cdf(edges))).round()
    data = as_empirical(ft.Censored(edges[:-1], edges[1:]), counts)
    ranks = np.arange(7)
    assert data.plotted(ranks) == pytest.approx(TRUTH.ppf(data.positions(ranks)), rel=0.01)
    heights, at = _histogram(data, Scale.suiting(ft.Normal(2, 1), 0, 5), 0, 5, [])
    inside = (at[:-1] >= 3) & (at[1:] <= 5)
    assert inside.any() and heights[inside] == pytest.approx(counts[3] / 2e5, rel=1e-3)
