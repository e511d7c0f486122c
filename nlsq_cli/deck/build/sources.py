"""The table that the DATA card names or holds, read as the other cards say."""

from __future__ import annotations

import os
from collections.abc import Sequence

import numpy as np

from nlsq_cli.deck.cards.splitting import Card, unquoted, whole_number, words
from nlsq_cli.deck.decoding import deck_lines, file_name, read_bytes
from nlsq_cli.deck.cards.keywords import TABLE_CARDS
from nlsq_cli.deck.cards.settings import blanks_rule
from nlsq_cli.deck.cards.stages import Stage
from nlsq_cli.deck.tables.table_options import TableOptions
from nlsq_cli.deck.tables.reading import read_table, table_from_lines
from nlsq_cli.deck.tables.table import Table, table_of_columns
from nlsq_cli.errors import InputError, Place
from nlsq_cli.limits import MAX_DECK_BYTES
from nlsq_cli.util.source import Line

_NAMING_COLUMNS = ("MODEL", "LET", "WHERE", "BY", "WEIGHT", "SIGMA")


class Sources:
    """Reads each table once, however many fits use it, and remembers the files."""

    def __init__(self) -> None:
        self.files: dict[str, None] = {}
        self._tables: dict[object, Table] = {}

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
                return _formatted_table(card, form, options, blanks_rule(stage))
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


def _formatted_table(data: Card, card: Card, options: TableOptions, blanks: str) -> Table:
    from nlsq_cli.deck.formatted.specification import parse_format
    from nlsq_cli.deck.formatted.fields import FormattedReader

    form = parse_format(card.plain)
    if form.is_free and not options.columns:
        raise InputError("the format (*) needs the names of the columns", card.place, "add COLUMNS")
    names = options.columns or [f"X{k + 1}" for k in range(len(form.plan().fields))]
    if len(set(names)) < len(names):
        raise InputError("two of the COLUMNS have the same name", card.place)
    cards = _data_cards(data, options)
    reader = FormattedReader(blanks)
    rows = reader.rows(form, cards, len(names))
    if rows.cards_used < len(cards):
        left = cards[rows.cards_used]
        raise InputError("the data end in the middle of this case", left.place(1, len(left.text)))
    lines = np.array([first.number for first in rows.first_cards], dtype=np.intp)
    name = data.place.file if data.lines else file_name(data.path)
    table = table_of_columns(name, dict(zip(names, rows.values, strict=True)), lines)
    table.warnings = reader.warnings
    return table


def _data_cards(data: Card, options: TableOptions) -> Sequence[Line]:
    """Without blank lines and comments, which FORTRAN would read as cases of zeros or refuse."""
    lines = data.lines or deck_lines(
        read_bytes(data.path, MAX_DECK_BYTES), file_name(data.path), options.encoding
    )
    return [line for line in lines[options.skip :] if line.text.lstrip()[:1] not in ("", "#")]
