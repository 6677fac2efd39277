"""Whether the data are plausible under a fit, in the body and at the extremes.

Both checks put limits on the fitted cdf at some order statistics. If the fit is right, the number
of observations that it expects beyond the k-th most extreme has a gamma distribution with shape
k, and passes each limit below once in a thousand samples.

With censoring or deductibles the limits lie around the product-limit estimate, and are those of a
plain sample that is no more precise.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from fasttail.core.distributions.base import Distribution
from fasttail.core.samples.dependence import Dependence
from fasttail.core.samples.sample import Sample, product_limit
from fasttail.util.arrays import Array
from fasttail.util.diagnostics import Diagnostic

# By k, the 0.001 and 0.999 quantiles of that gamma distribution.
_EXTREMES = {
    1: (0.001, 6.908),
    3: (0.1905, 11.23),
    10: (2.961, 22.66),
    30: (15.87, 49.80),
    100: (71.92, 133.8),
}
_BODY = np.linspace(0.04, 0.96, 13).tolist()
_CELLS, _AT_RISK, _MOST_LONG_RUN = 100, 30, 0.07
#: From this overlap of ranges, Turnbull's estimate is too rough to hold a fit against.
OVERLAPPING = 0.15


class _Checks(NamedTuple):
    #: The weight below each order statistic, half of its own included.
    marks: Array
    #: The data's cdf there.
    shares: Array
    low: Array
    high: Array
    #: 0 in the body; -k and k for the k-th most extreme on the left and on the right.
    ranks: list[int]


@functools.lru_cache(maxsize=256)
def _checks(n: float, rows: int, clusters: tuple[float, float], long_run: float) -> _Checks:
    """Extremes in `clusters` count as fewer. `long_run` is the doubt of the level, in log odds."""
    # Kolmogorov's 1% limit, and an allowance so that large samples do not flag harmless misfit.
    slack = 1.63 / math.sqrt(max(n, rows)) + 0.03 + min(long_run, _MOST_LONG_RUN)
    table = [(level * n, level - slack, level + slack, 0) for level in _BODY]
    for k, side in ((k, side) for k in _EXTREMES if k <= n / 10 for side in (0, 1)):
        if worth := [j for j in _EXTREMES if j * clusters[side] <= k]:
            low, high = (limit * k / worth[-1] / n for limit in _EXTREMES[worth[-1]])
            table.append((n - k + 0.5, 1 - high, 1 - low, k) if side else (k - 0.5, low, high, -k))
    marks, lows, highs, ranks = zip(*table, strict=True)
    return _Checks(
        np.array(marks), np.array(marks) / n, np.array(lows), np.array(highs), list(ranks)
    )


def goodness_limits(n: int, sides: Sequence[str]) -> Array:
    """For n plain values, rows of a rank from 0 and the least and the greatest cdf there."""
    marks, _, low, high, ranks = _checks(n, n, (1, 1), 0.0)
    wanted = [not rank or ("right" if rank > 0 else "left") in sides for rank in ranks]
    return np.array([marks // 1, low.clip(0, 1), high.clip(0, 1)]).T[wanted]


def misfit_limit(size: float) -> float:
    """Kolmogorov's, at 0.1%, for so many independent values; but never one that does no harm."""
    return max(1.95 / math.sqrt(size), 0.02)


