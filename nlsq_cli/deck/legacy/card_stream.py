"""Cards that a routine's own READ statements take, one value at a time."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from nlsq_cli.deck.formatted.fields import LAST_COLUMN, free_values
from nlsq_cli.deck.formatted.specification import FormatSpec, ReadPlan, parse_format
from nlsq_cli.deck.legacy.card_reader import CardReader, is_blank, whole_card
from nlsq_cli.deck.legacy.deck_sections import is_remark
from nlsq_cli.errors import InputError, Place
from nlsq_cli.util.source import Line, Text


class CardStream:
    def __init__(self, card_reader: CardReader, cards: Sequence[Line]) -> None:
        """`cards` have been taken from the reader. Blank ones and comments are passed over."""
        self._card_reader = card_reader
        self._cards = [card for card in cards if not (is_blank(card) or is_remark(card))]
        self._next = 0  # the card that the next READ, or the present one, begins on
        self._formats: dict[str, FormatSpec] = {}
        self._form: FormatSpec | None = None
        self._plan = ReadPlan((), 0)
        self._free: Iterator[tuple[Line, float]] = iter(())
        self._statement: Place | None = None
        self._count = 0  # of the values that the present READ has taken
        self.cards_of_values: list[Line] = []
        self.format_texts: list[str] = []  # for each value

    def read_format(self, name: str) -> None:
        card = self._card(self._next, "a format")
        self._card_reader.note(card, "a format that the routine reads")
        self._formats[name] = parse_format(card.excerpt(0, LAST_COLUMN))
        self._next += 1

    def begin(self, form: Text | str | None, statement: Place) -> None:
        self._statement, self._count, self._plan = statement, 0, ReadPlan((), 0)
        if isinstance(form, str) and form not in self._formats:
            self.read_format(form)
        written = parse_format(form, needs_numbers=False) if isinstance(form, Text) else None
        spec = self._formats[form] if isinstance(form, str) else written
        self._form = spec._replace(reads_text=True) if spec and not spec.is_free else None
        self._free = free_values(self._cards[self._next :])

    def value(self, name: str) -> float:
        card, value = self._formatted(self._form, name) if self._form else self._unformatted(name)
        self._count += 1
        self.cards_of_values.append(card)
        self.format_texts.append(self._form.text if self._form else "(*)")
        return value

    def end(self) -> None:
        if self._form:
            self._next += self._form.plan(self._count).cards if self._count else 1
        else:
            last = self.cards_of_values[-1] if self._count else self._card(self._next, "a card")
            self._next = self._cards.index(last, self._next) + 1

    def check_all_is_read(self) -> None:
        if self._next < len(self._cards):
            hint = "is a card doubled or out of order, or a count wrong?"
            raise InputError("no READ takes this card", whole_card(self._cards[self._next]), hint)

    def _formatted(self, form: FormatSpec, name: str) -> tuple[Line, float]:
        if self._count == len(self._plan.fields):  # the list's length is not known in advance
            self._plan = form.plan(2 * self._count + 1)
        if self._count == len(self._plan.fields):
            raise InputError(f"this format has no field for {name}", form.source.place())
        field = self._plan.fields[self._count]
        card = self._card(self._next + field.card, name)
        value = math.nan if field.is_text else self._card_reader.reader.number(card, field, name)
        self._card_reader.note_field(
            card, field, name, "not used" if field.is_text else f"{value:.15g}"
        )
        return card, value

    def _unformatted(self, name: str) -> tuple[Line, float]:
        card, value = next(self._free, None) or (self._card(len(self._cards), name), math.nan)
        self._card_reader.note(card, f"{name}: {value:.15g}")
        return card, value

    def _card(self, index: int, what: str) -> Line:
        if index < len(self._cards):
            return self._cards[index]
        reader = f"the READ on line {self._statement.line}" if self._statement else "the routine"
        hint = "FUN reads its cards after the first PARAM card, and SIMPLX after the control cards"
        raise InputError(
            f"the cards run out before {reader} has {what}", self._card_reader.here(), hint
        )
