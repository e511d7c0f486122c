"""A model with an error model's parameters after its own. They have no effect on its values."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from nlsq_cli.errors import Place
from nlsq_cli.model.base import Inputs, Model, ModelGraph
from nlsq_cli.util.arrays import Array


class WithNoise(Model):
    """It has no linear parameters, since its objective is no sum of squares."""

    def __init__(self, model: Model, noise: tuple[str, ...]) -> None:
        self.model, self._size = model, len(model.parameters)
        self.parameters, self.variables = (*model.parameters, *noise), model.variables
        self.derivative_error, self.cost = model.derivative_error, model.cost
        self.smooth, self.trajectory_variables = model.smooth, model.trajectory_variables
        self.blocks = model.blocks and model.blocks.extended_to(len(self.parameters))

    @property
    def graph(self) -> ModelGraph | None:
        return self.model.graph if len(self.parameters) == self._size else None

    def prepare(self, columns: Mapping[str, Array]) -> Inputs:
        return self.model.prepare(columns)

    def values(self, theta: Array, inputs: Inputs) -> Array:
        return self.model.values(theta[:, : self._size], inputs)

    def usual_form(self, theta: Array) -> Array:
        return np.hstack([self.model.usual_form(theta[:, : self._size]), theta[:, self._size :]])

    def why_undefined(self, theta: Array, case: Mapping[str, float]) -> tuple[str, Place | None]:
        return self.model.why_undefined(theta[: self._size], case)
