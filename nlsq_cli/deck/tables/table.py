"""A table: named columns that become numbers or labels only when they are asked for."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any
from unicodedata import normalize

import numpy as np

from nlsq_cli.deck.decoding import INVISIBLES, SPACES
from nlsq_cli.deck.tables.cell_numbers import (
    POINT,
    is_missing,
    mark_shown_by,
    read_numbers,
    why_not_a_number,
)
from nlsq_cli.errors import InputError, Notice, Place, did_you_mean
from nlsq_cli.util.arrays import Array

_SHOWN_CHARACTERS = 40
_AS_SEEN = str.maketrans(SPACES, " " * len(SPACES), INVISIBLES)


def shortened(text: str) -> str:
    """The user's text, fit to be quoted in a message."""
    text = text.strip()
    return text if len(text) <= _SHOWN_CHARACTERS else text[: _SHOWN_CHARACTERS - 3] + "..."


class Table:
    """Rows count from 0. `lines` holds the line that each row begins on."""

    def __init__(
        self, name: str, headings: Sequence[str], lines: Array, warnings: Iterable[Notice] = ()
    ) -> None:
        self.name = name
        self.names = tuple(dict.fromkeys(filter(None, headings)))
        self.length = len(lines)
        self.lines = lines
        self.warnings = tuple(warnings)
        self._headings = list(headings)
        self._converted: dict[int, Array] = {}

    def numbers(self, name: str, rows: Array | None = None) -> Array:
        """A column, or the `rows` of it (indices or a mask), with NaN for a missing value.

        Any other text, and an infinity, is an error; but only in the rows asked for.
        """
        column = self._index(name)
        if column not in self._converted:
            self._converted[column] = self._convert(column)
        values = self._converted[column] if rows is None else self._converted[column][rows]
        unusable = np.isinf(values)
        if unusable.any():
            row = int(unusable.argmax())
            if rows is not None:
                row = int(np.arange(self.length)[rows][row])
            cell = self._cells(column)[row]
            fault, hint = why_not_a_number(cell, self._decimal_mark(column))
            message = f"'{shortened(cell)}' in column '{name}' {fault}"
            raise InputError(message, self._place(row, column), hint)
        return values

    def labels(self, name: str) -> list[str]:
        """A column as text, with "" for a missing value."""
        cells = self._cells(self._index(name))
        return list(map(_labels_by_cell(cells).__getitem__, cells))

    def numbered_labels(self, name: str, rows: Array | None = None) -> tuple[list[str], Array]:
        """The distinct labels in order of first appearance, and each row's index among them.

        A row whose label is missing has the index -1.
        """
        cells = self._cells(self._index(name))
        if rows is not None:
            cells = list(map(cells.__getitem__, np.arange(self.length)[rows].tolist()))
        labels = _labels_by_cell(cells)
        distinct = list(dict.fromkeys(filter(None, labels.values())))
        by_label = {label: index for index, label in enumerate(distinct)}
        by_cell = {cell: by_label.get(label, -1) for cell, label in labels.items()}
        return distinct, np.fromiter(map(by_cell.__getitem__, cells), np.intp, len(cells))

    def place(self, row: int, name: str) -> Place:
        return self._place(int(row), self._index(name))

    def _index(self, name: str) -> int:
        if name not in self.names:
            hint = did_you_mean(name, self.names)
            raise InputError(f"the table has no column '{name}'", Place(self.name), hint)
        column = self._headings.index(name)
        if name in self._headings[column + 1 :]:
            second = self._headings.index(name, column + 1)
            raise InputError(
                f"columns {column + 1} and {second + 1} are both named '{name}'",
                self._heading_place(second),
                "rename one of them, or name all the columns with --columns",
            )
        return column

    def _convert(self, column: int) -> Array:
        """As `read_numbers` gives it."""
        return read_numbers(self._cells(column), self._decimal_mark(column))

    def _cells(self, column: int) -> list[str]:
        raise NotImplementedError

    def _decimal_mark(self, column: int) -> str:
        return mark_shown_by(self._cells(column)) or POINT

    def _place(self, row: int, column: int) -> Place:
        return Place(self.name, int(self.lines[row]))

    def _heading_place(self, column: int) -> Place:
        return Place(self.name)


def _labels_by_cell(cells: list[str]) -> dict[str, str]:
    return {cell: "" if is_missing(cell) else plain_label(cell) for cell in dict.fromkeys(cells)}


def plain_label(cell: str) -> str:
    """One spelling for texts that look the same."""
    if not cell.isascii():
        cell = normalize("NFC", cell).translate(_AS_SEEN)
    return cell.strip()


def cell_text(value: object) -> str:
    """A value that has a type, as it would be written in a file."""
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value)).removesuffix(".0")
    return "" if value is None else str(value).replace("\0", "")


class _ColumnsTable(Table):
    def __init__(self, name: str, columns: Mapping[str, Array], lines: Array) -> None:
        super().__init__(name, list(columns), lines)
        self._columns = list(columns.values())

    def _convert(self, column: int) -> Array:
        values = self._columns[column]
        if values.dtype.kind in "biuf":
            return np.ascontiguousarray(values, dtype=float)
        return super()._convert(column)

    def _decimal_mark(self, column: int) -> str:
        return POINT

    def _cells(self, column: int) -> list[str]:
        values = self._columns[column]
        is_time = values.dtype.kind in "mM"  # tolist() would make plain integers of some
        return list(map(cell_text, values if is_time else values.tolist()))


def table_of_columns(name: str, mapping: Mapping[str, Any], lines: Array | None = None) -> Table:
    """A table of sequences in memory. Without `lines`, its rows are numbered from 1."""
    columns = {str(key): _as_column(values, key, name) for key, values in mapping.items()}
    lengths = {len(values): key for key, values in columns.items()}
    if len(lengths) > 1:
        found = ", ".join(f"'{key}' has {length}" for length, key in lengths.items())
        raise InputError(f"the columns differ in their numbers of rows: {found}", Place(name))
    if lines is None:
        lines = np.arange(1, max(lengths, default=0) + 1)
    return _ColumnsTable(name, columns, np.asarray(lines))


def _as_column(values: Any, key: str, table: str) -> Array:
    if hasattr(values, "mask") and hasattr(values, "filled"):
        values = values.tolist()  # numpy's masked values become None
    try:
        column = np.asarray(values)
    except ValueError:
        column = np.empty(())
    if column.ndim != 1:
        raise InputError(f"column '{key}' is not a sequence of values", Place(table))
    return column
