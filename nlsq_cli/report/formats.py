"""The listing of a deck: each problem in its own dialect's form, or else the standard one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from nlsq_cli.problem import Requests
from nlsq_cli.report.document import Chapter, Medium, Section
from nlsq_cli.report.layout.text import text_lines
from nlsq_cli.solution import Analysis, Outcome


def listing_text(outcome: Outcome, punch_in_listing: bool = True) -> str:
    chapters = document_of(outcome.analyses, punch_in_listing)
    return "\n\n".join("\n".join(text_lines(chapter.sections)) + "\n" for chapter in chapters)


def asa_text(outcome: Outcome, punch_in_listing: bool = True) -> str:
    """The listing in pages, with headings and carriage control."""
    from nlsq_cli.report.layout.pages import paginated

    chapters = document_of(outcome.analyses, punch_in_listing)
    parts = ((chapter.title, text_lines(chapter.sections)) for chapter in chapters)
    return "".join(line + "\n" for line in paginated(parts))


def document_of(
    analyses: Sequence[Analysis], punch_in_listing: bool = True, medium: Medium = Medium.TEXT
) -> Iterator[Chapter]:
    """A chapter for each problem, and for each run of fits of the same cases."""
    comparable: list[Analysis] = []
    titles_differ = len({analysis.problem.title for analysis in analyses}) > 1
    for number, analysis in enumerate(analyses, 1):
        if not analysis.same_cases_as_previous:
            yield from _comparison(comparable)
            comparable = []
        comparable.append(analysis)
        problem = analysis.problem
        heading = f"Fit {number}: {(titles_differ and problem.title) or problem.formula}"
        yield Chapter(problem.title, _sections(analysis, punch_in_listing, medium), heading)
    yield from _comparison(comparable)


def _sections(analysis: Analysis, punch_in_listing: bool, medium: Medium) -> list[Section]:
    problem = analysis.problem
    if problem.is_legacy_run and medium is Medium.TEXT and problem.requests == Requests():
        from nlsq_cli.report.legacy.dialects import legacy_listing

        return legacy_listing(analysis, punch_in_listing)
    from nlsq_cli.report.standard.listing import legacy_summary, listing, supplement

    if not problem.is_legacy_run:
        return listing(analysis, medium)
    from nlsq_cli.report.legacy.dialects import legacy_listing, original_listing

    if medium is not Medium.TEXT:
        return legacy_summary(analysis, medium) + original_listing(analysis, punch_in_listing)
    return legacy_listing(analysis, punch_in_listing) + supplement(analysis)


def _comparison(analyses: list[Analysis]) -> Iterator[Chapter]:
    if len(analyses) > 1:
        from nlsq_cli.report.standard.comparison import comparison_table

        yield Chapter(analyses[0].problem.title, comparison_table(analyses), "Which fit is best?")
