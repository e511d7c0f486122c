"""The linearization of a joint problem, with each group's own parameters eliminated.

With its columns in the order (own, shared, r), [J r] of a block-angular problem has the QR factor

    R_1      S_1        R_g is q x q, and S_g couples it to the s shared parameters and to r.
       ...   ...        T is the factor of the Schur complement: what the own parameters
          R_G S_G       leave unexplained of the shared columns and of r.
              T

(Björck, Numerical Methods for Least Squares Problems, 1996, section 6.3). It is held compressed,
in q + s + 1 columns. All groups are factored at once by modified Gram-Schmidt, whatever their
sizes, so time and memory grow as the number of cases. Scaling is as in linearization.py.
"""

from __future__ import annotations

from typing import Self

import numpy as np

from nlsq_cli.limits import MAX_PARAMETERS
from nlsq_cli.model.block_layout import GROUP_VARIABLE, BlockLayout
from nlsq_cli.solve.core.linear_algebra import diagonal, dot, triangular_factor
from nlsq_cli.solve.core.linearization import Linearization, with_positive_diagonal
from nlsq_cli.solve.core.objective import MAX_BLOCK_JACOBIAN, Objective, Subset
from nlsq_cli.solve.tolerances import RANK_MARGIN
from nlsq_cli.util.arrays import Array


class BlockLinearization(Linearization):
    """`matrix`, (B, G q + s + 1, q + s + 1), has the rows of each group in turn, and then T."""

    def __init__(
        self, matrix: Array, norms: Array, rank_tolerance: float, layout: BlockLayout
    ) -> None:
        super().__init__(matrix, norms, rank_tolerance)
        self.layout = layout

    @classmethod
    def at(cls, objective: Objective, theta: Array, members: Array | None, by: Subset) -> Self:
        assert objective.model.blocks is not None
        if len(theta) > 1 and len(theta) * objective.length > MAX_BLOCK_JACOBIAN:  # for the memory
            members, half = np.arange(len(theta)) if members is None else members, len(theta) // 2
            first, second = (
                cls.at(objective, theta[k], members[k], by)
                for k in (slice(half), slice(half, None))
            )
            matrix, norms = (
                np.vstack([first.matrix, second.matrix]),
                np.vstack([first.norms, second.norms]),
            )
            return cls(matrix, norms, first.rank_tolerance, first.layout)
        layout = objective.model.blocks.extended_to(theta.shape[1])
        layout = layout.restricted_to(by) if by else layout
        residuals, slopes = objective.jacobian(theta, members, layout.directions())
        columns = np.empty((layout.width + 1, *residuals.shape))
        columns[:-1], columns[-1] = slopes.swapaxes(0, 1), residuals
        layout = layout.renumbered(by) if by else layout
        keys = _group_keys(objective, len(theta), len(layout.own), residuals.shape[1])
        norms = _normalise(columns, keys, layout)
        tolerance = RANK_MARGIN * objective.model.derivative_error
        blocks = _eliminate(columns, keys, layout.own.shape, tolerance)
        schur = factor_of(columns[layout.own.shape[1] :].transpose(1, 2, 0))
        matrix = _stacked(blocks, schur)
        if not objective.is_sum_of_squares:
            _put_in_corner(objective.sse(theta, members), matrix, norms)
        return cls(matrix, norms, tolerance, layout)

    def __getitem__(self, rows: Array) -> Self:
        return type(self)(self.matrix[rows], self.norms[rows], self.rank_tolerance, self.layout)

    def parts(self, among: Array | None = None) -> tuple[Array, Array]:
        """[R_g S_g], (B, G, q, q + s + 1), and T. Columns that are not `among` them are zero."""
        own, (problems, _, width) = self.layout.own, self.matrix.shape
        blocks = self.matrix[:, : own.size].reshape(problems, *own.shape, width)
        schur = self.matrix[:, own.size :, own.shape[1] :]
        if among is None or among.all():
            return blocks, schur
        kept = self._compressed(among.astype(np.float64), 1.0)
        return blocks * kept[:, :, None], schur * kept[:, :1, own.shape[1] :]

    def slope(self) -> Array:
        blocks, _ = self.parts()
        q = blocks.shape[2]
        own = np.einsum("bgij,bgi->bgj", blocks[..., :q], blocks[..., -1])
        shared = np.einsum("bij,bi->bj", self.matrix[:, :, q:-1], self.matrix[:, :, -1])
        return self.layout.joined(own, shared)

    def predicted_reduction(self, step: Array) -> Array:
        moved = self._times(step)
        return dot(moved, 2 * self.matrix[:, :, -1] - moved)

    def step(self, free: Array, damping: Array | float = 0.0, forced: Array | None = None) -> Array:
        if forced is not None:
            rest = self.matrix.copy()
            rest[:, :, -1] -= self._times(forced)
            return type(self)(rest, self.norms, self.rank_tolerance, self.layout).step(
                free, damping
            )
        layout, roots = self.layout, np.sqrt(np.broadcast_to(damping, free.shape))
        blocks, schur = self._refactored(free, roots[:, layout.own])
        shared = _truncated_step(schur, roots[:, layout.shared], self.rank_tolerance)
        return layout.joined(_back_substituted(blocks, shared), shared) * free

    def drop_columns(self, dropped: Array) -> None:
        if dropped.any():
            undamped = np.zeros((len(dropped), *self.layout.own.shape))
            self.matrix[:] = _stacked(*self._refactored(~dropped, undamped))

    def r_matrix(self) -> Array:
        """Dense, as the parameters are not in the order of elimination; or empty, if too large."""
        (own, shared), size = self.layout, self.layout.size
        if size > MAX_PARAMETERS:
            return np.empty((len(self.matrix), 0, 0))
        dense = np.zeros((len(self.matrix), size, size))
        rows = np.arange(own.size).reshape(*own.shape, 1)
        dense[:, rows, own[:, None]] = self.parts()[0][..., : own.shape[1]]
        dense[:, :, shared] = self.matrix[:, :-1, own.shape[1] : -1]
        return with_positive_diagonal(factor_of(dense) * self.norms[:, None, :-1])

    def _compressed(self, values: Array, last: float) -> Array:
        """A value for each parameter, (B, P), by each group's columns, (B, G, q + s + 1)."""
        own, shared = self.layout
        out = np.full((len(values), len(own), self.layout.width + 1), last)
        out[:, :, : own.shape[1]] = values[:, own]
        out[:, :, own.shape[1] : -1] = values[:, None, shared]
        return out

    def _times(self, step: Array) -> Array:
        """R u, with an entry for each row of `matrix`."""
        blocks, schur = self.parts()
        own = np.einsum("bgij,bgj->bgi", blocks, self._compressed(step, 0.0))
        shared = np.einsum("bij,bj->bi", schur[:, :, :-1], step[:, self.layout.shared])
        return np.hstack([own.reshape(len(step), -1), shared])

    def _refactored(self, free: Array, damping_roots: Array) -> tuple[Array, Array]:
        """The parts for the free columns, with rows of damping for the own ones, (B, G, q)."""
        blocks, schur = self.parts(free)
        if free.all() and not damping_roots.any():
            return blocks, schur
        problems, groups, q, width = blocks.shape
        stacked = np.zeros((width, problems, groups, 2 * q))
        stacked[..., :q] = blocks.transpose(3, 0, 1, 2)
        for j in range(q):
            stacked[j, :, :, q + j] = damping_roots[:, :, j]
        columns = stacked.reshape(width, problems, -1)
        keys = np.repeat(np.arange(problems * groups), 2 * q)
        blocks = _eliminate(columns, keys, (groups, q), self.rank_tolerance)
        return blocks, factor_of(np.concatenate([schur, columns[q:].transpose(1, 2, 0)], axis=1))


