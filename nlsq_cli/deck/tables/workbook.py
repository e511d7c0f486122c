"""Workbooks (.xlsx, .xls, .ods), whose sheets are turned into text and read as any other table."""

from __future__ import annotations

import io
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import date, datetime, time
from typing import Any, NamedTuple

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from nlsq_cli.deck.tables.cell_numbers import COMMA, POINT, mark_shown_by
from nlsq_cli.deck.tables.headings import Mentions
from nlsq_cli.deck.tables.table import cell_text
from nlsq_cli.deck.tables.table_options import TableOptions
from nlsq_cli.deck.tables.table_text import TableText
from nlsq_cli.deck.tables.workbook_limits import refuse_large_sheet, vetted
from nlsq_cli.errors import InputError, Notice, Place, did_you_mean

_HEAD_ROWS = 100  # within which a sheet's header is looked for
_LISTED_SHEETS = 20
_DAY_ZERO = datetime(1899, 12, 31)  # of Excel's calendar

_Range = tuple[tuple[int, int], tuple[int, int]]  # the row and column of two corners


class Sheet(NamedTuple):
    name: str
    text: TableText  # with tabs between its cells, and a line for each row
    merged: Mapping[int, set[int]]  # by row, the columns that are merged with one to their left
    warnings: tuple[Notice, ...]


def read_sheet(content: bytes, file: str, options: TableOptions, mentions: Mentions) -> Sheet:
    warnings: tuple[Notice, ...] = ()
    with _reading(file):
        if content.startswith(b"PK"):
            content = vetted(content, file)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if options.sheet is None:
            name, warnings = _likeliest_sheet(book, mentions, file)
        else:
            name = _named_sheet(book.sheet_names, options.sheet, file)
        found = book.get_sheet_by_name(name)
        refuse_large_sheet(math.prod(last + 1 for last in found.end or ()), file)
        rows: list[list[Any]] = found.to_python(skip_empty_area=False)
        ranges = getattr(found, "merged_cell_ranges", None)  # the oldest calamine has none
        merged = _spread_merged_cells(rows, ranges or (), mentions)
    _mend_long_times(rows)
    texts = {value for row in rows for value in row if isinstance(value, str)}
    has_commas = any(mark_shown_by([text]) == COMMA for text in texts)
    lines = ["\t".join([_written(v, options.decimal, has_commas) for v in row]) for row in rows]
    return Sheet(name, TableText(file, "\n".join(lines).encode(errors="replace")), merged, warnings)


def _spread_merged_cells(
    rows: list[list[Any]], ranges: Iterable[_Range], mentions: Mentions
) -> dict[int, set[int]]:
    """A dose or a label that is merged down over rows of numbers belongs to each of them.

    A value of the response is one reading, however many rows it covers.
    """
    head = (cell for row in rows[:_HEAD_ROWS] for cell in enumerate(row))
    responses = {at for at, v in head if isinstance(v, str) and mentions.is_response(v.strip())}
    merged: dict[int, set[int]] = {}
    for (top, left), (bottom, right) in ranges:
        if top >= len(rows) or left >= len(rows[top]):
            continue
        merged.setdefault(top, set()).update(range(left + 1, min(right + 1, len(rows[top]))))
        if _has_number(rows[top]) and left not in responses:
            for row in filter(_has_number, rows[top + 1 : bottom + 1]):
                row[left] = rows[top][left]
    return merged


def _has_number(row: list[Any]) -> bool:
    return any(isinstance(value, int | float) for value in row)


def _mend_long_times(rows: list[list[Any]]) -> None:
    """Formatted as a time of day, a duration that passes 24 hours comes as a date in 1900."""
    columns = {at for row in rows for at, value in enumerate(row) if isinstance(value, time)}
    for row in rows if columns else ():
        for at in columns:
            value = row[at]
            if isinstance(value, date) and value.year == 1900:
                moment = value if isinstance(value, datetime) else datetime.combine(value, time())
                row[at] = moment - _DAY_ZERO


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
    """The first of those that have the columns that the formulas name; visible ones come first."""
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if len(sheets) == 1:
        return sheets[0].name, ()
    scores = {}
    for sheet in sheets:
        if rows := book.get_sheet_by_name(sheet.name).to_python(nrows=_HEAD_ROWS):
            is_visible = sheet.visible == SheetVisibleEnum.Visible
            scores[sheet.name] = _score(rows, mentions), is_visible
    if not scores:
        raise InputError("the workbook is empty", Place(file))
    best, *rivals = [name for name, score in scores.items() if score == max(scores.values())]
    message = f"sheet '{best}' was read, not {_listed(rivals)}; --sheet chooses another"
    if not scores[best][1]:
        message = f"sheet '{best}' was read, though it is hidden; --sheet chooses another"
    return best, (Notice("sheet_unclear", message),) if rivals or not scores[best][1] else ()


def _score(rows: list[list[Any]], mentions: Mentions) -> tuple[int, int]:
    """Of the best row; or else of the first cells, for a table on its side."""
    lines = [[cell_text(cell).strip() for cell in row] for row in rows]
    firsts = [next(filter(None, line), "") for line in lines]
    score = max((mentions.score(line), mentions.count(line)) for line in lines)
    return max(score, (1, 0)) if mentions.score(firsts) == mentions.best_score else score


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
