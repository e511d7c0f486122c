"""What every section of a listing is built from."""

from __future__ import annotations

from collections.abc import Sequence

from nlsq_cli.report.document import Medium
from nlsq_cli.report.standard.precision import FitFormatter
from nlsq_cli.solution import Analysis


class AnalysisView:
    """An analysis, with a formatter for each of its fits."""

    def __init__(self, analysis: Analysis, medium: Medium = Medium.TEXT) -> None:
        self.analysis, self.problem = analysis, analysis.problem
        self.is_page = medium is not Medium.TEXT
        self.has_pictures = medium is Medium.PAGE_WITH_PICTURES
        self.formatters: Sequence[FitFormatter] = [
            FitFormatter(analysis.problem, solution, fit)
            for solution, fit in zip(analysis.solutions, analysis.fits, strict=True)
        ]
        # The only ones, unless each group is fitted alone.
        self.formatter, self.fit = self.formatters[0], analysis.fits[0]

    def prints(self, *names: str) -> bool:
        """Whether PRINT names any of these."""
        return not self.problem.requests.sections.isdisjoint(names)

    @property
    def is_full(self) -> bool:
        return not self.prints("brief")
