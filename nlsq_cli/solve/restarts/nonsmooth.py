"""Minima at which the gradient does not vanish: on a kink, or where the model's domain ends.

Derivatives cannot follow a kink, so a small population does, by differential evolution: the
differences between its members come to lie along the kink, whatever its direction.
"""

from __future__ import annotations

import numpy as np

from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.core.levenberg_marquardt import Termination
from nlsq_cli.solve.core.linearization import GramLinearization
from nlsq_cli.solve.core.local_fit import BatchResult
from nlsq_cli.solve.restarts.refit import Restart
from nlsq_cli.solve.verdict.domain import is_blocked, is_out_of_range
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.random_numbers import Draws

_MAX_GENERATIONS = 400
_MAX_VALUES = 2e8  # of the model, in all
_BATCH = 500  # problems
_SPREAD = 1e-12  # of the SSE over the population, at which it has converged
_FIRST_RADIUS, _LEAST_RADIUS = 0.05, 0.01  # as a share of the residuals, and of that
_MEMBERS, _MEMBERS_EACH, _MAX_MEMBERS = 24, 8, 200  # the second for each nonlinear parameter
_LEAST_WEIGHT = 0.4  # of a difference; Storn and Price (1997) advise 0.4 to 1
_STUCK = (Termination.NO_PROGRESS, Termination.NONSMOOTH, Termination.LIMIT)


def along_kinks(
    bounded: BoundedObjective, result: BatchResult, rows: Array, seed: int
) -> tuple[Restart, Array]:
    """The lowest points near the fits that are stuck on a kink or at the edge of the domain.

    With them come the rows whose population converged, and so confirms a minimum.
    """
    rows = rows[np.isin(result.terminations[rows], _STUCK)]
    if len(rows) and bounded.objective.model.smooth:
        rows = rows[is_blocked(bounded, result.points.take(rows))]
    if len(rows):
        rows = rows[~is_out_of_range(bounded, result.points.take(rows))]
    starts, closed = result.points.theta[rows], np.zeros(len(rows), dtype=bool)
    projecting = bounded.with_factorization(GramLinearization, project=True)
    for first in range(0, len(rows), _BATCH):
        some = slice(first, first + _BATCH)
        starts[some], closed[some] = _evolved(projecting, result.take(rows[some]), Draws(seed))
    return Restart(rows, starts, project=False), rows[closed]


def _evolved(bounded: BoundedObjective, result: BatchResult, draws: Draws) -> tuple[Array, Array]:
    """The problems share the random numbers, so that each fares as it would alone."""
    points = result.points
    problems, size = points.theta.shape
    count = min(_MEMBERS + _MEMBERS_EACH * (size - len(bounded.linear)), _MAX_MEMBERS)
    radius = (
        _FIRST_RADIUS
        * points.linearization.norms[:, -1:, None]
        * _LEAST_RADIUS ** draws.uniform(count, 1)
    )
    scatter = radius * draws.normal(count, size) @ result.stationarity.inverse_root.swapaxes(1, 2)
    population, sse = _tried(bounded, points.theta[:, None] + scatter, points.members)
    everyone, worst = np.arange(problems), sse.argmax(axis=1)
    population[everyone, worst], sse[everyone, worst] = points.theta, points.sse
    closed = np.zeros(problems, dtype=bool)
    for _ in range(int(min(_MAX_GENERATIONS, _MAX_VALUES / (count * bounded.objective.length)))):
        ranked = np.argsort(sse, axis=1, kind="stable")
        closed = sse[everyone, ranked[:, count // 2]] <= sse.min(axis=1) * (1 + _SPREAD)
        rows = np.flatnonzero(~closed)
        if not len(rows):
            break
        leaders = population[rows[:, None], ranked[rows][:, draws.integers(count // 5, count)]]
        first, second = (population[rows[:, None], k] for k in draws.integers(count, 2, count))
        weight = _LEAST_WEIGHT + (1 - _LEAST_WEIGHT) * draws.uniform(count, 1)
        trial = leaders + weight * (first - second)
        trial, trial_sse = _tried(bounded, trial, points.members[rows])
        better = trial_sse < sse[rows]
        population[rows] = np.where(better[:, :, None], trial, population[rows])
        sse[rows] = np.where(better, trial_sse, sse[rows])
    return population[everyone, sse.argmin(axis=1)], closed


def _tried(bounded: BoundedObjective, populations: Array, members: Array) -> tuple[Array, Array]:
    """Populations, (problems, count, p), within bounds and projected, and their SSEs."""
    problems, count, size = populations.shape
    owners = np.repeat(members, count)
    theta = np.clip(populations.reshape(-1, size), *bounded.bounds(owners))
    theta = bounded.projected(theta, owners)[0]
    sse = bounded.objective.sse(theta, owners)
    return theta.reshape(populations.shape), sse.reshape(problems, count)
