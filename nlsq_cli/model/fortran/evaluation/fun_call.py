"""How the fitting program calls a model routine."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from nlsq_cli.errors import InputError, Notice, Place
from nlsq_cli.limits import MAX_FORTRAN_STEPS
from nlsq_cli.model.fortran.compile.linking import link
from nlsq_cli.model.fortran.parse.statements import Statement
from nlsq_cli.model.fortran.runtime.arithmetic import INTEGER, REAL
from nlsq_cli.model.fortran.runtime.calls import Reference, enter
from nlsq_cli.model.fortran.runtime.machine import (
    FaultError,
    Machine,
    Memory,
    UnsupportedError,
    Value,
)
from nlsq_cli.model.fortran.runtime.symbols import Executable, LanguageRules, Procedure
from nlsq_cli.util.arrays import Array

_SPARE_ROOM = 200  # cells after D and after P; BMDX85 had 100 of each, whatever the problem
_MOST_NAMES_IN_WARNINGS = 10
_MOST_CELLS_TO_NAME = 1_000  # a whole array may be unset, and naming a cell takes a search


class FunCall:
    """A routine with the arguments (F, D, P, X), and the storage that is passed to it."""

    def __init__(
        self,
        executable: Executable,
        procedure: Procedure,
        parameters: Sequence[str],
        variables: Sequence[str],
    ) -> None:
        self.executable, self.procedure = executable, procedure
        self.parameters, self.variables = tuple(parameters), tuple(variables)
        self.refusals_reached: list[FaultError] = []  # by its traced models, at trial points
        self._arguments: list[Reference] = []
        (self.value_cell,) = self._argument(1, REAL)
        self.partial_cells = self._argument(len(parameters), REAL, _SPARE_ROOM)
        self.parameter_cells = self._argument(len(parameters), REAL, _SPARE_ROOM)
        self.variable_cells = self._argument(len(variables), REAL)
        self._inputs = [*self.parameter_cells, *self.variable_cells, *self._argument(1, INTEGER)]
        del self._arguments[len(procedure.dummies) :]
        executable.initial |= dict.fromkeys(self.partial_cells, 0.0)

    def __reduce__(self) -> tuple[Any, ...]:
        """Compiled code cannot be pickled, so the statements are linked again."""
        executable = self.executable
        root = next(name for name, each in executable.procedures.items() if each is self.procedure)
        constants = executable.input.values if executable.input else []
        names = self.parameters, self.variables
        return _linked_again, (executable.sources, root, executable.rules, *names, constants)

    def _argument(self, size: int, kind: str, spare: int = 0) -> range:
        start = self.executable.allocate(size + spare)
        cells = range(start, start + size)
        self._arguments.append(Reference(start, start, cells.stop))
        self.executable.spare_room[cells.stop] = cells.stop + spare
        if self.executable.type_checked:
            from nlsq_cli.model.fortran.runtime.type_tags import TAGS, tag_address

            self.executable.initial |= dict.fromkeys(map(tag_address, cells), TAGS[kind])
        return cells

    def may_assign(self, argument: int) -> bool:
        return self.procedure.dummies[argument].may_be_assigned()

    def call(self, memory: Memory, parameters: Sequence[Value], case: Sequence[Value]) -> Value:
        """F. Whatever the routine does to D, P and X is left in `memory`."""
        memory.update(zip(self._inputs, (*parameters, *case, float(len(parameters))), strict=True))
        try:
            enter(self.procedure, self._arguments, memory, self.procedure.place)
        except RecursionError:
            raise InputError("these calls are nested too deeply", memory.machine.place) from None
        return memory[self.value_cell]

    def call_on_numbers(
        self, memory: Memory, parameters: Sequence[float], case: Sequence[float]
    ) -> float:
        """One of a series of calls in the same memory."""
        memory.machine.steps_left, memory.machine.failure = MAX_FORTRAN_STEPS, None
        memory.pop(self.value_cell, None)
        value: float = self.call(memory, parameters, case)
        return value

    def fault_at(
        self, machine: Machine, theta: Array, case: Mapping[str, float]
    ) -> FaultError | None:
        """What, if anything, ends one call before it has a value."""
        values = [float(case.get(name, 0.0)) for name in self.variables]
        try:
            self.call_on_numbers(Memory(machine), theta.astype(float).tolist(), values)
        except FaultError as fault:
            return fault
        return None

    def warnings(self, machine: Machine) -> list[Notice]:
        """Of what the machine has met in its calls."""
        if machine.unset.get(self.value_cell) != self.procedure.place:
            return run_time_warnings(self.executable, machine)
        name = self.procedure.dummies[0].name
        message = f"{self.procedure.name} can return without setting {name}, taken as 0"
        others = run_time_warnings(self.executable, machine, self.value_cell)
        return [Notice("unset_variable", message), *others]


def _linked_again(
    sources: Sequence[Sequence[Statement]],
    root: str,
    rules: LanguageRules,
    parameters: Sequence[str],
    variables: Sequence[str],
    constants: list[float],
) -> FunCall:
    executable = link(sources, root, rules)
    if executable.input:
        executable.input.values = constants
    return FunCall(executable, executable.procedures[root], parameters, variables)


def run_time_warnings(
    executable: Executable, machine: Machine, known: int | None = None
) -> list[Notice]:
    """`known` is a cell that needs no further warning."""
    messages: dict[str, str] = {}
    for address, place in list(machine.unset.items())[:_MOST_CELLS_TO_NAME]:
        if address != known:
            name = executable.name_at(address, place)
            line = f"on line {place.line} " if place else ""
            message = f"{name} is used {line}before it is set, and is taken as 0"
            messages.setdefault(name.partition("(")[0], message)
    shown = list(messages.values())[:_MOST_NAMES_IN_WARNINGS]
    notices = [Notice("unset_variable", message) for message in shown]
    if machine.empty_loop:
        message = (
            f"the DO on line {machine.empty_loop.line} meets an empty range, and runs zero times; "
            "FORTRAN IV ran it once. Settle it with --loops zero or --loops once."
        )
        notices.append(Notice("empty_loop", message))
    return notices


def reason_of(fault: FaultError) -> tuple[str, Place | None]:
    """Why the model is undefined. Other starts would not mend what is not supported."""
    has_remedy = isinstance(fault, UnsupportedError) and fault.hint
    return f"{fault.message} ({fault.hint})" if has_remedy else fault.message, fault.place


def failure_warning(fault: FaultError) -> Notice:
    where = f"line {fault.line}: {fault.message}"
    message = f"the model was taken as undefined at some trial points ({where})"
    return Notice("routine_failed", message)
