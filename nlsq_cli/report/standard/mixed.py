"""RANDOM: the spread of the parameters between groups, and each group's own values."""

from __future__ import annotations

from typing import TYPE_CHECKING

from nlsq_cli.report.document import (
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
from nlsq_cli.report.numbers import MISSING, decimals, significant
from nlsq_cli.report.standard.estimates import STATE_WORDS, parameter_table
from nlsq_cli.report.standard.view import AnalysisView
from nlsq_cli.results import State, Status

if TYPE_CHECKING:
    from nlsq_cli.results import Estimate

_DIGITS = 5
_ERROR_DIGITS = 4  # these rest on a Hessian by differences
_ZERO = 1e-7  # of its standard error: a value that is only what the optimizer left


def fixed_effects(view: AnalysisView) -> list[Section]:
    heading = f"FIXED EFFECTS (with {intervals_name(view.problem.requests)})"
    return [found._replace(heading=heading) for found in parameter_table(view)]


def random_effects(view: AnalysisView) -> list[Section]:
    fit = view.fit
    assert fit.random is not None
    estimates = {**fit.random.estimates, **(fit.noise or {})}
    rows = [_row(row, unbounded=fit.status is Status.UNBOUNDED) for row in estimates.values()]
    *columns, lower, upper = number_columns(("estimate", "std. error", "lower", "upper"), rows)
    figures = {"Log likelihood": fit.log_likelihood, "AIC": fit.aic, "BIC": fit.bic}
    summary = ", ".join(f"{name} {decimals(value, 2)}" for name, value in figures.items())
    table = Table([words("", estimates)], [*columns, beside(lower, upper)], summary)
    return section(
        f"RANDOM EFFECTS AND SCATTER (with {intervals_name(view.problem.requests)})", table
    )


def values_of_groups(view: AnalysisView) -> list[Section]:
    fit, groups = view.fit, view.problem.groups
    assert fit.random is not None
    assert groups is not None
    keys = [
        words(name, (label[i] for label in groups.labels)) for i, name in enumerate(groups.columns)
    ]
    columns = []
    for name, sd in fit.random.sd.items():
        effects = [row[name] for row in fit.random.effects.values()]
        fixed = fit.parameters[name].estimate or 0.0
        values = numbers(name, (significant(fixed + x, _DIGITS + 1, _ZERO * sd) for x in effects))
        columns.append(
            beside(
                values,
                numbers("effect", (significant(x, _ERROR_DIGITS, _ZERO * sd) for x in effects)),
            )
        )
    remark = (
        "A group's value is the fixed effect plus its own. Its other parameters are the fixed ones."
    )
    return section("VALUES OF EACH GROUP", Table(keys, columns), text(remark))


def _row(row: Estimate, *, unbounded: bool) -> list[str]:
    if unbounded or row.state is State.UNIDENTIFIED:
        return [MISSING, MISSING if unbounded else STATE_WORDS[row.state], "", ""]
    estimate = significant(row.estimate, _DIGITS, _ZERO * (row.se or 0.0))
    if row.state is not State.FREE:
        return [estimate, STATE_WORDS[row.state], "", ""]
    ends = (
        "open" if end is None else significant(end, _ERROR_DIGITS) for end in (row.lower, row.upper)
    )
    return [estimate, significant(row.se, _ERROR_DIGITS), *ends]
