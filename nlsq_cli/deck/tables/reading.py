"""Reading a table from a file, or from the lines of a deck.

In each function `mentioned` is the text of the formulas that will use the table. Where a
file leaves room for doubt, the names in it tell the header, the code page and the sheet.
"""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import suppress

from nlsq_cli.deck.decoding import decode, file_name, is_plain_ascii, out_of_memory, read_bytes
from nlsq_cli.deck.tables.delimited_table import DelimitedTable
from nlsq_cli.deck.tables.header_search import find_layout
from nlsq_cli.deck.tables.headings import RESPONSE_AND_PREDICTOR, Mentions
from nlsq_cli.deck.tables.repairs import likely_repairs
from nlsq_cli.deck.tables.table import Table
from nlsq_cli.deck.tables.table_options import TableOptions
from nlsq_cli.deck.tables.table_text import TableText
from nlsq_cli.errors import InputError, Place
from nlsq_cli.limits import MAX_TABLE_BYTES
from nlsq_cli.util.source import Line

_WORKBOOK_SIGNATURES = (b"PK\3\4", b"\xd0\xcf\x11\xe0")


def read_table(path: str | os.PathLike[str], options: TableOptions, mentioned: str = "") -> Table:
    """The table in a text file or workbook. "-" is standard input."""
    content = read_bytes(path, MAX_TABLE_BYTES)
    return table_from_bytes(content, file_name(path), options, mentioned)


def table_from_bytes(
    content: bytes, file: str, options: TableOptions, mentioned: str = ""
) -> Table:
    options = options.checked()
    try:
        if content.startswith(_WORKBOOK_SIGNATURES):
            return _sheet_table(content, file, options, mentioned)
        if options.encoding or not is_plain_ascii(content):
            content = decode(content, file, options.encoding, mentioned).encode()
        return _text_table(TableText(file, content), options, mentioned)
    except MemoryError:
        raise out_of_memory(file) from None


def table_from_lines(lines: Sequence[Line], options: TableOptions, mentioned: str = "") -> Table:
    text = TableText.of_lines(lines[0].file if lines else "DATA", lines)
    return _text_table(text, options.checked(), mentioned)


def _text_table(text: TableText, options: TableOptions, mentioned: str) -> Table:
    if options.sheet is not None:
        message = f"there is no sheet '{options.sheet}': this is text, not a workbook"
        raise InputError(message, Place(text.name))
    try:
        layout = find_layout(text, options, mentioned)
        table = DelimitedTable(text, layout, options.decimal)
    except InputError:
        if repaired := _repaired_table(text, options, mentioned, found=0):
            return repaired
        raise
    # What was taken for a row's name may be the first word of a label.
    is_doubtful = 0 not in layout.shape.numeric and _warns(table, "header_unclear")
    found = 0 if is_doubtful else Mentions(mentioned).count(layout.names)
    return _repaired_table(text, options, mentioned, found) or table


def _repaired_table(
    text: TableText, options: TableOptions, mentioned: str, found: int
) -> Table | None:
    """A second reading, if it is flawless and has more of the formulas' names than were `found`."""
    mentions = Mentions(mentioned)
    if found == RESPONSE_AND_PREDICTOR or options.separator or not mentions or not text.length:
        return None
    head = next(text.blocks()).lines
    for rewrite, separator in likely_repairs(head):
        settled = options._replace(separator=separator)
        with suppress(InputError):
            trial = TableText(text.name, "\n".join(map(rewrite, head)).encode())
            layout = find_layout(trial, settled, mentioned)
            if layout.exact and mentions.count(layout.names) > found:
                whole = text.rewritten(rewrite)
                table = DelimitedTable(
                    whole, find_layout(whole, settled, mentioned), options.decimal
                )
                if not _warns(table, "short_rows"):
                    return table
    return None


def _warns(table: Table, code: str) -> bool:
    return any(notice.code == code for notice in table.warnings)


def _sheet_table(content: bytes, file: str, options: TableOptions, mentioned: str) -> Table:
    try:
        from nlsq_cli.deck.tables.workbook import sheet_text
    except ImportError:
        raise InputError(
            "reading a workbook needs python-calamine, which is not installed",
            Place(file),
            "pip install python-calamine; or save the sheet as CSV",
        ) from None
    text, warnings = sheet_text(content, file, options.sheet, options.decimal, mentioned)
    table = _text_table(text, options._replace(separator="\t", sheet=None), mentioned)
    table.warnings = warnings + table.warnings
    return table
