"""The listing of a deck: each problem in its own dialect's form, or else the standard one."""

from __future__ import annotations

from typing import TYPE_CHECKING

from nlsq_cli.problem import Requests

if TYPE_CHECKING:
    from collections.abc import Iterator

    from nlsq_cli.solution import Analysis, Outcome


def listing_text(outcome: Outcome, punch_in_listing: bool = True) -> str:
    parts = _parts(outcome, punch_in_listing)
    return "\n\n".join("\n".join(lines) + "\n" for _, lines in parts)


def asa_text(outcome: Outcome, punch_in_listing: bool = True) -> str:
    """The listing in pages, with headings and carriage control."""
    from nlsq_cli.report.legacy.pages import paginated

    return "".join(line + "\n" for line in paginated(_parts(outcome, punch_in_listing)))


def asks_for_intervals(requests: Requests) -> bool:
    """Tables with little room show intervals only if INTERVAL or LEVEL is not the usual one."""
    usual = Requests()
    return (requests.interval, requests.level) != (usual.interval, usual.level)


def _parts(outcome: Outcome, punch_in_listing: bool) -> Iterator[tuple[str, list[str]]]:
    """A title and lines for each problem, and for each run of fits of the same cases."""
    rivals: list[Analysis] = []
    for analysis in outcome.analyses:
        if not analysis.same_cases_as_previous:
            yield from _comparison(rivals)
            rivals = []
        rivals.append(analysis)
        yield analysis.problem.title, _listing(analysis, punch_in_listing)
    yield from _comparison(rivals)


def _listing(analysis: Analysis, punch_in_listing: bool) -> list[str]:
    problem = analysis.problem
    if not problem.is_legacy_run:
        from nlsq_cli.report.standard.listing import listing

        return listing(analysis)
    lines = _legacy_listing(analysis, punch_in_listing)
    if problem.requests != Requests():
        from nlsq_cli.report.standard.listing import supplement

        lines = lines + supplement(analysis)
    return lines


def _legacy_listing(analysis: Analysis, punch_in_listing: bool) -> list[str]:
    from nlsq_cli.legacy_settings import Bmdx85Settings

    if isinstance(analysis.problem.legacy, Bmdx85Settings):
        from nlsq_cli.report.legacy import bmdx85

        return bmdx85.listing(analysis)
    from nlsq_cli.report.legacy import murty

    return murty.listing(analysis, punch_in_listing)


def _comparison(rivals: list[Analysis]) -> Iterator[tuple[str, list[str]]]:
    if len(rivals) > 1:
        from nlsq_cli.report.standard.comparison import comparison_table

        yield rivals[0].problem.title, comparison_table(rivals)
