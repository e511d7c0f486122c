"""What the true derivatives say about a point: whether it is stationary, and what it determines.

Every test is on columns of unit length, or on ratios, so that none depends on units.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlsq_cli.solve.core.block_linearization import BlockLinearization, changes_by_each
from nlsq_cli.solve.core.block_rank import block_rank
from nlsq_cli.solve.core.bounded_objective import BoundedObjective, Iterates
from nlsq_cli.solve.core.linear_algebra import dot, invert_upper, times
from nlsq_cli.solve.core.linearization import QrLinearization
from nlsq_cli.solve.tolerances import WELL_CONDITIONED
from nlsq_cli.util.arrays import Array

MAX_RELATIVE_OFFSET = 0.1  # Bates and Watts (1981)
MAX_RELATIVE_STEP = 1e-4
SMALLEST_RESIDUAL = 1e-154  # whose square does not underflow
_AT_REST = 1e-6  # a relative step, or a cosine, left by a solver that has truly finished
_COARSEST_ROUNDING = 1e-6  # of the data: beyond it, cancellation is no excuse for a residual
_NO_EFFECT = 1e-12  # of the data: a parameter whose true value is 0 never moves little for its size
_FAINT = 1e-6  # an effect on the fit, as a share of the residuals
_FAINT_ROUNDINGS = 1e3  # or as a multiple of their rounding
# A parameter is probed by a move whose predicted effect is this share of the residuals, plus this
# multiple of their rounding. It has an effect if the actual one is within the tolerance of that.
_PROBE_SHARE, _PROBE_ROUNDINGS, _PROBE_TOLERANCE = 1e-3, 1e5, 0.2


class Stationarity(NamedTuple):
    stationary: Array  # the verdict's test
    regular: Array  # stationary to the last digits, with every free parameter determined
    relative_offset: Array
    rounding_sse: Array
    rank: Array
    held: Array  # (B, p): fixed, or on a bound
    unidentified: Array  # (B, p)
    no_effect: Array  # (B, p): unidentified because it has no effect
    inverse_root: Array  # (B, p, p); compressed, for a model in blocks


class _Columns(NamedTuple):
    """What the columns of J determine, and the Gauss-Newton step among those that may move."""

    step: Array
    predicted_reduction: Array
    rank: Array
    held: Array
    unidentified: Array
    no_effect: Array
    root: Array  # of the inverse of J'J, for columns of unit length


def assess(bounded: BoundedObjective, points: Iterates) -> Stationarity:
    norms, residual = points.linearization.norms[:, :-1], points.linearization.norms[:, -1]
    noise, observed = bounded.noise(points), bounded.observed_norms(points.members)
    effects = np.abs(points.theta) * norms
    faint = effects <= (_FAINT * residual + _FAINT_ROUNDINGS * noise)[:, None]
    step, predicted_reduction, rank, held, unidentified, no_effect, root = _columns(
        bounded, points, faint
    )

    rounding = np.where(observed > 0, np.minimum(noise, _COARSEST_ROUNDING * observed), noise)
    exact = residual <= rounding
    spare = bounded.objective.case_counts(points.members) - rank
    offset = np.sqrt(
        predicted_reduction / np.maximum(rank, 1) * spare / np.maximum(1 - predicted_reduction, 0)
    )
    offset[(spare <= 0) | exact] = np.nan
    moves = np.abs(step) * residual[:, None]
    small_step = (moves <= MAX_RELATIVE_STEP * effects + _NO_EFFECT * observed[:, None]).all(axis=1)
    stationary = np.isfinite(residual) & (exact | small_step | (offset <= MAX_RELATIVE_OFFSET))

    at_rest = (moves <= _AT_REST * effects + rounding[:, None]).all(axis=1)
    at_rest &= np.sqrt(predicted_reduction) * residual <= _AT_REST * residual + rounding
    at_rest &= residual > SMALLEST_RESIDUAL
    regular = stationary & (exact | at_rest) & ~unidentified.any(axis=1)
    root /= np.where(no_effect | held, np.inf, norms)[:, :, None]
    return Stationarity(
        stationary, regular, offset, rounding**2, rank, held, unidentified, no_effect, root
    )


def _columns(bounded: BoundedObjective, points: Iterates, faint: Array) -> _Columns:
    """From the triangular factor alone, but for the points that need a closer look."""
    theta, factor = points.theta, points.linearization.matrix
    lower, upper = bounded.bounds(points.members)
    held = (theta <= lower) | (theta >= upper)
    if not isinstance(points.linearization, QrLinearization):
        return _degenerate_columns(bounded, points, held, faint)
    root, reach = invert_upper(factor[:, :-1, :-1]), factor[:, :-1, -1]
    rank = np.full(len(theta), theta.shape[1])
    unidentified, no_effect = np.zeros_like(held), np.zeros_like(held)
    columns = _Columns(
        times(root, reach), dot(reach, reach), rank, held, unidentified, no_effect, root
    )
    plain = np.sqrt(np.einsum("bij,bij->b", root, root)) < WELL_CONDITIONED
    rows = np.flatnonzero(~plain | (held | faint).any(axis=1))
    if len(rows):
        closer = _degenerate_columns(bounded, points.take(rows), held[rows], faint[rows])
        for whole, part in zip(columns, closer, strict=True):
            whole[rows] = part
    return columns


def _degenerate_columns(
    bounded: BoundedObjective, points: Iterates, held: Array, faint: Array
) -> _Columns:
    """For points on a bound, or with faint or nearly dependent columns. It alters `points`."""
    linearization, movable = points.linearization, np.less(*bounded.bounds(points.members))
    no_effect = _without_effect(bounded, points, faint & movable)
    linearization.drop_columns(no_effect)
    step = bounded.advance(points)[1]
    predicted_reduction = np.abs(linearization.predicted_reduction(step))
    # A parameter that nothing pushes onto its bound may be there by chance.
    unpressed = np.abs(linearization.slope()) <= _AT_REST + 10 * np.sqrt(
        predicted_reduction[:, None]
    )
    unpressed |= (linearization.norms[:, -1] <= bounded.noise(points))[:, None]
    loose = ~held | unpressed & movable
    unidentified = _determined(points, loose & ~no_effect)[1] | no_effect
    held = held & ~unidentified
    rank, _, root = _determined(points, ~held & ~no_effect)
    return _Columns(step, predicted_reduction, rank, held, unidentified, no_effect, root)


def _determined(points: Iterates, among: Array) -> tuple[Array, Array, Array]:
    """The rank of some columns, which are in a dependence, and the root of their inverse."""
    linearization = points.linearization
    if isinstance(linearization, BlockLinearization):
        return block_rank(linearization, among)[:3]
    assert isinstance(linearization, QrLinearization)
    _, singular, right = linearization.decomposed(among)
    null = singular == 0
    share_in_null_space = np.einsum("bij,bi->bj", right**2, null.astype(np.float64))
    involved = among & (share_in_null_space > 10 * linearization.rank_tolerance)
    root = right.swapaxes(1, 2) / np.where(null, np.inf, singular)[:, None, :]
    return (~null).sum(axis=1), involved, root


def _without_effect(bounded: BoundedObjective, points: Iterates, suspects: Array) -> Array:
    """Tell a parameter that is out on a plateau from one that is merely near 0.

    Both have next to no effect in proportion to their size. But the second, moved far enough to
    show, does what its derivative says.
    """
    norms = points.linearization.norms
    no_effect = suspects & (norms[:, :-1] == 0)
    if (probed := suspects & ~no_effect).any():
        effect = (_PROBE_SHARE * norms[:, -1] + _PROBE_ROUNDINGS * bounded.noise(points))[:, None]
        moves = np.where(probed, effect / norms[:, :-1], 0.0)
        for signed in (moves, -moves):
            changes = _changes_by_each(bounded, points, signed)
            probed &= ~(np.abs(changes / effect - 1) < _PROBE_TOLERANCE)
        no_effect |= probed & (effect > 0)
    return no_effect


def _changes_by_each(bounded: BoundedObjective, points: Iterates, moves: Array) -> Array:
    """How far the residuals go as each parameter alone makes its move, (B, p)."""
    objective, linearization = bounded.objective, points.linearization
    if isinstance(linearization, BlockLinearization):
        return changes_by_each(objective, linearization.layout, points.theta, points.members, moves)
    rows, columns = np.nonzero(moves)
    theta, members = points.theta[rows], points.members[rows]
    moved = theta + np.eye(theta.shape[1])[columns] * moves[rows, columns, None]
    change = objective.residual_changes(theta, moved, members)
    lengths = np.zeros(moves.shape)
    lengths[rows, columns] = np.sqrt(dot(change, change))
    return lengths
