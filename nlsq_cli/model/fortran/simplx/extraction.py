"""The model of a Murty deck, which its SIMPLX routine computes as RHS.

The routine is cut down to its control statements and what RHS depends on. A small FUN then calls
it as SIMCSR would for a single observation: once to read it, and once for the trial point BS.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from nlsq_cli.errors import InputError, Notice
from nlsq_cli.model.base import Model
from nlsq_cli.model.fortran.compile.linking import link, subprograms
from nlsq_cli.model.fortran.evaluation.fun_call import FunCall
from nlsq_cli.model.fortran.fun import formula_of, models_of
from nlsq_cli.model.fortran.parse.statements import Statement, cut_off_warnings, read_statements
from nlsq_cli.model.fortran.simplx.fixed_text import check_fixed_text
from nlsq_cli.model.fortran.simplx.read_list import Item, last_row, read_list
from nlsq_cli.model.fortran.simplx.slicing import CASE_NUMBER, Slice
from nlsq_cli.model.fortran.simplx.structure import SimplxText
from nlsq_cli.util.source import Line, Text


class Simplx(NamedTuple):
    model: Model
    items: Sequence[Item]  # of the READ list
    case_number: str  # the model's variable that counts the observations, if it has one
    formula: str
    warnings: tuple[Notice, ...]


def simplx_items(cards: Sequence[Line], parameter_count: int) -> list[Item]:
    """The READ list alone, whatever the rest of the routine does."""
    return read_list(SimplxText(_simplx_and_others(cards)[0]), parameter_count)


def simplx_model(cards: Sequence[Line], parameter_count: int) -> Simplx:
    source, others = _simplx_and_others(cards)
    text = SimplxText(source)
    check_fixed_text(text)
    model_slice, items = Slice(text), read_list(text, parameter_count)
    inputs = _inputs(text, model_slice, items)
    variables = [item.name for item in inputs]
    reading = [f"{item.element}=X$({k + 1})" for k, item in enumerate(inputs)]
    routine = list(_cut_down(text, model_slice, reading))
    caller = _caller(text, parameter_count)
    program = link([caller, routine, *_helpers(routine, others)])
    simplx, unit = program.units["SIMPLX"], program.units.pop("FUN$")
    for name in ("X", text.trial):
        symbol = simplx.symbols.get(name)
        if symbol and any(dummy.may_be_assigned() for dummy in symbol.passed_to):
            raise InputError(f"SIMPLX passes {name} to a subprogram that changes it", symbol.place)
    unit.name = simplx.name  # for messages
    parameters = [f"B{j + 1}" for j in range(parameter_count)]
    model, _, warnings = models_of(FunCall(program, unit, parameters, variables))
    formula = formula_of(simplx, "RHS", text.trial) or "SUBROUTINE SIMPLX"
    case_number = variables[-1] if model_slice.numbered else ""
    return Simplx(model, items, case_number, formula, (*cut_off_warnings(cards), *warnings))


def _simplx_and_others(cards: Sequence[Line]) -> tuple[list[Statement], list[list[Statement]]]:
    units = subprograms(read_statements(cards))
    source = next((u for u in units if u[0].text.value.startswith("SUBROUTINESIMPLX(")), None)
    if source is None:
        raise InputError(
            "the FORTRAN has no SUBROUTINE SIMPLX",
            units[0][0].place if units else cards[0].place() if cards else None,
            "a Murty deck takes its model from RHS in that routine, or from --model",
        )
    return source, [unit for unit in units if unit is not source]


def _inputs(text: SimplxText, model_slice: Slice, items: Sequence[Item]) -> list[Item]:
    """What the model takes from an observation, with its number last."""
    used = (model_slice.needed | {"X"}) - {"Y"}
    inputs = [item for item in items if item.array in used]
    for item in inputs:
        if item.element == item.array:
            message = f"the model uses {item.array}, of which only the last value read is kept"
            raise text.read.error(message, "read it into a row of X")
    names = {item.name for item in inputs}
    for part in model_slice.model_parts:
        for row, counter in re.findall(r"\bX\(([0-9]+),(\w+)\)", part.statement.text.value):
            if f"X{row.lstrip('0')}" not in names:
                message = f"X({row},{counter}) is not in the READ statement's list"
                raise part.error(message, f"that list is on line {text.read.statement.place.line}")
    if model_slice.numbered:
        inputs.append(Item(f"X{last_row(items) + 1}", CASE_NUMBER, CASE_NUMBER))
    if not inputs:
        raise text.read.error("this list has no X", "RHS must vary from one observation to another")
    return inputs


def _written(values: Sequence[str], original: Statement, label: int = 0) -> list[Statement]:
    """Statements that stand in for `original`, and point at its card."""
    return [
        Statement(0 if index else label, Text(value, original.text.pieces[:1]))
        for index, value in enumerate(values)
    ]


def _caller(text: SimplxText, parameter_count: int) -> list[Statement]:
    def call(task: int) -> str:
        return f"CALLSIMPLX(0.,P,0.,0.,{task}{',0' * (len(text.dummies) - 5)},RHS,X)"

    declarations = ["SUBROUTINEFUN$(RHS,D,P,X)", "DIMENSIONP(*),X(*)", "COMMONNOB,M,IFP,IMET"]
    first = ["NOB=1", f"M={parameter_count}", "IFP=0", "IMET=0", call(1)]
    return _written([*declarations, *first, "IFP=1", call(2), "END"], text.heading)


def _cut_down(text: SimplxText, model_slice: Slice, reading: Sequence[str]) -> Iterator[Statement]:
    heading = f"SUBROUTINESIMPLX({','.join(text.dummies)},F$,X$)"
    yield from _written([heading, "REALF$,X$(*)", f"INTEGER{CASE_NUMBER}"], text.heading)
    for part in text.parts:
        statement, label = part.statement, part.statement.label
        if part is text.read:
            yield from _written(reading, statement)
        if part.target == "DIF":
            yield from _written(["F$=SUM", "RETURN"], statement, label)
        elif part in text.case_loops:
            yield from _written([f"IF({text.dummies[4]}.NE.2)RETURN"], statement, label)
            yield statement._replace(label=0)
        elif part in model_slice.numbered:
            yield from _written([model_slice.numbered[part]], statement, label)
        elif part in model_slice.kept:
            yield statement
        elif label:
            yield from _written(["CONTINUE"], statement, label)


def _helpers(routine: list[Statement], others: list[list[Statement]]) -> list[list[Statement]]:
    """BLOCK DATA, and the subprograms that the routine may reach; not SIMCSR, which reads."""
    chosen = [unit for unit in others if unit[0].text.value.startswith("BLOCKDATA")]
    named = {_name_of(unit[0]): unit for unit in others if unit not in chosen}
    pending = [routine]
    while pending:
        words = " ".join(statement.text.value for statement in pending.pop())
        found = [named.pop(name) for name in list(named) if name in words]
        chosen += found
        pending += found
    return sorted(chosen, key=lambda unit: unit[0].place.line)


def _name_of(heading: Statement) -> str:
    start = heading.text.value.partition("(")[0]
    if start.startswith("SUBROUTINE"):
        return start.removeprefix("SUBROUTINE")
    return start.partition("FUNCTION")[2].partition("*")[0]
