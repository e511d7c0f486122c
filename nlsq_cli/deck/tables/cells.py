"""Splitting lines into cells, with quotes as spreadsheets and R write them."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from nlsq_cli.deck.tables.cell_numbers import is_number
from nlsq_cli.deck.tables.table_options import BLANKS
from nlsq_cli.deck.tables.table_text import MAX_QUOTED_LINES, LineBlock

_COMMENT_MARKS = ("#", "%", "!", "//")
_MARKS_BEFORE_WORDS = ("* ", "; ")
# In any language: #N/A, #NV, #DIV/0!, #WERT!, #¿NOMBRE?, and a column that was too narrow.
_SPREADSHEET_ERROR = r"#(?:(?i:n/a)|(?:N/[DB]|NV|Н/Д)\b|[¡¿]?[A-ZА-Я/0]+[!?](?! [a-z])|##[,;])"
_LINES_FOR_CSV_READER = 300  # fewer are split quickly enough by `records`


class TextRecord(NamedTuple):
    """A row as it was written: one line, or more where a quoted cell has line breaks."""

    at: int  # the index of its first line
    text: str
    cells: list[str]


def is_comment(line: str) -> bool:
    line = line.lstrip()
    if line.startswith(_MARKS_BEFORE_WORDS):
        return line[2:3].isalpha() and ";" not in line[2:]
    if line[:1] == "*":
        return not any(map(str.isdigit, line)) and line.lstrip("* ")[:1].isalpha()
    if line[:1] == "#" and line[1:2].strip():
        return not re.match(_SPREADSHEET_ERROR, line)
    if line.startswith('"# '):  # as a spreadsheet saves a comment that has a separator in it
        return not line.replace('""', "")[1:].partition('"')[2].strip(",;\t ")
    return line.startswith(_COMMENT_MARKS)


def uncommented(comment: str) -> str:
    return comment.lstrip().lstrip("#%!/*;").lstrip(" ")


def is_rule(line: str) -> bool:
    """Whether the line is drawn, like the one under a header, rather than written."""
    return not line.strip("-=_+|:~* \t") and any(3 * stroke in line for stroke in "-=_~*")


def trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells at the end."""
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return cells[:end]


def split_line(line: str, separator: str) -> list[str]:
    return _split(line, separator)[0]


def split_at_gaps(line: str) -> list[str]:
    """Cells of a line laid out by eye, where a single blank lies within a cell."""
    return re.split(r"\s{2,}|\t", line.strip())


def records(block: LineBlock, separator: str) -> Iterator[TextRecord]:
    at = 0
    while at < len(block.lines):
        text, count = block.lines[at], 1
        cells, unclosed = _split(text, separator)
        if unclosed and not is_comment(text):
            count = _lines_of_record(block.lines[at : at + MAX_QUOTED_LINES], separator)
            text = "\n".join(block.lines[at : at + count])
            cells = split_line(text, separator)
        yield TextRecord(block.first + at, text, cells)
        at += count


def split_block(block: LineBlock, separator: str) -> tuple[Sequence[int], list[list[str]]]:
    """The index and the cells of each of `records(block)`, but found by C code if possible."""
    indices = range(block.first, block.first + len(block.lines))
    text = "\n".join(block.lines)
    if '"' not in text and (separator != BLANKS or "#" not in text):
        delimiter = None if separator == BLANKS else separator
        return indices, [line.split(delimiter) for line in block.lines]
    if len(indices) > _LINES_FOR_CSV_READER and separator != BLANKS and '\\"' not in text:
        try:
            reader = csv.reader(
                block.lines, delimiter=separator, strict=True, skipinitialspace=True
            )
            rows = list(reader)
        except csv.Error:
            rows = []
        if len(rows) == len(indices):
            return indices, rows
    found = list(records(block, separator))
    return [record.at for record in found], [record.cells for record in found]


def _lines_of_record(lines: list[str], separator: str) -> int:
    """How many lines a cell with an open quote takes in.

    A stray quote, such as a ditto mark, must not swallow the rows after it: it is taken as
    a plain character if it never closes, or if the next line is itself a row of numbers.
    """
    delimiter = None if separator == BLANKS else separator
    first, *rest = (line.split(delimiter) for line in lines[:2])
    numeric = [at for at, cell in enumerate(first) if is_number(cell)]
    if rest and numeric and all(at < len(rest[0]) and is_number(rest[0][at]) for at in numeric):
        return 1
    quotes = accumulate(line.count('"') for line in lines)
    count = next((count for count, total in enumerate(quotes, 1) if total % 2 == 0), 1)
    return 1 if _split("\n".join(lines[:count]), separator)[1] else count


def _split(text: str, separator: str) -> tuple[list[str], bool]:
    """The cells, and whether one of them opens a quote that the text never closes."""
    if '"' not in text and (separator != BLANKS or "#" not in text):
        return text.split(None if separator == BLANKS else separator), False
    cells, unclosed = [], False
    for quoted, plain in re.findall(_cell_pattern(separator), separator + text):
        if quoted:
            cells.append(quoted[1:-1].replace('""', '"').replace('\\"', '"'))
        elif separator == BLANKS and cells and is_comment(plain) and plain.startswith("#"):
            if plain == "#" or plain[1].isalpha():
                break  # a comment at the end of the line
            cells.append(plain)
        else:
            cells.append(plain)
            opening = plain.lstrip(" ")
            unclosed |= opening.startswith('"') and '"' not in opening[1:].replace('""', "")
    return cells, unclosed


def _cell_pattern(separator: str) -> str:
    """A separator and the cell after it. A quote closes only where the cell then ends."""
    quoted = r'("[^"]*(?:(?:""|(?<=\\)"(?!"))[^"]*)*")'
    if separator == BLANKS:
        return rf"\s(?:{quoted}(?!\S)|(\S+))"
    mark = re.escape(separator)
    return rf"{mark}(?: *{quoted} *(?![^{mark}])|([^{mark}]*))"
