"""Runs a routine for many cases at once, on every path that they take (symbolic execution).

A test that the path's condition does not settle splits the path, and both halves run the step
again. The path that is furthest behind always goes next, so paths meet where their branches do,
and are merged there: a cell that differs between them becomes a select.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

from nlsq_cli.errors import Place
from nlsq_cli.model.fortran.evaluation.fun_call import FunCall
from nlsq_cli.model.fortran.runtime.machine import (
    CarriedStateError,
    FaultError,
    Instruction,
    Machine,
    Memory,
    UntraceableError,
    Value,
)
from nlsq_cli.model.fortran.runtime.symbols import NOWHERE

Condition: TypeAlias = Any  # which cases take a path, in the form that the machine keeps it
ExecutionPath: TypeAlias = tuple[Condition, Memory]
_CELLS_IN_A_STEP = 30  # copying and merging them takes about as long as a statement


class UndecidedError(Exception):
    """A test holds for some cases of the path, and not for others."""

    def __init__(self, test: Value) -> None:
        self.test = test


class PathMachine(Machine, ABC):
    def __init__(self, fun_call: FunCall, everywhere: Condition, steps: int) -> None:
        super().__init__(fun_call.executable.initial)
        self.fun_call, self.condition, self._steps = fun_call, everywhere, steps
        self.left_by_first_call: dict[int, Value] = {}
        self._loaded_unassigned: set[int] = set()
        self._varying: set[int] = set()  # cells in which the call before left no one number

    @abstractmethod
    def narrowed(self, condition: Condition, test: Value, holds: bool) -> Condition:
        """The part of a condition where a test holds, or where it fails."""

    @abstractmethod
    def united(self, first: Condition, second: Condition) -> tuple[Condition, Value]:
        """Either condition, and a test that tells the cases of the first from the second's."""

    @abstractmethod
    def is_possible(self, test: Value) -> bool:
        """Whether a test may hold on the path being run."""

    @abstractmethod
    def are_same(self, first: Value, second: Value) -> bool:
        """Whether two values are known to agree in every case."""

    @abstractmethod
    def abort_path(self, fault: FaultError) -> None:
        """The cases of the path being run have no value."""

    @abstractmethod
    def looped(self, waiting: dict[int, list[ExecutionPath]]) -> None:
        """A path has jumped back, while others wait at these steps."""

    def results(
        self, parameters: Sequence[Value], case: Sequence[Value], *, with_partials: bool
    ) -> list[Value]:
        """F, then perhaps each D; for any call, so it must not matter what calls went before."""
        wanted = self.fun_call.partial_cells if with_partials else ()
        outputs, memory = self._call(parameters, case, wanted)
        self.left_by_first_call = {at: value for at, (value, _) in memory.partial.items()} | memory
        if self._changes_state(memory):
            # A first-call flag is harmless if the second call gives the same and changes nothing.
            left = self.left_by_first_call.copy()
            left.pop(self.fun_call.value_cell, None)
            self._varying = {at for at, value in left.items() if type(value) is not float}
            self.initial = {**self.initial, **left}
            again, memory = self._call(parameters, case, wanted)
            cells = (*self.fun_call.parameter_cells, *self.fun_call.variable_cells)
            pairs = [(left[at], memory[at]) for at in cells if at in left and at in memory]
            pairs += zip(outputs, again, strict=True)
            if self._changes_state(memory) or not all(self.are_same(*pair) for pair in pairs):
                raise CarriedStateError
        return outputs

    def _call(
        self, parameters: Sequence[Value], case: Sequence[Value], wanted: Sequence[int]
    ) -> tuple[list[Value], Memory]:
        self._loaded_unassigned, self.steps_left = set(), self._steps
        memory = Memory(self)
        try:
            value = self.fun_call.call(memory, parameters, case)
        except FaultError as fault:
            self.abort_path(fault)
            value, memory = math.nan, Memory(self)
        return [value, *(memory[address] for address in wanted)], memory

    def _changes_state(self, memory: Memory) -> bool:
        for address in self._loaded_unassigned - {self.fun_call.value_cell}:
            is_set = address in memory or address in memory.partial
            if is_set and not self.are_same(memory.peek(address), self.initial.get(address, 0.0)):
                return True
        return False

    def load_unassigned(self, memory: Memory, address: int) -> Value:
        value = self.initial.get(address, 0.0)
        if address in memory.partial:
            value, is_unset = memory.partial[address]
            if not self.is_possible(is_unset):
                return value
        if address in self._varying:
            raise CarriedStateError
        if address == NOWHERE:
            return super().load_unassigned(memory, address)
        self._loaded_unassigned.add(address)
        if address not in self.initial:
            self.read_unset(address, always=address not in memory.partial)
        return value

    def read_unset(self, address: int, *, always: bool) -> None:
        self.unset.setdefault(address, self.place)

    def exhausted(self, place: Place | None) -> Exception:
        return UntraceableError()

    def resolve_integer(self, value: Value, low: float, high: float) -> float:
        if type(value) is float:
            return value

        def at_most(limit: float) -> bool:
            return self.decide(self.apply("le", (value, limit)))

        if at_most(low - 1) or not at_most(high):
            return math.nan
        while low < high:
            middle = (low + high) // 2
            low, high = (low, middle) if at_most(middle) else (middle + 1, high)
        return low

    def run(self, code: Sequence[Instruction], memory: Memory, start: int = 0) -> None:
        outer = self.condition
        waiting: dict[int, list[ExecutionPath]] = {start: [(outer, memory)]}
        faults: list[FaultError] = []
        while waiting:
            at = min(waiting)
            condition, current = self.merged(waiting.pop(at))
            if at == len(code):
                self.condition = outer
                if current is not memory:
                    memory.clear()
                    memory.update(current)
                    memory.partial = current.partial
                return
            path = (condition if waiting else outer), current
            for target, onward in self._execute(code[at], path, faults):
                waiting.setdefault(target or at + 1, []).append(onward)
                if target and target <= at:
                    self.looped(waiting)
        self.condition = outer
        raise faults[0]

    def _execute(
        self, step: Instruction, path: ExecutionPath, faults: list[FaultError]
    ) -> Iterator[tuple[int | None, ExecutionPath]]:
        action, place, cost, calls = step
        pending = [path]
        while pending:
            condition, memory = pending.pop()
            self.condition, self.place = condition, place
            self.spend(cost)
            # Only a subprogram changes memory before the step has asked all its questions.
            before = self._copy(memory) if calls else memory
            try:
                target = action(memory)
            except UndecidedError as undecided:
                pending.append(
                    (self.narrowed(condition, undecided.test, False), self._copy(before))
                )
                pending.append((self.narrowed(condition, undecided.test, True), before))
            except FaultError as fault:
                self.abort_path(fault)
                faults.append(fault)
            else:
                yield target, (condition, memory)

    def _copy(self, memory: Memory) -> Memory:
        self.spend((len(memory) + len(memory.partial)) // _CELLS_IN_A_STEP)
        return memory.clone()

    def merged(self, paths: list[ExecutionPath]) -> ExecutionPath:
        """The last to arrive parted last, so starting from them keeps the conditions simple."""
        condition, memory = paths.pop()
        for other, other_memory in reversed(paths):
            condition, test = self.united(other, condition)
            memory = self._merge_memories(test, other_memory, memory)
        return condition, memory

    def _merge_memories(self, test: Value, first: Memory, second: Memory) -> Memory:
        def choose(then: Value, otherwise: Value) -> Value:
            if then is otherwise or (type(then) is type(otherwise) is float and then == otherwise):
                return then
            return self.apply("select", (test, then, otherwise))

        def state(memory: Memory, address: int) -> tuple[Value, Value]:
            if address in memory:
                return memory[address], 0.0
            if address in memory.partial:
                return memory.partial[address]
            return 0.0 if address in self._varying else self.initial.get(address, 0.0), 1.0

        merged = Memory(self)
        for address in {**first, **second, **first.partial, **second.partial}:
            if address in first and address in second:
                merged[address] = choose(first[address], second[address])
            else:
                value, is_unset = map(choose, state(first, address), state(second, address))
                merged.partial[address] = value, is_unset
        return merged
