"""INTERVAL bootstrap: percentiles of the estimates from data made anew around the fitted curve.

The error model makes the data. INTERVAL bootstrap-t takes a percentile of each sample's
|t| = |its estimate - the fit's| / its standard error, and uses that in place of Student's. This
allows for the error in s. It is the symmetric form: with a percentile for each side, the interval
held the truth in only 91% of fits to six cases.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from nlsq_cli.model.base import INTERPRETED_COST
from nlsq_cli.problem import Interval
from nlsq_cli.results import Fit
from nlsq_cli.solution import Progress
from nlsq_cli.stats.fit_arrays import FitArrays
from nlsq_cli.stats.intervals.refitting import (
    FAR,
    SIDES,
    VALUES_AT_ONCE,
    bounds_of,
    can_be_refitted,
    reported,
    reported_names,
    with_limits,
    without_limits,
)
from nlsq_cli.stats.intervals.samples import Refits, sampler_of
from nlsq_cli.stats.intervals.wald_scales import standardized, wald_limits
from nlsq_cli.util.arrays import Array, euclidean_norms
from nlsq_cli.util.random_numbers import Draws

_SAMPLES_AT_ONCE = 10_000
_SLOW_SAMPLES_AT_ONCE = 50  # of a routine that is run case by case, so that progress shows


def with_bootstrap_intervals(
    solved: FitArrays, fits: Sequence[Fit], progress: Progress
) -> list[Fit]:
    samples, eligible = solved.problem.requests.samples, can_be_refitted(solved)
    done, total = 0, samples * int(eligible.sum())
    extended = []
    for member, fit in enumerate(fits):
        if not eligible[member]:
            extended.append(without_limits(fit))
            continue
        estimates = []
        for tried, found in _refits(solved, member):
            estimates.append(found)
            done += tried
            progress("bootstrap", done, total)
        extended.append(_with_percentiles(solved, member, fit, np.concatenate(estimates)))
    return extended


def _refits(solved: FitArrays, member: int) -> Iterator[tuple[int, Array]]:
    """Chunk by chunk, the number of samples and the statistics of those that could be fitted."""
    problem, theta = solved.problem_of(member), solved.joint.theta[member]
    samples, sampler = problem.requests.samples, sampler_of(problem, theta, int(solved.df[member]))
    draws = Draws(problem.seed)  # afresh, so that no group's interval depends on another group
    is_slow = problem.model.cost >= INTERPRETED_COST
    most = _SLOW_SAMPLES_AT_ONCE if is_slow else _SAMPLES_AT_ONCE
    step = min(VALUES_AT_ONCE // max(int(solved.n[member]), len(theta) ** 2) + 1, most)
    for first in range(0, samples, step):
        size = min(step, samples - first)
        yield size, _statistics(solved, member, sampler(draws, size))


def _statistics(solved: FitArrays, member: int, refits: Refits) -> Array:
    """The estimates, infinite for a parameter that ran off; or their |t|.

    To leave such a sample out would narrow the interval, and the value that it stopped at is
    only where the solver gave up.
    """
    problem, start, se = solved.problem, solved.joint.theta[member], solved.joint.se[member]
    points, stationarity = refits.result.points, refits.result.stationarity
    moves = points.theta - start
    lost = stationarity.unidentified | (np.abs(moves) > FAR * np.maximum(np.abs(start), se))
    lost &= np.isfinite(se) & (moves != 0)
    fitted = np.isfinite(points.sse) & (refits.converged | lost.any(axis=1))
    estimates = np.where(lost, np.copysign(np.inf, moves), points.theta)
    estimates = np.clip(estimates, *bounds_of(problem))
    if problem.requests.interval is Interval.BOOTSTRAP:
        return reported(problem, estimates[fitted])
    errors = euclidean_norms(stationarity.inverse_root, axis=2) * refits.scale[:, None]
    # A sample that ends on a bound has no standard error of its own.
    errors = np.where(stationarity.inverse_root.any(axis=2), errors, se)
    t = standardized(points.theta, errors, start, _scales(solved, member))
    t = np.where(np.isnan(t), moves / se, t)
    # Far out, the standard error grows faster than the estimate.
    return np.where(lost, 0.0, np.abs(t))[fitted]


def _scales(solved: FitArrays, member: int) -> Array:
    """Of the Wald interval of each parameter that the solver moves."""
    scales, own = np.full(solved.joint.theta.shape[1], "plain"), solved.solutions[member].error_fit
    if own:
        scales[solved.theta.shape[1] :][: len(own.noise)] = own.noise_scales
    return scales


def _limits(solved: FitArrays, member: int, ordered: Array) -> Array:
    """(p + q, 2), from each parameter's statistics in ascending order."""
    problem, joint, level = solved.problem, solved.joint, solved.problem.requests.level
    if problem.requests.interval is Interval.BOOTSTRAP:
        tail = (1 - level) / 2
        return np.column_stack([_percentile(ordered, share) for share in (tail, 1 - tail)])
    reach = _percentile(ordered, level) * joint.se[member]
    ends = wald_limits(joint.theta[member], reach, _scales(solved, member))
    return reported(problem, np.clip(ends, *bounds_of(problem))).T


def _with_percentiles(solved: FitArrays, member: int, fit: Fit, estimates: Array) -> Fit:
    samples, tail = solved.problem.requests.samples, (1 - solved.problem.requests.level) / 2
    failed = samples - len(estimates)
    fit = replace(fit, failed_samples=failed)
    failures = f"{failed} of the {samples} bootstrap samples could not be fitted"
    if failed > len(estimates):
        return without_limits(fit, failures)
    if (len(estimates) + 1) * tail < 1 - 1e-9:
        return without_limits(fit, f"{len(estimates)} bootstrap samples are too few for this level")
    ordered = np.sort(estimates, axis=0)
    limits, names = _limits(solved, member, ordered), reported_names(solved.problem)
    has_error = np.isfinite(solved.joint.se[member, : len(names), None])
    notes = [
        f"The bootstrap interval of {names[j]} is open {SIDES[side]}: "
        "too many samples do not determine it."
        for j, side in np.argwhere(has_error & ~np.isfinite(limits)).tolist()
    ]
    if failed:
        caution = ", so the intervals may be too narrow" if failed > tail * samples / 5 else ""
        notes.append(f"{failures}, and were left out{caution}.")
    return with_limits(fit, np.where(has_error, limits, np.nan), notes)


def _percentile(ordered: Array, share: float) -> Array:
    """Interpolated, as R's `quantile` does by default."""
    below, part = divmod(share * (len(ordered) - 1), 1)
    low, high = ordered[int(below)], ordered[min(int(below) + 1, len(ordered) - 1)]
    return low + part * (high - low)
