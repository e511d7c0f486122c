"""The best points of the grids on PARAM."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from nlsq_cli.problem import Parameter
from nlsq_cli.results import Iteration
from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.core.objective import Objective
from nlsq_cli.util.arrays import Array

RUNNERS_UP = 10  # points that are kept, and listed
_CHUNK = 50_000  # points evaluated at once, which bounds the memory


def grid_size(parameters: Sequence[Parameter]) -> int:
    return math.prod(len(p.grid) for p in parameters if p.grid is not None)


def best_grid_points(
    objective: Objective, parameters: Sequence[Parameter], start: Array
) -> tuple[Iteration, ...]:
    """The lowest points at which the model is defined, best first.

    Parameters without a grid keep their `start`; one that enters linearly and has none, marked
    by NaN, is solved for at each point.
    """
    axes = {j: p.grid for j, p in enumerate(parameters) if p.grid is not None}
    solved = np.isnan(start)
    solved[list(axes)] = False
    lower = np.where(solved, [p.lower for p in parameters], 0.0)
    upper = np.where(solved, [p.upper for p in parameters], 0.0)
    bounded = BoundedObjective(objective, lower, upper, project=True)
    best, best_sse = np.empty((0, len(start))), np.empty(0)
    total = grid_size(parameters)
    for first in range(0, total, _CHUNK):
        numbers = np.arange(first, min(first + _CHUNK, total))
        theta = np.tile(start, (len(numbers), 1))
        for j in reversed(axes):
            numbers, position = np.divmod(numbers, len(axes[j]))
            theta[:, j] = axes[j][position]
        theta = bounded.projected(theta, np.zeros_like(numbers))[0]
        best, best_sse = np.vstack([best, theta]), np.append(best_sse, objective.sse(theta))
        # Single precision, so that points which tie but for rounding keep the grid's order.
        keys = (best_sse / (best_sse.min() or 1.0)).astype(np.float32)
        order = np.argsort(keys, kind="stable")[:RUNNERS_UP]
        best, best_sse = best[order], best_sse[order]
    points = zip(best_sse.tolist(), best.tolist(), strict=True)
    return tuple(Iteration(sse, tuple(theta)) for sse, theta in points if math.isfinite(sse))
