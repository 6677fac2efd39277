"""The check on every fit's tails."""

import numpy as np
import pytest
from scipy import stats

import fasttail as ft
from fasttail.core.fitting.goodness import _EXTREMES

from ..helpers import gpd_simulation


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


@pytest.mark.parametrize(
    ("model", "sign", "other"), [("pot-right", 1, "left"), ("pot-left", -1, "right")]
)
def test_a_one_tailed_model_is_not_blamed_for_the_other(model, sign, other):
    found = ft.fit(sign * np.random.default_rng(0).exponential(5, 5000), model).warnings
    assert not any(f"{other} tail" in text for text in found)


def test_a_warning_counts_ties():
    x = np.append(np.random.default_rng(0).exponential(5, 2000), np.zeros(1500))
    found = ft.fit(x, "normal", independent=True).warnings
    assert any("beyond 0, where the data have 1500;" in text for text in found)
