"""What a listing says of an error model: its own parameters, and the figures of its fit."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from nlsq_cli.problem import Interval
from nlsq_cli.report.document import (
    Column,
    ColumnGroup,
    Section,
    Table,
    beside,
    number_columns,
    numbers,
    section,
    text,
    words,
)
from nlsq_cli.report.intervals import intervals_name
from nlsq_cli.report.numbers import MISSING, significant
from nlsq_cli.report.standard.estimates import STATE_WORDS
from nlsq_cli.report.standard.groups import STATE_MARKS, label_columns
from nlsq_cli.report.standard.precision import ERROR_DIGITS
from nlsq_cli.report.standard.view import AnalysisView
from nlsq_cli.results import State, Status
from nlsq_cli.util.wording import first_few

if TYPE_CHECKING:
    from nlsq_cli.report.standard.precision import FitFormatter
    from nlsq_cli.results import Estimate

_NOISE_DIGITS, _GROUP_DIGITS = 6, 4
_MOST_LINES, _GROUP_LINES = 40, 4


def error_model_table(view: AnalysisView) -> list[Section]:
    formatter, noise = view.formatter, view.fit.noise
    if formatter.failed:
        return []
    summary = ", ".join(f"{name} {value}" for name, value in _figures(formatter).items())
    summary = f"{summary[0].upper()}{summary[1:]}"
    if not noise:
        return section("ERROR MODEL", text(summary, _outliers(formatter)))
    rows = [_noise_row(formatter, row) for row in noise.values()]
    *columns, lower, upper = number_columns(("estimate", "std. error", "lower", "upper"), rows)
    if view.problem.requests.interval is Interval.BAYES:
        return section("ERROR MODEL", Table([words("", noise)], columns, summary))
    table = Table([words("", noise)], [*columns, beside(lower, upper)], summary)
    return section(f"ERROR MODEL (with {intervals_name(view.problem.requests)})", table)


def error_models_of_groups(view: AnalysisView) -> list[Section]:
    formatters = view.formatters
    columns: list[Column | ColumnGroup] = []
    for parameter in view.problem.noise:
        if not parameter.fixed:
            cells = [_group_cells(formatter, parameter.name) for formatter in formatters]
            columns.append(beside(*number_columns((parameter.name, "se"), cells)))
    figures = [{} if formatter.failed else _figures(formatter) for formatter in formatters]
    for name in next(filter(None, figures), ()):
        columns.append(numbers(name, (own.get(name, MISSING) for own in figures)))
    if view.problem.error_model.resists_outliers:
        lines = (f.fit.robust.outliers if f.fit.robust else () for f in formatters)
        columns.append(words("on lines", (first_few(own, _GROUP_LINES) for own in lines)))
    keys = label_columns([formatter.fit.group for formatter in formatters])
    return section("ERROR MODEL OF EACH GROUP", Table(keys, columns) if columns else None)


def _outliers(formatter: FitFormatter) -> str:
    lines = formatter.fit.robust.outliers if formatter.fit.robust else ()
    subject = "The outlier is on line" if len(lines) == 1 else "The outliers are on lines"
    return f"{subject} {first_few(lines, _MOST_LINES)}." if lines else ""


def _figures(formatter: FitFormatter) -> dict[str, str]:
    fit, errors = formatter.fit, formatter.errors
    figures = {}
    if fit.robust:
        figures["robust scale"] = formatter.residual_sd()
        figures["outliers"] = str(len(fit.robust.outliers))
    elif errors.criterion == "deviance":
        figures["deviance"] = formatter.sum_of_squares(fit.deviance, ERROR_DIGITS)
        figures["Pearson's chi-squared"] = formatter.sum_of_squares(fit.sse, ERROR_DIGITS)
    elif not errors.likelihood:
        figures["weighted SSE"] = formatter.sum_of_squares(fit.sse)
    if not fit.robust and (errors.hidden_noise or not errors.likelihood):
        figures["residual SD"] = formatter.residual_sd()
    figures["df"] = str(fit.df)
    if errors.likelihood:
        figures["log likelihood"] = formatter.criterion(fit.log_likelihood)
        figures["AIC"] = formatter.criterion(fit.aic)
    return figures


def _noise_row(formatter: FitFormatter, row: Estimate) -> list[str]:
    estimate = _estimate(formatter, row, _NOISE_DIGITS)
    if row.state is not State.FREE:
        return [estimate, STATE_WORDS[row.state], "", ""]
    if row.se is None:
        return [estimate, *[MISSING] * 3]
    return [estimate, formatter.error(row.se), *formatter.parameter_interval(row)]


def _group_cells(formatter: FitFormatter, name: str) -> list[str]:
    row = (formatter.fit.noise or {})[name]
    if formatter.failed:
        return [MISSING, MISSING]
    error = STATE_MARKS.get(row.state) or formatter.error(row.se, _GROUP_DIGITS - 1)
    return [_estimate(formatter, row, _GROUP_DIGITS), error]


def _estimate(formatter: FitFormatter, row: Estimate, digits: int) -> str:
    if row.state in (State.FIXED, State.AT_LOWER, State.AT_UPPER):
        return significant(row.estimate, digits)
    is_arbitrary = row.state is State.UNIDENTIFIED or formatter.fit.status is Status.UNBOUNDED
    if is_arbitrary or not math.isfinite(row.estimate or 0.0):
        return MISSING
    return formatter.quantity(row.estimate, row.se, digits=digits)
