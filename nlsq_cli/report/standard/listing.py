"""The standard listing: which sections it has, and in what order.

To add one, write a function from an `AnalysisView` to a list of `document.Section`, in a file of
this package, and give it a line in a table below. A file is imported only when a line's condition
holds, so a listing pays for no feature that it lacks.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import TypeAlias

import numpy as np

from nlsq_cli.problem import Interval
from nlsq_cli.report.document import Medium, Section
from nlsq_cli.report.intervals import asks_for_intervals
from nlsq_cli.report.standard.verdict import group_name
from nlsq_cli.report.standard.view import AnalysisView
from nlsq_cli.solution import Analysis
from nlsq_cli.stats.fit_arrays import FitArrays

Builder: TypeAlias = Callable[[AnalysisView], list[Section]]
Contents: TypeAlias = Mapping[str, Callable[[AnalysisView], object]]  # "file.function": when


def _always(view: AnalysisView) -> bool:
    return True


def _has_error_model(view: AnalysisView) -> bool:
    return not view.problem.error_model.is_least_squares


def _is_bayesian(view: AnalysisView) -> bool:
    return view.problem.requests.interval is Interval.BAYES


def _asks_for_inference(view: AnalysisView) -> bool:
    requests = view.problem.requests
    return bool(requests.derive or requests.invert or requests.predict is not None)


ONE_FIT: Contents = {
    "header.header": _always,
    "progress.runners_up": lambda view: view.is_full or view.problem.method.name == "grid",
    "progress.iteration_log": lambda view: view.is_full or view.prints("iterations"),
    "verdict.verdict": _always,
    "estimates.parameter_table": _always,
    "error_model.error_model_table": _has_error_model,
    "posterior.posterior_table": _is_bayesian,
    "responses.response_table": lambda view: view.problem.responses,
    "estimates.variance_table": lambda view: view.is_full,
    "estimates.r_matrix": lambda view: view.is_full and view.problem.method.name == "trust-region",
    "comparison.sharing_test": lambda view: view.problem.groups,
    "inference.inference_tables": _asks_for_inference,
    "small_plots.fit_plots": lambda view: view.is_full or view.prints("plots"),
    "residual_plots.residual_plots": lambda view: view.prints("residuals"),
    "estimates.correlation_matrix": lambda view: view.prints("diagnostics"),
    "diagnostics.diagnostics": lambda view: view.prints("diagnostics"),
    "scatter.scatter_table": lambda view: view.prints("scatter"),
    "cases.case_table": lambda view: view.prints("cases"),
    "verdict.notes": _always,
}
SEPARATE_GROUPS: Contents = {
    "header.header": _always,
    "verdict.verdict_on_groups": _always,
    "groups.group_table": _always,
    "error_model.error_models_of_groups": _has_error_model,
    "responses.response_table": lambda view: view.problem.responses,
    "groups.interval_table": lambda view: (
        asks_for_intervals(view.problem.requests) and not _is_bayesian(view)
    ),
    "posterior.posterior_table": _is_bayesian,
    "inference.inference_tables": _asks_for_inference,
    "scatter.scatter_of_groups": lambda view: view.prints("scatter"),
    "small_plots.fit_plots": lambda view: view.is_page and view.is_full,
    "listing.each_group": lambda view: view.prints(
        "iterations", "plots", "residuals", "diagnostics"
    ),
    "cases.case_table": lambda view: view.prints("cases"),
    "verdict.notes": _always,
}
MIXED: Contents = {
    "header.header": _always,
    "progress.iteration_log": lambda view: view.prints("iterations"),
    "verdict.verdict": _always,
    "mixed.fixed_effects": _always,
    "mixed.random_effects": _always,
    "inference.inference_tables": _asks_for_inference,
    "small_plots.fit_plots": lambda view: view.is_full or view.prints("plots"),
    "residual_plots.residual_plots": lambda view: view.prints("residuals"),
    "estimates.correlation_matrix": lambda view: view.prints("diagnostics"),
    "mixed.values_of_groups": lambda view: view.prints("effects", "cases"),
    "cases.case_table": lambda view: view.prints("cases"),
    "verdict.notes": _always,
}
EACH_GROUP: Contents = {
    "progress.iteration_log": lambda view: view.prints("iterations"),
    "small_plots.fit_plots": lambda view: view.prints("plots"),
    "residual_plots.residual_plots": lambda view: view.prints("residuals"),
    "diagnostics.diagnostics": lambda view: view.fit.diagnostics,
}
AFTER_LEGACY: Contents = {
    "estimates.parameter_table": lambda view: asks_for_intervals(view.problem.requests),
    "posterior.posterior_table": _is_bayesian,
    "inference.inference_tables": _asks_for_inference,
    "residual_plots.residual_plots": lambda view: view.prints("residuals"),
    "diagnostics.diagnostics": lambda view: view.fit.diagnostics,
    "scatter.scatter_table": lambda view: view.prints("scatter"),
    "cases.case_table": lambda view: view.fit.diagnostics,
}
LEGACY_SUMMARY: Contents = {  # on a page, where it stands before the legacy listing
    "header.header": _always,
    "verdict.verdict": _always,
    "verdict.notes": _always,
    "estimates.parameter_table": _always,
    "small_plots.fit_plots": _always,
    **{name: when for name, when in AFTER_LEGACY.items() if name != "estimates.parameter_table"},
}
_MOST_GROUPS_PICTURED = 12  # a picture takes a third of a second; more groups get printer plots


def listing(analysis: Analysis, medium: Medium = Medium.TEXT) -> list[Section]:
    fit = analysis.fits[0]
    contents = MIXED if fit.random else ONE_FIT if fit.group is None else SEPARATE_GROUPS
    return _sections(contents, AnalysisView(analysis, medium))


def supplement(analysis: Analysis) -> list[Section]:
    """What keyword cards ask for beyond a legacy listing."""
    return _sections(AFTER_LEGACY, AnalysisView(analysis))


def legacy_summary(analysis: Analysis, medium: Medium) -> list[Section]:
    return _sections(LEGACY_SUMMARY, AnalysisView(analysis, medium))


def each_group(view: AnalysisView) -> list[Section]:
    with np.errstate(all="ignore"):
        solved = FitArrays(view.problem, view.analysis.solutions)
    pictured = view.has_pictures and len(view.formatters) <= _MOST_GROUPS_PICTURED
    medium = Medium.PAGE_WITH_PICTURES if pictured else Medium.TEXT
    sections = []
    for member, formatter in enumerate(view.formatters):
        alone = Analysis(solved.problem_of(member), (formatter.solution,), (formatter.fit,))
        if own := _sections(EACH_GROUP, AnalysisView(alone, medium)):
            sections.append(Section(f"GROUP ({group_name(formatter.fit)})", subsections=own))
    return sections


def builder(name: str) -> Builder:
    file, function = name.split(".")
    found: Builder = getattr(import_module(f"{__package__}.{file}"), function)
    return found


def _sections(contents: Contents, view: AnalysisView) -> list[Section]:
    wanted = (name for name, condition in contents.items() if condition(view))
    return [section for name in wanted for section in builder(name)(view)]
