"""Telling the user of another minimum, and of the start that gets there."""

from __future__ import annotations

import numpy as np

from nlsq_cli.errors import Notice
from nlsq_cli.problem import Problem
from nlsq_cli.results import State, Status
from nlsq_cli.solution import Solution
from nlsq_cli.solve.core.objective import Objective
from nlsq_cli.util.arrays import Array, euclidean_norms

_DIGITS = (3, 4, 5, 6, 8, 10, 13, 17)
_HARMLESS_RISE = 0.05  # in the SSE, from rounding a start
_NEGLIGIBLE = 1e-8  # of the response's length
_MAX_CASES = 4_000


def is_good(solution: Solution) -> bool:
    """Whether a fit converged with every parameter determined."""
    return solution.status == Status.CONVERGED and State.UNIDENTIFIED not in solution.states


def is_lower(solution: Solution, other: Solution, margin: float) -> bool:
    """Whether one SSE is lower than another by a relative margin, and by more than rounding."""
    if not np.isfinite(other.sse):
        return bool(np.isfinite(solution.sse))
    return other.sse > other.rounding_sse and bool(
        np.sqrt(solution.sse) + np.sqrt(other.rounding_sse) < np.sqrt(other.sse * (1 - margin))
    )


def rounded(objective: Objective, theta: Array, lower: Array, upper: Array) -> Array:
    """The point in as few digits as leave its fit about as good.

    That is fit to be printed as a start, and free of the last digits, which vary among machines.
    """
    objective = objective.sample(_MAX_CASES)
    size = float(objective.observed_norms[0])
    slopes = objective.jacobian(theta[None])[1][0]
    tidy = np.where(np.abs(theta) * euclidean_norms(slopes, axis=1) < 1e-13 * size, 0.0, theta)
    options = [[float(f"{x:.{d}g}") for x in point] for point in (tidy, theta) for d in _DIGITS]
    points = np.clip(options, lower, upper)
    sse = objective.sse(points)
    return points[np.argmax(sse <= sse[-1] * (1 + _HARMLESS_RISE) + (_NEGLIGIBLE * size) ** 2)]


def param_card(problem: Problem, theta: Array) -> str:
    """The card that starts a fit near this point."""
    start = rounded(Objective.of(problem), theta, problem.lower, problem.upper)
    values = zip(problem.parameters, start.tolist(), strict=True)
    return "PARAM " + " ".join(f"{p.name}={x + 0.0:.15g}" for p, x in values if not p.fixed)


def better_minimum(problem: Problem, solution: Solution, finder: str) -> Notice:
    exact = solution.sse <= solution.rounding_sse
    message = f"{finder} a sum of squares of {0 if exact else solution.sse:.6g}"
    if is_good(solution):
        message += f", from {param_card(problem, solution.theta)}"
    return Notice("better_minimum", message)
