"""`model="auto"` as its users see it."""

import json
import pickle
import warnings

import dask.array as da
import numpy as np
import pytest
from scipy import stats

import fasttail as ft
from fasttail.core.distributions.base import knots

from .. import generated
from ..helpers import check_distribution, main, shared_column


def evenly(dist, n):
    return dist.ppf((np.arange(n) + 0.5) / n)


def quiet_fit(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return ft.fit(*arguments, **options)


TRUTHS = [
    stats.t(3),
    stats.norm(50, 2),
    stats.burr12(2, 1.5),
    stats.johnsonsu(0.4, 1.3),
    stats.gumbel_r(),
    stats.pareto(0.8),
    stats.beta(2, 5),
]


@pytest.mark.parametrize("truth", TRUTHS, ids=lambda truth: truth.dist.name)
@pytest.mark.parametrize("n", [15_000, 200_000])
def test_extreme_quantiles_have_little_bias(truth, n):
    x = evenly(truth, n)
    fit = quiet_fit(x, "auto")
    p, median = np.array([0.2, 0.01, 2 / n]), truth.median()
    for quantile in ("ppf", "isf"):
        found, true = (getattr(dist, quantile)(p) - median for dist in (fit.dist, truth))
        np.testing.assert_array_less(np.abs(found / true - 1), [2 / n**0.5, 5 / n**0.5, 0.12])
    assert fit.loglik == pytest.approx(fit.dist.logpdf(x).sum(), rel=1e-10)
    assert fit.loglik / n == pytest.approx(-truth.entropy(), abs=0.002)
    check_distribution(fit.dist, knots(fit.dist))


def test_the_centre_cannot_pull_on_a_far_tail():
    rng = np.random.default_rng(0)
    x = np.where(
        rng.random(200_000) < 0.01, 3 * rng.standard_t(2, 200_000), rng.logistic(size=200_000) / 2
    )
    fit, truth = ft.fit(x, "auto"), 3 * stats.t.isf(1e-2, 2)
    estimate, low, high = ft.confidence_interval(fit, lambda dist: dist.isf(1e-4), level=0.99)
    assert estimate == pytest.approx(truth, rel=0.25)  # two standard errors of the data's own
    assert low < truth < high
    assert fit.tails["right"].mass < 0.05


@pytest.mark.parametrize("n", [3000, 300_000])
def test_a_bimodal_body_is_followed(n):
    rng = np.random.default_rng(0)
    x = np.where(rng.random(n) < 0.35, rng.normal(-4, 0.5, n), 2 + rng.standard_t(5, n))
    dist, grid = ft.fit(x, "auto").dist, np.linspace(-6, 6, 400)
    cdf = 0.35 * stats.norm.cdf(grid, -4, 0.5) + 0.65 * stats.t.cdf(grid, 5, 2)
    assert np.abs(dist.cdf(grid) - cdf).max() < 1.4 / np.sqrt(n)
    assert dist.pdf(-4.0) > 5 * dist.pdf(-1.8) < dist.pdf(2.0)
    check_distribution(dist, knots(dist))


def test_intervals_cover_and_are_as_wide_as_the_estimates_vary():
    truth = stats.burr12(2, 1.5)

    def figures(dist):
        return [dist.isf(0.002), dist.median(), dist.sf(3.0), dist.isf(0.1) - dist.ppf(0.1)]

    fits = ft.fit_many(truth.rvs((2000, 60), random_state=0), "auto").values()
    estimate, low, high = np.moveaxis([ft.confidence_interval(fit, figures) for fit in fits], 1, 0)
    assert np.all(np.mean((low < figures(truth)) & (figures(truth) < high), axis=0) >= 0.85)
    ratios = np.median(high - low, axis=0) / (2 * 1.96 * estimate.std(axis=0))
    assert np.all((ratios > 0.75) & (ratios < 1.5))


def test_parameters_and_their_intervals():
    truth = stats.genpareto(0.3, -1, 2)
    fit = ft.fit(evenly(truth, 5000), "auto")
    spread = (truth.isf(0.158655) - truth.ppf(0.158655)) / 2
    assert [fit.params[k] for k in ("loc", "scale")] == pytest.approx(
        [truth.median(), spread], abs=0.015
    )
    assert fit.params["right_shape"] == pytest.approx(0.3, abs=0.03)
    assert fit.params["left_shape"] == pytest.approx(-1, abs=0.15)
    error = 0.5 / np.sqrt(5000) / truth.pdf(truth.median())  # of a sample's median
    assert fit.stderr["loc"] == pytest.approx(0.9 * error, rel=0.2)
    np.testing.assert_allclose(np.sqrt(fit.cov.diagonal()), list(fit.stderr.values()))
    for level, z in ((0.95, 1.96), (0.5, 0.674)):
        estimate, low, high = ft.confidence_interval(fit, level=level)["loc"]
        assert low < estimate == fit.params["loc"] < high
        assert high - low == pytest.approx(2 * z * fit.stderr["loc"], rel=0.2)
    with pytest.warns(ft.FitWarning, match="draws from the pool are too few"):
        ft.confidence_interval(fit, level=0.999)


@pytest.mark.parametrize(("shift", "factor"), [(5e-9, -1e-8), (0, 1e-200), (0, 1e200), (1e6, 1)])
def test_units_and_direction_do_not_matter(shift, factor):
    x, levels = stats.jf_skew_t(3, 1.5).rvs(8000, random_state=0), np.array([1e-4, 0.5, 0.9999])
    fit, other = ft.fit(x, "auto"), ft.fit(shift + factor * x, "auto")
    quantiles = other.dist.ppf(levels) if factor > 0 else other.dist.isf(levels)
    np.testing.assert_allclose((quantiles - shift) / factor, fit.dist.ppf(levels), rtol=1e-3)
    assert other.stderr["scale"] / abs(factor) == pytest.approx(fit.stderr["scale"], rel=0.05)


def test_every_route_gives_nearly_the_same_tails(tmp_path):
    x, levels = np.random.default_rng(1).standard_t(4, 19_000), [1e-4, 0.01, 0.6, 0.9999]
    expected = ft.fit(x, "auto").dist.ppf(levels)
    many = np.random.default_rng(1).standard_t(4, 90_000)
    np.save(tmp_path / "x.npy", many)
    whole = ft.fit(many, "auto")
    for source in (tmp_path / "x.npy", da.from_array(many, chunks=25_000), ft.Summary(many)):
        fit = ft.fit(source, "auto")
        np.testing.assert_allclose(fit.dist.ppf(levels), whole.dist.ppf(levels), rtol=0.01)
        assert fit.approximate == isinstance(source, ft.Summary)
        assert fit.loglik == pytest.approx(
            fit.dist.loglik(many), abs=5 if fit.approximate else 1e-6
        )
    for weights in (np.ones(x.size), np.full(x.size, 1 / x.size)):
        np.testing.assert_allclose(
            ft.fit(x, "auto", weights=weights).dist.ppf(levels), expected, 1e-3
        )
    counts = np.random.default_rng(2).integers(0, 3, 5000)
    fits = ft.fit(x[:5000], "auto", weights=counts), ft.fit(np.repeat(x[:5000], counts), "auto")
    np.testing.assert_allclose(*(fit.dist.ppf(levels) for fit in fits))


@pytest.mark.parametrize("step", [0.1, 0.7])
def test_rounded_data(step):
    x = np.round(evenly(stats.t(4), 30_000) / step) * step
    fit = quiet_fit(x, "auto", resolution=step)
    assert fit.dist.atoms == {}
    np.testing.assert_allclose(fit.dist.isf([0.01, 1e-4]), stats.t.isf([0.01, 1e-4], 4), rtol=0.04)
    assert fit.loglik == pytest.approx(fit.dist.loglik(x, resolution=step))


@pytest.mark.parametrize("name", ["danish_fire.csv", generated.CLAIMS])
def test_losses_that_are_cut_off(name):
    x = shared_column(name)
    dist = ft.fit(x, "auto").dist
    assert dist.cdf(x.min() - 1e-9) < 3 / x.size and dist.ppf(1e-6) > 0.98 * x.min()
    assert stats.binomtest(int((x > dist.isf(0.01)).sum()), x.size, 0.01).pvalue > 0.05


def test_where_positive_data_start():
    x = evenly(stats.lognorm(1), 2000)
    assert 0 <= ft.fit(x, "auto").dist.support()[0] < x.min() / 2
    assert -x.min() / 2 < ft.fit(-x, "auto").dist.support()[1] <= 0
    assert ft.fit(x + 7, "auto", lower=6.5).dist.support()[0] == 6.5
    assert 7 <= ft.fit(x + 7, "auto", loc=7).dist.support()[0] < 7 + x.min() / 2
    with pytest.raises(ValueError, match="smallest value"):
        ft.fit(x, "auto", lower=1)


@pytest.mark.parametrize("n", [4000, 60_000])
@pytest.mark.parametrize("limits", [[25_000], [3000, 20_000, 1e5]])
def test_censored_claims(n, limits):
    rng, truth = np.random.default_rng(0), stats.lognorm(1.3, 0, np.exp(7.5))
    x, limit = truth.rvs(n, random_state=rng), rng.choice(limits, n)
    fit = quiet_fit(np.minimum(x, limit), "auto", censored=x >= limit)
    p = np.array([0.5, 0.05, 0.002])
    estimate, low, high = ft.confidence_interval(fit, lambda dist: dist.isf(p), level=0.99)
    np.testing.assert_array_less(np.abs(estimate / truth.isf(p) - 1), [4 / n**0.5, 0.1, 0.3])
    assert np.all((low < truth.isf(p)) & (truth.isf(p) < high))
    exact = fit.dist.logpdf(x[x < limit]).sum() + fit.dist.logsf(limit[x >= limit]).sum()
    assert fit.loglik == pytest.approx(exact)


def test_most_claims_may_be_censored():
    x = evenly(stats.expon(), 5000)
    dist = ft.fit(np.minimum(x, 0.5), "auto", censored=x >= 0.5).dist
    np.testing.assert_allclose(dist.cdf([0.05, 0.3, 0.5]), stats.expon.cdf([0.05, 0.3, 0.5]), 0.02)


def test_a_deductible_for_each_claim():
    rng, truth = np.random.default_rng(6), stats.lognorm(1.2, 0, 1000)
    x, deductible = truth.rvs(30_000, random_state=rng), rng.choice([250, 1000, 5000], 30_000)
    dist = quiet_fit(x[x > deductible], "auto", lower=deductible[x > deductible]).dist
    p = np.array([0.5, 0.1, 0.001])
    np.testing.assert_allclose(dist.isf(p), truth.isf(p * truth.sf(250)), rtol=0.1)
    assert dist.support()[0] == 250


def test_a_pile_at_the_maximum_names_censoring():
    x = np.minimum(evenly(stats.lognorm(1), 3000), 6.0)
    with pytest.warns(ft.FitWarning, match="censored"):
        dist = ft.fit(x, "auto").dist
    assert dist.support()[1] == dist.isf(0.01) == 6


def test_a_wild_value_and_a_short_sample_are_named():
    for side, name in ((1, "right"), (-1, "left")):
        with pytest.warns(ft.FitWarning, match=f"far beyond the rest of the {name} tail"):
            fit = ft.fit(np.append(evenly(stats.norm(), 2000), side * 1e4), "auto")
        assert np.isfinite(fit.loglik) and fit.dist.isf(0.01) == pytest.approx(2.33, rel=0.05)
    with pytest.warns(ft.FitWarning, match="only 10 values"):
        ft.fit(evenly(stats.norm(), 10), "auto")
    fits = ft.fit_many(np.random.default_rng(0).normal(size=(10, 200)), "auto").values()
    assert np.median([fit.dist.isf(0.1) for fit in fits]) == pytest.approx(1.28, abs=0.25)


def test_auto_takes_no_parameters():
    for options in ({"eps": 1}, {"fixed": {"scale": 1}}, {"bounds": {}}):
        with pytest.raises(ValueError, match="name a model"):
            ft.fit(np.arange(50.0), "auto", **options)


def test_intervals_survive_saving_and_pickling(tmp_path):
    rng = np.random.default_rng(0)
    fit = ft.fit(rng.lognormal(size=3000) * (rng.random(3000) < 0.6), "auto")
    fit.save(tmp_path / "fit.json")

    def shortfall(dist):
        return ft.expected_shortfall(dist, 0.01)

    for copy in (ft.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))):
        assert ft.confidence_interval(copy, shortfall) == ft.confidence_interval(fit, shortfall)
        assert (str(copy), copy.dist.atoms) == (str(fit), fit.dist.atoms)


