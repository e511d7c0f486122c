"""BY: one table, with a row for each group."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from nlsq_cli.report.numbers import MISSING
from nlsq_cli.report.standard.estimates import intervals_name
from nlsq_cli.report.standard.text_table import (
    Column,
    beside,
    fits_across,
    numbers,
    section,
    table,
    words,
    wrapped,
)
from nlsq_cli.report.standard.verdict import status_words
from nlsq_cli.results import State, Status

if TYPE_CHECKING:
    from nlsq_cli.problem import Problem
    from nlsq_cli.report.standard.precision import FitFormatter


class _Style(NamedTuple):
    estimate_digits: int
    error_digits: int
    residual_sd: bool


_STYLES = (_Style(7, 4, True), _Style(6, 3, True), _Style(5, 2, True), _Style(5, 2, False))
_TRIAL_ROWS = 200
_MARKS = {State.AT_LOWER: "min", State.AT_UPPER: "max", State.UNIDENTIFIED: "?"}
_MARK_MEANINGS = {
    State.AT_LOWER: "on its lower bound",
    State.AT_UPPER: "on its upper bound",
    State.UNIDENTIFIED: "not identifiable",
}


def label_columns(groups: Sequence[Mapping[str, str] | None]) -> list[Column]:
    """The columns that name the group of each row; none where there are no groups."""
    names = groups[0] or {} if groups else {}
    return [words(name, (group[name] for group in groups if group)) for name in names]


def group_table(problem: Problem, fits: Sequence[FitFormatter]) -> list[str]:
    """With as many digits as let the table fit the page."""
    keys = label_columns([shown.fit.group for shown in fits])
    keys.append(numbers("n", (str(shown.fit.n) for shown in fits)))
    if any(shown.fit.status is not Status.CONVERGED for shown in fits):
        keys.append(words("status", map(_status, fits)))
    # The style is chosen on some of the rows, as formatting them all is most of the work.
    trial = fits[:: len(fits) // _TRIAL_ROWS + 1]
    roomy = (style for style in _STYLES if fits_across(keys + _columns(problem, trial, style)))
    columns = _columns(problem, fits, next(roomy, _STYLES[-1]))
    return section("PARAMETERS OF EACH GROUP", table(keys, columns), _legend(fits))


def interval_table(problem: Problem, fits: Sequence[FitFormatter]) -> list[str]:
    columns = []
    for _, name in _fitted(problem):
        ends = [shown.parameter_interval(shown.fit.parameters[name]) for shown in fits]
        lower, upper = zip(*ends, strict=True)
        columns.append(beside(numbers(f"{name} lower", lower), numbers("upper", upper)))
    keys = label_columns([shown.fit.group for shown in fits])
    heading = f"INTERVALS OF EACH GROUP ({intervals_name(problem.requests)})"
    return section(heading, table(keys, columns))


def _status(shown: FitFormatter) -> str:
    status = shown.fit.status
    return "ok" if status is Status.CONVERGED else status_words(status).upper()


def _fitted(problem: Problem) -> list[tuple[int, str]]:
    return [(j, p.name) for j, p in enumerate(problem.parameters) if not p.fixed]


def _columns(problem: Problem, fits: Sequence[FitFormatter], style: _Style) -> list[Column]:
    columns = []
    for index, name in _fitted(problem):
        estimates, errors = zip(*_cells(fits, index, name, style), strict=True)
        columns.append(beside(numbers(name, estimates), numbers("se", errors)))
    if style.residual_sd:
        deviations = (shown.residual_sd(style.error_digits + 1) for shown in fits)
        columns.append(numbers("res. SD", deviations))
    return columns


def _cells(
    fits: Sequence[FitFormatter], index: int, name: str, style: _Style
) -> Iterable[tuple[str, str]]:
    for shown in fits:
        row = shown.fit.parameters[name]
        if shown.failed:
            yield MISSING, MISSING
        else:
            estimate = shown.parameter(index, row.estimate, style.estimate_digits, row.se)
            yield estimate, _MARKS.get(row.state) or shown.error(row.se, style.error_digits)


def _legend(fits: Sequence[FitFormatter]) -> list[str]:
    states = {state for shown in fits if not shown.failed for state in shown.solution.states}
    marks = [
        f"{_MARKS[state]}: {text}" for state, text in _MARK_MEANINGS.items() if state in states
    ]
    return wrapped("; ".join(marks))
