"""Data cards, checked against the count that a control card gives.

A blank card is a card of zeros to FORTRAN, and nothing to a person. The count tells which is
meant: blank lines and comments are passed over wherever the data are complete without them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nlsq_cli.deck.decoding import deck_lines, read_bytes
from nlsq_cli.deck.formatted.fields import Describe, Rows
from nlsq_cli.deck.formatted.specification import Format
from nlsq_cli.deck.legacy.card_reader import CardReader, plain_cards, whole_card
from nlsq_cli.deck.legacy.deck_sections import is_remark, keyword_hint
from nlsq_cli.deck.legacy.job_control import is_separator
from nlsq_cli.errors import InputError, Place
from nlsq_cli.limits import MAX_DECK_BYTES, MAX_LEGACY_VALUES
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.source import Line


class Order(NamedTuple):
    """What a control card says that the data hold."""

    form: Format
    size: int  # numbers in a row
    length: int  # rows
    noun: str  # such as "cases"
    describe: Describe
    source: Place  # where the count is punched

    @property
    def cards_in_row(self) -> int:
        return 1 if self.form.is_free else self.form.plan(self.size).cards

    @property
    def reads_first_column(self) -> bool:
        """Of every card."""
        plan = self.form.plan(self.size)
        return len({field.card for field in plan.fields if not field.start}) == plan.cards


def read_cards(card_reader: CardReader, cards: Sequence[Line], order: Order) -> Rows:
    """Exactly the rows ordered, from cards that have been taken from the hopper."""
    cards = _without_filler(cards, order)
    rows = _read(card_reader, cards, order)
    if len(rows.first_cards) < order.length:
        raise _too_few(rows, order, "the cards hold", card_reader.here())
    if rows.cards_used < len(cards):
        raise _too_many(cards[rows.cards_used :], order)
    return rows


def line_numbers(rows: Rows) -> Array:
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

    def read(self, card_reader: CardReader, order: Order) -> Rows:
        cards = [card for card in self._cards if card.number > self._last_read]
        while cards and not cards[-1].text.strip() and order.cards_in_row == 1:
            cards.pop()
        solid = _solid(cards)
        if order.form.is_free or len(solid) == order.length * order.cards_in_row:
            cards = solid
        elif order.reads_first_column:  # so that no card of data can begin with * or #
            cards = [card for card in cards if not is_remark(card)]
        rows = _read(card_reader, cards, order)
        if len(rows.first_cards) < order.length:
            error = _too_few(rows, order, f"the tape '{self.path}' holds", order.source)
            if self._last_read:
                hint = f"reading went on after line {self._last_read}; YES in columns 55-57 rewinds"
                raise InputError(error.message, error.place, hint)
            raise error
        self._last_read = cards[rows.cards_used - 1].number
        return rows


def _read(card_reader: CardReader, cards: Sequence[Line], order: Order) -> Rows:
    if order.length * order.size > MAX_LEGACY_VALUES:
        raise InputError(
            f"{order.length:,} {order.noun} of {order.size:,} numbers each are more than the limit "
            f"of {MAX_LEGACY_VALUES:,} numbers",
            order.source,
            "check the counts on this card",
        )
    rows = card_reader.reader.rows(order.form, cards, order.size, order.length, order.describe)
    if blank := _blank_row(cards[: rows.cards_used], order):
        card_reader.reader.warn(
            "blank_card",
            f"line {blank.number} is blank, and is read as zeros to make up the number of "
            f"{order.noun}. If a card is missing instead, the results are wrong.",
        )
    if card_reader.explaining:
        _explain(card_reader, cards, rows, order)
    return rows


def _solid(cards: Sequence[Line]) -> list[Line]:
    return [card for card in cards if card.text.strip() and not is_remark(card)]


def _without_filler(cards: Sequence[Line], order: Order) -> Sequence[Line]:
    solid, needed = _solid(cards), order.length * order.cards_in_row
    if order.form.is_free or len(solid) >= needed:
        return solid
    with_blanks = [card for card in cards if not is_remark(card)]
    with_remarks = [card for card in cards if card.text.strip()]
    for choice in (with_blanks, with_remarks, cards):
        if len(choice) == needed:
            return choice
    for choice in (with_blanks[:needed], with_blanks[-needed:]):
        complete = len(choice) == needed and len(_solid(choice)) == len(solid)
        if complete and not _blank_row(choice, order):
            return choice
    return solid if order.cards_in_row == 1 else with_blanks


def _blank_row(cards: Sequence[Line], order: Order) -> Line | None:
    blank, step = [not card.text.strip() for card in cards], order.cards_in_row
    starts = range(0, len(cards) if any(blank) else 0, step)
    return next((cards[start] for start in starts if all(blank[start : start + step])), None)


def _too_few(rows: Rows, order: Order, holder: str, place: Place) -> InputError:
    return InputError(
        f"the number of {order.noun} is {order.length} ({_source(order)}), but {holder} only "
        f"{len(rows.first_cards)}",
        place,
        f"a card may be missing or out of order, or the count wrong{_pace(order)}",
    )


def _too_many(surplus: Sequence[Line], order: Order) -> InputError:
    hint = keyword_hint(surplus[0])
    cards = "this card is" if len(surplus) == 1 else f"this card and {len(surplus) - 1} more are"
    return InputError(
        f"the number of {order.noun} is {order.length} ({_source(order)}), so {cards} left over",
        whole_card(surplus[0]),
        hint or f"a card may be doubled or out of order, or the count wrong{_pace(order)}",
    )


def _source(order: Order) -> str:
    return f"line {order.source.line}, column {order.source.column}"


def _pace(order: Order) -> str:
    cards = order.cards_in_row
    return f"; this format takes {cards} cards for {order.size} numbers" if cards > 1 else ""


def _explain(card_reader: CardReader, cards: Sequence[Line], rows: Rows, order: Order) -> None:
    plan = None if order.form.is_free else order.form.plan(order.size)
    for card in cards[: rows.cards_used]:
        card_reader.notes[card] = []
    for row, values in enumerate(rows.values.T.tolist()):
        for position, value in enumerate(values):
            meaning = order.describe(row, position)
            if plan:
                field = plan.fields[position]
                card = cards[row * plan.cards + field.card]
                card_reader.note_field(card, field, meaning, f"{value:.15g}")
            else:
                card_reader.note(rows.first_cards[row], f"{meaning}: {value:.15g}")