def _product_limit_checks(sample: Sample) -> _Checks:
    """The marks and the ranks count uncensored values only."""
    at_risk, mass, beyond, variance = sample.survival
    w = sample.weights if sample.weights.size else np.ones(sample.values.size)
    running, total, table = np.cumsum(w), sample.uncensored, []
    for level in (level for level in _BODY if sample.floor < level < sample.reach):
        i = min(int(np.searchsorted(-beyond, level - 1)), w.size - 1)
        spread = (1 - level) * math.sqrt((variance[i] + w[i] / at_risk[i] ** 2) * sample.n)
        slack = 1.63 * max(2 * spread, 1) / math.sqrt(sample.count) + 0.03 + mass[i] / max(w[i], 1)
        table.append((running[i] - w[i] / 2, level, level - slack, level + slack, 0))
    for k in (k for k in _EXTREMES if k <= total / 10):
        low, high = _EXTREMES[k]
        i = int(running.searchsorted(k - 0.5))
        share = 1 - beyond[i] - mass[i] * (running[i] - k) / w[i]
        if not sample.floor:
            table.append((k - 0.5, share, share * low / k, share * high / k, -k))
        i = int(running.searchsorted(total - k + 0.5))
        rest = running[i] - total + k  # of this point's weight, from the k-th largest value on
        share, exposed = beyond[i] + mass[i] * rest / w[i], at_risk[i] - w[i] + rest
        doubt = variance[i] + 1 / exposed - 1 / at_risk[i]
        if worth := [j for j in _EXTREMES if j <= exposed + 1e-6 and j * doubt <= 1.2]:
            low, high = (share * limit / worth[-1] for limit in _EXTREMES[worth[-1]])
            table.append((total - k + 0.5, 1 - share, 1 - high, 1 - low, k))
    marks, shares, lows, highs, ranks = np.array(table).reshape(-1, 5).T
    return _Checks(marks, shares, lows, highs, ranks.astype(int).tolist())


def _brackets(sample: Sample, checks: _Checks) -> tuple[Array, Array]:
    """The least and the greatest value that each order statistic may have."""
    values, last = sample.values, sample.values.size - 1
    if not sample.weights.size:
        exact = values[checks.marks.astype(np.intp)]
        return exact, exact
    at: Any = np.searchsorted(np.cumsum(sample.weights), checks.marks).clip(max=last)
    low = high = values[at]
    if sample.binning.probe is not None:  # it is somewhere in its cell, unless it is an extreme
        at = np.where(np.abs(checks.ranks) == 1, np.where(checks.marks < 1, -1, last + 1), at)
        low, high = values[(at - 1).clip(0, last)], values[(at + 1).clip(0, last)]
        at = at.clip(0, last)
    elif not sample.widths.size:  # a heavy weight is not that many independent observations
        heavy = sample.weights[at] > np.maximum(np.abs(checks.ranks) / 10, 1)
        unknown = heavy & (np.array(checks.ranks) != 0)
        low, high = np.where(unknown, -np.inf, low), np.where(unknown, np.inf, high)
    half = 0.5 * sample.widths[at] if sample.widths.size else 0.0
    return low - half, high + half


def _reaching(sample: Sample, place: float, rank: int) -> float:
    """How many values lie at or beyond this order statistic: its rank, or more with ties."""
    if sample.binning.probe is not None or sample.rounded:
        return abs(rank)
    return max(
        sample.part(sample.values >= place if rank > 0 else sample.values <= place).n, abs(rank)
    )


def _well_observed(sample: Sample) -> tuple[Sample, float]:
    """The claims from the first deductible at which enough are at risk, and that deductible.

    Below it the product-limit estimate says next to nothing, and knows nothing of its own noise.
    """
    if not sample.censoring.truncation:
        return sample, -math.inf
    at_risk, deductibles = sample.survival.at_risk, sample.censoring.truncation.values
    first = sample.values[np.argmax(at_risk >= min(_AT_RISK, at_risk.max()))]
    if first < deductibles[0]:
        return sample, -math.inf
    start = deductibles[deductibles <= first].item(-1)

    def later(part: Sample | None, side: Literal["left", "right"]) -> Sample | None:
        rest = part and part.part(slice(part.values.searchsorted(start, side), None))
        return rest if rest and rest.values.size else None

    seen = sample.part(sample.values >= start)
    censored, entries = (
        later(sample.censoring.right, "left"),
        later(sample.censoring.truncation, "right"),
    )
    seen = seen.with_censoring(right=censored, truncation=entries)
    return seen.with_binning(probe=sample.binning.probe), start


