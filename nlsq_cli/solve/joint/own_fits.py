"""Each group's own parameters with the shared ones held: independent problems, for the driver.

That gives every group the driver's restarts, search and verdict, at a cost that grows only as the
number of groups.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from nlsq_cli.problem import Control, Method, Problem, Requests, Search
from nlsq_cli.results import State, Status
from nlsq_cli.solution import Progress, Solution
from nlsq_cli.solve.groups import solve_groups
from nlsq_cli.solve.joint.problem import grouping_of, own_names, some_groups
from nlsq_cli.solve.verdict.better_minimum import is_good
from nlsq_cli.util.arrays import Array

# An SSE this many of its standard deviations above the expected, or a fit that explains under half
# of a group's variation, may be a local minimum.
_SUSPICIOUS_DEVIATIONS = 4.0
_MOSTLY_UNEXPLAINED = 0.5
_TELLING_DEVIATIONS = 10.0  # an excess of SSE below this hardly shows in a sum over many groups


def with_shared_held(problem: Problem, values: Array) -> Problem:
    """`values`, (p,), has those of the shared parameters."""
    own = own_names(problem)
    parameters = tuple(
        p if p.name in own else p._replace(start=x, lower=x, upper=x, fixed=True)
        for p, x in zip(problem.parameters, values.tolist(), strict=True)
    )
    return problem._replace(parameters=parameters)


def fit_groups(problem: Problem, starts: Array, variance: float | None) -> list[Solution]:
    """Each group alone, from `starts`, (G, p).

    Given the `variance` of a case, those that may be at a local minimum are searched.
    """
    solutions = _fitted(problem, starts, Search.NEVER)
    if variance is None or problem.search is Search.NEVER:
        return solutions
    return _searched(problem, solutions, starts, _doubtful(problem, solutions, variance))


def descents_of_groups(problem: Problem, starts: Array, steps: int) -> list[Solution]:
    """Each group alone, for a start: one that needs more steps is not worth restarting."""
    return _fitted(problem, starts, Search.NEVER, controls={"iterations": steps})


def fits_to_test_against(
    problem: Problem, starts: Array, variance: float, progress: Progress | None
) -> list[Solution]:
    """As `fit_groups`, where only the total SSE counts: a group that is near the noise is left."""
    solutions = _fitted(problem, starts, Search.NEVER, progress)
    if problem.search is Search.NEVER:
        return solutions
    unfinished = [is_troubled(s) and s.status is not Status.UNBOUNDED for s in solutions]
    high = _is_above_noise(solutions, variance, _TELLING_DEVIATIONS)
    return _searched(problem, solutions, starts, high | unfinished)


def pooled_variance(separate: Sequence[Solution]) -> float:
    """Of a case, from the groups that have a fit; infinite if they leave nothing to measure it."""
    fitted = [solution for solution in separate if math.isfinite(solution.sse)]
    df = sum(solution.cases - solution.rank for solution in fitted)
    return sum(solution.sse for solution in fitted) / df if df else math.inf


def values_of(own: Sequence[Solution], otherwise: Array) -> Array:
    """The estimates, (G, p). A group too short to be fitted has none."""
    fitted = np.isfinite([solution.sse for solution in own])
    return np.where(fitted[:, None], [solution.theta for solution in own], otherwise)


def without_gradient(own: Sequence[Solution]) -> Array:
    """Which parameters a step cannot be trusted to move, (G, p).

    They are those of a group that runs off or lies on a kink, and those that have no effect.
    """
    stuck = np.zeros((len(own), len(own[0].states)), dtype=bool)
    for number, solution in enumerate(own):
        if is_troubled(solution) or is_on_kink(solution):
            stuck[number] = True
        elif solution.status is Status.CONVERGED and State.UNIDENTIFIED in solution.states:
            unidentified = np.array([state is State.UNIDENTIFIED for state in solution.states])
            stuck[number] = unidentified & ~solution.inverse_root.any(axis=1)
    return stuck


def is_troubled(solution: Solution) -> bool:
    return solution.status not in (Status.CONVERGED, Status.FAILED)


def is_on_kink(solution: Solution) -> bool:
    return any(notice.code == "not_smooth" for notice in solution.warnings)


def _fitted(
    problem: Problem,
    starts: Array,
    search: Search,
    progress: Progress | None = None,
    controls: Mapping[str, Control] | None = None,
) -> list[Solution]:
    kept = {k: v for k, v in problem.method.controls.items() if k == "derivatives"}
    alone = problem._replace(
        parameters=tuple(p._replace(grid=None) for p in problem.parameters),
        groups=grouping_of(problem)._replace(shared=(), starts=starts),
        method=Method(controls={**kept, **(controls or {})}),
        search=search,
        requests=Requests(),
    )
    return solve_groups(alone, progress)


def _searched(
    problem: Problem, solutions: list[Solution], starts: Array, doubtful: Array
) -> list[Solution]:
    if len(chosen := np.flatnonzero(doubtful | (problem.search is Search.ALWAYS))):
        starts = values_of(solutions, starts)[chosen]
        found = _fitted(some_groups(problem, chosen), starts, Search.ALWAYS)
        for number, solution in zip(chosen.tolist(), found, strict=True):
            solutions[number] = solution
    return solutions


def _doubtful(problem: Problem, fits: Sequence[Solution], variance: float) -> Array:
    failed, sse = ~np.array(list(map(is_good, fits))), np.array([fit.sse for fit in fits])
    high = _is_above_noise(fits, variance, _SUSPICIOUS_DEVIATIONS)
    return failed | high | (sse > _MOSTLY_UNEXPLAINED * _variation(problem))


def _is_above_noise(fits: Sequence[Solution], variance: float, deviations: float) -> Array:
    sse, df = np.array([(fit.sse, fit.cases - fit.rank) for fit in fits]).T
    return sse > variance * (df + deviations * np.sqrt(2 * df))


def _variation(problem: Problem) -> Array:
    """Each group's sum of squares about its mean."""
    membership, y = grouping_of(problem).membership, problem.observed
    weights = np.ones(len(y)) if problem.weights is None else problem.weights
    means = np.bincount(membership, weights * y) / np.bincount(membership, weights)
    return np.bincount(membership, weights * np.square(y - means[membership]))
