"""The fast path, for a long table whose every line is a row of numbers and nothing else."""

from __future__ import annotations

from itertools import chain

import numpy as np

from nlsq_cli.deck.tables.cell_numbers import POINT, read_plain_numbers
from nlsq_cli.deck.tables.decimals import read_decimals
from nlsq_cli.deck.tables.header_search import TableLayout
from nlsq_cli.deck.tables.table_options import BLANKS
from nlsq_cli.deck.tables.table_text import TableText
from nlsq_cli.util.arrays import Array


def read_plain_columns(text: TableText, layout: TableLayout) -> Array | None:
    """One row of the result for each column, or None if the table is not so plain."""
    separator, width = layout.shape.separator, len(layout.names)
    columns = np.empty((width, text.length - layout.start))
    done = 0
    for _, block in text.encoded_blocks(layout.start):
        rows = read_decimals(block, separator.encode(), width) if separator.isascii() else None
        if rows is None:
            rows = _read_padded(block.decode().split("\n"), separator, width)
        if rows is None:
            return None
        columns[:, done : done + len(rows)] = rows.T
        done += len(rows)
    return columns


def plain_cells(text: TableText, layout: TableLayout, column: int) -> list[str]:
    """One column as it was written, of a table that `read_plain_columns` has read."""
    separator, cells = layout.shape.separator, []
    for _, encoded in text.encoded_blocks(layout.start):
        block = encoded.decode().replace("\n", separator)
        cells += block.split(None if separator == BLANKS else separator)[
            column :: len(layout.names)
        ]
    return cells


def _read_padded(lines: list[str], separator: str, width: int) -> Array | None:
    """Numbers with blanks around them, or NaN among them."""
    if not lines[0].strip():
        return None  # numpy warns if it finds no row at all
    delimiter = None if separator == BLANKS else separator
    try:
        rows = np.loadtxt(lines, delimiter=delimiter, comments=None, ndmin=2)
    except ValueError:
        return _read_with_gaps([line.split(delimiter) for line in lines], width)
    return rows if rows.shape == (len(lines), width) else None


def _read_with_gaps(rows: list[list[str]], width: int) -> Array | None:
    if set(map(len, rows)) != {width}:
        return None
    try:
        values = read_plain_numbers(list(chain.from_iterable(rows)), POINT).reshape(-1, width)
    except ValueError:
        return None
    is_empty = (not "".join(rows[at]).strip() for at in np.flatnonzero(np.isnan(values[:, 0])))
    return None if any(is_empty) else values
