"""Telling whether the least SSE lies at infinity.

A parameter runs off if, with the others refitted, doubling it does not raise the SSE while
shrinking it does. A parameter that is merely redundant fails the second half, or is just as
redundant when shrunk. One that has overshot onto a plateau shows a lower SSE when shrunk.
Where doubling overflows, it is enough that the SSE is flat, or that the step points that way.
A divisor, as s in exp(-x/s), goes to 0 when its reciprocal runs off.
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
from nlsq_cli.solve.verdict.domain import (
    divisors,
    frequencies_and_phases,
    is_saturated,
    overflows_at,
)
from nlsq_cli.util.arrays import Array

_FACTORS = np.array([1.0, 2.0, 0.5, 0.1, 1e-2, 1e-5, 1e-9])  # as it is, doubled, and shrunk
_LEAST_FACTORS = np.array([1e-15, 1e-30])  # then these, or whatever brings a vast value nearer 1
_FAR_FROM_LIMIT = 0.01  # of the SSE
_OUTWARD_STEP = 1e-3  # of the parameter
_VANISHING = 1.5  # times larger where another has been shrunk: it goes to 0 as that one grows
_VANISHED = 1e-100  # in any units
_ILL_DETERMINED = 0.1  # a bound on the standard error, as a share of the estimate
_PROFILE_TOLERANCE = 1e-13  # of the descents, well below the differences that are compared
_SAME_PROFILE_SSE = 1e-10  # a doubling far out changes the SSE by less than the usual margins
_CLEARLY_BELOW = 1e3  # times that margin
# The second of each pair is for a model that runs case by case.
_MAX_SUSPECTS, _COSTLY_SUSPECTS = 8, 2
_TRIALS, _COSTLY_TRIALS = 20, 8
_COSTLY_CASES = 60


class Divergence(NamedTuple):
    diverging: Array  # (B, p): 1 for a parameter that runs off, -1 for a divisor that goes to 0
    lower_points: Array  # (B, p): found on the way, by moving an ill-determined parameter; or NaN


class _Profiles(NamedTuple):
    """One parameter of a fit, held at multiples of itself: (profiles, factors, ...)."""

    theta: Array
    sse: Array
    rank: Array


def find_diverging(bounded: BoundedObjective, result: BatchResult) -> Divergence:
    growing, vanishing = _suspects(bounded, result)
    found = Divergence(np.zeros(growing.shape, dtype=int), np.full(growing.shape, np.nan))
    inverted, rows, columns = np.nonzero([growing, vanishing])
    if not len(rows):
        return found
    powers, fits = 1 - 2 * inverted, result.take(rows)
    profiles = _profile(bounded, fits.points, growing[rows], columns, powers)
    free_to_grow, worse, better = _compare(bounded, fits, profiles, columns, powers)
    running = free_to_grow & worse.any(axis=1)
    # One that is collinear with a diverging one goes with it, perhaps too far out to show it alone.
    collinear = (fits.stationarity.unidentified & ~fits.stationarity.no_effect)[
        np.arange(len(rows)), columns
    ] & (powers > 0)
    running |= free_to_grow & collinear & np.isin(rows, rows[running & collinear])
    running &= ~_is_misjudged(profiles.theta, rows, columns, powers, running, worse)
    found.diverging[rows[running], columns[running]] = powers[running]
    lower = np.flatnonzero(better)
    for k in lower[np.argsort(-profiles.sse[lower].min(axis=1), kind="stable")]:
        found.lower_points[rows[k]] = profiles.theta[k, profiles.sse[k].argmin()]
    return found


def _compare(
    bounded: BoundedObjective, fits: BatchResult, profiles: _Profiles, columns: Array, powers: Array
) -> tuple[Array, Array, Array]:
    """Whether each parameter is free to go on, where going back is worse, and whether better."""
    points, _, stationarity = fits
    here, further, nearer = profiles.sse[:, :1], profiles.sse[:, 1:2], profiles.sse[:, 2:]
    slack = _SAME_PROFILE_SSE * here + 4 * np.sqrt(here) * bounded.noise(points)[:, None]
    slack += stationarity.rounding_sse[:, None]
    higher = nearer > here + slack
    deficient = stationarity.unidentified.any(axis=1, keepdims=True)
    no_less_redundant = deficient & (profiles.rank[:, 2:] <= stationarity.rank[:, None])
    # If the SSE comes down again further back, the rise was only a refit that fell short.
    stays_higher = np.logical_and.accumulate(higher[:, ::-1], axis=1)[:, ::-1]
    worse = stays_higher & np.isfinite(nearer) & ~no_less_redundant
    better = (nearer < here - _CLEARLY_BELOW * slack).any(axis=1)
    overflows = (powers > 0) & _grows_into_overflow(bounded, points, columns, ~higher[:, 0])
    # An SSE that is still far from its limit at half the value has not reached it at the whole.
    is_at_limit = (nearer[:, :1] > (1 + _FAR_FROM_LIMIT) * here) & (np.abs(further - here) <= slack)
    free_to_grow = ((further <= here + slack) & ~is_at_limit)[:, 0] | overflows
    return free_to_grow & ~better, worse, better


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
    is_defined = np.isfinite(bounded.objective.sse(doubled, points.members))
    is_outward &= ~(is_defined & is_saturated(bounded, points))
    return (is_flat | is_outward) & overflows_at(bounded.objective, doubled, points.members)


def _is_misjudged(
    theta: Array, rows: Array, columns: Array, powers: Array, running: Array, worse: Array
) -> Array:
    """One that goes to 0 beside a diverging one is as free to double, and as hard to shrink.

    The SSE rises soonest for the one that truly diverges, and there the other has grown.
    """
    firsts = np.where(worse.any(axis=1), worse.argmax(axis=1), worse.shape[1])
    misjudged = np.zeros(len(rows), dtype=bool)
    for row in np.flatnonzero(np.bincount(rows[running]) > 1).tolist():
        own = np.flatnonzero((rows == row) & running)
        k = own[firsts[own].argmin()]
        ratios = np.abs(theta[k, 2 + firsts[k]] / theta[k, 0])[columns[own]]
        misjudged[own] = ratios ** powers[own] > _VANISHING
    return misjudged


def _suspects(bounded: BoundedObjective, result: BatchResult) -> tuple[Array, Array]:
    """Of the parameters worst determined for their size, those free to grow, and to vanish."""
    points = result.points
    lower, upper = bounded.bounds(points.members)
    doubt = np.where(points.theta == 0, 0.0, result.error_bounds / np.abs(points.theta))
    if not bounded.objective.model.smooth:
        doubt[points.linearization.norms[:, :-1] == 0] = 0.0  # a breakpoint beyond the data
    most = _COSTLY_SUSPECTS if bounded.objective.is_slow else _MAX_SUSPECTS

    def worst(allowed: Array) -> Array:
        places = np.argsort(np.argsort(-np.where(allowed, doubt, 0), axis=1, kind="stable"), axis=1)
        return allowed & (doubt > _ILL_DETERMINED) & (places < most)

    outward = np.isinf(np.where(points.theta > 0, upper, lower))
    # Near the limit of rounding, the profile of one that goes to 0 may look like the opposite.
    outward &= np.abs(points.theta) > _VANISHED
    outward &= ~frequencies_and_phases(bounded.objective.model)
    return worst(outward), worst((lower <= 0) & (upper >= 0) & divisors(bounded.objective.model))


def _profile(
    bounded: BoundedObjective, points: Iterates, together: Array, columns: Array, powers: Array
) -> _Profiles:
    """The best point, its SSE and its rank, with one parameter of each point held at multiples.

    Each is fitted twice: from the point itself, and from along the ray on which all the suspects
    grow together, as the slope and intercept of a logistic curve do when it turns into a step.
    A power of -1 applies the factors to the parameter's reciprocal.
    """
    count, size = points.theta.shape
    alone = np.eye(size, dtype=bool)[columns]
    least = np.fmin(
        _LEAST_FACTORS, np.abs(points.theta[alone])[:, None] ** np.outer(powers, [-0.5, -1])
    )
    factors = np.hstack([np.tile(_FACTORS, (count, 1)), least]) ** powers[:, None]
    shape = (*factors.shape, 2, size)
    scaled = np.stack([alone, together | alone], axis=1)[:, None]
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
    return _Profiles(
        best.theta.reshape(count, -1, size), best.sse.reshape(count, -1), rank.reshape(count, -1)
    )
