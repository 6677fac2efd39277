"""Covariates that act together: the pairs to take in, and how much a fit still leaves out."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from fasttail.core.regression.axes import Axis, Terms, positions_of
from fasttail.util.arrays import Array
from fasttail.util.covariate import Covariate
from fasttail_kernels.regression.additive import Design

#: A pair is a candidate from this normal score. It must then earn its place as any effect does.
_CANDIDATE, _MOST_PAIRS = 3.7, 5
#: What is left out is sought in so many triples of covariates, on so many rows.
_TRIPLES, _ROWS = 20, 30_000


def _features(axis: Axis, positions: Array) -> Array:
    """A row for each of its leading shapes, at these positions."""
    shape = axis.shape_in_pairs[:, : None if axis.kind == "category" else 2]
    found = np.array([np.interp(positions, np.arange(axis.size), column) for column in shape.T])
    return np.asarray(found - found.mean(axis=1, keepdims=True))


def with_pairs(terms: Terms, covariates: Sequence[Covariate], scores: Sequence[Array]) -> Terms:
    """`scores` are those of some predictors, at the rows of the covariates."""
    if len(covariates) < 2:
        return terms
    coarse = [Axis.of(covariate, coarse=True) for covariate in covariates]
    features = [*map(_features, coarse, positions_of(coarse, covariates).T)]
    spans = [*itertools.starmap(slice, itertools.pairwise(np.cumsum([0, *map(len, features)])))]
    x, evidence = (
        np.vstack(features),
        dict.fromkeys(itertools.combinations(range(len(coarse)), 2), 0.0),
    )
    for score in scores:
        weighted = x * score
        squares = (weighted @ x.T) ** 2 / (weighted**2 @ (x**2).T).clip(min=1e-300)
        for i, j in evidence:
            own = squares[spans[i], spans[j]]
            variance = 2 / (9 * own.size)  # of Wilson and Hilferty's cube root
            found = (math.cbrt(own.sum() / own.size) - 1 + variance) / math.sqrt(variance)
            evidence[i, j] = max(evidence[i, j], found)
    best = sorted(evidence, key=lambda pair: -evidence[pair])[:_MOST_PAIRS]
    pairs = [pair for pair in best if evidence[pair] > _CANDIDATE]
    used = sorted({*itertools.chain(*pairs)})
    members = [tuple(len(coarse) + used.index(i) for i in pair) for pair in pairs]
    return Terms([*terms.axes, *(coarse[i] for i in used)], [*terms.members, *members])


def unexplained(terms: Terms, design: Design, beyond: Array, inclusions: Array) -> list[float]:
    """How much the level and the hazard of the residuals still vary with the covariates.

    Each is the standard deviation between the cells of the worst triple, beyond that of chance.
    """
    step, count = beyond.size // _ROWS + 1, sum(len(term) == 1 for term in terms.members)
    u, bins = beyond[::step], 3 if beyond.size < 5000 else 5
    scores = [(s - s.mean()) / s.std() for s in (u, np.log(u.clip(min=1e-3)))]
    codes = []
    for j in np.argsort(-inclusions[:count], kind="stable")[:8].tolist():
        shares = terms.axes[j].shares
        by_cell = (bins * (np.cumsum(shares) - shares / 2)).astype(np.intp).clip(max=bins - 1)
        codes.append(by_cell[(design.positions[::step, j] + 0.5).astype(np.intp)])
    triples = sorted(itertools.combinations(range(len(codes)), min(len(codes), 3)), key=max)
    found = np.zeros(2)
    for triple in triples[:_TRIPLES]:
        cells = sum((codes[j] * bins**k for k, j in enumerate(triple)), np.zeros(u.size, np.intp))
        sizes = np.bincount(cells)
        squares = np.array([np.sum(np.bincount(cells, s) ** 2 / sizes.clip(min=1)) for s in scores])
        freedom = np.count_nonzero(sizes) - 1
        found = np.maximum(found, (squares - freedom - math.sqrt(2 * freedom)) / u.size)
    return [*map(float, np.sqrt(found))]
