"""One problem fitted by the default solver from one start, and judged."""

from __future__ import annotations

import numpy as np

from nlsq_cli.results import Iteration
from nlsq_cli.solution import Solution
from nlsq_cli.solve.core.bounded_objective import Landscape, Points
from nlsq_cli.solve.core.local_fit import fit_one
from nlsq_cli.solve.restarts.symmetry import preferred_image
from nlsq_cli.solve.verdict.status import judge_arrival, own_run, solutions_of
from nlsq_cli.util.arrays import Array


def fit_locally(
    landscape: Landscape, start: Array, seed: int, *, given: Array, steps: int | None = None
) -> Solution:
    """`given` is as much of the start as the user chose; `steps` is the user's limit, if any."""
    trail: list[Points] = []
    arrival = fit_one(landscape, start, steps, trail)
    if steps is None:
        image = preferred_image(
            landscape, arrival.points.theta, arrival.points.members, given[None]
        )
        if not np.array_equal(image, arrival.points.theta, equal_nan=True):
            mirrored = fit_one(landscape, image[0], None, [])
            if mirrored.points.sse[0] <= arrival.points.sse[0] * (1 + 1e-7) or (
                mirrored.points.sse[0] <= mirrored.geometry.rounding_sse[0]
            ):
                arrival = mirrored
    (verdict,) = judge_arrival(landscape, arrival, seed, limited=steps is not None)
    log = [Iteration(landscape.objective.sse_at(start), tuple(start.tolist()))]
    if steps != 0:
        log += map(_entry, [*trail[:-1], arrival.points])
    run = own_run(arrival.points.theta[0], verdict)._replace(iterations=tuple(log))
    return solutions_of(landscape, arrival, [run], [verdict.status])[0]


def _entry(points: Points) -> Iteration:
    return Iteration(float(points.sse[0]), tuple(points.theta[0].tolist()))
