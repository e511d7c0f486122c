"""The last digits: undamped steps, judged by their length since the SSE can no longer tell."""

from __future__ import annotations

import numpy as np

from nlsq_cli.solve.core.bounded_objective import Landscape, Points
from nlsq_cli.solve.core.linear_algebra import times
from nlsq_cli.solve.core.linearization import QrTangent
from nlsq_cli.util.arrays import Array

_MAX_STEPS = 12
# Steps that shrink more slowly than this for each parameter are worth second derivatives.
_SLOW, _SLOWEST = 0.005, 0.3
_HARMLESS_RISE = 1e-9


def polish(landscape: Landscape, points: Points, tolerance: float, rows: Array) -> Array:
    """Move some of `points` on until their steps stop shrinking; return every step's length.

    A length is |J step| / |r|: the cosine of the angle between the residuals and the plane.
    """
    target, lengths = _gauss_newton(landscape, points)
    slow_ratio = min(_SLOW * points.theta.shape[1], _SLOWEST)
    slow = np.zeros(len(lengths), dtype=bool)
    rows = rows[lengths[rows] > tolerance]
    for _ in range(_MAX_STEPS):
        if not len(rows):
            break
        here = points.take(rows)
        curved = slow[rows]
        if curved.any():
            target[rows[curved]] = _newton(landscape, here.take(curved))
        trial = landscape.at(target[rows], here.members)
        target[rows], shorter = _gauss_newton(landscape, trial)
        noise = landscape.noise(here) / here.tangent.norms[:, -1]
        rise = trial.height / here.height - 1
        better = (shorter < lengths[rows]) & (rise <= _HARMLESS_RISE + noise)
        lagging = ~better | (shorter > slow_ratio * lengths[rows])
        points.put(rows[better], trial.take(better))
        lengths[rows[better]] = shorter[better]
        going = better & ~(lagging & (shorter < 0.01 * noise))
        if landscape.view is QrTangent:
            turning = lagging & ~curved & (lengths[rows] > 0.01 * noise)
            slow[rows[turning]] = True
            going |= turning
        rows = rows[going & (lengths[rows] > tolerance)]
    if landscape.view is not QrTangent:
        # A step this short changes the tangent too little to be worth another pass over the data.
        points.theta[lengths <= tolerance] = target[lengths <= tolerance]
    return lengths


def _gauss_newton(landscape: Landscape, points: Points) -> tuple[Array, Array]:
    target, step = landscape.advance(points)
    return target, np.sqrt(np.abs(points.tangent.gain(step)))


def _newton(landscape: Landscape, points: Points) -> Array:
    """Large residuals slow Gauss-Newton down, or make it diverge; Newton's step allows for them."""
    tangent = points.tangent
    assert isinstance(tangent, QrTangent)
    free = landscape.free(points)
    left, singular, right = tangent.decomposed(free)
    # In the coordinates z of this basis, J'J is the identity.
    stretch = np.where(singular > 0, 1 / singular, 0.0)
    basis = right.swapaxes(1, 2) * stretch[:, None, :] * (free * tangent.units)[:, :, None]
    curvature = landscape.objective.residual_curvature(points.theta, points.members)
    bending = basis.swapaxes(1, 2) @ curvature @ basis / tangent.sse[:, None, None]
    bending[~np.isfinite(bending).all(axis=(1, 2))] = 0.0
    values, vectors = np.linalg.eigh(np.eye(free.shape[1]) - bending)
    pull = times((left @ vectors).swapaxes(1, 2), tangent.matrix[:, :-1, -1])
    step = times(basis @ vectors, pull / np.maximum(np.abs(values), 1e-6))
    return np.clip(points.theta + step, *landscape.bounds(points.members))
