"""The legacy cards of a deck, taken in order, with a record of how each was read."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from nlsq_cli.deck.decoding import plain_punctuation
from nlsq_cli.deck.formatted.fields import LAST_COLUMN, TAB_STOP, FormattedReader
from nlsq_cli.deck.formatted.specification import (
    Field,
    FormatSpec,
    UnclosedFormatError,
    parse_format,
)
from nlsq_cli.deck.legacy.deck_sections import is_remark
from nlsq_cli.errors import InputError, Place
from nlsq_cli.util.source import Line, Text

_IN_DATA = "0123456789+-. \t"


class Slot(NamedTuple):
    """A field of a control card. Columns count from 1, as on the card."""

    first: int
    last: int
    letter: str  # I, F or E; A for text
    meaning: str
    default: float = 0  # what blank or zero stands for
    decimals: int = 0

    @property
    def field(self) -> Field:
        return Field(0, self.first - 1, self.last - self.first + 1, self.letter, self.decimals)


class ControlCard(NamedTuple):
    """A card whose fields have been read, by the names of their slots."""

    line: Line
    slots: Mapping[str, Slot]
    numbers: Mapping[str, float]
    words: Mapping[str, str]

    def whole(self, name: str) -> int:
        return int(self.numbers[name])

    def place(self, name: str) -> Place:
        field = self.slots[name].field
        return self.line.place(field.start + 1, field.width)

    def require(self, name: str, holds: bool, rule: str, hint: str = "") -> None:
        """Refuse the card unless `holds`: '<the field> must be <rule>'."""
        if holds:
            return
        slot = self.slots[name]
        text = self.line.text[slot.first - 1 : slot.last].strip()
        found = f"'{text}'" if text else "blank"
        raise InputError(
            f"the {slot.meaning} ({slot.field.columns}) must be {rule}, but is {found}",
            self.place(name),
            hint or "check that each field of the card ends in its last column",
        )

    def require_count(self, name: str, low: int, high: int, hint: str = "") -> None:
        self.require(name, low <= self.numbers[name] <= high, f"from {low} to {high:,}", hint)


class CardReader:
    def __init__(self, cards: Sequence[Line], blanks: str, explaining: bool) -> None:
        self.reader = FormattedReader(blanks)
        self.explaining = explaining
        self.notes: dict[Line, list[str]] = {}
        self.cards = plain_cards(cards)
        self._position = 0

    def peek(self) -> Line | None:
        """The next card that is neither blank nor a comment."""
        index = self._next_index()
        return None if index is None else self.cards[index]

    def take(self, what: str) -> Line:
        """The card that `peek` shows; `what` names it, should it be missing."""
        index = self._next_index()
        if index is None:
            raise InputError(f"the deck ends before {what}", self.here(), "is it cut short?")
        self._position = index + 1
        return self.cards[index]

    def take_blank(self) -> Line | None:
        """The very next card, if it is blank."""
        following = self.cards[self._position : self._position + 1]
        if not following or not is_blank(following[0]):
            return None
        self._position += 1
        return following[0]

    def take_until(self, ends: Callable[[Line], bool]) -> list[Line]:
        """Every card, even a blank one, up to the first that `ends`."""
        start, stop = self._position, len(self.cards)
        self._position = next((i for i in range(start, stop) if ends(self.cards[i])), stop)
        return self.cards[start : self._position]

    def here(self) -> Place:
        """The next card, or else the end of the deck."""
        card, last = self.peek(), self.cards[-1]
        return whole_card(card) if card else Place(last.file, last.number)

    def read(self, card: Line, slots: Mapping[str, Slot]) -> ControlCard:
        image = card._replace(text=card.text.expandtabs(TAB_STOP)) if "\t" in card.text else card
        numbers, words = {}, {}
        for name, slot in slots.items():
            text = image.text[slot.first - 1 : slot.last]
            if slot.letter == "A":
                words[name] = text.strip()
                self.note_field(card, slot.field, slot.meaning, words[name] or "none")
                continue
            punched = self.reader.number(card, slot.field, slot.meaning) if text.strip(" ") else 0.0
            numbers[name] = punched or slot.default
            if self.explaining:
                default = " (the default)" if slot.default and not punched else ""
                self.note_field(card, slot.field, slot.meaning, f"{numbers[name]:.15g}{default}")
        return ControlCard(image, slots, numbers, words)

    def read_format(self, purpose: str, count: int = 1, hint: str = "") -> FormatSpec:
        """A format on `count` cards; `hint` says where that count is set."""
        parts: list[Text] = []
        while True:
            card = self.take(f"the format of {purpose}")
            self.note(card, f"the format of {purpose}")
            parts.append(card.excerpt(0, LAST_COLUMN))
            try:
                form = parse_format(Text.join(parts))
                break
            except UnclosedFormatError as error:
                if len(parts) == count:
                    hint = f"{error.hint}; {hint}" if hint else error.hint
                    raise InputError(error.message, error.place, hint) from None
        for _ in range(count - len(parts)):
            spare = self.take_blank() or self.take(f"the last of {count} format cards")
            if not is_blank(spare) and not spare.text[:LAST_COLUMN].strip(_IN_DATA):
                message = (
                    f"the format is complete, but this card would be part of its {count} cards"
                )
                raise InputError(message, whole_card(spare), hint)
            self.note(spare, "a format card beyond the end of the format")
        return form

    def note(self, card: Line, text: str) -> None:
        if self.explaining:
            self.notes.setdefault(card, []).append(text)

    def note_field(self, card: Line, field: Field, meaning: str, value: str) -> None:
        if self.explaining:
            text = card.text.expandtabs(TAB_STOP)[field.start : field.end]
            quoted = f"'{text.ljust(min(field.width, LAST_COLUMN))}'"
            form = "text" if field.letter == "A" else field.descriptor
            self.note(card, f"{field.columns:<14} {form:<6} {quoted:<16} {meaning}: {value}")

    def _next_index(self) -> int | None:
        for index in range(self._position, len(self.cards)):
            if not is_blank(self.cards[index]) and not is_remark(self.cards[index]):
                return index
        return None


def plain_cards(cards: Sequence[Line]) -> list[Line]:
    """The cards with ASCII for any pasted minus sign."""
    return [
        card if card.text.isascii() else card._replace(text=plain_punctuation(card.text))
        for card in cards
    ]


def is_blank(card: Line) -> bool:
    return not card.text[:LAST_COLUMN].strip()


def whole_card(card: Line) -> Place:
    return card.excerpt(0, LAST_COLUMN).stripped().place()
