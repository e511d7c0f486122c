"""A table that was written as text."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from nlsq_cli.deck.tables.body import CELL_DELIMITER, BodyRows, read_rows
from nlsq_cli.deck.tables.cell_numbers import (
    COMMA,
    POINT,
    is_ambiguous,
    mark_shown_by,
    read_number,
    read_numbers,
)
from nlsq_cli.deck.tables.cells import split_line
from nlsq_cli.deck.tables.header_search import TableLayout, lines_notice
from nlsq_cli.deck.tables.table import Table, shortened
from nlsq_cli.deck.tables.table_options import separator_name
from nlsq_cli.deck.tables.table_text import TableText
from nlsq_cli.errors import InputError, Notice, Place
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.source import Line

LONG_TABLE_LINES = 2000  # from which numpy's reader is tried


class DelimitedTable(Table):
    def __init__(self, text: TableText, layout: TableLayout, decimal: str | None) -> None:
        self._text = text
        self._layout = layout
        self._decimal = decimal
        # Semicolons come from countries where 1.234 is more than a thousand.
        self._is_continental = layout.shape.separator == ";"
        self._plain = self._plain_columns()
        warnings = layout.warnings
        if self._plain is None:
            indices = self._rows.indices
            warnings += self._rows.warnings
        else:
            indices = np.arange(layout.start, text.length)
            warnings += lines_notice(
                "lines_skipped", text, list(layout.footer), "skipped, as a footer"
            )
        if not len(indices):
            raise InputError("the table has a header but no rows", self.heading_place(0))
        super().__init__(text.name, layout.names, text.numbers(indices), warnings)
        self.header_line = text.number(layout.header.at) if layout.header else 0
        self.facts = [
            ("separator", separator_name(layout.shape.separator)),
            ("header", f"line {self.header_line}" if layout.header else "none; names from COLUMNS"),
        ]

    def _plain_columns(self) -> Array | None:
        is_numeric = len(self._layout.shape.numeric) == len(self._layout.names)
        has_points = self._decimal == POINT or not (self._decimal or self._is_continental)
        if self._text.length < LONG_TABLE_LINES or not (is_numeric and has_points):
            return None
        from nlsq_cli.deck.tables.plain_numbers import read_plain_columns

        return read_plain_columns(self._text, self._layout)

    @cached_property
    def _rows(self) -> BodyRows:
        return read_rows(self._text, self._layout)

    def cells(self, column: int) -> list[str]:
        if self._plain is not None:
            from nlsq_cli.deck.tables.plain_numbers import plain_cells

            return plain_cells(self._text, self._layout, column)
        return CELL_DELIMITER.join(self._rows.columns[column]).split(CELL_DELIMITER)

    def _each_cell(self, column: int) -> Iterator[str]:
        for piece in self._rows.columns[column]:
            yield from dict.fromkeys(piece.split(CELL_DELIMITER))

    def _holds(self, column: int, character: str) -> bool:
        return any(character in piece for piece in self._rows.columns[column])

    def _convert(self, column: int) -> Array:
        if self._plain is not None:
            return self._plain[column]
        if (times := self._times(column, self._each_cell(column))) is not None:
            return times
        mark = self._decimal_mark(column)
        pieces = self._rows.columns[column]
        if self._holds(column, "%"):
            self._warn_of_mixed_percentages(column, mark)
        return np.concatenate([read_numbers(piece.split(CELL_DELIMITER), mark) for piece in pieces])

    def _warn_of_mixed_percentages(self, column: int, mark: str) -> None:
        """Beside 45%, 0.5 may be half a percent, or a half."""
        numbers = {cell: read_number(cell, mark) for cell in self._each_cell(column)}
        marked = [cell for cell, value in numbers.items() if value and "%" in cell]
        small = [c for c, value in numbers.items() if value and abs(value) <= 1 and "%" not in c]
        if marked and small:
            message = (
                f"'{self.headings[column]}' has both {shortened(marked[0])} and "
                f"{shortened(small[0])}. The % sign is ignored, so both count as percentages."
            )
            self.warn(Notice("mixed_percentages", message))

    def _decimal_mark(self, column: int) -> str:
        """As the column shows it; failing that as the others do, where that is safe."""
        if self._decimal:
            return self._decimal
        others = [at for at in self._layout.shape.numeric if at != column]
        if not self._is_continental and not any(self._holds(at, COMMA) for at in [column, *others]):
            pieces = self._rows.columns[column]
            has_millions = any(re.search(r"\.\d\d\d\.\d\d\d", piece) for piece in pieces)
            if not has_millions and not self._suggests_thousands(column):
                return POINT
        if not self._holds(column, POINT) and not self._holds(column, COMMA):
            return POINT
        shown = mark_shown_by(self._each_cell(column))
        if shown and not self._holds(column, COMMA if shown == POINT else POINT):
            return shown
        doubtful = [cell for cell in self._each_cell(column) if is_ambiguous(cell)]
        if not doubtful:
            return shown or POINT
        mark = self._mark_despite(column, shown, doubtful, others)
        if mark is None:
            raise self._ambiguity(column, doubtful[0])
        return mark

    def _mark_despite(
        self, column: int, shown: str | None, doubtful: list[str], others: list[int]
    ) -> str | None:
        """The decimal mark of a column that has cells such as 1,234, if it can be told."""
        written = {mark for mark in (POINT, COMMA) if any(mark in cell for cell in doubtful)}
        if shown:
            return None if shown not in written and self._is_typing_error(column, shown) else shown
        elsewhere = {mark_shown_by(self._each_cell(at)) for at in others} - {None}
        if len(written) > 1 or len(elsewhere) > 1:
            return None
        if not elsewhere:
            is_plain = not self._is_continental and not self._suggests_thousands(column)
            return POINT if written == {POINT} and is_plain else None
        mark = elsewhere.pop()
        if mark in written:
            return mark
        # The other columns make thousands of these cells. Something else must agree.
        usual = COMMA if self._is_continental else POINT
        has_hundreds = any(cell.strip().isdecimal() for cell in self._each_cell(column))
        return mark if mark == usual or has_hundreds else None

    def _suggests_thousands(self, column: int) -> bool:
        """As 970 beside 1.070 does: what keeps the last zero of one would write 970.000."""
        if self._layout.shape.separator == COMMA or self._text.length >= LONG_TABLE_LINES:
            return False
        cells = [cell.strip() for cell in self._each_cell(column)]
        return (
            any(len(cell) == 3 and cell.isdecimal() for cell in cells)
            and any(cell.endswith("0") and POINT in cell for cell in cells)
            and mark_shown_by(cells) is None
        )

    def _is_typing_error(self, column: int, mark: str) -> bool:
        """Whether the mark is shown only as by 3,5 among 1.234 and 2.345: no sign of thousands."""
        values = [
            read_number(cell, mark) for cell in self._each_cell(column) if not is_ambiguous(cell)
        ]
        numbers = [abs(value) for value in values if value is not None]
        return len(numbers) == 1 and numbers[0] < 100

    def _ambiguity(self, column: int, cell: str) -> InputError:
        readings = sorted(read_number(cell, mark) or 0.0 for mark in (POINT, COMMA))
        return InputError(
            f"'{shortened(cell)}' in column '{self._layout.names[column]}' is ambiguous: "
            f"it may mean {readings[0]:.12g} or {readings[1]:.12g}",
            self.cell_place(self.cells(column).index(cell), column),
            "name the decimal mark with --decimal point or --decimal comma",
        )

    def cell_place(self, row: int, column: int) -> Place:
        index = self._layout.start + row if self._plain is not None else self._rows.indices[row]
        return self._place_in(int(index), column)

    def heading_place(self, column: int) -> Place:
        header = self._layout.header
        return self._place_in(header.at, column) if header else Place(self._text.name)

    def _place_in(self, index: int, column: int) -> Place:
        return place_in_line(self._text.line(index), self._layout.shape.separator, column)


def place_in_line(line: Line, separator: str, column: int) -> Place:
    start = end = 0
    for at, cell in enumerate(split_line(line.text, separator)[: column + 1]):
        after = line.text.find(separator, end) + 1 if at and not separator.isspace() else end
        start = max(line.text.find(cell.strip(), after), after)
        end = start + len(cell.strip())
    return line.place(start + 1, max(end - start, 1))
