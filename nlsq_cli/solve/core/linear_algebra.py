"""Small matrices by the thousand. Every array has a leading axis of independent problems."""

from __future__ import annotations

from functools import cache

import numpy as np

from nlsq_cli.util.arrays import Array

# LAPACK takes one matrix at a time. Beyond this many for each row, it is quicker to run through
# the rows in Python and through the matrices in numpy.
_MATRICES_PER_ROW = 30
_FEW_CASES, _MANY_PROBLEMS = 24, 200


def times(matrices: Array, vectors: Array) -> Array:
    return np.einsum("bij,bj->bi", matrices, vectors)


def dot(left: Array, right: Array) -> Array:
    return np.einsum("bi,bi->b", left, right)


def diagonal(matrices: Array) -> Array:
    """The diagonals, as a view that can be written to."""
    return np.einsum("bii->bi", matrices)


def laid_out(cases: Array) -> Array:
    """The same (B, n) values, in the order in memory that suits their shape."""
    return np.asfortranarray(cases) if _runs_across(*cases.shape) else cases


def empty_columns(problems: int, columns: int, cases: int) -> Array:
    if _runs_across(problems, cases):
        return np.empty((columns, cases, problems)).transpose(2, 0, 1)
    return np.empty((problems, columns, cases))


def _runs_across(problems: int, cases: int) -> bool:
    """Whether memory should run across the problems: numpy is slow along an axis of a few cases."""
    return cases <= _FEW_CASES and problems >= _MANY_PROBLEMS


def cross_products(columns: Array) -> Array:
    problems, size, cases = columns.shape
    if _runs_across(problems, cases):
        across, products = columns.transpose(1, 2, 0), np.empty((size, size, problems))
        for j in range(size):
            products[j, j:] = products[j:, j] = np.einsum("nb,knb->kb", across[j], across[j:])
        return products.transpose(2, 0, 1)
    products = np.empty((problems, size, size))
    # Leaving out a row steers numpy from BLAS's symmetric product, which is slower.
    products[:, :-1] = columns[:, :-1] @ columns.swapaxes(1, 2)
    products[:, -1, :-1] = products[:, :-1, -1]
    products[:, -1, -1] = dot(columns[:, -1], columns[:, -1])
    return products


def triangular_factor(matrices: Array) -> Array:
    """R of the QR of matrices with no more columns than rows."""
    size = matrices.shape[2]
    # For small matrices, numpy takes longer to clear the lower triangle than to factor them.
    return np.linalg.qr(matrices, mode="raw")[0].swapaxes(1, 2)[:, :size] * _upper_ones(size)


@cache
def _upper_ones(size: int) -> Array:
    return np.triu(np.ones((size, size)))


def solve_positive(matrices: Array, vectors: Array) -> Array:
    """Solve systems that are symmetric and positive definite."""
    size = vectors.shape[1]
    if len(vectors) < _MATRICES_PER_ROW * size:
        try:
            return np.linalg.solve(matrices, vectors[:, :, None])[:, :, 0]
        except np.linalg.LinAlgError:
            pass  # one singular matrix must not stop the rest
    system = np.empty((size, size + 1, len(vectors)))
    system[:, :size], system[:, size] = matrices.transpose(1, 2, 0), vectors.T
    _factor_in_place(system)
    solution = system[:, size]
    for j in reversed(range(size)):
        solution[j] /= system[j, j]
        solution[:j] -= system[:j, j] * solution[j]
    return np.ascontiguousarray(solution.T)


def cholesky(matrices: Array) -> Array:
    """Upper triangular R with R'R the matrix; NaN where that is not positive definite."""
    system = matrices.transpose(1, 2, 0).copy()
    _factor_in_place(system)
    return np.triu(system.transpose(2, 0, 1))


def invert_upper(triangles: Array) -> Array:
    upper = triangles.transpose(1, 2, 0)
    inverse = np.zeros(upper.shape)
    for j in reversed(range(len(upper))):
        inverse[j, j] = 1.0
        inverse[j] /= upper[j, j]
        inverse[:j] -= upper[:j, j, None] * inverse[j]
    return inverse.transpose(2, 0, 1)


def _factor_in_place(system: Array) -> None:
    """Cholesky's method on the upper triangles of matrices whose last axis is the problem."""
    for j in range(len(system)):
        row = system[j, j:]
        if j:
            row -= np.einsum("kb,kib->ib", system[:j, j], system[:j, j:])
        row /= np.sqrt(row[0])
