"""Levenberg-Marquardt descent for many problems at once.

A step minimises |r - Ju|^2 + damping |Du|^2, where D holds the greatest length that each column
of J has had (Moré, 1978). As in a trust region it is the step's length that is controlled: the
damping is changed by as much as will shorten or lengthen the step by a chosen factor, judging by
the curvature along it. Comparing SSEs resolves about eight digits; refinement.py gets the rest.

Along a step u the damped model has the curvature c = u'(J'J + damping D^2)u / |Du|^2, and the
step's length is about the gradient over c. So to divide the length by k, add (k - 1) c to the
damping. The stopping test is in `_still_going`, and `_review` deals with descents that crawl.
"""

from __future__ import annotations

from enum import IntEnum

import numpy as np

from nlsq_cli.solve.core.bounded_objective import BoundedObjective, Iterates
from nlsq_cli.solve.core.history import History
from nlsq_cli.solve.core.linear_algebra import dot
from nlsq_cli.solve.core.primitives import remembered_scale
from nlsq_cli.solve.tolerances import SSE_RESOLUTION
from nlsq_cli.util.arrays import Array

# The columns of J have unit length, so a damping of 1 halves a well-determined step.
FIRST_DAMPING = 1e-4  # nearly Gauss-Newton, but safe where the columns are almost dependent
# Of the actual to the predicted reduction. Moré has 0.25 and 0.75; a step is lengthened sooner
# here, since a rejection costs only one evaluation.
_POOR_RATIO, _GOOD_RATIO = 0.25, 0.6
_STEP_GROWTH = 2.5  # after a good step
_LEAST_DAMPING_KEPT = 0.02  # in one step: c is an average, and weak directions grow far more
_MAX_DAMPING_RISE = 1e30  # keeps the damping finite where c is not
_MOST_REJECTIONS = 24  # in a row, each of which shortens the step twice as much as the last
_LOST_IN_ROUNDING = 0.1  # a reduction below this share of the residuals' rounding cannot be seen
_UNSEEN_STEP_RELIEF = 1e-3  # multiplies the damping when it alone makes a step too short to see
_MAX_LOG_STEP = 20  # on a plateau, a longer one would go straight to the end of the range
# Trials on a bound at which the model is undefined, as V*x/(K + x) is at K = 0 if an x is 0. After
# these the parameter is kept off it: to damp every step instead would stop the others too.
_FAILED_LANDINGS = 3
_NO_DAMPING = 1e-40  # far below the squared rank tolerance: less would not lengthen the step
_REVIEW_TRIALS = 5  # between reviews
_CRAWLING = 1e-3  # of the SSE, gained since the last review
_CRAWLING_TRIALS = 40  # are the limit for such a descent, which is quicker on a log scale
# A gain is futile below this multiple of the tolerance, and this share of what is predicted.
_FUTILE_TOLERANCES, _FUTILE_SHARE = 100, 1e-3


class Termination(IntEnum):
    LIMIT = 0  # the trial steps ran out
    CONVERGED = 1  # the stopping test was met
    NO_PROGRESS = 2  # steps hardly lower the SSE, though the linear model says that they should
    UNDEFINED = 3
    NONSMOOTH = 4  # no progress, and a kink of the model or the edge of its domain is why


