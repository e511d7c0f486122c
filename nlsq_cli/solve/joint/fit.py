"""The joint fit, from the separate fits to its verdict."""

from __future__ import annotations

import numpy as np

from nlsq_cli.method_controls import POPULATION_METHODS
from nlsq_cli.model.joint_model import JointModel
from nlsq_cli.problem import Problem, Search
from nlsq_cli.solution import Progress, Solution
from nlsq_cli.solve.groups import solve_groups
from nlsq_cli.solve.joint.by_blocks import fit_by_blocks
from nlsq_cli.solve.joint.own_fits import fits_to_test_against, pooled_variance
from nlsq_cli.solve.joint.problem import (
    MAX_SEARCHED,
    grouping_of,
    labels_of,
    own_names,
    some_groups,
)
from nlsq_cli.solve.joint.starts import PILOT_GROUPS, spread_over, start_by_group, start_for_all
from nlsq_cli.solve.single import solve
from nlsq_cli.util.arrays import Array

_FROM_SEPARATE = "The start comes from the groups' separate fits."
_FROM_POOLED = "The start comes from one fit to all the groups."


def solve_jointly(
    problem: Problem, joint: Problem, progress: Progress | None = None
) -> tuple[Solution, list[Solution]]:
    """The joint fit, and the separate ones that it is tested against.

    Of many groups, a few are fitted separately to start the joint fit, which then starts the rest.
    """
    count = len(grouping_of(problem).labels)
    pilots = spread_over(count, PILOT_GROUPS if joint.model.blocks else count)
    sample = some_groups(problem, pilots)
    if len(pilots) < count and problem.search is Search.AUTO and np.isnan(problem.start).all():
        sample = sample._replace(search=Search.NEVER)  # a start needs no second look at the worst
    separate = solve_groups(sample, progress)
    any_fitted = bool(np.isfinite([solution.sse for solution in separate]).any())
    if joint.model is problem.model or not (any_fitted or joint.model.blocks):
        return solve(joint), separate
    with np.errstate(all="ignore"):
        start = start_by_group(some_groups(problem, pilots), separate)
        start, variance = start_for_all(problem, pilots, start), pooled_variance(separate)
        model = JointModel(problem.model, own_names(problem), labels_of(grouping_of(problem)))
        if joint.model.blocks:
            solution = fit_by_blocks(problem, joint, start, variance)
        else:
            solution = _fit_as_a_whole(joint, model.joined(start))
        if len(pilots) < count:
            by_group = solution.theta[model.indices]
            separate = fits_to_test_against(problem, by_group, variance, progress)
    if not (solution.origin or joint.method.name in POPULATION_METHODS):
        solution = solution._replace(origin=_FROM_SEPARATE if any_fitted else _FROM_POOLED)
    return solution, separate


def _fit_as_a_whole(joint: Problem, start: Array) -> Solution:
    values = zip(joint.parameters, start.tolist(), strict=True)
    joint = joint._replace(parameters=tuple(p._replace(start=value) for p, value in values))
    return solve(joint if len(joint.names) <= MAX_SEARCHED else joint._replace(search=Search.NEVER))
