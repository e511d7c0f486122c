"""BY: one table, with a row for each group."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from nlsq_cli.report.document import (
    Column,
    ColumnGroup,
    Section,
    Table,
    Text,
    beside,
    numbers,
    section,
    text,
    words,
)
from nlsq_cli.report.intervals import intervals_name
from nlsq_cli.report.layout.text_table import width_taken
from nlsq_cli.report.layout.wrapping import WIDTH
from nlsq_cli.report.numbers import MISSING
from nlsq_cli.report.standard.verdict import status_words
from nlsq_cli.report.standard.view import AnalysisView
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
STATE_MARKS = {State.AT_LOWER: "min", State.AT_UPPER: "max", State.UNIDENTIFIED: "?"}
_MARK_MEANINGS = {
    State.AT_LOWER: "on its lower bound",
    State.AT_UPPER: "on its upper bound",
    State.UNIDENTIFIED: "not identifiable",
}


def label_columns(groups: Sequence[Mapping[str, str] | None]) -> list[Column]:
    """The columns that name the group of each row; none where there are no groups."""
    names = groups[0] or {} if groups else {}
    return [words(name, (group[name] for group in groups if group)) for name in names]


def group_table(view: AnalysisView) -> list[Section]:
    """With as many digits as let the table fit the page."""
    problem, formatters = view.problem, view.formatters
    keys = label_columns([formatter.fit.group for formatter in formatters])
    keys.append(numbers("n", (str(formatter.fit.n) for formatter in formatters)))
    if any(formatter.fit.status is not Status.CONVERGED for formatter in formatters):
        keys.append(words("status", map(_status, formatters)))
    # The style is chosen on some of the rows, as formatting them all is most of the work.
    trial = formatters[:: len(formatters) // _TRIAL_ROWS + 1]
    room = WIDTH - width_taken(keys)
    roomy = (style for style in _STYLES if width_taken(_columns(problem, trial, style)) <= room)
    columns = _columns(problem, formatters, next(roomy, _STYLES[-1]))
    return section("PARAMETERS OF EACH GROUP", Table(keys, columns), _legend(formatters))


def interval_table(view: AnalysisView) -> list[Section]:
    problem, formatters = view.problem, view.formatters
    columns = []
    estimates = [{**(f.fit.noise or {}), **f.fit.parameters} for f in formatters]
    for name in (p.name for p in (*problem.parameters, *problem.noise) if not p.fixed):
        ends = [
            formatter.parameter_interval(own[name])
            for formatter, own in zip(formatters, estimates, strict=True)
        ]
        lower, upper = zip(*ends, strict=True)
        columns.append(beside(numbers(f"{name} lower", lower), numbers("upper", upper)))
    keys = label_columns([formatter.fit.group for formatter in formatters])
    heading = f"INTERVALS OF EACH GROUP ({intervals_name(problem.requests)})"
    return section(heading, Table(keys, columns))


def _status(formatter: FitFormatter) -> str:
    status = formatter.fit.status
    return "ok" if status is Status.CONVERGED else status_words(status).upper()


def _fitted(problem: Problem) -> list[tuple[int, str]]:
    return [(j, p.name) for j, p in enumerate(problem.parameters) if not p.fixed]


def _columns(
    problem: Problem, formatters: Sequence[FitFormatter], style: _Style
) -> list[Column | ColumnGroup]:
    columns: list[Column | ColumnGroup] = []
    for index, name in _fitted(problem):
        estimates, errors = zip(*_cells(formatters, index, name, style), strict=True)
        columns.append(beside(numbers(name, estimates), numbers("se", errors)))
    if style.residual_sd and problem.error_model.is_least_squares:
        deviations = (formatter.residual_sd(style.error_digits + 1) for formatter in formatters)
        columns.append(numbers("res. SD", deviations))
    return columns


def _cells(
    formatters: Sequence[FitFormatter], index: int, name: str, style: _Style
) -> Iterable[tuple[str, str]]:
    for formatter in formatters:
        row = formatter.fit.parameters[name]
        if formatter.failed:
            yield MISSING, MISSING
        else:
            estimate = formatter.parameter(index, row.estimate, style.estimate_digits, row.se)
            yield (
                estimate,
                STATE_MARKS.get(row.state) or formatter.error(row.se, style.error_digits),
            )


def _legend(formatters: Sequence[FitFormatter]) -> Text | None:
    states = {
        state
        for formatter in formatters
        if not formatter.failed
        for state in formatter.solution.states
    }
    marks = [
        f"{STATE_MARKS[state]}: {meaning}"
        for state, meaning in _MARK_MEANINGS.items()
        if state in states
    ]
    return text("; ".join(marks))
