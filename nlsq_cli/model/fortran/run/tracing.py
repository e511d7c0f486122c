"""Traces a routine into the expression graph."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import TypeAlias

from nlsq_cli.errors import InputError, Notice, Place
from nlsq_cli.model.fortran.compile.linking import Entry
from nlsq_cli.model.fortran.run.machine import FaultError, StopError, UntraceableError, Value
from nlsq_cli.model.fortran.run.paths import Path, PathMachine, UndecidedError
from nlsq_cli.model.graph.graph_model import GraphModel
from nlsq_cli.model.graph.nodes import Graph, Node
from nlsq_cli.util.arrays import Array

Trail: TypeAlias = tuple[tuple[Node, bool], ...]  # tests, and how each came out
_MOST_STEPS = 10_000  # beyond these a graph is slower to build than it is quicker to run
_MOST_LOOP_EXITS = 50  # a loop that may end on more turns than this is not written out
_WIDEST_SUBSCRIPT = 200  # elements among which a subscript from the data may choose


def trace(entry: Entry) -> tuple[GraphModel, GraphModel | None, list[Notice]]:
    """The model, the same with the routine's own partials if it sets any, and warnings."""
    tracer = _Tracer(entry)
    graph = tracer.graph
    parameters = [graph.parameter(name) for name in entry.parameters]
    value, *coded = tracer.results(parameters, [graph.variable(name) for name in entry.variables])
    if tracer.unset.get(entry.value) == entry.unit.place:
        name = entry.unit.dummies[0].name
        raise InputError(
            f"{entry.unit.name} never sets {name}, the model's value", entry.unit.place
        )
    root = tracer.node(value)
    for trail in tracer.lost:
        root = graph.apply("select", tracer.conjunction(trail), math.nan, root)
    with_partials = None
    if any(partial is not None for partial in coded):
        partials = [tracer.node(0.0 if partial is None else partial) for partial in coded]
        with_partials = _TracedModel(entry, root, partials)
    return _TracedModel(entry, root), with_partials, entry.unset_warnings(tracer)


class _TracedModel(GraphModel):
    def __init__(self, entry: Entry, root: Node, partials: Sequence[Node] | None = None) -> None:
        super().__init__(root, entry.parameters, partials=partials)
        self._entry = entry

    def why_undefined(self, theta: Array, case: Mapping[str, float]) -> tuple[str, Place | None]:
        from nlsq_cli.model.fortran.run.interpreted_model import CaseModel

        fault = CaseModel(self._entry).fault_at(theta, case)
        return (fault.message, fault.place) if fault else super().why_undefined(theta, case)


class _Tracer(PathMachine):
    condition: Trail

    def __init__(self, entry: Entry) -> None:
        self.graph = Graph()
        super().__init__(entry, (), _MOST_STEPS)
        self.lost: dict[Trail, None] = {}  # in order, so that every run builds the same graph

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

    def whole(self, value: Value, low: float, high: float) -> float:
        if type(value) is not float and high - low > _WIDEST_SUBSCRIPT:
            raise UntraceableError
        return super().whole(value, low, high)

    def narrowed(self, condition: Trail, test: Node, holds: bool) -> Trail:
        return (*condition, (test, holds))

    def united(self, first: Trail, second: Trail) -> tuple[Trail, Value]:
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

    def conjunction(self, trail: Trail) -> Node:
        tests = [test if holds else test.call("not") for test, holds in trail]
        return reduce(lambda x, y: x.call("and", y), tests) if tests else self.node(1.0)

    def is_possible(self, test: Value) -> bool:
        from nlsq_cli.model.fortran.run.logic import may_hold

        self.spend(10)
        return may_hold(self.node(test).call("and", self.conjunction(self.condition)))

    def are_same(self, first: Value, second: Value) -> bool:
        return first is second or bool(first == second)

    def read_unset(self, address: int, *, always: bool) -> None:
        if self.condition or not always:  # only the data can tell whether a warning is due
            raise UntraceableError
        super().read_unset(address, always=always)

    def lose(self, fault: FaultError) -> None:
        if not self.condition and not isinstance(fault, StopError):
            raise UntraceableError if self.lost else InputError(*fault.args)
        self.lost[self.condition] = None

    def looped(self, waiting: dict[int, list[Path]]) -> None:
        if sum(map(len, waiting.values())) > _MOST_LOOP_EXITS:
            raise UntraceableError
