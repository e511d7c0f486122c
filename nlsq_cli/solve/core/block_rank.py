"""What the columns of a block-angular Jacobian determine: its rank, null space and inverse.

With R, S and T as in block_linearization.py, a root of (J'J)^-1 has the rows [R_g^-1, -R_g^-1 S_g
T^-1] for group g, and [0, T^-1] for the shared parameters. It is held compressed, as is the basis
of the null space. The length of a row, which gives a standard error, is the same either way.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlsq_cli.solve.core.block_linearization import BlockLinearization, factor_of
from nlsq_cli.solve.core.linear_algebra import invert_upper
from nlsq_cli.solve.tolerances import WELL_CONDITIONED
from nlsq_cli.util.arrays import Array

_INVOLVED = 10  # times the rank tolerance: a parameter's least share in a null vector that counts


class BlockRank(NamedTuple):
    rank: Array  # (B,)
    involved: Array  # (B, P): in a linear dependence
    root: Array  # (B, P, q + s), for columns of unit length
    null: Array  # (B, P, q + s); a column that stands for no null vector is zero


def block_rank(linearization: BlockLinearization, among: Array) -> BlockRank:
    """Of the columns `among`, (B, P)."""
    layout, tolerance = linearization.layout, linearization.rank_tolerance
    blocks, schur = linearization.parts(among)
    problems, groups, q, _ = blocks.shape
    own_root, own_null, coupling, dependent = _own_blocks(blocks[..., :-1], tolerance)
    # A row that no own parameter can explain belongs with the Schur complement.
    left_over = (coupling * dependent[..., None]).reshape(problems, groups * q, coupling.shape[-1])
    reduced = factor_of(np.concatenate([schur[:, :, :-1], left_over], axis=1))
    _, singular, right = np.linalg.svd(reduced)
    lost, axes = singular <= tolerance, right.swapaxes(1, 2)
    follows = -own_root @ coupling  # how the own parameters make up for a move in the shared ones

    def compressed(own: Array, shared: Array) -> Array:
        own = np.concatenate([own, follows @ shared[:, None]], axis=3)
        shared = np.concatenate([np.zeros((*shared.shape[:2], q)), shared], axis=2)
        return layout.joined(own, shared) * among[:, :, None]

    root = compressed(own_root, axes / np.where(lost, np.inf, singular)[:, None])
    null = compressed(own_null, axes * lost[:, None])
    involved = np.einsum("bij,bij->bi", null, null) > _INVOLVED * tolerance
    return BlockRank((~dependent).sum(axis=(1, 2)) + (~lost).sum(axis=1), involved, root, null)


def _own_blocks(blocks: Array, tolerance: float) -> tuple[Array, Array, Array, Array]:
    """For each group: the root of R's inverse, R's null vectors, S, and which rows R lacks.

    Where R is ill-conditioned, all are in the basis of its singular vectors.
    """
    problems, groups, q, _ = blocks.shape
    triangles, coupling = blocks[..., :q], blocks[..., q:].copy()
    root = invert_upper(triangles.reshape(-1, q, q)).reshape(problems, groups, q, q)
    null, dependent = np.zeros_like(root), np.zeros((problems, groups, q), dtype=bool)
    awkward = ~(np.einsum("bgij,bgij->bg", root, root) < WELL_CONDITIONED**2)
    if awkward.any():
        left, singular, right = np.linalg.svd(triangles[awkward])
        lost, axes = singular <= tolerance, right.swapaxes(1, 2)
        root[awkward] = axes / np.where(lost, np.inf, singular)[:, None]
        null[awkward], dependent[awkward] = axes * lost[:, None], lost
        coupling[awkward] = left.swapaxes(1, 2) @ coupling[awkward]
    return root, null, coupling, dependent
