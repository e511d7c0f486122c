"""Tables in columns of characters, squeezed or split until they fit the page."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from itertools import repeat
from typing import NamedTuple

from nlsq_cli.report.document import NAME_WIDTH, Column, ColumnGroup, Table, words
from nlsq_cli.report.layout.wrapping import INDENT, WIDTH, shortened, width_of, wrapped

_GAP = "  "
_KEYS_WIDTH = WIDTH - NAME_WIDTH - len(INDENT + _GAP)  # of all the columns that name a row
_MAX_ALIGNMENT = 4  # blanks that a column may spend on lining up its points


class _Padded(NamedTuple):
    """A heading and its cells, padded to one width."""

    cells: list[str]
    width: int
    parts: tuple[_Padded, ...] = ()  # of columns that are kept together
    tighter: Callable[[], _Padded] | None = None  # the same without its points in line


def table_lines(table: Table) -> list[str]:
    """In one block if at all possible; else in several, each with the keys again."""
    keys, columns = list(map(_padded, table.keys)), list(map(_padded, table.columns))
    return (_one_block(keys + columns) or _several_blocks(keys, columns)) + wrapped(table.footnote)


def width_taken(columns: Iterable[Column | ColumnGroup]) -> int:
    """How much of the page's `WIDTH` these take, with the margin or gap before each."""
    return sum(len(_GAP) + _padded(column).width for column in columns)


def _padded(column: Column | ColumnGroup) -> _Padded:
    if isinstance(column, ColumnGroup):
        return _joined([_padded(part) for part in column.columns])
    return _padded_numbers(column) if column.is_numeric else _padded_words(column)


def _padded_words(column: Column) -> _Padded:
    """Each distinct text is measured once, as a million cases may repeat a few labels."""
    texts = [column.heading, *column.cells]
    short = {text: shortened(text, column.max_width) for text in dict.fromkeys(texts)}
    width = max(map(width_of, short.values()))
    padded = {text: cell + " " * (width - width_of(cell)) for text, cell in short.items()}
    return _Padded(list(map(padded.__getitem__, texts)), width)


def _padded_numbers(column: Column) -> _Padded:
    heading = shortened(column.heading)
    padded = _flush_right(heading, points_in_line(column.cells, spare=width_of(heading)))
    return padded._replace(tighter=lambda: _flush_right(heading, column.cells))


def _joined(columns: Sequence[_Padded], gap: str = _GAP) -> _Padded:
    cells = list(map(gap.join, zip(*(column.cells for column in columns), strict=True)))
    width = sum(column.width for column in columns) + len(gap) * (len(columns) - 1)
    return _Padded(cells, width, tuple(columns))


def _fits(columns: Iterable[_Padded], gap: str = _GAP) -> bool:
    return len(INDENT) + sum(len(gap) + column.width for column in columns) - len(gap) <= WIDTH


def _one_block(columns: Sequence[_Padded]) -> list[str]:
    """The lines of a table, squeezed as far as need be; none if it cannot fit."""
    if _fits(columns):
        return _rows(columns, _GAP)
    parts = [part for column in columns for part in column.parts or [column]]
    tight = [part.tighter() if part.tighter else part for part in parts]
    return next((_rows(tight, gap) for gap in (_GAP, " ") if _fits(tight, gap)), [])


def _several_blocks(keys: list[_Padded], columns: list[_Padded]) -> list[str]:
    if keys and (key := _joined(keys)).width > _KEYS_WIDTH:
        heading, *cells = (" ".join(cell.split()) for cell in key.cells)
        keys = [_padded_words(words(heading, cells, _KEYS_WIDTH))]
    blocks = [list(keys)]
    for column in columns:
        for part in [column] if _fits([*keys, column]) else column.parts or [column]:
            if len(blocks[-1]) > len(keys) and not _fits([*blocks[-1], part]):
                blocks.append(list(keys))
            blocks[-1].append(part)
    return [line for block in blocks for line in ("", *_rows(block, _GAP))][1:]


def _rows(columns: Sequence[_Padded], gap: str) -> list[str]:
    return [(INDENT + row).rstrip() for row in _joined(columns, gap).cells]


def _flush_right(heading: str, cells: Sequence[str]) -> _Padded:
    width = max(width_of(heading), max(map(len, cells), default=0))
    top = " " * (width - width_of(heading)) + heading
    return _Padded([top, *map(str.rjust, cells, repeat(width))], width)


def points_in_line(cells: Sequence[str], spare: int) -> Sequence[str]:
    """Numbers padded on the right, so that their points line up when they are set flush right."""
    tails = [len(cell) - cell.find(".") if "." in cell else 0 for cell in cells]
    longest = max(tails, default=0)
    if longest == min(tails, default=0):
        return cells
    blanks = [" " * (longest - tail) for tail in range(longest + 1)]
    padded = [
        cell + blanks[tail] if tail or cell.lstrip("-").isdigit() else cell
        for cell, tail in zip(cells, tails, strict=True)
    ]
    allowed = max(max(map(len, cells)) + _MAX_ALIGNMENT, spare)
    return padded if max(map(len, padded)) <= allowed else cells
