"""How far a model is from linear near its estimates, from its second derivatives.

With the parameters whitened by sC, the weighted Jacobian U has orthonormal columns, and each case
has a p x p matrix A of second derivatives, in units of s. T = U'A is the part of A that lies in
the tangent plane and A - UT the part across it. From these come the root-mean-square curvatures
of Bates and Watts (1980), the bias of Box (1971) and the skewness of Hougaard (1985).
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nlsq_cli.solve.core.objective import Objective
from nlsq_cli.stats.distributions import f_critical
from nlsq_cli.stats.fit_arrays import FitArrays
from nlsq_cli.util.arrays import Array

MAX_PARAMETERS = 100  # the work grows as the cube
_NEGLIGIBLE = 1e-7  # of the whole curvature; the rest is rounding


class Nonlinearity(NamedTuple):
    intrinsic: float
    parameter_effects: float
    bias: Array  # (p,)
    skewness: Array


def nonlinearity(solved: FitArrays, member: int, objective: Objective) -> Nonlinearity:
    root, rank = solved.root[member], int(solved.rank[member])
    size = len(root)
    tangential = np.zeros((size, size * size))
    for u, a in _whitened_derivatives(solved, member, objective):
        tangential += u @ a
    across = sum(
        _mean_square(a - u.T @ tangential, size)
        for u, a in _whitened_derivatives(solved, member, objective)
    )
    along = _mean_square(tangential, size)
    factor = f_critical(0.05, rank, float(solved.scale_df[member])) / (rank + 2)
    noise = _NEGLIGIBLE * math.sqrt(along + across)
    curvatures = np.sqrt([across, along])
    intrinsic, parameter_effects = (_snapped(curvatures, noise) * math.sqrt(factor)).tolist()
    t = tangential.reshape(size, size, size)
    directions = root / solved.se[member][:, None]
    bias = -0.5 * directions @ np.trace(t, axis1=1, axis2=2)
    bends = (directions @ tangential).reshape(size, size, size)
    skewness = -3 * np.einsum("aij,ai,aj->a", bends, directions, directions)
    bias = _snapped(bias, noise) * solved.se[member]
    return Nonlinearity(intrinsic, parameter_effects, bias, _snapped(skewness, noise))


def _whitened_derivatives(
    solved: FitArrays, member: int, objective: Objective
) -> Iterator[tuple[Array, Array]]:
    """U', (p, m), and A, (m, p^2), for one block of cases after another."""
    theta, model = solved.theta[member][None], objective.model
    moving = np.flatnonzero(solved.root[member].any(axis=1))
    root, size = solved.root[member][moving], theta.shape[1]
    for block in objective.blocks(1, None, width=size * size):
        count = block.observed.shape[1]
        weights = np.ones(count) if block.root_weights is None else block.root_weights[0]
        weights = weights / solved.scale[member]
        first = model.jacobian(theta, block.inputs)[1][0][moving]
        second = model.hessian(theta, block.inputs)[0][np.ix_(moving, moving)]
        whitened = root.T @ second.transpose(2, 0, 1) @ root
        yield root.T @ first * weights, whitened.reshape(-1, size * size) * weights[:, None]


def _mean_square(faces: Array, size: int) -> float:
    """p (p + 2) times the mean over unit vectors v of the sum over the faces of (v'Av)^2."""
    traces = faces[:, :: size + 1].sum(axis=1)
    return float(2 * np.square(faces).sum() + traces @ traces)


def _snapped(values: Array, noise: float) -> Array:
    return np.where(np.abs(values) <= noise, 0.0, values)
