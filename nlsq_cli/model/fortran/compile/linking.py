"""From statements to a program that is ready to be called."""

from __future__ import annotations

from collections.abc import Sequence

from nlsq_cli.errors import InputError
from nlsq_cli.model.fortran.compile.control import compile_unit
from nlsq_cli.model.fortran.compile.data_statements import initialize
from nlsq_cli.model.fortran.compile.declarations import declare_unit, lay_out
from nlsq_cli.model.fortran.parse.fixed_form import is_end, is_heading
from nlsq_cli.model.fortran.parse.statements import Statement
from nlsq_cli.model.fortran.runtime.symbols import Executable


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


def link(sources: Sequence[Sequence[Statement]]) -> Executable:
    program = Executable()
    units = [declare_unit(statements) for statements in sources]
    for unit in units:
        if unit.kind != "block_data" and program.units.setdefault(unit.name, unit) is not unit:
            raise InputError(f"the deck has a subprogram {unit.name} already", unit.place)
    lay_out(program, units)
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
