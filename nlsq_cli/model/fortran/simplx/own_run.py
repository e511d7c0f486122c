"""SIMPLX as it was written, called as Murty's program called it.

The fifth argument gives the task: 1 reads the data unless IFP is 1, and puts the objective at each
vertex of B in SQDEV; 2 puts the objective at BS in RS.
"""

from __future__ import annotations

import contextlib
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nlsq_cli.errors import InputError
from nlsq_cli.limits import MAX_FORTRAN_STEPS
from nlsq_cli.model.fortran.compile.constants import constant_value
from nlsq_cli.model.fortran.compile.linking import link
from nlsq_cli.model.fortran.parse.statements import Statement
from nlsq_cli.model.fortran.runtime.arithmetic import INTEGER
from nlsq_cli.model.fortran.runtime.calls import Reference, enter
from nlsq_cli.model.fortran.runtime.card_input import CardSource, ValueRead
from nlsq_cli.model.fortran.runtime.machine import (
    Action,
    FaultError,
    Machine,
    Memory,
    StepLimitError,
    StopError,
)
from nlsq_cli.model.fortran.runtime.symbols import LanguageRules
from nlsq_cli.model.fortran.simplx.structure import SimplxStatement, SimplxText, generated
from nlsq_cli.util.arrays import Array

USUAL_READ = "READ (5,FMT) X(1,I),Y(I)"
_AT_VERTICES, _AT_TRIAL = 1.0, 2.0
_USUAL_ROWS = 50  # of B
_COMMON = ("NOB", "M", "IFP", "IMET")


class Evaluation(NamedTuple):
    """One call at a trial point. What the call never came to is NaN."""

    objective: float
    observed: Array  # Y and SUM, as they were at the statement that sets DIF
    fitted: Array
    visits: Array  # how often each observation came to that statement
    fault: FaultError | None


class _DataReadError(Exception):
    """Ends a call that was made only for its READ statements."""


