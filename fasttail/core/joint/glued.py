"""Margins with a copula for each tail, as one distribution.

Rows whose t variables add up to more than zero follow the right tail's copula, and the others the
left's. Each half has the probability one half. Each variable is then mapped back to its margin.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fasttail.core.distributions.base import Distribution, tail_indices
from fasttail.core.distributions.piecewise import Piecewise
from fasttail.core.distributions.sampled import REACH, of_weighted_draws, oversampling, quantiles_at
from fasttail.core.joint.copula import ODDS, Copula, pair_beyond
from fasttail.core.risk.figures import loss_exceeded, probability_beyond
from fasttail.util.arrays import Array, private_generator


class Glued:
    """A side is -1 for the left tail and 1 for the right. `points` set the Monte Carlo effort."""

    def __init__(self, margins: Sequence[Distribution], copulas: Sequence[Copula], points: int):
        self.margins, self.copulas, self._points = margins, copulas, points

    def chance(self, columns: Sequence[int], losses: Array, side: int, every: bool) -> float:
        """That every one, or any one, of these variables has a greater loss than its own."""
        each = zip(columns, losses, strict=True)
        p = np.array([probability_beyond(self.margins[j], loss, side) for j, loss in each])
        copula = self.copulas[side > 0].among(columns)
        if every:
            return copula.all_beyond(p, self._points)
        return copula.any_beyond(p, 4 * self._points)

    def level(self, p: float, side: int, every: bool) -> float:
        """The one loss that has this `chance`."""
        from scipy import optimize

        size = len(self.margins)

        def gap(loss: float) -> float:
            found = self.chance(range(size), np.full(size, loss), side, every)
            return math.log(max(found / p, 1e-30))

        ends = [1 - (1 - p) / size, p] if every else [p, p / size]
        losses = np.array([loss_exceeded(dist, ends, side) for dist in self.margins])
        low, high = losses.min(axis=0) if every else losses.max(axis=0)
        if gap(low) <= 0 or gap(high) >= 0:
            return float(low if gap(low) <= 0 else high)
        return float(optimize.brentq(gap, low, high, xtol=1e-7 * (high - low)))

    def tail_dependence(self, p: float, side: int) -> Array:
        correlation, freedom = self.copulas[side > 0]
        found = [pair_beyond(row.clip(-1, 1), freedom, p) / p for row in correlation]
        return np.where(np.eye(len(found), dtype=bool), 1.0, found)

    @cached_property
    def _tables(self) -> list[Array]:
        return [copula.quantiles() for copula in self.copulas]

    @cached_property
    def _true_odds(self) -> Array:
        """For each variable, its log odds in the whole where its half's own are `ODDS`."""
        from scipy import special

        density = np.zeros((len(self.margins), ODDS.size))
        for side, (correlation, nu), t in zip((-1, 1), self.copulas, self._tables, strict=True):
            rho = (correlation.sum(axis=1) / math.sqrt(correlation.sum()))[:, None]
            slope = rho / np.sqrt((1 - rho**2).clip(min=1e-12))
            density += special.stdtr(nu + 1, side * slope * t * np.sqrt((nu + 1) / (nu + t**2)))
        padded, beyond = np.pad(density, ((0, 0), (1, 1)), "edge"), special.expit(-np.abs(ODDS))
        widths = np.abs(np.diff(beyond, prepend=0, append=0))
        masses = widths * (padded[:, 1:] + padded[:, :-1]) + 1e-300
        below, above = masses.cumsum(axis=1)[:, :-1], masses[:, ::-1].cumsum(axis=1)[:, -2::-1]
        return np.asarray(np.log(below / above))

    def _odds(self, t: Array, side: int) -> Array:
        return np.asarray(np.interp(np.arcsinh(t), np.arcsinh(self._tables[side > 0]), ODDS))

    def _t(self, odds: Array, side: int) -> Array:
        return np.asarray(np.sinh(np.interp(odds, ODDS, np.arcsinh(self._tables[side > 0]))))

    def _values(self, odds: Array, j: int) -> Array:
        return quantiles_at(self.margins[j], np.interp(odds, ODDS, self._true_odds[j]))

    def _in_half(self, t: Array, side: int) -> Array:
        """The log odds of these rows, or of their mirror images, whichever are in that half."""
        return self._odds(t, side) * np.where(t.sum(axis=1, keepdims=True) > 0, side, -side)

    def scenarios(self, count: int, rng: np.random.Generator) -> Array:
        out, right = np.empty((count, len(self.margins)), order="F"), rng.random(count) < 0.5
        for side, rows, copula in zip((-1, 1), (~right, right), self.copulas, strict=True):
            scales = np.sqrt(rng.chisquare(copula.freedom, (rows.sum(), 1)) / copula.freedom)
            out[rows] = self._in_half(copula.normals(len(scales), rng) / scales, side)
        for j in range(out.shape[1]):
            out[:, j] = self._values(out[:, j], j)
        return out

    def _weighted_half(self, weights: Array, side: int, count: int) -> tuple[Array, Array]:
        """Sums and their importance, from three times so many rows.

        A third is drawn plainly, a third with one variable far out, and a third with the linear
        combination that stands for the sum far out.
        """
        copula, rng, held = self.copulas[side > 0], private_generator(), np.flatnonzero(weights)
        spreads = np.array([np.ptp(dist.ppf([1e-3, 1 - 1e-3])) or 1.0 for dist in self.margins])
        index = weights * spreads / np.abs(weights * spreads).max()
        index /= math.sqrt(index @ copula.correlation @ index)
        even, which = (np.arange(count) + 0.5) / count, np.resize(held, count)
        far, slopes = self._t(REACH * (2 * even - 1), side), copula.correlation @ index
        t = np.vstack(
            [
                copula.given(slopes, self._t(np.log(even / (1 - even)), side), rng, index),
                copula.given(copula.correlation[which], far, rng, which),
                copula.given(slopes, far, rng, index),
            ]
        )
        odds = self._in_half(t, side)
        density = 1 + oversampling(odds[:, held]).mean(axis=1)
        importance = 1 / (density + oversampling(self._odds(t @ index, side)))
        sums = sum(weights[j] * self._values(odds[:, j], j) for j in held.tolist())
        return np.asarray(sums), importance / importance.sum() / 2

    def weighted_sum(self, weights: Array) -> Piecewise:
        count = min(8 * self._points, 500 * self._points // weights.size)
        halves = [self._weighted_half(weights, side, max(count, 1000)) for side in (-1, 1)]
        sums, importance = map(np.concatenate, zip(*halves, strict=True))
        shapes, bounds = np.zeros(2), np.zeros(2)
        for weight, dist in zip(weights, self.margins, strict=True):
            if step := int(np.sign(weight)):
                shapes = np.maximum(shapes, 1 / np.array(tail_indices(dist))[::step])
                bounds += weight * np.array(dist.support())[::step]
        return of_weighted_draws(sums, importance, shapes, bounds)
