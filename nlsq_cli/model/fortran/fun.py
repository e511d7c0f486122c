"""The model of a BMDX85 deck: SUBROUTINE FUN(F,D,P,X) and its subprograms."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from typing import TYPE_CHECKING

from nlsq_cli.errors import InputError
from nlsq_cli.model.fortran.compile.linking import link, subprograms
from nlsq_cli.model.fortran.evaluation.fun_call import FunCall
from nlsq_cli.model.fortran.parse.parser import Parsed
from nlsq_cli.model.fortran.parse.statements import read_statements
from nlsq_cli.model.fortran.runtime.arithmetic import INTEGER, REAL
from nlsq_cli.model.fortran.runtime.machine import FaultError, Machine, Memory
from nlsq_cli.model.fortran.runtime.symbols import LanguageRules, Procedure, Unit
from nlsq_cli.model.parsing import Tree
from nlsq_cli.util.source import Line

if TYPE_CHECKING:
    from nlsq_cli.model.fortran.runtime.card_input import CardSource

_HEADING = "SUBROUTINE FUN(F,D,P,X)"
_LONGEST_FORMULA = 200  # characters; a longer statement does not serve as a title


def link_fun(
    cards: Sequence[Line], parameter_count: int, variable_count: int, loops: str = ""
) -> FunCall:
    executable = link(subprograms(read_statements(cards)), "FUN", LanguageRules(loops))
    procedure = executable.procedures.get("FUN")
    if procedure is None:
        found = next(iter(executable.procedures.values()), None)
        place = found.place if found else cards[0].place() if cards else None
        raise InputError("the FORTRAN has no SUBROUTINE FUN", place, f"the model is {_HEADING}")
    _check_heading(procedure)
    counted = ("parameters", "parameters", "variables")
    for dummy, what in zip(procedure.dummies[1:], counted, strict=False):
        dummy.range_hint += f"; the PROBLM card gives the number of {what}"
    parameters = [f"P{j + 1}" for j in range(parameter_count)]
    return FunCall(executable, procedure, parameters, [f"X{k + 1}" for k in range(variable_count)])


def read_constants(
    fun_call: FunCall, source: CardSource, start: Sequence[float], case: Sequence[float]
) -> None:
    """Make the first call, so that its READ statements take their cards."""
    cards = fun_call.executable.input
    assert cards
    cards.source = source
    with contextlib.suppress(FaultError):  # the fit will meet it again, and report it
        fun_call.call_on_numbers(Memory(Machine(fun_call.executable.initial)), start, case)
    cards.source = None


def fun_formula(fun_call: FunCall) -> str:
    value, _, parameters, *_ = (dummy.name for dummy in fun_call.procedure.dummies)
    unit = fun_call.procedure.unit
    return formula_of(unit, value, parameters, unit.body) or "SUBROUTINE FUN"


def formula_of(unit: Unit, name: str, parameters: str, among: Sequence[Parsed]) -> str:
    """The statement that sets a variable, if just one does, and it shows the parameters."""
    setters = [p for p in among if p.text.value.startswith(f"{name}=")]
    if len(setters) != 1 or setters[0].guard or unit.symbols[name].passed_to:
        return ""
    source = setters[0].statement.source
    shows_parameters = _mentions(setters[0].tree, parameters)
    return source if len(source) <= _LONGEST_FORMULA and shows_parameters else ""


def _mentions(tree: Tree, name: str) -> bool:
    return tree.text == name or any(_mentions(child, name) for child in tree.children)


def _check_heading(procedure: Procedure) -> None:
    if procedure.unit.kind != "subroutine" or len(procedure.dummies) not in (4, 5):
        hint = "a fifth argument, for the number of parameters, may follow"
        raise InputError(f"the heading must be {_HEADING}", procedure.place, hint)
    for dummy, wanted in zip(procedure.dummies, (REAL, REAL, REAL, REAL, INTEGER), strict=False):
        if dummy.is_used and dummy.type != wanted:
            raise InputError(f"FUN's argument {dummy.name} must be {wanted}", dummy.place)
