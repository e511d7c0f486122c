"""Which start to take under an error model: descend from each, and keep the best end."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlsq_cli.error_models.base import Observations
from nlsq_cli.problem import Search
from nlsq_cli.solve.driver import START_SUPPLIED, TOOK_OVER, FitOptions
from nlsq_cli.solve.scoring.fixed_point import ROUGH, settle
from nlsq_cli.solve.scoring.objective import ScoringObjective
from nlsq_cli.solve.scoring.starts import Box, completed, least_squares_fits
from nlsq_cli.solve.tolerances import FEW_PROBLEMS
from nlsq_cli.util.arrays import Array

_TRIMMED = "The start ignores the worst cases."
_CLEARLY_BETTER = 0.01  # in the merit, for a warning


class Ends(NamedTuple):
    """A descent for each of B problems."""

    starts: Array
    theta: Array
    converged: Array
    origins: Array  # of text

    def take(self, rows: Array) -> Ends:
        return Ends(*(field[rows] for field in self))

    def put(self, rows: Array, other: Ends) -> None:
        for mine, theirs in zip(self, other, strict=True):
            mine[rows] = theirs


def best_ends(
    objective: ScoringObjective, given: Array, box: Box, options: FitOptions
) -> tuple[Ends, Array | None]:
    """As SEARCH says; and for a lone problem any better point that it is only to warn of."""
    if np.isnan(given).any():
        return _by_search(objective, given, box, options), None
    ends = _from_start(objective, given, box, options)
    replaced = ~ends.converged | (options.search == Search.ALWAYS)
    resists = objective.errors.resists_outliers  # a start is no guide to which cases are spoilt
    rows = np.flatnonzero(replaced | options.look_elsewhere)
    if options.search == Search.NEVER or not len(rows):
        return ends, None
    part, own = objective.part(rows), ends.take(rows)
    rival = _by_search(part, np.full(given[rows].shape, np.nan), box, options)
    rival.origins[:] = [TOOK_OVER.format("was worse" if c else "failed") for c in own.converged]
    best = _best_of(part, [own, rival])
    if replaced.all() or resists or not options.look_elsewhere:
        ends.put(rows, best)
        return ends, None
    both = np.concatenate([own.theta, best.theta])
    merits = objective.errors.merit(*part.held_at(both).state(both))
    return ends, best.theta[0] if merits[1] < merits[0] - _CLEARLY_BETTER else None


def _from_start(objective: ScoringObjective, given: Array, box: Box, options: FitOptions) -> Ends:
    if objective.errors.resists_outliers:
        fits = least_squares_fits(objective, objective.data, given, box, options)
        curves = [given, fits, *_robust(objective, fits, given, box, options)]
        return _best_of(objective, _descents(objective, curves, box, ["", "", _TRIMMED, _TRIMMED]))
    (ends,) = _descents(objective, [given], box, [""])
    if len(rows := np.flatnonzero(~ends.converged)):
        # Least squares, with its projection, finds the way from a poor start more surely.
        part = objective.part(rows)
        curves = [
            least_squares_fits(part, data, given[rows], box, options)
            for data in part.errors.approximations(part.data)
        ]
        origins = ["The start is a fit by least squares."] * len(curves)
        ends.put(rows, _best_of(part, [ends.take(rows), *_descents(part, curves, box, origins)]))
    return ends


def _by_search(objective: ScoringObjective, given: Array, box: Box, options: FitOptions) -> Ends:
    """The last search has the weights of the best end so far, and alone is confirmed.

    Many problems get the further searches only if the first does not serve.
    """
    first, *others = objective.errors.approximations(objective.data)
    is_few = len(given) <= FEW_PROBLEMS
    curves = [
        least_squares_fits(objective, data, given, box, options)
        for data in (first, *others * is_few)
    ]
    if objective.errors.resists_outliers:
        # Of many groups, the median fit is a start that no one group's outliers have spoilt.
        typical = np.tile(np.nanmedian(curves[0], axis=0), (len(given), 1))
        curves += _robust(objective, curves[0], given if is_few else typical, box, options)
    ends = _best_of(objective, _descents(objective, curves, box, [START_SUPPLIED] * len(curves)))
    rows = np.flatnonzero(~ends.converged | is_few)
    if len(rows):
        part, own = objective.part(rows), ends.take(rows)
        problems = [_reweighted(part, own.theta)]
        problems += [] if is_few else part.errors.approximations(part.data)[1:]
        curves = [
            least_squares_fits(part, data, given[rows], box, options, confirm=True)
            for data in problems
        ]
        again = _descents(part, curves, box, [START_SUPPLIED] * len(curves))
        ends.put(rows, _best_of(part, [*again, own]))
    return ends


def _robust(
    objective: ScoringObjective, fits: Array, given: Array, box: Box, options: FitOptions
) -> list[Array]:
    from nlsq_cli.solve.scoring.robust_starts import robust_starts

    return robust_starts(objective, fits, given, box, options)


def _reweighted(objective: ScoringObjective, theta: Array) -> Observations:
    """Least squares with the weights that the error model gives the cases at these points."""
    curve, data, noise = objective.held_at(theta).state(theta)
    roots = np.broadcast_to(
        objective.errors.score(curve, data, noise).rows[0].by_curve[0], curve.values.shape
    )
    weights = data.counted(np.square(roots))
    usable = np.isfinite(weights).all(axis=1, keepdims=True) & weights.any(axis=1, keepdims=True)
    return Observations(data.observed, np.where(usable, weights, np.square(data.root_weights)))


def _descents(
    objective: ScoringObjective, curves: list[Array], box: Box, origins: list[str]
) -> list[Ends]:
    """From each of K sets of starts for the curve, (B, p), all at once."""
    count = len(curves[0])
    each = _repeated(objective, count, len(curves))
    starts = completed(each, np.concatenate(curves), box)
    theta, converged, _ = settle(each, starts, box.lower, box.upper, ROUGH)
    ends = Ends(starts, theta, converged, np.repeat(np.array(origins, dtype=object), count))
    return [ends.take(rows) for rows in np.arange(len(starts)).reshape(-1, count)]


def _best_of(objective: ScoringObjective, rivals: list[Ends]) -> Ends:
    if len(rivals) == 1:
        return rivals[0]
    count, ends = len(rivals[0].theta), Ends(*map(np.concatenate, zip(*rivals, strict=True)))
    held = _repeated(objective, count, len(rivals)).held_at(ends.theta)
    best = objective.errors.best(*held.state(ends.theta), ends.converged.reshape(-1, count))
    return ends.take(best * count + np.arange(count))


def _repeated(objective: ScoringObjective, count: int, times: int) -> ScoringObjective:
    return objective if times == 1 else objective.part(np.tile(np.arange(count), times))
