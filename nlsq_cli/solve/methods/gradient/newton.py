"""Newton-Raphson on the exact Hessian of the SSE.

Away from a minimum the Hessian may not be positive definite, and Newton's step may then lead
uphill or to a saddle. There the Gauss-Newton matrix J'J stands in for it.
"""

from __future__ import annotations

from nlsq_cli.solve.methods.steps.gradient_rule import GradientRule
from nlsq_cli.solve.methods.steps.method_objective import Quadratic


class Newton(GradientRule):
    def curved(self, tangent: Quadratic) -> Quadratic:
        theta = self.point.theta
        curvature = self.surface.objective.residual_curvature(theta[None])[0]
        hessian = tangent.root.T @ tangent.root - curvature
        return tangent.with_hessian(hessian, self.surface.free(theta, tangent)) or tangent
