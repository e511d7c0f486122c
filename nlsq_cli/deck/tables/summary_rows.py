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
_MOST_UNNAMED = 6  # rows at the end that may be summaries with no known label
_QUARTILES = ["25%", "50%", "75%"]  # as pandas' describe() labels them


def _deviations(values: Array) -> list[float]:
    return [values.std(ddof=1), values.std()]


# What each label may stand for. The labels are in lower case, and without blanks or marks.
_STATISTICS: dict[str, Callable[[Array], Sequence[float]]] = {
    label: statistic
    for labels, statistic in (
        ("mean means average averages avg ave mittelwert mittel mw moyenne media promedio "
         "среднее 平均 平均值 平均値", lambda values: [values.mean()]),
        ("total totals grandtotal subtotal sum summe gesamt somme suma итого 合計 合计",
         lambda values: [values.sum()]),
        ("sd std stdev stddev stdevp standarddeviation stabw standardabweichung écarttype",
         _deviations),
        ("se sem stderr stderror standarderror",
         lambda values: [values.std(ddof=1) / math.sqrt(len(values))]),
        ("cv rsd", lambda v: [scale * v.std(ddof=1) / v.mean() for scale in (1, 100)]),
        ("var variance", lambda values: [sd**2 for sd in _deviations(values)]),
        ("n count anzahl", lambda values: [len(values)]),
        ("geomean geometricmean", lambda values: [np.exp(np.log(values).mean())]),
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
    if "25%" in firsts and firsts[firsts.index("25%") - 1 :][:4] == ["min", *_QUARTILES]:
        labels |= dict.fromkeys(_QUARTILES, "median")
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
            parts = above if run[0] else (values[run[-1] + 1 :],)  # it may head the table
            if any(_agrees(labels[firsts[at]], cells, part) for part in parts):
                found.update(run[position:].tolist())
                start = run[-1] + 1
                break
    rest = [at for at in range(start, len(rows)) if firsts[at]]
    if (
        start > len(found)
        and len(rest) <= _MOST_OTHER_ROWS
        and len({firsts[at] for at in rest}) == len(rest)
    ):
        found.update(at for at in rest if not any(_is_like(firsts[at], f) for f in firsts[:start]))
    return found


def unnamed_summaries(rows: Sequence[list[str]], numeric: Sequence[int]) -> set[int]:
    """The last rows, if they stand apart and the first is the mean or sum of every column above."""
    filled = [at for at, row in enumerate(rows) if any(map(str.strip, row))]
    for count in range(1, min(_MOST_UNNAMED, len(filled) - 3) + 1):
        at, above = filled[-count], filled[:-count]
        is_spaced = at - above[-1] > above[-1] - above[-2]
        if not is_spaced and not _is_marked([rows[k] for k in (*above[-3:], at)], numeric):
            continue
        values = np.array([[_value(rows[k], column) for column in numeric] for k in above])
        stated = [
            (rows[at][column], own[np.isfinite(own)])
            for column, own in zip(numeric, values.T, strict=True)
            if math.isfinite(_value(rows[at], column)) and np.isfinite(own).any()
        ]
        if _is_exactly(np.mean, stated) or _is_exactly(np.sum, stated):
            return set(filled[-count:])
    return set()


def _is_marked(rows: list[list[str]], numeric: Sequence[int]) -> bool:
    """Whether the text of the last row breaks a pattern that the others share."""
    *others, last = (
        [cell.strip() for at, cell in enumerate(row) if at not in numeric and cell.strip()]
        for row in rows
    )
    first, *rest = map("".join, others)
    is_unlike = all(_is_like(first, other) for other in rest) and not _is_like(first, "".join(last))
    return is_unlike and (bool(first) or any(map(_statistic_named, last)))


def _is_exactly(statistic: Callable[[Array], float], stated: list[tuple[str, Array]]) -> bool:
    """To every digit shown. The centre of a design can be near the means, so one must show many."""
    telling = False
    for cell, values in stated:
        with np.errstate(all="ignore"):
            value, slack = _value([cell], 0), _rounding(cell) + 1e-12 * np.abs(values).sum()
            if not abs(value - statistic(values)) <= slack:
                return False
            is_fine = _rounding(cell.strip().rstrip("0")) < _TOLERANCE * np.ptp(values)
            telling |= bool(is_fine and value not in values)
    return telling and len(stated) > 1


def _rounding(cell: str) -> float:
    decimals = re.search(r"[.,](\d{1,20})", cell)
    return 0.5 * 10.0 ** -len(decimals[1] if decimals else "")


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
        slack = _rounding(cell) + _TOLERANCE * abs(stated)
        with np.errstate(all="ignore"):
            if any(abs(stated - value) <= slack for value in _STATISTICS[label](values)):
                # A column that is constant is its own mean, least and greatest in every row.
                votes += [True] * bool((values != stated).any())
            else:
                votes.append(False)
    return 2 * sum(votes) > len(votes)
