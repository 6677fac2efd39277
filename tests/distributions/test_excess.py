"""The expected excess from its kernel, against the general quadrature and closed forms."""

import numpy as np
import pytest
from scipy import special, stats

import fasttail as ft
from fasttail.core.distributions.base import Distribution, expected_excess, knots, quadrature

from .test_mixture import random_mixture
from .zoo import ZOO

MORE = {f"random {seed}": lambda seed=seed: random_mixture(seed) for seed in range(6)}
MORE |= {"nig": lambda: ft.NIG(1, 0.4), "t": lambda: ft.StudentT(1.5)}
CASES = {name: make for name, make in (ZOO | MORE).items() if not name.startswith("auto")}
del CASES["cut far out"]  # the quadrature takes many seconds


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("name", CASES)
def test_any_limit_against_quadrature(name, side, monkeypatch):
    dist, p = CASES[name](), [1e-5, 0.01, 0.3]
    limits = [*dist.ppf(p), *dist.isf(p), -1e4 * side, *filter(np.isfinite, knots(dist)[::2])]
    expected = [
        side * quadrature(dist, *sorted((limit, side * np.inf))).moment(1, about=limit)
        for limit in limits
    ]
    monkeypatch.delattr(Distribution, "_integrals")  # the kernel must manage alone
    found = [expected_excess(dist, limit, side) for limit in limits]
    np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-300)


def test_closed_forms():
    z = np.array([-1e9, -3, 0, 1, 8, 30])
    found = [expected_excess(ft.Normal(), limit, 1) for limit in z]
    np.testing.assert_allclose(found, stats.norm.pdf(z) - z * special.ndtr(-z), rtol=1e-9)
    assert expected_excess(ft.Normal(), 1e4, 1) == 0
    far_out = 1 / (np.sqrt(np.pi / 2) * special.erfcx(40 / np.sqrt(2))) - 40
    assert expected_excess(ZOO["cut far out"](), 40.0, 1) == pytest.approx(far_out, rel=1e-9)
    assert expected_excess(ft.Lognormal(6), 0.0, 1) == pytest.approx(np.exp(18), rel=1e-9)
    assert expected_excess(ft.GPD(0.999), 0.0, 1) == pytest.approx(1000, rel=1e-12)


def test_what_the_kernel_cannot_do_is_left_to_quadrature():
    assert expected_excess(ft.GPD(1.2), 1.0, 1) == np.inf
    slow = ft.LogLogistic(1.02)
    mean = np.pi / 1.02 / np.sin(np.pi / 1.02)
    assert expected_excess(slow, 0.0, 1) == pytest.approx(mean, rel=1e-6)
