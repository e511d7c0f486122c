"""The observations of a Murty deck, when each is one READ of the same list."""

from __future__ import annotations

from collections.abc import Sequence

from nlsq_cli.deck.formatted.fields import LAST_COLUMN, CardValues
from nlsq_cli.deck.formatted.specification import FormatSpec, parse_format
from nlsq_cli.deck.legacy.card_reader import CardReader, ControlCard, whole_card
from nlsq_cli.deck.legacy.data_cards import ExpectedData, read_cards
from nlsq_cli.deck.legacy.deck_sections import is_format_card
from nlsq_cli.errors import InputError
from nlsq_cli.util.source import Line


def read_observations(
    card_reader: CardReader, card_1: ControlCard, form: FormatSpec, names: Sequence[str]
) -> tuple[CardValues, ExpectedData]:
    def describe(row: int, position: int) -> str:
        return f"{names[position]} of observation {row + 1}"

    length, source = card_1.whole("observations"), card_1.place("observations")
    expected = ExpectedData(form, len(names), length, "observations", describe, source)
    cards = card_reader.take_until(ends_data)
    following = card_reader.peek()
    if following and is_format_card(following):
        hint = "vertices are read only if column 5 or 10 of control card 3 is 1"
        message = (
            f"this format card is one too many: line {form.source.place().line} has the data's"
        )
        raise InputError(message, whole_card(following), hint)
    rows = read_cards(card_reader, cards, expected)
    finish(card_reader)
    _warn_of_unread_field(card_reader, rows, expected, names)
    return rows, expected


def finish(card_reader: CardReader) -> None:
    """Take the FINISH card, if there is one."""
    if card_reader.peek():
        card_reader.note(card_reader.take("FINISH"), "the end of the deck")
    if card_reader.peek():
        message = "this card comes after FINISH"
        raise InputError(message, card_reader.here(), "FINISH must be the last")


def is_finish(card: Line) -> bool:
    return card.text[:6].upper() == "FINISH"


def _warn_of_unread_field(
    card_reader: CardReader, rows: CardValues, expected: ExpectedData, names: Sequence[str]
) -> None:
    """The model decides how many numbers are read, so a further one may be the true Y."""
    if expected.form.is_free:
        return
    field, card = expected.form.plan(expected.size + 1).fields[-1], rows.first_cards[0]
    text = card.text[:LAST_COLUMN][field.start : field.end]
    if field.card == 0 and any(map(str.isdigit, text)):
        card_reader.reader.warn(
            "unread_fields",
            f"line {card.number}: an observation is read as {', '.join(names)}, so the number in "
            f"{field.columns} is not read. To pass over a field, put nX in the format.",
        )


def ends_data(card: Line) -> bool:
    if not is_format_card(card):
        return is_finish(card)
    try:
        parse_format(card.excerpt())
    except InputError:
        return not any(word.strip("+-.").replace(".", "").isdigit() for word in card.text.split())
    return True
