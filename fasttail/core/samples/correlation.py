"""Correlation matrices of columns that have gaps."""

import numpy as np

from fasttail.util.arrays import Array


def _unit_diagonal(matrix: Array) -> Array:
    scales = np.sqrt(np.diagonal(matrix, axis1=-2, axis2=-1))
    return np.asarray(matrix / scales[..., None] / scales[..., None, :])


def nearest_correlation(matrix: Array, least: float = 1e-4) -> Array:
    """With small and negative eigenvalues raised. It may be a stack of matrices."""
    values, vectors = np.linalg.eigh(_unit_diagonal(matrix))
    raised = vectors * values.clip(min=least)[..., None, :]
    return _unit_diagonal(raised @ vectors.mT)


def pairwise_correlation(scores: Array) -> Array:
    """Of columns with NaN for gaps, each pair on the rows that it shares. Means are taken as 0."""
    seen = ~np.isnan(scores)
    filled = np.where(seen, scores, 0.0)
    products = filled.T @ filled
    squares = np.diag(products)[:, None] if seen.all() else (filled**2).T @ seen
    return np.asarray(products / np.sqrt(squares * squares.T).clip(min=1e-300))
