"""The Jacobian and residuals at a point, and the damped Gauss-Newton step that they give.

The columns of [J r] are scaled to unit length, so nothing here depends on units. A step u is in
those scaled terms: parameter j moves by u[j] |r| / |J[j]|. A reduction is a share of the SSE.

There are two forms. The cross-products are quick, but square the condition number; the QR factor
is slower, and serves however nearly dependent the columns are.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Self

import numpy as np

from nlsq_cli.solve.core.linear_algebra import (
    cholesky,
    diagonal,
    dot,
    gram_schmidt,
    invert_upper,
    runs_across,
    solve_positive,
    solve_upper,
    times,
    triangular_factor,
)
from nlsq_cli.solve.core.objective import Objective, Subset
from nlsq_cli.solve.tolerances import RANK_MARGIN
from nlsq_cli.util.arrays import EPSILON, Array, euclidean_norms

_RIDGE = 50 * EPSILON  # above the rounding of cross-products, so that they stay positive definite
_SHORTEST_COLUMN = 1 / np.finfo(float).max  # beside the residuals: a step on less would overflow
_PLAIN_DETERMINANT = 1e-5  # far above rounding, so that R and its SVD give the same step
_MAX_INFLATION = 1e6  # of variances by collinearity; cross-products lose that factor in accuracy


class Linearization(ABC):
    def __init__(self, matrix: Array, norms: Array, rank_tolerance: float) -> None:
        self.matrix = matrix
        self.norms = norms  # of J's columns and then of r, which is infinite where undefined
        self.rank_tolerance = rank_tolerance

    @classmethod
    @abstractmethod
    def at(cls, objective: Objective, theta: Array, members: Array | None, by: Subset) -> Self: ...

    @abstractmethod
    def slope(self) -> Array:
        """J'r: minus the gradient of half the SSE."""

    @abstractmethod
    def predicted_reduction(self, step: Array) -> Array:
        """The reduction of the SSE that the linear model predicts for a step."""

    @abstractmethod
    def step(self, free: Array, damping: Array | float = 0.0, forced: Array | None = None) -> Array:
        """The free parameters' step that minimises |r - Ju|^2 + sum(damping u^2).

        The others stand still, or move by `forced`, which is not part of the result.
        """

    def drop_columns(self, dropped: Array) -> None:
        """Take these columns of J, (B, p), to be zero."""
        raise NotImplementedError

    def r_matrix(self) -> Array:
        """R of the QR of J in its own units, (B, p, p), with no negative entry on the diagonal."""
        raise NotImplementedError

    @property
    def sse(self) -> Array:
        return self.norms[:, -1] ** 2

    @property
    def units(self) -> Array:
        """How far each parameter moves in a step of 1."""
        return self.norms[:, -1:] / _or_one(self.norms[:, :-1])

    def __getitem__(self, rows: Array) -> Self:
        return type(self)(self.matrix[rows], self.norms[rows], self.rank_tolerance)

    def __setitem__(self, rows: Array, other: Self) -> None:
        self.matrix[rows], self.norms[rows] = other.matrix, other.norms


