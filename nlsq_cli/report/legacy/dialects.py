"""The listing of a legacy run, in the form of its own dialect."""

from __future__ import annotations

from nlsq_cli.legacy_settings import Bmdx85Settings
from nlsq_cli.report.document import Preformatted, Section, section
from nlsq_cli.report.legacy.parts import folded_text
from nlsq_cli.report.standard import verdict
from nlsq_cli.report.standard.view import AnalysisView
from nlsq_cli.results import Status
from nlsq_cli.solution import Analysis


def legacy_listing(analysis: Analysis, punch_in_listing: bool) -> list[Section]:
    return section("", _body(analysis, punch_in_listing)) + _closing(AnalysisView(analysis))


def original_listing(analysis: Analysis, punch_in_listing: bool) -> list[Section]:
    """For a page, which has given the verdict and the notes already."""
    return section("THE LISTING IN ITS ORIGINAL FORM", _body(analysis, punch_in_listing))


def _body(analysis: Analysis, punch_in_listing: bool) -> Preformatted:
    if isinstance(analysis.problem.legacy, Bmdx85Settings):
        from nlsq_cli.report.legacy import bmdx85

        return Preformatted(bmdx85.listing(analysis))
    from nlsq_cli.report.legacy import murty

    return Preformatted(murty.listing(analysis, punch_in_listing))


def _closing(view: AnalysisView) -> list[Section]:
    """The verdict and the notes, unless all is well."""
    fit, origin = view.fit, view.formatter.solution.origin
    if fit.status is Status.CONVERGED and not (fit.warnings or fit.notes or origin):
        return []
    start = section("", Preformatted(folded_text("  ", origin))) if origin else []
    return verdict.verdict(view) + start + verdict.notes(view)
