"""A portfolio's volatility from those of its assets, and each asset's share of its shortfall.

Today's weights are applied to the whole window, so that a change of weights takes effect at once.
"""

import contextlib
import itertools
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fasttail.core.estimators import Workers
from fasttail.core.forecasting.horizon import totals_of
from fasttail.core.forecasting.rolled import Horizon, WindowResult, refuse_all_failed, window_result
from fasttail.core.forecasting.windows import VOLATILITIES, RollingSpec, WarmStartChain, WindowFit
from fasttail.core.samples.correlation import nearest_correlation, pairwise_correlation
from fasttail.core.samples.sample import MIN_OBSERVATIONS
from fasttail.core.volatility.filters import Rescaled, Scaling, given_scales
from fasttail.core.volatility.garch import start_ewma
from fasttail.core.volatility.observations import ABSENT, Observations
from fasttail.util.arrays import Array
from fasttail.util.diagnostics import failure

#: The powers, in the scale, of the portfolio's own filter; of a filter on what the assets'
#: volatilities and their mean correlations leave; and of the size of all the latest residuals.
_OWN, _LEFT, _ACROSS = 0.4, 0.3, 0.3
#: Many assets measure that size well, so its memory is short.
_DECAY = 0.7
#: A residual counts towards a correlation as at most so many standard deviations.
_REACH = 5.0
_FEWEST_IN_TAIL = 25


def _scaling(spec: RollingSpec, window: Observations) -> Scaling:
    if spec.volatility == "ewma":
        return Scaling(*start_ewma(spec.decay, window.values).run(window))
    return (VOLATILITIES[spec.volatility] if spec.volatility else given_scales)(window)


def _carried_on(found: Scaling, following: Observations) -> Array:
    return np.append(found.scales, found.filter.run(following)[0])


def _asset_scales(spec: RollingSpec, asset: Observations, size: int) -> Array:
    """Of a window of this size and of what follows it. A gap leaves the volatility as it was."""
    known = ~np.isnan(asset.values)
    seen, own = np.flatnonzero(known), asset if known.all() else asset[known]
    count = seen.searchsorted(size)
    if count < MIN_OBSERVATIONS:
        return np.full(len(asset), np.nan)
    with contextlib.suppress(ValueError):
        last = Observations.joined([own[count:], replace(asset[-1:], values=np.zeros(1))])
        scales = _carried_on(_scaling(spec, own[:count]), last)
        return np.asarray(scales[seen.searchsorted(np.arange(len(asset)))])
    return np.full(len(asset), np.sqrt(np.mean(own.values[:count] ** 2)))  # such as cash


def _without_halts(values: Array, size: int) -> Array:
    """From the third zero in a row, an asset that has moved in the window counts as absent."""
    zero, stale = values == 0, np.zeros(values.shape, bool)
    stale[2:] = zero[2:] & zero[1:-1] & zero[:-2]
    moves = np.count_nonzero(np.abs(values[:size]) > 0, axis=0) >= MIN_OBSERVATIONS
    return np.where(stale & moves, np.nan, values)


