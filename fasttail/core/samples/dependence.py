"""How far a series may be from its long-run distribution, beyond the noise of independent values.

The means of blocks show how much its level and its size wander, at each of several scales. That is
extrapolated to the mean of the whole, as in the wavelet estimate of Abry and Veitch (1998).
"""

import functools
import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from fasttail.stored.schema import DependenceRecord
from fasttail.util.arrays import Array, Mask, ramp
from fasttail.util.diagnostics import Diagnostic
from fasttail_kernels.dependence import (
    LEVEL,
    LOW,
    MEAN,
    SCORES,
    SIZE,
    VARIANCE,
    block_variances,
)

Order = Literal["independent", "dependent", "sorted", "ignored"]

_FEWEST, _MOST_SCALES = 24, 7
#: Values are sorted, as a whole or in groups, if no more of their steps than this go the other way.
_SORTED = 0.02
#: The allowance sets in between these log likelihood ratios.
EVIDENCE = 4.5, 7.0
#: Only so many of the longest scales are extrapolated, or count clusters.
_LONGEST = 5
#: By kind of long memory: how the variance ratio grows from scale to scale, and what the mean of
#: the whole then has of the longest scale's.
_GROWTH, _UNSEEN = np.array([1.5, 2.0, 3.0]), np.array([1.0, 2.0, 4.0])
#: The clusters' allowance overlaps with those for the level and the scale, so each counts in part.
_LEVEL_SHARE, _SCALE_SHARE, _CLUSTER_SHARE = 0.7, 0.75, 0.6
#: A series is volatile, like returns, as its size comes to have this share of its dependence.
_VOLATILE = 0.45, 0.7
#: Real volatility wanders more slowly than a record can show: by this much in the log scale over
#: 1,500 values, and by this power of their number. It then takes the place of part of the rest.
_SLOW, _SLOW_POWER, _REPLACED = 0.3, -0.3, 0.4
#: A drift is plain from this many standard errors, as the values within eight blocks give them,
#: and of any further scatter between those; and from this change in log odds or log scale.
_PLAIN, _NOTICEABLE = (4.0, 7.0), 0.2


def _drift(what: str, how: str) -> Diagnostic:
    text = (
        f"the {what} of the values {how} over the record, so the fit describes their average and "
        "not their end; fit a recent stretch, remove the trend, or for returns use forecast. If "
        "the order means nothing, pass independent=True"
    )
    return Diagnostic("drift", text, "independent")


class Dependence(NamedTuple):
    order: Order
    #: Standard deviations of a shift in all the log odds, and of the logarithm of the scale.
    level: float = 0.0
    scale: float = 0.0
    #: By side: how many extreme values are worth one independent one.
    clusters: tuple[float, float] = (1.0, 1.0)
    #: A warning, if the level or the scale plainly drifts.
    drift: Diagnostic | None = None

    def record(self) -> DependenceRecord:
        order, level, scale, clusters, _ = self
        return {"order": order, "level": level, "scale": scale, "clusters": list(clusters)}

    @classmethod
    def from_record(cls, record: DependenceRecord) -> "Dependence":
        left, right = record["clusters"]
        return cls(record["order"], record["level"], record["scale"], (left, right))


@functools.cache
def _memories(scales: int) -> tuple[Array, Array, Array, Array]:
    """A grid of short memory plus long: its variance ratios by scale, the excess that each part
    gives the mean of the whole, and the log prior.
    """
    axes = np.geomspace(1, 3000, 24), np.append(0, np.geomspace(1, 1e5, 30)), np.arange(3)
    short, long, kind = (axis.ravel() for axis in np.meshgrid(*axes))
    ratios = short[:, None] + long[:, None] / _GROWTH[kind, None] ** np.arange(scales)
    return ratios, short - 1, long * _UNSEEN[kind], np.log(np.where(long, 1, 6) / short**0.3)


def _excess(ratios: Array, share: float) -> Array:
    """The variance that dependence adds to a mean, in units of that of independent values.

    It is the middle of its posterior. Short memory averages out over the data between the runs.
    """
    expected, short, long, logs = _memories(ratios.shape[-1])
    freedom = 2.0 ** np.arange(-1, ratios.shape[-1] - 1)
    logs = logs - np.log(expected) @ freedom - (ratios * freedom) @ (1 / expected).T
    weights = np.exp(logs - logs.max(axis=-1, keepdims=True))
    return np.asarray((weights @ (share * short + long) ** 0.25 / weights.sum(axis=-1)) ** 4)


def _pooled(ratios: Array) -> Array:
    """Each row's excess over 1, on average over its scales."""
    freedom = 2.0 ** np.arange(ratios.shape[-1])
    return np.asarray((ratios @ freedom / freedom.sum() - 1).clip(min=1e-9))


