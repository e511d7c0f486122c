"""A coordinate search that puts a breakpoint between the right two cases.

A jump has no gradient to follow, and a kink has a small local minimum between each pair of cases.
So each nonlinear parameter is scanned on ever finer grids about its best value, with the linear
ones solved for at each point.
"""

from __future__ import annotations

import numpy as np

from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.search.sampler import Sampler
from nlsq_cli.solve.tolerances import SSE_RESOLUTION
from nlsq_cli.util.arrays import Array

_STEP_FRACTIONS = (0.3, 0.1, 0.03, 1e-2, 1e-3, 1e-4)  # of the way to a random draw
_MIN_CASES_SPANNED = 0.1  # a scan narrower than this cannot move a breakpoint past a case
_MAX_PARAMETERS = 8  # that are scanned, which bounds the work


def refine_breakpoints(
    bounded: BoundedObjective, sampler: Sampler, best: Array, members: Array, count: int
) -> Array:
    best, repeated_members = best.copy(), np.repeat(members, count)
    shares = np.tile(np.linspace(0, 1, count), len(members))  # the first stays where it is
    for fraction in _STEP_FRACTIONS:
        if fraction * bounded.objective.length < _MIN_CASES_SPANNED:
            break
        for j in bounded.nonlinear[:_MAX_PARAMETERS]:
            theta = np.repeat(best, count, axis=0)
            fresh = sampler.fill(
                np.where(np.arange(best.shape[1]) == j, np.nan, theta), repeated_members
            )
            theta[:, j] += fraction * shares * (fresh[:, j] - theta[:, j])
            theta = bounded.projected(theta, repeated_members)[0]
            sse = bounded.objective.sse(theta, repeated_members).reshape(-1, count)
            rows = np.flatnonzero(sse.min(axis=1) < (1 - SSE_RESOLUTION) * sse[:, 0])
            best[rows] = theta[rows * count + sse[rows].argmin(axis=1)]
    return best
