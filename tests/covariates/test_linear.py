"""Linear terms in the GEV and the GPD, against SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import fasttail as ft

YEAR = np.arange(1900.0, 2020)


def frozen(model, beta, year):
    loc, scale, shape = (beta[k] + beta[k + 1] * (year - 1960) / 60 for k in (0, 2, 4))
    if model == "gev":
        return stats.genextreme(-shape, loc, np.exp(scale))
    return stats.genpareto(shape, 0, np.exp(scale))


def fitted(model, y, **options):
    names = ["loc", "scale", "shape"][model == "gpd" :]
    return ft.fit(
        y, model, covariates=dict.fromkeys(names, pd.DataFrame({"year": YEAR})), **options
    )


def beta_of(fit):
    p = dict.fromkeys(["loc", "loc[year]"], 0.0) | fit.params
    pairs = (
        (p[k] + 1960 * p[f"{k}[year]"], 60 * p[f"{k}[year]"]) for k in ("loc", "log_scale", "shape")
    )
    return np.ravel(list(pairs))


@pytest.mark.parametrize("model", ["gev", "gpd"])
@pytest.mark.parametrize("seed", range(3))
def test_maximum_and_information_with_weights_and_censoring(model, seed):
    rng = np.random.default_rng(seed)
    y = frozen(model, [5, 1, 0.5, 0.3, 0.1, 0.05], YEAR).rvs(random_state=rng)
    limit, w = np.quantile(y, 0.9 if seed else 1) + 1e-9, rng.integers(1, 4, y.size)
    y, flags, free = np.minimum(y, limit), y >= limit, slice(2 * (model == "gpd"), None)
    fit = fitted(model, y, weights=w, censored=flags)

    def loglik(beta):
        dist = frozen(model, np.r_[np.zeros(6 - beta.size), beta], YEAR)
        return w @ np.where(flags, dist.logsf(y), dist.logpdf(y))

    best = beta_of(fit)[free]
    assert fit.converged and fit.loglik == pytest.approx(loglik(best), abs=1e-8)
    assert np.abs(optimize.approx_fprime(best, loglik, 1e-7)).max() < 1e-3
    steps = 1e-4 * np.eye(best.size)
    bends = [
        [sum(s * t * loglik(best + s * a + t * b) for s in (1, -1) for t in (1, -1)) for a in steps]
        for b in steps
    ]
    errors = np.sqrt(np.linalg.inv(-np.array(bends) / 4e-8).diagonal())
    found = [60 * error for name, error in fit.stderr.items() if "year" in name]
    np.testing.assert_allclose(found, errors[1::2], rtol=1e-3)

    rows, truth = fit.at([1910, 2010]), frozen(model, beta_of(fit), np.array([1910, 2010]))
    for name in "isf", "ppf":
        np.testing.assert_allclose(getattr(rows, name)(0.01), getattr(truth, name)(0.01))
    for name in "pdf", "cdf", "sf", "logsf", "logcdf":
        np.testing.assert_allclose(getattr(rows, name)(7.0), getattr(truth, name)(7.0))
    np.testing.assert_allclose(rows.mean(), truth.mean(), rtol=1e-6)


def sea(seed=0):
    return ft.GEV(0.05, 0.15, 2).rvs(YEAR.size, seed) + 0.003 * (YEAR - 1900)


def test_likelihood_ratios():
    y, year = sea(), {"year": YEAR}
    found = ft.compare(y, "gev", covariates={"scale": year, "loc": year})
    assert list(found) == ["none", "loc", "loc + scale"]
    assert found["none"].loglik == pytest.approx(ft.fit(y, "gev").loglik, abs=1e-6)
    test = found.tests["loc + scale"]
    assert test["statistic"] == 2 * (found["loc + scale"].loglik - found["loc"].loglik)
    assert test["p_value"] == pytest.approx(stats.chi2.sf(test["statistic"], 1))
    assert found.tests["loc"]["p_value"] < 1e-6 and "likelihood ratio" in repr(found)


def test_design_life():
    fit = ft.fit(sea(), "gev", covariates={"year": YEAR}, rate=1)
    with pytest.warns(ft.FitWarning, match="beyond the 1900 to 2019"):
        life = fit.at(range(2020, 2070))
    p = fit.params
    each = stats.genextreme(
        -p["shape"], p["loc"] + p["loc[year]"] * np.arange(2020, 2070), np.exp(p["log_scale"])
    )
    chance = life.design_life_probability(3.3)
    assert chance.low < chance.estimate == pytest.approx(1 - each.cdf(3.3).prod())
    assert life.design_life_level(chance.estimate).estimate == pytest.approx(3.3, abs=1e-4)
    twice = life.design_life_probability(3.3, period="2Y").estimate
    assert twice == pytest.approx(1 - each.cdf(3.3).prod() ** 2)
    with pytest.raises(ValueError, match="how long each row lasts"):
        fit.with_rate(4).at([2000]).design_life_probability(3.3)


def test_intervals_cover():
    truth, hits = ft.GEV(0.05, 0.15, 2.357).isf(0.01), 0
    for seed in range(30):
        rows = ft.fit(sea(seed), "gev", covariates=YEAR).at([2019])
        _, low, high = ft.confidence_interval(rows, lambda d: d.isf(0.01))
        hits += low[0] < truth < high[0]
        assert high[0] - low[0] < 1.5
    assert hits >= 26


def test_minima_and_peaks_take_the_covariates_of_their_own_days():
    days = pd.date_range("1970", "2019-12-31")
    frame = pd.DataFrame({"year": days.year}, days)
    x = pd.Series(np.random.default_rng(0).normal(size=days.size) + 0.05 * (days.year - 1970), days)
    minima = ft.block_maxima(x, "1Y", tail="low")
    fit = ft.fit(minima, "gev", covariates=frame)
    assert np.diff(ft.return_level(fit.at([1975, 2015]), "10Y")) == pytest.approx(2, abs=0.4)
    peaks = ft.decluster(x, 4, 1, tail="right")
    with pytest.warns(ft.FitWarning, match="not how often"):
        by_label = ft.fit(peaks, "gpd", covariates=frame)
        by_row = ft.fit(peaks, "gpd", covariates={"year": days.year[peaks.rows].to_numpy()})
    assert by_label.params == by_row.params
    assert by_label.at([2015]).ppf(0.0) == 4 and by_label.rate == peaks.rate


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("t", {"covariates": YEAR}, 'need model="auto"'),
        ("gev", {"covariates": {"a": YEAR, "b": 2 * YEAR}}, "'b' follows from the others"),
        ("gev", {"covariates": YEAR[1:]}, "119 entries for 120"),
        ("gev", {"covariates": 0 * YEAR}, "none of the covariates varies"),
        ("gev", {"covariates": {"a": sea()}}, "the response itself"),
        ("gev", {"covariates": {"loc": YEAR, "scale": -YEAR}}, "two different covariates"),
        ("gev", {"covariates": YEAR, "fixed": {"shape": 0}}, "narrow prior"),
        ("gpd", {"covariates": {"loc": YEAR}}, "its threshold"),
        ("gpd", {"covariates": YEAR, "loc": 2.2}, "smallest value"),
        ("auto", {"covariates": YEAR, "lower": YEAR / 2000}, "deductibles that differ"),
        ("auto", {"covariates": ["year"]}, "1 entries for 120"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(ValueError, match=message):
        ft.fit(sea(), model, **options)
