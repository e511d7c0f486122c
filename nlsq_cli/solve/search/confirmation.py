"""Independent runs of the multistart, until enough of them agree on the lowest minimum.

A minimum that two independent runs reach is seldom beaten by a third. One that only a single run
has reached may well be, so the search goes on, and says so if it must stop first. The runs take
turns among the forms of the model and the ways of screening, so that they do not share one fault.
"""

from __future__ import annotations

from itertools import cycle, islice

import numpy as np

from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.search.linear_forms import LinearForm, linear_form
from nlsq_cli.solve.search.minima import Minima
from nlsq_cli.solve.search.multistart import (
    BROAD,
    FOR_GROUPS,
    THOROUGH,
    Effort,
    Multistart,
)
from nlsq_cli.solve.tolerances import CLEARLY_LOWER_SSE, FEW_PROBLEMS
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.random_numbers import Draws

_MAX_RUNS = 16
_WORK = 1.2e8  # as `Multistart.work` counts it: a few seconds
_FULL_BUDGET, _WORK_FOR_GROUPS = 20, 2e7  # more problems than that are expected to be quick
_AGREEING = 2  # runs; one more if the residuals have a pattern, and one if the runs disagree


class RepeatedSearch:
    def __init__(
        self,
        bounded: BoundedObjective,
        problem_count: int,
        draws: Draws,
        enough: Array | None = None,
    ) -> None:
        self._bounded, self._is_few = bounded, problem_count <= FEW_PROBLEMS
        self._budget = _WORK if problem_count <= _FULL_BUDGET else _WORK_FOR_GROUPS
        self._own = Multistart(bounded, draws, enough)
        self._forms = [(self._own, LinearForm(bounded))]
        if (form := linear_form(bounded)).changes:
            # One hidden factor does the search little harm, and the user's form may overflow less.
            other = Multistart(form.bounded, draws, enough)
            self._forms.insert(int(len(form.changes) == 1), (other, form))

    def run(self, given: Array, members: Array, *, confirm: bool = True) -> Minima:
        """`given` are the user's starts, NaN where missing. They only add to what is tried."""
        effort = THOROUGH if self._is_few else FOR_GROUPS
        minima = self._one_run(0, effort, members)
        if confirm and self._is_few and not self._own.is_exhaustive:
            self._confirm(minima, members)
        if (near := self._own.run_from(given, members, effort, minima.sse)) is not None:
            minima.uncertain[near.sse <= minima.sse * (1 + CLEARLY_LOWER_SSE)] = False
            minima.include(slice(None), near)
        return minima

    def _confirm(self, minima: Minima, members: Array) -> None:
        ends = np.full((len(members), _MAX_RUNS), np.nan)
        ends[:, 0] = minima.sse
        efforts = islice(cycle([THOROUGH, BROAD, BROAD]), 1, _MAX_RUNS)
        for number, effort in enumerate(efforts, 1):
            rows = np.flatnonzero(self._is_in_doubt(minima, members, ends))
            spent = sum(multistart.work for multistart, _ in self._forms)
            if not len(rows) or spent * (number + 1) / number > self._budget:
                break
            other = self._one_run(number, effort, members[rows])
            ends[rows, number] = other.sse
            minima.include(rows, other)
        agreeing, others = _agreement(minima, ends)
        minima.uncertain[:] = (agreeing == 1) & (others > 0) & ~self._is_exact(minima, members)

    def _is_in_doubt(self, minima: Minima, members: Array, ends: Array) -> Array:
        agreeing, others = _agreement(minima, ends)
        wanted = _AGREEING + (others > 0) + self._own.shows_pattern(minima.theta, members)
        return (agreeing < wanted) & ~self._is_exact(minima, members)

    def _is_exact(self, minima: Minima, members: Array) -> Array:
        return minima.sse <= (2 * self._own.noiseless(members)) ** 2

    def _one_run(self, number: int, effort: Effort, members: Array) -> Minima:
        multistart, form = self._forms[number % len(self._forms)]
        minima = multistart.run(members, effort)
        bounds = (bound[:, None] for bound in self._bounded.bounds(members))
        return minima._replace(points=np.clip(form.restored(minima.points), *bounds))


def _agreement(minima: Minima, ends: Array) -> tuple[Array, Array]:
    """How many runs ended at the lowest minimum, and how many higher."""
    limit = minima.sse[:, None] * (1 + CLEARLY_LOWER_SSE)
    return (ends <= limit).sum(axis=1), (ends > limit).sum(axis=1)
