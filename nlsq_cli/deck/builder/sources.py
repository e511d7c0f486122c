"""The table that the DATA card names or holds, read as the other cards say."""

from __future__ import annotations

import os

from nlsq_cli.deck.cards.keywords import TABLE_CARDS
from nlsq_cli.deck.cards.settings import blanks_rule
from nlsq_cli.deck.cards.splitting import Card, unquoted, whole_number, words
from nlsq_cli.deck.cards.stages import Stage
from nlsq_cli.deck.decoding import file_name
from nlsq_cli.deck.tables.reading import read_table, table_from_lines
from nlsq_cli.deck.tables.table import Table
from nlsq_cli.deck.tables.table_options import TableOptions
from nlsq_cli.errors import InputError, Place

_NAMING_COLUMNS = ("MODEL", "ODE", "INITIAL", "LET", "WHERE", "BY", "WEIGHT", "SIGMA")


class Sources:
    """Reads each table once, however many fits use it, and remembers the files."""

    def __init__(self) -> None:
        self.files: dict[str, None] = {}
        self._tables: dict[object, Table] = {}

    def column_names(self) -> list[str]:
        return [name for table in self._tables.values() for name in table.names]

    def data(self, stage: Stage, data: Card) -> Table:
        key = (data.place, *(card.text for card in stage.cards(*TABLE_CARDS, "BLANKS")))
        if key not in self._tables:
            mentioned = " ".join(card.text.value for card in stage.cards(*_NAMING_COLUMNS))
            self._tables[key] = self.read(data, stage, mentioned)
        return self._tables[key]

    def read(self, card: Card, stage: Stage, mentioned: str) -> Table:
        """`mentioned` holds names that the table should have."""
        if card.table is not None:
            return card.table
        options = table_options(stage)
        if not card.lines:
            self.files[card.path] = None
        try:
            if form := stage.card("FORMAT"):
                from nlsq_cli.deck.builder.formatted_table import formatted_table

                return formatted_table(card, form, options, blanks_rule(stage))
            if card.lines:
                return table_from_lines(card.lines, options, mentioned)
            return read_table(card.path, options, mentioned)
        except InputError as error:
            raise _at_its_card(error, card, stage) from None


def data_name(data: Card) -> str:
    """The file as the card names it, but never an absolute path."""
    name = file_name(data.unquoted)
    return os.path.basename(name) if os.path.isabs(name) else name


def table_options(stage: Stage) -> TableOptions:
    def text(keyword: str) -> str | None:
        card = stage.card(keyword)
        return card.unquoted if card else None

    names, skip = stage.card("COLUMNS"), stage.card("SKIP")
    return TableOptions(
        columns=tuple(unquoted(word.value) for word in words(names.text)) if names else None,
        sheet=text("SHEET"),
        encoding=text("ENCODING"),
        separator=text("SEPARATOR"),
        decimal=text("DECIMAL"),
        skip=whole_number(skip.text, "the number of lines to skip", 0, 10**9) if skip else None,
    )


def _at_its_card(error: InputError, source: Card, stage: Stage) -> InputError:
    """The table's reader knows of options and files, but not of the cards that gave them."""
    for card in stage.cards(*TABLE_CARDS):
        if error.place == Card.option(card.keyword, "").place:
            return InputError(error.message, card.text.place(), error.hint)
    if source.place.line and not source.lines and error.place == Place(source.path):
        return InputError(f"{source.unquoted}: {error.message}", source.text.place(), error.hint)
    return error
