"""`root` and `integral` as operations of the graph: each has a body in a variable of its own.

The body is kept in a small graph apart. The operands of the node are the two limits and then the
body's arguments: its largest parts that do not depend on the variable. Derivatives are again nodes,
by the implicit function theorem and by Leibniz's rule, so they are exact to any order.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from nlsq_cli.model.graph.derivatives import gradients
from nlsq_cli.model.graph.nodes import Graph, Node, Operand, topological_order
from nlsq_cli.model.graph.operations import Operation
from nlsq_cli.model.graph.program import Program
from nlsq_cli.model.graph.quadrature import integrate
from nlsq_cli.model.graph.root_finding import find_roots
from nlsq_cli.util.arrays import Array

# About how many times a body is evaluated for one value.
_ROOT_COST, _INTEGRAL_COST = 20.0, 100.0
_INTEGRALS_AT_ONCE = 256  # so that their nodes stay in the processor's cache


def root_of(variable: Node, body: Node, low: Node, high: Node) -> Node:
    arguments = arguments_of(body, variable)
    operation = _Root(body, variable, arguments).operation
    return body.graph.apply("root", low, high, *arguments, own=operation)


def integral_of(variable: Node, body: Node, low: Node, high: Node) -> Node:
    arguments = arguments_of(body, variable)
    operation = _Integral(body, variable, arguments).operation
    return body.graph.apply("integral", low, high, *arguments, own=operation)


def inlined(node: Node) -> Node:
    """The body of a root or integral midway between its limits, for judging scales."""
    assert node.operation.body is not None
    return node.operation.body(*node.args)


def dependents(body: Node, variable: Node) -> list[Node]:
    """The nodes of the body that depend on the variable, operands first."""
    found = {variable: None}
    for node in topological_order([body]):
        if any(arg in found for arg in node.args):
            found[node] = None
    return list(found)


def arguments_of(body: Node, variable: Node) -> list[Node]:
    inner = dict.fromkeys(dependents(body, variable))
    parts = [body, *(arg for node in inner for arg in node.args)]
    return [node for node in dict.fromkeys(parts) if node not in inner and node.value is None]


class _Body:
    def __init__(self, body: Node, variable: Node, arguments: Sequence[Node]) -> None:
        graph = Graph()
        self.inputs = [graph.parameter(str(k)) for k in range(len(arguments) + 1)]
        replacements = dict(zip([variable, *arguments], self.inputs, strict=True))
        self.root = graph.substitute(body, replacements)
        self.cost = 1 + sum(node.own.cost for node in topological_order([self.root]) if node.own)

    @cached_property
    def slopes(self) -> list[Node]:
        """By the variable, and then by each argument."""
        return gradients([self.root], self.inputs)[0]

    def at_midpoint(self, low: Node, high: Node, *arguments: Node) -> Node:
        return self.outside(self.root, (low + high) / 2, arguments)

    def outside(self, node: Node, value: Node, arguments: Sequence[Node]) -> Node:
        """A node of the body in the caller's graph, with this value for the variable."""
        replacements = dict(zip(self.inputs, [value, *arguments], strict=True))
        return value.graph.substitute(node, replacements)


class _Root(_Body):
    @property
    def operation(self) -> Operation:
        cost = _ROOT_COST * self.cost
        return Operation(self.compute, len(self.inputs) + 1, self.partials, cost, self.at_midpoint)

    @cached_property
    def _program(self) -> Program:
        return Program(self.inputs, [self.root, self.slopes[0]])

    def compute(self, *operands: Any) -> Array:
        shape, (low, high, *arguments) = _flattened(operands)

        def value_and_slope(v: Array, rows: Array) -> tuple[Array, Array]:
            value, slope = self._program.run([v, *(argument[rows] for argument in arguments)])
            return np.broadcast_to(value, v.shape), np.broadcast_to(slope, v.shape)

        with np.errstate(all="ignore"):
            return find_roots(value_and_slope, low, high).reshape(shape)

    def partials(self, z: Node, low: Node, high: Node, *arguments: Node) -> tuple[Operand, ...]:
        by_variable, *others = (self.outside(slope, z, arguments) for slope in self.slopes)
        return 0.0, 0.0, *(slope.call("chain", -1 / by_variable) for slope in others)


class _Integral(_Body):
    @property
    def operation(self) -> Operation:
        cost = _INTEGRAL_COST * self.cost
        return Operation(self.compute, len(self.inputs) + 1, self.partials, cost, self.at_midpoint)

    @cached_property
    def _program(self) -> Program:
        return Program(self.inputs, [self.root])

    @cached_property
    def _of_slopes(self) -> list[tuple[Operation, list[Node]]]:
        """For each argument, the integral of the body's derivative, and that integral's own."""
        variable = self.inputs[0]
        found = [(slope, arguments_of(slope, variable)) for slope in self.slopes[1:]]
        return [(_Integral(slope, variable, own).operation, own) for slope, own in found]

    def compute(self, *operands: Any) -> Array:
        shape, flat = _flattened(operands)
        values = np.empty(len(flat[0]))
        with np.errstate(all="ignore"):
            for first in range(0, len(values), _INTEGRALS_AT_ONCE):
                some = slice(first, first + _INTEGRALS_AT_ONCE)
                values[some] = self._integrals(*(operand[some] for operand in flat))
        return values.reshape(shape)

    def _integrals(self, low: Array, high: Array, *arguments: Array) -> Array:
        def integrand(u: Array, rows: Array) -> Array:
            return self._program.run([u, *(argument[rows, None] for argument in arguments)])[0]

        return integrate(integrand, low, high)

    def partials(self, z: Node, low: Node, high: Node, *arguments: Node) -> tuple[Operand, ...]:
        inner = [
            z.graph.apply(
                "integral", low, high, *(self.outside(x, z, arguments) for x in own), own=operation
            )
            for operation, own in self._of_slopes
        ]
        at_low, at_high = (self.outside(self.root, limit, arguments) for limit in (low, high))
        return -at_low, at_high, *inner


def _flattened(operands: Sequence[Any]) -> tuple[tuple[int, ...], list[Array]]:
    arrays = np.broadcast_arrays(*operands)
    return arrays[0].shape, [np.asarray(array, np.float64).ravel() for array in arrays]
