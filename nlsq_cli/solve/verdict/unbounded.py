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
from nlsq_cli.solve.core.linearization import QrLinearization
from nlsq_cli.solve.core.local_fit import BatchResult
from nlsq_cli.solve.tolerances import SAME_ROUGH_SSE, is_lower
from nlsq_cli.solve.verdict.domain import (
    divisors,
    frequencies_and_phases,
    is_saturated,
    overflows_at,
)
from nlsq_cli.solve.verdict.profile_points import SAME_PROFILE_SSE, Profiler, Profiles, Suspects
from nlsq_cli.util.arrays import Array

_FAR_FROM_LIMIT = 0.01  # of the SSE
_OUTWARD_STEP = 1e-3  # of the parameter
_VANISHING = 1.5  # times larger where another has been shrunk: it goes to 0 as that one grows
_VANISHED, _VAST = 1e-100, 1e50  # in any units
_ILL_DETERMINED = 0.1  # a bound on the standard error, as a share of the estimate
_CLEARLY_BELOW = 1e3  # times the margin for the same SSE
_MAX_SUSPECTS, _COSTLY_SUSPECTS = 8, 2  # the second for a model that runs case by case


class Divergence(NamedTuple):
    diverging: Array  # (B, p): 1 for a parameter that runs off, -1 for a divisor that goes to 0
    lower_points: Array  # (B, p): found on the way, by moving an ill-determined parameter; or NaN


def find_diverging(bounded: BoundedObjective, result: BatchResult, *, hasty: bool) -> Divergence:
    """If `hasty`, lower points are looked for only where the verdict depends on them."""
    growing, vanishing = _suspects(bounded, result)
    found = Divergence(np.zeros(growing.shape, dtype=int), np.full(growing.shape, np.nan))
    found.diverging[_have_vanished(bounded, result)] = -1
    inverted, rows, columns = np.nonzero([growing, vanishing])
    if not len(rows):
        return found
    powers, fits = 1 - 2 * inverted, result.take(rows)
    suspects = Suspects(
        fits, rows, np.eye(growing.shape[1], dtype=bool)[columns], growing[rows], powers
    )
    profiler = Profiler(bounded, hasty=hasty)
    profiles, free_to_grow, worse, better = _examine(bounded, profiler, suspects)
    running = free_to_grow & worse.any(axis=1)
    # One that is collinear with a diverging one goes with it, perhaps too far out to show it alone.
    collinear = (fits.stationarity.unidentified & ~fits.stationarity.no_effect)[
        np.arange(len(rows)), columns
    ] & (powers > 0)
    running |= free_to_grow & collinear & np.isin(rows, rows[running & collinear])
    running &= ~_is_misjudged(profiles.theta, rows, columns, powers, running, worse)
    found.diverging[rows[running], columns[running]] = powers[running]
    lowered = np.flatnonzero(better)
    for k in lowered[np.argsort(-profiles.sse[lowered].min(axis=1), kind="stable")]:
        found.lower_points[rows[k]] = profiles.theta[k, profiles.sse[k].argmin()]
    return found


def _have_vanished(bounded: BoundedObjective, result: BatchResult) -> Array:
    """The divisors that are 0 itself, where it matters to the fit that they are small."""
    points, (lower, upper) = result.points, bounded.bounds(result.points.members)
    at_zero = (points.theta == 0) & (lower < 0) & (upper > 0) & divisors(bounded.objective.model)
    rows, columns = np.nonzero(at_zero)
    if len(rows):
        away = points.theta[rows] + _VAST * np.eye(at_zero.shape[1])[columns]
        sse = bounded.objective.sse(away, points.members[rows])
        rounding = result.stationarity.rounding_sse[rows]
        at_zero[rows, columns] = np.isfinite(sse) & is_lower(points.sse[rows], sse, rounding)
    return at_zero


