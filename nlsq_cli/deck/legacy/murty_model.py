"""The model and the data of a Murty deck, from SIMPLX or with a MODEL card."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from nlsq_cli.deck.legacy.card_reader import CardReader, ControlCard, whole_card
from nlsq_cli.deck.legacy.data_cards import line_numbers
from nlsq_cli.deck.legacy.deck_sections import has_simplx
from nlsq_cli.deck.legacy.legacy_fit import Supplied
from nlsq_cli.deck.legacy.murty_data import read_observations
from nlsq_cli.errors import InputError, Notice
from nlsq_cli.model.base import Model
from nlsq_cli.model.fortran.parse.fixed_form import is_comment
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.source import Line

if TYPE_CHECKING:
    from nlsq_cli.model.fortran.simplx.objective import OwnObjective

RESPONSE = "Y"
_FORMULA_VARIABLES = [f"X{k + 1}" for k in range(100)]  # that a MODEL card may use


class MurtyModel(NamedTuple):
    model: Model
    formula: str
    columns: Mapping[str, Array]
    lines: Array
    data_format: str
    objective: OwnObjective | None = None
    warnings: tuple[Notice, ...] = ()


def require_model(fortran: Sequence[Line], supplied: Supplied, card_1: ControlCard) -> None:
    if not (fortran or supplied.model):
        raise InputError(
            "there is no model: SUBROUTINE SIMPLX must come before Murty's control cards",
            whole_card(card_1.line),
            "or give --fortran FILE, or a formula such as --model 'B(1)*EXP(B(2)*X(1))'; "
            "a plain table is fitted with nlsq fit",
        )


def data_have_no_format_card(fortran: Sequence[Line]) -> bool:
    """Whether SIMPLX may begin by reading something other than FMT."""
    statements = (
        "".join(card.text[6:72].split()).upper() for card in fortran if not is_comment(card)
    )
    first_read = next((text for text in statements if re.search(r"(^|\))READ", text)), "FMT")
    return "FMT" not in first_read.replace("FMT=", "") and has_simplx(fortran)


def murty_model(
    card_reader: CardReader,
    card_1: ControlCard,
    vertices: Array,
    fortran: Sequence[Line],
    supplied: Supplied,
) -> MurtyModel:
    """Reads the rest of the deck."""
    if supplied.model is None:
        from nlsq_cli.deck.legacy.simplx_input import SimplxInput

        routine = SimplxInput(fortran, vertices, card_1, supplied.loops)
        lines, data_format = routine.read(card_reader, evaluate=True)
        model, columns, formula, objective, warnings = routine.simplx.model()
        return MurtyModel(model, formula, columns, lines, data_format, objective, warnings)
    parameters = [f"B{j + 1}" for j in range(vertices.shape[1])]
    model, formula = supplied.model(parameters, _FORMULA_VARIABLES)
    if not has_simplx(fortran):
        return _in_usual_order(card_reader, card_1, model, formula)
    from nlsq_cli.deck.legacy.simplx_input import input_for

    # The data stay in the order in which SIMPLX reads them, if it reads all that is needed.
    if found := input_for(model.variables, fortran, vertices, card_1, supplied.loops):
        lines, data_format = found.read(card_reader, evaluate=False, needed=model.variables)
        return MurtyModel(model, formula, found.simplx.columns(), lines, data_format)
    message = (
        "The READ in SIMPLX does not give the variables of the MODEL, so an observation is "
        "taken to be X(1), ..., Y."
    )
    in_order = _in_usual_order(card_reader, card_1, model, formula)
    return in_order._replace(warnings=(Notice("order_assumed", message),))


def _in_usual_order(
    card_reader: CardReader, card_1: ControlCard, model: Model, formula: str
) -> MurtyModel:
    last = max(map(_FORMULA_VARIABLES.index, model.variables), default=-1)
    names = (*_FORMULA_VARIABLES[: last + 1], RESPONSE)
    form = card_reader.read_format("the data")
    rows, _ = read_observations(card_reader, card_1, form, names)
    columns = dict(zip(names, rows.values, strict=True))
    return MurtyModel(model, formula, columns, line_numbers(rows), form.text)
