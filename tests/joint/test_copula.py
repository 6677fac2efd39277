"""The copula's probabilities, against one-factor integrals and plain simulation."""

import numpy as np
import pytest
from scipy import stats

from fasttail.core.joint import copula_pool
from fasttail.core.joint.copula import Copula, fisher, from_fisher, pair_beyond
from fasttail.core.joint.latent import normal_scores
from fasttail.core.samples.correlation import pairwise_correlation


def alike(size, rho):
    return np.full((size, size), rho) + (1 - rho) * np.eye(size)


def one_factor(size, rho, freedom, p):
    """That all of so many equicorrelated t variables pass their level, and that any does."""
    odds, z = np.linspace(-45, 25, 700), np.linspace(-9, 14, 700)
    scales = np.sqrt(stats.chi2.ppf(stats.logistic.cdf(odds), freedom) / freedom)
    limits = (stats.t.isf(p, freedom) * scales[:, None] - rho**0.5 * z) / (1 - rho) ** 0.5
    left, right = stats.logistic.pdf(odds) * np.diff(odds)[0], stats.norm.pdf(z) * np.diff(z)[0]
    every, none = stats.norm.sf(limits) ** size, size * stats.norm.logcdf(limits)
    return left @ every @ right, left @ -np.expm1(none) @ right


@pytest.mark.parametrize(
    "size, rho, freedom, p",
    [
        (2, 0.5, 4, 0.01),
        (2, 0.9, 1.4, 1e-8),
        (5, 0.1, 100, 1e-3),
        (30, 0.4, 8, 0.01),
        (4, 0.5, 5, 0.8),
    ],
)
def test_small_chances_have_a_small_relative_error(size, rho, freedom, p):
    copula, each = Copula(alike(size, rho), freedom), np.full(size, p)
    found = copula.all_beyond(each, 4096), copula.any_beyond(each, 16384)
    assert found == pytest.approx(one_factor(size, rho, freedom, p), rel=0.02)


@pytest.mark.parametrize("rho, freedom, p", [(0.5, 4, 0.01), (0.0, 900, 0.4), (0.3, 30, 1e-6)])
def test_pairs(rho, freedom, p):
    assert pair_beyond(rho, freedom, p) == pytest.approx(
        one_factor(2, rho, freedom, p)[0], rel=1e-4
    )


def test_unequal_levels_and_negative_correlations():
    shape, p = np.array([[1, -0.4, 0.2], [-0.4, 1, 0.5], [0.2, 0.5, 1]]), np.array([0.3, 0.05, 0.6])
    beyond = stats.multivariate_t(shape=shape, df=3).rvs(10**6, random_state=0) > stats.t.isf(p, 3)
    found = Copula(shape, 3.0).all_beyond(p, 4096), Copula(shape, 3.0).any_beyond(p, 16384)
    assert found == pytest.approx([beyond.all(1).mean(), beyond.any(1).mean()], rel=0.03)


def test_certain_and_impossible_levels():
    copula = Copula(alike(3, 0.5), 4.0)
    assert (
        copula.all_beyond(np.array([1, 0.2, 1]), 64)
        == 0.2
        == copula.any_beyond(np.array([0, 0.2, 0]), 64)
    )
    assert copula.all_beyond(np.array([0, 0.2, 0.5]), 64) == 0
    assert copula.any_beyond(np.array([1, 0.2, 0.5]), 64) == 1


@pytest.mark.parametrize("size, rho", [(3, 0.3), (5, 0.3), (4, 0.0)])
def test_the_pools_table_holds_near_singular_members(size, rho):
    scores = np.random.default_rng(0).multivariate_normal(np.zeros(size), alike(size, rho), 2000)
    counts, z = copula_pool._Counts(scores), fisher(alike(size, rho))
    table = counts._group_logs(z)
    for i, j in (3, 38), (3, 44), (22, 50):
        member = Copula(from_fisher(z + copula_pool._SHIFTS[j]), copula_pool._ROOTS[i] ** -2)
        exact = member.all_beyond(np.full(size, counts.rungs[2]), 2048)
        assert table[i, j, 2] == pytest.approx(np.log(exact), abs=0.1)


def test_ties_and_gaps_do_not_dilute_the_correlation():
    rng = np.random.default_rng(1)
    x = rng.multivariate_normal([0, 0, 0], alike(3, 0.7), 4000).clip(min=0.6)
    x[rng.random(x.shape) < 0.2] = np.nan
    assert pairwise_correlation(normal_scores(x)) == pytest.approx(alike(3, 0.7), abs=0.05)
