"""Steepest descent, with each parameter scaled by the length of its column of the Jacobian."""

from __future__ import annotations

import numpy as np

from nlsq_cli.solve.methods.steps.gradient_rule import MOST_RETREATS, GradientRule, Trials
from nlsq_cli.solve.methods.steps.method_objective import Quadratic

# Steps that each go to the lowest point along the gradient lock into a zigzag down a narrow
# valley. Stopping short breaks it, but makes the path sensitive to rounding, so it begins late.
FULL_STEPS = 100
SHORT = 0.9


class Steepest(GradientRule):
    steps_taken = 0

    def trials(self, tangent: Quadratic) -> Trials:
        theta, pull, lengths = self.point.theta, tangent.pull, tangent.lengths
        direction = np.where(self.surface.free(theta, tangent), pull / lengths / lengths, 0.0)
        step = direction * (pull @ direction / np.sum((tangent.root @ direction) ** 2))
        self.steps_taken += 1
        if self.steps_taken > FULL_STEPS:
            step *= SHORT
        for halvings in range(MOST_RETREATS):
            trial = self.surface.clipped(theta + step / 2**halvings)
            yield trial, float(pull @ (trial - theta))
