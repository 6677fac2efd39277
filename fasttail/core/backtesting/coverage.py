"""Tests of how many breaches there are, of whether they could have been foreseen, and of when."""

import functools
import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fasttail.times.durations import DAY, DAY_SECONDS, MINUTE, SECOND
from fasttail.times.timetable import usual_step
from fasttail.times.zones import Nanoseconds
from fasttail.util.arrays import Array, private_generator


class Outcome(NamedTuple):
    statistic: float
    pvalue: float


def chi_squared_sf(statistic: float, degrees: int) -> float:
    from scipy import special

    return float(special.chdtrc(degrees, statistic))


def student_two_sided(statistic: float, degrees: int) -> float:
    from scipy import special

    return 2 * float(special.stdtr(degrees, -abs(statistic)))


def binomial_tails(count: int, n: int, p: float) -> tuple[float, float]:
    """The chance of at most so many, and of at least so many."""
    from scipy import special

    return float(special.bdtr(count, n, p)), float(special.bdtrc(count - 1, n, p)) if count else 1.0


def anderson_darling_sf(statistic: float) -> float:
    """Of the limiting law: Marsaglia and Marsaglia's (2004) fit, then the tail's expansion."""
    z = max(statistic, 1e-3)
    if z >= 2:
        return math.sqrt(3) * math.erfc(math.sqrt(z)) * (1 + 11 / (36 * z))
    terms = 2.00012, 0.247105, -0.0649821, 0.0347962, -0.011672, 0.00168691
    return 1 - math.exp(-1.2337141 / z) / math.sqrt(z) * sum(c * z**k for k, c in enumerate(terms))


Hits = NDArray[np.bool_]

LAGS = 4
_DRAWS, _SUMMED = 9999, 32


class LikelihoodRatio(NamedTuple):
    statistic: float
    pvalue: float


def _best_loglik(counts: Sequence[int]) -> float:
    return sum(count * math.log(count / sum(counts)) for count in counts if count)


def _one_degree(gain: float) -> LikelihoodRatio:
    return LikelihoodRatio(2 * max(gain, 0.0), math.erfc(math.sqrt(max(gain, 0.0))))


def kupiec(count: int, n: int, p: float) -> LikelihoodRatio:
    return _one_degree(
        _best_loglik([count, n - count]) - count * math.log(p) - (n - count) * math.log1p(-p)
    )


#: Overlapping totals are simulated over at most so many periods, in blocks of so many horizons.
_LONGEST, _BLOCK = 20, 20
#: Of that test's level, the share for too many breaches. Even none may be no rare event.
_TOO_MANY = 0.7


@functools.lru_cache(16)
def _overlapping_hits(periods: int, p: float) -> Array:
    """The running count of breaches of the true quantile by overlapping totals of t(8) values."""
    sums = private_generator().standard_t(8, 2_000_000).cumsum()
    totals = sums[periods:] - sums[:-periods]
    return np.asarray(np.cumsum(totals > np.quantile(totals, 1 - p), dtype=np.int32))


