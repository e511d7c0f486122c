"""The default solver: descent with variable projection, then polishing.

Many problems, or long data, are first tried on cross-products, which settle nearly all of them.
The rest, and any small problem on its own, go through QR factors.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlsq_cli.solve.core.bounded_objective import BoundedObjective, Iterates
from nlsq_cli.solve.core.levenberg_marquardt import LevenbergMarquardt, Termination
from nlsq_cli.solve.core.linearization import GramLinearization, QrLinearization
from nlsq_cli.solve.core.objective import Objective
from nlsq_cli.solve.core.refinement import refine_digits
from nlsq_cli.solve.core.stationarity import Stationarity, assess
from nlsq_cli.util.arrays import Array

MAX_TRIALS = 1000
BATCH_TRIALS = 200
LONG_DATA = 20_000  # cases
_WARM_UP_CASES = 4_000
_SECOND_TRIALS = 60
_QUICK_TRIALS = 30
_QUICK_HANDOVER = 1e-5  # the gain at which polishing takes over
# Polishing ends at a step this short beside the residuals: for a lone fit, a batch, or much work.
_FULL_LENGTH, _BATCH_LENGTH, _QUICK_LENGTH = 1e-14, 1e-10, 1e-7


class BatchResult(NamedTuple):
    """Where the default solver ended, for each problem."""

    points: Iterates  # with QR factors
    terminations: Array
    stationarity: Stationarity

    def put(self, rows: Array, other: BatchResult) -> None:
        self.points.put(rows, other.points)
        self.terminations[rows] = other.terminations
        for mine, theirs in zip(self.stationarity, other.stationarity, strict=True):
            mine[rows] = theirs

    def take(self, rows: Array) -> BatchResult:
        stationarity = Stationarity(*(field[rows] for field in self.stationarity))
        return BatchResult(self.points.take(rows), self.terminations[rows], stationarity)


class Refined(NamedTuple):
    theta: Array
    sse: Array
    converged: Array


def refine(objective: Objective, starts: Array, lower: Array, upper: Array) -> Refined:
    """Fit B problems from `starts`, (B, p). The bounds are (p,) or (B, p)."""
    with np.errstate(all="ignore"):
        result = fit_many(BoundedObjective(objective, lower, upper), np.clip(starts, lower, upper))
        converged = (result.terminations != Termination.LIMIT) & result.stationarity.stationary
        return Refined(result.points.theta, result.points.sse, converged)


def fit_many(
    bounded: BoundedObjective,
    starts: Array,
    members: Array | None = None,
    trials: int = BATCH_TRIALS,
) -> BatchResult:
    result, settled = _fit_by_normal_equations(bounded, starts, members, min(trials, _QUICK_TRIALS))
    rows = np.flatnonzero(~settled)
    if len(rows):
        # A quick fit that did not arrive may have strayed where projection would not.
        starts = np.where(
            (result.terminations == Termination.CONVERGED)[:, None], result.points.theta, starts
        )
        own = result.points.members[rows]
        result.put(rows, fit_by_qr(bounded, starts[rows], own, trials))
    return result


def fit_one(
    bounded: BoundedObjective, start: Array, steps: int | None, history: list[Iterates]
) -> BatchResult:
    """Fit one problem, leaving its iterates in `history`. `steps` is the user's limit, if any."""
    starts = start[None]
    if steps is not None:
        return fit_by_qr(bounded, starts, None, steps, history, project=steps > 0)
    if bounded.objective.length > LONG_DATA:
        return _fit_long(bounded, starts, history)
    result = fit_by_qr(bounded, starts, None, MAX_TRIALS, history)
    if (
        not result.stationarity.regular[0]
        and bounded.with_factorization(QrLinearization, project=True).linear
    ):
        # Projection's first move can be a leap into another valley; plain steps stay nearer.
        other_history: list[Iterates] = []
        other = fit_by_qr(bounded, starts, None, _SECOND_TRIALS, other_history, project=False)
        if other.points.sse[0] < result.points.sse[0] * (1 - 1e-7):
            history[:] = other_history
            if other.terminations[0] == Termination.LIMIT:
                return fit_by_qr(bounded, other.points.theta, None, MAX_TRIALS, history)
            return other
    return result


