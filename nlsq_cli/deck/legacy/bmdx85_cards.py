"""The cards of a BMDX85 deck: PROBLM, format, data, MAXMUM, MINMUM, PARAM and FINISH."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from nlsq_cli.deck.formatted.fields import LAST_COLUMN, TAB_STOP, CardValues, variable_of_case
from nlsq_cli.deck.formatted.specification import FormatSpec
from nlsq_cli.deck.legacy.card_reader import CardReader, ControlCard, Slot, whole_card
from nlsq_cli.deck.legacy.data_cards import ExpectedData, Tape, line_numbers, read_cards
from nlsq_cli.deck.legacy.deck_sections import BMDX85_KEYWORDS, keyword_hint
from nlsq_cli.deck.legacy.legacy_fit import DEFAULT_TAPE, LegacyDeck, LegacyFit, Supplied
from nlsq_cli.deck.legacy.text_fields import (
    means_to_skip_text,
    refuse_use_of_text,
    skipped_text_message,
    text_variables,
)
from nlsq_cli.errors import InputError, Place
from nlsq_cli.legacy_settings import BMDX85_BOUND, CARD_READER, Bmdx85Settings
from nlsq_cli.limits import MAX_PARAMETERS
from nlsq_cli.model.base import Model
from nlsq_cli.problem import Method
from nlsq_cli.util.source import Line

if TYPE_CHECKING:
    from nlsq_cli.deck.legacy.bmdx85_model import FunModels

PROBLM = {
    "code": Slot(7, 12, "A", "problem code"),
    "variables": Slot(13, 16, "I", "number of variables"),
    "dependent": Slot(17, 20, "I", "index of the dependent variable"),
    "cases": Slot(21, 26, "I", "number of cases"),
    "parameters": Slot(27, 30, "I", "number of parameters"),
    "tolerance": Slot(31, 36, "F", "tolerance for singularity", 0.00001),
    "epsilon": Slot(37, 42, "F", "convergence criterion", 0.00001),
    "iterations": Slot(43, 46, "I", "iteration limit", 100),
    "format_cards": Slot(47, 50, "I", "number of format cards", 1),
    "tape": Slot(51, 54, "I", "tape unit", CARD_READER),
    "rewind": Slot(55, 57, "A", "rewind option"),
    "weight": Slot(58, 61, "I", "index of the weight variable"),
    "differences": Slot(62, 63, "I", "exponent of the step for partials"),
    "plots": Slot(64, 65, "A", "plot option"),
}
_PLOT_WIDTHS = {"": 101, "YE": 101, "TE": 61, "NO": 0}
_VALUES = {"MAXMUM": "upper bound of", "MINMUM": "lower bound of", "PARAM": "start of"}
_VALUES_ON_CARD = 11
_VALUE_WIDTH = 6
_MAX_FORMAT_CARDS = 99


class _Values(NamedTuple):
    """One for each parameter."""

    numbers: tuple[float, ...]
    places: tuple[Place, ...] = ()


def read_bmdx85(card_reader: CardReader, fortran: Sequence[Line], supplied: Supplied) -> LegacyDeck:
    reader = _Reader(card_reader, fortran, supplied)
    fits = []
    while (card := card_reader.peek()) and _keyword(card) == "PROBLM":
        fits += reader.problem()
    while (card := card_reader.peek()) and _keyword(card) == "FINISH":
        card_reader.note(card_reader.take("FINISH"), "the end of the deck")
    if card:
        hint = "FINISH must be the last card; to keep this one, put * in its column 1"
        raise InputError("this card comes after FINISH", whole_card(card), hint)
    return LegacyDeck(tuple(fits), (reader.tape.path,) if reader.tape else ())


class _Reader:
    def __init__(
        self, card_reader: CardReader, fortran: Sequence[Line], supplied: Supplied
    ) -> None:
        self.card_reader, self.fortran, self.supplied = card_reader, fortran, supplied
        self.tape: Tape | None = None
        self._fun: FunModels | None = None
        self._formulas: dict[tuple[int, int], tuple[Model, str]] = {}
        self._warnings_given = 0

    def problem(self) -> list[LegacyFit]:
        """A fit for each PARAM card up to the next PROBLM or FINISH."""
        problm = _checked(self.card_reader.read(self.card_reader.take("PROBLM"), PROBLM))
        count = problm.whole("parameters")
        common = self._fit_without_start(problm)
        values = {"MINMUM": _Values((-math.inf,) * count), "MAXMUM": _Values((math.inf,) * count)}
        fits, unused_bound = [], None
        while (card := self.card_reader.peek()) and _keyword(card) not in ("PROBLM", "FINISH"):
            keyword = _keyword(card)
            if keyword not in _VALUES:
                raise _unexpected(card, count)
            values[keyword] = _read_values(self.card_reader, keyword, count)
            unused_bound = None if keyword == "PARAM" else card
            if keyword == "PARAM":
                fits.append(self._started(common, card, values))
                refuse_use_of_text(fits[-1], problm)
        if not fits:
            message = f"the problem that begins on line {problm.line.number} has no PARAM card"
            hint = "after the data, put PARAM with the starts in columns 7-12, 13-18 and so on"
            raise InputError(message, self.card_reader.here(), hint)
        if unused_bound:
            message = f"no PARAM card follows this {_keyword(unused_bound)} card"
            hint = "bounds hold for the PARAM cards after them; are the cards out of order?"
            raise InputError(message, whole_card(unused_bound), hint)
        return fits

    def _fit_without_start(self, problm: ControlCard) -> LegacyFit:
        where = "columns 47-50 of the PROBLM card give the number of format cards"
        form = self.card_reader.read_format("the data", problm.whole("format_cards"), where)
        if form.text_fields:
            form = self._with_rule_for_text(form, problm)
        size, length = problm.whole("variables"), problm.whole("cases")
        expected = ExpectedData(
            form, size, length, "cases", variable_of_case, problm.place("cases")
        )
        texts = text_variables(problm, expected)
        rows = self._data(problm, expected)
        weight, exponent = problm.whole("weight"), problm.whole("differences")
        if weight:
            _check_weights(rows, expected, weight - 1)
        model, formula = self._model(problm)
        settings = Bmdx85Settings(
            code=problm.words["code"],
            dependent=problm.whole("dependent"),
            weight=weight,
            format_cards=problm.whole("format_cards"),
            data_format=form.text,
            tape=problm.whole("tape"),
            rewind=_rewinds(problm),
            difference_step=float(f"0.5e{-exponent}") if exponent else 0.0,
            plot_width=_PLOT_WIDTHS[problm.words["plots"].upper()],
            text_variables=texts,
        )
        controls = {name: problm.numbers[name] for name in ("tolerance", "epsilon")}
        return LegacyFit(
            title=settings.code,
            formula=formula,
            model=model,
            columns=dict(zip(_names("X", size), rows.values, strict=True)),
            response=f"X{settings.dependent}",
            weight=f"X{weight}" if weight else "",
            lines=line_numbers(rows),
            data_file=rows.first_cards[0].file,
            starts=(),
            lower=(),
            upper=(),
            method=Method("gauss-newton", {**controls, "iterations": problm.whole("iterations")}),
            settings=settings,
            place=problm.line.place(),
            warnings=(),
        )

    def _with_rule_for_text(self, form: FormatSpec, problm: ControlCard) -> FormatSpec:
        if not means_to_skip_text(form, problm, self._model(problm)[0]):
            return form._replace(reads_text=True)
        if not self.supplied.model:  # a formula shows that the deck is not as it was punched
            self.card_reader.reader.warn("text_field_skipped", skipped_text_message(form))
        return form

    def _started(self, common: LegacyFit, card: Line, values: dict[str, _Values]) -> LegacyFit:
        lower, upper = values["MINMUM"], values["MAXMUM"]
        _check_bounds(lower, upper)
        fit = common._replace(
            starts=values["PARAM"].numbers,
            lower=tuple(-math.inf if x == -BMDX85_BOUND else x for x in lower.numbers),
            upper=tuple(math.inf if x == BMDX85_BOUND else x for x in upper.numbers),
            place=whole_card(card),
        )
        fit = self._fun.bound(fit) if self._fun else fit
        new_warnings = self.card_reader.reader.warnings[self._warnings_given :]
        self._warnings_given += len(new_warnings)
        return fit._replace(warnings=fit.warnings + new_warnings)

    def _data(self, problm: ControlCard, expected: ExpectedData) -> CardValues:
        if problm.whole("tape") == CARD_READER:
            cards = self.card_reader.take_until(lambda card: _keyword(card) in BMDX85_KEYWORDS)
            return read_cards(self.card_reader, cards, expected)
        path = self.supplied.tape or os.path.join(self.supplied.folder, DEFAULT_TAPE)
        self.tape = self.tape or Tape(path, problm.place("tape"))
        if _rewinds(problm):
            self.tape.rewind()
        return self.tape.read(self.card_reader, expected)

    def _model(self, problm: ControlCard) -> tuple[Model, str]:
        """With its formula."""
        counts = parameters, variables = problm.whole("parameters"), problm.whole("variables")
        if self.supplied.model:
            if counts not in self._formulas:
                names = _names("P", parameters), _names("X", variables)
                self._formulas[counts] = self.supplied.model(*names)
            return self._formulas[counts]
        if not self.fortran:
            raise InputError(
                "there is no model: SUBROUTINE FUN(F,D,P,X) must come before the PROBLM card",
                problm.line.place(1, len("PROBLM")),
                "or give --fortran FILE, or a formula such as --model 'P(1)*EXP(P(2)*X(2))'",
            )
        from nlsq_cli.deck.legacy.bmdx85_model import FunModels

        self._fun = self._fun or FunModels(self.card_reader, self.fortran, self.supplied)
        return self._fun.models(*counts).model, self._fun.formula(*counts)


def _keyword(card: Line) -> str:
    return card.text[:6].rstrip().upper()


def _names(letter: str, count: int) -> list[str]:
    return [f"{letter}{index + 1}" for index in range(count)]


def _rewinds(problm: ControlCard) -> bool:
    return problm.words["rewind"].upper() == "YES"


def _checked(problm: ControlCard) -> ControlCard:
    numbers, variables = problm.numbers, problm.whole("variables")
    for name in ("variables", "cases", "tape"):
        problm.require(name, numbers[name] > 0, "1 or more")
    problm.require_count("dependent", 1, variables)
    problm.require_count("parameters", 1, MAX_PARAMETERS)
    problm.require_count("format_cards", 1, _MAX_FORMAT_CARDS)
    problm.require_count("weight", 0, variables)
    point = "punch it with its decimal point, as in .00001"
    problm.require("tolerance", 0 < numbers["tolerance"] < 1, "between 0 and 1", point)
    problm.require("epsilon", numbers["epsilon"] > 0, "above 0", point)
    problm.require("rewind", problm.words["rewind"].upper() in ("", "YES", "NO"), "YES or blank")
    problm.require("plots", problm.words["plots"].upper() in _PLOT_WIDTHS, "NO, TE or blank")
    return problm


def _read_values(card_reader: CardReader, keyword: str, count: int) -> _Values:
    numbers: list[float] = []
    places: list[Place] = []
    while (done := len(numbers)) < count:
        card = (
            _continuation(card_reader, keyword, done, count) if done else card_reader.take(keyword)
        )
        slots = {}
        for index in range(min(count - done, _VALUES_ON_CARD)):
            name, last = f"P({done + index + 1})", _VALUE_WIDTH * (index + 2)
            slots[name] = Slot(last - _VALUE_WIDTH + 1, last, "F", f"{_VALUES[keyword]} {name}")
        read = card_reader.read(card, slots)
        numbers += map(float, read.numbers.values())
        places += map(read.place, slots)
    rest = card.text.expandtabs(TAB_STOP)[last:LAST_COLUMN].strip()
    if rest.lstrip("+-.")[:1].isdigit():
        card_reader.reader.warn(
            "unread_fields",
            f"line {card.number}: the last parameter is P({count}), so the {keyword} card is not "
            f"read beyond column {last}. It may be shifted, or the number of parameters wrong.",
        )
    return _Values(tuple(numbers), tuple(places))


def _continuation(card_reader: CardReader, keyword: str, done: int, count: int) -> Line:
    card = card_reader.peek()
    if card and _keyword(card) in (keyword, ""):
        return card_reader.take(keyword)
    if blank := card_reader.take_blank():
        return blank
    raise InputError(
        f"{keyword} has values for only {done} of the {count} parameters",
        card_reader.here(),
        f"a card holds {_VALUES_ON_CARD}; go on with another whose columns 1-6 are {keyword} or "
        "blank",
    )


def _unexpected(card: Line, count: int) -> InputError:
    hint = keyword_hint(card)
    return InputError(
        "MAXMUM, MINMUM, PARAM, PROBLM or FINISH is expected in columns 1-6",
        whole_card(card),
        hint or f"is this card out of order, or the number of parameters ({count}) wrong?",
    )


def _check_bounds(lower: _Values, upper: _Values) -> None:
    for index, (low, high) in enumerate(zip(lower.numbers, upper.numbers, strict=True)):
        if low > high:
            raise InputError(
                f"the bounds of P({index + 1}) are crossed: its minimum {low:.15g} is above its "
                f"maximum {high:.15g} (line {upper.places[index].line})",
                lower.places[index],
                "MAXMUM holds the upper bounds and MINMUM the lower; a blank field is 0",
            )


def _check_weights(rows: CardValues, expected: ExpectedData, position: int) -> None:
    weights = rows.values[position]
    if weights.min() >= 0:
        return
    case = int((weights < 0).argmax())
    place = whole_card(rows.first_cards[case])
    if (
        not expected.form.is_free
        and not (field := expected.form.plan(expected.size).fields[position]).card
    ):
        place = rows.first_cards[case].place(field.start + 1, field.width)
    raise InputError(
        f"the weight {weights[case]:.15g} is negative ({variable_of_case(case, position)})",
        place,
        "a weight of 0 leaves a case out; columns 58-61 of the PROBLM card name the variable",
    )
