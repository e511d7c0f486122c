"""A rough trust-region descent for many candidates, in the logarithms of their parameters.

Levenberg-Marquardt scales each parameter by its effect, and so throws one that has little effect
many decades away, to where a reaction is instant or never happens and the integration is dear.
Here the region is round in the logarithms, so no step changes a parameter by more than a factor.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.progress import report_progress

_FIRST_RADIUS, _MAX_RADIUS, _LEAST_RADIUS = 1.0, 3.0, 1e-3
_POOR_RATIO, _GOOD_RATIO = 0.25, 0.6  # of the actual to the predicted reduction
_SHRINKING, _GROWTH = 0.35, 2.0
_DAMPINGS = 0.6 ** np.arange(45.0)  # shares of one that is sure to keep a step within the radius
_SETTLED = 1e-4  # of the SSE: what is left to gain
_LINEAR_BELOW = 0.01  # of its first size: from there a parameter can reach 0, and change sign


class Population(NamedTuple):
    theta: Array
    members: Array
    unit: Array  # (candidates, p): the step of a parameter that moves by addition; or else 0
    sse: Array
    radius: Array

    @staticmethod
    def of(theta: Array, members: Array, unit: Array, sse: Array) -> Population:
        return Population(theta, members, unit, sse, np.full(len(theta), _FIRST_RADIUS))

    def take(self, rows: Array) -> Population:
        return Population(*(field[rows] for field in self))

    def best(self, count: int) -> Population:
        """The lowest of each problem, in order."""
        order = np.lexsort((self.sse, self.members))
        members = self.members[order]
        return self.take(order[np.arange(len(order)) - np.searchsorted(members, members) < count])


def descended(bounded: BoundedObjective, start: Population, steps: int, task: str) -> Population:
    """`task` names the work, for the display of progress."""
    objective, (theta, members, unit, _, radius) = bounded.objective, start
    theta, radius = theta.copy(), np.maximum(radius, _SHRINKING * _FIRST_RADIUS)
    lower, upper = (np.broadcast_to(bound, theta.shape) for bound in bounded.bounds(members))
    knee = _LINEAR_BELOW * _sizes(theta)
    gram = np.array(objective.gram(theta, members))
    rows = np.flatnonzero(np.isfinite(gram).all(axis=(1, 2)))
    for taken in range(steps):
        report_progress(f"steps of {len(rows)} candidates, {task}", taken, steps)
        here = theta[rows]
        scale = np.where(unit[rows] > 0, unit[rows], np.hypot(here, knee[rows]))
        slope = gram[rows, :-1, -1]
        free = ((here > lower[rows]) | (slope > 0)) & ((here < upper[rows]) | (slope < 0))
        step, predicted = _step(gram[rows], scale * free, radius[rows])
        going = (predicted > _SETTLED * gram[rows, -1, -1]) & (radius[rows] > _LEAST_RADIUS)
        rows, here, step, predicted = rows[going], here[going], step[going], predicted[going]
        if not len(rows):
            break
        scaled = knee[rows] * np.sinh(np.arcsinh(here / knee[rows]) + step)
        trial = np.where(unit[rows] > 0, here + unit[rows] * step, scaled)
        trial = np.clip(trial, lower[rows], upper[rows])
        there = objective.gram(trial, members[rows])
        gain = gram[rows, -1, -1] - there[:, -1, -1]
        ratio = np.where(np.isfinite(there).all(axis=(1, 2)), gain / predicted, -1.0)
        theta[rows[ratio > 0]], gram[rows[ratio > 0]] = trial[ratio > 0], there[ratio > 0]
        length = np.sqrt((step**2).sum(axis=1))
        longer = np.clip(_GROWTH * length, radius[rows], _MAX_RADIUS)
        radius[rows] = np.select(
            [ratio < _POOR_RATIO, ratio > _GOOD_RATIO], [_SHRINKING * length, longer], radius[rows]
        )
    return Population(theta, members, unit, np.nan_to_num(gram[:, -1, -1], nan=np.inf), radius)


def _sizes(theta: Array) -> Array:
    """A parameter that is 0 borrows the size that it has in other candidates."""
    sizes = np.abs(theta)
    usual = np.exp(np.log(np.where(sizes > 0, sizes, 1)).sum(axis=0) / (sizes > 0).sum(axis=0))
    return np.where(sizes > 0, sizes, np.nan_to_num(usual, nan=1.0))


def _step(gram: Array, scale: Array, radius: Array) -> tuple[Array, Array]:
    """The least damped step within the radius, and the fall in the SSE that it should give."""
    sse = gram[:, -1, -1]
    scale = scale / np.sqrt(sse)[:, None]
    curvature = np.nan_to_num(
        gram[:, :-1, :-1] * scale[:, :, None] * scale[:, None, :], posinf=0.0, neginf=0.0
    )
    values, vectors = np.linalg.eigh(curvature)
    values = np.maximum(values, 0.0)
    slope = ((gram[:, :-1, -1] * scale / np.sqrt(sse)[:, None])[:, None] @ vectors)[:, 0]
    damping = (np.sqrt((slope**2).sum(axis=1)) / radius)[:, None] * _DAMPINGS
    steps = slope[:, None] / (values[:, None] + damping[:, :, None])
    within = (steps**2).sum(axis=2) <= radius[:, None] ** 2
    step = steps[np.arange(len(steps)), np.maximum(within.sum(axis=1) - 1, 0)]
    predicted = sse * (step * (2 * slope - values * step)).sum(axis=1)
    return (vectors @ step[:, :, None])[:, :, 0], predicted
