"""Limited expected values and layers, against closed forms and sums."""

import itertools
import math

import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, stats

import fasttail as ft


def gpd_layer(shape, start, width):
    with mp.workdps(50):
        a, b = (1 + shape * x for x in (mp.mpf(start), mp.mpf(start) + width))
        power = 1 - 1 / mp.mpf(shape)
        return float((max(b, 0) ** power - a**power) / (shape - 1) if power else mp.log(b / a))


@pytest.mark.parametrize("shape", [0.3, 0.999, 1.0, 2.5])
@pytest.mark.parametrize(("start", "width"), [(0, 1), (3, 1e-9), (20, 50), (1e6, 1), (1, 1e15)])
def test_gpd_layers(shape, start, width):
    found = ft.expected_layer_loss(ft.GPD(shape), start, width)
    assert found == pytest.approx(gpd_layer(shape, start, width), rel=1e-6, abs=0)
    limited = ft.limited_expected_value(ft.GPD(shape), width)
    assert limited == pytest.approx(gpd_layer(shape, 0, width), rel=1e-6, abs=0)


def test_layers_that_pass_the_ends_of_the_support():
    dist = ft.GPD(-0.5, loc=10)  # from 10 to 12, with a mean excess of 2/3
    found = ft.expected_layer_loss(dist, [0, 0, 5, 13, 11], [4, 100, math.inf, 1, 0])
    assert found == pytest.approx([4, 10 + 2 / 3, 5 + 2 / 3, 0, 0])
    assert ft.limited_expected_value(dist, [3, 1e20, math.inf]) == pytest.approx(
        [3, 32 / 3, 32 / 3]
    )


@pytest.mark.parametrize(("tail", "sign"), [("left", -1), ("right", 1)])
def test_both_tails_of_a_normal(tail, sign):
    def beyond(u):
        z = (u - sign) / 2
        return 2 * (stats.norm.pdf(z) - z * stats.norm.sf(z))

    dist, limits = ft.Normal(1, 2), np.array([-4.0, 0.5, 6])
    assert ft.limited_expected_value(dist, limits, tail) == pytest.approx(sign - beyond(limits))
    assert ft.expected_layer_loss(dist, limits, 3, tail) == pytest.approx(
        beyond(limits) - beyond(limits + 3)
    )


def test_no_limit_and_no_mean_is_infinite():
    with pytest.warns(ft.FitWarning, match="infinite"):
        assert ft.expected_layer_loss(ft.GPD(1.2), 5) == math.inf
    with pytest.warns(ft.FitWarning, match="infinite"):
        assert ft.limited_expected_value(ft.StudentT(1), 5) == -math.inf


@pytest.mark.parametrize("shape", [0.3, 1.6])
def test_a_pooled_fit_with_atoms(shape):
    x = ft.GPD(shape).rvs(5000, 0)
    x[:2000], x[2000:2300] = 0, 2
    fit = ft.fit(x, "auto", rate=100, independent=True)
    assert fit.dist.atoms.keys() == {0, 2}
    for edges in [0, 2], [1, 2, 9], [2, 40]:
        grids = [np.linspace(a, b - 1e-12, 20_001) for a, b in itertools.pairwise(edges)]
        expected = sum(integrate.simpson(fit.dist.sf(grid), x=grid) for grid in grids)
        found = ft.expected_layer_loss(fit, edges[0], edges[-1] - edges[0], period="2Y")
        assert found == pytest.approx(200 * expected, rel=1e-5)
    estimate, low, high = ft.confidence_interval(fit, lambda d: ft.limited_expected_value(d, 10))
    assert low < x.clip(max=10).mean() < high < 1.2 * estimate


def test_intervals_cover_without_a_mean():
    fits = ft.fit_many(ft.GPD(1.3).rvs((500, 40), 0), "gpd", lower=0).values()
    ends = [ft.confidence_interval(f, lambda d: ft.expected_layer_loss(d, 50, 200)) for f in fits]
    assert sum(low < gpd_layer(1.3, 50, 200) < high < math.inf for _, low, high in ends) >= 35


@pytest.mark.parametrize("arguments", [(1, -1), (math.nan, 1), (math.inf, 1), (1, math.nan)])
def test_bad_layers(arguments):
    with pytest.raises(ValueError, match=r"attachment|limit"):
        ft.expected_layer_loss(ft.GPD(0.1), *arguments)
