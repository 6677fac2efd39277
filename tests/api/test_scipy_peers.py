"""A fit stands in for a frozen SciPy distribution."""

import copy
import pickle

import numpy as np
import pytest
from scipy import stats

import fasttail as ft

X = np.random.default_rng(0).standard_t(5, 2000)


@pytest.fixture(scope="module", params=["auto", "gpd-normal-gpd"])
def fit(request):
    return ft.fit(X, request.param)


def test_kstest_accepts_its_data_and_rejects_others(fit):
    assert stats.kstest(X, fit.cdf).pvalue > 0.2
    assert stats.kstest(X + 0.3, fit.dist.cdf).pvalue < 1e-6


@pytest.mark.parametrize("whole", [True, False])
def test_probplot_lies_on_the_diagonal(fit, whole):
    _, (slope, intercept, r) = stats.probplot(X, dist=fit if whole else fit.dist)
    assert (slope, intercept, r) == pytest.approx((1, 0, 1), abs=0.03)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_it_is_a_margin_of_a_statsmodels_copula(fit):
    copulas = pytest.importorskip("statsmodels.distributions.copula.api")
    both = copulas.CopulaDistribution(copulas.ClaytonCopula(2), [fit, stats.norm()])
    u = fit.dist.cdf(-1.0)
    assert both.cdf([-1.0, 0.0]) == pytest.approx((u**-2 + 0.5**-2 - 1) ** -0.5)
    assert stats.kstest(both.rvs(3000, random_state=1)[:, 0], fit.cdf).pvalue > 0.01


def test_it_still_copies_and_has_no_other_attributes(fit):
    assert (
        pickle.loads(pickle.dumps(fit)).isf(0.01) == copy.copy(fit).isf(0.01) == fit.dist.isf(0.01)
    )
    assert "ppf" in dir(fit) and not hasattr(fit, "quantile")
