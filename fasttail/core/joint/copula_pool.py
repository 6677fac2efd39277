"""The copula of one tail, from a pool of t copulas that are weighed by that tail alone.

A member has its degrees of freedom, from nearly Gaussian to very strong tail dependence, and a
shift of all the correlations from those of the whole data. Between them these set how often the
variables are extreme together, and how fast that falls off. The likelihood is a composite one, of
the counts of rows in which all of a pair, or of a group, pass a ladder of ranks.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fasttail.core.joint.copula import (
    Copula,
    fisher,
    from_fisher,
    log_orthant,
    pair_beyond,
    t_beyond,
)
from fasttail.core.samples.correlation import nearest_correlation
from fasttail.util.arrays import Array

#: The ladder's first rung for up to 1,000 rows, as minus the log of the share beyond; and its step.
_FIRST, _RUNG = 1.3, 0.5
#: The likelihood is the mean of those of ladders that start at each of the first rungs.
_STARTS = np.array([0.25, 0.25, 0.25, 0.25])
#: The weights of the groups' likelihood and of the pairs'.
_OF_GROUPS, _OF_PAIRS = 1.25, 0.1
#: Prior standard deviations, in Fisher's z: of the common shift, and of a pair's own.
_SPREAD, _OWN_SPREAD = 0.3, 0.1
#: The prior mean and standard deviation of the root: one over that of the degrees of freedom.
_ROOT, _ROOT_SPREAD = 0.45, 0.5
#: The prior weight of the t copula that fits the whole data, and the power of its likelihood.
_WHOLE, _TEMPER = 0.3, 0.5
#: What the family may miss whatever the data, in Fisher's z and in that root.
_MISFIT = 0.03
_LARGEST_GROUP, _MOST_GROUPS, _POINTS = 6, 4, 64
_SHIFTS, _ROOTS = 0.025 * np.arange(-40, 41), np.linspace(0.03, 0.85, 42)
#: Pairs are tabulated at these values of Fisher's z.
_TABLE = 0.025 * np.arange(-200, 241)


def _interpolation(fine: Array, count: int) -> tuple[Array, Array]:
    """Chebyshev's nodes across a grid, and the matrix from values there to values on it."""
    chebyshev, middle, half = np.polynomial.chebyshev, fine.mean(), np.ptp(fine) / 2
    nodes = chebyshev.chebpts2(count)
    wanted, known = (chebyshev.chebvander(x, count - 1) for x in ((fine - middle) / half, nodes))
    return middle + half * nodes, wanted @ np.linalg.inv(known)


_SHIFT_NODES = np.array([-1, -0.5, -0.28, -0.16, -0.07, 0, 0.1, 0.25, 0.5, 1])
_ROOT_NODES, _TO_ROOTS = _interpolation(_ROOTS, 5)


def _log_cells(log_beyond: Array) -> Array:
    """From the rungs along the last axis: what lies below each start, between rungs, and beyond."""
    steps = np.diff(log_beyond, append=-np.inf).clip(max=-1e-9)
    below = np.log(-np.expm1(log_beyond[..., : len(_STARTS)].clip(max=-1e-9)))
    return np.concatenate([below, log_beyond + np.log(-np.expm1(steps))], axis=-1)


def _cells(passing: Array) -> Array:
    """The same for counts, after that of all the rows; each times its weight over the ladders."""
    rows, beyond = passing[..., :1], passing[..., 1:]
    weights = np.cumsum(np.pad(_STARTS, (0, beyond.shape[-1] - len(_STARTS))))
    below = _STARTS * (rows - beyond[..., : len(_STARTS)])
    return np.concatenate([below, -weights * np.diff(beyond, append=0)], axis=-1)


