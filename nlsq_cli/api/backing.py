"""What results need beyond their fields to predict, print and plot: the problem and its solutions.

Each way of reporting is imported when it is first used, so that a loop of fits pays for none.
"""

from __future__ import annotations

import pickle
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from nlsq_cli.deck.tables.table import table_of_columns
from nlsq_cli.errors import InputError
from nlsq_cli.optional_results import Prediction
from nlsq_cli.problem import for_each_response
from nlsq_cli.results import Fit, NamedColumns, NoModelError, Result, attach
from nlsq_cli.solution import Analysis, Outcome
from nlsq_cli.stats.fit_arrays import FitArrays
from nlsq_cli.util.gc_pause import collector_paused

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CANNOT_PICKLE = (pickle.PicklingError, AttributeError, TypeError, RecursionError)
_CANNOT_UNPICKLE = (pickle.UnpicklingError, AttributeError, TypeError, ValueError, ImportError)


def result_of(outcome: Outcome) -> Result:
    with collector_paused():
        parts = [(_Stored(a._replace(fits=())), tuple(a.fits)) for a in outcome.analyses]
        for stored, fits in parts:
            for member, fit in enumerate(fits):
                attach(fit, _FitBacking(stored, member))
    tests = (test for a in outcome.analyses for test in (a.against_previous, a.against_separate))
    all_fits = tuple(fit for _, fits in parts for fit in fits)
    result = Result(all_fits, tuple(filter(None, tests)), outcome.errors)
    attach(result, _ResultBacking(parts, outcome.errors))
    return result


class _Stored:
    """An analysis without its fits, which refer to it.

    It is pickled apart, and unpickled only when used. So the numbers of a result survive a model
    that cannot be pickled, and a later release whose inner classes differ.
    """

    def __init__(self, content: Analysis | bytes) -> None:
        self._content = content

    @property
    def analysis(self) -> Analysis:
        if isinstance(self._content, Analysis):
            return self._content
        if not self._content:
            raise NoModelError("its model could not be pickled with it")
        try:
            analysis: Analysis = pickle.loads(self._content)
        except _CANNOT_UNPICKLE as fault:
            raise NoModelError("it was pickled by another release of nlsq") from fault
        self._content = analysis
        return analysis

    def __reduce__(self) -> tuple[type[_Stored], tuple[bytes]]:
        if isinstance(self._content, bytes):
            return _Stored, (self._content,)
        try:
            return _Stored, (pickle.dumps(self._content),)
        except _CANNOT_PICKLE:
            return _Stored, (b"",)


class _FitBacking(NamedTuple):
    stored: _Stored
    member: int  # which of the analysis's fits this is

    def text(self, fit: Fit) -> str:
        from nlsq_cli.report.short_text import short_text

        return short_text(fit, self.stored.analysis.problem)

    def predict(self, fit: Fit, rows: NamedColumns) -> list[Prediction]:
        from nlsq_cli.stats.prediction.predictions import with_predictions

        if not hasattr(rows, "items"):
            raise TypeError("rows must be a mapping from names to columns, such as {'x': [1, 2]}")
        problem, solutions, *_ = self.stored.analysis
        assert problem.read_new_rows is not None
        columns = {
            name: [column] if np.isscalar(column) else column for name, column in rows.items()
        }
        new_rows = for_each_response(
            problem, problem.read_new_rows(table_of_columns("<rows>", columns))
        )
        if fit.random:
            from nlsq_cli.stats.mixed.curves import with_curves_at

            with np.errstate(all="ignore"):
                return list(with_curves_at(problem, solutions[0], fit, new_rows).predictions)
        if fit.group is not None:
            assert problem.groups is not None
            problem = problem.with_cases(problem.groups.membership == self.member)
        with np.errstate(all="ignore"):
            solved = FitArrays(problem, [solutions[self.member]])
            return list(with_predictions(solved, [fit], new_rows)[0].predictions)


class _ResultBacking(NamedTuple):
    parts: Sequence[tuple[_Stored, tuple[Fit, ...]]]
    errors: tuple[InputError, ...]

    def listing(self) -> str:
        from nlsq_cli.report.formats import listing_text

        return "\n\n".join([listing_text(self._outcome()).rstrip("\n"), *map(str, self.errors)])

    def html(self) -> str:
        from nlsq_cli.report.web_page import notebook_html

        return notebook_html(self._outcome())

    def figure(self) -> Figure:
        from nlsq_cli.report.plots.picture import figure_for_python

        return figure_for_python(self._outcome().analyses)

    def frame(self) -> Any:
        from nlsq_cli.report.export.data_frame import data_frame

        return data_frame(self._outcome())

    def _outcome(self) -> Outcome:
        analyses = tuple(stored.analysis._replace(fits=fits) for stored, fits in self.parts)
        return Outcome(analyses, self.errors)
