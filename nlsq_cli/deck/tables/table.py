"""A table: named columns that become numbers or labels only when they are asked for."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import filterfalse, islice
from typing import Any
from unicodedata import normalize

import numpy as np

from nlsq_cli.deck.decoding import INVISIBLES, SPACES
from nlsq_cli.deck.tables.cell_numbers import (
    POINT,
    is_missing,
    is_number,
    mark_shown_by,
    read_numbers,
    why_not_a_number,
)
from nlsq_cli.errors import InputError, Notice, Place, did_you_mean
from nlsq_cli.time_scale import TimeScale
from nlsq_cli.util.arrays import Array

_SHOWN_CHARACTERS = 40
_SAMPLE_CELLS = 25  # at the top of a column, which tell whether it holds times
_EARLIEST, _LATEST = 1800_01_01, 2199_12_31  # of numbers that may be dates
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
        self.headings = list(headings)  # "" for a column without one
        self.names = tuple(dict.fromkeys(filter(None, headings)))
        self.length = len(lines)
        self.lines = lines
        self.header_line = 0  # if it has none
        self.merged: Collection[int] = ()  # columns under the merged heading of one before them
        self.time_orders: Collection[str] = ()  # from DATES
        self.time_scales: dict[int, TimeScale] = {}  # of the columns converted so far
        self.echoed: tuple[tuple[str, str], ...] = ()  # what a listing says of the reading
        self.facts: list[tuple[str, str]] = []  # and what `nlsq explain` says besides
        self._warnings = dict.fromkeys(warnings)
        self._converted: dict[int, Array] = {}

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return tuple(self._warnings)

    def warn(self, *notices: Notice, first: bool = False) -> None:
        own = self._warnings
        self._warnings = dict.fromkeys((*notices, *own) if first else (*own, *notices))

    def numbers(self, name: str, rows: Array | None = None) -> Array:
        """A column, or the `rows` of it (indices or a mask), with NaN for a missing value.

        Any other text, and an infinity, is an error; but only in the rows asked for.
        """
        column = self.index(name)
        values = self.values(column) if rows is None else self.values(column)[rows]
        unusable = np.isinf(values)
        if np.count_nonzero(unusable):
            row = int(unusable.argmax())
            if rows is not None:
                row = int(np.arange(self.length)[rows][row])
            cell = self.cells(column)[row]
            raise self._cell_error(row, column, cell, *self._why_unusable(cell, column))
        return values

    def values(self, column: int) -> Array:
        """NaN for a missing value, and an infinity for whatever else is not a number or time."""
        if column not in self._converted:
            self._converted[column] = self._with_compact_dates(column, self._convert(column))
        return self._converted[column]

    def _with_compact_dates(self, column: int, values: Array) -> Array:
        """20240131 is a date under DATES ymd, and else a number that draws a warning."""
        if not _EARLIEST <= np.fmin.reduce(values[:_SAMPLE_CELLS], initial=np.inf) <= _LATEST:
            return values
        from nlsq_cli.deck.tables.time_columns import compact_dates

        found = compact_dates(values)
        if found and "ymd" in self.time_orders:
            self.time_scales[column] = found.scale
            return found.values
        if found and np.nanmax(values) // 100 > np.nanmin(values) // 100:
            message = (
                f"'{self.headings[column]}' looks like dates, but is read as numbers, which jump "
                "at the end of each month. To count days, give DATES ymd."
            )
            self.warn(Notice("dates_as_numbers", message))
        return values

    def time_scale(self, name: str) -> TimeScale | None:
        """What the column's numbers count, if it holds dates or durations."""
        self.values(column := self.index(name))
        return self.time_scales.get(column)

    def labels(self, name: str) -> list[str]:
        """A column as text, with "" for a missing value."""
        cells = self.cells(self.index(name))
        return list(map(_labels_by_cell(cells).__getitem__, cells))

    def numbered_labels(self, name: str, rows: Array | None = None) -> tuple[list[str], Array]:
        """The distinct labels in order of first appearance, and each row's index among them.

        A row whose label is missing has the index -1.
        """
        cells = self.cells(self.index(name))
        if rows is not None:
            cells = list(map(cells.__getitem__, np.arange(self.length)[rows].tolist()))
        labels = _labels_by_cell(cells)
        distinct = list(dict.fromkeys(filter(None, labels.values())))
        by_label = {label: index for index, label in enumerate(distinct)}
        by_cell = {cell: by_label.get(label, -1) for cell, label in labels.items()}
        return distinct, np.fromiter(map(by_cell.__getitem__, cells), np.intp, len(cells))

    def place(self, row: int, name: str) -> Place:
        return self.cell_place(int(row), self.index(name))

    def index(self, name: str) -> int:
        if name not in self.names:
            hint = did_you_mean(name, self.names)
            raise InputError(f"the table has no column '{name}'", Place(self.name), hint)
        column = self.headings.index(name)
        if name in self.headings[column + 1 :]:
            written = name if name.isidentifier() else f"`{name}`"
            second = self.headings.index(name, column + 1)
            raise InputError(
                f"columns {column + 1} and {second + 1} are both named '{name}'",
                self.heading_place(second),
                f"rename one of them, or name all the columns with --columns; if they are "
                f"replicates, give --stack '{written} = {written}'",
            )
        return column

    def cells(self, column: int) -> list[str]:
        raise NotImplementedError

    def cell_place(self, row: int, column: int) -> Place:
        return Place(self.name, int(self.lines[row]))

    def heading_place(self, column: int) -> Place:
        return Place(self.name)

    def _convert(self, column: int) -> Array:
        cells = self.cells(column)
        times = self._times(column, cells)
        return read_numbers(cells, self._decimal_mark(column)) if times is None else times

    def _times(self, column: int, first_cells: Iterable[str]) -> Array | None:
        """The column as days or seconds, if its first cells are dates or durations."""
        sample = list(islice(filterfalse(is_missing, first_cells), _SAMPLE_CELLS))
        if 2 * sum(map(is_number, sample)) >= len(sample):
            return None
        from nlsq_cli.deck.tables import time_columns

        cells = self.cells(column)
        try:
            found = time_columns.time_column(cells, sample, self.time_orders)
        except time_columns.UnclearTimeError as error:
            row = cells.index(error.cell)
            raise self._cell_error(row, column, error.cell, error.fault, error.hint) from None
        if found is None:
            return None
        self.time_scales[column] = found.scale
        if found.scale.origin is None and (fall := time_columns.passes_midnight(found.values)):
            message = (
                f"'{self.headings[column]}' falls back to {shortened(cells[fall])} on line "
                f"{self.lines[fall]}, as a clock does at midnight. It counts from one midnight "
                "throughout; give the dates too if days pass."
            )
            self.warn(Notice("past_midnight", message))
        return found.values

    def _decimal_mark(self, column: int) -> str:
        return mark_shown_by(self.cells(column)) or POINT

    def _why_unusable(self, cell: str, column: int) -> tuple[str, str]:
        if scale := self.time_scales.get(column):
            kind = "a duration" if scale.origin is None else "a date"
            order = f" in the order {scale.order}" if scale.order else ", as the others are"
            return f"is not {kind}{order}", "correct it; or empty the cell, to leave its row out"
        return why_not_a_number(cell, self._decimal_mark(column))

    def _cell_error(self, row: int, column: int, cell: str, fault: str, hint: str) -> InputError:
        message = f"'{shortened(cell)}' in column '{self.headings[column]}' {fault}"
        return InputError(message, self.cell_place(row, column), hint)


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
        if values.dtype.kind in "mM":
            from nlsq_cli.deck.tables.time_columns import typed_time_column

            if found := typed_time_column(values):
                self.time_scales[column] = found.scale
                return found.values
        return super()._convert(column)

    def _decimal_mark(self, column: int) -> str:
        return POINT

    def cells(self, column: int) -> list[str]:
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
