"""The exact passes over large data, against NumPy and SciPy."""

import numpy as np
import pytest
from scipy import stats

import fasttail as ft
from fasttail.api.arguments import as_sample
from fasttail.core.samples.bins import Grid, tally_repeats
from fasttail.core.samples.passes import DensityTable, sharpen

from ..helpers import gpd_simulation

NONE = np.empty(0)
RNG = np.random.default_rng(0)
X, W = RNG.standard_t(3, 300_001), RNG.integers(0, 4, 300_001).astype(float)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    ("dist", "twin", "x"),
    [
        (ft.StudentT(3.0), stats.t(3), np.append(X, [1e30, np.nan])),
        (ft.Lognormal(shape=1.0), stats.lognorm(1), np.exp(X / 3)),
        (gpd_simulation(), gpd_simulation(), X),
    ],
    ids=["wild and missing values", "positive", "knots"],
)
def test_the_table_gives_the_loglik(dist, twin, x, weighted):
    w = np.resize(W, x.size) if weighted else NONE
    table = DensityTable.of(dist, as_sample(x, nan_policy="omit"))
    assert np.isfinite(table.coefficients[:, 0]).mean() > 0.4
    expected = np.nansum(twin.logpdf(x) * (w if weighted else 1))
    assert table.loglik(x, w) == pytest.approx(expected, rel=1e-12)


def test_a_value_outside_the_support_counts_only_if_it_has_weight():
    x = np.append(np.exp(X / 3), -1.0)
    table = DensityTable.of(ft.Lognormal(shape=1.0), as_sample(x))
    assert table.loglik(x, NONE) == -np.inf
    expected = stats.lognorm.logpdf(x[:-1], 1).sum()
    assert table.loglik(x, (x > 0) * 1.0) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    "x", [X, X.round(1), np.where(X > 1, 1.0, X)], ids=["plain", "ties", "cap"]
)
@pytest.mark.parametrize("weighted", [False, True])
def test_sharpened_quantiles_are_those_of_the_data(x, weighted):
    levels = [0.001, 0.05, 0.051, 0.5, 0.9]
    found = sharpen(as_sample(x, W if weighted else None), levels).quantiles(levels)
    every = np.repeat(x, W.astype(int)) if weighted else x
    low, high = (np.quantile(every, np.add(levels, s / every.size)) for s in (-2, 2))
    assert np.all((low <= found) & (found <= high))


def test_repeats_are_tallied_with_their_widths():
    x, widths = X.round(1), np.where(W > 1, 0.1, 0.2)
    keys, weights = tally_repeats(x, widths, W)
    expected, places = np.unique((x + 1j * widths)[W > 0], return_inverse=True)
    np.testing.assert_array_equal(keys, expected)
    np.testing.assert_array_equal(weights, np.bincount(places, W[W > 0]))
    assert tally_repeats(X, np.array([0.1]), NONE) is None


def test_cells_around_several_anchors_keep_three_moments_between_them():
    anchors = (-1.0, 0.25, 2.0)
    x, w, least, greatest, *_ = Grid(anchors, 2.0**-10).bin(X, W)
    assert (least, greatest) == (X[W > 0].min(), X[W > 0].max()) and np.all(np.diff(x) >= 0)
    for anchor in anchors:
        for order in range(4):
            found, expected = (np.sum(b * a**order * (a > anchor)) for a, b in ((x, w), (X, W)))
            assert found == pytest.approx(expected, rel=1e-10)
