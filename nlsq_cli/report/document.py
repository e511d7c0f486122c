"""A report as a document: what it says, apart from how it is laid out.

Numbers are text already, with the digits that are real. Users' text is as they wrote it: making
it safe and making it fit is the job of each format in `report.layout`.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

NAME_WIDTH = 30


class Column(NamedTuple):
    heading: str
    cells: Sequence[str]
    is_numeric: bool
    max_width: int = NAME_WIDTH  # of words, where the width of the page is fixed


class ColumnGroup(NamedTuple):
    """Columns that stay together if their table has to be split."""

    columns: tuple[Column, ...]


class Table(NamedTuple):
    keys: Sequence[Column]  # name the rows
    columns: Sequence[Column | ColumnGroup]
    footnote: str = ""


class Text(NamedTuple):
    """A paragraph. Each of its parts begins a line."""

    parts: tuple[str, ...]


class Items(NamedTuple):
    texts: Sequence[str]
    introduction: str = ""
    is_numbered: bool = False


class Facts(NamedTuple):
    """Labels of at most eight letters, each with a text that may have several lines."""

    entries: Sequence[tuple[str, str]]


class Plot(NamedTuple):
    """A plot drawn in characters."""

    rows: list[str]
    caption: str = ""


class Preformatted(NamedTuple):
    """Lines in a fixed form, such as that of a legacy listing."""

    lines: list[str]


Block: TypeAlias = Table | Text | Items | Facts | Plot | Preformatted


class Section(NamedTuple):
    heading: str  # in capitals, but for a remark in brackets; the opening of a listing has none
    blocks: Sequence[Block] = ()
    subsections: Sequence[Section] = ()


class Chapter(NamedTuple):
    """The listing of one problem, or a comparison of several. A document is a list of them."""

    title: str
    sections: list[Section]


def section(heading: str, *blocks: Block | None) -> list[Section]:
    """One section of the blocks that are there; none if none is."""
    present = [block for block in blocks if block is not None]
    return [Section(heading, present)] if present else []


def text(*parts: str) -> Text | None:
    return Text(present) if (present := tuple(filter(None, parts))) else None


def words(heading: str, cells: Iterable[str], max_width: int = NAME_WIDTH) -> Column:
    return Column(heading, list(cells), False, max_width)


def numbers(heading: str, cells: Iterable[str]) -> Column:
    return Column(heading, list(cells), True)


def number_columns(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> list[Column]:
    return [numbers(heading, cells) for heading, *cells in zip(headings, *rows, strict=True)]


def beside(*columns: Column) -> ColumnGroup:
    return ColumnGroup(columns)
