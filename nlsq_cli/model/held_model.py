"""A model with some of its parameters fixed. Their derivatives need not even exist."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from nlsq_cli.model.base import Inputs, Model
from nlsq_cli.util.arrays import Array


class HeldModel(Model):
    def __init__(self, model: Model, values: Array, moving: Array) -> None:
        """The parameters that are not `moving` keep their `values`."""
        self._model, self._values, self._moving = model, values, np.flatnonzero(moving).tolist()
        self.parameters = tuple(model.parameters[j] for j in self._moving)
        self.variables, self.derivative_error = model.variables, model.derivative_error
        self.cost, self.trajectory_variables = model.cost, model.trajectory_variables

    def prepare(self, columns: Mapping[str, Array]) -> Inputs:
        return self._model.prepare(columns)

    def values(self, theta: Array, inputs: Inputs) -> Array:
        return self._model.values(self._whole(theta), inputs)

    def fill_jacobian(self, theta: Array, inputs: Inputs, out: Array) -> Array:
        return self._model.fill_some(self._whole(theta), inputs, out, tuple(self._moving))

    def fill_some(self, theta: Array, inputs: Inputs, out: Array, by: tuple[int, ...]) -> Array:
        by = tuple(self._moving[j] for j in by)
        return self._model.fill_some(self._whole(theta), inputs, out, by)

    def linear_parameters(self, among: Sequence[int]) -> tuple[int, ...]:
        linear = self._model.linear_parameters([self._moving[j] for j in among])
        return tuple(self._moving.index(j) for j in linear)

    def hessian(self, theta: Array, inputs: Inputs) -> Array:
        return self._model.hessian(self._whole(theta), inputs)[:, self._moving][:, :, self._moving]

    def _whole(self, theta: Array) -> Array:
        whole = np.tile(self._values, (len(theta), 1))
        whole[:, self._moving] = theta
        return whole
