"""The table that the DATA card names or holds, read as the other cards say."""

from __future__ import annotations

import os

from nlsq_cli.deck.cards.keywords import TABLE_CARDS
from nlsq_cli.deck.cards.settings import blanks_rule
from nlsq_cli.deck.cards.splitting import Card, one_of, unquoted, whole_number, words
from nlsq_cli.deck.cards.stages import Stage
from nlsq_cli.deck.decoding import file_name
from nlsq_cli.deck.tables.headings import Mentions
from nlsq_cli.deck.tables.reading import read_table, table_from_lines
from nlsq_cli.deck.tables.table import Table
from nlsq_cli.deck.tables.table_options import TableOptions
from nlsq_cli.errors import InputError, Place

_NAMING_COLUMNS = ("MODEL", "ODE", "INITIAL", "LET", "WHERE", "BY", "WEIGHT", "SIGMA")
_TIME_ORDERS = ("dmy", "mdy", "ymd", "h:m", "m:s")


class Sources:
    """Reads each table once, however many fits use it, and remembers the files."""

    def __init__(self) -> None:
        self.files: dict[str, None] = {}
        self._tables: dict[object, Table] = {}
        self._names: dict[str, None] = {}

    def column_names(self) -> list[str]:
        return list(self._names)

    def data(self, stage: Stage, data: Card) -> Table:
        mentioned = " ".join(card.text.value for card in stage.cards(*_NAMING_COLUMNS))
        stacks = stage.cards("STACK")
        if stacks:
            from nlsq_cli.deck.builder import stack_card

            # The header has these names in place of the response's.
            mentioned = f"{stack_card.stacked_names(stacks)} ~ {mentioned}"
        key = (data.place, tuple(card.text for card in stage.cards(*TABLE_CARDS, "BLANKS")), "")
        known = self._tables.get(key)
        if known and _can_reread(data) and _may_suit_less(known, Mentions(mentioned)):
            key = (*key[:2], mentioned)  # another block or sheet may suit this model
        if key not in self._tables:
            self._tables[key] = self.read(data, stage, mentioned)
        table = self._tables[key]
        if stacks:
            table = stack_card.stacked(table, stacks)
        elif "" in table.headings[1:]:
            from nlsq_cli.deck.tables.stacking import replicates_stacked

            table = replicates_stacked(table, Mentions(mentioned))
        self._names.update(dict.fromkeys(table.names))
        return table

    def read(self, card: Card, stage: Stage, mentioned: str) -> Table:
        """`mentioned` holds names that the table should have."""
        orders = _time_orders(stage)
        table = card.table if card.table is not None else self._read(card, stage, mentioned)
        table.time_orders = orders
        return table

    def _read(self, card: Card, stage: Stage, mentioned: str) -> Table:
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


def _can_reread(data: Card) -> bool:
    return bool(data.lines) or os.path.isfile(data.path)


def _may_suit_less(table: Table, mentions: Mentions) -> bool:
    return mentions.score(table.headings) < mentions.best_score


def _time_orders(stage: Stage) -> list[str]:
    card = stage.card("DATES")
    orders = [one_of(word, _TIME_ORDERS, "DATES") for word in words(card.plain)] if card else []
    if card and len({":" in order for order in orders}) < len(orders):
        message = "DATES takes one order for dates, and one for times"
        raise InputError(message, card.text.place(), "write, for example, dmy h:m")
    return orders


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
