"""The delta method for a fit in blocks, where a value depends on few of the parameters."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from nlsq_cli.model.base import Model
from nlsq_cli.model.joint_model import JointModel, SelectedModel
from nlsq_cli.solution import Blocks
from nlsq_cli.solve.core.objective import MAX_BLOCK_JACOBIAN
from nlsq_cli.stats.fit_arrays import ESTIMABLE, FitArrays, finite
from nlsq_cli.util.arrays import Array, euclidean_norms


def sparse_delta_method(
    solved: FitArrays,
    model: Model,
    columns: Mapping[str, Array],
    shape: tuple[int, int],
    estimable: bool,
) -> tuple[Array, Array]:
    """The values and their standard errors over s, at rows given by columns of that `shape`."""
    assert isinstance(model, JointModel | SelectedModel)
    flat = {name: np.broadcast_to(columns[name], shape).reshape(1, -1) for name in model.variables}
    value, unscaled_se = np.full((2, shape[0] * shape[1]), np.nan)
    step = MAX_BLOCK_JACOBIAN // solved.inverse_root.shape[2] // len(model.model.parameters) + 1
    for first in range(0, len(value), step):
        cases = slice(first, first + step)
        inputs = model.prepare({name: column[:, cases] for name, column in flat.items()})
        values, slopes, indices = model.sparse_jacobian(solved.theta[0], inputs)
        value[cases], unscaled_se[cases] = values, _errors(solved, slopes, indices, estimable)
    value = finite(value + 0.0)
    unscaled_se = np.where(np.isnan(value), np.nan, finite(unscaled_se))
    return value.reshape(shape), unscaled_se.reshape(shape)


def _errors(solved: FitArrays, slopes: Array, indices: Array, estimable: bool) -> Array:
    """From the slopes, (k, m), by the parameters `indices`."""
    blocks = solved.solutions[0].blocks
    assert blocks is not None
    root, unidentified = (
        _rows(solved.inverse_root[0], indices, blocks),
        solved.unidentified[0, indices],
    )
    slopes = np.where(unidentified | root.any(axis=2), slopes, 0.0)
    errors = euclidean_norms(np.einsum("km,kmj->mj", slopes, root), axis=1)
    if not estimable and unidentified.any():
        norms = blocks.column_norms[indices]
        scaled = np.where(norms == 0, 0.0, slopes / norms)
        outside = np.einsum("km,kmj->mj", scaled, _rows(blocks.null, indices, blocks))
        errors[euclidean_norms(outside, axis=1) > ESTIMABLE * euclidean_norms(scaled, axis=0)] = (
            np.nan
        )
        errors[((norms == 0) & (slopes != 0)).any(axis=0)] = np.nan
    return errors


def _rows(matrix: Array, indices: Array, blocks: Blocks) -> Array:
    """Rows of a matrix that may be compressed, (k, m, j), in columns common to each case's rows.

    A curve involves one group, so its rows serve as they are. A derived value may involve several.
    """
    layout = blocks.layout
    if matrix.shape[1] != layout.width or indices.shape[1] > 1:
        return matrix[indices]
    return layout.expanded(matrix[indices[:, 0]], indices[:, 0])[:, None]
