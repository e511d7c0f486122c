"""Compares the partials that a FUN routine codes in D with the true derivatives of its F."""

from __future__ import annotations

import numpy as np

from nlsq_cli.errors import Notice
from nlsq_cli.model.base import CENTRAL_STEP, Model, relative_steps
from nlsq_cli.problem import Problem
from nlsq_cli.solve.core.objective import Objective
from nlsq_cli.util.arrays import EPSILON, Array, euclidean_norms

AGREEMENT = 1e-4  # of a column's length; this passes constants punched to five digits
ROUNDING_MARGIN = 100  # roundings allowed in each value of F that is differenced
REMEDY = (
    "Correct the partials in FUN, or have them estimated: punch 4 in column 63 of the PROBLM card."
)


def differing_partials(problem: Problem, coded: Model, points: Array) -> tuple[Notice, ...]:
    """A warning that names each D(j) that is wrong at any of the points."""
    objective = Objective.of(problem)
    claimed = Objective.of(problem, coded).jacobian(points)[1]
    true = objective.jacobian(points)[1]
    allowed = AGREEMENT * np.maximum(_length(claimed), _length(true))
    wrong: set[int] = set()
    for row, j in np.argwhere(_length(claimed - true) > allowed).tolist():
        if _length(_beyond_slopes(objective, points[row], j, claimed[row, j])) > allowed[row, j]:
            wrong.add(j + 1)
    return tuple(
        Notice(
            "partials_differ",
            f"D({j}) in FUN is not the derivative of F with respect to P({j}); it was used as "
            "coded, so the estimates and their standard deviations may be wrong",
        )
        for j in sorted(wrong)
    )


def _beyond_slopes(objective: Objective, theta: Array, j: int, claimed: Array) -> Array:
    """How far each claimed derivative lies outside the slopes on either side of the point.

    At a kink either slope is right, and where F is itself differenced only so much is known.
    """
    step = relative_steps(theta, CENTRAL_STEP)[j]
    points = np.tile(theta, (3, 1))
    points[:, j] += (-step, 0.0, step)
    residuals = objective.residuals(points)
    slopes = -np.diff(residuals, axis=0) / step
    noise = ROUNDING_MARGIN * EPSILON * (objective.observed_norms[0] + np.abs(residuals[1])) / step
    beyond = np.maximum(np.fmin(*slopes) - claimed, claimed - np.fmax(*slopes))
    return np.maximum(beyond - noise, 0.0)


def _length(columns: Array) -> Array:
    return euclidean_norms(np.where(np.isfinite(columns), columns, 0.0), axis=-1)
