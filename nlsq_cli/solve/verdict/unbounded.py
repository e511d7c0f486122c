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

from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.core.levenberg_marquardt import LevenbergMarquardt
from nlsq_cli.solve.core.linearization import QrLinearization
from nlsq_cli.solve.core.local_fit import BatchResult
from nlsq_cli.solve.core.stationarity import assess
from nlsq_cli.solve.tolerances import SAME_ROUGH_SSE, SAMPLE_CASES
from nlsq_cli.solve.verdict.domain import (
    divisors,
    frequencies_and_phases,
    is_saturated,
    overflows_at,
)
from nlsq_cli.util.arrays import Array

_NEAR_FACTORS = np.array([1.0, 2.0, 0.5])  # as it is, doubled and halved
_FAR_FACTORS = np.array([0.1, 1e-2, 1e-5, 1e-9])  # only where those leave it open
_LEAST_FACTORS = np.array([1e-15, 1e-30])  # then these, or whatever brings a vast value nearer 1
_FAR_FROM_LIMIT = 0.01  # of the SSE
_OUTWARD_STEP = 1e-3  # of the parameter
_VANISHING = 1.5  # times larger where another has been shrunk: it goes to 0 as that one grows
_VANISHED, _VAST = 1e-100, 1e100  # in any units
_ILL_DETERMINED = 0.1  # a bound on the standard error, as a share of the estimate
_PROFILE_TOLERANCE = 1e-13  # of the descents, well below the differences that are compared
_SAME_PROFILE_SSE = 1e-10  # a doubling far out changes the SSE by less than the usual margins
_CLEARLY_BELOW = 1e3  # times that margin
# The second of each pair is for a model that runs case by case.
_MAX_SUSPECTS, _COSTLY_SUSPECTS = 8, 2
_ROUNDS, _COSTLY_ROUNDS = (3, 3, 3, 3, 4, 4), (4, 4)  # of trials
_PATIENCE = 10  # a refit is given up if it needs more rounds than this, at its present rate
_COSTLY_CASES = 60


class Divergence(NamedTuple):
    diverging: Array  # (B, p): 1 for a parameter that runs off, -1 for a divisor that goes to 0
    lower_points: Array  # (B, p): found on the way, by moving an ill-determined parameter; or NaN


class _Suspects(NamedTuple):
    """One parameter of a fit in each row."""

    fits: BatchResult
    rows: Array  # of those fits in their batch
    chosen: Array  # (S, p): marks the parameter
    together: Array  # (S, p): all of that fit's parameters that may be growing
    powers: Array  # -1 where it is the parameter's reciprocal that may be running off

    def take(self, rows: Array) -> _Suspects:
        return _Suspects(self.fits.take(rows), *(field[rows] for field in self[1:]))


class _Profiles(NamedTuple):
    """Each suspect held at multiples of itself, with the others refitted: (S, factors, ...)."""

    theta: Array
    sse: Array


def find_diverging(
    bounded: BoundedObjective, result: BatchResult, *, widely: bool, hasty: bool
) -> Divergence:
    """With `widely`, lower points are also looked for where the verdict does not depend on it.

    With `hasty`, refits are given up once it is plain how they compare.
    """
    growing, vanishing = _suspects(bounded, result)
    found = Divergence(np.zeros(growing.shape, dtype=int), np.full(growing.shape, np.nan))
    inverted, rows, columns = np.nonzero([growing, vanishing])
    if not len(rows):
        return found
    powers, fits = 1 - 2 * inverted, result.take(rows)
    suspects = _Suspects(
        fits, rows, np.eye(growing.shape[1], dtype=bool)[columns], growing[rows], powers
    )
    profiles, free_to_grow, worse, better = _examine(bounded, suspects, widely=widely, hasty=hasty)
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


def _examine(
    bounded: BoundedObjective, suspects: _Suspects, *, widely: bool, hasty: bool
) -> tuple[_Profiles, Array, Array, Array]:
    """The profiles; whether each is free to go on, where going back is worse, and if better."""
    points, _, stationarity = suspects.fits
    near = _near_profile(bounded, suspects, hasty=hasty)
    here, further, half = near.sse.T
    slack = _SAME_PROFILE_SSE * here + 4 * np.sqrt(here) * bounded.noise(points)
    slack += stationarity.rounding_sse
    # An SSE that is still far from its limit at half the value has not reached it at the whole.
    is_at_limit = (half > (1 + _FAR_FROM_LIMIT) * here) & (np.abs(further - here) <= slack)
    is_flat = ~(half > here * (1 + SAME_ROUGH_SSE) + slack)
    is_vast = np.abs(points.theta[suspects.chosen]) > _VAST
    free_to_grow = (further <= here + slack) & (is_vast | ~is_at_limit)
    free_to_grow |= (suspects.powers > 0) & _grows_into_overflow(bounded, suspects, is_flat)
    far = _far_profile(
        bounded, suspects, here, np.flatnonzero(free_to_grow | is_flat | widely), hasty=hasty
    )
    profiles = _Profiles(*map(np.hstack, zip(near, far, strict=True)))
    nearer = profiles.sse[:, 2:]
    better = nearer.min(axis=1) < here - _CLEARLY_BELOW * slack
    free_to_grow &= ~better
    higher = nearer > (here + slack)[:, None]
    # If the SSE comes down again further back, the rise was only a refit that fell short.
    stays_higher = np.logical_and.accumulate(higher[:, ::-1], axis=1)[:, ::-1]
    worse = stays_higher & np.isfinite(nearer) & free_to_grow[:, None]
    # Nothing but the SSE would drive a parameter that is only redundant to a vast size.
    may_be_redundant = stationarity.unidentified.any(axis=1) & ~is_vast
    if len(rows := np.flatnonzero(worse.any(axis=1) & may_be_redundant)):
        fits = suspects.fits.take(rows)
        worse[rows] = _gains_rank(bounded, fits, profiles.theta[rows], worse[rows])
    return profiles, free_to_grow, worse, better


