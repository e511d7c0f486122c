"""`--cases`: the fitted value and residual of every case, as CSV in the order of the data."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nlsq_cli.report.export.case_columns import case_columns
from nlsq_cli.report.export.csv_cells import number_cells, text_cell, unused_heading

if TYPE_CHECKING:
    from nlsq_cli.solution import Analysis
    from nlsq_cli.util.arrays import Array

_ROWS_AT_ONCE = 20_000
_PLACE = ("fit", "line")
_RESULTS = (
    "observed",
    "fitted",
    "residual",
    "standardized",
    "se_fit",
    "weight",
    "leverage",
    "studentized",
    "cooks",
)


class _Labels(NamedTuple):
    """A column of text: its distinct cells, and which of them each case has."""

    cells: list[str]
    choice: Array


_Table = dict[str, "Array | _Labels"]


def cases_csv(analyses: Sequence[Analysis]) -> bytes:
    """With several fits, their cases follow one another, under the columns of them all."""
    tables = []
    for number, analysis in enumerate(analyses, 1):
        table: _Table = {}
        if len(analyses) > 1:
            everywhere = np.zeros(len(analysis.problem.observed), np.intp)
            table["fit"] = _Labels([str(number)], everywhere)
        tables.append(table | _table(analysis))
    met = dict.fromkeys(name for table in tables for name in table)
    headings = sorted(met, key=lambda name: (name not in _PLACE, name in _RESULTS))
    chunks = [(",".join(map(text_cell, headings)) + "\n").encode()]
    for table in tables:
        chunks += _chunks(table, headings)
    return b"".join(chunks)


def _table(analysis: Analysis) -> _Table:
    problem, groups = analysis.problem, analysis.problem.groups
    variables, results = case_columns(analysis)
    own: _Table = {**variables}
    if groups:
        labels = {
            name: _Labels([text_cell(row[i]) for row in groups.labels], groups.membership)
            for i, name in enumerate(groups.columns)
        }
        own = {**labels, **{name: x for name, x in own.items() if name not in labels}}
    if problem.responses:
        names = [text_cell(response.name) for response in problem.responses]
        own = {unused_heading("response", own): _Labels(names, problem.response_numbers), **own}
    table: _Table = {} if problem.lines is None else {"line": np.asarray(problem.lines)}
    for name, column in own.items():
        table[unused_heading(name, {*_PLACE, *_RESULTS, *table})] = column
    return table | results


def _chunks(table: _Table, headings: list[str]) -> Iterator[bytes]:
    count = len(table["observed"])
    for start in range(0, count, _ROWS_AT_ONCE):
        rows = slice(start, min(start + _ROWS_AT_ONCE, count))
        columns = [_cells(table.get(name), rows) for name in headings]
        yield ("\n".join(map(",".join, zip(*columns, strict=True))) + "\n").encode()


def _cells(column: Array | _Labels | None, rows: slice) -> list[str]:
    if column is None:
        return [""] * (rows.stop - rows.start)
    if isinstance(column, _Labels):
        return list(map(column.cells.__getitem__, column.choice[rows].tolist()))
    values = column[rows] + 0
    if np.isfinite(values).all():
        return list(map(repr, values.tolist()))
    return number_cells(values.tolist())
