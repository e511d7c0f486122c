"""Damped steps on a quadratic model, within the bounds.

A step s minimises |z - R s|^2 + damping |D s|^2, with D a diagonal scale. In the singular vectors
of R D^-1 that is one division for each, so the damping that gives a step of a chosen length costs
little to find (Moré, The Levenberg-Marquardt algorithm: implementation and theory, 1978).
"""

from __future__ import annotations

import math

import numpy as np

from nlsq_cli.solve.methods.steps.method_objective import MethodObjective, Quadratic
from nlsq_cli.solve.tolerances import RANK_MARGIN
from nlsq_cli.util.arrays import Array

LENGTH_SLACK = 1.001  # by which a step may exceed the radius
MAX_NEWTON_STEPS = 100  # a safeguard: the iteration for the damping needs about five


class DampedSteps:
    def __init__(
        self, objective: MethodObjective, theta: Array, model: Quadratic, scale: Array | None = None
    ) -> None:
        """The scale defaults to the lengths of the Jacobian's columns."""
        self._objective, self._theta, self._model = objective, theta, model
        self._scale = model.column_norms if scale is None else scale
        self._free = objective.free(theta, model)
        self._left, self._singular, self._right = self._decomposed(self._free)
        self._reached = model.target @ self._left

    def undamped_reduction(self) -> float:
        """What the undamped step would take off the SSE, if it met no bound."""
        return float(self._reached @ self._reached)

    def length(self, theta: Array) -> float:
        return math.hypot(*((theta - self._theta) * self._scale))

    def cauchy_length(self) -> float:
        """The length of the best step along the scaled gradient (the Cauchy point)."""
        gradient = self._singular * self._reached
        size = math.hypot(*gradient)
        return float(size / np.sum((self._singular * gradient / size) ** 2)) if size else 0.0

    def damping_for(self, radius: float) -> float:
        """The least damping that keeps the step's length within the radius."""
        damping = 0.0
        for _ in range(MAX_NEWTON_STEPS):
            curvatures = self._singular**2 + damping
            step = self._singular * self._reached / curvatures
            length = math.hypot(*step)
            if not length > LENGTH_SLACK * radius:
                break
            # Newton's method on 1 / length, which is nearly linear in the damping.
            damping += (np.divide(length, radius) - 1) / np.sum((step / length) ** 2 / curvatures)
        return float(damping)

    def point(self, damping: float) -> Array:
        """Where the step leads. A parameter that meets a bound stays there, and the rest go on."""
        objective, model, theta, free = self._objective, self._model, self._theta, self._free.copy()
        left, singular, right = self._left, self._singular, self._right
        while True:
            moved = theta - self._theta
            reached = (model.target - model.root @ np.where(free, 0.0, moved)) @ left
            wanted = (singular * reached / (singular**2 + damping)) @ right / self._scale[free]
            step = np.zeros_like(theta)
            step[free] = wanted - moved[free]
            share_to_bound = objective.share_to_bound(theta, step)
            if not share_to_bound.min() < 1:
                return objective.clipped(theta + step)
            theta = objective.clipped(objective.along(theta, step, share_to_bound.min()))
            free[share_to_bound.argmin()] = False
            left, singular, right = self._decomposed(free)

    def _decomposed(self, free: Array) -> tuple[Array, Array, Array]:
        column_norms = self._model.column_norms[free]
        left, singular, right = np.linalg.svd(self._model.root[:, free] / column_norms, False)
        # The rank is judged on columns of unit length, whatever the scale.
        kept = singular > RANK_MARGIN * self._objective.batched.model.derivative_error
        left, singular, right = left[:, kept], singular[kept], right[kept]
        if self._scale is self._model.column_norms:
            return left, singular, right
        rescaled = np.nan_to_num(singular[:, None] * right * (column_norms / self._scale[free]))
        rotation, singular, right = np.linalg.svd(rescaled, False)
        kept = singular**2 > 0
        return left @ rotation[:, kept], singular[kept], right[kept]