def _gains_rank(bounded: BoundedObjective, fits: BatchResult, theta: Array, among: Array) -> Array:
    """Which of these shrunken points determine more parameters than the fit, or than its double."""
    wanted = np.insert(among, 0, np.isfinite(theta[:, 1]).all(axis=1), axis=1)
    sample = _sample(bounded).with_factorization(QrLinearization)
    points = sample.at(theta[:, 1:][wanted], fits.points.members[np.nonzero(wanted)[0]])
    own = fits.stationarity.rank[:, None]
    rank = np.repeat(own, wanted.shape[1], axis=1)
    rank[wanted] = np.where(np.isfinite(points.sse), assess(sample, points).rank, rank[wanted])
    return among & (rank[:, 1:] > np.minimum(own, rank[:, :1]))


def _grows_into_overflow(bounded: BoundedObjective, suspects: _Suspects, is_flat: Array) -> Array:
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


def _near_profile(bounded: BoundedObjective, suspects: _Suspects, *, hasty: bool) -> _Profiles:
    """A parameter and its reciprocal share these refits: the double of one is half the other."""
    keys = suspects.rows * suspects.chosen.shape[1] + suspects.chosen.argmax(axis=1)
    _, firsts, places = np.unique(keys, return_index=True, return_inverse=True)
    near = _profile(
        bounded, suspects.take(firsts), np.tile(_NEAR_FACTORS, (len(firsts), 1)), hasty=hasty
    )
    order = np.where(suspects.powers[:, None] > 0, [0, 1, 2], [0, 2, 1])
    return _Profiles(*(field[places[:, None], order] for field in near))


def _far_profile(
    bounded: BoundedObjective, suspects: _Suspects, here: Array, rows: Array, *, hasty: bool
) -> _Profiles:
    """These rows' profiles beyond a half. The others have infinite SSEs there."""
    sizes = np.abs(suspects.fits.points.theta[suspects.chosen])[:, None]
    least = np.fmin(_LEAST_FACTORS, sizes ** np.outer(suspects.powers, [-0.5, -1]))
    factors = np.hstack([np.tile(_FAR_FACTORS, (len(least), 1)), least])
    factors **= suspects.powers[:, None]
    size = suspects.chosen.shape[1]
    far = _Profiles(np.full((*factors.shape, size), np.nan), np.full(factors.shape, np.inf))
    if len(rows):
        far.theta[rows], far.sse[rows] = _profile(
            bounded, suspects.take(rows), factors[rows], here[rows], hasty=hasty
        )
    return far


def _profile(
    bounded: BoundedObjective,
    suspects: _Suspects,
    factors: Array,
    here: Array | None = None,
    *,
    hasty: bool,
) -> _Profiles:
    """Refits, to be compared with `here`: by default the first factor's SSE.

    Each has two starts: the point itself, and along the ray on which all the suspects grow
    together, as the slope and intercept of a logistic curve do when it turns into a step.
    """
    points, chosen = suspects.fits.points, suspects.chosen
    shape, size = (*factors.shape, 2), chosen.shape[1]
    scaled = np.stack([chosen, suspects.together | chosen], axis=1)[:, None]
    starts = np.where(scaled, factors[:, :, None, None], 1.0) * points.theta[:, None, None]
    shapes = bounded.with_factorization(QrLinearization, project=True).nonlinear
    distinct = np.ones(shape, dtype=bool)
    distinct[..., 1] = (starts[:, :, 0] != starts[:, :, 1])[..., shapes].any(axis=2)
    owners = np.nonzero(distinct)[0]
    lower, upper = bounded.bounds(points.members[owners])
    starts = np.clip(starts[distinct], lower, upper)
    bounds = np.where(chosen[owners], starts, lower), np.where(chosen[owners], starts, upper)
    objective = _sample(bounded).objective.part(points.members[owners])
    held = BoundedObjective(objective, *bounds, factorization=QrLinearization, project=True)
    solver = LevenbergMarquardt(held, held.at(starts), _PROFILE_TOLERANCE, hasty=hasty)
    theta, sse = np.full((*shape, size), np.nan), np.full(shape, np.inf)
    sse[distinct] = solver.points.sse
    if hasty and here is not None:  # so far back, only the better start is worth following
        solver.keep(np.flatnonzero((sse <= sse.min(axis=2, keepdims=True))[distinct]))
    # A first step is often too long. Where convergence is at stake, any number may be.
    is_crucial = suspects.fits.converged[owners] & (here is None)
    for number, trials in enumerate(_COSTLY_ROUNDS if objective.is_slow else _ROUNDS):
        before = sse[distinct]
        sse[distinct] = after = solver.run(trials).points.sse
        gap = np.abs(after - (sse[:, 0, 0] if here is None else here)[owners])
        is_waiting = (after == before) & (is_crucial | (number == 0))
        if hasty:
            solver.keep(np.flatnonzero((gap <= _PATIENCE * np.abs(before - after)) | is_waiting))
    theta[distinct] = solver.points.theta
    is_ray = sse[..., 1:] < sse[..., :1]
    return _Profiles(np.where(is_ray, theta[:, :, 1], theta[:, :, 0]), sse.min(axis=2))


def _sample(bounded: BoundedObjective) -> BoundedObjective:
    return bounded.sample(_COSTLY_CASES if bounded.objective.is_slow else SAMPLE_CASES)
