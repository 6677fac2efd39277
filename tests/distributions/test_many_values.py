"""The vector kernels, which take over for large arrays, against mpmath and the scalar ones."""

import mpmath
import numba
import numpy as np
import pytest

import fasttail as ft
from fasttail.core.distributions.base import knots

from ..helpers import gpd_simulation, reference
from .test_mixture import build
from .zoo import ZOO

FUNCTIONS = "cdf", "sf", "logcdf", "logsf"
LEVELS = np.concatenate([10.0 ** -np.linspace(1, 305, 150), np.linspace(0.002, 0.5, 150)])


def in_bulk(function, x):
    return function(np.resize(x, 5001))[: len(x)]


@pytest.mark.parametrize("name", ZOO)
def test_large_arrays_agree_with_small_ones(name):
    dist = ZOO[name]()
    near = np.add.outer(knots(dist), [0, 1e-9, -1e-9, 1e-3, -1e-3]).ravel()
    odd = [np.nan, np.inf, -np.inf, 0, 1e308, -1e308, 5e-324, 50, -50]
    x = np.concatenate([dist.ppf(LEVELS), dist.isf(LEVELS), near, odd])
    x = np.random.default_rng(0).permutation(x)
    with np.errstate(over="ignore"):
        for function in (getattr(dist, each) for each in FUNCTIONS):
            np.testing.assert_allclose(in_bulk(function, x), function(x), rtol=1e-11)
    p = LEVELS[LEVELS > 1e-30]
    for function in (dist.ppf, dist.isf):
        np.testing.assert_allclose(in_bulk(function, p), function(p), rtol=1e-10, atol=1e-14)


def _from_hazard(h):
    return -mpmath.expm1(-h), mpmath.exp(-h)


@pytest.mark.parametrize(
    ("dist", "exact"),
    [
        (ft.Normal(), lambda x: (mpmath.ncdf(x), mpmath.ncdf(-x))),
        (ft.GPD(0.25), lambda x: _from_hazard(4 * mpmath.log1p(x / 4))),
        (ft.GPD(0), _from_hazard),
        (ft.Weibull(1.5), lambda x: _from_hazard(x**1.5)),
        (ft.Frechet(1.5), lambda x: _from_hazard(x**-1.5)[::-1]),
        (ft.LogLogistic(3), lambda x: (1 / (1 + x**-3), 1 / (1 + x**3))),
        (ft.Lognormal(1), lambda x: (mpmath.ncdf(mpmath.log(x)), mpmath.ncdf(-mpmath.log(x)))),
    ],
    ids=lambda value: repr(value) if isinstance(value, ft.Distribution) else "",
)
def test_families_against_mpmath(dist, exact):
    x = np.concatenate([dist.ppf(LEVELS[::3]), dist.isf(LEVELS[::3])])
    with mpmath.workdps(340):
        pairs = [exact(mpmath.mpf(value)) for value in x]
        expected = np.array([[*pair, *map(mpmath.log, pair)] for pair in pairs], dtype=float)
    depth = 1 - expected[:, 2:].min(axis=1)  # rounding in an exponent grows with it
    for name, column in zip(FUNCTIONS, expected.T, strict=True):
        error = np.abs(in_bulk(getattr(dist, name), x) / column - 1)
        np.testing.assert_array_less(error, 2e-15 * depth)


def test_reference_values():
    for case in (case for case in reference("models") if case["model"] == "mixture"):
        for name in ("logcdf", "logsf"):
            found = in_bulk(getattr(build(case), name), case["x"])
            np.testing.assert_allclose(found, case[name], rtol=1e-11)


def test_results_do_not_depend_on_place_or_threads():
    dist, threads = gpd_simulation(), numba.get_num_threads()
    x = dist.rvs(50_001, 0)
    found = dist.logsf(x)
    np.testing.assert_array_equal(dist.logsf(x[::-1][3:9000]), found[::-1][3:9000])
    try:
        numba.set_num_threads(1)
        np.testing.assert_array_equal(dist.logsf(x), found)
    finally:
        numba.set_num_threads(threads)


@pytest.mark.parametrize("side", [1, -1])
def test_digits_at_the_end_of_a_zone_with_nothing_beyond(side):
    """The outer normal has 1e-89 beyond the threshold, so the centre's last sliver is all."""
    parts, gaps = [ft.Normal(), ft.Normal(0, 0.1)][::side], 2.0 ** -np.arange(0, 45, 2)
    dist = ft.Mixture(parts, 0.5, 2.0 * side, centre=int(side < 0))
    with mpmath.workdps(80):
        expected = []
        for gap in map(mpmath.mpf, gaps):
            lag = (mpmath.pi * gap - mpmath.sin(mpmath.pi * gap)) / (2 * mpmath.pi)
            beyond = mpmath.ncdf(lag - 2) - mpmath.ncdf(-2) + mpmath.ncdf(-10 * (2.5 - gap + lag))
            expected.append(float(beyond / mpmath.ncdf(2)))
    function, x = dist.sf if side > 0 else dist.cdf, side * (2.5 - gaps)
    np.testing.assert_allclose([function(x), in_bulk(function, x)], [expected] * 2, rtol=2e-11)


def test_digits_just_above_a_lower_limit():
    dist, gaps = ft.Mixture([ft.GPD(0)], lower=1), 2.0 ** -np.arange(0, 52)
    found = dist.cdf(1 + gaps), in_bulk(dist.cdf, 1 + gaps)
    np.testing.assert_allclose(found, [-np.expm1(-gaps)] * 2, rtol=1e-11)
