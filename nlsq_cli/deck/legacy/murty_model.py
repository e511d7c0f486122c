"""The model of a Murty deck, from SIMPLX or a MODEL card, and what an observation holds."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from nlsq_cli.deck.formatted.specification import FormatSpec
from nlsq_cli.deck.legacy.deck_sections import has_simplx
from nlsq_cli.deck.legacy.legacy_fit import ModelBuilder, Supplied
from nlsq_cli.errors import InputError, Notice, Place
from nlsq_cli.model.base import Model
from nlsq_cli.model.fortran.simplx.extraction import simplx_items, simplx_model
from nlsq_cli.model.fortran.simplx.read_list import Item
from nlsq_cli.util.source import Line

RESPONSE = "Y"
_FORMULA_VARIABLES = [f"X{k + 1}" for k in range(100)]  # that a MODEL card may use


class MurtyModel(NamedTuple):
    model: Model
    formula: str
    order: Sequence[str]  # of the values in an observation
    spare: Sequence[str] = ()  # those read into neither X nor Y, and of no use to the model
    case_number: str = ""  # a further variable, which counts the observations
    warnings: tuple[Notice, ...] = ()

    def numbers_read(self, form: FormatSpec) -> Sequence[str]:
        """`order` without the values that the format reads as text."""
        if not (self.spare and form.text_fields):
            return self.order
        if form.text_fields != len(self.spare):
            raise InputError(
                "the A fields of this format do not match the items of SIMPLX's READ that the "
                "model does not use",
                form.source.place(),
                "take those items out of the list, and pass over their fields with nX",
            )
        return [name for name in self.order if name not in self.spare]


def murty_model(
    fortran: Sequence[Line], supplied: Supplied, count: int, card_1: Place
) -> MurtyModel:
    """`count` is the number of parameters."""
    if supplied.model:
        return _formula(supplied.model, fortran, count)
    if not fortran:
        raise InputError(
            "there is no model: SUBROUTINE SIMPLX must come before Murty's control cards",
            card_1,
            "or give --fortran FILE, or a formula such as --model 'B(1)*EXP(B(2)*X(1))'; "
            "a plain table is fitted with nlsq fit",
        )
    model, items, case_number, formula, warnings = simplx_model(fortran, count)
    return _reading(items, model, formula)._replace(case_number=case_number, warnings=warnings)


def _formula(build: ModelBuilder, fortran: Sequence[Line], count: int) -> MurtyModel:
    """The data stay in the order in which SIMPLX reads them, if it reads all that is needed."""
    model, formula = build([f"B{j + 1}" for j in range(count)], _FORMULA_VARIABLES)
    warnings: tuple[Notice, ...] = ()
    if has_simplx(fortran):
        items = _items(fortran, count)
        if {RESPONSE, *model.variables} <= {item.name for item in items}:
            return _reading(items, model, formula)
        message = (
            "The READ in SIMPLX does not give the variables of the MODEL, so an observation is "
            "taken to be X(1), ..., Y."
        )
        warnings = (Notice("order_assumed", message),)
    last = max(map(_FORMULA_VARIABLES.index, model.variables), default=-1)
    order = (*_FORMULA_VARIABLES[: last + 1], RESPONSE)
    return MurtyModel(model, formula, order, warnings=warnings)


def _items(fortran: Sequence[Line], count: int) -> Sequence[Item]:
    try:
        return simplx_items(fortran, count)
    except InputError:
        return ()


def _reading(items: Sequence[Item], model: Model, formula: str) -> MurtyModel:
    others = [item.name for item in items if item.array not in ("X", "Y")]
    spare = [name for name in others if name not in model.variables]
    return MurtyModel(model, formula, [item.name for item in items], spare)
