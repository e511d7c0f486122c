"""Results as CSV, one row for each fit. Decks may differ in their groups and parameters."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from enum import IntEnum
from itertools import repeat
from operator import attrgetter
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from nlsq_cli.report.export.csv_cells import number_cells, text_cell, unused_heading
from nlsq_cli.report.intervals import asks_for_intervals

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
_ALWAYS: list[_Column] = [
    *((_Part.IDENTITY, name) for name in _IDENTITY),
    *((_Part.SUMMARY, name) for name in ("status", *_STATISTICS)),
    (_Part.WARNINGS, "warnings"),
]


class CsvPiece(NamedTuple):
    """One deck's rows."""

    blocks: list[_Block]


def csv_piece(outcome: Outcome) -> CsvPiece:
    return CsvPiece([_block(analysis) for analysis in outcome.analyses])


def csv_text(pieces: Iterable[CsvPiece]) -> str:
    blocks = [block for piece in pieces for block in piece.blocks]
    in_order_met = dict.fromkeys([*_ALWAYS, *(column for block in blocks for column in block)])
    columns = sorted(in_order_met, key=lambda column: column[0])
    lines = [",".join(map(text_cell, _headings(columns)))]
    for block in blocks:
        cells = [block.get(column, repeat("")) for column in columns]
        lines += map(",".join, zip(*cells, strict=False))
    return "\n".join(lines) + "\n"


def _headings(columns: list[_Column]) -> list[str]:
    taken = {name for part, name in columns if part != _Part.GROUP}
    headings = []
    for part, name in columns:
        headings.append(unused_heading(name, taken) if part == _Part.GROUP else name)
        taken.add(headings[-1])
    return headings


def _block(analysis: Analysis) -> _Block:
    fits = analysis.fits
    block = {
        (_Part.IDENTITY, name): [text_cell(getattr(fits[0], name))] * len(fits)
        for name in _IDENTITY
    }
    for name in fits[0].group or ():
        block[_Part.GROUP, name] = [text_cell(fit.group[name]) for fit in fits if fit.group]
    block[_Part.SUMMARY, "status"] = [fit.status.value for fit in fits]
    for name in _STATISTICS:
        block[_Part.SUMMARY, name] = number_cells(map(attrgetter(name), fits))
    ends = ("lower", "upper") if asks_for_intervals(analysis.problem.requests) else ()
    block |= _estimates(fits, ("estimate", "se", *ends))
    block[_Part.WARNINGS, "warnings"] = [
        " ".join(dict.fromkeys(warning.code for warning in fit.warnings)) for fit in fits
    ]
    return block


def _estimates(fits: Sequence[Fit], fields: Sequence[str]) -> _Block:
    rows = [{**(fit.derived or {}), **fit.parameters} for fit in fits]
    names = dict.fromkeys([*fits[0].parameters, *(name for row in rows for name in row)])
    block = {}
    for name in names:
        found = [row.get(name) for row in rows]
        for field in fields:
            values = [getattr(estimate, field, None) for estimate in found]
            block[_Part.ESTIMATES, f"{name}_{field}"] = number_cells(values)
    return block