class Parts(NamedTuple):
    """What each asset would add to the next period, if that went as each row of the window did."""

    values: Array

    def shares(self, p: float, sign: int) -> Array:
        """Of the mean loss in the worst share p. They add up to 1.

        A few worst rows give noisy shares. So these come from the regression of each part on the
        total, which is exact for elliptical returns, and move to what the worst rows show only as
        far as that is beyond their noise.
        """
        losses = sign * self.values
        total, size = losses.sum(axis=1), losses.shape[1]
        moving = losses[:, losses.any(axis=0)] / np.abs(losses).max(axis=0)[losses.any(axis=0)]
        precision = np.linalg.pinv(moving.T @ moving / total.size, hermitian=True)
        weights = 1 / (3 + np.sum(moving @ precision * moving, axis=1))  # a t likelihood's
        means = weights @ losses / weights.sum()
        centred = total - means.sum()
        slopes = (weights * centred) @ (losses - means) / (weights @ centred**2)
        worst = np.argsort(-total)[
            : max(round(p * total.size), min(_FEWEST_IN_TAIL, total.size // 4))
        ]
        rest = losses[worst] - means - np.outer(centred[worst], slopes)
        extra, noise = rest.mean(axis=0), rest.var(axis=0) / worst.size
        extra *= (1 - (4 + 2 * math.log(size)) * noise / (extra**2).clip(min=1e-300)).clip(min=0)
        parts = means + slopes * (centred[worst].mean() - extra.sum()) + extra
        return np.asarray(parts / parts.sum())


class Assets:
    """The volatilities and correlations of one window, carried on through what follows it."""

    def __init__(
        self,
        spec: RollingSpec,
        stamps: Observations,
        values: Array,
        size: int,
        names: Sequence[Hashable],
    ) -> None:
        """The first `size` rows are the window."""
        self._spec, self._stamps, self._size, self._names = spec, stamps, size, names
        values = _without_halts(values, size)
        self._seen, self._values = ~np.isnan(values), np.nan_to_num(values)

        def scales(columns: Array) -> list[Array]:
            each = (replace(stamps, values=np.ascontiguousarray(x), widths=ABSENT) for x in columns)
            return [_asset_scales(spec, asset, size) for asset in each]

        with Workers(scales) as workers:
            for columns in np.array_split(values.T, workers.count):
                workers.put(columns)
            self._scales = np.array([s for _ in range(workers.count) for s in workers.get()]).T
        self._known = ~np.isnan(self._scales[0])
        self._scales[:, ~self._known] = 0
        every = self._known * self._values / self._scales.clip(min=1e-300)
        self._residuals, self._squares = every[:size], every.clip(-3, 3) ** 2
        z = self._residuals.clip(-_REACH, _REACH) if spec.volatility else self._residuals
        seen = self._seen[:size]
        if seen.all():
            self._moments = z.T @ z / size
        else:
            spreads = np.sqrt(np.sum(z**2, axis=0) / seen.sum(axis=0).clip(min=1))
            correlation = pairwise_correlation(np.where(seen, z, np.nan))
            np.fill_diagonal(correlation, 1.0)
            self._moments = nearest_correlation(correlation, 0.0) * np.outer(spreads, spreads)

    def parts(self, weights: Array) -> Parts:
        whole = self._seen[: self._size, weights != 0].all(axis=1)
        rows = whole if whole.sum() >= MIN_OBSERVATIONS else slice(None)
        return Parts(self._residuals[rows] * (weights * self._scales[self._size]))

    def series(self, weights: Array) -> Observations:
        return replace(self._stamps, values=self._values @ weights)

    def _combined(self, exposures: Array) -> Array:
        squares = np.einsum("ij,ij->i", exposures @ self._moments, exposures)
        return np.asarray(np.sqrt(squares.clip(min=0)))

    def _across(self, weights: Array) -> Array:
        """The factor for how large the latest residuals of all the assets were."""
        shares = np.abs(weights) * self._scales[self._size]
        shares /= shares.sum()
        present = self._seen @ shares
        sizes = np.sqrt((self._squares @ shares + 1e-9) / (present + 1e-9)).clip(min=0.2)
        recent = start_ewma(_DECAY, sizes[: self._size]).scales(sizes)[0]
        return np.asarray(recent ** (_ACROSS * (1 - shares @ shares)))

    def fit(self, chain: WarmStartChain, weights: Array) -> tuple[WindowFit, Array]:
        """The portfolio's fit, with its own filter; and the scales of what follows the window."""
        size, series = self._size, self.series(weights)
        held = weights != 0
        if (lacking := np.flatnonzero(held & ~self._known)).size:
            raise ValueError(
                f"{self._names[lacking[0]]!r} is held, but has fewer than {MIN_OBSERVATIONS} "
                "values in the window; give it a history, or no weight until it has one"
            )
        scales = self._combined(weights * self._scales)
        if not scales[size:].all():
            raise ValueError("the portfolio holds nothing that moves then")
        # Where some assets are absent, the rest stand for the whole.
        present = (
            scales
            if self._seen[:, held].all()
            else self._combined(weights * self._scales * self._seen)
        )
        series = replace(
            series, values=series.values * scales / np.where(present > 0, present, np.inf)
        )
        used = (present > 0) | (np.arange(present.size) >= size)
        size, series, scales = int(used[:size].sum()), series[used], scales[used]
        own = _scaling(self._spec, series[:size])
        if self._spec.volatility:
            left = replace(series, values=series.values / scales)
            found = _scaling(self._spec, left[:size])
            scales = scales * _carried_on(found, left[size:]) ** _LEFT * self._across(weights)[used]
            scales = scales ** (1 - _OWN) * _carried_on(own, series[size:]) ** _OWN
            scales *= np.sqrt(np.mean((series.values[:size] / scales[:size]) ** 2))
        else:
            scales /= scales[size]
        fitted = chain.fit(replace(series[:size], scales=scales[:size]))
        return fitted._replace(scaling=own), scales[size:]


def _chain_for(spec: RollingSpec) -> WarmStartChain:
    """For values whose scales are given."""
    return WarmStartChain(replace(spec, volatility=None))


class Holdings(NamedTuple):
    names: Sequence[Hashable]
    #: A row for each observation and a column for each asset: returns, and the weights held.
    values: Array
    weights: Array

    def observed(self, first: int, horizon: Horizon) -> Array:
        """From each observation on, its weights' total. Their gross size is what compounds."""
        periods = horizon.periods
        values, stop = np.nan_to_num(self.values), len(self.values) - periods + 1
        each = (values[first + k : stop + k] * self.weights[first:stop] for k in range(periods))
        capital = horizon.capital * np.abs(self.weights[first:stop]).sum(axis=1)
        return totals_of(np.transpose([part.sum(axis=1) for part in each]), capital)

    def next_period(
        self, spec: RollingSpec, recent: Observations, future: Observations
    ) -> tuple[WindowFit, Parts]:
        """With the last weights."""
        size, weights = len(recent), self.weights[-1]
        values = np.vstack([self.values[-size:], np.zeros(weights.size)])
        stamps = Observations.joined([replace(recent, scales=ABSENT), future[:1]])
        assets = Assets(spec, stamps, np.where(weights != 0, values, np.nan), size, self.names)
        found, scales = assets.fit(_chain_for(spec), weights)
        assert isinstance(found.scaling, Scaling)
        moving = Rescaled.to(found.scaling.filter, future, scales[0])
        return found._replace(scaling=found.scaling._replace(filter=moving)), assets.parts(weights)

    def roll(
        self,
        spec: RollingSpec,
        stamps: Observations,
        first: int,
        signs: Sequence[int],
        report: Callable[[float], None],
        horizon: Horizon,
    ) -> list[WindowResult]:
        """A fit for each step from the observation `first` on, and for each change of weights."""
        stop, results, chain = len(stamps) - horizon.periods + 1, [], _chain_for(spec)
        for end in range(first, stop, spec.step):
            start, weights = (
                spec.window_before(end).start,
                self.weights[end : min(end + spec.step, stop)],
            )
            rows = slice(start, end + len(weights) + horizon.periods - 1)
            values = np.where(weights.any(axis=0), self.values[rows], np.nan)
            assets = Assets(spec, stamps[rows], values, end - start, self.names)
            changes = 1 + np.flatnonzero((weights[1:] != weights[:-1]).any(axis=1))
            for a, b in itertools.pairwise([0, *changes, len(weights)]):
                following = assets.series(weights[a])[end - start :]
                ahead = horizon._replace(capital=horizon.capital * np.abs(weights[a]).sum())
                try:
                    found, scales = assets.fit(chain, weights[a])
                    own = found.scaling
                    assert isinstance(own, Scaling)
                    found = found._replace(
                        scaling=own._replace(filter=own.filter.run(following[:a])[1])
                    )
                except ValueError as error:
                    found, scales = WindowFit(failure(error), failure(error)), np.full(b, np.nan)
                results.append(window_result(spec, found, following[a:], scales[a:b], signs, ahead))
            report((end + len(weights) - first) / (stop - first))
        refuse_all_failed(results)
        return results
