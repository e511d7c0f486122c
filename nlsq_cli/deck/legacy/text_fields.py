"""Variables of a BMDX85 deck that an A field fills with text, and that no fit may use."""

from __future__ import annotations

import numpy as np

from nlsq_cli.deck.formatted.specification import FormatSpec
from nlsq_cli.deck.legacy.card_reader import ControlCard
from nlsq_cli.deck.legacy.data_cards import ExpectedData
from nlsq_cli.deck.legacy.legacy_fit import LegacyFit
from nlsq_cli.errors import InputError
from nlsq_cli.legacy_settings import Bmdx85Settings
from nlsq_cli.model.base import Model

_HINT = "an A field takes up a variable, as in FORTRAN; to pass over its columns, write A4 as 4X"


def means_to_skip_text(form: FormatSpec, problm: ControlCard, model: Model) -> bool:
    """Whether the deck counts only the numeric fields, and would otherwise fit to text.

    No such deck ran under FORTRAN, so it was written for a reader that passes over A fields.
    """
    count = problm.whole("variables")
    if len(form.plan().fields) != count:
        return False
    used = {f"X{problm.whole(role)}" for role in ("dependent", "weight")}
    used.update(model.variables if model.graph else ())
    fields = form._replace(reads_text=True).plan(count).fields
    return any(field.is_text and f"X{number}" in used for number, field in enumerate(fields, 1))


def skipped_text_message(form: FormatSpec) -> str:
    return (
        f"line {form.source.place().line}: the A field is passed over, since the fit would "
        "otherwise use its text; in FORTRAN it takes up a variable. To pass over it without "
        "this warning, write A4 as 4X."
    )


def text_variables(problm: ControlCard, expected: ExpectedData) -> tuple[str, ...]:
    """Their names. Neither the dependent variable nor the weight may be among them."""
    numbers = [position + 1 for position in expected.text_positions]
    for role, name in (("dependent", "the dependent variable"), ("weight", "the weight")):
        if (number := problm.whole(role)) in numbers:
            message = f"{name} is variable {number}, which the format reads as text"
            raise InputError(message, problm.place(role), _HINT)
    return tuple(f"X{number}" for number in numbers)


def texts_of(fit: LegacyFit) -> tuple[str, ...]:
    return fit.settings.text_variables if isinstance(fit.settings, Bmdx85Settings) else ()


def refuse_use_of_text(fit: LegacyFit, problm: ControlCard) -> None:
    for name in texts_of(fit):
        if name in fit.model.variables and (fit.model.graph or _changes_the_values(fit, name)):
            message = f"the model uses X({name[1:]}), which the format reads as text"
            raise InputError(message, problm.place("variables"), _HINT)


def _changes_the_values(fit: LegacyFit, name: str) -> bool:
    """A routine that is run on numbers is handed every variable, so it has to be tried."""
    start, count = np.array(fit.starts), len(fit.lines)
    as_read = fit.model.at(start, fit.columns)
    try:
        return not all(
            np.array_equal(as_read, fit.model.at(start, {**fit.columns, name: other}), True)
            for other in (np.geomspace(1.5, 1e30, count), np.geomspace(-1e30, -1.5, count))
        )
    except InputError:
        return True
