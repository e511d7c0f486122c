"""Descents under an error model, repeated until what it holds no longer moves the answer.

With T(theta) the fit whose weights or scale are held at theta, the answer has T(theta) = theta.
The iteration is hastened by the secant rule (Anderson, 1965, with a memory of one).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.core.history import History
from nlsq_cli.solve.core.linear_algebra import dot
from nlsq_cli.solve.core.local_fit import BULK, BatchResult, fit_many
from nlsq_cli.solve.scoring.objective import ScoringObjective
from nlsq_cli.solve.tolerances import LONG_DATA
from nlsq_cli.util.arrays import Array

# The last move, as a share of the length of the residuals: to rank ends, and to finish.
ROUGH, _BULK_MOVE, _FINE_MOVE = 1e-4, 3e-7, 3e-10
_MOST_ROUNDS = 150
_HASTY_ROUNDS = 25  # after these, a fit is going round a kink of the median, and half steps serve
_MOST_FAILURES = 2  # rounds whose descent does not converge
_FARTHEST = 9.0  # times the last move, beyond its end


class Settled(NamedTuple):
    theta: Array
    converged: Array
    paths: list[list[tuple[float, ...]]]  # for each problem, the points on the way, if wanted


def settle(
    objective: ScoringObjective,
    starts: Array,
    lower: Array,
    upper: Array,
    tolerance: float = 0.0,
    *,
    keep_log: bool = False,
) -> Settled:
    """From a start for each of the objective's problems, (B, p). The bounds are (p,)."""
    count = len(starts)
    tolerance = max(tolerance, _FINE_MOVE if count * objective.length <= LONG_DATA else _BULK_MOVE)
    found = Settled(starts.copy(), np.zeros(count, dtype=bool), [[] for _ in range(count)])
    rows, theta, failures = np.arange(count), starts, np.zeros(count)
    last = np.full((2, *starts.shape), np.nan)  # the end, and the move that led to it
    for turn in range(_MOST_ROUNDS if objective.errors.is_iterated else 1):
        held = (objective.part(rows) if turn else objective).held_at(theta)
        bounded = BoundedObjective(held, lower, upper)
        result = _descent(bounded, theta, [found.paths[k] for k in rows] if keep_log else None)
        ends, norms = result.points.theta, result.points.linearization.norms
        defined, units = np.isfinite(result.points.sse), norms[:, :-1] / norms[:, -1:]
        move = (ends - theta) * units
        noise = bounded.noise(result.points) / norms[:, -1]
        done = ~(np.sqrt(dot(move, move)) > tolerance + noise) | (not objective.errors.is_iterated)
        found.theta[rows[defined]] = ends[defined]
        found.converged[rows] = done & result.converged
        failures[rows] += ~result.converged
        ahead = _next_start(ends, ends - theta, last[:, rows], units, hasty=turn < _HASTY_ROUNDS)
        last[:, rows] = np.where(defined[:, None], [ends, ends - theta], np.nan)
        # A hasty step may leave the domain; the end before it had not.
        ahead = np.where(defined[:, None], ahead, found.theta[rows])
        going = ~(done & defined) & (failures[rows] < _MOST_FAILURES)
        rows, theta = rows[going], np.clip(ahead[going], lower, upper)
        if not len(rows):
            break
    return found


def _descent(
    bounded: BoundedObjective, starts: Array, paths: list[list[tuple[float, ...]]] | None
) -> BatchResult:
    members = np.arange(len(starts))
    history = None if paths is None else History(bounded, starts, members)
    result = fit_many(bounded, starts, members, BULK.trials, history)
    if paths and history:
        for path, log in zip(paths, history.logs(result.points, moved=True), strict=True):
            path += [entry.parameters for entry in log[1:]]
    return result


def _next_start(ends: Array, moves: Array, last: Array, units: Array, *, hasty: bool) -> Array:
    """Where the moves would come to rest, were each the same multiple of the one before."""
    if not hasty:
        return ends - moves / 2
    change = (moves - last[1]) * units
    share = dot(moves * units, change) / dot(change, change)
    # Above 1 the moves are growing, and the point that they come from is no answer.
    share = np.where(share < 1, np.maximum(share, -_FARTHEST), 0.0)
    return ends - np.nan_to_num(share[:, None] * (ends - last[0]))
