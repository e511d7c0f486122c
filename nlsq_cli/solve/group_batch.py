"""The default solver and the search on a batch of groups."""

from __future__ import annotations

import numpy as np

from nlsq_cli.problem import Problem, Search
from nlsq_cli.solution import Solution
from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.core.linearization import GramLinearization
from nlsq_cli.solve.core.local_fit import BatchResult, fit_many
from nlsq_cli.solve.restarts.symmetry import canonical_form
from nlsq_cli.solve.search.misfit import unexplained_share
from nlsq_cli.solve.search.multistart import FOR_GROUPS, THOROUGH, Multistart
from nlsq_cli.solve.verdict.status import judge_result, own_run, solutions_of
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.random_numbers import Draws

_FEW = 100  # groups, each of which gets as thorough a search as a single fit
_AFFORDABLE_CASES = 30_000  # up to here, every group without a start is searched
_SCOUTS = 5  # groups whose fits offer starts to the others
_SEARCH_BATCH = 500
_SUSPICIOUS = 5  # times the usual share of a group's variation that is left unexplained


def solve_batch(problem: Problem, bounded: BoundedObjective, given: Array) -> list[Solution]:
    count, draws = len(given), Draws(problem.seed)
    everyone = np.arange(count)
    has_gaps = bool(np.isnan(given).any())
    starts = _starts_by_search(bounded, given, draws) if has_gaps else given
    result = fit_many(bounded, starts)
    already_searched = has_gaps and count <= _FEW
    if problem.search != Search.NEVER and not already_searched:
        wanted = ~result.stationarity.regular | (problem.search == Search.ALWAYS)
        if has_gaps:
            wanted |= _poorly_explained(bounded, result)
        rows = np.flatnonzero(wanted)
        if len(rows):
            _take_if_lower(bounded, result, rows, _search(bounded, given, rows, draws))
    images = canonical_form(bounded, result.points.theta, everyone, given)
    rows = np.flatnonzero((images != result.points.theta).any(axis=1))
    if len(rows):
        _take_if_lower(bounded, result, rows, images[rows], margin=-1e-7)
    verdicts = judge_result(bounded, result, problem.seed)
    runs = list(map(own_run, result.points.theta, verdicts))
    origin = "The search supplied the starts." if has_gaps else ""
    return solutions_of(bounded, result, runs, [v.status for v in verdicts], origin)


def _starts_by_search(bounded: BoundedObjective, given: Array, draws: Draws) -> Array:
    """For each group the best of what a few groups' searches found, and perhaps of its own."""
    everyone = np.arange(len(given))
    scouts = everyone[:: max(len(given) // _SCOUTS, 1)][:_SCOUTS]
    if len(given) <= _FEW:
        return _search(bounded, given, everyone, draws)
    options = [np.tile(theta, (len(given), 1)) for theta in _search(bounded, given, scouts, draws)]
    if len(given) * bounded.objective.length <= _AFFORDABLE_CASES:
        options.append(_search(bounded, given, everyone, draws))
    projecting = bounded.with_factorization(GramLinearization, project=True)
    points, sse = zip(*(projecting.projected(theta, everyone) for theta in options), strict=True)
    return np.array(points)[np.argmin(sse, axis=0), everyone]


def _search(bounded: BoundedObjective, given: Array, rows: Array, draws: Draws) -> Array:
    search = Multistart(bounded, THOROUGH if len(rows) <= _FEW else FOR_GROUPS, draws)
    pieces = (rows[first : first + _SEARCH_BATCH] for first in range(0, len(rows), _SEARCH_BATCH))
    return np.concatenate([search.run(given[piece], piece).theta for piece in pieces])


def _take_if_lower(
    bounded: BoundedObjective, result: BatchResult, rows: Array, starts: Array, margin: float = 1e-7
) -> None:
    other = fit_many(bounded, starts, rows)
    limit = result.points.sse[rows] * (1 - margin)
    better = np.flatnonzero(other.points.sse < np.fmax(limit, other.stationarity.rounding_sse))
    result.put(rows[better], other.take(better))


def _poorly_explained(bounded: BoundedObjective, result: BatchResult) -> Array:
    """Groups that a borrowed start may have led into the wrong valley."""
    share = unexplained_share(bounded.objective, result.points.sse)
    return ~(share <= min(_SUSPICIOUS * np.sort(share)[len(share) // 2], 0.5))
