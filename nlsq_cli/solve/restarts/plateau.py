"""Leaving a plateau or a saddle point, where the gradient vanishes at no minimum."""

from __future__ import annotations

import numpy as np

from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.core.linearization import QrLinearization
from nlsq_cli.solve.core.local_fit import BatchResult
from nlsq_cli.solve.restarts.refit import Restart
from nlsq_cli.solve.tolerances import is_lower
from nlsq_cli.util.arrays import Array

_SIZES = np.outer(np.logspace(-15, 15, 31), [1, -1]).ravel()  # 0 gives no clue to the scale
_ABOUT_AS_LOW = 1.1


def off_plateau(
    bounded: BoundedObjective, result: BatchResult, rows: Array, lower_points: Array
) -> Restart:
    """`lower_points` are those that the test for divergence met for these fits, or NaN."""
    starts = np.where(np.isnan(lower_points), _off_saddle(bounded, result.take(rows)), lower_points)
    found = np.isfinite(starts).all(axis=1)
    return Restart(rows[found], starts[found])


def _off_saddle(bounded: BoundedObjective, result: BatchResult) -> Array:
    """A start of 0, as in a*(1 - exp(-b*x)), can make every derivative 0."""
    points = result.points
    lower = np.full(points.theta.shape, np.nan)
    at_zero = result.stationarity.no_effect & (points.theta == 0)
    projecting = bounded.with_factorization(QrLinearization, project=True)
    for row in np.flatnonzero(at_zero.any(axis=1)):
        members = np.repeat(points.members[row], len(_SIZES))
        theta = np.where(at_zero[row], _SIZES[:, None], points.theta[row])
        trials = projecting.at(np.clip(theta, *bounded.bounds(members)), members)
        sse = np.nan_to_num(trials.residual_norm_bound**2, nan=np.inf)
        wanted = is_lower(sse, points.sse[row], result.stationarity.rounding_sse[row])
        # The nearest that does about as well as any: a frequency of 1e12 may win, but by chance.
        wanted &= sse <= _ABOUT_AS_LOW * sse.min()
        if wanted.any():
            lower[row] = trials.theta[wanted.argmax()]
    return lower
