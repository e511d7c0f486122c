"""From statements to a program that is ready to be called."""

from __future__ import annotations

import re
from collections.abc import Sequence

from nlsq_cli.errors import InputError, Place
from nlsq_cli.model.fortran.compile.aliasing import associate_arguments, of_mixed_type
from nlsq_cli.model.fortran.compile.control import compile_unit
from nlsq_cli.model.fortran.compile.declarations import declare_unit
from nlsq_cli.model.fortran.compile.storage import lay_out
from nlsq_cli.model.fortran.parse.fixed_form import is_end, is_heading
from nlsq_cli.model.fortran.parse.statements import Statement
from nlsq_cli.model.fortran.runtime.arithmetic import CHARACTER
from nlsq_cli.model.fortran.runtime.symbols import Executable, LanguageRules, Unit

_NEW_IN_FORTRAN_77 = ("block_if", "do_while", "end_do")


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


def link(sources: Sequence[Sequence[Statement]], root: str, rules: LanguageRules) -> Executable:
    """The subprogram `root`, if there is one, and all that it may call.

    An error in any other unit is raised only when a call reaches that unit.
    """
    if any("1MACH(" in unit[0].text.value for unit in sources):
        from nlsq_cli.model.fortran.compile.library import holds_bit_patterns

        sources = [unit for unit in sources if not holds_bit_patterns(unit)]
    executable = _compiled(sources, root, rules, frozenset())
    if mixed := of_mixed_type(executable, associate_arguments(executable)):
        executable = _compiled(sources, root, rules, frozenset(mixed))
        associate_arguments(executable)
    return executable


def _compiled(
    sources: Sequence[Sequence[Statement]],
    root: str,
    rules: LanguageRules,
    type_checked: frozenset[Place],
) -> Executable:
    executable = Executable(rules)
    executable.sources, executable.type_checked = sources, type_checked
    units = executable.units = [declare_unit(each, tolerant=rules.tolerant) for each in sources]
    executable.is_fortran_77 = any(map(_is_fortran_77, units))
    _name_procedures(executable)
    lay_out(executable, [unit for unit in units if not unit.error])
    if with_data := [unit for unit in units if unit.data and not unit.error]:
        from nlsq_cli.model.fortran.compile.data_statements import initialize

        initialize(executable, with_data)
    needed = [unit for unit in units if unit.kind == "block_data"]
    for unit in needed:
        if len(unit.body) > 1:
            unit.error = unit.error or unit.body[0].error("BLOCK DATA holds no actions")
    if root in executable.procedures:
        needed.append(executable.procedures[root].unit)
        _compile_from(executable, needed[-1])
    for unit in needed:
        if unit.error:
            raise InputError(*unit.error.args)
    return executable


def _is_fortran_77(unit: Unit) -> bool:
    types = [symbol.declared_type for symbol in unit.symbols.values()]
    has_text = any(each and each.name == CHARACTER for each in types)
    return has_text or any(parsed.tree.kind in _NEW_IN_FORTRAN_77 for parsed in unit.body)


def _name_procedures(executable: Executable) -> None:
    for unit in executable.units:
        for procedure in unit.procedures if unit.kind != "block_data" else ():
            if executable.procedures.setdefault(procedure.name, procedure) is not procedure:
                message = f"the deck has a subprogram {procedure.name} already"
                raise InputError(message, procedure.place)
            if not procedure.has_list and _gets_arguments(executable, procedure.name):
                procedure.dummies = unit.dummies


def _gets_arguments(executable: Executable, name: str) -> bool:
    statements = (each.statement.text.value for unit in executable.units for each in unit.body)
    return any(re.search(rf"(?:CALL|\W){name}\([^)]", value) for value in statements)


def _compile_from(executable: Executable, root: Unit) -> None:
    executable.called.append(root)
    while executable.called:
        unit = executable.called.pop(0)
        if not (unit.code or unit.error):
            try:
                compile_unit(executable, unit)
            except InputError as error:
                unit.error = error
