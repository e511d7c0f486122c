"""Reading a table from a file, or from the lines of a deck.

In each function `mentioned` is the text of the formulas that will use the table. Where a
file leaves room for doubt, the names in it tell the header, the code page and the sheet.
"""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import suppress

from nlsq_cli.deck.decoding import decode, file_name, is_plain_ascii, out_of_memory, read_bytes
from nlsq_cli.deck.tables.blocks import find_block
from nlsq_cli.deck.tables.delimited_table import DelimitedTable
from nlsq_cli.deck.tables.header_search import TableLayout, find_layout, is_tabbed
from nlsq_cli.deck.tables.headings import RESPONSE_AND_PREDICTOR, Mentions
from nlsq_cli.deck.tables.other_formats import HEAD_BYTES, refuse_binary_format, refuse_text_format
from nlsq_cli.deck.tables.table import Table
from nlsq_cli.deck.tables.table_options import TableOptions
from nlsq_cli.deck.tables.table_text import TableText
from nlsq_cli.errors import InputError, Place
from nlsq_cli.limits import MAX_TABLE_BYTES
from nlsq_cli.util.source import Line

_WORKBOOK_SIGNATURES = (b"PK\3\4", b"\xd0\xcf\x11\xe0")
_PACKED_SIGNATURES = (
    b"PK\3\4",
    b"PK\5\6",
    b"\x1f\x8b",
    b"\xfd7zXZ",
    *(b"BZh%d1AY" % n for n in range(1, 10)),
)


def read_table(path: str | os.PathLike[str], options: TableOptions, mentioned: str = "") -> Table:
    """The table in a text file or workbook. "-" is standard input."""
    content = read_bytes(path, MAX_TABLE_BYTES)
    return table_from_bytes(content, file_name(path), options, mentioned)


def table_from_bytes(
    content: bytes, file: str, options: TableOptions, mentioned: str = ""
) -> Table:
    options = options.checked()
    try:
        if content.startswith(_PACKED_SIGNATURES):
            from nlsq_cli.deck.tables.packed import unpacked

            content, is_chosen = unpacked(content, file, options.sheet)
            options = options._replace(sheet=None) if is_chosen else options
        if content.startswith(_WORKBOOK_SIGNATURES):
            return _sheet_table(content, file, options, Mentions(mentioned))
        refuse_binary_format(content, file)
        if options.encoding or not is_plain_ascii(content):
            content = decode(content, file, options.encoding, mentioned, padded=True).encode()
        return _file_table(content, file, options, Mentions(mentioned))
    except MemoryError:
        raise out_of_memory(file) from None


def is_binary_table(head: bytes) -> bool:
    """Whether a file that begins so is a workbook, or is compressed as a table may be."""
    return head.startswith((*_WORKBOOK_SIGNATURES, *_PACKED_SIGNATURES))


def table_from_lines(lines: Sequence[Line], options: TableOptions, mentioned: str = "") -> Table:
    text = TableText.of_lines(lines[0].file if lines else "DATA", lines)
    return _text_table(text, options.checked(), Mentions(mentioned))


def _file_table(content: bytes, file: str, options: TableOptions, mentions: Mentions) -> Table:
    """A table may stand under a line of JSON or XML, so such text is refused only if none does."""
    head = content[:HEAD_BYTES].decode(errors="ignore")
    try:
        table = _text_table(TableText(file, content), options, mentions)
    except InputError:
        refuse_text_format(head, file)
        raise
    if not (options.columns or options.skip or mentions.are_in(table.headings)):
        refuse_text_format(head, file)
    return table


def _text_table(text: TableText, options: TableOptions, mentions: Mentions) -> Table:
    if options.sheet is not None:
        message = f"there is no sheet '{options.sheet}': this is text, not a workbook"
        raise InputError(message, Place(text.name))
    try:
        table, layout = _as_it_stands(text, options, mentions)
    except InputError:
        if second := _second_reading(text, options, mentions, found=0):
            return second
        raise
    # What was taken for a row's name may be the first word of a label.
    is_doubtful = 0 not in layout.shape.numeric and _warns(table, "header_unclear")
    found = 0 if is_doubtful else mentions.count(layout.names)
    return _second_reading(text, options, mentions, found) or table


def _as_it_stands(
    text: TableText, options: TableOptions, mentions: Mentions
) -> tuple[Table, TableLayout]:
    block = find_block(text, options, mentions)
    own = text.until(block.end)
    layout = find_layout(own, options, mentions, block.header)._replace(footer=block.footer)
    if not options.separator and is_tabbed(own, layout):
        with suppress(InputError):
            return _as_it_stands(text, options._replace(separator="\t"), mentions)
    table = DelimitedTable(own, layout, options.decimal)
    table.warn(*block.warnings)
    return table, layout


def _second_reading(
    text: TableText, options: TableOptions, mentions: Mentions, found: int
) -> Table | None:
    """One that is flawless, and has more of the formulas' names than were `found`."""
    if found == RESPONSE_AND_PREDICTOR or not mentions or not text.length:
        return None
    from nlsq_cli.deck.tables.repairs import likely_repairs
    from nlsq_cli.deck.tables.transposed import transposed_table

    head = next(text.blocks()).lines
    for rewrite, separator in () if options.separator else likely_repairs(head):
        settled = options._replace(separator=separator)
        with suppress(InputError):
            trial = TableText(text.name, "\n".join(map(rewrite, head)).encode())
            layout = _as_it_stands(trial, settled, mentions)[1]
            if layout.exact and mentions.count(layout.names) > found:
                table = _as_it_stands(text.rewritten(rewrite), settled, mentions)[0]
                if not _warns(table, "short_rows"):
                    return table
    with suppress(InputError):
        return transposed_table(text, options, mentions)
    return None


def _warns(table: Table, code: str) -> bool:
    return any(notice.code == code for notice in table.warnings)


def _sheet_table(content: bytes, file: str, options: TableOptions, mentions: Mentions) -> Table:
    try:
        from nlsq_cli.deck.tables.workbook import read_sheet
    except ImportError:
        raise InputError(
            "reading a workbook needs python-calamine, which is not installed",
            Place(file),
            "pip install python-calamine (it is the extra 'excel'); or save the sheet as CSV",
        ) from None
    sheet = read_sheet(content, file, options, mentions)
    table = _text_table(sheet.text, options._replace(separator="\t", sheet=None), mentions)
    table.warn(*sheet.warnings, first=True)
    table.merged = sheet.merged.get(table.header_line - 1, ())
    table.facts = [("sheet", sheet.name), *(fact for fact in table.facts if fact[0] != "separator")]
    return table
