"""One additive predictor, with each effect shrunk by as much as its own evidence says.

Each shape of each term is a block of normal coefficients, whose variance is zero or comes from a
wide prior. Given the other blocks its posterior is closed-form (Tipping and Faul, 2003). The block
then gets the one variance that leaves it about the posterior's mean degrees of freedom.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fasttail.core.distributions.compiled import THREADS_FROM
from fasttail.core.regression.axes import Shaped, Terms
from fasttail.util.arrays import Array, Rows, private_generator
from fasttail_kernels.regression import additive as kernels
from fasttail_kernels.regression.additive import CENTRE, ODDS, SCALE, Design, Response

#: The variances that a block may have, relative to the usual one, and their log prior.
_GRID = np.exp(np.arange(-24.0, 24.0, 0.75))
_SLAB = -np.logaddexp(0.75 * np.log(_GRID), -1.25 * np.log(_GRID))
_SLAB -= np.logaddexp.reduce(_SLAB)
#: A step is small if it is this many squared standard errors long, and large from the second.
_ITERATIONS, _SMALL_STEP, _LARGE_STEP = 40, 0.5, 50.0
#: With more rows than this, none moves its own fit enough to matter.
_MANY_ROWS = 30_000
#: A row moves its fit so much more than its leverage says, as it also helps to choose the effects.
_SELECTED = 1.7
#: The furthest that log odds or a log scale move in one step.
_FURTHEST = 2.0
#: A Gram matrix needs about so many rows in each cell.
_PER_CELL = 40
#: An effect is kept by this power of its odds, so that many doubtful ones do not add up to noise.
_FIRMNESS = 3.0
#: A block that is less probable is looked at again only after a very large step.
_SETTLED = 0.01
#: The prior probability that the effects of an inner predictor are followed, in proportion.
_FOLLOWS = 0.7


class Predictor(NamedTuple):
    intercept: float
    #: The effects by cell, and a root of the covariance of those and, last, the intercept.
    table: Array
    root: Array
    #: The least and the greatest sum of effects that it may give.
    low: float = -math.inf
    high: float = math.inf


class Prior(NamedTuple):
    #: By block of the terms, the probability of any effect, and the usual size of one.
    inclusions: Array
    size: float
    #: Tables of effects, of which any multiple may be one more.
    inner: Sequence[Array] = ()


class Solved(NamedTuple):
    predictor: Predictor
    #: By row: the predictor as the other rows would have fitted it, and the row's score.
    values: Array
    scores: Array
    #: As in the `Prior`, now that the data are seen.
    inclusions: Array
    parameter: float
    converged: bool


def long_run_factor(correlation: float, n: float) -> float:
    """By how much more a sum varies if neighbours have this correlation, as far as it is plain."""
    memory = min(correlation, 0.9) * min(max(correlation * math.sqrt(n) / 1.5 - 1, 0.0), 1.0)
    return (1 + memory) / (1 - memory)


def _root(precision: Array) -> Array:
    """Of the covariance."""
    return np.linalg.inv(np.linalg.cholesky(precision)).T


def _sampled(terms: Terms, design: Design) -> Array | float:
    """Weights that make some rows stand for all in a Gram matrix. Rare cells keep all of theirs."""
    if (n := len(design.positions)) <= _PER_CELL * terms.starts[-1]:
        return 1.0
    shares = np.concatenate([terms.shares(term) for term in range(len(terms.members))])
    chances = terms.values(design, _PER_CELL / n / shares.clip(min=1 / n)[None])[0].clip(max=1)
    return np.asarray((private_generator().random(n) < chances) / chances)


def _gram(design: Design, weights: Array, basis: Array) -> Array:
    threads = weights.size >= THREADS_FROM // 2
    out = np.empty((2 if threads else 1, len(basis), len(basis)))
    kernels.grams(threads, design, weights, out.reshape(-1, len(basis)))
    lower = out.sum(axis=0)
    lower.flat[:: len(basis) + 1] /= 2
    half = basis.T @ lower @ basis
    return np.asarray(half + half.T)


def _reweigh(
    information: Array,
    target: Array,
    spans: list[slice],
    size: float,
    priors: Array,
    variances: Array,
    wide: Array,
) -> Array:
    """Updates each block's variance in turn, and a `wide` one for its intervals.

    Returns the probabilities that they have any.
    """
    cov, grid = np.linalg.inv(information + np.diag(1 / variances)), size**2 * _GRID
    mean, log_grid, inclusions = cov @ target, np.log(grid), np.empty(len(spans))
    for b, (span, prior) in enumerate(zip(spans, priors.tolist(), strict=True)):
        own, axes = np.linalg.eigh(cov[span, span])
        own, old = np.maximum(own, 1e-12 * own[-1]), variances.item(span.start)
        known, place = np.maximum(1 / own - 1 / old, 0.0), mean[span] @ axes
        left = 1 / (1 + grid[:, None] * known)
        logs = _SLAB + 0.5 * (grid * (left @ (place / own) ** 2) + np.log(left).sum(axis=1))
        top = max(logs.max(), 0.0)
        weights, freedom = np.exp(logs - top), grid * (left @ known)
        against = (1 / prior - 1) * math.exp(-top) / (mass := weights.sum())
        inclusions[b] = 1 / (1 + against)
        kept = 1 / (1 + min(against, 1e30) ** _FIRMNESS)
        shares = np.array([kept, math.sqrt(inclusions[b])]) * (weights @ freedom / mass)
        new, wide[span] = np.exp(np.interp(shares, freedom, log_grid)).tolist()
        new = max(new, min(1e-5 / max(known[0], 1e-300), size**2))  # from which it can come back
        moved, change = cov[:, span] @ axes, (1 / new - 1 / old) / (own * (known + 1 / new))
        mean -= moved @ (change * place)
        cov -= (moved * change) @ moved.T
        variances[span] = new
    return inclusions


def _basis(terms: Terms, prior: Prior) -> tuple[Array, list[slice], Array, Rows]:
    """From coefficients to cells; the blocks that may have effects; their priors; and their places
    in `Prior.inclusions`. The first coefficient is the intercept.
    """
    sizes = [float(np.linalg.norm(terms.sizes(table))) for table in prior.inner]
    wanted = np.flatnonzero(prior.inclusions)
    blocks = [terms.blocks[b] for b in wanted]
    priors = prior.inclusions[wanted].tolist()
    for table, size in zip(prior.inner, sizes, strict=True):
        if size > 1e-3:
            blocks.append(Shaped(-1, "inner", 0, table[:, None] / size))
            priors.append(_FOLLOWS * size**2 / (size**2 + 0.12**2))
    edges = np.cumsum([1, *(block.shape.shape[1] for block in blocks)]).tolist()
    spans, basis = (
        [*itertools.starmap(slice, itertools.pairwise(edges))],
        np.zeros((terms.starts[-1], edges[-1])),
    )
    basis[: terms.starts[1], 0] = 1.0
    for block, span in zip(blocks, spans, strict=True):
        basis[block.start : block.start + len(block.shape), span] = block.shape
    return basis, spans, np.array(priors), wanted


def fit_predictor(
    terms: Terms,
    design: Design,
    response: Response,
    prior: Prior,
    start: Predictor,
    counts: bool,
    ordered: bool,
) -> Solved:
    """By Fisher's scoring. The likelihood is only a working one, and is tempered by its sandwich.

    Args:
        counts: Whether the weights say how often a row was seen.
        ordered: Whether neighbouring rows may depend on each other.
    """
    kind, _, y, weights, censored, _ = response
    (basis, spans, priors, places), n = _basis(terms, prior), y.size
    seen = float(
        np.sum((weights if weights.size else np.ones(n)) * (1 - censored if censored.size else 1))
    )
    theta, variances, shapes = np.zeros(basis.shape[1]), np.zeros(basis.shape[1]), basis[:, 1:]
    theta[0], wide = start.intercept, np.zeros(theta.size)
    if start.table.any():
        ridge = 1e-7 * np.eye(theta.size - 1)
        theta[1:] = np.linalg.solve(
            shapes.T @ shapes + ridge, start.table @ shapes[: start.table.size]
        )
    results, parts = (
        np.empty((kernels.RESULTS, n)),
        np.empty((min(n // 4096 + 1, 64), kernels.SUMS + len(basis))),
    )
    length, sampled, found = math.inf, _sampled(terms, design), np.ones(len(spans))
    for iteration in range(_ITERATIONS):
        kernels.gradients(n >= THREADS_FROM, design, response, basis @ theta, results, parts)
        sums = parts.sum(axis=0)
        moved = kind == CENTRE and length > max(0.02 * seen, _LARGE_STEP)
        if not iteration or moved or kind == ODDS:
            gram = _gram(design, results[kernels.WEIGHT] * sampled, basis)
        squares, curvature, statistic, lagged = (sums[: kernels.SUMS] + 1e-100).tolist()
        dispersion = 1.0 if kind == ODDS else max(squares / curvature, 0.05)
        dispersion *= long_run_factor(lagged / squares, n) if ordered else 1.0
        information = gram * (curvature / gram[0, 0] / dispersion)
        target = sums[kernels.SUMS :] @ basis / dispersion + information @ theta
        size = prior.size * (2 * response.parameter if kind == CENTRE else 1.0)
        if not iteration:
            variances[0], variances[1:] = 1e6 * (size**2 + theta[0] ** 2), 1e-3 / information[0, 0]
        if iteration < 2 or (length > _LARGE_STEP and iteration < 12):
            live = np.flatnonzero((found > _SETTLED) | (length > 10 * _LARGE_STEP))
            own_spans = [spans[b] for b in live]
            found[live] = _reweigh(
                information, target, own_spans, size, priors[live], variances, wide
            )
        precision = information + np.diag(1 / variances)
        step = np.linalg.solve(precision, target) - theta
        if (length := float(step @ information @ step)) < _SMALL_STEP and iteration:
            break
        if kind == ODDS or (kind == SCALE and length > seen):  # where Newton's method overshoots
            step /= max(np.abs(terms.values(design, (basis @ step)[None])).max() / _FURTHEST, 1.0)
        theta += step if iteration < 12 or kind == ODDS else step / 2
        if kind == CENTRE:
            ratio = min(max(statistic / seen, 0.3), 2.0)
            scale = response.parameter * (ratio if ratio < 0.5 else ratio**0.7)
            response = response._replace(parameter=max(scale, 1e-6))
    values, scores = results[kernels.VALUE], results[kernels.SCORE]
    # Only what an effect adds to its mean over these rows is its own: the rest is the intercept's.
    known = results[kernels.WEIGHT] * sampled
    means = _gram(design, known, basis)[0] if censored.size else gram[0]
    means = means[1:] / means[0]
    centred = shapes - np.outer(basis[:, 0], means)
    if n <= _MANY_ROWS:  # one Newton step takes each row out (Rad and Maleki, 2020)
        spread, own = centred @ _root(precision)[1:] / math.sqrt(dispersion), np.empty(n)
        kernels.variances(n >= THREADS_FROM, design, spread @ spread.T, own)
        own *= _SELECTED * (np.minimum(weights, 1 if counts else np.inf) if weights.size else 1)
        each = results[kernels.WEIGHT] / (weights if weights.size else 1) * (curvature / gram[0, 0])
        values = values - own * scores / (1 - (own * each).clip(max=0.7))
    root = _root(information + np.diag(1 / np.maximum(variances, wide)))
    inclusions = np.zeros(prior.inclusions.size)
    inclusions[places] = found[: places.size]
    predictor = Predictor(
        theta.item(0),
        shapes @ theta[1:],
        np.vstack([centred @ root[1:], root[0] + means @ root[1:]]),
    )
    return Solved(
        predictor, values, scores, inclusions, response.parameter, length < 10 * _SMALL_STEP
    )
