"""One curve for all the cases, and the other values of the parameters that give the same curve.

Such mirror images, as when two rates change places, fit the pooled data equally well. They are
different mixed models, since the random effects then belong to another term. Short searches that
are independent of each other end at different ones, and confirm the minimum if they agree on it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from nlsq_cli.problem import Method, Problem, Search
from nlsq_cli.solution import Solution
from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.core.local_fit import fit_by_qr
from nlsq_cli.solve.driver import FitOptions, fit_locally
from nlsq_cli.solve.joint.problem import grouping_of, some_groups
from nlsq_cli.solve.joint.starts import pooled_fit, spread_over
from nlsq_cli.solve.restarts.symmetry import usual_image
from nlsq_cli.solve.single import bounded_objective_of
from nlsq_cli.solve.tolerances import SAME_ROUGH_SSE, SAME_SSE
from nlsq_cli.solve.verdict.better_minimum import is_good, rounded
from nlsq_cli.util.arrays import Array, euclidean_norms
from nlsq_cli.util.random_numbers import Draws

_SEARCHES, _ODE_SEARCHES = 24, 8
_CANDIDATES, _STAGES = 8, ((0.1, 6),)  # of each, as `Effort` has them
_AGREEING = 0.5  # the share of them that must reach the lowest SSE, or a full search follows
_ODE_CASES = 60  # that are enough to search on, where each group may be one more integration
_TRIALS = 25  # from the end of a search to its minimum


class Pooled(NamedTuple):
    fit: Solution
    images: list[Array]


def pooled_curve(problem: Problem) -> Pooled:
    """A start says which image is meant, so there are others only if none is given."""
    bounded = bounded_objective_of(problem._replace(method=Method()))
    if not _is_left_to_search(problem, bounded):
        return Pooled(pooled_fit(problem), [])
    starts = _searched(problem, bounded)
    ends = fit_by_qr(bounded, starts, np.zeros(len(starts), dtype=np.intp), _TRIALS).points
    lowest = ends.sse <= ends.sse.min() * (1 + SAME_ROUGH_SSE)
    fit = None
    if np.isfinite(ends.sse.min()) and lowest.mean() >= _AGREEING:
        fit = _fit_near(bounded, ends.theta[lowest.argmax()], problem.seed)
    if fit is None or not is_good(fit):
        fit = pooled_fit(problem)
    same = np.abs(ends.sse - fit.sse) <= SAME_ROUGH_SSE * fit.sse
    return Pooled(fit, _images(bounded, fit, ends.theta[same]) if is_good(fit) else [])


def _is_left_to_search(problem: Problem, bounded: BoundedObjective) -> bool:
    has_starts = grouping_of(problem).starts is not None or problem.search is Search.NEVER
    has_starts |= any(p.grid is not None for p in problem.parameters)
    nonlinear = bounded.movable.copy()
    nonlinear[list(problem.model.linear_parameters(np.flatnonzero(nonlinear).tolist()))] = False
    return not has_starts and bool(nonlinear.any() and np.isnan(problem.start[nonlinear]).all())


def _searched(problem: Problem, bounded: BoundedObjective) -> Array:
    draws, equations = Draws(problem.seed), problem.model.equations
    if equations is None or equations.parameters != problem.names:
        from nlsq_cli.solve.search.multistart import Effort, Multistart

        effort = Effort(_CANDIDATES, _STAGES, patience=0, persistence=0, final_steps=0)
        return Multistart(bounded, draws).run(np.zeros(_SEARCHES, dtype=np.intp), effort).theta
    from nlsq_cli.solve.ode_search.multistart import OdeSearch

    count = len(grouping_of(problem).labels)
    enough = math.ceil(_ODE_CASES * count / len(problem.observed))
    few = bounded_objective_of(some_groups(problem, spread_over(count, enough)))
    members = np.zeros(_ODE_SEARCHES, dtype=np.intp)
    given = np.tile(np.where(bounded.movable, np.nan, problem.lower), (len(members), 1))
    return OdeSearch(equations, few, members, draws).run(given, max_rounds=1).theta


def _fit_near(bounded: BoundedObjective, theta: Array, seed: int) -> Solution:
    start = rounded(bounded.objective, theta, bounded.lower[0], bounded.upper[0])[None]
    options, nothing = FitOptions(seed=seed, keep_log=False), np.full(start.shape, np.nan)
    return fit_locally(bounded, start, np.zeros(1, dtype=np.intp), options, given=nothing)[0]


def _images(bounded: BoundedObjective, fit: Solution, points: Array) -> list[Array]:
    """Those that differ from the fit and from each other by more than a standard error."""
    scale = math.sqrt(max(fit.sse, fit.rounding_sse) / max(fit.cases - fit.rank, 1))
    errors = scale * euclidean_norms(fit.inverse_root, axis=1)
    found = [fit.theta]
    for point in usual_image(bounded, points, np.zeros(len(points), dtype=np.intp)):
        image = _with_signs_of(bounded, fit, point)
        if all((np.abs(image - other) > errors).any() for other in found):
            found.append(image)
    return found[1:]


def _with_signs_of(bounded: BoundedObjective, fit: Solution, theta: Array) -> Array:
    """Where a sign does not matter, as that of a width, it is the fit's."""
    for j in np.flatnonzero(theta * fit.theta < 0).tolist():
        flipped = np.where(np.arange(len(theta)) == j, -theta, theta)
        is_within = bounded.lower[0, j] <= flipped[j] <= bounded.upper[0, j]
        before, after = bounded.objective.sse(np.array([theta, flipped]))
        if is_within and abs(after - before) <= SAME_SSE * before:
            theta = flipped
    return theta