class OwnRun:
    def __init__(
        self,
        text: SimplxText,
        helpers: Sequence[Sequence[Statement]],
        vertices: Array,
        case_count: int,
        loops: str,
    ) -> None:
        self.text, self.vertices, self.case_count = text, vertices, case_count
        # Murty's arrays held 180 observations; here they hold as many as there are.
        least = {("SIMPLX", name): (axis, case_count) for name, axis in text.case_axes()}
        main = generated(["SUBROUTINEMAIN$", f"COMMON{','.join(_COMMON)}", "END"], text.heading)
        rules = LanguageRules(loops, tolerant=True, least_bounds=least)
        self.executable = link([main, text.statements, *helpers], "SIMPLX", rules)
        self._procedure = self.executable.procedures["SIMPLX"]
        self.unit = self._procedure.unit
        self._rows = self._rows_of_vertices()
        size = len(vertices)
        sizes = [(self._rows + 1) * size, size - 1, size, *[1] * (len(text.dummies) - 3)]
        starts = list(map(self.executable.allocate, sizes))
        self._arguments = [Reference(at, at, at + n) for at, n in zip(starts, sizes, strict=True)]
        self.machine = Machine(self.executable.initial)
        self.memory = Memory(self.machine)  # as the first call leaves it
        self._seen: list[tuple[float, float | None]] = []  # the observation and SUM, at each DIF
        self._has_begun = self._reads_only = False
        self._watch_statements()

    def read(self, source: CardSource, *, evaluate: bool) -> list[ValueRead]:
        """Make the first call. Unless `evaluate`, it ends once the data are in."""
        cards = self.executable.input
        if cards is None:
            message = f"SIMPLX lacks its statement {USUAL_READ}"
            raise self.text.error(message, "its list gives the order of the variables")
        cards.source, cards.values, cards.record = source, [], []
        self.memory, self._has_begun, self._reads_only = Memory(self.machine), False, not evaluate
        self.machine.unset.clear()
        try:
            self._call(self.memory, _AT_VERTICES, self.vertices, is_first=True)
        except _DataReadError:
            pass
        except FaultError as fault:
            is_undefined = self._has_begun and isinstance(fault, StopError | StepLimitError)
            if not (is_undefined or (self._reads_only and self._has_every_response())):
                raise InputError(*fault.args) from None
        finally:
            cards.source, self._reads_only = None, False
        return cards.record

    def at_trial(self, theta: Array, memory: Memory) -> Evaluation:
        fault, result = None, self._arguments[3].address
        memory.pop(result, None)
        try:
            self._call(memory, _AT_TRIAL, theta[None])
        except FaultError as error:
            fault = error
        # A routine that is cut down to its model may not pass its sum on.
        objective = memory.get(result, None if fault else self._value_of("ERRSQ", memory))
        observed, fitted = np.full((2, self.case_count), np.nan)
        visits, response = np.zeros(self.case_count), self.unit.symbols["Y"]
        for number, value in self._seen:
            if 1 <= number <= self.case_count:
                at = int(number) - 1
                observed[at] = memory.peek(response.address + int(number - response.bounds[0][0]))
                fitted[at], visits[at] = value, visits[at] + 1
        return Evaluation(
            np.nan if objective is None else objective, observed, fitted, visits, fault
        )

    def at_vertices(self, vertices: Array, memory: Memory) -> list[float | None]:
        """The objective at each, by the copy of the model that is written in B."""
        cells = range(self._arguments[2].address, self._arguments[2].end)
        for cell in cells:
            memory.pop(cell, None)
        if len(vertices) <= self._rows:
            with contextlib.suppress(StopError, StepLimitError):
                self._call(memory, _AT_VERTICES, vertices)
        return list(map(memory.get, cells))

    def _call(self, memory: Memory, task: float, points: Array, *, is_first: bool = False) -> None:
        common = self.executable.procedures["MAIN$"].unit.symbols
        # A routine may lower NOB to leave observations out, and the program never set it again.
        count = self.case_count if is_first else memory[common["NOB"].address]
        values = map(float, (count, points.shape[1], not is_first, 0))
        memory.update(zip((common[name].address for name in _COMMON), values, strict=True))
        vertices, trial, _, _, which, *counts = (each.address for each in self._arguments)
        for row, point in enumerate(points.tolist() if task == _AT_VERTICES else ()):
            memory.update((vertices + row + self._rows * j, x) for j, x in enumerate(point))
        memory.update(enumerate(points[0].tolist(), trial))
        memory.update({which: task} | dict.fromkeys(counts, 0.0))
        if self.executable.input:
            memory[self.executable.input.position] = 0.0  # a routine may read on every call
        self._seen, self.machine.steps_left, self.machine.failure = [], MAX_FORTRAN_STEPS, None
        enter(self._procedure, self._arguments, memory, self._procedure.place)

    def _rows_of_vertices(self) -> int:
        declared = self._procedure.dummies[0].dimensions
        with contextlib.suppress(InputError):
            if declared and len(declared[1].children) == 2:
                upper = declared[1].children[0].children[-1]
                return max(int(constant_value(self.unit, declared[0], upper, INTEGER)), 1)
        return _USUAL_ROWS

    def _value_of(self, name: str, memory: Memory) -> float | None:
        symbol = self.unit.symbols.get(name)
        return memory.peek(symbol.address) if symbol else None

    def _watch_statements(self) -> None:
        """Wrap the instructions that use the parameters, and those that set DIF."""
        code, text = self.unit.code, self.text
        last_of = {instruction[1]: at for at, instruction in enumerate(code)}
        for part in text.parts:
            at = last_of.get(part.statement.place)
            if at is not None and part.target == "DIF":
                code[at] = (self._noting_observation(code[at][0], part), *code[at][1:])
            elif at is not None and part.names & {text.vertices, text.trial}:
                code[at] = (self._noting_start(code[at][0]), *code[at][1:])

    def _noting_start(self, action: Action) -> Action:
        def watched(memory: Memory) -> int | None:
            if self._reads_only and self._has_every_response():
                raise _DataReadError
            self._has_begun = True
            return action(memory)

        return watched

    def _has_every_response(self) -> bool:
        record = self.executable.input.record if self.executable.input else ()
        return sum(each.symbol.name == "Y" for each in record) >= self.case_count

    def _noting_observation(self, action: Action, part: SimplxStatement) -> Action:
        counter = response_subscript(part)
        fitted = "SUM" if "SUM" in self.unit.symbols else "RHS"
        most_visits = self.case_count * len(self.vertices)

        def watched(memory: Memory) -> int | None:
            self._seen.append(
                (self._value_of(counter, memory) or 0, self._value_of(fitted, memory))
            )
            if len(self._seen) <= most_visits:
                self.machine.steps_left = MAX_FORTRAN_STEPS  # the limit is for one observation
            return action(memory)

        return watched


def response_subscript(part: SimplxStatement) -> str:
    """The I of DIF=Y(I)-SUM, if the statement has one."""
    found = re.search(r"\bY\(([A-Z]\w*)\)", part.action)
    return found[1] if found else ""
