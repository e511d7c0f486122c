"""The default solver: descent with variable projection, then polishing.

Many problems, or long data, are first tried on cross-products, which settle nearly all of them.
The rest, and any small problem on its own, go through QR factors.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlsq_cli.solve.core.bounded_objective import Landscape, Points
from nlsq_cli.solve.core.levenberg_marquardt import Descent, End
from nlsq_cli.solve.core.linearization import GramTangent, QrTangent
from nlsq_cli.solve.core.objective import Objective
from nlsq_cli.solve.core.refinement import polish
from nlsq_cli.solve.core.stationarity import Geometry, survey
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


class Arrival(NamedTuple):
    """Where the default solver ended, for each problem."""

    points: Points  # with QR factors
    ends: Array
    geometry: Geometry

    def put(self, rows: Array, other: Arrival) -> None:
        self.points.put(rows, other.points)
        self.ends[rows] = other.ends
        for mine, theirs in zip(self.geometry, other.geometry, strict=True):
            mine[rows] = theirs

    def take(self, rows: Array) -> Arrival:
        geometry = Geometry(*(field[rows] for field in self.geometry))
        return Arrival(self.points.take(rows), self.ends[rows], geometry)


class Refined(NamedTuple):
    theta: Array
    sse: Array
    converged: Array


def refine(objective: Objective, starts: Array, lower: Array, upper: Array) -> Refined:
    """Fit B problems from `starts`, (B, p). The bounds are (p,) or (B, p)."""
    with np.errstate(all="ignore"):
        arrival = fit_many(Landscape(objective, lower, upper), np.clip(starts, lower, upper))
        converged = (arrival.ends != End.LIMIT) & arrival.geometry.stationary
        return Refined(arrival.points.theta, arrival.points.sse, converged)


def fit_many(
    landscape: Landscape, starts: Array, members: Array | None = None, trials: int = BATCH_TRIALS
) -> Arrival:
    arrival, settled = _fit_quickly(landscape, starts, members, min(trials, _QUICK_TRIALS))
    rows = np.flatnonzero(~settled)
    if len(rows):
        # A quick fit that did not arrive may have strayed where projection would not.
        starts = np.where((arrival.ends == End.ARRIVED)[:, None], arrival.points.theta, starts)
        own = arrival.points.members[rows]
        arrival.put(rows, fit_carefully(landscape, starts[rows], own, trials))
    return arrival


def fit_one(landscape: Landscape, start: Array, steps: int | None, trail: list[Points]) -> Arrival:
    """Fit one problem, leaving its iterates in `trail`. `steps` is the user's limit, if any."""
    starts = start[None]
    if steps is not None:
        return fit_carefully(landscape, starts, None, steps, trail, project=steps > 0)
    if landscape.objective.length > LONG_DATA:
        return _fit_long(landscape, starts, trail)
    arrival = fit_carefully(landscape, starts, None, MAX_TRIALS, trail)
    if not arrival.geometry.regular[0] and landscape.viewed(QrTangent, project=True).linear:
        # Projection's first move can be a leap into another valley; plain steps stay nearer.
        other_trail: list[Points] = []
        other = fit_carefully(landscape, starts, None, _SECOND_TRIALS, other_trail, project=False)
        if other.points.sse[0] < arrival.points.sse[0] * (1 - 1e-7):
            trail[:] = other_trail
            if other.ends[0] == End.LIMIT:
                return fit_carefully(landscape, other.points.theta, None, MAX_TRIALS, trail)
            return other
    return arrival


def _fit_long(landscape: Landscape, starts: Array, trail: list[Points]) -> Arrival:
    """Most of the way is gone on a sample of the cases."""
    sample = Landscape(landscape.objective.sample(_WARM_UP_CASES), landscape.lower, landscape.upper)
    rough = fit_one(sample, starts[0], None, [])
    if rough.geometry.regular[0]:
        arrival, settled = _fit_quickly(landscape, rough.points.theta, None, _QUICK_TRIALS, trail)
        if settled[0]:
            return arrival
        if np.isfinite(arrival.points.sse[0]):
            starts = arrival.points.theta
        return fit_carefully(landscape, starts, None, BATCH_TRIALS, trail)
    # What has no proper minimum on the sample is apt to creep on for as long as it is allowed.
    return fit_carefully(landscape, starts, None, _SECOND_TRIALS, trail)


def fit_carefully(
    landscape: Landscape,
    starts: Array,
    members: Array | None,
    trials: int,
    trail: list[Points] | None = None,
    *,
    project: bool = True,
) -> Arrival:
    projected, plain = landscape.viewed(QrTangent, project=project), landscape.viewed(QrTangent)
    points = projected.at(starts.copy(), members)
    if projected.linear and not np.isfinite(points.sse).all():
        lost = np.flatnonzero(~np.isfinite(points.sse))
        points.put(lost, plain.at(starts[lost], points.members[lost]))
    ends = Descent(projected, points).run(trials, trail).ends
    if projected.linear and len(stuck := np.flatnonzero(ends == End.STUCK)):
        # Bounds on the linear parameters can keep projection from their very best values.
        onward = Descent(plain, points.take(stuck)).run(min(trials, _SECOND_TRIALS), trail)
        points.put(stuck, onward.points)
        ends[stuck] = np.where(onward.ends == End.ARRIVED, End.ARRIVED, End.STUCK)
    rows = np.flatnonzero((ends == End.ARRIVED) | (ends == End.STUCK))
    polish(plain, points, _FULL_LENGTH if len(starts) == 1 else _BATCH_LENGTH, rows)
    return Arrival(points, ends, survey(plain, points))


def _fit_quickly(
    landscape: Landscape,
    starts: Array,
    members: Array | None,
    trials: int,
    trail: list[Points] | None = None,
) -> tuple[Arrival, Array]:
    """The fits on cross-products, and which of them need nothing more."""
    points = landscape.at(starts.copy(), members)
    ends = Descent(landscape, points, _QUICK_HANDOVER).run(trials, trail).ends
    is_small = len(starts) * landscape.objective.length <= LONG_DATA
    tolerance = _BATCH_LENGTH if is_small else _QUICK_LENGTH
    lengths = polish(landscape, points, tolerance, np.flatnonzero(ends == End.ARRIVED))
    assert isinstance(points.tangent, GramTangent)
    factors, reliable = points.tangent.factored()
    noise = landscape.noise(points) / points.tangent.norms[:, -1]
    settled = reliable & (ends == End.ARRIVED) & ~(lengths > np.fmax(tolerance, noise))
    points = points._replace(tangent=factors)
    geometry = survey(landscape, points)
    return Arrival(points, ends, geometry), settled & geometry.regular