def _examine(
    bounded: BoundedObjective, profiler: Profiler, suspects: Suspects
) -> tuple[Profiles, Array, Array, Array]:
    """The profiles; whether each is free to go on, where going back is worse, and if better."""
    points, _, stationarity = suspects.fits
    near = profiler.near(suspects)
    here, further, half = near.sse.T
    slack = SAME_PROFILE_SSE * here + 4 * np.sqrt(here) * bounded.noise(points)
    slack += stationarity.rounding_sse
    # An SSE that is still far from its limit at half the value has not reached it at the whole.
    is_at_limit = (half > (1 + _FAR_FROM_LIMIT) * here) & (np.abs(further - here) <= slack)
    is_flat = ~(half > here + slack)
    is_nearly_flat = ~(half > here * (1 + SAME_ROUGH_SSE) + slack)
    is_flat |= is_nearly_flat & np.isinf(further)
    # A factor has the response's units, so a vast response makes none of them vast.
    response_sizes = np.maximum(bounded.observed_norms(points.members), 1.0)
    is_vast = np.abs(points.theta[suspects.chosen]) > _VAST * response_sizes
    free_to_grow = (further <= here + slack) & ~is_at_limit
    free_to_grow |= (suspects.powers > 0) & _grows_into_overflow(bounded, suspects, is_flat)
    far = profiler.far(suspects, here, free_to_grow | is_nearly_flat)
    profiles = Profiles(*map(np.hstack, zip(near, far, strict=True)))
    nearer = profiles.sse[:, 2:]
    better = nearer.min(axis=1) < here - _CLEARLY_BELOW * slack
    higher = nearer > (here + slack)[:, None]
    # If the SSE comes down again further back, the rise was only a refit that fell short.
    stays_higher = np.logical_and.accumulate(higher[:, ::-1], axis=1)[:, ::-1]
    rises = stays_higher & np.isfinite(nearer) & ~better[:, None]
    worse = rises & free_to_grow[:, None]
    # Nothing but the SSE would drive a parameter that is only redundant to a vast size.
    is_deficient = stationarity.unidentified.any(axis=1)
    doubted = (is_deficient & ~is_vast)[:, None]
    worse &= ~doubted | _gains_rank(profiler, suspects.fits, profiles, worse & doubted)
    # Far out on a plateau, refits may fail to follow the doubling, or miss where the rise begins.
    is_left = ~np.isin(suspects.rows, suspects.rows[worse.any(axis=1)]) & is_deficient
    is_left &= (free_to_grow | is_flat) & rises.any(axis=1)
    is_left &= ~_may_be_held_back(bounded, points, profiles.theta[:, 1])
    among = is_left[:, None] & np.isfinite(nearer)
    is_left &= _gains_rank(profiler, suspects.fits, profiles, among).any(axis=1)
    worse[is_left] = rises[is_left]
    return profiles, (free_to_grow | is_left) & ~better, worse, better


def _may_be_held_back(bounded: BoundedObjective, points: Iterates, doubled: Array) -> Array:
    """Whether a bound or a kink may put a real end to a flat stretch of the profile."""
    lower, upper = bounded.bounds(points.members)
    theta = np.stack([points.theta, doubled])
    on_bound = ((theta <= lower) | (theta >= upper)) & (lower < upper)
    return np.asarray(on_bound.any(axis=(0, 2)) | (not bounded.objective.model.smooth))


def _gains_rank(profiler: Profiler, fits: BatchResult, profiles: Profiles, among: Array) -> Array:
    """Which of these shrunken points determine more parameters than the fit, or than its double."""
    if not among.any():
        return among
    wanted = np.insert(among, 0, among.any(axis=1) & np.isfinite(profiles.sse[:, 1]), axis=1)
    own = fits.stationarity.rank[:, None]
    rank = np.repeat(own, wanted.shape[1], axis=1)
    members = fits.points.members[np.nonzero(wanted)[0]]
    rank[wanted] = profiler.ranks(profiles.theta[:, 1:][wanted], members)
    return among & (rank[:, 1:] > np.minimum(own, rank[:, :1]))


def _grows_into_overflow(bounded: BoundedObjective, suspects: Suspects, is_flat: Array) -> Array:
    """Whether only overflow keeps each from doubling."""
    points, chosen = suspects.fits.points, suspects.chosen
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
