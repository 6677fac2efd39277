"""`model="auto"`, and the check on every fit's tails."""

import numpy as np
import pytest
from scipy import stats

import fasttail as ft
from fasttail.fitting.goodness import _EXTREMES

from .helpers import check_distribution, gpd_simulation, shared_column


def evenly(dist, n):
    return dist.ppf((np.arange(n) + 0.5) / n)


@pytest.mark.parametrize(
    "truth",
    [
        stats.t(3),
        stats.norm(50, 2),
        stats.burr12(2, 1.5),
        stats.johnsonsu(0.4, 1.3),
        stats.gumbel_r(),
    ],
)
def test_extreme_quantiles_have_little_bias(truth):
    result = ft.fit(evenly(truth, 200_000), "auto")
    assert result.converged and result.selection in " ".join(str(result).split())
    assert result.dist.isf(1e-5) - truth.median() == pytest.approx(
        truth.isf(1e-5) - truth.median(), rel=0.12
    )
    check_distribution(result.dist, result.dist._knots())


def test_the_centre_cannot_pull_on_a_far_tail():
    rng = np.random.default_rng(0)
    x = np.where(
        rng.random(200_000) < 0.01, 3 * rng.standard_t(2, 200_000), rng.logistic(size=200_000) / 2
    )
    result = ft.fit(x, "auto")
    assert "GPDs of their own" in result.selection
    assert result.dist.isf(1e-4) == pytest.approx(3 * stats.t.isf(1e-2, 2), rel=0.2)
    interval = ft.confidence_interval(result, lambda dist: dist.isf(1e-4))
    assert interval.low < interval.estimate < interval.high


def test_losses_that_are_cut_off():
    x = shared_column("danish_fire.csv")
    result = ft.fit(x, "auto")
    assert result.dist.support()[0] == 1
    assert stats.binomtest(int((x > result.dist.isf(0.01)).sum()), x.size, 0.01).pvalue > 0.05


def test_auto_takes_no_parameters():
    with pytest.raises(ValueError, match="name a model"):
        ft.fit(np.arange(50.0), "auto", eps=1)


def test_tail_check_fires_on_a_wrong_tail():
    x = np.random.default_rng(0).standard_t(3, 10**6)
    with pytest.warns(ft.FitWarning, match='tail looks too light.*model="auto"'):
        ft.fit(x, "weibull-normal-weibull")


@pytest.mark.parametrize(("n", "count"), [(1000, 300), (50_000, 60)])
def test_tail_check_is_quiet_on_right_ones(n, count):
    fits = ft.fit_many(gpd_simulation().rvs((n, count), 0)).values()
    assert np.mean(["tail looks" in " ".join(fit.warnings) for fit in fits]) < 0.05


def test_its_limits_are_gamma_quantiles():
    for rank, limits in _EXTREMES.items():
        assert limits == pytest.approx(stats.gamma.ppf([0.001, 0.999], rank), rel=1e-3)
