"""What `newton`, `bfgs`, `steepest` and `secant` share: when to stop, and when to retreat.

Each proposes ever shorter steps, until one brings a fair share of the fall in the SSE that it
promised. They stop on Bates and Watts's test, which has no units: the part of the residuals that
lies in the tangent plane is a negligible share of the whole.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TypeAlias

from nlsq_cli.results import Stop
from nlsq_cli.solve.methods.loop import EXACT_FIT, NO_DERIVATIVES, Ending, Rule
from nlsq_cli.solve.methods.steps.damped import DampedSteps, remembered_scale
from nlsq_cli.solve.methods.steps.method_objective import MethodObjective, Point, Quadratic
from nlsq_cli.util.arrays import Array

FAIR_SHARE = 0.1
MOST_RETREATS = 60
GROWTH = 4.0  # of a step over the last

NO_DESCENT = Ending(Stop.NO_DESCENT, "No step, however short, lowered the SSE.")
NOTHING_TO_GAIN = Ending(
    Stop.SSE_CHANGE, "The next step would lower the SSE by less than its rounding error."
)
Trials: TypeAlias = Iterator[tuple[Array, float]]  # points, each with the fall that it promises


class GradientRule(Rule):
    def __init__(self, surface: MethodObjective, start: Array) -> None:
        super().__init__(surface, start)
        self.tangent = self.first_tangent()
        self.scale = 0 * start
        self.radius = math.inf

    def first_tangent(self) -> Quadratic | None:
        return self.surface.tangent(self.point.theta)

    def curved(self, tangent: Quadratic) -> Quadratic:
        """The model of the SSE on which steps are chosen."""
        return tangent

    def move_to(self, point: Point) -> None:
        self.point, self.tangent = point, self.surface.tangent(point.theta)

    def start_afresh(self) -> bool:
        """Forget what past iterations have taught, and say whether there was anything."""
        was_limited, self.radius = self.radius < math.inf, math.inf
        return was_limited

    def reason_to_stop(self) -> Ending | None:
        tangent, (theta, sse), epsilon = self.tangent, self.point, self.controls["epsilon"]
        if not tangent:
            return NO_DERIVATIVES
        if tangent.is_exact(sse):
            return EXACT_FIT
        if math.sqrt(DampedSteps(self.surface, theta, tangent).full_gain() / sse) > epsilon:
            return None
        return Ending(
            Stop.GRADIENT,
            f"The residuals are at right angles to the tangent plane, to within {epsilon:g}.",
            "Lower epsilon= on the METHOD card, or try other starting values or METHOD auto.",
        )

    def advance(self) -> Ending | None:
        ending = self._descend()
        return self._descend() if ending and self.start_afresh() else ending

    def trials(self, tangent: Quadratic) -> Trials:
        """The model's best step within a radius that is halved each time."""
        model, theta = self.curved(tangent), self.point.theta
        self.scale = remembered_scale(self.scale, tangent.lengths)
        steps, radius = DampedSteps(self.surface, theta, model, self.scale), self.radius
        for _ in range(MOST_RETREATS):
            trial = steps.point(steps.damping_for(radius))
            length = steps.length(trial)
            self.radius = max(GROWTH * length, radius)
            yield trial, model.gain(trial - theta)
            radius = min(length, radius) / 2

    def _descend(self) -> Ending | None:
        tangent, sse = self.tangent, self.point.sse
        if not tangent:
            return NO_DERIVATIVES
        for retreats, (theta, promised) in enumerate(self.trials(tangent)):
            if not promised > tangent.noise(sse):
                return NO_DESCENT if retreats else NOTHING_TO_GAIN
            trial = self.surface.at(theta)
            if sse - trial.sse >= FAIR_SHARE * promised:
                self.move_to(trial)
                return None
        return NO_DESCENT
