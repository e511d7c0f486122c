"""Marquardt's method as Buys and von Gadow gave it (EDV in Medizin und Biologie 18, 1987).

A step solves (J'J + lambda diag J'J) step = J'r. Lambda rises for each step that is rejected, and
falls after one that is accepted at once.
"""

from __future__ import annotations

import numpy as np

from nlsq_cli.results import Iteration, Stop
from nlsq_cli.solve.methods.loop import EXACT_FIT, NO_DERIVATIVES, StepRule, StopReason
from nlsq_cli.solve.methods.steps.damped import DampedSteps
from nlsq_cli.solve.methods.steps.method_objective import MethodObjective, Point, Quadratic
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.wording import counted


class Marquardt(StepRule):
    def __init__(self, objective: MethodObjective, start: Array) -> None:
        super().__init__(objective, start)
        self.damping: float = self.controls["lambda"]
        self.reason: StopReason | None = None

    def reason_to_stop(self) -> StopReason | None:
        return self.reason

    def advance(self) -> StopReason | None:
        theta, sse = self.point
        linearization = self.objective.linearize(theta)
        if not linearization:
            return NO_DERIVATIVES
        if linearization.is_exact(sse):
            return EXACT_FIT
        steps = DampedSteps(self.objective, theta, linearization)
        for rejections in range(self.controls["rejections"] + 1):
            if rejections:
                self.damping *= self.controls["increase"]
            trial = self.objective.at(steps.point(self.damping))
            if trial.sse <= sse + linearization.noise(sse):
                if not rejections:
                    self.damping /= self.controls["decrease"]
                self._accept(trial, linearization)
                return None
        return StopReason(
            Stop.NO_DESCENT,
            f"No step lowered the SSE, though lambda was raised {counted(rejections, 'time')}.",
            "Raise rejections= or increase= on the METHOD card, or try METHOD auto.",
        )

    def log_entry(self) -> Iteration:
        values = self.objective.all_values(self.point.theta)
        return Iteration(self.point.sse, values, damping=self.damping)

    def _accept(self, trial: Point, linearization: Quadratic) -> None:
        epsilon, change = self.controls["epsilon"], np.abs(trial.theta - self.point.theta)
        self.point = trial
        # An estimate of 0 never settles in proportion to itself.
        below_rounding = change * linearization.column_norms <= linearization.rounding
        if (below_rounding | (change < epsilon * np.abs(trial.theta))).all():
            self.reason = StopReason(
                Stop.STEP,
                f"No parameter changed by as much as {epsilon:g} of itself.",
                "Lower epsilon= or lambda= on the METHOD card, or try METHOD auto.",
            )
