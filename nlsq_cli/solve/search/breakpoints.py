"""Placing a breakpoint between the right two cases.

A jump has no gradient to follow, and a kink has a little minimum between each pair of cases, so
each parameter is tried at ever smaller distances from its best value.
"""

from __future__ import annotations

import numpy as np

from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.search.sampler import Sampler
from nlsq_cli.util.arrays import Array

_REACHES = (0.3, 0.1, 0.03, 1e-2, 1e-3, 1e-4)  # shares of the way to a fresh draw
_MAX_PARAMETERS = 8
_PROGRESS = 1 - 1e-9


def refine_breakpoints(
    bounded: BoundedObjective, sampler: Sampler, best: Array, members: Array, count: int
) -> Array:
    best, owners = best.copy(), np.repeat(members, count)
    shares = np.tile(np.linspace(0, 1, count), len(members))  # the first stays where it is
    for reach in _REACHES:
        if reach * bounded.objective.length < 0.1:
            break
        for j in bounded.nonlinear[:_MAX_PARAMETERS]:
            theta = np.repeat(best, count, axis=0)
            fresh = sampler.fill(np.where(np.arange(best.shape[1]) == j, np.nan, theta), owners)
            theta[:, j] += reach * shares * (fresh[:, j] - theta[:, j])
            theta = bounded.projected(theta, owners)[0]
            sse = bounded.objective.sse(theta, owners).reshape(-1, count)
            rows = np.flatnonzero(sse.min(axis=1) < _PROGRESS * sse[:, 0])
            best[rows] = theta[rows * count + sse[rows].argmin(axis=1)]
    return best
