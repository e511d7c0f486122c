"""Moré's trust-region Levenberg-Marquardt, with the controls and stops of IMSL's NONLINREGRESS.

With t for `theta_scale`, a parameter's size is max(|theta|, 1/t), and the tests are Dennis and
Schnabel's (Numerical Methods for Unconstrained Optimization and Nonlinear Equations, 1983): the
scaled gradient is |g| size / (SSE/2), and the scaled step |step| / size. The region is measured in
t if that or its radius is given, and otherwise, as Moré did, by the columns of the Jacobian.
"""

from __future__ import annotations

import math

import numpy as np

from nlsq_cli.errors import InputError
from nlsq_cli.results import Stop
from nlsq_cli.solve.core.primitives import remembered_scale
from nlsq_cli.solve.methods.loop import EXACT_FIT, NO_DERIVATIVES, StepRule, StopReason
from nlsq_cli.solve.methods.steps.damped import DampedSteps
from nlsq_cli.solve.methods.steps.method_objective import MethodObjective, Point, Quadratic
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.wording import counted

ACCEPTABLE, POOR, GOOD = 1e-4, 0.25, 0.75  # the actual fall in the SSE over the predicted
LONGEST_STEPS = 5  # in a row, after which Dennis and Schnabel take the run to diverge
NEARLY_LONGEST = 0.99  # of max_step
DEFAULT_MAX_STEP = 1000  # times the scaled length of the start
LEAST_SHRINKAGE, MOST_SHRINKAGE = 0.5, 0.1  # factors on the radius after a poor step
_RESCALE = "set theta_scale= to the reciprocals of the parameters' sizes"

# The stop and its message, for each control that is a threshold.
_THRESHOLDS = {
    "abs_eps_sse": (Stop.SMALL_SSE, "The SSE is under {}."),
    "grad_eps": (Stop.GRADIENT, "The scaled gradient is under {}."),
    "step_eps": (Stop.STEP, "The scaled step is under {}."),
    "rel_eps_sse": (
        Stop.SSE_CHANGE,
        "The actual and the predicted relative fall in the SSE are both under {}.",
    ),
    "tolerance": (
        Stop.FALSE_CONVERGENCE,
        "The scaled step shrank to under {} and the SSE did not fall: the point may not be a "
        "minimum.",
    ),
}


