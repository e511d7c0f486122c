"""Several responses: how many observations each has, and how far they lie from their curve."""

from __future__ import annotations

import numpy as np

from nlsq_cli.report.document import Section, Table, numbers, section, words
from nlsq_cli.report.numbers import MISSING, significant
from nlsq_cli.report.standard.view import AnalysisView
from nlsq_cli.stats.fit_arrays import FitArrays
from nlsq_cli.stats.responses import scatter_of_responses

_DIGITS = 4


def response_table(view: AnalysisView) -> list[Section]:
    fitted = [formatter for formatter in view.formatters if not formatter.failed]
    if not fitted:
        return []
    with np.errstate(all="ignore"):
        solved = FitArrays(view.problem, view.analysis.solutions)
        count, _, sd = scatter_of_responses(solved, weighted=False)
    is_plain = view.problem.weights is None and solved.is_least_squares
    noise = max(formatter.case_noise for formatter in fitted) if is_plain else 0
    has_scatter = np.isfinite(sd) & any(formatter.has_scatter for formatter in fitted)
    cells = (
        significant(value, _DIGITS, noise=noise) if exists else MISSING
        for value, exists in zip(sd.tolist(), has_scatter, strict=True)
    )
    names = words("", (response.name for response in view.problem.responses))
    columns = [numbers("cases", map(str, count.tolist())), numbers("residual SD", cells)]
    heading = "RESPONSES" + (" (over all groups)" if len(view.formatters) > 1 else "")
    return section(heading, Table([names], columns))
