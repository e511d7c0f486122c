"""Numbers read from cards, as a FORTRAN READ statement reads them."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np

from nlsq_cli.deck.formatted.specification import Field, FormatSpec, ReadPlan
from nlsq_cli.errors import InputError, Notice
from nlsq_cli.limits import MAX_COLUMNS
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.source import Line

LAST_COLUMN = 72  # the rest of a card may hold a sequence number
TAB_STOP = 8
_REAL = r"([+-]?)([0-9]*)(?:\.([0-9]*))?(?:[EDQedq]([+-]?[0-9]{0,99})|([+-][0-9]{1,99}))?"
_FREE_VALUE = r"[^\s,]+|,(?=\s*,)|^\s*,"
_WITHOUT_PLAIN_CHARACTERS = str.maketrans("", "", "0123456789.+- ")
_LOOK_ALIKES = {"O": "zero", "o": "zero", "l": "one", "I": "one"}
_TAB_HINT = f"tabs stop every {TAB_STOP} columns; use blanks, or for data the format (*)"

Describe: TypeAlias = Callable[[int, int], str]  # names a value by its row and position, from 0


class CardValues(NamedTuple):
    values: Array  # (numbers in a row, rows)
    first_cards: Sequence[Line]  # of each row
    cards_used: int


def variable_of_case(row: int, position: int) -> str:
    return f"variable {position + 1} of case {row + 1}"


class FormattedReader:
    """Reads fields under one rule for blanks, and keeps what deserves a warning."""

    def __init__(self, blanks: str = "") -> None:
        """`blanks` is "zero" or "ignore"; if empty they are ignored, with a warning."""
        self._blanks = blanks
        self._warnings: dict[str, Notice] = {}

    def warn(self, code: str, message: str) -> None:
        """Keep the first warning of each kind."""
        self._warnings.setdefault(code, Notice(code, message))

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return tuple(self._warnings.values())

    def number(self, card: Line, field: Field, meaning: str) -> float:
        """The value of one field; `meaning` says what it is, for messages."""
        return self._number(card, field, lambda: meaning)

    def rows(
        self,
        form: FormatSpec,
        cards: Sequence[Line],
        size: int,
        limit: int | None = None,
        describe: Describe = variable_of_case,
    ) -> CardValues:
        """As many whole rows of `size` numbers as the cards hold, up to `limit`.

        Each row is one READ. Cards beyond `cards_used` are left over.
        """
        if form.is_free:
            return _free_rows(cards, size, limit, describe)
        plan = form.plan(size)
        count = len(cards) // plan.cards
        cards = cards[: plan.cards * (count if limit is None else min(count, limit))]
        values = self._fixed_rows(plan, cards, describe)
        self._warn_of_shifted_card(plan, cards)
        return CardValues(values, cards[:: plan.cards], len(cards))

    def _fixed_rows(self, plan: ReadPlan, cards: Sequence[Line], describe: Describe) -> Array:
        texts = [card.text.expandtabs(TAB_STOP) for card in cards]
        values = np.zeros((len(plan.fields), len(cards) // plan.cards))
        unusual = []
        for position, field in enumerate(plan.fields):
            if field.is_text:
                continue  # it counts as 0
            start, end = field.start, field.end
            plain = _plain_column(
                [text[start:end] for text in texts[field.card :: plan.cards]], field
            )
            if plain is None:
                unusual.append((position, field))
            else:
                values[position] = plain
        for row in range(values.shape[1] if unusual else 0):
            for position, field in unusual:
                card = cards[row * plan.cards + field.card]
                values[position, row] = self._number(card, field, partial(describe, row, position))
        values += 0.0  # no negative zero
        return values

    def _number(self, card: Line, field: Field, meaning: Callable[[], str]) -> float:
        punched, tabbed = card.text, "\t" in card.text
        if tabbed:
            card = card._replace(text=card.text.expandtabs(TAB_STOP))
        text = card.text[field.start : field.end].lstrip(" ")
        if not text:
            return 0.0
        text = text.ljust(field.end - card.text.index(text, field.start))
        blanks = field.blanks or self._blanks
        value = punched_value(text.replace(" ", "0" if blanks == "zero" else ""), field)
        if value is None or math.isinf(value):
            fault = (
                "is too large" if value else f"is not a {'whole ' * (field.letter == 'I')}number"
            )
            raise _field_error(card, field, meaning(), fault, _hint(text, field, tabbed))
        if tabbed and _is_cut(punched, field):
            raise _field_error(card, field, meaning(), "is only part of a number", _TAB_HINT)
        if " " in text and (tabbed or not blanks):
            as_zeros = punched_value(text.replace(" ", "0"), field)
            if tabbed and " " in text.rstrip() and as_zeros != value:
                raise _field_error(card, field, meaning(), "is not one number", _TAB_HINT)
            if not blanks and as_zeros != value and "ambiguous_blanks" not in self._warnings:
                self._warn_of_blanks(card, field, meaning(), value, as_zeros)
        return value

    def _warn_of_blanks(
        self, card: Line, field: Field, meaning: str, value: float, as_zeros: float | None
    ) -> None:
        other = "no number" if as_zeros is None else f"{as_zeros:.15g}"
        text = card.text[field.start : field.end].ljust(field.width)
        self.warn(
            "ambiguous_blanks",
            f"line {card.number}: '{text}' ({meaning}, {field.columns}, {field.descriptor}) is "
            f"read as {value:.15g}; FORTRAN IV took blanks for zeros and read {other}. "
            "Settle it with --blanks ignore or --blanks zero.",
        )

    def _warn_of_shifted_card(self, plan: ReadPlan, cards: Sequence[Line]) -> None:
        """A number that runs out of the last field, where on most cards none does."""
        ends = {field.card: field.end for field in sorted(plan.fields, key=lambda f: f.end)}
        for position, end in sorted(ends.items()):
            if end >= LAST_COLUMN:
                continue
            alike = cards[position :: plan.cards]
            suspects = [card for card in alike if len(card.text) > end or "\t" in card.text]
            spilt = [card for card in suspects if _spills(card.text, end)]
            if spilt and (2 * len(spilt) < len(alike) or "\t" in spilt[0].text):
                self.warn(
                    "shifted_card",
                    f"line {spilt[0].number}: a number lies beyond column {end}, where the format "
                    "stops reading. The card may be shifted.",
                )


def punched_value(text: str, field: Field) -> float | None:
    """The number in a field whose blanks have been dealt with, if it is one."""
    if text.isdigit() and text.isascii() and not (field.decimals or field.scale):
        return float(text)
    match = re.fullmatch(_REAL, text)
    if not match:
        return None
    sign, whole, fraction, lettered, signed = match.groups()
    exponent = signed if lettered is None else lettered
    if field.letter == "I" and (fraction is not None or exponent is not None):
        return None
    if exponent is not None and not (exponent.strip("+-") and (whole or fraction)):
        return None
    power = int(exponent) if exponent else -field.scale * (field.letter != "I")
    power -= field.decimals if fraction is None else len(fraction)
    return float(f"{sign}0{whole}{fraction or ''}e{power}") + 0.0


def _plain_column(texts: list[str], field: Field) -> list[float] | None:
    """The quick way: every field has its point, or every field is a right-justified integer."""
    joined = "".join(texts)
    if field.scale or joined.translate(_WITHOUT_PLAIN_CHARACTERS):
        return None
    points = joined.count(".")
    if not points:
        if len(joined) != field.width * len(texts) or " " in joined[field.width - 1 :: field.width]:
            return None
        texts = [f"{text}e-{field.decimals}" for text in texts]
    elif points != len(texts) or field.letter == "I":
        return None
    try:
        values = list(map(float, texts))
    except ValueError:
        return None
    return values if math.isfinite(sum(values)) else None


def _is_cut(tabbed: str, field: Field) -> bool:
    """Whether a number that stands alone between tabs runs on beyond the field."""
    column = 0
    for cell in tabbed.split("\t"):
        if 0 < field.end - column < len(cell) <= field.width and " " not in cell:
            return punched_value(cell, field) is not None
        column = (column + len(cell)) // TAB_STOP * TAB_STOP + TAB_STOP
    return False


def _spills(text: str, end: int) -> bool:
    if "\t" in text:
        return text.expandtabs(TAB_STOP)[end:LAST_COLUMN].strip(" +-.")[:1].isdigit()
    return text[end - 1] in "0123456789.+-" and text[end] in "0123456789."


def _hint(text: str, field: Field, tabbed: bool = False) -> str:
    for letter, digit in _LOOK_ALIKES.items():
        if letter in text and punched_value(text.replace(letter, "0").strip(), field) is not None:
            return f"that is a letter {letter}; a {digit} may be meant"
    if tabbed:
        return _TAB_HINT
    if len(text.split()) > 1 and text.count(".") > 1:
        return "the field holds parts of two numbers; each must lie within its own columns"
    if "," in text:
        return "a field holds no comma; for numbers separated by commas, use the format (*)"
    if field.letter == "I" and text.count(".") == 1:
        return "an I field holds no decimal point; is the card shifted, or out of order?"
    return "check that the card is in its place, and each number within its columns"


def _field_error(card: Line, field: Field, meaning: str, fault: str, hint: str) -> InputError:
    text = card.text[field.start : field.end].strip(" ")[:LAST_COLUMN]
    return InputError(
        f"'{text}' {fault} ({meaning}, {field.columns}, {field.descriptor})",
        card.place(field.start + 1, field.width),
        hint,
    )


def _free_rows(
    cards: Sequence[Line], size: int, limit: int | None, describe: Describe
) -> CardValues:
    """Each row begins a card and goes on to further cards; the rest of its last is not read."""
    numbers: list[float] = []
    first_cards: list[Line] = []
    row: list[float] = []
    used = 0
    for index, card in enumerate(cards):
        if len(first_cards) == limit:
            break
        for match in re.finditer(_FREE_VALUE, card.text):
            repeat, value = _free_value(card, match, partial(describe, len(first_cards), len(row)))
            row += [value] * min(repeat, size - len(row))
            if len(row) == size:
                first_cards.append(cards[used])
                numbers += row
                row, used = [], index + 1
                break
        else:
            used += not row
    return CardValues(np.array(numbers).reshape(-1, size).T.copy(), first_cards, used)


def free_values(cards: Sequence[Line]) -> Iterator[tuple[Line, float]]:
    """Numbers that are separated by blanks or commas, each with its card."""
    for card in cards:
        for match in re.finditer(_FREE_VALUE, card.text):
            repeat, value = _free_value(card, match, lambda: "a value for READ")
            yield from [(card, value)] * repeat


def _free_value(card: Line, match: re.Match[str], meaning: Callable[[], str]) -> tuple[int, float]:
    """A number and how often it counts: 3*1.5 is three of them."""
    word, field = match.group().strip(), Field(0, 0, 0)
    count, star, text = word.rpartition("*")
    value = punched_value(text, field) if text.strip("+-.") else None
    repeat = punched_value(count, field._replace(letter="I")) if star else 1
    if value is not None and math.isfinite(value) and repeat and repeat > 0:
        return int(min(repeat, MAX_COLUMNS)), value
    place = card.place(match.start() + 1, len(match.group()))
    if word == ",":
        raise InputError(f"{meaning()} is missing", place, "put a number between the commas")
    fault = "is too large" if value and math.isinf(value) else "is not a number"
    raise InputError(f"'{word[:LAST_COLUMN]}' {fault} ({meaning()})", place, _hint(word, field))
