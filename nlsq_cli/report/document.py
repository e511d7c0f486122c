"""A report as a document: what it says, apart from how it is laid out.

Numbers are text already, with the digits that are real. Users' text is as they wrote it: making
it safe and making it fit is the job of each format in `report.layout`.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from enum import Enum, StrEnum, auto
from typing import NamedTuple, TypeAlias

NAME_WIDTH = 30


class Medium(Enum):
    """What a document is for. A page has room for a plot of every fit, and may have pictures."""

    TEXT = auto()
    PAGE = auto()
    PAGE_WITH_PICTURES = auto()


class Role(StrEnum):
    """What a section is to the reader, for a format that can colour it or move it."""

    PLAIN = auto()
    SUCCESS = auto()  # these three are verdicts
    CAUTION = auto()
    FAILURE = auto()
    NOTES = auto()
    DETAIL = auto()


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


class Picture(NamedTuple):
    svg: str  # one <svg> element
    description: str  # for a reader who cannot see it


class Preformatted(NamedTuple):
    """Lines in a fixed form, such as that of a legacy listing."""

    lines: list[str]


Block: TypeAlias = Table | Text | Items | Facts | Plot | Picture | Preformatted


class Section(NamedTuple):
    heading: str  # in capitals, but for a remark in brackets; the opening of a listing has none
    blocks: Sequence[Block] = ()
    subsections: Sequence[Section] = ()
    role: Role = Role.PLAIN


class Chapter(NamedTuple):
    """The listing of one problem, or a comparison of several. A document is a list of them."""

    title: str
    sections: list[Section]
    heading: str  # what tells it from the other chapters


def section(heading: str, *blocks: Block | None, role: Role = Role.PLAIN) -> list[Section]:
    """One section of the blocks that are there; none if none is."""
    present = [block for block in blocks if block is not None]
    return [Section(heading, present, role=role)] if present else []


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