class LevenbergMarquardt:
    """The problems still under way. `points` and `terminations` hold the state of all of them."""

    def __init__(
        self,
        bounded: BoundedObjective,
        points: Iterates,
        tolerance: float = SSE_RESOLUTION,
        *,
        damping: float = FIRST_DAMPING,
        logarithmic: Array | None = None,
        hasty: bool = False,
    ) -> None:
        """`logarithmic`, (B, p), marks any parameters that are to move on a log scale.

        Only a `hasty` descent is reviewed: that changes the path, which a lone fit prints.
        """
        self._logarithmic, self._hasty = logarithmic, hasty
        self.bounded, self.points, self.tolerance = bounded, points, tolerance
        self.terminations = np.where(
            np.isfinite(points.sse), Termination.LIMIT, Termination.UNDEFINED
        )
        self._rows = np.flatnonzero(self.terminations == Termination.LIMIT)
        self._here = points.take(self._rows)
        self._scale = self._column_norms().copy()
        self._damping = np.full(len(self._rows), damping)
        self._rejections = np.zeros(len(self._rows))
        self._failed_landings = np.zeros(self._here.theta.shape)
        self._most_rejections = _MOST_REJECTIONS if bounded.nonlinear else 1
        self._trials = 0
        # For all the problems: the residuals' length at the last review, and the gain before it.
        self._reviewed, self._gain = points.residual_norm_bound, np.zeros(len(points.theta))

    def run(self, trials: int, history: History | None = None) -> LevenbergMarquardt:
        """Try up to `trials` steps. `history` receives those that are accepted."""
        for _ in range(trials):
            if self._hasty and self._trials and not self._trials % _REVIEW_TRIALS:
                self._review()
            if not len(self._rows):
                break
            self._trials += 1
            accepted = self._try_step()
            if history is not None and accepted.any():
                history.record(self._here, accepted)
        self.points.put(self._rows, self._here)
        return self

    def keep(self, rows: Array) -> None:
        """Give up on all problems but these."""
        wanted = np.zeros(len(self.terminations), dtype=bool)
        wanted[rows] = True
        self._retain(wanted[self._rows])

    def _column_norms(self) -> Array:
        norms = self._here.linearization.norms[:, :-1]
        if self._logarithmic is None:
            return norms
        return np.where(self._logarithmic[self._rows], norms * np.abs(self._here.theta), norms)

    def _try_step(self) -> Array:
        here, bounded = self._here, self.bounded
        norms = self._column_norms()
        self._scale = remembered_scale(self._scale, norms)
        metric = np.fmax(self._scale / norms, 1.0) ** 2 * bounded.damped
        kept_off = self._failed_landings >= _FAILED_LANDINGS
        theta, step = bounded.advance(here, self._damping[:, None] * metric, kept_off)
        if self._logarithmic is not None:
            log_step = np.clip(theta / here.theta - 1, -_MAX_LOG_STEP, _MAX_LOG_STEP)
            multiplied = np.nan_to_num(here.theta * np.exp(log_step))
            theta = np.where(self._logarithmic[self._rows], multiplied, theta)
            theta = np.clip(theta, *bounded.bounds(here.members))
        predicted = here.linearization.predicted_reduction(step)
        curvature = np.abs(dot(step, here.linearization.slope())) / dot(step * metric, step)
        going = self._still_going(predicted)
        if going is not None:
            theta, predicted, curvature = theta[going], predicted[going], curvature[going]
            here = self._here
            if not len(theta):
                return np.zeros(0, dtype=bool)
        trial = bounded.at(theta, here.members)
        actual = 1 - (trial.residual_norm_bound / here.residual_norm_bound) ** 2
        accepted = actual > 0
        self._adjust_damping(np.where(accepted, actual / np.abs(predicted), -1.0), curvature)
        if not accepted.all():
            if bounded.has_bounds:
                lower, upper = bounded.bounds(here.members)
                landed = ((theta <= lower) | (theta >= upper)) & (theta != here.theta)
                self._failed_landings += landed & ~np.isfinite(trial.sse)[:, None]
            rejected = np.flatnonzero(~accepted)
            trial.put(rejected, here.take(rejected))
        self._here = trial
        return accepted

    def _adjust_damping(self, ratio: Array, curvature: Array) -> None:
        self._rejections = (self._rejections + 1) * (ratio < 0)
        damping, shortening = self._damping, 2.0 ** np.maximum(self._rejections, 1)
        rise = np.fmin((shortening - 1) * np.fmax(curvature, damping), _MAX_DAMPING_RISE)
        fall = (1 - 1 / _STEP_GROWTH) * curvature
        lowered = np.fmax(damping - fall, _LEAST_DAMPING_KEPT * damping)
        self._damping = np.where(
            ratio < _POOR_RATIO, damping + rise, np.where(ratio > _GOOD_RATIO, lowered, damping)
        )

    def _still_going(self, predicted: Array) -> Array | None:
        """The stopping test: retire the problems that end, and say which remain; None if all do.

        One has converged when even an undamped step predicts less than the tolerance.
        """
        here = self._here
        visible = _LOST_IN_ROUNDING * self.bounded.noise(here) / here.linearization.norms[:, -1]
        visible[self._rejections > self._most_rejections] = np.inf
        rows = np.flatnonzero(~(np.abs(predicted) > np.maximum(visible, self.tolerance)))
        if not len(rows):
            return None
        slowed = here.take(rows)
        remaining = slowed.linearization.predicted_reduction(
            slowed.linearization.step(self.bounded.free(slowed))
        )
        if (kept_off := self._failed_landings[rows] >= _FAILED_LANDINGS).any():
            step = self.bounded.advance(slowed, 0.0, kept_off)[1]
            within_reach = np.abs(slowed.linearization.predicted_reduction(step))
            remaining = np.where(kept_off.any(axis=1), within_reach, remaining)
        converged = ~(remaining > np.maximum(visible[rows], self.tolerance)) & np.isfinite(
            visible[rows]
        )
        lost = ~(np.abs(predicted[rows]) > visible[rows])
        no_progress = lost & ((self._rejections[rows] > 1) | (self._damping[rows] < _NO_DAMPING))
        self._damping[rows[lost]] *= _UNSEEN_STEP_RELIEF
        ended = converged | no_progress
        if not ended.any():
            return None
        self.terminations[self._rows[rows[ended]]] = np.where(
            converged[ended], Termination.CONVERGED, Termination.NO_PROGRESS
        )
        going = np.ones(len(predicted), dtype=bool)
        going[rows[ended]] = False
        self._retain(going)
        return going

    def _review(self) -> None:
        """Free the descents that crawl from their remembered scale, and end those that get nowhere.

        As a parameter runs off its column fades, and the old scale would damp it to a standstill.
        The linear model then goes on promising a fall that the steps never bring.
        """
        if not len(self._rows):
            return
        rows, length = self._rows, self._here.residual_norm_bound
        gain = 1 - (length / self._reviewed[rows]) ** 2
        # With no gain at all the step is still being shortened; a rising one is leaving a plateau.
        slowing = (gain > 0) & (gain < self._gain[rows])
        is_crawling, is_futile = gain < _CRAWLING, gain < _FUTILE_TOLERANCES * self.tolerance
        self._reviewed[rows], self._gain[rows] = length, gain
        self._scale[is_crawling] = 0.0
        ending = slowing & (is_futile | (is_crawling & (self._trials >= _CRAWLING_TRIALS)))
        if ending.any():
            slowed = self._here.take(ending)
            promised = slowed.linearization.predicted_reduction(self.bounded.advance(slowed)[1])
            ending[ending] = gain[ending] < _FUTILE_SHARE * promised
            self.terminations[rows[ending & is_futile]] = Termination.NO_PROGRESS
            self._retain(~ending)

    def _retain(self, going: Array) -> None:
        leaving, staying = np.flatnonzero(~going), np.flatnonzero(going)
        self.points.put(self._rows[leaving], self._here.take(leaving))
        self._rows, self._here = self._rows[staying], self._here.take(staying)
        self._scale, self._damping = self._scale[staying], self._damping[staying]
        self._rejections = self._rejections[staying]
        self._failed_landings = self._failed_landings[staying]


def next_damping(damping: float, ratio: float, curvature: float, rejections: int) -> float:
    """`_adjust_damping` for one problem."""
    if ratio < _POOR_RATIO:
        shortening = 2.0 ** max(rejections, 1)
        return damping + min((shortening - 1) * max(curvature, damping), _MAX_DAMPING_RISE)
    if ratio > _GOOD_RATIO:
        return max(damping - (1 - 1 / _STEP_GROWTH) * curvature, _LEAST_DAMPING_KEPT * damping)
    return damping
