"""The objective of BMDX85 where FUN changes its parameters, the response or the weights."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from nlsq_cli.model.base import Model
from nlsq_cli.problem import Problem
from nlsq_cli.solve.core.objective import Objective
from nlsq_cli.solve.deck_routine import is_usable, with_data
from nlsq_cli.solve.methods.steps.method_objective import MethodObjective, Point, Quadratic
from nlsq_cli.util.arrays import Array

if TYPE_CHECKING:
    from nlsq_cli.model.fortran.side_effects import SideEffects


class ChangingObjective(MethodObjective):
    """Each point is moved to where FUN puts it, and is judged on the data that FUN leaves there."""

    def __init__(self, problem: Problem, model: Model, effects: SideEffects) -> None:
        super().__init__(problem, model)
        self._model, self._effects = model, effects
        self._data_are_for = b""
        self.linearizes_trials = False  # `at` must first set the data

    def at(self, theta: Array) -> Point:
        theta = self.clipped(theta)
        if not np.isfinite(theta).all():
            return Point(theta, math.inf)
        moved, changed = self._effects.after(self.with_fixed(theta))
        problem = with_data(self.problem, self._effects, changed)
        if not is_usable(problem):
            return Point(theta, math.inf)
        self.batched = Objective.of(problem, self._model)
        point = super().at(moved[self.moving])
        self._data_are_for = point.theta.tobytes()
        return point

    def linearize(self, theta: Array) -> Quadratic | None:
        if theta.tobytes() != self._data_are_for:
            self.at(theta)
        return super().linearize(theta)