def _change(means: Array, noise: Array) -> Array:
    """From start to end, along the line or the step that fits the blocks best, if that is plain."""
    means = means.reshape(len(means), 8, means.shape[1] // 8).mean(axis=2)
    shapes = np.vstack([np.linspace(0, 1, 8), 1 - np.tri(7, 8)])
    shapes -= shapes.mean(axis=1, keepdims=True)
    changes = means @ shapes.T / (shapes**2).sum(axis=1)
    explained = changes * (means @ shapes.T)
    best = np.arange(len(means)), explained.argmax(axis=1)
    scatter = ((8 * means.var(axis=1) - explained[best]) / 6 - 8 * noise).clip(min=0)
    plain = explained[best] > _PLAIN[0] ** 2 * 8 * noise + _PLAIN[1] ** 2 * scatter
    return np.where(plain, changes[best], 0.0)


def is_sorted(x: Array) -> bool:
    """As a whole or in groups, so that their order says nothing of dependence."""
    rises, falls = np.count_nonzero(x[1:] > x[:-1]), np.count_nonzero(x[1:] < x[:-1])
    return bool(min(rises, falls) <= _SORTED * (rises + falls))


def levels_for(count: int) -> list[float]:
    """The quantiles that `measure_dependence` needs for so many values."""
    extreme = 1 / math.sqrt(max(count, _FEWEST))
    return [0.01, 0.5, 0.99, extreme, 1 - extreme]


def _even_share(w: Array, blocks: int) -> float:
    """Of the record, what weights that change slowly leave of it, as when they decay with age."""
    if not w.size:
        return 1.0
    edges = np.arange(blocks + 1) * w.size // blocks
    means = np.add.reduceat(w / w.max(), edges[:-1]) / np.diff(edges)
    return float(means.mean() ** 2 / np.mean(means**2))


def scales_for(count: int) -> int:
    """At how many scales so many values can show dependence."""
    return min(int(math.log2(count / 3)), _MOST_SCALES) if count >= _FEWEST else 0


class BlockVariances(NamedTuple):
    """What `block_variances` gives, with a row for each of some series of `size` values."""

    size: int
    evidence: Array
    against: Array
    means: Array
    ratios: Array

    @classmethod
    def of(cls, rows: Array, quantiles: Sequence[Sequence[float]]) -> "BlockVariances":
        """Each row has its quantiles at the `levels_for` its size."""
        (count, size), found = rows.shape, []
        scales = scales_for(size)
        means, ratios = (
            np.empty((count, SCORES, 1 << scales)),
            np.empty((count, SCORES, scales + 2)),
        )
        for i, (least, median, most, low, high) in enumerate(quantiles):
            reach = max(most - median, median - least) or float(np.ptp(rows[i])) or 1.0
            found.append(block_variances(rows[i], median, reach, low, high, means[i], ratios[i]))
        evidence, against = np.array(found).T
        return cls(size, evidence, against, means, ratios)

    @property
    def dependent(self) -> Mask:
        return (self.evidence > EVIDENCE[0]) & (self.against > _SORTED)

    @property
    def _longest(self) -> Array:
        return self.ratios[..., : min(scales_for(self.size), _LONGEST)]

    def _deviation(self, score: int) -> Array:
        return np.asarray(np.sqrt(self.ratios[:, score, VARIANCE].clip(min=1e-12)))

    def _unit(self, score: int) -> Array | float:
        """What a change of one standard deviation is, in log odds or in log scale."""
        return 2.0 if score == LEVEL else 2 * self._deviation(SIZE) / self.ratios[:, SIZE, MEAN]

    def allowance(self, count: float, share: float) -> tuple[Array, Array, Array]:
        """`Dependence`'s level, scale and clusters, if the series are worth so many values."""
        weight, longest = ramp(self.evidence, *EVIDENCE), self._longest
        excesses = _pooled(self.ratios[:, :LOW, :MEAN])
        volatile = ramp(excesses[:, SIZE] / excesses.sum(axis=1), *_VOLATILE)
        level, scale = (
            self._unit(k) * np.sqrt(_excess(longest[:, k], share) / count) for k in (LEVEL, SIZE)
        )
        slow = volatile * _SLOW * (count / share / 1500) ** _SLOW_POWER
        scale = np.hypot(_SCALE_SHARE * (1 - _REPLACED * volatile) * scale, slow)
        clusters = 1 + weight * (1 - volatile) * _CLUSTER_SHARE * _pooled(longest[:, LOW:]).T
        return weight * _LEVEL_SHARE * level, weight * scale, clusters

    def drift(self, score: int) -> Array:
        """1 where the level or the size plainly rises, -1 where it falls, and otherwise 0."""
        short = self._longest[:, score, 3:]
        within = short.mean(axis=1).clip(min=1) if short.size else np.ones(1)
        change = _change(self.means[:, score] / self._deviation(score)[:, None], within / self.size)
        return np.where(np.abs(change) * self._unit(score) > _NOTICEABLE, np.sign(change), 0.0)


def measure_dependence(x: Array, w: Array, share: float, quantiles: Sequence[float]) -> Dependence:
    """Of finite values and any weights, in evenly spaced runs that have this share of the data."""
    if (
        x.size < _FEWEST
        or (found := BlockVariances.of(x[None], [quantiles])).evidence <= EVIDENCE[0]
    ):
        return Dependence("independent")
    if not found.dependent:
        return Dependence("sorted")
    count, drift = x.size * _even_share(w, found.means.shape[-1]), None
    level, scale, clusters = found.allowance(count, share)
    for score, what in (SIZE, "scale"), (LEVEL, "level"):
        if change := found.drift(score).item():
            drift = _drift(what, "rises" if change > 0 else "falls")
    return Dependence(
        "dependent", level.item(), scale.item(), (clusters.item(0), clusters.item(1)), drift
    )


_ORDERS = {
    "independent": "",
    "sorted": "the values are sorted by size, so intervals take them as independent",
    "ignored": "intervals take the values as independent, as was asked",
}


def about_dependence(found: Dependence | None, summarised: bool) -> str:
    if found is None:
        return (
            "a summary has no order, so intervals take the values as independent"
            if summarised
            else ""
        )
    if found.order != "dependent":
        return _ORDERS[found.order]
    found_in = (
        f"a scale that wanders by {100 * found.scale:.2g}%, a level that does by {found.level:.2g} "
        f"in log odds, and extremes in clusters of {max(found.clusters):.1f}"
    )
    forecast = "; for the next period of returns, use forecast" if found.scale > found.level else ""
    return (
        f"intervals allow for dependence between the values: {found_in}. Standard errors do not. "
        f"The fit is of the long run{forecast}. If the order means nothing, pass independent=True"
    )
