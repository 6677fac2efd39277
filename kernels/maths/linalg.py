"""Dense linear algebra for a dozen unknowns, where calling LAPACK costs more than the work."""

import math

from ..runtime.jit import kernel
from ..runtime.signatures import Floats, Matrix


@kernel
def dot(a: Floats, b: Floats) -> float:
    value = 0.0
    for i in range(a.size):
        value += a[i] * b[i]
    return value


@kernel
def multiply(matrix: Matrix, vector: Floats, out: Floats) -> None:
    for i in range(matrix.shape[0]):
        value = 0.0
        for j in range(vector.size):
            value += matrix[i, j] * vector[j]
        out[i] = value


@kernel
def add_multiple(factor: float, vector: Floats, target: Floats) -> None:
    for i in range(vector.size):
        target[i] += factor * vector[i]


@kernel
def cholesky(matrix: Matrix) -> bool:
    """Overwrite the lower triangle with L, where L L' is the matrix, if it is positive definite."""
    for i in range(matrix.shape[0]):
        for j in range(i + 1):
            value = matrix[i, j]
            for k in range(j):
                value -= matrix[i, k] * matrix[j, k]
            if j < i:
                matrix[i, j] = value / matrix[j, j]
            elif 1e-14 * matrix[i, i] < value < math.inf:
                matrix[i, i] = math.sqrt(value)
            else:
                return False
    return True


@kernel
def solve_lower(lower: Matrix, vector: Floats) -> None:
    """Overwrite the vector with L⁻¹ times it."""
    for i in range(vector.size):
        value = vector[i]
        for k in range(i):
            value -= lower[i, k] * vector[k]
        vector[i] = value / lower[i, i]


@kernel
def solve_transposed(lower: Matrix, vector: Floats) -> None:
    """Overwrite the vector with the transpose of L⁻¹ times it."""
    for i in range(vector.size - 1, -1, -1):
        value = vector[i]
        for k in range(i + 1, vector.size):
            value -= lower[k, i] * vector[k]
        vector[i] = value / lower[i, i]


@kernel
def extend_basis(basis: Matrix, lower: Matrix, k: int) -> bool:
    """Make row k of `basis` orthonormal to the rows above, unless it depends on them.

    `lower` collects the coefficients, so that the original rows are ``lower @ basis``.
    """
    row = basis[k]
    before = dot(row, row)
    for i in range(k):
        lower[k, i] = dot(basis[i], row)
        add_multiple(-lower[k, i], basis[i], row)
    after = dot(row, row)
    if not 1e-18 * before < after < math.inf:
        return False
    lower[k, k] = math.sqrt(after)
    for j in range(row.size):
        row[j] /= lower[k, k]
    return True
