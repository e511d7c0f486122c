"""Traces a routine into the expression graph."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import TypeAlias

from nlsq_cli.errors import InputError, Notice, Place
from nlsq_cli.model.fortran.evaluation.fun_call import FunCall
from nlsq_cli.model.fortran.evaluation.paths import ExecutionPath, PathMachine, UndecidedError
from nlsq_cli.model.fortran.evaluation.satisfiability import may_hold
from nlsq_cli.model.fortran.runtime.machine import (
    FaultError,
    Machine,
    StopError,
    UntraceableError,
    Value,
)
from nlsq_cli.model.graph.graph_model import GraphModel
from nlsq_cli.model.graph.nodes import Graph, Node
from nlsq_cli.util.arrays import Array

PathCondition: TypeAlias = tuple[tuple[Node, bool], ...]  # tests, and how each came out
_MOST_STEPS = 10_000  # beyond these a graph is slower to build than it is quicker to run
_MOST_LOOP_EXITS = 50  # a loop that may end on more iterations than this is not written out
_WIDEST_SUBSCRIPT = 200  # elements among which a subscript from the data may choose
_STEPS_FOR_A_PROOF = 10  # `may_hold` takes about as long as so many statements


def trace(fun_call: FunCall) -> tuple[GraphModel, GraphModel | None, list[Notice]]:
    """The model, the same with the routine's own partials if it sets any, and warnings."""
    tracer = _Tracer(fun_call)
    graph = tracer.graph
    parameters = [graph.parameter(name) for name in fun_call.parameters]
    value, *coded = tracer.results(
        parameters, [graph.variable(name) for name in fun_call.variables]
    )
    if tracer.unset.get(fun_call.value) == fun_call.unit.place:
        name = fun_call.unit.dummies[0].name
        raise InputError(
            f"{fun_call.unit.name} never sets {name}, the model's value", fun_call.unit.place
        )
    root = tracer.node(value)
    for condition in tracer.aborted:
        root = graph.apply("select", tracer.conjunction(condition), math.nan, root)
    with_partials = None
    if any(partial is not None for partial in coded):
        partials = [tracer.node(0.0 if partial is None else partial) for partial in coded]
        with_partials = _TracedModel(fun_call, root, partials)
    return _TracedModel(fun_call, root), with_partials, fun_call.unset_warnings(tracer)


class _TracedModel(GraphModel):
    def __init__(
        self, fun_call: FunCall, root: Node, partials: Sequence[Node] | None = None
    ) -> None:
        super().__init__(root, fun_call.parameters, partials=partials)
        self._fun_call = fun_call

    def why_undefined(self, theta: Array, case: Mapping[str, float]) -> tuple[str, Place | None]:
        fault = self._fun_call.fault_at(Machine(self._fun_call.program.initial), theta, case)
        return (fault.message, fault.place) if fault else super().why_undefined(theta, case)


class _Tracer(PathMachine):
    condition: PathCondition

    def __init__(self, fun_call: FunCall) -> None:
        self.graph = Graph()
        super().__init__(fun_call, (), _MOST_STEPS)
        self.aborted: dict[PathCondition, None] = {}  # ordered, so that the graph is repeatable

    def node(self, value: Value) -> Node:
        return value if isinstance(value, Node) else self.graph.constant(value)

    def spend(self, steps: int) -> None:
        self.graph.place = self.place  # for +, - and *, which go straight to the graph
        super().spend(steps)

    def apply(self, op: str, operands: Sequence[Value], place: Place | None = None) -> Value:
        self.graph.place = place or self.place
        node = self.graph.apply(op, *operands)
        self.graph.place = self.place
        return node if node.value is None else node.value

    def decide(self, test: Value) -> bool:
        if type(test) is float:
            return bool(test)
        for known, holds in self.condition:
            if known is test:
                return holds
        raise UndecidedError(test)

    def resolve_integer(self, value: Value, low: float, high: float) -> float:
        if type(value) is not float and high - low > _WIDEST_SUBSCRIPT:
            raise UntraceableError
        return super().resolve_integer(value, low, high)

    def narrowed(self, condition: PathCondition, test: Node, holds: bool) -> PathCondition:
        return (*condition, (test, holds))

    def united(self, first: PathCondition, second: PathCondition) -> tuple[PathCondition, Value]:
        shared = 0
        while shared < min(len(first), len(second)) and first[shared] == second[shared]:
            shared += 1
        own, other = first[shared:], second[shared:]
        if not own or not other:  # cannot be told apart, as one of them has no cases
            return first[:shared], float(not own)
        are_opposed = own[0][0] is other[0][0]
        test = self.conjunction(own[:1] if are_opposed else own)
        if are_opposed and len(own) == len(other) == 1:
            return first[:shared], test
        either = self.conjunction(own).call("or", self.conjunction(other))
        return (*first[:shared], (either, True)), test

    def conjunction(self, condition: PathCondition) -> Node:
        tests = [test if holds else test.call("not") for test, holds in condition]
        return reduce(lambda x, y: x.call("and", y), tests) if tests else self.node(1.0)

    def is_possible(self, test: Value) -> bool:
        self.spend(_STEPS_FOR_A_PROOF)
        return may_hold(self.node(test).call("and", self.conjunction(self.condition)))

    def are_same(self, first: Value, second: Value) -> bool:
        return first is second or bool(first == second)

    def read_unset(self, address: int, *, always: bool) -> None:
        if self.condition or not always:  # only the data can tell whether a warning is due
            raise UntraceableError
        super().read_unset(address, always=always)

    def abort_path(self, fault: FaultError) -> None:
        if not self.condition and not isinstance(fault, StopError):
            raise UntraceableError if self.aborted else InputError(*fault.args)
        self.aborted[self.condition] = None

    def looped(self, waiting: dict[int, list[ExecutionPath]]) -> None:
        if sum(map(len, waiting.values())) > _MOST_LOOP_EXITS:
            raise UntraceableError
