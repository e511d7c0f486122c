"""What `newton`, `bfgs`, `steepest` and `secant` share: backtracking, and the stopping test.

Each proposes ever shorter steps, until one brings a sufficient share of the reduction in the SSE
that it predicted (Armijo's condition). They stop on Bates and Watts's relative offset (1981), which
has no units: the part of the residuals in the tangent plane is a negligible share of the whole.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TypeAlias

from nlsq_cli.results import Stop
from nlsq_cli.solve.core.primitives import remembered_scale
from nlsq_cli.solve.methods.loop import EXACT_FIT, NO_DERIVATIVES, StepRule, StopReason
from nlsq_cli.solve.methods.steps.damped import DampedSteps
from nlsq_cli.solve.methods.steps.method_objective import MethodObjective, Point, Quadratic
from nlsq_cli.util.arrays import Array

SUFFICIENT_DECREASE = 0.1  # the actual reduction over the predicted
MAX_BACKTRACKS = 60  # halvings, which take any step below the precision of a float
GROWTH = 4.0  # of a step over the last

NO_DESCENT = StopReason(Stop.NO_DESCENT, "No step, however short, lowered the SSE.")
REDUCTION_BELOW_ROUNDING = StopReason(
    Stop.SSE_CHANGE, "The next step would lower the SSE by less than its rounding error."
)
Trials: TypeAlias = Iterator[tuple[Array, float]]  # points, each with its predicted reduction


class GradientRule(StepRule):
    def __init__(self, objective: MethodObjective, start: Array) -> None:
        super().__init__(objective, start)
        self.linearization = self.first_linearization()
        self.scale = 0 * start
        self.radius = math.inf

    def first_linearization(self) -> Quadratic | None:
        return self.objective.linearize(self.point.theta)

    def quadratic_model(self, linearization: Quadratic) -> Quadratic:
        """The model of the SSE on which steps are chosen."""
        return linearization

    def move_to(self, point: Point) -> None:
        self.point, self.linearization = point, self.objective.linearize(point.theta)

    def reset(self) -> bool:
        """Forget what past iterations have taught, and say whether there was anything."""
        was_limited, self.radius = self.radius < math.inf, math.inf
        return was_limited

    def reason_to_stop(self) -> StopReason | None:
        linearization, (theta, sse), epsilon = (
            self.linearization,
            self.point,
            self.controls["epsilon"],
        )
        if not linearization:
            return NO_DERIVATIVES
        if linearization.is_exact(sse):
            return EXACT_FIT
        if (
            math.sqrt(DampedSteps(self.objective, theta, linearization).undamped_reduction() / sse)
            > epsilon
        ):
            return None
        return StopReason(
            Stop.GRADIENT,
            f"The residuals are at right angles to the tangent plane, to within {epsilon:g}.",
            "Lower epsilon= on the METHOD card, or try other starting values or METHOD auto.",
        )

    def advance(self) -> StopReason | None:
        reason = self._descend()
        return self._descend() if reason and self.reset() else reason

    def trials(self, linearization: Quadratic) -> Trials:
        """The model's best step within a radius that is halved each time."""
        model, theta = self.quadratic_model(linearization), self.point.theta
        self.scale = remembered_scale(self.scale, linearization.column_norms)
        steps, radius = DampedSteps(self.objective, theta, model, self.scale), self.radius
        for _ in range(MAX_BACKTRACKS):
            trial = steps.point(steps.damping_for(radius))
            length = steps.length(trial)
            self.radius = max(GROWTH * length, radius)
            yield trial, model.predicted_reduction(trial - theta)
            radius = min(length, radius) / 2

    def _descend(self) -> StopReason | None:
        linearization, sse = self.linearization, self.point.sse
        if not linearization:
            return NO_DERIVATIVES
        for backtracks, (theta, predicted) in enumerate(self.trials(linearization)):
            if not predicted > linearization.noise(sse):
                return NO_DESCENT if backtracks else REDUCTION_BELOW_ROUNDING
            trial = self.objective.at(theta)
            if sse - trial.sse >= SUFFICIENT_DECREASE * predicted:
                self.move_to(trial)
                return None
        return NO_DESCENT
