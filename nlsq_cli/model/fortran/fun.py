"""The model of a BMDX85 deck: SUBROUTINE FUN(F,D,P,X) and its subprograms."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from nlsq_cli.errors import InputError, Notice
from nlsq_cli.model.base import Model
from nlsq_cli.model.fortran.compile.linking import link, subprograms
from nlsq_cli.model.fortran.evaluation.fun_call import FunCall
from nlsq_cli.model.fortran.evaluation.tracing import trace
from nlsq_cli.model.fortran.parse.statements import cut_off_warnings, read_statements
from nlsq_cli.model.fortran.runtime.arithmetic import INTEGER, REAL
from nlsq_cli.model.fortran.runtime.machine import UntraceableError
from nlsq_cli.model.fortran.runtime.symbols import Unit
from nlsq_cli.model.graph.nodes import GraphTooLargeError
from nlsq_cli.model.parsing import Tree
from nlsq_cli.util.source import Line

_HEADING = "SUBROUTINE FUN(F,D,P,X)"
_LONGEST_FORMULA = 200  # characters; a longer statement does not serve as a title


class Routine(NamedTuple):
    model: Model
    coded_partials: Model | None  # the same values, with the routine's own D as derivatives
    formula: str
    warnings: tuple[Notice, ...]


def fun_model(cards: Sequence[Line], parameter_count: int, variable_count: int) -> Routine:
    fun_call = link_fun(cards, parameter_count, variable_count)
    model, coded_partials, warnings = models_of(fun_call)
    value, _, parameters, *_ = (dummy.name for dummy in fun_call.unit.dummies)
    formula = formula_of(fun_call.unit, value, parameters) or "SUBROUTINE FUN"
    return Routine(model, coded_partials, formula, (*cut_off_warnings(cards), *warnings))


def link_fun(cards: Sequence[Line], parameter_count: int, variable_count: int) -> FunCall:
    program = link(subprograms(read_statements(cards)))
    unit = program.units.get("FUN")
    if unit is None:
        found = next(iter(program.units.values()), None)
        place = found.place if found else cards[0].place() if cards else None
        raise InputError("the FORTRAN has no SUBROUTINE FUN", place, f"the model is {_HEADING}")
    _check_heading(unit)
    for dummy, what in zip(
        unit.dummies[1:], ("parameters", "parameters", "variables"), strict=False
    ):
        dummy.range_hint += f"; the PROBLM card gives the number of {what}"
    parameters = [f"P{j + 1}" for j in range(parameter_count)]
    return FunCall(program, unit, parameters, [f"X{k + 1}" for k in range(variable_count)])


def models_of(fun_call: FunCall) -> tuple[Model, Model | None, list[Notice]]:
    """Traced if the routine allows it, and otherwise run on numbers."""
    try:
        return trace(fun_call)
    except (UntraceableError, GraphTooLargeError):
        from nlsq_cli.model.fortran.evaluation.interpreted_model import InterpretedModel

        sets_partials = fun_call.unit.dummies[1].may_be_assigned()
        return (
            InterpretedModel(fun_call),
            InterpretedModel(fun_call, coded=True) if sets_partials else None,
            [],
        )


def formula_of(unit: Unit, name: str, parameters: str) -> str:
    """The statement that sets a variable, if just one does, and it shows the parameters."""
    setters = [p for p in unit.body if p.text.value.startswith(f"{name}=")]
    if len(setters) != 1 or setters[0].guard or unit.symbols[name].passed_to:
        return ""
    source = setters[0].statement.source
    shows_parameters = _mentions(setters[0].tree, parameters)
    return source if len(source) <= _LONGEST_FORMULA and shows_parameters else ""


def _mentions(tree: Tree, name: str) -> bool:
    return tree.text == name or any(_mentions(child, name) for child in tree.children)


def _check_heading(unit: Unit) -> None:
    if unit.kind != "subroutine" or len(unit.dummies) not in (4, 5):
        hint = "a fifth argument, for the number of parameters, may follow"
        raise InputError(f"the heading must be {_HEADING}", unit.place, hint)
    for dummy, wanted in zip(unit.dummies, (REAL, REAL, REAL, REAL, INTEGER), strict=False):
        if dummy.is_used and unit.type_of(dummy) != wanted:
            raise InputError(f"FUN's argument {dummy.name} must be {wanted}", dummy.place)
