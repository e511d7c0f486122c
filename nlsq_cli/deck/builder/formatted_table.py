"""A table that a FORMAT card describes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from nlsq_cli.deck.cards.splitting import Card
from nlsq_cli.deck.decoding import deck_lines, file_name, read_bytes
from nlsq_cli.deck.formatted.fields import FormattedReader
from nlsq_cli.deck.formatted.specification import parse_format
from nlsq_cli.deck.tables.table import Table, table_of_columns
from nlsq_cli.deck.tables.table_options import TableOptions
from nlsq_cli.errors import InputError
from nlsq_cli.limits import MAX_DECK_BYTES
from nlsq_cli.util.source import Line


def formatted_table(data: Card, card: Card, options: TableOptions, blanks: str) -> Table:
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
    table.warn(*reader.warnings)
    return table


def _data_cards(data: Card, options: TableOptions) -> Sequence[Line]:
    """Without blank lines and comments, which FORTRAN would read as cases of zeros or refuse."""
    lines = data.lines or deck_lines(
        read_bytes(data.path, MAX_DECK_BYTES), file_name(data.path), options.encoding
    )
    return [line for line in lines[options.skip :] if line.text.lstrip()[:1] not in ("", "#")]
