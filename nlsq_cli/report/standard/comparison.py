"""Tests between fits: of several models on the same cases, and of shared parameters."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from nlsq_cli.optional_results import Comparison
from nlsq_cli.problem import Method
from nlsq_cli.report.document import (
    Column,
    ColumnGroup,
    Items,
    Section,
    Table,
    beside,
    number_columns,
    numbers,
    section,
    text,
    words,
)
from nlsq_cli.report.numbers import decimals, probability, significant
from nlsq_cli.report.standard.precision import RATIO_DIGITS
from nlsq_cli.report.standard.verdict import status_words
from nlsq_cli.report.standard.view import AnalysisView
from nlsq_cli.results import Status

if TYPE_CHECKING:
    from nlsq_cli.report.standard.precision import FitFormatter
    from nlsq_cli.solution import Analysis

_F_NOISE = 1e-8
_NAMED_CARDS = ("Random", "Variance", "Errors")
_SHARING_TEST = "TEST AGAINST SEPARATE FITS"


def comparison_table(analyses: Sequence[Analysis]) -> list[Section]:
    """Successive fits of the same cases."""
    formatters = [AnalysisView(analysis).formatter for analysis in analyses]
    errors = [analysis.problem.error_model for analysis in analyses]
    is_mixed = any(formatter.fit.random for formatter in formatters)
    by_likelihood = is_mixed or any(one.likelihood and not one.is_least_squares for one in errors)
    best = min(
        (formatter.fit.aicc for formatter in formatters if formatter.fit.aicc is not None),
        default=0.0,
    )
    by_chi_squared = by_likelihood or any(
        _is_chi_squared(analysis.against_previous) for analysis in analyses
    )
    statistic = "chi-squared" if by_chi_squared else "F"
    rows = [
        _row(formatter, analysis, best, by_chi_squared, by_likelihood)
        for formatter, analysis in zip(formatters, analyses, strict=True)
    ]
    headings = ("df", "AIC" if by_likelihood else "SSE", "AICc", "above best", statistic, "p")
    *figures, f, p = number_columns(headings, rows)
    if not all(one.likelihood for one in errors):
        figures = figures[:2]
    columns: list[Column | ColumnGroup] = [*figures, beside(f, p)]
    if is_mixed:  # the residual df count no random effect, and so do not show the test's
        tests = (analysis.against_previous for analysis in analyses)
        columns[-1] = beside(f, numbers("df", (str(t.df1) if t else "" for t in tests)), p)
        del columns[0]
    if any(formatter.fit.status is not Status.CONVERGED for formatter in formatters):
        columns.append(
            words("status", (status_words(formatter.fit.status) for formatter in formatters))
        )
    names = Items([_name(analysis, by_likelihood) for analysis in analyses], is_numbered=True)
    keys = [numbers("fit", map(str, range(1, len(analyses) + 1)))]
    advice = (
        "The lowest AICc is best; a difference under 2 says little. "
        * bool(errors[0].likelihood)
        + f"{statistic.capitalize()} tests a fit against the one before it, and holds only if one "
        "model is a special case of the other."
    )
    return section(
        "COMPARISON OF THE FITS", names, Table(keys, columns), text(advice, _caution(analyses))
    )


def sharing_test(view: AnalysisView) -> list[Section]:
    analysis, formatter = view.analysis, view.formatter
    test, groups = analysis.against_separate, analysis.problem.groups
    by_chi_squared, errors = _is_chi_squared(test), analysis.problem.error_model
    if groups is None or formatter.failed or (formatter.exact and not by_chi_squared):
        return []
    statistic, p = _statistic_and_p(test, by_chi_squared)
    if test is None or p is None:
        reason = (
            "There is no test. It needs a joint fit and a fit of each group alone that all reach "
            f"their least {errors.short_criterion}, with more parameters in the separate fits and "
            "some scatter left."
        )
        if errors.estimates_scale and not errors.likelihood:
            reason = f"There is no test, since this {errors.card} has no likelihood."
        return section(_SHARING_TEST, text(reason))
    shared = ", ".join(groups.shared)
    if p < 1 - analysis.problem.requests.level:
        finding = f"The groups differ in {shared}: separate fits are significantly better."
    else:
        finding = f"No evidence that the groups differ in {shared}."
    name, df = ("Chi-squared", "") if by_chi_squared else ("F", f" and {test.df2}")
    value = significant(statistic, RATIO_DIGITS, _F_NOISE)
    figures = f"{name} = {value} on {test.df1}{df} df, p = {probability(p)}".replace("= <", "< ")
    return section(_SHARING_TEST, text(figures, finding, _caution([analysis])))


def _caution(analyses: Sequence[Analysis]) -> str:
    """A test rests on the error model, whatever the intervals do."""
    if any(analysis.solutions[0].sandwich for analysis in analyses):
        return "The test makes no use of the sandwich, so its p may be too small."
    if any(analysis.fits[0].random for analysis in analyses):
        from nlsq_cli.stats.mixed.comparison import cautions

        return " ".join(cautions(analyses))
    warnings = [{w.code for w in analysis.fits[0].warnings} for analysis in analyses]
    if all("overdispersion" in codes for codes in warnings):
        return "The counts scatter more than their family allows, so p may be too small."
    return ""


def _is_chi_squared(test: Comparison | None) -> bool:
    return test is not None and test.chi_squared is not None


def _statistic_and_p(
    test: Comparison | None, by_chi_squared: bool
) -> tuple[float | None, float | None]:
    if test is None:
        return None, None
    return (test.chi_squared, test.chi_squared_p) if by_chi_squared else (test.f, test.p)


def _name(analysis: Analysis, name_weights: bool) -> str:
    problem = analysis.problem
    details = [f"{p.name} fixed" for p in problem.parameters if p.fixed]
    if groups := problem.groups:
        details.append(f"by {', '.join(groups.columns)}")
        if groups.shared:
            details.append(f"sharing {', '.join(groups.shared)}")
    details += [f"{p.name} fixed" for p in problem.noise if p.fixed]
    echoed = dict(problem.echoed)
    details += [f"{key.lower()} {echoed[key]}" for key in _NAMED_CARDS if key in echoed]
    if name_weights and problem.weighting:
        details.append(f"weight {problem.weighting}")
    if problem.method.name != Method().name:
        details.append(problem.method.name)
    return f"{problem.formula} ({'; '.join(details)})" if details else problem.formula


def _row(
    formatter: FitFormatter,
    analysis: Analysis,
    best: float,
    by_chi_squared: bool,
    by_likelihood: bool,
) -> list[str]:
    fit, test = formatter.fit, analysis.against_previous
    figure = formatter.criterion(fit.aic) if by_likelihood else formatter.sum_of_squares(fit.sse)
    cells = [str(fit.df), figure, formatter.criterion(fit.aicc)]
    cells.append(decimals(None if fit.aicc is None else fit.aicc - best, 2))
    if test is None or (formatter.exact and not by_chi_squared):
        return [*cells, "", ""]
    if by_likelihood and test.f is not None:  # between two fits by least squares
        return [*cells, f"F = {significant(test.f, RATIO_DIGITS, _F_NOISE)}", probability(test.p)]
    statistic, p = _statistic_and_p(test, by_chi_squared)
    return [*cells, significant(statistic, RATIO_DIGITS, _F_NOISE), probability(p)]
