"""Tests between fits: of several models on the same cases, and of shared parameters."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from nlsq_cli.problem import Method
from nlsq_cli.report.numbers import decimals, probability, significant
from nlsq_cli.report.standard.precision import RATIO_DIGITS, shown_fits
from nlsq_cli.report.standard.text_table import (
    INDENT,
    beside,
    number_columns,
    numbers,
    section,
    table,
    words,
    wrapped,
)
from nlsq_cli.report.standard.verdict import status_words
from nlsq_cli.results import Status

if TYPE_CHECKING:
    from nlsq_cli.report.standard.precision import FitFormatter
    from nlsq_cli.solution import Analysis

_F_NOISE = 1e-8
_SHARING_TEST = "TEST AGAINST SEPARATE FITS"


def comparison_table(rivals: Sequence[Analysis]) -> list[str]:
    """Successive fits of the same cases."""
    fits = [next(shown_fits(rival)) for rival in rivals]
    best = min((shown.fit.aicc for shown in fits if shown.fit.aicc is not None), default=0.0)
    rows = [_row(shown, rival, best) for shown, rival in zip(fits, rivals, strict=True)]
    *columns, f, p = number_columns(("df", "SSE", "AICc", "above best", "F", "p"), rows)
    columns.append(beside(f, p))
    if any(shown.fit.status is not Status.CONVERGED for shown in fits):
        columns.append(words("status", (status_words(shown.fit.status) for shown in fits)))
    names = [
        line
        for number, rival in enumerate(rivals, 1)
        for line in wrapped(_name(rival), f"{INDENT}{number:<3}")
    ]
    keys = [numbers("fit", map(str, range(1, len(rivals) + 1)))]
    advice = (
        "The lowest AICc is best; a difference under 2 says little. F tests a fit against the one "
        "before it, and holds only if one model is a special case of the other."
    )
    return section("COMPARISON OF THE FITS", names, table(keys, columns), wrapped(advice))[1:]


def sharing_test(analysis: Analysis, shown: FitFormatter) -> list[str]:
    test, groups = analysis.against_separate, analysis.problem.groups
    if groups is None or shown.failed or shown.exact:
        return []
    if test is None or test.p is None:
        reason = (
            "There is no test. It needs a joint fit and a fit of each group alone that all reach "
            "their least SSE, with more parameters in the separate fits and some scatter left."
        )
        return section(_SHARING_TEST, wrapped(reason))
    shared = ", ".join(groups.shared)
    if test.p < 1 - analysis.problem.requests.level:
        finding = f"The groups differ in {shared}: separate fits are significantly better."
    else:
        finding = f"No evidence that the groups differ in {shared}."
    f, p = significant(test.f, RATIO_DIGITS, _F_NOISE), probability(test.p)
    figures = f"F = {f} on {test.df1} and {test.df2} df, p = {p}".replace("= <", "< ")
    return section(_SHARING_TEST, wrapped(figures) + wrapped(finding))


def _name(rival: Analysis) -> str:
    problem = rival.problem
    details = [f"{p.name} fixed" for p in problem.parameters if p.fixed]
    if groups := problem.groups:
        details.append(f"by {', '.join(groups.columns)}")
        if groups.shared:
            details.append(f"sharing {', '.join(groups.shared)}")
    if problem.method.name != Method().name:
        details.append(problem.method.name)
    return f"{problem.formula} ({'; '.join(details)})" if details else problem.formula


def _row(shown: FitFormatter, rival: Analysis, best: float) -> list[str]:
    fit, test = shown.fit, rival.against_previous
    cells = [str(fit.df), shown.sum_of_squares(fit.sse), shown.criterion(fit.aicc)]
    cells.append(decimals(None if fit.aicc is None else fit.aicc - best, 2))
    if test is None or shown.exact:
        return [*cells, "", ""]
    return [*cells, significant(test.f, RATIO_DIGITS, _F_NOISE), probability(test.p)]
