"""The last digits: undamped steps, judged by their length since the SSE can no longer tell."""

from __future__ import annotations

import numpy as np

from nlsq_cli.solve.core.bounded_objective import BoundedObjective, Iterates
from nlsq_cli.solve.core.linear_algebra import times
from nlsq_cli.solve.core.linearization import QrLinearization
from nlsq_cli.solve.tolerances import SSE_RESOLUTION
from nlsq_cli.util.arrays import Array

_MAX_STEPS = 12  # enough for the other eight digits at the slowest rate below
# Steps that shrink more slowly than this for each parameter are worth second derivatives.
_SLOW, _SLOWEST = 0.005, 0.3
_WITHIN_NOISE = 0.01  # of the rounding in the residuals: a shorter step gains no digit
_LEAST_CURVATURE = 1e-6  # beside that of Gauss-Newton, so that a flat direction gets a finite step


def refine_digits(
    bounded: BoundedObjective, points: Iterates, tolerance: float, rows: Array
) -> Array:
    """Move some of `points` on until their steps stop shrinking; return every step's length.

    A length is |J step| / |r|: the cosine of the angle between the residuals and the tangent plane.
    """
    target, lengths = _gauss_newton(bounded, points)
    slow_ratio = min(_SLOW * points.theta.shape[1], _SLOWEST)
    slow = np.zeros(len(lengths), dtype=bool)
    rows = rows[lengths[rows] > tolerance]
    for _ in range(_MAX_STEPS):
        if not len(rows):
            break
        here = points.take(rows)
        curved = slow[rows]
        if curved.any():
            target[rows[curved]] = _newton(bounded, here.take(curved))
        trial = bounded.at(target[rows], here.members)
        target[rows], shorter = _gauss_newton(bounded, trial)
        noise = bounded.noise(here) / here.linearization.norms[:, -1]
        rise = trial.residual_norm_bound / here.residual_norm_bound - 1
        better = (shorter < lengths[rows]) & (rise <= SSE_RESOLUTION + noise)
        lagging = ~better | (shorter > slow_ratio * lengths[rows])
        points.put(rows[better], trial.take(better))
        lengths[rows[better]] = shorter[better]
        going = better & ~(lagging & (shorter < _WITHIN_NOISE * noise))
        if bounded.factorization is QrLinearization:
            turning = lagging & ~curved & (lengths[rows] > _WITHIN_NOISE * noise)
            slow[rows[turning]] = True
            going |= turning
        rows = rows[going & (lengths[rows] > tolerance)]
    if bounded.factorization is not QrLinearization:
        # A step this short changes the Jacobian too little to be worth another pass over the data.
        points.theta[lengths <= tolerance] = target[lengths <= tolerance]
    return lengths


def _gauss_newton(bounded: BoundedObjective, points: Iterates) -> tuple[Array, Array]:
    target, step = bounded.advance(points)
    return target, np.sqrt(np.abs(points.linearization.predicted_reduction(step)))


def _newton(bounded: BoundedObjective, points: Iterates) -> Array:
    """Large residuals slow Gauss-Newton down, or make it diverge; Newton's step allows for them."""
    linearization = points.linearization
    assert isinstance(linearization, QrLinearization)
    free = bounded.free(points)
    left, singular, right = linearization.decomposed(free)
    # In the coordinates z of this basis, J'J is the identity.
    stretch = np.where(singular > 0, 1 / singular, 0.0)
    basis = right.swapaxes(1, 2) * stretch[:, None, :] * (free * linearization.units)[:, :, None]
    curvature = bounded.objective.residual_curvature(points.theta, points.members)
    second_order = basis.swapaxes(1, 2) @ curvature @ basis / linearization.sse[:, None, None]
    second_order[~np.isfinite(second_order).all(axis=(1, 2))] = 0.0
    values, vectors = np.linalg.eigh(np.eye(free.shape[1]) - second_order)
    minus_gradient = times((left @ vectors).swapaxes(1, 2), linearization.matrix[:, :-1, -1])
    step = times(basis @ vectors, minus_gradient / np.maximum(np.abs(values), _LEAST_CURVATURE))
    return np.clip(points.theta + step, *bounded.bounds(points.members))
