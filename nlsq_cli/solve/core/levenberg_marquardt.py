"""Levenberg-Marquardt descent for many problems at once.

A step minimises |r - Ju|^2 + damping |Du|^2, where D holds the greatest length that each column
of J has had (Moré, 1978). As in a trust region it is the step's length that is controlled: the
damping is changed by as much as will shorten or lengthen the step by a chosen factor, judging by
the curvature along it. Comparing sums of squares resolves about eight digits; polish.py goes on.
"""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from nlsq_cli.solve.core.bounded_objective import BoundedObjective, Iterates
from nlsq_cli.solve.core.linear_algebra import dot
from nlsq_cli.solve.core.primitives import remembered_scale
from nlsq_cli.util.arrays import Array

NEAR_ENOUGH = 1e-9  # the gain left to a Gauss-Newton step
_FIRST_DAMPING = 1e-4
_POOR, _GOOD = 0.25, 0.6  # actual over predicted gain
_MOST_REJECTIONS = 24  # in a row, each of which shortens the step twice as much as the last


class Termination(IntEnum):
    LIMIT = 0
    CONVERGED = 1
    NO_PROGRESS = 2
    UNDEFINED = 3


class LevenbergMarquardt:
    """The problems still under way. `points` and `terminations` hold the state of all of them."""

    def __init__(self, bounded: BoundedObjective, points: Iterates, tolerance: float = NEAR_ENOUGH):
        self.bounded, self.points, self.tolerance = bounded, points, tolerance
        self.terminations = np.where(
            np.isfinite(points.sse), Termination.LIMIT, Termination.UNDEFINED
        )
        self._rows = np.flatnonzero(self.terminations == Termination.LIMIT)
        self._here = points.take(self._rows)
        self._scale = self._here.linearization.norms[:, :-1].copy()
        self._damping = np.full(len(self._rows), _FIRST_DAMPING)
        self._rejections = np.zeros(len(self._rows))
        self._most_rejections = _MOST_REJECTIONS if bounded.nonlinear else 1

    def run(self, trials: int, history: list[Iterates] | None = None) -> LevenbergMarquardt:
        """Try up to `trials` steps. `history` receives the points of a lone problem."""
        for _ in range(trials):
            if not len(self._rows):
                break
            accepted = self._try_step()
            if history is not None and accepted.any():
                history.append(self._here)
        self.points.put(self._rows, self._here)
        return self

    def keep(self, rows: Array) -> None:
        """Give up on all problems but these."""
        wanted = np.zeros(len(self.terminations), dtype=bool)
        wanted[rows] = True
        self._retain(wanted[self._rows])

    def _try_step(self) -> Array:
        here, bounded = self._here, self.bounded
        norms = here.linearization.norms[:, :-1]
        self._scale = remembered_scale(self._scale, norms)
        metric = np.fmax(self._scale / norms, 1.0) ** 2 * bounded.damped
        theta, step = bounded.advance(here, self._damping[:, None] * metric)
        predicted = here.linearization.predicted_reduction(step)
        curvature = np.abs(dot(step, here.linearization.slope())) / dot(step * metric, step)
        going = self._still_going(predicted)
        if going is not None:
            theta, predicted, curvature = theta[going], predicted[going], curvature[going]
            here = self._here
            if not len(theta):
                return going
        trial = bounded.at(theta, here.members)
        actual = 1 - (trial.residual_norm_bound / here.residual_norm_bound) ** 2
        accepted = actual > 0
        self._adjust_damping(np.where(accepted, actual / np.abs(predicted), -1.0), curvature)
        if not accepted.all():
            rejected = np.flatnonzero(~accepted)
            trial.put(rejected, here.take(rejected))
        self._here = trial
        return accepted

    def _adjust_damping(self, ratio: Array, curvature: Array) -> None:
        self._rejections = (self._rejections + 1) * (ratio < 0)
        # Adding k - 1 times the curvature along a step makes it about k times shorter.
        shortening = 2.0 ** np.maximum(self._rejections, 1) - 1
        raised = self._damping + np.fmin(shortening * np.fmax(curvature, self._damping), 1e30)
        lowered = np.fmax(self._damping - 0.6 * curvature, 0.02 * self._damping)
        self._damping = np.where(
            ratio < _POOR, raised, np.where(ratio > _GOOD, lowered, self._damping)
        )

    def _still_going(self, predicted: Array) -> Array | None:
        """Retire the problems that have ended, and say which remain; None if all do."""
        here = self._here
        # Below this, a gain is lost in the rounding of the SSE.
        faint = 0.1 * self.bounded.noise(here) / here.linearization.norms[:, -1]
        faint[self._rejections > self._most_rejections] = np.inf
        rows = np.flatnonzero(~(np.abs(predicted) > np.maximum(faint, self.tolerance)))
        if not len(rows):
            return None
        slowed = here.take(rows)
        remaining = slowed.linearization.predicted_reduction(
            slowed.linearization.step(self.bounded.free(slowed))
        )
        arrived = ~(remaining > np.maximum(faint[rows], self.tolerance)) & np.isfinite(faint[rows])
        lost = ~(np.abs(predicted[rows]) > faint[rows])
        stuck = lost & ((self._rejections[rows] > 1) | (self._damping[rows] < 1e-40))
        self._damping[rows[lost]] *= 1e-3
        ended = arrived | stuck
        if not ended.any():
            return None
        self.terminations[self._rows[rows[ended]]] = np.where(
            arrived[ended], Termination.CONVERGED, Termination.NO_PROGRESS
        )
        going = np.ones(len(predicted), dtype=bool)
        going[rows[ended]] = False
        self._retain(going)
        return going

    def _retain(self, going: Array) -> None:
        leaving, staying = np.flatnonzero(~going), np.flatnonzero(going)
        self.points.put(self._rows[leaving], self._here.take(leaving))
        self._rows, self._here = self._rows[staying], self._here.take(staying)
        self._scale, self._damping = self._scale[staying], self._damping[staying]
        self._rejections = self._rejections[staying]