def overlapping_rate(count: int, n: int, p: float, horizon: int) -> LikelihoodRatio:
    """Kupiec's test for totals that overlap, whose breaches come in runs even if they are right.

    The count's law is that of simulated blocks, convolved. The p-value is a two-sided mid-p, and
    the statistic is Kupiec's over the ratio by which the runs raise the variance.
    """
    periods = min(horizon, _LONGEST)
    shorter = periods / horizon
    blocks = max(n // (_BLOCK * horizon), 1)
    length, running = max(round(n * shorter / blocks), 1), _overlapping_hits(periods, max(p, 1e-4))
    counts = running[length:] - running[:-length]
    size = 1 << (blocks * int(counts.max()) + 1).bit_length()
    law = np.fft.irfft(np.fft.rfft(np.bincount(counts) / counts.size, size) ** blocks).clip(min=0)
    below = float(np.interp(count * shorter, np.arange(size), law.cumsum() - law / 2))
    inflation = max(float(counts.var()) / shorter / (length * p * (1 - p)), 1.0)
    pvalue = min(max(min(below / (1 - _TOO_MANY), (1 - below) / _TOO_MANY), 1e-6), 1.0)
    return LikelihoodRatio(kupiec(count, n, p).statistic / inflation, pvalue)


def christoffersen(breached: Hits, valid: Hits) -> LikelihoodRatio:
    pairs = (2 * breached[:-1] + breached[1:])[valid[:-1] & valid[1:]]
    calm, start, end, stay = np.bincount(pairs, minlength=4).tolist()
    together = _best_loglik([calm + end, start + stay])
    return _one_degree(_best_loglik([calm, start]) + _best_loglik([end, stay]) - together)


class TrafficLight(NamedTuple):
    zone: Literal["green", "yellow", "red"]
    #: Among the last `n` forecasts.
    breaches: int
    n: int
    #: That of at most so many breaches, if the forecasts are right.
    probability: float


def traffic_light(hits: Hits, p: float) -> TrafficLight:
    """On the last 250, or below 1% on as many as should hold 2.5 breaches."""
    recent = hits[-max(250, round(2.5 / p)) :]
    count = int(recent.sum())
    chance = binomial_tails(count, recent.size, p)[0]
    if chance < 0.95 or not count:
        return TrafficLight("green", count, recent.size, chance)
    return TrafficLight("yellow" if chance < 0.9999 else "red", count, recent.size, chance)


class Predictability(NamedTuple):
    """The dynamic quantile test, and which regressor explains most."""

    outcome: Outcome
    cause: Literal["rate", "lags", "level"]


def _parts(n: int, p: float, count: Array, pairs: Array, level: Array) -> Array:
    """What the constant, the lagged hits and the value at risk each explain alone.

    `pairs` counts the hits that follow another at each lag, and `level` sums the standardised
    value at risk over the hits.
    """
    spread = np.maximum(count * (1 - count / n), 1e-9)
    lags = ((pairs - count**2 / n) ** 2).sum(axis=0) / spread
    return np.array([(count - n * p) ** 2 / n, lags, level**2 / n]) / (p * (1 - p))


def _simulated_parts(p: float, levels: Array) -> Array:
    """With independent hits. The cost does not grow with their number."""
    rng, n = np.random.default_rng(0), levels.size
    count = rng.binomial(n, p, _DRAWS)
    others = np.maximum(count - 1, 0)
    pairs = rng.hypergeometric(others, n - others, count, (LAGS, _DRAWS))
    taken = np.minimum(count, _SUMMED)
    sums = levels[rng.integers(n, size=(max(taken.max(), 1), _DRAWS))].cumsum(axis=0)
    level = sums[taken - 1, np.arange(_DRAWS)] * np.sqrt(
        count * (1 - count / n) / np.maximum(taken, 1)
    )
    return _parts(n, p, count.astype(float), pairs.astype(float), level)


def dynamic_quantile(hits: Hits, limits: Array, p: float) -> Predictability | None:
    """Engle and Manganelli's regression of the hits on their last four and the value at risk.

    Two rare hits in a row are far too likely for the usual chi-squared law, so the p-value is
    simulated, for the sum of what each regressor explains alone.
    """
    n = hits.size - LAGS
    if n < 5 * LAGS:
        return None
    now, lagged = hits[LAGS:], [hits[LAGS - k : -k] for k in range(1, LAGS + 1)]
    levels, spread = limits[LAGS:] - limits[LAGS:].mean(), limits[LAGS:].std()
    levels = levels / spread if spread > 1e-12 * np.abs(limits).max() else np.zeros(n)
    design = np.array([np.ones(n), levels, *lagged])
    moments = design @ (now - p)
    statistic = moments @ np.linalg.pinv(design @ design.T, hermitian=True) @ moments
    pairs = np.array([np.count_nonzero(now & before) for before in lagged], float)
    parts = _parts(n, p, now.sum(dtype=float), pairs, levels[now].sum())
    beyond = np.count_nonzero(_simulated_parts(p, levels).sum(axis=0) >= parts.sum() * (1 - 1e-9))
    outcome = Outcome(float(statistic) / (p * (1 - p)), (int(beyond) + 1) / (_DRAWS + 1))
    return Predictability(outcome, ("rate", "lags", "level")[int(parts.argmax())])


#: A slot is to expect about so many breaches, for the chi-squared law to hold.
_BREACHES_IN_SLOT, _MOST_SLOTS = 6, 48


class Slot(NamedTuple):
    """The forecasts of some local times of day."""

    #: Minutes after midnight, both included.
    first: int
    last: int
    n: int
    breaches: int

    @property
    def name(self) -> str:
        times = (f"{m // 60:02}:{m % 60:02}" for m in sorted({self.first, self.last}))
        return "-".join(times)


def slots_of(hits: Hits, local: Nanoseconds, utc: Nanoseconds, p: float) -> list[Slot]:
    """Each time of day, with neighbours joined where they are thin. Daily data have none."""
    if usual_step(np.diff(utc) / SECOND) > DAY_SECONDS / 2:
        return []
    minutes = local % DAY // MINUTE
    counts, breaches = np.bincount(minutes), np.bincount(minutes, hits)
    most = min(int(min(hits.sum(), hits.size * p) / _BREACHES_IN_SLOT), _MOST_SLOTS)
    least = 0.9 * hits.size / max(most, 1)
    slots: list[Slot] = []
    left = hits.size
    for minute in np.flatnonzero(counts).tolist():
        n, count = int(counts[minute]), int(breaches[minute])
        if slots and (slots[-1].n < least or left < 0.7 * least):
            first, _, before, earlier = slots.pop()
            slots.append(Slot(first, minute, before + n, earlier + count))
        else:
            slots.append(Slot(minute, minute, n, count))
        left -= n
    return slots


def homogeneity(slots: list[Slot]) -> Outcome | None:
    """Pearson's test that all slots have the same rate, whatever it is."""
    if len(slots) < 2:
        return None
    n, breaches = np.array([(slot.n, slot.breaches) for slot in slots]).T
    rate = breaches.sum() / n.sum()
    if rate == 1:
        return None
    statistic = float(((breaches - n * rate) ** 2 / (n * rate * (1 - rate))).sum())
    return Outcome(statistic, chi_squared_sf(statistic, len(slots) - 1))


def exact_rate(hits: Hits, p: float) -> Outcome | None:
    """The share of hits, and twice the smaller binomial tail."""
    if not hits.size:
        return None
    tails = binomial_tails(int(hits.sum()), hits.size, p)
    return Outcome(float(hits.mean()), min(2 * min(tails), 1.0))
