"""The descent from a start: Levenberg-Marquardt with variable projection, then the last digits.

Many problems, or long data, are first tried on cross-products, which settle nearly all of them.
The rest, and a few small problems, go through QR factors.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlsq_cli.solve.core.block_linearization import BlockLinearization
from nlsq_cli.solve.core.bounded_objective import BoundedObjective, Iterates
from nlsq_cli.solve.core.history import History
from nlsq_cli.solve.core.levenberg_marquardt import LevenbergMarquardt, Termination
from nlsq_cli.solve.core.linearization import GramLinearization, QrLinearization
from nlsq_cli.solve.core.objective import Objective
from nlsq_cli.solve.core.refinement import refine_digits
from nlsq_cli.solve.core.small_descent import SmallDescent, is_small
from nlsq_cli.solve.core.stationarity import Stationarity, assess
from nlsq_cli.solve.tolerances import LONG_DATA, SAME_ROUGH_SSE, SAMPLE_CASES
from nlsq_cli.util.arrays import Array, euclidean_norms

SECOND_TRIALS = 60  # for a descent that follows one that failed, and may well fail too
_QUICK_TRIALS = 30  # on cross-products: a sound fit from a fair start needs under half of these
# Refinement ends at a step this short beside the residuals: for a lone fit, a batch, or much work.
_FULL_LENGTH, _BATCH_LENGTH, _QUICK_LENGTH = 1e-14, 1e-10, 1e-7


class DescentEffort(NamedTuple):
    trials: int  # the most trial steps
    cross_products_first: bool
    restart_trials: int  # the most for a fit that starts again
    hasty: bool  # whether descents that crawl are hurried, or given up


CAREFUL = DescentEffort(1000, cross_products_first=False, restart_trials=1000, hasty=False)
BULK = DescentEffort(200, cross_products_first=True, restart_trials=SECOND_TRIALS, hasty=True)


class BatchResult(NamedTuple):
    """Where the default solver ended, for each problem."""

    points: Iterates  # with QR factors
    terminations: Array
    stationarity: Stationarity

    @property
    def exact(self) -> Array:
        """Whether nothing is left in the residuals but rounding."""
        return self.points.sse <= self.stationarity.rounding_sse

    @property
    def converged(self) -> Array:
        """The one definition of convergence, whatever the method.

        Its stopping rule was met at a stationary point or on a kink, or the point is beyond doubt.
        """
        stopped = self.terminations != Termination.LIMIT
        at_minimum = self.stationarity.stationary | (self.terminations == Termination.NONSMOOTH)
        return (stopped & at_minimum) | self.stationarity.regular

    @property
    def error_bounds(self) -> Array:
        """(B, p): how far each parameter could move, the others following, to double the SSE."""
        errors = euclidean_norms(self.stationarity.inverse_root, axis=2)
        errors *= self.points.linearization.norms[:, -1:]
        return np.where(self.stationarity.unidentified, np.inf, errors)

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
        return Refined(result.points.theta, result.points.sse, result.converged)


def descend(
    bounded: BoundedObjective,
    starts: Array,
    members: Array,
    effort: DescentEffort,
    history: History | None = None,
) -> BatchResult:
    if bounded.objective.length > LONG_DATA:
        return _fit_long(bounded, starts, members, history)
    if effort.cross_products_first:
        return fit_many(bounded, starts, members, effort.trials, history, hasty=effort.hasty)
    if is_small(bounded, len(starts)) and (
        result := _fit_small(bounded, starts, members, effort.trials, history)
    ):
        return result
    return fit_by_qr(bounded, starts, members, effort.trials, history, hasty=effort.hasty)


def _fit_small(
    bounded: BoundedObjective, starts: Array, members: Array, trials: int, history: History | None
) -> BatchResult | None:
    """What `fit_by_qr` would give, or None where the shorter way does not serve."""
    try:
        descent = SmallDescent(
            bounded.with_factorization(QrLinearization, project=True), starts[0].tolist()
        )
        if not descent.run(min(trials, _QUICK_TRIALS)):
            return None
        theta, is_refined = descent.refined(_FULL_LENGTH)
    except ArithmeticError:
        return None
    plain = bounded.with_factorization(QrLinearization)
    points = plain.at(np.array([theta]), members)
    if not is_refined:
        refine_digits(plain, points, _FULL_LENGTH, np.arange(1))
    stationarity = assess(plain, points)
    if not stationarity.regular[0]:
        return None
    if history:
        history.extend(int(members[0]), descent.log)
    return BatchResult(points, np.array([Termination.CONVERGED]), stationarity)


def fit_many(
    bounded: BoundedObjective,
    starts: Array,
    members: Array | None = None,
    trials: int = BULK.trials,
    history: History | None = None,
    *,
    hasty: bool = False,
) -> BatchResult:
    if bounded.objective.model.blocks:
        return fit_by_qr(bounded, starts, members, trials, history)
    quick_trials = min(trials, _QUICK_TRIALS)
    result, settled = _fit_by_normal_equations(bounded, starts, members, quick_trials, history)
    rows = np.flatnonzero(~settled)
    if len(rows):
        # A quick fit that ended short, or on a plateau, may have gone where projection would not.
        afresh = result.terminations != Termination.CONVERGED
        afresh |= result.stationarity.unidentified.any(axis=1)
        starts = np.where(afresh[:, None], starts, result.points.theta)
        if history:
            history.forget(result.points.members[afresh])
        own = result.points.members[rows]
        result.put(rows, fit_by_qr(bounded, starts[rows], own, trials, history, hasty=hasty))
    return result


def _fit_long(
    bounded: BoundedObjective, starts: Array, members: Array, history: History | None
) -> BatchResult:
    """Most of the way is gone on a sample of the cases."""
    rough = fit_by_qr(bounded.sample(SAMPLE_CASES), starts, members, CAREFUL.trials)
    if rough.stationarity.regular.all():
        return fit_many(bounded, rough.points.theta, members, BULK.trials, history)
    # What has no proper minimum on the sample is apt to go on for as long as it is allowed.
    return fit_by_qr(bounded, starts, members, SECOND_TRIALS, history)


def fit_by_qr(
    bounded: BoundedObjective,
    starts: Array,
    members: Array | None,
    trials: int,
    history: History | None = None,
    *,
    project: bool = True,
    hasty: bool = False,
) -> BatchResult:
    factorization = BlockLinearization if bounded.objective.model.blocks else QrLinearization
    projected = bounded.with_factorization(factorization, project=project)
    plain = bounded.with_factorization(factorization)
    points = projected.at(starts.copy(), members)
    if projected.linear and not np.isfinite(points.sse).all():
        lost = np.flatnonzero(~np.isfinite(points.sse))
        points.put(lost, plain.at(starts[lost], points.members[lost]))
    solver = LevenbergMarquardt(projected, points, hasty=hasty)
    terminations = solver.run(trials, history).terminations
    stuck = np.flatnonzero(terminations == Termination.NO_PROGRESS)
    if projected.linear and len(stuck) and (bounded.has_bounds or not hasty):
        # Bounds on the linear parameters can keep projection from their very best values.
        onward = LevenbergMarquardt(plain, points.take(stuck), hasty=hasty).run(
            min(trials, SECOND_TRIALS), history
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
    if not bounded.objective.model.smooth:
        terminations[terminations == Termination.NO_PROGRESS] = Termination.NONSMOOTH
    return BatchResult(points, terminations, assess(plain, points))


def _fit_by_normal_equations(
    bounded: BoundedObjective,
    starts: Array,
    members: Array | None,
    trials: int,
    history: History | None = None,
) -> tuple[BatchResult, Array]:
    """The fits on cross-products, and which of them need nothing more."""
    points = bounded.at(starts.copy(), members)
    terminations = (
        LevenbergMarquardt(bounded, points, SAME_ROUGH_SSE).run(trials, history).terminations
    )
    is_little_work = len(starts) * bounded.objective.length <= LONG_DATA
    tolerance = _BATCH_LENGTH if is_little_work else _QUICK_LENGTH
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
