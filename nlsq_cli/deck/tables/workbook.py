"""Workbooks (.xlsx, .xls, .ods), whose sheets are turned into text and read as any other table."""

from __future__ import annotations

import io
import math
from collections.abc import Iterator
from contextlib import contextmanager

from python_calamine import CalamineWorkbook, SheetTypeEnum

from nlsq_cli.deck.tables.cell_numbers import COMMA, POINT, mark_shown_by
from nlsq_cli.deck.tables.headings import Mentions
from nlsq_cli.deck.tables.table import cell_text
from nlsq_cli.deck.tables.table_text import TableText
from nlsq_cli.deck.tables.workbook_limits import refuse_large_sheet, vetted
from nlsq_cli.errors import InputError, Notice, Place, did_you_mean

_HEAD_ROWS = 100  # within which a sheet's header is looked for
_LISTED_SHEETS = 20


def sheet_text(
    content: bytes, file: str, sheet: str | None, decimal: str | None, mentioned: str
) -> tuple[TableText, tuple[Notice, ...]]:
    """The sheet with tabs between its cells, and a line for each row."""
    warnings: tuple[Notice, ...] = ()
    with _reading(file):
        if content.startswith(b"PK"):
            content = vetted(content, file)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if sheet is None:
            name, warnings = _likeliest_sheet(book, Mentions(mentioned), file)
        else:
            name = _named_sheet(book.sheet_names, sheet, file)
        found = book.get_sheet_by_name(name)
        refuse_large_sheet(math.prod(last + 1 for last in found.end or ()), file)
        rows = found.to_python(skip_empty_area=False)
    texts = {value for row in rows for value in row if isinstance(value, str)}
    has_commas = any(mark_shown_by([text]) == COMMA for text in texts)
    lines = ["\t".join([_written(value, decimal, has_commas) for value in row]) for row in rows]
    return TableText(file, "\n".join(lines).encode(errors="replace")), warnings


@contextmanager
def _reading(file: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError, KeyboardInterrupt):
        raise
    except BaseException:  # a panic in calamine's Rust is not an Exception
        raise InputError(
            "the file cannot be read as a workbook: it is damaged, locked or of another kind",
            Place(file),
            "open it in a spreadsheet program, and save it as .xlsx or CSV",
        ) from None


def _named_sheet(names: list[str], sheet: str, file: str) -> str:
    by_spelling = {str(number): name for number, name in enumerate(names, 1)}
    by_spelling |= {name.strip().casefold(): name for name in names}
    if sheet in names:
        return sheet
    for spelling in (sheet.strip(), sheet.strip("'\" ")):
        if spelling.casefold() in by_spelling:
            return by_spelling[spelling.casefold()]
    hint = did_you_mean(sheet, names) or f"its sheets are {_listed(names)}"
    raise InputError(f"the workbook has no sheet '{sheet}'", Place(file), hint)


def _likeliest_sheet(
    book: CalamineWorkbook, mentions: Mentions, file: str
) -> tuple[str, tuple[Notice, ...]]:
    """The first of those that have the columns that the formulas name."""
    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if len(names) == 1:
        return names[0], ()
    scores = {}
    for name in names:
        if rows := book.get_sheet_by_name(name).to_python(nrows=_HEAD_ROWS):
            scores[name] = max(mentions.count([str(cell).strip() for cell in row]) for row in rows)
    if not scores:
        raise InputError("the workbook is empty", Place(file))
    best, *rivals = [name for name, score in scores.items() if score == max(scores.values())]
    message = f"sheet '{best}' was read, not {_listed(rivals)}; --sheet chooses another"
    return best, (Notice("sheet_unclear", message),) if rivals else ()


def _listed(names: list[str]) -> str:
    return ", ".join(f"'{name}'" for name in names[:_LISTED_SHEETS])


def _written(value: object, decimal: str | None, has_commas: bool) -> str:
    text = cell_text(value)
    if isinstance(value, float):
        if has_commas and text[-4:-3] == POINT and text[-3:].isdigit():
            text += "0"  # beside text with decimal commas, 1.234 would pass for thousands
        return text.replace(POINT, COMMA) if decimal == COMMA else text
    text = " ".join(text.split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
