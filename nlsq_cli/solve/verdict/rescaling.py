"""Advice to shift or divide a column, given only when trying it shows that it helps.

The model on the changed column is first fitted to the present curve. If it cannot give that curve
it is another model, as a*(x - 1990)^b is not a*x^b. If it can, it goes on to the data.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import compress
from typing import NamedTuple

import numpy as np

from nlsq_cli.errors import Notice
from nlsq_cli.problem import DEFAULT_SEED
from nlsq_cli.solve.core.bounded_objective import BoundedObjective, Iterates
from nlsq_cli.solve.core.local_fit import BULK, BatchResult, fit_by_qr
from nlsq_cli.solve.core.objective import Objective
from nlsq_cli.solve.tolerances import CLEARLY_LOWER_SSE, PROBE_CASES, is_lower
from nlsq_cli.solve.verdict.domain import is_out_of_range, squares_underflow
from nlsq_cli.util.arrays import Array

_REMOTE = 3  # times its range: a column nearer to 0 than this gains nothing by a shift
_HIDES_RANK = 20  # and at this, its seventh power is lost in the rounding of the lower ones
_UNUSUAL_SIZE = 10  # times larger or smaller than 1
_MAX_COLUMNS = 2
_SAME_CURVE = 1e-6  # of the SSE: no closer imitation is searched for
_MAX_TRIED = 3  # problems of a batch; the others are taken to be like them
_UNDERFLOW = Notice("rescale", "the squares of the residuals underflow: rescale the response")


class _Change(NamedTuple):
    name: str
    origin: float = 0.0
    unit: float = 1.0

    @property
    def kind(self) -> tuple[str, bool]:
        """The column, and whether it is shifted."""
        return self.name, bool(self.origin)

    def __str__(self) -> str:
        if self.origin:
            return f"({self.name} {'-' if self.origin > 0 else '+'} {abs(self.origin):.15g})"
        return f"{self.name}/{self.unit:g}"


def rescaling_advice(
    bounded: BoundedObjective, result: BatchResult, out_of_range: Array, runs_off: Array
) -> dict[int, Notice]:
    """By row, for fits that are not regular."""
    points, stationarity = result.points, result.stationarity
    underflows = squares_underflow(bounded, points)
    advice = dict.fromkeys(np.flatnonzero(underflows).tolist(), _UNDERFLOW)
    is_remote = np.zeros_like(underflows)
    for column in bounded.objective.part(points.members).columns.values():
        is_remote |= _remoteness(column) > _HIDES_RANK
    collinear = (stationarity.unidentified & ~stationarity.no_effect).any(axis=1)
    wanted = out_of_range | (is_remote & (runs_off | ~result.converged | collinear))
    rows = np.flatnonzero(wanted & ~result.exact & ~underflows).tolist()
    if not rows:
        return advice
    sample = bounded.sample(PROBE_CASES)
    changes = {
        row: list(_changes(sample.objective, points.members[row], out_of_range=out_of_range[row]))
        for row in rows
    }
    if sample.objective.is_plain and not sample.objective.is_slow:
        chosen = _first_helpful(sample, points, {row: own for row, own in changes.items() if own})
    else:  # too dear to try, so only where nothing else explains an overflow
        unexplained = out_of_range & ~runs_off
        chosen = {row: own[0] for row, own in changes.items() if own and unexplained[row]}
    for row, change in chosen.items():
        fault = (
            "the model overflows or underflows before it reaches a minimum"
            if out_of_range[row]
            else "rounding makes some parameters look alike"
        )
        remedy = f"rescale column {change.name}, by writing {change} for it"
        advice[row] = Notice("rescale", f"{fault}: {remedy}")
    return advice


def _first_helpful(
    bounded: BoundedObjective, points: Iterates, changes: dict[int, list[_Change]]
) -> dict[int, _Change]:
    """Of each row's changes, the first that helps, if any does."""
    tried = [(row, change) for row in list(changes)[:_MAX_TRIED] for change in changes[row]]
    if not tried:
        return {}
    helps = _help(bounded, points.take(np.array([row for row, _ in tried])), [c for _, c in tried])
    chosen: dict[int, _Change] = {}
    for row, change in compress(tried, helps):
        chosen.setdefault(row, change)
    kinds = {change.kind for change in chosen.values()}
    for row in list(changes)[_MAX_TRIED:]:
        if alike := [change for change in changes[row] if change.kind in kinds]:
            chosen[row] = alike[0]
    return chosen


def _changes(objective: Objective, member: int, *, out_of_range: bool) -> Iterator[_Change]:
    own = {name: column[member % len(column)] for name, column in objective.columns.items()}
    for name, column in sorted(own.items(), key=lambda item: -_remoteness(item[1]))[:_MAX_COLUMNS]:
        if _remoteness(column) > (_REMOTE if out_of_range else _HIDES_RANK):
            place = int(np.floor(np.log10(np.ptp(column))))
            yield _Change(name, origin=round(float(column.min()), 1 - place))
        unit = float(f"{np.abs(column).max():.2g}")
        if out_of_range and unit and not 1 / _UNUSUAL_SIZE < unit < _UNUSUAL_SIZE:
            yield _Change(name, unit=unit)


def _remoteness(column: Array) -> Array:
    """How far each problem's column lies from 0, in multiples of its range."""
    spread = np.ptp(column, axis=-1)
    return np.abs(column).max(axis=-1) / np.where(spread > 0, spread, np.inf)


def _help(bounded: BoundedObjective, points: Iterates, changes: list[_Change]) -> Array:
    """Whether each change helps its fit."""
    from nlsq_cli.solve.search.starts import quick_starts

    objective, bounds = bounded.objective.part(points.members), bounded.bounds(points.members)
    sse, shape = objective.sse(points.theta), (len(changes), objective.length)
    columns = {name: np.array(np.broadcast_to(c, shape)) for name, c in objective.columns.items()}
    for row, (name, origin, unit) in enumerate(changes):
        columns[name][row] = (columns[name][row] - origin) / unit
    curves = objective.model.values(points.theta, objective.model.prepare(objective.columns))
    imitation = BoundedObjective(objective.altered(columns=columns, observed=curves), *bounds)
    starts = quick_starts(imitation, points.theta, DEFAULT_SEED, enough=_SAME_CURVE * sse)
    helps = imitation.objective.sse(starts) <= CLEARLY_LOWER_SSE * sse
    if not len(rows := np.flatnonzero(helps)):
        return helps
    changed, sse = BoundedObjective(objective.altered(columns=columns), *bounds), sse[rows]
    end = fit_by_qr(changed, starts[rows], rows, BULK.trials)
    rounding = end.stationarity.rounding_sse
    is_sound = end.stationarity.regular & ~is_lower(sse, end.points.sse, rounding)
    is_better = end.converged & is_lower(end.points.sse, sse, rounding, CLEARLY_LOWER_SSE)
    helps[rows] = (is_sound | is_better) & ~is_out_of_range(changed, end.points)
    return helps
