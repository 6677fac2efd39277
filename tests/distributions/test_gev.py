"""The GEV against mpmath and SciPy."""

import math

import mpmath as mp
import numpy as np
import pytest
from scipy import optimize, stats

import fasttail as ft
from benchmarks.extremes import likelihood_gains
from fasttail.core.distributions.base import compiled

SHAPES = [-0.7, -0.1, -1e-5, -1e-12, 0.0, 1e-300, 1e-12, 1e-4, 0.3, 2.0]


def exact(shape, scale, loc, x):
    t = (mp.mpf(x) - loc) / scale
    h = mp.log1p(shape * t) / shape if shape else t
    rate = mp.exp(-h)
    return -mp.log(scale) - (1 + shape) * h - rate, -rate, mp.log(-mp.expm1(-rate))


@pytest.mark.parametrize("shape", SHAPES)
def test_values_match_mpmath(shape):
    dist, p = ft.GEV(shape, 2.5, -3), np.array([1e-6, 0.01, 0.5, 0.9])
    x = np.r_[dist.ppf(p), dist.isf(p), dist.ppf(1e-40), [dist.isf(1e-100)] * (shape >= 0)]
    with mp.workdps(60):
        expected = np.array([exact(mp.mpf(shape), 2.5, -3, v) for v in x], float).T
    found = dist.logpdf(x), dist.logcdf(x), dist.logsf(x)
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-15)
    np.testing.assert_allclose(np.exp([expected[1, :4], expected[2, 4:8]]), [p, p], rtol=1e-9)


@pytest.mark.parametrize("shape", SHAPES)
def test_scores_match_mpmath(shape):
    x = ft.GEV(shape, 2.5, -3).ppf([0.02, 0.3, 0.368, 0.9, 0.999])
    with mp.workdps(60):
        expected = [
            mp.diff(lambda *p: sum(exact(*p, v)[0] for v in x), (shape, 2.5, -3), order, h=1e-20)
            for order in np.eye(3, dtype=int).tolist()
        ]
    found = compiled(ft.GEV(shape, 2.5, -3)).loglik(x, np.empty(0), 3)[1:]
    np.testing.assert_allclose(found, np.array(expected, float), rtol=1e-9)


@pytest.mark.parametrize("shape", [-0.4, 0.0, 0.2])
def test_support_and_moments_match_scipy(shape):
    ours, theirs = ft.GEV(shape, 2, 5), stats.genextreme(-shape, 5, 2)
    x = [-math.inf, -1e300, -1e4, 1e300, math.inf]
    assert ours.support() == pytest.approx(theirs.support())
    assert ours.cdf(x).tolist() == [0, 0, 0, 1, 1] and not ours.pdf(x).any()
    with np.errstate(invalid="ignore"):  # SciPy 1.13 divides by a shape of 0
        moments = theirs.stats("mvs")
    assert ours.stats("mvs") == pytest.approx(moments, rel=1e-6)
    assert ours.entropy() == pytest.approx(theirs.entropy())


def test_heavy_tails_have_no_mean_and_bad_parameters_are_refused():
    assert ft.GEV(1.0).mean() == ft.GEV(0.5).var() == math.inf
    with pytest.raises(ValueError, match="scale of a GEV must be positive"):
        ft.GEV(0.1, 0)


def test_fits_are_as_likely_as_scipys():
    assert likelihood_gains((40, 300), 1).min() > -1e-6


def test_fit_does_not_depend_on_units_and_can_be_gumbel():
    x = ft.GEV(0.0, 3, 10).rvs(200, 1)
    shape, scale, loc = ft.fit(x, "gev").params.values()
    moved = ft.fit(1e-9 * x - 1e-6, "gev").params.values()
    assert list(moved) == pytest.approx([shape, 1e-9 * scale, 1e-9 * loc - 1e-6], rel=1e-4, abs=0)
    gumbel = ft.fit(x, "gev", fixed={"shape": 0}).dist
    assert (gumbel.loc, gumbel.scale) == pytest.approx(stats.gumbel_r.fit(x), rel=1e-5)


@pytest.mark.parametrize("held", [-0.6, 0.8])
def test_a_held_shape_finds_a_support_for_all_the_data(held):
    x = np.r_[ft.GEV(0.1).rvs(60, 2), -40, 90]
    assert ft.fit(x, "gev", fixed={"shape": held}).converged


def test_censored_maxima_match_a_naive_fit():
    x = ft.GEV(0.1, 3, 10).rvs(300, 3)

    def cost(p):
        dist = stats.genextreme(-p[0], p[2], p[1])
        return -dist.logpdf(x[x < 16]).sum() - np.sum(x >= 16) * dist.logsf(16)

    best = optimize.minimize(cost, [0.1, 3, 10], method="Nelder-Mead")
    assert ft.fit(x.clip(max=16), "gev", censored=x >= 16).loglik == pytest.approx(-best.fun)


def test_intervals_cover():
    truth = ft.GEV(0.1, 6, 20)
    fits = ft.fit_many(truth.rvs((100, 300), 4), "gev").values()
    ends = np.array([ft.confidence_interval(f, lambda d: ft.return_level(d, 100)) for f in fits])
    assert 0.88 < np.mean((ends[:, 1] < truth.isf(0.01)) & (truth.isf(0.01) < ends[:, 2])) < 0.99
