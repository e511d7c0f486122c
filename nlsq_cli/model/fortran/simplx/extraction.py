"""The model of a Murty deck as a function of one observation, where it is one.

The routine is cut down to its slice. A small FUN then calls it as Murty's program would for a
single observation: once to read it, and once for the trial point BS.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from nlsq_cli.errors import Place
from nlsq_cli.model.fortran.compile.linking import link
from nlsq_cli.model.fortran.evaluation.fun_call import FunCall
from nlsq_cli.model.fortran.evaluation.models import RoutineModels, models_of
from nlsq_cli.model.fortran.parse.statements import Statement
from nlsq_cli.model.fortran.runtime.card_input import ValueRead
from nlsq_cli.model.fortran.runtime.symbols import LanguageRules
from nlsq_cli.model.fortran.simplx.observations import RESPONSE, Item
from nlsq_cli.model.fortran.simplx.slicing import CASE_NUMBER, NotSeparableError, Slice
from nlsq_cli.model.fortran.simplx.structure import SimplxText, generated


def separable_model(
    text: SimplxText,
    helpers: Sequence[Sequence[Statement]],
    record: Sequence[ValueRead],
    items: Sequence[Item],
    parameters: Sequence[str],
    case_number: str,
    loops: str,
) -> RoutineModels:
    """Its last variable is `case_number`, if it uses the number of the observation."""
    model_slice = Slice(text, {item.array for item in items if item.has_own_cells} - {RESPONSE})
    inputs = [item for item in items if item.array in (model_slice.needed | {"X"}) - {RESPONSE}]
    if not all(item.has_own_cells for item in inputs):
        raise NotSeparableError
    variables = [item.name for item in inputs] + [case_number] * bool(model_slice.numbered)
    if not variables:
        raise NotSeparableError
    reading = _in_place_of_reads(record, items, inputs)
    numbering = [f"{CASE_NUMBER}=X$({len(variables)})"] if model_slice.numbered else []
    routine = list(_cut_down(text, model_slice, reading, numbering))
    sources = [_caller(text, len(parameters)), routine, *helpers]
    executable = link(sources, "FUN$", LanguageRules(loops))
    procedure = executable.procedures["FUN$"]
    procedure.name = "SIMPLX"  # for messages
    return models_of(FunCall(executable, procedure, parameters, variables))


def _in_place_of_reads(
    record: Sequence[ValueRead], items: Sequence[Item], inputs: Sequence[Item]
) -> dict[Place, list[str]]:
    """Assignments of the constants, and of the first observation's variables."""
    of_observations = {position for item in items for position in item.positions}
    sources = {item.positions[0]: f"X$({k + 1})" for k, item in enumerate(inputs)}
    reading: dict[Place, list[str]] = {}
    for position, each in enumerate(record):
        is_constant = position not in of_observations and each.value == each.value
        if is_constant or position in sources:
            value = sources.get(position, f"{each.value:.17E}")
            name = each.symbol.element_name(each.address)
            reading.setdefault(each.statement, []).append(f"{name}={value}")
    return reading


def _caller(text: SimplxText, parameter_count: int) -> list[Statement]:
    def call(task: int) -> str:
        return f"CALLSIMPLX(0.,P,0.,0.,{task}{',0' * (len(text.dummies) - 5)},RHS,X)"

    declarations = ["SUBROUTINEFUN$(RHS,D,P,X)", "DIMENSIONP(*),X(*)", "COMMONNOB,M,IFP,IMET"]
    first = ["NOB=1", f"M={parameter_count}", "IFP=0", "IMET=0", call(1)]
    return generated([*declarations, *first, "IFP=1", call(2), "END"], text.heading)


def _cut_down(
    text: SimplxText, model_slice: Slice, reading: dict[Place, list[str]], numbering: list[str]
) -> Iterator[Statement]:
    heading = f"SUBROUTINESIMPLX({','.join(text.dummies)},F$,X$)"
    yield from generated([heading, "REALF$,X$(*)", f"INTEGER{CASE_NUMBER}"], text.heading)
    for part in text.parts:
        statement, label = part.statement, part.statement.label
        if part.starts("READ"):
            yield from generated([*reading.get(statement.place, ()), *numbering], statement)
        if part.target == "DIF":
            yield from generated(["F$=SUM", "RETURN"], statement, label)
        elif part in text.case_loops:
            yield from generated(
                [f"IF({text.dummies[4]}.NE.2)RETURN", *numbering], statement, label
            )
            yield statement._replace(label=0)
        elif part in model_slice.numbered:
            yield from generated([model_slice.numbered[part]], statement, label)
        elif part in model_slice.kept:
            yield statement
        elif label:
            yield from generated(["CONTINUE"], statement, label)
