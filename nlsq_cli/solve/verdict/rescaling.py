"""Advice to shift or divide a column, given only when trying it shows that it helps.

The model on the changed column is first fitted to the present curve. If it cannot give that curve
it is another model, as a*(x - 1990)^b is not a*x^b. If it can, it goes on to the data.
"""

from __future__ import annotations

from collections.abc import Iterator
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
_MAX_TRIED = 3  # problems of a batch; the others are taken to be like them
_UNDERFLOW = Notice("rescale", "the squares of the residuals underflow: rescale the response")
_ONLY = np.zeros(1, dtype=np.intp)


class _Change(NamedTuple):
    name: str
    origin: float = 0.0
    unit: float = 1.0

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
    rescaling = _Rescaling(bounded)
    for row in np.flatnonzero(wanted & ~result.exact & ~underflows).tolist():
        one = points.take(np.array([row]))
        if notice := rescaling.advice(one, out_of_range=out_of_range[row], runs_off=runs_off[row]):
            advice[row] = notice
    return advice


class _Rescaling:
    def __init__(self, bounded: BoundedObjective) -> None:
        self._bounded = bounded
        self._tried = 0
        self._helpful: set[tuple[str, bool]] = set()  # the column, and whether by a shift

    def advice(self, one: Iterates, *, out_of_range: bool, runs_off: bool) -> Notice | None:
        alone = self._bounded.part(one.members).sample(PROBE_CASES)
        changes = list(_changes(alone.objective, out_of_range=out_of_range))
        if alone.objective.is_plain and not alone.objective.is_slow:
            change = self._first_helpful(alone, one.theta, changes)
        else:  # too dear to try, so only where nothing else explains an overflow
            change = changes[0] if changes and out_of_range and not runs_off else None
        if change is None:
            return None
        fault = (
            "the model overflows or underflows before it reaches a minimum"
            if out_of_range
            else "rounding makes some parameters look alike"
        )
        return Notice(
            "rescale", f"{fault}: rescale column {change.name}, by writing {change} for it"
        )

    def _first_helpful(
        self, alone: BoundedObjective, theta: Array, changes: list[_Change]
    ) -> _Change | None:
        self._tried += bool(changes)
        for change in changes:
            kind = change.name, bool(change.origin)
            if self._tried <= _MAX_TRIED and _helps(alone, theta, change):
                self._helpful.add(kind)
                return change
            if self._tried > _MAX_TRIED and kind in self._helpful:
                return change
        return None


def _changes(objective: Objective, *, out_of_range: bool) -> Iterator[_Change]:
    columns = sorted(objective.columns.items(), key=lambda item: -_remoteness(item[1])[0])
    for name, column in columns[:_MAX_COLUMNS]:
        if _remoteness(column)[0] > (_REMOTE if out_of_range else _HIDES_RANK):
            place = int(np.floor(np.log10(np.ptp(column))))
            yield _Change(name, origin=round(float(column.min()), 1 - place))
        unit = float(f"{np.abs(column).max():.2g}")
        if out_of_range and unit and not 1 / _UNUSUAL_SIZE < unit < _UNUSUAL_SIZE:
            yield _Change(name, unit=unit)


def _remoteness(column: Array) -> Array:
    """How far each problem's column lies from 0, in multiples of its range."""
    spread = np.ptp(column, axis=1)
    return np.abs(column).max(axis=1) / np.where(spread > 0, spread, np.inf)


def _helps(alone: BoundedObjective, theta: Array, change: _Change) -> bool:
    from nlsq_cli.solve.search.starts import quick_start

    objective, bounds = alone.objective, (alone.lower, alone.upper)
    sse = objective.sse(theta)
    columns = {change.name: (objective.columns[change.name] - change.origin) / change.unit}
    curve = objective.model.values(theta, objective.model.prepare(objective.columns))
    imitation = BoundedObjective(objective.altered(columns=columns, observed=curve), *bounds)
    start = quick_start(imitation, theta, DEFAULT_SEED)
    if not imitation.objective.sse(start)[0] <= CLEARLY_LOWER_SSE * sse[0]:
        return False
    changed = BoundedObjective(objective.altered(columns=columns), *bounds)
    end = fit_by_qr(changed, start, _ONLY, BULK.trials)
    rounding = end.stationarity.rounding_sse
    is_sound = end.stationarity.regular & ~is_lower(sse, end.points.sse, rounding)
    is_better = end.converged & is_lower(end.points.sse, sse, rounding, CLEARLY_LOWER_SSE)
    return bool(((is_sound | is_better) & ~is_out_of_range(changed, end.points))[0])
