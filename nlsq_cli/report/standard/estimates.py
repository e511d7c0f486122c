"""The tables of one fit: its parameters, its variance, and its matrices."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from nlsq_cli.problem import Interval
from nlsq_cli.report.document import (
    Section,
    Table,
    beside,
    number_columns,
    numbers,
    section,
    words,
)
from nlsq_cli.report.intervals import intervals_name
from nlsq_cli.report.numbers import MISSING, decimals, probability, significant
from nlsq_cli.report.standard.precision import RATIO_DIGITS
from nlsq_cli.report.standard.view import AnalysisView
from nlsq_cli.results import State

if TYPE_CHECKING:
    from collections.abc import Sequence

    from nlsq_cli.report.standard.precision import FitFormatter
    from nlsq_cli.results import Estimate

STATE_WORDS = {
    State.FIXED: "fixed",
    State.AT_LOWER: "lower bound",
    State.AT_UPPER: "upper bound",
    State.UNIDENTIFIED: "unidentified",
}
_R_DIGITS = 5
_R_NOISE = 1e-7  # of the length of a column: what the estimates' own noise does to it


def parameter_table(view: AnalysisView) -> list[Section]:
    problem, formatter = view.problem, view.formatter
    if formatter.failed:
        return []
    rows = [
        _parameter_row(formatter, j, row) for j, row in enumerate(formatter.fit.parameters.values())
    ]
    statistic = "t" if formatter.solution.sandwich else problem.error_model.statistic
    headings = ("estimate", "std. error", statistic, "p")
    *columns, lower, upper = number_columns((*headings, "lower", "upper"), rows)
    names = words("", formatter.fit.parameters)
    if problem.requests.interval is Interval.BAYES:  # whose intervals have a table of their own
        return section("PARAMETERS (the best fit, without any prior)", Table([names], columns))
    body = Table([names], [*columns, beside(lower, upper)])
    return section(f"PARAMETERS (with {intervals_name(problem.requests)})", body)


def variance_table(view: AnalysisView) -> list[Section]:
    formatter = view.formatter
    fit, anova = formatter.fit, formatter.fit.anova
    if anova is None or formatter.failed:
        return []
    rows = {"Model": anova.model, "Residual": anova.residual}
    if anova.corrected_total:
        rows |= {"Uncorrected total": anova.total, "Corrected total": anova.corrected_total}
    else:
        rows["Total"] = anova.total
    below = [""] * (len(rows) - 2)
    means = [formatter.sum_of_squares(row.ms, df=row.df) for row in (anova.model, anova.residual)]
    columns = [
        numbers("df", (str(row.df) for row in rows.values())),
        numbers("sum of squares", (formatter.sum_of_squares(row.ss) for row in rows.values())),
        numbers("mean square", means + below),
        numbers("F", [formatter.scaled(anova.f, RATIO_DIGITS), "", *below]),
    ]
    summary = (
        f"Residual SD {formatter.residual_sd()}, pseudo R-squared {decimals(fit.r_squared, 6)}, "
        f"AICc {formatter.criterion(fit.aicc)}"
    )
    return section("ANALYSIS OF VARIANCE", Table([words("", rows)], columns, summary))


def correlation_matrix(view: AnalysisView) -> list[Section]:
    formatter = view.formatter
    free = [j for j, state in enumerate(formatter.solution.states) if state is State.FREE]
    if len(free) < 2 or not formatter.has_scatter:
        return []
    matrix = formatter.fit.correlation
    if matrix is None:
        return []
    body = _matrix(formatter, free, lambda i, j: decimals(matrix[i, j], 4) if j <= i else "")
    return section("CORRELATIONS OF THE ESTIMATES", body)


def r_matrix(view: AnalysisView) -> list[Section]:
    formatter = view.formatter
    if formatter.failed:
        return []
    matrix = formatter.solution.r_matrix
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

    body = _matrix(formatter, range(len(matrix)), cell)._replace(
        footnote=f"Rank {formatter.fit.rank}"
    )
    return section("R MATRIX OF THE JACOBIAN", body)


def _parameter_row(formatter: FitFormatter, index: int, row: Estimate) -> list[str]:
    estimate = formatter.parameter(index, row.estimate, se=row.se)
    if row.state is not State.FREE:
        return [estimate, STATE_WORDS[row.state], "", "", "", ""]
    error = formatter.error(row.se)
    if error == MISSING:
        return [estimate, *[MISSING] * 5]
    t = "0" if formatter.is_zero(index, row.estimate) else formatter.error(row.t, RATIO_DIGITS)
    return [estimate, error, t, probability(row.p), *formatter.parameter_interval(row)]


def _matrix(
    formatter: FitFormatter, among: Sequence[int], cell: Callable[[int, int], str]
) -> Table:
    names = list(formatter.fit.parameters)
    columns = [numbers(names[j], (cell(i, j) for i in among)) for j in among]
    return Table([words("", (names[i] for i in among))], columns)
