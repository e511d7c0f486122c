"""Small matrices by the thousand. Every array has a leading axis of independent problems."""

from __future__ import annotations

from functools import cache

import numpy as np

from nlsq_cli.util.arrays import Array

# LAPACK takes one matrix at a time. Beyond this many for each row, it is quicker to run through
# the rows in Python and through the matrices in numpy.
_MATRICES_PER_ROW = 30
_FEW_CASES, _MANY_PROBLEMS = 24, 200
_TINY = np.finfo(float).tiny


def times(matrices: Array, vectors: Array) -> Array:
    return np.einsum("bij,bj->bi", matrices, vectors)


def dot(left: Array, right: Array) -> Array:
    return np.einsum("bi,bi->b", left, right)


def diagonal(matrices: Array) -> Array:
    """The diagonals, as a view that can be written to."""
    return np.einsum("bii->bi", matrices)


def laid_out(cases: Array) -> Array:
    """The same (B, n) values, in the order in memory that suits their shape."""
    return np.asfortranarray(cases) if runs_across(*cases.shape) else cases


def empty_columns(problems: int, columns: int, cases: int) -> Array:
    if runs_across(problems, cases):
        return np.empty((columns, cases, problems)).transpose(2, 0, 1)
    return np.empty((problems, columns, cases))


def runs_across(problems: int, cases: int) -> bool:
    """Whether memory should run across the problems: numpy is slow along an axis of a few cases."""
    return cases <= _FEW_CASES and problems >= _MANY_PROBLEMS


def cross_products(columns: Array) -> Array:
    problems, size, cases = columns.shape
    if runs_across(problems, cases):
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
    problems, rows, size = matrices.shape
    if runs_across(problems, rows):
        columns = matrices.transpose(2, 1, 0)
        scales = np.abs(columns).max(axis=1) + _TINY  # so that no square overflows
        return gram_schmidt(np.divide(columns, scales[:, None], order="C")) * scales.T[:, None]
    # For small matrices, numpy takes longer to clear the lower triangle than to factor them.
    return np.linalg.qr(matrices, mode="raw")[0].swapaxes(1, 2)[:, :size] * _upper_ones(size)


def gram_schmidt(columns: Array, negligible: float = 0.0) -> Array:
    """R, (B, p, p), from (p, n, B), which is overwritten. A `negligible` pivot gives a zero row.

    The modified method's R is as accurate as Householder's (Björck and Paige, 1992).
    """
    size, _, problems = columns.shape
    factor = np.zeros((size, size, problems))
    for j, column in enumerate(columns):
        products = np.einsum("nb,knb->kb", column, columns[j:])
        length = np.sqrt(products[0])
        length[length <= negligible] = np.inf
        np.divide(products, length, out=factor[j, j:])
        columns[j + 1 :] -= (factor[j, j + 1 :] / length)[:, None] * column
    return factor.transpose(2, 0, 1)


def solve_upper(factor: Array) -> Array:
    """Solve triangular systems, (B, p, p + 1), that have the right side in their last column."""
    problems, size, _ = factor.shape
    if not runs_across(problems, size):
        return np.linalg.solve(factor[:, :, :size], factor[:, :, size:])[:, :, 0]
    return _back_substituted(factor.transpose(1, 2, 0))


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
    return _back_substituted(system)


def _back_substituted(system: Array) -> Array:
    solution = system[:, -1].copy()
    for j in reversed(range(len(system))):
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
