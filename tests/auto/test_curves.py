"""The middle of the draws and the bends of the body, beside NumPy twins."""

import numpy as np
import pytest

from fasttail.api.arguments import as_sample
from fasttail.core.auto import pool
from fasttail.core.auto.pool_cells import cells_of
from fasttail.core.distributions.piecewise import Piecewise
from fasttail.core.models.options import Options


def cells(x):
    return cells_of(as_sample(x), Options("auto"))


def test_the_estimate_is_the_mean_of_the_middle_fifth_of_the_draws():
    ensemble = pool.pool(cells(np.random.default_rng(0).standard_t(4, 500))).ensemble
    for found, draws in (
        (ensemble.estimate.quantiles, ensemble.quantiles),
        (ensemble.estimate.shapes, ensemble.shapes),
    ):
        np.testing.assert_allclose(found, np.sort(draws, axis=0)[48:72].mean(axis=0), atol=1e-12)


def naive_bends(fitted, seen, n, a, b):
    line = np.interp(fitted[a : b + 1], fitted[[a, b]], seen[[a, b]])
    misses = np.abs(seen[a : b + 1] - line)
    if misses.max() <= max(1.63 * np.sqrt(seen[b] - seen[a]), 2e-4 * n):
        return []
    at = a + int(misses.argmax())
    return [*naive_bends(fitted, seen, n, a, at), at, *naive_bends(fitted, seen, n, at, b)]


@pytest.mark.parametrize("humps", [1, 9])
def test_the_body_bends_where_it_misses_the_data(humps, monkeypatch):
    rng, given = np.random.default_rng(1), []
    x = np.sort(rng.normal(size=4000) + 5 * rng.integers(humps, size=4000))
    monkeypatch.setattr(
        pool, "corrected", lambda _, table, bends: given.append(bends) or (table, np.empty(0))
    )
    table = pool.pool(cells(x)).ensemble.estimate
    found, checks = cells(x), []
    for i in range(99, 3899):
        gap = found.low[i + 1] - found.high[i] > 0.01 * (found.high[i] - found.low[i])
        checks += [(place, i + 1.0) for place in (found.high[i], found.low[i + 1])[: 1 + gap]]
    places, seen = np.transpose(checks)
    fitted = Piecewise(table).cdf(places)
    inner = naive_bends(fitted, seen, 4000, 0, seen.size - 1)
    assert (len(inner) > 5) == (humps > 1)
    rows, slack = [0, *inner, -1], 2.5 * np.sqrt(100 * 0.975 + 1)
    ends = np.clip(fitted[[0, -1]], (seen[[0, -1]] - slack) / 4000, (seen[[0, -1]] + slack) / 4000)
    wanted = 0.999 * np.interp(seen[rows], seen[[0, -1]], ends) + 0.001 * fitted[rows]
    expected = np.array([places[rows], fitted[rows], wanted])[:, : len(rows) * bool(inner)]
    np.testing.assert_allclose(given[0], expected, atol=1e-5)