class _Counts:
    """How many rows pass each rung, for every pair and for some groups."""

    def __init__(self, scores: Array) -> None:
        from scipy import interpolate, special

        count, size = scores.shape
        first = min(_FIRST + 0.5 * math.log(max(count / 1000, 1)), math.log(count / 8))
        rungs = np.clip(math.ceil((math.log(count / 2) - first) / _RUNG), len(_STARTS), 10)
        self.rungs = np.exp(-first - _RUNG * np.arange(rungs))
        limits = np.append(-np.inf, -special.ndtri(self.rungs))
        self.pairs, passing = np.triu_indices(size, 1), []
        for limit in limits:
            beyond = (scores > limit).astype(np.float32 if count < 1 << 24 else float)
            passing.append((beyond.T @ beyond)[self.pairs])
        self.passing = np.transpose(passing).astype(float)
        self.of_pairs = _cells(self.passing)
        parts = math.ceil(size / _LARGEST_GROUP)
        self.groups = [
            np.arange(k, size, parts) for k in range(min(parts, _MOST_GROUPS) * (size > 2))
        ]
        self.of_groups = [
            _cells(np.sum(scores[:, group].min(axis=1) > limits[:, None], axis=1))
            for group in self.groups
        ]
        nodes = np.linspace(_TABLE[0], _TABLE[-1], 45)
        found = pair_beyond(np.tanh(nodes)[:, None], _ROOT_NODES[:, None, None] ** -2, self.rungs)
        table = interpolate.CubicSpline(nodes, np.log(found.clip(min=1e-60)), axis=1)(_TABLE)
        #: By root, place in the table and cell.
        self.pair_logs = _log_cells(np.einsum("fr,rzc->fzc", _TO_ROOTS, table))

    def _places(self, z: Array) -> Array:
        reach = _SHIFTS.size // 2
        return np.interp(z[self.pairs], _TABLE, np.arange(_TABLE.size)).clip(
            reach, _TABLE.size - reach - 2
        )

    def loglik(self, z: Array) -> Array:
        """By root and shift, around the correlations that have these Fisher transforms."""
        whole, part = np.divmod(self._places(z), 1)
        binned = np.zeros((_TABLE.size, self.of_pairs.shape[1]))
        for step, share in (0, 1 - part), (1, part):
            np.add.at(binned, whole.astype(np.intp) + step, share[:, None] * self.of_pairs)
        used = np.flatnonzero(binned.any(axis=1))
        moved = used + np.arange(_SHIFTS.size)[:, None] - _SHIFTS.size // 2
        pairs = np.einsum("fsuc,uc->fs", self.pair_logs[:, moved], binned[used])
        if not self.groups:
            return np.asarray(pairs)
        groups = sum(
            _log_cells(self._group_logs(z[np.ix_(group, group)])) @ counts
            for group, counts in zip(self.groups, self.of_groups, strict=True)
        )
        # Pairs share their rows and variables, so all of them count as few.
        weight = _OF_PAIRS * math.sqrt(len(z)) / len(self.of_pairs)
        return np.asarray(weight * pairs + _OF_GROUPS * groups / math.sqrt(len(self.groups)))

    def _group_logs(self, z: Array) -> Array:
        from scipy import interpolate

        shape = _ROOT_NODES.size, _SHIFT_NODES.size, self.rungs.size
        root, shift, rung = np.indices(shape).reshape(3, -1)
        matrices, freedom = from_fisher(z + _SHIFT_NODES[:, None, None]), _ROOT_NODES**-2
        limits = t_beyond(freedom[:, None], self.rungs)[root, rung, None].repeat(len(z), 1)
        logs = log_orthant(matrices[shift], freedom[root], limits, _POINTS).reshape(shape)
        # They plunge as a matrix nears singular, so that the interpolation must be local.
        tamed = interpolate.PchipInterpolator(_SHIFT_NODES, np.log(-logs), axis=1)(_SHIFTS)
        return np.asarray(-np.exp(np.tensordot(_TO_ROOTS, tamed, 1)))

    def own_shifts(self, z: Array, root: float) -> tuple[Array, Array]:
        """The mean and the standard deviation of each pair's shift from z, by its own counts."""
        logs, steps = self.pair_logs[np.abs(_ROOTS - root).argmin()], np.arange(-20, 21, 2)
        places, shifts = self._places(z).round().astype(np.intp), 0.025 * steps
        each = np.array([np.sum(logs[places + k] * self.of_pairs, axis=1) for k in steps]).T
        each -= 0.5 * (shifts / _OWN_SPREAD) ** 2
        weights = np.exp(each - each.max(axis=1, keepdims=True))
        mean, square = (weights @ shifts**k / weights.sum(axis=1) for k in (1, 2))
        found = np.zeros((2, *z.shape))
        found[:, *self.pairs] = mean - mean.mean(), np.sqrt((square - mean**2).clip(min=0))
        means, spreads = found + found.mT
        return means, spreads


def _normalised(logs: Array) -> Array:
    weights = np.exp(logs - logs.max())
    return np.asarray(weights / weights.sum())


def _whole_fit(scores: Array, root: float) -> tuple[float, float]:
    """The log-likelihood of a t copula on whole rows, and its mean shift from their correlation."""
    from scipy import special

    (count, size), nu, grid = scores.shape, root**-2, np.linspace(-6, 6, 121)
    t = np.sinh(np.interp(scores, grid, np.arcsinh(t_beyond(nu, special.ndtr(-grid)))))
    correlation = start = nearest_correlation(scores.T @ scores)
    for _ in range(5):
        squares = np.sum(t @ np.linalg.inv(correlation) * t, axis=1)
        correlation = nearest_correlation(t.T / (nu + squares) @ t)
    squares = np.sum(t @ np.linalg.inv(correlation) * t, axis=1)
    gammas = special.gammaln(np.array([nu + size, nu, nu + 1]) / 2) @ [1, size - 1, -size]
    loglik = count * (gammas - np.linalg.slogdet(correlation)[1] / 2)
    loglik += (
        (nu + 1) * np.log1p(t**2 / nu).sum() - (nu + size) * np.log1p(squares / nu).sum()
    ) / 2
    return loglik, np.sum(fisher(correlation) - fisher(start)) / (size * (size - 1))


