"""INTERVAL bootstrap: percentiles of the estimates from data made anew around the fitted curve.

The error model makes the data.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nlsq_cli.error_models.base import Observations
from nlsq_cli.results import Fit
from nlsq_cli.solution import Progress
from nlsq_cli.solve.core.bounded_objective import BoundedObjective
from nlsq_cli.solve.core.local_fit import fit_many
from nlsq_cli.solve.core.objective import Objective
from nlsq_cli.stats.fit_arrays import FitArrays
from nlsq_cli.stats.intervals.refitting import (
    FAR,
    SIDES,
    VALUES_AT_ONCE,
    can_be_refitted,
    with_limits,
    without_limits,
)
from nlsq_cli.util.arrays import Array
from nlsq_cli.util.random_numbers import Draws

_SAMPLES_AT_ONCE = 10_000
_SLOW_SAMPLES_AT_ONCE = 50  # of a routine that is run case by case, so that progress shows


def with_bootstrap_intervals(solved: FitArrays, fits: list[Fit], progress: Progress) -> list[Fit]:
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
    """Chunk by chunk, the number of samples and the estimates of those that could be fitted."""
    problem, theta = solved.problem_of(member), solved.theta[member]
    original, samples = Objective.of(problem), problem.requests.samples
    data, n = Observations(original.observed, original.weights), original.length
    fitted = data.observed - original.residuals(theta[None]) / data.root_weights
    noise, df = np.empty((1, 0)), int(solved.df[member])
    draws = Draws(problem.seed)  # afresh, so that no group's interval depends on another group
    most = _SLOW_SAMPLES_AT_ONCE if original.is_slow else _SAMPLES_AT_ONCE
    step = min(VALUES_AT_ONCE // max(n, len(theta) ** 2) + 1, most)
    for first in range(0, samples, step):
        size = min(step, samples - first)
        observed = problem.error_model.simulate(data, fitted, noise, df, draws, size)
        anew = Objective(problem.model, original.columns, observed, original.weights)
        bounded = BoundedObjective(anew, problem.lower, problem.upper)
        yield size, _estimates(bounded, np.tile(theta, (size, 1)), solved.se[member])


def _estimates(bounded: BoundedObjective, starts: Array, se: Array) -> Array:
    """Those of the samples that could be fitted; infinite for a parameter that ran off.

    To leave such a sample out would narrow the interval, and the value that it stopped at is
    only where the solver gave up.
    """
    result = fit_many(bounded, starts)
    points, stationarity = result.points, result.stationarity
    moves = points.theta - starts
    lost = stationarity.unidentified | (np.abs(moves) > FAR * np.maximum(np.abs(starts), se))
    lost &= np.isfinite(se) & (moves != 0)
    fitted = np.isfinite(points.sse) & (result.converged | lost.any(axis=1))
    estimates = np.where(lost, np.copysign(np.inf, moves), points.theta)
    return np.clip(estimates, bounded.lower, bounded.upper)[fitted]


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
    limits = np.column_stack([_percentile(ordered, share) for share in (tail, 1 - tail)])
    has_error = np.isfinite(solved.se[member])[:, None]
    notes = [
        f"The bootstrap interval of {solved.problem.names[j]} is open {SIDES[side]}: "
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