class QrLinearization(Linearization):
    @classmethod
    def at(cls, objective: Objective, theta: Array, members: Array | None, by: Subset) -> Self:
        factor = objective.factor(theta, members, by)
        norms = euclidean_norms(factor, axis=1)
        undefined = ~np.isfinite(norms).all(axis=1) | np.isinf(norms[:, -1] ** 2)
        if undefined.any():
            factor[undefined], norms[undefined] = 0.0, 0.0
            norms[undefined, -1] = np.inf
        if (unusable := norms < norms[:, -1:] * _SHORTEST_COLUMN).any():
            factor *= ~unusable[:, None, :]
            norms *= ~unusable
        tolerance = RANK_MARGIN * objective.model.derivative_error
        return cls(factor / _or_one(norms)[:, None, :], norms, tolerance)

    def slope(self) -> Array:
        return np.einsum("bij,bi->bj", self.matrix[:, :, :-1], self.matrix[:, :, -1])

    def predicted_reduction(self, step: Array) -> Array:
        moved = times(self.matrix[:, :, :-1], step)
        return dot(moved, 2 * self.matrix[:, :, -1] - moved)

    def step(self, free: Array, damping: Array | float = 0.0, forced: Array | None = None) -> Array:
        target = self.matrix[:, :-1, -1]
        if forced is not None:
            target = target - times(self.matrix[:, :-1, :-1], forced)
        is_damped, size = np.any(damping), free.shape[1]
        if runs_across(len(free), 2 * size):
            return self._step_of_many(free, damping, target)
        if self._has_full_rank(free):
            square = self.matrix[:, :-1, :-1]
            if not is_damped:
                return np.linalg.solve(square, target[:, :, None])[:, :, 0]
        else:
            left, singular, right = self.decomposed(free)
            target = np.einsum("bij,bi->bj", left, target) * (singular > 0)
            if not is_damped:
                return np.einsum("bij,bi->bj", right, target / _or_one(singular)) * free
            square = singular[:, :, None] * right
        stacked = np.zeros((len(free), 2 * size, size + 1))
        stacked[:, :size, :size], stacked[:, :size, size] = square, target
        diagonal(stacked[:, size:, :size])[:] = np.sqrt(damping + self.rank_tolerance**2) + ~free
        return solve_upper(triangular_factor(stacked)[:, :size]) * free

    def _step_of_many(self, free: Array, damping: Array | float, target: Array) -> Array:
        """The same step with no SVD, of which LAPACK can make only one at a time."""
        count, size = free.shape
        stacked = np.zeros((size + 1, 2 * size, count))
        square = stacked[:, :size]
        square[:size] = self.matrix[:, :-1, :-1].transpose(2, 1, 0) * free.T[:, None]
        square[size] = target.T
        square[:] = gram_schmidt(square, self.rank_tolerance)[:, :size].transpose(2, 1, 0)
        ridge = np.sqrt(damping + self.rank_tolerance**2) + ~free
        stacked[np.arange(size), size + np.arange(size)] = ridge.T
        return solve_upper(gram_schmidt(stacked)[:, :size]) * free

    def drop_columns(self, dropped: Array) -> None:
        self.matrix[:, :, :-1] *= ~dropped[:, None, :]

    def r_matrix(self) -> Array:
        return with_positive_diagonal(self.matrix[:, :-1, :-1] * self.norms[:, None, :-1])

    def _has_full_rank(self, free: Array) -> bool:
        """Whether every column is free and plainly independent, so that no SVD is needed.

        With columns of unit length, the least singular value is over 0.6 of the determinant.
        """
        determinants = self.matrix.diagonal(0, 1, 2)[:, :-1].prod(axis=1)
        least = max(_PLAIN_DETERMINANT, 2 * free.shape[1] * self.rank_tolerance)
        return bool(free.all() and (np.abs(determinants) > least).all())

    def decomposed(self, free: Array) -> tuple[Array, Array, Array]:
        """The SVD of the free columns, with singular values that are only noise set to 0."""
        left, singular, right = np.linalg.svd(self.matrix[:, :-1, :-1] * free[:, None, :])
        return left, singular * (singular > self.rank_tolerance * singular[:, :1]), right


class GramLinearization(Linearization):
    @classmethod
    def at(cls, objective: Objective, theta: Array, members: Array | None, by: Subset) -> Self:
        gram = objective.gram(theta, members, by)
        squares = diagonal(gram)
        norms = np.sqrt(squares)
        inverse = 1 / _or_one(norms)
        tolerance = RANK_MARGIN * objective.model.derivative_error
        linearization = cls(gram * inverse[:, :, None] * inverse[:, None, :], norms, tolerance)
        if np.isfinite(squares.sum()):
            return linearization
        broken = np.flatnonzero(~np.isfinite(squares).all(axis=1))
        linearization.matrix[broken], norms[broken] = 0.0, 0.0
        norms[broken, -1] = np.inf
        # Squares overflow long before the columns themselves do.
        rows = broken[np.isfinite(squares[broken, -1])]
        if len(rows):
            own = rows if members is None else members[rows]
            exact = QrLinearization.at(objective, theta[rows], own, by)
            linearization.matrix[rows] = exact.matrix.swapaxes(1, 2) @ exact.matrix
            norms[rows] = exact.norms
        return linearization

    def factored(self) -> tuple[QrLinearization, Array]:
        """The same Jacobians as QR factors, and where that has lost no digit that matters."""
        factor = cholesky(self.matrix)
        inverse = invert_upper(factor[:, :-1, :-1])
        reliable = np.einsum("bij,bij->b", inverse, inverse) < _MAX_INFLATION
        factor[~np.isfinite(factor)] = 0.0
        return QrLinearization(factor, self.norms.copy(), self.rank_tolerance), reliable

    def slope(self) -> Array:
        return self.matrix[:, :-1, -1]

    def predicted_reduction(self, step: Array) -> Array:
        return dot(step, 2 * self.slope() - times(self.matrix[:, :-1, :-1], step))

    def step(self, free: Array, damping: Array | float = 0.0, forced: Array | None = None) -> Array:
        products, slope = self.matrix[:, :-1, :-1].copy(), self.slope()
        if forced is not None:
            slope = slope - times(products, forced)
        if not free.all():
            products *= free[:, :, None] & free[:, None, :]
            slope = slope * free
        diagonal(products)[:] = damping + (1 + _RIDGE)
        return solve_positive(products, slope)


def with_positive_diagonal(factors: Array) -> Array:
    return factors * np.where(diagonal(factors) < 0, -1.0, 1.0)[:, :, None] + 0.0


def _or_one(lengths: Array) -> Array:
    return lengths + (lengths == 0)
