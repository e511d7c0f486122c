"""The default solver and the search on a batch of groups."""

from __future__ import annotations

import numpy as np

from nlsq_cli.problem import Problem
from nlsq_cli.problem import Search as SearchMode
from nlsq_cli.solution import Solution
from nlsq_cli.solve.core.bounded_objective import Landscape
from nlsq_cli.solve.core.linearization import GramTangent
from nlsq_cli.solve.core.local_fit import Arrival, fit_many
from nlsq_cli.solve.restarts.symmetry import preferred_image
from nlsq_cli.solve.search.misfit import unexplained_share
from nlsq_cli.solve.search.multistart import FOR_GROUPS, THOROUGH, Search
from nlsq_cli.solve.verdict.status import judge_arrival, own_run, solutions_of
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.random_numbers import Draws

_FEW = 100  # groups, each of which gets as thorough a search as a single fit
_AFFORDABLE_CASES = 30_000  # up to here, every group without a start is searched
_SCOUTS = 5  # groups whose fits offer starts to the others
_SEARCH_BATCH = 500
_SUSPICIOUS = 5  # times the usual share of a group's variation that is left unexplained


def solve_batch(problem: Problem, landscape: Landscape, given: Array) -> list[Solution]:
    count, draws = len(given), Draws(problem.seed)
    everyone = np.arange(count)
    has_gaps = bool(np.isnan(given).any())
    starts = _starts_by_search(landscape, given, draws) if has_gaps else given
    arrival = fit_many(landscape, starts)
    already_searched = has_gaps and count <= _FEW
    if problem.search != SearchMode.NEVER and not already_searched:
        wanted = ~arrival.geometry.regular | (problem.search == SearchMode.ALWAYS)
        if has_gaps:
            wanted |= _poorly_explained(landscape, arrival)
        rows = np.flatnonzero(wanted)
        if len(rows):
            _take_if_lower(landscape, arrival, rows, _search(landscape, given, rows, draws))
    images = preferred_image(landscape, arrival.points.theta, everyone, given)
    rows = np.flatnonzero((images != arrival.points.theta).any(axis=1))
    if len(rows):
        _take_if_lower(landscape, arrival, rows, images[rows], margin=-1e-7)
    verdicts = judge_arrival(landscape, arrival, problem.seed)
    runs = list(map(own_run, arrival.points.theta, verdicts))
    origin = "The search supplied the starts." if has_gaps else ""
    return solutions_of(landscape, arrival, runs, [v.status for v in verdicts], origin)


def _starts_by_search(landscape: Landscape, given: Array, draws: Draws) -> Array:
    """For each group the best of what a few groups' searches found, and perhaps of its own."""
    everyone = np.arange(len(given))
    scouts = everyone[:: max(len(given) // _SCOUTS, 1)][:_SCOUTS]
    if len(given) <= _FEW:
        return _search(landscape, given, everyone, draws)
    options = [
        np.tile(theta, (len(given), 1)) for theta in _search(landscape, given, scouts, draws)
    ]
    if len(given) * landscape.objective.length <= _AFFORDABLE_CASES:
        options.append(_search(landscape, given, everyone, draws))
    projecting = landscape.viewed(GramTangent, project=True)
    points, sse = zip(*(projecting.projected(theta, everyone) for theta in options), strict=True)
    return np.array(points)[np.argmin(sse, axis=0), everyone]


def _search(landscape: Landscape, given: Array, rows: Array, draws: Draws) -> Array:
    search = Search(landscape, THOROUGH if len(rows) <= _FEW else FOR_GROUPS, draws)
    pieces = (rows[first : first + _SEARCH_BATCH] for first in range(0, len(rows), _SEARCH_BATCH))
    return np.concatenate([search.run(given[piece], piece).theta for piece in pieces])


def _take_if_lower(
    landscape: Landscape, arrival: Arrival, rows: Array, starts: Array, margin: float = 1e-7
) -> None:
    other = fit_many(landscape, starts, rows)
    limit = arrival.points.sse[rows] * (1 - margin)
    better = np.flatnonzero(other.points.sse < np.fmax(limit, other.geometry.rounding_sse))
    arrival.put(rows[better], other.take(better))


def _poorly_explained(landscape: Landscape, arrival: Arrival) -> Array:
    """Groups that a borrowed start may have led into the wrong valley."""
    share = unexplained_share(landscape.objective, arrival.points.sse)
    return ~(share <= min(_SUSPICIOUS * np.sort(share)[len(share) // 2], 0.5))
