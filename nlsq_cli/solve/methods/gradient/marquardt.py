"""Marquardt's method as Buys and von Gadow gave it (EDV in Medizin und Biologie 18, 1987).

A step solves (J'J + lambda diag J'J) step = J'r. Lambda rises for each step that is rejected, and
falls after one that is accepted at once.
"""

from __future__ import annotations

import numpy as np

from nlsq_cli.results import Iteration, Stop
from nlsq_cli.solve.methods.loop import EXACT_FIT, NO_DERIVATIVES, Ending, Rule
from nlsq_cli.solve.methods.steps.damped import DampedSteps
from nlsq_cli.solve.methods.steps.method_objective import MethodObjective, Point, Quadratic
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.wording import counted


class Marquardt(Rule):
    def __init__(self, surface: MethodObjective, start: Array) -> None:
        super().__init__(surface, start)
        self.damping: float = self.controls["lambda"]
        self.ending: Ending | None = None

    def reason_to_stop(self) -> Ending | None:
        return self.ending

    def advance(self) -> Ending | None:
        theta, sse = self.point
        tangent = self.surface.tangent(theta)
        if not tangent:
            return NO_DERIVATIVES
        if tangent.is_exact(sse):
            return EXACT_FIT
        steps = DampedSteps(self.surface, theta, tangent)
        for rejections in range(self.controls["rejections"] + 1):
            if rejections:
                self.damping *= self.controls["increase"]
            trial = self.surface.at(steps.point(self.damping))
            if trial.sse <= sse + tangent.noise(sse):
                if not rejections:
                    self.damping /= self.controls["decrease"]
                self._accept(trial, tangent)
                return None
        return Ending(
            Stop.NO_DESCENT,
            f"No step lowered the SSE, though lambda was raised {counted(rejections, 'time')}.",
            "Raise rejections= or increase= on the METHOD card, or try METHOD auto.",
        )

    def log_entry(self) -> Iteration:
        values = self.surface.all_values(self.point.theta)
        return Iteration(self.point.sse, values, damping=self.damping)

    def _accept(self, trial: Point, tangent: Quadratic) -> None:
        epsilon, change = self.controls["epsilon"], np.abs(trial.theta - self.point.theta)
        self.point = trial
        # An estimate of 0 never settles in proportion to itself.
        unfelt = change * tangent.lengths <= tangent.rounding
        if (unfelt | (change < epsilon * np.abs(trial.theta))).all():
            self.ending = Ending(
                Stop.STEP,
                f"No parameter changed by as much as {epsilon:g} of itself.",
                "Lower epsilon= or lambda= on the METHOD card, or try METHOD auto.",
            )