def about_misfit(sample: Sample, dist: Distribution, size: float, step: float) -> list[Diagnostic]:
    """For a fit that is meant to follow its data, which are worth `size` independent values.

    On a lattice of this `step` it is only checked between the clusters.
    """
    if sample.overlap > OVERLAPPING:
        return []
    if sample.binning.probe is not None and sample.complete:
        size, sample = min(size, sample.binning.probe.values.size), sample.binning.probe
    seen = product_limit(sample)
    x = seen.values
    rows = np.flatnonzero(x[1:] - x[:-1] > 0.3 * step)
    shares = (np.cumsum(seen.weights)[rows] if seen.weights.size else rows + 1) / seen.n
    # Of those within one small share of the data, the first and the last will do.
    cell = (shares * _CELLS).astype(np.intp)
    kept = np.ones(rows.size, bool)
    kept[1:-1] = cell[2:] != cell[:-2]
    rows, shares = rows[kept], shares[kept]
    if sample.complete and not sample.rounded:
        gaps = np.abs(dist.cdf(0.5 * x[rows] + 0.5 * x[rows + 1]) - shares)
    else:  # the step is somewhere between the two
        gaps = np.maximum(dist.cdf(x[rows]) - shares, shares - dist.cdf(x[rows + 1]))
    noise = (
        1.0 if sample.complete else max(4 * float((seen.weights**2).max()) / seen.n**2 * size, 1.0)
    )
    if gaps.max(initial=0) <= misfit_limit(size / noise):
        return []
    return [
        Diagnostic(
            "misfit",
            f"the fit misses the data near {x[rows[gaps.argmax()]]:.6g}, where its cdf is "
            f"{gaps.max():.2f} away from theirs; if they mix groups, fit each by itself, and if "
            "they are rounded, pass resolution=",
            "resolution",
        )
    ]


def about_goodness(
    sample: Sample, dist: Distribution, sides: Sequence[str], body: bool
) -> list[Diagnostic]:
    """The tails are checked on these `sides`."""
    if sample.overlap > OVERLAPPING:
        return []
    (sample, start), plain = _well_observed(sample.disjoint), sample.complete
    reached = dist.sf(start) if start > -math.inf else 1.0

    def cdf(x: Any) -> Any:
        return dist.cdf(x) if reached == 1 else 1 - dist.sf(x) / reached

    _, long_run, _, clusters, _ = sample.dependence or Dependence("ignored")
    # The allowance for intervals counts clusters only in part.
    sizes = round(2 * clusters[0] - 1), round(2 * clusters[1] - 1)
    checks = (
        _checks(sample.n, sample.values.size, sizes, long_run)
        if plain
        else _product_limit_checks(sample)
    )
    least, greatest = _brackets(sample, checks)
    below = cdf(least)
    above = below if greatest is least else cdf(greatest)
    too_low = above < checks.low
    found: dict[str, Diagnostic] = {}
    for i in (too_low | (below > checks.high)).nonzero()[0].tolist():
        rank, place = checks.ranks[i], greatest[i] if too_low[i] else least[i]
        if rank == 0 and body:
            gap = np.abs(np.clip(checks.shares, below, above) - checks.shares)
            found["body"] = Diagnostic(
                "misfit",
                f"the model does not describe the data: its cdf is up to "
                f"{gap[: checks.ranks.count(0)].max():.2f} "
                "away from theirs; try another model, and check for several modes or a "
                "drifting level",
                "model",
            )
        side = "right" if rank > 0 else "left"
        # The low end of losses is no tail.
        if rank and side in sides and (rank > 0 or dist.support()[0] < 0):
            expected = sample.n * (dist.sf(place) / reached if rank > 0 else cdf(place))
            implied = sample.n * (1 - checks.shares[i] if rank > 0 else checks.shares[i])
            seen = f"have {_reaching(sample, place, rank):.6g}" if plain else f"imply {implied:.3g}"
            found.setdefault(
                side,
                Diagnostic(
                    "tail-misfit",
                    f"the fitted {side} tail looks too "
                    f"{'light' if too_low[i] == (rank < 0) else 'heavy'}: "
                    f"it expects {expected:.3g} observations at or beyond {place:.4g}, "
                    f'where the data {seen}; try model="auto"',
                    "model",
                    tail=side,
                ),
            )
    return list(found.values())
