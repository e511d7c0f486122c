"""One problem fitted by the default solver from one start, and judged."""

from __future__ import annotations

import numpy as np

from nlsq_cli.results import Iteration
from nlsq_cli.solution import Solution
from nlsq_cli.solve.core.bounded_objective import BoundedObjective, Iterates
from nlsq_cli.solve.core.local_fit import fit_one
from nlsq_cli.solve.restarts.symmetry import canonical_form
from nlsq_cli.solve.verdict.status import judge_result, own_run, solutions_of
from nlsq_cli.util.arrays import Array


def fit_locally(
    bounded: BoundedObjective, start: Array, seed: int, *, given: Array, steps: int | None = None
) -> Solution:
    """`given` is as much of the start as the user chose; `steps` is the user's limit, if any."""
    history: list[Iterates] = []
    result = fit_one(bounded, start, steps, history)
    if steps is None:
        image = canonical_form(bounded, result.points.theta, result.points.members, given[None])
        if not np.array_equal(image, result.points.theta, equal_nan=True):
            mirrored = fit_one(bounded, image[0], None, [])
            if mirrored.points.sse[0] <= result.points.sse[0] * (1 + 1e-7) or (
                mirrored.points.sse[0] <= mirrored.stationarity.rounding_sse[0]
            ):
                result = mirrored
    (verdict,) = judge_result(bounded, result, seed, limited=steps is not None)
    log = [Iteration(bounded.objective.sse_at(start), tuple(start.tolist()))]
    if steps != 0:
        log += map(_entry, [*history[:-1], result.points])
    run = own_run(result.points.theta[0], verdict)._replace(iterations=tuple(log))
    return solutions_of(bounded, result, [run], [verdict.status])[0]


def _entry(points: Iterates) -> Iteration:
    return Iteration(float(points.sse[0]), tuple(points.theta[0].tolist()))