class TrustRegion(StepRule):
    def __init__(self, objective: MethodObjective, start: Array) -> None:
        super().__init__(objective, start)
        self.t = self._theta_scale()
        self.max_step: float = self.controls["max_step"] or DEFAULT_MAX_STEP * max(
            math.hypot(*(self.t * start)), math.hypot(*self.t)
        )
        self.radius: float | None = self.controls["trust_region"]
        self.adapts = not (self.radius or "theta_scale" in objective.problem.method.controls)
        self.scale = np.zeros_like(start) if self.adapts else self.t
        self.linearization: Quadratic | None = None
        self.reason: StopReason | None = None
        self.sse_evaluations, self.jacobian_evaluations, self.longest_steps = 1, 0, 0

    def reason_to_stop(self) -> StopReason | None:
        theta, sse = self.point
        if sse <= self.controls["abs_eps_sse"]:
            return self._met("abs_eps_sse")
        if self.reason:
            return self.reason
        if self.jacobian_evaluations >= self.controls["max_jac_evals"]:
            return self._spent("max_jac_evals", "the Jacobian")
        self.jacobian_evaluations += 1
        self.linearization = linearization = self.objective.linearize(theta)
        if not linearization:
            return NO_DERIVATIVES
        if linearization.is_exact(sse):
            return EXACT_FIT
        gradient = np.abs(linearization.minus_gradient) * self.objective.free(theta, linearization)
        if (gradient * self._sizes(theta)).max() <= self.controls["grad_eps"] * sse / 2:
            return self._met("grad_eps")
        return None

    def advance(self) -> StopReason | None:
        linearization, (theta, sse) = self.linearization, self.point
        assert linearization
        if self.adapts:
            self.scale = remembered_scale(self.scale, linearization.column_norms)
        steps = DampedSteps(self.objective, theta, linearization, self.scale)
        radius = self.radius or steps.cauchy_length()
        noise = linearization.noise(sse)
        while self.sse_evaluations < self.controls["max_sse_evals"]:
            self.sse_evaluations += 1
            damping = steps.damping_for(radius)
            trial = self.objective.at(self._within_max_step(steps.point(damping)))
            step = trial.theta - theta
            actual, predicted = sse - trial.sse, linearization.predicted_reduction(step)
            # Where rounding hides the fall, the prediction is the better guide.
            ratio = 1.0 if abs(actual - predicted) <= noise else np.divide(actual, predicted)
            length = min(steps.length(trial.theta), 2 * radius)
            radius = _next_radius(radius, length, ratio, damped=damping > 0)
            if max(abs(actual), predicted) <= max(self.controls["rel_eps_sse"] * sse, noise):
                self.reason = self._met("rel_eps_sse")
            if ratio >= ACCEPTABLE and actual >= -noise:
                self.radius = radius
                self._accept(trial)
                return None
            if self.reason or not self._scaled_step(trial.theta) > self.controls["tolerance"]:
                return self.reason or self._met("tolerance")
        return self._spent("max_sse_evals", "the SSE")

    def out_of_iterations(self) -> StopReason:
        remedy = "Raise itmax= on the METHOD card, or try METHOD auto."
        return super().out_of_iterations()._replace(remedy=remedy)

    def _accept(self, trial: Point) -> None:
        is_longest = self._distance(trial.theta) > NEARLY_LONGEST * self.max_step
        self.longest_steps = self.longest_steps + 1 if is_longest else 0
        if self._scaled_step(trial.theta) <= self.controls["step_eps"]:
            self.reason = self._met("step_eps")
        elif self.longest_steps >= LONGEST_STEPS:
            self.reason = StopReason(
                Stop.MAX_STEP,
                f"Five successive steps were of the greatest length allowed, {self.max_step:.6g}.",
                "If the minimum is that far off, raise max_step= on the METHOD card or start "
                "nearer; if there is none, bound the parameter that is running off.",
            )
        self.point = trial

    def _sizes(self, theta: Array) -> Array:
        return np.maximum(np.abs(theta), 1 / self.t)

    def _scaled_step(self, theta: Array) -> float:
        return float((np.abs(theta - self.point.theta) / self._sizes(theta)).max())

    def _distance(self, theta: Array) -> float:
        return math.hypot(*(self.t * (theta - self.point.theta)))

    def _within_max_step(self, theta: Array) -> Array:
        distance, here = self._distance(theta), self.point.theta
        return (
            here + self.max_step / distance * (theta - here) if distance > self.max_step else theta
        )

    def _met(self, control: str) -> StopReason:
        stop, message = _THRESHOLDS[control]
        remedy = f"On the METHOD card lower {control}=, or {_RESCALE}; or try METHOD auto."
        if stop is Stop.FALSE_CONVERGENCE:
            remedy = f"Look for a jump in the model, or on the METHOD card {_RESCALE}."
        return StopReason(stop, message.format(f"{self.controls[control]:.3g}"), remedy)

    def _spent(self, control: str, what: str) -> StopReason:
        return StopReason(
            Stop.EVALUATIONS,
            f"The limit of {counted(self.controls[control], 'evaluation')} of {what} was reached.",
            f"Raise {control}= on the METHOD card, or try METHOD auto.",
        )

    def _theta_scale(self) -> Array:
        given, problem = self.controls["theta_scale"], self.objective.problem
        if len(given) not in (1, len(problem.names)):
            raise InputError(
                f"theta_scale has {len(given)} values, but the model has "
                f"{counted(len(problem.names), 'parameter')}",
                problem.place,
                f"give one value for all, or one for each of {', '.join(problem.names)}",
            )
        return np.broadcast_to(given, len(problem.names))[self.objective.moving]


def _next_radius(radius: float, length: float, ratio: float, *, damped: bool) -> float:
    if ratio >= GOOD or (ratio > POOR and not damped):
        return 2 * length if damped else max(2 * length, radius)
    if ratio > POOR:
        return radius
    # Moré shrinks to the lowest point of a parabola along the step.
    factor = 1 / (2 - ratio) if ratio < 1 else 0.0
    return min(radius, length) * min(max(factor, MOST_SHRINKAGE), LEAST_SHRINKAGE)
