"""From statements to a program that is ready to be called."""

from __future__ import annotations

from collections.abc import Sequence

from nlsq_cli.errors import InputError, Notice
from nlsq_cli.model.fortran.compile.control import compile_unit
from nlsq_cli.model.fortran.compile.declarations import declare_unit, lay_out
from nlsq_cli.model.fortran.compile.symbols import Program, Unit
from nlsq_cli.model.fortran.parse.fixed_form import is_end, is_heading
from nlsq_cli.model.fortran.parse.statements import Statement
from nlsq_cli.model.fortran.run.machine import Machine, Memory, Value
from nlsq_cli.model.fortran.run.references import enter

_MOST_NAMES_IN_WARNINGS = 10


def subprograms(statements: Sequence[Statement]) -> list[list[Statement]]:
    """The statements of each unit, from its heading to END. A main program is left out."""
    units: list[list[Statement]] = [[]]
    for statement in statements:
        value, current = statement.text.value, units[-1]
        if is_heading(value) and all(s.text.value.startswith("IMPLICIT") for s in current):
            current.insert(0, statement)
        elif value.startswith(("SUBROUTINE", "FUNCTION", "BLOCKDATA")) and is_heading(value):
            raise InputError("the unit before this one has no END card", statement.place)
        else:
            current.append(statement)
            if is_end(value):
                units.append([])
    if units[-1]:
        raise InputError("the FORTRAN stops here without an END card", units[-1][-1].place)
    headings = [unit[0].text.value for unit in units[:-1]]
    return [
        unit
        for unit, heading in zip(units, headings, strict=False)
        if is_heading(heading) and not heading.startswith("PROGRAM")
    ]


def link(sources: Sequence[Sequence[Statement]]) -> Program:
    program = Program()
    units = [declare_unit(statements) for statements in sources]
    for unit in units:
        if unit.kind != "block_data" and program.units.setdefault(unit.name, unit) is not unit:
            raise InputError(f"the deck has a subprogram {unit.name} already", unit.place)
    lay_out(program, units)
    if any(unit.data for unit in units):
        from nlsq_cli.model.fortran.compile.data_statements import initialize

        initialize(program, units)
    for unit in units:
        if unit.kind == "block_data" and len(unit.body) > 1:
            raise unit.body[0].error("BLOCK DATA holds only declarations and DATA")
        compile_unit(program, unit)
    for callee, dummy, given, place in program.arguments:
        if given and dummy.is_used and callee.type_of(dummy) != given:
            raise InputError(
                f"this argument is {given}, but {dummy.name} in {callee.name} is "
                f"{callee.type_of(dummy)}",
                place,
                "FORTRAN does not convert arguments: write 2. for a real and 2 for an integer",
            )
    return program


class Entry:
    """A routine with the arguments (F, D, P, X), and the storage that is passed to it."""

    def __init__(
        self, program: Program, unit: Unit, parameters: Sequence[str], variables: Sequence[str]
    ) -> None:
        self.program, self.unit = program, unit
        self.parameters, self.variables = tuple(parameters), tuple(variables)
        sizes = (1, len(parameters), len(parameters), len(variables), 1)
        self._arguments = [(program.allocate(size), program.size) for size in sizes]
        self.value = self._arguments[0][0]
        self.partials = range(*self._arguments[1])
        self.outputs = range(self.value, self.partials.stop)
        self._inputs = range(self.partials.stop, program.size)
        del self._arguments[len(unit.dummies) :]

    def call(self, memory: Memory, parameters: Sequence[Value], case: Sequence[Value]) -> Value:
        """F. Whatever D the routine sets is left in `memory`."""
        memory.update(zip(self._inputs, (*parameters, *case, float(len(parameters))), strict=True))
        try:
            enter(self.unit, self._arguments, memory, self.unit.place)
        except RecursionError:
            raise InputError("these calls are nested too deeply", memory.machine.place) from None
        return memory[self.value]

    def unset_warnings(self, *machines: Machine) -> list[Notice]:
        messages: dict[str, str] = {}
        for machine in machines:
            for address, place in list(machine.unset.items())[: 100 * _MOST_NAMES_IN_WARNINGS]:
                name = self.program.name_at(address, place)
                line = f"on line {place.line} " if place else ""
                message = f"{name} is used {line}before it is set, and is taken as 0"
                if place == self.unit.place and address == self.value:
                    message = f"{self.unit.name} can return without setting {name}, taken as 0"
                messages.setdefault(name.partition("(")[0], message)
        shown = list(messages.values())[:_MOST_NAMES_IN_WARNINGS]
        return [Notice("unset_variable", message) for message in shown]
