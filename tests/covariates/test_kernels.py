"""The kernels of additive predictors, against dense matrices."""

import numpy as np
import pytest
from scipy import special, stats

from fasttail.core.regression.axes import Axis, Terms
from fasttail.core.samples.sample import read_only
from fasttail.util.covariate import Covariate
from fasttail_kernels.regression import additive as kernels

N = 700


@pytest.fixture(scope="module")
def laid_out():
    rng = np.random.default_rng(0)
    covariates = [
        Covariate("a", np.where(rng.random(N) < 0.1, np.nan, rng.lognormal(size=N))),
        Covariate("g", rng.integers(4, size=N).astype(float), "category", list("pqrs")),
    ]
    axes = [Axis.of(each, coarse) for coarse in (False, True) for each in covariates]
    terms = Terms(axes, [(0,), (1,), (2, 3)])
    design = terms.design(covariates)
    hats = [
        (1 - np.abs(column[:, None] - np.arange(axis.size))).clip(min=0)
        for column, axis in zip(design.positions.T, axes, strict=True)
    ]
    pair = (hats[2][:, :, None] * hats[3][:, None]).reshape(N, -1)
    return terms, design, np.hstack([*hats[:2], pair]), covariates


def test_positions_are_linear_between_knots(laid_out):
    terms, design, _, covariates = laid_out
    x, knots = covariates[0].values, terms.axes[0].knots
    expected = np.interp(x, knots, 1 + np.arange(knots.size))
    expected[np.isnan(x)] = terms.axes[0].size - 2
    np.testing.assert_allclose(design.positions[:, 0], expected)


def test_values_grams_and_variances(laid_out):
    terms, design, dense, _ = laid_out
    rng, size = np.random.default_rng(1), dense.shape[1]
    tables, weights = rng.normal(size=(3, size)), rng.random(N)
    np.testing.assert_allclose(terms.values(design, tables), tables @ dense.T, atol=1e-12)
    out, each = np.empty((2 * size, size)), np.empty(N)
    kernels.grams(True, design, weights, out)
    np.testing.assert_allclose(
        out[:size] + out[size:], np.tril(dense.T * weights @ dense), atol=1e-12
    )
    kernels.variances(True, design, tables.T @ tables, each)
    np.testing.assert_allclose(each, ((tables @ dense.T) ** 2).sum(axis=0))


@pytest.mark.parametrize("kind", [kernels.CENTRE, kernels.SCALE, kernels.ODDS])
def test_gradients_are_those_of_scipys_likelihoods(laid_out, kind):
    _, design, dense, _ = laid_out
    rng = np.random.default_rng(2)
    table, w, precisions = (
        0.3 * rng.normal(size=dense.shape[1]),
        rng.random(N),
        rng.uniform(1, 2, N),
    )
    flags, y = rng.random(N) < 0.2, rng.exponential(size=N)
    if kind == kernels.ODDS:
        flags, y = np.zeros(N, bool), y > 1

    def logliks(values):
        if kind == kernels.ODDS:
            return stats.bernoulli.logpmf(y, special.expit(values))
        centre = stats.logistic(values, 0.4 / precisions)
        dist = centre if kind == kernels.CENTRE else stats.genpareto(0.4, 0, np.exp(values))
        return np.where(flags, dist.logsf(y), dist.logpdf(y))

    arrays = (read_only(np.asarray(a, float)) for a in (y, w, flags, precisions))
    results, sums = np.empty((kernels.RESULTS, N)), np.empty((3, kernels.SUMS + table.size))
    kernels.gradients(True, design, kernels.Response(kind, 0.4, *arrays), table, results, sums)
    below, here, above = (logliks(dense @ table + step) for step in (-1e-4, 0, 1e-4))
    total = sums.sum(axis=0)
    np.testing.assert_allclose(total[kernels.SUMS :], w * (above - below) / 2e-4 @ dense, atol=1e-5)
    assert total[kernels.CURVATURE] == pytest.approx(
        w @ (2 * here - above - below) / 1e-8, rel=1e-4
    )
