"""Data and checks that several test files share."""

import functools
import json
import tempfile
from pathlib import Path

import numpy as np
import pytest

import fasttail as ft
from fasttail.api.arguments import as_sample
from fasttail.cli.main import main as main
from fasttail.core.estimators import estimate_one
from fasttail.core.fitted import basis_of
from fasttail.core.models.options import Options
from fasttail.core.search.solve import measure

from . import generated

try:
    from scipy.integrate import tanhsinh
except ImportError:  # private before SciPy 1.15
    from scipy.integrate._tanhsinh import _tanhsinh as tanhsinh

ROOT = Path(__file__).parents[1]
SHARED_DATA = ROOT.parent / "shared" / "data"
DAILY = [
    "eurostoxx50_1987_2002.csv",
    "sp500_1987_2002.csv",
    "nikkei225_1987_2002.csv",
    "shanghai_daily.csv",
    "bitcoin_daily.csv",
]


def reference(name):
    return json.loads((Path(__file__).parent / "reference" / f"{name}.json").read_text())


@functools.cache
def _scratch():
    return tempfile.TemporaryDirectory(prefix="fasttail-tests-")


def shared_file(name):
    """A file of real data, or one of their generated counterparts."""
    if name in generated.TABLES:
        return generated.write(name, Path(_scratch().name))
    if not (SHARED_DATA / name).exists():
        pytest.skip(f"{name} may not be redistributed, and is not in ../shared/data")
    return SHARED_DATA / name


def shared_column(name, column=1):
    return np.loadtxt(shared_file(name), delimiter=",", skiprows=1, usecols=column)


def daily_returns(name):
    """Demeaned log returns, as in the paper."""
    returns = np.diff(np.log(shared_column(name)))
    return returns - returns.mean()


def gpd_simulation():
    return ft.Mixture([ft.GPD(0.3, 0.4), ft.Normal(0, 1), ft.GPD(0.2, 0.4)])


def weibull_simulation():
    return ft.Mixture([ft.Weibull(0.5, 0.2), ft.Normal(0, 1), ft.Weibull(0.6, 0.25)])


def assert_near(found, expected, tolerance):
    """Absolute up to 1, and relative beyond."""
    np.testing.assert_array_less(
        np.abs(np.subtract(found, expected)), tolerance * np.maximum(1, np.abs(expected))
    )


def check_distribution(dist, knots=()):
    """What must hold for any distribution: unit mass, and cdf, density and quantiles that agree."""
    levels = np.concatenate([10.0 ** -np.arange(8.0, 1, -1), np.linspace(0.1, 0.5, 9)])
    low, high = dist.ppf(levels), dist.isf(levels)
    edges = np.unique(np.concatenate([low, high, [k for k in knots if low[0] < k < high[0]]]))
    edges = edges[np.diff(edges, prepend=-np.inf) > 1e-12 * np.abs(edges)]
    masses = tanhsinh(dist.pdf, edges[:-1], edges[1:], rtol=1e-11, atol=1e-14).integral
    np.testing.assert_allclose(masses, np.diff(dist.cdf(edges)), rtol=1e-7, atol=1e-10)
    assert masses.sum() == pytest.approx(1 - 2e-8, abs=1e-8)

    # Near a finite end of the support, one rounding step of x can be much of the probability.
    for x, probability in ((low, dist.cdf), (high, dist.sf)):
        slack = 1e-7 * levels + 8 * dist.pdf(x) * np.spacing(np.abs(x).max())
        np.testing.assert_array_less(np.abs(probability(x) - levels), slack)
    grid = np.unique(np.linspace(edges[:-1], edges[1:], 40))
    assert np.all(np.diff(dist.cdf(grid)) >= -2e-15)
    np.testing.assert_allclose(dist.cdf(grid) + dist.sf(grid), 1, rtol=1e-14)
    assert dist.loglik(grid) == pytest.approx(dist.logpdf(grid).sum(), rel=1e-12)
    assert (dist.ppf(0), dist.ppf(1)) == dist.support()
    assert dist.cdf([-np.inf, np.inf]).tolist() == [0, 1]
    assert dist.pdf([-np.inf, np.inf]).tolist() == [0, 0]


def check_gradient(x, model, resolution=None, **options):
    """The analytic gradient, along any rule for thresholds, equals differences of the objective."""
    asked = Options.of(model, options)
    found = estimate_one(asked, as_sample(x, resolution=resolution))
    problem, points = found.problem, found.points
    task, size = problem.task, len(problem.free)
    moved = [j for j, p in enumerate(problem.free) if not p.derived]
    point = found.solution.point.copy()
    point[moved] += np.random.default_rng(0).uniform(0.01, 0.04, len(moved))  # off any kink
    value, gradient, _ = measure(task, points, point)
    assert np.isfinite(value)
    for j in moved:
        above, below = point.copy(), point.copy()
        above[j] += 1e-6
        below[j] -= 1e-6
        difference = measure(task, points, above)[0] - measure(task, points, below)[0]
        assert gradient @ (above - below)[:size] == pytest.approx(difference, rel=1e-5, abs=2e-13)


def check_equivariance(x, model, mirror=True, shift=True, **options):
    levels = np.array([0.001, 0.2, 0.7, 0.999])
    base = ft.fit(x, model, **options)
    for factor, offset in [(1e-8, 0), (1e8, 0)] + [(1, 1e3)] * shift + [(-1, 0)] * mirror:
        other = ft.fit(factor * x + offset, model, **options)
        quantiles = other.dist.ppf(levels if factor > 0 else 1 - levels)
        np.testing.assert_allclose((quantiles - offset) / factor, base.dist.ppf(levels), rtol=1e-4)
        assert other.loglik + len(x) * np.log(abs(factor)) == pytest.approx(base.loglik, abs=1e-5)


def check_recovery(dist, model, truth, n=20_000, **options):
    x = dist.rvs(n, random_state=1)
    result = ft.fit(x, model, **options)
    assert result.converged
    assert result.loglik > dist.loglik(x) - 1e-6
    for name, value in truth.items():
        assert abs(result.params[name] - value) < 4 * result.stderr[name], name
    return result


def maximum_of(fit):
    return basis_of(fit).uncertainty.maximum
