"""Newton-Raphson on the exact Hessian of the SSE.

Away from a minimum the Hessian may not be positive definite, and Newton's step may then raise
the SSE or lead to a saddle. There the Gauss-Newton matrix J'J stands in for it.
"""

from __future__ import annotations

from nlsq_cli.solve.methods.steps.gradient_rule import GradientRule
from nlsq_cli.solve.methods.steps.method_objective import Quadratic


class Newton(GradientRule):
    def quadratic_model(self, linearization: Quadratic) -> Quadratic:
        theta = self.point.theta
        curvature = self.objective.batched.residual_curvature(theta[None])[0]
        hessian = linearization.root.T @ linearization.root - curvature
        return (
            linearization.with_hessian(hessian, self.objective.free(theta, linearization))
            or linearization
        )
