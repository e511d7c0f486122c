"""The objective of Murty's simplex where SIMPLX may add a penalty to the sum of squares."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from nlsq_cli.model.base import Model
from nlsq_cli.problem import Problem
from nlsq_cli.solve.methods.steps.method_objective import MethodObjective, Point
from nlsq_cli.util.arrays import Array

if TYPE_CHECKING:
    from nlsq_cli.model.fortran.simplx.objective import OwnObjective


class PenalisedObjective(MethodObjective):
    def __init__(self, problem: Problem, model: Model, own: OwnObjective) -> None:
        super().__init__(problem, model)
        self._own = own

    def at(self, theta: Array) -> Point:
        theta = self.clipped(theta)
        value = self._own.instead_of_sse(self.with_fixed(theta))
        return super().at(theta) if value is None else Point(theta, value)

    def at_vertices(self, vertices: Array) -> Array:
        values = self._own.instead_of_sses(self.with_fixed(vertices))
        plain = super().at
        return np.array(
            [plain(v).sse if z is None else z for v, z in zip(vertices, values, strict=True)]
        )
