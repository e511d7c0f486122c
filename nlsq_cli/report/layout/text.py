"""A document as lines of at most 80 columns."""

from __future__ import annotations

from collections.abc import Iterable

from nlsq_cli.report.document import (
    Block,
    Facts,
    Items,
    Picture,
    Plot,
    Preformatted,
    Section,
    Table,
    Text,
)
from nlsq_cli.report.layout.text_table import table_lines
from nlsq_cli.report.layout.wrapping import INDENT, WIDTH, shortened, wrapped

_LABEL_WIDTH = 9
_MOST_LINES = 12  # of one labelled fact


def text_lines(sections: Iterable[Section]) -> list[str]:
    """A blank line stands before each heading but the first line's, and between blocks."""
    lines: list[str] = []
    for section in sections:
        _add_section(lines, section)
    return lines


def _add_section(lines: list[str], section: Section) -> None:
    if section.heading:
        lines += [""] * bool(lines) + [shortened(section.heading, WIDTH)]
    for number, block in enumerate(section.blocks):
        lines += [""] * bool(number)
        lines += _block_lines(block)
    for subsection in section.subsections:
        _add_section(lines, subsection)


def _block_lines(block: Block) -> list[str]:
    match block:
        case Table():
            return table_lines(block)
        case Text(parts):
            return [line for part in parts for line in wrapped(part)]
        case Items():
            return _item_lines(block)
        case Facts(entries):
            return [line for label, text in entries for line in _fact_lines(label, text)]
        case Plot():
            return wrapped(block.caption) + block.rows
        case Picture():
            return wrapped(block.description)
        case Preformatted(lines):
            return lines


def _item_lines(items: Items) -> list[str]:
    lines = wrapped(items.introduction)
    for number, text in enumerate(items.texts, 1):
        lines += wrapped(text, f"{INDENT}{number:<3}" if items.is_numbered else f"{INDENT}- ")
    return lines


def _fact_lines(label: str, text: str) -> list[str]:
    lines: list[str] = []
    for part in text[: 2 * _MOST_LINES * WIDTH].split("\n"):  # spares wrapping what is cut
        lines += wrapped(part, ("" if lines else label).ljust(_LABEL_WIDTH))
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES - 1 :] = [" " * _LABEL_WIDTH + "..."]
    return lines
