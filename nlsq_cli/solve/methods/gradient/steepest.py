"""Steepest descent, with each parameter scaled by the length of its column of the Jacobian."""

from __future__ import annotations

import numpy as np

from nlsq_cli.solve.methods.steps.gradient_rule import MAX_BACKTRACKS, GradientRule, Trials
from nlsq_cli.solve.methods.steps.method_objective import Quadratic

# Steps that each go to the lowest point along the gradient zigzag along a narrow valley.
# Under-relaxation breaks that, but makes the path sensitive to rounding, so it begins late.
FULL_STEPS = 100
RELAXATION = 0.9


class Steepest(GradientRule):
    steps_taken = 0

    def trials(self, linearization: Quadratic) -> Trials:
        theta, minus_gradient, column_norms = (
            self.point.theta,
            linearization.minus_gradient,
            linearization.column_norms,
        )
        direction = np.where(
            self.objective.free(theta, linearization),
            minus_gradient / column_norms / column_norms,
            0.0,
        )
        step = direction * (
            minus_gradient @ direction / np.sum((linearization.root @ direction) ** 2)
        )
        self.steps_taken += 1
        if self.steps_taken > FULL_STEPS:
            step *= RELAXATION
        for halvings in range(MAX_BACKTRACKS):
            trial = self.objective.clipped(theta + step / 2**halvings)
            yield trial, float(minus_gradient @ (trial - theta))
