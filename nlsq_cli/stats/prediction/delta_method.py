"""The delta method: a function of the estimates, and how far it moves with their errors."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from nlsq_cli.model.base import Model
from nlsq_cli.solve.core.objective import BLOCK, MAX_BLOCK_JACOBIAN, Objective
from nlsq_cli.stats.fit_arrays import ESTIMABLE, FitArrays, finite
from nlsq_cli.util.arrays import Array, euclidean_norms


class DeltaMethod(NamedTuple):
    """Each is (K, m), and NaN where it does not exist."""

    value: Array
    unscaled_se: Array  # the standard error divided by s


def delta_method(
    solved: FitArrays,
    model: Model,
    members: Array,
    columns: Mapping[str, Array],
    *,
    estimable: bool = False,
) -> DeltaMethod:
    """`model` under the K fits `members`, at m rows. Columns are (1, m) or (K, m).

    What the data do not determine has no spread; `estimable` says that there is no such thing.
    """
    width = max((column.shape[1] for column in columns.values()), default=1)
    if solved.solutions[0].blocks:
        from nlsq_cli.stats.prediction.sparse_delta import sparse_delta_method

        shape = (len(members), width)
        return DeltaMethod(*sparse_delta_method(solved, model, columns, shape, estimable))
    value, unscaled_se = np.full((2, len(members), width), np.nan)
    size = solved.theta.shape[1]
    case_step = max(min(width, BLOCK, MAX_BLOCK_JACOBIAN // (size + 1)), 1)
    row_step = max(
        min(BLOCK // case_step, MAX_BLOCK_JACOBIAN // (size + 1) // (size + case_step)), 1
    )
    alive = np.flatnonzero(~np.isnan(solved.sse[members]))
    for first_row in range(0, len(alive), row_step):
        rows = alive[first_row : first_row + row_step]
        for first_case in range(0, width, case_step):
            cases = slice(first_case, min(first_case + case_step, width))
            block = {
                name: column[:, cases] if len(column) == 1 else column[rows, cases]
                for name, column in columns.items()
            }
            objective = Objective(model, block, np.zeros(cases.stop - cases.start))
            value[rows, cases], unscaled_se[rows, cases] = _block(
                solved, objective, members[rows], estimable
            )
    return DeltaMethod(value, unscaled_se)


def _block(
    solved: FitArrays, against_zero: Objective, members: Array, estimable: bool
) -> DeltaMethod:
    residuals, slopes = against_zero.jacobian(solved.theta[members])
    root = solved.inverse_root[members]
    unidentified = solved.unidentified[members]
    moving = unidentified | root.any(axis=2)
    if not moving.all():
        slopes = np.where(moving[:, :, None], slopes, 0.0)
    whitened = root.swapaxes(1, 2) @ slopes
    unscaled_se = finite(euclidean_norms(whitened, axis=1))
    value = finite(0.0 - residuals)
    unscaled_se[np.isnan(value)] = np.nan
    if not estimable and unidentified.any():
        r = np.array([solved.solutions[member].r_matrix for member in members.tolist()])
        r = np.where(moving[:, None, :] & np.isfinite(r), r, 0.0)
        if solved.has_sandwich or not solved.is_least_squares:  # the root is no inverse of R'R
            root = _inverse_root(r, solved.rank[members])
            whitened = root.swapaxes(1, 2) @ slopes
        undetermined = _leaves_row_space(slopes, r.swapaxes(1, 2) @ (r @ root @ whitened), r)
        unscaled_se[undetermined & unidentified.any(axis=1, keepdims=True)] = np.nan
    return DeltaMethod(value, unscaled_se)


def _inverse_root(r: Array, ranks: Array) -> Array:
    """Of a generalised inverse of each R'R."""
    sizes = euclidean_norms(r, axis=1)
    sizes = np.where(sizes > 0, sizes, 1.0)
    _, values, axes = np.linalg.svd(r / sizes[:, None])
    inverses = np.where(np.arange(values.shape[1]) < ranks[:, None], 1 / values, 0.0)
    return np.asarray(axes.swapaxes(1, 2) * inverses[:, None] / sizes[:, :, None])


def _leaves_row_space(slopes: Array, projected: Array, r: Array) -> Array:
    """Whether each gradient differs from its projection on the rows of the Jacobian, (K, m)."""
    sizes = euclidean_norms(r, axis=1)[:, :, None]
    idle = sizes == 0  # a parameter with no effect on any case
    outside = euclidean_norms(np.where(idle, 0.0, (slopes - projected) / sizes), axis=1)
    whole = euclidean_norms(np.where(idle, 0.0, slopes / sizes), axis=1)
    return (outside > ESTIMABLE * whole) | (idle & (slopes != 0)).any(axis=1)
