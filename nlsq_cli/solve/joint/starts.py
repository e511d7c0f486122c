"""Starts for the joint fit, from the groups' separate fits."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from nlsq_cli.limits import MAX_PARAMETERS
from nlsq_cli.model.block_layout import GROUP_VARIABLE
from nlsq_cli.model.joint_model import JointModel
from nlsq_cli.problem import Method, Problem, Requests
from nlsq_cli.solution import Solution
from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.core.local_fit import fit_by_qr
from nlsq_cli.solve.core.objective import Objective
from nlsq_cli.solve.joint.problem import (
    MAX_SEARCHED,
    grouping_of,
    labels_of,
    own_names,
    some_groups,
)
from nlsq_cli.solve.single import model_to_fit, solve
from nlsq_cli.solve.tolerances import SAME_SSE
from nlsq_cli.solve.verdict.better_minimum import rounded
from nlsq_cli.util.arrays import Array

PILOT_GROUPS = 100  # on which the candidates are ranked: enough to tell a poor shared value
_START_GROUPS = 6  # whose separate fits are each tried as a start for all
_TRIALS = 40  # steps from each candidate, which are enough to rank them


def joint_objective(problem: Problem) -> tuple[JointModel, BoundedObjective]:
    """For the default solver, from the problem as it stands for one group."""
    groups, own = grouping_of(problem), own_names(problem)
    size = len(problem.names) + len(own) * (len(groups.labels) - 1)
    model = JointModel(model_to_fit(problem), own, labels_of(groups), in_blocks=size > MAX_SEARCHED)
    variables = {**problem.variables, GROUP_VARIABLE: groups.membership.astype(np.float64)}
    objective = Objective.of(problem._replace(variables=variables), model)
    bounds = problem.lower[model.originals], problem.upper[model.originals]
    return model, BoundedObjective(objective, *bounds)


def start_by_group(problem: Problem, separate: Sequence[Solution]) -> Array:
    """A start for each group, (G, p), in which the shared parameters agree.

    The candidates are the groups' own estimates, their medians, and one group's values for all.
    """
    estimates = np.array([solution.theta for solution in separate])
    fitted = np.isfinite([solution.sse for solution in separate])
    usable = estimates[fitted]
    common = [np.sort(usable, axis=0)[len(usable) // 2]] if len(usable) else []
    common += list(
        usable[:: 1 if len(fitted) <= PILOT_GROUPS else len(usable) // _START_GROUPS + 1]
    )[:_START_GROUPS]
    if 2 * len(usable) < len(separate):  # most groups are too short to be fitted alone
        common.append(pooled_fit(problem).theta)
    is_own = np.isin(problem.names, own_names(problem))
    estimates = np.where(fitted[:, None] & is_own, estimates, common[0])
    pilots = spread_over(len(estimates), PILOT_GROUPS)
    candidates = [estimates[pilots], *(np.tile(theta, (len(pilots), 1)) for theta in common)]
    best = _best_of(some_groups(problem, pilots), np.array(candidates))
    estimates[~fitted] = np.sort(best, axis=0)[len(best) // 2]
    estimates[:, ~is_own] = best[0, ~is_own]
    estimates[pilots] = best
    return estimates


def pooled_fit(problem: Problem) -> Solution:
    """One curve for all the cases."""
    starts, parameters = grouping_of(problem).starts, problem.parameters
    if starts is not None:
        middle = np.sort(starts, axis=0)[len(starts) // 2].tolist()
        parameters = tuple(p._replace(start=x) for p, x in zip(parameters, middle, strict=True))
    plain = problem._replace(groups=None, method=Method(), requests=Requests())
    return solve(plain._replace(parameters=parameters))


def spread_over(count: int, most: int) -> Array:
    """At most `most` of the numbers below `count`, evenly spaced."""
    return np.arange(min(count, most)) * count // min(count, most)


def _best_of(problem: Problem, candidates: Array) -> Array:
    model, bounded = joint_objective(problem)
    points = fit_by_qr(bounded, model.joined(candidates), None, _TRIALS).points
    best = points.theta[np.argmax(points.sse <= points.sse.min() * (1 + SAME_SSE))]
    if len(best) <= MAX_PARAMETERS:  # rounding takes the dense Jacobian
        best = rounded(bounded.objective, best, bounded.lower[0], bounded.upper[0])
    return best[model.indices]
