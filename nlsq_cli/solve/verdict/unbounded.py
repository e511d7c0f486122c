"""Telling whether the least SSE lies at infinity.

A parameter runs off if, with the others refitted, doubling it does not raise the SSE while
shrinking it does. A parameter that is merely redundant fails the second half, or is just as
redundant when shrunk. One that has overshot onto a plateau shows a lower SSE when shrunk.
Where doubling overflows, it is enough that the SSE is flat, or that the step points that way.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlsq_cli.solve.core.bounded_objective import BoundedObjective, Iterates
from nlsq_cli.solve.core.levenberg_marquardt import LevenbergMarquardt
from nlsq_cli.solve.core.linearization import QrLinearization
from nlsq_cli.solve.core.local_fit import BatchResult
from nlsq_cli.solve.core.stationarity import assess
from nlsq_cli.solve.tolerances import SAMPLE_CASES
from nlsq_cli.solve.verdict.domain import overflows_at
from nlsq_cli.util.arrays import Array

_FACTORS = np.array([1.0, 2.0, 0.5, 0.1, 1e-2, 1e-5, 1e-9])  # as it is, doubled, and shrunk
_LEAST_FACTORS = np.array([1e-15, 1e-30])  # then these, or whatever brings a vast value nearer 1
_FAR_FROM_LIMIT = 0.01  # of the SSE
_OUTWARD_STEP = 1e-3  # of the parameter
_VANISHING = 1.5  # times larger where another has been shrunk: it goes to 0 as that one grows
_ILL_DETERMINED = 0.1  # a bound on the standard error, as a share of the estimate
_PROFILE_TOLERANCE = 1e-13  # of the descents, well below the differences that are compared
_SAME_PROFILE_SSE = 1e-10  # a doubling far out changes the SSE by less than the usual margins
_CLEARLY_BELOW = 1e3  # times that margin
# The second of each pair is for a model that runs case by case.
_MAX_SUSPECTS, _COSTLY_SUSPECTS = 8, 2
_TRIALS, _COSTLY_TRIALS = 20, 8
_COSTLY_CASES = 60


class Divergence(NamedTuple):
    diverging: Array  # (B, p): whether each parameter is running off
    lower_points: Array  # (B, p): found on the way, by moving an ill-determined parameter; or NaN


def find_diverging(bounded: BoundedObjective, result: BatchResult) -> Divergence:
    points, stationarity = result.points, result.stationarity
    suspects = _suspects(bounded, result)
    found = Divergence(np.zeros_like(suspects), np.full(suspects.shape, np.nan))
    rows, columns = np.nonzero(suspects)
    if not len(rows):
        return found
    theta, sse, rank = _profile(bounded, points.take(rows), suspects[rows], columns)
    here, further, nearer = sse[:, :1], sse[:, 1:2], sse[:, 2:]
    slack = _SAME_PROFILE_SSE * here + 4 * np.sqrt(here) * bounded.noise(points)[rows, None]
    slack += stationarity.rounding_sse[rows, None]
    deficient = stationarity.unidentified[rows].any(axis=1, keepdims=True)
    no_less_redundant = deficient & (rank[:, 2:] <= stationarity.rank[rows, None])
    worse = (nearer > here + slack) & np.isfinite(nearer) & ~no_less_redundant
    better = (nearer < here - _CLEARLY_BELOW * slack).any(axis=1)
    is_flat = nearer[:, 0] <= (here + slack)[:, 0]
    overflows = _grows_into_overflow(bounded, points.take(rows), columns, is_flat)
    # An SSE that is still far from its limit at half the value has not reached it at the whole.
    is_at_limit = (nearer[:, :1] > (1 + _FAR_FROM_LIMIT) * here) & (np.abs(further - here) <= slack)
    free_to_grow = (((further <= here + slack) & ~is_at_limit)[:, 0] | overflows) & ~better
    found.diverging[rows, columns] = free_to_grow & worse.any(axis=1)
    # One that is collinear with a diverging one goes with it, perhaps too far out to show it alone.
    collinear = stationarity.unidentified & ~stationarity.no_effect
    coupled = collinear & (collinear & found.diverging).any(axis=1, keepdims=True)
    found.diverging[rows, columns] |= free_to_grow & coupled[rows, columns]
    _drop_vanishing(found.diverging, rows, columns, theta, worse)
    lower = np.flatnonzero(better)
    for k in lower[np.argsort(-sse[lower].min(axis=1), kind="stable")]:
        found.lower_points[rows[k]] = theta[k, sse[k].argmin()]
    return found


def _grows_into_overflow(
    bounded: BoundedObjective, points: Iterates, columns: Array, is_flat: Array
) -> Array:
    """For one parameter of each point, whether only overflow keeps it from doubling."""
    chosen = np.eye(points.theta.shape[1], dtype=bool)[columns]
    growth = np.nan_to_num(bounded.advance(points)[0] / points.theta - 1)
    # The step of one that diverges is so long that it takes the others along.
    shapes = bounded.with_factorization(QrLinearization, project=True).damped
    is_outward = growth[chosen] >= np.fmax((growth * shapes).max(axis=1) / 2, _OUTWARD_STEP)
    doubled = np.where(chosen, 2 * points.theta, points.theta)
    return (is_flat | is_outward) & overflows_at(bounded.objective, doubled, points.members)


def _drop_vanishing(
    diverging: Array, rows: Array, columns: Array, theta: Array, worse: Array
) -> None:
    """One that goes to 0 beside a diverging one is as free to double, and as hard to shrink.

    The SSE rises soonest for the one that truly diverges, and there the other has grown.
    """
    firsts = np.where(worse.any(axis=1), worse.argmax(axis=1), worse.shape[1])
    for row in np.flatnonzero(diverging.sum(axis=1) > 1).tolist():
        own = np.flatnonzero((rows == row) & diverging[row, columns])
        k = own[firsts[own].argmin()]
        diverging[row] &= np.abs(theta[k, 2 + firsts[k]]) <= _VANISHING * np.abs(theta[k, 0])


def _suspects(bounded: BoundedObjective, result: BatchResult) -> Array:
    """The parameters that are worst determined for their size, and free to grow."""
    points = result.points
    lower, upper = bounded.bounds(points.members)
    doubt = result.error_bounds / np.abs(points.theta)
    doubt[np.isfinite(np.where(points.theta > 0, upper, lower)) | (points.theta == 0)] = 0.0
    if not bounded.objective.model.smooth:
        doubt[points.linearization.norms[:, :-1] == 0] = 0.0  # a breakpoint beyond the data
    places = np.argsort(np.argsort(-doubt, axis=1, kind="stable"), axis=1)
    most = _COSTLY_SUSPECTS if bounded.objective.is_slow else _MAX_SUSPECTS
    return (doubt > _ILL_DETERMINED) & (places < most)


def _profile(
    bounded: BoundedObjective, points: Iterates, together: Array, columns: Array
) -> tuple[Array, Array, Array]:
    """The best point, its SSE and its rank, with one parameter of each point held at multiples.

    Each is fitted twice: from the point itself, and from along the ray on which all the suspects
    grow together, as the slope and intercept of a logistic curve do when it turns into a step.
    """
    count, size = points.theta.shape
    alone = np.eye(size, dtype=bool)[columns]
    least = np.fmin(_LEAST_FACTORS, np.abs(points.theta[alone])[:, None] ** [-0.5, -1])
    factors = np.hstack([np.tile(_FACTORS, (count, 1)), least])
    shape = (*factors.shape, 2, size)
    scaled = np.stack([alone, together], axis=1)[:, None]
    starts = np.where(scaled, factors[:, :, None, None], 1.0) * points.theta[:, None, None]
    lower, upper = (
        np.broadcast_to(bound[:, None, None], shape).reshape(-1, size)
        for bound in bounded.bounds(points.members)
    )
    starts = np.clip(starts.reshape(-1, size), lower, upper)
    pinned = np.broadcast_to(alone[:, None, None], shape).reshape(-1, size)
    is_slow = bounded.objective.is_slow
    objective = bounded.objective.sample(_COSTLY_CASES if is_slow else SAMPLE_CASES)
    objective = objective.part(np.repeat(points.members, 2 * factors.shape[1]))
    bounds = np.where(pinned, starts, lower), np.where(pinned, starts, upper)
    held = BoundedObjective(objective, *bounds, factorization=QrLinearization, project=True)
    refitted = (
        LevenbergMarquardt(held, held.at(starts), _PROFILE_TOLERANCE)
        .run(_COSTLY_TRIALS if is_slow else _TRIALS)
        .points
    )
    best = refitted.take(2 * np.arange(factors.size) + refitted.sse.reshape(-1, 2).argmin(axis=1))
    rank = assess(BoundedObjective(objective, lower, upper), best).rank
    return best.theta.reshape(count, -1, size), best.sse.reshape(count, -1), rank.reshape(count, -1)