def test_the_printed_result_leads_with_the_tails():
    x = evenly(stats.t(4), 2000)
    fit = ft.fit(x, "auto")
    text = str(fit)
    assert text.index("left tail") < text.index("right tail") < text.index("parameter")
    assert f"the data end at {x.max():.5g}; tail index {fit.params['right_shape']:.2f}" in text
    row = next(line for line in text[text.index("right tail") :].splitlines() if "0.001 " in line)
    expected = [*ft.confidence_interval(fit, lambda d: d.isf(0.001)), x[-3:-1].mean()]
    assert [float(cell) for cell in row.split()[1:]] == pytest.approx(expected, rel=1e-4)
    assert "left tail" not in str(ft.fit(np.exp(x), "auto"))


def test_a_named_model_is_held_against_the_pool(tmp_path, capsys):
    x = evenly(stats.t(3), 5000)
    right = ft.fit(x, "t")
    assert "leave out its bias" in str(right) and "disagrees" not in str(right)
    wrong = ft.fit(x, "normal")
    wrong.save(tmp_path / "fit.json")
    assert str(wrong).count("disagrees") == 2 and str(ft.load(tmp_path / "fit.json")) == str(wrong)
    assert main(["risk", "--fit", str(tmp_path / "fit.json")]) == 0
    said = capsys.readouterr()
    assert "leave out its bias" in said.out and "left tail disagrees" in said.err
    np.savetxt(tmp_path / "x.csv", x)
    assert main(["risk", str(tmp_path / "x.csv"), "--model", "auto", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["includes_model_bias"] and found["warnings"] == []
    assert found["figures"][0]["low"] < stats.t.isf(0.01, 3) < found["figures"][0]["high"]
