"""The search as the driver uses it: in full, on a few of many problems, or for a short look."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.core.linearization import GramLinearization
from nlsq_cli.solve.restarts.symmetry import canonical_form, without_redundancy
from nlsq_cli.solve.search.confirmation import RepeatedSearch
from nlsq_cli.solve.search.minima import Minima
from nlsq_cli.solve.search.misfit import shows_pattern, unexplained_share
from nlsq_cli.solve.search.multistart import Multistart
from nlsq_cli.solve.tolerances import CLEARLY_LOWER_SSE, FEW_PROBLEMS, SAMPLE_CASES
from nlsq_cli.solve.verdict.better_minimum import rounded
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.random_numbers import Draws

if TYPE_CHECKING:
    from nlsq_cli.model.ode.ode_model import OdeModel

_ONLY = np.zeros(1, dtype=np.intp)
_AT_ONCE = 500  # problems, whose candidates then fit in memory
_PILOTS = 5  # problems whose searches offer starts to all the others
_MUCH_FLATTER = 4  # times less variation in the response
_AFFORDABLE_CASES = 30_000  # in all: up to here, every problem also gets a search of its own
_SUSPICIOUS = 5  # times the usual share of a problem's variation that is left unexplained
_MOSTLY_UNEXPLAINED = 0.5
_POOR_FIT = 0.02  # of the response's variation, left unexplained
_SIZES = range(4, 13)  # parameters: fewer need no more than a short look; more take too long


class Found(NamedTuple):
    points: Array  # the lowest found for each problem
    starts: Array  # the same in few digits, fit to be printed
    minima: Minima


def searched_starts(
    bounded: BoundedObjective, given: Array, members: Array, seed: int, *, confirm: bool = True
) -> Found:
    """Each problem's own search, repeated to `confirm` it. `given` is NaN where it has no start."""
    minima = _search(bounded, given, members, Draws(seed), confirm=confirm)
    points = minima.theta
    if len(members) > FEW_PROBLEMS:
        return Found(points, points.copy(), minima)
    parts = [bounded.part(member) for member in members[:, None]]
    points = np.array(list(map(without_redundancy, parts, points)))
    points = canonical_form(bounded, points, members, given)
    starts = [
        rounded(part.objective, theta, part.lower[0], part.upper[0])
        for part, theta in zip(parts, points, strict=True)
    ]
    return Found(points, np.array(starts), minima)


def quick_starts(
    bounded: BoundedObjective, given: Array, seed: int, enough: Array | None = None
) -> Array:
    """For each of a few problems, the best point of a search that is not repeated."""
    search = RepeatedSearch(bounded, len(given), Draws(seed), enough)
    return search.run(given, np.arange(len(given)), confirm=False).theta


def borrowed_starts(bounded: BoundedObjective, given: Array, members: Array, seed: int) -> Array:
    """For each of many problems the best of what a few searches found, and perhaps of its own."""
    draws, count = Draws(seed), len(members)
    pilots = np.arange(count)[:: max(count // _PILOTS, 1)][:_PILOTS]
    # In a regular layout those might all be flat, and have no shape to lend.
    flatness = unexplained_share(bounded.part(members).objective, np.ones(count))
    varied = np.argsort(flatness, kind="stable")[count // 4]
    if (flatness[pilots] > _MUCH_FLATTER * flatness[varied]).all():
        pilots = np.append(pilots, varied)
    lent = _search(bounded, given[pilots], members[pilots], draws).theta
    options = [np.tile(theta, (count, 1)) for theta in lent]
    if count * bounded.objective.length <= _AFFORDABLE_CASES and not _equations(bounded):
        options.append(_search(bounded, given, members, draws).theta)
    projecting = bounded.with_factorization(GramLinearization, project=True)
    points, sse = zip(*(projecting.projected(theta, members) for theta in options), strict=True)
    return np.array(points)[np.argmin(sse, axis=0), np.arange(count)]


def poorly_explained(bounded: BoundedObjective, sse: Array, members: Array) -> Array:
    """The problems that a borrowed start may have led to the wrong minimum."""
    share = unexplained_share(bounded.part(members).objective, sse)
    usual = np.sort(share)[len(share) // 2]
    return ~(share <= min(_SUSPICIOUS * usual, _MOSTLY_UNEXPLAINED))


def look_elsewhere(bounded: BoundedObjective, theta: Array, seed: int) -> Array | None:
    """For one problem, the best of a full search, if a short one or the residuals call for it."""
    if equations := _equations(bounded):
        from nlsq_cli.solve.ode_search.multistart import OdeSearch

        return OdeSearch(equations, bounded, _ONLY, Draws(seed)).lower_than(theta)
    hint = Multistart(bounded, Draws(seed)).lower_than(theta)
    if hint is None and not _may_be_misplaced(bounded, theta, seed):
        return None
    given = theta if hint is None else hint
    return searched_starts(bounded, given[None], _ONLY, seed).points[0]


def _search(
    bounded: BoundedObjective, given: Array, members: Array, draws: Draws, *, confirm: bool = True
) -> Minima:
    if equations := _equations(bounded):
        from nlsq_cli.solve.ode_search.multistart import OdeSearch

        return OdeSearch(equations, bounded, members, draws).run(given)
    search = RepeatedSearch(bounded, len(members), draws)
    pieces = (slice(first, first + _AT_ONCE) for first in range(0, len(members), _AT_ONCE))
    found = [search.run(given[piece], members[piece], confirm=confirm) for piece in pieces]
    return Minima(*map(np.concatenate, zip(*found, strict=True)))


def _equations(bounded: BoundedObjective) -> OdeModel | None:
    """Differential equations have a search of their own, for their own parameters."""
    model = bounded.objective.model
    equations = model.equations
    return equations if equations and equations.parameters == model.parameters else None


def _may_be_misplaced(bounded: BoundedObjective, theta: Array, seed: int) -> bool:
    """Whether a fit leaves a pattern, and is either poor or beaten by one run of the search."""
    if bounded.objective.is_slow or int(bounded.movable.sum()) not in _SIZES:
        return False
    sample = bounded.objective.sample(SAMPLE_CASES)
    if not shows_pattern(sample, theta[None], _ONLY)[0]:
        return False
    sse = sample.sse(theta[None])
    if unexplained_share(sample, sse)[0] > _POOR_FIT:
        return True
    other = quick_starts(bounded, np.full((1, len(theta)), np.nan), seed)
    return bool(
        bounded.sse(other, _ONLY) < (1 - CLEARLY_LOWER_SSE) * bounded.sse(theta[None], _ONLY)
    )
