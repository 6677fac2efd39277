"""From values with gaps and ties to ranks, and to the correlation of their normal scores."""

import numpy as np

from fasttail.core.samples.correlation import nearest_correlation, pairwise_correlation
from fasttail.util.arrays import Array, private_generator

_SWEEPS, _NOTICEABLE_TIE = 16, 0.01


def _rank_ranges(column: Array) -> Array:
    """The shares of the values that are below each, and up to it. A gap may be anywhere."""
    order, count = np.argsort(column), np.count_nonzero(~np.isnan(column))
    ordered, ends = column[order[:count]], np.tile([[0.0], [1.0]], column.size)
    ends[:, order[:count]] = [ordered.searchsorted(ordered, s) / count for s in ("left", "right")]
    return ends


def _evenly(scores: Array) -> Array:
    from scipy import special

    return np.asarray(special.ndtri(_rank_ranges(scores).mean(axis=0)))


def normal_scores(values: Array) -> Array:
    """The normal score of each value's rank in its column, and NaN for a gap.

    Large ties, such as dry days, hide an order. Breaking them at random would dilute the
    dependence, so they are drawn given the other variables, as in Hoff's (2007) rank likelihood.
    """
    from scipy import special

    gaps, rng = np.isnan(values), private_generator()
    scores, hidden = np.empty(values.shape, order="F"), {}
    for j, column in enumerate(values.T):
        low, high = ends = _rank_ranges(column)
        scores[:, j], widths = special.ndtri((low + high) / 2), high - low
        if (rows := np.flatnonzero(widths > max(_NOTICEABLE_TIE, 8 / len(values)))).size:
            hidden[j] = rows, special.ndtri(ends[:, rows])
    tied = [j for j, (rows, _) in hidden.items() if not gaps[rows, j].all()]
    for _ in range(_SWEEPS if tied else 0):
        correlation = nearest_correlation(pairwise_correlation(np.where(gaps, np.nan, scores)))
        ridge = min(len(correlation) / len(values), 1.0)
        precision = np.linalg.inv((1 - ridge) * correlation + ridge * np.eye(len(correlation)))
        for j, (rows, limits) in hidden.items():
            centre = scores[rows, j] - (scores @ precision[j])[rows] / precision[j, j]
            spread = precision[j, j] ** -0.5
            low, high = special.ndtr((limits - centre) / spread)
            drawn = special.ndtri(
                (low + (high - low) * rng.random(rows.size)).clip(1e-15, 1 - 1e-15)
            )
            scores[rows, j] = np.clip(centre + spread * drawn, *limits)
    scores[gaps] = np.nan
    for j in tied:
        scores[:, j] = np.where(gaps[:, j], np.nan, _evenly(scores[:, j]))
    return scores
