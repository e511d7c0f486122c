"""Telling the user of another minimum, and of the start that gets there."""

from __future__ import annotations

import numpy as np

from nlsq_cli.errors import Notice
from nlsq_cli.problem import Problem
from nlsq_cli.results import State, Status
from nlsq_cli.solution import Solution
from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.core.objective import Objective
from nlsq_cli.solve.tolerances import SAME_SSE, SAMPLE_CASES, is_lower
from nlsq_cli.solve.verdict.domain import divisors
from nlsq_cli.util.arrays import Array, euclidean_norms

_DIGITS = (3, 4, 5, 6, 8, 10, 13, 17)
_HARMLESS_RISE = 0.05  # in the SSE, from rounding a start
_NEGLIGIBLE = 1e-8  # of the response's length
_NO_EFFECT = 1e-13  # of the response's length: such a parameter is 0 but for rounding


def is_good(solution: Solution) -> bool:
    """Whether a fit converged with every parameter determined."""
    return solution.status == Status.CONVERGED and State.UNIDENTIFIED not in solution.states


def is_below(solution: Solution, other: Solution, margin: float = SAME_SSE) -> bool:
    """Whether one fit's SSE is lower than another's by the margin, and by more than rounding."""
    return bool(is_lower(solution.sse, other.sse, other.rounding_sse, margin))


def rounded(objective: Objective, theta: Array, lower: Array, upper: Array) -> Array:
    """The point in as few digits as leave its fit about as good.

    That is fit to be printed as a start, and free of the last digits, which vary among machines.
    """
    objective = objective.sample(SAMPLE_CASES)
    size = float(objective.observed_norms[0])
    slopes = objective.jacobian(theta[None])[1][0]
    tidy = np.where(np.abs(theta) * euclidean_norms(slopes, axis=1) < _NO_EFFECT * size, 0.0, theta)
    tidy = np.where(divisors(objective.model), theta, tidy)
    options = [[float(f"{x:.{d}g}") for x in point] for point in (tidy, theta) for d in _DIGITS]
    points = np.clip(options, lower, upper)
    sse = objective.sse(points)
    return points[np.argmax(sse <= sse[-1] * (1 + _HARMLESS_RISE) + np.square(_NEGLIGIBLE * size))]


def param_card(problem: Problem, theta: Array) -> str:
    """The card that starts a fit near this point."""
    return card_for(BoundedObjective(Objective.of(problem), problem.lower, problem.upper), theta)


def card_for(bounded: BoundedObjective, theta: Array) -> str:
    """The same, for the objective of one problem."""
    start = rounded(bounded.objective, theta, bounded.lower[0], bounded.upper[0])
    values = zip(bounded.objective.model.parameters, start.tolist(), bounded.movable, strict=True)
    return "PARAM " + " ".join(f"{name}={x + 0.0:.15g}" for name, x, free in values if free)


def with_better_minimum(
    solution: Solution, bounded: BoundedObjective, other: Solution, finder: str
) -> Solution:
    """The solution, with a warning of a lower one in place of any earlier such warning."""
    exact = other.sse <= other.rounding_sse
    message = f"{finder} a sum of squares of {0 if exact else other.sse:.6g}"
    if is_good(other):
        message += f", from {card_for(bounded, other.theta)}"
    notice = Notice("better_minimum", message)
    earlier = (warning for warning in solution.warnings if warning.code != notice.code)
    return solution._replace(warnings=(*earlier, notice), other_minima=(other.theta,))
