"""The rows under a header: which lines are rows, and what to do with one of the wrong width."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from nlsq_cli.deck.tables.cell_numbers import is_missing, is_number
from nlsq_cli.deck.tables.cells import (
    is_rule,
    split_at_gaps,
    split_block,
    split_line,
    trimmed,
    uncommented,
)
from nlsq_cli.deck.tables.header_search import TableLayout, lines_notice
from nlsq_cli.deck.tables.shape import LineContent
from nlsq_cli.deck.tables.summary_rows import (
    confirmed_summaries,
    is_plain_summary,
    label_of,
    may_be_summary,
    unnamed_summaries,
)
from nlsq_cli.deck.tables.table_options import BLANKS
from nlsq_cli.deck.tables.table_text import LineBlock, TableText
from nlsq_cli.errors import InputError, Notice
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.wording import counted

CELL_DELIMITER = "\0"  # between the cells of a stored column; no table holds one
_SUSPECT_STARTS = "#%!/*;=_"  # of comments and rules
_MOST_DOUBTFUL = 12  # rows such as SD and Max under a row of means


class BodyRows(NamedTuple):
    indices: Array  # of the line that each row begins on
    columns: list[list[str]]  # in pieces of joined cells, which take little memory
    warnings: tuple[Notice, ...]


def read_rows(text: TableText, layout: TableLayout) -> BodyRows:
    reader = _RowReader(text, layout)
    indices = [np.empty(0, int)]
    columns: list[list[str]] = [[] for _ in layout.names]
    for first, block in text.encoded_blocks(layout.start):
        found, cells = reader.columns_of(first, block)
        if len(found):
            indices.append(found)
            for pieces, column in zip(columns, cells, strict=True):
                pieces.append(CELL_DELIMITER.join(column))
    return BodyRows(np.concatenate(indices), columns, reader.warnings())


class _RowReader:
    def __init__(self, text: TableText, layout: TableLayout) -> None:
        self.text = text
        self.shape = layout.shape
        self.width = len(layout.names)
        self.header = _stripped(layout.header.cells) if layout.header else []
        self.heading = self.header[0] if self.header else ""
        self.textual = [at for at in range(self.width) if at not in layout.shape.numeric]
        self.notes = list(layout.footer)
        self.skipped: dict[str, list[int]] = {}
        self.short: list[int] = []

    def warnings(self) -> tuple[Notice, ...]:
        notices = lines_notice("short_rows", self.text, self.short, "cells missing from the end")
        for reason, indices in self.skipped.items():
            notices += lines_notice("lines_skipped", self.text, indices, f"skipped, as {reason}")
        return notices

    def columns_of(self, start: int, encoded: bytes) -> tuple[Array, Iterable[Sequence[str]]]:
        """The index of each row in the block, and the cells of each column."""
        count = encoded.count(b"\n") + 1
        is_last = start + count == self.text.length
        if not is_last and (cells := self._regular_cells(encoded, count)):
            columns = (cells[at :: self.width] for at in range(self.width))
            return np.arange(start, start + count), columns
        block = LineBlock(start, encoded.decode().split("\n"))
        indices, rows = split_block(block, self.shape.separator)
        if is_last:
            indices, rows = self._without_summaries(block, indices, rows)
        width, heading = self.width, self.heading
        suspects = [
            at
            for at, row in enumerate(rows)
            if len(row) != width
            or (first := row[0].strip())[:1] in _SUSPECT_STARTS  # as "" is
            or first == heading
            or first.startswith("--")
        ]
        for at in suspects:
            rows[at] = self._mended(indices[at], block.lines[indices[at] - block.first], rows[at])
        return np.array(list(compress(indices, rows)), int), zip(*filter(None, rows), strict=True)

    def _regular_cells(self, block: bytes, count: int) -> list[str] | None:
        """All the cells of these `count` lines in one list, if none needs a closer look."""
        separator = self.shape.separator
        if separator == BLANKS or not separator.isascii() or b'"' in block:
            return None
        marks = separator.encode() * (self.width - 1) + b"\n"
        others = bytes(set(range(256)).difference(b"\n", separator.encode()))
        if block.translate(None, others) + b"\n" != marks * count:
            return None
        text = f"\n{block.decode()}\n"
        empty = rf"[^\S\n]|{re.escape(separator)}"
        if re.search(rf"\n(?![\dA-Za-z])(?:{empty})*(?:[\n{_SUSPECT_STARTS}]|--)", text):
            return None
        if self.heading and re.search(rf"\n\s*{re.escape(self.heading)}(?:{empty}|\n)", text):
            return None
        return text[1:-1].replace("\n", separator).split(separator)

    def _without_summaries(
        self, block: LineBlock, indices: Sequence[int], rows: list[list[str]]
    ) -> tuple[Sequence[int], list[list[str]]]:
        """The rows of the last block, which in a table made by hand are all of them."""
        summaries = confirmed_summaries(rows, self.shape.numeric)
        summaries = summaries or unnamed_summaries(rows, self.shape.numeric)
        end = self._footer_start(block, indices, rows, summaries)
        if among_rows := sorted(indices[at] for at in summaries if at < end):
            self.skipped["a summary of the other rows"] = among_rows
        kept = [at not in summaries for at in range(end)]
        return list(compress(indices, kept)), list(compress(rows, kept))

    def _footer_start(
        self, block: LineBlock, indices: Sequence[int], rows: list[list[str]], summaries: set[int]
    ) -> int:
        """Where the notes and totals under the table begin."""
        end = len(rows)
        footer = self.notes[::-1]
        doubtful: list[int] = []
        for at in reversed(range(len(rows))):
            line, cells = block.lines[indices[at] - block.first], trimmed(rows[at])
            if not cells or self.shape.is_comment(line) or is_rule(line):
                continue
            label = label_of(cells)
            is_total = is_plain_summary(label) and all(label_of(row) != label for row in rows[:at])
            if is_total or at in summaries or self._is_note(cells):
                footer += [*doubtful, indices[at]]
                doubtful, end = [], at
            elif (
                may_be_summary(label)
                and not is_plain_summary(label)
                and len(doubtful) < _MOST_DOUBTFUL
            ):
                doubtful.append(indices[at])  # a summary only if a total stands above it
            else:
                break
        if footer:
            self.skipped["a footer"] = footer[::-1]
        return end

    def _is_note(self, cells: list[str]) -> bool:
        if cells[0].strip()[:1].isdigit():
            return False  # more likely a row with the wrong separator
        begins_with_text = cells[0].strip()[:1].isalpha() and not is_missing(cells[0])
        if len(cells) == 1 < self.width and begins_with_text:
            return True
        return len(cells) != self.width and self.shape.kind(cells) is LineContent.TEXT

    def _mended(self, index: int, line: str, cells: list[str]) -> list[str]:
        """The row with a cell for each column, or nothing if the line is not a row."""
        filled = trimmed(cells)
        if not filled or is_rule(line):
            return []
        if self.shape.is_comment(line):
            if self._could_be_row(line):
                self.skipped.setdefault("a comment, though it holds numbers", []).append(index)
            return []
        if len(filled) == 1 < self.width and self.shape.separator != BLANKS:
            # A spreadsheet that took each line for one cell quotes those with a quote in them.
            inner = split_line(filled[0], self.shape.separator)
            if (
                len(inner) == self.width > len(cells)
                and self.shape.kind(inner) is LineContent.NUMBERS
            ):
                return inner
        if _stripped(cells) == self.header:
            self.skipped.setdefault("the header once more", []).append(index)
            return []
        if len(cells) == self.width:
            return cells
        if self.shape.separator == BLANKS:
            return self._mended_between_blanks(index, line, cells)
        if len(cells) < self.width:
            if self.shape.numeric and len(cells) <= self.shape.numeric[-1]:
                self.short.append(index)
            return cells + [""] * (self.width - len(cells))
        as_usual = len(filled) <= self.width and len(cells) <= self.shape.cells
        if as_usual or self._is_in_place(cells):
            return cells[: self.width]
        raise self._wrong_width(index, len(cells))

    def _could_be_row(self, comment: str) -> bool:
        cells = split_line(uncommented(comment), self.shape.separator)
        return len(trimmed(cells)) == self.width and self.shape.kind(cells) is LineContent.NUMBERS

    def _is_in_place(self, cells: list[str]) -> bool:
        """Whether no number has been pushed out of its column by a stray separator."""
        elsewhere = [cells[at] for at in self.textual if at < len(cells)] + cells[self.width :]
        if any(map(is_number, elsewhere)):
            return False
        return all(is_number(cells[at]) or is_missing(cells[at]) for at in self.shape.numeric)

    def _mended_between_blanks(self, index: int, line: str, cells: list[str]) -> list[str]:
        """Blanks cannot mark an empty cell, nor tell a cell's words from its neighbours."""
        if len(spaced := split_at_gaps(line)) == self.width:
            return spaced
        last_number = self.shape.numeric[-1] if self.shape.numeric else self.width
        if last_number < len(cells) and self._is_in_place(cells[: self.width + 1]):
            if len(cells) < self.width:
                return cells + [""] * (self.width - len(cells))
            if last_number < self.width - 1:
                return [*cells[: self.width - 1], " ".join(cells[self.width - 1 :])]
            return cells[: self.width]
        raise self._wrong_width(index, len(cells))

    def _wrong_width(self, index: int, count: int) -> InputError:
        if self.shape.separator == BLANKS and count < self.width:
            hint = "write NA for a missing value"
        else:
            name = {BLANKS: "blanks", "\t": "a tab"}.get(self.shape.separator)
            hint = f"put a cell that holds {name or repr(self.shape.separator)} in double quotes"
        return InputError(
            f"the table has {counted(self.width, 'column')}, "
            f"but this row has {counted(count, 'cell')}",
            self.text.place(index),
            f"{hint}; --separator says what lies between cells",
        )


def _stripped(cells: list[str]) -> list[str]:
    return [cell.strip() for cell in trimmed(cells)]
