"""Traces a routine into the expression graph."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import NamedTuple, TypeAlias

import numpy as np

from nlsq_cli.errors import InputError, Notice, Place
from nlsq_cli.model.base import Inputs, Model
from nlsq_cli.model.fortran.evaluation.fun_call import FunCall, failure_warning, reason_of
from nlsq_cli.model.fortran.evaluation.paths import ExecutionPath, PathMachine, UndecidedError
from nlsq_cli.model.fortran.evaluation.satisfiability import may_hold
from nlsq_cli.model.fortran.runtime.machine import (
    FaultError,
    Machine,
    StopError,
    UnsupportedError,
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


class Traced(NamedTuple):
    model: TracedModel
    coded_partials: GraphModel | None  # the same with the routine's own D, if it sets any
    warnings: list[Notice]
    changes: dict[str, Node]  # what a call leaves in those parameters and variables that it sets
    has_faults: (
        bool  # whether some path ends in a fault, which may be a subscript beyond its bounds
    )


def trace(fun_call: FunCall, *, with_partials: bool) -> Traced:
    tracer, procedure = _Tracer(fun_call), fun_call.procedure
    graph = tracer.graph
    parameters = [graph.parameter(name) for name in fun_call.parameters]
    case = [graph.variable(name) for name in fun_call.variables]
    value, *coded = tracer.results(parameters, case, with_partials=with_partials)
    if tracer.unset.get(fun_call.value_cell) == procedure.place:
        message = f"{procedure.name} never sets {procedure.dummies[0].name}, the model's value"
        raise InputError(message, procedure.place)
    root, refusals = tracer.node(value), {}
    for condition, fault in tracer.aborted.items():
        root = graph.apply("select", test := tracer.conjunction(condition), math.nan, root)
        if isinstance(fault, UnsupportedError):
            refusals[test] = fault
    left, coded_partials = tracer.left_by_first_call, None
    if coded and any(cell in left for cell in fun_call.partial_cells):
        coded_partials = TracedModel(fun_call, root, refusals, list(map(tracer.node, coded)))
    cells = (*fun_call.parameter_cells, *fun_call.variable_cells)
    changes = {
        node.key: tracer.node(left[cell])
        for cell, node in zip(cells, parameters + case, strict=True)
        if left.get(cell, node) is not node
    }
    has_faults = not all(isinstance(fault, StopError) for fault in tracer.aborted.values())
    model = TracedModel(fun_call, root, refusals)
    return Traced(model, coded_partials, fun_call.warnings(tracer), changes, has_faults)


class TracedModel(GraphModel):
    def __init__(
        self,
        fun_call: FunCall,
        root: Node,
        refusals: Mapping[Node, FaultError],
        partials: Sequence[Node] | None = None,
    ) -> None:
        """`refusals` has the tests under which a call reaches what cannot be run."""
        super().__init__(root, fun_call.parameters, partials=partials)
        self._fun_call, self._refusals = fun_call, refusals
        self._own_model: Callable[[], Model] | None = None

    def for_other_cards(self, own_model: Callable[[], Model]) -> GraphModel:
        """For the same routine in another deck. Its `own_model` is built only to place an error."""
        model = copy.copy(self)
        model._own_model = own_model
        return model

    def values(self, theta: Array, inputs: Inputs) -> Array:
        return self._watched(super().values(theta, inputs), theta, inputs)

    def fill_some(self, theta: Array, inputs: Inputs, out: Array, by: tuple[int, ...]) -> Array:
        return self._watched(super().fill_some(theta, inputs, out, by), theta, inputs)

    def _watched(self, values: Array, theta: Array, inputs: Inputs) -> Array:
        if self._refusals and not self.notices() and np.isnan(values).any():
            tests = self.evaluate(list(self._refusals), theta, inputs)
            for fault, holds in zip(self._refusals.values(), tests, strict=True):
                self._fun_call.refusals_reached += [fault] if np.any(holds) else []
        return values

    def notices(self) -> tuple[Notice, ...]:
        return tuple(map(failure_warning, self._fun_call.refusals_reached[:1]))

    def why_undefined(self, theta: Array, case: Mapping[str, float]) -> tuple[str, Place | None]:
        if self._own_model:
            return self._own_model().why_undefined(theta, case)
        fault = self._fun_call.fault_at(Machine(self._fun_call.executable.initial), theta, case)
        return reason_of(fault) if fault else super().why_undefined(theta, case)


class _Tracer(PathMachine):
    condition: PathCondition

    def __init__(self, fun_call: FunCall) -> None:
        self.graph = Graph()
        super().__init__(fun_call, (), _MOST_STEPS)
        self.aborted: dict[PathCondition, FaultError] = {}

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

    def resolve_subscript(self, value: Value, low: float, high: float, slack: int) -> float:
        """Only the declared bounds are written out. Beyond them the model is undefined."""
        return self.resolve_integer(value, low, high)

    def skip_loop(self, place: Place) -> None:
        if self.condition:  # only the data can tell whether a warning is due
            raise UntraceableError
        super().skip_loop(place)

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
        self.aborted.setdefault(self.condition, fault)

    def looped(self, waiting: dict[int, list[ExecutionPath]]) -> None:
        if sum(map(len, waiting.values())) > _MOST_LOOP_EXITS:
            raise UntraceableError
