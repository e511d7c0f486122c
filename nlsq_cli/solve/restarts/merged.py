"""Minima at which two parameters merge, as k and l may in (exp(-l*x) - exp(-k*x))/(k - l).

J loses a rank there, but rounding halts the descent just short of it, where the Gauss-Newton step
still promises a fall. It is a minimum if descents from both sides come back to it.
"""

from __future__ import annotations

import numpy as np

from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.core.linear_algebra import triangular_factor
from nlsq_cli.solve.core.linearization import QrLinearization
from nlsq_cli.solve.core.local_fit import SECOND_TRIALS, BatchResult, fit_by_qr
from nlsq_cli.solve.core.stationarity import assess
from nlsq_cli.solve.tolerances import is_lower
from nlsq_cli.util.arrays import Array, euclidean_norms

_GAP = 1e-3  # the least singular value, over the next
_ASIDE = 0.1  # of the parameter that moves most
_BACK = 0.05  # of that move


def confirm_merged(
    bounded: BoundedObjective, result: BatchResult, rows: Array, *, hasty: bool
) -> None:
    """Of these fits, assess those that stalled at such a minimum as if they had reached it."""
    rows = rows[~result.converged[rows] & np.isfinite(result.points.sse[rows])]
    points = result.points.take(rows)
    linearization = points.linearization
    if not (len(rows) and isinstance(linearization, QrLinearization)):
        return
    free = bounded.free(points)
    left, singular, right = linearization.decomposed(free)
    least, each = (singular > 0).sum(axis=1) - 1, np.arange(len(rows))
    weakest, following = singular[each, least], singular[each, np.maximum(least - 1, 0)]
    near = np.flatnonzero(weakest < _GAP * following)
    if not len(near):
        return
    moves = (right[each, least] * linearization.units * free)[near]
    for k in near[_returns(bounded, result.take(rows[near]), moves, hasty=hasty)].tolist():
        row = rows[[k]]
        one = result.take(row)
        matrix = one.points.linearization.matrix.copy()
        matrix[0, :-1, :-1] -= weakest[k] * np.outer(left[k, :, least[k]], right[k, least[k]])
        # The other parameters have about that singular value's share in its direction.
        deficient = QrLinearization(triangular_factor(matrix), linearization.norms[[k]], weakest[k])
        stationarity = assess(bounded, one.points._replace(linearization=deficient))
        if stationarity.stationary[0]:
            result.put(row, one._replace(stationarity=stationarity))


def _returns(bounded: BoundedObjective, result: BatchResult, moves: Array, *, hasty: bool) -> Array:
    """Whether descents from either side of each fit, along its move, end at it again."""
    points = result.points
    norms = points.linearization.norms[:, :-1]
    moves = _ASIDE * moves / np.nanmax(np.abs(moves / points.theta), axis=1, keepdims=True)
    back = np.ones(len(moves), dtype=bool)
    for signed in (moves, -moves):
        if back.any():
            starts = np.clip(points.theta + signed, *bounded.bounds(points.members))
            ends = fit_by_qr(bounded, starts, points.members, SECOND_TRIALS, hasty=hasty).points
            distance = euclidean_norms((ends.theta - points.theta) * norms, axis=1)
            back &= distance < _BACK * euclidean_norms(moves * norms, axis=1)
            back &= ~is_lower(ends.sse, points.sse, result.stationarity.rounding_sse)
    return back
