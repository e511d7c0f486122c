"""The standard listing, section by section. Sections that few runs have are imported when met."""

from __future__ import annotations

import numpy as np

from nlsq_cli.report.formats import asks_for_intervals
from nlsq_cli.report.standard import estimates, verdict
from nlsq_cli.report.standard.header import header
from nlsq_cli.report.standard.precision import FitFormatter, shown_fits
from nlsq_cli.report.standard.progress import iteration_log, runners_up
from nlsq_cli.report.standard.text_table import WIDTH, shortened
from nlsq_cli.solution import Analysis


def listing(analysis: Analysis) -> list[str]:
    fits = list(shown_fits(analysis))
    groups = analysis.problem.groups
    body = _groups(analysis, fits) if groups and not groups.shared else _one_fit(analysis, fits[0])
    if "cases" in analysis.problem.requests.sections:
        from nlsq_cli.report.standard.cases import case_table

        body += case_table(analysis, fits)
    return header(analysis) + body + verdict.notes(analysis.fits)


def supplement(analysis: Analysis) -> list[str]:
    """What keyword cards ask for beyond a legacy listing."""
    (shown,) = shown_fits(analysis)
    problem = analysis.problem
    lines = (
        estimates.parameter_table(problem, shown) if asks_for_intervals(problem.requests) else []
    )
    lines += _inference(analysis, [shown]) + _diagnostics(shown)
    if shown.fit.diagnostics:
        from nlsq_cli.report.standard.cases import case_table

        lines += case_table(analysis, [shown])
    return lines


def _one_fit(analysis: Analysis, shown: FitFormatter) -> list[str]:
    problem, asked = analysis.problem, analysis.problem.requests.sections
    usual = "brief" not in asked
    lines = runners_up(shown) if usual or problem.method.name == "grid" else []
    if usual or "iterations" in asked:
        lines += iteration_log(shown, whole="iterations" in asked)
    lines += verdict.verdict(shown) + estimates.parameter_table(problem, shown)
    if usual:
        lines += estimates.variance_table(shown)
    if usual and problem.method.name == "trust-region":
        lines += estimates.r_matrix(shown)
    if problem.groups:
        from nlsq_cli.report.standard.comparison import sharing_test

        lines += sharing_test(analysis, shown)
    lines += _inference(analysis, [shown])
    if usual or "plots" in asked:
        lines += _plots(analysis)
    if "diagnostics" in asked:
        lines += estimates.correlation_matrix(shown) + _diagnostics(shown)
    return lines


def _groups(analysis: Analysis, fits: list[FitFormatter]) -> list[str]:
    from nlsq_cli.report.standard import groups

    problem = analysis.problem
    lines = verdict.verdict_on_groups(analysis.fits) + groups.group_table(problem, fits)
    if asks_for_intervals(problem.requests):
        lines += groups.interval_table(problem, fits)
    lines += _inference(analysis, fits)
    if problem.requests.sections & {"iterations", "plots", "diagnostics"}:
        lines += _each_group(analysis, fits)
    return lines


def _each_group(analysis: Analysis, fits: list[FitFormatter]) -> list[str]:
    from nlsq_cli.stats.fit_arrays import FitArrays

    asked = analysis.problem.requests.sections
    with np.errstate(all="ignore"):
        stack = FitArrays(analysis.problem, analysis.solutions)
    lines = []
    for member, shown in enumerate(fits):
        own = iteration_log(shown, whole=True) if "iterations" in asked else []
        if "plots" in asked:
            alone = stack.problem_of(member), (shown.solution,), (shown.fit,)
            own += _plots(Analysis(*alone))
        if own := own + _diagnostics(shown):
            lines += ["", shortened(f"GROUP ({verdict.group_name(shown.fit)})", WIDTH), *own]
    return lines


def _inference(analysis: Analysis, fits: list[FitFormatter]) -> list[str]:
    requests = analysis.problem.requests
    if not (requests.derive or requests.invert or requests.predict is not None):
        return []
    from nlsq_cli.report.standard.inference import inference_tables

    return inference_tables(analysis.problem, fits)


def _plots(analysis: Analysis) -> list[str]:
    from nlsq_cli.report.standard.small_plots import fit_plots

    return fit_plots(analysis)


def _diagnostics(shown: FitFormatter) -> list[str]:
    fit = shown.fit
    if fit.diagnostics is None:
        return []
    from nlsq_cli.report.standard.diagnostics import diagnostic_tables
    from nlsq_cli.report.standard.small_plots import quantile_plot

    lines = diagnostic_tables(shown)
    if fit.cases and fit.cases.studentized is not None and shown.has_pattern:
        lines += quantile_plot(fit.cases.studentized)
    return lines
