"""The tables of one fit: its parameters, its variance, and its matrices."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from nlsq_cli.problem import Interval
from nlsq_cli.report.numbers import MISSING, decimals, percent, probability, significant
from nlsq_cli.report.standard.precision import RATIO_DIGITS
from nlsq_cli.report.standard.text_table import (
    Column,
    beside,
    number_columns,
    numbers,
    section,
    table,
    words,
    wrapped,
)
from nlsq_cli.results import State

if TYPE_CHECKING:
    from collections.abc import Sequence

    from nlsq_cli.problem import Problem, Requests
    from nlsq_cli.report.standard.precision import FitFormatter
    from nlsq_cli.results import Estimate

STATE_WORDS = {
    State.FIXED: "fixed",
    State.AT_LOWER: "lower bound",
    State.AT_UPPER: "upper bound",
    State.UNIDENTIFIED: "unidentified",
}
_INTERVAL_NAMES = {
    Interval.WALD: "Wald",
    Interval.PROFILE: "profile",
    Interval.BOOTSTRAP: "bootstrap",
}
_R_DIGITS = 5
_R_NOISE = 1e-7  # of the length of a column: what the estimates' own noise does to it


def intervals_name(requests: Requests) -> str:
    return f"{percent(requests.level)} {_INTERVAL_NAMES[requests.interval]} intervals"


def parameter_table(problem: Problem, shown: FitFormatter) -> list[str]:
    if shown.failed:
        return []
    rows = [_parameter_row(shown, j, row) for j, row in enumerate(shown.fit.parameters.values())]
    headings = ("estimate", "std. error", problem.error_model.statistic, "p")
    *columns, lower, upper = number_columns((*headings, "lower", "upper"), rows)
    names = words("", shown.fit.parameters)
    body = table([names], [*columns, beside(lower, upper)])
    return section(f"PARAMETERS (with {intervals_name(problem.requests)})", body)


def variance_table(shown: FitFormatter) -> list[str]:
    fit, anova = shown.fit, shown.fit.anova
    if anova is None or shown.failed:
        return []
    rows = {"Model": anova.model, "Residual": anova.residual}
    if anova.corrected_total:
        rows |= {"Uncorrected total": anova.total, "Corrected total": anova.corrected_total}
    else:
        rows["Total"] = anova.total
    below = [""] * (len(rows) - 2)
    means = [shown.sum_of_squares(row.ms, df=row.df) for row in (anova.model, anova.residual)]
    columns = [
        numbers("df", (str(row.df) for row in rows.values())),
        numbers("sum of squares", (shown.sum_of_squares(row.ss) for row in rows.values())),
        numbers("mean square", means + below),
        numbers("F", [shown.scaled(anova.f, RATIO_DIGITS), "", *below]),
    ]
    summary = (
        f"Residual SD {shown.residual_sd()}, pseudo R-squared {decimals(fit.r_squared, 6)}, "
        f"AICc {shown.criterion(fit.aicc)}"
    )
    return section("ANALYSIS OF VARIANCE", table([words("", rows)], columns) + wrapped(summary))


def correlation_matrix(shown: FitFormatter) -> list[str]:
    free = [j for j, state in enumerate(shown.solution.states) if state is State.FREE]
    if len(free) < 2 or not shown.has_scatter:
        return []
    matrix = shown.fit.correlation
    body = _matrix(shown, free, lambda i, j: decimals(matrix[i, j], 4) if j <= i else "")
    return section("CORRELATIONS OF THE ESTIMATES", body)


def r_matrix(shown: FitFormatter) -> list[str]:
    if shown.failed:
        return []
    matrix = shown.fit.r_matrix
    lengths = [sum(abs(x) for x in column if x == x) for column in matrix.T.tolist()]
    # Below a pivot that is only rounding, the factor is arbitrary.
    sound = [abs(matrix[i, i]) > _R_NOISE * length for i, length in enumerate(lengths)]
    first_unsound = sound.index(False) if False in sound else len(sound)

    def cell(i: int, j: int) -> str:
        if j < i:
            return ""
        if i >= first_unsound and (i, j) != (first_unsound, first_unsound):
            return MISSING
        return significant(matrix[i, j], _R_DIGITS, _R_NOISE * lengths[j])

    body = _matrix(shown, range(len(matrix)), cell) + wrapped(f"Rank {shown.fit.rank}")
    return section("R MATRIX OF THE JACOBIAN", body)


def _parameter_row(shown: FitFormatter, index: int, row: Estimate) -> list[str]:
    estimate = shown.parameter(index, row.estimate, se=row.se)
    if row.state is not State.FREE:
        return [estimate, STATE_WORDS[row.state], "", "", "", ""]
    error = shown.error(row.se)
    if error == MISSING:
        return [estimate, *[MISSING] * 5]
    t = "0" if shown.is_zero(index, row.estimate) else shown.error(row.t, RATIO_DIGITS)
    return [estimate, error, t, probability(row.p), *shown.parameter_interval(row)]


def _matrix(
    shown: FitFormatter, among: Sequence[int], cell: Callable[[int, int], str]
) -> list[str]:
    names = list(shown.fit.parameters)
    columns: list[Column] = [numbers(names[j], (cell(i, j) for i in among)) for j in among]
    return table([words("", (names[i] for i in among))], columns)
