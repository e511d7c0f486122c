"""What a table's rows look like, judged from a sample of them: separator, width and numbers."""

from __future__ import annotations

from enum import Enum
from typing import NamedTuple

from nlsq_cli.deck.tables.cell_numbers import is_missing, is_number
from nlsq_cli.deck.tables.cells import is_comment, split_line, trimmed
from nlsq_cli.deck.tables.table_options import BLANKS
from nlsq_cli.deck.tables.table_text import TableText
from nlsq_cli.errors import InputError
from nlsq_cli.limits import MAX_COLUMNS

SEPARATORS = ("\t", ";", ",", "|", BLANKS)  # a tie goes to the first
_SAMPLE_LINES = 12  # from the end, where a long preamble cannot outvote the rows; as many before
_SAMPLE_CHARACTERS = 20_000
_TAIL_LINES = 20 * _SAMPLE_LINES  # of a long table, which leaves room for comments and a footer
_RIVAL_RATIO = 3  # a separator that finds so many times fewer digits than the best is not tried


class LineContent(Enum):
    """What a line has in the columns where the table has numbers."""

    NUMBERS = "numbers throughout"
    GAPS = "numbers and missing values"
    MIXED = "numbers and text"
    TEXT = "text and no number"


class Shape(NamedTuple):
    separator: str
    cells: int  # in most rows
    width: int  # without columns at the end that are empty in every row
    numeric: tuple[int, ...]  # the columns that mostly hold numbers
    digits: int  # how many characters of the sample are in numbers when it is split so
    uniform: bool  # whether the sample's rows all have as many cells
    hashed: bool  # whether they begin with labels such as #12

    def is_comment(self, line: str) -> bool:
        return is_comment(line) and not (self.hashed and is_hashed(line))

    def kind(self, cells: list[str]) -> LineContent:
        present = [
            cells[at] for at in self.numeric if at < len(cells) and not is_missing(cells[at])
        ]
        numbers = sum(map(is_number, present))
        if self.separator == BLANKS and cells and len(cells) != self.width:
            is_title = self.numeric[:1] == (0,) and cells[0][:1].isalpha()
            if is_title and not is_missing(cells[0]):
                return LineContent.TEXT
        if numbers == len(present):
            return LineContent.NUMBERS if numbers == len(self.numeric) else LineContent.GAPS
        has_limit = any(is_number(cell.lstrip("<>≤≥~= ")) for cell in present)
        return LineContent.MIXED if has_limit else LineContent.TEXT


def likely_shapes(text: TableText, start: int, separator: str | None) -> list[Shape]:
    """The shape under each separator that makes sense of the rows, the likeliest first."""
    return shapes_of(_sample(text, start), separator)


def shapes_of(sample: list[str], separator: str | None) -> list[Shape]:
    if separator is not None:
        return [_shape(sample, separator)]
    present = [mark for mark in SEPARATORS if mark == BLANKS or any(mark in s for s in sample)]
    shapes = {mark: _shape(sample, mark) for mark in present}
    blanks, tabs = shapes[BLANKS], shapes.get("\t")

    def merit(shape: Shape) -> tuple[bool, int, bool]:
        # Blanks split whatever tabs do, and labels too: that is no reason to prefer them.
        as_good_as_blanks = shape is tabs and shape.uniform and shape.digits > 0
        digits = max(shape.digits, blanks.digits) if as_good_as_blanks else shape.digits
        return shape.width > 1 and digits > 0, digits, shape.uniform and shape.width > 1

    best, *others = sorted(shapes.values(), key=merit, reverse=True)
    return [best, *(shape for shape in others if _RIVAL_RATIO * shape.digits >= best.digits)]


def _sample(text: TableText, start: int) -> list[str]:
    first = next(text.blocks(start))
    lines = first.lines
    if first.first + len(lines) < text.length:
        tail = max(text.length - _TAIL_LINES, first.first + len(lines))
        lines = lines + next(text.blocks(tail)).lines
    lines = [line for line in lines if line.strip(" \t,;")]
    rows = [line for line in lines if not is_comment(line)]
    if len(rows) <= 1:  # a header at most
        rows += filter(is_hashed, lines)
    if rows and len(max(rows, key=len)) > MAX_COLUMNS:
        _refuse_too_many_columns(text, start, max(rows, key=len))
    step = len(rows) // _SAMPLE_LINES + 1
    sample, size = [], 0
    for line in reversed(rows[:-_SAMPLE_LINES:step] + rows[-_SAMPLE_LINES:]):
        sample.append(line)
        size += len(line)
        if size > _SAMPLE_CHARACTERS and len(sample) > 2:
            break
    return sample


def is_hashed(line: str) -> bool:
    return line[:1] == "#" and line[1:2].isdigit()


def _refuse_too_many_columns(text: TableText, start: int, line: str) -> None:
    if max(len(line.split()), *(line.count(mark) + 1 for mark in SEPARATORS[:-1])) > MAX_COLUMNS:
        block = next(block for block in text.blocks(start) if line in block.lines)
        raise InputError(
            f"the table has more than the limit of {MAX_COLUMNS:,} columns",
            text.place(block.first + block.lines.index(line)),
            "a table has a column for each variable, and a row for each case",
        )


def _shape(sample: list[str], separator: str) -> Shape:
    rows = [split_line(line, separator) for line in sample]
    numbers = [list(map(is_number, row)) for row in rows]
    votes: dict[int, int] = {}
    for row, flags in zip(rows, numbers, strict=True):
        votes[len(row)] = votes.get(len(row), 0) + sum(flags)
    cells = max(votes, key=votes.__getitem__, default=0)
    usual = [
        (row, flags)
        for row, flags in zip(rows, numbers, strict=True)
        if len(row) == cells and (any(flags) or not votes[cells])
    ]
    width = max((len(trimmed(row)) for row, _ in usual), default=0)
    numeric = []
    digits = 0
    for at in range(width):
        found = [row[at].strip() for row, flags in usual if flags[at]]
        others = sum(not flags[at] and not is_missing(row[at]) for row, flags in usual)
        digits += sum(map(len, found))
        if found and len(found) >= others:
            numeric.append(at)
    uniform = sum(map(bool, votes.values())) <= 1
    return Shape(
        separator, cells, width, tuple(numeric), digits, uniform, any(map(is_hashed, sample))
    )
