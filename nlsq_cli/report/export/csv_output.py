"""Results as CSV, one row for each fit. Decks may differ in their groups and parameters."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from enum import IntEnum
from itertools import repeat
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from nlsq_cli.report.export.csv_cells import number_cells, text_cell, unused_heading
from nlsq_cli.report.intervals import asks_for_intervals
from nlsq_cli.util.columnar import entries_of, field_of

if TYPE_CHECKING:
    from nlsq_cli.results import Fit
    from nlsq_cli.solution import Analysis, Outcome

_IDENTITY = ("deck", "title", "model", "method")
_STATISTICS = ("n", "df", "sse", "residual_sd", "r_squared", "aicc")


class _Part(IntEnum):
    """The parts of a row, from left to right."""

    IDENTITY = 0
    GROUP = 1
    SUMMARY = 2
    ESTIMATES = 3
    WARNINGS = 4


_Column: TypeAlias = tuple[_Part, str]
_Block: TypeAlias = dict[_Column, list[str]]  # the cells of one analysis, column by column
_Values: TypeAlias = dict[_Column, Sequence[Any]]  # the same as text, numbers and None
_ALWAYS: list[_Column] = [
    *((_Part.IDENTITY, name) for name in _IDENTITY),
    *((_Part.SUMMARY, name) for name in ("status", *_STATISTICS)),
    (_Part.WARNINGS, "warnings"),
]


class CsvPiece(NamedTuple):
    """One deck's rows."""

    blocks: list[_Block]


def csv_piece(outcome: Outcome) -> CsvPiece:
    blocks = map(_values, outcome.analyses)
    return CsvPiece(
        [{column: _cells(column, block[column]) for column in block} for block in blocks]
    )


def csv_text(pieces: Iterable[CsvPiece]) -> str:
    blocks = [block for piece in pieces for block in piece.blocks]
    columns = _columns_of(blocks)
    lines = [",".join(map(text_cell, _headings(columns)))]
    for block in blocks:
        cells = [block.get(column, repeat("")) for column in columns]
        lines += map(",".join, zip(*cells, strict=False))
    return "\n".join(lines) + "\n"


def columns_of_fits(outcome: Outcome) -> dict[str, list[Any]]:
    """The same table as plain values, with NaN for a missing number."""
    blocks = list(map(_values, outcome.analyses))
    columns = _columns_of(blocks)
    table: dict[str, list[Any]] = {}
    for heading, column in zip(_headings(columns), columns, strict=True):
        missing = None if _is_text(column) else math.nan
        table[heading] = [
            missing if value is None else value
            for block in blocks
            for value in block.get(column) or [None] * len(block[_ALWAYS[0]])
        ]
    return table


def _columns_of(blocks: Iterable[Mapping[_Column, object]]) -> list[_Column]:
    in_order_met = dict.fromkeys([*_ALWAYS, *(column for block in blocks for column in block)])
    return sorted(in_order_met, key=lambda column: column[0])


def _is_text(column: _Column) -> bool:
    return column[0] not in (_Part.SUMMARY, _Part.ESTIMATES) or column == (_Part.SUMMARY, "status")


def _cells(column: _Column, values: Sequence[Any]) -> list[str]:
    if not _is_text(column):
        return number_cells(values)
    cells = {text: text_cell(text) for text in set(values)}
    return list(map(cells.__getitem__, values))


def _headings(columns: list[_Column]) -> list[str]:
    taken = {name for part, name in columns if part != _Part.GROUP}
    headings = []
    for part, name in columns:
        headings.append(unused_heading(name, taken) if part == _Part.GROUP else name)
        taken.add(headings[-1])
    return headings


def _values(analysis: Analysis) -> _Values:
    fits = analysis.fits
    block: _Values = {(_Part.IDENTITY, name): field_of(fits, name) for name in _IDENTITY}
    for name, labels in entries_of(field_of(fits, "group")).items():
        block[_Part.GROUP, name] = labels
    block[_Part.SUMMARY, "status"] = list(map(str, field_of(fits, "status")))
    for name in _STATISTICS:
        block[_Part.SUMMARY, name] = field_of(fits, name)
    for name in ("log_likelihood", "deviance"):
        if (values := field_of(fits, name)).count(None) < len(fits):
            block[_Part.SUMMARY, name] = values
    if (robust := field_of(fits, "robust"))[0]:
        block[_Part.SUMMARY, "outliers"] = [one and len(one.outliers) for one in robust]
    ends = ("lower", "upper") if asks_for_intervals(analysis.problem.requests) else ()
    block |= _estimates(fits, ("estimate", "se", *ends))
    if random := field_of(fits, "random")[0]:
        block |= {(_Part.ESTIMATES, f"{name}_sd"): [sd] for name, sd in random.sd.items()}
    block[_Part.WARNINGS, "warnings"] = [
        " ".join(dict.fromkeys(warning.code for warning in warnings)) if warnings else ""
        for warnings in field_of(fits, "warnings")
    ]
    return block


def _estimates(fits: Sequence[Fit], fields: Sequence[str]) -> _Values:
    noise, derived, parameters = (
        entries_of(field_of(fits, name)) for name in ("noise", "derived", "parameters")
    )
    # Parameters come first, and keep their columns from any namesake.
    return {
        (_Part.ESTIMATES, f"{name}_{field}"): field_of(estimates, field)
        for name, estimates in (parameters | noise | derived | parameters).items()
        for field in fields
    }