def _fit_long(bounded: BoundedObjective, starts: Array, history: list[Iterates]) -> BatchResult:
    """Most of the way is gone on a sample of the cases."""
    sample = BoundedObjective(
        bounded.objective.sample(_WARM_UP_CASES), bounded.lower, bounded.upper
    )
    rough = fit_one(sample, starts[0], None, [])
    if rough.stationarity.regular[0]:
        result, settled = _fit_by_normal_equations(
            bounded, rough.points.theta, None, _QUICK_TRIALS, history
        )
        if settled[0]:
            return result
        if np.isfinite(result.points.sse[0]):
            starts = result.points.theta
        return fit_by_qr(bounded, starts, None, BATCH_TRIALS, history)
    # What has no proper minimum on the sample is apt to creep on for as long as it is allowed.
    return fit_by_qr(bounded, starts, None, _SECOND_TRIALS, history)


def fit_by_qr(
    bounded: BoundedObjective,
    starts: Array,
    members: Array | None,
    trials: int,
    history: list[Iterates] | None = None,
    *,
    project: bool = True,
) -> BatchResult:
    projected, plain = (
        bounded.with_factorization(QrLinearization, project=project),
        bounded.with_factorization(QrLinearization),
    )
    points = projected.at(starts.copy(), members)
    if projected.linear and not np.isfinite(points.sse).all():
        lost = np.flatnonzero(~np.isfinite(points.sse))
        points.put(lost, plain.at(starts[lost], points.members[lost]))
    terminations = LevenbergMarquardt(projected, points).run(trials, history).terminations
    if projected.linear and len(stuck := np.flatnonzero(terminations == Termination.NO_PROGRESS)):
        # Bounds on the linear parameters can keep projection from their very best values.
        onward = LevenbergMarquardt(plain, points.take(stuck)).run(
            min(trials, _SECOND_TRIALS), history
        )
        points.put(stuck, onward.points)
        terminations[stuck] = np.where(
            onward.terminations == Termination.CONVERGED,
            Termination.CONVERGED,
            Termination.NO_PROGRESS,
        )
    rows = np.flatnonzero(
        (terminations == Termination.CONVERGED) | (terminations == Termination.NO_PROGRESS)
    )
    refine_digits(plain, points, _FULL_LENGTH if len(starts) == 1 else _BATCH_LENGTH, rows)
    return BatchResult(points, terminations, assess(plain, points))


def _fit_by_normal_equations(
    bounded: BoundedObjective,
    starts: Array,
    members: Array | None,
    trials: int,
    history: list[Iterates] | None = None,
) -> tuple[BatchResult, Array]:
    """The fits on cross-products, and which of them need nothing more."""
    points = bounded.at(starts.copy(), members)
    terminations = (
        LevenbergMarquardt(bounded, points, _QUICK_HANDOVER).run(trials, history).terminations
    )
    is_small = len(starts) * bounded.objective.length <= LONG_DATA
    tolerance = _BATCH_LENGTH if is_small else _QUICK_LENGTH
    lengths = refine_digits(
        bounded, points, tolerance, np.flatnonzero(terminations == Termination.CONVERGED)
    )
    assert isinstance(points.linearization, GramLinearization)
    factors, reliable = points.linearization.factored()
    noise = bounded.noise(points) / points.linearization.norms[:, -1]
    settled = (
        reliable & (terminations == Termination.CONVERGED) & ~(lengths > np.fmax(tolerance, noise))
    )
    points = points._replace(linearization=factors)
    stationarity = assess(bounded, points)
    return BatchResult(points, terminations, stationarity), settled & stationarity.regular
