"""SHARE under an error model. Its own parameters are common to all the groups, as s always is."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from nlsq_cli.model.joint_model import JointModel
from nlsq_cli.problem import Problem, Search
from nlsq_cli.results import Status
from nlsq_cli.solution import Progress, Solution
from nlsq_cli.solve.groups import solve_groups
from nlsq_cli.solve.joint.fit import solve_jointly
from nlsq_cli.solve.joint.problem import (
    MAX_SEARCHED,
    grouping_of,
    joint_problem,
    labels_of,
    own_names,
)
from nlsq_cli.solve.joint.starts import median_of
from nlsq_cli.solve.scoring.fitting import as_least_squares, errors_of, solve_scored
from nlsq_cli.util.arrays import Array

_NOTHING = ("",)  # as the shared parameters: the groups are fitted jointly, yet share only noise


def solve_scored_jointly(
    problem: Problem, joint: Problem, progress: Progress | None
) -> tuple[Solution, tuple[Problem, Sequence[Solution]]]:
    """The joint fit, and the problem and fits that it is tested against."""
    errors, plain = errors_of(problem), as_least_squares(problem)
    with np.errstate(all="ignore"):
        first = solve_jointly(plain, joint_problem(plain), progress)[0]
    by_group = first.theta[_model(problem).indices]
    separate = solve_groups(problem, progress)
    converged = np.array([solution.status is Status.CONVERGED for solution in separate])
    own = np.where(converged[:, None], [solution.theta for solution in separate], by_group)
    if errors.resists_outliers:
        by_group = np.where(_model(problem).is_own, own, median_of(own))
    solution = _fit_from(problem, joint, by_group)
    if not (errors.noise or errors.hidden_noise):
        return solution, (problem, separate)
    apart = problem._replace(groups=grouping_of(problem)._replace(shared=_NOTHING))
    larger = joint_problem(apart)
    return solution, (larger, [_fit_from(apart._replace(search=Search.NEVER), larger, own)])


def _model(problem: Problem) -> JointModel:
    return JointModel(problem.model, own_names(problem), labels_of(grouping_of(problem)))


def _fit_from(problem: Problem, joint: Problem, by_group: Array) -> Solution:
    values = zip(joint.parameters, _model(problem).joined(by_group).tolist(), strict=True)
    is_searched = problem.search is not Search.NEVER and len(joint.names) <= MAX_SEARCHED
    solution = solve_scored(
        joint._replace(
            parameters=tuple(p._replace(start=x, grid=None) for p, x in values),
            search=Search.ALWAYS if is_searched else Search.NEVER,
        )
    )
    return solution._replace(origin="The start comes from the groups' separate fits.")
