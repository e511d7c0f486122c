"""A formula in columns, the fitted value and parameters of its own, with its derivatives."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from nlsq_cli.model.base import FITTED_VARIABLE
from nlsq_cli.model.graph.derivatives import gradients
from nlsq_cli.model.graph.nodes import Node, topological_order
from nlsq_cli.model.graph.program import Program
from nlsq_cli.util.arrays import Array


class CaseFormula:
    def __init__(self, root: Node, parameters: Sequence[str] = ()) -> None:
        self.parameters = tuple(parameters)
        read = [node.key for node in topological_order([root]) if node.op == "variable"]
        self.uses_fitted = FITTED_VARIABLE in read
        self.variables = tuple(key for key in read if key != FITTED_VARIABLE)
        moving = [root.graph.variable(FITTED_VARIABLE), *map(root.graph.parameter, parameters)]
        inputs = [*moving, *map(root.graph.variable, self.variables)]
        self._value = Program(inputs, [root])
        self._slopes = Program(inputs, [root, *gradients([root], moving)[0]])

    def values(self, fitted: Array, columns: Mapping[str, Array], parameters: Array) -> Array:
        """(B, n), from parameters (B, q). A column that is not given is NaN."""
        (values,) = self._value.run(self._inputs(fitted, columns, parameters))
        return np.broadcast_to(values, np.broadcast_shapes(fitted.shape, (len(parameters), 1)))

    def with_slopes(
        self, fitted: Array, columns: Mapping[str, Array], parameters: Array
    ) -> list[Array]:
        """The value, and its derivatives by the fitted value and by each parameter.

        Each broadcasts to (B, n).
        """
        return self._slopes.run(self._inputs(fitted, columns, parameters))

    def _inputs(
        self, fitted: Array, columns: Mapping[str, Array], parameters: Array
    ) -> list[Array | float]:
        read = (columns.get(key, np.nan) for key in self.variables)
        return [fitted, *parameters.T[:, :, None], *read]
