"""The joint fit, from the separate fits to its verdict."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from nlsq_cli.method_controls import POPULATION_METHODS
from nlsq_cli.model.joint_model import JointModel
from nlsq_cli.problem import Problem, Search
from nlsq_cli.solution import Solution
from nlsq_cli.solve.joint.by_blocks import fit_by_blocks
from nlsq_cli.solve.joint.problem import MAX_SEARCHED, grouping_of, labels_of, own_names
from nlsq_cli.solve.joint.starts import start_by_group
from nlsq_cli.solve.single import solve
from nlsq_cli.util.arrays import Array

_FROM_SEPARATE = "The start comes from the groups' separate fits."
_FROM_POOLED = "The start comes from one fit to all the groups."


def solve_jointly(problem: Problem, joint: Problem, separate: Sequence[Solution]) -> Solution:
    any_fitted = bool(np.isfinite([solution.sse for solution in separate]).any())
    if joint.model is problem.model or not (any_fitted or joint.model.blocks):
        return solve(joint)
    with np.errstate(all="ignore"):
        start = start_by_group(problem, separate)
        if joint.model.blocks:
            solution = fit_by_blocks(problem, joint, start, separate)
        else:
            solution = _fit_as_a_whole(problem, joint, start)
    if solution.origin or joint.method.name in POPULATION_METHODS:
        return solution
    return solution._replace(origin=_FROM_SEPARATE if any_fitted else _FROM_POOLED)


def _fit_as_a_whole(problem: Problem, joint: Problem, by_group: Array) -> Solution:
    model = JointModel(problem.model, own_names(problem), labels_of(grouping_of(problem)))
    values = zip(joint.parameters, model.joined(by_group).tolist(), strict=True)
    joint = joint._replace(parameters=tuple(p._replace(start=value) for p, value in values))
    return solve(joint if len(joint.names) <= MAX_SEARCHED else joint._replace(search=Search.NEVER))
