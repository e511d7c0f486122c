"""A model that is an expression graph, with exact derivatives."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from nlsq_cli.errors import Place
from nlsq_cli.model.base import Inputs, Model, ModelGraph, ValuesNear, case_count
from nlsq_cli.model.graph.derivatives import gradients, rounding_bound
from nlsq_cli.model.graph.nodes import Node, topological_order
from nlsq_cli.model.graph.program import Program
from nlsq_cli.util.arrays import EPSILON, Array

_MANY_PARAMETERS = 12  # from here, recomputing part of the graph for each difference pays
_MAX_KEPT_VALUES = 20_000_000  # 160 MB
_SYMBOLS = {"add": "+", "sub": "-", "mul": "*", "div": "/", "pow": "**"}
_NOT_SMOOTH = frozenset({"lt", "le", "eq", "ne", "mod", "sign", "floor", "ceil", "trunc", "round"})


class GraphModel(Model):
    derivative_error = EPSILON

    def __init__(
        self,
        root: Node,
        parameters: Sequence[str],
        *,
        partials: Sequence[Node] | None = None,
        usual_form: Callable[[Array], Array] | None = None,
    ) -> None:
        """`partials`, if given, stand in for the true derivatives."""
        self.root = root
        self.parameters = tuple(parameters)
        self.parameter_nodes = [root.graph.parameter(name) for name in parameters]
        self.partials = list(partials or gradients([root], self.parameter_nodes)[0])
        self._usual_form = usual_form
        outputs = [root, *self.partials]
        nodes = topological_order(outputs)
        self.variable_nodes = [node for node in nodes if node.op == "variable"]
        self.variables = tuple(node.key for node in self.variable_nodes)
        wanted = [*self.variable_nodes, *outputs, *(a for n in nodes if n.mask for a in n.args)]
        self._prepared = [n for n in dict.fromkeys(wanted) if n.reads_data and not n.mask]
        self.smooth = not any(node.mask and node.op in _NOT_SMOOTH for node in nodes)
        repeated = (node for node in topological_order([root]) if node.mask and node.own)
        self.cost = 1.0 + sum(node.operation.cost for node in repeated)
        self._all = tuple(range(len(self.parameters)))
        self._linear: dict[tuple[int, ...], tuple[int, ...]] = {}
        self._subsets: dict[tuple[int, ...], Program] = {}
        self._recomputations: dict[tuple[int, int], tuple[list[Node], Program]] = {}

    @property
    def graph(self) -> ModelGraph:
        return self

    def evaluate(self, nodes: Sequence[Node], theta: Array, inputs: Inputs) -> list[Array]:
        return self.run(self.program(nodes), theta, inputs)

    def prepare(self, columns: Mapping[str, Array]) -> Inputs:
        return self._preparation.run(super().prepare(columns))

    def values(self, theta: Array, inputs: Inputs) -> Array:
        (values,) = self.run(self._with_partials(()), theta, inputs)
        shape = (len(theta), case_count(inputs))
        return values if np.shape(values) == shape else np.broadcast_to(values, shape)

    def fill_jacobian(self, theta: Array, inputs: Inputs, out: Array) -> Array:
        return self.fill_some(theta, inputs, out, self._all)

    def fill_some(self, theta: Array, inputs: Inputs, out: Array, by: tuple[int, ...]) -> Array:
        buffers = [out[:, place] for place in range(len(by))]
        outputs = self.run(self._with_partials(by), theta, inputs, buffers)
        for place, buffer in enumerate(buffers):
            if outputs[place] is not buffer:
                buffer[...] = outputs[place]
        return outputs[-1]

    def hessian(self, theta: Array, inputs: Inputs) -> Array:
        count = len(self.parameters)
        out = np.empty((len(theta), count, count, case_count(inputs)))
        entries = self.run(self._second_derivatives, theta, inputs)
        for j, k, entry in zip(*np.triu_indices(count), entries, strict=True):
            out[:, j, k] = out[:, k, j] = entry
        return out

    def neighbourhood(self, theta: Array, inputs: Inputs) -> tuple[Array, ValuesNear]:
        """With many parameters, only what depends on those that moved is computed again."""
        if len(self.parameters) < _MANY_PARAMETERS or len(theta) > 1:
            return super().neighbourhood(theta, inputs)
        nodes, everything = self._every_node
        if len(nodes) * case_count(inputs) > _MAX_KEPT_VALUES:
            return super().neighbourhood(theta, inputs)
        known = dict(zip(nodes, self.run(everything, theta, inputs), strict=True))

        def values_near(points: Array, moved: slice) -> Array:
            kept, program = self._recomputation(moved.start, moved.stop)
            columns = points[:, 0, moved].T[:, :, None]
            (values,) = program.run([*columns, *(known[node] for node in kept)])
            return np.broadcast_to(values, (len(points), case_count(inputs)))[:, None]

        return np.broadcast_to(known[self.root], (1, case_count(inputs))), values_near

    def rounding_errors(self, theta: Array, inputs: Inputs) -> Array:
        return EPSILON * self.run(self._rounding, theta, inputs)[0]

    def program(self, outputs: Sequence[Node]) -> Program:
        """A program for `run` that computes any nodes of this model."""
        return Program([*self.parameter_nodes, *self._prepared], outputs)

    @staticmethod
    def run(program: Program, theta: Array, inputs: Inputs, buffers: Inputs = ()) -> list[Array]:
        # Scalars take numpy's quickest loops.
        parameters = theta[0] if len(theta) == 1 else np.ascontiguousarray(theta.T)[:, :, None]
        return program.run([*parameters, *inputs], buffers)

    def linear_parameters(self, among: Sequence[int]) -> tuple[int, ...]:
        if (among := tuple(among)) not in self._linear:
            self._linear[among] = self._find_linear(among)
        return self._linear[among]

    def _find_linear(self, among: Sequence[int]) -> tuple[int, ...]:
        masks = [node.mask for node in self.parameter_nodes]
        excluded = 0
        for node in topological_order([self.root]):
            if node.args and node.operation.partials is None:
                excluded |= node.args[0].mask if node.op == "select" else node.mask
        candidates = [j for j in among if not masks[j] & (self.partials[j].mask | excluded)]
        competitors = sum(masks[j] for j in candidates)
        # Of factors that multiply each other only one is linear: take those with the fewest others.
        candidates.sort(key=lambda j: (self.partials[j].mask & competitors).bit_count())
        chosen, taken = [], 0
        for j in candidates:
            if not self.partials[j].mask & taken:
                chosen.append(j)
                taken |= masks[j]
        return tuple(sorted(chosen))

    def usual_form(self, theta: Array) -> Array:
        return self._usual_form(theta) if self._usual_form else theta

    def why_undefined(self, theta: Array, case: Mapping[str, float]) -> tuple[str, Place | None]:
        nodes, everything = self._every_node
        inputs = self.prepare({name: np.array([case[name]]) for name in self.variables})
        computed = self.run(everything, theta[None], inputs)
        value = {n: float(np.ravel(v)[0]) for n, v in zip(nodes, computed, strict=True)}
        node = self.root
        while undefined := [a for a in _operands_used(node, value) if not np.isfinite(value[a])]:
            if not undefined[0].args:
                break
            node = undefined[0]
        return describe_operation(node.op, [value[arg] for arg in node.args]), node.place

    def _with_partials(self, by: tuple[int, ...]) -> Program:
        if by not in self._subsets:
            self._subsets[by] = self.program([*(self.partials[j] for j in by), self.root])
        return self._subsets[by]

    def _recomputation(self, first: int, last: int) -> tuple[list[Node], Program]:
        """The root from a run of parameters, and from the nodes that do not depend on them."""
        if (first, last) not in self._recomputations:
            moved = self.parameter_nodes[first:last]
            mask = sum(node.mask for node in moved)
            needed = [a for node in self._every_node[0] if node.mask & mask for a in node.args]
            kept = [node for node in dict.fromkeys([*needed, self.root]) if not node.mask & mask]
            self._recomputations[first, last] = kept, Program([*moved, *kept], [self.root])
        return self._recomputations[first, last]

    @cached_property
    def _every_node(self) -> tuple[list[Node], Program]:
        nodes = topological_order([self.root])
        return nodes, self.program(nodes)

    @cached_property
    def _preparation(self) -> Program:
        return Program(self.variable_nodes, self._prepared)

    @cached_property
    def _rounding(self) -> Program:
        return self.program([rounding_bound(self.root)])

    @cached_property
    def _second_derivatives(self) -> Program:
        rows = gradients(self.partials, self.parameter_nodes)
        return self.program([entry for j, row in enumerate(rows) for entry in row[j:]])


def _operands_used(node: Node, value: Mapping[Node, float]) -> Sequence[Node]:
    if node.op == "select":
        return [node.args[1] if value[node.args[0]] else node.args[2]]
    return node.args


def describe_operation(op: str, operands: Sequence[Any]) -> str:
    """A failed operation as a person would write it: 'log(-2)', '1 / 0'."""
    shown = [f"{operand + 0.0:.6g}" for operand in operands]
    if op in _SYMBOLS:
        return f" {_SYMBOLS[op]} ".join(f"({s})" if s[0] == "-" else s for s in shown)
    if op in ("select", "constant"):
        return "the branch taken gives no value"
    return f"{op}({', '.join(shown)})"
