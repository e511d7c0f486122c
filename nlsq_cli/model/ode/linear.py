"""Linear systems with constant coefficients, y' = Ay + b, by the matrix exponential.

With one more state that stays 1, y(t) = exp(Mt) y(0). Write t = nh + r, where h is so short that
Taylor's series gives exp(Mh) and exp(Mr) y(0) to rounding. Squaring the first gives exp(2^k Mh),
which is applied wherever bit k of n is set. Unlike eigenvectors, this holds where two rates are
equal. The derivatives go along by the product rule.
"""

from __future__ import annotations

import numpy as np

from nlsq_cli.model.ode.rates import NodeMatrix
from nlsq_cli.model.ode.trajectories import Trajectories
from nlsq_cli.util.arrays import Array

_TAYLOR_RADIUS, _TAYLOR_TERMS = 0.25, 12  # what is left out is below 1e-17
_FEWEST_SQUARINGS = 4  # so that a chain longer than the series is still followed to its end
_NORM_SQUARINGS = 3


def matrices_of(coefficients: NodeMatrix, leaves: Array, size: int, width: int) -> Array:
    """(L, width, m + 1, m + 1): M, and then its derivatives."""
    count = len(leaves)
    entries = coefficients(list(leaves.T), (count,))[:, :, :width]
    matrices = np.zeros((count, width, size + 1, size + 1))
    matrices[:, :, :size] = entries.swapaxes(1, 2).reshape(count, width, size, size + 1)
    return matrices


def squarings(matrices: Array, wanted: Trajectories) -> Array:
    """For each trajectory, how often h is doubled to reach its last time. Rounding doubles too.

    The rate that counts is the spectral radius of |A|, which does not depend on the states' units.
    The root of the norm of a power is a close bound on it.
    """
    power = np.abs(matrices[:, 0, :-1, :-1]) * wanted.elapsed[wanted.bounds[1:] - 1, None, None]
    for _ in range(_NORM_SQUARINGS):
        power = power @ power
    radius = np.log2(power.sum(axis=2).max(axis=1)) / 2**_NORM_SQUARINGS
    needed: Array = np.maximum(np.ceil(radius - np.log2(_TAYLOR_RADIUS)), _FEWEST_SQUARINGS)
    return needed


def linear_states(matrices: Array, initial: Array, wanted: Trajectories, levels: Array) -> Array:
    """(Q, m, width), from `initial`, (L, m, width), and the number of squarings for each."""
    size, bounds = initial.shape[1] + 1, wanted.bounds
    owners, row, column = _in_rows(wanted)
    unit = (wanted.elapsed[bounds[1:] - 1] / 2**levels)[owners, None]
    unit[unit == 0] = 1.0
    times = np.zeros((len(owners), column.max() + 1))
    times[row, column] = wanted.elapsed
    whole, remainder = np.divmod(times, unit)

    # The first columns become exp(Mh) and its powers, and the others the states at each time.
    first = np.zeros((len(owners), initial.shape[2], size, size + times.shape[1]))
    first[:, 0, :, :size] = np.eye(size)
    first[:, :, :-1, size:] = initial.swapaxes(1, 2)[owners, :, :, None]
    first[:, 0, -1, size:] = 1.0
    spans = np.hstack([np.repeat(unit, size, axis=1), remainder])[:, None, None]
    columns, matrices = first, matrices[owners]
    for term in range(_TAYLOR_TERMS, 0, -1):
        columns = _product(matrices, columns)
        columns *= spans / term
        columns += first
    bits = np.hstack([np.full((len(owners), size), -1), whole]).astype(np.int64)[:, None, None]
    for level in range(int(levels.max()) + 1):
        np.copyto(columns, _product(columns[..., :size], columns), where=bits >> level & 1 == 1)
    states: Array = columns[row, :, :-1, size + column].swapaxes(1, 2)
    return states


def _in_rows(wanted: Trajectories) -> tuple[Array, Array, Array]:
    """The times in a table with a trajectory to each row, a long one taking several.

    Returns the trajectory of each row, and the row and column of each time.
    """
    bounds = wanted.bounds
    width = -(-len(wanted.owner) // len(wanted.leaves))
    rows_needed = -(-np.diff(bounds) // width)
    row, column = np.divmod(np.arange(len(wanted.owner)) - bounds[wanted.owner], width)
    row += (np.cumsum(rows_needed) - rows_needed)[wanted.owner]
    return np.repeat(np.arange(len(rows_needed)), rows_needed), row, column


def _product(left: Array, right: Array) -> Array:
    """Of matrices that are each followed, along axis 1, by their derivatives."""
    product: Array = left[:, :1] @ right
    if left.shape[1] > 1:
        product[:, 1:] += left[:, 1:] @ right[:, :1]
    return product
