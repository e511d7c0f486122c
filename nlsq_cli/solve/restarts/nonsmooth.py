"""Minima at which the gradient does not vanish: on a kink, or where the model's domain ends.

Derivatives cannot follow the crease, so a small population does, by differential evolution: the
differences between its members come to lie along the crease, whatever its direction.
"""

from __future__ import annotations

import numpy as np

from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.core.linearization import GramLinearization
from nlsq_cli.solve.core.local_fit import BatchResult
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.random_numbers import Draws

_MAX_GENERATIONS = 400
_MAX_VALUES = 2e8  # of the model, in all
_BATCH = 500  # problems
_SPREAD = 1e-12  # of the SSE over the population, at which it has closed in
_FIRST_RADIUS = 0.05  # as a share of the residuals


def follow_creases(
    bounded: BoundedObjective, result: BatchResult, seed: int
) -> tuple[Array, Array]:
    """The lowest point near where each problem ended, and whether its population closed on it."""
    projecting = bounded.with_factorization(GramLinearization, project=True)
    rows = np.arange(len(result.terminations))
    batches = (result.take(rows[first : first + _BATCH]) for first in rows[::_BATCH])
    theta, closed = zip(*(_evolved(projecting, some, Draws(seed)) for some in batches), strict=True)
    return np.concatenate(theta), np.concatenate(closed)


def _evolved(bounded: BoundedObjective, result: BatchResult, draws: Draws) -> tuple[Array, Array]:
    """The problems share the random numbers, so that each fares as it would alone."""
    points = result.points
    problems, size = points.theta.shape
    count = min(24 + 8 * (size - len(bounded.linear)), 200)
    radius = (
        _FIRST_RADIUS * points.linearization.norms[:, -1:, None] * 0.01 ** draws.uniform(count, 1)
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
        trial = leaders + (0.4 + 0.6 * draws.uniform(count, 1)) * (first - second)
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
