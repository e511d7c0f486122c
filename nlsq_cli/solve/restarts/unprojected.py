"""Plain steps from the same start.

Variable projection discards the starts of the linear parameters, so its first move can enter
another basin. Plain steps stay nearer. Their minimum is taken if it is lower, or if it is the one
that the start points to.
"""

from __future__ import annotations

import math
from contextlib import suppress
from operator import mul, sub
from typing import Any

import numpy as np

from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.core.history import History
from nlsq_cli.solve.core.levenberg_marquardt import LevenbergMarquardt
from nlsq_cli.solve.core.linearization import QrLinearization
from nlsq_cli.solve.core.local_fit import SECOND_TRIALS, BatchResult, fit_by_qr
from nlsq_cli.solve.core.small_descent import SmallDescent, is_small
from nlsq_cli.solve.restarts.refit import LocalFits, Restart
from nlsq_cli.solve.restarts.symmetry import canonical_form
from nlsq_cli.solve.tolerances import (
    LONG_DATA,
    SAME_ROUGH_SSE,
    SAME_SSE,
    SAMPLE_CASES,
    SSE_RESOLUTION,
    is_lower,
)
from nlsq_cli.util.arrays import Array

_CAUTIOUS = 1.0  # the first damping: early steps then follow the gradient, and stay in the basin
_AS_PREDICTED = 0.5  # of the predicted rise of the SSE
_ROUNDS = (2, 2, SECOND_TRIALS - 4)  # most descents soon enter the basin of the fit, and can end
_FINISHING_TRIALS = 5
_SAME_POINT = 1e-3  # of the move that would double the SSE
_SAME_DIGITS = 1e-7  # of a parameter, for a fit that is exact
_CLEARLY_NEARER = (
    0.7  # of the other's distance; a start that is about as far from both says nothing
)


def without_projection(fits: LocalFits, rows: Array, starts: Array, given: Array) -> Restart:
    """Where plain steps lead from the starts of these fits, if that is to be preferred."""
    bounded = fits.bounded
    projecting = bounded.with_factorization(QrLinearization, project=True)
    if not (projecting.linear and len(rows)):
        return Restart(rows[:0], starts[:0])
    if projecting.nonlinear and _enters_basin(bounded, fits.result, starts):
        return Restart(rows[:0], starts[:0])
    result = fits.result.take(rows)
    is_long, members = bounded.objective.length > LONG_DATA, result.points.members
    # Long data take plain steps in any case, once a sample has shown the way.
    wanted = ~result.stationarity.regular
    if projecting.nonlinear and not is_long:
        wanted |= ~_is_in_basin(result, starts, bounded.sse(starts, members))
    if not wanted.any():
        return Restart(rows[:0], starts[:0])
    history = History(bounded, starts, members) if fits.history else None
    plain = (bounded.sample(SAMPLE_CASES) if is_long else bounded).with_factorization(
        QrLinearization
    )
    tolerance = SAME_ROUGH_SSE if fits.effort.hasty else SSE_RESOLUTION
    points = plain.at(starts.copy(), members)
    solver = LevenbergMarquardt(
        plain, points, tolerance, damping=_CAUTIOUS, hasty=fits.effort.hasty
    )
    for trials in _ROUNDS:
        solver.keep(np.flatnonzero(wanted))
        points = solver.run(trials, None if is_long else history).points
        if not is_long:
            wanted &= ~(
                result.stationarity.regular & _is_in_basin(result, points.theta, points.sse)
            )
        if not wanted.any():
            return Restart(rows[:0], starts[:0])
    ends = points.theta
    reach = _SAME_POINT * np.nan_to_num(result.error_bounds, posinf=0) + _SAME_DIGITS * np.abs(ends)
    apart = np.flatnonzero(wanted & (np.abs(ends - result.points.theta) > reach).any(axis=1))
    if not len(apart):
        return Restart(rows[:0], starts[:0])
    result, given, members = result.take(apart), given[apart], members[apart]
    images = canonical_form(bounded, ends[apart], members, given)
    other = fit_by_qr(plain, images, members, _FINISHING_TRIALS, project=False)
    sse = bounded.sse(other.points.theta, members) if is_long else other.points.sse
    lower = is_lower(sse, result.points.sse, result.stationarity.rounding_sse)
    nearer = is_nearer(other.points.theta, result.points.theta, given, projecting.nonlinear)
    nearer &= other.stationarity.regular
    chosen = np.flatnonzero(lower | nearer)
    return Restart(rows[apart[chosen]], other.points.theta[chosen], True, history, nearer[chosen])


def _enters_basin(bounded: BoundedObjective, result: BatchResult, starts: Array) -> bool:
    """For one small problem, a quick way to see that the plain steps would find nothing new."""
    if not (is_small(bounded, len(result.terminations)) and result.stationarity.regular[0]):
        return False
    (theta,), linearization = result.points.theta.tolist(), result.points.linearization
    factor, least = linearization.matrix[0] * linearization.norms, linearization.sse.item()
    with suppress(ArithmeticError):
        plain = bounded.with_factorization(QrLinearization)
        descent = SmallDescent(plain, starts[0].tolist(), _CAUTIOUS)
        for trials in (0, *_ROUNDS):
            descent.run(trials)
            here = descent.here
            residuals = factor.dot([*map(sub, theta, here.theta), 1.0]).tolist()
            predicted = math.hypot(*residuals) ** 2 / least - 1
            same_signs = min(map(mul, here.theta, theta)) >= 0
            if same_signs and _is_as_predicted(here.sse / least - 1, predicted):
                return True
    return False


def _is_in_basin(result: BatchResult, starts: Array, sse: Array) -> Array:
    """Whether each start has the signs of its fit, and about the SSE that the fit's J predicts."""
    points = result.points
    predicted = -points.linearization.predicted_reduction(
        (starts - points.theta) / points.linearization.units
    )
    same_signs = (starts * points.theta >= 0).all(axis=1)
    return same_signs & _is_as_predicted(sse / points.sse - 1, predicted)


def _is_as_predicted(actual: Any, predicted: Any) -> Any:
    """Of rises of the SSE: two floats, or two arrays."""
    return abs(actual - predicted) < _AS_PREDICTED * predicted + SAME_SSE


def is_nearer(theta: Array, other: Array, given: Array, nonlinear: list[int]) -> Array:
    """Whether `theta` keeps the signs of the user's start, and is clearly the nearer to it."""
    theta, other, given = theta[:, nonlinear], other[:, nonlinear], given[:, nonlinear]

    def distance(points: Array) -> Array:
        sizes = np.abs(points) + np.abs(given)
        return (np.abs(points - given) / (sizes + (sizes == 0))).sum(axis=1)

    return (theta * given >= 0).all(axis=1) & (distance(theta) < _CLEARLY_NEARER * distance(other))
