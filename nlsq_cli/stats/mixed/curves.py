"""The curves of a mixed model, each as an ordinary fit that the delta method can take.

The typical curve has the fixed effects. A new group has those too, with the variance of the random
effects added to theirs. The groups' own curves are a joint fit in blocks, in which each group's
values have their error given the data, and move with the fixed effects.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nlsq_cli.error_models.base import NewCases
from nlsq_cli.model.block_layout import GROUP_VARIABLE
from nlsq_cli.model.joint_model import JointModel
from nlsq_cli.problem import OWN_RESIDUAL, Problem
from nlsq_cli.results import Fit, State
from nlsq_cli.solution import Blocks, Solution
from nlsq_cli.solve.joint.problem import grouping_of, labels_of
from nlsq_cli.stats.fit_arrays import FitArrays
from nlsq_cli.stats.prediction.inversions import with_inversions
from nlsq_cli.stats.prediction.predictions import with_predictions
from nlsq_cli.util.arrays import Array

_MOST_NOTES = 10  # on single groups
_NEW_GROUP = (
    "On the typical curve, the interval for a new case is for one from a new group, and takes the "
    "curve to be linear in the random effects."
)


class Curves(NamedTuple):
    problem: Problem
    solution: Solution

    def arrays(self) -> FitArrays:
        return FitArrays(self.problem, [self.solution])


def new_group(problem: Problem, solution: Solution) -> Curves:
    assert solution.mixed is not None
    effects = np.zeros((len(problem.names), len(solution.mixed.root)))
    effects[_random(problem)] = solution.mixed.root / solution.mixed.scale
    return Curves(
        problem, solution._replace(inverse_root=np.hstack([solution.inverse_root, effects]))
    )


def each_group(problem: Problem, solution: Solution) -> Curves:
    """One more group than there are, which has no effects, gives a picture its typical curve."""
    groups, mixed, random = grouping_of(problem), solution.mixed, _random(problem)
    assert mixed is not None
    model = JointModel(problem.model, groups.random, [*labels_of(groups), ""], in_blocks=True)
    theta = solution.theta[model.originals]
    root = np.hstack([np.zeros((len(solution.theta), len(random))), solution.inverse_root])
    root = root[model.originals]
    theta[model.indices[:-1, random]] += mixed.effects
    root[model.indices[:-1, random]] = mixed.group_roots
    joint = problem._replace(
        model=model,
        parameters=tuple(problem.parameters[j] for j in model.originals.tolist()),
        variables={**problem.variables, GROUP_VARIABLE: groups.membership.astype(np.float64)},
    )
    if problem.error_model.residual_name:
        columns = {**problem.error_columns, OWN_RESIDUAL: _standardized(joint, theta, mixed.scale)}
        joint = joint._replace(error_columns=columns)
    own = solution._replace(
        run=solution.run._replace(theta=theta),
        states=(State.FREE,) * len(theta),
        inverse_root=root,
        blocks=Blocks(model.layout, np.zeros(root.shape), np.ones(len(theta))),
    )
    return Curves(joint, own)


def with_curves_at(
    problem: Problem, solution: Solution, fit: Fit, rows: Mapping[str, Array]
) -> Fit:
    """PREDICT: on the typical curve, and then on each group's."""
    typical, new, own = (
        with_predictions(curves.arrays(), [fit], rows)[0]
        for curves in (
            Curves(problem, solution),
            new_group(problem, solution),
            each_group(problem, solution),
        )
    )
    widened = (
        replace(row, prediction_lower=wide.prediction_lower, prediction_upper=wide.prediction_upper)
        for row, wide in zip(typical.predictions, new.predictions, strict=True)
    )
    return replace(fit, predictions=(*widened, *own.predictions), notes=_notes(typical, own))


def with_curves_inverted(problem: Problem, solution: Solution, fit: Fit) -> Fit:
    """INVERT, likewise."""
    new, own = (
        with_inversions(curves(problem, solution).arrays(), [fit])[0]
        for curves in (new_group, each_group)
    )
    return replace(fit, inversions=(*new.inversions, *own.inversions), notes=_notes(new, own))


def _standardized(joint: Problem, theta: Array, scale: float) -> Array:
    """The residuals over the standard deviations that VARIANCE gives them."""
    fitted = joint.model.at(theta, joint.variables)
    cases = NewCases(fitted[None], joint.observations.columns, np.empty((1, 0)), None)
    return np.ravel((joint.observed - fitted) / (scale * joint.error_model.new_case_sd(cases)))


def _notes(typical: Fit, own: Fit) -> tuple[str, ...]:
    of_groups = [note for note in own.notes if note not in typical.notes]
    if (left := len(of_groups) - _MOST_NOTES) > 1:
        of_groups[_MOST_NOTES:] = [f"And {left:,} more like these, for other groups."]
    return tuple(dict.fromkeys([*typical.notes, _NEW_GROUP, *of_groups]))


def _random(problem: Problem) -> list[int]:
    return [problem.names.index(name) for name in grouping_of(problem).random]
