"""A few points on the profile of each shared parameter that is in doubt, all else refitted.

A parameter runs off if doubling it does not raise the SSE while shrinking it does. A lower point
is a restart: off a plateau, or across a kink.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlsq_cli.solve.core.block_linearization import BlockLinearization
from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.core.local_fit import BatchResult, fit_by_qr
from nlsq_cli.solve.core.stationarity import assess
from nlsq_cli.solve.tolerances import SAME_SSE, SSE_RESOLUTION, is_lower
from nlsq_cli.util.arrays import Array, euclidean_norms

_FACTORS = np.array(
    [2.0, 0.5, 0.1, 1e-2, 1e-5, 1e-10, 1e-16, 1e-24, 1e-40, 1e-80]
)  # doubled, and shrunk
_MOVES = np.array([3.0, 1.0, 0.3, 0.03])  # in standard errors, to each side
_ILL_DETERMINED = 0.5  # a standard error, as a share of the estimate
_TRIALS = 20


class SharedProfile(NamedTuple):
    diverging: tuple[int, ...] = ()
    lower_point: Array | None = None


def sample_shared_profiles(bounded: BoundedObjective, result: BatchResult) -> SharedProfile:
    model, stationarity = bounded.objective.model, result.stationarity
    if result.exact[0] or (stationarity.regular[0] and model.smooth):
        return SharedProfile()
    assert model.blocks is not None
    theta, here = result.points.theta[0], result.points.sse[0]
    spare = max(int(bounded.objective.length - stationarity.rank[0]), 1)
    errors = euclidean_norms(stationarity.inverse_root[0], axis=1) * np.sqrt(here / spare)
    slack = SSE_RESOLUTION * here + 2 * np.sqrt(here * stationarity.rounding_sse[0])
    diverging, lowest, lower_point = [], here, None
    for j in model.blocks.shared[bounded.movable[model.blocks.shared]].tolist():
        in_doubt = stationarity.unidentified[0, j] or errors[j] > _ILL_DETERMINED * abs(theta[j])
        values = theta[j] * _FACTORS if in_doubt else np.empty(0)
        if not model.smooth:
            values = np.concatenate(
                [values, theta[j] + errors[j] * _MOVES, theta[j] - errors[j] * _MOVES]
            )
        if not len(values):
            continue
        points, sse, rank = _held_at(bounded, theta, j, values)
        # One that is merely redundant is no less so when shrunk, where a refit may well fail.
        telling = (rank > stationarity.rank[0]) | ~stationarity.unidentified[0, j]
        free_to_grow = np.isinf((bounded.upper if theta[j] > 0 else bounded.lower)[0, j])
        if in_doubt and free_to_grow and _runs_off(sse, telling, here, slack):
            diverging.append(j)
        elif is_lower(sse.min(), lowest, stationarity.rounding_sse[0], SAME_SSE):
            lowest, lower_point = sse.min(), points[sse.argmin()]
    return SharedProfile(tuple(diverging), lower_point)


def _runs_off(sse: Array, telling: Array, here: float, slack: float) -> bool:
    further, nearer = sse[0], sse[1 : len(_FACTORS)]
    worse = np.isfinite(nearer) & (nearer > here + slack) & telling[1 : len(_FACTORS)]
    return bool(further <= here + slack and worse.any() and nearer.min() >= here - slack)


def _held_at(
    bounded: BoundedObjective, theta: Array, j: int, values: Array
) -> tuple[Array, Array, Array]:
    """The refitted points, their SSEs, and their ranks were j free."""
    starts, lower, upper = (
        np.tile(a, (len(values), 1)) for a in (theta, bounded.lower, bounded.upper)
    )
    starts[:, j] = lower[:, j] = upper[:, j] = np.clip(values, lower[:, j], upper[:, j])
    held = BoundedObjective(bounded.objective, lower, upper)
    points = fit_by_qr(held, starts, None, _TRIALS).points
    points = bounded.with_factorization(BlockLinearization).at(points.theta)
    return points.theta, points.sse, assess(bounded, points).rank