def _prior(scores: Array) -> Array:
    """Either the t copula that fits the whole of these variables holds in the tail, or any may."""
    wide = ((_ROOTS[:, None] - _ROOT) / _ROOT_SPREAD) ** 2 + (_SHIFTS / _SPREAD) ** 2
    rows = scores[~np.isnan(scores).any(axis=1)]
    if len(rows) < 50:
        return _normalised(-0.5 * wide)
    rows = rows[:: math.ceil(len(rows) / 5000)]
    logs, shifts = (_TO_ROOTS @ [_whole_fit(rows, root) for root in _ROOT_NODES]).T[..., None]
    spread = math.hypot(_MISFIT, 0.7 / math.sqrt(len(rows)))
    whole = _normalised(_TEMPER * logs - 0.5 * ((_SHIFTS - shifts) / spread) ** 2)
    return _WHOLE * whole + (1 - _WHOLE) * _normalised(-0.5 * wide)


def _mean_member(weights: Array) -> tuple[float, float]:
    return float(weights.sum(axis=1) @ _ROOTS), float(weights.sum(axis=0) @ _SHIFTS)


def _clusters(scores: Array) -> float:
    """How many rows that are extreme together are worth one, by their counts in long blocks."""
    length = math.isqrt(len(scores))
    sums = np.nansum(scores[: length * length], axis=1)
    counts = (sums > np.quantile(sums, 0.95)).reshape(length, length).sum(axis=1)
    # Half of that is the margins' own clustering, for which their intervals allow.
    return (1 + max(float(counts.var()) / (0.05 * 0.95 * length), 1.0)) / 2


def surprise(seen: Any, mean: Any) -> Array:
    """The Poisson log likelihood ratio of counts against their means, give or take a half."""
    from scipy import special

    return np.asarray(special.kl_div(seen, np.clip(seen, mean / 1.5, mean * 1.5)))


class CopulaPool(NamedTuple):
    #: Fisher's z of the correlations before the common shift, and the doubt about each.
    z: Array
    spreads: Array
    #: The weight of each member, by root and shift.
    weights: Array
    #: Draws vary so many times as much as those of independent rows.
    clusters: float
    #: The shares beyond each rung; and for each pair its rows, and how many pass each rung.
    rungs: Array
    counts: Array

    @classmethod
    def of(cls, scores: Array, correlation: Array, dependent: bool = False) -> "CopulaPool":
        """Of the upper tail of normal scores, whose rows may depend on those before them."""
        counts, z = _Counts(scores), fisher(correlation)
        prior = np.log(_prior(scores[:, counts.groups[0]] if counts.groups else scores))
        weights, spreads = _normalised(prior + counts.loglik(z)), np.zeros_like(z)
        if len(z) > 2:
            root, shift = _mean_member(weights)
            own, spreads = counts.own_shifts(z + shift, root)
            z = z + own
            weights = _normalised(prior + counts.loglik(z))
        clusters = _clusters(scores) if dependent else 1.0
        return cls(z, spreads, weights, clusters, counts.rungs, counts.passing)

    def estimate(self) -> Copula:
        root, shift = _mean_member(self.weights)
        return Copula(from_fisher(self.z + shift), root**-2)

    def draws(self, count: int, rng: np.random.Generator) -> Iterator[Copula]:
        places = np.cumsum(self.weights).searchsorted((rng.permutation(count) + 0.5) / count)
        mean, wider = np.array(_mean_member(self.weights)), math.sqrt(self.clusters)
        for i, j in zip(*np.unravel_index(places, self.weights.shape), strict=True):
            away = wider * ((_ROOTS[i], _SHIFTS[j]) - mean) + 1.5 * _MISFIT * rng.standard_normal(2)
            root, shift = mean + away
            # Noise by variable, unlike noise by pair, leaves a large matrix near a valid one.
            noise = rng.standard_normal(len(self.z))
            own = wider * self.spreads * np.add.outer(noise, noise) / 2
            yield Copula(from_fisher(self.z + shift + own), root.clip(_ROOTS[0], 1.0) ** -2)

    def misfit(self) -> tuple[int, int, float, float, float] | None:
        """The pair that is most plainly off, if any is: a rung, the count there, and its mean."""
        (correlation, freedom), pairs = self.estimate(), np.triu_indices(len(self.z), 1)
        grid = np.linspace(-3, 5, 161)
        table = pair_beyond(np.tanh(grid)[:, None], freedom, self.rungs)
        chances = [np.interp(fisher(correlation[pairs]), grid, each) for each in table.T]
        seen, mean = self.counts[:, 1:], self.counts[:, :1] * np.transpose(chances) + 1e-9
        odd = surprise(seen, mean) / self.clusters
        if odd.max() < 5 + math.log(seen.size):
            return None
        at = k, rung = divmod(int(odd.argmax()), self.rungs.size)
        return pairs[0][k], pairs[1][k], self.rungs[rung], seen[at], mean[at]
