"""How a method got on: its iterations, and the runners-up of a grid."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from nlsq_cli.limits import MAX_PARAMETERS
from nlsq_cli.report.document import (
    Column,
    Role,
    Section,
    Table,
    number_columns,
    numbers,
    section,
)
from nlsq_cli.report.layout.text_table import width_taken
from nlsq_cli.report.layout.wrapping import WIDTH
from nlsq_cli.report.standard.view import AnalysisView
from nlsq_cli.results import State, Status
from nlsq_cli.util.wording import counted

if TYPE_CHECKING:
    from nlsq_cli.report.standard.precision import FitFormatter
    from nlsq_cli.results import Iteration

_SSE_DIGITS = 6
_PARAMETER_DIGITS = 5
_FIRST_ROWS, _LAST_ROWS = 3, 2  # of a short log
_SKIPPED = "..."
# The other methods go on to the limit of rounding, which then decides when and why they stop.
_WITH_TOLERANCES = ("marquardt", "trust-region", "gauss-newton", "simplex")
_COUNTED = (*_WITH_TOLERANCES, "newton", "bfgs", "steepest", "secant")


def iteration_log(view: AnalysisView) -> list[Section]:
    """It ends where the printed digits stop changing: rounding decides what steps come after."""
    formatter, whole = view.formatter, view.prints("iterations")
    steps = formatter.solution.run.iterations
    count = len(steps)
    if not count or formatter.failed or formatter.by_chance:
        return []
    while count > 1 and _alike(formatter, steps[count - 2], steps[-1]):
        count -= 1
    if formatter.is_near_rounding(steps[-1].sse):
        steps = (*steps[: count - 1], steps[-1])
    chosen: list[int | None] = list(range(count))
    if not whole and count > _FIRST_ROWS + _LAST_ROWS + 1:
        chosen[_FIRST_ROWS:-_LAST_ROWS] = [None]
    keys = [numbers("step", (_SKIPPED if i is None else str(i) for i in chosen))]
    rows = [None if i is None else steps[i] for i in chosen]
    if any(step.halvings is not None for step in steps):
        halvings = (str(row.halvings or 0) if row else "" for row in rows)
        keys.append(numbers("halvings", halvings))
    columns = _columns(formatter, rows, whole or _is_small(formatter))
    if not whole and width_taken(keys + columns) > WIDTH:
        columns = columns[:1]
    body = Table(keys, columns, _ending(formatter))
    return section("ITERATIONS (until these digits stop changing)", body, role=Role.DETAIL)


def runners_up(view: AnalysisView) -> list[Section]:
    formatter = view.formatter
    points = formatter.solution.run.runners_up
    if not points:
        return []
    ranks = numbers("rank", map(str, range(1, len(points) + 1)))
    return section(
        "BEST POINTS OF THE GRID", Table([ranks], _columns(formatter, points)), role=Role.DETAIL
    )


def _ending(formatter: FitFormatter) -> str:
    """How long a named method took, and the rule that stopped it if the verdict will not say."""
    fit = formatter.fit
    if fit.method not in _COUNTED or formatter.exact or fit.status is Status.EVALUATED:
        return ""
    count = counted(len(formatter.solution.run.iterations) - 1, "iteration")
    by_rule = fit.status is Status.CONVERGED and fit.method in _WITH_TOLERANCES
    return f"Stopped after {count}. {formatter.solution.run.message if by_rule else ''}"


def _moving(formatter: FitFormatter) -> dict[int, str]:
    rows = enumerate(zip(formatter.fit.parameters, formatter.solution.states, strict=True))
    return {
        j: name
        for j, (name, state) in rows
        if state is not State.FIXED and not formatter.is_arbitrary(j)
    }


def _is_small(formatter: FitFormatter) -> bool:
    """A joint fit of very many groups is followed by its SSE alone."""
    return len(formatter.solution.states) <= MAX_PARAMETERS


def _row(formatter: FitFormatter, step: Iteration, moving: Iterable[int]) -> list[str]:
    values = (formatter.parameter(j, step.parameters[j], _PARAMETER_DIGITS) for j in moving)
    return [formatter.sum_of_squares(step.sse, _SSE_DIGITS), *values]


def _alike(formatter: FitFormatter, step: Iteration, last: Iteration) -> bool:
    compared = slice(1 if formatter.is_near_rounding(step.sse) else 0, None)
    moving = _moving(formatter) if _is_small(formatter) else {}
    return _row(formatter, step, moving)[compared] == _row(formatter, last, moving)[compared]


def _columns(
    formatter: FitFormatter, steps: Sequence[Iteration | None], parameters: bool = True
) -> list[Column]:
    moving = _moving(formatter) if parameters else {}
    headings = [formatter.errors.short_criterion, *moving.values()]
    rows = [_row(formatter, step, moving) if step else [""] * len(headings) for step in steps]
    return number_columns(headings, rows)
