"""What the rows of one block look like, and so which of the lines among them end it."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from nlsq_cli.deck.tables.cell_numbers import is_missing, is_number, may_be_time
from nlsq_cli.deck.tables.cells import (
    TextRecord,
    is_comment,
    is_rule,
    split_line,
)
from nlsq_cli.deck.tables.headings import names_in
from nlsq_cli.deck.tables.shape import Shape
from nlsq_cli.deck.tables.table_options import BLANKS
from nlsq_cli.deck.tables.table_text import TableText

_VALUES_OF_A_ROW = 2  # a line with so many could be fitted, whatever else it holds
_NUMBERED_NOTE = r" *\d\d?[.)] +[^\W\d]+ "
_WRITTEN_OUT = 8
_TO_BLANKS = str.maketrans(',;|"', "    ")


class Gap(NamedTuple):
    """The lines between two rows, or after the last."""

    lines: list[tuple[int, str]]  # each with its index
    next_row: str | None


def is_empty(line: str) -> bool:
    return not line.strip(" \t,;")


def has_numbers(line: str) -> bool:
    """Under some separator."""
    return any(map(is_number, line.translate(_TO_BLANKS).split()))


def _is_value(cell: str) -> bool:
    return is_number(cell.lstrip("<>≤≥~= ")) or may_be_time(cell)


class RowPattern:
    def __init__(self, shape: Shape, sample: Sequence[str], header_lines: Sequence[str]) -> None:
        self.shape = shape
        rows = [self._cells(line) for line in sample]
        times = [
            at
            for at in range(shape.width)
            if all(at < len(row) and may_be_time(row[at]) for row in rows)
        ]
        self.columns = sorted({*shape.numeric, *times})  # those that hold values
        self._headers = [self.names(line) for line in header_lines]
        self._has_commented_header = any(map(is_comment, header_lines[-1:]))
        self._width = max([shape.width, *map(len, self._headers)])

    def is_whole_row(self, line: str) -> bool:
        cells = self._cells(line)
        return not is_comment(line) and self._is_row(cells) and self._is_as_wide(cells)

    def over_values(self, names: list[str]) -> list[str]:
        """The names of the columns of values. R writes none for its first column."""
        shifted = self._in_columns(["", *names]) if len(names) < self.shape.width else []
        return self._in_columns(names) + shifted

    def may_be_header(self, line: str) -> bool:
        names = self.names(line)
        is_worded = not is_comment(line) and not any(map(_is_value, names))
        return is_worded and len(names) >= self.shape.width > 1

    def holds_rows(self, lines: Sequence[str]) -> bool:
        """Whether the lines are a block of their own, of any layout, rather than notes."""
        counts = [sum(map(_is_value, self._cells(s))) for s in lines if not is_comment(s)]
        return any(min(pair) >= _VALUES_OF_A_ROW for pair in pairwise(counts))

    def gaps(self, text: TableText, start: int) -> Iterator[Gap]:
        lines: list[tuple[int, str]] = []
        for at, line, following in self._odd_lines(text, start):
            if not self.shape.is_comment(line) and self._is_row(self._cells(line)):
                following = line
            else:
                lines.append((at, line))
            if lines and following is not None:
                yield Gap(lines, following)
                lines = []
        if lines:
            yield Gap(lines, None)

    def end_in(self, gap: Gap) -> int | None:
        """The index of the line where the table ends, if it does."""
        opening = None  # an empty line or a repeated header, which sets apart what follows
        damaged: list[int] = []  # lines that pass for rows only if no block follows them
        for position, (at, line) in enumerate(gap.lines):
            cells = self._cells(line)
            if is_empty(line) or (not is_comment(line) and self._has_header([line])):
                opening = at if opening is None else opening
            elif self.shape.is_comment(line) or is_rule(line):
                if gap.next_row and self._is_commented_header(line) and self._shares_a_name(line):
                    return at
            elif not self._could_be_row(cells, opening is not None):
                end, rest = opening or at, [line for _, line in gap.lines[position:]]
                if gap.next_row is None:
                    return end
                return (
                    min([end, *damaged])
                    if self._heads_a_block(rest, gap.next_row, opening)
                    else None
                )
            elif sum(map(_is_value, cells)) >= _VALUES_OF_A_ROW:
                opening, damaged = None, []
            elif not all(is_missing(cell) or _is_value(cell) for cell in self._in_columns(cells)):
                damaged.append(at)
        has_title = any(at > (opening or at) and not is_empty(line) for at, line in gap.lines)
        is_other = has_title and gap.next_row and not self._is_as_wide(self._cells(gap.next_row))
        return opening if is_other else None

    def possible_headers(self, gap: Gap) -> list[int]:
        """A comment with a word for each column that may begin another block.

        It follows an empty line and has none of the header's words, or repeats them under a title.
        """
        at, line = gap.lines[-1]
        comments = {line for _, line in gap.lines if is_comment(line) and not is_rule(line)}
        if gap.next_row and len(comments) > 1 and line in comments and self._has_header([line]):
            return [at]
        is_spaced = any(is_empty(line) for _, line in gap.lines)
        is_header = is_comment(line) and self._has_commented_header
        return (
            [at]
            if gap.next_row and is_spaced and is_header and self._is_commented_header(line)
            else []
        )

    def _cells(self, line: str) -> list[str]:
        return split_line(line, self.shape.separator)

    def names(self, line: str) -> list[str]:
        return names_in(TextRecord(0, line, self._cells(line)), self.shape)

    def _in_columns(self, cells: list[str]) -> list[str]:
        return [cells[at].strip() if at < len(cells) else "" for at in self.columns]

    def _is_row(self, cells: list[str]) -> bool:
        values = list(map(_is_value, self._in_columns(cells)))
        return any(values[:1]) and sum(values) >= min(_VALUES_OF_A_ROW, len(values))

    def _is_as_wide(self, cells: list[str]) -> bool:
        has_all = all(at < len(cells) for at in self.columns)
        return has_all and not any(map(is_number, cells[self._width :]))

    def _could_be_row(self, cells: list[str], is_spaced: bool) -> bool:
        """Whether the line may be a row with gaps or mistakes; less likely after an empty one."""
        present = [cell for cell in self._in_columns(cells) if not is_missing(cell)]
        values = sum(map(_is_value, present))
        if values == len(present) or values >= _VALUES_OF_A_ROW:
            return True
        if present[0][0].isdigit():
            return not re.match(_NUMBERED_NOTE, present[0])
        if len(present) == len(self.columns) > 1 == len(set(present)):
            return True  # n.d. throughout
        if is_spaced:
            return False
        if self.shape.separator == BLANKS and len(cells) != self.shape.width:
            return sum(map(_is_value, cells)) >= len(self.columns)
        is_sentence = ":" in present[0] or len(present[0].split()) > 2
        return values > 0 and not is_sentence

    def _heads_a_block(self, lines: list[str], next_row: str, opening: int | None) -> bool:
        """A title alone, with the same rows after it, does not: they may belong to the table."""
        written = [s for s in lines if not (is_empty(s) or is_comment(s) or is_rule(s))]
        headings = [s for s in written if len(list(filter(str.strip, self._cells(s)))) > 1]
        wordy = [line for line in headings if not any(map(_is_value, self._cells(line)))]
        if opening is None:
            return any(map(self._shares_a_name, headings)) or (bool(wordy) and len(written) > 1)
        is_other = not self._is_as_wide(self._cells(next_row))
        return is_other or bool(wordy) or (bool(headings) and len(written) > 1)

    def _has_header(self, lines: list[str]) -> bool:
        return any(self.names(line) in self._headers for line in lines)

    def _is_commented_header(self, line: str) -> bool:
        names = self.names(line)
        is_worded = len(names) > 1 and not any(map(is_number, names))
        is_own = any(header[: len(names)] == names for header in self._headers)
        return is_worded and not is_own and len(names) == self.shape.width

    def _shares_a_name(self, line: str) -> bool:
        names = self.names(line)
        if any(sorted(names) == sorted(header) for header in self._headers):
            return True
        pairs = (pair for header in self._headers for pair in zip(names, header, strict=False))
        return any(name == other != "" for name, other in pairs)

    def _odd_lines(self, text: TableText, start: int) -> Iterator[tuple[int, str, str | None]]:
        """Each line that does not begin as a row, and the next line if that does."""
        pattern = None
        for first, encoded in text.encoded_blocks(start) if start < text.length else ():
            if not _has_words(encoded):
                yield first, encoded.partition(b"\n")[0].decode(), None
                continue
            pattern = pattern or re.compile(rf"\n(?!{self._row_start()})(.*)")
            block = "\n" + encoded.decode()
            at, quotes, position = first - 1, 0, 0
            if not pattern.match(block):  # which closes a gap that the last block ended in
                yield first, block.split("\n", 2)[1], None
            for found in pattern.finditer(block):
                at += block.count("\n", position, found.start() + 1)
                quotes += block.count('"', position, found.start())
                position = found.start() + 1
                if quotes % 2 == 0:  # or else it goes on with a quoted cell
                    yield at, found[1], _row_at(block, found.end(), pattern)

    def _row_start(self) -> str:
        """A regular expression for a line that has values in the first two columns of them."""
        mark = re.escape(self.shape.separator)
        cell, value = rf'(?:"[^"\n]*"|)[^{mark}\n]*+{mark}', r"[ \"']*+[-+]?+\.?+\d"
        if self.shape.separator == BLANKS:
            cell, value = r'[ \t]*(?:"[^"\n]*"|\S+)[ \t]', r'[ \t"]*[-+]?\.?\d'
        first, *second = self.columns[:_VALUES_OF_A_ROW]
        further = "".join(_repeated(cell, at - first) + value for at in second)
        return rf"(?![#%!]|{_NUMBERED_NOTE}){_repeated(cell, first)}(?={value}){further}"


def _repeated(pattern: str, count: int) -> str:
    """A few are matched much sooner if they are written out."""
    return pattern * count if count <= _WRITTEN_OUT else f"(?:{pattern}){{{count}}}"


def _row_at(block: str, position: int, odd_line: re.Pattern[str]) -> str | None:
    if position == len(block) or odd_line.match(block, position):
        return None
    end = block.find("\n", position + 1)
    return block[position + 1 : None if end < 0 else end]


def _has_words(block: bytes) -> bool:
    """Whether it has a letter other than an exponent's. If not, it is passed over at once."""
    codes = np.frombuffer(block, np.uint8)
    return bool(((codes > ord("@")) & (codes | 0x20 != ord("e"))).any())
