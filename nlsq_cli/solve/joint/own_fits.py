"""Each group's own parameters with the shared ones held: independent problems, for the driver.

That gives every group the driver's restarts, search and verdict, at a cost that grows only as the
number of groups.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from nlsq_cli.problem import Method, Problem, Requests, Search
from nlsq_cli.results import State, Status
from nlsq_cli.solution import Solution
from nlsq_cli.solve.groups import solve_groups
from nlsq_cli.solve.joint.problem import grouping_of, own_names, some_groups
from nlsq_cli.util.arrays import Array

# Sharing raises a group's SSE by about s^2 for each shared parameter. This many times that, or a
# fit that explains under half the group's variation, may be a local minimum.
_SUSPICIOUS_RISE = 8.0
_MOSTLY_UNEXPLAINED = 0.5


def fit_own(problem: Problem, by_group: Array, search: Search) -> list[Solution]:
    """From the values `by_group`, (G, p)."""
    own, groups = own_names(problem), grouping_of(problem)
    parameters = tuple(
        p._replace(grid=None)
        if p.name in own
        else p._replace(start=x, lower=x, upper=x, fixed=True, grid=None)
        for p, x in zip(problem.parameters, by_group[0].tolist(), strict=True)
    )
    controls = {k: v for k, v in problem.method.controls.items() if k == "derivatives"}
    held = problem._replace(
        parameters=parameters,
        groups=groups._replace(shared=(), starts=by_group),
        method=Method(controls=controls),
        search=search,
        requests=Requests(),
    )
    return solve_groups(held)


def searched_where_doubtful(
    problem: Problem, by_group: Array, own: Sequence[Solution], separate: Sequence[Solution]
) -> list[Solution]:
    """The groups' fits, of which those that may be at a local minimum have had a search."""
    solutions, doubtful = list(own), _doubtful(problem, own, separate)
    if problem.search is not Search.NEVER and len(chosen := np.flatnonzero(doubtful)):
        starts = values_of(own, by_group)[chosen]
        found = fit_own(some_groups(problem, chosen), starts, Search.ALWAYS)
        for number, solution in zip(chosen.tolist(), found, strict=True):
            solutions[number] = solution
    return solutions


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


def _doubtful(problem: Problem, own: Sequence[Solution], separate: Sequence[Solution]) -> Array:
    sse, alone = (np.array([solution.sse for solution in fits]) for fits in (own, separate))
    if problem.search is Search.ALWAYS:
        return np.ones(len(own), dtype=bool)
    df = np.array([solution.cases - solution.rank for solution in separate])
    measured = np.isfinite(alone)
    variance = alone[measured].sum() / max(df[measured].sum(), 1)
    rise = _SUSPICIOUS_RISE * len(grouping_of(problem).shared) * variance
    failed = np.array(
        [s.status is not Status.CONVERGED or State.UNIDENTIFIED in s.states for s in own]
    )
    return failed | (sse > alone + rise) | (sse > _MOSTLY_UNEXPLAINED * _variation(problem))


def _variation(problem: Problem) -> Array:
    """Each group's sum of squares about its mean."""
    membership, y = grouping_of(problem).membership, problem.observed
    weights = np.ones(len(y)) if problem.weights is None else problem.weights
    means = np.bincount(membership, weights * y) / np.bincount(membership, weights)
    return np.bincount(membership, weights * np.square(y - means[membership]))
