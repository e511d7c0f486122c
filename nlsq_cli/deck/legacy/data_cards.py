"""Data cards, checked against the count that a control card gives.

A blank card is a card of zeros to FORTRAN, and nothing to a person. The count tells which is
meant: blank lines and comments are passed over wherever the data are complete without them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nlsq_cli.deck.decoding import deck_lines, read_bytes
from nlsq_cli.deck.formatted.fields import CardValues, Describe
from nlsq_cli.deck.formatted.specification import FormatSpec
from nlsq_cli.deck.legacy.card_reader import CardReader, plain_cards, whole_card
from nlsq_cli.deck.legacy.deck_sections import is_remark, keyword_hint
from nlsq_cli.deck.legacy.job_control import is_separator
from nlsq_cli.errors import InputError, Place
from nlsq_cli.limits import MAX_DECK_BYTES, MAX_LEGACY_VALUES
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.source import Line


class ExpectedData(NamedTuple):
    """What a control card says that the data hold."""

    form: FormatSpec
    size: int  # numbers in a row
    length: int  # rows
    noun: str  # such as "cases"
    describe: Describe
    source: Place  # where the count is punched

    @property
    def cards_in_row(self) -> int:
        return 1 if self.form.is_free else self.form.plan(self.size).cards

    @property
    def text_positions(self) -> list[int]:
        """The values in a row that an A field takes up, counted from 0."""
        fields = () if self.form.is_free else self.form.plan(self.size).fields
        return [position for position, field in enumerate(fields) if field.is_text]

    @property
    def reads_first_column(self) -> bool:
        """Of every card."""
        plan = self.form.plan(self.size)
        return (
            len({field.card for field in plan.fields if not (field.start or field.is_text)})
            == plan.cards
        )


def read_cards(
    card_reader: CardReader, cards: Sequence[Line], expected: ExpectedData
) -> CardValues:
    """Exactly the rows expected, from cards that have been taken from the card reader."""
    cards = _data_cards(cards, expected)
    rows = _read(card_reader, cards, expected)
    if len(rows.first_cards) < expected.length:
        raise _too_few(rows, expected, "the cards hold", card_reader.here())
    if rows.cards_used < len(cards):
        raise _too_many(cards[rows.cards_used :], expected)
    return rows


def line_numbers(rows: CardValues) -> Array:
    return np.array([card.number for card in rows.first_cards])


class Tape:
    """A file of data cards. Reading goes on where it stopped, unless the tape is rewound."""

    def __init__(self, path: str, asked_at: Place) -> None:
        try:
            content = read_bytes(path, MAX_DECK_BYTES)
        except InputError as error:
            raise InputError(
                f"the data tape '{path}' cannot be used: {error.message}",
                asked_at,
                "name it with --tape FILE, or leave this field blank if the data follow on cards",
            ) from None
        self.path = path
        self._cards = plain_cards(
            [c for c in deck_lines(content, path) if not is_separator(c.text)]
        )
        self._last_read = 0  # a line number

    def rewind(self) -> None:
        self._last_read = 0

    def read(self, card_reader: CardReader, expected: ExpectedData) -> CardValues:
        cards = [card for card in self._cards if card.number > self._last_read]
        while cards and not cards[-1].text.strip() and expected.cards_in_row == 1:
            cards.pop()
        punched = _punched(cards)
        if expected.form.is_free or len(punched) == expected.length * expected.cards_in_row:
            cards = punched
        elif expected.reads_first_column:  # so that no card of data can begin with * or #
            cards = [card for card in cards if not is_remark(card)]
        rows = _read(card_reader, cards, expected)
        if len(rows.first_cards) < expected.length:
            error = _too_few(rows, expected, f"the tape '{self.path}' holds", expected.source)
            if self._last_read:
                hint = f"reading went on after line {self._last_read}; YES in columns 55-57 rewinds"
                raise InputError(error.message, error.place, hint)
            raise error
        self._last_read = cards[rows.cards_used - 1].number
        return rows


def _read(card_reader: CardReader, cards: Sequence[Line], expected: ExpectedData) -> CardValues:
    if expected.length * expected.size > MAX_LEGACY_VALUES:
        raise InputError(
            f"{expected.length:,} {expected.noun} of {expected.size:,} numbers each are more "
            f"than the limit of {MAX_LEGACY_VALUES:,} numbers",
            expected.source,
            "check the counts on this card",
        )
    rows = card_reader.reader.rows(
        expected.form, cards, expected.size, expected.length, expected.describe
    )
    if blank := _blank_row(cards[: rows.cards_used], expected):
        card_reader.reader.warn(
            "blank_card",
            f"line {blank.number} is blank, and is read as zeros to make up the number of "
            f"{expected.noun}. If a card is missing instead, the results are wrong.",
        )
    if card_reader.explaining:
        _explain(card_reader, cards, rows, expected)
    return rows


def _punched(cards: Sequence[Line]) -> list[Line]:
    return [card for card in cards if card.text.strip() and not is_remark(card)]


def _data_cards(cards: Sequence[Line], expected: ExpectedData) -> Sequence[Line]:
    punched, needed = _punched(cards), expected.length * expected.cards_in_row
    if expected.form.is_free or len(punched) >= needed:
        return punched
    with_blanks = [card for card in cards if not is_remark(card)]
    with_remarks = [card for card in cards if card.text.strip()]
    for choice in (with_blanks, with_remarks, cards):
        if len(choice) == needed:
            return choice
    for choice in (with_blanks[:needed], with_blanks[-needed:]):
        complete = len(choice) == needed and len(_punched(choice)) == len(punched)
        if complete and not _blank_row(choice, expected):
            return choice
    return punched if expected.cards_in_row == 1 else with_blanks


def _blank_row(cards: Sequence[Line], expected: ExpectedData) -> Line | None:
    blank = [not card.text.strip() for card in cards]
    if not any(blank):
        return None
    step = expected.cards_in_row
    starts = range(0, len(cards), step)
    return next((cards[start] for start in starts if all(blank[start : start + step])), None)


def _too_few(rows: CardValues, expected: ExpectedData, holder: str, place: Place) -> InputError:
    return InputError(
        f"the number of {expected.noun} is {expected.length} ({_source(expected)}), "
        f"but {holder} only {len(rows.first_cards)}",
        place,
        f"a card may be missing or out of order, or the count wrong{_format_hint(expected)}",
    )


def _too_many(surplus: Sequence[Line], expected: ExpectedData) -> InputError:
    hint = keyword_hint(surplus[0])
    cards = "this card is" if len(surplus) == 1 else f"this card and {len(surplus) - 1} more are"
    return InputError(
        f"the number of {expected.noun} is {expected.length} ({_source(expected)}), "
        f"so {cards} left over",
        whole_card(surplus[0]),
        hint
        or f"a card may be doubled or out of order, or the count wrong{_format_hint(expected)}",
    )


def _source(expected: ExpectedData) -> str:
    return f"line {expected.source.line}, column {expected.source.column}"


def _format_hint(expected: ExpectedData) -> str:
    cards = expected.cards_in_row
    return f"; this format takes {cards} cards for {expected.size} numbers" if cards > 1 else ""


def _explain(
    card_reader: CardReader, cards: Sequence[Line], rows: CardValues, expected: ExpectedData
) -> None:
    plan = None if expected.form.is_free else expected.form.plan(expected.size)
    for card in cards[: rows.cards_used]:
        card_reader.notes[card] = []
    for row, values in enumerate(rows.values.T.tolist()):
        for position, value in enumerate(values):
            meaning = expected.describe(row, position)
            if plan:
                field = plan.fields[position]
                card = cards[row * plan.cards + field.card]
                shown = "not used" if field.is_text else f"{value:.15g}"
                card_reader.note_field(card, field, meaning, shown)
            else:
                card_reader.note(rows.first_cards[row], f"{meaning}: {value:.15g}")
