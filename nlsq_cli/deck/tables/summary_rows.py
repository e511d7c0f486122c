"""Rows such as Mean, SD and N, which summarise the rows above them and are no data."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence

import numpy as np

from nlsq_cli.deck.tables.cell_numbers import COMMA, POINT, read_number
from nlsq_cli.util.arrays import Array

_TOLERANCE = 0.005  # relative; a summary may have been worked out before the rows were rounded
_MOST_OTHER_ROWS = 3  # with labels unknown here, such as LOD, between a summary and the table's end
_MOST_SUMMARIES = 2000  # a label that is met more often names a group


def _deviations(values: Array) -> list[float]:
    return [values.std(ddof=1), values.std()]


# What each label may stand for. The labels are in lower case, and without blanks or marks.
_STATISTICS: dict[str, Callable[[Array], Sequence[float]]] = {
    label: statistic
    for labels, statistic in (
        ("mean means average averages avg ave mittelwert mittel mw moyenne media promedio "
         "среднее 平均", lambda values: [values.mean()]),
        ("total totals grandtotal subtotal sum summe gesamt somme suma итого 合計 合计",
         lambda values: [values.sum()]),
        ("sd std stdev stddev stdevp standarddeviation stabw standardabweichung écarttype",
         _deviations),
        ("se sem stderr stderror standarderror",
         lambda values: [values.std(ddof=1) / math.sqrt(len(values))]),
        ("cv rsd", lambda v: [scale * v.std(ddof=1) / v.mean() for scale in (1, 100)]),
        ("var variance", lambda values: [sd**2 for sd in _deviations(values)]),
        ("n count anzahl", lambda values: [len(values)]),
        ("median", lambda values: [np.median(values)]),
        ("min minimum", lambda values: [values.min()]),
        ("max maximum", lambda values: [values.max()]),
        ("range", lambda values: [values.max() - values.min()]),
    )
    for label in labels.split()
}  # fmt: skip
# At the end of a table these need no check. N, SD or Max may as well name a sample.
_PLAIN_LABELS = frozenset(
    ("total", "totals", "grandtotal", "sum", "summe", "gesamt", "mean", "average", "avg"),
) | {"mittelwert", "moyenne", "stdev", "stddev", "standarddeviation"}


def label_of(cells: Sequence[str]) -> str:
    """The letters of a row's first cell that is not empty, as far as any bracket."""
    first = next(filter(None, map(str.strip, cells)), "")
    return "".join(re.findall(r"\w", first.partition("(")[0])).lower()


def is_plain_summary(label: str) -> bool:
    return label in _PLAIN_LABELS


def may_be_summary(label: str) -> bool:
    return label in _STATISTICS


def confirmed_summaries(rows: Sequence[list[str]], numeric: Sequence[int]) -> set[int]:
    """The rows whose numbers are what their label says of those above, and others under them."""
    firsts = [next(filter(str.strip, row), "") for row in rows]
    labels = {first: _statistic_named(first) for first in set(firsts) if not first[:1].isdigit()}
    named = [at for at, first in enumerate(firsts) if labels.get(first)]
    if not named or len(named) > _MOST_SUMMARIES or len(rows) - len(named) < 2:
        return set()
    values = np.array([[_value(row, column) for column in numeric] for row in rows])
    found: set[int] = set()
    start = 0
    for run in np.split(named, np.flatnonzero(np.diff(named) > 1) + 1):
        data = np.delete(values[: run[0]], sorted(found), axis=0)
        for position, at in enumerate(run.tolist()):
            cells = [rows[at][column] if column < len(rows[at]) else "" for column in numeric]
            # A sample that is called N may be the last of the data.
            above = (values[start:at], values[start : run[0]], data)
            if any(_agrees(labels[firsts[at]], cells, part) for part in above):
                found.update(run[position:].tolist())
                start = run[-1] + 1
                break
    rest = [at for at in range(start, len(rows)) if firsts[at]]
    if found and len(rest) <= _MOST_OTHER_ROWS and len({firsts[at] for at in rest}) == len(rest):
        found.update(at for at in rest if not any(_is_like(firsts[at], f) for f in firsts[:start]))
    return found


def _is_like(label: str, other: str) -> bool:
    """As S9 is like S8."""
    return re.sub(r"\d+", "", label) == re.sub(r"\d+", "", other)


def _statistic_named(cell: str) -> str:
    """'mean' for Mean, Mean value and Group mean."""
    candidates = [label_of([cell]), *re.findall(r"[^\W\d]{3,}", cell.lower())]
    return next(filter(may_be_summary, candidates), "")


def _value(row: Sequence[str], column: int) -> float:
    cell = row[column] if column < len(row) else ""
    value = read_number(cell, POINT if POINT in cell else COMMA)
    return math.nan if value is None else value


def _agrees(label: str, cells: list[str], rows: Array) -> bool:
    """Whether most of the cells' numbers, but for their rounding, are the statistic of the rows."""
    votes = []
    for at, cell in enumerate(cells):
        stated, values = _value(cells, at), rows[:, at][np.isfinite(rows[:, at])]
        if not math.isfinite(stated) or len(values) < 2:
            continue
        decimals = re.search(r"[.,](\d{1,20})", cell)
        slack = 0.5 * 10.0 ** -len(decimals[1] if decimals else "") + _TOLERANCE * abs(stated)
        with np.errstate(all="ignore"):
            if any(abs(stated - value) <= slack for value in _STATISTICS[label](values)):
                # A column that is constant is its own mean, least and greatest in every row.
                votes += [True] * bool((values != stated).any())
            else:
                votes.append(False)
    return 2 * sum(votes) > len(votes)