def changes_by_each(
    objective: Objective, layout: BlockLayout, theta: Array, members: Array, moves: Array
) -> Array:
    """How far the residuals go as each parameter alone makes its move, (B, P).

    The copies of one parameter move together, since no case depends on two of them.
    """
    lengths, groups = np.zeros(theta.shape), len(layout.own)
    for together in (*layout.own.T, *layout.shared[:, None]):
        if moves[:, together].any():
            moved = theta.copy()
            moved[:, together] += moves[:, together]
            squares = np.square(objective.residual_changes(theta, moved, members))
            keys = _group_keys(objective, len(theta), groups, squares.shape[1])
            sums = np.bincount(keys, squares.ravel(), len(theta) * groups)
            lengths[:, together] = np.sqrt(sums.reshape(len(theta), len(together), -1).sum(axis=2))
    return lengths


def _group_keys(objective: Objective, problems: int, groups: int, rows: int) -> Array:
    """For each row of B problems' [J r], a number for its problem and group together.

    An error model may have several rows for each case, as whole copies one below another.
    """
    numbers = np.tile(objective.columns[GROUP_VARIABLE][0], rows // objective.length)
    return (numbers.astype(np.intp) + groups * np.arange(problems)[:, None]).ravel()


def factor_of(matrices: Array) -> Array:
    """R of the QR, square however few the rows."""
    problems, rows, size = matrices.shape
    if rows < size:
        matrices = np.concatenate([matrices, np.zeros((problems, size - rows, size))], axis=1)
    return triangular_factor(matrices)


def _stacked(blocks: Array, schur: Array) -> Array:
    problems, groups, q, width = blocks.shape
    matrix = np.zeros((problems, groups * q + schur.shape[1], width))
    matrix[:, : groups * q] = blocks.reshape(problems, groups * q, width)
    matrix[:, groups * q :, q:] = schur
    return matrix


def _put_in_corner(sse: Array, matrix: Array, norms: Array) -> None:
    """Make the last column as long as the root of the objective, and leave J'r as it is."""
    explained = np.nan_to_num(matrix[:, :-1, -1] * (norms[:, -1] / np.sqrt(sse))[:, None])
    reach = dot(explained, explained)
    excess = np.sqrt(np.maximum(reach, 1.0))[:, None]  # a step may promise more than there is
    matrix[:, :-1, -1], matrix[:, -1, -1] = explained / excess, np.sqrt(np.maximum(1 - reach, 0.0))
    norms[:, :-1] *= excess
    norms[:, -1] = np.where(np.isinf(norms[:, -1]), np.inf, np.sqrt(sse))


def _normalise(columns: Array, keys: Array, layout: BlockLayout) -> Array:
    """Give unit length to the columns, (q + s + 1, B, n), of each group. Returns their lengths."""
    (groups, q), problems = layout.own.shape, columns.shape[1]
    largest = np.abs(columns).max(axis=2)
    undefined = ~np.isfinite(largest).all(axis=0) | np.isinf(largest[-1] ** 2 * columns.shape[2])
    columns[:, undefined], largest[:, undefined] = 0.0, 0.0
    columns /= _or_one(largest)[:, :, None]  # so that no square overflows
    own = np.empty((problems, groups, q))
    for j in range(q):
        lengths = np.sqrt(np.bincount(keys, np.square(columns[j]).ravel(), problems * groups))
        columns[j] /= _or_one(lengths)[keys].reshape(problems, -1)
        own[:, :, j] = lengths.reshape(problems, groups) * largest[j, :, None]
    rest = np.sqrt(np.einsum("kbn,kbn->kb", columns[q:], columns[q:]))
    columns[q:] /= _or_one(rest)[:, :, None]
    rest *= largest[q:]
    rest[-1, undefined] = np.inf
    return np.hstack([layout.joined(own, rest[:-1].T), rest[-1:].T])


def _eliminate(columns: Array, keys: Array, shape: tuple[int, ...], tolerance: float) -> Array:
    """Each group's first q rows of R, (B, G, q, k), where `shape` is (G, q).

    The later columns of `columns`, (k, B, n), are left with what the first q do not explain. A
    column that those before it explain gets a row of zeros.
    """
    (groups, q), (width, problems, _) = shape, columns.shape
    flat, count = columns.reshape(width, -1), problems * groups
    factor = np.zeros((q, width, count))
    for j in range(q):
        lengths = np.sqrt(np.bincount(keys, np.square(flat[j]), count))
        independent = lengths > tolerance
        unit = flat[j] / np.where(independent, lengths, np.inf)[keys]
        factor[j, j] = lengths * independent
        for k in range(j + 1, width):
            factor[j, k] = np.bincount(keys, unit * flat[k], count)
            flat[k] -= unit * factor[j, k][keys]
    return factor.transpose(2, 0, 1).reshape(problems, groups, q, width)


def _truncated_step(schur: Array, damping_roots: Array, tolerance: float) -> Array:
    """The shared parameters' step, which ignores singular values that are only rounding."""
    problems, size = damping_roots.shape
    if not size:
        return damping_roots
    left, singular, right = np.linalg.svd(schur[:, :-1, :-1])
    kept = singular > tolerance
    reached = np.einsum("bij,bi->bj", left, schur[:, :-1, -1]) * kept
    if not damping_roots.any():
        return np.einsum("bij,bi->bj", right, reached / np.where(kept, singular, 1.0))
    stacked = np.zeros((problems, 2 * size, size + 1))
    stacked[:, :size, :size], stacked[:, :size, size] = (
        (singular * kept)[:, :, None] * right,
        reached,
    )
    diagonal(stacked[:, size:, :size])[:] = np.hypot(damping_roots, tolerance)
    factor = triangular_factor(stacked)
    return np.linalg.solve(factor[:, :size, :size], factor[:, :size, size:])[:, :, 0]


def _back_substituted(blocks: Array, shared: Array) -> Array:
    """Each group's own step, (B, G, q), given that of the shared parameters."""
    q = blocks.shape[2]
    step = blocks[..., -1] - np.einsum("bgij,bj->bgi", blocks[..., q:-1], shared)
    for j in reversed(range(q)):
        pivots = blocks[:, :, j, j]
        step[:, :, j] /= np.where(pivots == 0, np.inf, pivots)
        step[:, :, :j] -= blocks[:, :, :j, j] * step[:, :, j, None]
    return step


def _or_one(lengths: Array) -> Array:
    return lengths + (lengths == 0)
