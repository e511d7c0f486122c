"""Paragraphs and tables that fit a terminal, whatever is put in them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from nlsq_cli.errors import printable

WIDTH = 80
INDENT = "  "
GAP = "  "
NAME_WIDTH = 30
_KEYS_WIDTH = WIDTH - NAME_WIDTH - len(INDENT + GAP)  # of all the columns that name a row
_MAX_ALIGNMENT = 4  # blanks that a column may spend on lining up its points


class Column(NamedTuple):
    """A heading and its cells, padded to one width."""

    cells: list[str]
    width: int
    parts: tuple[Column, ...] = ()  # of columns that are kept together
    tighter: Callable[[], Column] | None = None  # the same without its points in line


def width_of(text: str) -> int:
    if text.isascii():
        return len(text)
    from unicodedata import combining, east_asian_width

    return sum(0 if combining(c) else 2 if east_asian_width(c) in "WF" else 1 for c in text)


def shortened(text: str, width: int = NAME_WIDTH) -> str:
    """Names that are too long lose their middle, as they tend to differ at the ends."""
    text = printable(text)
    if width_of(text) <= width:
        return text
    half = max(width - 3, 2) // 2
    return _head(text, half) + "..." + _head(text[::-1], half)[::-1]


def wrapped(text: str, lead: str = INDENT, hang: str | None = None) -> list[str]:
    """A paragraph, with `lead` before its first line and `hang` or blanks before the others."""
    hang = " " * len(lead) if hang is None else hang
    rest = " ".join(printable(text).split())
    lines = []
    while rest:
        line = _head(rest, WIDTH - len(lead))
        if len(line) < len(rest):
            line = line[: _last_break(rest[: len(line) + 1])]
        lines.append(lead + line.rstrip())
        rest, lead = rest[len(line) :].lstrip(), hang
    return lines


def section(heading: str, *paragraphs: list[str]) -> list[str]:
    """A heading over paragraphs, after a blank line; nothing if they are all empty."""
    body = [line for paragraph in paragraphs if paragraph for line in ("", *paragraph)]
    return ["", shortened(heading, WIDTH), *body[1:]] if body else []


def words(heading: str, cells: Iterable[str], limit: int = NAME_WIDTH) -> Column:
    texts = [shortened(text, limit) for text in (heading, *cells)]
    widths = list(map(width_of, texts))
    width = max(widths)
    return Column([text + " " * (width - w) for text, w in zip(texts, widths, strict=True)], width)


def numbers(heading: str, cells: Iterable[str]) -> Column:
    heading, plain = shortened(heading), list(cells)
    column = _flush_right(heading, _points_in_line(plain, spare=width_of(heading)))
    return column._replace(tighter=lambda: _flush_right(heading, plain))


def number_columns(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> list[Column]:
    return [numbers(heading, cells) for heading, *cells in zip(headings, *rows, strict=True)]


def beside(*columns: Column, gap: str = GAP) -> Column:
    """Columns that a table keeps together."""
    cells = list(map(gap.join, zip(*(column.cells for column in columns), strict=True)))
    width = sum(column.width for column in columns) + len(gap) * (len(columns) - 1)
    return Column(cells, width, columns)


def fits_across(columns: Iterable[Column], gap: str = GAP) -> bool:
    return len(INDENT) + sum(len(gap) + column.width for column in columns) - len(gap) <= WIDTH


def table(keys: Sequence[Column], columns: Sequence[Column]) -> list[str]:
    """In one block if at all possible; else in several, each with the `keys` again."""
    if lines := _one_block([*keys, *columns]):
        return lines
    if keys and (key := beside(*keys)).width > _KEYS_WIDTH:
        heading, *cells = (" ".join(cell.split()) for cell in key.cells)
        keys = [words(heading, cells, _KEYS_WIDTH)]
    blocks = [list(keys)]
    for column in columns:
        for part in [column] if fits_across([*keys, column]) else column.parts or [column]:
            if len(blocks[-1]) > len(keys) and not fits_across([*blocks[-1], part]):
                blocks.append(list(keys))
            blocks[-1].append(part)
    return [line for block in blocks for line in ("", *_rows(block, GAP))][1:]


def _one_block(columns: Sequence[Column]) -> list[str]:
    """The lines of a table, squeezed as far as need be; none if it cannot fit."""
    if fits_across(columns):
        return _rows(columns, GAP)
    parts = [part for column in columns for part in column.parts or [column]]
    tight = [part.tighter() if part.tighter else part for part in parts]
    return next((_rows(tight, gap) for gap in (GAP, " ") if fits_across(tight, gap)), [])


def _rows(columns: Sequence[Column], gap: str) -> list[str]:
    return [(INDENT + row).rstrip() for row in beside(*columns, gap=gap).cells]


def _flush_right(heading: str, cells: list[str]) -> Column:
    width = max(width_of(heading), max(map(len, cells), default=0))
    top = " " * (width - width_of(heading)) + heading
    return Column([top, *(cell.rjust(width) for cell in cells)], width)


def _head(text: str, width: int) -> str:
    head = text[:width]
    while width_of(head) > width:
        head = head[:-1]
    return head


def _last_break(text: str) -> int:
    """At a blank; in a formula without one, before an operator; failing that, anywhere."""
    for marks in (" ", "+*/(,"):
        at = max(text.rfind(mark) for mark in marks)
        if at > len(text) // 2:
            return at
    return len(text) - 1


def _points_in_line(cells: list[str], spare: int) -> list[str]:
    tails = [len(cell) - cell.find(".") if "." in cell else 0 for cell in cells]
    longest = max(tails, default=0)
    if longest == min(tails, default=0):
        return cells
    padded = [
        cell + " " * (longest - tail) if tail or cell.lstrip("-").isdigit() else cell
        for cell, tail in zip(cells, tails, strict=True)
    ]
    allowed = max(max(map(len, cells)) + _MAX_ALIGNMENT, spare)
    return padded if max(map(len, padded)) <= allowed else cells
