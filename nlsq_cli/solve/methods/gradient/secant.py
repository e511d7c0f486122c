"""Gauss-Newton with derivatives from past iterates: Ralston and Jennrich's DUD (1978).

The plane through the residuals at the current point and at p earlier ones stands in for the
tangent plane. Old points can mislead, so before the method stops or gives up, it replaces them all
with near neighbours and looks again.
"""

from __future__ import annotations

from itertools import islice

import numpy as np

from nlsq_cli.solve.methods.loop import StopReason
from nlsq_cli.solve.methods.steps.gradient_rule import GradientRule, Trials
from nlsq_cli.solve.methods.steps.method_objective import Point, Quadratic
from nlsq_cli.util.arrays import Array, euclidean_norms

FIRST_SPACING, NEAR_SPACING = 0.1, 1e-7  # as shares of each parameter
SMALLEST_SIZE = 1e-3  # of a parameter that nears 0, as a share of its size at the start
SMALLEST_WEIGHT = 1e-2  # in the step, beside the greatest, of a point that may be dropped
TRIALS_ON_OLD_POINTS = 3  # failures, after which the points are blamed and not the step length


class Secant(GradientRule):
    earlier: Array  # (p, p), oldest first
    residuals: Array  # at those points and then at the current one

    def first_linearization(self) -> Quadratic | None:
        self.start_sizes = self.objective.sizes(self.point)
        self.is_fresh = False
        return self._model_from_neighbours(FIRST_SPACING)

    def reason_to_stop(self) -> StopReason | None:
        reason = super().reason_to_stop()
        return super().reason_to_stop() if reason and self.reset() else reason

    def trials(self, linearization: Quadratic) -> Trials:
        return islice(
            super().trials(linearization), None if self.is_fresh else TRIALS_ON_OLD_POINTS
        )

    def reset(self) -> bool:
        was_limited = super().reset()
        if self.is_fresh:
            return was_limited
        self.linearization, self.is_fresh = self._model_from_neighbours(NEAR_SPACING), True
        return True

    def move_to(self, point: Point) -> None:
        # The step as a mixture of the directions to the earlier points. To drop a point that has
        # no part in it would leave the rest affinely dependent.
        step = (point.theta - self.point.theta) / self._sizes()
        offsets = (self.earlier - self.point.theta) / self._sizes()
        weights = np.abs(step @ np.linalg.inv(offsets))
        weights *= euclidean_norms(offsets, axis=1)
        dropped = int((weights >= SMALLEST_WEIGHT * weights.max()).argmax())
        self.earlier = np.delete(np.vstack([self.earlier, self.point.theta]), dropped, axis=0)
        newest = self.objective.batched.residuals(point.theta[None])
        self.residuals = np.vstack([np.delete(self.residuals, dropped, axis=0), newest])
        self.point, self.is_fresh = point, False
        self.linearization = self._secant_model()

    def _sizes(self) -> Array:
        return np.maximum(np.abs(self.point.theta), SMALLEST_SIZE * self.start_sizes)

    def _model_from_neighbours(self, spacing: float) -> Quadratic | None:
        self.earlier = self.objective.neighbours(self.point.theta, spacing * self._sizes())[0]
        points = np.vstack([self.earlier, self.point.theta])
        self.residuals = self.objective.batched.residuals(points)
        return self._secant_model()

    def _secant_model(self) -> Quadratic | None:
        sizes, here = self._sizes(), self.residuals[-1]
        try:
            slopes = np.linalg.solve(
                (self.earlier - self.point.theta) / sizes, here - self.residuals[:-1]
            )
        except np.linalg.LinAlgError:
            return None
        columns = np.column_stack([slopes.T / sizes, here])
        # With as many cases as parameters the factor would lack its last row.
        factor = np.asarray(np.linalg.qr(np.vstack([columns, np.zeros(len(sizes) + 1)]), mode="r"))
        return self.objective.linearization_of(factor, self.point.theta)
