"""Starts for the joint fit, from the groups' separate fits."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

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
)
from nlsq_cli.solve.single import model_to_fit, solve
from nlsq_cli.solve.tolerances import FEW_PROBLEMS, SAME_SSE
from nlsq_cli.solve.verdict.better_minimum import rounded
from nlsq_cli.util.arrays import Array

# Whose separate fits are enough to find the shared values. They are searched as BY searches many
# groups, which for this number takes a fraction of the time that it gives to a few.
PILOT_GROUPS = FEW_PROBLEMS + 20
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
    common = [median_of(usable), *usable[:_START_GROUPS]] if len(usable) else []
    if 2 * len(usable) < len(separate):  # most groups are too short to be fitted alone
        common.append(pooled_fit(problem).theta)
    is_own = np.isin(problem.names, own_names(problem))
    estimates = np.where(fitted[:, None] & is_own, estimates, common[0])
    candidates = [estimates, *(np.tile(theta, (len(separate), 1)) for theta in common)]
    return _best_of(problem, np.array(candidates))


def start_for_all(problem: Problem, pilots: Array, theirs: Array) -> Array:
    """From the starts of some groups: the others take the medians, or what PARAM works out."""
    groups = grouping_of(problem)
    start = np.tile(median_of(theirs), (len(groups.labels), 1))
    if groups.starts is not None:
        is_own = np.isin(problem.names, own_names(problem))
        start = np.where(is_own & np.isfinite(groups.starts), groups.starts, start)
    start[pilots] = theirs
    return start


def median_of(rows: Array) -> Array:
    return np.sort(rows, axis=0)[len(rows) // 2]


def pooled_fit(problem: Problem) -> Solution:
    """One curve for all the cases."""
    starts, parameters = grouping_of(problem).starts, problem.parameters
    if starts is not None:
        middle = median_of(starts).tolist()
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
    return rounded(bounded.objective, best, bounded.lower[0], bounded.upper[0])[model.indices]
