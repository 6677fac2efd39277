"""Whether the data's extremes are plausible under a fit.

If the fit is right, the number of observations that it expects beyond the k-th most extreme one
has a gamma distribution with shape k. Each limit below is passed once in a thousand samples.
"""

import numpy as np

from ..distributions.base import Distribution
from .sample import Sample

# k, and the 0.001 and 0.999 quantiles of that gamma distribution.
_RANKS = (
    (1, 0.001, 6.908),
    (3, 0.1905, 11.23),
    (10, 2.961, 22.66),
    (30, 15.87, 49.80),
    (100, 71.92, 133.8),
)
#: How the warning starts its remedy, which `model="auto"` has to replace.
TRY_AUTO = 'try model="auto"'


def _bracket(sample: Sample, side: int, rank: int) -> tuple[float, float] | None:
    """Where the observation of this rank lies, at its most and its least extreme."""
    last = sample.values.size - 1
    index = rank - 1
    if sample.weights.size:
        weights = sample.weights[::-side][: 2 * rank + 2]
        index = min(int(np.searchsorted(np.cumsum(weights), rank - 0.5)), last)
        repeated = (
            sample.probe is None and not sample.widths.size and weights[: index + 1].max() > 1
        )
        if index == weights.size or (repeated and weights[: index + 1].max() > rank / 10):
            return None  # too few distinct values to judge by
    ordered = sample.values[::-side]
    outer, inner = ordered.item(index), ordered.item(index)
    if sample.probe is not None:  # it is somewhere in its cell
        outer, inner = (
            ordered.item(max(index - 1, 0)),
            ordered.item(min(index + 1, last) * (rank > 1)),
        )
    half = 0.5 * sample.widths[::-side].item(index) if sample.widths.size else 0.0
    return outer + side * half, inner - side * half


def about_extremes(sample: Sample, dist: Distribution) -> list[str]:
    found = []
    for side, name, probability in ((-1, "left", dist.cdf), (1, "right", dist.sf)):
        if side < 0 and dist.support()[0] >= 0:
            continue  # the lower end of losses is no tail
        tests = [
            (*limits, bracket)
            for limits in _RANKS
            if limits[0] <= sample.n / 10 and (bracket := _bracket(sample, side, limits[0]))
        ]
        expected = (sample.n * probability([test[-1] for test in tests])).tolist()
        for (rank, low, high, (outer, inner)), (least, most) in zip(tests, expected, strict=True):
            if most < low or least > high:
                verdict, count, place = (
                    ("light", most, inner) if most < low else ("heavy", least, outer)
                )
                found.append(
                    f"the fitted {name} tail looks too {verdict}: it expects {count:.3g} "
                    f"observations at or beyond {place:.4g}, where there "
                    f"{'is 1' if rank == 1 else f'are {rank}'}; {TRY_AUTO}"
                )
                break
    return found
