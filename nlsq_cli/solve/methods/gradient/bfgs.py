"""The quasi-Newton method of Broyden, Fletcher, Goldfarb and Shanno.

Half the Hessian of the SSE is estimated from how the gradient changes over each step. The estimate
starts as J'J, which has the right units, and starts again from that whenever it leads nowhere.
"""

from __future__ import annotations

import numpy as np

from nlsq_cli.solve.methods.steps.gradient_rule import GradientRule
from nlsq_cli.solve.methods.steps.method_objective import Point, Quadratic
from nlsq_cli.util.arrays import Array


class Bfgs(GradientRule):
    hessian: Array | None = None

    def quadratic_model(self, linearization: Quadratic) -> Quadratic:
        free = self.objective.free(self.point.theta, linearization)
        if self.hessian is not None and (model := linearization.with_hessian(self.hessian, free)):
            return model
        self.hessian = linearization.root.T @ linearization.root
        return linearization

    def move_to(self, point: Point) -> None:
        step, before = point.theta - self.point.theta, self.linearization
        super().move_to(point)
        if before and self.linearization and self.hessian is not None:
            self.hessian = _updated(
                self.hessian, step, before.minus_gradient - self.linearization.minus_gradient
            )

    def reset(self) -> bool:
        super().reset()
        self.hessian = None
        return True


def _updated(hessian: Array, step: Array, change: Array) -> Array | None:
    """The estimate that takes `step` to `change`; None if no positive definite one does."""
    expected = hessian @ step
    if not min(change @ step, expected @ step) > 0:
        return None
    removed = np.outer(expected, expected / (expected @ step))
    return hessian - removed + np.outer(change, change / (change @ step))
