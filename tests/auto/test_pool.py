"""The pool's kernels, against dense NumPy and SciPy twins."""

import numpy as np
import pytest
from scipy import special, stats

from fasttail.api.arguments import as_sample
from fasttail.core.auto.pool import draw_for_intervals, pool
from fasttail.core.auto.pool_cells import cells_of
from fasttail.core.models.options import Options
from fasttail_kernels.pool import members, prior
from fasttail_kernels.pool.prior import BEYOND, FAMILIES, PILOT, ROUGHNESS, WEIGHTS

X = np.random.default_rng(3).standard_t(4, 1500)


def pooled(x, **options):
    cells = cells_of(as_sample(x, **options), Options("auto"))
    return cells, pool(cells)


def families(t, shape):
    """Each one's mean and two directions, in the bins between these depths."""

    def bins(z):
        return np.log(np.diff(z) / np.diff(t)), (z[1:] + z[:-1]) / 2

    s = np.exp(-t)
    (_, middle), (normal, z), (weibull, w) = bins(t), bins(stats.norm.isf(s)), bins(np.log(t))
    logistic, odds = bins(stats.logistic.isf(s))
    light, student, heavy = (bins(stats.t.isf(s, df))[0] for df in (10, 4, 2.5))
    none, peak = 0 * middle, np.exp(-middle) * -np.expm1(-middle)
    parts = [(none, middle, none)] * 3 + [
        (normal, none, none),
        (normal, z, none),
        (weibull, w, none),
        (logistic, 2 * middle - odds, peak),
        (student, (heavy - light) / 2, heavy + light - 2 * student),
        (none, 1 / (1 + middle), none),
        (logistic, 2 * middle - odds, none),
        (none, middle, none),
    ]
    table = [
        (base + (row[2] + shape * (k == 0)) * first, row[3] * first, row[5] * second)
        for k, (row, (base, first, second)) in enumerate(zip(FAMILIES, parts, strict=True))
    ]
    outer = slice(BEYOND, BEYOND + (middle.size - BEYOND) // 2)
    return (
        (table - np.array(table)[:, :, outer].mean(2, keepdims=True))[:, :, BEYOND:],
        middle,
        odds,
    )


def roughness(odds, kind):
    drift, decay, memory, lumps, far = ROUGHNESS[kind]
    edges = (odds[1:] + odds[:-1]) / 2
    further = far * np.exp(-prior._ONSET * (odds[BEYOND] - edges).clip(0))
    steps = (drift * np.exp(-decay * edges.clip(0)) + further) * np.diff(odds)
    sums = np.tri(odds.size, edges.size, -1) * steps
    sums = (sums - sums[(odds.size + BEYOND) // 2])[BEYOND:]
    slopes = np.exp(-np.abs(edges[:, None] - edges) / memory)
    return sums @ slopes @ sums.T + lumps**2 * np.eye(len(sums))


def naive_weights(x, ranks):
    """The weight of the members that stop at each knot of the right tail."""
    places, n = np.sort(x)[-ranks], x.size
    t = special.digamma(n + 1) - special.digamma(ranks)
    variance = special.polygamma(1, ranks) - special.polygamma(1, n + 1)
    dt, size = -np.diff(t), ranks.size - 1
    counts = dt**2 / -np.diff(variance)
    noise = np.append(special.polygamma(1, counts), variance[-1])
    y = np.log(-np.diff(places) / dt) - special.digamma(counts) + np.log(counts)
    y -= y[: size // 2].mean()
    a, b, c = np.interp(np.log([0.02, 0.1, 0.5]), -t, places)
    shape = prior._LEAN * (np.log((a - b) / (b - c)) / np.log(5) - 0.1)
    table, middle, odds = families(np.append(t[0] + np.arange(BEYOND, 0, -1), t), shape)

    smooth = roughness(odds, PILOT) + 100
    root = np.linalg.cholesky(smooth + np.diag(noise[:-1]))
    rival = -np.log(root.diagonal()) - 2.5 * np.log1p(np.linalg.solve(root, y) ** 2 / 4)
    pilot = smooth @ np.linalg.solve(root @ root.T, y)

    def rise(v):
        at = np.arange(size)
        return v[-size:][(at - 1).clip(0)] - v[-size:][(at + 1).clip(max=size - 1)]

    weights, own = np.zeros(size + 1), members._PILOT_SLOPE
    y = y - ((rise(pilot) / rise(middle)).clip(0, 2) * dt.clip(max=0.7)) ** 2 / 24
    inside = (
        np.triu(np.tile(np.append(dt, 1), (size, 1))) - np.eye(size, size + 1) * dt[:, None] / 2
    )
    for kind in range(PILOT):
        for weight, (mean, first, second) in zip(WEIGHTS[kind], table, strict=True):
            slope = own * rise(pilot).clip(-2 * rise(odds), 2 * rise(odds)) + (1 - own) * rise(mean)
            errors = np.eye(size, size + 1) + (slope / rise(middle))[:, None] * inside
            cov = np.outer(first, first) + np.outer(second, second) + 100 + roughness(odds, kind)
            cov += errors * noise @ errors.T
            for k in np.flatnonzero(ranks >= 30):
                loglik = stats.multivariate_normal(mean[:k], cov[:k, :k]).logpdf(y[:k])
                evidence = members._TEMPER * (loglik + k * np.log(2 * np.pi) / 2 - rival[:k].sum())
                odds_of_reach = np.exp(members._FURTHER * k) * (members._WHOLE if k == size else 1)
                weights[k] += weight * np.exp(evidence) * odds_of_reach
    return weights / weights.sum()


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("x", [X, np.where(np.abs(X) < 1, X**3, X)], ids=["smooth", "kinked"])
def test_the_knots_and_the_weights(x, side):
    reach = pooled(x)[1].reaches[side > 0]
    ranks = np.array([np.count_nonzero(side * x >= side * u) for u in reach.thresholds])
    assert ranks[:3].tolist() == [1, 4, 7] and 0.98 < ranks[-1] / x.size < 0.991
    np.testing.assert_allclose(np.diff(special.logit(ranks / x.size))[4:-2], 0.6, atol=0.05)
    np.testing.assert_allclose(reach.shares[3:], (ranks[3:] - 0.5) / x.size, rtol=2e-3)
    np.testing.assert_allclose(reach.weights, naive_weights(side * x, ranks), rtol=2e-3, atol=1e-9)


def test_a_censored_knots_has_nelson_and_aalens_depths():
    rng = np.random.default_rng(0)
    x, limit = rng.lognormal(size=2000), rng.lognormal(1, 1, 2000)
    seen = np.minimum(x, limit)
    reach = pooled(seen, censored=x > limit)[1].reaches[1]
    events = x[x <= limit]
    hazards = 1 / (seen >= events[:, None]).sum(axis=1)
    expected = [hazards[events <= u].sum() for u in reach.thresholds]
    np.testing.assert_allclose(-np.log(reach.shares), expected, rtol=1e-6)


def test_draws_rise_and_surround_the_estimate():
    """The estimate has the noise of its 120 draws, so its worst node is averaged over samples."""
    misses = []
    for seed in range(10):
        cells, found = pooled(np.random.default_rng(seed).standard_t(4, 1500))
        table = found.ensemble.estimate
        draws = draw_for_intervals(cells, table, found.nodes).quantiles
        assert np.all(np.diff(draws) >= 0) and len(draws) == 400
        misses.append(
            np.max(np.abs(np.median(draws, axis=0) - table.quantiles) / draws.std(axis=0))
        )
        left, right = draws[:, table.joint - 15], draws[:, table.joint + 15]
        assert abs(stats.spearmanr(left, right).statistic) < 0.15
    assert np.mean(misses) < 0.15
